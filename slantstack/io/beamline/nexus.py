"""Where NeXus keeps a scan's parts: NXtomo says so, and for other files the caller does."""

import posixpath
from collections.abc import Iterator

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io.beamline import layout
from slantstack.io.beamline.layout import Layout
from slantstack.io.beamline.tree import Tree
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes
from slantstack.io.text import quoted

_VIEW, _FLAT, _DARK, _IGNORED = range(4)
# ESRF marks with -1 the views that are taken again to check the alignment, and only in the first.
_KEYS = ("image_key_control", "image_key")
_MOST_LISTED = 6


def find(tree: Tree, choices: Choices, notes: Notes) -> Layout:
    name, entry = _data(tree, choices.variable)
    if (stack := layout.frames(tree, name)) is None:
        raise ValueError(f"{quoted(name)} is no data set: {_offer(tree)}")
    notes.facts.append(f"The frames are {name}")
    detectors = _detectors(tree, name, entry)
    key = _key(tree, choices.image_key, detectors, stack.size("views"), notes)
    views, flat, dark = (
        stack._replace(picks=np.flatnonzero(key == kind)) if (key == kind).any() else None
        for kind in (_VIEW, _FLAT, _DARK)
    )
    if views is None:
        raise ValueError(f"the image_key has no {_VIEW}, but must mark some frames as views")
    sample = [*_of_class(tree, entry, "NXsample"), f"{entry}/sample"]
    # The size at the sample comes before the detector's own, which optics may magnify.
    sizes = [[f"{group}/{axis}_pixel_size" for group in (*sample, *detectors)] for axis in "xy"]
    degrees = _degrees(tree, choices, entry, [*sample, *detectors], key == _VIEW, notes)
    if flips := [name for name in _flips(tree, detectors) if tree.number(name)]:
        errors.warn(
            f"{flips[0]} flips or turns the detector, but is not applied: the volume may be "
            "mirrored, or upside down"
        )
    notes.assumptions.append("Rows and columns are as stored: no flip or translation is applied.")
    return Layout(views, flat, dark, "no frame is a flat field", degrees, (sizes[0], sizes[1]))


def _of_class(tree: Tree, group: str, kind: str) -> list[str]:
    return [name for name in tree.children(group) if tree.attribute(name, "NX_class") == kind]


def _entries(tree: Tree) -> list[str]:
    """Those that follow NXtomo. Diamond keeps them within an entry of its own."""
    outer = tree.children("/")
    inner = [name for entry in outer for name in _of_class(tree, entry, "NXsubentry")]
    return [name for name in outer + inner if tree.text(f"{name}/definition") == "NXtomo"]


def _data(tree: Tree, variable: str | None) -> tuple[str, str]:
    """The name of the frames, and of their entry."""
    entries, name = _entries(tree), "/" + (variable or "").strip("/")
    if variable is not None and name not in entries:
        within = [entry for entry in entries if name.startswith(f"{entry}/")]
        return name, within[-1] if within else "/" + name.split("/")[1]
    if variable is None and not entries:
        raise ValueError(
            "the file has no 'exchange/data' and no NXtomo entry, but must be Data Exchange or "
            f"NXtomo. For other files, {_offer(tree)}"
        )
    if variable is None and len(entries) > 1:
        raise ValueError(
            f"the file holds the scans {_listed(entries)}: choose one with {option('variable')}"
        )
    entry = entries[0] if variable is None else name
    groups = f"{entry}/instrument/detector", *_in_instruments(tree, entry), f"{entry}/data"
    names = [f"{group}/data" for group in groups]
    return next((name for name in names if tree.node(name)), names[0]), entry


def _in_instruments(tree: Tree, entry: str) -> list[str]:
    instruments = _of_class(tree, entry, "NXinstrument")
    return [name for each in instruments for name in _of_class(tree, each, "NXdetector")]


def _detectors(tree: Tree, name: str, entry: str) -> list[str]:
    """The groups that hold these frames, of which one may hold their key."""

    def is_same(other: str) -> bool:
        own, node = tree.node(name), tree.reachable(other)
        return bool(own and node and own.path == node.path and own.item == node.item)

    others = [group for group in _in_instruments(tree, entry) if is_same(f"{group}/data")]
    return [*others, posixpath.dirname(name), f"{entry}/data"]


def _flips(tree: Tree, detectors: list[str]) -> Iterator[str]:
    """The rotations of the detector. ESRF states a flip as one by 180 degrees."""
    for group in detectors:
        for name in tree.children(f"{group}/transformations"):
            if tree.attribute(name, "transformation_type") == "rotation":
                yield name


def _key(tree: Tree, given: str | None, groups: list[str], count: int, notes: Notes) -> Array:
    names = [given] if given else [f"{group}/{key}" for key in _KEYS for group in groups]
    name = next((name for name in names if tree.node(name)), None)
    if name is None or (stored := tree.array(name)) is None:
        if given:
            raise ValueError(f"{option('image_key')} is {quoted(given)}, but that is no data set")
        notes.assumptions.append(
            "Every frame is a view: there is no image_key. --image-key names one."
        )
        return np.zeros(count, int)
    if np.prod(stored.shape) != count:
        raise ValueError(f"{name} has shape {stored.shape}, but there are {count} frames")
    key = stored.load().ravel()
    if not np.isin(key, range(-1, _IGNORED + 1)).all():
        raise ValueError(f"{name} runs from {key.min()} to {key.max()}, but must be from -1 to 3")
    if others := np.count_nonzero((key < _VIEW) | (key == _IGNORED)):
        notes.facts.append(f"{others} frames are left out, as {name} says")
    return key


def _degrees(
    tree: Tree, choices: Choices, entry: str, groups: list[str], is_view: Array, notes: Notes
) -> Array | None:
    if isinstance(choices.angles, str) and tree.node(choices.angles):
        return layout.degrees(tree, choices.angles, notes, is_view)
    if choices.angles is not None or choices.extent is not None:
        return None
    for name in (f"{group}/rotation_angle" for group in groups):
        if tree.node(name):
            return layout.degrees(tree, name, notes, is_view)
    lists = [
        name
        for name, shape in _data_sets(tree, entry)
        if shape in ((len(is_view),), (is_view.sum(),)) and posixpath.basename(name) not in _KEYS
    ]
    raise ValueError(
        f"there is no rotation_angle, but the angles are needed: give {option('extent')}, or name "
        f"their data set with --angles{f', such as {_listed(lists)}' if lists else ''}"
    )


def _data_sets(tree: Tree, top: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each once, under its shortest name."""
    waiting, seen = [top], set()
    while waiting:
        if (node := tree.reachable(name := waiting.pop(0))) and (node.path, node.item) not in seen:
            seen.add((node.path, node.item))
            waiting += tree.children(name)
            if shape := tree.shape(name):
                yield name, shape


def _offer(tree: Tree) -> str:
    stacks = [name for name, shape in _data_sets(tree, "/") if len(shape) == 3]
    example = f", such as {_listed(stacks)}" if stacks else ", but no data set has three axes"
    return f"name the frames with {option('variable')}{example}"


def _listed(names: list[str]) -> str:
    return " or ".join(map(quoted, names[:_MOST_LISTED]))
