"""Writes a volume as one DICOM NM image of type RECON TOMO (PS3.3 A.5 and C.8.4)."""

import contextlib
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import errors, extras, memory
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.camera import MM_PER_CM
from slantstack.io.dicom.acquisition import FRAME
from slantstack.io.images.grid import Grid
from slantstack.io.images.target import Plain
from slantstack.io.spect import nuclides
from slantstack.io.study import Study, identity

SUFFIXES = (".dcm",)
# By a unit's name in lower case, its code in UCUM and that code's meaning.
_UNITS = {
    None: ("1", "no units"),
    "bq/ml": ("Bq/ml", "Becquerels/milliliter"),
    "counts": ("{counts}", "Counts"),
    "1/cm": ("/cm", "/Centimeter"),
}
# The standard wants these present, even if nothing is known of them.
_MAY_BE_EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime"),
    *("StudyID", "AccessionNumber", "ReferringPhysicianName", "PositionReferenceIndicator"),
    *("Laterality", "CountsAccumulated", "PatientOrientationCodeSequence"),
    *("PatientGantryRelationshipCodeSequence", "EnergyWindowInformationSequence"),
    *("RotationInformationSequence", "AcquisitionContextSequence"),
)
_SLICE_VECTOR = 0x00540080
# After the series that scanners make.
_SERIES_NUMBER = 1000


def check_size(shape: tuple[int, ...]) -> None:
    if max(shape) > 0xFFFF or 2 * math.prod(shape) >= 0xFFFFFFFF:
        raise ValueError(f"volume has shape {shape}, which is too large for a DICOM image")
    memory.require(24 * math.prod(shape), "a DICOM image")


@contextlib.contextmanager
def writing(path: Path, grid: Grid, study: Study, unit: str | None) -> Iterator[Plain]:
    """The scale depends on the largest value, so the slices wait in a file until all are there."""
    name = files.temporary(path.resolve().parent)
    try:
        name.touch(exist_ok=False)
        yield Plain(name, 0, grid.shape, float)
        _write(path, np.fromfile(name).reshape(grid.shape), grid, study, unit)
    finally:
        name.unlink(missing_ok=True)


def _write(path: Path, volume: Array, grid: Grid, study: Study, unit: str | None) -> None:
    """In 16 bits, with the slices from the feet to the head."""
    pydicom = extras.load("pydicom", "io")
    # Viewers differ on a negative spacing between slices.
    if grid.steps[0, 2] < 0:
        volume, grid = volume[::-1], grid.reversed()
    # A scan's own values may break the standard's rules, but must be repeated as they are.
    with errors.ignoring_all():
        image = _item(**dict.fromkeys(_MAY_BE_EMPTY))
        for module in _series(study, unit), _scan(study), _place(grid), _pixels(volume, unit):
            image.update(module)
        image.file_meta = pydicom.dataset.FileMetaDataset()
        image.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
        with files.replacing(path) as file:
            image.save_as(file, enforce_file_format=True)


def _item(**values: Any) -> Any:
    item = extras.load("pydicom", "io").Dataset()
    item.update(values)
    return item


def _code(value: str, scheme: str, meaning: str) -> list[Any]:
    return [_item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]


def _decimals(values: Any) -> list[str]:
    """A decimal string has at most 16 characters."""
    return [f"{value + 0.0:.9g}" for value in np.ravel(values)]


def _series(study: Study, unit: str | None) -> dict[str, Any]:
    from importlib.metadata import version

    uid, now, known = extras.load("pydicom", "io").uid, datetime.now(), identity(study)
    if study.position is None:
        # The volume is put around zero, which is nowhere in the scan's frame.
        known.pop(FRAME, None)
    new = ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID", FRAME)
    return {
        "SpecificCharacterSet": "ISO_IR 192",
        "SOPClassUID": uid.NuclearMedicineImageStorage,
        **{key: uid.generate_uid(prefix=None) for key in new},
        **known,
        **{f"{name}Date": f"{now:%Y%m%d}" for name in ("Series", "Content")},
        **{f"{name}Time": f"{now:%H%M%S}" for name in ("Series", "Content")},
        "Modality": "NM",
        "ImageType": ["DERIVED", "PRIMARY", "RECON TOMO", study.kind.upper()],
        "SeriesNumber": _SERIES_NUMBER,
        "InstanceNumber": 1,
        "SeriesDescription": f"slantstack{f', {unit}' if unit else ''}, for research only",
        "Manufacturer": "slantstack",
        "SoftwareVersions": version("slantstack"),
    }


def _scan(study: Study) -> dict[str, Any]:
    """The time to which an activity refers, and its nuclide."""
    found: dict[str, Any] = {"RadiopharmaceuticalInformationSequence": []}
    if start := study.start_time:
        found |= {"AcquisitionDate": f"{start:%Y%m%d}", "AcquisitionTime": f"{start:%H%M%S}"}
    if study.nuclide:
        nuclide = nuclides.called(study.nuclide)
        # The standard's context group 18 lists the isotopes.
        for code in extras.load("pydicom.sr.codedict", "io").codes.cid18.concepts.values():
            if nuclide.is_named_in(code.meaning):
                named = _code(code.value, code.scheme_designator, code.meaning)
                found["RadiopharmaceuticalInformationSequence"] = [
                    _item(RadionuclideCodeSequence=named)
                ]
    return found


def _place(grid: Grid) -> dict[str, Any]:
    thickness, *pixel = _decimals(grid.spacings * MM_PER_CM)
    detector = _item(
        CollimatorType=None,
        ImagePositionPatient=_decimals(grid.origin * MM_PER_CM),
        ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
    )
    return {
        "NumberOfFrames": grid.shape[0],
        "NumberOfSlices": grid.shape[0],
        "FrameIncrementPointer": _SLICE_VECTOR,
        "SliceVector": list(range(1, grid.shape[0] + 1)),
        **dict.fromkeys(("NumberOfEnergyWindows", "NumberOfDetectors", "NumberOfRotations"), 1),
        "DetectorInformationSequence": [detector],
        "PixelSpacing": pixel,
        "SliceThickness": thickness,
        "SpacingBetweenSlices": thickness,
    }


def _pixels(volume: Array, unit: str | None) -> dict[str, Any]:
    is_signed = bool(volume.min() < 0)
    limits = np.iinfo("<i2" if is_signed else "<u2")
    slope = float(np.abs(volume).max()) / limits.max or 1.0
    code, meaning = _UNITS.get(unit and unit.lower(), (unit or "", unit or ""))
    mapping = _item(
        LUTLabel="VALUES",
        LUTExplanation=meaning,
        MeasurementUnitsCodeSequence=_code(code, "UCUM", meaning),
        RealWorldValueSlope=slope,
        RealWorldValueIntercept=0.0,
    )
    for end, value in ("First", limits.min), ("Last", limits.max):
        mapping.add_new(f"RealWorldValue{end}ValueMapped", "SS" if is_signed else "US", value)
    return {
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "Rows": volume.shape[1],
        "Columns": volume.shape[2],
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": int(is_signed),
        "RealWorldValueMappingSequence": [mapping],
        "PixelData": np.rint(volume.astype(float) / slope).astype(limits.dtype).tobytes(),
    }
