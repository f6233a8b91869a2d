"""The options that say how `reconstruct` inverts.

The command decides only whether `fbp` serves. All else is left to the library's `choose_method`.
"""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slantstack import checks, inversion
from slantstack.cli import attenuation, physics
from slantstack.cli.options import given, refuse_idle
from slantstack.inversion.analytic import fbp_applies
from slantstack.inversion.solvers import noise
from slantstack.inversion.solvers.priors import Prior
from slantstack.io import Study
from slantstack.io.arrays import loading
from slantstack.io.camera import MM_PER_CM
from slantstack.io.study import live_rows
from slantstack.numerics.windows import WINDOWS
from slantstack.operators import Operator

# They go to the library under their own names; its defaults hold for those not given.
_FBP_OPTIONS = ("window", "cutoff")
_ITERATIVE_OPTIONS = ("subsets", "maxiter", "noise", "tikhonov", "prior")
_PRIORS: dict[str, type[Prior]] = {
    "total-variation": inversion.TotalVariation,
    "relative-difference": inversion.RelativeDifference,
    "sparsity": inversion.Sparsity,
}
_SHORT_NAMES: dict[str, type[Prior]] = {
    "tv": inversion.TotalVariation,
    "rdp": inversion.RelativeDifference,
}


def _prior(text: str) -> Prior:
    name, _, weight = text.lower().replace("_", "-").partition(":")
    kind = (_PRIORS | _SHORT_NAMES).get(name)
    if kind is None:
        raise argparse.ArgumentTypeError(f"it is {text!r}, but must be one of {', '.join(_PRIORS)}")
    try:
        return kind(float(weight.replace(",", ".")) if weight else None)
    except ValueError:
        message = f"its weight is {weight!r}, but must be a number, 0 or more"
        raise argparse.ArgumentTypeError(message) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("inversion").add_argument
    add(
        "--method",
        choices=("fbp", *inversion.METHODS),
        help="Invert with this method. By default noisy counts get osem and smoothing, and a whole "
        "scan of transmission or with little noise gets fbp.",
    )
    add(
        "--subsets",
        type=int,
        metavar="N",
        help="Split the views into N subsets for osem, where 1 gives MLEM. The default is 8.",
    )
    add(
        "--maxiter",
        type=int,
        metavar="N",
        help="Take N iterations of osem, or at most N of another method. By default those of osem "
        "are measured on the counts.",
    )
    add(
        "--smooth",
        type=float,
        metavar="MM",
        help="Smooth each slice by a Gaussian whose full width at half maximum is so many mm. By "
        "default it is measured on counts, and is 0 with a named method.",
    )
    add(
        "--prior",
        type=_prior,
        metavar="NAME[:WEIGHT]",
        help="Penalise noise with total-variation (tv), relative-difference (rdp) or sparsity. "
        "Without a weight, one is chosen from the noise.",
    )
    add(
        "--window",
        choices=WINDOWS,
        help="Smooth the ramp filter of fbp with this window, against noise.",
    )
    add(
        "--cutoff",
        type=float,
        metavar="F",
        help="End the filter of fbp at this fraction of the Nyquist frequency. The default is 1.",
    )
    add(
        "--noise",
        type=float,
        metavar="F",
        help="The noise's norm is this fraction of the data's. By default it is measured where it "
        "is needed.",
    )
    add(
        "--tikhonov",
        type=float,
        metavar="T",
        help="Penalise roughness in a linear solver with this weight, in pixels squared. Try 0.1 "
        "to 1.",
    )


@dataclass(frozen=True)
class Method:
    """`fbp` or `reconstruct`, with its keywords. `reason` is empty if the user named the method."""

    is_fbp: bool
    options: dict[str, Any] = field(default_factory=dict)
    smooth_mm: float | None = None
    reason: str = ""

    @property
    def uses_formula(self) -> bool:
        """Whether it needs every bin, and so takes no weights."""
        return self.is_fbp or self.options["method"] in ("gmres", "bal", "cg")

    @property
    def is_plain_osem(self) -> bool:
        return self.options.get("method") == "osem" and "prior" not in self.options

    def smoothing(self, study: Study) -> float | None:
        """In pixels."""
        mm = self.smooth_mm
        return None if mm is None else mm / MM_PER_CM / study.geometry.pixel_size

    def flags(self, args: argparse.Namespace) -> str:
        """The options that make this choice again."""
        names = ["method", *(("subsets", "maxiter") if self.is_plain_osem else ())]
        settings = (
            {"method": "fbp"} if self.is_fbp else {name: self.options[name] for name in names}
        )
        settings |= given(args, (*_FBP_OPTIONS, "maxiter", "tikhonov"))
        if not self.is_plain_osem:
            settings |= given(args, ("noise",))
        if "prior" in self.options:
            settings["prior"] = prior_text(self.options["prior"])
        if self.smooth_mm:
            settings["smooth"] = f"{self.smooth_mm:g}"
        return " ".join(f"--{name} {value}" for name, value in settings.items())


def prior_text(prior: Prior) -> str:
    name = next(name for name, kind in _PRIORS.items() if kind is type(prior))
    return f"{name}:{prior.weight:.6g}"


def looks_at_data(args: argparse.Namespace, study: Study) -> bool:
    """Whether all rows have a say, so that `--slices` does not change a slice's result."""
    is_open = args.method in (None, "auto") and not given(args, ("prior", *_FBP_OPTIONS))
    return is_open and study.kind == "emission"


def asked(args: argparse.Namespace, study: Study) -> Method:
    """`fbp`, or the keywords that the options and the file give to `choose_method`."""
    geometry, attenuated = study.geometry, args.mu is not None
    whole = fbp_applies(geometry, attenuated)
    lack = "" if whole else f"the views cover less than {360 if attenuated else 180} degrees"
    is_fbp, reason = (args.method == "fbp", "") if args.method else _serves_fbp(args, study, lack)
    if is_fbp and (modelled := given(args, physics.OPTIONS)):
        flag = "method fbp" if args.method else next(iter(given(args, _FBP_OPTIONS)))
        raise ValueError(
            f"--{next(iter(modelled))} is given, but needs an iterative method: leave out --{flag}"
        )
    if is_fbp and lack:
        flag = "method is" if args.method else f"{next(iter(given(args, _FBP_OPTIONS)))} is for"
        raise ValueError(f"--{flag} fbp, but {lack}: leave it out, to iterate")
    name, emission = "fbp" if is_fbp else args.method or "auto", study.kind == "emission"
    has_subsets = not args.prior and (name == "osem" or (name == "auto" and emission))
    for names, applies, need in (
        (_FBP_OPTIONS, is_fbp, "--method fbp"),
        (("subsets",), has_subsets, "--method osem" + (" and no --prior" if args.prior else "")),
        (_ITERATIVE_OPTIONS, not is_fbp, "an iterative --method"),
        (("tikhonov",), name != "osem", "another --method"),
        (("collimator",), name not in ("gmres", "bal"), "--method osem, least-squares or auto"),
    ):
        refuse_idle(args, names, applies, f"{need}, not {name}")
    if args.subsets is not None:
        checks.count("--subsets", args.subsets)
    width = geometry.n * geometry.pixel_size * MM_PER_CM
    if args.smooth is not None and not 0 <= args.smooth <= width:
        raise ValueError(f"--smooth is {args.smooth:g}, but must be from 0 to {width:g} mm")
    if is_fbp:
        return Method(True, given(args, _FBP_OPTIONS), args.smooth, reason)
    # A file of emission holds counts. These options suggest other data, so the data are asked.
    is_in_doubt = emission and bool(args.method or given(args, ("noise", "tikhonov")))
    options = {"method": name, "counts": None if is_in_doubt else emission}
    return Method(False, options | given(args, _ITERATIVE_OPTIONS), args.smooth, reason)


def chosen(method: Method, op: Operator, study: Study, arrays: dict[str, Any]) -> Method:
    """With all that was left open filled in. `arrays` are those of `reconstruct`."""
    if method.is_fbp:
        return method
    options, reason = inversion.choose_method(
        op, study.data, smoothing=method.smoothing(study), **arrays, **method.options
    )
    # It is rounded as it is printed, so that the printed options give the same volume.
    mm = float(f"{options.pop('smoothing') * study.geometry.pixel_size * MM_PER_CM:g}")
    if method.options["method"] != "auto":
        reason = ""
    elif method.reason:
        reason = f"{method.reason}, and {reason}"
    return Method(False, options, mm if method.smooth_mm is None else method.smooth_mm, reason)


def _serves_fbp(args: argparse.Namespace, study: Study, lack: str) -> tuple[bool, str]:
    """Whether to call `fbp`, and why, unless the library's reason will tell."""
    if not args.prior and (found := given(args, _FBP_OPTIONS)):
        return True, f"--{next(iter(found))} is given"
    if found := given(args, (*physics.OPTIONS, *_ITERATIVE_OPTIONS)):
        return False, f"--{next(iter(found))} is given"
    if lack:
        return False, lack
    if study.kind != "emission":
        return True, f"these are {study.kind} data"
    study = loading.sampled(study)
    live = live_rows(study)
    if not np.broadcast_to(study.live, study.data.shape)[live].all():
        return False, "the crystal is narrower than the matrix"
    if attenuation.is_wider(args, study):
        return False, "the image is wider than the detector"
    sheets = study.data[live][:, np.argsort(study.geometry.angles % (2 * np.pi), kind="stable")]
    if inversion.noise_level(sheets) > noise.QUIET:
        return False, ""
    # Novikov's formula magnifies sharp edges as it does noise.
    if args.mu is not None and noise.roughness(sheets) > noise.QUIET:
        return False, "the data have sharp edges"
    return True, "the data have little noise"
