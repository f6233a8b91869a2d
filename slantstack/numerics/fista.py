"""The accelerated proximal gradient method, for a smooth convex term plus a simple one.

This is FISTA (Beck and Teboulle 2009) with backtracking, in a diagonal metric. The momentum starts
again whenever it points uphill (O'Donoghue and Candes 2015).
"""

import math
from collections.abc import Callable
from typing import Protocol

from slantstack.checks import Array
from slantstack.numerics import krylov

Proximal = Callable[[Array, Array], Array]
"""From a point and a step for each pixel, to the minimiser of `g(x) + |x - point|^2 / (2 step)`."""

_GROWTH, _MOST_TRIALS = 1.6, 80
# A likelihood is steep only now and then, so the steps must be able to lengthen again.
_RELAXING = 0.9


class Smooth(Protocol):
    """A function of x and of a costly linear map of x, which is then found once a step."""

    def mapped(self, x: Array) -> Array: ...

    def gradient(self, x: Array, mapped: Array) -> Array: ...

    def excess(self, x: Array, mapped: Array, new: Array, new_mapped: Array) -> float:
        """How far the function lies above its tangent at x, at the new point."""


def minimise(smooth: Smooth, proximal: Proximal, start: Array, metric: Array) -> krylov.Steps:
    """Each iterate, and the size of its gradient step relative to its own.

    `metric` is about the diagonal of a matrix that bounds the smooth term's Hessian.
    """
    x = ahead = start
    mapped = mapped_ahead = smooth.mapped(start)
    stiffness = momentum = 1.0
    while True:
        gradient = smooth.gradient(ahead, mapped_ahead)
        for _ in range(_MOST_TRIALS):
            steps = 1 / (stiffness * metric)
            new = proximal(ahead - steps * gradient, steps)
            new_mapped, push = smooth.mapped(new), metric * (new - ahead)
            energy = krylov.dot(push, new - ahead).real
            if smooth.excess(ahead, mapped_ahead, new, new_mapped) <= stiffness * energy / 2:
                break
            stiffness *= _GROWTH
        else:
            return
        yield new, stiffness * math.sqrt(energy / (krylov.dot(new, metric * new).real or 1))

        stiffness = max(_RELAXING * stiffness, 1.0)
        if krylov.dot(push, new - x).real < 0:
            momentum = 1.0
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        share, momentum = (momentum - 1) / following, following
        ahead = new + share * (new - x)
        mapped_ahead = new_mapped + share * (new_mapped - mapped)
        x, mapped = new, new_mapped
