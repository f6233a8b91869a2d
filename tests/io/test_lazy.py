"""Scans as dask arrays: what is read and when, and volumes that are written chunk by chunk."""

import gc
import pickle

import cloudpickle
import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile

import slantstack as ss
from slantstack.io import hdf5
from slantstack.io.arrays import stored
from tests.costs import with_peak_bytes
from tests.io import beamline, scans
from tests.io import writers as w

DEGREES = np.arange(0, 180, 4.0)
STACKS = beamline.frames(beamline.integrals(DEGREES, 96, 32, offset=1.5))
PACKED = {"chunks": (1, 96, 32), "compression": "gzip"}


@pytest.fixture
def reads(monkeypatch):
    """The shape of each part of the views that is taken from an HDF5 file."""
    shapes, values = [], hdf5.values

    def noting(found, name, part=()):
        result = values(found, name, part)
        shapes.extend([result.shape] * (name == "exchange/data"))
        return result

    monkeypatch.setattr(hdf5, "values", noting)
    return shapes


def test_rows_are_read_when_they_are_needed(tmp_path, reads):
    study = ss.read(
        path := beamline.write(tmp_path / "a.h5", DEGREES, STACKS), chunks=2, dtype="f4"
    )
    assert (study.data.chunksize, study.data.dtype) == ((2, 45, 32), np.float32)
    assert reads == [(45, 1, 32)]
    reads.clear()
    assert ss.find_axis(study.geometry, study.data) == pytest.approx(1.5, abs=0.1)
    assert sum(shape[1] for shape in reads) <= 32
    np.testing.assert_allclose(study.data, ss.read(path).data, atol=1e-6)
    np.testing.assert_array_equal(study.data[40:3:-7, 2], np.asarray(study.data)[40:3:-7, 2])


@pytest.mark.parametrize("container", [*w.ARRAYS, "folder", "fortran", "lzw"])
@pytest.mark.parametrize("axes", ["views,rows,bins", "bins,views,rows"])
@pytest.mark.slow
def test_every_container(tmp_path, monkeypatch, container, axes):
    monkeypatch.setattr(stored, "_PIECE", 2000)
    monkeypatch.chdir(tmp_path)
    views = STACKS[0][:, :20]
    values = views if axes.startswith("views") else views.transpose(2, 0, 1)
    path = tmp_path / "scan"
    if container == "folder":
        path.mkdir()
        for k, page in enumerate(values):
            tifffile.imwrite(path / f"{k}.tif", page)
    else:
        own = {
            "fortran": lambda file, x: np.savez_compressed(file, np.asfortranarray(x)),
            "lzw": lambda file, x: tifffile.imwrite(file, x, compression="lzw"),
        }
        with path.open("wb") as file:
            (w.ARRAYS | own)[container](file, values)
    options = {"angles": DEGREES, "bin_size": 1, "axes": axes, "flat": 25000, "skip_views": [0, 9]}
    expected = np.log(25000 / np.delete(views, [0, 9], 0)).transpose(1, 0, 2)[3:18]
    for more in {}, {"scratch": "."}:
        study = ss.read("scan", slices=slice(3, 18), chunks=5, **options, **more)
        # As on a worker, which has another working folder.
        sent = pickle.loads(cloudpickle.dumps(study.data))
        with monkeypatch.context() as elsewhere:
            elsewhere.chdir(tmp_path.parent)
            np.testing.assert_allclose(sent, expected)
    options["flat"] = STACKS[1][0, :20] if axes.startswith("views") else STACKS[1][0, :20].T
    found = ss.read("scan", axis_offset="auto", **options).geometry.axis_offset
    assert found == pytest.approx(1.5, abs=0.2)


def test_a_cameras_study(tmp_path, rng):
    path = scans.write_scan(tmp_path, rng.poisson(50, (6, 5, 4)))
    study = ss.read(path, chunks=2)
    assert study.data.chunks[0] == (2, 2, 1)
    np.testing.assert_array_equal(study.data, ss.read(path).data)


def test_a_copy_is_decoded_once_and_goes_with_the_data(tmp_path, reads):
    path = beamline.write(tmp_path / "a.h5", DEGREES, STACKS, **PACKED)
    (folder := tmp_path / "scratch").mkdir()
    study = ss.read(path, chunks=4, scratch=folder, axis_offset="auto", correct_flux=True)
    found = np.asarray(study.data)
    assert sum(shape[0] for shape in reads) == 45
    np.testing.assert_array_equal(found, ss.read(path).data)
    assert list(folder.iterdir())
    del study
    gc.collect()
    assert not list(folder.iterdir())


def test_a_file_that_changes_is_noticed(tmp_path):
    study = ss.read(path := beamline.write(tmp_path / "a.h5", DEGREES, STACKS), chunks=8)
    beamline.write(path, DEGREES, [stack[:, :50] for stack in STACKS])
    with pytest.raises(ValueError, match=r"a\.h5: .* has changed"):
        study.data.compute()


@pytest.mark.parametrize("keywords", [{"chunks": 0}, {"scratch": "."}, {"dtype": int}])
def test_bad_keywords(tmp_path, keywords):
    with pytest.raises((ValueError, TypeError), match=next(iter(keywords))):
        ss.read(beamline.write(tmp_path / "a.h5", DEGREES, STACKS), **keywords)


@pytest.mark.parametrize("name", ["v.npy", "v.h5", "v.zarr"])
@pytest.mark.slow
def test_a_volume_is_never_whole_in_memory(tmp_path, name):
    study = ss.read(beamline.write(tmp_path / "a.h5", DEGREES, STACKS), size=128, chunks=2)
    volume = da.random.default_rng(0).random((96, 128, 128), chunks=(2, 64, -1))
    with dask.config.set(scheduler="synchronous"):
        ss.write(tmp_path / name, volume[:2], study)
        _, used = with_peak_bytes(lambda: ss.write(tmp_path / name, volume, study))
    assert used < volume.nbytes / 4
    if name == "v.h5":
        with h5py.File(tmp_path / name) as file:
            np.testing.assert_array_equal(file["exchange/data"], volume)


@pytest.mark.slow
def test_maps_of_many_slices_stay_out_of_the_graph():
    geometry = ss.ParallelBeam(32, np.radians(np.arange(0, 360, 6)), pixel_size=2 / 32)
    source, body = (phantom.image(geometry) for phantom in ss.phantoms.smooth())
    maps = da.linspace(0.2, 1, 200, chunks=7)[:, None, None] * body
    lazy, eager = (
        ss.AttenuatedRadon(geometry, m, algorithm="spectral") for m in (maps, maps.compute())
    )
    data = lazy.forward(da.ones((200, 1, 1), chunks=5) * source)
    for result in ss.fbp(lazy, data), ss.reconstruct(lazy, data, counts=True).image:
        assert len(cloudpickle.dumps(dict(result.dask))) < maps.nbytes / 4
    few = ss.AttenuatedRadon(geometry, maps[5:16], algorithm="spectral")
    expected = ss.AttenuatedRadon(geometry, eager.attenuation[5:16], algorithm="spectral")
    values = expected.forward(np.stack([source] * 11))
    np.testing.assert_array_equal(data[5:16], values)
    np.testing.assert_array_equal(few.adjoint(values), expected.adjoint(values))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(few)).attenuation, expected.attenuation)
    found, wanted = (
        ss.reconstruct(few, da.from_array(values, 4), counts=True),
        ss.reconstruct(expected, values, counts=True),
    )
    np.testing.assert_array_equal(found.image, wanted.image)
    with pytest.raises(ValueError, match=r"attenuation\[196:200\] has 1 NaN"):
        ss.AttenuatedRadon(geometry, da.where(maps == maps.max(), np.nan, maps))
