"""Scales and geometries far from the usual give the right answer, or a refusal that says why."""

import numpy as np
import pytest
from numpy.typing import DTypeLike

import slantstack as ss

ANGLES = np.arange(40) * np.pi / 20
SCAN = ss.ParallelBeam(16, ANGLES, pixel_size=1 / 8)
BLOB = np.exp(-20 * np.hypot(*SCAN.points()) ** 2)

pytestmark = pytest.mark.filterwarnings("error", "ignore::slantstack.ConvergenceWarning")


@pytest.mark.parametrize("method", ["cg", "gmres", "bal", "osem"])
@pytest.mark.parametrize(("dtype", "scale"), [(np.float32, 1e30), (np.float64, 1e250)])
@pytest.mark.slow
def test_each_slice_may_have_any_scale(method: str, dtype: DTypeLike, scale: float) -> None:
    op = ss.ExponentialRadon(SCAN, 0.5, dtype=dtype)
    data = op.forward(BLOB)
    batch = np.array([data, data * scale, data / scale])
    plain, large, small = ss.reconstruct(op, batch, method=method, maxiter=2).image
    assert plain.dtype == dtype
    assert abs(large / scale - plain).max() < 1e-5
    assert abs(small * scale - plain).max() < 1e-5


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_judgements_of_data_ignore_their_scale(scale: float) -> None:
    op = ss.ExponentialRadon(SCAN, 0.5)
    data = ss.Radon(SCAN).forward(np.roll(BLOB, 2))
    assert ss.compatibility(op, data * scale) == pytest.approx(ss.compatibility(op, data))
    with pytest.warns(ss.AccuracyWarning, match="cut off"):
        ss.fbp(op, (data + 1) * scale)
    with pytest.raises(ValueError, match="negative"):
        ss.reconstruct(op, -data * scale, method="osem")


def test_osem_ignores_the_unit_of_length() -> None:
    ops = [ss.Radon(ss.Linogram(16, pixel_size=size)) for size in (1, 1e-60)]
    usual, tiny = (ss.reconstruct(op, op.forward(BLOB), method="osem").image for op in ops)
    assert abs(tiny - usual).max() < 1e-10


def test_what_the_type_cannot_hold_is_refused() -> None:
    with pytest.raises(ValueError, match="range of float32"):
        ss.Radon(SCAN, dtype=np.float32).forward(BLOB * -1e60)
    with pytest.raises(ValueError, match="pixel_size is 1e"):
        ss.Radon(ss.Linogram(8, pixel_size=1e25), dtype=np.float32)


def test_a_fan_that_sees_no_pixel_is_refused() -> None:
    op = ss.Radon(ss.FanBeam(16, ANGLES, focal_length=30, bins=17, spacing=1e-6))
    for invert in ss.fbp, ss.reconstruct:
        with pytest.raises(ValueError, match="spacing is 1e-06"):
            invert(op, np.ones(op.data_shape))


def test_bins_too_wide_to_filter_are_refused() -> None:
    op = ss.Radon(ss.ParallelBeam(16, ANGLES, bin_size=1e10))
    with pytest.raises(ValueError, match="bins of 1e"):
        ss.fbp(op, np.zeros(op.data_shape))
