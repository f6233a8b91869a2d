"""Kunyansky's formulas against exact integrals of Gaussians, in the plane and on two orbits."""

import numpy as np

import slantstack as ss
from benchmarks.accuracy.scenes import error, image_error
from benchmarks.report import Report
from slantstack.checks import Array

ELEVATION, ATTENUATION = np.radians(35), 3.0


def turn(views: int) -> Array:
    return np.arange(views) * (2 * np.pi / views)


def two_orbits(n: int, views: int, pixel_size: float, side: int | None = None) -> ss.ExponentialRay:
    """The paper's scan, on a square detector of `side` pixels if that is given."""
    orbits = [
        ss.TiltedOrbit(
            n,
            turn(views),
            elevation=ELEVATION,
            axis=axis,
            pixel_size=pixel_size,
            rows=side,
            bins=side,
        )
        for axis in "zx"
    ]
    return ss.ExponentialRay(orbits, ATTENUATION, workers=1)


def ball_error(found: Array, expected: Array, orbit: ss.TiltedOrbit, radius: float) -> float:
    inside = np.linalg.norm(orbit.points(), axis=0) < radius
    return error(found[inside], expected[inside])


def _plane(n: int, views: int) -> list[object]:
    angles, source = turn(views), ss.phantoms.smooth().source
    geometry = ss.ParallelBeam(n, angles, pixel_size=2 / n)
    mu = 1.5 + 0.4 * np.cos(angles) + 1j * (1 + 0.5 * np.sin(2 * angles))
    op = ss.ExponentialRadon(geometry, mu, workers=1)
    image, data = source.image(geometry), source.project_exponential(geometry, mu)
    noise = np.random.default_rng(0).normal(size=data.shape)
    noisy = data + noise * (0.01 * np.linalg.norm(data) / np.linalg.norm(noise))
    errors = [
        image_error(ss.fbp(op, given, scheme=scheme), image, geometry)
        for given in (data, noisy)
        for scheme in ("high-order", "circular-harmonics")
    ]
    return [n, views, error(op.forward(image), data), *errors]


def _space(n: int, views: int) -> list[object]:
    op, balls = two_orbits(n, views, 2 / n), ss.phantoms.smooth_balls()
    volume, data = balls.image(op.orbits[0]), balls.project_exponential(op.orbits, op.mu)
    one_pass = ball_error(ss.fbp(op, data), volume, op.orbits[0], 0.95)
    return [n, views, error(op.forward(volume), data), one_pass]


def run(report: Report, quick: bool) -> None:
    header = ["n", "views", "forward", "`fbp`"]
    rows = [_plane(*size) for size in ([(32, 64)] if quick else [(32, 100), (64, 200), (128, 400)])]
    noisy = ["`fbp`, 1% noise", "harmonics, 1% noise"]
    report.table("kunyansky-plane", [*header, "harmonics", *noisy], rows)
    rows = [_space(*size) for size in ([(20, 16)] if quick else [(32, 96), (48, 128), (64, 192)])]
    report.table("kunyansky-orbits", header, rows)
