"""How kernels are compiled. Importing this module loads numba."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

from slantstack.numerics.compiled.caching import KernelCache

if cast(Any, numba.config).DISABLE_JIT:
    raise ImportError(
        "NUMBA_DISABLE_JIT is set, but this job needs slantstack's kernels, which are written in "
        "vector instructions and cannot run as Python: unset it"
    )

# numba fills its registries on the first call, which fails if another thread reads them meanwhile.
cpu_target.target_context.refresh()

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

unsigned: Any = numba.uintp
"""An unsigned index spares the test for a negative one, which would stop the vectoriser."""

_njit: Any = numba.njit
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _cached(function: Kernel, **options: bool) -> Kernel:
    kernel = _njit(function, nogil=True, **_OPTIONS, **options)
    kernel._cache = KernelCache(function)  # noqa: SLF001
    kernel.compile = functools.partial(_beside_the_main_thread, kernel.compile)
    return cast(Kernel, kernel)


def _beside_the_main_thread(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """Python raises Ctrl-C in the main thread, and LLVM's callbacks would swallow it there."""
    if threading.current_thread() is not threading.main_thread():
        return compile_(signature)
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(compile_(signature))
        except BaseException as failure:
            outcome.set_exception(failure)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    wait([outcome])
    thread.join()
    return outcome.result()


def compiled(function: Kernel) -> Kernel:
    """A kernel that releases the GIL, and is cached on disk where a folder allows it."""
    return _cached(function)


def inner(function: Kernel) -> Kernel:
    """A part of a kernel that allocates nothing, and so needs no reference counts."""
    return cast(Kernel, _njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Kernel) -> Kernel:
    """A few lines of an inner loop."""
    options = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Kernel, _njit(forceinline=True, **options)(function))


def nonallocating(function: Kernel) -> Kernel:
    """As `compiled`, for a kernel that allocates nothing."""
    return _cached(function, _nrt=False)


def vector_bytes() -> int:
    """The width of the registers that numba compiles for; two of them where they are narrow."""
    return 64 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 32
