"""How kernels are compiled. Importing this module loads numba.

numba's cache does not see a change in another file, so each file of kernels keeps its own helpers.
There are two exceptions: kernels use `vectors`, and the derivative's call the cascade's. After a
change to either of those, delete the `.nbi` and `.nbc` files.
"""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import cpu_target

# numba fills its registries on the first call, which fails if another thread reads them meanwhile.
cpu_target.target_context.refresh()

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

unsigned: Any = numba.uintp
"""An unsigned index spares the test for a negative one, which would stop the vectoriser."""

_njit: Any = numba.njit
_config: Any = numba.config
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _cached(function: Kernel, **options: bool) -> Kernel:
    """numba tries the package's folder and then the user's cache, and fails if neither will do."""
    make = functools.partial(_njit, function, nogil=True, **_OPTIONS, **options)
    usual = _config.CACHE_DIR
    try:
        return cast(Kernel, make(cache=True))
    except RuntimeError:
        try:
            _config.CACHE_DIR = _private_folder()
            return cast(Kernel, make(cache=True))
        except (RuntimeError, OSError):
            return cast(Kernel, make())
        finally:
            _config.CACHE_DIR = usual


def _private_folder() -> str:
    """Among the temporary files. Cached code gets run, so nobody else may be able to write it."""
    if not hasattr(os, "getuid"):
        raise OSError("this system does not tell whose a folder is")
    folder = Path(tempfile.gettempdir(), f"slantstack-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"others may write to {folder}")
    return str(folder)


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
