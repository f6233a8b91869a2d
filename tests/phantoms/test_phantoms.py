import dataclasses
import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from slantstack import Linogram, ParallelBeam
from slantstack.geometry import Geometry
from slantstack.phantoms import Ellipse, Gaussian, Phantom, chest, shepp_logan, smooth

ELLIPSES = Phantom([Ellipse(1, (0.2, -0.1), (0.7, 0.3), 0.6), Ellipse(-0.4, (0, 0), (0.2, 0.5))])
GAUSSIANS = Phantom([Gaussian(1, (0.3, 0.1), 0.15), Gaussian(-0.5, (-0.2, 0.05), 0.04)])
SOURCES = {"sharp": ELLIPSES, "smooth": GAUSSIANS, "mixed": ELLIPSES + GAUSSIANS}
SLABS = Phantom([Ellipse(2, (0, 0.1), (0.8, 0.6), -0.3), Ellipse(-1.5, (0.3, 0), (0.2, 0.4), 1)])
CLOUDS = Phantom([Gaussian(6, (-0.1, 0.1), 0.2), Gaussian(30, (0.2, 0), 0.03)])
MAPS = {"none": None, "sharp": SLABS, "smooth": CLOUDS, "mixed": SLABS + CLOUDS}


class Scattered(Geometry):
    """Rays that share no direction, as on a fan."""

    def __init__(self):
        super().__init__(5, 0.4)
        self._set(views=3, bins=2)

    def _rays(self):
        theta = np.array([[0.1, 1.3], [2.9, -2.2], [4.0, 6.1]])
        return theta, np.array([[0.03, -0.2], [-0.08, 0.25], [-0.12, 0.55]])


def level(shape, x, y):
    """The square of the distance from the centre, in semi-axes or in sigmas."""
    x, y = x - shape.center[0], y - shape.center[1]
    if isinstance(shape, Gaussian):
        return (x * x + y * y) / shape.sigma**2
    cos, sin = math.cos(shape.angle), math.sin(shape.angle)
    return ((x * cos + y * sin) / shape.axes[0]) ** 2 + ((y * cos - x * sin) / shape.axes[1]) ** 2


def value(phantom, x, y):
    return sum(
        s.value * (np.exp(-level(s, x, y) / 2) if isinstance(s, Gaussian) else level(s, x, y) < 1)
        for s in phantom.shapes
    )


def along_ray(source, attenuation, mu, theta, s):
    """The definition, by adaptive quadrature between the points where a shape changes."""

    def point(t):
        return t * math.cos(theta) - s * math.sin(theta), t * math.sin(theta) + s * math.cos(theta)

    def integral(function, start, stop, **options):
        return quad(function, start, stop, epsabs=1e-13, epsrel=1e-13, **options)[0]

    def depth(start, stop):
        return integral(lambda t: value(attenuation, *point(t)), start, stop)

    attenuation = attenuation or Phantom([])
    knots = {-3.0, 3.0}
    for shape in (source + attenuation).shapes:
        before, at, after = (level(shape, *point(t)) for t in (-1, 0, 1))
        for contour in (1,) if isinstance(shape, Ellipse) else (9, 64):
            roots = np.roots([(after + before) / 2 - at, (after - before) / 2, at - contour])
            knots.update(roots[roots.imag == 0].real.tolist())
    total = beyond = 0
    for stop, start in itertools.pairwise(sorted(knots, reverse=True)):
        total += math.exp(-beyond) * integral(
            lambda t, stop=stop: value(source, *point(t)) * np.exp(mu * t - depth(t, stop)),
            start,
            stop,
            complex_func=np.iscomplexobj(mu),
        )
        beyond += depth(start, stop)
    return total


def reference(geometry, source, attenuation=None, mu=0.0):
    return np.vectorize(along_ray)(source, attenuation, np.reshape(mu, (-1, 1)), *geometry.rays())


def assert_close(found, expected, tolerance=2e-14):
    assert found.shape == expected.shape
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
@pytest.mark.parametrize("attenuation", MAPS.values(), ids=MAPS)
def test_projections_follow_the_definition(source, attenuation):
    expected = reference(Scattered(), source, attenuation)
    assert_close(source.project(Scattered(), attenuation), expected)


@pytest.mark.parametrize("mu", [1.5, -2, 1e-12, 4j, 0.5 - 3j, [0, 1, -1], [1j, 0, 2]], ids=str)
def test_exponential_projections_follow_the_definition(mu):
    found = SOURCES["mixed"].project_exponential(Scattered(), mu)
    assert found.dtype == np.result_type(np.asarray(mu), float)
    assert_close(found, reference(Scattered(), SOURCES["mixed"], mu=mu))


@pytest.mark.parametrize("strength", [-2, 1e-9, 1, 3, 10, 100, 1e3])
@pytest.mark.parametrize("phantom", [SLABS, CLOUDS, SLABS + CLOUDS, smooth().attenuation])
@pytest.mark.slow
def test_a_source_equal_to_its_map_gives_the_absorbed_share(phantom, strength):
    # The integrand is then the derivative of the transmission, however opaque the map is.
    geometry, phantom = Linogram(4, pixel_size=0.3), strength * phantom
    expected = -np.expm1(-phantom.project(geometry))
    # Rounding in t changes the depth in proportion to the map.
    tolerance = 2e-14 * max(1, abs(strength) / 10)
    assert_close(phantom.project(geometry, phantom), expected, tolerance)


@pytest.mark.parametrize("spot", [Ellipse(1, (0, 2), (0.5, 0.5)), Gaussian(1, (0, 2), 0.1)])
def test_photons_travel_towards_rising_t(spot):
    source, absorber = Phantom([spot]), Phantom([Ellipse(0.7, (0, -1), (1, 1))])
    up_and_down = ParallelBeam(8, [np.pi / 2, -np.pi / 2], bins=1)
    ratio = source.project(up_and_down, absorber) / source.project(up_and_down)
    assert_allclose(ratio[:, 0], [1, np.exp(-1.4)], rtol=1e-14)
    up, down = source.project_exponential(up_and_down, 0.3)
    assert_allclose(up / down, np.exp(4 * 0.3), rtol=1e-14)


def test_a_uniform_disc_over_many_blocks():
    geometry, disc = Linogram(33, pixel_size=0.3), Phantom([Ellipse(1, (0, 0), (4.01, 4.01))])
    chord = 2 * np.sqrt(np.maximum(4.01**2 - geometry.rays()[1] ** 2, 0))
    mu = np.linspace(0.1, 0.4, geometry.views)[:, None]
    # The square root magnifies rounding on rays that graze the disc.
    assert_close(disc.project(geometry), chord, 1e-13)
    assert_close(disc.project(geometry, 0.2 * disc), -np.expm1(-0.2 * chord) / 0.2, 1e-13)
    found = disc.project_exponential(geometry, mu[:, 0])
    assert_close(found, 2 * np.sinh(mu * chord / 2) / mu, 1e-13)


def test_a_narrow_gaussian_in_a_wide_one():
    phantom = Phantom([Gaussian(1, (0, 0), 0.5), Gaussian(40, (0.1, 0), 0.01)])
    geometry = ParallelBeam(16, [0.0, 0.1, 3.0], bin_size=0.005)
    assert_close(phantom.project(geometry, phantom), -np.expm1(-phantom.project(geometry)))


def test_a_gaussian_narrower_than_rounding_ends():
    point = Phantom([Gaussian(1, (1, 0), 2e-17)])
    assert np.isfinite(point.project(ParallelBeam(1, [0.0]), CLOUDS)).all()


@pytest.mark.parametrize("n", [1, 2, 7, 16])
def test_images(n):
    geometry = Linogram(n, pixel_size=2 / n)
    assert_close(GAUSSIANS.image(geometry), value(GAUSSIANS, *geometry.points()))
    k = 1024 // n
    samples = value(ELLIPSES, *Linogram(n * k, pixel_size=2 / (n * k)).points())
    image = ELLIPSES.image(geometry)
    assert_allclose(image, samples.reshape(n, k, n, k).mean(axis=(1, 3)), atol=0.25 / k)
    assert image.sum() * (2 / n) ** 2 == pytest.approx(np.pi * (0.7 * 0.3 - 0.4 * 0.1), rel=1e-13)


@pytest.mark.parametrize("center", [(0, 0), (0.5, 0), (0.5, 0.5), (0.3, -0.2)])
@pytest.mark.parametrize("axes", [(0.1, 0.2), (0.5, 0.5), (1, 1), (2.5, 0.01), (2.5, 2.5)])
@pytest.mark.parametrize("angle", [0, 0.4])
def test_pixel_means_keep_the_area_on_corners_and_tangents(center, axes, angle):
    image = Phantom([Ellipse(1, center, axes, angle)]).image(Linogram(8))
    assert image.sum() == pytest.approx(np.pi * axes[0] * axes[1], rel=1e-12)


def test_row_zero_is_the_top_and_empty_pixels_are_zero():
    image = Phantom([Ellipse(1, (2, 2), (0.9, 0.7), 1)]).image(Linogram(3, pixel_size=2))
    assert np.argwhere(image).tolist() == [[0, 2]]


def test_arithmetic():
    geometry = Linogram(6, pixel_size=0.3)
    total = np.float64(2) * ELLIPSES + GAUSSIANS * -3
    expected = 2 * ELLIPSES.project(geometry, SLABS) - 3 * GAUSSIANS.project(geometry, SLABS)
    assert_close(total.project(geometry, SLABS), expected)
    larger = total.scaled(8).project(Linogram(6, pixel_size=2.4), 0.125 * SLABS.scaled(8))
    assert_close(larger, 8 * expected)


def test_empty_phantoms_and_rays_that_all_miss():
    geometry, empty = Linogram(3), Phantom([])
    assert_array_equal(empty.image(geometry), np.zeros((3, 3)))
    assert_array_equal(empty.project(geometry, SLABS), np.zeros((16, 8)))
    assert_array_equal(ELLIPSES.project(geometry, empty), ELLIPSES.project(geometry))
    for source in SOURCES.values():
        assert not source.project(ParallelBeam(2, [0.0], bin_size=50), SLABS).any()


def test_phantoms_are_frozen_values():
    assert {Phantom([Gaussian(1, np.zeros(2), 2)])} == {Phantom((Gaussian(1.0, [0, 0], 2.0),))}
    for thing, field in [(SLABS, "shapes"), (SLABS.shapes[0], "axes"), (CLOUDS.shapes[0], "sigma")]:
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(thing, field, 1)


@pytest.mark.parametrize(("modified", "levels"), [(True, [1, 0.2, 0]), (False, [2, 1.02, 1])])
def test_shepp_logan(modified, levels):
    # The skull, the brain, and the top of a ventricle, which leans outwards.
    x, y = 5 * np.array([[0, 0, 0.3], [0.9, 0, 0.25]])
    assert_allclose(value(shepp_logan(5, modified=modified), x, y), levels, atol=1e-15)


def test_chest_has_only_its_tissues():
    source, attenuation = chest()
    x, y = Linogram(320, pixel_size=0.1).points()
    pairs = np.round([value(source, x, y), value(attenuation, x, y)], 9).reshape(2, -1)
    tissues = {(0, 0), (0.04, 0.04), (0.1, 0.15), (0.1, 0.25), (1, 0.15)}
    assert set(zip(*pairs.tolist(), strict=True)) == tissues


def test_smooth_vanishes_outside_the_unit_disc():
    around = np.linspace(0, 2 * np.pi, 720)
    for phantom in smooth():
        peak = phantom.image(Linogram(64, pixel_size=1 / 32)).max()
        assert value(phantom, np.cos(around), np.sin(around)).max() < 1e-14 * peak


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Ellipse(1j, (0, 0), (1, 1)), TypeError, "value must be a real number"),
        (lambda: Ellipse(1, (0, 0, 0), (1, 1)), ValueError, "center is .* must be a pair"),
        (lambda: Ellipse(1, (0, 0), 1), TypeError, "axes is 1, but must be a pair"),
        (lambda: Ellipse(1, (0, 0), (1, 0)), ValueError, r"axes\[1\] must be positive"),
        (lambda: Ellipse(1, (0, 0), (1, 1), 18), ValueError, "18, which looks like degrees"),
        (lambda: Gaussian(1, (np.nan, 0), 1), ValueError, r"center\[0\] must be finite"),
        (lambda: Gaussian(1, (0, 0), -1), ValueError, "sigma must be positive"),
        (lambda: Phantom(SLABS.shapes[0]), TypeError, "must be a list of shapes"),
        (lambda: Phantom([SLABS]), TypeError, r"shapes\[0\] is of type Phantom"),
        (lambda: SLABS.image(64), TypeError, "geometry is of type int"),
        (lambda: SLABS.project(64, SLABS), TypeError, "geometry is of type int"),
        (lambda: SLABS.project(Linogram(2), np.ones((2, 2))), TypeError, "must be a Phantom"),
        (lambda: SLABS.project_exponential(Linogram(2), [1, 2]), ValueError, r"shape \(8,\)"),
        (lambda: SLABS.project_exponential(Linogram(2), np.inf), ValueError, "mu .*finite"),
        (lambda: SLABS.scaled(0), ValueError, "length must be positive"),
        (lambda: np.ones(2) * SLABS, TypeError, "factor must be a real number"),
        (lambda: SLABS + 1, TypeError, "unsupported operand"),
        (lambda: shepp_logan(-1), ValueError, "radius must be positive"),
        (lambda: shepp_logan(modified="no"), TypeError, "modified must be True or False"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_data_beyond_memory_are_refused(monkeypatch):
    monkeypatch.setattr("fractional_fft.memory.capacity", lambda: 1000)
    with pytest.raises(MemoryError, match="32 views of 16 bins"):
        SLABS.project(Linogram(8))


def test_bins_that_integrate_hold_the_area_of_their_strip():
    geometry = ParallelBeam(8, [0.3], bins=6, bin_size=0.8, axis_offset=0.25)
    edges = np.clip((np.arange(7) - 3.25) * 0.8 / 2, -1, 1)
    strips = 4 * np.diff(np.arcsin(edges) + edges * np.sqrt(1 - edges**2))
    disc = Phantom([Ellipse(1, (0, 0), (2, 2))])
    for attenuation in None, 0 * disc:
        data = disc.project(geometry, attenuation, rays_per_bin=200)
        assert data[0] * 0.8 == pytest.approx(strips, abs=1e-3)
