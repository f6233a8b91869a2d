"""Operators in the solvers of scipy and of PyLops."""

import pickle

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from pylops.optimization.sparsity import splitbregman
from scipy.sparse.linalg import eigs, lsqr, svds

import slantstack as ss
from slantstack.numerics.windows import WINDOWS
from tests.ecosystem.cases import EVERY_KIND, make, shapes
from tests.references import complex_noise, error, image_error
from tests.transforms.cases import beam, linogram


def matrix_of(op):
    shape = shapes(op)[0]
    size = np.prod(shape)
    return op.forward(np.eye(size).reshape(size, *shape)).reshape(size, -1).T


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_products_are_those_of_the_matrix(rng, kind):
    op = make(kind, n=3)
    linear, matrix = pickle.loads(pickle.dumps(op.aslinearoperator())), matrix_of(op)
    assert (linear.shape, linear.dtype) == (matrix.shape, matrix.dtype)
    for ours, dense in (linear, matrix), (linear.H, matrix.conj().T), (linear.T, matrix.T):
        for columns in (), (1,), (3,):
            x = complex_noise(rng, dense.shape[1], *columns)
            assert_allclose(ours @ x, dense @ x, atol=1e-12, strict=True)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-10), (np.float32, 1e-5)])
@pytest.mark.parametrize("mu", [0.5, 0.3 + 0.5j])
def test_scipys_solvers(rng, mu, dtype, tol):
    op = ss.ExponentialRadon(linogram(3), mu, tol=1e-2, dtype=dtype)
    linear, image = op.aslinearoperator(), rng.random(9).astype(dtype)
    data = linear @ image
    assert data.dtype == linear.dtype == np.result_type(dtype, mu)
    assert error(lsqr(linear, data, atol=tol, btol=tol)[0], image) < 100 * tol
    largest, start = np.linalg.norm(matrix_of(op), 2), image.astype(linear.dtype)
    assert_allclose(svds(linear, k=1, v0=start)[1], largest, rtol=tol)
    assert_allclose(eigs(linear.H @ linear, k=1, v0=start)[0], largest**2, rtol=tol)


@pytest.mark.parametrize("kind", ["plain", "complex", "slices", "orbits"])
def test_pylops_keeps_the_shapes(rng, kind):
    op = make(kind)
    linear, image = pylops.aslinearoperator(op.aslinearoperator()), rng.random(shapes(op)[0])
    data = op.forward(image)
    assert_allclose(linear @ image, data, strict=True)
    assert_allclose(linear.H @ data, op.adjoint(data), strict=True)
    assert pylops.utils.dottest(linear, complexflag=3 * (kind == "complex"))


@pytest.mark.slow
def test_total_variation_beats_fbp_on_few_views():
    geometry = beam(128, 24, arc=180)
    op, phantom = ss.Radon(geometry), ss.phantoms.shepp_logan()
    data, truth = phantom.project(geometry), phantom.image(geometry)
    linear = pylops.aslinearoperator(op.aslinearoperator())
    gradient = [pylops.FirstDerivative(op.image_shape, axis, kind="forward") for axis in (0, 1)]
    steps = {"niter_outer": 30, "niter_inner": 1, "iter_lim": 5}
    flat = splitbregman(linear, data.ravel(), gradient, mu=50, epsRL1s=[0.2, 0.2], **steps)[0]
    for scheme, share in ("high-order", 0.5), ("auto", 0.8):
        images = (ss.fbp(op, data, window=window, scheme=scheme) for window in (None, *WINDOWS))
        best = min(image_error(image, truth, geometry) for image in images)
        assert image_error(flat.reshape(op.image_shape), truth, geometry) < share * best
