"""Sums, multiples and norms, against dense matrices."""

import pickle

import dask.array as da
import numpy as np
import pytest
import scipy

import slantstack as ss
from tests.ecosystem.cases import EVERY_KIND, make
from tests.inversion.cases import Gains, counted
from tests.references import complex_noise, error

SCAN = ss.ParallelBeam(5, [0.0, 0.7, 1.9, 4.0], pixel_size=0.3, bins=6)


def dense(op):
    linear = op.aslinearoperator()
    return linear.matmat(np.eye(linear.shape[1]))


@pytest.mark.parametrize(
    "expression",
    [
        lambda a, b: 2 * a,
        lambda a, b: a * np.float32(-0.5),
        lambda a, b: np.array(3) * a / np.float64(4),
        lambda a, b: (1 - 2j) * a,
        lambda a, b: 0 * a - b,
        lambda a, b: -a + b,
        lambda a, b: sum([a, -2 * -b, a]),
        lambda a, b: a - 1j * b + a,
    ],
)
def test_expressions_are_those_of_their_matrices(rng, expression):
    first, second = ss.Radon(SCAN), ss.AttenuatedRadon(SCAN, rng.random((5, 5)))
    op, matrix = expression(first, second), expression(dense(first), dense(second))
    assert error(dense(op), matrix) < 1e-13
    assert error(dense(op.H), matrix.conj().T) < 1e-13
    assert error(dense(op.subset([3, 1])), matrix.reshape(4, 6, -1)[[3, 1]].reshape(12, -1)) < 1e-2
    images = complex_noise(rng, 3, 5, 5)
    twin = pickle.loads(pickle.dumps(op))
    lazy = twin @ da.from_array(images, (2, -1, -1))
    assert error(lazy.compute().reshape(3, -1), images.reshape(3, -1) @ matrix.T) < 1e-13


def test_a_sum_with_a_map_for_each_slice(rng):
    plain, maps = ss.Radon(SCAN), ss.AttenuatedRadon(SCAN, rng.random((3, 5, 5)))
    images = rng.random((2, 3, 5, 5))
    assert error((plain - maps) @ images, plain @ images - maps @ images) < 1e-13
    with pytest.raises(ValueError, match="has 3 slices, but the right one 2"):
        maps + ss.AttenuatedRadon(SCAN, rng.random((2, 5, 5)))


def test_a_factor_keeps_single_precision():
    op = np.float64(2) * ss.Radon(SCAN, dtype="float32")
    assert (op @ np.ones((5, 5))).dtype == op.H.forward(np.ones((4, 6))).dtype == np.float32
    assert ((1j * op) @ np.ones((5, 5))).dtype == np.complex64


@pytest.mark.parametrize(
    ("expression", "kind", "message"),
    [
        (lambda op: op + op.H, ValueError, r"maps \(5, 5\) to \(4, 6\), but the right one"),
        (lambda op: np.nan * op, ValueError, "must be finite"),
        (lambda op: 1e39 * op, ValueError, "finite in float32"),
        (lambda op: op * np.ones((5, 5)), TypeError, "with @"),
        (lambda op: op.H * op, TypeError, "with @"),
        (lambda op: op + 1, TypeError, "unsupported"),
        (lambda op: op / 0, ZeroDivisionError, "zero"),
    ],
)
def test_what_makes_no_operator_is_refused(expression, kind, message):
    with pytest.raises(kind, match=message):
        expression(ss.Radon(SCAN, dtype="float32"))


def test_a_multiple_is_solved_as_the_operator_itself():
    op, counts, _ = counted(1e5, 24, 24)
    assert (
        error(7 * ss.reconstruct(-7 * -op, counts).image, ss.reconstruct(op, counts).image) < 1e-6
    )


@pytest.mark.parametrize("kind", EVERY_KIND)
@pytest.mark.slow
def test_the_norm_is_the_largest_singular_value(kind):
    op = make(kind, n=6)
    assert op.norm() == pytest.approx(np.linalg.norm(dense(op), 2), rel=1e-3)


@pytest.mark.parametrize(
    ("scale", "dtype"), [(0, "f4"), (1e-30, "f4"), (1e30, "f4"), (1e-170, "f8"), (1e170, "f8")]
)
def test_the_norm_at_any_scale(scale, dtype):
    op = ss.Radon(SCAN, dtype=dtype)
    expected = scale * float(np.linalg.norm(dense(op), 2))
    assert (scale * op).norm() == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("lowest", [1, 0])
def test_the_norm_finds_one_value_just_above_very_many(lowest):
    gains = np.linspace(lowest, 1, 40_000)
    gains[7] = 1.002
    assert Gains(gains, gains.shape).norm() == pytest.approx(1.002, rel=5e-4)


def test_the_norm_of_one_number():
    assert Gains(-3.0, (1,)).norm() == pytest.approx(3)


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="batches come with scipy 1.18"
)
def test_scipys_batches(rng):
    half = ss.AttenuatedRadon(ss.Linogram(4, half_scan=True), np.full((4, 4), 0.1))
    for linear in ss.Radon(SCAN).aslinearoperator(), ss.half_scan_operators(half).direct:
        rows, columns = linear.shape
        matrix = np.stack([linear.matvec(unit) for unit in np.eye(columns)], axis=1)
        for batch in (columns,), (1,), (2, 3):
            x, y = rng.normal(size=(*batch, columns)), rng.normal(size=(*batch, rows))
            assert error(linear.matvec(x), x @ matrix.T) < 1e-12
            assert error(linear.rmatvec(y), y @ matrix) < 1e-12
            x, y = rng.normal(size=(*batch, columns, 3)), rng.normal(size=(*batch, rows, 3))
            assert error(linear.matmat(x), matrix @ x) < 1e-12
            assert error(linear.rmatmat(y), matrix.T @ y) < 1e-12
