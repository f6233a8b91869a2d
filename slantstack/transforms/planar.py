"""Operators on a plane, all of which project along parallel lines."""

import math
from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from slantstack.checks import Array
from slantstack.engine.lanes import runner
from slantstack.engine.lines import Lines
from slantstack.engine.models import Plain
from slantstack.engine.rebinning import Rebinned, Rebinning
from slantstack.engine.stack.slant_stack import Tables
from slantstack.geometry import FanBeam, Linogram, ParallelBeam
from slantstack.geometry.base import at_angles
from slantstack.numerics.cache import Cache
from slantstack.numerics.linear import LinearMap
from slantstack.operators.core import Core, Shape
from slantstack.transforms.stored import Stored

PlanarGeometry = Linogram | ParallelBeam | FanBeam

# A batch of so many pixels is a volume, and repays the seconds that compiling takes.
_VOLUME_PIXELS = 1 << 18


class Slice(NamedTuple):
    """One slice's physics, and room for what is derived from it."""

    model: Plain
    cache: Cache


class PlanarCore(Core):
    """Images to data `(..., views, bins)`. A fan is made from parallel views."""

    is_directed = True
    """Whether the data of a line depend on which way the photons travel it."""
    tol = 0.0
    """The error that the plain slant stack may leave."""

    def __init__(self, geometry: PlanarGeometry, dtype: DTypeLike, workers: int | None) -> None:
        if not isinstance(geometry, PlanarGeometry):
            raise TypeError(
                f"geometry is a {type(geometry).__name__}, but must be a Linogram, a ParallelBeam "
                "or a FanBeam"
            )
        super().__init__(geometry.image_shape, geometry.data_shape, dtype, workers)
        self.check_unit(geometry.pixel_size)
        self.geometry = geometry
        n, views, bins = geometry.n, geometry.views, geometry.bins
        if isinstance(geometry, FanBeam):
            tables = 48 * n**2 + 40 * views * bins
        else:
            tables = views * (bins if isinstance(geometry, Linogram) else 4 * (n + bins))
        self.reserve(24 * n**2 + tables, f"an operator on {geometry}")

    @abstractmethod
    def make_model(self, index: int) -> Plain:
        """The physics of a slice, on `tables`."""

    def slice(self, index: int) -> Slice:
        return self.cache.get("slice", lambda: Slice(self.make_model(index), Cache()))

    def for_batch(self, batch: Shape) -> Self:
        items, pixels = math.prod(batch), math.prod(self.image_shape)
        is_volume = items > 1 and items * pixels >= _VOLUME_PIXELS
        if not (is_volume and self.gains_in_volume and self.geometry.n >= runner.LEAST_SIDE):
            return self
        takes_stacks = isinstance(self.geometry, ParallelBeam)
        at_once = takes_stacks * self.stack_bytes // (self.geometry.n**2 * self.dtype.itemsize)
        cache = self.cache.get("volume", Cache)
        return self.replace(in_volume=True, at_once=max(at_once, 1), cache=cache)

    @property
    def gains_in_volume(self) -> bool:
        return False

    @property
    def stack_bytes(self) -> int:
        """Of the images that the twin sends through each kernel together.

        They are few enough for the cache, and so many that the work between the kernels, which
        holds the GIL, is small.
        """
        return 0

    def map_per_pixel(self, index: int) -> Array:
        """A slice's attenuation map, in the inverse of a pixel."""
        return np.zeros(self.image_shape, self.dtype)

    def mu_per_pixel(self) -> Array:
        """The rate of the weight `exp(mu t)`: one number, or one for each view."""
        return np.zeros(())

    def details(self) -> list[str]:
        return [repr(self.geometry)]

    def item(self, index: int) -> LinearMap:
        model, rebinning = self.slice(index).model, self.rebinning()
        return self.typed(model if rebinning is None else Rebinned(model, rebinning))

    def subset(self, views: Array) -> Self | None:
        if isinstance(self.geometry, Linogram):
            return None
        return self._with_rays(at_angles(self.geometry, self.geometry.angles[views]), Cache())

    def on(self, geometry: PlanarGeometry) -> Self:
        """The same physics on other rays through the same pixels. This core keeps its tables."""
        return self._with_rays(geometry, self.cache.get(geometry, Cache))

    @property
    def tables(self) -> Tables:
        def make() -> Tables:
            rebinning = self.rebinning()
            parallel = self.geometry if rebinning is None else rebinning.parallel
            assert not isinstance(parallel, FanBeam)
            lines = Lines.of(parallel, self.dtype)
            return Tables(lines.replace(tol=self.tol, in_volume=self.in_volume))

        return self.cache.get("tables", make)

    def _with_rays(self, geometry: PlanarGeometry, cache: Cache) -> Self:
        return self.replace(geometry=geometry, data_shape=geometry.data_shape, cache=cache)

    def rebinning(self) -> Rebinning | None:
        """From the parallel views of `tables` to the rays, if those are a fan's."""
        fan = self.geometry
        if not isinstance(fan, FanBeam):
            return None
        return self.cache.get("rebinning", lambda: Rebinning(fan, self.dtype))


class PlanarOperator(Stored):
    _core: PlanarCore

    @property
    def geometry(self) -> PlanarGeometry:
        """The geometry that describes the pixels and the rays."""
        return self._core.geometry
