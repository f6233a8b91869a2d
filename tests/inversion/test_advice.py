"""Outcomes and warnings: each is true, and following its advice gives a better image."""

import warnings

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

import slantstack as ss
from benchmarks.accuracy.scenes import camera, scanned
from slantstack.phantoms import Ellipse, Phantom
from tests.inversion.cases import counted, expected, solved, warned
from tests.references import error, image_error
from tests.transforms.cases import CHEST, HEART, attenuated, beam, beam_at, disc, linogram

SMALL = camera(40, 48)
LINES = scanned(ss.phantoms.chest(), SMALL, attenuated=False)


def test_empty_slices_are_empty_and_no_cause_for_alarm(rng):
    op, means, truth = expected(3e4, 48, 48)
    counts = rng.poisson(means * np.array([1, 0, 0, 0])[:, None, None] + 2)
    result = ss.reconstruct(
        op, counts, background=2, weights=np.array([[[1]], [[1]], [[1]], [[0]]])
    )
    assert result.outcomes.tolist() == ["converged", "empty", "empty", "empty"]
    assert result.converged
    assert result.image[1:].max() < 0.5 * np.median(truth[truth > 0])


@pytest.mark.parametrize("options", [{}, {"prior": ss.TotalVariation()}, {"counts": False}])
def test_a_slice_of_zeros_is_empty(options):
    result = ss.reconstruct(ss.Radon(SMALL), np.zeros((2, 1, *SMALL.data_shape)), **options)
    assert (result.outcomes.tolist(), result.converged) == ([["empty"], ["empty"]], True)


def test_a_few_stray_counts_are_no_cause_for_alarm(rng):
    op, means, _ = expected(3e4, 48, 48)
    counts = rng.poisson(means * np.array([1, 0, 0])[:, None, None] + 0.005)
    assert ss.reconstruct(op, counts).converged


def test_rows_of_air_in_a_noisy_scan_are_empty(rng):
    data = LINES * np.array([1, 0])[:, None, None] + 0.05 * rng.normal(size=(2, *LINES.shape))
    result = ss.reconstruct(ss.Radon(SMALL), data, noise=[0.02, 0.99])
    assert result.outcomes.tolist() == ["converged", "empty"]


@pytest.mark.parametrize("options", [{}, {"prior": ss.TotalVariation(1e-4), "tol": 1e-3}])
def test_more_steps_get_closer(rng, options):
    op, image = attenuated(linogram(12)), rng.random((12, 12))
    short = warned("More iterations", ss.reconstruct, op, op @ image, maxiter=2, **options)
    assert (short.outcomes, short.converged) == ("exhausted", False)
    assert error(ss.reconstruct(op, op @ image, **options).image, image) < error(short.image, image)


def test_counts_in_a_linear_solver_are_sent_to_osem():
    op, counts, truth = counted(1e5, 48, 48)
    linear = warned("OSEM suits them", ss.reconstruct, op, counts, method="least-squares")
    assert linear.outcomes == "stagnated"
    assert error(ss.reconstruct(op, counts).image, truth) < 0.75 * error(linear.image, truth)


def test_other_noise_is_sent_to_a_prior_or_a_stop(rng):
    op, truth = ss.Radon(SMALL), HEART.image(SMALL)
    data = LINES + 0.1 * LINES.mean() * rng.normal(size=LINES.shape)
    plain = warned("a prior such as TotalVariation()", ss.reconstruct, op, data)
    better = ss.reconstruct(op, data, prior=ss.TotalVariation())
    assert error(better.image, truth) < 0.6 * error(plain.image, truth)
    level = error(LINES, data)
    assert not warned("too low for them", ss.reconstruct, op, data, noise=level / 10).converged
    assert ss.reconstruct(op, data, noise=level).iterations < plain.iterations / 2


def test_smooth_data_that_stall_are_sent_to_the_map():
    geometry = ss.ParallelBeam(48, np.radians(np.arange(0, 360, 6)), pixel_size=2 / 48)
    source, body = ss.phantoms.smooth()
    data, mu = source.project(geometry, body), body.image(geometry)
    wrong, right = (ss.AttenuatedRadon(geometry, each) for each in (np.rot90(mu), mu))
    stalled = warned("have little noise", ss.reconstruct, wrong, data)
    truth = source.image(geometry)
    assert error(ss.reconstruct(right, data).image, truth) < 0.1 * error(stalled.image, truth)


def test_a_formula_on_a_coarse_scan_is_sent_to_the_default():
    op, _, truth = expected(1, 40, 24)
    named = warned(
        "default method suits", ss.reconstruct, op, op @ truth, method="gmres", maxiter=9
    )
    assert error(ss.reconstruct(op, op @ truth).image, truth) < 0.8 * error(named.image, truth)


def test_a_step_that_diverges_is_sent_to_a_shorter_one(rng):
    op, image = attenuated(linogram(12)), rng.random((12, 12))
    wild = warned("lower gamma", ss.reconstruct, op, op @ image, method="bal", gamma=3)
    assert wild.outcomes == "diverged"
    assert error(ss.reconstruct(op, op @ image, method="bal", gamma=0.7).image, image) < 1e-4


@pytest.mark.parametrize("counts", [True, False])
def test_a_prior_that_erases_the_image_is_sent_to_a_lower_weight(counts):
    op, data, truth = counted(1e5, 32, 32)
    heavy = warned(
        "lower the prior", ss.reconstruct, op, data, prior=ss.Sparsity(1e6), counts=counts
    )
    assert (heavy.outcomes, heavy.converged) == ("unexplained", False)
    light = ss.reconstruct(op, data, prior=ss.Sparsity(0.01), counts=counts, tol=0.01)
    assert error(light.image, truth) < 0.6 * error(heavy.image, truth)


@pytest.mark.parametrize("options", [{}, {"prior": ss.Sparsity()}])
def test_slopes_in_the_wrong_unit_are_named(options):
    times, offsets = 0.004 * np.arange(100), np.linspace(100, 900, 16)
    phase = (np.pi * 30 * (times - 0.1 - 2e-4 * offsets[:, None])) ** 2
    gather, slopes = (1 - 2 * phase) * np.exp(-phase), np.linspace(-0.4, 0.4, 21)
    wrong, right = (ss.SlantStack(times, offsets, slopes * unit).H for unit in (1, 1e-3))
    assert not warned("unit", ss.reconstruct, wrong, gather, **options).converged
    assert error(right @ ss.reconstruct(right, gather, noise=0.05, **options).image, gather) < 0.1


def test_data_that_no_image_can_make_are_unexplained():
    op = aslinearoperator(np.eye(4, 2))
    result = warned("does not explain", ss.reconstruct, op, [0.0, 0, 1, -2])
    assert (result.outcomes, result.converged) == ("unexplained", False)


def test_a_background_in_the_wrong_unit_is_named(rng):
    op, means, truth = expected(1e5, 32, 32)
    counts = rng.poisson(means + 20)
    wrong = warned("in the data's unit", ss.reconstruct, op, counts, background=2000)
    right = ss.reconstruct(op, counts, background=20)
    assert error(right.image, truth) < error(wrong.image, truth) / 2


def test_a_level_background_is_not_called_a_cut_off_object(rng):
    op, means, truth = expected(1e5, 48, 48)
    counts = rng.poisson(means + 15)
    with pytest.warns(ss.AccuracyWarning, match="lie on a level of .* as the background"):
        plain = ss.reconstruct(op, counts)
    better = ss.reconstruct(op, counts, background=15)
    assert error(better.image, truth) < error(plain.image, truth)
    assert better.image.sum() / truth.sum() < 1.05 < 1.15 < plain.image.sum() / truth.sum()


@pytest.mark.parametrize("level", [0.03, 0.3])
@pytest.mark.slow
def test_noise_is_not_called_a_cut_off_object(rng, level):
    air = np.arange(200)[:, None, None] % 2
    data = air * LINES + level * LINES.max() * rng.normal(size=(200, *LINES.shape))
    assert np.isfinite(ss.fbp(ss.Radon(SMALL), data)).all()


@pytest.mark.parametrize("level", [0, 0.03])
def test_a_cut_off_object_is_sent_to_a_larger_image(rng, level):
    body = Phantom([Ellipse(1, (1, 0), (22, 14), 0.2), Ellipse(1, (4, 3), (3, 2))])
    narrow, wide = (ss.ParallelBeam(n, SMALL.angles, bins=36) for n in (36, 52))
    data = body.project(narrow, rays_per_bin=4)
    data *= 1 + level * rng.normal(size=data.shape)
    cut = warned("the object is cut off", ss.fbp, ss.Radon(narrow), data)
    whole = ss.reconstruct(ss.Radon(wide), data, support=body.image(wide) > 0, method="osem")
    errors = [image_error(x, body.image(narrow), narrow) for x in (cut, whole.image[8:-8, 8:-8])]
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.parametrize(("share", "is_cut_off"), [(0.018, False), (0.022, True)])
def test_the_edge_counts_from_two_percent_of_the_peak(share, is_cut_off):
    data = np.ones((48, 1)) * share ** (np.linspace(-1, 1, 40) ** 2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ss.fbp(ss.Radon(SMALL), data)
    assert bool(caught) is is_cut_off


def test_single_precision_with_empty_edges_draws_no_warning():
    data = (1e4 * LINES).astype(np.float32)
    assert not data[:, [0, -1]].any()
    assert np.isfinite(ss.fbp(ss.Radon(SMALL), data)).all()


def test_a_support_that_is_too_small_is_sent_to_a_larger_one():
    op, counts, truth = counted(1e5, 40, 48)
    radius = np.hypot(*op.geometry.points())
    tight = warned("a larger image or support", ss.reconstruct, op, counts, support=radius < 8)
    roomy = ss.reconstruct(op, counts, support=radius < 17)
    assert error(roomy.image, truth) < error(tight.image, truth) / 2


@pytest.mark.parametrize("method", ["gmres", "least-squares"])
@pytest.mark.parametrize(("radius", "outcome"), [(0.5, "unexplained"), (0.75, "converged")])
def test_a_solved_system_may_leave_the_data_unexplained(method, radius, outcome):
    op = attenuated(linogram(32))
    source = Phantom([Ellipse(1, (0.05, 0), (0.7, 0.5))]).image(op.geometry)
    data, support = op.forward(source), np.hypot(*op.geometry.points()) < radius
    result, said = solved(op, data, method=method, support=support)
    assert result.outcomes == outcome
    assert ("the support" in said) is (outcome != "converged")


def test_a_given_tol_may_leave_a_misfit_and_no_alarm():
    op = attenuated(linogram(32))
    source = Phantom([Ellipse(1, (0.05, 0), (0.7, 0.5))]).image(op.geometry)
    support = np.hypot(*op.geometry.points()) < 0.5
    assert ss.reconstruct(op, op.forward(source), counts=False, support=support, tol=1e-3).converged


def with_an_implant(geometry, mu):
    source, body = ss.phantoms.chest()
    body = body + Phantom([Ellipse(mu, (4, -3), (1, 1))])
    op = ss.AttenuatedRadon(geometry, body.image(geometry))
    return op, source.project(geometry, body), source.image(geometry)


def test_metal_is_sent_to_osem():
    op, data, truth = with_an_implant(ss.Linogram(32, pixel_size=1), 1.5)
    first = warned("has metal", ss.reconstruct, op, data, counts=False)
    assert (first.method, first.outcomes) == ("least-squares", "unexplained")
    better = ss.reconstruct(op, data, method="osem")
    assert error(better.image, truth) < 0.5 * error(first.image, truth)


def test_the_operators_own_data_reach_their_digits_behind_metal():
    op, _, truth = with_an_implant(ss.Linogram(32, pixel_size=1), 3)
    assert error(ss.reconstruct(op, op.forward(truth), counts=False).image, truth) < 1e-3


@pytest.mark.parametrize(("depth", "is_said"), [(7.9, False), (8.1, True)])
@pytest.mark.slow
def test_a_failure_names_an_opaque_map(rng, depth, is_said):
    op = ss.AttenuatedRadon(ss.Linogram(16), np.full((16, 16), depth / 16))
    _, said = solved(op, op.forward(rng.random((16, 16))), method="least-squares", maxiter=2)
    assert ("nearly opaque" in said) is is_said


def test_a_few_huge_bins_do_not_make_a_slice_empty(rng):
    data = LINES.copy()
    data.flat[rng.integers(data.size, size=6)] = 1e4 * LINES.max() * np.resize([1, -1], 6)
    with warnings.catch_warnings(action="ignore"):
        assert ss.reconstruct(ss.Radon(SMALL), data, counts=False).outcomes != "empty"


@pytest.mark.parametrize(("peak", "is_empty"), [(0, True), (12, False)])
def test_a_point_in_few_noisy_views_is_not_empty(rng, peak, is_empty):
    geometry = beam(64, 8)
    point = Phantom([Ellipse(1, (0.4, 0.2), (0.015, 0.015))]).project(geometry, rays_per_bin=8)
    data = peak * point / point.max() + rng.normal(size=point.shape)
    with warnings.catch_warnings(action="ignore"):
        result = ss.reconstruct(ss.Radon(geometry), data, counts=False, maxiter=1)
    assert (result.outcomes == "empty") == is_empty


@pytest.mark.parametrize("are_counts", [True, False])
@pytest.mark.parametrize(("peak", "is_empty"), [(0, True), (7, False)])
def test_a_point_that_no_view_shows_alone_is_not_empty(rng, are_counts, peak, is_empty):
    op = expected(1, 48, 48)[0]
    point = Phantom([Ellipse(1, (4, 3), (0.4, 0.4))]).project(op.geometry, rays_per_bin=8)
    data = rng.poisson(peak * point / point.max() + 5, (6, *point.shape))
    result, _ = solved(op, data, background=5, counts=are_counts, maxiter=2)
    assert ((result.outcomes == "empty") == is_empty).all()


def test_noise_in_many_slices_of_few_views_is_not_called_a_cut_off_object(rng):
    assert np.isfinite(ss.fbp(ss.Radon(beam(16, 8)), rng.normal(size=(500, 8, 16)))).all()


@pytest.mark.parametrize("views", [12, 60])
def test_many_counts_of_a_point_in_one_bin_are_counts(rng, views):
    op = ss.Radon(camera(33, views))
    for counts in rng.poisson(1e5 * (np.arange(33) == 16), (12, views, 33)):
        assert ss.choose_method(op, counts, maxiter=1, smoothing=0)[0]["method"] == "osem"


def test_gmres_does_not_wait_for_a_fit_below_the_noise(rng):
    op = ss.Radon(ss.ParallelBeam(32, np.arange(24) * np.pi / 24, pixel_size=2 / 32))
    source = Phantom([Ellipse(1, (0.1, 0), (0.6, 0.6))])
    data = source.project(op.geometry)
    data += 0.3 * np.sqrt(np.mean(data**2)) * rng.normal(size=data.shape)
    result = warned("stagnated", ss.reconstruct, op, data, method="gmres")
    assert error(result.image, source.image(op.geometry)) < 1.5


def test_noise_that_the_formula_magnifies_is_sent_to_least_squares(rng):
    geometry = ss.Linogram(32, pixel_size=1)
    source, body = (part.image(geometry) for part in ss.phantoms.chest())
    op = ss.AttenuatedRadon(geometry, 1.3 * body)
    data = op.forward(source)
    data += 0.3 * np.sqrt(np.mean(data**2)) * rng.normal(size=data.shape)
    first = warned("method='least-squares'", ss.reconstruct, op, data, method="gmres")
    better = ss.reconstruct(op, data, method="least-squares")
    assert error(better.image, source) < 0.8 * error(first.image, source)


def test_least_squares_on_noise_is_not_sent_back_to_gmres(rng):
    angles = np.arange(66) * np.pi / 66
    geometry = ss.ParallelBeam(31, angles, pixel_size=1, bins=46, bin_size=2 / 3)
    source, body = ss.phantoms.chest()
    op, data = ss.AttenuatedRadon(geometry, body.image(geometry)), source.project(geometry, body)
    data += 0.2 * np.sqrt(np.mean(data**2)) * rng.normal(size=data.shape)
    first = warned("noise= tells it where", ss.reconstruct, op, data, method="least-squares")
    truth = source.image(geometry)
    assert error(ss.reconstruct(op, data, noise=0.2).image, truth) < error(first.image, truth)


def test_gmres_gives_up_early_on_a_coarse_scan_that_no_image_fits():
    op, means, truth = expected(1, 41, 64)
    support = np.hypot(*op.geometry.points()) < 7
    result = warned("did not converge", ss.reconstruct, op, means, method="gmres", support=support)
    assert error(result.image, truth) < 1.5


def test_a_gap_in_the_views_is_sent_to_a_prior():
    geometry = beam_at(64, np.delete(np.arange(0, 180, 3), [20, 21, 22]), field=36)
    op, data, truth = (
        ss.Radon(geometry),
        CHEST.project(geometry, rays_per_bin=4),
        CHEST.image(geometry),
    )
    streaked = warned("gap of 12 degrees", ss.fbp, op, data)
    found = ss.reconstruct(op, data, prior=ss.TotalVariation()).image
    assert image_error(found, truth, geometry) < 0.6 * image_error(streaked, truth, geometry)


def test_the_warning_counts_the_slices_that_fell_short(rng):
    op = ss.Radon(beam(12, 24))
    data = op @ (disc(op.geometry) * rng.random((3, 12, 12)) * [[[1]], [[0]], [[1]]])
    options = {"counts": False, "maxiter": 2, "support": disc(op.geometry)}
    result = warned("on 2 of 3 slices", ss.reconstruct, op, data, **options)
    assert result.outcomes.tolist() == ["exhausted", "empty", "exhausted"]


def test_a_point_that_fills_one_bin_is_explained(rng):
    geometry = ss.ParallelBeam(32, np.arange(40) * np.pi / 20, axis_offset=0.2)
    counts = np.zeros(geometry.data_shape)
    counts[:, 16] = rng.poisson(50, 40)
    assert ss.reconstruct(ss.Radon(geometry), counts).converged


@pytest.mark.parametrize(("views", "subsets"), [(3, 1), (8, 2), (31, 7), (32, 8), (40, 8)])
def test_a_chosen_subset_has_four_views(rng, views, subsets):
    op, means, _ = expected(1e4, 16, views)
    options, _ = ss.choose_method(op, rng.poisson(means), counts=True, maxiter=1, smoothing=0)
    assert options["subsets"] == subsets


def test_many_counts_of_a_line_in_a_short_arc_are_counts():
    geometry = ss.ParallelBeam(49, np.radians(np.arange(16) * 30 / 16), pixel_size=32 / 49)
    means = Phantom([Ellipse(1, (1, 4), (9, 0.12))]).project(geometry, rays_per_bin=4)
    counts = np.random.default_rng(0).poisson(1e6 * means / means.sum())
    assert ss.noise_level(counts) == pytest.approx(1e3 / np.linalg.norm(counts), rel=0.01)


@pytest.mark.slow
def test_flat_counts_get_one_subset_and_uneven_ones_are_named():
    op, counts, truth = counted(1e5, 32, 32)
    flat = op.aslinearoperator()
    chosen = ss.reconstruct(flat, counts.ravel())
    assert error(chosen.image, truth.ravel()) < 1.2 * error(ss.reconstruct(op, counts).image, truth)
    named = warned("fewer subsets, such as 1", ss.reconstruct, flat, counts.ravel(), subsets=8)
    assert error(chosen.image, truth.ravel()) < 0.6 * error(named.image, truth.ravel())
    # With the bins first, the same stride takes whole views.
    order = np.arange(counts.size).reshape(counts.shape).T.ravel()
    turned = aslinearoperator(sparse.eye_array(counts.size, format="csr")[order]) @ flat
    assert ss.reconstruct(turned, counts.T.ravel(), subsets=4).converged


def test_uneven_subsets_are_named_on_sparse_flat_counts_too():
    op, counts, truth = counted(3e3, 32, 32)
    flat, truth = op.aslinearoperator(), truth.ravel()
    named = warned("fewer subsets, such as 1", ss.reconstruct, flat, counts.ravel(), subsets=4)
    assert error(ss.reconstruct(flat, counts.ravel()).image, truth) < 0.9 * error(
        named.image, truth
    )


def test_counts_that_ring_are_sent_to_osem():
    op, counts, truth = counted(1e5, 48, 48)
    ringing = ndimage.shift(1.0 * counts, (0, 0.1))
    linear = warned("give counts=True", ss.reconstruct, op, ringing)
    told = ss.reconstruct(op, ringing, counts=True)
    assert error(told.image, truth) < 0.75 * error(linear.image, truth)
