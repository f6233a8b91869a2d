"""The options that give `reconstruct` its attenuation map."""

import argparse
import contextlib
from dataclasses import replace

import numpy as np

from slantstack.cli import console
from slantstack.cli.options import refuse_idle
from slantstack.io import Study
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images import placing, units
from slantstack.io.maps import AttenuationMap, Placed, place
from slantstack.io.study import live_rows
from slantstack.processing.body import body_outline, widths
from slantstack.processing.orientation import better_orientation
from slantstack.transforms import ALGORITHMS

# They go to the operator under their own names; its defaults hold for those not given.
OPERATOR_OPTIONS = ("algorithm", "terms", "tol")
_FILE_OPTIONS = ("mu_unit", "kvp", "mu_align", "mu_voxel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("attenuation").add_argument
    add(
        "--mu",
        type=_number_or_name,
        metavar="FILE|VALUE",
        help="Correct for attenuation with a map or a CT, in a file or a folder, or with a value "
        "in 1/cm that fills the body's outline.",
    )
    add(
        "--mu-unit",
        choices=units.UNITS,
        help="The map's values are in this unit. The default is the file's own, or else 1/cm.",
    )
    add(
        "--energy",
        type=float,
        metavar="KEV",
        help="The photons have so many keV, which matters for a CT and for a collimator. The "
        "default is the scan's energy.",
    )
    add(
        "--kvp",
        type=float,
        metavar="KV",
        help="The CT's tube had so many kV. The default is the file's voltage, or else 120.",
    )
    add(
        "--mu-align",
        choices=placing.ALIGNMENTS,
        help="Place the map by its position in the patient, or centre it. The default is by "
        "position if both files tell theirs.",
    )
    add(
        "--mu-voxel",
        type=float,
        nargs="+",
        metavar="MM",
        help="A map in a plain array has voxels of so many mm: one size, or that between its "
        "slices and then that within them.",
    )
    add(
        "--algorithm",
        choices=ALGORITHMS,
        help="Compute the attenuated transform with this algorithm. The default is auto.",
    )
    add(
        "--terms",
        type=int,
        metavar="N",
        help="The fourier algorithm takes N harmonics, an odd number. The default is 21.",
    )
    add(
        "--tol",
        type=float,
        help="The attenuated transform aims at this relative error. The default is 0.001.",
    )


def _number_or_name(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text.replace(",", "."))
    if not text:
        raise argparse.ArgumentTypeError("it is empty, but must be a file or a number")
    return text


def placed(args: argparse.Namespace, study: Study, slices: slice) -> Placed | None:
    """The map's file, if one is given. `study` spans all beds."""
    is_file, is_named = isinstance(args.mu, str), isinstance(args.collimator, str)
    refuse_idle(args, OPERATOR_OPTIONS, args.mu is not None, "a map from --mu")
    refuse_idle(args, _FILE_OPTIONS, is_file, "a file for --mu")
    refuse_idle(args, ("energy",), is_file or is_named, "a file for --mu, or a named --collimator")
    if args.mu is not None and study.kind != "emission":
        raise ValueError(f"--mu is given, but is for emission data, and these are {study.kind}")
    if not is_file:
        return None
    voxel_size = args.mu_voxel and np.divide(args.mu_voxel, MM_PER_CM)

    def read(study: Study, energy: float | None) -> Placed:
        return place(
            args.mu, study, slices, args.mu_unit, energy, args.mu_align, voxel_size, args.kvp
        )

    if is_named and args.energy is not None:
        # The energy may be meant for the collimator alone, so it need not mean a CT.
        with contextlib.suppress(ValueError):
            return read(replace(study, energy=args.energy), None)
    return read(study, args.energy)


def load(
    args: argparse.Namespace, source: Placed | None, study: Study, slices: slice
) -> AttenuationMap | None:
    """The map of the chosen slices, if one is asked for."""
    if isinstance(args.mu, float):
        return _uniform(units.uniform("--mu", args.mu), study, slices)
    return source.on(study, slices) if source else None


def is_wider(args: argparse.Namespace, study: Study) -> bool:
    """Whether there is a map, on a grid that reaches beyond the detector."""
    # One more pixel only keeps the parity of `--size`.
    return args.mu is not None and study.geometry.n > study.geometry.bins + 1


def _uniform(mu: float, study: Study, slices: slice) -> AttenuationMap:
    # Scatter reaches beyond the skin, whether it is modelled or not.
    primary = study.data if study.scatter is None else study.data - study.scatter
    inside = body_outline(study.geometry, primary * study.live, slices)
    wide, deep = (console.span(lengths, ".1f") for lengths in widths(study.geometry, inside))
    return AttenuationMap(
        mu * inside,
        files=(),
        facts=(f"The body's outline in the data is {wide} cm wide and {deep} cm deep",),
        assumptions=(f"The body is convex, emits up to its skin, and has {mu:g}/cm throughout.",),
    )


def check(args: argparse.Namespace, study: Study, mu: AttenuationMap) -> None:
    """Warn if the data fit clearly better in another orientation."""
    from_file, live = isinstance(args.mu, str), live_rows(study)
    if not live.any():
        return
    maps = mu.values if mu.values.ndim == 2 else mu.values[live]
    found = better_orientation(study.geometry, study.data[live], maps, move_map=from_file)
    if found is None:
        return
    changes = ["the photons' direction reversed"] * found.reversed_photons
    changes += [f"the map {found.change}"] * bool(found.change)
    advice = (
        "the scan's direction of rotation and the order of its bins"
        if found.reversed_photons
        else "the map's orientation, and the scan's start angle (in Interfile, --angle-zero)"
    )
    console.complain(
        "warning",
        f"the data fit clearly better with {' and '.join(changes)} (misfit {found.after:.3f} "
        f"against {found.before:.3f}), so the image is probably wrong: check {advice}",
    )
