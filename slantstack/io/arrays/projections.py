"""An array and the caller's keywords as a scan."""

import re
from pathlib import Path

import numpy as np

from slantstack.geometry import ParallelBeam
from slantstack.io import angles, camera
from slantstack.io.arrays import containers, fields, intensities
from slantstack.io.arrays.frames import AXES, Frames
from slantstack.io.arrays.rows import Rows
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study
from slantstack.io.text import quoted

_OPTIONS = (
    *angles.OPTIONS,
    *("angle_zero", "axis_offset", "bin_size", "slice_spacing", "axes", "variable"),
    *("kind", "flat", "dark"),
)


def read_projections(path: Path, choices: Choices) -> Study:
    """Read an array in the library's conventions, or with `angle_zero` in a camera's."""
    choices.refuse_others(_OPTIONS, "a plain array")
    found = containers.contents(path, fields.named_files(choices))
    name = _variable(found, choices.variable)
    stored = found.arrays[name]
    array = f"array {quoted(name)}" if name else "array"
    notes = Notes([f"{found.container} {array} in {path}"])
    notes.assumptions += stored.assumptions

    loaders = {key: each.load for key, each in found.arrays.items()}
    listed, sources = angles.listed(choices, loaders, stored.shape)
    count = None if listed is None else listed.size
    sizes = _sizes(stored.shape, choices.axes, count, path.is_dir(), notes)
    views, rows, bins = (sizes.get(axis, 1) for axis in AXES)
    degrees = angles.degrees(listed, views, choices, notes)
    if listed is None and (choices.start_angle is None or choices.direction is None):
        notes.assumptions.append(
            "Views start at 0 and turn counter-clockwise, unless --start-angle or --direction "
            "says otherwise. The wrong direction mirrors the image."
        )
    if (size := choices.bin_size) is None:
        raise ValueError(f"the size of a bin is needed: give it in cm with {option('bin_size')}")
    notes.detector(rows, camera.mm(choices.slice_spacing), bins, camera.mm(size))
    if choices.axis_offset is None:
        notes.assumptions.append(
            "The axis of rotation is in the middle of a row. --axis-offset says otherwise."
        )
    notes.axis(offset := choices.axis_offset or 0.0, bins)

    flat, dark = (fields.given(key, choices, found.arrays, sizes) for key in ("flat", "dark"))
    if dark and not flat:
        raise ValueError(f"{option('dark')} is given, but needs the open beam too: give --flat")
    sources += tuple(file for field in (flat, dark) if field for file in field.files)
    if transmission := choices.kind == "transmission" or choices.flat is not None:
        intensities.tell(flat, dark, choices, notes)

    if choices.angle_zero is None:
        notes.assumptions.append(
            "An angle is the photons' direction from the image's right, and at 0 the bins rise to "
            "its top. For a camera's frames and angles, use --angle-zero."
        )
        theta = np.radians(degrees % 360)
        notes.bins_reversed = False
        geometry = ParallelBeam(bins, theta, pixel_size=size, axis_offset=offset)
    else:
        notes.facts.append(f"A camera's frames, with angle zero at the {choices.angle_zero}")
        bin_mm = size * camera.MM_PER_CM
        geometry = camera.rays(bins, degrees, choices.angle_zero, bin_mm, offset * bin_mm)
    if choices.kind is None and not transmission:
        notes.assumptions.append("The values are emission counts. --kind says otherwise.")
    data = Rows(
        str(path),
        Frames("the array", stored, tuple(sizes)),
        range(rows)[choices.rows(rows)],
        flat,
        dark,
        is_reversed=notes.bins_reversed,
        may_be_raw=transmission and choices.flat is None,
    )
    return notes.study(
        data,
        geometry,
        files=(*found.files, *sources),
        slice_spacing=choices.slice_spacing,
        kind="transmission" if transmission else "emission",
    )


def _variable(found: containers.Contents, chosen: str | None) -> str:
    stored = found.arrays
    if (name := found.evident() if chosen is None else chosen) in stored:
        return name
    if not stored:
        raise ValueError("the file holds no array of real numbers, but must hold the projections")
    if "" in stored:
        raise ValueError(f"{option('variable')} is given, but the file's one array has no name")
    # Those with most axes first, since a struct may hold dozens of settings.
    names = sorted(stored, key=lambda name: -stored[name].long_axes)
    listed = ", ".join(f"{quoted(name)} {stored[name].shape}" for name in names[:8])
    raise ValueError(f"the file holds {listed}: choose one of them with {option('variable')}")


def _sizes(
    shape: tuple[int, ...], axes: str | None, views: int | None, is_folder: bool, notes: Notes
) -> dict[str, int]:
    """The length of each axis by its name, in the array's order."""
    if len(shape) not in (2, 3):
        raise ValueError(f"the array has shape {shape}, but must have 2 or 3 axes")
    if min(shape) < 1:
        raise ValueError(f"the array has shape {shape}, but must not be empty")
    if axes is None:
        axes = "views,rows,bins" if is_folder else _evident_axes(shape, views)
        notes.assumptions.append(f"The axes are {axes}. --axes says otherwise.")
    names = re.findall(r"\w+", axes.lower().replace("slices", "rows"))
    needed = AXES if len(shape) == 3 else ("views", "bins")
    if sorted(names) != sorted(needed):
        raise ValueError(
            f"axes is {quoted(axes)}, but must be {','.join(needed)} in the order of the "
            f"array's shape, {shape}"
        )
    return dict(zip(names, shape, strict=True))


def _evident_axes(shape: tuple[int, ...], views: int | None) -> str:
    if len(shape) == 2:
        return "views,bins"
    fits = [size == views if views else size > 1 for size in shape[:2]]
    if sum(fits) != 1:
        raise ValueError(
            f"the array has shape {shape}, but the order of its axes is needed: give "
            f"{option('axes')}, such as rows,views,bins or views,rows,bins"
        )
    return "views,rows,bins" if fits[0] else "rows,views,bins"
