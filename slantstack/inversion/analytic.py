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
    """Inverts an operator in one pass: filtered backprojection, or Novikov's formula.

        f = 1 / (4 pi) integral of theta_perp . grad [exp(-D a) 2 H_a g] d theta

    This is (40) of Bal and Moireau, which becomes (59) for `ExponentialRadon` and (3) for `Radon`.
    It costs about one `adjoint` without a map, and two with one. `Radon` needs views over 180
    degrees and the others over 360; `reconstruct` does with less. A complex or varying mu takes
    Kunyansky's (20) and (21), and `ExponentialRay` his section 6.2, on the operator's own shapes.

    Parameters
    ----------
    op
        The built-in operator that made the data. `Camera` and operators of your own have no
        formula, and are refused.
    data
        `(..., views, bins)`. A dask array gives a lazy one.
    window
        "shepp-logan", "cosine", "hamming", "hann" or "butterworth" (order 5), against noise.
    cutoff
        Where the window ends, or Butterworth's has half the power, as a fraction of the Nyquist
        frequency of the pixels, or of the bins if they are coarser. With no window it is the
        bandwidth of Natterer's (3.3). Below 1, it warns if parallel views are too few for it.
    scheme
        How the formula is discretised. On a `FanBeam`, all but the last rebin to parallel views.

        - "auto" fills in views where they are too few, and then is "high-order". With attenuation
          it puts the window on the image.
        - "high-order" converges spectrally, on the views as given, with the window in its filter.
        - "bal-moireau" is the paper's discretisation, with periodic filters, the derivative after
          the backprojection, and without the term that (50) lacks. Its error stalls at 2% or more.
        - "splines" is Fokas, Iserles and Marinakis's, of third order: H and its derivative are
          taken in closed form on a cubic spline through each view.
        - "circular-harmonics" is Kunyansky's (45) for `ExponentialRadon` on parallel views. It
          costs O(n^3), and has less noise.
        - "shift-invariant" is You, Zeng and Liang's backprojection along a `FanBeam`'s own rays.
          It needs more views the closer the focus passes the image, and warns of too few.

    Returns
    -------
    ndarray
        The image `(..., *op.image_shape)`, zero outside the region whose lines are all measured.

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
