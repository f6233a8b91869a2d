"""Each prior's minimum, against scipy's minimiser on the objective as the manual states it."""

import numpy as np
import pytest
from scipy.optimize import minimize

import slantstack as ss
from tests.inversion.cases import counted, expected
from tests.operators.test_custom import Matrix
from tests.references import error, image_error
from tests.transforms.cases import beam

SHAPE = (2, 3, 4)


def differences(x):
    return [np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in range(x.ndim)]


def variation(x, level, smoothing):
    return np.sqrt(sum(gap**2 for gap in differences(x)) + smoothing**2).sum()


def relative(x, level, smoothing):
    return sum((d**2 / (2 * x + d + 2 * abs(d) + 0.01 * level)).sum() for d in differences(x))


def sparsity(x, level, smoothing):
    return np.sqrt(x**2 + smoothing**2).sum()


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize(
    ("kind", "penalty"),
    [(ss.TotalVariation, variation), (ss.RelativeDifference, relative), (ss.Sparsity, sparsity)],
)
def test_the_minimum_is_the_stated_one(rng, kind, penalty, counts):
    matrix, weights = rng.random((60, 24)) ** 4, rng.random(60) + 0.5
    data = rng.poisson(matrix @ (10.0 * (np.arange(24) % 4 > 1)) + 2)
    level, weight = abs(data - 2).sum() / matrix.sum(), 0.3 if counts else 5.0

    def objective(flat, smoothing=0.0):
        model = matrix @ flat + 2
        misfits = model - data * np.log(model) if counts else (model - data) ** 2 / 2
        return weights @ misfits + weight * penalty(flat.reshape(SHAPE), level, smoothing)

    wanted, bounded = np.ones(24), counts or kind is ss.RelativeDifference
    for smoothing in 1e-1, 1e-2, 1e-3, 1e-4:
        options = {"ftol": 1e-15, "maxfun": 30_000}
        bounds = [(0 if bounded else None, None)] * 24
        wanted = minimize(objective, wanted, (smoothing,), bounds=bounds, options=options).x
    options = {"method": "osem" if counts else "least-squares", "weights": weights, "background": 2}
    op = Matrix(matrix, SHAPE, (60,))
    found = ss.reconstruct(op, data, prior=kind(weight), tol=1e-7, **options).image.ravel()
    assert objective(found) < objective(wanted) + 1e-6
    assert error(found, wanted) < 1e-2


def test_slices_with_maps_of_their_own_are_coupled(rng):
    op, counts, truth = counted(2e4, n=32, views=32)
    volume = ss.AttenuatedRadon(op.geometry, [op.attenuation] * 6)
    data = rng.poisson(np.maximum(op @ truth, 0), (6, *counts.shape))
    apart, coupled = (
        ss.reconstruct(each, data, prior=ss.TotalVariation()) for each in (op, volume)
    )
    assert (np.shape(apart.prior_weight), np.shape(coupled.prior_weight)) == ((6,), ())
    assert coupled.image.std(axis=0).mean() < 0.8 * apart.image.std(axis=0).mean()
    assert error(coupled.image.mean(axis=0), truth) < 0.3


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.slow
def test_total_variation_on_few_views_with_no_counts(rng, noise, dtype):
    geometry, head = beam(96, 24, 180), ss.phantoms.shepp_logan()
    op, data = ss.Radon(geometry, dtype=dtype), head.project(geometry, rays_per_bin=4)
    data += noise * data.mean() * rng.normal(size=data.shape)
    found = ss.reconstruct(op, data, prior=ss.TotalVariation()).image
    errors = [image_error(x, head.image(geometry), geometry) for x in (found, ss.fbp(op, data))]
    assert found.dtype == dtype
    assert errors[0] < 0.8 * errors[1]


def test_a_few_spikes_come_back_from_fewer_data(rng):
    matrix, spikes = rng.normal(size=(60, 150)), np.zeros(150, complex)
    spikes[[7, 80, 99]] = 3, -2j, 1 + 1j
    data = matrix @ spikes
    found = ss.reconstruct(Matrix(matrix, (150,), (60,)), data, prior=ss.Sparsity(), noise=0.01)
    assert error(found.image, spikes) < 0.02


KINDS = ss.TotalVariation, ss.RelativeDifference, ss.Sparsity


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_start_does_not_matter(kind, counts):
    op, data, truth = counted(3e4, 24, 32)
    options = {"prior": kind(), "counts": counts}
    usual = ss.reconstruct(op, data * 1e-3, **options).image
    for start in np.ones((24, 24)), np.zeros((24, 24)), 1e-3 * truth * (truth > truth.mean()):
        found = ss.reconstruct(op, data * 1e-3, start=start, **options)
        assert error(found.image, usual) < 0.05


@pytest.mark.parametrize("kind", KINDS[:2])
def test_hot_lesions_in_a_cold_body_converge_quickly(kind):
    op, counts, _ = counted(1e7, 40, 48, "lesions")
    assert ss.reconstruct(op, counts, prior=kind()).iterations < 125


def test_a_good_start_saves_steps():
    op, counts, _ = counted(3e4, 24, 32)
    first = ss.reconstruct(op, counts, prior=ss.RelativeDifference(), tol=1e-4)
    assert ss.reconstruct(op, counts, start=first.image, **first.options).iterations < 5


@pytest.mark.parametrize("subject", ["pelvis", "kidneys"])
@pytest.mark.slow
def test_weights_and_masks_keep_the_balance(rng, subject):
    op, means, truth = expected(1e5, 40, 48, subject)
    counts, mask = rng.poisson(means), rng.random(means.shape) < 0.3

    def found(weights, **options):
        return ss.reconstruct(op, counts, prior=ss.TotalVariation(), weights=weights, **options)

    for options in {}, {"counts": False}:
        plain = found(None, **options)
        assert error(found(1e3, **options).image, plain.image) < 0.01
        # The noise of a backprojection grows with the root of the number of its bins.
        masked = found(~mask, **options)
        assert masked.prior_weight / plain.prior_weight == pytest.approx(0.7**0.5, rel=0.15)
        assert error(masked.image, truth) < 1.3 * error(plain.image, truth)
    balanced = found(1 / np.maximum(means, 1), counts=False).image
    assert error(balanced, truth) < 1.4 * error(plain.image, truth)
    assert balanced.sum() == pytest.approx(truth.sum(), rel=0.03)


def test_a_rectangle_gets_one_weight_either_way_up(rng):
    angles = np.arange(32) * np.pi / 16
    wide, tall = (
        ss.Radon(ss.ParallelBeam(*given))
        for given in (((9, 40), angles), ((40, 9), angles + np.pi / 2))
    )
    counts = rng.poisson(abs(wide @ np.outer(np.hanning(9), np.hanning(40))) * 5)
    first, second = (
        ss.choose_method(op, counts, prior=ss.TotalVariation())[0] for op in (wide, tall)
    )
    assert first["prior"].weight == pytest.approx(second["prior"].weight)


@pytest.mark.parametrize("counts", [True, False])
def test_the_weight_follows_the_given_noise(counts):
    op, data, _ = counted(1e5, 24, 32)
    low, high = (
        ss.choose_method(op, [data] * 2, prior=ss.TotalVariation(), counts=counts, noise=noise)[0]
        for noise in (0.1, [0.4, 0.4])
    )
    speckle = (1 + 0.4**2) / (1 + 0.1**2) if counts else 1
    assert high["prior"].weight == pytest.approx(4 * speckle * low["prior"].weight, rel=0.03)


def test_a_prior_takes_the_weights_that_a_result_reports():
    op, counts, _ = counted(3e4, 24, 32)
    first = ss.reconstruct(op, [counts] * 2, prior=ss.TotalVariation())
    prior = ss.TotalVariation(first.prior_weight * [1, 3])
    second = ss.reconstruct(op, [counts] * 2, prior=prior)
    assert second.prior_weight.tolist() == (first.prior_weight * [1, 3]).tolist()
    assert error(second.image[0], first.image[0]) < 1e-12
    assert variation(second.image[1], 0, 0) < 0.9 * variation(first.image[1], 0, 0)
    with pytest.raises(ValueError, match=r"weight has shape \(2,\)"):
        ss.reconstruct(op, counts, prior=prior)


def test_the_default_weight_leaves_no_speckle_on_sparse_counts():
    op, counts, truth = counted(3e3, subject="pelvis")
    chosen = ss.reconstruct(op, counts, prior=ss.TotalVariation())
    priors = (ss.TotalVariation(factor * chosen.prior_weight) for factor in (0.7, 1.4, 2))
    best = min(error(ss.reconstruct(op, counts, prior=prior).image, truth) for prior in priors)
    assert error(chosen.image, truth) < 1.15 * best
