"""Bal and Moireau's Table 3, the eigenvalues of the exponential G, and their half scan's radius."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

import slantstack as ss
from benchmarks.accuracy import published, spectra
from benchmarks.accuracy.transcription import Transcription
from benchmarks.report import Report
from slantstack.checks import Array

# The one row that needs another period and another length than the rest.
_ODD_ROW = 1, 16, 0
_HALF_SCAN_MU = 3.0


def transcribed(mu: float, n: int, zero_padding: int) -> Array:
    stretch = 1 if (mu, n, zero_padding) == _ODD_ROW else 2
    units = np.eye((n - 1) ** 2).reshape(n - 1, n - 1, -1)
    matrix = Transcription(mu, n, zero_padding, stretch).whole(units)
    return spectra.ends(np.linalg.eigvalsh(matrix.reshape((n - 1) ** 2, -1)))


def _by_library(mu: float, n: int, zero_padding: int) -> Array:
    op = ss.ExponentialRadon(spectra.paper_grid(n, zero_padding), mu, tol=1e-8, workers=1)
    return spectra.eigenvalue_ends(spectra.round_trip(op))


def _radius(skew: LinearOperator) -> float:
    start = np.random.default_rng(0).normal(size=skew.shape[0])
    return float(np.sqrt(eigsh(-skew @ skew, 1, v0=start, tol=1e-5)[0][0]))


def transcribed_radius(mu: float, n: int, zero_padding: int) -> float:
    """Of F^a."""
    apply = Transcription(mu, n, zero_padding).antisymmetric
    shape = (n - 1) ** 2, (n - 1) ** 2
    return _radius(LinearOperator(shape, lambda x: apply(x.reshape(n - 1, -1, 1)), dtype=float))


def _library_radius(mu: float, n: int, zero_padding: int) -> float:
    geometry = spectra.paper_grid(n, zero_padding, half_scan=True)
    return _radius(ss.half_scan_operators(ss.ExponentialRadon(geometry, mu, workers=1))[1])


def run(report: Report, quick: bool) -> None:
    ways = {"transcription": transcribed, "library": _by_library}
    spectra.compare(report, "table3", "mu, n, ZP", published.TABLE_3, ways, quick)

    n, rows = 8 if quick else 128, []
    for mu, zero_padding in (_HALF_SCAN_MU, 1), (_HALF_SCAN_MU, 0), (2 * _HALF_SCAN_MU, 1):
        radii = (find(mu, n, zero_padding) for find in (transcribed_radius, _library_radius))
        rows.append(
            [
                f"{mu:g}, {zero_padding}",
                f"{mu / (1 + zero_padding):g}",
                *(f"{r:.3f}" for r in radii),
            ]
        )
    report.table("radius", ["mu, ZP", "mu times the image's side", *ways], rows)
