"""Bal and Moireau's Figure 8: a reconstruction's error against the length of its series."""

from collections.abc import Sequence

import slantstack as ss
from benchmarks.accuracy.scenes import CHEST_FIELD, chest, image_error, iterate, paper_blur
from benchmarks.report import Panel, Report
from slantstack.checks import Array

# The paper's settings: mu, the N of the data in (a) and in (b), and the steps of CG.
_MU, _TAYLOR_ORDER, _HARMONICS, _CG_STEPS = 3.0, 50, 25, 4


def _exponential(n: int, orders: Sequence[int]) -> dict[str, list[float]]:
    grid = ss.Linogram(n, pixel_size=1 / n)
    image = ss.phantoms.shepp_logan(0.5).image(grid)

    def reconstructions(pad: int, scheme: str) -> list[Array]:
        """One for each order, and last the one with the data's own."""
        geometry = ss.Linogram(n, pixel_size=1 / (n * pad), pad=pad)
        ops = [
            ss.ExponentialRadon(geometry, _MU, terms=order + 1, workers=1)
            for order in (*orders, _TAYLOR_ORDER)
        ]
        data = ops[-1].forward(image)
        return [ss.fbp(op, data, scheme=scheme) for op in ops]

    def errors(found: list[Array], expected: Array) -> list[float]:
        return [image_error(each, expected, grid) for each in found[:-1]]

    unpadded = reconstructions(1, "bal-moireau")
    return {
        f"against N={_TAYLOR_ORDER}": errors(unpadded, unpadded[-1]),
        "against the image": errors(unpadded, image),
        "the same, ZP=1": errors(reconstructions(2, "bal-moireau"), image),
        "the same, high-order": errors(reconstructions(1, "high-order"), image),
    }


def _attenuated(n: int, lengths: Sequence[int]) -> dict[str, list[float]]:
    geometry = ss.Linogram(n, pixel_size=CHEST_FIELD / n)
    image, body = chest(geometry, paper_blur(n))
    data = ss.AttenuatedRadon(geometry, body, terms=_HARMONICS, workers=1).forward(image)
    spectral = ss.AttenuatedRadon(geometry, body, algorithm="spectral", workers=1)
    ops = [ss.AttenuatedRadon(geometry, body, terms=terms, workers=1) for terms in lengths]
    slow, *fast = (ss.fbp(op, data, scheme="bal-moireau") for op in (spectral, *ops))

    def refined(method: str) -> list[float]:
        results = (iterate(op, data, method=method, maxiter=_CG_STEPS) for op in ops)
        return [image_error(result.image, image, geometry) for result in results]

    return {
        "against spectral": [image_error(found, slow, geometry) for found in fast],
        "against the image": [image_error(found, image, geometry) for found in fast],
        f"the same, {_CG_STEPS} of CG": refined("cg"),
        f"the same, {_CG_STEPS} of GMRES": refined("gmres"),
    }


def run(report: Report, quick: bool) -> None:
    n = 16 if quick else 64
    panels = []
    for part, title, measure, lengths in (
        ("a", "exponential", _exponential, [0, 2] if quick else [0, 2, 4, 6, 8, 10, 14, 18]),
        ("b", "attenuated", _attenuated, [1, 3] if quick else [1, 5, 9, 13, 17, 21, 25]),
    ):
        errors = measure(n, lengths)
        rows = [[name, *row] for name, row in errors.items()]
        report.table(f"figure8{part}", [title, *(f"N={k}" for k in lengths)], rows)
        curves = {name: (lengths, row) for name, row in errors.items()}
        panels.append(Panel(f"({part}) {title}", "N", "relative error", curves))
    report.figure("figure8", panels)
