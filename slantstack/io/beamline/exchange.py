"""Where Data Exchange keeps a scan's parts, and what tomoscan adds to them."""

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io.arrays.frames import Frames
from slantstack.io.beamline import layout
from slantstack.io.beamline.layout import Layout
from slantstack.io.beamline.tree import Tree
from slantstack.io.choices import Choices
from slantstack.io.study import Notes

DATA = "exchange/data"
_ACQUISITION = "process/acquisition"
_INSTRUMENT = "measurement/instrument"


def find(tree: Tree, choices: Choices, notes: Notes) -> Layout:
    choices.refuse(("image_key",), "Data Exchange")
    if (views := layout.frames(tree, DATA, tree.attribute(DATA, "axes"))) is None:
        raise ValueError(f"{DATA!r} is no data set, but must hold the views")
    has_own = not choices.as_they_stand
    flat = _field(tree, "flat", views, notes) if has_own and choices.flat is None else None
    dark = _field(tree, "dark", views, notes) if has_own and choices.dark is None else None
    flat = flat and _with_exposure(tree, flat, notes)
    sizes = [
        [
            f"{_INSTRUMENT}/detector/actual_pixel_size_{axis}",
            f"{_INSTRUMENT}/detection_system/objective/resolution",
        ]
        for axis in "xy"
    ]
    degrees = _degrees(tree, views.size("views"), choices, notes)
    return Layout(
        views, flat, dark, "exchange/data_white is missing", degrees, (sizes[0], sizes[1])
    )


def _field(tree: Tree, kind: str, views: Frames, notes: Notes) -> Frames | None:
    """Where tomoscan takes no such frames, it stores one number, and a blank frame."""
    name = f"exchange/data_{'white' if kind == 'flat' else 'dark'}"
    found = layout.frames(tree, name, tree.attribute(name, "axes"), may_be_one=True)
    number = f"{_ACQUISITION}/{kind}_fields/{kind}_field_value"
    if not (value := tree.number(number)):
        return found
    if found and (found.size("views") > 1 or found.stored.load().any()):
        return found
    notes.facts.append(f"The {kind} field is {value:g} throughout, as {number} says")
    return Frames.level(number, value, views.size("rows"), views.size("bins"))


def _with_exposure(tree: Tree, flat: Frames, notes: Notes) -> Frames:
    group = f"{_ACQUISITION}/flat_fields"
    if tree.text(f"{group}/different_flat_exposure").lower() != "different":
        return flat
    own = tree.number(f"{group}/flat_exposure_time") or 0
    usual = tree.number(f"{_INSTRUMENT}/detector/exposure_time") or 0
    if min(own, usual) <= 0:
        errors.warn(f"{group} has an exposure of its own, but the times are missing")
        return flat
    notes.facts.append(f"The flat fields last {own:g} s, and are scaled to the views' {usual:g} s")
    return flat._replace(exposure=own / usual)


def _degrees(tree: Tree, views: int, choices: Choices, notes: Notes) -> Array | None:
    if choices.angles is not None or choices.extent is not None:
        return None
    if (theta := layout.degrees(tree, "exchange/theta", notes)) is not None:
        return theta
    group = f"{_ACQUISITION}/rotation"
    for prefix in "rotation_", "":
        if step := tree.number(f"{group}/{prefix}step"):
            if (planned := tree.number(f"{group}/num_angles")) not in (None, views):
                errors.warn(
                    f"{group} has {planned:g} angles, but there are {views} views: they are taken "
                    "for the first ones, which is wrong if frames were lost on the way"
                )
            notes.facts.append(f"The angles are those of {group}: there is no theta")
            return (tree.number(f"{group}/{prefix}start") or 0) + step * np.arange(views)
    # Programs disagree on whether the last view is at 180 degrees or a step short of it.
    notes.assumptions.append(
        "The views are evenly spaced from 0 to a step short of 180 degrees: there is no theta. "
        "--extent or --angles sets them."
    )
    return np.arange(views) * 180 / views
