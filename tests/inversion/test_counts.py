"""`reconstruct` on counts with no options, and with what is known about the scan."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import slantstack as ss
from benchmarks.accuracy.scenes import SUBJECTS, scanned
from slantstack.phantoms import Ellipse, Phantom
from tests.inversion.cases import counted
from tests.references import error, image_error
from tests.transforms.cases import SOURCE, attenuated, beam, exact, linogram, operator


@pytest.mark.parametrize(("total", "plain", "with_prior"), [(1e6, 0.18, 0.13), (1e5, 0.30, 0.27)])
@pytest.mark.slow
def test_the_scanned_chest(total, plain, with_prior):
    op, counts, truth = counted(total, 128, 120)
    result = ss.reconstruct(op, counts)
    assert image_error(result.image, truth, op.geometry) < plain
    assert (result.method, result.subsets, result.converged) == ("osem", 8, True)
    assert 1 < result.smoothing < 3
    result = ss.reconstruct(op, counts, prior=ss.TotalVariation())
    assert image_error(result.image, truth, op.geometry) < with_prior
    again = ss.reconstruct(op, counts, prior=ss.TotalVariation(result.prior_weight))
    assert_array_equal(again.image, result.image)


def test_what_is_not_counts_is_solved(rng):
    op, image = ss.Radon(linogram(16, field=16)), rng.integers(1000, size=(16, 16))
    assert error(ss.reconstruct(op, op @ image).image, image) < 1e-4
    op, _, _ = counted(1e6)
    chords = np.round(100 * scanned(SUBJECTS["chest"], op.geometry))
    assert ss.reconstruct(op, chords).method == "least-squares"


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.slow
def test_an_ordinary_scan_draws_no_warning(subject):
    op, _, truth = counted(1, subject=subject)
    for data in op @ truth, scanned(SUBJECTS[subject], op.geometry):
        assert ss.reconstruct(op, data).converged


def test_five_passes_after_five_are_ten():
    op, counts, _ = counted(1e5)
    options = {"method": "osem", "subsets": 1, "background": 0.5}
    half = ss.reconstruct(op, counts, maxiter=5, **options).image
    resumed = ss.reconstruct(op, counts, maxiter=5, start=half, **options).image
    assert error(resumed, ss.reconstruct(op, counts, maxiter=10, **options).image) < 1e-12


@pytest.mark.parametrize("method", ["gmres", "cg", "bal", "least-squares"])
def test_a_start_and_a_background_in_the_linear_methods(rng, method):
    op, image = operator("exponential", linogram(8)), rng.random((8, 8))
    background, near = rng.random(op.data_shape), image + 1e-4 * rng.normal(size=(8, 8))
    cold, warm = (
        ss.reconstruct(op, op @ image + background, method=method, background=background, start=s)
        for s in (None, near)
    )
    assert max(error(cold.image, image), error(warm.image, image)) < 1e-5
    assert warm.iterations < 0.7 * cold.iterations


@pytest.mark.parametrize("prior", [None, ss.TotalVariation()])
@pytest.mark.parametrize("total", [1e6, None])
@pytest.mark.slow
def test_a_hot_column_is_left_out(total, prior):
    op, data, truth = counted(total or 1e6)
    data = data if total else op @ truth * 1.001
    spoilt, weights = np.array(data, float), np.ones(64)
    spoilt[:, 37], weights[37] = 1e4, 0
    clean, weighted = (
        ss.reconstruct(op, *given, weights=w, prior=prior)
        for *given, w in ((data, None), (spoilt, weights))
    )
    errors = [image_error(result.image, truth, op.geometry) for result in (clean, weighted)]
    assert errors[1] < 1.5 * errors[0]
    masked = np.ma.masked_invalid(np.where(weights, spoilt, np.nan))
    assert_array_equal(ss.reconstruct(op, [masked], prior=prior).image[0], weighted.image)


@pytest.mark.parametrize("prior", [None, ss.RelativeDifference()])
def test_a_known_background_leaves_the_total_right(rng, prior):
    op, counts, truth = counted(3e5)
    background = 30 * np.hanning(64) + 5
    counts = counts + rng.poisson(background, counts.shape)
    found = ss.reconstruct(op, counts, background=background, prior=prior).image
    assert found.sum() == pytest.approx(truth.sum(), rel=0.03)


def test_weights_and_bounds_on_a_matrix(rng):
    from scipy.optimize import nnls

    matrix, data, weights = rng.normal(size=(30, 8)), rng.normal(size=30), rng.random(30)
    op, roots = aslinearoperator(matrix), np.sqrt(weights)
    free, bound = (
        ss.reconstruct(op, data, weights=weights, nonnegative=flag, tol=1e-10).image
        for flag in (False, True)
    )
    assert error(free, np.linalg.lstsq(roots[:, None] * matrix, roots * data)[0]) < 1e-8
    assert error(bound, nnls(roots[:, None] * matrix, roots * data)[0]) < 1e-8


@pytest.mark.slow
def test_a_bound_helps_on_few_views():
    geometry = beam(48, 12, 180)
    op, truth = ss.Radon(geometry), ss.phantoms.shepp_logan().image(geometry)
    free, bound = (ss.reconstruct(op, op @ truth, nonnegative=flag).image for flag in (False, True))
    assert bound.min() == 0
    assert error(bound, truth) < 0.7 * error(free, truth)


@pytest.mark.parametrize("prior", [None, ss.TotalVariation()])
def test_batches_and_dask_agree_with_single_slices(rng, prior):
    geometry = beam(24, 32)
    op, scales = attenuated(geometry), np.array([[100, 300], [800, 0], [50, 400]])
    counts = rng.poisson(scales[..., None, None] * (exact(geometry) + 0.01))
    background, mask = 0.01 * scales[..., None, None], rng.random(counts.shape) < 0.01
    options = {"start": np.ones((24, 24)), "prior": prior}
    whole = ss.reconstruct(op, np.ma.array(counts, mask=mask), background=background, **options)
    chosen = options | whole.options
    one = ss.reconstruct(op, counts[1, 0], weights=~mask[1, 0], background=8.0, **chosen)
    assert_array_equal(whole.image[1, 0], one.image)
    chunks = (2, 1, -1, -1)
    lazy = da.ma.masked_array(da.from_array(counts, chunks), da.from_array(mask, chunks))
    (found,) = dask.compute(
        ss.reconstruct(op, lazy, background=da.from_array(background), **options)
    )
    for name in "image", "method", "smoothing", "prior_weight":
        assert_array_equal(getattr(found, name), getattr(whole, name))


DISC = ss.ParallelBeam(64, np.arange(120) * np.pi / 60, axis_offset=0.5)


def chords(geometry, radius):
    return np.round(Phantom([Ellipse(1, (0, 0), (radius, radius))]).project(geometry))


@pytest.mark.parametrize("place", [(15, 0), (0, 0), (45, 63), (7, 11), (30, 53), (15, 1)])
def test_a_stray_count_is_harmless(place):
    data = chords(DISC, 20)
    clean = ss.reconstruct(ss.Radon(DISC), data, method="osem").image
    data[place] += 1
    image = ss.reconstruct(ss.Radon(DISC), data, method="osem").image
    assert image[np.hypot(*DISC.points()) < 15].mean() == pytest.approx(1, abs=0.02)
    assert abs(image - clean).max() < 0.05


def test_a_faint_background_beside_a_tight_support_is_harmless():
    radius = np.hypot(*DISC.points())
    result = ss.reconstruct(
        ss.Radon(DISC), chords(DISC, 20) + 0.1, method="osem", support=radius < 21
    )
    assert result.image[radius < 15].mean() == pytest.approx(1, abs=0.02)
    assert result.image.max() < 1.7  # Thin rays overshoot so at any edge.


@pytest.mark.parametrize("method", ["osem", "auto"])
def test_an_object_larger_than_the_image_warns(method):
    geometry = ss.ParallelBeam(64, DISC.angles, bins=128)
    with pytest.warns(ss.AccuracyWarning, match="miss the image|did not converge"):
        ss.reconstruct(ss.Radon(geometry), chords(geometry, 40), method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": -np.ones(8)}, "weights must not be negative"),
        ({"weights": np.zeros(8)}, "leave out every bin"),
        ({"weights": np.ones(5)}, r"weights has shape \(5,\)"),
        ({"weights": 1, "method": "gmres"}, "needs every bin alike"),
        ({"start": np.ones((7, 8))}, r"start has shape \(7, 8\)"),
        ({"start": 1j}, "start is complex128"),
        ({"background": np.nan}, "background has 1 NaN"),
        ({"background": -1, "method": "osem"}, "background reaches -1"),
        ({"nonnegative": True, "method": "bal"}, "nonnegative is not for method='bal'"),
        ({"nonnegative": "yes"}, "must be True or False"),
        ({"prior": ss.Sparsity}, r"such as TotalVariation\(\)"),
        ({"prior": ss.Sparsity(), "tikhonov": 1}, "two penalties"),
    ],
)
def test_bad_input(options, message):
    geometry = beam(8, 12)
    with pytest.raises((ValueError, TypeError), match=message):
        ss.reconstruct(ss.Radon(geometry), SOURCE.project(geometry), **options)
