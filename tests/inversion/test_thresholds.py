"""Each limit that the manual gives, with a case on either side of it."""

import numpy as np
import pytest

import slantstack as ss
from slantstack.phantoms import Ellipse, Phantom
from tests.inversion.cases import Gains, solved

GEOMETRY = ss.ParallelBeam(32, np.arange(64) * np.pi / 32, pixel_size=2 / 32)
OP = ss.Radon(GEOMETRY)
X, Y = GEOMETRY.points()
BLOB = np.exp(-((X - 0.1) ** 2 + (Y + 0.05) ** 2) / 0.06)
SMOOTH = (OP @ BLOB).clip(0)


def unexplainable(misfit):
    """Opposite views of plain lines must agree. These differ by so much of the data's norm."""
    return SMOOTH * (1 + misfit / np.sqrt(1 - misfit**2) * np.repeat([[1], [-1]], 32, axis=0))


def test_a_handful_of_counts_gets_the_widest_gaussian(rng):
    means = Phantom([Ellipse(1, (0, 0), (0.97, 0.97))]).project(GEOMETRY)
    options, _ = ss.choose_method(OP, rng.poisson(30 * means / means.sum(), (4, 64, 32)))
    assert 32 / 5 < options["smoothing"] <= 32 / 4


@pytest.mark.parametrize(("level", "are_counts"), [(0.007, False), (0.014, True)])
def test_data_with_under_a_percent_of_noise_are_smooth(rng, level, are_counts):
    noise = np.sqrt(SMOOTH) * rng.normal(size=SMOOTH.shape)
    data = abs(SMOOTH + level * noise * np.linalg.norm(SMOOTH) / np.linalg.norm(noise))
    assert ss.choose_method(OP, data)[0]["counts"] is are_counts


@pytest.mark.parametrize(("misfit", "are_counts"), [(7e-4, False), (1.4e-3, True)])
def test_data_that_are_fitted_to_a_thousandth_are_an_operators_own(rng, misfit, are_counts):
    op = ss.Radon(ss.Linogram(12))
    data = op @ (0.3 + 20 * (rng.random((12, 12)) < 0.05))
    data = data * (1 + misfit * rng.choice([-1, 1], data.shape))
    options, reason = ss.choose_method(op, data, weights=data > 0)
    assert (options["counts"], "too closely" in reason) == (are_counts, not are_counts)


@pytest.mark.parametrize(("share", "is_said"), [(0.04, False), (0.06, True)])
def test_a_twentieth_of_the_counts_may_miss_the_support(share, is_said):
    support, beside = np.hypot(X, Y) < 0.7, abs(GEOMETRY.rays()[1]) > 0.85
    data = OP.forward(BLOB**3).clip(0) * ~beside
    data += beside * share / (1 - share) * data.sum() / beside.sum()
    _, said = solved(OP, data, method="osem", support=support)
    assert ("miss the image" in said) is is_said


@pytest.mark.parametrize(("misfit", "outcome"), [(0.017, "converged"), (0.023, "stagnated")])
def test_the_floor_of_quiet_data_is_two_percent(rng, misfit, outcome):
    data = unexplainable(misfit) + OP @ (0.01 * BLOB * rng.normal(size=BLOB.shape))
    data += 1e-3 * SMOOTH * rng.normal(size=data.shape)
    assert solved(OP, data, counts=False)[0].outcomes == outcome


@pytest.mark.parametrize(("misfit", "outcome"), [(0.0017, "converged"), (0.0023, "exhausted")])
def test_a_long_run_that_fits_to_two_thousandths_has_converged(misfit, outcome):
    gains = np.append(np.geomspace(1, 1e-2, 999), 0)
    data = gains.copy()
    data[-1] = misfit * np.linalg.norm(gains)
    result, _ = solved(Gains(gains, gains.shape), data, counts=False, maxiter=200)
    assert result.outcomes == outcome


@pytest.mark.parametrize(("misfit", "outcome"), [(0.55, "converged"), (0.65, "unexplained")])
def test_osem_must_fit_to_six_tenths(misfit, outcome):
    assert solved(OP, unexplainable(misfit), method="osem", subsets=1)[0].outcomes == outcome


def test_a_prior_assumes_a_percent_of_noise():
    least, given = (
        ss.choose_method(OP, SMOOTH, prior=ss.TotalVariation(), counts=False, noise=noise)[0]
        for noise in (None, 0.01)
    )
    assert least["prior"].weight == pytest.approx(given["prior"].weight)


@pytest.mark.parametrize(("height", "is_said"), [(4.5, False), (5.5, True)])
def test_a_bin_of_five_times_the_usual_peak_is_faulty(height, is_said):
    data = SMOOTH.copy()
    data[7, 12] = height * SMOOTH.max()
    assert ("data[7, 12]" in solved(OP, data, method="osem")[1]) is is_said


@pytest.mark.parametrize(
    ("height", "views", "columns", "is_said"),
    [
        (2.8, 64, 1, False),
        (3.2, 64, 3, True),
        (9, 64, 4, False),
        (9, 50, 1, False),
        (9, 53, 1, True),
    ],
)
def test_three_bins_of_three_times_the_others_in_most_views_are_stuck(
    height, views, columns, is_said
):
    data = SMOOTH.copy()
    data[:views, 6 : 6 + columns] = height * np.sort(SMOOTH.mean(axis=0))[min(columns - 4, -1)]
    assert ("data[:, 6]" in solved(OP, data, method="osem")[1]) is is_said
