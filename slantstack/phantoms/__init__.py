"""Test objects whose projections are known exactly.

A `Phantom` is a sum of ellipses and Gaussians. It can draw itself in pixels, and it gives its exact
plain, exponential and attenuated projections on any planar geometry. A `Phantom3D` is a sum of
balls, with exact exponential projections on tilted orbits.

You can build a phantom from shapes, or take a ready-made one such as `shepp_logan` or `chest`.
`hot_spheres` makes a volume for testing a `slantstack.Camera`.
"""

# `shapes` describes ellipses and Gaussians, `profiles` is what a ray meets of each, `attenuated`
# integrates profiles through a map, `phantom` adds shapes up, and `gallery` holds ready-made ones.
# `balls` is the same in space, for tilted orbits, and `spheres` puts some in a body for a camera.

from slantstack.phantoms.balls import Ball, GaussianBall, Phantom3D
from slantstack.phantoms.gallery import (
    Subject,
    chest,
    five_spheres,
    shepp_logan,
    smooth,
    smooth_balls,
)
from slantstack.phantoms.phantom import Phantom
from slantstack.phantoms.shapes import Ellipse, Gaussian
from slantstack.phantoms.spheres import hot_spheres

__all__ = [
    "Ball",
    "Ellipse",
    "Gaussian",
    "GaussianBall",
    "Phantom",
    "Phantom3D",
    "Subject",
    "chest",
    "five_spheres",
    "hot_spheres",
    "shepp_logan",
    "smooth",
    "smooth_balls",
]
