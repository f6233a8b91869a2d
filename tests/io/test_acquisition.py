"""Gates, times, and what some programs and makers write in their own way."""

from datetime import datetime

import numpy as np
import pytest
from pydicom import uid

import slantstack as ss
from tests.io import writers as w
from tests.io.scans import write_scan

FRAMES = np.random.default_rng(0).integers(1, 99, (3, 8, 2, 5))


def gated(folder):
    """Three gates of two heads, with the frames shuffled."""
    image = w.nm_image((30, 210), frames=FRAMES[0])
    order = np.random.default_rng(1).permutation(24)
    for key in "EnergyWindow", "Detector", "Rotation", "AngularView":
        image[f"{key}Vector"].value = np.tile(image[f"{key}Vector"].value, 3)[order].tolist()
    image.TimeSlotVector = np.repeat([1, 2, 3], 8)[order].tolist()
    image.ImageType[2], image.NumberOfFrames = "GATED TOMO", 24
    image.PixelData = ((FRAMES.reshape(24, 2, 5)[order] + 2) * 4).astype("<u2").tobytes()
    image.RotationInformationSequence[0].ActualFrameDuration = 24000
    return w.save_dicom(folder, image)


@pytest.mark.parametrize(
    ("gate", "frames", "seconds"), [(None, FRAMES.sum(0), 24), (3, FRAMES[2], 8)]
)
def test_gates(tmp_path, gate, frames, seconds):
    study = ss.read(gated(tmp_path), gate=gate)
    np.testing.assert_array_equal(study.data, frames.transpose(1, 0, 2)[..., ::-1])
    assert study.view_duration == pytest.approx(seconds)


@pytest.mark.parametrize(("outer", "order"), [("Gated", (1, 0, 2)), ("SPECT", (1, 2, 0))])
def test_gates_in_interfile(tmp_path, outer, order):
    keys = f"gated SPECT nesting outer level := {outer}\nnumber of images in time window := 3\n"
    edits = [("Tomographic", "GSPECT")]
    path = write_scan(tmp_path, FRAMES[0], starts=(30, 210), extra=keys, edits=edits)
    FRAMES.reshape(3, 2, 4, 10).transpose(*order, 3).astype("<f4").tofile(tmp_path / "scan.dat")
    for gate, frames in (None, FRAMES.sum(0)), (2, FRAMES[1]):
        found = ss.read(path, gate=gate).data
        np.testing.assert_array_equal(found, frames.transpose(1, 0, 2)[..., ::-1])


def test_a_gate_has_the_activity_of_the_whole_scan(tmp_path):
    given = {"view_duration": 900, "nuclide": "Tc-99m"}
    whole, gate = (ss.read(gated(tmp_path), gate=k, **given) for k in (None, 2))
    volume = np.ones((5, 5))
    np.testing.assert_allclose(
        ss.to_activity(volume / 3, gate, 90), ss.to_activity(volume, whole, 90)
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [({"view_duration": 20000}, "must be in seconds"), ({"nuclide": "Lu-177"}, "208.4 keV")],
)
def test_unlikely_answers_warn(tmp_path, given, message):
    with pytest.warns(ss.AccuracyWarning, match=message):
        ss.read(gated(tmp_path), **given)


def test_a_gate_that_is_not_there(tmp_path):
    with pytest.raises(ValueError, match="is 4, but the scan has 3 gates"):
        ss.read(gated(tmp_path), gate=4)
    with pytest.raises(ValueError, match="is not gated"):
        ss.read(w.save_dicom(tmp_path, w.nm_image(frames=FRAMES[0])), gate=1)


def test_a_view_vector_of_ones(tmp_path):
    image = w.nm_image((30, 210), frames=FRAMES[0])
    expected = ss.read(w.save_dicom(tmp_path, image)).data
    image.AngularViewVector = [1] * 8
    np.testing.assert_array_equal(ss.read(w.save_dicom(tmp_path, image)).data, expected)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"AcquisitionDate": "20240301", "AcquisitionTime": "0905"}, datetime(2024, 3, 1, 9, 5)),
        ({"StudyDate": "20240301", "AcquisitionTime": "090507"}, datetime(2024, 3, 1, 9, 5, 7)),
        ({"AcquisitionDateTime": "20240301090507+0100"}, datetime(2024, 3, 1, 9, 5, 7)),
        ({"SeriesDate": "20240301", "SeriesTime": "0905"}, None),
        ({"AcquisitionDate": "20240230", "AcquisitionTime": "0905"}, None),
    ],
)
def test_the_start_in_dicom(tmp_path, attributes, expected):
    image = w.nm_image(frames=FRAMES[0])
    image.update(attributes)
    assert ss.read(w.save_dicom(tmp_path, image)).start_time == expected


def test_times_in_interfile(tmp_path):
    keys = "study date := 2024:03:01\nstudy time := 09:05:07\n!time per projection (sec) := 12.5\n"
    path = write_scan(tmp_path, FRAMES[0], extra=keys + "isotope name := Lu-177\n")
    study = ss.read(path)
    assert (study.start_time, study.nuclide) == (datetime(2024, 3, 1, 9, 5, 7), "Lu-177")
    assert (study.view_duration, ss.read(path, view_duration=3).view_duration) == (12.5, 3)


def centre_of_activity(study):
    """In cm to the patient's left and back."""
    image = ss.fbp(ss.Radon(study.geometry), study.data[0])
    x, y = (np.average(axis, weights=image) for axis in study.geometry.points())
    return np.add(study.position[:2], (x, -y))


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_siemens_registration_moves_the_activity(tmp_path, syntax):
    image = w.nm_image(frames=w.exact_frames(w.places((30,), -1), mu=0))
    image.file_meta.TransferSyntaxUID = syntax
    image.DetectorInformationSequence[0].ImagePositionPatient = [0, 0, 500]
    image.RotationInformationSequence[0].TableHeight = 150
    before = ss.read(w.save_dicom(tmp_path, image))
    cos, sin = np.cos(0.1), np.sin(0.1)
    matrix = np.array([[cos, -sin, 0, 3], [sin, cos, 0, -4], [0, 0, 1, 2], [0, 0, 0, 1]])
    image.private_block(0x43, "ANOTHER", create=True).add_new(2, "FD", [9.0] * 16)
    block = image.private_block(0x43, "SIEMENS MED NM", create=True)
    block.add_new(2, "FD", matrix.ravel().tolist())
    after = ss.read(w.save_dicom(tmp_path, image))
    expected = matrix[:2, :2] @ centre_of_activity(before) + (0.3, -0.4)
    np.testing.assert_allclose(centre_of_activity(after), expected, atol=0.01)
    assert after.position[2] == pytest.approx(50.2)
    block.add_new(2, "FD", (matrix * [2, 1, 1, 1]).ravel().tolist())
    stretched = ss.read(w.save_dicom(tmp_path, image))
    assert stretched.position == before.position
    assert "registration to the CT, (0043,xx02), is not applied" in str(stretched)


def test_gate_s_head_sees_one_patient_from_either_side(tmp_path):
    places = w.places((180,), -1)
    # The columns of a head at -x run the same way as those of the head opposite.
    for x, frames in (25, w.exact_frames(places)), (-25, w.exact_frames(places + 180)[..., ::-1]):
        extra = f";GATE GEOMETRY :=\n;head x translation (cm) := {x}\n"
        edits = [("float", "short float")]
        study = ss.read(
            write_scan(tmp_path, frames, starts=(0,), bin_mm=8, extra=extra, edits=edits)
        )
        activity, mu = w.slice_from_the_feet()
        image = ss.fbp(ss.AttenuatedRadon(study.geometry, mu), study.data[0])
        assert abs(image - activity).max() < 0.03 * activity.max()
