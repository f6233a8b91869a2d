from functools import partial

import numpy as np
import pytest

import slantstack as ss
from slantstack import errors
from slantstack.engine.lines import Lines
from slantstack.engine.positive import projector as projector_module
from slantstack.engine.positive.projector import PositiveProjector
from slantstack.inversion.families.planar import PlanarInverter
from slantstack.inversion.families.subsets import interleaved
from tests.operators.test_custom import Matrix
from tests.references import adjoint_gap, error, image_error
from tests.transforms.cases import (
    BODY,
    SOURCE,
    attenuated,
    beam,
    beam_at,
    exact,
    linogram,
    untidy_beam,
)


def osem(op, data, **options):
    return ss.reconstruct(op, data, method="osem", **options)


@pytest.mark.parametrize(
    "geometry",
    [untidy_beam(128), untidy_beam(127), beam_at(128, [20, 100, 230], bins=30, bin_size=1 / 16)],
    ids=["even", "odd", "wide bins"],
)
def test_its_projector_matches_exact_integrals(rng, geometry):
    lines, image = Lines.of(geometry, np.dtype(float)), SOURCE.image(geometry)
    depths = BODY.image(geometry) * geometry.pixel_size
    bound = 4e-3 if geometry.bins > 100 else 3e-2
    assert error(PositiveProjector(lines).forward(image, depths), exact(geometry)) < bound
    tilted = PositiveProjector(lines, 1.5 * geometry.pixel_size)
    expected = SOURCE.project_exponential(geometry, 1.5)
    assert error(tilted.forward(image, 0 * image), expected) < bound

    data = SOURCE.project(geometry)
    pair = (partial(apply, depths=depths) for apply in (tilted.forward, tilted.backproject))
    assert adjoint_gap(*pair, image, data) < bound
    assert tilted.forward(1.0 * (rng.random(image.shape) < 0.01), depths).min() >= 0
    assert tilted.backproject(1.0 * (rng.random(data.shape) < 0.01), depths).min() >= 0


def test_a_flat_view_backprojects_with_no_pattern():
    geometry = beam_at(32, [45, 27], bins=48)
    projector = PositiveProjector(Lines.of(geometry, np.dtype(float)))
    flat = projector.backproject(np.ones((2, 48)), np.zeros((32, 32)))
    assert flat == pytest.approx(2 * geometry.pixel_size, rel=0.03)


def test_one_subset_is_the_textbook_mlem(rng):
    geometry = beam(6, 9, bins=10)
    op, body = attenuated(geometry), BODY.image(geometry)
    projector = PositiveProjector(Lines.of(geometry, op.dtype))
    depths = body * geometry.pixel_size
    counts, image = rng.poisson(50 * projector.forward(np.ones((6, 6)), depths)), np.ones((6, 6))
    for _ in range(7):
        ratios = counts / np.maximum(projector.forward(image, depths), 1e-300)
        image *= projector.backproject(ratios, depths)
        image /= projector.backproject(np.ones(counts.shape), depths)
    result = osem(op, counts, subsets=1, maxiter=7, support=np.ones((6, 6), bool))
    assert error(result.image, image) < 1e-12
    assert (result.iterations, len(result.residuals), result.converged) == (7, 8, True)


FAN = ss.FanBeam(
    64, np.arange(64) * np.pi / 32, focal_length=2, bins=64, spacing=np.pi / 192, pixel_size=1 / 32
)


@pytest.mark.parametrize(
    "geometry", [beam(64, 64), beam(63, 48, arc=180, start=50), linogram(48), FAN], ids=str
)
def test_recovers_the_source_from_exact_integrals(geometry):
    result = osem(attenuated(geometry, dtype=np.float32), exact(geometry), maxiter=8)
    assert result.image.dtype == np.float32
    assert image_error(result.image, SOURCE.image(geometry), geometry) < 0.06
    assert result.residuals[-1] < 0.02


def test_serves_plain_and_exponential_data():
    geometry = beam(64, 64)
    for op, data in [
        (ss.Radon(geometry), SOURCE.project(geometry)),
        (ss.ExponentialRadon(geometry, 1.5), SOURCE.project_exponential(geometry, 1.5)),
    ]:
        assert image_error(osem(op, data).image, SOURCE.image(geometry), geometry) < 0.05


@pytest.mark.parametrize("total", [0, 3, 30, 1000])
def test_stays_stable_on_sparse_counts(rng, total):
    geometry = beam(48, 64)
    op, mean = attenuated(geometry, dtype=np.float32), exact(geometry)
    counts = rng.multinomial(total, (mean / mean.sum()).ravel()).reshape(mean.shape)
    image = osem(op, counts, subsets=16, maxiter=20).image
    assert image.min() >= 0
    assert op.forward(image).sum() == pytest.approx(total, rel=0.15)


def test_each_slice_has_its_own_map():
    geometry, scales = beam(48, 32), np.array([0.2, 1.0])
    data = np.stack([SOURCE.project(geometry, scale * BODY) for scale in scales])
    op = ss.AttenuatedRadon(geometry, scales[:, None, None] * BODY.image(geometry))
    sums = osem(op, data).image.sum(axis=(1, 2))
    assert sums == pytest.approx([SOURCE.image(geometry).sum()] * 2, rel=0.02)


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        (-1, {}, "100% of the data's norm is negative"),
        (1j, {}, "needs real counts"),
        (1, {"subsets": 13}, "at most the 12 views"),
        (1, {"subsets": 0}, "subsets must be at least 1"),
        (1, {"tikhonov": 1}, "tikhonov is not for"),
        (1, {"method": "cg", "subsets": 2}, "subsets is for method='osem'"),
    ],
)
def test_bad_input_is_named(factor, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ss.reconstruct(
            ss.Radon(beam(8, 12)), factor * np.ones((12, 8)), **{"method": "osem", **options}
        )


def test_each_subset_is_far_from_the_last():
    firsts = [views[0] for views in interleaved(np.arange(64), 8)]
    assert firsts == [0, 5, 2, 7, 4, 1, 6, 3]


def test_a_subset_lowers_a_pixel_at_most_twentyfold():
    # The second view sees both pixels, and has counts for the first alone.
    op = Matrix(np.tile(np.eye(2), (2, 1)), (2,), (2, 2))
    image = osem(op, [[9, 9], [9, 0]], subsets=2, maxiter=1).image
    assert image[1] / image[0] == pytest.approx(0.05)


def test_mlem_has_no_such_limit():
    assert osem(Matrix(np.eye(2), (2,), (2,)), [9, 0], subsets=1, maxiter=1).image[1] < 1e-9


@pytest.mark.parametrize("shape", [(21, 37), (40, 17)])
def test_the_exact_transpose_is_exact(rng, shape):
    geometry = ss.ParallelBeam(shape, rng.uniform(0, 7, 11), bins=70, bin_size=0.4, pixel_size=0.5)
    projector = PositiveProjector(Lines.of(geometry, np.dtype(float)), rng.normal(0, 0.05, 11))
    depths = rng.random(shape) * (rng.random((shape[0], 1)) < 0.5) / 5
    image = np.pad(rng.normal(size=(shape[0] - 5, shape[1] - 7)), ((1, 4), (5, 2)))
    forward = partial(projector.forward, depths=depths)
    back = partial(projector.backproject, depths=depths, exact=True)
    assert adjoint_gap(forward, back, image, rng.normal(size=(11, 70))) < 1e-14


def test_a_faint_map_is_not_taken_for_air():
    projector = PositiveProjector(Lines.of(ss.ParallelBeam(32, [0.0]), np.dtype(float)))
    image = np.zeros((32, 32))
    image[:, 0] = 1
    found = projector.forward(image, np.where(image, 0, 1e-14))
    assert 1 - found[0, 16] == pytest.approx(31e-14, rel=0.2, abs=0)


@pytest.mark.parametrize(
    "case", ["plain", "weights", "background", "support", "empty subset", "long"]
)
def test_a_compiled_pass_is_the_one_in_numpy(rng, monkeypatch, case):
    geometry = beam(27, 20, bins=31, axis_offset=0.7)
    op, counts = attenuated(geometry), rng.poisson(30 * exact(geometry))
    options = {
        "weights": {"weights": rng.random(counts.shape) * (rng.random(counts.shape) < 0.8)},
        "background": {"background": 0.3 * rng.random(counts.shape)},
        "support": {"support": np.hypot(*geometry.points()) < 0.7 + 0.2 * rng.random((27, 27))},
    }.get(case, {})
    if case == "long":
        monkeypatch.setattr(projector_module, "_UNINTERRUPTED", 0)
    if case == "empty subset":
        counts[1::4] = 0
    with errors.quiet():
        compiled = osem(op, counts, subsets=4, maxiter=3, **options)
        monkeypatch.setattr(PlanarInverter, "positive", lambda *_: None)
        plain = osem(op, counts, subsets=4, maxiter=3, **options)
    assert error(compiled.image, plain.image) < 1e-12
    assert compiled.residuals == pytest.approx(plain.residuals, rel=1e-10)


def test_no_bit_depends_on_the_slices_that_came_before(rng):
    geometry = beam(40, 24)
    maps = rng.random((3, 1, 1)) * BODY.image(geometry)
    supports = np.hypot(*geometry.points()) < np.array([1.5, 0.9, 0.8])[:, None, None]
    counts = rng.poisson(40 * exact(geometry), (3, 24, 40))
    whole = osem(ss.AttenuatedRadon(geometry, maps, workers=1), counts, support=supports)
    last = osem(ss.AttenuatedRadon(geometry, maps[2]), counts[2], support=supports[2])
    assert np.array_equal(whole.image[2], last.image)


@pytest.mark.parametrize(("n", "bins"), [(65, 64), (96, 48)])
def test_no_pixel_falls_between_the_rays_of_a_fan(n, bins):
    angles = np.arange(90) * np.pi / 45
    fan = ss.FanBeam(n, angles, focal_length=3, bins=bins, spacing=0.7 / bins, pixel_size=2 / n)
    double, single = (osem(ss.Radon(fan, dtype=t), SOURCE.project(fan)).image for t in "df")
    assert error(single, double) < 1e-5
    assert error(double, SOURCE.image(fan)) < 0.05
