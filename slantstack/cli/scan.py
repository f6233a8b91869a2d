"""The arguments that name a scan, shared by the commands that read one."""

import argparse
import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from slantstack.io import Study, camera, formats
from slantstack.io.beamline.beam import has_flat
from slantstack.io.choices import KINDS, Choices

_BEAM_OPTIONS = ("skip_dark_views", "correct_flux")


def add_arguments(parser: argparse.ArgumentParser, *, beds: bool = False) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="+" if beds else 1,
        metavar="FILE",
        help="The scan is DICOM NM, an Interfile header, Data Exchange, NeXus, an array (.npy, "
        ".npz, .mat, TIFF) or a folder with a TIFF for each view."
        + (" Several files are the beds of one study." if beds else ""),
    )
    senses = tuple(camera.SENSES)

    add = parser.add_argument_group("what the file may leave open").add_argument
    add(
        "--energy-window",
        type=int,
        metavar="K",
        help="Read window K, counted from 1. The default is the photopeak.",
    )
    add(
        "--scatter-files",
        type=Path,
        nargs="+",
        action="append",
        metavar="FILE",
        help="Take the scatter from the file of the window below the photopeak, and perhaps that "
        "of the one above. Give this once for each bed.",
    )
    add(
        "--gate",
        type=int,
        metavar="N",
        help="Read gate N of a gated scan, counted from 1. The default is the sum of all gates.",
    )
    add(
        "--live-rows",
        metavar="A:B",
        help="Only the rows A to B - 1 lie on the crystal. By default they are found in the data.",
    )
    add(
        "--view-duration",
        type=float,
        action="append",
        metavar="S",
        help="Each view lasts S seconds. Give this once, or once for each bed.",
    )
    add(
        "--nuclide",
        metavar="NAME",
        help="The nuclide, such as Lu-177, tells the photopeak and the decay.",
    )
    add(
        "--size",
        type=int,
        metavar="N",
        help="Make the image N pixels wide. The default is the number of bins.",
    )
    add(
        "--axis-offset",
        type=_bins_or_auto,
        metavar="BINS|auto",
        help="The axis of rotation lies so many bins from a row's middle, towards higher columns. "
        "With auto it is found in the data.",
    )
    add(
        "--angle-zero",
        choices=tuple(camera.ANGLE_ZEROS),
        help="At angle 0 the detector is at the top or at the bottom. The default is the bottom "
        "for STIR's Interfile, and the top for other Interfile.",
    )
    add(
        "--start-sense",
        choices=senses,
        help="Interfile's start angle counts clockwise or counter-clockwise, as seen from the "
        "feet.",
    )
    add(
        "--start-angle",
        type=float,
        action="append",
        metavar="DEG",
        help="The first view is at this angle, in degrees. For DICOM and Interfile, give it once "
        "for each head.",
    )
    add(
        "--mirrored",
        action=argparse.BooleanOptionalAction,
        help="DICOM's frames are, or are not, mirror images of the view from the detector.",
    )

    add = parser.add_argument_group(
        "the geometry of plain arrays, Data Exchange and NeXus"
    ).add_argument
    add(
        "--extent",
        type=float,
        metavar="DEG",
        help="The views cover so many degrees: their number times their even step.",
    )
    add(
        "--direction",
        choices=senses,
        help="The angles count clockwise or counter-clockwise. The default is ccw.",
    )
    add(
        "--angles",
        metavar="LIST",
        help="Give each view's angle in degrees: as a list such as 0,3,6, as a text file, or as "
        "the name of a variable in FILE.",
    )
    add("--bin-size", type=float, metavar="CM", help="The bins lie so many cm apart.")
    add("--slice-spacing", type=float, metavar="CM", help="The rows lie so many cm apart.")
    add(
        "--axes",
        metavar="ORDER",
        help="The array's axes come in this order, such as views,rows,bins.",
    )
    add(
        "--variable",
        metavar="NAME",
        help="Read this array of a .npz, .mat or NeXus file, such as scan.sinogram.",
    )
    add(
        "--image-key",
        metavar="NAME",
        help="This NeXus data set tells the views from the flat and dark fields.",
    )
    add(
        "--kind",
        choices=KINDS,
        help="The values are emission counts, or line integrals of attenuation. An array without a "
        "flat field holds counts by default.",
    )
    add(
        "--flat",
        metavar="FIELD",
        help="The values are raw intensities, and this is the open beam: a number, a file, a "
        "folder, or a variable in FILE. With none, they are line integrals already.",
    )
    add(
        "--dark",
        metavar="FIELD",
        help="This is the detector's signal with the beam off: a number, a file, a folder, or a "
        "variable in FILE. The default is the file's own, or 0.",
    )

    add = parser.add_argument_group("accidents of the scan").add_argument
    add(
        "--skip-views",
        type=_views,
        metavar="LIST",
        help="Leave out these views, counted from 0. The list 7,50:53 is 7, 50, 51 and 52.",
    )
    add(
        "--skip-dark-views",
        action=argparse.BooleanOptionalAction,
        help="Leave out, or keep, the views that were taken with the beam off. By default "
        "reconstruct leaves them out, and names them.",
    )
    add(
        "--correct-flux",
        action=argparse.BooleanOptionalAction,
        help="Scale each view so that the air beside the object absorbs nothing, or do not. By "
        "default reconstruct does so where it is needed, and says so.",
    )
    add(
        "--axis-lean",
        type=float,
        metavar="BINS",
        help="The axis of rotation moves by so many bins from the first row to the last. It is "
        "found by --axis-offset auto.",
    )
    add(
        "--row-lean",
        type=float,
        metavar="ROWS",
        help="A slice moves by so many rows from the first bin to the last. By default the "
        "detector is taken to be turned, as --axis-lean shows.",
    )


def _bins_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"it is {text!r}, but must be a number or auto") from None


def _views(text: str) -> list[int]:
    found: list[int] = []
    for word in text.split(","):
        match = re.fullmatch(r"(\d{1,7})(?::(\d{1,7}))?", word.strip())
        if not (match and (run := range(int(match[1]), int(match[2] or int(match[1]) + 1)))):
            raise argparse.ArgumentTypeError(
                f"it has {word!r}, but must list views such as 7, or A:B for A to B - 1"
            )
        found += run
    return found


def rows(flag: str, text: str | None) -> slice | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d*):(\d*)|(\d+)", text.strip())):
        raise ValueError(f"{flag} is {text!r}, but must be A:B with 0 <= A < B, or one row")
    start, stop, row = match.groups()
    if row:
        return slice(int(row), int(row) + 1)
    return slice(int(start or 0), int(stop) if stop else None)


def _choices(args: argparse.Namespace, slices: slice | None, bed: int) -> Choices:
    names = {field.name for field in dataclasses.fields(Choices)} - {"slices"}
    choices = {name: value for name, value in vars(args).items() if name in names}
    choices |= {name: bool(choices[name]) for name in _BEAM_OPTIONS}
    choices["dtype"] = choices.get("dtype") or np.float64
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
    return Choices.of(slices=slices, **choices)


def opened(args: argparse.Namespace, slices: slice | None = None, bed: int = 0) -> Study:
    """Its data may be unread. An emission scan is complete, and any other is to be `corrected`."""
    choices = _choices(args, slices, bed)
    study = formats.opened(args.file[bed], choices)
    return formats.corrected(study, choices) if study.kind == "emission" else study


def corrected(args: argparse.Namespace, study: Study, *, by_default: bool) -> Study:
    """With the beam and the axis as the options ask, and the beam also if they are silent."""
    if study.kind == "emission":
        return study
    unsaid = [name for name in _BEAM_OPTIONS if getattr(args, name) is None]
    changes: dict[str, Any] = dict.fromkeys(unsaid, by_default and has_flat(study))
    return formats.corrected(study, dataclasses.replace(_choices(args, None, 0), **changes))
