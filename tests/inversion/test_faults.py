"""Faulty bins are named, and healthy ones never are."""

import itertools

import numpy as np
import pytest

import slantstack as ss
from benchmarks.accuracy.scenes import camera
from slantstack.phantoms import Ellipse, Phantom
from tests.inversion.cases import Gains, expected, solved, warned
from tests.references import error
from tests.transforms.cases import beam


def test_a_saturated_bin_is_named_and_chooses_for_no_other_slice(rng):
    op, means, truth = expected(1e5, 48, 48)
    clean = rng.poisson(means, (4, 48, 48))
    spoilt = clean.copy()
    spoilt[3, 10, 20] = 65535
    result = warned(r"data[3, 10, 20] is", ss.reconstruct, op, spoilt)
    assert result.outcomes.tolist() == ["converged"] * 3 + ["unexplained"]
    assert error(result.image[0], truth) < 1.05 * error(ss.reconstruct(op, clean).image[0], truth)
    mended = ss.reconstruct(op, spoilt, weights=spoilt < 65535)
    assert error(mended.image[3], truth) < 0.5 * error(result.image[3], truth)


def test_a_stuck_bin_is_named_by_its_place_in_the_whole_array(rng):
    op, means, truth = expected(1e5, 32, 32)
    counts = rng.poisson(means, (2, 3, 32, 32))
    clean = ss.reconstruct(op, counts).image[0, 0]
    counts[1, 2, :, 9] = 65535
    result = warned("data[1, 2, :, 9] is stuck", ss.reconstruct, op, counts)
    assert error(result.image[0, 0], truth) < 1.05 * error(clean, truth)
    mended = ss.reconstruct(op, np.ma.masked_equal(counts, 65535))
    assert error(mended.image[1, 2], truth) < 1.3 * error(clean, truth)
    chunked = pytest.importorskip("dask.array").from_array(counts, chunks=(1, 2, -1, -1))
    warned("data[1, 2, :, 9] is stuck", ss.reconstruct(op, chunked).image.compute)


@pytest.mark.parametrize(("value", "is_said"), [(19, False), (20, True), (65535, True)])
def test_bins_that_repeat_a_value_are_stuck_even_on_the_axis(rng, value, is_said):
    op, means, _ = expected(3e4, 32, 48)
    counts = rng.poisson(means)
    counts[:, 14:19] = value
    result, said = solved(op, counts, maxiter=1, smoothing=0)
    assert result.options["method"] == "osem"
    assert ("is stuck, and 4 more" in said) is is_said


def test_a_round_object_repeats_its_values_without_noise():
    shapes = [Ellipse(100, (0, 0), (0.8, 0.8)), Ellipse(300, (0.3, 0.1), (0.2, 0.2))]
    geometry = beam(32, 48)
    whole = np.rint(Phantom(shapes).project(geometry))
    assert ss.reconstruct(ss.Radon(geometry), whole, method="osem").converged


@pytest.mark.parametrize("column", [5, 6, 7])
def test_attenuation_does_not_hide_a_hot_bin_of_a_half_scan(rng, column):
    geometry = camera(32, np.arange(32) * np.pi / 32)
    source, body = ss.phantoms.chest()
    means = 30 * source.project(geometry, body)
    means[:, column] = 5 * means.max()
    op = ss.AttenuatedRadon(geometry, body.image(geometry))
    warned(f"data[:, {column}] is stuck", ss.reconstruct, op, rng.poisson(means), method="osem")


def test_a_hot_bin_that_the_model_knows_is_no_fault(rng):
    op, means, _ = expected(3e4, 32, 32)
    hot = 10.0 * (np.arange(32) == 10) * np.ones((32, 1))
    background = hot * means.max()
    counts = rng.poisson(means + background)
    assert ss.reconstruct(op, counts, method="osem", background=background).converged
    counts = rng.poisson((1 + 2 * hot) * means)
    assert ss.reconstruct(Gains(1 + 2 * hot, hot.shape) @ op, counts, method="osem").converged


@pytest.mark.parametrize("level", [30, 30 + np.arange(32)], ids=["even", "sloping"])
def test_air_that_repeats_a_level_is_not_stuck(rng, level):
    geometry = beam(32, 48)
    counts = rng.poisson(300 * Phantom([Ellipse(1, (0, 0), (0.6, 0.6))]).project(geometry)) + level
    assert ss.reconstruct(ss.Radon(geometry), counts, method="osem", background=level).converged
    _, said = solved(ss.Radon(geometry), counts - level + 30, method="osem")
    assert "stuck" not in said


def test_a_count_in_a_bin_of_low_gain_is_no_spike(rng):
    op, means, _ = expected(100, 32, 32)
    gains = np.where(np.arange(32) == 16, 0.1, 1.0)
    counts = np.minimum(rng.poisson(gains * means), 1)
    counts[5, 16] = 1
    assert ss.reconstruct(Gains(gains, means.shape) @ op, counts, method="osem").converged


@pytest.mark.parametrize(
    ("degrees", "shapes"),
    [
        (360, [Ellipse(1, (0, 0), (0.02, 0.02))]),
        (20, [Ellipse(1, (0.04, 0.25), (0.02, 0.02)), Ellipse(1, (0.25, 0.04), (0.02, 0.02))]),
        (360, [Ellipse(1, (0, 0), (0.5, 0.5)), Ellipse(-1, (0, 0), (0.48, 0.48))]),
    ],
    ids=["on the axis", "in a short arc", "a ring"],
)
def test_a_source_that_stays_in_its_bins_is_no_fault(rng, degrees, shapes):
    geometry = ss.ParallelBeam(32, np.radians(np.linspace(0, degrees, 12)), pixel_size=2 / 32)
    counts = rng.poisson(1e4 * Phantom(shapes).project(geometry, rays_per_bin=8).clip(0))
    assert ss.reconstruct(ss.Radon(geometry), counts, method="osem", subsets=1).converged


@pytest.mark.parametrize("axes", [(0.02, 0.02), (0.7, 0.01)], ids=["point", "line"])
@pytest.mark.parametrize("total", [30, 1e6])
def test_points_and_lines_are_no_faulty_bins(rng, axes, total):
    geometry = ss.ParallelBeam(65, np.radians(np.arange(0, 180, 10)), pixel_size=2 / 65)
    source = ss.phantoms.Phantom([ss.phantoms.Ellipse(1, (0.1, 0), axes)])
    means = source.project(geometry, rays_per_bin=8)
    assert ss.reconstruct(ss.Radon(geometry), rng.poisson(total * means / means.sum())).converged


@pytest.mark.parametrize("value", [25, 200])
def test_a_bin_is_named_that_is_frozen_above_or_below_an_added_level(rng, value):
    op, means, _ = expected(3e5, 40, 48)
    counts = rng.poisson(means) + 100
    counts[:, 15] = value
    warned("data[:, 15] is stuck. ", ss.reconstruct, op, counts, method="osem", background=100)


@pytest.mark.parametrize("rounded", [np.asarray, np.rint])
def test_a_frozen_bin_is_named_among_corrected_counts(rng, rounded):
    op, means, _ = expected(3e5, 40, 48)
    counts = rounded(rng.uniform(7, 9, 40) * rng.poisson(means))
    counts[:, 15] = counts.max()
    warned("data[:, 15] is stuck", ss.reconstruct, op, counts, method="osem")


@pytest.mark.parametrize("stored", [np.rint, np.float32])
def test_noiseless_parts_that_pass_over_a_round_object_leave_no_stuck_bin(rng, stored):
    for radius, views in itertools.product([0.1, 0.5, 0.8], [12, 20, 32, 60] * 3):
        centres, axes = rng.uniform(-0.5, 0.5, (3, 2)), rng.uniform(0.02, 0.2, (3, 2))
        parts = [Ellipse(3, tuple(c), tuple(a)) for c, a in zip(centres, axes, strict=True)]
        geometry = beam(40, views)
        data = Phantom([Ellipse(1, (0, 0), (radius, radius)), *parts]).project(geometry)
        _, said = solved(ss.Radon(geometry), stored(300 * data), method="osem", maxiter=1)
        assert "stuck" not in said


def test_a_small_noiseless_source_on_the_axis_is_not_stuck(rng):
    geometry = beam(48, 120)
    for centres in rng.uniform(-0.5, 0.5, (12, 2, 2)):
        parts = [Ellipse(3, tuple(centre), (0.03, 0.06)) for centre in centres]
        data = Phantom([Ellipse(1, (0, 0), (0.05, 0.05)), *parts]).project(geometry)
        _, said = solved(ss.Radon(geometry), np.float32(300 * data), method="osem", maxiter=1)
        assert "stuck" not in said


@pytest.mark.parametrize("offset", [0.25, 0.4, 0.5])
def test_a_point_on_the_axis_may_spill_into_the_next_bins(rng, offset):
    geometry = ss.ParallelBeam(32, np.arange(60) * np.pi / 30, axis_offset=offset)
    means = Phantom([Ellipse(1, (0, 0), (1, 1))]).project(geometry, rays_per_bin=8)
    assert ss.reconstruct(ss.Radon(geometry), rng.poisson(150 * means)).converged


def test_a_frozen_bin_may_thaw_in_every_fifth_view(rng):
    op, means, _ = expected(3e4, 32, 40)
    counts = rng.poisson(means)
    counts[np.arange(40) % 5 != 2, 9] = 30
    assert "is stuck" in solved(op, counts, maxiter=1, smoothing=0)[1]
