"""An operator with as many unknowns as data fits counts as closely as it fits exact data."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as pictures

import slantstack as ss
from tests.inversion.cases import solved
from tests.references import error

COINS = pictures.coins()[::5, ::6].astype(float)


class Blur(ss.Operator):
    def __init__(self, kernel):
        super().__init__(COINS.shape, COINS.shape)
        self.kernel = np.array(kernel) / sum(kernel)

    def forward(self, image):
        return ndimage.convolve1d(image, self.kernel, mode="constant")

    adjoint = forward


class RunningSum(ss.Operator):
    def forward(self, image):
        return image.cumsum(axis=1)

    def adjoint(self, data):
        return data[:, ::-1].cumsum(axis=1)[:, ::-1]


BOX, MILD, SUM = Blur([1] * 7), Blur([1, 6, 1]), RunningSum(COINS.shape, COINS.shape)


@pytest.mark.parametrize("op", [BOX, SUM], ids=["box", "sum"])
@pytest.mark.parametrize(("scale", "unit"), [(0.3, 1), (1, 0.37), (4, 1)])
def test_counts_do_not_come_back_as_noise(rng, op, scale, unit):
    counts = rng.poisson(op @ (scale * COINS))
    found, _ = solved(op, unit * counts)
    assert found.method == "osem"
    assert error(found.image, unit * scale * COINS) < 0.35


def test_counts_whose_noise_is_hardly_magnified_are_not_smoothed(rng):
    found, _ = solved(MILD, rng.poisson(MILD @ (10 * COINS)))
    assert error(found.image, 10 * COINS) < 0.05


@pytest.mark.parametrize("op", [BOX, MILD, SUM], ids=["box", "mild", "sum"])
def test_exact_data_of_whole_numbers_are_not_counts(op):
    assert error(solved(op, op @ COINS)[0].image, COINS) < 0.01


class TwoSums(ss.Operator):
    """With twice as many data as unknowns, it cannot fit noise."""

    def forward(self, image):
        return np.concatenate([SUM.forward(image), image.cumsum(axis=0)])

    def adjoint(self, data):
        across, down = np.split(data, 2)
        return SUM.adjoint(across) + down[::-1].cumsum(axis=0)[::-1]


def test_a_close_fit_is_enough_where_noise_would_not_be_fitted(rng):
    op = TwoSums(COINS.shape, (2 * len(COINS), COINS.shape[1]))
    spikes = 40.0 * (rng.random(COINS.shape) < 0.1) + rng.integers(0, 2, COINS.shape)
    assert error(solved(op, op @ spikes)[0].image, spikes) < 0.01
