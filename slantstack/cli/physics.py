"""The options that add the camera's blur and its scatter to the model of `reconstruct`."""

import argparse
from dataclasses import dataclass

import numpy as np

from slantstack import checks
from slantstack.checks import Array
from slantstack.cli import console
from slantstack.cli.attenuation import OPERATOR_OPTIONS
from slantstack.cli.options import given, refuse_idle
from slantstack.geometry.collimator import FWHM, TYPICAL, Collimator, rows_reached
from slantstack.io import Study
from slantstack.io.study import live_rows
from slantstack.transforms import Camera

# Only iterative methods can model them.
OPTIONS = ("collimator", "scatter")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the camera").add_argument
    add(
        "--collimator",
        type=_name_or_blur,
        metavar="NAME|SLOPE,SIGMA",
        help="Model the blur of a typical LEHR, MEGP or HEGP, or one whose standard deviation is "
        "SIGMA cm plus SLOPE times the distance.",
    )
    add(
        "--radius",
        type=float,
        metavar="CM",
        help="The collimator's face is so many cm from the axis. The default is the file's radius.",
    )
    add(
        "--scatter",
        action="store_true",
        default=None,
        help="Model the scatter that the energy windows beside the photopeak show.",
    )
    add(
        "--sensitivity",
        type=float,
        metavar="CPS_PER_MBQ",
        help="Give the volume in Bq/mL. One head records so many counts/s/MBq of a source in air.",
    )


def _name_or_blur(text: str) -> str | Collimator:
    if text.upper() in TYPICAL:
        return text.upper()
    try:
        slope, sigma = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"it is {text!r}, but must be {', '.join(TYPICAL)}, or SLOPE,SIGMA such as 0.02,0.15"
        ) from None
    try:
        return Collimator(slope, sigma)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


@dataclass(frozen=True)
class Blur:
    """A collimator on its orbit, in cm."""

    collimator: Collimator
    radius: Array
    spacing: float
    facts: tuple[str, ...]
    assumptions: tuple[str, ...]

    def _reach(self, study: Study) -> int:
        width = study.geometry.bins * study.geometry.bin_size
        return rows_reached(self.collimator, self.radius.max(), width, self.spacing)

    def rows(self, study: Study) -> slice:
        """The study's rows, with the neighbours that the blur reaches."""
        margin, stop = self._reach(study), study.first_row + len(study.data)
        return slice(
            max(study.first_row - margin, 0), min(stop + margin, study.detector_rows or stop)
        )

    def camera(self, study: Study, mu: Array | None, dtype: str, workers: int | None) -> Camera:
        """With room for the body beyond the last live row. The slices of dead rows give some."""
        live = live_rows(study)
        dead = min(live.argmax(), live[::-1].argmax())
        return Camera(
            study.geometry,
            len(study.data),
            mu,
            radius=self.radius,
            collimator=self.collimator,
            slice_spacing=self.spacing,
            margin=max(self._reach(study) - int(dead), 0),
            dtype=dtype,
            workers=workers,
        )


def check(args: argparse.Namespace, study: Study) -> None:
    """Refuse the options that this scan, or the other options, leave without effect."""
    need = f"emission data, not {study.kind}"
    refuse_idle(args, (*OPTIONS, "sensitivity"), study.kind == "emission", need)
    refuse_idle(args, ("radius",), args.collimator is not None, "--collimator")
    need = "a model without --collimator, which has a projector of its own"
    refuse_idle(args, OPERATOR_OPTIONS, args.collimator is None, need)
    if args.scatter and study.scatter is None:
        raise ValueError(
            "--scatter is given, but needs an energy window beside the photopeak, and the file "
            "has none with known limits: leave it out, or give --scatter-files (slantstack info "
            "tells the windows)"
        )


def warn_if_uncorrected(args: argparse.Namespace) -> None:
    """An activity invites trust in its numbers."""
    if args.sensitivity is None:
        return
    if args.mu is None:
        console.complain(
            "warning", "attenuation is not corrected, so the activity is far too low: give --mu"
        )
    if args.tikhonov:
        console.complain("warning", "--tikhonov lowers the activity: --smooth keeps it")
    if not args.scatter:
        console.complain(
            "warning",
            "scatter is not corrected, so scattered photons count as activity: give --scatter or "
            "--scatter-files",
        )


def blur(args: argparse.Namespace, study: Study) -> Blur | None:
    """The blur, if it is asked for."""
    if args.collimator is None:
        return None
    radius = study.radius if args.radius is None else checks.positive("--radius", args.radius)
    if radius is None:
        raise ValueError(
            "--collimator needs the distance from the axis to its face, but the file does not "
            "tell: give --radius CM"
        )
    radius = np.asarray(radius)
    collimator = args.collimator
    assumptions = []
    if isinstance(name := collimator, str):
        energy = args.energy or study.energy or TYPICAL[name].energy
        collimator = Collimator.typical(name, energy)
        assumptions.append(
            f"The collimator is a typical {name}, and the photons have {energy:g} keV."
        )
    if study.slice_spacing is None:
        assumptions.append("For the blur, the rows are as far apart as the bins.")
    radii = console.span(radius.ravel(), ".3g")
    widths = console.span(FWHM * collimator.blur(radius.ravel()), ".3g")
    fact = f"The collimator is {radii} cm from the axis, which it blurs by {widths} cm (FWHM)"
    spacing = study.slice_spacing or study.geometry.pixel_size
    return Blur(collimator, radius, spacing, (fact,), tuple(assumptions))


def hints(args: argparse.Namespace, study: Study) -> list[str]:
    """A line for each option that is not given, although the file has what it needs."""
    offers = {
        "collimator": (study.radius, "the orbit's radius", "recover resolution"),
        "scatter": (study.scatter, "a window beside the photopeak", "correct for scatter"),
    }
    return [
        f"Hint: the file has {what}, so --{name} can {gain}"
        for name, (found, what, gain) in offers.items()
        if found is not None and study.kind == "emission" and not given(args, (name,))
    ]
