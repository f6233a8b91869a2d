"""What holds for every format: the same image from good files, and clear errors from bad ones."""

import argparse
import contextlib
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid

import slantstack as ss
from slantstack.cli import info, main
from tests.io import writers as w
from tests.io.scans import write_scan

ACTIVITY, ATTENUATION = w.slice_from_the_feet()
ORBITS = [((0,), 1), ((35,), -1), ((250,), 1), ((110, 290), -1), ((335, 155), 1)]
each_orbit = pytest.mark.parametrize(("starts", "sense"), ORBITS, ids=str)


def assert_is_the_patient(study, scale=1.0):
    if study.kind == "emission":
        operator = ss.AttenuatedRadon(study.geometry, ATTENUATION, workers=1)
    else:
        operator = ss.Radon(study.geometry, workers=1)
    truth = scale * w.ROWS[:, None, None] * ACTIVITY
    # A shift by a quarter of a pixel would give 0.09.
    error = np.linalg.norm(ss.fbp(operator, study.data) - truth) / np.linalg.norm(truth)
    assert error < 0.02
    assert study.slice_spacing == pytest.approx(w.ROW_CM)


@each_orbit
def test_dicom(tmp_path, starts, sense):
    image = w.nm_image(starts, sense, axes=[1.5, -0.5][: len(starts)])
    assert_is_the_patient(ss.read(w.save_dicom(tmp_path, image)))


@each_orbit
@pytest.mark.parametrize("dialect", ["stir", "standard", "simind"])
def test_interfile(tmp_path, starts, sense, dialect):
    assert_is_the_patient(ss.read(w.write_interfile(tmp_path, starts, sense, dialect)))


@each_orbit
def test_data_exchange(tmp_path, starts, sense):
    places = w.places(starts, sense)
    # From the front a row runs to the image's right, and that is this format's zero.
    path = w.write_exchange(tmp_path, 1e-3 * w.exact_frames(places, -2.5, mu=0), places - 180)
    study = ss.read(path, axis_offset=-2.5, bin_size=w.BIN_CM, slice_spacing=w.ROW_CM)
    assert_is_the_patient(study, scale=1e-3)


@pytest.mark.parametrize(("container", "orbit"), list(zip(w.ARRAYS, 2 * ORBITS, strict=False)))
def test_a_cameras_array(tmp_path, container, orbit):
    starts, sense = orbit
    study = ss.read(
        w.write_array(tmp_path, w.exact_frames(w.places(starts, sense), 1.5), container),
        angle_zero="bottom",
        start_angle=starts[0],
        extent=360,
        direction="ccw" if sense > 0 else "cw",
        axes="views,rows,bins",
        axis_offset=1.5,
        bin_size=w.BIN_CM,
        slice_spacing=w.ROW_CM,
    )
    assert_is_the_patient(study)


def test_an_array_in_the_librarys_conventions(tmp_path):
    places = w.places((35,), -1)
    path = w.write_array(tmp_path, w.exact_frames(places, 1.5).transpose(1, 0, 2)[..., ::-1])
    sizes = {"bin_size": w.BIN_CM, "slice_spacing": w.ROW_CM}
    assert_is_the_patient(ss.read(path, angles=places - 90, axis_offset=-1.5, **sizes))


FRAMES = np.arange(1.0, 161).reshape(8, 2, 10)
ARRAY_FLAGS = "--extent 360 --bin-size 0.5 --axes views,rows,bins"


def _dicom(folder, syntax=None):
    image = w.nm_image((0, 180), windows=((108, 126), (126, 154)), peak=1, frames=FRAMES)
    if syntax:
        image.compress(syntax, generate_instance_uid=False)
    return w.save_dicom(folder, image)


SAMPLES = {
    "interfile": (lambda folder: write_scan(folder, FRAMES), ""),
    "dicom": (_dicom, ""),
    "dicom rle": (lambda folder: _dicom(folder, uid.RLELossless), ""),
    "exchange": (lambda folder: w.write_exchange(folder, FRAMES / 99, 22.5 * np.arange(8)), ""),
    **{
        name: (lambda folder, name=name: w.write_array(folder, FRAMES, name), ARRAY_FLAGS)
        for name in w.ARRAYS
    },
}
DAMAGE = st.tuples(
    st.sampled_from(["overwrite", "overwrite", "overwrite", "drop", "insert", "cut"]),
    st.integers(0, 300) | st.integers(0, 2000) | st.integers(0, 20000),
    st.sampled_from([b"\0", b"\xff", b"\xff\xff\xff\x7f", b"\x1b[2J"]) | st.binary(max_size=4),
)


def command(line):
    """The status of a command, and what it printed to each stream."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        return main(line.split()), out.getvalue(), err.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_damaged_files_give_clear_errors(tmp_path, monkeypatch, name):
    write, flags = SAMPLES[name]
    path = write(tmp_path)
    clean, before = path.read_bytes(), set(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    assert command(f"info {path.name} {flags}")[0] == 0

    @settings(max_examples=40)
    @given(st.lists(DAMAGE, min_size=1, max_size=3))
    def check(damages):
        raw = bytearray(clean)
        for kind, place, noise in damages:
            at = place % (len(raw) + 1)
            end = {"insert": at, "cut": len(raw)}.get(kind, at + len(noise))
            raw[at:end] = b"" if kind in ("drop", "cut") else noise
        path.write_bytes(raw)
        status, out, err = command(f"info {path.name} {flags}")
        assert (out + err).replace("\n", "").isprintable()
        if status:
            with pytest.raises(ValueError, match=path.name):
                _load(f"{path.name} {flags}")
            assert command(f"reconstruct {path.name} {flags} -o out.npy") == (2, "", err)
            assert err.count("\n") == 1
            assert len(err) < 1000
            assert set(tmp_path.iterdir()) == before

    check()


def _load(line):
    parser = argparse.ArgumentParser()
    info.add_arguments(parser)
    info.run(parser.parse_args(line.split()))


@pytest.mark.parametrize(
    ("name", "module"), [("dicom", "pydicom"), ("exchange", "h5py"), ("tiff", "tifffile")]
)
def test_a_missing_package_names_its_extra(tmp_path, monkeypatch, name, module):
    path = SAMPLES[name][0](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"{module}.*slantstack\[io\]"):
        ss.read(path)


@pytest.mark.parametrize(
    ("name", "keyword", "value"),
    [
        ("interfile", "bin_size", 1),
        ("dicom", "angle_zero", "top"),
        ("exchange", "axes", "views,rows,bins"),
        ("npy", "energy_window", 1),
    ],
)
def test_a_keyword_without_effect_is_refused(tmp_path, name, keyword, value):
    with pytest.raises(ValueError, match=f"{keyword}= in Python.* does not apply"):
        ss.read(SAMPLES[name][0](tmp_path), **{keyword: value})
