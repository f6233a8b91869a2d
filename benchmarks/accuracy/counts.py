"""Noisy counts: the default and the priors, beside the best OSEM that the truth could pick."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

import slantstack as ss
from benchmarks.accuracy.objects import OBJECTS
from benchmarks.accuracy.scenes import HOT_SPOT, SUBJECTS, camera, image_error, scanned, seconds
from benchmarks.report import Report
from slantstack.checks import Array
from slantstack.geometry import Geometry
from slantstack.phantoms import Subject

_PRIORS = {"default": None, "TV": ss.TotalVariation(), "RD": ss.RelativeDifference()}
_SIGMAS = (0, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.25, 1.5, 2, 2.5, 3.2, 4, 5)


def least_error(op: ss.AttenuatedRadon, counts: Array, truth: Array, passes: int) -> float:
    """Of OSEM with 8 subsets and a Gaussian, if the truth picks the passes and the width."""
    images: list[Array] = []
    ss.reconstruct(op, counts, method="osem", maxiter=passes, callback=images.append)
    trials = (gaussian_filter(image, sigma) for image in images for sigma in _SIGMAS)
    return min(image_error(trial, truth, op.geometry) for trial in trials)


def _draw(subject: Subject, geometry: Geometry, means: Array, total: float) -> tuple[Array, Array]:
    """About so many counts, and the true image in their unit."""
    scale = total / means.sum()
    return np.random.default_rng(0).poisson(scale * means), scale * subject.source.image(geometry)


def _objects(report: Report, quick: bool) -> None:
    scans = [(32, 32)] if quick else [(64, 60), (128, 120)]
    powers = (5,) if quick else (4, 5, 6)
    ratios = np.empty((len(OBJECTS), len(scans), len(powers)))
    for row, column in np.ndindex(ratios.shape[:2]):
        subject, geometry = list(OBJECTS.values())[row], camera(*scans[column])
        op = ss.AttenuatedRadon(geometry, subject.attenuation.image(geometry), workers=1)
        means = scanned(subject, geometry)
        for index, power in enumerate(powers):
            counts, truth = _draw(subject, geometry, means, 10**power)
            found = image_error(ss.reconstruct(op, counts).image, truth, geometry)
            ratios[row, column, index] = found / least_error(op, counts, truth, 4 if quick else 40)
    header = ["object", *(f"n={n}, 1e{power}" for n, _ in scans for power in powers)]
    rows = [
        [name, *(f"{x:.2f}" for x in row.flat)] for name, row in zip(OBJECTS, ratios, strict=True)
    ]
    report.table("objects", header, rows)
    parts = zip(scans, ratios.swapaxes(0, 1), strict=True)
    totals = [[f"n={n}", f"{part.mean():.2f}", f"{part.max():.2f}"] for (n, _), part in parts]
    report.table("objects-in-all", ["scan", "mean", "worst"], totals)


def run(report: Report, quick: bool) -> None:
    _objects(report, quick)
    geometry = camera(32, 32) if quick else camera(128, 120)
    x, y = geometry.points()
    around_spot = np.hypot(x - HOT_SPOT.center[0], y - HOT_SPOT.center[1]) < 1.5 * HOT_SPOT.axes[0]
    rows, biases, pictures = [], [], []
    for name, subject in SUBJECTS.items():
        op = ss.AttenuatedRadon(geometry, subject.attenuation.image(geometry), workers=1)
        means = scanned(subject, geometry)
        for power in (5,) if quick else (4, 5, 6, 7):
            counts, truth = _draw(subject, geometry, means, 10**power)
            calls = {
                key: partial(ss.reconstruct, op, counts, prior=p) for key, p in _PRIORS.items()
            }
            images = {key: call().image for key, call in calls.items()}
            errors = [image_error(image, truth, geometry) for image in images.values()]
            errors.insert(0, least_error(op, counts, truth, 4 if quick else 40))
            plain, *others = (seconds(call, 1 if quick else 3) for call in calls.values())
            times = [f"{1e3 * plain:.0f} ms", *(f"{other / plain:.1f}" for other in others)]
            rows.append([name, f"1e{power}", *(f"{value:.3f}" for value in errors), *times])
            if name == "pelvis":
                totals = (i[around_spot].sum() / truth[around_spot].sum() for i in images.values())
                biases.append([f"1e{power}", *(f"{total - 1:+.0%}" for total in totals)])
            if power == 5 or (power, name) == (6, "chest"):
                pictures.append({f"{name}, 1e{power}: truth": truth, **images})
    header = ["body", "counts", "best OSEM", *_PRIORS, "default's time", "TV over it", "RD over it"]
    report.table("counts", header, rows)
    report.table("hot-spot", ["counts", *_PRIORS], biases)
    report.images("counts", pictures)
