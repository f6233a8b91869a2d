"""DICOM images: a folder of slices, a reconstructed NM volume, or an enhanced multi-frame file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slantstack import memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.camera import MM_PER_CM
from slantstack.io.dicom import acquisition, dataset, pixels
from slantstack.io.dicom.dataset import SIEMENS, File, Item
from slantstack.io.images.grid import Grid, Image
from slantstack.io.study import Notes
from slantstack.io.text import quoted

# Siemens' NM maps hold the attenuation times this element, and no rescale slope.
_PRIVATE_DIVISOR = (0x0033, SIEMENS, 0x38)
# In steps. Slices this close to an even spacing have it.
_EVEN = 0.05
# A gap so many times those beside it has lost a slice.
_LOST = 1.9
# The functional group in which an enhanced file keeps each attribute.
_GROUPS = {
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    "PixelSpacing": "PixelMeasuresSequence",
    "KVP": "CTXRayDetailsSequence",
    "RescaleSlope": "PixelValueTransformationSequence",
    "RescaleIntercept": "PixelValueTransformationSequence",
    "RealWorldValueSlope": "RealWorldValueMappingSequence",
    "RealWorldValueIntercept": "RealWorldValueMappingSequence",
}


class _Slice(NamedTuple):
    values: Array
    padding: Array
    steps: Array
    """From one row to the next and from one column to the next, in mm."""
    position: Array
    kvp: Array | None


def read(path: Path, notes: Notes) -> Image:
    """One series. Its slices are sorted by their places, never by their names or numbers."""
    paths = _members(path) if path.is_dir() else [path]
    series = _series([File(each) for each in paths])
    memory.require(16 * sum(math.prod(pixels.shape(file)) for file in series), "reading the map")
    slices = [each for file in series for each in _slices(file, notes)]
    slices.sort(key=lambda each: float(each.position @ _normal(each.steps)))
    (grid, places), values = _grid(slices, notes), np.stack([each.values for each in slices])
    unit = "HU" if series[0].words("Modality") == ["CT"] else None
    _note_unused(series[0], notes)
    padding = _outside(values, np.stack([each.padding for each in slices]), notes)
    volts = [float(each.kvp[0]) for each in slices if each.kvp is not None and each.kvp > 0]
    is_plain = series[0].words("MultienergyCTAcquisition") != ["YES"]
    return Image(
        values,
        grid,
        "DICOM",
        tuple(paths),
        oriented=True,
        placed=True,
        unit=unit,
        padding=padding,
        places=places,
        kvp=float(np.median(volts)) if volts and is_plain else None,
        identity=acquisition.identity(series[0]),
    )


def _outside(values: Array, padding: Array, notes: Notes) -> Array:
    """The padding. If its value could be tissue's, as 0 HU is, only what joins a slice's edge."""
    from scipy import ndimage

    padded, rest = values[padding], values[~padding]
    if not (padded.size and rest.size and rest.min() < padded.min() <= padded.max() < rest.max()):
        return padding
    notes.assumptions.append(
        "The map's PixelPaddingValue lies among its other values, so it pads only from the edge."
    )
    return ~np.stack([ndimage.binary_fill_holes(~each) for each in padding])


def _note_unused(file: Item, notes: Notes) -> None:
    """Tell of attributes that bear on the attenuation, but change nothing in what is read."""
    assume = notes.assumptions.append
    if any(
        "RealWorldValueLUTData" in i.dataset for i in file.items(_GROUPS["RealWorldValueSlope"])
    ):
        assume("The map's RealWorldValueLUTData is not applied.")
    if "MEDCON" in file.text("Manufacturer").upper() and file.count("NumberOfFrames", 1) > 1:
        assume(
            "The map's slices run as its header says, but MedCon drops the sign of "
            "SpacingBetweenSlices: if they are reversed, read the original."
        )
    if file.words("Modality") != ["CT"]:
        return
    # US, for unspecified, is what many converters write for HU.
    if (kind := file.text("RescaleType").upper()) not in ("", "HU", "US"):
        assume(f"The CT's RescaleType, {quoted(kind)}, is not used: --mu-unit names its unit.")
    if file.words("MultienergyCTAcquisition") == ["YES"]:
        assume("The CT has the numbers of a single tube, although it is a multi-energy one.")
    if file.text("ContrastBolusAgent"):
        assume("The CT's ContrastBolusAgent attenuates as bone of the same CT number does.")


def _members(folder: Path) -> list[Path]:
    found = filter(Path.is_file, sorted(folder.iterdir()))
    return [path for path in found if dataset.recognises(files.beginning(path))]


def _series(everything: list[File]) -> list[File]:
    """The files that hold slices; an export also has directories, reports and scout views."""
    found = [f for f in everything if f.text("Rows") and "LOCALIZER" not in f.words("ImageType")]
    if not found:
        raise ValueError("it holds no DICOM slices, but must be one, or the folder of a series")
    if (count := len({file.text("SeriesInstanceUID") for file in found})) > 1:
        raise ValueError(f"it holds {count} DICOM series, but must hold one")
    kind = found[0].words("ImageType")[2:3]
    if found[0].words("Modality") == ["NM"] and kind not in ([], ["RECON TOMO"]):
        found[0].refuse("ImageType", "must be RECON TOMO: slices, not projections")
    return found


def _ranks(file: Item, count: int) -> Array:
    """Each frame's place in its stack, from 0."""
    found = file.numbers("SliceVector", count) if count > 1 else None
    if found is None or not np.ptp(found):
        return np.arange(count)
    if len(set(found)) < count:
        file.refuse("SliceVector", "must not repeat: export one volume alone")
    return np.asarray(found - found.min())


def _slices(file: File, notes: Notes) -> Iterator[_Slice]:
    # Not the caller's notes: these are worded for a scan.
    count, read = pixels.shape(file)[0], Notes()
    frames, padding = pixels.frames(file, dict.fromkeys(range(count), slice(None)), read)
    notes.assumptions += [f"Of the map: {sentence}" for sentence in read.assumptions]
    own = file.items("PerFrameFunctionalGroupsSequence")
    shared = file.items("SharedFunctionalGroupsSequence")
    for frame, (values, rank) in enumerate(zip(frames, _ranks(file, count), strict=True)):
        groups = [*own[frame : frame + 1], *shared, file]
        cosines = _required(groups, "ImageOrientationPatient", 6).reshape(2, 3)
        if not np.allclose(cosines @ cosines.T, np.eye(2), atol=1e-2):
            raise ValueError(
                f"ImageOrientationPatient is {cosines.tolist()}, but must be two unit vectors at "
                "a right angle"
            )
        if (spacing := _required(groups, "PixelSpacing", 2)).min() <= 0:
            raise ValueError(f"PixelSpacing is {spacing.tolist()}, but must be positive")
        # The spacing between rows comes first, but the direction along a row does.
        steps = spacing[:, None] * cosines[::-1]
        position = _required(groups, "ImagePositionPatient", 3)
        if rank and not own:
            position += rank * _required(groups, "SpacingBetweenSlices", 1) * _normal(steps)
        values = _rescaled(values, groups).astype(np.float32)
        yield _Slice(values, padding[frame], steps, position, _find(groups, "KVP", 1))


def _normal(steps: Array) -> Array:
    normal = np.cross(steps[1], steps[0])
    return np.asarray(normal / (np.linalg.norm(normal) or 1))


def _find(groups: list[Item], key: str, count: int) -> Array | None:
    """A frame's attribute, wherever this kind of file keeps it. The last group is the file."""
    file = groups[-1]
    places = [item for group in groups if key in _GROUPS for item in group.items(_GROUPS[key])]
    places += [file, *file.items("DetectorInformationSequence")]
    return next((found for p in places if (found := p.numbers(key, count)) is not None), None)


def _required(groups: list[Item], key: str, count: int) -> Array:
    if (found := _find(groups, key, count)) is None:
        raise ValueError(f"{key} is missing, but is needed to place the map")
    return found


def _rescaled(values: Array, groups: list[Item]) -> Array:
    """Apply the scalings that `pixels.frames` leaves: all but the file's own slope."""
    file = groups[-1]
    if file.number("RescaleSlope") not in (None, 1) or file.number("RescaleIntercept"):
        return values
    is_nm = file.words("Modality") == ["NM"]
    if is_nm and (divisor := file.private_numbers(*_PRIVATE_DIVISOR, "<f4")) is not None:
        if divisor.size != 1 or not 0 < divisor[0] < np.inf:
            raise ValueError(f"the private scale (0033,xx38) is {divisor}, but must be positive")
        return values * (1 / float(divisor[0]))
    for name in ("Rescale", "RealWorldValue"):
        slope, intercept = (_find(groups, name + part, 1) for part in ("Slope", "Intercept"))
        if slope is not None and (slope != 1 or intercept):
            return np.asarray(values * slope + (0 if intercept is None else intercept))
    return values


def _grid(slices: list[_Slice], notes: Notes) -> tuple[Grid, Array | None]:
    """An even grid, and the slices' places in it unless they are its own."""
    first, positions = slices[0], np.array([each.position for each in slices])
    for each in slices:
        if each.values.shape != first.values.shape or abs(each.steps - first.steps).max() > 1e-3:
            raise ValueError("its slices differ in size, spacing or orientation, but must not")
    step, count, places = _normal(first.steps), len(slices), None
    if count > 1:
        along = (positions - positions[0]) @ step
        gaps, shares = np.diff(along), along / (along[-1] or 1)
        _check_gaps(gaps)
        span = positions[-1] - positions[0]
        aside = np.linalg.norm(positions - positions[0] - np.outer(shares, span), axis=1).max()
        if aside > max(0.1 * gaps.mean(), 0.5 * np.linalg.norm(first.steps, axis=1).min()):
            raise ValueError(f"its slices lie up to {aside:g} mm beside one line, but must not")
        if abs(shares * (count - 1) - np.arange(count)).max() > _EVEN:
            notes.facts.append(f"The map's slices are {gaps.min():g} to {gaps.max():g} mm apart")
            count = min(round(along[-1] / gaps.min()), 4 * count) + 1
            places = shares * (count - 1)
        step = span / (count - 1)
    steps = np.vstack([step, first.steps]) / MM_PER_CM
    return Grid((count, *first.values.shape), steps, first.position / MM_PER_CM), places


def _check_gaps(gaps: Array) -> None:
    beside = np.pad(gaps, 1, "reflect")
    is_lost = gaps >= _LOST * np.maximum(beside[:-2], beside[2:])
    if gaps.min() <= 0.01 * gaps.mean() or is_lost.any():
        raise ValueError(
            f"its slices lie from {gaps.min():g} to {gaps.max():g} mm apart, and one seems to be "
            "missing or repeated: export the whole series, once"
        )
