"""Volumes as DICOM."""

import shutil
import subprocess

import numpy as np
import pydicom
import pytest

import slantstack as ss
from tests.io import maps, rod


@pytest.fixture
def study(tmp_path):
    return ss.read(rod.write_bed(tmp_path / "scan.dcm", 40))


def test_only_dicom_gets_the_patient(tmp_path, study):
    volume = np.ones((rod.ROWS, rod.BINS, rod.BINS))
    for name in "a.dcm", "b.dcm", "c.nii", "c.hv", "c.npy":
        ss.write(tmp_path / name, volume, study, unit="Bq/mL")
        assert (b"ROD-1" in (tmp_path / name).read_bytes()) == name.endswith(".dcm")
    assert "ROD-1" not in str(study)
    scan, a, b = (pydicom.dcmread(tmp_path / f"{name}.dcm") for name in ("scan", "a", "b"))
    for key in "PatientName", "PatientID", "StudyInstanceUID", "FrameOfReferenceUID":
        assert a[key].value == scan[key].value
    for key in "SeriesInstanceUID", "SOPInstanceUID":
        assert len({image[key].value for image in (scan, a, b)}) == 3
    (drug,) = a.RadiopharmaceuticalInformationSequence
    assert drug.RadionuclideCodeSequence[0].CodeMeaning == "^99m^Technetium"


@pytest.mark.parametrize("head_first", [True, False])
def test_each_voxel_lies_where_the_standard_puts_it(tmp_path, head_first):
    rise = -0.9 if head_first else 0.9
    study = maps.study(position=(1, -2, -4 * rise), head_first=head_first)
    ss.write(tmp_path / "a.dcm", maps.on_study(study.position, rise)[2:9] - 0.02, study, first=2)
    image = pydicom.dcmread(tmp_path / "a.dcm")
    (place,), (mapping,) = image.DetectorInformationSequence, image.RealWorldValueMappingSequence
    along, down = np.reshape(place.ImageOrientationPatient, (2, 3))
    normal = image.SpacingBetweenSlices * np.cross(along, down)
    steps = np.array([normal, image.PixelSpacing[0] * down, image.PixelSpacing[1] * along])
    points = place.ImagePositionPatient + np.moveaxis(np.indices((7, 32, 32)), 0, -1) @ steps
    expected = maps.body(*np.moveaxis(points, -1, 0) / 10) - 0.02
    np.testing.assert_allclose(image.pixel_array * mapping.RealWorldValueSlope, expected, atol=3e-6)


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dciodvfy, from dicom3tools")
@pytest.mark.parametrize(
    ("volume", "kind", "unit"),
    [
        (np.zeros((32, 32)), "emission", None),
        (np.full((3, 32, 32), -1e-12), "transmission", "1/cm"),
        (np.full((10, 32, 32), 1e20), "emission", "kBq/mL"),
    ],
)
def test_a_scan_without_a_patient_gives_a_valid_file(tmp_path, volume, kind, unit):
    ss.write(tmp_path / "a.dcm", volume, maps.study(kind=kind), unit=unit)
    done = subprocess.run(["dciodvfy", tmp_path / "a.dcm"], capture_output=True, text=True)
    assert "NMImage" in done.stderr
    assert "Error" not in done.stderr, done.stderr


def test_a_unit_must_be_a_short_name(tmp_path):
    with pytest.raises(ValueError, match="unit is"):
        ss.write(tmp_path / "a.dcm", np.ones((32, 32)), maps.study(), unit="Bq\\mL")
