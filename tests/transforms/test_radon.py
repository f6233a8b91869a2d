import numpy as np
import pytest

import slantstack as ss
from tests import references
from tests.references import error
from tests.transforms.cases import SOURCE, beam, linogram, untidy_beam


@pytest.mark.parametrize("n", [1, 2, 7, 12])
@pytest.mark.parametrize("options", [{}, {"pad": 2, "half_scan": True}])
def test_linogram_is_the_papers_sum(rng, n, options):
    geometry, image = linogram(n, **options), rng.normal(size=(n, n))
    assert error(ss.Radon(geometry).forward(image), references.slant_stack(image, geometry)) < 1e-13


@pytest.mark.parametrize(
    "geometry",
    [
        *(make(n) for make in (linogram, untidy_beam) for n in (127, 128)),
        beam(128, 7, bins=900),
        beam(128, 7, bins=9, bin_size=0.2),
        beam(128, 7, bins=300, bin_size=0.001, axis_offset=200),
    ],
    ids=repr,
)
def test_smooth_images_give_exact_line_integrals(geometry):
    found = ss.Radon(geometry).forward(SOURCE.image(geometry))
    assert error(found, SOURCE.project(geometry)) < 1e-11


@pytest.mark.parametrize(
    ("dtype", "n", "period", "bound"), [(np.float32, 24, 48, 6e-7), (np.float64, 78, 160, 7e-14)]
)
def test_noise_at_any_angles_is_the_direct_sum_to_rounding(rng, dtype, n, period, bound):
    # These sizes leave the slopes the least oversampled, and the border is the hardest part.
    geometry, image = ss.ParallelBeam(n, rng.uniform(0, 2 * np.pi, 8)), rng.normal(size=(n, n))
    image[1:-1, 1:-1] /= 10
    expected = references.slant_stack_at_any_angles(image, geometry, period)
    assert error(ss.Radon(geometry, dtype=dtype).forward(image.astype(dtype)), expected) < bound


def test_views_along_the_axes_are_sums_of_rows_and_columns(rng):
    image = rng.random((5, 5))
    rows, columns = 0.4 * image.sum(axis=1), 0.4 * image.sum(axis=0)
    expected = np.array([rows[::-1], columns[::-1], rows, columns])
    assert error(ss.Radon(beam(5, 4)).forward(image), expected) < 1e-13


def test_blocks_may_be_smaller_than_the_tiles_of_views(monkeypatch):
    geometry = ss.ParallelBeam(64, np.arange(90) * 0.07, pixel_size=2 / 64)
    source = ss.phantoms.smooth().source
    monkeypatch.setattr("fractional_fft.backend._BLOCK_BYTES", 1 << 13)
    assert (
        error(ss.Radon(geometry).forward(source.image(geometry)), source.project(geometry)) < 1e-9
    )
