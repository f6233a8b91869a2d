"""Operators of a user's own, and what is made of operators."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import slantstack as ss
from tests.ecosystem.cases import EVERY_KIND, make, shapes
from tests.references import adjoint_gap, complex_noise, error, image_error
from tests.transforms.cases import BODY, SOURCE, beam, exact

SCAN = beam(48, 120)
GAINS = np.linspace(0.3, 3, SCAN.bins)


class Matrix(ss.Operator):
    """It takes strictly one item, writes to its input, and reuses its output."""

    def __init__(self, matrix, image_shape, data_shape):
        super().__init__(image_shape, data_shape, matrix.dtype)
        self.matrix, self.out = matrix, np.zeros(data_shape, matrix.dtype)

    def forward(self, image):
        self.out[:] = (self.matrix @ image.ravel()).reshape(self.data_shape)
        image[:] = 0
        return self.out

    def adjoint(self, data):
        return (self.matrix.conj().T @ data.ravel()).reshape(self.image_shape)


class Gained(ss.AttenuatedRadon):
    def forward(self, image):
        return GAINS * super().forward(image)

    def adjoint(self, data):
        return super().adjoint(GAINS * data)


class Bare(ss.Operator):
    def __init__(self, geometry, attenuation):
        super().__init__(geometry.image_shape, geometry.data_shape)
        self.inner = ss.AttenuatedRadon(geometry, attenuation)

    def forward(self, image):
        return GAINS * self.inner.forward(image)

    def adjoint(self, data):
        return self.inner.adjoint(GAINS * data)


def dense(op):
    linear = op.aslinearoperator()
    return linear @ np.eye(linear.shape[1])


@pytest.mark.parametrize("is_complex", [False, True])
def test_one_item_gives_batches_complex_values_and_dask(rng, is_complex):
    matrix = complex_noise(rng, 20, 6) if is_complex else rng.normal(size=(20, 6))
    op, images = Matrix(matrix, (2, 3), (5, 4)), complex_noise(rng, 3, 2, 2, 3)
    expected = (images.reshape(3, 2, 6) @ matrix.T).reshape(3, 2, 5, 4)
    images.flags.writeable = False
    first = op @ images[0, 0].real
    assert error(op.forward(image=images), expected) < 1e-14
    assert error(first, op @ images[0, 0].real.tolist()) == 0
    assert error(dense(op.H), matrix.conj().T) < 1e-14
    assert error((op @ da.from_array(images, 1)).compute(scheduler="sync"), expected) < 1e-14
    assert_array_equal(pickle.loads(pickle.dumps(op)) @ images, op @ images)


def test_a_subclass_of_a_subclass_may_call_super(rng):
    class Twice:
        def forward(self, image):
            return 2 * super().forward(image)

    class Both(Twice, Matrix):
        pass

    matrix = rng.normal(size=(4, 3))
    assert error(Both(matrix, (3,), (4,)) @ np.eye(3), 2 * matrix.T) < 1e-14


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_subsets_adjoints_and_products_of_built_in_operators(rng, kind):
    op = make(kind)
    image, data = (rng.normal(size=shape) for shape in shapes(op))
    views, axis = [5, 0, 5, -1], -3 if kind == "orbits" else -2
    part = op.subset(views)
    assert error(part @ image, np.take(op @ image, views, axis)) < 1e-4
    assert adjoint_gap(part.forward, part.adjoint, image, np.take(data, views, axis)) < 1e-13
    assert_array_equal(op.H @ data, op.adjoint(data))
    assert_array_equal(op.H.H @ image, op @ image)
    assert_array_equal((op.H @ op) @ image, op.adjoint(op.forward(image)))


def test_a_subset_keeps_each_views_mu():
    op = ss.ExponentialRadon(beam(32, 12), np.linspace(0, 1, 12)).subset(slice(3, 9, 2))
    expected = SOURCE.project_exponential(op.geometry, np.array([3, 5, 7]) / 11)
    assert error(op @ SOURCE.image(op.geometry), expected) < 1e-2


def test_a_product_repeats_a_planar_operator_over_a_volume(rng):
    radon, mix = ss.Radon(beam(3, 5)), rng.normal(size=(18, 18))
    product = radon @ Matrix(mix, (2, 3, 3), (2, 3, 3))
    assert error(dense(product), np.kron(np.eye(2), dense(radon)) @ mix) < 1e-14
    assert error(dense(product.H), dense(product).T) < 1e-14


@pytest.mark.parametrize("kind", [Gained, Bare])
def test_gains_along_the_detector_are_solved_for(kind):
    op = kind(SCAN, BODY.image(SCAN))
    result = ss.reconstruct(op, GAINS * exact(SCAN))
    assert image_error(result.image, SOURCE.image(SCAN), SCAN) < 0.02
    assert result.method == "least-squares"
    counted = ss.reconstruct(op, GAINS * exact(SCAN), method="osem", maxiter=10)
    assert image_error(counted.image, SOURCE.image(SCAN), SCAN) < 0.02
    assert error(op.subset([7]) @ SOURCE.image(SCAN), GAINS * exact(SCAN)[[7]]) < 1e-2


def test_a_subclass_with_a_map_for_each_slice():
    scales = np.array([0.3, 1])
    op = Gained(SCAN, scales[:, None, None] * BODY.image(SCAN))
    images = np.stack([SOURCE.image(SCAN)] * 2)
    assert error(ss.reconstruct(op, op @ images, tol=1e-4).image, images) < 0.02
    assert_array_equal((op @ da.from_array(images, 1)).compute(), op @ images)


def test_a_changed_operator_has_no_formula_and_a_watched_one_has():
    class Watched(ss.Radon):
        def forward(self, image):
            self.was_called = True
            return super().forward(image)

    data = np.zeros(SCAN.data_shape)
    patched = ss.Radon(SCAN)
    patched.forward = lambda image: -ss.Radon.forward(patched, image)
    patched.adjoint = lambda data: -ss.Radon.adjoint(patched, data)
    for op in Gained(SCAN, BODY.image(SCAN)), Bare(SCAN, BODY.image(SCAN)), patched:
        with pytest.raises(ValueError, match="fbp needs an inversion formula"):
            ss.fbp(op, data)
        with pytest.raises(ValueError, match="method='gmres' needs an inversion formula"):
            ss.reconstruct(op, data, method="gmres")
    assert_array_equal(ss.fbp(Watched(SCAN), exact(SCAN)), ss.fbp(ss.Radon(SCAN), exact(SCAN)))


def test_a_forgotten_adjoint_warns():
    class Half(ss.Radon):
        def forward(self, image):
            return GAINS * super().forward(image)

    with pytest.warns(ss.AccuracyWarning, match="adjoint of Half is not the transpose"):
        ss.reconstruct(Half(SCAN), np.zeros(SCAN.data_shape))


def test_scipys_operators_get_least_squares_and_the_textbook_mlem(rng):
    matrix, counts = rng.random((30, 8)), rng.poisson(20, 30)
    found = ss.reconstruct(aslinearoperator(matrix), counts, method="cg", tol=1e-12).image
    assert error(found, np.linalg.lstsq(matrix, counts)[0]) < 1e-10
    image = np.ones(8)
    for _ in range(6):
        image *= matrix.T @ (counts / (matrix @ image)) / matrix.sum(axis=0)
    result = ss.reconstruct(aslinearoperator(matrix), counts, method="osem", subsets=1, maxiter=6)
    assert error(result.image, image) < 1e-12


def test_osem_uses_an_operators_own_subsets_and_never_its_parents(rng):
    class Rows(Matrix):
        def subset(self, views):
            asked.append(len(views))
            return Matrix(self.matrix[views], self.image_shape, (len(views),))

    class Scaled(Rows):
        def forward(self, image):
            return 3 * super().forward(image)

        def adjoint(self, data):
            return 3 * super().adjoint(data)

    asked, matrix, counts = [], rng.random((12, 3)), rng.poisson(20, 12)
    plain, scaled = (
        ss.reconstruct(kind(matrix, (3,), (12,)), counts, method="osem", subsets=4).image
        for kind in (Rows, Scaled)
    )
    assert asked == [3] * 4
    assert error(3 * scaled, plain) < 1e-12


def test_osem_says_when_it_diverges(rng):
    op = Matrix(0.1 + np.diff(rng.normal(size=(64, 17))[:, [*range(16), 0]]), (16,), (64,))
    with pytest.warns(ss.ConvergenceWarning, match="diverged|does not explain the data"):
        ss.reconstruct(op, rng.random(64), method="osem", maxiter=30)


def test_a_result_is_four_fields_and_keeps_its_method():
    op = ss.ExponentialRadon(ss.Linogram(6), 0.1)
    data = op @ np.ones((2, 6, 6))
    result, lazy = ss.reconstruct(op, data), ss.reconstruct(op, da.from_array(data, (1, -1, -1)))
    assert len(result) == 4
    assert result._fields == ("image", "converged", "iterations", "residuals")
    copies = pickle.loads(pickle.dumps(result)), result._replace(converged=False), lazy
    for each in *copies, *dask.compute(lazy), *dask.compute(*dask.persist(lazy)):
        assert each.method == "gmres"
        assert_array_equal(each.image, result.image)


class Forgetful(Matrix):
    def __init__(self):
        pass


class Broken(ss.Operator):
    def forward(self, image):
        return image[1:]

    def adjoint(self, data):
        return 1j * data


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda op: op @ np.ones(4), r"image has shape \(4,\).*\(\.\.\., 3\)"),
        (lambda op: op.H @ np.full(3, np.nan), "3 NaN"),
        (lambda op: op @ np.ones(3), r"Broken.forward has shape \(2,\), but must have shape \(3,"),
        (lambda op: op.adjoint(np.ones(3)), "Broken.adjoint is complex128.*complex dtype"),
        (lambda op: op @ Broken((3,), (5,)), r"gives arrays of shape \(5,\).* takes \(3,\)"),
        (lambda op: op.subset([3]), "views must pick among 3"),
        (lambda op: op.subset(slice(0)), "views picks shape"),
        (lambda op: Broken((3, 0), (3,)), "each length of image_shape must be at least 1"),
        (lambda op: Forgetful().forward([1]), r"must call super\(\).__init__"),
        (lambda op: ss.Operator((3,), (3,)), "abstract"),
        (lambda op: ss.reconstruct(LinearOperator((2, 2), lambda x: x), [1, 1]), "without rmatvec"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(Broken((3,), (3,)))


def test_data_that_are_no_views_get_one_subset(rng):
    class Blur(ss.Operator):
        def forward(self, image):
            return gaussian_filter(image, 1.5, mode="constant")

        adjoint = forward

    truth = 200 * ss.phantoms.chest().source.image(ss.Linogram(56, pixel_size=0.6))
    op = Blur(truth.shape, truth.shape)
    counts = rng.poisson(op @ truth)
    result = ss.reconstruct(op, counts)
    assert result.subsets == 1
    assert np.linalg.norm(result.image - truth) < 0.7 * np.linalg.norm(op @ truth - truth)


class Softened(ss.Operator):
    def forward(self, image):
        return gaussian_filter(image, 1, mode="constant")

    adjoint = forward


def test_a_deblurred_image_that_fits_the_noise_has_not_converged(rng):
    truth = ss.phantoms.shepp_logan(30).image(ss.ParallelBeam(61, [0.0]))
    op = Softened(truth.shape, truth.shape)
    blurred = op @ truth
    noise = rng.normal(size=truth.shape) * np.sqrt(np.mean(blurred**2))
    faint = ss.reconstruct(op, blurred + 0.001 * noise, counts=False)
    assert (faint.iterations, faint.converged) == (1000, True)
    assert error(faint.image, truth) < 0.2
    with pytest.warns(ss.ConvergenceWarning, match="noise="):
        spoilt = ss.reconstruct(op, blurred + 0.003 * noise, counts=False)
    assert error(spoilt.image, truth) > 0.4
    stopped = ss.reconstruct(op, blurred + 0.003 * noise, counts=False, noise=0.003)
    assert error(stopped.image, truth) < 0.25
