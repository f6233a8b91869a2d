"""Hot spheres in a warm body, on a camera's voxels."""

import math
from typing import NamedTuple

import numpy as np

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.phantoms.balls import Ball, voxels
from slantstack.phantoms.phantom import Phantom
from slantstack.phantoms.shapes import Ellipse

# In cm: the spheres, the radius of the ring that holds their centres, and the body's semi-axes.
_DIAMETERS = (1.0, 1.3, 1.7, 2.2, 2.8, 3.7)
_RING = 5.7
_AXES = (15.0, 11.0)
_WATER = 0.15  # 1/cm


class _HotSpheres(NamedTuple):
    source: Array
    attenuation: Array
    diameters: Array
    regions: Array


def hot_spheres(
    geometry: ParallelBeam, slices: int, slice_spacing: float | None = None, *, ratio: float = 8.0
) -> _HotSpheres:
    """Make a volume of six hot spheres in a warm body.

    The spheres are from 1 to 3.7 cm in diameter. Their centres lie in the middle of the stack of
    slices, 5.7 cm from the axis. The smallest lies towards positive x, and the others follow
    anticlockwise. The body measures 30 by 22 cm and runs through all slices. Each value is the mean
    over its voxel.

    Parameters
    ----------
    geometry : ParallelBeam
        The pixels of each slice, in cm. The image must be large enough to hold the body.
    slices : int
        The number of slices. Together they must be at least as high as the largest sphere.
    slice_spacing : float, optional
        The distance between slices, in cm. The default is one pixel.
    ratio : float, optional
        The activity in the spheres, where that of the body is 1. The default is 8.

    Returns
    -------
    tuple
        A named tuple with these fields:

        - `source` is the activity, with one image for each slice.
        - `attenuation` is the attenuation map in 1/cm, one image for all slices.
        - `diameters` holds the diameters of the spheres, in cm.
        - `regions` holds the share of each voxel that each sphere fills, in the shape
          `(6, *source.shape)`. Use it as the weights of a mean over a sphere.

    See Also
    --------
    slantstack.Camera : A model of a gamma camera, with attenuation and collimator blur.
    slantstack.phantoms.chest : A cardiac phantom with an attenuation map.

    Examples
    --------
    >>> phantom = hot_spheres(ParallelBeam(64, [0.0], pixel_size=0.5), 11, 0.4)
    >>> phantom.source.shape, float(phantom.source.max())
    ((11, 64, 64), 8.0)
    """
    if not isinstance(geometry, ParallelBeam):
        raise TypeError(f"geometry is a {type(geometry).__name__}, but must be a ParallelBeam")
    shape, size = geometry.image_shape, geometry.pixel_size
    deep, wide = shape[0] * size, shape[1] * size
    slices = checks.count("slices", slices)
    height = size if slice_spacing is None else checks.positive("slice_spacing", slice_spacing)
    if checks.number("ratio", ratio) < 0:
        raise ValueError(f"ratio must not be negative, but is {ratio}")
    if wide < 2 * _AXES[0] or slices * height < _DIAMETERS[-1]:
        raise ValueError(
            f"the grid is {wide:g} wide and {slices * height:g} high, but must be at least "
            f"{2 * _AXES[0]:g} by {_DIAMETERS[-1]:g} cm"
        )
    if deep < 2 * _AXES[1]:
        raise ValueError(f"the grid's rows span {deep:g}, but must span {2 * _AXES[1]:g} cm")
    memory.require(8 * 14 * slices * math.prod(shape), f"six spheres in {slices} slices of {shape}")
    balls = (
        Ball(1, (_RING * math.cos(angle), _RING * math.sin(angle), 0), diameter / 2)
        for angle, diameter in zip(np.radians(range(0, 360, 60)), _DIAMETERS, strict=True)
    )
    regions = np.array([voxels([ball], shape, size, slices, height) for ball in balls])
    body = Phantom([Ellipse(1, (0, 0), _AXES)]).image(geometry)
    source = body + (ratio - 1) * regions.sum(axis=0)
    return _HotSpheres(source, _WATER * body, np.array(_DIAMETERS), regions)
