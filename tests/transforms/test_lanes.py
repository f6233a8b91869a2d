"""The lane engine and the FFT libraries, against the same references."""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from slantstack.engine.lanes import runner, stack
from tests.references import adjoint_gap, error, image_error, slant_stack
from tests.transforms.cases import SOURCE, beam, beam_at, linogram, untidy_beam


@pytest.fixture(params=["lanes", "libraries"])
def path(request, monkeypatch):
    """Small images take the path that large ones do. It checks that they did."""
    monkeypatch.setattr(runner, "LEAST_N", 16 if request.param == "lanes" else 10**9)
    made, original = [], stack.LaneProjector.__init__
    monkeypatch.setattr(stack.LaneProjector, "__init__", lambda *a: made.append(original(*a)))
    yield
    assert bool(made) == (request.param == "lanes")


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize(
    "geometry",
    [
        linogram(16),
        linogram(31, half_scan=True),
        linogram(24, pad=2),
        linogram(40, pad=2, half_scan=True),
    ],
    ids=repr,
)
def test_the_direct_sum(rng, geometry):
    op, image, data = (
        ss.Radon(geometry),
        *(rng.normal(size=s) for s in (geometry.image_shape, geometry.data_shape)),
    )
    assert error(op @ image, slant_stack(image, geometry)) < 1e-13
    assert adjoint_gap(op.forward, op.adjoint, image, data) < 1e-15


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    "geometry",
    [
        untidy_beam(95),
        beam(96, 210, 180),
        beam(128, 101, axis_offset=1.3),
        beam_at(77, [20]),
        beam(150, 7, bins=333),
    ],
    ids=repr,
)
def test_exact_integrals_on_any_views(rng, geometry, dtype):
    op, bound = ss.Radon(geometry, dtype=dtype), 1e-12 if dtype == np.float64 else 1e-6
    image = SOURCE.image(geometry)[::-1].T.copy().T[::-1]
    image.flags.writeable = False
    assert error(op @ image, SOURCE.project(geometry)) < bound
    x, y = rng.normal(size=geometry.image_shape), rng.normal(size=geometry.data_shape)
    assert adjoint_gap(op.forward, op.adjoint, x, y) < bound / 10


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize(
    "geometry", [beam(96, 210, 180), beam(127, 101, axis_offset=1.3), linogram(128)], ids=repr
)
def test_one_pass(geometry):
    found = ss.fbp(ss.Radon(geometry), SOURCE.project(geometry))
    assert image_error(found, SOURCE.image(geometry), geometry) < 1e-6


@pytest.mark.usefixtures("path")
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-9])
def test_tol_gives_so_many_digits_and_an_exact_adjoint(rng, tol):
    geometry = beam_at(64, rng.uniform(0, 360, 50), bins=91)
    op, x, y = ss.Radon(geometry, tol=tol), rng.normal(size=(64, 64)), rng.normal(size=(50, 91))
    assert tol / 1e5 < error(op @ x, ss.Radon(geometry) @ x) < tol
    assert adjoint_gap(op.forward, op.adjoint, x, y) < 1e-14


def test_a_large_image_depends_on_no_batch_and_no_thread(rng):
    geometry, images = beam(300, 40), rng.normal(size=(2, 300, 300))
    one, three = (ss.Radon(geometry, workers=workers) for workers in (1, 3))
    data = one @ images
    assert_array_equal(three @ images[1], data[1])
    assert_array_equal((three @ da.from_array(images, (1, -1, -1))).compute(), data)
    assert_array_equal(three.adjoint(data[0]), one.adjoint(data)[0])


@pytest.mark.parametrize("features", ["", "+avx512f"], ids=["generic", "wide"])
@pytest.mark.slow
def test_other_processors(features, tmp_path):
    """The generic one has no AVX. The wide vectors of AVX-512 are split into its registers."""
    program = f"""
import numpy as np, slantstack as ss
from slantstack.numerics import compiled
if {bool(features)}:
    compiled.vector_bytes = lambda: 64
geometry = ss.ParallelBeam(260, np.arange(21) * 0.3, pixel_size=2 / 260)
source = ss.phantoms.smooth().source
found = ss.Radon(geometry, dtype="float32").forward(source.image(geometry))
assert abs(found - source.project(geometry)).max() < 1e-6
"""
    variables = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | variables)
