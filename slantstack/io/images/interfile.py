"""Interfile images, as version 3.3 of the standard, STIR, SIMIND and MedCon write them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from slantstack.io import files, text
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images.grid import Grid, Image
from slantstack.io.images.target import Plain
from slantstack.io.interfile.dialects import from_medcon, from_simind
from slantstack.io.interfile.header import Header, number, squeezed, whole, word
from slantstack.io.interfile.pixels import read_pixels, refuse_series, unit_name
from slantstack.io.study import Notes

# Each header's suffix, and that of its data.
SUFFIXES = {".hv": ".v", ".h33": ".i33"}
_SPACING = number(1e-4, 1e3, "mm")
_PIXELS = number(1e-4, 1e3)
# What a header may call its unit: the library's name for it, and the factor that leads there.
# None leaves it to the values to show that they are in 1/cm.
_UNITS: dict[str, tuple[str | None, float]] = {
    **dict.fromkeys(("", "mu", "1/cm", "cm-1"), (None, 1)),
    **dict.fromkeys(("1/mm", "mm-1"), ("1/mm", 1)),
    **dict.fromkeys(("g/cm3", "g/ml", "kg/dm3"), ("g/cm3", 1)),
    **dict.fromkeys(("g/dm3", "mg/cm3", "kg/m3"), ("g/cm3", 1e-3)),
    "hu": ("HU", 1),
}

_HEADER = """\
!INTERFILE :=
!imaging modality := nucmed
!version of keys := 3.3
!GENERAL DATA :=
!data offset in bytes := 0
!name of data file := {name}
!GENERAL IMAGE DATA :=
!type of data := Tomographic
!total number of images := {slices}
imagedata byte order := LITTLEENDIAN
!SPECT STUDY (General) :=
number of detector heads := 1
!process status := Reconstructed
patient orientation := head_in
patient rotation := supine
!number format := {format}
!number of bytes per pixel := 4
number of dimensions := 3
{axes}!SPECT STUDY (reconstructed data) :=
!number of slices := {slices}
slice orientation := Transverse
slice thickness (pixels) := {separation:.9g}
centre-centre slice separation (pixels) := {separation:.9g}
!END OF INTERFILE :=
"""
_AXIS = """\
matrix axis label [{0}] := {1}
!matrix size [{0}] := {2}
scaling factor (mm/pixel) [{0}] := {3:.9g}
"""


def read(path: Path, notes: Notes) -> Image:
    """Transverse slices seen from the feet. The format gives no place in the patient."""
    header = Header(path)
    notes.assumptions += header.doubts
    _refuse_other_images(header)
    columns, rows = (header.required(f"matrix size [{axis}]", whole()) for axis in (1, 2))
    width, height = (header.required(f"scaling factor (mm/pixel) [{k}]", _SPACING) for k in (1, 2))
    counts = ("matrix size [3]", "number of slices", "total number of images", "# matrix size [3]")
    slices = next(filter(None, (header.optional(key, whole()) for key in counts)), 1)
    separation = _separation(header, width, height, notes)
    # Not the caller's notes: these are worded for a scan.
    own = Notes()
    values, source = read_pixels(header, (slices, rows, columns), own)
    notes.assumptions += [f"Of the map: {sentence}" for sentence in own.assumptions]
    unit, factor = _unit(header, notes)
    values *= factor
    _note_offsets(header, ((columns, width), (rows, height)), notes)
    grid = Grid.axial(values.shape, *(mm / MM_PER_CM for mm in (-separation, height, width)))
    oriented = _oriented(header, notes)
    return Image(values, grid, "Interfile", (path, source), oriented=oriented, unit=unit)


def _refuse_other_images(header: Header) -> None:
    header.optional("process status", word({"reconstructed": True}, "Reconstructed: an image"))
    header.optional("slice orientation", word({"Transverse": True, "unknown": True}))
    if squeezed(header.first("oblique reconstruction")) in ("y", "yes"):
        header.refuse("oblique reconstruction", "must be N: export transverse slices")
    for axis, label in enumerate("xyz", start=1):
        header.optional(f"matrix axis label [{axis}]", word({label: True}))
    refuse_series(header)
    if header.get("matrix size [4]", whole(0), 1) > 1:
        header.refuse("matrix size [4]", "must be 1: a map is one volume")


def _separation(header: Header, width: float, height: float, notes: Notes) -> float:
    """Between slices, in mm."""
    for key in ("scaling factor (mm/pixel) [3]", "# scaling factor (mm/pixel) [3]"):
        if mm := header.optional(key, _SPACING):
            return mm
    pixel = (width + height) / 2 if from_medcon(header) else width
    if width != height and not from_medcon(header):
        notes.assumptions.append("The map's slice separation counts in the width of its pixels.")
    if pixels := header.optional("centre-centre slice separation (pixels)", _PIXELS):
        return pixels * pixel
    if thickness := header.optional("slice thickness (pixels)", _PIXELS):
        # STIR's .ahv has mm under this key, and marks that only by a comment.
        return thickness if header.first("# value for Analyze") else thickness * pixel
    notes.assumptions.append("The map's slices are one pixel apart: no separation is given.")
    return pixel


def _unit(header: Header, notes: Notes) -> tuple[str | None, float]:
    name = header.first("# Units of data (ECT)") or unit_name(header)
    if (known := _UNITS.get(squeezed(name).replace("^", ""))) is None:
        notes.assumptions.append(f"The map's own unit, {text.quoted(name)}, is unknown and unused.")
    return known or (None, 1)


def _note_offsets(header: Header, axes: tuple[tuple[int, float], ...], notes: Notes) -> None:
    """STIR's offsets count from its scanner's origin, to which a SPECT scan has no tie."""
    for axis, (count, mm) in enumerate(axes, start=1):
        key = f"first pixel offset (mm) [{axis}]"
        first = header.optional(key, number(-1e30, 1e30, "mm"))
        if first is not None and abs(centre := first + (count - 1) / 2 * mm) > 0.01 * mm:
            notes.assumptions.append(
                f"The map's '{key}' is not applied, although it is {centre:.3g} mm off centre."
            )


def _oriented(header: Header, notes: Notes) -> bool:
    """Whether the slices are known to run from the head down."""
    end, side = (squeezed(header.first(f"patient {key}")) for key in ("orientation", "rotation"))
    if end not in ("", "unknown", "headin") or side not in ("", "unknown", "supine"):
        notes.assumptions.append("The map is not turned, although it is not head in and supine.")
    if from_medcon(header):
        notes.assumptions.append(
            "The map's 'patient orientation' tells nothing: MedCon keeps its source's order of "
            "slices, rows and columns. The DICOM file itself would tell them."
        )
        return False
    if from_simind(header):
        notes.assumptions.append("The map's first row is anterior, unlike SIMIND's for CASToR.")
    return end == "headin"


def data_file(path: Path) -> Path:
    """Where the data of the header `path` are written."""
    data = path.with_suffix(SUFFIXES.get(path.suffix.lower(), ".v"))
    # The name goes into the header, where it must not turn into a comment or another key.
    name = data.name
    if (
        not name.isprintable()
        or name != name.strip(" \"'")
        or set(name) & set(";\\")
        or ":=" in name
    ):
        raise ValueError(
            f"the data file would be {text.quoted(name)}, but a name in an Interfile header must "
            "have no ';', '\\', ':=', control character, or leading space or quote"
        )
    return data


@contextlib.contextmanager
def writing(path: Path, grid: Grid) -> Iterator[Plain]:
    """In single precision, with the slices from head to feet as the header then says."""
    data, mm = data_file(path), grid.spacings[::-1] * MM_PER_CM
    header = _HEADER.format(
        name=data.name,
        slices=grid.shape[0],
        format="float" if data.suffix == ".v" else "short float",
        axes="".join(map(_AXIS.format, (1, 2, 3), "xyz", grid.shape[::-1], mm)),
        separation=mm[2] / mm[0],
    )
    # Both are complete before either takes its place, and the header goes last.
    with files.replacing(path) as header_stream, files.replacing_by_name(data) as name:
        header_stream.write(header.encode())
        header_stream.flush()
        name.touch(exist_ok=False)
        yield Plain(name, 0, grid.shape, "<f4", is_reversed=grid.steps[0, 2] > 0)
