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
    """The image that `reconstruct` found, with a report of the run.

    A result is the named tuple `(image, converged, iterations, residuals)`, so you can unpack it
    into those four. The other fields are available only as attributes. For a batch, `converged`,
    `iterations` and `residuals` describe the worst item.

    Attributes
    ----------
    image : ndarray
        The reconstruction, of shape `(..., *op.image_shape)`.
    converged : bool
        Whether the image is what you asked for. It is True if every outcome is "converged" or
        "empty".
    iterations : int
        The number of iterations that were run.
    residuals : ndarray
        The relative residual of the solved system, before the first iteration and after each one.
    options : dict
        The keywords that were used, as `choose_method` returns them. If you also give the same
        arrays, such as `weights`, then `reconstruct(op, data, **options)` repeats the image without
        choosing anything.
    reason : str
        One sentence that explains why those options were chosen.
    outcomes : str or ndarray of str
        A word that says how the run ended, or for a batch an array with a word for each item. The
        Notes list the words.
    method : str
        The solver that ran: "least-squares", "gmres", "cg", "bal" or "osem", or "fista" if there
        was a prior.
    subsets : int or None
        The number of subsets that OSEM used, or None for another solver.
    smoothing : float or ndarray
        The full width at half maximum, in pixels, of the Gaussian that smoothed each slice, or 0 if
        there was none. A batch has one value for each item.
    prior_weight : float, ndarray or None
        The weight of the prior, whether you gave it or it was chosen. A batch has one value for
        each item. Without a prior it is None.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.choose_method : Find out how the data would be reconstructed.
    slantstack.plot.convergence : Draw the residual of each iteration.

    Notes
    -----
    A run ends with one of these outcomes:

    - "converged" means that OSEM ran all its iterations, or that another solver reached `tol` or
      `noise`. If you gave no `tol`, reaching the misfit that sharp edges leave counts too.
    - "empty" means that the data hold nothing beyond their background and their noise.
    - "exhausted" means that the solver ran out of iterations.
    - "stagnated" means that the solver stopped making progress.
    - "diverged" means that the solver moved away from the data.
    - "unexplained" means that the image explains little of the data, and that noise is not the
      cause.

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
