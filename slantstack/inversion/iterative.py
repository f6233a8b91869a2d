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
    r"""Reconstruct an image iteratively, from any set of views.

    This finds an image :math:`f` that solves :math:`T f + b = g`, where :math:`T` is the operator,
    :math:`b` is the background and :math:`g` are the data.

    Photon counts need no options. They are reconstructed by OSEM, with a number of iterations and a
    smoothing that are measured on the counts themselves. Other data are solved to `tol`, or as far
    as they allow. Whatever you leave open is chosen once for all slices by `choose_method`, and the
    result's `options` and `reason` show what was chosen.

    Parameters
    ----------
    op : Operator or scipy.sparse.linalg.LinearOperator
        The operator :math:`T` that made the data. A SciPy operator acts on flat arrays. Only
        built-in operators have the inversion formula that "gmres" and "bal" need.
    data : array_like
        The data, of shape `(..., *op.data_shape)`, which is usually `(..., views, bins)`. Each
        slice is solved on its own. The masked values of a masked array get a weight of zero. If the
        data are a Dask array, every field of the result is a lazy Dask array.
    method : {"auto", "osem", "least-squares", "gmres", "bal", "cg"}, optional
        The solver. The default, "auto", takes OSEM for counts and a linear solver for most other
        data. The Notes describe each solver and how the choice is made.
    tol : float, optional
        The relative residual of the solved system at which to stop. The default is 1e-6, and with
        the default a run also counts as converged if it stalls at the misfit that sharp edges
        leave. With a prior, `tol` instead bounds the change that one iteration makes, relative to
        the image. Its default is then 2e-5, or at least 1e-4 for counts.
    maxiter : int, optional
        For OSEM, the number of iterations to run, each of which goes through all the subsets. The
        Notes give its default. For the other solvers it is the largest number of iterations
        allowed. Their default is 200, or 1000 for "bal", with a prior, with `nonnegative`, and for
        an operator of your own.
    support : array_like of bool, optional
        A mask outside which the image is zero. Give one image, or one for each slice. The default
        is the region that every view sees. Only least squares and OSEM can reach beyond that
        region.
    callback : callable, optional
        A function that is called with the current image after each iteration.
    noise : float or array_like, optional
        The norm of the noise divided by the norm of the data, as one number or one for each slice.
        For counts, and with a prior, it replaces the noise level that is otherwise measured. A
        linear solver stops once the image fits the data this well, and so does OSEM if you ask for
        it with `method="osem"`.
    tikhonov : float, optional
        The strength :math:`\lambda` of a smoothness penalty, 0 by default. The negative Laplacian,
        per pixel squared, is multiplied by :math:`\lambda` and added to the system :math:`G` of the
        Notes. This damps the frequency :math:`\omega` by about :math:`1 / (1 + \lambda \omega^2)`.
        Try values from 0.1 to 1.
    gamma : float, optional
        The step size of the method "bal". The default is :math:`1 / (1 + r^2)`, where :math:`r`
        estimates the spectral radius of :math:`I - G` from the norm of its powers.
    subsets : int, optional
        The number of subsets into which OSEM divides the views. Giving it selects OSEM, and 1 gives
        MLEM. The default is 8, or fewer if there are few views. For an operator of your own that
        does not override `subset`, "auto" takes 1.
    start : array_like, optional
        An image to continue from. OSEM only multiplies, so it first raises values of zero or less
        to a thousandth of the mean. With a prior, this image is used only if it is better than the
        solver's own start.
    weights : array_like, optional
        A non-negative weight for each bin, in the shape of the data. A weight of 0 leaves the bin
        out. By default all bins count equally. The methods "gmres" and "bal" take no weights.
    background : array_like, optional
        The part of the data that no image explains, such as scatter, in the shape and the unit of
        the data. By default there is none.
    nonnegative : bool, optional
        If True, keep the image at zero or above, as OSEM always does. The default is False. The
        methods "gmres" and "bal" cannot do this.
    prior : TotalVariation, RelativeDifference or Sparsity, optional
        A penalty on the image, which is minimised together with the misfit; see the Notes. An
        operator with a map for each slice is then solved as one volume. By default there is no
        prior.
    counts : bool, optional
        True if the data are Poisson counts, which may have been rescaled, and False if they are
        not. By default the method "auto" judges this from the data.
    smoothing : float, optional
        The full width at half maximum, in pixels, of a Gaussian that smooths each slice of the
        result. By default the method "auto" measures the best width on counts. In all other cases
        the default is 0.

    Returns
    -------
    Result
        The image, in the unit of the data per unit of length, together with what was chosen and how
        the run ended.

    Warns
    -----
    ConvergenceWarning
        If a run stops short. The iterate that fits the data best is then returned.

    See Also
    --------
    slantstack.fbp : Reconstruct an image by filtered backprojection.
    slantstack.choose_method : Find out how the data would be reconstructed.
    slantstack.Result : The image and the report that a reconstruction returns.
    slantstack.TotalVariation : A prior that favours flat regions with sharp edges.
    slantstack.plot.convergence : Draw the residual of each iteration.

    Notes
    -----
    Let :math:`B` be the inversion formula of `fbp`, or on a half scan the direct part :math:`F^d`
    of equation (72) of [1]_. Then :math:`G = B \, T` is close to the identity. Where opposite views
    are measured, :math:`B` takes the finest detail from Chang's correction [2]_. The solvers are:

    - "osem" is ordered-subsets expectation maximisation [3]_. It suits counts, and keeps the image
      non-negative. If you ask for it by name, nothing is measured: by default it runs
      `32 / subsets` iterations, rounded up, and does not smooth.
    - "least-squares" runs conjugate gradients on :math:`T^* W T`, where :math:`W` is the ramp
      filter. It takes any views. For `Radon` this is the system :math:`G_n` of [1]_.
    - "gmres" solves :math:`G f = B g` by GMRES.
    - "bal" solves the same system by the iteration in equation (75) of [1]_.
    - "cg" runs conjugate gradients on :math:`G^* G`, as in equations (55) and (56) of [1]_, if the
      scan is dense and has attenuation. Otherwise it is the same as "least-squares".

    A scan is dense if it is a `Linogram`, or if its views are at most :math:`1.6 / n` radians apart
    and its bins at most 0.75 pixels apart. The method "auto" chooses as follows:

    - Counts get "osem", unless `tol` or `tikhonov` asks for a linear solver.
    - Other data get "gmres" on a dense scan with attenuation, and "least-squares" on any other
      scan.
    - "least-squares" also replaces "gmres" if you give `noise`, `tikhonov`, `weights` or
      `nonnegative`, or if the map has metal, which means that one pixel stops half of the photons.
    - On a dense scan, on a half scan or with metal, data that no image fits get "osem" if they are
      hardly negative, and "least-squares" otherwise.

    An iteration of OSEM costs about two projections. An iteration of another solver costs about
    three, and twice that for "cg" with attenuation.

    With a prior, the image minimises the prior's penalty plus a misfit between the model
    :math:`m = T f + b` and the data, with the weights :math:`w`. For counts, or with "osem", the
    misfit is

    .. math::

        \sum_i w_i \, (m_i - g_i \log m_i),

    and otherwise it is

    .. math::

        \frac{1}{2} \sum_i w_i \, |m_i - g_i|^2.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.
    .. [2] Chang, L. T., "A method for attenuation correction in radionuclide computed tomography",
       IEEE Transactions on Nuclear Science 25 (1978) 638.
    .. [3] Hudson, H. M. and Larkin, R. S., "Accelerated image reconstruction using ordered subsets
       of projection data", IEEE Transactions on Medical Imaging 13 (1994) 601.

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
    """Find out how `reconstruct` would solve a problem, without solving it.

    One choice holds for all slices. It is made on a small sample of them, so its cost hardly grows
    with the size of the batch.

    Parameters
    ----------
    op : Operator or scipy.sparse.linalg.LinearOperator
        The operator that made the data.
    data : array_like
        The data, of shape `(..., *op.data_shape)`. If they are a Dask array, only the surveyed
        slices are read.
    **given
        Any keywords of `reconstruct`. Those that say how to solve are kept, and the rest are filled
        in.

    Returns
    -------
    options : dict
        Keywords that leave `reconstruct` nothing to choose. They do not include `support`, `start`,
        `weights`, `background` or `callback`, so give those again. Where slices are solved
        separately, these options give a part of the batch the same images as it gets in the whole
        batch.
    reason : str
        One sentence that explains the choice.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.noise_level : Estimate the relative noise in counts.

    Notes
    -----
    The choice is made in these stages:

    - At most 128 evenly spaced slices are surveyed. At most four of them are picked, so that each
      stands for an equal part of the signal. For a `Camera`, 16 slices are used.
    - The data are taken to be counts, unless they are complex, negative, too smooth, or fitted too
      closely by least squares.
    - Counts are split at random into two scans, and OSEM runs on both. The number of iterations and
      the Gaussian are those with which each half best predicts the other. This costs 10 to 40
      iterations on each picked slice, or twice as many with a collimator.
    - For other data with attenuation, a linear solver may be tried on one slice.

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
