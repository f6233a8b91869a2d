"""The flat and dark fields that the caller gives: a level, an array, a variable or a file."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from slantstack import checks
from slantstack.io import files
from slantstack.io.arrays import containers
from slantstack.io.arrays.frames import Frames
from slantstack.io.arrays.stored import Stored, in_memory
from slantstack.io.choices import NO_FLAT, Choices, option
from slantstack.io.study import measured


def named_files(choices: Choices) -> list[Path]:
    """The files that the fields may be in."""
    named = (choices.flat, choices.dark)
    return [Path(p) for p in named if isinstance(p, str | os.PathLike) and os.path.isfile(p)]


def given(
    name: str, choices: Choices, variables: Mapping[str, Stored], sizes: Mapping[str, int]
) -> Frames | None:
    """The option `name` as a field for data whose axes have these sizes, in this order."""
    value, label = getattr(choices, name), option(name)
    if value is None or (name == "flat" and choices.as_they_stand):
        return None
    paths: tuple[Path, ...] = ()
    if isinstance(value, str) and value not in variables:
        with contextlib.suppress(ValueError):
            value = float(value.replace(",", "."))
    if isinstance(value, str) and value in variables:
        stored = variables[value]
    elif isinstance(value, str | os.PathLike):
        stored, paths = _from_file(name, value)
    else:
        stored = in_memory(checks.real_array(name, value))
    shape = stored.shape
    if all(size == 1 for size in shape):
        level = measured(label, stored.load()).item()
        return Frames.level(label, level, sizes.get("rows", 1), sizes["bins"])._replace(files=paths)
    frame = {axis: size for axis, size in sizes.items() if axis != "views"}
    for axes in (list(frame), list(sizes), ["views", *frame], [*frame, "views"]):
        if len(axes) == len(shape) and frame.items() <= set(zip(axes, shape, strict=True)):
            break
    else:
        raise ValueError(
            f"{label} has shape {shape}, but must be one number, a frame of "
            f"{tuple(frame.values())} or a stack of such frames"
        )
    return Frames(label, stored, tuple(axes), files=paths)


def _from_file(name: str, path: str | os.PathLike[str]) -> tuple[Stored, tuple[Path, ...]]:
    if not os.path.exists(path):
        others = f", a variable or '{NO_FLAT}'" if name == "flat" else " or a variable"
        raise files.MissingFileError(
            f"{option(name)} is {os.fspath(path)!r}, but must be a file, a number{others}"
        )
    try:
        found = containers.contents(files.file_or_folder(name, path))
        if (variable := found.evident()) is None:
            raise ValueError(f"it holds {len(found.arrays)} arrays, but must hold one")
    except ValueError as error:
        error.args = (f"{option(name)} is {os.fspath(path)!r}: {error}",)
        raise
    return found.arrays[variable], found.files
