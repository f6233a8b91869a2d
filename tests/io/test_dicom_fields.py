"""Attributes that change a value, a place or an angle, and reading a part of a file."""

import copy

import numpy as np
import pydicom
import pytest
from pydicom import uid

import slantstack as ss
from tests.costs import peak_bytes
from tests.io import maps
from tests.io.test_dicom import DATA, FRAMES, assert_clean, image
from tests.io.writers import item, row_direction, save_dicom

DEFLATED = uid.DeflatedExplicitVRLittleEndian


def stored_as(file, syntax):
    if syntax.is_compressed:
        file.compress(syntax)
    file.file_meta.TransferSyntaxUID = syntax
    return file


@pytest.mark.parametrize(
    ("durations", "gain", "said"),
    [((10000, 20000), 2, "last 10 and 20 s"), ((10000, None), 1, "last equally long")],
)
def test_rotations_share_one_count_rate(tmp_path, durations, gain, said):
    file = image((30,), frames=FRAMES * np.repeat([1, gain], 4)[:, None, None])
    first = file.RotationInformationSequence[0]
    first.update({"NumberOfFramesInRotation": 4, "ScanArc": 180})
    file.RotationInformationSequence.append(second := copy.deepcopy(first))
    second.StartAngle, file.NumberOfRotations = 210, 2
    file.RotationVector, file.AngularViewVector = [1] * 4 + [2] * 4, [1, 2, 3, 4] * 2
    first.ActualFrameDuration, second.ActualFrameDuration = durations
    assert_clean(study := ss.read(save_dicom(tmp_path, file)))
    assert said in study.assumptions[0]


@pytest.mark.parametrize(
    ("views", "step", "arc", "expected"),
    [
        (64, 2.8125, 177, 2.8125),
        (60, 3, 178, 3),
        (60, 3.1, 183, 3.1),
        (64, 2.8, 180, 2.8125),
        (256, 1.41, 360, 1.40625),
        (72, 2.8, 204, 204 / 72),
    ],
)
def test_the_rounded_one_of_step_and_arc_gives_way(tmp_path, views, step, arc, expected):
    file = image((90,), frames=np.ones((views, 2, 5)), sense=1)
    file.RotationInformationSequence[0].update({"AngularStep": step, "ScanArc": arc})
    angles = ss.read(save_dicom(tmp_path, file)).geometry.angles
    np.testing.assert_allclose(np.degrees(angles), expected * np.arange(views), atol=1e-9)


@pytest.mark.parametrize(
    ("nuclide", "ranges", "expected"),
    [
        ("^201^Thallium", ((60, 81), (151, 184)), 81),  # nine X-rays near 72 to one of 167
        ("", ((60, 81), (151, 184)), 81),
        ("In-111", ((154, 188), (221, 270)), 209),
        ("Ga-67", ((84, 102), (166, 203), (270, 330)), 161),
        ("Lu-177", ((102, 124), (187, 229)), 173),
        ("", ((126, 140), (140, 154)), 140),
        ("Ra-223", ((75, 95), (139, 169)), None),
    ],
)
def test_a_window_of_several_ranges(tmp_path, nuclide, ranges, expected):
    file = image()
    code = item(RadionuclideCodeSequence=[item(CodeMeaning=nuclide)])
    file.RadiopharmaceuticalInformationSequence = [code]
    file.EnergyWindowInformationSequence[0].EnergyWindowRangeSequence = [
        item(EnergyWindowLowerLimit=low, EnergyWindowUpperLimit=high) for low, high in ranges
    ]
    study = ss.read(save_dicom(tmp_path, file))
    assert study.energy == pytest.approx(expected, abs=1)
    assert ("--energy" in str(study.assumptions)) == (expected != 140)


@pytest.mark.parametrize(
    ("where", "key", "value"),
    [
        ("", "CorrectedImage", ["UNIF", "ATTN"]),
        ("", "RealWorldValueMappingSequence", [item(RealWorldValueSlope=2.0)]),
        ("", "BitsStored", 12),
        ("", "AngularViewVector", None),
        ("Detector", "ZoomFactor", [2, 2]),
        ("Detector", "ImagePositionPatient", [0, 0, 20]),
        ("Detector", "ImageOrientationPatient", [*row_direction(30), 0.05, 0.0866, -0.995]),
    ],
)
def test_what_is_not_applied_is_named(tmp_path, where, key, value):
    file = image()
    for head in file.DetectorInformationSequence:
        head.update({"ZoomFactor": [1, 1], "ImagePositionPatient": [0, 0, 0]})
    setattr(file[f"{where}InformationSequence"][0] if where else file, key, value)
    assert_clean(study := ss.read(save_dicom(tmp_path, file)))
    assert key.replace("BitsStored", "HighBit") in str(study.assumptions)


def test_padding_has_no_counts(tmp_path):
    file = image()
    file.add_new("PixelPaddingValue", "US", (79 + 2) * 4)
    np.testing.assert_array_equal(ss.read(save_dicom(tmp_path, file)).data, DATA % 79)


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian])
@pytest.mark.parametrize(("bits", "used"), [(8, 8), (16, 12), (16, 16), (32, 32)])
@pytest.mark.parametrize("signed", [0, 1])
def test_plain_values_are_those_of_pydicom(tmp_path, rng, syntax, bits, used, signed):
    file = stored_as(image(frames=np.ones((8, 3, 5))), syntax)
    file.update({"BitsAllocated": bits, "BitsStored": used, "HighBit": used - 1})
    file.update({"PixelRepresentation": signed, "RescaleSlope": 1, "RescaleIntercept": 0})
    file.add_new("PixelData", "OW", rng.bytes(15 * bits))
    pydicom.dcmwrite(path := tmp_path / "scan", file, enforce_file_format=True)
    expected = pydicom.dcmread(path).pixel_array.transpose(1, 0, 2)[..., ::-1]
    np.testing.assert_array_equal(ss.read(path, slices=slice(1, 3)).data, expected[1:])


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, DEFLATED, uid.RLELossless])
@pytest.mark.parametrize("down", [-1, 1])
def test_some_rows(tmp_path, syntax, down):
    """The second head is upside down against the first."""
    frames = np.arange(8 * 6 * 5.0).reshape(8, 6, 5)
    file = image(frames=np.concatenate([frames[:4], frames[4:, ::-1]]))
    for head, sign in zip(file.DetectorInformationSequence, (down, -down), strict=True):
        head.ImageOrientationPatient[5], head.ImagePositionPatient = sign, [0, 0, 400]
    file.RotationInformationSequence[0].TableHeight = 150
    study = ss.read(save_dicom(tmp_path, stored_as(file, syntax)), slices=slice(1, 3))
    np.testing.assert_array_equal(study.data, frames.transpose(1, 0, 2)[1:3, :, ::-1])
    assert study.position == pytest.approx((0, -15, 40 + down * 0.65))
    assert "has 6 rows" in str(study)


def test_one_row_needs_less_memory_than_the_file(tmp_path):
    path = save_dicom(tmp_path, image(frames=np.ones((16, 256, 256))))
    ss.read(path, slices=slice(1))
    assert peak_bytes(lambda: ss.read(path, slices=slice(1))) < path.stat().st_size / 4


@pytest.mark.parametrize(
    ("key", "message"),
    [("PixelData", "the header's size is 160"), ("EncapsulatedDocument", "before PixelData")],
)
def test_deflated_files_are_bounded(tmp_path, key, message):
    file = stored_as(image(), DEFLATED)
    setattr(file, key, bytes(size := 64 << 20))
    path = save_dicom(tmp_path, file)

    def refused():
        with pytest.raises(ValueError, match=message):
            ss.read(path)

    assert peak_bytes(refused) < size


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, DEFLATED, uid.RLELossless])
def test_files_cut_short(tmp_path, syntax):
    path = save_dicom(tmp_path, stored_as(image(), syntax))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="PixelData"):
        ss.read(path)


def ct(folder, stored, *elements):
    """One slice on the voxels of `maps.study`, in which a stored 1024 is water."""
    file = item(Modality="CT", SOPClassUID=uid.CTImageStorage, RescaleIntercept=-1024)
    file.update({"PixelSpacing": [8, 8], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]})
    file.ImagePositionPatient = [0, 0, 0]
    file.set_pixel_data(np.resize(stored, (32, 32)), "MONOCHROME2", 16)
    for element in elements:
        file.add_new(*element)
    return ss.read_map(save_dicom(folder, file), maps.study(energy=150))


@pytest.mark.parametrize(
    ("stored", "value", "limit"),
    [
        (np.array([4095, 4095, 24, 1024], "u2"), 4095, None),
        (np.array([4000, 4095, 4050, 1024], "u2"), 4000, 4095),
        (np.array([-1, -1, 24, 1024], "i2"), 65535, None),
    ],
)
def test_a_ct_s_padding_is_air(tmp_path, stored, value, limit):
    found = ct(
        tmp_path,
        stored,
        ("PixelPaddingValue", "US", value),
        ("PixelPaddingRangeLimit", "US", limit),
    )
    np.testing.assert_allclose(found.values[9, :4], [0, 0, 0, 0.1505], atol=1e-6)
    assert "The map's padding is air" in found.facts


@pytest.mark.parametrize(
    "element", [("KVP", "DS", 80), ("RescaleType", "LO", "ED"), ("ContrastBolusAgent", "LO", "I")]
)
def test_what_a_ct_s_conversion_ignores_is_named(tmp_path, element):
    assert element[0] in str(ct(tmp_path, np.array([24, 1024], "u2"), element).assumptions)


def test_a_padding_value_of_water_leaves_no_holes(tmp_path):
    stored = np.full((32, 32), 24, "u2")
    stored[8:24, 8:24], stored[10:20, 10:20], stored[:3, :3] = 1064, 1024, 1024
    found = ct(tmp_path, stored, ("PixelPaddingValue", "US", 1024)).values
    assert (found[15, 15], found[1, 1]) == pytest.approx((0.1505, 0))


def test_slices_in_any_order(tmp_path, rng):
    values, origin = maps.sample(maps.AXIAL)
    expected = ss.read_map(maps.write_nm(tmp_path / "a", values, maps.AXIAL, origin), maps.study())
    order = rng.permutation(len(values))
    file = pydicom.dcmread(maps.write_nm(tmp_path / "b", values[order], maps.AXIAL, origin))
    file.SliceVector = (order + 1).tolist()
    np.testing.assert_array_equal(ss.read_map(save_dicom(tmp_path, file), maps.study()), expected)
    file.SliceVector = (order % 15 + 1).tolist()
    with pytest.raises(ValueError, match=r"SliceVector .* must not repeat"):
        ss.read_map(save_dicom(tmp_path, file), maps.study())
