"""The half-scan iteration (75) of Bal and Moireau: its spectral radius, and their Figure 12."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

import slantstack as ss
from benchmarks.accuracy.scenes import CHEST_FIELD, chest, disc, image_error, iterate, paper_blur
from benchmarks.report import Panel, Report
from slantstack.checks import Array

_SCALES = 0.5, 0.75, 1.0
_SOLVERS = {"bal, gamma=1": ("bal", 1.0), "bal": ("bal", None), "gmres": ("gmres", None)}
_GOALS = 1e-2, 1e-5
_STEPS_DRAWN = 60


def _outermost_eigenvalue(op: ss.AttenuatedRadon, support: Array) -> complex:
    """Of `F^a + F^s`, as `I - F^d`, which costs half as much."""
    direct, inside = ss.half_scan_operators(op, support=support).direct, support.ravel()
    rest = LinearOperator(direct.shape, lambda x: inside * x - direct @ x, dtype=float)
    start = inside * np.random.default_rng(0).normal(size=inside.size)
    return complex(max(eigs(rest, 2, v0=start, tol=1e-4)[0], key=abs))


def _errors(
    op: ss.AttenuatedRadon, image: Array, method: str, gamma: float | None, steps: int
) -> list[float]:
    """The image's error before the first step, and after each."""
    errors = [1.0]
    result = iterate(
        op,
        op.forward(image),
        method=method,
        gamma=gamma,
        tol=1e-8,
        maxiter=steps,
        support=disc(op.geometry),
        callback=lambda found: errors.append(image_error(found, image, op.geometry)),
    )
    # A run that fails ends on its best iterate, not its last.
    return errors if result.converged else errors[:-1]


def _steps_to(goal: float, errors: list[float]) -> int | str:
    missed = "diverges" if errors[-1] > errors[0] else f"over {len(errors) - 1}"
    return next((step for step, error in enumerate(errors) if error <= goal), missed)


def run(report: Report, quick: bool) -> None:
    n, terms, steps = (16, 3, 4) if quick else (64, 21, 400)
    geometry = ss.Linogram(n, pixel_size=CHEST_FIELD / n, half_scan=True)
    image, body = chest(geometry, paper_blur(n))
    ops = {k: ss.AttenuatedRadon(geometry, k * body, terms=terms, workers=1) for k in _SCALES}

    rows: list[list[object]] = []
    for name, support in ("inscribed disc", disc(geometry)), ("body", chest(geometry)[1] > 0):
        values = [_outermost_eigenvalue(op, support) for op in ops.values()]
        rows.append([name, *(f"{abs(v):.2f} ({v.real:z.2f} ± {abs(v.imag):.2f}i)" for v in values)])
    report.table("radii", ["support", *(f"lambda={k:g}" for k in ops)], rows)

    rows, panels = [], []
    for scale in min(ops), max(ops):
        curves = {}
        for name, (method, gamma) in _SOLVERS.items():
            errors = _errors(ops[scale], image, method, gamma, steps)
            rows.append([f"{scale:g}", name, *(_steps_to(goal, errors) for goal in _GOALS)])
            drawn = errors[: _STEPS_DRAWN + 1]
            curves[name] = range(len(drawn)), drawn
        panels.append(Panel(f"lambda = {scale:g}", "iterations", "relative error", curves))
    goals = (f"iterations to 1e{np.log10(goal):.0f}" for goal in _GOALS)
    report.table("figure12", ["lambda", "method", *goals], rows)
    report.figure("figure12", panels, share_y=True)
