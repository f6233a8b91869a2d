"""Bal and Moireau's Table 1: the eigenvalues of G_n, (35)."""

import slantstack as ss
from benchmarks.accuracy import published, spectra
from benchmarks.report import Report
from slantstack.checks import Array


def eigenvalues(n: int, zero_padding: int, cg_steps: int) -> Array:
    op = ss.Radon(spectra.paper_grid(n, zero_padding), workers=1)
    if cg_steps:
        return spectra.eigenvalue_ends(spectra.after_cg(spectra.dense(op), cg_steps))
    return spectra.eigenvalue_ends(spectra.round_trip(op))


def run(report: Report, quick: bool) -> None:
    ways = {"library": eigenvalues}
    spectra.compare(report, "table1", "n, ZP, CG", published.TABLE_1, ways, quick, digits=5)
