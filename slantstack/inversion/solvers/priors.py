"""Penalties on the image, for `reconstruct`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks


@dataclass(frozen=True)
class Prior:
    weight: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.weight is None:
            return
        if np.ndim(self.weight) == 0 and not isinstance(self.weight, np.ndarray):
            checks.number("weight", self.weight)  # type: ignore[arg-type]
        weights = checks.real_array("weight", self.weight).astype(float)
        if weights.size == 0 or weights.min() < 0:
            raise ValueError(f"weight must not be negative or missing, but is {self.weight}")
        # One number suits any batch, and tuples can be compared and hashed.
        plain = _nested(weights.tolist()) if np.ptp(weights) else float(weights.flat[0])
        object.__setattr__(self, "weight", plain)


def _nested(values: Any) -> Any:
    return tuple(map(_nested, values)) if isinstance(values, list) else values


@dataclass(frozen=True)
class TotalVariation(Prior):
    """Favours flat regions with sharp edges (Rudin, Osher and Fatemi 1992).

        penalty = weight * sum over pixels of |grad image|

    The gradient is the difference to the next pixel along each axis, and zero at the last.

    Parameters
    ----------
    weight
        One number, or one for each item of the batch, as `Result.prior_weight` has them. `None`
        chooses one for the whole batch from the noise.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> geometry = ss.ParallelBeam(48, np.radians(np.arange(0, 360, 6)), pixel_size=0.8)
    >>> source, body = ss.phantoms.chest()
    >>> counts = np.random.default_rng(0).poisson(100 * source.project(geometry, body))
    >>> op = ss.AttenuatedRadon(geometry, body.image(geometry))
    >>> result = ss.reconstruct(op, counts, prior=TotalVariation())
    >>> result.method, result.prior_weight > 0
    ('fista', True)
    """


@dataclass(frozen=True)
class RelativeDifference(Prior):
    """Smooths in proportion to the activity, and spares large steps (Nuyts and others 2002).

        penalty = weight * sum over neighbours a, b of (a - b)^2 / (a + b + 2 |a - b| + e)

    Neighbours lie along an axis, and e is 1% of the uniform image that explains the data's sum.
    The image is never negative.

    Parameters
    ----------
    weight
        As for `TotalVariation`.

    Examples
    --------
    >>> RelativeDifference(0.5)
    RelativeDifference(weight=0.5)
    """


@dataclass(frozen=True)
class Sparsity(Prior):
    """Favours a few bright pixels among zeros: the lasso, or basis pursuit denoising.

        penalty = weight * sum over pixels of |image|

    Parameters
    ----------
    weight
        As for `TotalVariation`.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> from scipy.sparse.linalg import aslinearoperator
    >>> ss.reconstruct(aslinearoperator(np.eye(3)), [3.5, 0.5, 0], prior=Sparsity(1)).image.round(3)
    array([2.5, 0. , 0. ])
    """
