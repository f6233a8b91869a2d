"""What a reader finds in one energy window of a scan."""

from datetime import datetime
from typing import NamedTuple

from slantstack.io.spect.windows import Spectrum
from slantstack.io.study import Study


class Recording(NamedTuple):
    study: Study
    spectrum: Spectrum | None = None
    """None for a format that knows no energy windows."""
    heads: int = 1
    """The views run by head, and each head has as many."""
    field_mm: tuple[float, float] | None = None
    """The crystal's size along the axis and across it."""
    view_duration: float | None = None
    """Of all gates together."""
    share: float = 1.0
    """Of that duration, for the gates that are read."""
    start_time: datetime | None = None
    is_decay_corrected: bool = False
    is_compressed: bool = False
    """Whether to read some rows takes as long as to read all."""
    identity: tuple[tuple[str, str], ...] = ()
