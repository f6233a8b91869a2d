"""Novikov's formula for the coarse part of an image, and Chang's correction for its fine detail.

Novikov's formula ties two points of a ray by `exp(D a(y) - D a(x))`, which reaches 100 across a
chest, and relies on neighbouring views to cancel that. Near Nyquist's frequency they do not: the
cascade's stencils damp each view differently, and the other algorithms alias. One view's errors tie
the points in one direction only, and leave the spectrum alone. With its opposite they form a loop,
and G has eigenvalues around zero.

Fine detail needs no cancellation, since attenuation only scales it. The plain filtered
backprojection over each pixel's mean attenuation factor, as in Chang (1978), nearly restores it.
"""

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.formulas.settings import Formula
from slantstack.inversion.formulas.smoothing import smoothed

# Where Chang's correction takes over, as a fraction of Nyquist's frequency.
_CROSSOVER = 0.4


def fine_part(image: Array) -> Array:
    """A high-pass filter, which is its own transpose."""
    return np.asarray(image - smoothed(image, "butterworth", _CROSSOVER))


class Blend:
    """`novikov + share * fine_part(chang - novikov)`, with `chang = plain(gains * data) / mean`."""

    def __init__(
        self, novikov: Formula, plain: Formula, gains: Array, mean: Array | float, share: float
    ) -> None:
        self._novikov, self._plain = novikov, plain
        self._gains, self._mean, self._share = gains, mean, share

    def apply(self, data: Array) -> Array:
        exact, rough = self._novikov.apply(data), self._plain.apply(self._gains * data) / self._mean
        return np.asarray(exact + self._share * fine_part(rough - exact))

    def transpose(self, image: Array) -> Array:
        fine = self._share * fine_part(image)
        rough = self._gains * self._plain.transpose(fine / self._mean)
        return np.asarray(self._novikov.transpose(image - fine) + rough)
