"""Each view's RadialPosition in mm, from wherever the maker has put it."""

import numpy as np

from slantstack.checks import Array
from slantstack.io.dicom.dataset import GE, Item
from slantstack.io.spect.radius import for_each_view
from slantstack.io.study import Notes

_RADIUS = "RadialPosition"
_GE_SEQUENCE, _GE_OFFSETS = (0x0055, GE, 0x22), (0x0013, GE, 0x1E)
_SWEEP = ("RotationDirection", "AngularStep", "NumberOfFramesInRotation", "TableTraverse")


def rotation_for_each_head(file: Item, count: int) -> list[Item]:
    """Mediso's rotation items, where they describe the heads of a single sweep; else none."""
    if not file.made_by("MEDISO") or not file.words("AngularViewVector"):
        return []
    items, heads = file.items("RotationInformationSequence"), file.words("DetectorVector")
    described = file.count("NumberOfDetectors", len(file.items("DetectorInformationSequence")) or 1)
    alike = all(len({item.text(key) for item in items}) == 1 for key in _SWEEP)
    single = file.words("RotationVector") in ([], ["1"] * count, heads)
    return items if alike and single and len(items) == described > 1 else []


def radii_mm(
    file: Item, heads: list[Item], rotations: list[Item], views: list[int], notes: Notes
) -> Array | None:
    """By head, rotation and view. `views` counts those of each rotation."""
    shared = [_stated(item) for item in rotations]
    own = [_stated(item) for item in heads]
    if len(set(heads)) < len(heads) and any(values is not None for values in own):
        notes.assumptions.append(f"Heads without an item have the last item's {_RADIUS}.")
    if all(values is None for values in (*shared, *own)):
        return None
    # A head's own values cannot follow a radius that changes between rotations, unless they run on.
    changing = len({tuple(values) for values in shared if values is not None}) > 1
    found = []
    for h, of_head in enumerate(own):
        for r, (of_rotation, count) in enumerate(zip(shared, views, strict=True)):
            name = f"{_RADIUS} of head {h + 1}, rotation {r + 1}"
            if of_head is not None and len(of_head) == sum(views):
                values = of_head[sum(views[:r]) :][:count]
            elif of_head is not None and (of_rotation is None or not changing):
                values = of_head
            elif of_rotation is None:
                raise ValueError(f"{name} is missing, although others have one")
            elif len(of_rotation) == len(heads) * count:
                values = of_rotation[h * count :][:count]
            else:
                values = of_rotation
                if len(heads) > 1:
                    notes.assumptions.append(f"The rotation's {_RADIUS} holds for every head.")
            found.append(for_each_view(values, count, name))
    radii: Array = np.concatenate(found)
    return radii + _ge_offsets(file, len(radii), notes)


def _stated(item: Item) -> Array | None:
    found = item.numbers(_RADIUS, len(item.words(_RADIUS)))
    # Converters write 0 for a radius that they do not know.
    return found if found is not None and found.any() else None


def _ge_offsets(file: Item, views: int, notes: Notes) -> Array | float:
    """GE keeps the body's contour apart, as the last of three private numbers for each view."""
    if not file.made_by("GE"):
        return 0.0
    try:
        items = file.private(*_GE_SEQUENCE)
        numbers = Item(items[0]).private_numbers(*_GE_OFFSETS, "<f8") if items else None
        if numbers is None:
            return 0.0
        offsets = numbers.reshape(views, 3)[:, -1]
    except (ValueError, TypeError):
        offsets = np.array([np.nan])
    if not np.isfinite(offsets).all():
        notes.assumptions.append(
            f"{_RADIUS} holds alone: GE's offsets in (0055,1022) are not 3 numbers for each view."
        )
        return 0.0
    if offsets.any():
        notes.facts.append("The radius includes GE's offsets for each view, from (0055,1022)")
    return offsets
