"""The angles and the units that several peers share."""

from collections.abc import Callable

import numpy as np

from benchmarks.speed.scene import Scene
from slantstack.checks import Array


def normals(scene: Scene) -> Array:
    """Most peers name a view by the direction of its detector, not of its rays."""
    return scene.geometry.angles + np.pi / 2


def in_pixels(scene: Scene) -> Callable[[Array], float]:
    """The error of projections whose unit of length is the pixel."""
    return lambda found: scene.data_error(found * scene.pixel_size)
