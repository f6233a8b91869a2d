"""The views that fill a gap, against the exact integrals of a phantom."""

import numpy as np
import pytest

import slantstack as ss
from slantstack.geometry.base import at_angles

SOURCE = ss.phantoms.smooth().source


def scan(lost, bins=65, start=0):
    angles = np.radians(start + np.delete(np.arange(0, 180, 1.5), lost))
    geometry = ss.ParallelBeam(bins, angles, pixel_size=2.4 / bins, axis_offset=2.3)
    return geometry, SOURCE.project(geometry)


@pytest.mark.parametrize("bins", [64, 65])
@pytest.mark.parametrize("start", [0, -70])
@pytest.mark.parametrize("lost", [range(50, 57), [0, 1, 2, 116, 117, 118, 119]])
def test_new_views_blend_the_exact_ones_at_the_ends_of_the_gap(lost, start, bins):
    measured, data = scan(lost, bins, start)
    with pytest.raises(ValueError, match="or fill_gaps first"):
        ss.fbp(ss.Radon(measured), data)
    geometry, found = ss.fill_gaps(measured, data)
    assert np.array_equal(found[:113], data)
    steps = np.diff(np.sort(geometry.angles % np.pi))
    np.testing.assert_allclose(steps, np.radians(1.5), atol=1e-9)
    shares = np.arange(1, 8) / 8
    before = geometry.angles[113:] - shares * np.radians(12)
    first, last = (SOURCE.project(at_angles(geometry, before + gap)) for gap in np.radians([0, 12]))
    # A mirrored view is resampled, with a short kernel.
    assert abs(found[113:] - first - shares[:, None] * (last - first)).max() < 3e-3 * data.max()


def test_a_whole_scan_stays_as_it_is():
    measured, data = scan([])
    geometry, found = ss.fill_gaps(measured, data)
    assert np.array_equal(geometry.angles, measured.angles)
    assert np.array_equal(found, data)
    assert not np.shares_memory(found, data)


def test_a_gap_may_be_20_degrees_wide():
    assert ss.fill_gaps(*scan(range(40, 52)))[0].views == 120
    with pytest.raises(ValueError, match="a gap of 21 degrees, but it must be at most 20"):
        ss.fill_gaps(*scan(range(40, 53)))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_gap_may_be_20_degrees_wide_wherever_it_lies(dtype):
    for first in range(1, 160, 7):
        angles = np.radians(np.delete(np.arange(180, dtype=dtype), range(first, first + 19)))
        assert ss.fill_gaps(ss.ParallelBeam(8, angles), np.ones((161, 8)))[0].views == 180


def test_a_wider_gap_is_refused():
    angles = np.radians([*range(40), 59.1, *range(60, 180)])
    with pytest.raises(ValueError, match=r"a gap of 20\.1 degrees, but it must be at most 20 "):
        ss.fill_gaps(ss.ParallelBeam(8, angles), np.ones((161, 8)))


@pytest.mark.parametrize(("given", "expected"), [("f4", "f4"), ("f8", "f8"), ("u2", "f8")])
def test_batches_and_dask_arrays(given, expected):
    da = pytest.importorskip("dask.array")
    geometry, data = scan(range(50, 57))
    batch = (1000 * np.arange(6).reshape(2, 3, 1, 1) * data).astype(given)
    found = ss.fill_gaps(geometry, batch)[1]
    assert (found.shape, found.dtype) == ((2, 3, 120, 65), expected)
    assert np.array_equal(found[1, 2], ss.fill_gaps(geometry, batch[1, 2])[1])
    lazy = ss.fill_gaps(geometry, da.from_array(batch, (1, 2, 50, 20)))[1]
    assert (lazy.chunksize, lazy.dtype) == ((1, 2, 120, 65), expected)
    assert np.array_equal(lazy.compute(), found)
    with pytest.raises(ValueError, match=r"must have shape \(..., 113, 65\)"):
        ss.fill_gaps(geometry, da.from_array(batch[..., 1:]))


def test_refused_input():
    geometry, data = scan(range(50, 57))
    with pytest.raises(TypeError, match="must be a ParallelBeam"):
        ss.fill_gaps(ss.Linogram(8), data)
    with pytest.raises(ValueError, match=r"must have shape \(..., 113, 65\)"):
        ss.fill_gaps(geometry, data.T)
    with pytest.raises(ValueError, match="finite"):
        ss.fill_gaps(geometry, data * np.nan)
