"""Finding inputs, and writing outputs so that nothing is lost or left half written."""

import contextlib
import os
import secrets
import shutil
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from slantstack import errors, memory
from slantstack.io.text import printable, quoted, spellings


class MissingFileError(FileNotFoundError, ValueError):
    """Bad input and a missing file at once, so that either handler catches it."""


def existing(name: str, path: str | os.PathLike[str]) -> Path:
    """The path of an ordinary file. Reading a pipe or a device might never end."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file's name, but is {type(path).__name__}")
    if not os.path.exists(path):
        raise MissingFileError(f"{name} is {os.fspath(path)!r}, but there is no such file")
    if not os.path.isfile(path):
        raise ValueError(f"{name} is {os.fspath(path)!r}, a folder or device, but must be a file")
    return Path(path)


def file_or_folder(name: str, path: str | os.PathLike[str]) -> Path:
    """As `existing`, where a folder will do too."""
    is_folder = isinstance(path, str | os.PathLike) and os.path.isdir(path)
    return Path(path) if is_folder else existing(name, path)


def beginning(path: Path) -> bytes:
    """Enough of a file to tell its format, even behind a header's long comments."""
    with path.open("rb") as file:
        return file.read(1 << 16)


@contextlib.contextmanager
def naming(what: str) -> Iterator[None]:
    """Begin a `ValueError` with the file that it is about."""
    try:
        yield
    except ValueError as error:
        error.args = (printable(f"{what}: {error}"),)
        raise


class _UnreadableError(ValueError):
    """Already in plain words, so that an outer `decoding` lets it pass."""


@contextlib.contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn whatever another package raises on a damaged file into one short `ValueError`.

    Its warnings are dropped: they are about the letter of a standard, and readers check the values.
    """
    try:
        with errors.ignoring_all():
            yield
    except (_UnreadableError, memory.TooLargeError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        if not isinstance(error, ValueError | OSError):
            cause = f"{type(error).__name__} {cause}".strip()
        raise _UnreadableError(f"{what} is damaged or unsupported: {printable(cause)}") from error


def companion(header: Path, name: str) -> tuple[Path, bool]:
    """The file that a header names, and whether it is where the header says.

    A name from another computer is sought beside the header, in any letter case or code page.
    """
    written = header.parent / name.replace("\\", "/")
    if os.path.isfile(written):
        return written, True
    wanted = {_folded(PureWindowsPath(spelling).name) for spelling in spellings(name)}
    found = [p for p in header.parent.iterdir() if _folded(p.name) in wanted and p.is_file()]
    found = [p for p in found if p.name == written.name] or found
    if not found:
        raise MissingFileError(
            f"the data file {quoted(name)} is missing: put it beside the header, "
            "or correct its name there"
        )
    if len(found) > 1:
        names = " or ".join(sorted(repr(p.name) for p in found))
        raise ValueError(f"the data file {quoted(name)} could be {names}: correct its name")
    return found[0], False


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def check_output(name: str, path: Path, suffixes: Iterable[str], inputs: Iterable[Path]) -> None:
    """Raise unless `replacing(path)` can work and spares every input."""
    found = f"{name} is {str(path)!r}"
    if path.exists() and any(path.samefile(other) for other in inputs):
        raise ValueError(f"{found}, which is an input, but must be another file")
    if path.exists() and not path.is_file():
        raise ValueError(f"{found}, a folder or device, but must be a file")
    if not path.name.lower().endswith(suffixes := tuple(suffixes)):
        raise ValueError(f"{found}, but must end in {' or '.join(suffixes)}")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"{found}, which is read-only")
    check_folder(found, path.resolve().parent)


def check_folder(found: str, folder: Path) -> None:
    """Raise unless a file can be made there. The message begins with `found`."""
    try:
        # Only a trial tells: permissions say nothing of read-only disks or missing folders.
        trial = temporary(folder)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise ValueError(f"{found}, but its folder cannot be written: {error.strerror}") from None


def require_room(folder: Path, size: int, what: str) -> None:
    """Raise unless so many bytes are free there."""
    usage = shutil.disk_usage(folder)
    # Some network file systems tell no size at all.
    if usage.total and size > usage.free:
        raise OSError(
            f"{what} needs {size / 1e9:,.3g} GB, but the disk of {str(folder)!r} has only "
            f"{usage.free / 1e9:,.3g} GB of free space"
        )


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is complete."""
    with replacing_by_name(path) as name, name.open("xb") as file:
        yield file


@contextlib.contextmanager
def replacing_by_name(path: Path) -> Iterator[Path]:
    """A name for a library to write to. That file takes the place of `path` once complete."""
    path = path.resolve()
    name = temporary(path.parent)
    try:
        yield name
        name.replace(path)
    finally:
        name.unlink(missing_ok=True)


def temporary(folder: Path) -> Path:
    # Not tempfile: its files are private, and a result should get the usual permissions.
    return folder / f".slantstack-{secrets.token_hex(6)}.part"
