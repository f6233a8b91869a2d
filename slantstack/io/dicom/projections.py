"""A multi-frame NM image as a SPECT scan."""

import math
from pathlib import Path

import numpy as np

from slantstack.checks import Array
from slantstack.io import camera
from slantstack.io.choices import Choices
from slantstack.io.dicom import acquisition, heads, pixels, radii, registration
from slantstack.io.dicom.dataset import File, Item
from slantstack.io.spect import radius, windows
from slantstack.io.spect.recording import Recording
from slantstack.io.study import Notes

_OPTIONS = ("energy_window", "axis_offset", "start_angle", "mirrored", "gate")
# In the order in which frames are stored, the slowest first.
_AXES = ("EnergyWindow", "Detector", "Rotation")
_DYNAMIC = ("PhaseVector", "TimeSliceVector")


def read_projections(path: Path, choices: Choices) -> Recording:
    """Read one energy window of all heads. Views run by head, rotation and angle."""
    choices.refuse_others(_OPTIONS, "DICOM")
    file, notes = File(path), Notes([f"DICOM NM projections in {path}"])
    count = file.count("NumberOfFrames", 1)
    _refuse_other_studies(file, count)
    rows, bins = file.count("Rows"), file.count("Columns")
    if (spacing := file.numbers("PixelSpacing", 2, 1e-4, 1e3)) is None:
        file.refuse("PixelSpacing", "must give the size of a pixel")
    row_mm, bin_mm = spacing.tolist()  # between rows first
    notes.detector(rows, row_mm, bins, bin_mm)
    wanted = choices.rows(rows)

    by_head = radii.rotation_for_each_head(file, count)
    items = [_items(file, name, count) for name in (_AXES[:2] if by_head else _AXES)]
    vectors = _vectors(file, [len(each) for each in items], count, notes)
    if by_head:
        notes.assumptions.append("There is one rotation, with an item for each head, as by Mediso.")
        items.append(by_head[:1])
        vectors.append(np.zeros(count))
    window_items, head_items, rotation_items = items
    window_of, head_of, rotation_of = vectors
    listed = [_window(item) for item in window_items]
    spectrum = windows.choose(listed, acquisition.nuclide(file), choices, notes)
    view_of = _views(file, count, notes)
    gates, share = acquisition.gated(file, count, choices.gate, notes)
    gates = [frames & (window_of == spectrum.chosen) for frames in gates]
    first_head = rotation_of[gates[0] & (head_of == 0)]
    counted = [int((first_head == r).sum()) for r in range(len(rotation_items))]
    rotations = heads.rotations(rotation_items, counted, notes)
    detectors = heads.heads(head_items, rotation_items[0], choices, notes)
    gains = _gains(rotation_items, notes)
    _note_unused(file, rotation_items, notes)
    heads.note_differences(head_items, row_mm, notes)
    if choices.axis_offset is None:
        offsets = [mm / bin_mm for mm in heads.axes_mm(file, head_items, rotation_items[0], notes)]
    else:
        offsets = [choices.axis_offset] * len(detectors)

    axes = [-at if h.columns_reversed else at for h, at in zip(detectors, offsets, strict=True)]
    # Slices keep the order of the first head's rows.
    turned = [head.rows_reversed != detectors[0].rows_reversed for head in detectors]

    def read(own: Array, notes: Notes) -> Array:
        """The wanted rows of a gate's frames, as the first head and rotation would have them."""
        runs = wanted, slice(rows - wanted.stop, rows - wanted.start)
        sweeps = {
            (h, r): _in_order(
                own & (head_of == h) & (rotation_of == r),
                view_of,
                rotation.views,
                f"head {h + 1}, rotation {r + 1}",
            )
            for h in range(len(detectors))
            for r, rotation in enumerate(rotations)
        }
        parts = {int(frame): runs[turned[h]] for (h, _), sweep in sweeps.items() for frame in sweep}
        values, padding = pixels.frames(file, parts, notes)
        if values[padding].any():
            notes.facts.append("Pixels that hold PixelPaddingValue have no counts")
            values[padding] = 0
        views = []
        for (h, r), sweep in sweeps.items():
            frames, values = values[: len(sweep)], values[len(sweep) :]
            frames *= gains[r]
            across = -1 if detectors[h].columns_reversed else 1
            frames = frames[:, :: -1 if turned[h] else 1, ::across]
            views.append(camera.shifted(frames, axes[0] - axes[h]))
        return np.concatenate(views)

    frames, degrees = read(gates[0], notes), []
    for own in gates[1:]:
        frames += read(own, Notes())
    for h, (head, offset) in enumerate(zip(detectors, offsets, strict=True)):
        notes.axis(offset, bins, f" for head {h + 1}" if len(detectors) > 1 else "")
        for later, step, length in rotations:
            degrees.append(head.start + later + step * np.arange(length))
            notes.sweep(f"Head {h + 1}", length, head.start + later, step)
    if len(set(axes)) > 1:
        notes.assumptions.append("The heads' frames are interpolated onto the first head's axis.")

    head_first = heads.head_first(head_items[0])
    rise = row_mm / camera.MM_PER_CM * (1 if head_first is False else -1)
    position = heads.position(file, head_items, rotation_items[0], bins, bin_mm, notes)
    position, turn = registration.applied(file, position, (rows - 1) / 2 * rise, notes)
    if position:
        position = (*position[:2], position[2] + wanted.start * rise)
    data, geometry = camera.sinograms(
        frames,
        np.concatenate(degrees) + turn,
        angle_zero="bottom",
        bin_mm=bin_mm,
        axis_mm=axes[0] * bin_mm,
    )
    lengths = [rotation.views for rotation in rotations]
    radii_cm = radius.checked(
        lambda notes: radii.radii_mm(file, by_head or head_items, rotation_items, lengths, notes),
        bins * bin_mm,
        notes,
    )
    study = notes.study(
        data,
        geometry,
        files=(path,),
        slice_spacing=row_mm / camera.MM_PER_CM,
        head_first=head_first,
        position=position,
        radius=radii_cm,
        energy=windows.energy(spectrum, notes),
    )
    return Recording(
        study,
        spectrum,
        heads=len(detectors),
        field_mm=acquisition.field_mm(head_items[0]),
        view_duration=acquisition.view_duration(file, rotation_items[0]),
        share=share,
        start_time=acquisition.start_time(file),
        is_decay_corrected="DECY" in file.words("CorrectedImage"),
        is_compressed=file.dataset.file_meta.TransferSyntaxUID.is_compressed,
        identity=acquisition.identity(file),
    )


def _refuse_other_studies(file: Item, count: int) -> None:
    # Only projections have views, so that a file with them need not say what it is.
    has_views = bool(file.words("AngularViewVector"))
    if (file.words("Modality") or ["NM"] * has_views) != ["NM"]:
        file.refuse("Modality", "must be NM: projections from a gamma camera")
    kind = file.words("ImageType")[2:] or ["TOMO"] * has_views
    if kind[:1] not in (["TOMO"], ["GATED TOMO"]):
        file.refuse(
            "ImageType",
            "its third value must be TOMO or GATED TOMO: reconstructed slices and planar images "
            "are not supported",
        )
    if "TRANSMISSION" in kind:
        file.refuse("ImageType", "must be EMISSION: transmission counts need a blank scan")
    if "STARGUIDE" in file.text("ManufacturerModelName").upper().replace(" ", ""):
        file.refuse("ManufacturerModelName", "its swivelling heads are not supported")
    for key in _DYNAMIC:
        if (found := file.numbers(key, count)) is not None and np.ptp(found):
            file.refuse(key, "must not vary: dynamic series are not supported")


def _items(file: Item, name: str, count: int) -> list[Item]:
    """An item for each window, detector or rotation. A file may describe only the first few."""
    items = file.items(f"{name}InformationSequence")
    total = file.count(f"NumberOf{name}s", len(items) or 1)
    if not len(items) <= total <= count:
        file.refuse(
            f"NumberOf{name}s", f"there are {count} frames and {len(items)} items that describe one"
        )
    blank = Item({}, f" in {name}InformationSequence")
    # The same item again, since a camera's heads are alike but for their angles.
    return items + [items[-1] if items and name == "Detector" else blank] * (total - len(items))


def _vectors(file: Item, totals: list[int], count: int, notes: Notes) -> list[Array]:
    """Each frame's window, detector and rotation, from 0."""
    if not file.words("AngularViewVector"):
        notes.assumptions.append(
            "Frames are stored by window, head, rotation and view: no AngularViewVector is given."
        )
        views, rest = divmod(count, math.prod(totals))
        if not rest and not any(file.words(f"{name}Vector") for name in _AXES):
            return list(np.unravel_index(np.arange(count), (*totals, views))[:-1])
    vectors = []
    for name, total in zip(_AXES, totals, strict=False):
        found = file.numbers(f"{name}Vector", count, 1, total)
        if found is None and total > 1:
            file.refuse(f"{name}Vector", f"must say to which of {total} each frame belongs")
        vectors.append(np.zeros(count) if found is None else found - 1)
    return vectors


def _views(file: Item, count: int, notes: Notes) -> Array | None:
    """Each frame's view, from 1, unless they are stored in order."""
    found = file.numbers("AngularViewVector", count, 1, count)
    if found is None or count == 1 or found.max() > 1:
        return found
    notes.assumptions.append("Views are stored in order of angle: AngularViewVector is all 1.")
    return None


def _gains(rotations: list[Item], notes: Notes) -> list[float]:
    """The factors that give every rotation the frame duration of the first."""
    if len(rotations) == 1:
        return [1.0]
    seconds = [(item.number("ActualFrameDuration", 0, 2**31) or 0) / 1000 for item in rotations]
    if not all(seconds):
        notes.assumptions.append(
            "Frames last equally long in all rotations: not each has an ActualFrameDuration."
        )
        return [1.0] * len(rotations)
    if len(set(seconds)) > 1:
        notes.assumptions.append(
            f"The rotations' frames last {' and '.join(f'{s:g}' for s in seconds)} s. For one "
            f"count rate all are scaled to {seconds[0]:g} s, so their noise is no longer Poisson's."
        )
    return [seconds[0] / each for each in seconds]


def _note_unused(file: Item, rotations: list[Item], notes: Notes) -> None:
    """Tell of attributes that bear on the image, but change nothing in what is read."""
    assume = notes.assumptions.append
    if any(item.words("TypeOfDetectorMotion") == ["CONTINUOUS"] for item in (file, *rotations)):
        assume("The start angle is the middle of the first view's motion.")
    if corrections := file.words("CorrectedImage"):
        notes.facts.append(f"The frames' corrections are {', '.join(corrections)}")
    if "ATTN" in corrections:
        assume(
            "The counts are attenuated, although CorrectedImage has ATTN: a map may overcorrect."
        )
    if "SCAT" in corrections:
        assume(
            "The counts hold scatter, although CorrectedImage has SCAT: --scatter may overcorrect."
        )
    if file.items("RealWorldValueMappingSequence"):
        assume("The values are counts: RealWorldValueMappingSequence is not applied.")
    if len({item.number("TableHeight") for item in rotations} - {None}) > 1:
        assume("The patient lies still, although TableHeight differs between the rotations.")


def _in_order(chosen: Array, view_of: Array | None, views: int, name: str) -> Array:
    """The indices of one sweep's frames, by angle."""
    found = np.flatnonzero(chosen)
    if len(found) != views:
        raise ValueError(f"{name} has {len(found)} frames, but NumberOfFramesInRotation is {views}")
    if view_of is None:
        return found
    found = found[np.argsort(view_of[found])]
    if not np.array_equal(view_of[found], np.arange(1, views + 1)):
        raise ValueError(
            f"AngularViewVector repeats or skips a view of {name}, but must count 1 to {views}"
        )
    return found


def _window(item: Item) -> windows.Window:
    limits = [
        (part.number("EnergyWindowLowerLimit"), part.number("EnergyWindowUpperLimit"))
        for part in item.items("EnergyWindowRangeSequence")
    ]
    return windows.window(item.text("EnergyWindowName"), limits)
