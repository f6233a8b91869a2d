"""The views of a scan in ordered subsets, each with a projector for counts."""

from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.engine.positive.projector import PositiveProjector, spaces
from slantstack.engine.rebinning import Rebinning
from slantstack.geometry import FanBeam
from slantstack.geometry.base import at_angles
from slantstack.geometry.fan import Spread
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.transforms.planar import PlanarCore

# A fan's ray is spread back over this share of the way to the next. With a half or less, the pixel
# on the axis could lie between the rays of every view. The whole way blurs edges more.
_FAN_REACH = 0.75


class Subset(NamedTuple):
    """Some views of one item."""

    views: Array
    forward: Linear
    backproject: Linear
    """The adjoint, or close to it."""


def interleaved(order: Array, count: int) -> list[Array]:
    """Deals out views that are in order of angle. Each part is spread out, far from the last."""
    golden = np.argsort(np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1))
    return [order[first::count] for first in golden]


class PositiveViews:
    """Some views of a planar operator, with no negative weight, for any map."""

    def __init__(self, core: PlanarCore, views: Array) -> None:
        self.views = views
        self._rebinning, reach = None, 0.0
        geometry, mu = core.geometry, core.mu_per_pixel()
        if isinstance(geometry, FanBeam):
            fan = at_angles(geometry, geometry.angles[views])
            self._rebinning = Rebinning(fan, core.dtype, taps=2)
            lines = Lines.of(self._rebinning.parallel, core.dtype)
            reach = _FAN_REACH * float(np.diff(Spread(fan).edges).max()) / fan.pixel_size
        else:
            lines = core.tables.lines.picked(views)
        pool = core.cache.get("spaces", lambda: spaces(lines.shape, core.dtype))
        self.projector = PositiveProjector(lines, mu[views] if mu.ndim else mu, pool, reach)

    def through(self, depths: Array, exact: bool = False) -> LinearMap:
        """With one slice's map. The adjoint interpolates, unless it is to be `exact`."""
        projector, rebinning = self.projector, self._rebinning

        def forward(image: Array) -> Array:
            data = projector.forward(image, depths)
            return data if rebinning is None else rebinning.apply(data)

        def backproject(data: Array) -> Array:
            data = data if rebinning is None else rebinning.transpose(data)
            return projector.backproject(data, depths, exact)

        return Pair(forward, backproject)
