"""Arrays as other programs pack them: compressed, a file for each view, or within structs."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from slantstack.cli import main
from slantstack.errors import AccuracyWarning
from slantstack.io import read

FRAMES = np.random.default_rng(0).integers(1, 60000, (12, 3, 5), dtype="u2")
DATA = FRAMES.transpose(1, 0, 2)
DEGREES = 30.0 * np.arange(12)
GEOMETRY = {"extent": 360, "bin_size": 0.5}


def write_views(folder, name="view{}.tif", numbers=range(1, 13), frames=FRAMES):
    for number, frame in zip(numbers, frames, strict=True):
        Image.fromarray(frame).save(folder / name.format(number), compression="tiff_lzw")
    return folder


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate"])
def test_a_stack_that_libtiff_compressed(tmp_path, compression):
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression=compression)
    study = read(tmp_path / "a.tif", angles=DEGREES, bin_size=1)
    np.testing.assert_array_equal(study.data, DATA)


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("view{}.tif", range(1, 13)), ("s2_{:04}.TIFF", range(12)), ("{:g}.tif", np.arange(12) / 4)],
)
def test_a_folder_is_in_natural_order(tmp_path, name, numbers):
    write_views(tmp_path, name, numbers)
    (tmp_path / "notes.txt").touch()
    (tmp_path / "._view1.tif").touch()
    np.testing.assert_array_equal((study := read(tmp_path, **GEOMETRY)).data, DATA)
    assert len(study.files) == 12
    np.testing.assert_array_equal(read(tmp_path, slices=slice(1, 3), **GEOMETRY).data, DATA[1:])


def test_a_folder_takes_the_options_of_a_stack(tmp_path):
    options = {"angle_zero": "top", "start_angle": 20, "direction": "cw", "axis_offset": 0.5}
    options |= {"slice_spacing": 2, "axes": "rows,views,bins", "kind": "emission", **GEOMETRY}
    folder = read(write_views(tmp_path), **options)
    np.save(tmp_path / "stack.npy", FRAMES)
    stack = read(tmp_path / "stack.npy", **options)
    np.testing.assert_array_equal(folder.data, FRAMES[..., ::-1])
    assert (folder.geometry, folder.slice_spacing) == (stack.geometry, 2)


def test_a_flat_field_among_the_views_is_no_view(tmp_path):
    tifffile.imwrite(flat := write_views(tmp_path) / "flat.tif", np.full((3, 5), 6e4))
    with pytest.raises(ValueError, match=r"'flat.tif' and 'view.*--flat"):
        read(tmp_path, **GEOMETRY)
    np.testing.assert_allclose(read(tmp_path, flat=flat, **GEOMETRY).data, np.log(6e4 / DATA))


def test_faults_of_a_folder(tmp_path):
    with pytest.raises(ValueError, match=r"no \.tif or \.tiff file"):
        read(tmp_path, **GEOMETRY)
    tifffile.imwrite(write_views(tmp_path) / "view7.tif", FRAMES[0].T[:, :2])
    with pytest.raises(ValueError, match=r"'view7.tif': it has shape \(5, 2\)"):
        read(tmp_path, **GEOMETRY)
    (tmp_path / "view7.tif").unlink()
    with pytest.warns(AccuracyWarning, match="'view8.tif' follows 'view6.tif'"):
        read(tmp_path, **GEOMETRY)


def test_info_prints_every_assumption(tmp_path, capsys):
    tags = [(274, "H", 1, 3, False)]
    for view, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"{view}.tif", frame, photometric="miniswhite", extratags=tags)
    assert main(["info", str(tmp_path), "--extent", "360", "--bin-size", "0.5"]) == 0
    assumed = capsys.readouterr().out.partition("Assumed:")[2]
    topics = ("'0.tif' to '11.tif'", "Orientation 3", "0 as white", "--axes", "--axis-offset")
    for words in (*topics, "--direction", "--kind", *read(tmp_path, **GEOMETRY).assumptions):
        assert words in assumed


def write_struct(path, version, variables):
    if version != "7.3":
        scipy.io.savemat(path, variables, do_compression=version == "7")
        return path

    def fill(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            elif not isinstance(value, str):
                group[name] = np.atleast_2d(value).T

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, variables)
        file["#refs#/a"], file["loop"] = np.ones((4, 4)), file["/"]
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_matlab_structs(tmp_path, version):
    scan = {"note": "text", "sinogram": DATA, "setup": {"n": 5, "theta": DEGREES}}
    path = write_struct(tmp_path / "a.mat", version, {"scan": scan})
    for variable in ("scan.sinogram", None):
        study = read(path, variable=variable, angles="scan.setup.theta", bin_size=1)
        np.testing.assert_array_equal(study.data, DATA)
        np.testing.assert_allclose(np.degrees(study.geometry.angles), DEGREES)
    with pytest.raises(ValueError, match=r"holds 'scan.sinogram' \(3, 12, 5\)"):
        read(path, variable="scan", **GEOMETRY)
    # An array outside the structs needs no name.
    write_struct(path, version, {"scan": scan, "counts": DATA + 1})
    np.testing.assert_array_equal(read(path, angles=DEGREES, bin_size=1).data, DATA + 1)


def test_angles_of_many_turns(tmp_path):
    turns = np.arange(10_000) * (np.sqrt(5) - 1) / 4
    np.save(path := tmp_path / "a.npy", np.ones((len(turns), 2)))
    np.savetxt(listing := tmp_path / "angles.txt", 360 * turns)
    found = read(path, angles=listing, bin_size=1).geometry.angles
    np.testing.assert_allclose(np.exp(1j * found), np.exp(2j * np.pi * turns), atol=1e-9)
    np.savetxt(listing, 2 * np.pi * turns, "%.3f")
    with pytest.raises(ValueError, match="golden angle in radians"):
        read(path, angles=listing, bin_size=1)
    assert read(path, angles=2.4 * np.arange(len(turns)), bin_size=1).geometry.views == len(turns)
