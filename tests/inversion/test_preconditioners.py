"""The solvers on the formula, at real sizes, with sharp bodies and a real attenuation."""

import numpy as np
import pytest

import slantstack as ss
from benchmarks.accuracy.refinement import scene, steps_to_goal
from benchmarks.accuracy.scenes import disc, iterate, pelvis
from slantstack.inversion.families import inverter_of
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.operators import solvable_core
from tests.inversion.cases import with_gaussian_noise
from tests.references import error

slow = pytest.mark.slow


def reaches(steps, op, truth, support, **options):
    return steps_to_goal(op, truth, steps, support=support, counts=False, **options) is not None


@pytest.mark.parametrize(("method", "steps"), [("auto", 11), ("cg", 17), ("bal", 25)])
@pytest.mark.parametrize(
    ("n", "algorithm"),
    [
        (64, "auto"),
        pytest.param(128, "auto", marks=slow),
        pytest.param(64, "fourier", marks=slow),
        pytest.param(64, "spectral", marks=slow),
    ],
)
def test_a_whole_linogram(method, steps, n, algorithm):
    assert reaches(steps, *scene("chest", n, 360, algorithm=algorithm), method=method)


@slow
@pytest.mark.parametrize(("method", "steps"), [("auto", 20), ("cg", 70), ("bal", 210)])
@pytest.mark.parametrize("algorithm", ["cascade", "fourier", "spectral"])
def test_a_half_linogram_by_every_solver(method, steps, algorithm):
    assert reaches(steps, *scene("chest", 64, 180, algorithm=algorithm), method=method)


@pytest.mark.parametrize(
    ("name", "n", "steps"), [("chest", 64, 15), ("chest", 97, 16), ("pelvis", 64, 21)]
)
def test_a_half_linogram(name, n, steps):
    assert reaches(steps, *scene(name, n, 180))


def test_twice_a_chests_attenuation():
    geometry = ss.Linogram(64, pixel_size=0.5)
    source, body = (part.image(geometry) for part in ss.phantoms.chest())
    assert reaches(27, ss.AttenuatedRadon(geometry, 2 * body), source, None)


def test_a_slow_start_is_not_stagnation():
    geometry = ss.Linogram(32, pixel_size=1.6, half_scan=True)
    source, body = (part.scaled(1.7).image(geometry) for part in ss.phantoms.chest())
    op = ss.AttenuatedRadon(geometry, body)
    assert error(ss.reconstruct(op, op.forward(source), counts=False).image, source) < 0.01


def test_cg_does_not_claim_an_image_that_an_implant_hides():
    geometry = ss.Linogram(32, pixel_size=1, half_scan=True)
    source, body = (part.image(geometry) for part in ss.phantoms.chest())
    body[10, 20] += 3
    op = ss.AttenuatedRadon(geometry, body, algorithm="cascade")
    with pytest.warns(ss.ConvergenceWarning, match="default method"):
        ss.reconstruct(op, op.forward(source), method="cg")


def test_one_step_is_the_formula_on_a_smooth_object():
    geometry = ss.Linogram(64, pixel_size=2 / 64)
    source, body = (part.image(geometry) for part in ss.phantoms.smooth())
    op = ss.AttenuatedRadon(geometry, body)
    first = iterate(op, op.forward(source), method="bal", gamma=1, maxiter=1).image
    assert error(first, source) < 0.01


@pytest.mark.parametrize(
    ("start", "degrees", "steps"),
    [(0, 180, 17), (100, 180, 19), (225, 181.5, 21), (300, 200, 19), (20, 270, 19), (-50, 340, 24)],
)
def test_any_start_and_any_arc(start, degrees, steps):
    op, truth, support = scene("chest", 48, 180, start)
    scan = op.geometry
    angles = np.radians(start + np.arange(0, degrees, 1.25))[::-1]
    arc = ss.ParallelBeam(48, angles, pixel_size=scan.pixel_size, bins=72, bin_size=scan.bin_size)
    op = ss.AttenuatedRadon(arc, ss.phantoms.chest().attenuation.image(arc))
    assert reaches(steps, op, truth, support)


@slow
def test_an_opaque_body_in_three_quarters_of_a_turn():
    geometry = ss.ParallelBeam(
        64, np.arange(192) * np.pi / 128, pixel_size=0.6, bins=96, bin_size=0.42
    )
    source, body = (part.image(geometry) for part in pelvis())
    assert reaches(80, ss.AttenuatedRadon(geometry, body), source, disc(geometry))


def test_three_heads_on_a_rectangle():
    angles = np.radians((np.arange(0, 60, 1.25) + np.array([[10], [130], [250]])).ravel())
    geometry = ss.ParallelBeam((37, 48), angles, pixel_size=2 / 3, bins=90, bin_size=0.45)
    source, body = (part.image(geometry) for part in ss.phantoms.chest())
    assert reaches(28, ss.AttenuatedRadon(geometry, body), source * (body > 0), body > 0)


@pytest.mark.parametrize(("half", "mu", "steps"), [(True, 3, 11), (True, -3, 11), (False, 4.8, 32)])
@pytest.mark.slow
def test_a_constant_mu(half, mu, steps):
    geometry = ss.Linogram(64, pixel_size=1 / 64, half_scan=half)
    truth = ss.phantoms.shepp_logan(0.5).image(geometry)
    assert reaches(steps, ss.ExponentialRadon(geometry, mu), truth, disc(geometry))


@pytest.mark.parametrize(
    ("degrees", "ends"),
    [
        (np.arange(0, 360, 2), []),
        (np.arange(10, 190, 2), [(9, 1)]),
        (np.arange(10, 191, 2), [(10, 1)]),
        (np.arange(10, 193, 2), [(9, 0.5), (13, 0.5)]),
        (np.r_[320:360:2, 0:200:2], [(319, 0.5), (19, 0.5)]),
    ],
)
def test_the_ends_of_a_scan(degrees, ends):
    found = Circle(np.radians(degrees), 2 * np.pi).ends()
    assert [(round(np.degrees(angle) % 360, 6), share) for angle, share in found] == ends


@pytest.mark.parametrize(("degrees", "is_plain"), [(180, True), (196, True), (200, False)])
def test_richardson_is_the_papers_on_a_half_scan(degrees, is_plain):
    geometry = ss.ParallelBeam(16, np.radians(np.arange(0, degrees, 2)), pixel_size=2, bins=30)
    source, body = (part.image(geometry) for part in ss.phantoms.chest())
    op, support = ss.AttenuatedRadon(geometry, body / 4), disc(geometry)
    step = iterate(op, op.forward(source), method="bal", gamma=1, maxiter=1, support=support)
    direct = ss.half_scan_operators(op, support=support).direct @ source.ravel()
    assert (error(step.image.ravel(), direct) < 1e-12) == is_plain


@slow
def test_a_half_scans_preconditioner_leaves_the_image_of_noisy_data(rng):
    op, truth, support = scene("chest", 24, 180)
    data = with_gaussian_noise(rng, op.forward(truth), 0.05) * (1 + 2j)
    options = {"support": support, "tol": 1e-10, "maxiter": 400}
    found = ss.reconstruct(op, data, method="gmres", start=truth * (1 + 2j), **options)
    assert error(found.image, ss.reconstruct(op, data, method="cg", **options).image) < 1e-6


def test_a_whole_scan_does_not_magnify_noise(rng):
    op, truth, _ = scene("pelvis", 64, 360, dtype="float32")
    result = ss.reconstruct(
        op, with_gaussian_noise(rng, op.forward(truth), 0.01), method="gmres", tol=1e-4
    )
    assert error(result.image, truth) < 0.05


@pytest.mark.parametrize("degrees", [250, 360])
def test_the_blend_has_its_transpose(rng, degrees):
    op, *_ = scene("pelvis", 15, degrees, 10.0)
    formula = inverter_of(solvable_core(op)).preconditioner(0)
    image, data = rng.normal(size=op.image_shape), rng.normal(size=op.data_shape)
    there, back = np.vdot(formula.apply(data), image), np.vdot(data, formula.transpose(image))
    assert there == pytest.approx(back, rel=1e-10)
