"""The arguments that name a scan, shared by the commands that read one."""

import argparse
import dataclasses
import re
from pathlib import Path

from slantstack.cli import console
from slantstack.io import Study, camera, read
from slantstack.io.axis import columns_offset, with_found_axis
from slantstack.io.choices import KINDS, Choices
from slantstack.processing.axis import rival_axis


def add_arguments(parser: argparse.ArgumentParser, *, beds: bool = False) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="+" if beds else 1,
        metavar="FILE",
        help="projections: DICOM NM, an Interfile header, Data Exchange, .npy, .npz, .mat, TIFF, "
        "or a folder with a TIFF for each view" + "; several are the beds of one study" * beds,
    )
    senses = tuple(camera.SENSES)

    add = parser.add_argument_group("what the file may leave open").add_argument
    add("--energy-window", type=int, metavar="K", help="from 1 (default: the photopeak)")
    add(
        "--scatter-files",
        type=Path,
        nargs="+",
        action="append",
        metavar="FILE",
        help="of the window below the photopeak, and perhaps the one above; once for each bed",
    )
    add("--gate", type=int, metavar="N", help="of a gated scan, from 1 (default: their sum)")
    add("--live-rows", metavar="A:B", help="the rows on the crystal (default: found in the data)")
    add("--view-duration", type=float, action="append", metavar="S", help="once, or for each bed")
    add("--nuclide", metavar="NAME", help="such as Lu-177, for its photopeak and its decay")
    add("--size", type=int, metavar="N", help="pixels along the image's side (default: the bins)")
    add(
        "--axis-offset",
        type=_bins_or_auto,
        metavar="BINS|auto",
        help="from a row's middle to the axis of rotation, towards higher columns",
    )
    add(
        "--angle-zero",
        choices=tuple(camera.ANGLE_ZEROS),
        help="the detector's place at angle 0 (Interfile: bottom for STIR's files, else top)",
    )
    add("--start-sense", choices=senses, help="which way Interfile's start angle counts")
    add(
        "--start-angle",
        type=float,
        action="append",
        metavar="DEG",
        help="of the first view; for DICOM and Interfile, give it once for each head",
    )
    add(
        "--mirrored",
        action=argparse.BooleanOptionalAction,
        help="whether DICOM's frames are mirror images of the view from the detector",
    )

    add = parser.add_argument_group("the geometry of plain arrays and Data Exchange").add_argument
    add("--extent", type=float, metavar="DEG", help="the views' number times their even step")
    add("--direction", choices=senses, help="which way the angles count (default: ccw)")
    add("--angles", metavar="LIST", help="degrees: 0,3,6, a text file, or a variable in FILE")
    add("--bin-size", type=float, metavar="CM", help="the spacing of the bins")
    add("--slice-spacing", type=float, metavar="CM", help="the spacing of the rows")
    add("--axes", metavar="ORDER", help="of the array, such as views,rows,bins")
    add(
        "--variable",
        metavar="NAME",
        help="which array of a .npz or .mat file, such as scan.sinogram",
    )
    add("--kind", choices=KINDS, help="counts, or line integrals (default: emission for arrays)")
    add(
        "--flat",
        metavar="FIELD",
        help="the open beam, for raw intensities: a number, a file, a folder or a variable in "
        "FILE; 'none' vouches for line integrals",
    )
    add("--dark", metavar="FIELD", help="the dark field, likewise (default: 0)")


def _bins_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"it is {text!r}, but must be a number or auto") from None


def rows(flag: str, text: str | None) -> slice | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d*):(\d*)|(\d+)", text.strip())):
        raise ValueError(f"{flag} is {text!r}, but must be A:B with 0 <= A < B, or one row")
    start, stop, row = match.groups()
    if row:
        return slice(int(row), int(row) + 1)
    return slice(int(start or 0), int(stop) if stop else None)


def load(args: argparse.Namespace, slices: slice | None = None, bed: int = 0) -> Study:
    names = (field.name for field in dataclasses.fields(Choices) if field.name != "slices")
    choices = {name: getattr(args, name) for name in names}
    choices["live_rows"] = rows("--live-rows", args.live_rows)
    for name, may_be_shared in ("scatter_files", False), ("view_duration", True):
        if each := choices[name]:
            each = each * len(args.file) if may_be_shared and len(each) == 1 else each
            if len(each) != len(args.file):
                raise ValueError(
                    f"--{name.replace('_', '-')} must be given once for each of the "
                    f"{len(args.file)} FILEs, in their order, but is given {len(each)} times"
                )
            choices[name] = each[bed]
    if args.axis_offset != "auto":
        return read(args.file[bed], slices=slices, **choices)
    choices["axis_offset"] = 0.0
    return with_found_axis(read(args.file[bed], slices=slices, **choices))


def check_axis(args: argparse.Namespace, study: Study) -> None:
    """Warn if line integrals clearly disagree with the offset in use."""
    if study.kind != "transmission" or args.axis_offset == "auto":
        return
    if (rival := rival_axis(study.geometry, study.data)) is not None:
        given, found = (columns_offset(study, at) for at in (study.geometry.axis_offset, rival))
        console.complain(
            "warning",
            f"opposite views match with --axis-offset {found:.2f}, and clearly not with {given:g}, "
            "so the image is probably wrong: give that, or --axis-offset auto",
        )
