"""A CT's slices, voltage and frame of reference, and a body that is wider than the image."""

import numpy as np
import pydicom
import pytest

import slantstack as ss
from tests.io import maps, rod
from tests.io.writers import item


def edited(folder, **attributes):
    for path in folder.glob("IM*"):
        image = pydicom.dcmread(path)
        image.update(attributes)
        image.save_as(path)
    return folder


def test_each_slice_lies_at_its_own_position(tmp_path):
    fine, origin = maps.sample(maps.AXIAL / [1, 1, 2])
    folder = maps.write_ct_folder(tmp_path / "ct", fine, maps.AXIAL / [1, 1, 2], origin)
    for path in folder.glob("IM*"):
        z = pydicom.dcmread(path).ImagePositionPatient[2]
        if z > 0 and round((z - 1) / 2) % 3:
            path.unlink()
    found = ss.read_map(folder, maps.study(position=(0, 0, 4.05), head_first=True, energy=140))
    assert abs(found.values - maps.on_study()).max() < 0.025 * 0.15
    assert "2 to 6 mm apart" in str(found.facts)


@pytest.mark.parametrize(("kvp", "slope"), [(80, 0.78), (100, 0.96), (120, 1.04), (140, 1.14)])
def test_bone_follows_the_voltage(tmp_path, kvp, slope):
    """In 1e-4/cm for each HU at 140 keV, as PyTomography's table of scanners has it."""
    values, study = np.zeros((1, 9, 9)), maps.study(1, 9, energy=140)
    values[:, 2:7, 2:7] = 2 * 0.1538
    arguments = values, np.array([[0, 0, 8.0], [0, 8, 0], [8, 0, 0]]), np.zeros(3)
    plain = edited(maps.write_ct_folder(tmp_path / "ct", *arguments), KVP=kvp)
    image = pydicom.dcmread(enhanced := maps.write_enhanced_ct(tmp_path / "one", *arguments))
    image.SharedFunctionalGroupsSequence[0].CTXRayDetailsSequence = [item(KVP=kvp)]
    image.save_as(enhanced)
    np.save(array := tmp_path / "ct.npy", 1000 * (values / 0.1538 - 1))
    for path, given in (plain, None), (enhanced, None), (array, kvp):
        found = ss.read_map(path, study, kvp=given).values[4, 4]
        assert found == pytest.approx(0.1538 + slope / 10, rel=0.005)
    assert "tells no voltage" in str(ss.read_map(array, study, unit="HU").assumptions)


def test_another_frame_of_reference_warns(tmp_path):
    study, ct = ss.read(rod.write_bed(tmp_path / "a.dcm", 40)), rod.write_ct(tmp_path / "ct")
    ss.read_map(edited(ct, FrameOfReferenceUID=rod.IDENTITY["FrameOfReferenceUID"]), study)
    with pytest.warns(ss.AccuracyWarning, match="frame of reference .* is not the scan's"):
        ss.read_map(edited(ct, FrameOfReferenceUID="1.2.99"), study)
    for align in "position", "centre":
        ss.read_map(ct, study, align=align)
    with pytest.warns(ss.AccuracyWarning, match="another patient"):
        ss.read_map(edited(ct, PatientID="B"), study, align="centre")


def test_a_private_scale_is_known_by_its_creator(tmp_path):
    values, origin = maps.sample(maps.AXIAL)
    expected = ss.read_map(maps.write_nm(tmp_path / "a", values, maps.AXIAL, origin), maps.study())
    image = pydicom.dcmread(tmp_path / "a")
    del image.RescaleSlope
    for creator, divisor in ("ANOTHER", 5e4), ("SIEMENS MED NM", 1e5):
        image.private_block(0x33, creator, create=True).add_new(0x38, "FL", divisor)
    image.save_as(tmp_path / "b")
    np.testing.assert_allclose(ss.read_map(tmp_path / "b", maps.study()), expected, rtol=1e-6)


def test_a_cut_body_warns_and_names_a_size_that_holds_it(tmp_path):
    axis = (np.arange(300) - 149.5) * 0.2
    noise = np.random.default_rng(0).uniform(0, 0.01, (300, 300))
    np.save(
        path := tmp_path / "a.npy", 0.15 * (np.hypot(axis / 20, axis[:, None] / 11) < 1) + noise
    )
    with pytest.warns(ss.AccuracyWarning, match="wider than the image of 44 pixels.*size=50"):
        ss.read_map(path, maps.study(n=44), voxel_size=0.2)
    ss.read_map(path, maps.study(n=50), voxel_size=0.2)
