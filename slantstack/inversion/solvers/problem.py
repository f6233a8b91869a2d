"""What a solver is given: the options of the whole call, and one item of its batch."""

from typing import Any, NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.solvers.priors import Prior
from slantstack.numerics.krylov import norm


class Options(NamedTuple):
    """The keywords of `reconstruct` that say how to solve: as they were given, or as chosen."""

    method: str = "auto"
    counts: bool | None = None
    subsets: int | None = None
    maxiter: int | None = None
    smoothing: float | None = None
    tol: float | None = None
    noise: float | Array | None = None
    tikhonov: float = 0.0
    gamma: float | None = None
    nonnegative: bool = False
    prior: Prior | None = None

    def keywords(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return {
            name: value
            for name, value in self._asdict().items()
            if value is not None and (self._field_defaults[name] is None or value)
        }

    @property
    def uses_formula(self) -> bool:
        """Whether a chosen method needs the inversion formula, and so both ends of every line."""
        return self.method not in ("least-squares", "osem")

    @property
    def is_regularised(self) -> bool:
        return self.noise is not None or self.tikhonov > 0


class Problem(NamedTuple):
    """`data = S image + background`, for an image that is zero outside `support`."""

    index: int  # type: ignore[assignment]
    """The item's place in the flattened batch."""
    data: Array
    """In the unit `unit`, and zero where a bin is left out."""
    unit: float
    support: Array
    noise: float | None = None
    start: Array | None = None
    weights: Array | None = None
    background: Array | None = None
    prior_weight: float | None = None
    """If the prior has one for each item."""

    @property
    def signal(self) -> Array:
        """The data less their background."""
        return self.data if self.background is None else self.kept(self.data - self.background)

    @property
    def kept_bins(self) -> Array:
        """True where a bin is not left out."""
        return np.ones(self.data.shape, bool) if self.weights is None else self.weights > 0

    @property
    def is_blank(self) -> bool:
        """Whether there are no counts, or no pixels to explain them."""
        return not (self.data.any() and self.support.any())

    def misfit(self, projected: Array) -> float:
        """The weighted distance of an image's data from the signal. It is 1 for zeros."""
        roots = 1.0 if self.weights is None else np.sqrt(self.weights)
        return norm(roots * (projected - self.signal)) / (norm(roots * self.signal) or 1)

    def kept(self, data: Array) -> Array:
        """With zeros where a bin is left out."""
        return data if self.weights is None else np.where(self.weights > 0, data, 0)

    def weighted(self, data: Array) -> Array:
        return data if self.weights is None else np.asarray(data * self.weights)
