"""Where the heads were: the angle of each view, its zero, and the axis of rotation."""

from typing import NamedTuple, TypeVar

import numpy as np

from slantstack.checks import Array
from slantstack.io import camera
from slantstack.io.choices import Choices, option
from slantstack.io.interfile.dialects import from_medcon, from_simind, from_stir
from slantstack.io.interfile.header import TEXT, Header, Kind, number, squeezed, whole, word
from slantstack.io.study import Notes

T = TypeVar("T")

_DEGREES = ("degrees", "deg", "\N{DEGREE SIGN}")
_ANGLE = number(-720, 720, *_DEGREES)
_OFFSET = number(-1e4, 1e4, "mm")
_SENSE = word(
    {"CW": -1, "clockwise": -1, "CCW": 1, "CC": 1, "counterclockwise": 1, "anticlockwise": 1},
    "CW or CCW",
)
_CENTRE = word({"Corrected": False, "Single_value": True})
_START, _FIRST = "start angle", "first projection angle in data set"
_EXTENT, _DIRECTION = "extent of rotation", "direction of rotation"


class Sweep(NamedTuple):
    """One head's views in degrees. A positive step is counter-clockwise."""

    start: float
    step: float

    def angles(self, views: int) -> Array:
        return self.start + self.step * np.arange(views)


def sweeps(header: Header, views: int, choices: Choices, notes: Notes) -> list[Sweep]:
    """A sweep for each head, or one for all where the header has merged their views.

    The starts are as written; `counter_clockwise` settles which way they count.
    """
    extent = header.required(_EXTENT, _ANGLE)
    if abs(extent) < 0.01:
        header.refuse(_EXTENT, "must be at least 0.01 degrees")
    if abs(extent) > 360:
        notes.assumptions.append(
            "The views are of one head and one energy window, although they span more than a turn."
        )
    starts = _starts(header, abs(extent), choices, notes)
    senses = _senses(header, extent, len(starts), notes)
    found = [
        Sweep(start, sense * abs(extent) / views)
        for start, sense in zip(starts, senses, strict=True)
    ]
    for head, (start, step) in enumerate(found, start=1):
        notes.sweep(f"Head {head}", views, start, step)
    return found


def _starts(header: Header, extent: float, choices: Choices, notes: Notes) -> list[float]:
    heads = header.get("number of detector heads", whole(), 1)
    key = _start_key(header, notes if choices.start_angle is None else Notes())
    lacking = len(header.each(key, _ANGLE)) < heads
    single = choices.start_angle is None or np.size(choices.start_angle) == 1
    if heads > 1 and lacking and extent == 360 and single:
        notes.assumptions.append(
            f"The views of the {heads} heads are merged into one turn: they have one start angle."
        )
        heads = 1
    if (given := choices.starts(heads)) is not None:
        notes.facts.append("The start angles are as asked, and count as the header's would")
        return given
    if heads == 1:
        if (start := header.optional(key, _ANGLE)) is None:
            notes.assumptions.append("The start angle is 0: none is given.")
        return [start or 0.0]
    found = [] if lacking else _for_each_head(header, key, _ANGLE, heads)
    starts = [start for start in found if start is not None]
    if len({start % 360 for start in starts}) < heads:
        header.refuse(
            key,
            f"must be given, and differ, for each of the {heads} heads: give them all with "
            f"{option('start_angle')}, counted as in this header. Opposite heads differ by 180",
        )
    return starts


def _senses(header: Header, extent: float, heads: int, notes: Notes) -> list[int]:
    senses = _for_each_head(header, _DIRECTION, _SENSE, heads)
    # GATE marks a counter-clockwise scan twice: by its direction, and by the extent's sign.
    if extent < 0 and -1 in senses:
        header.refuse(_EXTENT, f"must be positive, or '{_DIRECTION}' CCW: correct one of them")
    usual = next(filter(None, senses), 1 if extent < 0 else -1)
    if None in senses:
        way = "counter-clockwise" if usual > 0 else "clockwise"
        notes.assumptions.append(
            f"The rotation of every head is {way}: no other direction is given."
            if any(senses)
            else f"The rotation is {way}: no direction is given."
        )
    return [sense or usual for sense in senses]


def _start_key(header: Header, notes: Notes) -> str:
    starts, firsts = (
        [angle % 360 for angle in header.each(key, _ANGLE) if angle is not None]
        for key in (_START, _FIRST)
    )
    if firsts and not starts:
        notes.assumptions.append(f"'{_FIRST}' is the start angle: no other is given.")
        return _FIRST
    if firsts and firsts != starts:
        notes.assumptions.append(f"'{_START}' holds, although '{_FIRST}' differs from it.")
    return _START


def _for_each_head(header: Header, key: str, kind: Kind[T], heads: int) -> list[T | None]:
    """A key that is given once for all heads, or once for each and again in every window."""
    found = header.each(key, kind)
    if heads == 1 or len(set(found)) <= 1:
        return [header.optional(key, kind)] * heads
    # MedCon leaves the repeats empty.
    each = [set(found[head::heads]) - {None} for head in range(heads)]
    if len(found) % heads or any(len(values) > 1 for values in each):
        header.refuse(key, f"must have one value for each of the {heads} heads")
    return [next(iter(values), None) for values in each]


def counter_clockwise(
    header: Header, turns: list[Sweep], zero: str, choices: Choices, notes: Notes
) -> list[Sweep]:
    """The sweeps with starts that count counter-clockwise. Programs differ in which way they do."""
    if choices.start_sense is not None:
        senses = [camera.SENSES[choices.start_sense]] * len(turns)
        notes.facts.append(f"Start angles count {choices.start_sense.upper()}, as asked")
    else:
        if from_stir(header):
            senses, rule = [1] * len(turns), ""
        elif from_medcon(header):
            senses, rule = [-1] * len(turns), "clockwise, as MedCon converts them from DICOM"
        elif zero == "bottom":
            senses, rule = [1] * len(turns), "counter-clockwise from the bottom, as in DICOM"
        elif from_simind(header):
            senses, rule = [-1] * len(turns), "clockwise, as in SIMIND"
        else:
            senses = [1 if turn.step > 0 else -1 for turn in turns]
            rule = "along the direction of rotation, as in the standard"
        if rule and any(turn.start % 180 for turn in turns):
            notes.assumptions.append(
                f"Start angles count {rule}. If the image is turned, "
                f"use --start-sense {'cw' if senses[0] > 0 else 'ccw'}."
            )
    return [Sweep(sense * turn.start, turn.step) for sense, turn in zip(senses, turns, strict=True)]


def angle_zero(header: Header, chosen: str | None, notes: Notes) -> str:
    """Where the detector is at zero degrees. STIR and the standard differ by half a turn."""
    if chosen is not None:
        notes.facts.append(f"Angle zero is at the {chosen}, as asked")
    else:
        stir = from_stir(header)
        chosen, other = ("bottom", "top") if stir else ("top", "bottom")
        notes.assumptions.append(
            f"Angle zero is at the {chosen}, as in {'STIR' if stir else 'the standard'}. "
            f"If the image is upside down, use --angle-zero {other}."
        )
    for key, usual in (("patient orientation", "head_in"), ("patient rotation", "supine")):
        for lying in header.stated(key, TEXT):
            if squeezed(lying) != squeezed(usual):
                notes.assumptions.append(
                    f"Angles are read as for {usual}, although the {key} is {lying}: "
                    "check the image's sides."
                )
    return chosen


def is_behind(header: Header, notes: Notes) -> bool:
    """Whether GATE's head is at -x, so half a turn from its stated angle, with mirrored frames.

    GATE writes the same angles wherever the head is put, and its columns run along its own y.
    """
    x, y = (_OFFSET.parse(header.first(f"# head {axis} translation (cm)")) or 0 for axis in "xy")
    if abs(y) > abs(x):
        notes.assumptions.append(
            "GATE's head faces the axis as one at +x does, although it is put along y: check the "
            "image's sides."
        )
    elif x < 0:
        notes.assumptions.append(
            "GATE's head is at -x and is not turned, so its frames are mirror images, seen from "
            "half a turn away."
        )
    return x < 0 and abs(x) >= abs(y)


def axis_mm(header: Header, heads: int, notes: Notes) -> float:
    """How far the axis of rotation lies from a row's middle, towards higher columns."""
    applies = header.optional("Centre_of_rotation", _CENTRE)
    if applies is False:
        return 0.0
    offset = header.get("X_offset", _OFFSET, 0.0)
    if offset and not applies:
        notes.assumptions.append(
            f"X_offset ({offset:g} mm) is already corrected: no Centre_of_rotation is given."
        )
        return 0.0
    if offset and sum(value is not None for value in header.each("X_offset", _OFFSET)) < heads:
        notes.assumptions.append(f"X_offset ({offset:g} mm) holds for every head: some have none.")
    return offset
