import os
import pickle
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import slantstack as ss
from slantstack.engine.stack.slant_stack import Tables
from slantstack.inversion import progress
from tests.ecosystem.cases import EVERY_KIND, bumps, fan, make, shapes
from tests.references import complex_noise
from tests.transforms.cases import beam

SCAN = beam(16, 32, bins=20)


def volume(geometry, slices=5, **options):
    """An operator with a map for each slice, and images for it."""
    images = bumps(geometry, slices)
    return ss.AttenuatedRadon(geometry, 2 * images[::-1], **options), images


def in_chunks(array, slices=2):
    return da.from_array(array, chunks=(slices, -1, -1))


def assert_same(lazy, expected):
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    assert_array_equal(lazy.compute(), expected, strict=True)


def spy(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(None) or original(*args))
    return calls


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_operator_gives_the_eager_result(rng, kind):
    op = make(kind, dtype=np.float32)
    for apply, shape in zip((op.forward, op.adjoint), shapes(op), strict=True):
        for values in rng.random(shape), complex_noise(rng, 3, *shape):
            assert_same(apply(da.from_array(values, chunks=(2, *values.shape[1:]))), apply(values))


@pytest.mark.parametrize("geometry", [SCAN, fan(16)], ids=["parallel", "fan"])
@pytest.mark.parametrize("cuts", [(2, 2, 1), (5,), (1, 0, 4)])
def test_each_slice_meets_its_own_map(geometry, cuts):
    op, images = volume(geometry)
    data = op.forward(in_chunks(images, cuts))
    found = ss.fbp(op, data, window="hann")
    assert found.chunks == (cuts, (16,), (16,))
    assert_same(found, ss.fbp(op, op.forward(images), window="hann"))


def test_nothing_is_computed_until_asked():
    def unreadable():
        raise OSError("read")

    op, _ = volume(SCAN)
    data = da.from_delayed(dask.delayed(unreadable)(), (5, *SCAN.data_shape), float)
    for lazy in op.adjoint(data), ss.fbp(op, data), ss.reconstruct(op, data).image:
        with pytest.raises(OSError, match="read"):
            lazy.compute()


def test_a_volume_beyond_memory_stays_in_chunks():
    op = ss.Radon(beam(512, 720))
    data = da.zeros((20_000, *op.data_shape), chunks=(2000, 360, -1))
    for lazy in ss.fbp(op, data), ss.reconstruct(op, data, method="osem").image:
        assert lazy.chunksize[0] < 100


def test_a_task_gets_only_its_own_maps():
    op, images = volume(beam(64, 4), slices=40, algorithm="spectral")
    (first,) = dask.optimize(op.forward(in_chunks(images)).blocks[0])
    # Two images, two maps, and the blank one of the shared operator.
    assert len(pickle.dumps(dict(first.dask))) < 6 * images[0].nbytes


@pytest.mark.parametrize("geometry", [SCAN, fan(16)], ids=["parallel", "fan"])
def test_tables_are_built_once_for_all_chunks(monkeypatch, geometry):
    op, images = volume(geometry, algorithm="spectral")
    data, built, counts = op.forward(images), spy(monkeypatch, Tables, "__init__"), []
    for slices in 5, 1:
        built.clear()
        ss.fbp(op, in_chunks(data, slices)).compute(scheduler="synchronous")
        counts.append(len(built))
    assert counts[0] == counts[1] > 0


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 1e-2},
        {"noise": [0.1, 0.05, 0.2, 0.1, 0.02]},
        {"noise": 0.1, "support": bumps(SCAN, 1)[0] > -1},
        # The last chunk lies outside the body.
        {"method": "osem", "support": bumps(SCAN, 5) > np.c_[[0.1] * 4 + [2]][..., None]},
    ],
    ids=["plain", "noises", "support", "supports"],
)
def test_reconstruct_solves_each_slice_once(monkeypatch, options):
    op, images = volume(SCAN, algorithm="spectral")
    data = op.forward(images)
    expected, started = ss.reconstruct(op, data, **options), spy(monkeypatch, progress, "item_done")
    (found,) = dask.compute(ss.reconstruct(op, in_chunks(data), **options))
    assert len(started) == len(images)
    for name in ss.Result._fields:
        assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)


def test_the_image_alone_still_warns():
    op, images = volume(SCAN)
    result = ss.reconstruct(op, op.forward(in_chunks(images)), maxiter=1)
    with pytest.warns(ss.ConvergenceWarning):
        result.image.compute()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda op, x: op.forward(x), r"image has shape \(5, 32, 20\).*5, 16, 16\)"),
        (lambda op, x: op.adjoint(x[:4]), r"data has shape \(4, 32, 20\)"),
        (lambda op, x: op.adjoint(x.astype(str)), "data has dtype .*numbers"),
        (lambda op, x: op.adjoint(x[x[:, 0, 0] > 0]), "data .*compute_chunk_sizes"),
        (lambda op, x: op.adjoint(x * np.nan).compute(), "data has .* NaN"),
        (lambda op, x: ss.reconstruct(op, x * np.nan).image.compute(), "data has .* NaN"),
        (lambda op, x: ss.fbp(op, x, window="box"), "window is 'box'"),
        (lambda op, x: ss.reconstruct(op, x, callback=print), "callback .*dask"),
        (lambda op, x: ss.reconstruct(op, -x, method="osem").image.compute(), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(volume(SCAN)[0], in_chunks(np.ones((5, *SCAN.data_shape))))


def test_nothing_heavy_is_imported():
    program = (
        "import sys, slantstack, slantstack.autograd, slantstack.compat\n"
        "assert not {'dask', 'torch', 'pylops', 'skimage'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_a_cluster_of_two_processes(tmp_path):
    def count_tables():
        original, Tables.built = Tables.__init__, []
        Tables.__init__ = lambda self, lines: Tables.built.append(1) or original(self, lines)

    def stamp(block):
        return np.full((1, 1, 1), os.getpid())

    op, images = volume(SCAN, slices=12, algorithm="spectral")
    data = op.forward(images)
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # With no dashboard the scheduler still serves its health, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run(count_tables)
        lazy = op.forward(in_chunks(images, 1))
        found, pids = dask.compute(lazy, lazy.map_blocks(stamp, chunks=(1, 1, 1), dtype=int))
        assert_array_equal(found, data)
        # Which worker takes which chunk is the scheduler's choice.
        built = dict(client.run(lambda: (os.getpid(), len(Tables.built))).values())
        assert len(built) == 2
        assert {built[pid] for pid in pids.flat} == {1}

        assert_same(op.adjoint(lazy), op.adjoint(data))
        assert_same(ss.fbp(op, lazy), ss.fbp(op, data))
        (result,) = dask.compute(ss.reconstruct(op, lazy, tol=1e-2))
        assert result.converged
        assert_array_equal(result.image, ss.reconstruct(op, data, tol=1e-2).image)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("data", lambda op, x: op.adjoint(x)),
        ("data", lambda op, x: ss.fbp(op, x)),
        ("data", lambda op, x: ss.reconstruct(op, x, method="osem").image),
        ("data", lambda op, x: ss.choose_method(op, x)),
        ("background", lambda op, x: ss.reconstruct(op, da.ones_like(x), background=x).image),
    ],
)
def test_a_nan_is_named_by_its_place_in_the_whole_array(name, call):
    op, data = ss.Radon(ss.ParallelBeam(4, np.arange(5) * np.pi / 5)), np.zeros((3, 70, 5, 4))
    data[2, 69, 3, 1] = np.nan
    with pytest.raises(ValueError, match=rf"{name} has a NaN .* index \(2, 69, 3, 1\)"):
        call(op, da.from_array(data, (2, 40, 2, -1))).compute(scheduler="synchronous")
