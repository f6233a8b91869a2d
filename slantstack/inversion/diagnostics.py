"""What the theory says about a scan: its half-scan operators, and whether data fit a map."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.inversion import arrays
from slantstack.inversion.families import inverter_of
from slantstack.inversion.families.parallel import ParallelInverter
from slantstack.inversion.formulas.novikov import WeightedPass
from slantstack.inversion.formulas.settings import Settings
from slantstack.inversion.solvers import systems
from slantstack.numerics import krylov
from slantstack.numerics.linear import Linear
from slantstack.numerics.scaling import normalised
from slantstack.operators import Operator, solvable_core
from slantstack.operators.operator import as_rows

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class HalfScanOperators(NamedTuple):
    """The parts of `I = F^d + F^a + F^s`, (71), as scipy operators on flattened images."""

    direct: "LinearOperator"
    """F^d: the image that the measured views give in one pass."""
    antisymmetric: "LinearOperator"
    """F^a."""
    symmetric: "LinearOperator"
    """F^s."""


def _parallel(op: Operator) -> ParallelInverter:
    inverter = inverter_of(solvable_core(op))
    if not isinstance(inverter, ParallelInverter):
        raise TypeError(
            f"op is {op!r}, but must be on a Linogram or a ParallelBeam, and have a formula"
        )
    return inverter


def half_scan_operators(op: Operator, *, support: ArrayLike | None = None) -> HalfScanOperators:
    """Bal and Moireau's operators (72), for a scan of 180 degrees or more.

    F^d is the one-pass formula after `op`. F^a and F^s are the antisymmetric and the symmetric part
    of `I - F^d`, so the discrete operators keep those properties exactly, and F^s holds the error
    of the discretisation too. On a whole scan F^d is G_an of (54). All three are zero outside
    `support`, which is as in `reconstruct`. F^d costs about three projections and the others six.

    Examples
    --------
    >>> import slantstack as ss
    >>> from scipy.sparse.linalg import eigs
    >>> geometry = ss.Linogram(16, pixel_size=1 / 16, half_scan=True)
    >>> parts = half_scan_operators(ss.ExponentialRadon(geometry, 1.0))
    >>> largest = eigs(parts.antisymmetric, k=2, return_eigenvectors=False)
    >>> bool(abs(largest.real).max() < 1e-9 < abs(largest.imag).min())
    True
    """
    from scipy.sparse.linalg import LinearOperator

    inverter = _parallel(op)
    inverter.require_views("F^d", whole_turn=False)
    if inverter.core.least_batch:
        raise ValueError(f"op has {inverter.core.slices} maps, but must have one")
    given = arrays.checked_support(inverter, support, ())
    arrays.require_seen(inverter, given)
    inside = arrays.unknowns(inverter, given, uses_formula=True)
    core, formula = inverter.core, inverter.novikov(0)
    system = systems.preconditioned(formula, core.item(0), core.dtype).confined(inside, 0)

    def flat(apply: Linear) -> Linear:
        def on_vector(vector: Array) -> Array:
            return apply(inside * vector.reshape(inside.shape)).ravel()

        def on_rows(rows: Array) -> Array:
            with threads.budget(op.workers):
                return np.apply_along_axis(on_vector, -1, as_rows(rows, inside.size))

        return on_rows

    def operator(apply: Linear, transpose: Linear) -> "LinearOperator":
        shape = inside.size, inside.size
        return LinearOperator(shape, matvec=flat(apply), rmatvec=flat(transpose), dtype=op.dtype)

    def skew(x: Array) -> Array:
        return np.asarray((system.transpose(x) - system.apply(x)) / 2)

    def even(x: Array) -> Array:
        return np.asarray(x - (system.transpose(x) + system.apply(x)) / 2)

    return HalfScanOperators(
        operator(system.apply, system.transpose),
        operator(skew, lambda x: -skew(x)),
        operator(even, even),
    )


def compatibility(op: Operator, data: ArrayLike) -> float | Array:
    """How badly data from a whole turn fit the operator's attenuation: 0 is a perfect fit.

    Whatever the source, its data g meet Bal and Moireau's condition (57),

        integral of exp(-D a(x)) (H_a g)(x . theta_perp, theta) d theta = 0    at every x.

    The result is the norm of that image, over the norm of the same integral of `|H_a g|`: one
    number, or one for each slice. Noise, scatter and sharp edges raise it too, so compare maps on
    the same data. It costs about two calls of `fbp`.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.Linogram(48, pixel_size=2 / 48)
    >>> source, body = ss.phantoms.smooth()
    >>> data, right = source.project(geometry, body), body.image(geometry)
    >>> fits = [compatibility(ss.AttenuatedRadon(geometry, a), data) for a in (right, right[::-1])]
    >>> fits[1] > 20 * fits[0]
    True
    """
    inverter = _parallel(op)
    values = inverter.core.checked("data", data, op.data_shape)
    if not inverter.core.is_directed:
        raise TypeError("op is a Radon, but must have attenuation to compare with the data")
    if np.iscomplexobj(values):
        raise TypeError(f"data is {values.dtype}, but must be real")
    inverter.require_views("the compatibility condition", whole_turn=True)
    sheets = values.reshape(-1, *op.data_shape)

    def misfit(index: int) -> float:
        formula = inverter.one_pass(index, Settings("high-order"))
        assert isinstance(formula, WeightedPass)
        signed, whole = formula.compatibility(normalised(sheets[index])[0].astype(op.dtype))
        return krylov.norm(signed) / (krylov.norm(whole) or 1)

    with threads.budget(op.workers):
        misfits = threads.each(misfit, range(len(sheets)), values.size)
    return misfits[0] if values.ndim == 2 else np.reshape(misfits, values.shape[:-2])
