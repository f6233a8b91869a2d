"""An attenuation map from a transmission scan."""

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.inversion.analytic import fbp
from slantstack.inversion.formulas.settings import Scheme
from slantstack.numerics.windows import Window
from slantstack.transforms import Radon
from slantstack.transforms.planar import PlanarGeometry


def attenuation_map(
    geometry: PlanarGeometry,
    transmission: ArrayLike,
    *,
    blank: ArrayLike | None = None,
    window: Window | None = None,
    cutoff: float = 1.0,
    scheme: Scheme = "auto",
    workers: int | None = None,
) -> Array:
    r"""Reconstruct an attenuation map from a transmission scan.

    The scan measures the line integrals of the map :math:`a`,

    .. math::

        R \, a = \log \frac{\mathrm{blank}}{\mathrm{counts}},

    and one plain `fbp` recovers the map from them.

    Parameters
    ----------
    geometry : Linogram, ParallelBeam or FanBeam
        The pixels of the map and the rays of the transmission scan. The rays must suffice for `fbp`
        on `Radon`, and need not be those of the emission scan.
    transmission : array_like
        The scan, of shape `(..., views, bins)`. It holds transmitted counts if you give `blank`,
        and line integrals otherwise.
    blank : float or array_like, optional
        The counts with nothing in the scanner. Give one number, or an array that broadcasts to the
        shape of `transmission`.
    window : {"shepp-logan", "cosine", "hamming", "hann", "butterworth"}, optional
        A window that damps high frequencies, and so reduces noise. By default there is none.
    cutoff : float, optional
        The frequency at which the window ends, as a fraction of the Nyquist frequency. The default
        is 1.
    scheme : str, optional
        How the inversion formula is discretised, as described under `fbp`. The default is "auto".
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Returns
    -------
    ndarray
        The map for `AttenuatedRadon`, of shape `(..., *geometry.image_shape)`, in the inverse unit
        of `pixel_size`.

    See Also
    --------
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.read_map : Read an attenuation map or a CT from a file.
    slantstack.fbp : Reconstruct an image by filtered backprojection.

    Notes
    -----
    Small negative values beside edges are kept, because without them the line integrals of the map
    would exceed the measured ones.

    The method is equation (3.12) of [1]_. To discretise it as that paper does, give
    `scheme="splines"`.

    References
    ----------
    .. [1] Fokas, A. S., Iserles, A. and Marinakis, V., "Reconstruction algorithm for single photon
       emission computed tomography and its numerical implementation", doi:10.1098/rsif.2005.0061.

    Examples
    --------
    >>> from slantstack import ParallelBeam, phantoms
    >>> geometry = ParallelBeam(64, np.arange(100) * np.pi / 100, pixel_size=2 / 64)
    >>> body = phantoms.smooth().attenuation
    >>> found = attenuation_map(geometry, 1e4 * np.exp(-body.project(geometry)), blank=1e4)
    >>> bool(abs(found - body.image(geometry)).max() < 1e-8)
    True
    """
    values = checks.real_array("transmission", transmission)
    op = Radon(geometry, dtype=checks.precision_of(values), workers=workers)
    values = checks.stack("transmission", values, geometry.data_shape)
    if blank is not None:
        values = _line_integrals(values, checks.real_array("blank", blank))
    elif values.size and values.min() < -values.max() / 2:
        raise ValueError(
            f"transmission runs from {values.min():.3g} to {values.max():.3g}, but line integrals "
            "of attenuation must be positive: they are log(blank / counts)"
        )
    return fbp(op, values, window=window, cutoff=cutoff, scheme=scheme)


def _line_integrals(counts: Array, blank: Array) -> Array:
    for name, values in ("transmission", counts), ("blank", blank):
        if empty := np.count_nonzero(values <= 0):
            raise ValueError(
                f"{name} has {empty} counts of zero or less, but all must be positive to have a "
                "logarithm: smooth or fill them first"
            )
    try:
        blank = np.broadcast_to(blank, counts.shape)
    except ValueError:
        raise ValueError(
            f"blank has shape {blank.shape}, but must broadcast to transmission's {counts.shape}"
        ) from None
    return np.asarray(np.log(blank / counts))
