"""What parallel views and fans share."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.positive.projector import Columns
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
        depths = Columns.of(core.map_per_pixel(index))
        items = [(part.views, part.through(depths)) for part in parts]
        return [Subset(views, item.forward, item.adjoint) for views, item in items]

    def for_counts(self, index: int) -> LinearMap:
        core = self.core
        views = core.cache.get("all views", lambda: PositiveViews(core, np.arange(core.views)))
        return core.typed(views.through(Columns.of(core.map_per_pixel(index)), exact=True))

    def rings(self, index: int) -> bool:
        return False
