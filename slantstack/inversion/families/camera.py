"""Inversion for a camera, which has no formula, and a projector that suits counts as it is."""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.families.inverter import Inverter, ScannerInverter
from slantstack.inversion.families.parallel import ParallelInverter
from slantstack.inversion.families.subsets import Subset
from slantstack.transforms.camera import CameraCore
from slantstack.transforms.radon import RadonCore

# So many slices stand for a volume. Only their middle half is judged, since their ends are spoilt
# by the blur of the slices beyond them.
_SLAB = 16


class CameraInverter(ScannerInverter):
    """What concerns the rays alone is asked of one plain slice."""

    core: CameraCore

    def __init__(self, core: CameraCore) -> None:
        super().__init__(core)
        plain = core.cache.get("plain", lambda: RadonCore(core.geometry, core.dtype, core.workers))
        self._planar, self._angles = ParallelInverter(plain), core.geometry.angles
        self.deblurs = core.collimator is not None

    def seen(self) -> Array:
        return np.broadcast_to(self._planar.field(), self.core.image_shape)

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        self._planar.warn_if_cut_off(data, either_end)

    @property
    def axial_blur(self) -> tuple[float, int]:
        core = self.core
        blur = 0.0 if core.collimator is None else float(core.collimator.blur(core.radius).mean())
        return blur / core.slice_spacing, core.margin

    def weigh(self, data: Array) -> Array:
        return self._planar.weigh(data)

    def shares(self) -> Array:
        return self._planar.shares()

    def view_order(self) -> Array:
        return np.argsort(self._angles % (2 * np.pi), kind="stable")

    def slab(self, signal: Array) -> tuple[Inverter, slice, slice]:
        core, spoilt, beyond = self.core, _SLAB // 4, self.core.margin
        totals = np.abs(signal.sum(axis=(1, 2)))
        # Slices that no row sees are mostly noise.
        low, high = np.flatnonzero(totals)[[0, -1]].tolist() if totals.any() else (0, len(totals))
        if len(signal) <= _SLAB + 2 * spoilt:
            return self, slice(None), slice(beyond + low, beyond + high + 1)
        centre = int(np.convolve(totals, np.hanning(_SLAB // 2 + 1), "same").argmax())
        first = min(max(centre - _SLAB // 2, 0), len(signal) - _SLAB)
        maps = core.attenuation
        if maps is not None and maps.ndim == 3 and len(maps) > 1:
            maps = maps[first : first + _SLAB + 2 * beyond]
        start, stop = max(centre - spoilt, low), min(centre + spoilt, high + 1)
        middle = slice(beyond + start - first, beyond + stop - first)
        part = CameraInverter(self._thinner(_SLAB, maps, beyond))
        return part, slice(first, first + _SLAB), middle

    def reach(self, subsets: list[Subset], support: Array) -> Array:
        if np.any(support != support[0]):
            return super().reach(subsets, support)
        # One slice will do, at a fraction of the cost.
        return np.broadcast_to(self._thinner(1, None, 0).forward(support[:1]), self.core.data_shape)

    def _thinner(self, rows: int, maps: Array | None, margin: int) -> CameraCore:
        core = self.core
        physics = maps, core.radius, core.collimator, core.slice_spacing
        return CameraCore(core.geometry, rows, *physics, core.dtype, core.workers, margin)

    def rings(self, index: int) -> bool:
        return False
