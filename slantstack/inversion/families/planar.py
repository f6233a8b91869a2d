"""What parallel views and fans share."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.positive.projector import PositiveProjector
from slantstack.geometry import FanBeam
from slantstack.inversion.families.inverter import ScannerInverter
from slantstack.inversion.families.subsets import PositiveViews, Subset
from slantstack.inversion.formulas.settings import Settings
from slantstack.numerics.linear import Linear, LinearMap
from slantstack.transforms.planar import PlanarCore


class PlanarInverter(ScannerInverter):
    core: PlanarCore

    def sensitivity(self, adjoint: Linear) -> Array | float:
        return super().sensitivity(adjoint) if self.core.is_directed else 1.0

    def band_limited_map(self, index: int) -> Array:
        return self.core.map_per_pixel(index)

    def takes_either_end(self, settings: Settings) -> bool:
        return settings.scheme == "auto" and not self.core.is_directed

    def view_order(self) -> Array:
        return np.argsort(self.core.geometry.angles % (2 * np.pi), kind="stable")

    def on_views(self, index: int, groups: list[Array]) -> list[Subset]:
        core = self.core
        parts = self._for_each_group(groups, lambda views: PositiveViews(core, views))
        depths = core.map_per_pixel(index)
        items = [(part.views, part.through(depths)) for part in parts]
        return [Subset(views, item.forward, item.adjoint) for views, item in items]

    def for_counts(self, index: int) -> LinearMap:
        return self.core.typed(self._all_views.through(self.core.map_per_pixel(index), exact=True))

    def positive(self, index: int) -> tuple[PositiveProjector, Array] | None:
        if isinstance(self.core.geometry, FanBeam):
            return None
        return self._all_views.projector, self.core.map_per_pixel(index)

    @property
    def _all_views(self) -> PositiveViews:
        core = self.core
        return core.cache.get("all views", lambda: PositiveViews(core, np.arange(core.views)))

    def rings(self, index: int) -> bool:
        return False
