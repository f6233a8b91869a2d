"""The transpose of `fbp`, which is its gradient."""

import numpy as np
import pytest

import slantstack as ss
from slantstack.inversion.analytic import fbp_linear
from slantstack.inversion.formulas.settings import Settings
from tests.ecosystem.cases import EVERY_KIND, bump, fan, make, shapes
from tests.references import complex_noise

# Noise reaches the detector's edge, and so few views are too few for any cut-off.
pytestmark = pytest.mark.filterwarnings("ignore:data reach", "ignore:cutoff is", "ignore:an orbit")

TURN = 2 * np.pi
SCANS = {
    "even": (np.arange(10) * TURN / 10, {}),
    "odd": (0.2 + np.arange(11) * TURN / 11, {"axis_offset": 0.3}),
    "nearly even": (np.arange(12) * TURN / 12 + 0.01 * np.sin(np.arange(12)), {"axis_offset": -1}),
    "uneven": (np.arange(13) * TURN / 13 + 0.1 * np.sin(np.arange(13)), {"bin_size": 0.3}),
    "repeats": (np.r_[0:10, 3, 7] * TURN / 10, {}),
    "half a detector": (np.arange(14) * TURN / 14, {"axis_offset": 3.2}),
    "dense": (np.arange(41) * TURN / 41, {}),
}


def check(rng, op, scheme="auto", window=None, cutoff=1.0, tolerance=1e-12):
    image, data = (complex_noise(rng, 2, *shape) for shape in shapes(op))
    there = ss.fbp(op, data, scheme=scheme, window=window, cutoff=cutoff)
    back = fbp_linear(op, image, Settings(scheme, window, cutoff), transpose=True)
    assert (back.shape, back.dtype) == (data.shape, there.dtype)
    gap = abs(np.vdot(image, there) - np.vdot(back, data))
    assert gap < tolerance * np.linalg.norm(image) * np.linalg.norm(there)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_every_kind(rng, kind):
    op = make(kind)
    check(rng, op)
    check(rng, op, window="hann", cutoff=0.8)


@pytest.mark.parametrize("scan", SCANS)
def test_views_that_are_filled_in(rng, scan):
    angles, options = SCANS[scan]
    geometry = ss.ParallelBeam(9, angles, bins=12, pixel_size=0.25, **options)
    check(rng, ss.Radon(geometry), cutoff=0.7)
    check(rng, ss.Radon(geometry, dtype="float32"), tolerance=1e-5)
    check(rng, ss.AttenuatedRadon(geometry, bump(geometry), algorithm="spectral"))


@pytest.mark.parametrize("scheme", ["high-order", "bal-moireau", "splines"])
@pytest.mark.parametrize("kind", ["linogram", "spectral", "fan"])
def test_named_schemes(rng, kind, scheme):
    check(rng, make(kind), scheme, window="cosine")


@pytest.mark.parametrize("n", [7, 8])
@pytest.mark.parametrize("algorithm", ["spectral", "fourier", "cascade"])
def test_the_derivative_after_the_backprojection(rng, n, algorithm):
    for geometry in ss.Linogram(n), ss.ParallelBeam((n, 6), SCANS["odd"][0], axis_offset=0.3):
        check(rng, ss.AttenuatedRadon(geometry, bump(geometry), algorithm=algorithm), "bal-moireau")


def test_a_varying_mu_and_a_short_fan(rng):
    geometry = ss.ParallelBeam(7, np.arange(24) * TURN / 24, pixel_size=0.25)
    check(rng, ss.ExponentialRadon(geometry, 0.4 + 0.1 * np.cos(geometry.angles)), window="hann")
    check(rng, ss.Radon(fan(8)).subset(slice(18)))


@pytest.mark.parametrize("mu", [0.4, 0.3 + 0.5j])
def test_circular_harmonics(rng, mu):
    geometry = ss.ParallelBeam(7, np.arange(24) * TURN / 24, pixel_size=0.25, axis_offset=0.3)
    op = ss.ExponentialRadon(geometry, mu + 0.1 * np.cos(geometry.angles))
    check(rng, op, "circular-harmonics", window="hann")


def test_a_scheme_without_a_transpose_is_named():
    op = ss.Radon(fan(8))
    with pytest.raises(NotImplementedError, match="scheme is 'shift-invariant'"):
        fbp_linear(op, np.ones((8, 8)), Settings("shift-invariant"), transpose=True)
