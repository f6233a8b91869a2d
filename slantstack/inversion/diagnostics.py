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
    """The three parts of `I = F^d + F^a + F^s`, as SciPy operators on flattened images."""

    direct: "LinearOperator"
    """F^d, which projects an image and applies the inversion formula to the measured views."""
    antisymmetric: "LinearOperator"
    """F^a, the antisymmetric part of `I - F^d`."""
    symmetric: "LinearOperator"
    """F^s, the symmetric part of `I - F^d`."""


def _parallel(op: Operator) -> ParallelInverter:
    inverter = inverter_of(solvable_core(op))
    if not isinstance(inverter, ParallelInverter):
        raise TypeError(
            f"op is {op!r}, but must be on a Linogram or a ParallelBeam, and have a formula"
        )
    return inverter


def half_scan_operators(op: Operator, *, support: ArrayLike | None = None) -> HalfScanOperators:
    """Build the three operators that describe the inversion of a half scan.

    For a scan of 180 degrees or more, the identity splits into three parts,

    .. math::

        I = F^d + F^a + F^s.

    The direct part :math:`F^d` projects an image with `op` and then applies the inversion formula
    to the measured views. :math:`F^a` and :math:`F^s` are the antisymmetric and the symmetric part
    of what remains, :math:`I - F^d`.

    Parameters
    ----------
    op : Operator
        A built-in operator that has an inversion formula, on a `Linogram` or a `ParallelBeam`. It
        must not have more than one attenuation map.
    support : array_like of bool, optional
        An image that marks the region outside which all three operators are zero. The default is
        the region that every view sees, as in `reconstruct`.

    Returns
    -------
    direct, antisymmetric, symmetric : scipy.sparse.linalg.LinearOperator
        A named tuple of :math:`F^d`, :math:`F^a` and :math:`F^s`, which act on flattened images.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.fbp : Reconstruct an image by filtered backprojection.

    Notes
    -----
    These are the operators of equations (71) and (72) of [1]_. On a whole scan, :math:`F^d` is the
    operator :math:`G_{an}` of equation (54) of that paper.

    Because :math:`F^a` and :math:`F^s` are computed from :math:`I - F^d`, the discrete operators
    are exactly antisymmetric and symmetric, and :math:`F^s` also holds the error of the
    discretisation. Applying :math:`F^d` costs about three projections, and each of the others about
    six.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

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
    r"""Measure how badly the data of a whole turn fit the operator's attenuation.

    Noise, scatter and sharp edges raise the result too, so use it to compare different maps on the
    same data. It costs about two calls of `fbp`.

    Parameters
    ----------
    op : AttenuatedRadon or ExponentialRadon
        The operator whose attenuation is tested. It must be on a `Linogram` or a `ParallelBeam`
        whose views cover 360 degrees.
    data : array_like
        Real data of shape `(..., views, bins)`.

    Returns
    -------
    float or ndarray
        The misfit, which is 0 for a perfect fit. A batch gives one number for each slice.

    See Also
    --------
    slantstack.better_orientation : Test whether the data fit a mirrored or turned map better.
    slantstack.fbp : Reconstruct an image by filtered backprojection.

    Notes
    -----
    Whatever the source is, its data :math:`g` meet the condition

    .. math::

        \int_0^{2 \pi} e^{-D a(x, \theta)} \, q(\theta, x \cdot e_\perp) \, d\theta = 0

    at every point :math:`x`. This is equation (57) of [1]_, and the symbols are explained under
    `fbp`. The result is the norm of the image on the left, divided by the norm of the same integral
    with :math:`|q|` in place of :math:`q`.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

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
