"""Bal and Moireau's Figures 9 and 10, on noise, and 11, on a half scan with a constant mu."""

import numpy as np

import slantstack as ss
from benchmarks.accuracy import spectra
from benchmarks.accuracy.scenes import CHEST_FIELD, chest, disc, image_error, iterate, paper_blur
from benchmarks.report import Report
from slantstack.checks import Array
from slantstack.phantoms import Ellipse, Phantom

# The paper's settings. Its cross sections count pixels of 128 from the middle.
_HARMONICS, _CG_STEPS, _NOISE, _MU, _TAYLOR_ORDER, _LATER = 21, 4, 0.01, 3.0, 20, 15
_SECTION = -23 / 128
_TIKHONOV = 0.003, 0.01, 0.03, 0.1, 0.3

# The paper has only pictures of its sources.
_ELLIPSES = Phantom([Ellipse(1, (-4, 1), (7, 4), 0.5), Ellipse(0.6, (6, -2), (3, 6), -0.3)])
_SPOTS = Phantom([Ellipse(1, (x, y), (1.2, 1.2)) for x in (-8, 0, 8) for y in (-5, 0, 5)])


def _with_noise(geometry: ss.Linogram, body: Array, truth: Array, terms: int) -> dict[str, Array]:
    op = ss.AttenuatedRadon(geometry, body, terms=terms, workers=1)
    data, damping = op.forward(truth), np.exp(-ss.Radon(geometry).forward(body) / 2)
    noise = np.random.default_rng(0).uniform(-1, 1, data.shape)
    noisy = data + damping * noise * _NOISE * np.max(data / damping)

    def solved(given: Array, tikhonov: float = 0.0) -> Array:
        return iterate(op, given, method="cg", maxiter=_CG_STEPS, tikhonov=tikhonov).image

    tried = (solved(noisy, weight) for weight in _TIKHONOV)
    best = min(tried, key=lambda image: image_error(image, truth, geometry))
    return {"no noise": solved(data), "1% of noise": solved(noisy), "and Tikhonov": best}


def _half_scan(geometry: ss.Linogram, truth: Array) -> dict[str, Array]:
    op = ss.ExponentialRadon(geometry, _MU, terms=_TAYLOR_ORDER + 1, workers=1)
    images: list[Array] = []
    options = {"method": "bal", "gamma": 1.0, "tol": 1e-8, "support": disc(geometry)}
    iterate(op, op.forward(truth), callback=images.append, **options)
    return {"d(x)": images[0], f"{_LATER} iterations": images[_LATER], "converged": images[-1]}


def run(report: Report, quick: bool) -> None:
    n, terms = (16, 3) if quick else (128, _HARMONICS)

    def show(
        name: str, geometry: ss.Linogram, truth: Array, found: dict[str, Array], **cut: float
    ) -> None:
        titled = {
            f"{title}: {image_error(image, truth, geometry):.2g}": image
            for title, image in found.items()
        }
        report.sections(name, geometry, truth, titled, **cut)

    grid = ss.Linogram(n, pixel_size=CHEST_FIELD / n)
    body = chest(grid, paper_blur(n))[1]
    for name, source, cut in (
        ("figure9", _ELLIPSES, {"x": _SECTION * CHEST_FIELD}),
        ("figure10", _SPOTS, {"y": 0.0}),
    ):
        truth = source.image(grid)
        show(name, grid, truth, _with_noise(grid, body, truth, terms), **cut)

    half = spectra.paper_grid(n, zero_padding=1, half_scan=True)
    side = half.n * half.pixel_size
    truth = ss.phantoms.shepp_logan(side / 2).image(half)
    show("figure11", half, truth, _half_scan(half, truth), x=round(_SECTION * side, 2))
