"""Finds the axis of rotation in the rows of a scan, and how it leans."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.engine.rebinning import Straightening
from slantstack.geometry import FanBeam, ParallelBeam
from slantstack.geometry.base import with_axis
from slantstack.geometry.fan import Spread
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.picks import evenly
from slantstack.processing import mirror

SAMPLED_ROWS = 16
"""So many rows, or bands of rows, speak for a scan."""
LEAST_BANDS = 4
"""A lean is sought if so many of them show the axis."""
_FAN_STEPS = 4
# In bins. A smaller lean may be an error of the views' extrapolation, and does little harm.
LEAST_LEAN = 0.5
# In standard errors.
_BEYOND_CHANCE = 5
# In bins. An axis that is wrong by more is told.
HARMFUL = 1.0
# The rows disagree if more than this share of them do.
_MANY = 0.2
# Without this floor on its noise over its signal, a row that never changes would outweigh the rest.
_LEAST_NOISE = 1e-2
# A row is unlit if it has this many times the noise of the quietest, unless its signal is clear.
_UNLIT, _CLEAR = 10, 3
# Of the data's peak. A row with less signal holds only the rounding of others.
_ROUNDING = 1e-12


class Axis(NamedTuple):
    """In row k it lies `offset + slope * k` bins from the detector's middle."""

    offset: float
    slope: float
    doubt: str
    """Why it may be wrong, or nothing."""
    rows: Array
    """Those that showed it clearly, each by itself."""
    pooled: mirror.Match
    """Of all rows together."""

    def at(self, row: float) -> float:
        return self.offset + self.slope * row

    def warn_if_in_doubt(self, offset: float) -> None:
        """`offset` is its place as the caller counts it."""
        if self.doubt:
            errors.warn(f"the axis of rotation at {offset:.2f} is in doubt: {self.doubt}")


def find_axis(geometry: ParallelBeam | FanBeam, data: ArrayLike) -> float:
    r"""Find the axis of rotation from the line integrals of a scan.

    The data must be plain line integrals, without the attenuation of an emission scan.

    Parameters
    ----------
    geometry : ParallelBeam or FanBeam
        The geometry of the scan. Parallel views must cover 180 degrees or more, and a fan must
        cover 360 degrees. Its own `axis_offset` is ignored. On less than a whole turn, the axis
        must lie in the middle two thirds of the detector.
    data : array_like
        The line integrals, of shape `(..., views, bins)`. If they are a Dask array, at most 16
        evenly spaced slices are read.

    Returns
    -------
    float
        The `axis_offset` that the geometry should have. It is the distance in bins from the middle
        of the detector to the axis, in the middle slice.

    Warns
    -----
    AccuracyWarning
        If the axis is in doubt, because no offset makes the views match, several offsets do, or the
        best one lies at the edge of the search. It also warns if the axis leans, which `read`
        corrects with `axis_offset="auto"`.

    See Also
    --------
    slantstack.read : Read the projections of a scan from a file.
    slantstack.ParallelBeam : A geometry of parallel rays at any angles.

    Notes
    -----
    A line has the same integral from either end, so the data satisfy

    .. math::

        g(\theta + \pi, s) = g(\theta, -s).

    A whole turn has many such pairs of views. A half turn has one pair, which is extrapolated from
    the views near its two ends.

    Stripes in the sinogram, which would make rings in the image, are removed first. The comparison
    ignores any background that is linear along the detector. Each slice is weighted by its signal
    relative to its noise, so slices outside the beam hardly count. The cost is about linear in the
    size of the data.

    Examples
    --------
    >>> from slantstack import phantoms
    >>> angles = np.radians(np.arange(180))
    >>> true = ParallelBeam(64, angles, axis_offset=3.2)
    >>> data = phantoms.shepp_logan(24).project(true, rays_per_bin=4)
    >>> round(find_axis(ParallelBeam(64, angles), data), 1)
    3.2
    """
    if not isinstance(geometry, ParallelBeam | FanBeam):
        raise TypeError(
            f"geometry is a {type(geometry).__name__}, but must be a ParallelBeam or a FanBeam"
        )
    rows, places, count = _sample(geometry, data)
    if isinstance(geometry, FanBeam):
        axis = _of_fan(geometry, rows, places)
    else:
        axis = locate(geometry.angles, rows, places)
    offset = axis.at((count - 1) / 2)
    axis.warn_if_in_doubt(offset)
    if abs(axis.slope) * (count - 1) / 2 > HARMFUL:
        errors.warn(
            f"the axis of rotation leans: it seems to be at {axis.at(0):.2f} in the first slice "
            f"and at {axis.at(count - 1):.2f} in the last, so {offset:.2f} suits only the middle "
            "ones. Read the scan with axis_offset='auto'"
        )
    return offset


def _sample(geometry: ParallelBeam | FanBeam, data: Any) -> tuple[Array, Array, int]:
    """Slices in memory, their places, and how many there are in all."""
    if checks.is_chunked(data) and data.ndim > 2 and data.size:
        batch = data.shape[:-2]
        places = evenly(range(count := int(np.prod(batch))), SAMPLED_ROWS)
        # One at a time, since Dask then asks a file for these rows alone.
        data = np.stack([data[tuple(map(int, np.unravel_index(k, batch)))] for k in places])
    else:
        places = np.arange(count := int(np.prod(np.shape(data)[:-2])))
    values = checks.stack("data", checks.real_array("data", data), geometry.data_shape)
    if values.size == 0 or values.min() == values.max():
        raise ValueError("data are constant, but must show an object")
    return values.reshape(-1, *geometry.data_shape), places, count


class _Bands(NamedTuple):
    """Weighted sums of neighbouring rows, and where their signal lies."""

    sinograms: list[Array]
    places: Array

    @classmethod
    def of(cls, angles: Array, rows: Array, places: Array) -> "_Bands":
        unit = max(float(rows.max()), -float(rows.min())) or 1.0
        weights, signals = _weights(np.argsort(angles % (2 * np.pi)), rows, unit)
        sinograms: list[Any] = []
        middles = []
        for band in np.array_split(np.arange(len(rows)), min(SAMPLED_ROWS, len(rows))):
            if (shares := weights[band] * signals[band]).any():
                sinograms.append(
                    sum(weights[k] * np.divide(rows[k], unit, dtype=float) for k in band)
                )
                middles.append(np.average(places[band], weights=shares))
        return cls(sinograms or [rows.mean(axis=0, dtype=float)], np.array(middles or [0.0]))

    @property
    def pooled(self) -> Array:
        return np.asarray(np.sum(self.sinograms, axis=0))


def _weights(order: Array, rows: Array, unit: float) -> tuple[Array, Array]:
    """Each row's signal over the variance of its noise, as for a matched filter, and the signal."""
    from scipy.ndimage import uniform_filter1d

    signals, noises = np.zeros((2, len(rows)))
    for k, row in enumerate(rows):
        views = np.divide(row[order], unit, dtype=float)
        views -= views.mean(axis=1, keepdims=True)
        signals[k] = uniform_filter1d(views, 5, axis=1).std()
        # Along the views, since values that were filled in are smooth along the row.
        noises[k] = np.abs(np.diff(views, min(2, len(views) - 1), axis=0)).mean() * np.sqrt(
            np.pi / 12
        )
    is_seen = signals > _ROUNDING
    quietest = noises[is_seen].min(initial=np.inf)
    is_unlit = (noises > _UNLIT * quietest) & (signals < _CLEAR * noises)
    variances = noises**2 + (_LEAST_NOISE * signals) ** 2
    return np.divide(signals, variances, out=0 * signals, where=is_seen & ~is_unlit), signals


def locate(angles: Array, rows: Array, places: Array) -> Axis:
    """From parallel line integrals `(rows, views, bins)`, which lie in these rows of a detector."""
    if reason := mirror.obstacle(angles, rows.shape[-1]):
        raise ValueError(reason)
    bands = _Bands.of(angles, rows, places)
    pooled = mirror.match(angles, bands.pooled)
    matches = [mirror.match(angles, band) for band in bands.sinograms]
    is_clear = np.array([not each.doubt() for each in matches], bool)
    clear = bands.places[is_clear]
    if len(clear) < LEAST_BANDS:
        return Axis(pooled.best, 0.0, pooled.doubt(), clear, pooled)
    offsets = np.array([each.best for each in matches])[is_clear]
    slope, offset = _line(clear, offsets)
    misses = np.abs(offsets - offset - slope * clear)
    scatter = 1.5 * float(np.median(misses))
    doubt = ""
    if np.mean(misses > HARMFUL) > _MANY:
        doubt = f"the rows disagree, and put it from {offsets.min():.1f} to {offsets.max():.1f}"
    error = scatter / (clear.std() * np.sqrt(len(clear)))
    if abs(slope) * np.ptp(clear) > LEAST_LEAN and abs(slope) > _BEYOND_CHANCE * error:
        return Axis(offset, slope, doubt, clear, pooled)
    middle = float(np.median(offsets))
    offset = pooled.best if abs(pooled.best - middle) < LEAST_LEAN else middle
    return Axis(offset, 0.0, doubt, clear, pooled)


def _line(x: Array, y: Array) -> tuple[float, float]:
    """Siegel's repeated medians, since a band may match by an accident of its own.

    scipy.stats has them too, but takes longer to import than a small scan to reconstruct.
    """
    rises, runs = (np.subtract.outer(v, v)[~np.eye(len(x), dtype=bool)] for v in (y, x))
    slope = float(np.median(np.median((rises / runs).reshape(len(x), -1), axis=1)))
    return slope, float(np.median(y - slope * x))


def locate_in_emission(angles: Array, rows: Array) -> Axis:
    """Counts are too few to show a lean, and attenuation makes opposite views differ."""
    found = mirror.match(angles, rows.mean(axis=0))
    return Axis(found.best, 0.0, found.doubt(are_alike=False), np.empty(0), found)


def _of_fan(fan: FanBeam, rows: Array, places: Array) -> Axis:
    """Which rays are opposite depends on the axis, so each estimate serves to find a better one."""
    if not Circle(fan.angles, 2 * np.pi).is_whole:
        raise ValueError(
            "the angles leave a gap, but a fan's axis needs views all over 360 degrees"
        )
    sinogram = mirror.without_stripes(_Bands.of(fan.angles, rows, places).pooled)
    offset = 0.0
    for _ in range(_FAN_STEPS):
        straightening = Straightening(with_axis(fan, offset), sinogram.dtype)
        parallel = straightening.parallel
        found = mirror.match(parallel.angles, straightening.apply(sinogram))
        offset += (found.best - parallel.axis_offset) * parallel.bin_size / Spread(fan).bin_size
    return Axis(offset, 0.0, found.doubt(), np.empty(0), found)
