"""What the commands print: results to standard output, everything else to standard error."""

import contextlib
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Collection, Iterator
from typing import Any, TextIO

from tqdm import tqdm

from slantstack.errors import AccuracyWarning
from slantstack.io.text import printable

_SECONDS_BETWEEN_LINES = 30
# Keywords that the library's warnings advise, and that the command has under the same name.
_KEYWORD = re.compile(r"(?<![\w(])(noise|tikhonov|maxiter|subsets|window|cutoff|prior)=(?![\w'\"])")
# Advice that the command spells in another way.
_ADVICE = {
    "prior=TotalVariation()": "--prior tv",
    "TotalVariation()": "--prior tv",
    "counts=True": "--method osem",
    "leave those rows out, as weights=study.live does": "name the others with --live-rows",
}


def say(*lines: str) -> None:
    """Print results."""
    for line in lines:
        _write(line, sys.stdout)


def complain(level: str, message: str) -> None:
    """Print an error or a warning, on one line."""
    _write(f"slantstack: {level}: {message}", sys.stderr)


def _write(line: str, stream: TextIO) -> None:
    # A name from a header may not exist in the terminal's code page.
    encoding = stream.encoding or "utf-8"
    line = printable(line).encode(encoding, "backslashreplace").decode(encoding)
    try:
        # Through tqdm, which moves a progress bar out of the way.
        tqdm.write(line, file=stream)
        stream.flush()
    except BrokenPipeError:
        # A reader such as `head` has left. The work goes on, and the flush at exit must not fail.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def span(values: Collection[float], spec: str) -> str:
    """Such as "20 to 25", or one number if both ends look alike in the format `spec`."""
    low, high = format(min(values), spec), format(max(values), spec)
    return low if low == high else f"{low} to {high}"


def progress(total: int | None, unit: str) -> Any:
    """A progress bar on a terminal, and else a line now and then. With no total it only counts."""
    if sys.stderr.isatty():
        return tqdm(total=total, unit=unit, leave=False)
    return contextlib.nullcontext(_Log(total, unit))


class _Log:
    """For the log of a batch job."""

    def __init__(self, total: int | None, unit: str) -> None:
        self._total, self._unit, self._count = total, unit, 0
        self._start = self._last = time.monotonic()
        self._lock = threading.Lock()

    def update(self, count: int = 1) -> None:
        with self._lock:
            self._count += count
            if (now := time.monotonic()) - self._last < _SECONDS_BETWEEN_LINES:
                return
            self._last, line = now, f"{self._count} {self._unit}s"
            if self._total:
                left = (now - self._start) * max(self._total / self._count - 1, 0)
                line += f" of {self._total}, about {tqdm.format_interval(left)} left"
            complain("progress", line)


def _kind(message: str) -> str:
    """The same warning may come again with other figures."""
    return re.sub(r"\d[\d.e+-]*", "", message)


def _with_flags(message: str) -> str:
    for python, flags in _ADVICE.items():
        message = message.replace(python, flags)
    return _KEYWORD.sub(r"--\1", message)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each kind of warning once, without Python's file names and source lines."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        kind = _kind(str(message))
        if kind not in seen:
            seen.add(kind)
            complain("warning", _with_flags(str(message)))

    with warnings.catch_warnings():
        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = show
        yield
