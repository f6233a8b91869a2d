import nibabel
import numpy as np
import pytest

import slantstack as ss
from slantstack.io import files
from tests.io.maps import body, on_study, study
from tests.io.scans import write_scan


@pytest.mark.parametrize("name", ["out.nii", "OUT.NII.GZ"])
@pytest.mark.parametrize(
    ("fields", "first", "rise", "codes"),
    [
        ({}, (0, 0, 4.05), -0.9, "LPI"),
        ({"position": (1, -2, -3), "head_first": False}, (1, -2, -3), 0.9, "LPS"),
    ],
)
def test_nibabel_finds_each_voxel_in_the_patient(tmp_path, name, fields, first, rise, codes):
    ss.write(tmp_path / name, on_study(first, rise)[3:8], study(**fields), first=3)
    image = nibabel.load(tmp_path / name)
    assert nibabel.aff2axcodes(image.affine) == tuple(codes)
    assert image.header.get_zooms() == pytest.approx((8, 8, 9))
    assert image.header.get_xyzt_units()[0] == "mm"
    np.testing.assert_allclose(image.get_qform(), image.get_sform(), atol=1e-5)
    indices = np.moveaxis(np.indices(image.shape), 0, -1)
    right, front, head = (
        np.moveaxis(nibabel.affines.apply_affine(image.affine, indices), -1, 0) / 10
    )
    np.testing.assert_allclose(image.get_fdata(), body(-right, -front, head), atol=1e-7)


@pytest.mark.parametrize("name", ["out.npy", "out.nii", "out.hv", "größe 1.h33"])
@pytest.mark.parametrize("head_first", [None, False])
def test_a_volume_reads_back_as_a_map(tmp_path, name, head_first):
    scan = study(position=(1, 2, 3), head_first=head_first)
    ss.write(tmp_path / name, on_study(), scan)
    np.testing.assert_allclose(ss.read_map(tmp_path / name, scan), on_study(), atol=1e-7)


def test_interfile_runs_from_head_to_feet(tmp_path):
    ss.write(tmp_path / "out.hv", on_study((0, 0, -4.05), 0.9), study(head_first=False))
    stored = np.fromfile(tmp_path / "out.v", "<f4").reshape(10, 32, 32)
    np.testing.assert_allclose(stored, on_study(), atol=1e-7)
    header = (tmp_path / "out.hv").read_text()
    assert "name of data file := out.v\n" in header
    assert "!matrix size [3] := 10\nscaling factor (mm/pixel) [3] := 9\n" in header


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("scan.hv", "the data file of path .* is an input"),
        ("soft.npy", "is an input"),
        ("hard.h33", "is an input"),
        ("a;b.hv", "a name in an Interfile header"),
        ("a\nstart angle := 9.hv", "a name in an Interfile header"),
        ("out.jpg", "must end in"),
    ],
)
def test_refused_names_change_nothing(tmp_path, name, message):
    source = tmp_path / "scan.v"
    source.write_text("counts")
    (tmp_path / "soft.npy").symlink_to(source)
    (tmp_path / "hard.i33").hardlink_to(source)
    with pytest.raises(ValueError, match=message):
        ss.write(tmp_path / name, on_study(), study(files=(source,)))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["counts"] * 3


def test_a_volume_must_lie_within_the_study(tmp_path):
    with pytest.raises(ValueError, match="within the study's 10 slices"):
        ss.write(tmp_path / "out.npy", on_study(), study(), first=1)


def test_a_failure_leaves_an_earlier_pair_whole(tmp_path, monkeypatch):
    ss.write(tmp_path / "out.hv", on_study(), study())
    before, replacing = (
        {path: path.read_bytes() for path in tmp_path.iterdir()},
        files.replacing_by_name,
    )

    def full_disk(path):
        if path.suffix == ".v":
            raise OSError("no space")
        return replacing(path)

    monkeypatch.setattr(files, "replacing_by_name", full_disk)
    with pytest.raises(OSError, match="no space"):
        ss.write(tmp_path / "out.hv", on_study()[:2], study())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_some_rows_meet_their_own_part_of_a_map_and_keep_their_place(tmp_path, rng):
    scan = write_scan(tmp_path, np.ones((6, 7, 5)))
    whole, part = ss.read(scan), ss.read(scan, slices=slice(1, 3))
    maps = 0.1 + 0.05 * rng.random((7, 5, 5))
    ss.write(tmp_path / "whole.nii", maps, whole)
    np.testing.assert_allclose(ss.read_map(tmp_path / "whole.nii", part), maps[1:3], rtol=1e-6)
    ss.write(tmp_path / "part.nii", maps[1:3], part)
    ss.write(tmp_path / "cut.nii", maps[1:3], whole, first=1)
    assert (tmp_path / "part.nii").read_bytes() == (tmp_path / "cut.nii").read_bytes()
