import copy

import numpy as np
import pytest
from pydicom import uid

from slantstack.io import read
from tests.io.writers import item, nm_image, row_direction, save_dicom

FRAMES = np.arange(8 * 2 * 5.0).reshape(8, 2, 5)
DATA = FRAMES.transpose(1, 0, 2)[..., ::-1]
VECTORS = ("EnergyWindowVector", "DetectorVector", "RotationVector", "AngularViewVector")


def image(starts=(30, 210), frames=FRAMES, **options):
    return nm_image(starts, frames=frames, **options)


def assert_clean(study, first=300):
    np.testing.assert_array_equal(study.data, DATA)
    expected = np.radians(first - 45 * np.arange(8))
    np.testing.assert_allclose(np.exp(1j * study.geometry.angles), np.exp(1j * expected), atol=1e-5)


def test_clean_image(tmp_path):
    study = read(save_dicom(tmp_path, image()))
    assert_clean(study)
    assert (study.geometry.bin_size, study.slice_spacing) == (0.8, 0.65)
    assert (study.head_first, study.position, study.energy) == (True, None, 140)
    assert "Head 2: 4 views over 180 degrees, clockwise from 210" in str(study)
    assert study.assumptions == ()


def test_frames_in_any_order(tmp_path, rng):
    file = image(windows=((108, 126), (126, 154)), peak=1)
    order = rng.permutation(16)
    file.PixelData = file.pixel_array[order].tobytes()
    for key in VECTORS:
        file[key].value = np.array(file[key].value)[order].tolist()
    assert_clean(read(save_dicom(tmp_path, file)))


@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.JPEG2000Lossless])
def test_compressed_frames(tmp_path, syntax):
    frames = np.tile(FRAMES, (1, 16, 7))  # JPEG 2000's encoder needs 32 pixels each way
    file = image(frames=frames)
    file.compress(syntax)
    found = read(save_dicom(tmp_path, file)).data
    np.testing.assert_array_equal(found, frames.transpose(1, 0, 2)[..., ::-1])


@pytest.mark.parametrize("implicit", [True, False])
def test_without_a_preamble(tmp_path, implicit):
    file = image()
    del file.file_meta
    file.save_as(tmp_path / "scan", implicit_vr=implicit, little_endian=True)
    assert_clean(read(tmp_path / "scan"))


@pytest.mark.parametrize(
    ("windows", "nuclide", "names", "peak"),
    [
        (((105, 126), (126, 154), (154, 164)), "", (), 1),
        (((127, 143), (143, 175)), "", (), 1),
        (((102, 124), (166, 187), (187, 229)), "^177^Lutetium", (), 2),
        (((126, 154), (328, 400)), "I-131", (), 1),
        (((75, 95), (126, 154)), "Radium-223", ("Main", "Window"), 0),
        (((0, 0), (0, 0)), "", ("Tc99m_SC", "Tc99m"), 1),
    ],
)
def test_the_photopeak_is_the_default(tmp_path, windows, nuclide, names, peak):
    file = image(windows=windows, peak=peak)
    code = item(RadionuclideCodeSequence=[item(CodeMeaning=nuclide)])
    file.RadiopharmaceuticalInformationSequence = [code]
    for window, name in zip(file.EnergyWindowInformationSequence, names, strict=False):
        window.EnergyWindowName = name
    path = save_dicom(tmp_path, file)
    assert_clean(study := read(path))
    assert f"photopeak is energy window {peak + 1}" in study.assumptions[0]
    np.testing.assert_array_equal(read(path, energy_window=1 if peak else 2).data, DATA + 99)


def test_no_clear_photopeak(tmp_path):
    with pytest.raises(ValueError, match=r"2 \(600 to 700 keV\).*--energy-window"):
        read(save_dicom(tmp_path, image(windows=((500, 600), (600, 700)))))


def test_heads_without_start_angles(tmp_path):
    file = image()
    for head in file.DetectorInformationSequence:
        del head.StartAngle
    assert_clean(read(save_dicom(tmp_path, file)))
    for head in file.DetectorInformationSequence:
        head.ImageOrientationPatient = None
    path = save_dicom(tmp_path, file)
    with pytest.raises(ValueError, match=r"--start-angle.* once for each head"):
        read(path)
    assert_clean(study := read(path, start_angle=[30, 210]))
    assert study.head_first is None


@pytest.mark.parametrize(("rows", "columns"), [(1, -1), (-1, 1), (-1, -1)])
def test_frames_lie_as_their_cosines_say(tmp_path, rows, columns):
    file = image(frames=FRAMES[:, ::rows, ::columns], axes=[columns * 0.5] * 2)
    for head in file.DetectorInformationSequence:
        along = [columns * c for c in row_direction(head.StartAngle)]
        head.ImageOrientationPatient = [*along, 0, 0, -rows]
    study = read(save_dicom(tmp_path, file))
    np.testing.assert_array_equal(study.data, DATA[::rows])
    assert (study.head_first, study.geometry.axis_offset) == (rows > 0, -0.5)


def test_cosines_that_ignore_the_angle(tmp_path):
    def path(starts):
        file = image(starts)
        for head in file.DetectorInformationSequence:
            head.ImageOrientationPatient = [1, 0, 0, 0, 0, -1]
        return save_dicom(tmp_path, file)

    assert_clean(read(path((0, 180))), first=270)
    assert_clean(read(path((0,))), first=270)
    assert "use --mirrored" in str(read(path((0,))))
    np.testing.assert_array_equal(read(path((0,)), mirrored=True).data, DATA[..., ::-1])


def test_two_rotations(tmp_path):
    file = image((30,))
    first = file.RotationInformationSequence[0]
    first.update({"NumberOfFramesInRotation": 4, "ScanArc": 180})
    file.RotationInformationSequence.append(second := copy.deepcopy(first))
    second.StartAngle, file.NumberOfRotations = 210, 2
    file.RotationVector, file.AngularViewVector = [1] * 4 + [2] * 4, [1, 2, 3, 4] * 2
    assert_clean(read(save_dicom(tmp_path, file)))
    second.TableTraverse = 400
    with pytest.raises(ValueError, match="bed positions"):
        read(save_dicom(tmp_path, file))


@pytest.mark.parametrize(("step", "arc"), [(44.96, 180), (None, 180), (45, 135), (45, 360)])
def test_the_step(tmp_path, step, arc):
    file = image()
    file.RotationInformationSequence[0].update({"AngularStep": step, "ScanArc": arc})
    assert_clean(read(save_dicom(tmp_path, file)))


def test_the_axis_is_not_corrected_twice(tmp_path):
    file = image(axes=[1, 1])
    file.CorrectedImage = ["UNIF", "COR"]
    path = save_dicom(tmp_path, file)
    assert read(path).geometry.axis_offset == 0
    assert read(path, axis_offset=2).geometry.axis_offset == -2


@pytest.mark.parametrize(
    ("maker", "point", "expected"),
    [
        ("SIEMENS NM", [0, 0, 400], (0, -15, 40)),
        ("GE MEDICAL SYSTEMS", [-6, 4, 400], (1, 2, 40)),
        ("", [-6, 20, 400], (1, 2, 40)),
    ],
)
def test_position(tmp_path, maker, point, expected):
    file = image((180,))
    file.Manufacturer = maker
    file.DetectorInformationSequence[0].ImagePositionPatient = point
    file.RotationInformationSequence[0].TableHeight = 150
    assert read(save_dicom(tmp_path, file)).position == pytest.approx(expected)


@pytest.mark.parametrize(
    ("where", "key", "value", "message"),
    [
        ("", "Modality", "CT", "must be NM"),
        ("", "ImageType", ["ORIGINAL", "PRIMARY", "RECON GATED TOMO"], "reconstructed slices"),
        ("", "ImageType", ["DERIVED", "PRIMARY", "RECON TOMO"], "reconstructed slices"),
        ("", "ImageType", ["ORIGINAL", "PRIMARY", "TOMO", "TRANSMISSION"], "must be EMISSION"),
        ("", "PhaseVector", [1, 2] * 4, "dynamic"),
        ("", "TimeSlotVector", [1, 2] * 4, "has 2 frames"),
        ("", "ManufacturerModelName", "StarGuide", "swivelling"),
        ("", "Rows", 60000, "has 160 bytes, but the header's size is 4800000"),
        ("", "Columns", 4, "has 160 bytes, but the header's size is 128"),
        ("", "PixelSpacing", None, "PixelSpacing is missing"),
        ("", "PixelSpacing", [4, 0], "must be from"),
        ("", "DetectorVector", None, "to which of 2"),
        ("", "DetectorVector", [1] * 7, "must have 8 values"),
        ("", "DetectorVector", [1] * 5 + [2] * 3, "head 1, rotation 1 has 5 frames"),
        ("", "AngularViewVector", [1, 2, 2, 4] * 2, "repeats or skips"),
        ("Detector", "CollimatorType", "PINH", "must be PARA"),
        ("Detector", "CollimatorType", "FANB", "must be PARA"),
        ("Detector", "GantryDetectorTilt", 15, "tilted"),
        ("Detector", "ZoomCenter", [0, 20], "--axis-offset"),
        ("Detector", "CenterOfRotationOffset", 50, "must lie on the detector"),
        ("Detector", "ImageOrientationPatient", [0, 0, 1, 1, 0, 0], "along the patient"),
        ("Detector", "ImageOrientationPatient", [0, 1, 0, 0, 0, -1], "--mirrored"),
        ("Rotation", "RotationDirection", None, "must be CW or CC"),
    ],
)
def test_refusals(tmp_path, where, key, value, message):
    file = image()
    setattr(file[f"{where}InformationSequence"][0] if where else file, key, value)
    with pytest.raises(ValueError, match=message):
        read(save_dicom(tmp_path, file))


def test_text_cannot_drive_a_terminal(tmp_path):
    file = image()
    file.EnergyWindowInformationSequence[0].EnergyWindowName = "\x1b[2JTc"
    assert all(map(str.isprintable, read(save_dicom(tmp_path, file)).facts))


@pytest.mark.parametrize("empty", [False, True])
def test_what_the_frames_tell_need_not_be_stated(tmp_path, empty):
    file = image()
    keys = ("Modality", "ImageType", "SamplesPerPixel", "PhotometricInterpretation")
    rotation = file.RotationInformationSequence[0]
    for owner, key in [*((file, key) for key in keys), (rotation, "NumberOfFramesInRotation")]:
        owner[key].clear() if empty else delattr(owner, key)
    assert_clean(read(save_dicom(tmp_path, file)))
    del file.AngularViewVector
    with pytest.raises(ValueError, match="Modality is missing"):
        read(save_dicom(tmp_path, file))


def test_a_signed_step_must_agree_with_the_direction(tmp_path):
    file = image()
    file.RotationInformationSequence[0].AngularStep = -45
    assert_clean(read(save_dicom(tmp_path, file)))
    file.RotationInformationSequence[0].RotationDirection = "CC"
    with pytest.raises(ValueError, match=r"AngularStep .* must be from 0"):
        read(save_dicom(tmp_path, file))
