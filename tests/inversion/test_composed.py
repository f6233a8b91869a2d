"""What a product or a subset keeps of the operator within."""

import numpy as np
import pytest

import slantstack as ss
from tests.inversion.cases import Gains, expected
from tests.references import error

GAINS = {"ones": 1.0, "uneven": np.linspace(0.3, 3, 48), "tiny": 1e-6}
every_gain = pytest.mark.parametrize("gains", GAINS.values(), ids=GAINS)


@pytest.fixture(scope="module")
def chest():
    return expected(1e5, 48, 48)


@every_gain
@pytest.mark.parametrize("options", [{"noise": 0.02}, {"tikhonov": 0.5}])
def test_gains_leave_least_squares_as_it_is(chest, gains, options):
    op, means, _ = chest
    plain = ss.reconstruct(op, means, counts=False, **options)
    gained = ss.reconstruct(Gains(gains, op.data_shape) @ op, gains * means, **plain.options)
    assert error(gained.image, plain.image) < 0.03
    assert gained.iterations <= plain.iterations + 1


@every_gain
def test_noiseless_data_are_not_overfitted(chest, gains):
    op, means, truth = chest
    plain, gained = (
        ss.reconstruct(*given)
        for given in ((op, means), (Gains(gains, op.data_shape) @ op, gains * means))
    )
    assert error(gained.image, truth) < 1.15 * error(plain.image, truth)
    assert not gained.image[np.hypot(*op.geometry.points()) > 19.3].any()


@pytest.mark.parametrize("prior", [None, ss.TotalVariation()])
def test_counts_behind_gains(chest, rng, prior):
    op, means, truth = chest
    gains = rng.uniform(0.7, 1.3, 48) * (np.arange(48) != 20)
    gained = ss.reconstruct(
        Gains(gains, op.data_shape) @ op, rng.poisson(gains * means), prior=prior
    )
    plain = ss.reconstruct(op, rng.poisson(means), prior=prior)
    assert gained.options["counts"]
    assert error(gained.image, truth) < 1.15 * error(plain.image, truth)


def test_some_views_of_a_product_are_those_of_the_scanner(chest, rng):
    op, means, _ = chest
    views, counts = rng.permutation(48)[:32], rng.poisson(means)
    product = (Gains(1.0, op.data_shape) @ op).subset(views)
    found, wanted = (ss.reconstruct(each, counts[views]) for each in (product, op.subset(views)))
    assert error(found.image, wanted.image) < 1e-9


def test_gains_that_change_between_calls_are_seen(chest):
    op, means, _ = chest
    gains = Gains(1.0, op.data_shape)
    product = gains @ op
    first = ss.reconstruct(product, means, method="osem").image
    gains.gains = 4.0
    assert error(4 * ss.reconstruct(product, means, method="osem").image, first) < 1e-9
