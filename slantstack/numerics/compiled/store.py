"""Keeps compiled code on disk, where no trouble with a folder or a file is ever an error.

Each file is written whole or not at all, and begins with a checksum. Its name tells the source from
which it came, so a reader never needs to change anything, and may be in a read-only image.
"""

import contextlib
import hashlib
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32


def _short(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


class Store:
    """For the kernels of one source file. `version` covers all that makes their code outdated."""

    def __init__(self, source: Path, version: str, named_folder: str) -> None:
        self._source, self._named_folder = source, named_folder
        # Several Pythons may share one checkout.
        self._family = f"{source.stem}.{sys.implementation.cache_tag}."
        self._prefix = f"{self._family}{_short(version)}."

    def load(self, key: str) -> bytes | None:
        folders = list(self._folders(to_write=False))
        if self._named_folder and _is_writable(folders[0]):
            # It takes the place of the others, except those that came filled and are read-only.
            folders[1:] = [folder for folder in folders[1:] if not _is_writable(folder)]
        for folder in folders:
            with contextlib.suppress(OSError):
                stored = (folder / self._name(key)).read_bytes()
                code = stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == stored[:_CHECKSUM_BYTES]:
                    return code
        return None

    def save(self, key: str, code: bytes) -> None:
        """In the first folder that takes it."""
        for folder in self._folders(to_write=True):
            # Not tempfile, whose files no other user could read.
            part = folder / f"{self._prefix}{secrets.token_hex(6)}.part"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                part.write_bytes(hashlib.sha256(code).digest() + code)
                part.replace(folder / self._name(key))
            except OSError:
                continue
            finally:
                _remove(part)
            self._clear_outdated(folder)
            return

    @property
    def can_save(self) -> bool:
        return any(map(_is_writable, self._folders(to_write=True)))

    def _folders(self, to_write: bool) -> Iterator[Path]:
        """The one that is named, that beside the source, the user's, and a temporary one."""
        own = f"{self._source.parent.name}-{_short(str(self._source.parent))}"
        if self._named_folder:
            yield Path(self._named_folder, f"slantstack-{own}")
        yield self._source.parent / "__pycache__"
        for find in _user_folder, lambda: _private_folder(make=to_write):
            try:
                yield find() / own
            except (OSError, RuntimeError):
                continue

    def _name(self, key: str) -> str:
        return f"{self._prefix}{_short(key)}{_SUFFIX}"

    def _clear_outdated(self, folder: Path) -> None:
        # The last pattern is that of numba's own cache, which release 0.1 used.
        for pattern in f"{self._family}*{_SUFFIX}", f"{self._source.stem}.*.nb[ci]":
            with contextlib.suppress(OSError):
                for file in folder.glob(pattern):
                    if not file.name.startswith(self._prefix):
                        _remove(file)


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()


def _is_writable(folder: Path) -> bool:
    """Or else whether it can be made."""
    nearest = next((place for place in (folder, *folder.parents) if os.path.lexists(place)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _user_folder() -> Path:
    variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(os.environ.get(variable) or Path.home() / usual, "slantstack")


def _private_folder(make: bool) -> Path:
    """Among the temporary files. Cached code gets run, so nobody else may be able to write it."""
    if not hasattr(os, "getuid"):
        raise OSError("this system does not tell whose a folder is")
    folder = Path(tempfile.gettempdir(), f"slantstack-{os.getuid()}")
    if make:
        folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"others may write to {folder}")
    return folder
