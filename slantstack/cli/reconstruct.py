"""Reconstruct a file of projections, or several beds as one, corrected for attenuation by a map."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from slantstack.cli import attenuation, console, method, physics, scan, volume
from slantstack.cli.bed import Bed
from slantstack.cli.method import Method
from slantstack.cli.options import given, refuse_idle
from slantstack.io import Study, activity, files, join_beds, volumes
from slantstack.io.beds import layout
from slantstack.io.maps import Placed
from slantstack.plot import preview, sheets

# As a file states each, and in words.
_UNITS = {
    "emission": ("counts", "counts for each view"),
    "transmission": ("1/cm", "attenuation in 1/cm"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scan.add_arguments(parser, beds=True)
    add = parser.add_argument
    formats = f"the volume: {', '.join(volumes.SUFFIXES)}"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=formats)
    add("--preview", type=Path, metavar="PNG", help="also save three planes, and the residual")
    add("--slices", metavar="A:B", help="rows A to B - 1, from 0, or one row (default: all)")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    attenuation.add_arguments(parser)
    physics.add_arguments(parser)
    method.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    refuse_idle(args, ("slices",), len(args.file) == 1, "a single FILE")
    args.scatter = True if args.scatter_files else args.scatter
    beds = _each(args, lambda index: Bed.read(args, index))
    studies, is_one = [bed.whole for bed in beds], len(beds) == 1
    # All that can be refused is, before the work begins.
    frame = studies[0] if is_one else layout(studies)[0]
    scale = 1.0 if args.sensitivity is None else activity.bq_per_count(frame, args.sensitivity)
    source = attenuation.placed(args, frame, beds[0].solved if is_one else slice(None))
    beds = _each(args, lambda index: beds[index].mapped(args, source))
    fullest = beds[0] if is_one else max(beds, key=lambda bed: bed.study.data.sum())
    wanted = method.asked(args, fullest.whole)

    inputs = [*frame.files, *(source.files if source else ())]
    volumes.check_output("--output", args.output, inputs)
    is_in_series = source and source.path.is_dir() and args.output.parent.samefile(source.path)
    if is_in_series and args.output.suffix.lower() == ".dcm":
        raise ValueError("--output is in the folder of --mu, but that must hold its series alone")
    if args.preview:
        files.check_output("--preview", args.preview, sheets.SUFFIXES, inputs)
    figure = sheets.new_figure() if args.preview else None
    _report(args, beds, frame)

    start = time.perf_counter()
    chosen, model = _choose(args, wanted, fullest, source)
    parts, misfits = [], []
    for bed, path in zip(beds, args.file, strict=True):
        own = model if bed is fullest else bed.model(args)
        solved = volume.solve(args, chosen, own)
        parts.append(bed.written(own.volume(solved)))
        if figure:
            residual = own.residual(solved, chosen)
            misfits.append(preview.Misfit.of(path.name, own.study, residual))
        scan.check_axis(args, bed.study)
        if bed.mu:
            attenuation.check(args, bed.study, bed.mu)
    _note_idle(args, chosen)
    images = parts[0] if is_one else join_beds(parts, studies)[0]
    images *= scale
    seconds, first = time.perf_counter() - start, beds[0].asked.start

    unit, words = _UNITS[frame.kind] if args.sensitivity is None else (activity.UNIT,) * 2
    volumes.write(args.output, images, frame, first=first, unit=unit)
    console.say(f"Wrote {args.output}: {images.shape}, {words}, in {seconds:.1f} s")
    if figure:
        preview.draw(figure, images, frame, first, words, misfits)
        sheets.save(figure, args.preview)
        console.say(f"Wrote {args.preview}")


def _report(args: argparse.Namespace, beds: list[Bed], frame: Study) -> None:
    said: list[str] = []
    for bed, path in zip(beds, args.file, strict=True):
        # What holds for an earlier bed too is said once.
        lines = [line for line in bed.report(args) if line not in said]
        console.say(*[f"Bed {path}:"] * (len(beds) > 1), *lines)
        said += lines
    assumed = [*frame.assumptions * (len(beds) > 1), *volumes.assumptions(args.output, frame)]
    if len(beds) > 1:
        console.say(*frame.facts)
    if args.sensitivity is not None:
        when = f", {frame.start_time}" if frame.start_time else ""
        console.say(f"The activity is that at the start of the scan{when}")
        if frame.nuclide is None:
            assumed.append(
                "Nothing decays during the scan: no nuclide is known. --nuclide names it."
            )
    lines = [f"Assumed: {sentence}" for sentence in assumed]
    console.say(*(line for line in lines if line not in said), *physics.hints(args, beds[0].study))
    physics.warn_if_uncorrected(args)
    if not all(bed.is_seen for bed in beds):
        console.complain("warning", "none of these rows is on the crystal, so they are zero")


def _choose(
    args: argparse.Namespace, wanted: Method, bed: Bed, source: Placed | None
) -> tuple[Method, volume.Model]:
    """One method for all beds and rows, and the model of the bed on which it is chosen."""
    basis = model = bed.model(args)
    if method.looks_at_data(args, bed.study) and not wanted.is_fbp:
        basis = bed.whole_model(args, source) or model
    if not basis.study.data.any():
        # No bin may be live, and weights must keep some.
        basis = basis._replace(study=replace(basis.study, live=True))
    chosen = method.chosen(wanted, basis.op, basis.study, basis.arrays(wanted))
    if chosen.reason:
        console.say(f"Chose {chosen.flags(args)}, because {chosen.reason}")
    return chosen, model


def _note_idle(args: argparse.Namespace, chosen: Method) -> None:
    idle = given(args, attenuation.OPERATOR_OPTIONS)
    if chosen.options.get("method") == "osem" and idle:
        message = f"--{next(iter(idle))} has no effect on osem, which has a projector of its own"
        if args.method:
            console.complain("warning", message)
        else:
            console.say(f"Note: {message}")


def _each(args: argparse.Namespace, make: Callable[[int], Bed]) -> list[Bed]:
    """An error says which of several beds it is about."""
    if len(args.file) == 1:
        return [make(0)]
    beds = []
    for index in range(len(args.file)):
        with files.naming(f"bed {index + 1}"):
            beds.append(make(index))
    return beds
