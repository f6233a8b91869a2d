"""Section 6.1: the weight `exp(mu x . theta)` as a Taylor series, and a slant stack a term.

On the line `y = p x + t`, `x . theta` is `t sin(theta) + x / cos(theta)`. The first part is a
factor on the data, and the second is expanded in powers of x: (63), and its transpose (64).
A complex mu goes to `gridding` instead.
"""

import math

import numpy as np

from slantstack.checks import Array
from slantstack.engine.exponential import gridding
from slantstack.engine.lines import Lines, Projector
from slantstack.engine.models import Plain
from slantstack.engine.stack.slant_stack import FastSlantStack, Series, Tables
from slantstack.numerics.cache import lazy


def remainder(exponent: float, terms: int) -> float:
    """Lagrange's bound on the relative error of the weight, after so many terms."""
    if exponent == 0:
        return 0.0
    return math.exp(exponent + terms * math.log(exponent) - math.lgamma(terms + 1))


class Exponential(Plain):
    """`mu` has one value for each view, per pixel. If it is complex, so are the results.

    `terms` is the length of the series. Without one, `gridding` aims at the error `tol`.
    """

    def __init__(self, tables: Tables, mu: Array, terms: int | None, tol: float = 0.0) -> None:
        super().__init__(tables)
        self.mu, self._terms, self._tol = mu, terms, tol

    def _weighted(self, tables: Tables, mu: Array) -> Projector:
        if (terms := self._terms) is None:
            return gridding.projector(tables, mu, self._tol)
        stacks, cones = tables.stacks, tables.lines.cones
        return Projector(tables.lines, lambda turn: _Cone(stacks[turn], cones[turn], mu, terms))

    @lazy
    def _projector(self) -> Projector:
        return self._weighted(self.tables, self.mu)

    def forward(self, image: Array) -> Array:
        data: Array = self._projector.project(image)[0]
        return data

    def adjoint(self, data: Array) -> Array:
        return self._projector.backproject(data[None]).conj()

    def reciprocal(self, tables: Tables) -> Projector:
        return self._weighted(tables, -self.mu)


class _Cone:
    def __init__(self, stack: FastSlantStack, lines: Lines, mu: Array, terms: int) -> None:
        n, self._views = lines.width, lines.views
        rates = mu[lines.views] * np.sign(lines.steps)
        powers = ((np.arange(n) - (n - 1) / 2) / (n / 2)) ** np.arange(terms)[:, None]
        ratios = rates * lines.secants * (n / 2) / np.arange(1, terms)[:, None]
        factors = np.cumprod(np.vstack([np.ones_like(rates), ratios]), axis=0)
        self._series = Series(stack, powers[..., None].astype(lines.dtype), factors[None])
        self._gains = gridding.gains(rates, lines)

    def project(self, columns: Array, out: Array) -> None:
        self._series.project(columns, out)
        out[:, self._views] *= self._gains

    def backproject(self, data: Array) -> Array:
        data = data.copy()
        data[:, self._views] *= self._gains
        return self._series.backproject(data)
