"""The public one-pass inversion."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, memory
from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.geometry import Linogram, ParallelBeam
from slantstack.inversion import progress
from slantstack.inversion.families import inverter_of
from slantstack.inversion.formulas.quadrature import Quadrature
from slantstack.inversion.formulas.settings import Scheme, Settings
from slantstack.numerics.windows import WINDOWS, Window
from slantstack.operators import Operator, chunks, solvable_core
from slantstack.operators.core import Core


def fbp(
    op: Operator,
    data: ArrayLike,
    *,
    window: Window | None = None,
    cutoff: float = 1.0,
    scheme: Scheme = "auto",
) -> Array:
    r"""Reconstruct an image by filtered backprojection, or by Novikov's formula.

    This applies an inversion formula to the data once, without iterating. `Radon` needs views over
    180 degrees, and the other operators need 360 degrees. If your scan covers less, use
    `reconstruct`.

    Parameters
    ----------
    op : Operator
        The built-in operator that made the data. `Camera` and operators of your own have no
        inversion formula, and are refused.
    data : array_like
        The data, of shape `(..., *op.data_shape)`. For a planar operator that is
        `(..., views, bins)`.
    window : {"shepp-logan", "cosine", "hamming", "hann", "butterworth"}, optional
        A window that damps high frequencies, and so reduces noise. The Butterworth window is of
        order 5. By default there is no window.
    cutoff : float, optional
        The frequency at which the window ends, or at which the Butterworth window has half its
        power. It is a fraction of the Nyquist frequency of the pixels, or of the bins if they are
        coarser. The default is 1. Without a window, it is the bandwidth of the filter.
    scheme : str, optional
        How the formula is discretised: "auto" (the default), "high-order", "bal-moireau",
        "splines", "circular-harmonics" or "shift-invariant". The Notes describe them.

    Returns
    -------
    ndarray
        The image, of shape `(..., *op.image_shape)`. It is zero outside the region whose lines are
        all measured. If `data` is a Dask array, the image is a lazy Dask array.

    Warns
    -----
    AccuracyWarning
        If `cutoff` is below 1 and parallel views are too few for it, or if the views are too few
        for the scheme "shift-invariant".

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.denoise : Smooth noisy projections before they are reconstructed.
    slantstack.suppress_ringing : Remove the ringing from a reconstructed image.
    slantstack.compat.iradon : Reconstruct an image with the conventions of scikit-image.
    slantstack.autograd.fbp : Apply filtered backprojection to a tensor.

    Notes
    -----
    For data :math:`g` and an attenuation map :math:`a`, Novikov's formula gives the image

    .. math::

        f = \frac{1}{4 \pi} \int_0^{2 \pi} e_\perp \cdot \nabla
        \left[ e^{-D a} \, q \right] d\theta.

    Here :math:`e_\perp` points across the rays, :math:`D a` is half the attenuation behind a
    point minus half that ahead of it, and :math:`q` is the data's Hilbert transform along the
    detector, with weights that depend on the map. The formula costs about one `adjoint` without a
    map, and two with a map.

    This is equation (40) of [1]_. It reduces to equation (59) of that paper for `ExponentialRadon`,
    and to equation (3) for `Radon`. A `mu` that is complex or varies with the view is inverted by
    equations (20) and (21) of [2]_, and `ExponentialRay` by section 6.2 of [2]_. Without a window,
    `cutoff` is the bandwidth of the kernel in equation (3.3) of [3]_.

    The schemes are listed below. On a `FanBeam`, all but the last rebin the data to parallel views.

    - "auto" fills in views where there are too few, and then proceeds as "high-order" does. With
      attenuation, it applies the window to the image.
    - "high-order" converges spectrally. It uses the views as they are given, and puts the window in
      its filter.
    - "bal-moireau" is the discretisation of [1]_. It has periodic filters, takes the derivative
      after the backprojection, and omits the term that is missing from equation (50) of that paper.
      Its error stalls at 2% or more.
    - "splines" is the third-order scheme of [4]_. It computes the Hilbert transform and its
      derivative in closed form, on a cubic spline through each view.
    - "circular-harmonics" is equation (45) of [2]_, for `ExponentialRadon` on parallel views. It
      costs :math:`O(n^3)`, and gives less noise.
    - "shift-invariant" backprojects along the rays of a `FanBeam` itself, as in [5]_. The closer
      the focus comes to the image, the more views it needs.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.
    .. [2] Kunyansky, L. A., "Inversion of the 3D exponential parallel-beam transform and the Radon
       transform with angle-dependent attenuation", Inverse Problems 20 (2004) 1455.
    .. [3] Natterer, F., "Inversion of the attenuated Radon transform", Inverse Problems 17 (2001)
       113.
    .. [4] Fokas, A. S., Iserles, A. and Marinakis, V., "Reconstruction algorithm for single photon
       emission computed tomography and its numerical implementation", doi:10.1098/rsif.2005.0061.
    .. [5] You, J., Zeng, G. L. and Liang, Z., "FBP algorithms for attenuated fan-beam projections",
       Inverse Problems 21 (2005) 1179.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.ParallelBeam(64, np.arange(128) * np.pi / 128, pixel_size=2 / 64)
    >>> source = ss.phantoms.smooth().source
    >>> image = fbp(ss.Radon(geometry), source.project(geometry))
    >>> bool(abs(image - source.image(geometry)).max() < 1e-8)
    True
    """
    core = solvable_core(op)
    values = core.checked_input(data, to_data=False)
    core = _for_batch(core, values, scheme, transpose=False)
    inverter = inverter_of(core)
    checks.choice("window", window, (None, *WINDOWS))
    checks.choice("scheme", scheme, inverter.schemes)
    if checks.positive("cutoff", cutoff) > 1:
        raise ValueError(f"cutoff is {cutoff}, but must be a fraction of Nyquist, at most 1")
    settings = Settings(scheme, window, float(cutoff))
    memory.require(2 * core.bytes, f"fbp of images {core.image_shape}")
    inverter.check_for_fbp(settings)
    if checks.is_chunked(values):
        job = functools.partial(_one_pass, settings=settings)
        return chunks.run(job, core, values, to_data=False)
    return _one_pass(core, values, settings)


def _for_batch(core: Core, values: Array, scheme: str, transpose: bool) -> Core:
    # The paper's own scheme takes no stacks.
    return core if scheme == "bal-moireau" else core.for_batch(core.batch(values, transpose))


def _one_pass(core: Core, data: Array, settings: Settings) -> Array:
    inverter = inverter_of(core)
    inverter.warn_if_cut_off(data, inverter.takes_either_end(settings))
    return _each_item(core, data, settings, transpose=False)


def _each_item(core: Core, values: Array, settings: Settings, transpose: bool) -> Array:
    inverter = inverter_of(core)

    def apply(index: int, item: Array) -> Array:
        formula = inverter.formula(index, settings)
        result = formula.adjoint(item) if transpose else formula.forward(item)
        for _ in range(math.prod(core.batch(item, transpose))):
            progress.item_done()
        return result

    return core.each_item(lambda index: functools.partial(apply, index), values, to_data=transpose)


def fbp_linear(op: Operator, values: Array, settings: Settings, transpose: bool) -> Array:
    """The matrix of `fbp`, or its conjugate transpose, for settings that `fbp` has accepted.

    It gives no warnings, since tangents and gradients need not look like a scan.
    """
    core = solvable_core(op)
    values = core.checked_input(values, to_data=transpose)
    core = _for_batch(core, values, settings.scheme, transpose)
    return _each_item(core, values, settings, transpose)


def fbp_applies(geometry: Linogram | ParallelBeam, attenuated: bool) -> bool:
    """Whether the views cover the directions that `fbp` needs."""
    rule = Quadrature(Lines.of(geometry, np.dtype(np.float64)))
    return (rule.turn if attenuated else rule.half_turn).is_whole
