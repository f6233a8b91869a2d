"""Data that no image fits stay out of the solvers that would magnify the misfit."""

import dask.array as da
import numpy as np
import pytest

import slantstack as ss
from benchmarks.accuracy.scenes import SUBJECTS, camera, scanned
from slantstack.phantoms import Ellipse, Gaussian, Phantom, Subject
from tests.inversion.cases import solved, with_gaussian_noise
from tests.references import error

HALF = ss.Linogram(32, pixel_size=1.2, half_scan=True)
WHOLE = ss.Linogram(32, pixel_size=1.2)
FINE = ss.ParallelBeam(33, np.arange(69) * np.pi / 69, pixel_size=1.2, bins=49, bin_size=0.8)


def scan(subject, geometry):
    source, body = subject
    return ss.AttenuatedRadon(geometry, body.image(geometry)), source.image(geometry)


@pytest.mark.parametrize("geometry", [HALF, WHOLE, FINE])
def test_exact_integrals_of_a_sharp_body_get_osem(geometry):
    source, body = SUBJECTS["chest"]
    (op, truth), data = scan(SUBJECTS["chest"], geometry), source.project(geometry, body)
    result, named = ss.reconstruct(op, data), solved(op, data, method="gmres")[0]
    assert (result.method, "no image fits" in result.reason) == ("osem", True)
    assert error(result.image, truth) < 0.5 * error(named.image, truth)
    assert np.array_equal(ss.reconstruct(op, data, **result.options).image, result.image)


@pytest.mark.parametrize(
    ("geometry", "said"),
    [(WHOLE, {}), *((each, {"counts": False}) for each in (HALF, WHOLE, FINE))],
)
@pytest.mark.slow
def test_white_noise_gets_least_squares(rng, geometry, said):
    op, truth = scan(SUBJECTS["pelvis"], geometry)
    data = with_gaussian_noise(rng, op @ truth, 0.1)
    result, named = (solved(op, data, **each)[0] for each in (said, {"method": "gmres"}))
    assert result.method == "least-squares"
    assert error(result.image, truth) < 0.5 * error(named.image, truth)
    assert ss.choose_method(op, da.from_array(data), **said)[0] == result.options


@pytest.mark.parametrize(("level", "method"), [(0.017, "gmres"), (0.023, "least-squares")])
def test_gmres_takes_a_misfit_of_two_percent(rng, level, method):
    op, truth = scan(SUBJECTS["head"], HALF)
    assert (
        ss.choose_method(op, with_gaussian_noise(rng, op @ truth, level), counts=False)[0]["method"]
        == method
    )


@pytest.mark.parametrize(
    ("metal", "misfit", "method"),
    [(0, 0.008, "gmres"), (0, 0.012, "osem"), (0.6, 0.0015, "least-squares"), (0.6, 0.003, "osem")],
)
def test_smooth_data_get_osem_beyond_a_misfit_that_is_less_with_metal(metal, misfit, method):
    body = SUBJECTS["head"].attenuation + Phantom([Ellipse(metal, (4, -3), (1, 1))])
    op, truth = scan((Phantom([Gaussian(1, (1, 0), 3)]), body), WHOLE)
    # A gain that varies slowly with the angle is smooth, and an image explains only some of it.
    own = op @ truth
    change = own * np.cos(15 * WHOLE.angles)[:, None]
    fitted = op @ solved(op, change, method="least-squares" if metal else "gmres")[0].image
    data = own + change * misfit * np.linalg.norm(own) / np.linalg.norm(fitted - change)
    level = max(-data.min(), 0)  # Projections ring a little below zero.
    options, reason = ss.choose_method(op, data + level, background=level)
    assert (options["method"], "too smooth" in reason) == (method, True)


@pytest.mark.slow
def test_metal_in_few_views_gets_osem():
    source, body = SUBJECTS["chest"]
    subject = Subject(source, body + Phantom([Ellipse(1.6, (4, -3), (1, 1))]))
    (op, truth), data = scan(subject, camera(40, 48)), scanned(subject, camera(40, 48))
    named = ss.reconstruct(op, data, method="least-squares")
    assert error(ss.reconstruct(op, data).image, truth) < 0.5 * error(named.image, truth)
    assert ss.reconstruct(op, op @ truth).method == "least-squares"


def test_a_given_tol_keeps_gmres():
    source, body = SUBJECTS["chest"]
    op, data = scan(SUBJECTS["chest"], HALF)[0], source.project(HALF, body)
    assert ss.choose_method(op, data, tol=1e-4)[0]["method"] == "gmres"


def test_a_sharp_round_body_is_smoothed_however_many_its_counts():
    """Its data hardly change from view to view."""
    op, truth = scan(SUBJECTS["head"], camera(48, 64))
    data = scanned(SUBJECTS["head"], op.geometry)
    chosen = ss.reconstruct(op, data, counts=True)
    plain = ss.reconstruct(op, data, **chosen.options | {"smoothing": 0})
    assert error(chosen.image, truth) < 0.7 * error(plain.image, truth)


def test_cg_outlasts_the_rest_of_its_residual():
    source, body = SUBJECTS["chest"]
    angles = np.arange(138) * np.pi / 69
    geometry = ss.ParallelBeam(33, angles, pixel_size=38.4 / 33, bins=49, bin_size=25.6 / 33)
    op = scan(SUBJECTS["chest"], geometry)[0]
    assert ss.reconstruct(op, source.project(geometry, body), method="cg").converged


@pytest.mark.parametrize("level", [0, 1e-3, 0.02])
@pytest.mark.parametrize(
    ("geometry", "factor"),
    [
        (camera(40, np.arange(60) * np.pi / 60), 1),
        (
            ss.FanBeam(
                32,
                np.arange(80) * np.pi / 80,
                focal_length=60,
                bins=48,
                spacing=0.015,
                pixel_size=1.2,
            ),
            1,
        ),
        (HALF, 2),
    ],
)
@pytest.mark.slow
def test_any_half_scan_of_a_sharp_body_gets_osem_with_some_noise_too(rng, geometry, factor, level):
    op, truth = scan(SUBJECTS["chest"], geometry)
    op = op if factor == 1 else factor * op
    data = factor * with_gaussian_noise(rng, scanned(SUBJECTS["chest"], geometry), level)
    linear = solved(op, data, counts=False)[0]
    assert error(ss.reconstruct(op, data).image, truth) < 0.75 * error(linear.image, truth)


@pytest.mark.slow
def test_a_prior_behind_metal_gets_the_projector_of_osem():
    source, body = SUBJECTS["chest"]
    subject = Subject(source, body + Phantom([Ellipse(3, (4, -3), (1, 1))]))
    (op, truth), data = scan(subject, HALF), scanned(subject, HALF)
    chosen, squares = (
        solved(op, data, prior=ss.TotalVariation(), counts=counts)[0] for counts in (None, False)
    )
    assert error(chosen.image, truth) < 0.5 * error(squares.image, truth)
    without = scan(SUBJECTS["chest"], HALF)[0], scanned(SUBJECTS["chest"], HALF)
    assert ss.choose_method(*without, prior=ss.TotalVariation())[0]["method"] == "least-squares"


def test_least_squares_that_stalls_on_such_data_is_sent_to_osem():
    source, body = SUBJECTS["chest"]
    (op, truth), data = scan(SUBJECTS["chest"], HALF), source.project(HALF, body)
    first, said = solved(op, data, counts=False)
    assert "give counts=True, for OSEM" in said
    assert error(ss.reconstruct(op, data, counts=True).image, truth) < error(first.image, truth) / 2


def test_a_misfit_that_is_only_noise_keeps_least_squares_on_a_whole_turn(rng):
    op, truth = scan(SUBJECTS["pelvis"], WHOLE)
    data = with_gaussian_noise(rng, op @ truth, 0.03)
    osem = ss.reconstruct(op, data, counts=True)
    assert error(ss.reconstruct(op, data).image, truth) < 0.5 * error(osem.image, truth)
