"""A folder of TIFF files as one stack, in the order of the numbers in their names."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io.arrays import tiff
from slantstack.io.arrays.stored import Part, Stored, check_size
from slantstack.io.text import quoted

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def pictures(folder: Path, others: Collection[Path] = ()) -> list[Path]:
    """Its TIFF files in natural order, but for hidden ones and `others`."""
    found = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".tif", ".tiff") and not path.name.startswith(".")
        if path.is_file() and not any(map(path.samefile, others))
    ]
    if not found:
        raise ValueError(
            "the folder has no .tif or .tiff file, but must have one for each view. "
            "For other formats the path must be a file"
        )
    # A flat field or a thumbnail among the views would shift every angle.
    series = {_NUMBER.sub("0", path.stem.casefold()): path.name for path in found}
    if len(series) > 1:
        raise ValueError(
            f"the folder has files named like {' and '.join(map(quoted, [*series.values()][:3]))}, "
            "but the names must differ only in their numbers: move the others away, or name "
            "them with --flat and --dark"
        )
    found.sort(key=_numbers)
    _check_numbers(found)
    return found


def _numbers(path: Path) -> list[float]:
    return [float(number) for number in _NUMBER.findall(path.stem)]


def _check_numbers(paths: list[Path]) -> None:
    """Warn unless one of the names' numbers rises in even steps."""
    if len(paths) < 3:
        return
    steps = np.diff([_numbers(path) for path in paths], axis=0)
    usual = np.median(steps, axis=0)
    odd = np.abs(steps - usual) >= usual / 2
    if odd.any(axis=0).all():
        at = int(odd[:, odd.sum(axis=0).argmin()].argmax())
        message = (
            f"{quoted(paths[at + 1].name)} follows {quoted(paths[at].name)}, so the files are not "
            "numbered evenly: check that none is missing, and that they are in the angles' order"
        )
        errors.warn(message)


def stack(paths: list[Path]) -> Stored:
    """The files as the first axis of one array."""
    paths = [path.absolute() for path in paths]
    first = tiff.pages(paths[0])[""]
    frame = first.shape[-2:]
    shape = (len(paths), *frame)

    def picture(path: Path, part: Part) -> Array:
        try:
            stored = tiff.pages(path)[""]
            if stored.shape not in (frame, (1, *frame)):
                raise ValueError(f"it has shape {stored.shape}, but must be one page of {frame}")
            values = stored.read((slice(None), *part)[-len(stored.shape) :])
        except ValueError as error:
            error.args = (f"{quoted(path.name)}: {error}",)
            raise
        return values.reshape(values.shape[-2:])

    def read(part: Part) -> Array:
        check_size(shape, np.dtype(np.float64), None, part)
        return np.stack([picture(path, part[1:]) for path in paths[part[0]]])

    order = (
        "The files are in the order of the numbers in their names, without signs: "
        f"{quoted(paths[0].name)} to {quoted(paths[-1].name)}."
    )
    # Even if a file is not compressed, opening it costs as much as many rows.
    return Stored(shape, read, assumptions=(order, *first.assumptions), unit=(1, *frame))
