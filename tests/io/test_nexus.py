"""NeXus, links between HDF5 files, their filters, and what tomoscan adds to Data Exchange."""

import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest

import slantstack as ss
from tests.io import beamline

DEGREES = 10 + 15.0 * np.arange(12)
DEPTHS = beamline.integrals(DEGREES, 3, 20)
VIEWS, FLATS, DARKS = beamline.frames(DEPTHS)
# Flat fields come before, among and after the views, and so do frames that must be ignored.
STACK = np.concatenate([DARKS, FLATS[:2], VIEWS[:5], FLATS[2:3], DARKS[:1], VIEWS[5:], FLATS[3:]])
KEY = np.array([2, 2, 1, 1, *[0] * 5, 1, 3, *[0] * 7, 1])
ANGLES = np.where(KEY == 0, DEGREES[np.cumsum(KEY == 0) - 1], np.nan)
DATA = "entry/instrument/detector/data"


def write(path, data=STACK, entry="entry", kind="NXentry"):
    with h5py.File(path, "a") as file:
        classes = {"": kind, "/instrument": "NXinstrument", "/instrument/detector": "NXdetector"}
        for name, value in classes.items():
            file.create_group(entry + name).attrs["NX_class"] = value
        group = file[entry]
        group["definition"], group["instrument/detector/image_key"] = "NXtomo", KEY
        group.create_dataset("sample/rotation_angle", data=np.radians(ANGLES)).attrs["units"] = (
            "rad"
        )
        if isinstance(data, h5py.VirtualLayout):
            group.create_virtual_dataset("instrument/detector/data", data)
        else:
            group["instrument/detector/data"] = data
    return path


def write_frames(path, values=STACK, **storage):
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        file.create_dataset("raw/frames", data=values, **storage)


def halves(first, second):
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    for start, name in enumerate((first, second)):
        layout[start::2] = h5py.VirtualSource(str(name), "raw/frames", STACK[start::2].shape)
    return layout


def assert_clean(study):
    np.testing.assert_allclose(study.data, DEPTHS.transpose(1, 0, 2), atol=2e-4)
    np.testing.assert_allclose(np.degrees(study.geometry.angles), (DEGREES - 90) % 360)


def test_nxtomo(tmp_path):
    with h5py.File(path := write(tmp_path / "scan.nxs"), "a") as file:
        sizes = {"sample/x": 2, "instrument/detector/x": 20, "instrument/detector/y": 30}
        for name, size in sizes.items():
            file.create_dataset(f"entry/{name}_pixel_size", data=size).attrs["units"] = "micrometre"
        file["entry/monitor"] = h5py.ExternalLink("never copied.h5", "data")
    assert_clean(study := ss.read(path))
    assert (study.geometry.bin_size, study.slice_spacing) == pytest.approx((2e-4, 3e-3))
    assert "4 flat and 2 dark" in str(study)


def test_views_that_check_the_alignment_are_left_out(tmp_path):
    with h5py.File(path := write(tmp_path / "scan.nxs"), "a") as file:
        file["entry/instrument/detector/image_key"][10] = 0
        file["entry/instrument/detector/image_key_control"] = np.where(KEY == 3, -1, KEY)
    assert_clean(ss.read(path))


def test_a_flipped_detector_is_told(tmp_path):
    with h5py.File(path := write(tmp_path / "scan.nxs"), "a") as file:
        turn = file.create_dataset("entry/instrument/detector/transformations/ry", data=0)
        turn.attrs["transformation_type"] = "rotation"
    assert_clean(ss.read(path))
    with h5py.File(path, "a") as file:
        file["entry/instrument/detector/transformations/ry"][()] = 180
    with pytest.warns(ss.AccuracyWarning, match="ry flips or turns"):
        ss.read(path)


def test_several_entries(tmp_path):
    path = write(tmp_path / "scan.nxs", STACK[::-1], "first")
    write(path, STACK, "second/tomo_entry", "NXsubentry")
    with pytest.raises(ValueError, match=r"'/first' or '/second/tomo_entry'.*--variable"):
        ss.read(path)
    assert_clean(ss.read(path, variable="second/tomo_entry"))


def test_paths_that_the_user_names(tmp_path):
    with h5py.File(path := tmp_path / "scan.nxs", "w") as file:
        file.update({"a/all": STACK, "a/turn": ANGLES, "b/kinds": KEY})
        file.update({"c/views": VIEWS, "c/open": FLATS, "c/shut": DARKS[0]})
    with pytest.raises(ValueError, match=r"--variable.*such as '/a/all'"):
        ss.read(path)
    with pytest.raises(ValueError, match="--angles, such as '/a/turn'"):
        ss.read(path, variable="a/all", image_key="b/kinds")
    assert_clean(ss.read(path, variable="a/all", image_key="b/kinds", angles="/a/turn"))
    assert_clean(ss.read(path, variable="c/views", flat="c/open", dark="c/shut", angles=DEGREES))
    with pytest.raises(ValueError, match="there are 12 frames"):
        ss.read(path, variable="c/views", image_key="b/kinds")


@pytest.mark.parametrize("name", ["raw/frames.h5", "/beamline/that/is/gone/frames.h5", "virtual"])
def test_frames_in_other_files(tmp_path, monkeypatch, name):
    if name == "virtual":
        held, data = ["raw/even.h5", "odd.h5"], halves("raw/even.h5", "odd.h5")
        for start, each in enumerate(held):
            write_frames(tmp_path / each, STACK[start::2], compression="gzip")
    else:
        held, data = [name.split("gone/")[-1]], h5py.ExternalLink(name, "raw/frames")
        write_frames(tmp_path / held[0])
    monkeypatch.chdir(tmp_path.parent)
    assert_clean(study := ss.read(path := write(tmp_path / "scan.nxs", data)))
    assert {file.name for file in study.files} == {"scan.nxs", *(n.split("/")[-1] for n in held)}
    # The HDF5 library itself would read zeros for a virtual data set.
    (tmp_path / held[-1]).unlink()
    with pytest.raises(ValueError, match=r"\.h5', which is missing"):
        ss.read(path)


@pytest.mark.parametrize("how", ["relative", "absolute", "symbolic", "group", "virtual", "nested"])
def test_links_stay_within_the_folder(tmp_path, how):
    (folder := tmp_path / "scan").mkdir()
    write_frames(outside := tmp_path / "private.h5", STACK[::2] if how == "virtual" else STACK)
    write_frames(folder / "odd.h5", STACK[1::2])
    (folder / "near.h5").symlink_to(outside)
    with h5py.File(folder / "middle.h5", "w") as file:
        file["raw"] = h5py.ExternalLink("../private.h5", "raw")
    names = {"absolute": outside, "symbolic": "near.h5", "nested": "middle.h5"}
    data = h5py.ExternalLink(names.get(how, "../private.h5"), "raw/frames")
    data = {"virtual": halves(outside, "odd.h5"), "group": h5py.SoftLink("/far/frames")}.get(
        how, data
    )
    with h5py.File(path := write(folder / "scan.nxs", data), "a") as file:
        file["far"] = h5py.ExternalLink("../private.h5", "raw")
    with pytest.raises(ValueError, match="must lie within the folder"):
        ss.read(path)


def test_a_loop_of_links(tmp_path):
    with pytest.raises(ValueError, match="form a loop"):
        ss.read(write(tmp_path / "scan.nxs", h5py.ExternalLink("scan.nxs", DATA)))


def test_a_source_that_ends_early(tmp_path):
    write_frames(tmp_path / "even.h5", STACK[::2])
    write_frames(tmp_path / "odd.h5", STACK[1::2][:4])
    with pytest.raises(ValueError, match=r"540 values from 'odd\.h5', but that has 240"):
        ss.read(write(tmp_path / "scan.nxs", halves("even.h5", "odd.h5")))


@pytest.mark.slow
def test_filters_are_loaded_when_they_are_needed(tmp_path):
    write_frames(tmp_path / "frames.h5", chunks=(1, 3, 20), **hdf5plugin.Bitshuffle(cname="lz4"))
    assert_clean(
        ss.read(path := write(tmp_path / "s.nxs", h5py.ExternalLink("frames.h5", "raw/frames")))
    )
    code = "import sys, slantstack; {}; print(slantstack.read(sys.argv[1]).data.shape)"
    found, missing = (
        subprocess.run(
            [sys.executable, "-c", code.format(start), path], capture_output=True, text=True
        )
        for start in ("pass", "sys.modules['hdf5plugin'] = None")
    )
    assert found.stdout == "(3, 12, 20)\n"
    assert "this needs hdf5plugin" in missing.stderr


@pytest.mark.slow
def test_a_beamlines_own_file(public_data):
    path = public_data / "diamond_nexus" / "k11-18014.nxs"
    with pytest.raises(ValueError, match="such as '/entry/imaging/data'"):
        ss.read(path)
    with pytest.raises(ValueError, match="gts_theta_value'"):
        ss.read(path, variable="/entry/imaging/data")
    study = ss.read(path, variable="/entry/imaging/data", angles="/entry/imaging/gts_theta_value")
    with h5py.File(path) as file:
        stack, key = file["entry/imaging/data"][()], file["entry/instrument/imaging/image_key"][()]
    flat, dark = stack[key == 1].mean(axis=0), stack[key == 2].mean(axis=0)
    expected = -np.log((stack[key == 0] - dark) / (flat - dark))
    np.testing.assert_allclose(study.data, expected.transpose(1, 0, 2), atol=1e-12)
    assert np.degrees(np.ptp(np.unwrap(study.geometry.angles))) == pytest.approx(180, abs=0.1)


def tomoscan(folder, stacks, acquisition):
    with h5py.File(path := beamline.write(folder / "scan.h5", DEGREES, stacks), "a") as file:
        file.update({f"process/acquisition/{name}": [value] for name, value in acquisition.items()})
        file["measurement/instrument/detector/exposure_time"] = [0.3]
    return path


def test_tomoscans_fields_are_numbers_beside_a_blank_frame(tmp_path):
    blank, views = np.zeros((1, 3, 20), "u2"), 100 + 20000 * np.exp(-DEPTHS)
    values = {"dark_fields/dark_field_value": 100, "flat_fields/flat_field_value": 20100}
    assert_clean(ss.read(tomoscan(tmp_path, (views, blank, blank), values)))
    # They are stored even if frames were taken.
    values = dict.fromkeys(values, 777)
    assert_clean(ss.read(tomoscan(tmp_path, (VIEWS, FLATS[:1], DARKS[:1]), values)))


@pytest.mark.parametrize(("word", "share"), [("Different", 1 / 3), ("Same", 1)])
def test_tomoscans_flat_fields_may_have_their_own_exposure(tmp_path, word, share):
    said = {"flat_fields/different_flat_exposure": word, "flat_fields/flat_exposure_time": 0.1}
    assert_clean(ss.read(tomoscan(tmp_path, (VIEWS, 100 + share * (FLATS - 100), DARKS), said)))


@pytest.mark.parametrize("prefix", ["rotation_", ""])
def test_tomoscans_angles(tmp_path, prefix):
    said = {f"rotation/{prefix}start": 10, f"rotation/{prefix}step": 15, "rotation/num_angles": 12}
    with h5py.File(path := tomoscan(tmp_path, (VIEWS, FLATS, DARKS), said), "a") as file:
        del file["exchange/theta"]
    assert_clean(ss.read(path))
    with h5py.File(path, "a") as file:
        file["process/acquisition/rotation/num_angles"][0] = 14
    with pytest.warns(ss.AccuracyWarning, match="14 angles, but there are 12 views"):
        ss.read(path)


def test_what_tomoscan_leaves_unset_is_passed_over(tmp_path):
    said = {"dark_fields/dark_field_value": "unknown", "flat_fields/flat_field_value": np.nan}
    with h5py.File(path := tomoscan(tmp_path, (VIEWS, FLATS, DARKS), said), "a") as file:
        file["measurement/instrument/detector/actual_pixel_size_x"][()] = 0
        name = "measurement/instrument/detection_system/objective/resolution"
        file.create_dataset(name, data=[2.5]).attrs["units"] = "um"
    assert_clean(study := ss.read(path))
    assert study.geometry.bin_size == pytest.approx(2.5e-4)
