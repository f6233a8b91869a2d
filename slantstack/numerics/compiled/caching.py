"""Takes the place of numba's own cache, which looks only at a kernel's own file and must write."""

import contextlib
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize
from tqdm import tqdm

from slantstack.numerics.compiled.sources import fingerprint
from slantstack.numerics.compiled.store import Store

_config: Any = numba.config
_results: Any = compiler.CompileResult

_announced = threading.Event()


class KernelCache:
    """What a numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._name, self._store = function.__qualname__, None
        if found := fingerprint(source):
            self._store = Store(source, f"{found} {numba.__version__}", _config.CACHE_DIR)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        # Whatever is wrong with stored code, compiling it again will do.
        with contextlib.suppress(Exception):
            if self._store and (code := self._store.load(self._key(signature, context.codegen()))):
                return _results._rebuild(context, *pickle.loads(code))  # noqa: SLF001
        with contextlib.suppress(Exception):
            _announce(will_keep=self._store is not None and self._store.can_save)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that only this process can use.
        if self._store is None or result.library.has_dynamic_globals:
            return
        with contextlib.suppress(Exception):
            code = serialize.dumps(result._reduce())  # noqa: SLF001
            self._store.save(self._key(signature, result.codegen), code)

    def flush(self) -> None:
        """Nothing that is stored can be stale."""

    def _key(self, signature: Any, codegen: Any) -> str:
        switches = _config.BOUNDSCHECK, int(_config.OPT), _config.LOOP_VECTORIZE
        return repr((self._name, list(map(str, signature)), codegen.magic_tuple(), switches))


def _announce(will_keep: bool) -> None:
    """Only where somebody is waiting: on a terminal or in a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if _announced.is_set() or not (in_notebook or sys.stderr.isatty()):
        return
    _announced.set()
    later = (
        "They are kept on disk, so each is compiled only once."
        if will_keep
        else "They cannot be kept: restart after an upgrade, or set NUMBA_CACHE_DIR to a folder."
    )
    # Through tqdm, which moves a progress bar out of the way.
    tqdm.write(f"slantstack is compiling kernels, which takes some seconds. {later}", sys.stderr)
