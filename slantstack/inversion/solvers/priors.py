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
    r"""A prior that favours flat regions with sharp edges.

    The penalty is the total variation [1]_ of the image :math:`f`,

    .. math::

        \beta \sum_j |(\nabla f)_j|,

    summed over the pixels. Along each axis, the gradient is the difference to the next pixel, and
    it is zero at the last pixel. Give the prior to `reconstruct` as `prior`.

    Parameters
    ----------
    weight : float or array_like, optional
        The weight :math:`\beta` of the penalty. Give one number, or one for each item of the batch,
        as in `Result.prior_weight`. By default one weight is chosen for the whole batch from the
        noise in the data.

    See Also
    --------
    slantstack.RelativeDifference : A prior that smooths in proportion to the activity.
    slantstack.Sparsity : A prior that favours a few bright pixels.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.

    References
    ----------
    .. [1] Rudin, L. I., Osher, S. and Fatemi, E., "Nonlinear total variation based noise removal
       algorithms", Physica D 60 (1992) 259.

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
    r"""A prior that smooths in proportion to the activity and spares large jumps.

    The penalty is the relative difference [1]_ between neighbouring pixels of the image :math:`f`,

    .. math::

        \beta \sum_{j, k} \frac{(f_j - f_k)^2}{f_j + f_k + 2 \, |f_j - f_k| + \varepsilon}.

    The sum runs over the pairs of pixels that are neighbours along an axis. The constant
    :math:`\varepsilon` is 1% of the value of the uniform image that explains the sum of the data.
    Give the prior to `reconstruct` as `prior`. The reconstructed image is then never negative.

    Parameters
    ----------
    weight : float or array_like, optional
        The weight :math:`\beta` of the penalty. Give one number, or one for each item of the batch,
        as in `Result.prior_weight`. By default one weight is chosen for the whole batch from the
        noise in the data.

    See Also
    --------
    slantstack.TotalVariation : A prior that favours flat regions with sharp edges.
    slantstack.Sparsity : A prior that favours a few bright pixels.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.

    References
    ----------
    .. [1] Nuyts, J., Beque, D., Dupont, P. and Mortelmans, L., "A concave prior penalizing relative
       differences for maximum-a-posteriori reconstruction in emission tomography", IEEE
       Transactions on Nuclear Science 49 (2002) 56.

    Examples
    --------
    >>> RelativeDifference(0.5)
    RelativeDifference(weight=0.5)
    """


@dataclass(frozen=True)
class Sparsity(Prior):
    r"""A prior that favours a few bright pixels among zeros.

    The penalty is the sum of the magnitudes of the pixels of the image :math:`f`,

    .. math::

        \beta \sum_j |f_j|.

    The problem is then known as the lasso, or as basis pursuit denoising. Give the prior to
    `reconstruct` as `prior`.

    Parameters
    ----------
    weight : float or array_like, optional
        The weight :math:`\beta` of the penalty. Give one number, or one for each item of the batch,
        as in `Result.prior_weight`. By default one weight is chosen for the whole batch from the
        noise in the data.

    See Also
    --------
    slantstack.TotalVariation : A prior that favours flat regions with sharp edges.
    slantstack.RelativeDifference : A prior that smooths in proportion to the activity.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> from scipy.sparse.linalg import aslinearoperator
    >>> ss.reconstruct(aslinearoperator(np.eye(3)), [3.5, 0.5, 0], prior=Sparsity(1)).image.round(3)
    array([2.5, 0. , 0. ])
    """
