"""Reconstruct a SPECT or CT scan, or join the beds of one study, and write the volume."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from slantstack.cli import attenuation, console, method, physics, scan, volume
from slantstack.cli.bed import Bed
from slantstack.cli.method import Method
from slantstack.cli.options import given, refuse_idle
from slantstack.cli.stream import cluster, flow, resuming
from slantstack.io import Study, activity, files, volumes
from slantstack.io.arrays import loading
from slantstack.io.beds import layout
from slantstack.io.maps import Placed
from slantstack.io.volumes import Output
from slantstack.plot import preview, sheets

USAGE = "%(prog)s FILE [FILE ...] -o OUT [options]"
BRIEF = """
Reconstruct a SPECT or CT scan, and write the volume. FILE is DICOM NM, an
Interfile header, Data Exchange, NeXus, an array or a folder of TIFFs. Several
files are the beds of one study. The method is chosen from the data.

usual options:
  -o OUT               Write the volume as .nii, .dcm, .zarr, .h5, .tif or .npy.
  --preview PNG        Also draw three planes, and what they leave of the data.
  --slices A:B         Reconstruct only the rows A to B - 1, counted from 0.
  --method NAME        Use fbp, osem or least-squares in place of that choice.
  --maxiter N          Take N iterations.
  --smooth MM          Smooth each slice by a Gaussian of this FWHM, in mm.
  --prior NAME[:W]     Penalise noise: tv keeps edges, and rdp suits activity.

SPECT:
  --mu FILE|VALUE      Correct for attenuation with a map or a CT, or with a
                       value in 1/cm that fills the body, such as 0.15.
  --collimator NAME    Model the blur of a typical LEHR, MEGP or HEGP.
  --scatter            Model the scatter that the other energy windows show.
  --sensitivity S      Give the volume in Bq/mL, for a head with S counts/s/MBq.

CT:
  --axis-offset auto   Find the axis of rotation, and how it leans.
  --extent DEG         Say how many degrees the views cover, if FILE does not.
  --bin-size CM        Say how wide a bin is in cm, if FILE does not.
  --flat FIELD         Name the image of the open beam, if FILE has none.
  --dtype float32      Work up to twice as fast, and halve the volume's size.
  --resume             Finish the .zarr that an interrupted run began.

examples:
  Correct a SPECT scan with its CT:
    slantstack reconstruct scan.dcm --mu ct/ -o volume.nii
  Join two beds into one volume in Bq/mL:
    slantstack reconstruct chest.dcm abdomen.dcm --mu ct/ --collimator LEHR \\
        --scatter --sensitivity 90 -o activity.dcm
  Reconstruct a CT scan that is larger than memory:
    slantstack reconstruct scan.h5 --axis-offset auto -o volume.zarr

'slantstack reconstruct --help' shows all options, and 'slantstack info FILE'
says what a file holds.
"""
# As a file states each, and in words.
_UNITS = {
    "emission": ("counts", "counts for each view"),
    "transmission": ("1/cm", "attenuation in 1/cm"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scan.add_arguments(parser, beds=True)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=f"Write the volume to OUT, which ends in one of {', '.join(volumes.SUFFIXES)}.",
    )
    add(
        "--preview",
        type=Path,
        metavar="PNG",
        help="Also draw three planes of the volume, and what it leaves unexplained of the data.",
    )
    add(
        "--slices",
        metavar="A:B",
        help="Reconstruct only the rows A to B - 1, counted from 0, or the single row A.",
    )
    add(
        "--workers",
        type=int,
        metavar="N",
        help="Use N threads. The default is one for each core, or one for each task of a cluster.",
    )
    add = parser.add_argument_group("large scans").add_argument
    add(
        "--dtype",
        choices=("float64", "float32"),
        help="Compute and write in this precision. The default is float64.",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the dask.distributed cluster at this address. It must see the same files.",
    )
    add("--resume", action="store_true", help="Finish the .zarr that an interrupted run began.")
    add(
        "--scratch",
        type=Path,
        metavar="FOLDER",
        help="Unpack a scan that is compressed view by view here, and not beside the output.",
    )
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
    output, record = _output(args, beds, frame, source)
    figure = sheets.new_figure() if args.preview else None
    if frame.kind != "emission":
        beds[0].asked_method(args)  # It needs no data for these, and may refuse an option.

    with (
        resuming.scratch_folder(args, output) as folder,
        cluster.connected(args.scheduler) as client,
    ):
        beds = _each(args, lambda index: beds[index].corrected(args, folder))
        fullest = beds[0] if is_one else max(beds, key=lambda bed: bed.study.data.sum())
        wanted = fullest.asked_method(args)
        output.check("--output", ())  # The scan's copy may have taken its room.
        _report(args, beds, output)
        start = time.perf_counter()
        chosen, model = _choose(args, wanted, fullest, source)
        work = flow.Work(args, client, chosen, output)
        with output.writing() as target, resuming.recorded(output, record):
            if is_one:
                work.solve(fullest, model, target, scale)
            else:
                models = (model if bed is fullest else bed.model(args, wanted) for bed in beds)
                work.join(beds, models, target, scale)
    _note_idle(args, chosen)
    words = activity.UNIT if args.sensitivity is not None else _UNITS[frame.kind][1]
    seconds = time.perf_counter() - start
    console.say(f"Wrote {args.output}: {output.shape}, {words}, in {seconds:.1f} s")
    if figure and work.miniature:
        preview.draw(figure, work.miniature, frame, output.first, words, work.misfits)
        sheets.save(figure, args.preview)
        console.say(f"Wrote {args.preview}")


def _output(
    args: argparse.Namespace, beds: list[Bed], frame: Study, source: Placed | None
) -> tuple[Output, resuming.Record]:
    """The volume that is to be written, and the record of the job, once all is checked."""
    inputs = [*frame.files, *(source.files if source else ())]
    rows = beds[0].asked if len(beds) == 1 else slice(0, len(frame.data))
    unit = activity.UNIT if args.sensitivity is not None else _UNITS[frame.kind][0]
    record, dtype = resuming.record(args, inputs), np.dtype(args.dtype or float)
    slices, job = rows.stop - rows.start, resuming.name(record)
    output = Output(args.output, frame, rows.start, slices, dtype, unit, job)
    output.check("--output", inputs)
    resuming.check(args, output, record)
    is_in_series = source and source.path.is_dir() and args.output.parent.samefile(source.path)
    if is_in_series and args.output.suffix.lower() == ".dcm":
        raise ValueError("--output is in the folder of --mu, but that must hold its series alone")
    if args.preview:
        files.check_output("--preview", args.preview, sheets.SUFFIXES, inputs)
    if args.scratch:
        files.check_folder(f"--scratch is {str(args.scratch)!r}", args.scratch)
    return output, record


def _report(args: argparse.Namespace, beds: list[Bed], output: Output) -> None:
    frame = output.study
    said: list[str] = []
    for bed, path in zip(beds, args.file, strict=True):
        # What holds for an earlier bed too is said once.
        lines = [line for line in bed.report(args) if line not in said]
        title = f"Bed {path}, where it differs:" if said else f"Bed {path}:"
        console.say(*[title] * (len(beds) > 1), *lines)
        said += lines
    assumed = [*frame.assumptions * (len(beds) > 1), *output.assumptions()]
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
        where = "on the crystal" if frame.kind == "emission" else "in the beam"
        console.complain("warning", f"none of these rows is {where}, so they are zero")
    resuming.tell(args, output)


def _choose(
    args: argparse.Namespace, wanted: Method, bed: Bed, source: Placed | None
) -> tuple[Method, volume.Model]:
    """One method for all beds and rows, and the model of the bed on which it is chosen."""
    basis = model = bed.model(args, wanted)
    if method.looks_at_data(args, bed.study) and not wanted.is_fbp:
        basis = bed.whole_model(args, source) or model
    if not wanted.is_fbp:
        basis = basis._replace(study=loading.sampled(basis.study)).loaded()
    if not (wanted.is_fbp or basis.study.data.any()):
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
