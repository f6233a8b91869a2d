"""Tells whoever waits for a batch, such as a progress bar, of each item that is done."""

import contextvars
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listener = contextvars.ContextVar[Callable[[], object]]("listener", default=lambda: None)


@contextmanager
def listening(listener: Callable[[], object]) -> Iterator[None]:
    """The listener may be called from several threads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def item_done() -> None:
    _listener.get()()
