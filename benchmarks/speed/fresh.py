"""Calls a function in a new process, and reads a process's memory as the kernel counts it.

It imports nothing heavy, so that the new process holds only what the function loads.
"""

import ctypes
import os
import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

ROOT = Path(__file__).parents[2]
LIBRARY = "slantstack", "fractional_fft"
_STATUS = Path("/proc/self/status")
SEES_MEMORY = _STATUS.exists()
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


def call(function: Callable[..., Outcome], *args: Any, root: Path = ROOT, **env: str) -> Outcome:
    """`function(*args)`, with the packages under `root`. Raises `CalledProcessError` on failure."""
    child = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps((function, args)),
        stdout=subprocess.PIPE,
        cwd=root,
        env={**os.environ, **_ONE_THREAD, **env},
        check=True,
    )
    return pickle.loads(child.stdout)


def copy(package: str, root: Path) -> None:
    """Puts one of this tree's packages under another root, without its compiled code."""
    shutil.copytree(ROOT / package, root / package, ignore=shutil.ignore_patterns("__pycache__"))


def peak() -> float:
    """The most that has been resident, in MB. `ru_maxrss` would count the parent's too."""
    return int(re.findall(r"VmHWM:\s*(\d+)", _STATUS.read_text())[0]) * 1024 / 1e6


def reset_peak() -> None:
    # Freed pages that stay resident would hide later allocations.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    _STATUS.with_name("clear_refs").write_text("5")


def _serve() -> None:
    function, args = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as answer, open(os.devnull, "wb") as nowhere:
        # Some peers print as they load.
        os.dup2(nowhere.fileno(), 1)
        pickle.dump(function(*args), answer)


if __name__ == "__main__":
    _serve()
