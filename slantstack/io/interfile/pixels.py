"""The data file that a header names: where it is, and how its numbers are stored."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import errors, memory
from slantstack.checks import Array
from slantstack.io import files, text
from slantstack.io.interfile.dialects import from_medcon
from slantstack.io.interfile.header import TEXT, Header, number, whole, word
from slantstack.io.study import ABSURD, Notes

# Each format's kind in numpy, and the widths in bytes that it may have.
_FORMATS = {
    "unsigned integer": ("u", (1, 2, 4, 8)),
    "signed integer": ("i", (1, 2, 4, 8)),
    "short float": ("f", (4,)),
    "long float": ("f", (8,)),
    "float": ("f", (4, 8)),
    "double": ("f", (8,)),
    "ASCII": ("", ()),
}
_NUMBER_FORMAT = word({name: name for name in _FORMATS})
_BYTE_ORDER = word({"LITTLEENDIAN": "little", "BIGENDIAN": "big"})
_FACTOR = number(1e-30, 1e30)
_UNITS = "quantification units"
_ALL = slice(None)
_ADVICE = "check 'imagedata byte order' and 'number format'"


def refuse_series(header: Header) -> None:
    """Raise if the data run through time as well."""
    for key in ("number of time frames", "number of time windows", "number of frame groups"):
        if header.get(key, whole(0), 1) > 1:
            header.refuse(
                key,
                "must be 1: gated and dynamic series of this kind are not supported. "
                "Give each frame a header, with its 'data offset in bytes'",
            )


def unit_name(header: Header) -> str:
    """'quantification units' where it names a unit, as Siemens has it, and is no factor."""
    value = header.first(_UNITS)
    return value if value[:1].isalpha() or value.replace(" ", "").startswith("1/") else ""


def read_pixels(
    header: Header,
    shape: tuple[int, int, int],
    notes: Notes,
    *,
    frames: slice = _ALL,
    rows: slice = _ALL,
) -> tuple[Array, Path]:
    """Some rows of some frames as finite doubles, rescaled as the header says, and their file."""
    for key in ("data compression", "data encode"):
        header.optional(key, word({"none": True}))
    path, as_written = files.companion(header.path, header.required("name of data file", TEXT))
    if not as_written:
        notes.assumptions.append(f"The data are in {path}: the header's path leads to no file.")
    offset = _offset(header)
    if not offset and path.samefile(header.path):
        header.refuse("name of data file", "that is the header, with no offset to any data")

    stored = header.optional("number format", _NUMBER_FORMAT)
    if stored is None:
        stored = "unsigned integer"
        notes.assumptions.append("The numbers are unsigned integers: no format is given.")
    if stored == "ASCII":
        everything = _read_text(path, offset or 0, shape)
        values = everything[frames, rows]
        _check_values(values, lambda: everything, path)
    else:
        dtype = _dtype(header, stored, notes)
        _check_size(header, path, offset, shape, dtype, notes)
        wanted = range(shape[0])[frames], range(shape[1])[rows]
        size = (len(wanted[0]), len(wanted[1]), shape[2])
        memory.require(math.prod(size) * (dtype.itemsize + 16), f"reading {path}")

        def pieces(frames: range, rows: range) -> Iterator[Array]:
            return _read_binary(path, offset or 0, shape, dtype, frames, rows)

        values = np.empty(size, dtype)
        for frame, piece in zip(values, pieces(*wanted), strict=True):
            frame[:] = piece
        _check_values(values, lambda: pieces(range(shape[0]), range(shape[1])), path)
        stored = f"{dtype.name}, {'big' if dtype.str[0] == '>' else 'little'}-endian"
    notes.facts.append(f"Data in {path} ({stored})")
    return _rescaled(header, values.astype(np.float64), notes), path


def _offset(header: Header) -> int | None:
    """Where the data begin, if the header tells."""
    sizes = {"data offset in bytes": 1, "data offset in bytes [1]": 1, "data starting block": 2048}
    found = {
        key: count * size
        for key, size in sizes.items()
        if (count := header.optional(key, whole(0))) is not None
    }
    last = max(found, key=found.__getitem__, default="")
    for key, offset in found.items():
        if offset not in (0, found[last]):
            header.refuse(key, f"'{last}' puts it at {found[last]}")
    return found.get(last)


def _dtype(header: Header, stored: str, notes: Notes) -> np.dtype[Any]:
    kind, widths = _FORMATS[stored]
    key = "number of bytes per pixel"
    width = header.get(key, whole(), widths[0] if len(widths) == 1 else 0)
    if width not in widths:
        header.refuse(key, f"must be {' or '.join(map(str, widths))} for {stored}")
    order = header.optional("imagedata byte order", _BYTE_ORDER)
    if order is None and width > 1:
        notes.assumptions.append("The bytes are big-endian: no order is given.")
    return np.dtype(f"{'<' if order == 'little' else '>'}{kind}{width}")


def _check_size(
    header: Header,
    path: Path,
    offset: int | None,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    notes: Notes,
) -> None:
    """A file may go on behind the data only if their offset is stated, as for STIR's windows."""
    size, expected = path.stat().st_size, (offset or 0) + math.prod(shape) * dtype.itemsize
    if size < expected or (size > expected and offset is None):
        hint = ". If other data follow these, add 'data offset in bytes := 0'"
        raise ValueError(
            f"the data file {path} has {size} bytes, but the header's size is {expected}: "
            f"{' x '.join(map(str, shape))} values of {dtype.itemsize} bytes "
            f"from offset {offset or 0}{hint if size > expected else ''}"
        )
    if size > expected:
        if header.get(key := "total number of images", whole(0), 0) > shape[0]:
            header.refuse(key, f"the other keys describe {shape[0]}: correct it, or them")
        notes.assumptions.append(
            f"The last {size - expected} bytes of {path} are other data, such as another window's. "
            "If they are not, the header's sizes are wrong."
        )


def _read_binary(
    path: Path,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    frames: range,
    rows: range,
) -> Iterator[Array]:
    row_bytes = shape[2] * dtype.itemsize
    with path.open("rb", buffering=0) as file:
        for frame in frames:
            file.seek(offset + (frame * shape[1] + rows.start) * row_bytes)
            yield np.fromfile(file, dtype, len(rows) * shape[2]).reshape(len(rows), shape[2])


def _read_text(path: Path, offset: int, shape: tuple[int, ...]) -> Array:
    memory.require(32 * path.stat().st_size, f"reading {path}")
    words = path.read_bytes()[offset:].split()
    if len(words) != math.prod(shape):
        raise ValueError(
            f"the data file {path} has {len(words)} words, but the header's size is "
            f"{' x '.join(map(str, shape))} ASCII numbers"
        )
    try:
        return np.array([float(w.replace(b",", b".")) for w in words]).reshape(shape)
    except ValueError:
        raise ValueError(f"the data file {path} must hold only ASCII numbers") from None


def _check_values(values: Array, whole_file: Callable[[], Iterable[Array]], path: Path) -> None:
    """Catch the marks of a wrong byte order or number format, which the file's size hides.

    A few rows may be faint or odd by chance, so the whole file decides if they look wrong.
    """
    if values.dtype.kind != "f":
        if _look_reversed(values) and _look_reversed(whole_file()):
            message = f"the integers in {path} look as if their bytes were reversed: {_ADVICE}"
            errors.warn(message)
        return
    if not np.isfinite(values).all():
        raise ValueError(f"{path} holds NaN or infinite values, but must be finite: {_ADVICE}")
    # Floats with their bytes reversed scatter over all exponents.
    largest = float(np.abs(values).max())
    if 0 < largest <= 1 / ABSURD:
        largest = max(largest, *(float(np.abs(frame).max()) for frame in whole_file()))
    if largest and not 1 / ABSURD < largest < ABSURD:
        raise ValueError(f"{path} holds values up to {largest:.3g}, unlike any scan: {_ADVICE}")


def _look_reversed(frames: Iterable[Array]) -> bool:
    excess = sum(
        np.abs(frame, dtype=float).sum() - 32 * np.abs(frame.byteswap(), dtype=float).sum()
        for frame in frames
    )
    return bool(excess > 0)


def _rescaled(header: Header, values: Array, notes: Notes) -> Array:
    # STIR and MedCon each write one factor under two keys, so it is applied once.
    keys = ["image scaling factor [1]", "image scaling factor", "NUD/rescale slope"]
    if unit := unit_name(header):
        notes.facts.append(f"The values are in {text.quoted(unit)}")
    else:
        keys.append(_UNITS)
    factors = {key: factor for key in keys if (factor := header.get(key, _FACTOR, 1.0)) != 1}
    first, slope = next(iter(factors.items()), ("", 1.0))
    for key, factor in factors.items():
        if not math.isclose(factor, slope, rel_tol=1e-4):
            header.refuse(key, f"'{first}' is {slope:g}: delete the one that does not hold")
    if from_medcon(header) and not header.first(*keys):
        notes.assumptions.append(
            "The values need no rescaling: MedCon drops that of DICOM unless it is run with -qs."
        )
    intercept = header.get("NUD/rescale intercept", number(-1e30, 1e30), 0.0)
    return notes.rescaled(values, slope, intercept)
