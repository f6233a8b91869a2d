"""From data to images.

`analytic` is `fbp` and `iterative` is `reconstruct`, which checks its `request`, makes one `choice`
with the help of the `measures`, and gives each item of the `batch` to one of the `solvers`. All of
them ask the `families` what they know of an operator, and the families use the `formulas`.
"""

from slantstack.inversion.analytic import fbp
from slantstack.inversion.diagnostics import compatibility, half_scan_operators
from slantstack.inversion.iterative import choose_method, reconstruct
from slantstack.inversion.request import METHODS
from slantstack.inversion.result import Result
from slantstack.inversion.solvers.noise import noise_level
from slantstack.inversion.solvers.priors import RelativeDifference, Sparsity, TotalVariation
from slantstack.inversion.transmission import attenuation_map

__all__ = [
    "METHODS",
    "RelativeDifference",
    "Result",
    "Sparsity",
    "TotalVariation",
    "attenuation_map",
    "choose_method",
    "compatibility",
    "fbp",
    "half_scan_operators",
    "noise_level",
    "reconstruct",
]
