"""The exponential Radon transform."""

import itertools
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.engine.exponential import gridding, series
from slantstack.geometry import FanBeam
from slantstack.transforms import optical_depth
from slantstack.transforms.planar import PlanarCore, PlanarGeometry, PlanarOperator
from slantstack.transforms.stored import State, common

TOLERATED = 1e-4
"""With no `tol`, so much error is still no cause for a warning."""


class ExponentialCore(PlanarCore):
    name = "ExponentialRadon"
    terms: int | None
    aim: float
    error: float

    def __init__(
        self, geometry: PlanarGeometry, mu: ArrayLike, dtype: DTypeLike, workers: int | None
    ) -> None:
        super().__init__(geometry, dtype, workers)
        given = checks.finite_array("mu", mu)
        if given.shape not in ((), (geometry.views,)):
            raise ValueError(
                f"mu has shape {given.shape}, but must be one number or one for each of the "
                f"{geometry.views} views"
            )
        if given.ndim and isinstance(geometry, FanBeam):
            raise ValueError(f"mu has shape {given.shape}, but must be one number on a FanBeam")
        self.is_complex = np.iscomplexobj(given)
        self.mu = _frozen(np.array(given, complex if self.is_complex else float))

    def choose_terms(self, tol: float | None, terms: int | None) -> None:
        """Settles the series and its error, before the first projection."""
        size = gridding.largest_exponent(self.mu_per_pixel().real, self.tables.lines)
        rounding = float(np.finfo(self.dtype).eps)
        self.aim = rounding if tol is None else checks.positive("tol", tol)
        if not self.is_complex:
            enough = (k for k in itertools.count(1) if series.remainder(size, k) <= self.aim)
            self.terms = next(enough) if terms is None else checks.count("terms", terms)
            left_out = series.remainder(size, self.terms)
        elif terms is None:
            self.terms = None
            left_out = self.aim
        else:
            raise ValueError(f"terms is {terms}, but a complex mu has no series: give tol instead")
        # Terms of both signs cancel, and leave the rounding of the largest.
        self.error = max(left_out, rounding * math.exp(size))

    def details(self) -> list[str]:
        mu = f"<{self.mu.size} values>" if self.mu.ndim else f"{self.mu:g}"
        return [*super().details(), f"mu={mu}", f"terms={self.terms}"]

    def mu_per_pixel(self) -> Array:
        return np.asarray(self.mu * self.geometry.pixel_size)

    def make_model(self, index: int) -> series.Exponential:
        mu = np.broadcast_to(self.mu_per_pixel(), len(self.tables.lines))
        return series.Exponential(self.tables, mu, self.terms, self.aim)

    def on(self, geometry: PlanarGeometry) -> Self:
        """For a mu that is the same in every view."""
        return super().on(geometry).replace(mu=np.asarray(self.mu.flat[0]))

    def subset(self, views: Array) -> Self | None:
        part = super().subset(views)
        return part.replace(mu=_frozen(self.mu[views])) if part and self.mu.ndim else part


def _frozen(values: Array) -> Array:
    values.flags.writeable = False
    return values


class ExponentialRadon(PlanarOperator):
    r"""The exponential Radon transform, which integrates along rays with an exponential weight.

    The data of an image :math:`f` are

    .. math::

        g(\theta, s) = \int f(x(t)) \, e^{\mu t} \, dt

    on the ray :math:`x(t) = s \, (-\sin\theta, \cos\theta) + t \, (\cos\theta, \sin\theta)`. This
    is the attenuated transform of a convex body with uniform attenuation, once the measured data
    have been converted by `exponential_data`.

    Images have the shape `(..., rows, columns)` and data the shape `(..., views, bins)`. The length
    :math:`t` is in the unit of `pixel_size`.

    Parameters
    ----------
    geometry : Linogram, ParallelBeam or FanBeam
        The pixels of the image and the rays that cross it.
    mu : float, complex or array_like
        The coefficient :math:`\mu`, in the inverse unit of `pixel_size`. It may be real or complex.
        Give one number, or one for each view. A `FanBeam` takes only one number.
    tol : float, optional
        A bound on the relative error of the weight. The default is rounding error.
    terms : int, optional
        The number of terms in the series for the weight, which you can give in place of `tol` if
        `mu` is real. By default it follows from `tol`.
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    See Also
    --------
    slantstack.exponential_data : Convert the data of a uniform convex body to exponential data.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.ExponentialRay : The exponential ray transform of a volume.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    For a real :math:`\mu`, the weight is expanded in a series, and the cost is one slant stack for
    each term. This follows section 6.1 and equations (63) and (64) of [1]_, whose :math:`N` is
    `terms - 1`.

    For a complex :math:`\mu`, the transform is equation (10) of [2]_. The cost is then
    :math:`O(n^2 \log n)`, however large the imaginary part is.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.
    .. [2] Kunyansky, L. A., "Inversion of the 3D exponential parallel-beam transform and the Radon
       transform with angle-dependent attenuation", Inverse Problems 20 (2004) 1455.

    Examples
    --------
    >>> from slantstack import Linogram
    >>> op = ExponentialRadon(Linogram(64, pixel_size=1 / 64), 3.0, tol=1e-10)
    >>> op.terms, op.estimated_error < 1e-10
    (20, True)
    """

    _core: ExponentialCore

    def __init__(
        self,
        geometry: PlanarGeometry,
        mu: ArrayLike,
        *,
        tol: float | None = None,
        terms: int | None = None,
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        core = ExponentialCore(geometry, mu, dtype, workers)
        super().__init__(core)
        # An imaginary part absorbs nothing, but a fan's parallel views are too few for a large one.
        absorbing = core.mu if isinstance(geometry, FanBeam) else core.mu.real
        depth = np.abs(absorbing).max() * geometry.n * geometry.pixel_size
        optical_depth.check("mu", depth, geometry)
        core.choose_terms(tol, terms)
        if (tol is not None or terms is None) and core.error > (tol or TOLERATED):
            length_note = "" if core.terms is None else f" with {core.terms} terms"
            errors.warn(
                f"the weight exp(mu t) may be wrong by {core.error:.1e}{length_note} in "
                f"{self.dtype}, which is more than {tol or TOLERATED:g}"
            )

    @property
    def mu(self) -> Array:
        """The coefficient of the exponential weight, as it was given."""
        return self._core.mu

    @property
    def terms(self) -> int | None:
        """The number of terms in the series, or None for a complex `mu`, which needs no series."""
        return self._core.terms

    @property
    def estimated_error(self) -> float:
        """The bound on the relative error of the weight, or its rounding error if larger."""
        return self._core.error

    def _values(self) -> State:
        core = self._core
        return {
            "_geometry": core.geometry,
            "_mu": core.mu,
            "_terms": core.terms,
            "_aim": core.aim,
            "_error": core.error,
        }

    def _make_core(self, state: State) -> ExponentialCore:
        core = ExponentialCore(state.pop("_geometry"), state.pop("_mu"), *common(state))
        return core.replace(**{name: state.pop(f"_{name}") for name in ("terms", "aim", "error")})
