"""The syntax of a header: `key := value` lines, and their values as numbers or words."""

import bisect
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Generic, NamedTuple, NoReturn, TypeVar

from slantstack.io import text

T = TypeVar("T")

_MAX_BYTES = 1 << 20
# The standard allows 255. The bound matters, since normalising Unicode takes quadratic time.
_MAX_CHARACTERS = 1024
_CUT_SHORT = (
    "The header is taken as whole, although it lacks the line !END OF INTERFILE. If it was cut "
    "short, its last value may be wrong and others missing."
)
_IGNORED = re.compile(r"[\s_!\u200b\0]")
_FOR_ANALYZE = re.compile(r";\s*value for analyze", re.IGNORECASE)
_SEPARATOR = re.compile(r":[\s_]*=")  # GATE has written ": ="
_HIDDEN_KEY = re.compile(
    r"^;(?=(?:energy window \w+ level| ?head [xy] translation \(cm\)) *:=)", re.IGNORECASE
)
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)(\D*)")


def squeezed(words: str) -> str:
    """A key or value without what the standard ignores in it: case, spaces, `_` and `!`."""
    plain = unicodedata.normalize("NFKC", _IGNORED.sub("", words)[:_MAX_CHARACTERS])
    return _IGNORED.sub("", plain).casefold().replace("center", "centre")


class Kind(NamedTuple, Generic[T]):
    """What a value must be, in words, and a parser that gives None for anything else."""

    expected: str
    parse: Callable[[str], T | None]


TEXT: Kind[str] = Kind("text", str)


def number(low: float, high: float, *units: str) -> Kind[float]:
    """A number in a range, with either decimal mark, perhaps followed by its unit."""

    def parse(value: str) -> float | None:
        plain = unicodedata.normalize("NFKC", value).lower().replace("\u2212", "-")
        match = _NUMBER.fullmatch(plain.strip("{} "))
        if not match or match[2].strip() not in ("", *units):
            return None
        found = float(match[1].replace(",", "."))
        return found if low <= found <= high else None

    return Kind(" ".join((f"a number from {low:g} to {high:g}", *units[:1])), parse)


def whole(least: int = 1) -> Kind[int]:
    """A whole number, which may be written as 128.0."""

    def parse(value: str) -> int | None:
        found = number(least, 2**53).parse(value)
        return int(found) if found is not None and found.is_integer() else None

    return Kind(f"a whole number, at least {least}", parse)


def word(meanings: Mapping[str, T], expected: str = "") -> Kind[T]:
    """One of a few words, each with its meaning."""
    table = {squeezed(name): meaning for name, meaning in meanings.items()}
    return Kind(
        expected or " or ".join(meanings),
        lambda value: table.get(squeezed(value).replace("-", "")),
    )


class Header:
    """Every value of every key, in order: each head and energy window repeats its keys.

    SIMIND's `;# key := value` comments are kept, under `# key`, and so are the limits of its energy
    window and the place of GATE's head, which are plain comments. STIR's comment `;Value for
    Analyze` is kept too.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._values: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self._strays: list[tuple[str, int, str]] = []
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES)
        statements = list(_statements(raw))
        self.doubts = [] if statements and _is_end(statements[-1][1]) else [_CUT_SHORT]
        """Sentences for a study's assumptions."""
        for place, line in statements:
            key, *value = _SEPARATOR.split(line, maxsplit=1)
            if value:
                self._values[squeezed(key)].append((place, value[0].strip().strip("\"'")))
            else:
                self._strays.append((squeezed(line), place, line))
        self._strays.sort()

    def each(self, key: str, kind: Kind[T]) -> list[T | None]:
        """The value of each line with this key; None where it is empty."""
        name = squeezed(key)
        # A mistyped line would otherwise leave the key at its default, unnoticed.
        nearest = bisect.bisect_left(self._strays, (name,))
        for line, place, original in self._strays[nearest : nearest + 1]:
            if line.startswith(name):
                raise ValueError(
                    f"line {place} is {text.quoted(original)}, but must be 'key := value'"
                )
        found = []
        for place, value in self._values.get(name, ()):
            fits = len(value) <= _MAX_CHARACTERS
            parsed = kind.parse(value) if value and fits else None
            if value and parsed is None:
                limit = "" if fits else f" in at most {_MAX_CHARACTERS} characters"
                raise ValueError(
                    f"'{key}' on line {place} is {text.quoted(value)}, "
                    f"but must be {kind.expected}{limit}"
                )
            found.append(parsed)
        return found

    def raw(self, key: str) -> list[str]:
        """The text of each line with this key, however long. It never raises."""
        return [value for _, value in self._values.get(squeezed(key), ())]

    def stated(self, key: str, kind: Kind[T]) -> list[T]:
        """The key's different values, in order."""
        return list(dict.fromkeys(value for value in self.each(key, kind) if value is not None))

    def first(self, *keys: str) -> str:
        """The first value of any of these keys. As text, so an odd one need not stop reading."""
        return next((value for key in keys for value in self.stated(key, TEXT)), "")

    def get(self, key: str, kind: Kind[T], default: T) -> T:
        """The key's one value, or `default`."""
        found = self.optional(key, kind)
        return default if found is None else found

    def optional(self, key: str, kind: Kind[T]) -> T | None:
        """The key's one value, however often it is repeated; None if it has none."""
        found = self.stated(key, kind)
        if len(found) > 1:
            self.refuse(key, "must have one value throughout")
        return found.pop() if found else None

    def required(self, key: str, kind: Kind[T]) -> T:
        """The key's one value."""
        found = self.optional(key, kind)
        if found is None:
            raise ValueError(f"'{key}' is missing or empty, but must be {kind.expected}")
        return found

    def refuse(self, key: str, reason: str) -> NoReturn:
        """Raise an error that quotes the key's values and their lines."""
        found = self._values.get(squeezed(key), [])
        quotes = " and ".join(f"{text.quoted(value)} on line {place}" for place, value in found[:4])
        raise ValueError(f"'{key}' is {quotes or 'missing'}, but {reason}")


def recognises(start: bytes) -> bool:
    """Whether a file that begins with these bytes is a header."""
    keys = (squeezed(line).partition(":")[0] for _, line in _statements(start))
    return any(key in ("interfile", "nameofdatafile") for key in keys)


def _statements(raw: bytes) -> Iterator[tuple[int, str]]:
    """Numbered lines up to the header's end, without comments, and joined where they continue."""
    lines = text.lines(raw)
    held: list[str] = []
    for place, (line, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True), start=1):
        line = _HIDDEN_KEY.sub(";#", line.strip())
        if _FOR_ANALYZE.match(line):
            line = ";# value for Analyze := yes"
        line = (line[1:] if line.startswith(";#") else line).partition(";")[0].strip()
        # A Windows folder ends in a backslash too, and must not swallow the next key.
        if line.endswith("\\") and not _SEPARATOR.search(following):
            held.append(line[:-1])
            continue
        line, held = "".join([*held, line]), []
        if line:
            yield place, line
        if _is_end(line):
            return


def _is_end(line: str) -> bool:
    return squeezed(line[:100]).startswith("endofinterfile")
