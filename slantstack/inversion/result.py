"""What `reconstruct` returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from slantstack.checks import Array
from slantstack.inversion.choice import Choice
from slantstack.inversion.solvers.outcome import Ending
from slantstack.operators.core import Shape


class _Fields(NamedTuple):
    image: Array
    converged: bool
    iterations: int
    residuals: Array


class Result(_Fields):
    """The named tuple `(image, converged, iterations, residuals)`, with more as attributes.

    For a batch, the last three describe the worst item.

    Attributes
    ----------
    image
        `(..., *op.image_shape)`.
    converged
        Whether the image is what was asked for, so that each outcome is "converged" or "empty".
    iterations
        The steps that were taken.
    residuals
        The relative residual of the system solved, before the first step and after each.
    options
        A dict of keywords, as `choose_method` gives it. With the same arrays, such as `weights`,
        `reconstruct(op, data, **options)` repeats the image and chooses nothing.
    reason
        One sentence on why those options were chosen.
    outcomes
        A word, or for a batch an array with one for each item.

        - "converged": OSEM took its passes, or another solver reached `tol`, `noise`, or with no
          `tol` the misfit that sharp edges leave.
        - "empty": the data hold nothing beyond their background and their noise.
        - "exhausted": it ran out of steps.
        - "stagnated": it stopped making progress.
        - "diverged": it moved away from the data.
        - "unexplained": the image explains little of the data, and noise is not the cause.
    method
        The solver that ran: "least-squares", "gmres", "cg", "bal", "osem", or "fista" for a prior.
    subsets
        Of OSEM, or `None`.
    smoothing
        The full width at half maximum of the Gaussian on each slice, in pixels, or 0. A batch has
        it for each item.
    prior_weight
        The prior's weight, given or chosen, likewise; `None` without a prior.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> op = ss.Radon(ss.Linogram(8))
    >>> result = ss.reconstruct(op, op @ np.eye(8))
    >>> image, converged, iterations, residuals = result
    >>> converged, result.method, result.outcomes
    (True, 'least-squares', 'converged')
    """

    # A result that an earlier release pickled may lack any of these.
    options: dict[str, Any] | None = None
    reason: str | None = None
    outcomes: str | Array | None = None
    method: str | None = None
    subsets: int | None = None
    smoothing: float | Array = 0.0
    prior_weight: float | Array | None = None

    def _replace(self, **changes: Any) -> Self:
        twin = super()._replace(**changes)
        vars(twin).update(vars(self))
        return twin


def make_result(fields: Sequence[Any], attributes: dict[str, Any]) -> Result:
    result = Result(*fields)
    vars(result).update(attributes)
    return result


def of_endings(endings: Sequence[Ending], batch: Shape) -> tuple[bool, int, Array, dict[str, Any]]:
    """The fields after the image, and the attributes that tell how the runs ended."""
    length = max((len(end.residuals) for end in endings), default=1)
    residuals = np.zeros(length)
    for end in endings:
        padded = np.pad(end.residuals, (0, length - len(end.residuals)), "edge")
        np.maximum(residuals, padded, out=residuals)
    words = np.array([end.outcome.value for end in endings], str)
    outcomes = _by_item(words.reshape(batch) if endings else "", batch)
    converged = not any(end.outcome.fell_short for end in endings)
    return converged, length - 1, residuals, {"outcomes": outcomes}


def of_choice(choice: Choice, batch: Shape) -> dict[str, Any]:
    """The attributes that tell what was chosen."""
    options, prior = choice.options, choice.options.prior
    return {
        "options": options.keywords(),
        "reason": choice.reason,
        "method": options.method if prior is None else "fista",
        "subsets": options.subsets,
        "smoothing": _by_item(options.smoothing, batch),
        "prior_weight": None if prior is None else _by_item(prior.weight, batch),
    }


def _by_item(values: Any, batch: Shape) -> Any:
    each = np.full(batch, values)
    return each if batch else each.item()
