import numpy as np
import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from slantstack.phantoms import Gaussian, Phantom
from tests.references import complex_noise, error, image_error
from tests.transforms.cases import (
    BODY,
    CHEST,
    HEART,
    KINDS,
    SOURCE,
    attenuated,
    beam,
    disc,
    exact,
    linogram,
    operator,
    with_noise,
)

HALF_LINOGRAM = linogram(64, 32, half_scan=True)
# Bins of a whole pixel would alias the finest diagonal patterns beyond recovery.
HALF_BEAM = beam(64, 128, 180, 37, field=32, bins=91, bin_size=0.354)
BLOB = Phantom([Gaussian(1, (0.15, -0.1), 0.14), Gaussian(0.5, (-0.2, 0.1), 0.12)])


def chest_error(geometry, strength=1, algorithm="cascade", **options):
    """From the operator's own data."""
    op, image = attenuated(geometry, strength * CHEST, algorithm), HEART.image(geometry)
    return error(ss.reconstruct(op, op.forward(image), **options).image, image)


@pytest.mark.slow
def test_cg_recovers_a_sharp_chest():
    assert chest_error(linogram(64, 32), algorithm="fourier", method="cg", tol=3e-8) < 1e-6


@pytest.mark.parametrize("geometry", [HALF_LINOGRAM, HALF_BEAM], ids=repr)
def test_half_scan_of_a_sharp_chest(geometry):
    assert chest_error(geometry, support=disc(geometry), maxiter=60) < 1e-5


@pytest.mark.parametrize("geometry", [HALF_LINOGRAM, HALF_BEAM], ids=repr)
@pytest.mark.slow
def test_bal_converges_with_the_gamma_it_chooses(geometry):
    options = {"method": "bal", "support": disc(geometry), "tol": 5e-3, "maxiter": 400}
    assert chest_error(geometry, **options) < 1e-2


def test_the_papers_gamma_needs_half_the_attenuation():
    options = {"method": "bal", "gamma": 1, "support": disc(HALF_LINOGRAM), "tol": 1e-3}
    assert chest_error(HALF_LINOGRAM, 0.5, **options) < 1e-3
    with pytest.warns(ss.ConvergenceWarning, match="diverged: lower gamma"):
        assert chest_error(HALF_LINOGRAM, **options) <= 1


def test_divergence_at_the_first_step_returns_no_blown_up_image():
    op = ss.Radon(linogram(8))
    with pytest.warns(ss.ConvergenceWarning, match="diverged"):
        result = ss.reconstruct(op, op.forward(np.eye(8)), method="bal", gamma=100)
    assert not result.converged
    assert not result.image.any()


@pytest.mark.parametrize(
    ("geometry", "whole", "tol"),
    [
        (linogram(128, half_scan=True), linogram(128), 3e-4),
        (beam(128, 200, 180, start=37), beam(128, 400, start=37), 1e-5),
    ],
    ids=["linogram", "beam"],
)
@pytest.mark.slow
def test_half_scan_from_exact_integrals(geometry, whole, tol):
    op = attenuated(geometry, algorithm="cascade", tol=2e-5)
    result = ss.reconstruct(op, exact(whole)[: geometry.views], tol=tol)
    assert image_error(result.image, SOURCE.image(geometry), geometry) < 1e-3


@pytest.mark.parametrize(("arc", "start"), [(180, -100), (200, 250), (270, 13)])
@pytest.mark.parametrize("method", ["gmres", "cg", "bal", "least-squares"])
def test_partial_scans_from_any_start(method, arc, start):
    geometry = beam(24, arc // 2, arc, start, bins=52, bin_size=1 / 24, axis_offset=1.3)
    data = BLOB.project_exponential(geometry, 0.7)
    result = ss.reconstruct(
        ss.ExponentialRadon(geometry, 0.7, tol=1e-5), data, method=method, tol=1e-4
    )
    assert error(result.image, BLOB.image(geometry)) < 2e-3


@pytest.mark.parametrize("method", ["auto", "gmres", "cg", "bal", "least-squares"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_inverts_every_operator(rng, kind, method):
    op, images = operator(kind, linogram(5)), complex_noise(rng, 2, 5, 5)
    images[0] = 0
    data = op.forward(images)
    data.flags.writeable = False
    result = ss.reconstruct(op, data, method=method)
    assert error(result.image, images) < 1e-5
    assert result.converged
    assert len(result.residuals) == result.iterations + 1
    assert result.residuals[0] == 1
    assert result.residuals[-1] <= 1e-6 < result.residuals[-2]


@pytest.mark.parametrize("mu", [0.5 + 0.4j, np.linspace(0, 1, 32)], ids=["complex", "varying"])
@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_mu_without_a_formula(rng, mu, method):
    op, image = ss.ExponentialRadon(linogram(8), mu), rng.random((8, 8))
    assert error(ss.reconstruct(op, op.forward(image), method=method).image, image) < 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_single_precision_reaches_the_default_tol(rng, kind):
    op, image = operator(kind, linogram(12), dtype=np.float32), rng.random((12, 12))
    found = ss.reconstruct(op, op.forward(image)).image
    assert found.dtype == np.float32
    assert error(found, image) < 1e-5


def test_each_slice_has_its_own_map_and_support(rng):
    geometry = linogram(8)
    maps, supports = rng.random((2, 8, 8)), rng.random((2, 8, 8)) < 0.5
    op, images = ss.AttenuatedRadon(geometry, maps, algorithm="spectral"), rng.random((2, 8, 8))
    found = ss.reconstruct(op, op.forward(images * supports), support=supports).image
    assert error(found, images * supports) < 1e-5
    assert not found[~supports].any()


def test_a_support_makes_up_for_missing_views(rng):
    op, image = ss.Radon(beam(16, 6, 120)), np.pad(rng.random((3, 4)), ((4, 9), (7, 5)))
    found = ss.reconstruct(op, op.forward(image), support=image > 0, tol=1e-9).image
    assert error(found, image) < 1e-6


def test_results_do_not_depend_on_workers_or_callback(rng):
    geometry, seen = linogram(24), []
    one, two = (operator("exponential", geometry, workers=workers) for workers in (1, 2))
    images = rng.random((2, 24, 24))
    data = one.forward(images)
    result = ss.reconstruct(one, data, callback=seen.append)
    assert_array_equal(ss.reconstruct(two, data).image, result.image)
    assert len(seen) == result.iterations
    assert_array_equal(seen[-1], result.image)
    assert error(seen[0], images) > 1e-2


def test_stopping_short_warns(rng):
    op = ss.Radon(linogram(8))
    data = op.forward(rng.random((2, 8, 8)) * [[[0]], [[1]]])
    message = "on 1 of 2 slices.* 2 iterations.*reached maxiter$"
    with pytest.warns(ss.ConvergenceWarning, match=message):
        result = ss.reconstruct(op, data, maxiter=2)
    assert (result.converged, result.iterations) == (False, 2)
    with pytest.warns(ss.ConvergenceWarning, match="the default method suits these data better"):
        ss.reconstruct(op, data, method="bal", maxiter=2)


@pytest.mark.parametrize("geometry", [linogram(32), beam(32, 40)], ids=repr)
@pytest.mark.parametrize("kind", ["plain", "fourier"])
def test_noise_stops_at_the_first_image_that_fits(rng, kind, geometry):
    op, seen = operator(kind, geometry), []
    data = with_noise(rng, op.forward(SOURCE.image(geometry)), 0.02)
    result = ss.reconstruct(op, data, noise=0.021, callback=seen.append)
    assert result.converged
    assert error(op.forward(result.image), data) <= 0.021 < error(op.forward(seen[-2]), data)


def test_noisy_data_stagnate_without_a_blow_up(rng):
    geometry = beam(32, 24, 180)
    op, image = operator("fourier", geometry), SOURCE.image(geometry)
    data = with_noise(rng, op.forward(image), 0.05)
    with pytest.warns(ss.ConvergenceWarning, match="stagnated.*for OSEM"):
        result = ss.reconstruct(op, data, counts=False)
    assert result.iterations < 100
    assert error(ss.reconstruct(op, data).image, image) < error(result.image, image) < 0.3


@pytest.mark.parametrize("method", ["cg", "auto"])
def test_tikhonov_lowers_the_error_from_the_papers_noise(rng, method):
    geometry = linogram(48)
    op, image = attenuated(geometry, algorithm="fourier", terms=11), SOURCE.image(geometry)
    clean = op.forward(image)
    # The paper adds its noise to the symmetrised data.
    damping = np.exp(-BODY.project(geometry) / 2)
    data = damping * (
        clean / damping + 0.01 * np.max(clean / damping) * rng.uniform(-1, 1, clean.shape)
    )
    plain, smoothed = (
        error(ss.reconstruct(op, data, method=method, tol=1e-3, tikhonov=tikhonov).image, image)
        for tikhonov in (0, 0.02)
    )
    assert smoothed < 0.95 * plain


def test_tikhonov_damps_as_documented():
    geometry, weight = linogram(48), 0.5
    image, op = SOURCE.image(geometry), ss.Radon(geometry)
    squares = 4 * np.sin(np.pi * np.fft.fftfreq(48)) ** 2
    expected = np.fft.ifft2(np.fft.fft2(image) / (1 + weight * (squares[:, None] + squares))).real
    found = ss.reconstruct(op, op.forward(image), tikhonov=weight).image
    assert error(found, expected) < 0.05 * error(image, expected)


@pytest.mark.parametrize(
    ("kind", "geometry", "noisy", "solver"),
    [
        ("plain", linogram(8), False, "least-squares"),
        ("spectral", linogram(8, half_scan=True), False, "gmres"),
        ("spectral", linogram(8), True, "least-squares"),
        ("spectral", beam(8, 20, 180, bin_size=0.125), False, "gmres"),
        ("spectral", beam(8, 20, 180), False, "least-squares"),
        ("spectral", beam(8, 20, 90, bin_size=0.125), False, "least-squares"),
    ],
)
def test_auto(kind, geometry, noisy, solver):
    op, data = operator(kind, geometry), np.zeros(geometry.data_shape)
    assert ss.reconstruct(op, data, noise=0.1 if noisy else None).method == solver


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "art"}, "method is 'art', but must be one of"),
        ({"method": "gmres"}, "gap of .* method='gmres' .* 180 degrees"),
        ({"tol": 0}, "tol must be positive"),
        ({"maxiter": 0}, "^maxiter"),
        ({"callback": 1}, "callback is 1, but must be a function"),
        ({"tikhonov": -1}, "tikhonov must not be negative"),
        ({"gamma": 1}, "gamma is for method='bal', but method is 'auto'"),
        ({"noise": 5}, "noise runs from 5 to 5, but must be a fraction"),
        ({"noise": [0.1, 0.1]}, r"noise has shape \(2,\)"),
        ({"support": np.ones((4, 4), bool)}, r"support has shape \(4, 4\)"),
        ({"support": np.ones((2, 8, 8), bool)}, r"but the image has shape \(8, 8\)"),
        ({"support": np.full((8, 8), 0.5)}, "support .* must be boolean"),
        ({"support": np.zeros((8, 8), bool)}, "support is empty"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ss.reconstruct(ss.Radon(beam(8, 12, 90)), np.zeros((12, 8)), **options)


@pytest.mark.parametrize("half", [slice(60), slice(60, None)])
@pytest.mark.slow
def test_either_half_of_the_stir_cylinder(public_data, half):
    study = ss.read(public_data / "stir_cylinder" / "input.hs")
    whole, data = study.geometry, study.data[10:18].mean(axis=0)
    radius = np.hypot(*whole.points())
    mu = 0.15 * np.clip((10 - radius) / whole.pixel_size + 0.5, 0, 1)
    full = ss.fbp(ss.AttenuatedRadon(whole, mu, algorithm="fourier"), data)[radius < 8.5].mean()
    geometry = ss.ParallelBeam(whole.n, whole.angles[half], pixel_size=whole.pixel_size)
    op = ss.AttenuatedRadon(geometry, mu, algorithm="cascade")
    with pytest.warns(ss.ConvergenceWarning, match="stagnated"):
        linear = ss.reconstruct(op, data[half], counts=False)
    for result in linear, ss.reconstruct(op, data[half]):
        assert result.image[radius < 8.5].mean() == pytest.approx(full, rel=0.1)
        assert np.abs(result.image).max() < 3 * full
