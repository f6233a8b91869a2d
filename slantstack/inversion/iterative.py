"""The public iterative inversion."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from slantstack.checks import Array, is_chunked
from slantstack.inversion import batch, choice, lazy
from slantstack.inversion.measures.sample import Survey
from slantstack.inversion.request import Method, Request
from slantstack.inversion.result import Result, make_result, of_choice, of_endings
from slantstack.inversion.solvers.priors import Prior
from slantstack.operators import Operator

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def reconstruct(
    op: "Operator | LinearOperator",
    data: ArrayLike,
    *,
    method: Method = "auto",
    tol: float | None = None,
    maxiter: int | None = None,
    support: ArrayLike | None = None,
    callback: Callable[[Array], object] | None = None,
    noise: ArrayLike | None = None,
    tikhonov: float = 0.0,
    gamma: float | None = None,
    subsets: int | None = None,
    start: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    background: ArrayLike | None = None,
    nonnegative: bool = False,
    prior: Prior | None = None,
    counts: bool | None = None,
    smoothing: float | None = None,
) -> Result:
    """Solves `op.forward(image) + background = data`, from any views at all.

    Counts need no options. They get OSEM, with a number of passes and a smoothing that are measured
    on them. Other data are solved to `tol`, or as far as they can be. Whatever is left open is
    chosen once for all slices by `choose_method`, and the result's `options` and `reason` show it.

    With B the formula of `fbp`, or F^d of Bal and Moireau's (72) on a half scan, `G = B S` is near
    the identity, and "gmres" solves `G image = B data`. Where opposite views are measured, B takes
    the finest detail from Chang's correction. A step costs about three projections, and twice that
    for "cg" with attenuation. A pass of OSEM costs about two. A run that stops short gives a
    `ConvergenceWarning`, and returns the iterate that fits the data best.

    Parameters
    ----------
    op
        The operator S that made the data: any `Operator`, or a scipy `LinearOperator` on flat
        arrays. Only the built-in ones have the formula that "gmres" and "bal" need.
    data
        `(..., views, bins)`. Each slice is solved on its own. With a dask array, every field of the
        result is a lazy dask array. Masked values count as weights of zero.
    method
        - "auto" is "osem" for counts, unless `tol` or `tikhonov` asks for a linear solver. For
          other data it is "gmres" on a dense scan with attenuation, and else "least-squares". So it
          is too with `noise`, `tikhonov`, `weights` or `nonnegative`, or if one pixel of the map
          stops half of the photons. A scan is dense if it is a linogram, or has views at most 1.6/n
          radians and bins at most 0.75 pixels apart. On such a scan, on a half scan or with metal,
          data that no image fits get "osem" if they are hardly negative, and else "least-squares".
        - "osem" is expectation maximisation for counts, which keeps the image non-negative. Named,
          it measures nothing: it takes 32 / `subsets` passes, and does not smooth.
        - "least-squares" is conjugate gradients on `S* W S`, with W the ramp filter. It takes any
          views.
        - "gmres" solves the system above, and "bal" is Bal and Moireau's iteration (75) on it.
        - "cg" is conjugate gradients on `G* G`, their (55) and (56), on a dense scan with
          attenuation. Elsewhere it is "least-squares", which for `Radon` is CG on their G_n.
    tol
        Stop at this relative residual of the system solved. If not given it is 1e-6, and a run that
        stalls at the misfit which sharp edges leave has converged too. With a prior it is on the
        size of a step relative to the image: 2e-5, or for counts 1e-4 and more.
    maxiter
        The passes of OSEM over all the data, all of which it takes. For other solvers it is the
        most steps: 200 if not given, or 1000 for "bal", with a prior or `nonnegative`, and for an
        operator of your own.
    support
        A boolean image, or one for each slice, outside which the image is zero. The default is the
        region that every view sees, and only least squares and OSEM can reach beyond that.
    callback
        Called with the image after each step.
    noise
        The noise's norm over the data's, as one number or one for each slice. On counts and with a
        prior it replaces the measured noise. A linear solver, and "osem" if it is named, stop once
        the image fits the data that well.
    tikhonov
        Adds so much of the negative Laplacian, per pixel squared, to G. It damps the frequency w by
        about `1 / (1 + tikhonov w^2)`; try 0.1 to 1.
    gamma
        The step of "bal"; `1 / (1 + r^2)` if not given, where r estimates the spectral radius of
        `I - G` from the norm of its powers.
    subsets
        Asks for OSEM with so many subsets of the views. It has 8 if not given, and 1 is MLEM.
    start
        The image to go on from. OSEM raises what is zero or less to a thousandth of the mean. With
        a prior it is used only if it is better than the solver's own start.
    weights
        Like the data, and not negative; 0 leaves a bin out. Not for "gmres" and "bal".
    background
        Like the data: scatter, or anything else that no image explains.
    nonnegative
        Keeps the image at zero or above, as OSEM always does. Not for "gmres" and "bal".
    prior
        `TotalVariation`, `RelativeDifference` or `Sparsity`. The image minimises its penalty plus
        `sum(weights (model - data log(model)))` for counts or with "osem", and plus
        `sum(weights |model - data|^2) / 2` otherwise. An operator with a map for each slice is then
        solved as one volume.
    counts
        True for Poisson counts, which may have been rescaled, and False for other data. If it is
        not given, "auto" judges from the data.
    smoothing
        The full width at half maximum, in pixels, of a Gaussian on each slice of the result. If it
        is not given, "auto" measures it on counts, and otherwise it is 0.

    Returns
    -------
    Result
        The image, in the data's unit per unit of length, with what was chosen and how it ended.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> op, image = ss.Radon(ss.Linogram(16)), np.eye(16)
    >>> result = reconstruct(op, op.forward(image), tol=1e-12)
    >>> result.converged, bool(abs(result.image - image).max() < 1e-10)
    (True, True)
    """
    request = Request.of(**locals())
    if is_chunked(request.data):
        return lazy.reconstruct(request)
    chosen, (core, arrays) = _choose(request), request.to_solve()
    images, endings = batch.solve(core, request.data, arrays, chosen.options, callback)
    items = core.batch(request.data, to_data=False)
    *fields, ended = of_endings(endings, items)
    return make_result([images, *fields], ended | of_choice(chosen, items))


def choose_method(
    op: "Operator | LinearOperator", data: ArrayLike, **given: Any
) -> tuple[dict[str, Any], str]:
    """What `reconstruct` would do with these arguments, without doing it.

    One choice holds for all slices. It is made on at most four of them, which stand for equal
    parts of the signal in an even survey of at most 128, or on 16 slices of a `Camera`. So its cost
    hardly grows with the batch, and only the survey of a dask array is read.

    Data are taken for counts unless they are complex, negative, too smooth, or fitted too closely
    by least squares. The counts of those slices are then split at random into two scans. OSEM
    runs on both, and the passes and the Gaussian are taken with which each half best predicts the
    other. That costs 10 to 40 passes on each slice, or twice as many with a collimator. For other
    data with attenuation, a linear solver may be tried on one slice.

    Parameters
    ----------
    op, data
        As for `reconstruct`.
    **given
        Any of its keywords. Those that say how to solve are kept, and the rest are filled in.

    Returns
    -------
    options : dict
        Keywords with which `reconstruct` chooses nothing. They hold no `support`, `start`,
        `weights`, `background` or `callback`, so give those again. Where slices are solved apart,
        they give a part of the batch the same images as the whole.
    reason : str
        One sentence.

    Examples
    --------
    >>> import numpy as np, slantstack as ss
    >>> op = ss.Radon(ss.ParallelBeam(32, np.radians(np.arange(0, 180, 4))))
    >>> means = ss.phantoms.shepp_logan(14).project(op.geometry, rays_per_bin=4)
    >>> counts = np.random.default_rng(0).poisson(5 * means, (6, 45, 32))
    >>> options, reason = choose_method(op, counts, maxiter=3)
    >>> options["method"], options["subsets"], options["maxiter"], options["smoothing"] > 1
    ('osem', 8, 3, True)
    >>> ss.reconstruct(op, counts[:2], **options).outcomes.tolist()
    ['converged', 'converged']
    """
    arguments = inspect.signature(reconstruct).bind(op, data, **given)
    arguments.apply_defaults()
    request = Request.of(**arguments.arguments)
    chosen = lazy.choose(request).compute() if is_chunked(request.data) else _choose(request)
    return chosen.options.keywords(), chosen.reason


def _choose(request: Request) -> choice.Choice:
    core, asked = request.core, request.asked
    is_open = choice.needs_data(core, asked)
    survey = Survey.of(core, request.data, request.arrays) if is_open else None
    return choice.choose(core, asked, request.is_weighted, survey)
