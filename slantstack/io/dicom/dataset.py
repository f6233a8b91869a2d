"""A DICOM file through pydicom: its attributes as checked values."""

import re
from collections.abc import MutableSequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.dicom import storage
from slantstack.io.text import quoted

# Without a preamble a file begins with a low element of group 2 or 8.
_BARE = re.compile(rb"[\x02\x08]\x00[\x00-\x18]\x00(?:[A-Z]{2}|.\x00\x00\x00)", re.DOTALL)
SIEMENS, GE = "SIEMENS MED NM", "GEMS_GENIE_1"
"""The creators of private elements."""


def recognises(start: bytes) -> bool:
    """Whether a file that begins with these bytes is DICOM."""
    return start[128:132] == b"DICM" or bool(_BARE.match(start))


class Item:
    """A data set, or an item of a sequence. An empty attribute counts as a missing one."""

    def __init__(self, dataset: Any, place: str = "") -> None:
        self.dataset, self._place = dataset, place

    def _values(self, key: str) -> list[Any]:
        # pydicom parses a value only when it is asked for.
        with files.decoding(key + self._place):
            value = self.dataset.get(key)
        values = list(value) if isinstance(value, MutableSequence) else [value]
        return [] if all(v is None or (isinstance(v, str) and not v) for v in values) else values

    def items(self, key: str) -> list["Item"]:
        """The items of a sequence."""
        found = self._values(key)
        if not all(hasattr(value, "get") for value in found):
            self.refuse(key, "must be a sequence")
        return [Item(value, f" in item {k} of {key}") for k, value in enumerate(found, start=1)]

    def words(self, key: str) -> list[str]:
        """The values of a code string."""
        return [str(value).strip().upper() for value in self._values(key)]

    def text(self, key: str) -> str:
        """All values as one text, which may be empty."""
        return " ".join(map(str, self._values(key))).strip()

    def made_by(self, maker: str) -> bool:
        """Whether Manufacturer begins with this word, given in capitals."""
        return self.text("Manufacturer").upper().split()[:1] == [maker]

    def numbers(self, key: str, count: int, low: float = -1e6, high: float = 1e6) -> Array | None:
        """Exactly `count` numbers in a range, or None."""
        if not (values := self._values(key)):
            return None
        if len(values) != count:
            self.refuse(key, f"must have {count} values, not {len(values)}")
        try:
            found = np.array([float(value) for value in values])
        except (TypeError, ValueError):
            found = np.array([np.nan])
        if not ((low <= found) & (found <= high)).all():
            self.refuse(key, f"must be from {low:g} to {high:g}")
        return found

    def number(self, key: str, low: float = -1e6, high: float = 1e6) -> float | None:
        """One number in a range, or None."""
        found = self.numbers(key, 1, low, high)
        return None if found is None else float(found[0])

    def count(self, key: str, default: int | None = None) -> int:
        """A whole number above zero, required unless it has a default."""
        found = self.number(key, 1, 65535) or default
        if found is None or found % 1:
            self.refuse(key, "must be a whole number")
        return int(found)

    def private(self, group: int, creator: str, element: int) -> Any:
        """A private element's value, from whichever block its creator has reserved, or None."""
        with files.decoding(f"the private element ({group:04X},xx{element:02X}) of {creator}"):
            owners = {
                block: str(self.dataset[group, block].value).strip(" \0").upper()
                for block in range(0x10, 0x100)
                if (group, block) in self.dataset
            }
            # Some anonymisers drop the creators. Then the first block is the likeliest.
            blocks = [k for k, owner in owners.items() if owner == creator] if owners else [0x10]
            tags = [tag for k in blocks if (tag := (group, k << 8 | element)) in self.dataset]
            return self.dataset[tags[0]].value if tags else None

    def private_numbers(self, group: int, creator: str, element: int, dtype: str) -> Array | None:
        """A private element's numbers. With no stated type pydicom leaves bytes, of `dtype`."""
        if (value := self.private(group, creator, element)) is None:
            return None
        with files.decoding(f"the private element ({group:04X},xx{element:02X}) of {creator}"):
            numbers = np.frombuffer(value, dtype) if isinstance(value, bytes) else value
            return np.array(numbers, float).ravel()

    def refuse(self, key: str, reason: str) -> NoReturn:
        """Raise an error that quotes the attribute."""
        found = quoted(text) if (text := self.text(key)) else "missing"
        raise ValueError(f"{key}{self._place} is {found}, but {reason}")


class File(Item):
    """A file's data set. Its pixels are not read yet."""

    def __init__(self, path: Path) -> None:
        dataset, self.pixels = storage.parse(path)
        super().__init__(dataset)
