"""A mask or uneven gains within an operator are not measured as noise, nor magnify it."""

import re

import numpy as np
import pytest

import slantstack as ss
from tests.inversion.cases import Gains, expected, solved, with_gaussian_noise
from tests.references import error

PATTERNS = {
    "mild gains": lambda rng, shape: rng.uniform(0.85, 1.15, shape),
    "gains": lambda rng, shape: rng.uniform(0.5, 1.5, shape),
    "wide gains": lambda rng, shape: rng.lognormal(0, 0.5, shape),
    "mask": lambda rng, shape: 1.0 * (rng.random(shape) < 0.5),
    "leaky mask": lambda rng, shape: np.where(rng.random(shape) < 0.5, 1, 0.002),
}


class Sealed(ss.Operator):
    """It hides that it is a product."""

    def __init__(self, inner):
        super().__init__(inner.image_shape, inner.data_shape)
        self.inner = inner

    def forward(self, image):
        return self.inner.forward(image)

    def adjoint(self, data):
        return self.inner.adjoint(data)


@pytest.fixture(scope="module")
def pelvis():
    return expected(1e6, 47, 60, "pelvis")


def told_noise(op, data, **arrays):
    _, reason = ss.choose_method(op, data, maxiter=1, smoothing=0, **arrays)
    return float(re.search(r"about (.*)% of noise", reason)[1]) / 100


@pytest.mark.parametrize("draw", PATTERNS.values(), ids=PATTERNS)
@pytest.mark.parametrize("is_sealed", [False, True], ids=["product", "sealed"])
@pytest.mark.parametrize("level", [0, 0.5], ids=["plain", "background"])
def test_the_noise_of_counts(pelvis, rng, draw, is_sealed, level):
    op, means, _ = pelvis
    gains, background = draw(rng, means.shape), level * means.mean()
    counts = rng.poisson(gains * means + background)
    op = Gains(gains, means.shape) @ op
    told = told_noise(Sealed(op) if is_sealed else op, counts, background=background)
    # If nothing says that the data are a scan's, the edges of the map are part of the pattern.
    slack = 0.35 if is_sealed else 0.06
    assert told == pytest.approx(error(counts, gains * means + background), rel=slack)


@pytest.mark.parametrize("name", PATTERNS)
def test_the_noise_of_counts_that_show_no_step(pelvis, rng, name):
    op, means, _ = pelvis
    gains = PATTERNS[name](rng, means.shape)
    data = rng.gamma(gains * means + 1e-9)
    # Behind any scattered mask, also one of weights, some structure is taken for noise.
    is_mask = "mask" in name
    level = told_noise(op, data, weights=gains == 1) if is_mask else error(data, gains * means)
    assert told_noise(Gains(gains, means.shape) @ op, data) == pytest.approx(level, rel=0.15)


def test_a_subset_of_a_product(pelvis, rng):
    op, means, _ = pelvis
    gains, views = PATTERNS["gains"](rng, means.shape), np.arange(40)
    counts = rng.poisson(gains * means)[views]
    told = told_noise((Gains(gains, means.shape) @ op).subset(views), counts)
    assert told == pytest.approx(error(counts, (gains * means)[views]), rel=0.06)


@pytest.mark.parametrize("axes", [2, 3], ids=["slice", "volume"])
@pytest.mark.parametrize("counts", [True, False])
def test_a_mask_gets_the_prior_of_its_weights(pelvis, rng, counts, axes):
    op, means, _ = pelvis
    mask = PATTERNS["mask"](rng, means.shape)
    data = mask * rng.poisson(means, (2, *means.shape)[-axes:])
    options = {"prior": ss.TotalVariation(), "counts": counts}
    within, _ = ss.choose_method(Gains(mask, means.shape) @ op, data, **options)
    beside, _ = ss.choose_method(op, data, weights=mask, **options)
    assert within["prior"].weight == pytest.approx(beside["prior"].weight, rel=0.02)


def test_a_masked_picture_keeps_its_detail(pelvis, rng):
    picture = pelvis[2] + pelvis[2].mean()
    mask = rng.random(picture.shape) < 0.8
    op, data = Gains(mask, mask.shape), mask * with_gaussian_noise(rng, picture, 0.03)
    (found, said), (known, _) = (
        solved(op, data, prior=ss.TotalVariation(), **given) for given in ({}, {"noise": 0.03})
    )
    assert error(found.image, picture) < 1.15 * error(known.image, picture)
    assert not said


def test_a_pattern_that_the_data_lack_is_not_put_into_them(pelvis, rng):
    op, means, _ = pelvis
    gains, counts = PATTERNS["gains"](rng, means.shape), rng.poisson(means)
    assert told_noise(Gains(gains, means.shape) @ op, counts) == told_noise(op, counts)


def falling(views, least):
    return np.geomspace(1, least, views)[:, None]


@pytest.mark.parametrize("least", [0.1, 0.01])
def test_noise_after_weak_gains_is_not_magnified(pelvis, rng, least):
    op, means, truth = pelvis
    gains = falling(len(means), least)
    op, data = Gains(gains, means.shape) @ op, with_gaussian_noise(rng, gains * means, 0.04)
    found, said = solved(op, data, counts=False, noise=0.04)
    plain, _ = solved(Sealed(op), data, counts=False, noise=0.04)
    assert error(found.image, truth) < 1.05 * error(plain.image, truth)
    assert not said


def test_weak_gains_after_the_noise_cost_nothing(pelvis, rng):
    op, means, truth = pelvis
    gains, data = falling(len(means), 0.01), with_gaussian_noise(rng, means, 0.04)
    found, _ = solved(Gains(gains, means.shape) @ op, gains * data, counts=False, noise=0.04)
    plain, _ = solved(op, data, counts=False, noise=0.04)
    assert error(found.image, truth) < 1.1 * error(plain.image, truth)


def test_scattered_gains_keep_the_ramp_filter(pelvis, rng):
    op, means, truth = pelvis
    gains = rng.lognormal(0, 1, means.shape)
    op, data = Gains(gains, means.shape) @ op, with_gaussian_noise(rng, gains * means, 0.02)
    found, _ = solved(op, data, counts=False, noise=0.02)
    plain, _ = solved(Sealed(op), data, counts=False, noise=0.02)
    assert error(found.image, truth) < 0.85 * error(plain.image, truth)
