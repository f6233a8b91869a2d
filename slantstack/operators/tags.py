"""Numbers for operators, since a traced graph can take a number as an input, and not an object.

PyTorch's compiler only reads attributes while it picks a graph. So each operator must have its
number from the start, or it would need a graph of its own.
"""

import json
import secrets
import weakref
from typing import Any

import numpy as np

from slantstack.operators.core import Shape

_tagged: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_of_copies: dict[int, "Tag"] = {}


class Tag:
    def __init__(self, op: object, shapes: tuple[Shape, Shape], dtype: np.dtype[Any]) -> None:
        # Graphs are saved, so no other process may use the same number either.
        number = secrets.randbits(63)
        _tagged[number] = op
        self.number = np.array(number, np.int64)
        self.owner = weakref.ref(op)
        """A shallow copy of an operator holds a tag that is not its own."""
        self.kind = json.dumps([*shapes, dtype.name])
        """All that a graph must know of the operator."""

    def __reduce__(self) -> tuple[Any, ...]:
        """In a pickle or a deep copy it is `None`."""
        return type(None), ()


def of_a_copy(op: object, shapes: tuple[Shape, Shape], dtype: np.dtype[Any]) -> Tag:
    """It is kept apart, since the compiler fails if an object changes while it is traced."""
    if id(op) not in _of_copies:
        _of_copies[id(op)] = Tag(op, shapes, dtype)
        weakref.finalize(op, _of_copies.pop, id(op), None)
    return _of_copies[id(op)]


def find(number: int) -> Any:
    if (op := _tagged.get(number)) is None:
        raise ReferenceError(
            "the operator of a traced function has been deleted, or is in another process, but "
            "must outlive it: make the operator outside the function, and keep it"
        )
    return op
