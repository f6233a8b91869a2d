"""The exponential ray transform of a volume."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import DTypeLike

from slantstack import checks, errors
from slantstack.engine.exponential.orbit import Orbit, Stack, axial_period
from slantstack.geometry import TiltedOrbit
from slantstack.geometry.orbit import alike, steepest_tilt
from slantstack.numerics.linear import LinearMap
from slantstack.operators.core import Core
from slantstack.transforms import optical_depth
from slantstack.transforms.exponential import TOLERATED
from slantstack.transforms.stored import State, Stored, common


class RayCore(Core):
    name = "ExponentialRay"

    def __init__(
        self, orbits: Iterable[TiltedOrbit], mu: float, dtype: DTypeLike, workers: int | None
    ) -> None:
        self.orbits = alike("orbits", orbits)
        self.mu = checks.number("mu", mu)
        first = self.orbits[0]
        super().__init__(first.image_shape, (len(self.orbits), *first.data_shape), dtype, workers)
        self.view_axis = -3
        self.check_unit(first.pixel_size)
        n, views, bins = first.n, first.views, first.bins
        # The volume and a copy, the data, one orbit's spectra of both, and the planar tables.
        spectra = axial_period(self.orbits) * (n**2 + views * bins)
        tables = len(self.orbits) * 24 * views * (n + bins)
        self.reserve(3 * n**3 + 2 * math.prod(self.data_shape) + spectra + tables, f"{self!r}")

    def details(self) -> list[str]:
        return [repr(list(self.orbits)), f"mu={self.mu:g}"]

    @property
    def models(self) -> list[Orbit]:
        shared = self.mu, axial_period(self.orbits), self.dtype
        return self.cache.get("models", lambda: [Orbit(orbit, *shared) for orbit in self.orbits])

    def item(self, index: int) -> LinearMap:
        return self.typed(Stack(dict(enumerate(self.models)), self.orbits[0].n, self.data_shape))


class ExponentialRay(Stored):
    r"""The exponential ray transform of a volume, along the lines of tilted orbits.

    For a line through the point :math:`x_0` with the direction :math:`\omega`, the volume :math:`f`
    gives

    .. math::

        g = \int f(x_0 + t \, \omega) \, e^{\mu t} \, dt.

    `TiltedOrbit.lines` returns these points and directions. Volumes have the shape `(..., n, n, n)`
    and data the shape `(..., orbits, views, rows, bins)`. The length :math:`t` is in the unit of
    `pixel_size`.

    Parameters
    ----------
    orbits : sequence of TiltedOrbit
        One or more orbits. They must share the same volume and the same shape of data.
    mu : float
        The coefficient :math:`\mu`, one real number in the inverse unit of `pixel_size`.
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    See Also
    --------
    slantstack.TiltedOrbit : A geometry of tilted parallel views of a volume.
    slantstack.ExponentialRadon : The exponential Radon transform of an image.
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    The transform is equation (2) of [1]_. A Fourier transform along the axis of each orbit splits
    it into :math:`O(n)` planar transforms with a complex :math:`\mu`, as in equation (9) of [1]_.
    So :math:`O(n)` views cost :math:`O(n^3 \log n)`. The volume is taken to be band-limited.

    References
    ----------
    .. [1] Kunyansky, L. A., "Inversion of the 3D exponential parallel-beam transform and the Radon
       transform with angle-dependent attenuation", Inverse Problems 20 (2004) 1455.

    Examples
    --------
    >>> from slantstack.phantoms import GaussianBall, Phantom3D
    >>> orbit = TiltedOrbit(32, [0.0, 2.0], elevation=0.6, pixel_size=2 / 32)
    >>> ball = Phantom3D([GaussianBall(1, (0.1, 0, -0.1), 0.13)])
    >>> data = ExponentialRay([orbit], 1.5).forward(ball.image(orbit))
    >>> data.shape, bool(abs(data - ball.project_exponential([orbit], 1.5)).max() < 1e-8)
    ((1, 2, 64, 46), True)
    """

    _core: RayCore

    def __init__(
        self,
        orbits: Iterable[TiltedOrbit],
        mu: float,
        *,
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        super().__init__(RayCore(orbits, mu, dtype, workers))
        first, tilt = self.orbits[0], max(map(steepest_tilt, self.orbits))
        depth = abs(self.mu) * first.n * first.pixel_size / math.cos(tilt)
        optical_depth.check("mu", depth, first)
        if (error := np.finfo(self.dtype).eps * math.exp(depth / math.sqrt(2))) > TOLERATED:
            errors.warn(
                f"the weight exp(mu t) may be wrong by {error:.1e} in {self.dtype}, which is more "
                f"than {TOLERATED:g}"
            )

    @property
    def orbits(self) -> tuple[TiltedOrbit, ...]:
        """The orbits, which describe the voxels and the lines."""
        return self._core.orbits

    @property
    def mu(self) -> float:
        """The coefficient of the exponential weight, in the inverse unit of `pixel_size`."""
        return self._core.mu

    def _values(self) -> State:
        return {"_orbits": self.orbits, "_mu": self.mu}

    def _make_core(self, state: State) -> RayCore:
        return RayCore(state.pop("_orbits"), state.pop("_mu"), *common(state))
