"""Iterations for `A x = b` from `x = 0`, which yield each iterate and its relative residual.

The caller decides when to stop. It needs the iterate at every step, which scipy's GMRES gives only
at restarts. Vectors are kept in double precision whatever the operator computes in.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from slantstack.checks import Array
from slantstack.numerics.linear import Linear, LinearMap
from slantstack.numerics.scaling import normalised

Steps = Iterator[tuple[Array, float]]

# A singular value is found to this share, if a random start has at least the second times the usual
# amount of its vector. It has less once in a hundred times.
_NORM_TOL, _UNLUCKY = 1e-3, 0.01


def dot(a: Array, b: Array) -> complex:
    """`vdot`, without waking the threads of BLAS."""
    total = np.einsum("i,i", a.ravel().conj(), b.ravel(), dtype=np.result_type(a, b, np.float64))
    value: complex = total.item()
    return value


def norm(a: Array) -> float:
    return math.sqrt(dot(a, a).real)


def _double(a: Array) -> Array:
    return a.astype(np.result_type(a, np.float64))


def cg(apply: Linear, b: Array, diagonal: Array | float = 1.0) -> Steps:
    """Conjugate gradients, for a positive semidefinite operator with about this diagonal."""
    residual = _double(b)
    x, direction = np.zeros_like(residual), residual / diagonal
    energy = first = dot(residual, direction).real
    while energy > 0:
        pushed = apply(direction)
        if (curvature := dot(direction, pushed).real) <= 0:
            return
        x = x + (energy / curvature) * direction
        residual = residual - (energy / curvature) * pushed
        scaled = residual / diagonal
        before, energy = energy, dot(residual, scaled).real
        yield x, math.sqrt(energy / first)
        direction = scaled + (energy / before) * direction


def gmres(apply: Linear, b: Array, restart: int) -> Steps:
    """The iterate of least residual, in a Krylov space of at most `restart` vectors."""
    residual = _double(b)
    x, first = np.zeros_like(residual), norm(b)
    while (size := norm(residual)) > 0:
        start, basis = x, [residual / size]
        hessenberg = np.zeros((restart + 1, restart), residual.dtype)
        for step in range(restart):
            vector = _double(apply(basis[step]))
            for row, earlier in enumerate(basis):
                hessenberg[row, step] = dot(earlier, vector)
                vector -= hessenberg[row, step] * earlier
            hessenberg[step + 1, step] = length = norm(vector)
            small, target = hessenberg[: step + 2, : step + 1], size * np.eye(step + 2)[0]
            mix = np.linalg.lstsq(small, target)[0]
            x = start + sum(share * earlier for share, earlier in zip(mix, basis, strict=True))
            yield x, norm(target - small @ mix) / first
            if length == 0:
                return
            basis.append(vector / length)
        residual = _double(b) - apply(x)


def richardson(apply: Linear, b: Array, gamma: float) -> Steps:
    """`x += gamma (b - A x)`."""
    residual = _double(b)
    x, first = np.zeros_like(residual), norm(b)
    while True:
        x = x + gamma * residual
        residual = b - _double(apply(x))
        yield x, norm(residual) / first


def resumed(iteration: Callable[[Array], Steps], apply: Linear, b: Array, start: Array) -> Steps:
    """Any of these from `x = start`."""
    lacking = _double(b) - apply(start)
    share = norm(lacking) / norm(b)
    if share == 0:
        yield start, 0.0
    for change, residual in iteration(lacking) if share else ():
        yield start + change, share * residual


def largest_singular_value(linear: LinearMap, start: Array) -> float:
    """By Golub and Kahan's bidiagonalisation, from a random `start`.

    scipy's `svds` keeps twenty vectors, and may stop at a cluster below a value that stands alone.
    """
    least_share = _UNLUCKY / math.sqrt(start.size)
    # In so many steps Chebyshev's polynomial lifts that share above all that is further than the
    # tolerance below it.
    root = math.sqrt(2 * _NORM_TOL)
    steps = math.ceil(math.log(2 / (least_share * root)) / (2 * root))
    bidiagonal = np.zeros((steps, steps + 1))
    right, left, beta, value = start / norm(start), np.zeros(()), 0.0, 0.0
    for k in range(steps):
        left = linear.forward(right) - beta * left
        if alpha := _norm_at_any_scale(left):
            left = left / alpha
        right = linear.adjoint(left) - alpha * right
        bidiagonal[k, k : k + 2] = alpha, (beta := _norm_at_any_scale(right))
        vectors, values, _ = np.linalg.svd(bidiagonal[: k + 1, : k + 1])
        value = float(values[0])
        # A larger value that is still hidden would leave at least this residual.
        if beta * abs(vectors[-1, 0]) <= _NORM_TOL * least_share * value:
            break
        right = right / beta
    return value


def _norm_at_any_scale(a: Array) -> float:
    scaled, unit = normalised(a)
    return unit * norm(scaled)
