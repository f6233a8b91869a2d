"""`choose_method`: what counts are, what the options do to the choice, and that it repeats."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import convolve1d, shift
from scipy.sparse.linalg import aslinearoperator

import slantstack as ss
from benchmarks.accuracy.counts import least_error
from benchmarks.accuracy.objects import OBJECTS
from slantstack.inversion import choice
from slantstack.inversion.measures import splitting
from slantstack.inversion.solvers import noise, osem
from tests.inversion.cases import counted, expected
from tests.references import error, image_error
from tests.transforms.cases import SOURCE, attenuated, beam, exact, linogram


@pytest.fixture(scope="module")
def chest():
    """The operator, counts, the truth, and the default's error."""
    op, counts, truth = counted(1e5)
    return op, counts, truth, error(ss.reconstruct(op, counts).image, truth)


@pytest.mark.slow
def test_six_objects_come_near_the_best_that_the_truth_would_pick():
    ratios = []
    for name in OBJECTS:
        for total in 1e4, 1e5, 1e6:
            op, counts, truth = counted(total, subject=name)
            found = image_error(ss.reconstruct(op, counts).image, truth, op.geometry)
            ratios.append(found / least_error(op, counts, truth, passes=30))
    assert np.mean(ratios) < 1.1
    assert max(ratios) < 1.25


def one_more_half(counts):
    return counts + 0.5 * (np.arange(counts.size) == 1000).reshape(counts.shape)


DISGUISES = {
    "rescaled": (lambda counts: 1.01 * counts, 1.01),
    "tiny": (lambda counts: (counts / 3e7).astype(np.float32), 1 / 3e7),
    "rescaled and rounded": (lambda counts: np.rint(7.3 * counts), 7.3),
    "corrected for decay": (lambda counts: counts * np.linspace(0.98, 1.02, 60)[:, None], 1),
    "nudged": (one_more_half, 1),
    "interpolated": (lambda c: shift(shift(1.0 * c, (0, 0.1), order=1), (0, -0.1), order=1), 1),
    "masked": (lambda c: np.ma.array(c, mask=np.random.default_rng(0).random(c.shape) < 0.15), 1),
}


@pytest.mark.parametrize(("disguise", "scale"), DISGUISES.values(), ids=DISGUISES)
def test_counts_are_recognised(chest, disguise, scale):
    op, counts, truth, usual = chest
    result = ss.reconstruct(op, disguise(counts))
    assert (result.method, result.converged) == ("osem", True)
    assert error(result.image / scale, truth) == pytest.approx(usual, rel=0.15)


def test_counts_that_leak_into_their_neighbours_are_not_smoothed_twice(chest):
    op, counts, *_ = chest
    leaked = convolve1d(1.0 * counts, [0.23, 0.54, 0.23])
    assert noise.count_size(leaked[None]).leak == pytest.approx(0.23, abs=0.05)
    plain, found = (ss.choose_method(op, data)[0]["smoothing"] for data in (counts, leaked))
    assert found <= plain


@pytest.mark.parametrize("name", ["rods", "lesions"])
@pytest.mark.parametrize("total", [300, 1e5, 1e7])
def test_small_hot_objects_on_few_views_are_counts(name, total):
    op, counts, _ = counted(total, 48, 24, name)
    assert ss.choose_method(op, counts, maxiter=1, smoothing=0)[0]["method"] == "osem"


@pytest.mark.parametrize("options", [{"maxiter": 4}, {"noise": 0.16}, {"subsets": 4}])
def test_options_adjust_osem_and_never_swap_it(chest, options):
    op, counts, truth, usual = chest
    result = ss.reconstruct(op, counts, **options)
    assert (result.method, result.converged) == ("osem", True)
    assert error(result.image, truth) < 1.3 * usual
    assert result.iterations == options.get("maxiter", result.iterations)
    assert result.subsets == options.get("subsets", 8)


def test_more_noise_than_there_is_smooths_more(chest):
    op, counts, *_ = chest
    low, high = (ss.choose_method(op, counts, noise=level)[0] for level in (0.05, 0.6))
    assert low["maxiter"] > high["maxiter"]
    assert low["smoothing"] < high["smoothing"]


@pytest.mark.parametrize("options", [{"tol": 0.1}, {"tikhonov": 1.0}])
def test_a_linear_solver_on_counts_names_osem(chest, options):
    op, counts, truth, usual = chest
    with pytest.warns(ss.AccuracyWarning, match=f"{next(iter(options))}= asks.*OSEM"):
        result = ss.reconstruct(op, counts, **options)
    assert result.method == "least-squares"
    assert error(result.image, truth) > 1.3 * usual
    assert_array_equal(ss.reconstruct(op, counts, counts=False, **options).image, result.image)


@pytest.mark.slow
def test_smooth_data_and_an_operators_own_reach_their_digits(rng):
    geometry = beam(48, 160, bins=72, bin_size=1 / 36)
    found = ss.reconstruct(attenuated(geometry), exact(geometry)).image
    assert image_error(found, SOURCE.image(geometry), geometry) < 1e-3
    op = attenuated(linogram(16))
    for image in rng.random((16, 16)), rng.poisson(3, (16, 16)), rng.random((16, 16)) < 0.05:
        assert error(ss.reconstruct(op, op @ image).image, 1.0 * image) < 1e-4


def test_whole_numbers_from_a_matrix_are_counts_only_with_noise(rng):
    matrix = 1.0 * (rng.random((200, 20)) < 0.3)
    op, image = aslinearoperator(matrix), rng.integers(50, size=20)
    assert error(ss.reconstruct(op, matrix @ image).image, image) < 1e-5
    assert ss.reconstruct(op, rng.poisson(matrix @ image)).method == "osem"


@pytest.mark.parametrize(
    ("change", "evidence"),
    [
        (lambda counts: counts - 1.0, "negative values"),
        (lambda counts: counts * (1 + 1j), "complex"),
        (lambda counts: 0 * counts, "no signal"),
    ],
)
def test_the_reason_tells_why_data_are_not_counts(chest, change, evidence):
    options, reason = ss.choose_method(chest[0], change(chest[1]))
    assert (options["method"], options["counts"]) == ("least-squares", False)
    assert evidence in reason


@pytest.mark.parametrize(("share", "are_counts"), [(0.008, True), (0.012, False)])
def test_a_few_negative_bins_are_an_accident(chest, share, are_counts):
    op, counts, *_ = chest
    data = counts.astype(float)
    data.flat[np.flatnonzero(counts == 0)[: int(share * counts.size)]] = -1
    assert ss.choose_method(op, data, maxiter=1, smoothing=0)[0]["counts"] is are_counts


@pytest.mark.parametrize(("stopped", "method"), [(0.49, "gmres"), (0.51, "least-squares")])
def test_metal_in_any_slice_selects_least_squares(stopped, method):
    maps = np.zeros((3, 16, 16))
    maps[2, 5, 9] = -np.log(1 - stopped) / 0.4
    op = ss.AttenuatedRadon(ss.Linogram(16, pixel_size=0.4), maps)
    data = np.zeros((3, *op.data_shape))
    assert ss.choose_method(op, data, counts=False)[0]["method"] == method


def test_the_caller_has_the_last_word():
    op = ss.Radon(beam(48, 64))
    data = ss.phantoms.Phantom([ss.phantoms.Gaussian(1, (0.1, 0), 0.2)]).project(op.geometry)
    assert "too smooth" in ss.choose_method(op, data)[1]
    options, _ = ss.choose_method(op, data, counts=True)
    assert (options["method"], options["maxiter"], options["smoothing"]) == ("osem", 20, 1.2)


@pytest.mark.parametrize(
    ("views", "bin_size", "method"),
    [(126, 0.75, "gmres"), (124, 0.75, "least-squares"), (126, 0.76, "least-squares")],
)
def test_the_bounds_of_a_dense_scan(views, bin_size, method):
    op = attenuated(beam(32, views, bins=44, bin_size=bin_size / 16 - 1e-12))
    assert ss.choose_method(op, np.zeros(op.data_shape), counts=False)[0]["method"] == method


@pytest.mark.parametrize(("subsets", "passes"), [(None, 4), (1, 32), (3, 11), (16, 2)])
def test_named_osem_takes_32_updates_and_does_not_smooth(chest, subsets, passes):
    options, _ = ss.choose_method(*chest[:2], method="osem", subsets=subsets)
    assert (options["maxiter"], options["smoothing"]) == (passes, 0)


@pytest.mark.parametrize("method", ["osem", "least-squares"])
def test_smoothing_is_a_gaussian_of_that_width(method):
    op = ss.Radon(beam(15, 24))
    data = ss.phantoms.Phantom([ss.phantoms.Gaussian(1, (0.1, 0), 0.15)]).project(op.geometry)
    plain, smooth = (ss.reconstruct(op, data, smoothing=w, method=method) for w in (0, 4))
    bell = 0.5 ** ((np.subtract.outer(np.arange(15), np.arange(15)) / 2) ** 2)
    found, wanted = smooth.image[5:10, 5:10], (bell @ plain.image @ bell)[5:10, 5:10]
    assert error(found / found.sum(), wanted / wanted.sum()) < 1e-3
    assert smooth.smoothing == 4


REQUESTS = [
    {},
    {"maxiter": 2},
    {"noise": 0.3},
    {"smoothing": 3},
    {"method": "osem", "noise": [0.2, 0.3, 0.5]},
    {"counts": False, "noise": [0.2, 0.3, 0.5]},
    {"counts": False, "nonnegative": True, "tikhonov": 2, "tol": 0.01},
    {"method": "gmres", "tol": 0.3},
    {"method": "cg", "tol": 0.3},
    {"method": "bal", "maxiter": 2},
    {"prior": ss.TotalVariation()},
    {"prior": ss.RelativeDifference(), "noise": [0.2, 0.3, 0.5]},
    {"prior": ss.Sparsity([1, 2, 3]), "counts": False, "tol": 0.01},
]


@pytest.mark.filterwarnings("ignore::slantstack.ConvergenceWarning")
@pytest.mark.parametrize("asked", REQUESTS, ids=str)
@pytest.mark.slow
def test_the_options_repeat_the_result_and_choose_nothing(rng, monkeypatch, asked):
    op, means, _ = expected(3e4, 24, 32)
    counts = rng.poisson(means * np.array([1, 0.5, 0.1])[:, None, None])
    result = ss.reconstruct(op, counts, **asked)
    options, reason = ss.choose_method(op, counts, **asked)
    np.testing.assert_equal((options, reason), (result.options, result.reason))
    monkeypatch.delattr(choice, "Sample")
    again = ss.reconstruct(op, counts, **options)
    assert_array_equal(again.image, result.image)
    np.testing.assert_equal(again.options, options)


def test_a_hot_lesion_leaves_no_noisy_band(rng):
    op, means, truth = expected(1e4, 48, 48, "uniform")
    x, y = op.geometry.points()
    lesion = 100 * truth.max() * np.exp(-((x - 6) ** 2 + y**2) / 2.5)
    counts = rng.poisson(means + np.repeat([0, 1], 4)[:, None, None] * abs(op @ lesion))
    result = ss.reconstruct(op, counts)
    grain = result.image[:, np.hypot(x + 7, y) < 5].std(axis=1)
    assert grain[4:].mean() < 1.5 * grain[:4].mean()
    assert result.smoothing.tolist() == [result.options["smoothing"]] * 8
    assert_array_equal(ss.reconstruct(op, counts[2:5], **result.options).image, result.image[2:5])


def test_the_choice_runs_as_often_for_a_thousand_slices_as_for_twenty(rng, monkeypatch):
    op, means, _ = expected(1e4, 16, 16)
    runs, passes = [], osem.passes
    monkeypatch.setattr(osem, "passes", lambda *given: runs.append(1) or passes(*given))
    for slices in 20, 1000:
        ss.choose_method(op, rng.poisson(means, (slices, 16, 16)))
    assert len(runs) == 2 * 2 * 4


def test_a_dask_array_stays_lazy_and_only_a_survey_is_read(rng):
    op, means, _ = expected(1e4, 16, 16)
    counts, read = rng.poisson(means * np.hanning(300)[:, None, None]), []
    lazy = da.from_array(counts, (1, -1, -1)).map_blocks(
        lambda block: read.append(1) or block, meta=counts[:0]
    )
    with dask.config.set(scheduler="synchronous"):
        result = ss.reconstruct(op, lazy)
        assert not read
        assert (result.options, result.reason) == ss.choose_method(op, counts)
    assert 100 < len(read) <= 128


def test_a_survey_that_misses_the_object_says_so(rng):
    op, means, truth = expected(1e4, 16, 16)
    counts = rng.poisson(means) * (np.arange(1000) == 1)[:, None, None]
    with pytest.warns(ss.AccuracyWarning, match="hold no signal.*call choose_method"):
        blind, _ = ss.choose_method(op, counts)
    seeing, _ = ss.choose_method(op, counts[:3])
    assert (blind["method"], seeing["method"]) == ("least-squares", "osem")
    assert error(ss.reconstruct(op, counts[1], **seeing).image, truth) < 0.35


def test_a_long_camera_is_judged_on_a_slab_where_the_object_is(rng):
    plain, _, truth = expected(3e4, 24, 24)
    volume = truth * (abs(np.arange(40) - 29) < 6)[:, None, None]
    blur = {"radius": 25, "collimator": ss.Collimator(0.03, 0.3)}
    op = ss.Camera(plain.geometry, 40, plain.attenuation, **blur, dtype=np.float32)
    counts = rng.poisson(op @ volume)
    part = ss.Camera(plain.geometry, 20, plain.attenuation, **blur, dtype=np.float32)
    (whole, _), (near, _) = ss.choose_method(op, counts), ss.choose_method(part, counts[20:])
    assert whole["maxiter"] == pytest.approx(near["maxiter"], rel=0.35)
    assert whole["smoothing"] == pytest.approx(near["smoothing"], rel=0.25)


def test_the_halves_take_40_to_160_updates_and_twice_that_with_a_blur():
    assert splitting.horizons(8, deblurs=False) == [5, 10, 20]
    assert splitting.horizons(1, deblurs=True) == [80, 160, 320]


def test_many_counts_get_the_most_passes_and_the_least_smoothing():
    op, counts, _ = counted(1e8, 48, 48, "rods")
    options, _ = ss.choose_method(op, counts, counts=True)
    assert (options["maxiter"] > 10, options["smoothing"]) == (True, 1.2)


@pytest.mark.parametrize("mean", [0.3, 4, 200])
def test_the_halves_are_independent_counts(rng, mean):
    counts = 2.5 * rng.poisson(mean, 100_000)
    first = splitting.thinned(counts, 2.5, rng.normal(size=counts.shape))
    covariance = np.cov(first / 2.5, (counts - first) / 2.5) / (mean / 2)
    assert first.mean() == pytest.approx(2.5 * mean / 2, rel=0.03)
    assert covariance == pytest.approx(np.eye(2), abs=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": "yes"}, "counts must be True, False or None"),
        ({"counts": False, "subsets": 2}, "subsets is for OSEM"),
        ({"smoothing": -1}, "smoothing must not be negative"),
        ({"smoothing": 9}, "at most 8 pixels"),
        ({"noise": [0.1, 0.2]}, r"noise has shape \(2,\)"),
        ({"passes": 3}, "passes"),
    ],
)
@pytest.mark.parametrize("call", [ss.reconstruct, ss.choose_method])
def test_bad_input(call, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ss.Radon(beam(8, 12)), np.zeros((12, 8)), **options)


def test_stirs_cylinder_is_counts(public_data):
    study = ss.read(public_data / "stir_cylinder" / "input.hs")
    result = ss.reconstruct(ss.Radon(study.geometry), study.data[::8])
    assert (result.method, result.converged) == ("osem", True)


@pytest.mark.parametrize("seed", range(3))
def test_a_close_fit_proves_nothing_where_pixels_outnumber_bins(seed):
    angles = np.arange(30) * np.pi / 15
    geometry = ss.ParallelBeam(96, angles, pixel_size=0.4, bins=32, bin_size=1.2)
    source, body = OBJECTS["rods"]
    means, decay = source.project(geometry, body, rays_per_bin=4), np.exp(-0.01 * angles)[:, None]
    corrected = np.random.default_rng(seed).poisson(1e6 * decay * means / means.sum()) / decay
    op = ss.AttenuatedRadon(geometry, body.image(geometry))
    assert ss.choose_method(op, corrected, maxiter=4, smoothing=0)[0]["method"] == "osem"
