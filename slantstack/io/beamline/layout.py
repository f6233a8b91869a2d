"""The parts of an X-ray scan, wherever its file keeps them."""

from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.io.arrays.frames import AXES, Frames
from slantstack.io.beamline.tree import Tree
from slantstack.io.study import Notes, measured
from slantstack.io.text import quoted

_AXES = {"theta": "views", "y": "rows", "x": "bins"}


class Layout(NamedTuple):
    """None is what the file does not tell."""

    views: Frames
    flat: Frames | None
    dark: Frames | None
    no_flat: str
    """Says that there is none."""
    degrees: Array | None
    pixel_names: tuple[list[str], list[str]]
    """Where the size of a bin may be, and that of a row, with the best place first."""


def frames(tree: Tree, name: str, stated: str = "", may_be_one: bool = False) -> Frames | None:
    """A stack whose axes are stated as in Data Exchange, or else are those of `AXES`."""
    if (stored := tree.array(name)) is None:
        return None
    if 0 in (shape := stored.shape):
        raise ValueError(f"{name} has shape {shape}, but must not be empty")
    if len(shape) == 2 and may_be_one:
        return Frames(name, stored, AXES[1:])
    stated = stated or ":".join(_AXES)
    axes = [axis.strip().partition("_")[0] for axis in stated.lower().split(":")]
    if len(shape) != 3 or sorted(axes) != sorted(_AXES):
        raise ValueError(
            f"{name} has shape {shape} and axes {quoted(stated)}, "
            "but must have the three axes theta, y and x"
        )
    return Frames(name, stored, tuple(_AXES[axis] for axis in axes))


def degrees(tree: Tree, name: str, notes: Notes, picks: Array | None = None) -> Array | None:
    """A data set of angles. `picks` says which of all frames are views."""
    if (stored := tree.array(name)) is None:
        return None
    values = stored.load()
    if picks is not None and values.size == len(picks):
        # The angles of the other frames may be anything.
        values = values.ravel()[picks]
    values, unit = measured(name, values), tree.attribute(name, "units").lower()
    if unit in ("rad", "radian", "radians"):
        return np.asarray(np.degrees(values))
    if not unit:
        notes.assumptions.append(f"{name} is in degrees: it has no units.")
    elif unit not in ("deg", "degree", "degrees", "\N{DEGREE SIGN}"):
        raise ValueError(f"{name} is in {quoted(unit)}, but must be in degrees or radians")
    return values
