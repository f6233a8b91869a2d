"""Reconstruct a file of projections, corrected for attenuation if a map is given."""

import argparse
import dataclasses
import re
import time
from pathlib import Path

from slantstack import errors
from slantstack.cli import attenuation, console, method, physics, scan, volume
from slantstack.cli.options import given
from slantstack.cli.physics import Blur
from slantstack.io import Study, files, volumes
from slantstack.io.study import whole_detector
from slantstack.plot import sheets

_UNITS = {"emission": "counts for each view", "transmission": "attenuation in 1/cm"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scan.add_arguments(parser)
    add = parser.add_argument
    formats = f"the volume: {', '.join(volumes.SUFFIXES)}"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=formats)
    add("--preview", type=Path, metavar="PNG", help="also save a picture of some slices")
    add("--slices", metavar="A:B", help="rows A to B - 1, from 0, or one row (default: all)")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core)")
    attenuation.add_arguments(parser)
    physics.add_arguments(parser)
    method.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    study = scan.load(args, _slices(args.slices))
    physics.check(args, study)
    blur = physics.blur(args, study)
    asked = slice(study.first_row, study.first_row + len(study.data))
    slices = blur.rows(study) if blur else asked
    if slices != asked:
        study = scan.load(args, slices)
    # Maps and volumes are placed on the whole detector, whichever rows are read.
    whole = whole_detector(study)
    is_part = len(study.data) < len(whole.data)
    is_chosen_on_all = is_part and method.looks_at_data(args, study)
    if not is_part:
        whole = study
    elif is_chosen_on_all or (study.kind == "emission" and isinstance(args.mu, float)):
        whole = dataclasses.replace(scan.load(args), geometry=study.geometry)
    wanted = method.asked(args, whole)
    mu = attenuation.load(args, whole, slices)

    inputs = [*study.files, *(mu.files if mu else ())]
    volumes.check_output("--output", args.output, inputs)
    if args.preview:
        files.check_output("--preview", args.preview, sheets.SUFFIXES, inputs)
    figure = sheets.new_figure() if args.preview else None

    parts = [part for part in (mu, blur) if part]
    assumed = [*study.assumptions, *(line for part in parts for line in part.assumptions)]
    assumed += volumes.assumptions(args.output, study)
    console.say(*(line for part in parts for line in part.facts))
    if slices != asked:
        console.say(f"Rows {slices.start}:{slices.stop} are solved, since the blur reaches them")
    console.say(*(f"Assumed: {sentence}" for sentence in assumed), *physics.hints(args, study))
    start = time.perf_counter()
    model = volume.Model.of(args, study, mu, blur)
    basis = _whole_model(args, whole, blur) if is_chosen_on_all and not wanted.is_fbp else None
    basis = basis or model
    chosen = method.chosen(wanted, basis.op, basis.study, basis.background)
    if chosen.reason:
        console.say(f"Chose {chosen.flags(args)}, because {chosen.reason}")
    solved = volume.compute(args, chosen, model)
    images = solved[asked.start - slices.start : asked.stop - slices.start]
    if chosen.options.get("method") == "osem" and (
        idle := given(args, attenuation.OPERATOR_OPTIONS)
    ):
        message = f"--{next(iter(idle))} has no effect on osem, which has a projector of its own"
        if args.method:
            console.complain("warning", message)
        else:
            console.say(f"Note: {message}")
    scan.check_axis(args, study)
    if mu:
        attenuation.check(args, study, slice(None), mu)
    seconds = time.perf_counter() - start
    volumes.write(args.output, images, whole, first=asked.start)
    console.say(f"Wrote {args.output}: {images.shape}, {_UNITS[study.kind]}, in {seconds:.1f} s")
    if figure:
        sheets.save_preview(figure, images, study.geometry, asked.start, args.preview)
        console.say(f"Wrote {args.preview}")


def _slices(text: str | None) -> slice | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d*):(\d*)|(\d+)", text.strip())):
        raise ValueError(f"--slices is {text!r}, but must be A:B with 0 <= A < B, or one row")
    start, stop, row = match.groups()
    if row:
        return slice(int(row), int(row) + 1)
    return slice(int(start or 0), int(stop) if stop else None)


def _whole_model(args: argparse.Namespace, whole: Study, blur: Blur | None) -> volume.Model | None:
    """Of all rows, if the map has them."""
    try:
        # What is wrong with the map on the rows that are written has been said.
        with errors.quiet():
            mu = attenuation.load(args, whole, slice(None))
    except ValueError:
        console.say("Note: the map is for these rows only, so the method is chosen on them alone")
        return None
    return volume.Model.of(args, whole, mu, blur)
