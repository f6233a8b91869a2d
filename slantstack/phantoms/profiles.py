"""A shape as a function of t along many rays at once: a box for an ellipse, a bell for a Gaussian.

The fields are columns, `(rays, 1)`, so that they broadcast against a row of t for each ray.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from slantstack.checks import Array


@dataclass(frozen=True)
class Profile(ABC):
    """A function of t that is zero, to rounding, farther than `half` from `middle`."""

    height: Array
    middle: Array
    half: Array

    @property
    def entry(self) -> Array:
        """The t at which photons enter."""
        entry: Array = self.middle - self.half
        return entry

    @property
    def exit(self) -> Array:
        """The t at which photons leave."""
        exit: Array = self.middle + self.half
        return exit

    def take(self, rays: Array) -> Self:
        """The same profile on a selection of the rays."""
        return replace(
            self, height=self.height[rays], middle=self.middle[rays], half=self.half[rays]
        )

    def ahead(self, t: Array) -> Array:
        """The first point of the profile from t on; infinite where none is left."""
        return np.where((self.half > 0) & (t < self.exit), np.maximum(t, self.entry), np.inf)

    @abstractmethod
    def __call__(self, t: Array) -> Array:
        """The value at t."""

    @abstractmethod
    def depth(self, t: Array) -> Array:
        """The integral from t to infinity."""

    @abstractmethod
    def exponential(self, mu: Array) -> Array:
        """The integral of the profile times `exp(mu t)`."""

    @abstractmethod
    def smooth_until(self, t: Array) -> Array:
        """Where a panel of quadrature that starts at t must end, for this profile's sake."""


@dataclass(frozen=True)
class Box(Profile):
    """`height` between entry and exit."""

    def __call__(self, t: Array) -> Array:
        return np.where(np.abs(t - self.middle) < self.half, self.height, 0.0)

    def depth(self, t: Array) -> Array:
        depth: Array = self.height * np.clip(self.exit - t, 0, 2 * self.half)
        return depth

    def exponential(self, mu: Array) -> Array:
        z = mu * self.half
        mean = np.divide(np.sinh(z), z, out=np.ones_like(z), where=z != 0)
        integral: Array = 2 * self.half * self.height * np.exp(mu * self.middle) * mean
        return integral

    def smooth_until(self, t: Array) -> Array:
        first = self.ahead(t)
        return np.where(first > t, first, self.exit)


@dataclass(frozen=True)
class Bell(Profile):
    """`height * exp(-(t - middle)**2 / (2 sigma**2))`."""

    sigma: float

    def __call__(self, t: Array) -> Array:
        values: Array = self.height * np.exp(-np.square(self._standard(t)))
        return values

    def depth(self, t: Array) -> Array:
        from scipy.special import erfc

        depth: Array = self._area / 2 * erfc(self._standard(t))
        return depth

    def exponential(self, mu: Array) -> Array:
        integral: Array = self._area * np.exp(mu * self.middle + (mu * self.sigma) ** 2 / 2)
        return integral

    def smooth_until(self, t: Array) -> Array:
        # The bell alone would allow more, but the exponential of its depth is less smooth.
        stop: Array = np.maximum(self.ahead(t), t + 4 * self.sigma)
        return stop

    @property
    def _area(self) -> Array:
        return self.height * (self.sigma * math.sqrt(2 * math.pi))

    def _standard(self, t: Array) -> Array:
        standard: Array = (t - self.middle) * (math.sqrt(0.5) / self.sigma)
        return standard
