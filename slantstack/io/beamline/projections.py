"""An X-ray scan in HDF5 as a study."""

from pathlib import Path

import numpy as np

from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.io import angles, camera
from slantstack.io.arrays import fields, intensities
from slantstack.io.arrays.frames import AXES, Frames
from slantstack.io.arrays.rows import Rows
from slantstack.io.arrays.stored import Stored
from slantstack.io.beamline import exchange, nexus, tree
from slantstack.io.beamline.layout import Layout
from slantstack.io.beamline.tree import Tree
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study

_OPTIONS = (
    *angles.OPTIONS,
    *("axis_offset", "bin_size", "slice_spacing", "kind", "flat", "dark", "variable", "image_key"),
)


def read_projections(path: Path, choices: Choices) -> Study:
    """Data Exchange or NeXus, with data that are still to be read."""
    with tree.opened(path) as file:
        named = (choices.variable or exchange.DATA).strip("/")
        is_exchange = named == exchange.DATA and file.node(exchange.DATA) is not None
        title = "Data Exchange" if is_exchange else "NeXus"
        choices.refuse_others(_OPTIONS, title)
        notes = Notes([f"{title} projections in {path}"])
        found = (exchange if is_exchange else nexus).find(file, choices, notes)
        views, rows, bins = map(found.views.size, AXES)
        listed, sources = (None, ()) if found.degrees is not None else _listed(file, views, choices)
        degrees = angles.degrees(found.degrees if listed is None else listed, views, choices, notes)
        flat, dark = _fields(file, found, choices)
        bin_size = choices.bin_size or _pixel_cm(file, found.pixel_names[0])
        spacing = choices.slice_spacing or _pixel_cm(file, found.pixel_names[1])
    sources += tuple(name for field in (flat, dark) if field for name in field.files)
    if is_emission := choices.kind == "emission":
        notes.facts.append("The data are taken as they stand: there are no flat fields")
    else:
        intensities.tell(flat, dark, choices, notes)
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
    may_be_raw = not (flat or is_emission or choices.as_they_stand)
    span = range(rows)[choices.rows(rows)]
    return notes.study(
        Rows(str(path), found.views, span, flat, dark, may_be_raw=may_be_raw),
        ParallelBeam(bins, theta, pixel_size=bin_size or 1.0, axis_offset=offset),
        files=tuple(dict.fromkeys((*file.files, *sources))),
        slice_spacing=spacing,
        kind="emission" if is_emission else "transmission",
    )


def _listed(file: Tree, views: int, choices: Choices) -> tuple[Array | None, tuple[Path, ...]]:
    loaders = {name: stored.load for name, stored in _named(file, choices.angles).items()}
    return angles.listed(choices, loaders, [views])


def _named(file: Tree, value: object) -> dict[str, Stored]:
    """The data set that an option names, if it names one."""
    stored = file.array(value) if isinstance(value, str) else None
    return {str(value): stored} if stored else {}


def _fields(file: Tree, found: Layout, choices: Choices) -> tuple[Frames | None, Frames | None]:
    """The flat and the dark field: the caller's, or else the file's."""
    if choices.as_they_stand:
        return None, None
    sizes = dict(zip(AXES, map(found.views.size, AXES), strict=True))
    flat, dark = (
        fields.given(key, choices, _named(file, getattr(choices, key)), sizes) or own
        for key, own in (("flat", found.flat), ("dark", found.dark))
    )
    frame = sizes["rows"], sizes["bins"]
    for field in flat, dark:
        if field and (own := (field.size("rows"), field.size("bins"))) != frame:
            raise ValueError(
                f"{field.name} has frames of {own}, but must match the data's, {frame}"
            )
    if flat is None and (choices.kind is None or choices.dark is not None):
        raise ValueError(
            f"{found.no_flat}, but a flat field is needed to normalise the data: give it with "
            f"{option('flat')}. If they are line integrals or emission counts as they stand, say "
            f"so with {option('kind')}"
        )
    if flat and choices.kind == "emission":
        raise ValueError("kind is 'emission', but the file has the flat fields of transmission")
    return flat, flat and dark


def _pixel_cm(file: Tree, names: list[str]) -> float | None:
    return next(filter(None, map(file.length_cm, names)), None)
