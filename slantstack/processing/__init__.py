"""What is done to data before they are inverted, and to images afterwards."""

from slantstack.processing.axis import find_axis
from slantstack.processing.body import body_outline
from slantstack.processing.denoising import denoise
from slantstack.processing.gaps import fill_gaps
from slantstack.processing.orientation import better_orientation
from slantstack.processing.ringing import suppress_ringing

__all__ = [
    "better_orientation",
    "body_outline",
    "denoise",
    "fill_gaps",
    "find_axis",
    "suppress_ringing",
]
