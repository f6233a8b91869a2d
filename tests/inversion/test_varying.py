import numpy as np
import pytest

import slantstack as ss
from slantstack.inversion.families import inverter_of
from slantstack.numerics.linear import chain
from slantstack.operators import core_of
from tests.references import adjoint_gap, complex_noise, error, image_error
from tests.transforms.cases import SOURCE, beam, beam_at, linogram, with_noise

SCHEMES = ("high-order", "circular-harmonics")


def wavy(angles):
    return 1.5 + 0.4 * np.cos(angles) + 1j * (1 + 0.5 * np.sin(2 * angles))


def one_pass_error(geometry, mu, scheme, dtype=np.float64):
    op = ss.ExponentialRadon(geometry, mu, dtype=dtype)
    found = ss.fbp(op, SOURCE.project_exponential(geometry, mu), scheme=scheme)
    assert found.dtype == (np.result_type(dtype, np.complex64) if np.iscomplexobj(mu) else dtype)
    return image_error(found, SOURCE.image(geometry), geometry)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_complex_mu_that_varies(scheme):
    geometry = beam(128, 400)
    assert one_pass_error(geometry, wavy(geometry.angles), scheme) < 1e-11


JITTERED = np.random.default_rng(1).permutation(2 * np.arange(180) + np.sin(np.arange(180)) / 2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("geometry", "mu", "bound"),
    [
        (beam(63, 151), lambda a: -1 + 0.5 * np.sin(a), 1e-7),
        (beam(64, 150, bins=90, bin_size=0.025, axis_offset=1.3), lambda a: 2j, 1e-7),
        (beam(48, 120), lambda a: 1.5, 1e-4),
        (beam_at(64, np.r_[JITTERED, JITTERED[:5] - 360]), wavy, 1e-6),
        (linogram(64), wavy, 1e-3),
    ],
    ids=["real", "imaginary", "constant", "uneven", "linogram"],
)
def test_other_scans(geometry, mu, bound, scheme):
    assert one_pass_error(geometry, mu(geometry.angles), scheme) < bound


@pytest.mark.parametrize("scheme", SCHEMES)
def test_single_precision(scheme):
    geometry = beam(64, 150)
    assert one_pass_error(geometry, wavy(geometry.angles), scheme, np.float32) < 1e-4


def test_harmonics_have_less_noise(rng):
    geometry = beam(48, 120)
    op, noise = ss.ExponentialRadon(geometry, 3 + 1j), with_noise(rng, np.ones((120, 48)), 1) - 1
    direct, damped = (np.linalg.norm(ss.fbp(op, noise + 0.5, scheme=s)) for s in SCHEMES)
    assert damped < direct / 2


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_window_is_that_of_the_plain_transform(scheme):
    geometry, options = beam(48, 160), {"window": "hann", "cutoff": 0.6}
    mu = wavy(geometry.angles)
    data = SOURCE.project_exponential(geometry, mu)
    found = ss.fbp(ss.ExponentialRadon(geometry, mu), data, scheme=scheme, **options)
    assert error(found, ss.fbp(ss.Radon(geometry), SOURCE.project(geometry), **options)) < 1e-3


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("geometry", [beam(9, 20), linogram(10)], ids=repr)
def test_the_transpose(rng, geometry, part):
    op = ss.ExponentialRadon(geometry, part(wavy(geometry.angles)))
    formula = inverter_of(core_of(op)).preconditioner(0)
    x, y = complex_noise(rng, *op.data_shape), complex_noise(rng, *op.image_shape)
    assert (
        adjoint_gap(chain(op.dtype, formula.apply), chain(op.dtype, formula.transpose), x, y)
        < 1e-13
    )


@pytest.mark.parametrize("method", ["auto", "gmres"])
def test_reconstruct(method):
    geometry = beam(40, 120)
    op, image = ss.ExponentialRadon(geometry, wavy(geometry.angles) / 2), SOURCE.image(geometry)
    assert error(ss.reconstruct(op, op.forward(image), method=method, tol=1e-4).image, image) < 1e-3


@pytest.mark.parametrize(
    ("mu", "message"), [(15j, r"magnifies errors .* exp\(30\)"), (np.arange(32) / 16, "mu jumps")]
)
def test_warnings(mu, message):
    with pytest.warns(ss.AccuracyWarning, match=message):
        ss.fbp(ss.ExponentialRadon(beam(16, 32), mu), np.zeros((32, 16)))


@pytest.mark.parametrize(
    ("geometry", "mu", "scheme", "message"),
    [
        (beam(8, 12), 1j, "splines", "must be 'high-order' or 'circular-harmonics'"),
        (beam(8, 12), np.linspace(-1, 1, 12), SCHEMES[1], "real part of mu reaches zero"),
        (beam(8, 12, arc=180), 1j, SCHEMES[0], "views all over 360"),
        (beam(8, 24, arc=720), np.linspace(0, 1, 24), SCHEMES[0], "differs .* at the same angle"),
    ],
)
def test_refusals(geometry, mu, scheme, message):
    with pytest.raises(ValueError, match=message):
        ss.fbp(ss.ExponentialRadon(geometry, mu), np.zeros(geometry.data_shape), scheme=scheme)
