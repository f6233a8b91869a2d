import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import j0

import slantstack as ss
from slantstack.phantoms import Ellipse, Gaussian, Phantom
from tests.references import error, image_error
from tests.transforms.cases import (
    BODY,
    KINDS,
    SOURCE,
    attenuated,
    beam,
    beam_at,
    disc,
    exact,
    linogram,
    operator,
)


def one_pass_error(op, data, source=SOURCE, **options):
    return image_error(ss.fbp(op, data, **options), source.image(op.geometry), op.geometry)


def plain_error(geometry, **options):
    return one_pass_error(ss.Radon(geometry), SOURCE.project(geometry), **options)


@pytest.mark.parametrize("geometry", [linogram(128), beam(128, 400, start=37)], ids=repr)
@pytest.mark.slow
def test_one_pass_is_spectrally_accurate(geometry):
    assert plain_error(geometry) < 2e-6
    assert one_pass_error(attenuated(geometry), exact(geometry)) < 2e-6


def test_one_pass_at_256():
    assert plain_error(linogram(256)) < 1e-8


@pytest.mark.parametrize("geometry", [linogram(128, 1), beam(127, 200, field=1)], ids=repr)
def test_exponential_at_the_papers_mu(geometry):
    source, op = SOURCE.scaled(0.5), ss.ExponentialRadon(geometry, 3)
    assert one_pass_error(op, source.project_exponential(geometry, 3), source) < 1e-4


@pytest.mark.parametrize(
    "geometry",
    [
        linogram(63, half_scan=True, pad=2),
        beam(63, 90, 180, start=-111),
        beam(64, 100, 200, start=300),
        beam(64, 101, 270, start=11),
        beam_at(64, np.linspace(180, 0, 91)),
    ],
    ids=repr,
)
def test_plain_needs_only_half_a_turn(geometry):
    assert plain_error(geometry) < 1e-6


@pytest.mark.parametrize(
    ("algorithm", "bound"), [("spectral", 1e-3), ("cascade", 5e-3), ("fourier", 4e-2)]
)
def test_unordered_and_repeated_angles_on_an_offset_detector(rng, algorithm, bound):
    degrees = rng.permutation(np.r_[0:360:3, 0:90:3, -360])
    geometry = beam_at(47, degrees, bins=60, bin_size=0.035, axis_offset=-2.3)
    assert one_pass_error(attenuated(geometry, algorithm=algorithm), exact(geometry)) < bound


@pytest.mark.parametrize(
    "degrees",
    [
        np.random.default_rng(1).uniform(0, 360, 400),
        np.arange(120) * 180 * (3 - np.sqrt(5)) % 360,
        np.r_[0:90:0.25, 90:180:2],
    ],
    ids=["random", "golden", "two steps"],
)
def test_uneven_angles_get_their_weights(degrees):
    # The trapezoid rule leaves 1e-3.
    assert plain_error(beam_at(48, degrees)) < 2e-5


@pytest.mark.parametrize("geometry", [linogram(47), beam(48, 150)], ids=["linogram", "beam"])
def test_the_papers_scheme_with_a_map_of_zeros_is_the_plain_one(geometry):
    ops = (
        ss.Radon(geometry),
        ss.AttenuatedRadon(geometry, np.zeros(geometry.image_shape), algorithm="spectral"),
    )
    data = ss.phantoms.smooth().source.project(geometry)
    plain, mapped = (ss.fbp(op, data, scheme="bal-moireau") for op in ops)
    assert np.abs(mapped - plain).max() < 1e-6


def test_the_papers_scheme_lacks_a_term_and_stalls():
    geometry = linogram(48)
    op = attenuated(geometry)
    assert 5e-3 < plain_error(geometry, scheme="bal-moireau") < 5e-2
    assert 1e-2 < one_pass_error(op, exact(geometry), scheme="bal-moireau") < 1e-1
    assert one_pass_error(op, exact(geometry)) < 2e-3


GAINS = {
    None: lambda f: f <= 1,
    "shepp-logan": lambda f: (f <= 1) * np.sin(np.pi * f / 2) / (np.pi * f / 2),
    "cosine": lambda f: (f <= 1) * np.cos(np.pi * f / 2),
    "hamming": lambda f: (f <= 1) * (1 - 0.92 * np.sin(np.pi * f / 2) ** 2),
    "hann": lambda f: (f <= 1) * np.cos(np.pi * f / 2) ** 2,
    "butterworth": lambda f: 1 / np.sqrt(1 + f**10),
}


@pytest.mark.parametrize("window", GAINS)
@pytest.mark.parametrize(
    "geometry",
    [
        ss.Linogram(32),
        beam(32, 64, 180, field=32, bins=80, bin_size=0.5),
        beam(33, 64, 180, field=33),
    ],
    ids=repr,
)
def test_a_window_is_a_radial_filter(geometry, window):
    sigma, cutoff, (x, y) = 2, 0.6, geometry.points()
    step = np.pi / 500
    w = np.arange(step / 2, np.pi, step)
    spectrum = sigma**2 * np.exp(-((sigma * w) ** 2) / 2) * GAINS[window](w / (np.pi * cutoff))
    expected = j0(np.hypot(x - 2, y + 1)[..., None] * w) @ (spectrum * w * step)
    data = Phantom([Gaussian(1, (2, -1), sigma)]).project(geometry)
    found = ss.fbp(ss.Radon(geometry), data, window=window, cutoff=cutoff)
    assert image_error(found, expected, geometry) < 1e-3


def test_a_window_smooths_attenuated_data_alike():
    geometry, options = beam(48, 96), {"window": "hann", "cutoff": 0.5}
    op = attenuated(geometry, 0.2 * BODY)
    smoothed = ss.fbp(ss.Radon(geometry), SOURCE.project(geometry), **options)
    data = op.forward(SOURCE.image(geometry))
    assert error(ss.fbp(op, data, **options), smoothed) < 0.05
    assert error(ss.fbp(op, data), smoothed) > 0.2


@pytest.mark.parametrize("kind", KINDS)
def test_batches_complex_values_and_single_precision(kind):
    geometry = beam(16, 24)
    data = SOURCE.project(geometry)
    image = ss.fbp(operator(kind, geometry), data)
    batch = np.array([data, 2j * data], np.complex64)
    batch.flags.writeable = False
    op = operator(kind, geometry, dtype=np.float32)
    found = ss.fbp(op, batch)
    assert (found.dtype, ss.fbp(op, batch[0].real).dtype) == (np.complex64, np.float32)
    assert error(found, np.array([image, 2j * image])) < 1e-5
    assert_array_equal(image != 0, disc(geometry))


def test_each_slice_meets_its_own_map_on_any_workers():
    geometry = beam(64, 160)
    maps, image = np.multiply.outer([0, 0.5, 1], BODY.image(geometry)), SOURCE.image(geometry)
    one, two = (ss.AttenuatedRadon(geometry, maps, algorithm="spectral", workers=k) for k in (1, 2))
    data = two.forward([image] * 3)
    found = ss.fbp(two, data)
    assert error(found, np.array([image] * 3)) < 1e-4
    assert_array_equal(ss.fbp(one, data), found)


@pytest.mark.parametrize(
    ("kind", "geometry", "message"),
    [
        ("plain", beam(8, 85, 170), "gap of 12 degrees.* 180 degrees"),
        ("plain", beam(8, 15, 150), "gap of 40 degrees"),
        ("plain", beam(8, 1), "gap of 180 degrees"),
        ("spectral", beam(8, 135, 270, start=200), "gap of 92 degrees.* 360 degrees"),
        ("exponential", linogram(8, half_scan=True), "ExponentialRadon needs .* 360 degrees"),
    ],
)
def test_missing_angles_are_refused(kind, geometry, message):
    with pytest.raises(ValueError, match=f"{message}.*use reconstruct"):
        ss.fbp(operator(kind, geometry), np.zeros(geometry.data_shape))


def test_a_few_lost_views_warn():
    geometry = beam(16, 176, 352)
    with pytest.warns(ss.AccuracyWarning, match="gap of 10 degrees.*streaks"):
        ss.fbp(operator("exponential", geometry), np.zeros(geometry.data_shape))
    # Their opposites stand in for them.
    assert plain_error(beam(48, 176, 352)) < 2e-6


def test_a_coarser_step_is_no_hole():
    geometry = beam_at(20, np.r_[0:180:0.5, 180:360:5.5])
    source = Phantom([Gaussian(1, (0.1, 0), 0.15)])
    op, data = ss.ExponentialRadon(geometry, 0.5), source.project_exponential(geometry, 0.5)
    assert one_pass_error(op, data, source) < 1e-2


def test_a_cut_off_object_warns_but_noise_does_not(rng):
    op = ss.Radon(beam(32, 64))
    with pytest.warns(ss.AccuracyWarning, match="% of their peak .* cut off"):
        ss.fbp(op, Phantom([Ellipse(1, (0, 0), (1.1, 0.6))]).project(op.geometry))
    ss.fbp(op, SOURCE.project(op.geometry) + 0.003 * rng.normal(size=(64, 32)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "ramp"}, "window is 'ramp', but must be one of None, 'shepp-logan'"),
        ({"scheme": "best"}, "scheme is 'best'"),
        ({"cutoff": 0}, "cutoff must be positive"),
        ({"cutoff": 2}, "cutoff is 2, but must be a fraction"),
        ({"data": np.zeros((8, 12))}, r"data has shape \(8, 12\)"),
        ({"op": beam(8, 12)}, "op is a ParallelBeam, but must be an operator"),
        ({"op": ss.Radon(beam(8, 12, axis_offset=5))}, "axis_offset is 5 with 8 bins"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ss.fbp(**{"op": ss.Radon(beam(8, 12)), "data": np.zeros((12, 8)), **options})
