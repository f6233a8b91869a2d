"""The angles of the views, where the caller gives them: as a sweep, or as a list."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np

from slantstack import checks
from slantstack.checks import Array
from slantstack.io import camera, files, listing
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes

OPTIONS = ("angles", "extent", "start_angle", "direction")
# A damaged file may state any number, and its data are checked only once they are read.
_MAX_VIEWS = 10**7
# No scan covers so few degrees, and a whole turn in radians does.
_RADIANS = 6.5
# The golden steps of a half and a whole turn, in radians. Such a list spans many turns.
_GOLDEN = np.pi * np.array([np.sqrt(5) - 1, 6 - 2 * np.sqrt(5)]) / 2
_NUMBER = r" *[+-]?\d+(?:\.\d*)? *"
_NUMBERS = re.compile(f"{_NUMBER}(?:,{_NUMBER})+")


def listed(
    choices: Choices, variables: Mapping[str, Callable[[], Array]], counts: Collection[int]
) -> tuple[Array | None, tuple[Path, ...]]:
    """The caller's list, and the file that it came from: numbers, a variable or a text file.

    `counts` are the numbers of views that the data may have.
    """
    given = choices.angles
    if given is None:
        return None, ()
    if choices.extent is not None:
        raise ValueError("both angles and extent are given, but only one may be")
    if isinstance(given, str) and given in variables:
        return checks.real_array("angles", variables[given]()), ()
    if isinstance(given, str) and _NUMBERS.fullmatch(given):
        return checks.real_array("angles", [float(word) for word in given.split(",")]), ()
    if isinstance(given, str | os.PathLike):
        path = files.existing("angles", given)
        return checks.real_array("angles", listing.read(path, counts)), (path,)
    return checks.real_array("angles", given), ()


def _is_golden(step: float) -> bool:
    # Tightly, since 150 views of a whole turn are 2.4 degrees apart, and that is within 4e-5.
    return bool(np.abs(_GOLDEN - step).min() < 2e-5)


def degrees(angles: Array | None, views: int, choices: Choices, notes: Notes) -> Array:
    """Each view's angle, counter-clockwise: the list, or else even steps over the extent."""
    if views > _MAX_VIEWS:
        raise ValueError(f"the data have {views} views, but may have at most {_MAX_VIEWS}")
    (start,) = choices.starts(1) or [0.0]
    sense = camera.SENSES[choices.direction or "ccw"]
    if angles is not None:
        angles = np.atleast_1d(angles.squeeze()).astype(np.float64)
        if angles.shape != (views,):
            raise ValueError(f"the angles have shape {angles.shape}, but there are {views} views")
        if np.abs(angles).max() > 1e9:
            raise ValueError(f"the angles reach {np.abs(angles).max():g}, but must be degrees")
        span = float(np.ptp(angles))
        if views > 3 and np.ptp(np.diff(angles)) < 0.1 and _is_golden(span / (views - 1)):
            raise ValueError(
                f"the angles step by {span / (views - 1):g}, the golden angle in radians, but must "
                "be degrees: multiply them by 180 / pi, or if they are degrees give "
                f"{option('extent')}"
            )
    elif choices.extent is not None:
        span = choices.extent
        angles = np.arange(views) * span / views
    else:
        raise ValueError(
            f"the file has no angles, but they are needed: give {option('extent')} or --angles"
        )
    if views > 1 and span < _RADIANS:
        raise ValueError(
            f"the angles span {span:g}, which looks like radians, but must be degrees: "
            f"give {option('extent')} or --angles in degrees"
        )
    found: Array = start + sense * angles
    steps = np.diff(found)
    if views > 1 and np.ptp(steps) < 1e-3:
        notes.sweep("Angles", views, float(found[0]), float(steps.mean()))
    else:
        notes.facts.append(f"Angles: {views} views from {found.min():g} to {found.max():g} degrees")
    return found
