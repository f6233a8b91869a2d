"""What a pickle of a built-in transform holds.

Users keep pickles, so these name no core and no cache, which may change. They hold the few values
from which a core is made again, under keys that stay as they are.
"""

from abc import abstractmethod
from typing import Any

from slantstack.operators import BuiltIn
from slantstack.operators.core import Core

State = dict[str, Any]

# Older pickles hold these too. A core finds them again.
_DERIVED = ("_image_shape", "_data_shape", "_plans", "_bytes", "_is_complex", "_chooser", "_lender")


class Stored(BuiltIn):
    @abstractmethod
    def _values(self) -> State:
        """Those that make the core, but for the type and the threads."""

    @abstractmethod
    def _make_core(self, state: State) -> Core:
        """Takes the same values out of a state."""

    def __getstate__(self) -> State:
        ours = "_core", "_slantstack_tag"
        of_subclass = {name: value for name, value in vars(self).items() if name not in ours}
        return {**of_subclass, **self._values(), "_dtype": self.dtype, "_workers": self.workers}

    def __setstate__(self, state: State) -> None:
        rest = {name: value for name, value in state.items() if name not in _DERIVED}
        BuiltIn.__init__(self, self._make_core(rest))
        vars(self).update(rest)


def common(state: State) -> tuple[Any, int | None]:
    """Takes the type and the threads out of a state."""
    return state.pop("_dtype"), state.pop("_workers")
