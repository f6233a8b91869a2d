"""The ends of the spectrum of G, the one-pass formula after the transform, for Tables 1 to 4."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

import slantstack as ss
from benchmarks.report import Report
from slantstack.checks import Array
from slantstack.transforms import Operator

Case = TypeVar("Case", bound=tuple[float, ...])


def paper_grid(
    n: int, zero_padding: int, field: float = 1.0, half_scan: bool = False
) -> ss.Linogram:
    """Bal and Moireau keep one row and one column of their n by n image at zero.

    They take the padded image for the field. So padding halves the pixel, and with it the
    attenuation across the image.
    """
    pad = 1 + zero_padding
    return ss.Linogram(n - 1, pixel_size=field / (n * pad), pad=pad, half_scan=half_scan)


def round_trip(op: Operator) -> LinearOperator:
    """G in the paper's discretisation, on flattened images."""

    def apply(vector: Array) -> Array:
        data = op.forward(vector.reshape(op.geometry.image_shape))
        return ss.fbp(op, data, scheme="bal-moireau").ravel()

    return LinearOperator((op.geometry.n**2,) * 2, apply, dtype=float)


def dense(op: Operator) -> Array:
    """G as a matrix."""
    return np.asarray(round_trip(op) @ np.eye(op.geometry.n**2))


def after_cg(matrix: Array, steps: int) -> Array:
    """Column j is what so many steps of CG, from zero, recover of the unit image j.

    CG is not linear, so it has no spectrum of its own. scipy's solver takes one column at a time,
    which would read the whole matrix for each.
    """
    found, residual, direction = np.zeros_like(matrix), matrix.copy(), matrix.copy()
    for _ in range(steps):
        mapped, squares = matrix @ direction, np.sum(residual**2, axis=0)
        step = squares / np.sum(direction * mapped, axis=0)
        found += step * direction
        residual -= step * mapped
        direction = residual + np.sum(residual**2, axis=0) / squares * direction
    return found


def ends(values: Array) -> Array:
    """The three smallest and the two largest."""
    return np.asarray(np.sort(values)[[0, 1, 2, -2, -1]])


def eigenvalue_ends(matrix: LinearOperator | Array) -> Array:
    """`ends` of the eigenvalues' real parts, by Arnoldi's method."""
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    # The second copy of a double eigenvalue emerges late, so ask for more values than are needed.
    found = [eigs(matrix, 6, which=end, v0=start, ncv=40, tol=1e-12)[0] for end in ("SR", "LR")]
    return ends(np.concatenate(found).real)


def compare(
    report: Report,
    name: str,
    heading: str,
    published: Mapping[Case, str],
    ways: Mapping[str, Callable[..., Array]],
    quick: bool,
    digits: int = 4,
) -> None:
    """Writes a paper's table with each way's values under each row; the first row if `quick`."""
    rows = []
    for case, printed in list(published.items())[: 1 if quick else None]:
        rows.append([", ".join(map(str, case)), "paper", *printed.split()])
        for way, compute in ways.items():
            rows.append(["", way, *(f"{value:.{digits}f}" for value in compute(*case))])
    report.table(name, [heading, "", "first", "second", "third", "last but one", "last"], rows)
