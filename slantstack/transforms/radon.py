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
    """Line integrals by the fast slant stack, section 3 of Bal and Moireau.

        data(theta, s) = integral of f(s (-sin theta, cos theta) + t (cos theta, sin theta)) dt

    Images are `(..., rows, columns)` and data `(..., views, bins)`, with t in the unit of
    `pixel_size`. A thin strip costs less than its enclosing square.
    The cost is O(n^2 log n) on either geometry. The image is taken to be band-limited, so smooth
    images project to rounding, and sharp edges ring slightly. On a `Linogram` it is the paper's
    S_n, (20) and (28), times a length.

    Parameters
    ----------
    geometry
        The pixels and the rays.
    tol
        The relative error to allow, for less time; rounding if not given. It shortens the
        interpolation between slopes, of which a `Linogram` has none. The adjoint stays exact.
    dtype
        float64 or float32.
    workers
        Threads; every core if not given. Results do not depend on it.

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
