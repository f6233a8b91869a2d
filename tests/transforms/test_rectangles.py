"""Images whose rows and columns differ, against exact phantoms."""

import pickle

import numpy as np
import pytest

import slantstack as ss
from slantstack.engine.lanes import runner
from slantstack.engine.lanes.stack import LaneProjector
from slantstack.engine.lines import Lines
from slantstack.engine.stack.slant_stack import Tables
from slantstack.phantoms import Gaussian, Phantom

PIXEL = 0.5
SOURCE = Phantom([Gaussian(1, (3.1, -0.9), 1.2), Gaussian(0.6, (-4.2, 0.7), 1.15)])
BODY = Phantom([Gaussian(0.15, (1.5, 0.4), 1.25)])
SHAPES = [(39, 56), (56, 39)]


def source_and_body(shape):
    if shape[0] < shape[1]:
        return SOURCE, BODY
    return tuple(
        Phantom([Gaussian(s.value, s.center[::-1], s.sigma) for s in phantom.shapes])
        for phantom in (SOURCE, BODY)
    )


def scan(shape, views=24, fan=False):
    angles = 0.1 + np.arange(views) * 2 * np.pi / views
    if fan:
        # The focus lies outside the rectangle, but within its enclosing square's circle.
        return ss.FanBeam(shape, angles, focal_length=19, bins=90, spacing=0.02, pixel_size=PIXEL)
    return ss.ParallelBeam(shape, angles, pixel_size=PIXEL, axis_offset=0.3)


def error(found, expected):
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def assert_transposes(op):
    rng = np.random.default_rng(0)
    image, data = rng.random(op.image_shape), rng.random(op.data_shape)
    assert np.vdot(op @ image, data) == pytest.approx(np.vdot(image, op.adjoint(data)), rel=1e-11)


def test_a_pair_of_equal_sides_is_the_square():
    pair, side = ss.ParallelBeam((5, 5), [0.0]), ss.ParallelBeam(5, [0.0])
    assert (pair, hash(pair), repr(pair)) == (side, hash(side), repr(side))
    assert ss.ParallelBeam((4, 5), [0.0]) not in (side, ss.ParallelBeam((5, 4), [0.0]))


def test_points_are_centred_on_both_axes():
    geometry = ss.ParallelBeam([2, 3], [0.0], pixel_size=2)
    x, y = geometry.points()
    assert (x.tolist(), y.tolist()) == ([[-2, 0, 2]] * 2, [[1] * 3, [-1] * 3])
    assert repr(geometry).startswith("ParallelBeam((2, 3), <1 angles>, bins=3")


@pytest.mark.parametrize("n", [(3,), (3, 4, 5), (0, 4), (3.5, 4), ()])
def test_bad_sides_are_refused(n):
    with pytest.raises((TypeError, ValueError), match=r"\bn\b"):
        ss.ParallelBeam(n, [0.0])


def test_a_linogram_must_be_square():
    with pytest.raises(ValueError, match="must be square"):
        ss.Linogram((4, 6))


@pytest.mark.parametrize("shape", [(61, 120), (120, 61), (60, 120), (61, 121)])
def test_radon_of_gaussians(shape):
    geometry, source = scan(shape, 37), source_and_body(shape)[0].scaled(1.3)
    op = pickle.loads(pickle.dumps(ss.Radon(geometry)))
    image, exact = source.image(geometry), source.project(geometry)
    assert error(op @ image, exact) < 1e-10
    assert error(op.subset([9, 2]) @ image, exact[[9, 2]]) < 1e-10


@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (1, 9), (7, 2)])
def test_tiny_images_sum_along_their_axes(shape):
    image = np.random.default_rng(1).random(shape)
    for angle, axis in (0, 1), (np.pi / 2, 0):
        geometry = ss.ParallelBeam(shape, [angle], bins=shape[1 - axis])
        assert error(ss.Radon(geometry).forward(image)[0], image.sum(axis)[::-1]) < 1e-12
    assert_transposes(ss.AttenuatedRadon(scan(shape, 5), image, algorithm="cascade"))


@pytest.mark.parametrize("shape", [(3, 260), (261, 40)])
def test_lanes_agree_with_the_plain_engine(shape):
    lines, rng = Lines.of(scan(shape, 13), np.dtype(float)), np.random.default_rng(2)
    assert runner.suits(lines)
    fast, plain = LaneProjector(lines), Tables(lines).radon
    image, data = rng.random(shape), rng.random((1, 13, lines.bins))
    assert error(fast.project(image), plain.project(image)) < 1e-11
    assert error(fast.backproject(data), plain.backproject(data)) < 1e-11


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("options", "tol"),
    [
        ({"algorithm": "spectral"}, 3e-7),
        ({"algorithm": "cascade"}, 1e-4),
        ({"terms": 21}, 3e-3),
        ({"terms": 21, "coarse": True}, 3e-2),
    ],
)
def test_attenuated(shape, options, tol):
    geometry, (source, body) = scan(shape, 7), source_and_body(shape)
    op = ss.AttenuatedRadon(geometry, body.image(geometry), **options)
    assert error(op @ source.image(geometry), source.project(geometry, body)) < tol
    assert op.estimated_error < 10 * tol
    assert_transposes(op)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mu", [0.1, 0.1 + 0.2j])
def test_exponential(shape, mu):
    geometry, source = scan(shape, 120), source_and_body(shape)[0]
    op, image = ss.ExponentialRadon(geometry, mu), source.image(geometry)
    exact = source.project_exponential(geometry, mu)
    assert error(op @ image, exact) < 1e-8
    assert error(ss.fbp(op, exact), image) < 1e-4
    assert_transposes(op)


@pytest.mark.parametrize("shape", SHAPES)
def test_camera(shape):
    geometry, (source, body) = scan(shape, 7), source_and_body(shape)
    op = ss.Camera(geometry, 2, body.image(geometry), radius=20)
    data = op @ np.stack([source.image(geometry)] * 2)
    assert error(data[1], source.project(geometry, body)) < 2e-2
    assert_transposes(op)


@pytest.mark.parametrize(("shape", "fan"), [(SHAPES[0], False), (SHAPES[1], True)])
def test_inversions(shape, fan):
    geometry, (source, body) = scan(shape, 90, fan), source_and_body(shape)
    image, plain = source.image(geometry), ss.Radon(geometry)
    assert error(plain @ image, source.project(geometry)) < 1e-5
    assert error(ss.fbp(plain, source.project(geometry)), image) < 1e-3
    op = ss.AttenuatedRadon(geometry, body.image(geometry), algorithm="cascade")
    data = op @ image
    assert error(ss.fbp(op, data), image) < 3e-3
    assert error(ss.fbp(op, data, window="shepp-logan"), image) < 2e-2
    found = ss.reconstruct(op, data.clip(0), method="osem", subsets=5, maxiter=8).image
    assert error(found, image) < 5e-2


def test_backprojection_along_the_fan_is_as_good_as_on_a_square():
    angles, errors = np.arange(60) * np.pi / 30, []
    for n in SHAPES[0], 56:
        fan = ss.FanBeam(n, angles, focal_length=60, bins=64, spacing=0.008, pixel_size=PIXEL)
        op = ss.AttenuatedRadon(fan, BODY.image(fan))
        found = ss.fbp(op, SOURCE.project(fan, BODY), scheme="shift-invariant")
        errors.append(error(found, SOURCE.image(fan)))
    assert errors[0] <= errors[1] < 3e-2


def test_fbp_keeps_the_part_of_the_disc_that_lies_in_the_image():
    geometry = ss.ParallelBeam((9, 20), np.arange(40) * np.pi / 40, bins=14)
    data = np.random.default_rng(3).random(geometry.data_shape) * np.hanning(14)
    found = ss.fbp(ss.Radon(geometry), data)
    assert np.array_equal(found != 0, np.hypot(*geometry.points()) <= 7)
