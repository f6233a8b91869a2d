"""What `fbp` and `reconstruct` know of each family of operators, beyond forward and adjoint."""

from slantstack.geometry import FanBeam
from slantstack.inversion.families.camera import CameraInverter
from slantstack.inversion.families.composed import PickedInverter, ProductInverter
from slantstack.inversion.families.exponential import parallel_inverter
from slantstack.inversion.families.fan import FanInverter
from slantstack.inversion.families.inverter import Inverter
from slantstack.inversion.families.orbits import OrbitInverter
from slantstack.inversion.families.volume import VolumeInverter
from slantstack.operators.algebra import Picked, Product, Stacked
from slantstack.operators.core import Core
from slantstack.transforms.camera import CameraCore
from slantstack.transforms.planar import PlanarCore
from slantstack.transforms.ray import RayCore

__all__ = ["Inverter", "inverter_of"]


def inverter_of(core: Core) -> Inverter:
    """The one place where operators are sorted into families."""
    if isinstance(core, RayCore):
        return OrbitInverter(core)
    if isinstance(core, CameraCore):
        return CameraInverter(core)
    if isinstance(core, Stacked) and len(core.image_shape) == len(core.inner.image_shape) + 1:
        return VolumeInverter(core, inverter_of(core.inner))
    if isinstance(core, Product):
        return ProductInverter(core, inverter_of(core.inner))
    if isinstance(core, Picked):
        return PickedInverter(core, inverter_of(core.inner))
    if not isinstance(core, PlanarCore):
        return Inverter(core)
    if isinstance(core.geometry, FanBeam):
        return FanInverter(core, core.geometry)
    return parallel_inverter(core)
