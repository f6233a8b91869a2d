"""Functions that draw images, data and convergence curves in their true coordinates.

Each function draws on the axes that you give as `ax`, or on a new pyplot figure, and returns the
axes. None of them changes a setting of matplotlib. Matplotlib is an optional dependency, and is
imported only when you first draw something.
"""

from slantstack.plot.curves import convergence, profile
from slantstack.plot.images import image, section
from slantstack.plot.projections import linogram, sinogram, view

__all__ = ["convergence", "image", "linogram", "profile", "section", "sinogram", "view"]
