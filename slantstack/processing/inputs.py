"""Checks of a scanner's data."""

from numpy.typing import ArrayLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry import ParallelBeam


def require_parallel(geometry: ParallelBeam) -> None:
    if not isinstance(geometry, ParallelBeam):
        raise TypeError(f"geometry is a {type(geometry).__name__}, but must be a ParallelBeam")


def checked_scan(geometry: ParallelBeam, data: ArrayLike) -> Array:
    """Real data of one slice or of a volume, in double precision."""
    require_parallel(geometry)
    return checks.sheets("data", data, geometry.data_shape).astype(float, copy=False)
