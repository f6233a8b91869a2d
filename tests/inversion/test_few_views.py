"""`fbp` on the scans that cameras take."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from benchmarks.accuracy.scenes import camera, pelvis, scanned
from slantstack.engine.lines import Lines
from slantstack.engine.rebinning import Straightening
from slantstack.inversion.formulas.filling import Filling
from slantstack.numerics import stencils
from slantstack.phantoms import Ellipse, Phantom
from tests.references import adjoint_gap, error, image_error
from tests.transforms.cases import BODY, SOURCE, attenuated, beam, beam_at, exact

CHEST = ss.phantoms.chest()
GOLDEN = np.arange(144) * np.pi * (3 - np.sqrt(5))
# A sharp disc does not fit its pixels to any tolerance.
may_stall = pytest.mark.filterwarnings("ignore::slantstack.ConvergenceWarning")


@pytest.mark.parametrize(("views", "bound"), [(120, 1e-10), (60, 1e-5), (61, 1e-5)])
def test_smooth_attenuated(views, bound):
    geometry = beam(128, views, start=20)
    found = ss.fbp(attenuated(geometry), exact(geometry))
    assert image_error(found, SOURCE.image(geometry), geometry) < bound


@pytest.mark.parametrize("offset", [0, 1.5, -2.3])
def test_smooth_plain_half_turn(offset):
    geometry = beam(128, 30, 180, start=-70, axis_offset=offset)
    found = ss.fbp(ss.Radon(geometry), SOURCE.project(geometry))
    assert image_error(found, SOURCE.image(geometry), geometry) < 1e-5


@pytest.mark.parametrize("mu", [1.5, np.full(60, 1.5), 1 + 0.5j], ids=["one", "list", "complex"])
def test_smooth_exponential(mu):
    geometry = beam(96, 60)
    found = ss.fbp(ss.ExponentialRadon(geometry, mu), SOURCE.project_exponential(geometry, mu))
    assert image_error(found, SOURCE.image(geometry), geometry) < 1e-5


@pytest.mark.parametrize(
    ("subject", "n", "angles", "bound"),
    [
        (CHEST, 128, 120, 0.11),
        (CHEST, 128, GOLDEN, 0.14),
        (CHEST, 64, 60, 0.14),
        (pelvis(), 128, 120, 0.16),
    ],
    ids=["120", "golden", "60", "pelvis"],
)
def test_scanned_bodies(subject, n, angles, bound):
    geometry = camera(n, angles)
    op = ss.AttenuatedRadon(geometry, subject.attenuation.image(geometry))
    found = ss.fbp(op, scanned(subject, geometry))
    assert image_error(found, subject.source.image(geometry), geometry) < bound


@pytest.mark.parametrize("views", [120, 420])
def test_a_window_does_not_print_the_map(views):
    geometry = camera(128, views)
    op = ss.AttenuatedRadon(geometry, CHEST.attenuation.image(geometry))
    axis = np.fft.fftfreq(256) * 2
    gain = np.cos(np.pi / 2 * np.minimum(np.hypot(axis[:, None], axis), 1)) ** 2
    truth = np.fft.ifft2(np.fft.fft2(CHEST.source.image(geometry), (256, 256)) * gain)
    found = ss.fbp(op, scanned(CHEST, geometry), window="hann")
    assert image_error(found, truth.real[:128, :128], geometry) < 0.04


def test_enough_views_are_left_alone_and_filling_is_linear(rng):
    first, second = np.pad(rng.normal(size=(2, 104, 28)), ((0, 0), (0, 0), (2, 2)))
    for op in ss.Radon(beam(32, 104, axis_offset=0.7)), attenuated(beam(32, 104)):
        assert_array_equal(ss.fbp(op, first), ss.fbp(op, first, scheme="high-order"))
        images = ss.fbp(
            op.subset(slice(0, None, 4)),
            [first[:26], second[:26], first[:26] - 3 * second[:26]],
            window="hann",
        )
        assert error(images[0] - 3 * images[1], images[2]) < 1e-12


def fan(n, degrees, **options):
    defaults = {"focal_length": 2.0 * n, "bins": n + n // 8, "spacing": 1 / (2 * n)}
    return ss.FanBeam(n, np.radians(degrees), **{**defaults, **options})


@may_stall
@pytest.mark.parametrize(
    "geometry",
    [
        beam(64, 120, field=64, bins=40, axis_offset=14),
        beam(64, 201, field=64, bins=40, axis_offset=-13.7),
        fan(64, np.arange(0, 360, 2), bins=42, axis_offset=14.2),
    ],
    ids=["even", "odd", "fan"],
)
def test_an_axis_near_the_detectors_edge(geometry):
    op, radius = ss.Radon(geometry), np.hypot(*geometry.points())
    data = Phantom([Ellipse(1, (0, 0), (28, 28))]).project(geometry)
    solved = (ss.reconstruct(op, data, method=method).image for method in ("auto", "osem"))
    for image in ss.fbp(op, data), *solved:
        assert image[radius < 4].mean() == pytest.approx(1, abs=0.03)
        assert image[(radius > 12) & (radius < 24)].mean() == pytest.approx(1, abs=0.03)
    lopsided = SOURCE.scaled(40)
    assert error(ss.fbp(op, lopsided.project(geometry)), lopsided.image(geometry)) < 5e-3
    with pytest.warns(ss.AccuracyWarning, match="cut off"):
        ss.fbp(op, Phantom([Ellipse(1, (0, 0), (40, 40))]).project(geometry))


@pytest.mark.parametrize("degrees", [np.arange(213.0), 300 - np.arange(0, 250, 1.5)], ids=len)
def test_a_short_fan_scan(degrees):
    geometry = fan(64, degrees)
    op, inside = ss.Radon(geometry), np.hypot(*geometry.points()) < 24
    disc = Phantom([Ellipse(1, (0, 0), (28, 28))]).project(geometry, rays_per_bin=4)
    assert abs(ss.fbp(op, disc)[inside] - 1).max() < 0.05
    source = SOURCE.scaled(40)
    assert error(ss.fbp(op, source.project(geometry)), source.image(geometry)) < 1e-3


@pytest.mark.parametrize("degrees", [np.arange(200), np.r_[0:100, 130:250]], ids=len)
def test_a_shorter_or_broken_fan_scan_is_refused(degrees):
    with pytest.raises(ValueError, match="unbroken arc of 212 degrees"):
        ss.fbp(ss.Radon(fan(64, degrees)), np.zeros((len(degrees), 72)))


@pytest.mark.parametrize(("detector", "spacing"), [("arc", 0.0115), ("flat", 0.024)])
@pytest.mark.slow
def test_a_fan_off_centre(detector, spacing):
    options = {"focal_length": 2, "spacing": spacing, "detector": detector, "pixel_size": 2 / 96}
    geometry = fan(96, np.arange(360), bins=96, axis_offset=2.5, **options)
    wide = fan(96, np.arange(360), bins=101, **options)
    data, truth = SOURCE.project(geometry), SOURCE.image(geometry)
    assert error(data, SOURCE.project(wide)[:, :96]) < 1e-13
    assert (
        error(attenuated(geometry, algorithm="auto") @ truth, SOURCE.project(geometry, BODY)) < 1e-3
    )
    for scheme in "auto", "shift-invariant":
        assert image_error(ss.fbp(ss.Radon(geometry), data, scheme=scheme), truth, geometry) < 1e-3


@may_stall
@pytest.mark.parametrize("make", [beam_at, fan])
@pytest.mark.parametrize(
    "invert", [ss.fbp, lambda *given: ss.reconstruct(*given, maxiter=5).image], ids=["fbp", "cg"]
)
def test_repeats_with_jitter_average_like_exact_ones(rng, make, invert):
    degrees = np.arange(0, 360, 4.0)
    repeats = np.repeat(degrees, 10)
    jittered = repeats + rng.normal(0, 0.001, 900)
    noise = np.pad(rng.normal(size=(900, make(48, [0]).bins - 2)), ((0, 0), (1, 1)))
    once = invert(ss.Radon(make(48, degrees)), noise.reshape(90, 10, -1).mean(axis=1))
    for angles in repeats, jittered:
        assert error(invert(ss.Radon(make(48, angles)), noise), once) < 0.01


def passes(step, arc, *starts):
    """The degrees of several heads, or of several turns, that each cover an arc."""
    return np.add.outer(starts, np.arange(0, arc, step)).ravel()


def noise_level(op, **options):
    noise = np.random.default_rng(0).normal(size=(2, *op.geometry.data_shape))
    noise[..., [0, -1]] = 0
    return ss.fbp(op, noise, **options)[:, 12:-12, 12:-12].std()


def smooth_error(geometry):
    found = ss.fbp(ss.Radon(geometry), SOURCE.project(geometry))
    return image_error(found, SOURCE.image(geometry), geometry)


def small_fan(degrees):
    return fan(64, degrees, focal_length=4, pixel_size=2 / 64)


# Each makes an operator whose lines are measured again, so many degrees from the first time.
REPEATING = {
    "two heads": lambda off: ss.Radon(beam_at(64, passes(4, 180, 0, 180 + off))),
    "three heads": lambda off: ss.Radon(beam_at(64, passes(6, 360, 0, 120 + off, 240 - off / 2))),
    "two turns": lambda off: attenuated(beam_at(48, passes(6, 360, 0, 360 + off))),
    "fan": lambda off: ss.Radon(small_fan(passes(4, 360, 0, 360 + off))),
    "short fan": lambda off: ss.Radon(small_fan(passes(4, 240, 0, off))),
}


@pytest.mark.parametrize("make", REPEATING.values(), ids=REPEATING)
def test_lines_that_nearly_repeat_are_as_quiet_as_repeats(make):
    aligned = noise_level(make(0))
    for off in 0.05, 0.11, 0.2, 0.35:
        assert 0.9 < noise_level(make(off)) / aligned < 1.05


@pytest.mark.parametrize("name", ["two heads", "three heads", "two turns"])
@pytest.mark.slow
def test_no_misalignment_is_much_noisier_than_the_plain_sum(name):
    for off in 0.5, 1, 1.5:
        op = REPEATING[name](off)
        assert noise_level(op) < 1.15 * noise_level(op, scheme="high-order")


@pytest.mark.parametrize("name", ["two heads", "fan"])
def test_noise_has_no_jump_as_views_become_even(name):
    levels = [noise_level(REPEATING[name](off)) for off in np.arange(1.4, 2.01, 0.05)]
    assert abs(np.diff(np.log(levels))).max() < 0.02


UNEVEN = {
    "close heads": (passes(3, 180, 0, 180.12), 2e-8),
    "heads apart": (passes(3, 180, 0, 181), 2e-8),
    "nearly even": (passes(3, 180, 0, 181.45), 1e-11),
    "jittered": (np.arange(0, 360, 3) + np.random.default_rng(1).normal(0, 0.2, 120), 2e-8),
    "golden": (np.degrees(GOLDEN[:80]), 2e-8),
    "random": (np.random.default_rng(1).uniform(0, 360, 110), 5e-6),
    "dropped": (np.delete(np.arange(0, 180, 3), [7, 30, 31]), 6e-7),
    "ten passes": (passes(3, 180, *np.arange(10) / 30), 1e-7),
}


@pytest.mark.filterwarnings("ignore:the angles leave a gap:slantstack.AccuracyWarning")
@pytest.mark.parametrize(("degrees", "bound"), UNEVEN.values(), ids=UNEVEN)
@pytest.mark.slow
def test_uneven_views_are_accurate_and_quiet(degrees, bound):
    geometry = beam_at(96, degrees)
    assert smooth_error(geometry) < bound
    op = ss.Radon(geometry)
    assert noise_level(op) < 1.15 * noise_level(op, scheme="high-order")


@pytest.mark.parametrize("arc", [360, 240])
def test_a_fan_that_nearly_repeats_is_as_accurate_as_one_pass(arc):
    once = smooth_error(small_fan(passes(4, arc, 0)))
    for off in 0.15, 0.5:
        assert smooth_error(small_fan(passes(4, arc, 0, off))) < 1.2 * once


@pytest.mark.slow
def test_more_repeats_than_a_stencil_holds_still_average():
    same, loose = (beam_at(64, passes(6, 180, *np.linspace(0, off, 40))) for off in (0, 0.3))
    assert noise_level(ss.Radon(loose)) < 1.1 * noise_level(ss.Radon(same))
    assert smooth_error(loose) < 1e-2


def harmonic_error(order, degrees, wanted):
    given, wanted = np.radians(np.sort(degrees)), np.radians(wanted)
    nodes, weights = stencils.periodic_stencil(given, wanted, 16)
    found = np.sum(weights * np.exp(1j * order * given[nodes]), axis=-1)
    return error(found, np.exp(1j * order * wanted))


def test_uneven_views_keep_part_of_a_harmonic_near_the_limit():
    assert harmonic_error(27, passes(6, 360, 0, 0.2), np.linspace(0, 350, 500)) < 0.66


def test_dropped_views_blur_only_their_neighbours():
    degrees = np.delete(np.arange(360), [100, 101, 102])
    assert harmonic_error(90, degrees, np.linspace(109, 114, 50)) < 2e-3


def test_stencils_change_gradually_as_views_become_even():
    scans = (np.radians(np.sort(passes(6, 360, 0, off))) for off in np.arange(2, 3, 0.02))
    weights = (stencils.periodic_stencil(given, np.linspace(0, 6, 100), 8)[1] for given in scans)
    gains = [np.sqrt(np.sum(rows**2) / len(rows)) for rows in weights]
    assert abs(np.diff(gains)).max() < 0.008


@pytest.mark.parametrize("name", REPEATING)
def test_filling_uneven_views_has_an_exact_transpose(rng, name):
    op = REPEATING[name](0.3)
    if isinstance(scan := op.geometry, ss.FanBeam):
        arc = (0, scan.angles.max()) if name == "short fan" else None
        step = Straightening(scan, op.dtype, arc)
    else:
        step = Filling(scan, Lines.of(scan, op.dtype), name == "two turns", lopsided=False)
    data = rng.normal(size=scan.data_shape)
    filled = rng.normal(size=step.apply(data).shape)
    assert adjoint_gap(step.apply, step.transpose, data, filled) < 1e-14
