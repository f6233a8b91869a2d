"""The library's own warnings, and ways to drop warnings that no other thread feels.

`warnings.catch_warnings` swaps the filters of the whole process. If two threads overlap in it, the
later one restores the earlier one's for good.
"""

import contextlib
import contextvars
import inspect
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

_OWN = ("slantstack.", "fractional_fft.")

Listener = Callable[[str, type[Warning]], object]
_listener = contextvars.ContextVar[Listener | None]("listener", default=None)


class AccuracyWarning(UserWarning):
    """A warning that a result may be less accurate than you asked for.

    The message says why, for instance that `tol` is out of reach or that the data reach the edge of
    the detector.

    See Also
    --------
    slantstack.ConvergenceWarning : The warning that a solver stopped short.
    """


class ConvergenceWarning(AccuracyWarning):
    """A warning that a solver stopped before it reached its tolerance.

    It is a subclass of `AccuracyWarning`, so a filter for that warning catches this one too.

    See Also
    --------
    slantstack.AccuracyWarning : The warning that a result may be less accurate than you asked for.
    slantstack.Result : The image and the report that a reconstruction returns.
    """


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the nearest line outside the library, which is the one that a user can change."""
    if (listener := _listener.get()) is not None:
        listener(message, category)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OWN):
        frame, level = frame.f_back, level + 1
    # On a cluster's worker, Dask's own function also tells the user's process.
    getattr(sys.modules.get("distributed"), "warn", warnings.warn)(message, category, level)


@contextlib.contextmanager
def redirected(listener: Listener) -> Iterator[None]:
    """Takes the library's own warnings, in this thread and in the loops that it starts."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def quiet() -> contextlib.AbstractContextManager[None]:
    """Drops the library's own warnings, in this thread and in the loops that it starts."""
    return redirected(lambda *_: None)


class _InOneThread(threading.local):
    """A filter's pattern. It runs no Python, so no thread can cut in while filters are read."""

    match: Any = re.compile("(?!)").match


@contextlib.contextmanager
def ignoring_all() -> Iterator[None]:
    """Drops the warnings of any package, in this thread alone."""
    if getattr(sys.flags, "context_aware_warnings", False):
        with warnings.catch_warnings(action="ignore"):
            yield
        return
    pattern = _InOneThread()
    filters: Any = warnings.filters
    entry = ("ignore", pattern, Warning, None, 0)
    pattern.match = re.compile("").match
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have copied the filters, or cleared them.
        del pattern.match
        with contextlib.suppress(ValueError):
            filters.remove(entry)
