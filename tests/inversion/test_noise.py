import numpy as np
import pytest

import slantstack as ss
from slantstack.inversion.formulas.smoothing import gaussian
from slantstack.inversion.solvers import noise
from tests.inversion.cases import expected

GEOMETRY = ss.ParallelBeam(96, np.arange(90) * np.pi / 45, pixel_size=0.4)


@pytest.mark.parametrize("counts", [2e4, 1e6])
@pytest.mark.parametrize("scale", [1e-4, 1, 300])
def test_noise_is_found_at_any_scale(rng, counts, scale):
    source, body = ss.phantoms.chest()
    means = source.project(GEOMETRY, body)[None]
    means *= counts / means.sum()
    data = rng.poisson(means)
    true = np.linalg.norm(data - means) / np.linalg.norm(data)
    assert ss.noise_level(scale * data) == pytest.approx(true, rel=0.12)
    assert ss.noise_level(scale * means) < noise.QUIET < noise.roughness(scale * means)


@pytest.mark.parametrize("shape", [(1, 9, 9), (2, 1, 3)])
def test_no_data_have_no_noise(shape):
    assert ss.noise_level(np.zeros(shape)) == noise.roughness(np.zeros(shape)) == 0


def test_smoothing_has_its_width_and_keeps_each_slices_sum():
    images = np.zeros((2, 21, 21))
    images[0, 10, 10] = 1
    smooth = gaussian(images, 4)
    assert smooth[0, 10, 12] == pytest.approx(smooth[0, 10, 10] / 2)
    assert smooth.sum(axis=(1, 2)) == pytest.approx([1, 0])


@pytest.mark.parametrize(("ratio", "size"), [(0.42, 0.42), (0.6, 1), (1.35, 1), (1.7, 1.7)])
def test_whole_numbers_are_single_counts_if_their_variance_is_near_their_mean(rng, ratio, size):
    data = np.rint(rng.normal(400, np.sqrt(400 * ratio), (8, 400, 64)))
    assert ss.noise_level(data) == pytest.approx(np.sqrt(size / 400), rel=0.03)


def test_edges_behind_a_mask_do_not_raise_the_size_of_whole_counts(rng):
    _, means, _ = expected(1e6, subject="rods")
    counts, kept = rng.poisson(means[None] + 20), rng.random((1, *means.shape)) < 0.7
    assert noise.count_size(counts * kept, kept).size == 1
