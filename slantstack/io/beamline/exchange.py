"""Data Exchange: an X-ray scan in HDF5, with its flat and dark fields."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.io import angles, camera, hdf5
from slantstack.io.arrays import fields, intensities
from slantstack.io.arrays.stored import Stored
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study, measured
from slantstack.io.text import quoted

_OPTIONS = (*angles.OPTIONS, "axis_offset", "bin_size", "slice_spacing", "kind", "flat", "dark")
_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "\N{GREEK SMALL LETTER MU}m": 1e-4, "nm": 1e-7}
_CM |= dict.fromkeys(("micron", "microns", "micrometer", "micrometre"), 1e-4)
_AXES = {"theta": "views", "y": "rows", "x": "bins"}


def read_projections(path: Path, choices: Choices) -> Study:
    """Read `exchange/data` as line integrals."""
    choices.refuse_others(_OPTIONS, "Data Exchange")
    notes = Notes([f"Data Exchange projections in {path}"])
    with hdf5.opened(path) as file:
        if (data := _stack(file, "exchange/data")) is None:
            raise ValueError("'exchange/data' is missing, but HDF5 files must be Data Exchange")
        stored, sizes = data
        views, rows, bins = (sizes[axis] for axis in fields.AXES)
        wanted = choices.rows(rows)
        frames = fields.frames("exchange/data", stored, list(sizes), wanted)
        degrees, sources = _degrees(file, views, choices, notes)
        flat, dark = _fields(file, (views, rows, bins), choices)
        sources += tuple(name for field in (flat, dark) if field for name in field.files)
        if choices.kind == "emission":
            notes.facts.append("The data are taken as they stand: there are no flat fields")
        else:
            frames = intensities.line_integrals(frames, wanted, flat, dark, choices, notes)
        bin_size = choices.bin_size or _pixel_cm(file, "x")
        spacing = choices.slice_spacing or _pixel_cm(file, "y")
    notes.detector(rows, camera.mm(spacing), bins, camera.mm(bin_size))
    if bin_size is None:
        notes.assumptions.append(
            "A bin counts as 1 cm: no size is given with its unit. --bin-size sets it."
        )
    if choices.axis_offset is None:
        notes.assumptions.append(
            "The axis of rotation is in the middle of a row. If edges are doubled or smeared into "
            "arcs, use --axis-offset."
        )
    notes.axis(offset := choices.axis_offset or 0.0, bins)
    notes.assumptions.append(
        "At angle 0 a row runs to the image's right, and at 90 degrees to its top. "
        "--direction cw mirrors the image."
    )
    theta = np.radians((degrees - 90) % 360)
    notes.bins_reversed = False
    return notes.study(
        frames.transpose(1, 0, 2),
        ParallelBeam(bins, theta, pixel_size=bin_size or 1.0, axis_offset=offset),
        files=(path, *sources),
        slice_spacing=spacing,
        kind="emission" if choices.kind == "emission" else "transmission",
    )


def _stack(file: Any, name: str) -> tuple[Stored, dict[str, int]] | None:
    """A data set, and the length of each of its axes by name."""
    if (found := hdf5.dataset(file, name)) is None:
        return None
    shape: tuple[int, ...] = found.shape or ()
    # Reading nothing still tests the type, and that the data were written.
    hdf5.values(found, name, (slice(0),) * len(shape))
    if 0 in shape:
        raise ValueError(f"{name} has shape {shape}, but must not be empty")
    stored = Stored(shape, functools.partial(hdf5.values, found, name))
    if len(shape) == 2 and name != "exchange/data":
        return stored, {"rows": shape[0], "bins": shape[1]}
    stated = hdf5.attribute(found, "axes") or "theta:y:x"
    axes = [axis.strip().partition("_")[0] for axis in stated.lower().split(":")]
    if len(shape) != 3 or sorted(axes) != sorted(_AXES):
        raise ValueError(
            f"{name} has shape {shape} and axes {quoted(stated)}, "
            "but must have the three axes theta, y and x"
        )
    return stored, {_AXES[axis]: size for axis, size in zip(axes, shape, strict=True)}


def _fields(
    file: Any, shape: tuple[int, int, int], choices: Choices
) -> tuple[intensities.Field | None, intensities.Field | None]:
    """The flat and the dark field: the caller's, or else the file's."""
    if choices.as_they_stand:
        return None, None
    sizes = dict(zip(fields.AXES, shape, strict=True))
    flat, dark = (
        fields.given(key, choices, {}, sizes) or _field(file, f"exchange/{name}", shape[1:])
        for key, name in (("flat", "data_white"), ("dark", "data_dark"))
    )
    if flat is None and (choices.kind is None or choices.dark is not None):
        raise ValueError(
            "exchange/data_white is missing, but is needed to normalise the data: give it with "
            f"{option('flat')}. If they are line integrals or emission counts as they stand, say "
            f"so with {option('kind')}"
        )
    if flat and choices.kind == "emission":
        raise ValueError("kind is 'emission', but the file has the flat fields of transmission")
    return flat, dark


def _field(file: Any, name: str, frame: tuple[int, int]) -> intensities.Field | None:
    if (found := _stack(file, name)) is None:
        return None
    stored, sizes = found
    if (own := (sizes["rows"], sizes["bins"])) != frame:
        raise ValueError(f"{name} has frames of {own}, but must match the data's, {frame}")
    return intensities.Field(name, functools.partial(fields.frames, name, stored, list(sizes)))


def _degrees(
    file: Any, views: int, choices: Choices, notes: Notes
) -> tuple[Array, tuple[Path, ...]]:
    if choices.angles is not None or choices.extent is not None:
        listed, sources = angles.listed(choices, {}, [views])
        return angles.degrees(listed, views, choices, notes), sources
    if (found := hdf5.dataset(file, "exchange/theta")) is None:
        # Programs disagree on whether the last view is at 180 degrees or a step short of it.
        notes.assumptions.append(
            "The views are evenly spaced from 0 to a step short of 180 degrees: there is no theta. "
            "--extent or --angles sets them."
        )
        return angles.degrees(np.arange(views) * 180 / views, views, choices, notes), ()
    theta = measured("exchange/theta", hdf5.values(found, "exchange/theta"))
    unit = hdf5.attribute(found, "units").lower()
    if unit in ("rad", "radian", "radians"):
        theta = np.degrees(theta)
    elif not unit:
        notes.assumptions.append("exchange/theta is in degrees: it has no units.")
    elif unit not in ("deg", "degree", "degrees"):
        raise ValueError(f"exchange/theta is in {quoted(unit)}, but must be in degrees or radians")
    return angles.degrees(theta, views, choices, notes), ()


def _pixel_cm(file: Any, axis: str) -> float | None:
    """The size at the sample. Without a unit it is of no use: files hold both m and microns."""
    name = f"measurement/instrument/detector/actual_pixel_size_{axis}"
    found = hdf5.dataset(file, name)
    if found is None or (unit := _CM.get(hdf5.attribute(found, "units").casefold())) is None:
        return None
    size = hdf5.values(found, name).astype(np.float64).ravel() * unit
    if size.shape != (1,) or not 1e-9 < size[0] < 100:
        raise ValueError(f"{name} must be one length: give it with {option('bin_size')}")
    return float(size[0])
