"""A text file of angles, as people and their programs save it."""

import math
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from slantstack.io import text

_MAX_BYTES = 1 << 22
_COMMA = re.compile(r"(?<=\d),(?=\d)")
_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+\s*")
# A spreadsheet's errors, such as #DIV/0!, are no comments.
_COMMENT = re.compile(r"#(?!(?:[A-Z/0]+[!?]|N/A)\s*$).*")
# The names that NumPy prints around an array, and around each number of a list.
_WRAPPER = re.compile(r"\b(?:np\.)?(?:array|float\d+|int\d+)(?=\()|\bdtype=\w+")
_BRACKET = re.compile(r"[][(){}]")
# The ordinal sign and the ring stand in for the degree sign on many keyboards.
_DEGREES = re.compile(r"(?<=[\d.])\s*(?:[\u00b0\u00ba\u02da]|deg(?:rees?)?\b)", re.IGNORECASE)
_LIST_IN_BRACKETS = re.compile(r"[\s(]*[\[{][^][{}]*[]}][\s,)]*")


def read(path: Path, counts: Collection[int]) -> list[float]:
    """The angles of one row or one column. The possible numbers of views settle a comma."""
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise ValueError(f"{path} has {size} bytes, but must be a short text of angles")
    written = dict(enumerate(text.lines(path.read_bytes()), start=1))
    lines = {place: _WRAPPER.sub("", _COMMENT.sub("", line)) for place, line in written.items()}
    lines = {place: line for place, line in lines.items() if line.strip()}
    if len(lines) > 1 and _is_header(lines[min(lines)]):
        del lines[min(lines)]
    # A printed array wraps over several lines, and is one list all the same.
    is_one_list = bool(_LIST_IN_BRACKETS.fullmatch(" ".join(lines.values())))
    lines = {place: _bare(line) for place, line in lines.items()}
    filled = [line for line in lines.values() if line.strip()]
    has_commas = not is_one_list and _has_decimal_commas(filled, counts)
    found = []
    for place, line in lines.items():
        cells = re.findall(r"[^\s,;]+", _COMMA.sub(".", line) if has_commas else line)
        if not all(map(_is_number, cells)):
            raise ValueError(
                f"line {place} of {path} is {text.quoted(written[place])}, "
                "but must hold only angles"
            )
        found.append(list(map(float, cells)))
    if not is_one_list and len(filled) > 1 and max(map(len, found)) > 1:
        place = next(place for place, row in zip(lines, found, strict=True) if len(row) > 1)
        raise ValueError(
            f"{path} has several rows and columns, as line {place} shows, but must be one list, "
            "with decimal points"
        )
    return [angle for row in found for angle in row]


def _bare(line: str) -> str:
    line = _BRACKET.sub(" ", _DEGREES.sub("", line))
    return re.sub("[\"']", " ", line).replace("\N{MINUS SIGN}", "-")


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _is_header(line: str) -> bool:
    """Whether it begins with a word, and no cell is a number, as "nan" is in a damaged list."""
    cells = re.findall(r"[^\s,;]+", _bare(line))
    is_value = any(_is_number(cell) or cell.lower() in ("nan", "inf") for cell in cells)
    return bool(cells) and cells[0][0].isalpha() and not is_value


def _has_decimal_commas(lines: list[str], counts: Collection[int]) -> bool:
    """Only where they cannot part values."""
    if not lines or any("." in line for line in lines):
        return False
    if len(lines) == 1:
        return ";" in lines[0].strip().rstrip(";")
    if {line.count(",") for line in lines} == {0, 1}:
        return True
    if len(lines) not in counts or not all(map(_DECIMAL_COMMA.fullmatch, lines)):
        return False
    # 1,5 may also be an index and an angle. Then the first numbers count, and the second ones vary.
    wholes, parts = np.array([line.split(",") for line in lines], float).T
    return not (np.all(np.diff(wholes) == 1) and np.ptp(parts))
