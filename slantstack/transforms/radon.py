"""The Radon transform."""

import numpy as np
from numpy.typing import DTypeLike

from slantstack import checks
from slantstack.engine.lanes import runner
from slantstack.engine.models import Plain
from slantstack.transforms.planar import PlanarCore, PlanarGeometry, PlanarOperator
from slantstack.transforms.stored import State, common


class RadonCore(PlanarCore):
    name = "Radon"
    is_directed = False

    def details(self) -> list[str]:
        details = super().details()
        if self.tol:
            details.append(f"tol={self.tol:g}")
        return details

    @property
    def gains_in_volume(self) -> bool:
        # A large image is compiled for anyway.
        return self.geometry.n < runner.LEAST_N

    @property
    def stack_bytes(self) -> int:
        return 1 << 19

    def make_model(self, index: int) -> Plain:
        return Plain(self.tables)


class Radon(PlanarOperator):
    r"""The Radon transform, computed by the fast slant stack.

    The transform :math:`R` integrates an image :math:`f` along each ray :math:`(\theta, s)`:

    .. math::

        (R f)(\theta, s) = \int f\big(s \, (-\sin\theta, \cos\theta)
        + t \, (\cos\theta, \sin\theta)\big) \, dt.

    Images have the shape `(..., rows, columns)` and data the shape `(..., views, bins)`. The length
    :math:`t` is in the unit of `pixel_size`.

    Parameters
    ----------
    geometry : Linogram, ParallelBeam or FanBeam
        The pixels of the image and the rays that cross it.
    tol : float, optional
        A relative error that you allow in exchange for speed. By default only rounding error is
        allowed. A larger value shortens the interpolation between slopes, so it has no effect on a
        `Linogram`, which needs none. The adjoint stays exact.
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    See Also
    --------
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.compat.radon : Project an image with the conventions of scikit-image.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    The image is taken to be band-limited. Smooth images therefore project to rounding error, and
    sharp edges ring slightly.

    The cost is :math:`O(n^2 \log n)` on a `Linogram` or a `ParallelBeam`, and a thin strip costs
    less than its enclosing square. The data of a `FanBeam` are rebinned from parallel views.

    The algorithm is that of section 3 of [1]_. On a `Linogram`, the operator is the discrete slant
    stack of equations (20) and (28) of [1]_, multiplied by a length.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    >>> from slantstack import ParallelBeam
    >>> op = Radon(ParallelBeam(4, [0.0], pixel_size=0.5))
    >>> op.forward(np.ones((4, 4))).round(12)
    array([[2., 2., 2., 2.]])
    """

    def __init__(
        self,
        geometry: PlanarGeometry,
        *,
        tol: float | None = None,
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        core = RadonCore(geometry, dtype, workers)
        super().__init__(core if tol is None else core.replace(tol=checks.positive("tol", tol)))

    def _values(self) -> State:
        return {"_geometry": self.geometry, "_tol": self._core.tol}

    def _make_core(self, state: State) -> RadonCore:
        return RadonCore(state.pop("_geometry"), *common(state)).replace(tol=state.pop("_tol", 0.0))
