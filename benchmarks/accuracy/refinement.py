"""How many steps the solvers take on an operator's own data, and what they make of noise."""

from typing import Any

import numpy as np

import slantstack as ss
from benchmarks.accuracy.scenes import CHEST_FIELD, SCANNED_FIELD, SUBJECTS, disc, error, iterate
from benchmarks.report import Report
from slantstack.checks import Array

_GOAL, _MOST_STEPS, _NOISE = 1e-6, 300, 0.01
_METHODS = "gmres", "cg", "bal", "least-squares"


class _Reached(Exception):
    pass


def steps_to_goal(op: ss.Operator, truth: Array, most: int, **options: Any) -> int | None:
    """Until the image is within 1e-6 of the truth."""
    errors = []

    def watch(image: Array) -> None:
        errors.append(error(image, truth))
        if errors[-1] <= _GOAL:
            raise _Reached

    try:
        iterate(op, op.forward(truth), tol=1e-12, maxiter=most, callback=watch, **options)
    except _Reached:
        return len(errors)
    return None


def scene(
    name: str, n: int, degrees: int, start: float | None = None, **options: Any
) -> tuple[ss.AttenuatedRadon, Array, Array | None]:
    """The operator, the truth and the support: on a linogram, or on even views from a `start`."""
    pixel = (CHEST_FIELD if name == "chest" else SCANNED_FIELD) / n
    geometry: ss.Linogram | ss.ParallelBeam
    if start is None:
        geometry = ss.Linogram(n, pixel_size=pixel, half_scan=degrees == 180)
    else:
        angles = np.radians(start + np.arange(degrees * n // 60) * 60 / n)
        geometry = ss.ParallelBeam(
            n, angles, pixel_size=pixel, bins=3 * n // 2, bin_size=0.7 * pixel
        )
    source, body = (part.image(geometry) for part in SUBJECTS[name])
    op = ss.AttenuatedRadon(geometry, body, workers=1, **options)
    return op, source, None if start is None and degrees == 360 else disc(geometry)


def run(report: Report, quick: bool) -> None:
    n, most = (16, 3) if quick else (64, _MOST_STEPS)

    def steps(method: str, *scan: Any, **options: Any) -> int | str:
        op, truth, support = scene(*scan, **options)
        return steps_to_goal(op, truth, most, method=method, support=support) or "more"

    algorithms = [("cascade", n), ("cascade", 2 * n), ("fourier", n), ("spectral", n)]
    rows = [
        [degrees, name, size, *(steps(m, "chest", size, degrees, algorithm=name) for m in _METHODS)]
        for degrees in (360, 180)
        for name, size in algorithms
    ]
    report.table("solvers", ["degrees", "algorithm", "n", *(f'`"{m}"`' for m in _METHODS)], rows)

    scans = {
        "linogram, 360": (n, 360),
        "linogram, 180": (n, 180),
        f"the same, n={3 * n // 2 + 1}": (3 * n // 2 + 1, 180),
        "even, 0 to 180": (n, 180, 0.0),
        "even, 230 to 70": (n, 200, 230.0),
        "even, 20 to 290": (n, 270, 20.0),
    }
    rows = [
        [title, *(steps("gmres", name, *scan) for name in SUBJECTS)]
        for title, scan in scans.items()
    ]
    report.table("bodies", ["views", *SUBJECTS], rows)

    rows = []
    for degrees in 360, 180:
        op, truth, support = scene("chest", n, degrees)
        data = op.forward(truth)
        noise = np.random.default_rng(0).normal(size=data.shape)
        data += noise * _NOISE * np.linalg.norm(data) / np.linalg.norm(noise)
        runs = [("gmres", 4, None), ("gmres", most, None), ("least-squares", most, 1.1 * _NOISE)]
        results = (
            iterate(op, data, method=m, maxiter=k, noise=level, support=support)
            for m, k, level in runs
        )
        rows.append([degrees, *(f"{error(r.image, truth):.3f} in {r.iterations}" for r in results)])
    report.table("solvers-noise", ["degrees", "GMRES, cut short", "GMRES", "least squares"], rows)
