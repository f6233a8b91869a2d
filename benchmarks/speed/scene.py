"""A problem with an exact answer, and the form in which a contender takes it on."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

import slantstack as ss
from benchmarks.accuracy.scenes import CHEST_FIELD, error, image_error
from slantstack.checks import Array
from slantstack.geometry import Geometry

# Attenuated Gaussians need quadrature, which is too slow for millions of rays.
_MOST_QUADRATURES = 1 << 17

Call = Callable[[], Any]


class Trial(NamedTuple):
    """Inputs are ready, in the contender's own layout, before a trial is made."""

    prepare: Callable[[], Call]
    """Does the set-up afresh, and returns the call to time."""
    error: Callable[[Any], float] | None
    """Of what that call returns."""
    keeps_plans: bool = False
    """The library keeps its plans for the process, so only the first set-up is a real one."""


class Rays(Geometry):
    """Any rays, so that each contender is judged on the lines that it computes."""

    theta: Array
    s: Array

    def __init__(self, theta: Array, s: Array) -> None:
        super().__init__(1, 1.0)
        theta, s = (part.reshape(1, -1) for part in np.broadcast_arrays(theta, s))
        self._set(theta=theta, s=s, views=1, bins=s.size)

    def _rays(self) -> tuple[Array, Array]:
        return self.theta, self.s


@dataclasses.dataclass(frozen=True)
class Scene:
    """A phantom on a grid. Without `views` the grid is a linogram."""

    n: int
    views: int | None = None
    whole_turn: bool = False
    attenuated: bool = False
    jitter: bool = False
    """Move each view at random, so that no symmetry of the angles can be used."""
    sharp: bool = False
    slices: int = 1
    trimmed: bool = False
    """Drop a row and a column, for peers that centre on `n // 2`. Pixels keep their size."""

    def but(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def tiny(self) -> Self:
        """About the smallest that resolves the phantom."""
        views = self.views and min(self.views, 96)
        return self.but(n=min(self.n, 64), views=views, slices=min(self.slices, 2))

    @property
    def pixel_size(self) -> float:
        return (CHEST_FIELD if self.sharp else 2.0) / self.n

    @property
    def geometry(self) -> ss.Linogram | ss.ParallelBeam:
        n = self.n - self.trimmed
        if self.views is None:
            return ss.Linogram(n, pixel_size=self.pixel_size, half_scan=not self.whole_turn)
        steps = np.arange(self.views) + self.jitter * np.random.default_rng(0).random(self.views)
        angles = steps * ((2 if self.whole_turn else 1) * np.pi / self.views)
        return ss.ParallelBeam(n, angles, pixel_size=self.pixel_size)

    @property
    def phantoms(self) -> tuple[ss.phantoms.Phantom, ss.phantoms.Phantom | None]:
        source, attenuation = ss.phantoms.chest() if self.sharp else ss.phantoms.smooth()
        return source, attenuation if self.attenuated else None

    def image(self, dtype: type = np.float64) -> Array:
        return self._drawn(self.phantoms[0], dtype)

    def attenuation(self, dtype: type = np.float64) -> Array:
        return self._drawn(self.phantoms[1], dtype)

    def data(self, geometry: Geometry | None = None) -> Array:
        source, attenuation = self.phantoms
        return _project(source, geometry or self.geometry, attenuation).copy()

    def sinograms(self, dtype: type = np.float64) -> Array:
        """The data of every slice."""
        return self._stacked(self.data().astype(dtype))

    def data_error(self, found: Array, rays: tuple[Array, Array] | None = None) -> float:
        """On the geometry's rays, or on the given `(theta, s)`."""
        theta, s = (part.ravel() for part in np.broadcast_arrays(*rays or self.geometry.rays()))
        picks: slice | Array = slice(None)
        if self.attenuated and not self.sharp and s.size > _MOST_QUADRATURES:
            picks = np.random.default_rng(0).choice(s.size, _MOST_QUADRATURES, replace=False)
        found = found.reshape(self.slices, s.size)[:, picks]
        return error(found, np.broadcast_to(self.data(Rays(theta[picks], s[picks])), found.shape))

    def image_error(self, found: Array) -> float:
        pairs = (part.reshape(-1, *self.geometry.image_shape) for part in (found, self.image()))
        return max(image_error(*pair, self.geometry) for pair in zip(*pairs, strict=True))

    def _drawn(self, phantom: ss.phantoms.Phantom, dtype: type) -> Array:
        return self._stacked(phantom.image(self.geometry).astype(dtype))

    def _stacked(self, one: Array) -> Array:
        return one if self.slices == 1 else np.stack([one] * self.slices)


@functools.lru_cache(maxsize=4)
def _project(
    source: ss.phantoms.Phantom, geometry: Geometry, attenuation: ss.phantoms.Phantom | None
) -> Array:
    return source.project(geometry, attenuation)
