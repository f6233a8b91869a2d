"""Bal and Moireau's Tables 2 and 4 and Figure 7: the singular values of G_an, on our chest."""

from functools import cache, partial

import numpy as np

import slantstack as ss
from benchmarks.accuracy import published, spectra
from benchmarks.accuracy.scenes import CHEST_FIELD, chest, paper_blur
from benchmarks.report import Panel, Report
from slantstack.checks import Array

# The paper's values, and N. Table 2 has the spectral algorithm, and Table 4 the smoothed map.
TABLES = {"table2": (published.TABLE_2, None), "table4": (published.TABLE_4, 11)}
_QUICK_N = 8


@cache
def _matrix(terms: int | None, scale: float, n: int, zero_padding: int) -> Array:
    field = ss.Linogram(n - 1, pixel_size=CHEST_FIELD / n)
    body = scale * chest(field, paper_blur(n) if terms else 0.0)[1]
    geometry = spectra.paper_grid(n, zero_padding, CHEST_FIELD)
    algorithm = "fourier" if terms else "spectral"
    op = ss.AttenuatedRadon(geometry, body, algorithm=algorithm, terms=terms, workers=1)
    return spectra.dense(op)


@cache
def singular_ends(terms: int | None, scale: float, n: int, zero_padding: int, cg: int) -> Array:
    matrix = _matrix(terms, scale, n, zero_padding)
    if cg:
        # The paper does not count the first step.
        matrix = spectra.after_cg(matrix.T @ matrix, cg + 1)
    return spectra.ends(np.linalg.svdvals(matrix))


def run(report: Report, quick: bool) -> None:
    def ends(terms: int | None, scale: float, n: int, *rest: int) -> Array:
        return singular_ends(terms, scale, _QUICK_N if quick else n, *rest)

    for name, (table, terms) in TABLES.items():
        ways = {"library": partial(ends, terms)}
        spectra.compare(report, name, "lambda, n, ZP, CG", table, ways, quick)

    gaps = {
        (*case, name): np.abs(ends(terms, *case) - np.array(printed.split(), float))
        for name, (table, terms) in TABLES.items()
        for case, printed in list(table.items())[: 3 if quick else None]
    }
    padded = [gap for case, gap in gaps.items() if case[2:4] == (1, 0)]
    rows = [
        ["padded, no CG", f"{np.mean(padded):.3f}"],
        ["all", f"{np.mean([*gaps.values()]):.3f}"],
    ]
    report.table("tables2and4", ["rows of both tables", "mean difference from the paper"], rows)

    panels = []
    for zero_padding in 0, 1:
        values = np.linalg.svdvals(_matrix(None, 1, _QUICK_N if quick else 16, zero_padding))
        curves = {"lambda = 1": (np.arange(len(values)) + 1, values)}
        panels.append(Panel(f"ZP = {zero_padding}", "rank", "singular value", curves))
    report.figure("figure7", panels, share_y=True)
