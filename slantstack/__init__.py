"""Fast, accurate Radon and attenuated Radon transforms on a CPU.

The names in `__all__` are the public interface. Every other module is internal.
"""

from slantstack import phantoms, plot
from slantstack.errors import AccuracyWarning, ConvergenceWarning
from slantstack.geometry import Collimator, FanBeam, Linogram, ParallelBeam, TiltedOrbit
from slantstack.inversion import (
    RelativeDifference,
    Result,
    Sparsity,
    TotalVariation,
    attenuation_map,
    choose_method,
    compatibility,
    fbp,
    half_scan_operators,
    noise_level,
    reconstruct,
)
from slantstack.io import Study, join_beds, read, read_map, to_activity, write
from slantstack.operators import Operator
from slantstack.processing import (
    better_orientation,
    body_outline,
    denoise,
    fill_gaps,
    find_axis,
    suppress_ringing,
)
from slantstack.transforms import (
    AttenuatedRadon,
    Camera,
    ExponentialRadon,
    ExponentialRay,
    Radon,
    SlantStack,
    exponential_data,
    ippfft,
    ippfft3,
    ppfft,
    ppfft3,
)

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "AttenuatedRadon",
    "Camera",
    "Collimator",
    "ConvergenceWarning",
    "ExponentialRadon",
    "ExponentialRay",
    "FanBeam",
    "Linogram",
    "Operator",
    "ParallelBeam",
    "Radon",
    "RelativeDifference",
    "Result",
    "SlantStack",
    "Sparsity",
    "Study",
    "TiltedOrbit",
    "TotalVariation",
    "attenuation_map",
    "better_orientation",
    "body_outline",
    "choose_method",
    "compatibility",
    "denoise",
    "exponential_data",
    "fbp",
    "fill_gaps",
    "find_axis",
    "half_scan_operators",
    "ippfft",
    "ippfft3",
    "join_beds",
    "noise_level",
    "phantoms",
    "plot",
    "ppfft",
    "ppfft3",
    "read",
    "read_map",
    "reconstruct",
    "suppress_ringing",
    "to_activity",
    "write",
]
