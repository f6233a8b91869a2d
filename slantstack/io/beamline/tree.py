"""An HDF5 file, with the files that its links and virtual data sets name.

The HDF5 library would follow them anywhere, and read zeros for a file that is missing. So they are
followed here, and only within the master file's folder.
"""

import contextlib
import functools
import os
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from slantstack import extras
from slantstack.io import files, hdf5
from slantstack.io.arrays.stored import Part, Stored
from slantstack.io.text import quoted

# Links and virtual data sets may form a loop. The HDF5 library stops at this depth too.
_DEPTH = 16
_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "\N{GREEK SMALL LETTER MU}m": 1e-4, "nm": 1e-7}
_CM |= {"meter": 100.0, "millimeter": 0.1, "micrometer": 1e-4, "micron": 1e-4, "nanometer": 1e-7}


class BrokenLinkError(ValueError):
    """A link that is not followed. Most are harmless, since nothing needs what they name."""


class Node(NamedTuple):
    """A group or a data set, and the file that holds it."""

    path: Path
    item: Any


class Tree:
    """Its names are the master file's. `files` are those that the arrays come from."""

    def __init__(self, master: Path, stack: contextlib.ExitStack) -> None:
        self._h5py, self._stack = extras.load("h5py", "io"), stack
        self._master, self._roots = master.absolute(), dict[Path, Any]()
        self._folders = master.absolute().parent.resolve(), master.resolve().parent
        self.files = [master]

    def _root(self, path: Path) -> Node:
        if path not in self._roots:
            self._roots[path] = self._stack.enter_context(hdf5.opened(path))
        return Node(path, self._roots[path])

    def node(self, name: str) -> Node | None:
        return self._walk(self._root(self._master), name, _DEPTH)

    def _walk(self, node: Node | None, name: str, depth: int) -> Node | None:
        if not depth:
            raise BrokenLinkError(f"the links to {quoted(name)} form a loop")
        for word in (word for word in name.split("/") if word not in ("", ".")):
            if node is None or not isinstance(node.item, self._h5py.Group):
                return None
            with files.decoding(quoted(name)):
                link = node.item.get(word, getlink=True)
                item = node.item[word] if isinstance(link, self._h5py.HardLink) else None
            if isinstance(link, self._h5py.ExternalLink):
                root = self._root(self._beside(node.path, link.filename, name))
                node = self._walk(root, link.path, depth - 1)
            elif isinstance(link, self._h5py.SoftLink):
                start = self._root(node.path) if link.path.startswith("/") else node
                node = self._walk(start, link.path, depth - 1)
            else:
                node = None if item is None else Node(node.path, item)
        return node

    def _beside(self, holder: Path, written: str, name: str) -> Path:
        """The file that another one names. A path of another computer is sought beside it."""
        path = holder.parent / written
        if os.path.isabs(written) and not os.path.lexists(path):
            path = holder.parent / PureWindowsPath(written).name
        found = f"{quoted(name)} is kept in the file {quoted(written)}"
        if not any(map(Path(os.path.realpath(path)).is_relative_to, self._folders)):
            raise BrokenLinkError(f"{found}, but that must lie within the folder of this one")
        if not os.path.isfile(path):
            raise BrokenLinkError(f"{found}, which is missing: copy it too")
        return path

    def children(self, name: str) -> list[str]:
        """The full names of what a group holds."""
        node = self.reachable(name)
        if node is None or not isinstance(node.item, self._h5py.Group):
            return []
        with files.decoding(quoted(name)):
            return [posixpath.join(name, str(child)) for child in node.item]

    def reachable(self, name: str) -> Node | None:
        """For searches, in which a broken link leads nowhere."""
        try:
            return self.node(name)
        except BrokenLinkError:
            return None

    def shape(self, name: str) -> tuple[int, ...] | None:
        """That of a data set, for searches."""
        node = self.reachable(name)
        if node is None or not isinstance(node.item, self._h5py.Dataset):
            return None
        with contextlib.suppress(ValueError), files.decoding(name):
            # The shape of a virtual data set may depend on its sources.
            stored = self.array(name) if node.item.is_virtual else node.item
            return None if stored is None else tuple(stored.shape or ())
        return None

    def attribute(self, name: str, key: str) -> str:
        return "" if (node := self.reachable(name)) is None else hdf5.attribute(node.item, key)

    def array(self, name: str) -> Stored | None:
        """A data set of numbers, all of which are there. It can be read once the tree is closed."""
        node = self.node(name)
        if node is None or not isinstance(node.item, self._h5py.Dataset):
            return None
        sources = list(self._sources(node, name, _DEPTH))
        self.files += [source.path for source in sources if source.path != self._master]
        needed = {number for source in sources for number in hdf5.filters(source.item)}
        place = _Place(node.path, node.item.name, node.item.is_virtual, needed, name)
        with place.opened() as found:
            shape: tuple[int, ...] = found.shape or ()
            hdf5.check_type(found.dtype, name)
        unit = next(filter(None, (hdf5.unit(source.item) for source in sources)), None)
        if unit and len(unit) != len(shape):
            unit = (1, *shape[1:])
        return Stored(shape, functools.partial(place.read, shape), unit=unit)

    def _sources(self, node: Node, name: str, depth: int) -> Iterator[Node]:
        """The data sets that hold the values, each checked."""
        with files.decoding(quoted(name)):
            is_raw = node.item.external
            mappings = node.item.virtual_sources() if node.item.is_virtual else None
        if is_raw:
            raise ValueError(f"{quoted(name)} is kept in raw files, but must be in HDF5 files")
        if mappings is None:
            hdf5.check_whole(node.item, name)
            yield node
            return
        if not (mappings and depth):
            raise ValueError(f"{quoted(name)} is a virtual data set that leads to no values")
        taken: dict[tuple[str, str], int] = {}
        for each in mappings:
            key = each.file_name, each.dset_name
            taken[key] = max(taken.get(key, 0), _values_needed(each))
        for (file, inner), needed in taken.items():
            path = node.path if file == "." else self._beside(node.path, file, name)
            source = self._walk(self._root(path), inner, _DEPTH)
            if source is None or not isinstance(source.item, self._h5py.Dataset):
                raise ValueError(
                    f"{quoted(name)} takes values from {quoted(inner)} in {quoted(file)}, "
                    "which is missing"
                )
            if not source.item.is_virtual and (size := source.item.size or 0) < needed:
                raise ValueError(
                    f"{quoted(name)} takes {needed} values from {quoted(file)}, but that has "
                    f"{size}: the scan may have ended early"
                )
            yield from self._sources(source, f"{inner} in {path.name}", depth - 1)

    def number(self, name: str) -> float | None:
        """A data set that holds one finite number. Such are optional, so a bad one is none."""
        try:
            stored = self.array(name)
            value = stored.load().item() if stored and np.prod(stored.shape) == 1 else np.nan
        except ValueError:
            return None
        return float(value) if np.isfinite(value) else None

    def text(self, name: str) -> str:
        """A data set that holds one short text, or nothing."""
        node = self.reachable(name)
        if node is None or not isinstance(node.item, self._h5py.Dataset) or node.item.is_virtual:
            return ""
        with files.decoding(quoted(name)):
            is_text = self._h5py.check_string_dtype(node.item.dtype) and not node.item.external
            if not is_text or node.item.size != 1 or node.item.nbytes > 1024:
                return ""
            return bytes(np.ravel(node.item[()])[0]).decode("latin-1").strip("\0 ")

    def length_cm(self, name: str) -> float | None:
        """A pixel's size. Without a unit it is of no use: files hold both metres and microns."""
        unit = self.attribute(name, "units").casefold().replace("metre", "meter")
        if (cm := _CM.get(re.sub("(?<=er|on)s$", "", unit))) is None:
            return None
        # Programs write 0 for a size that they do not know.
        if not (size := (self.number(name) or 0) * cm):
            return None
        if not 1e-9 < size < 100:
            raise ValueError(f"{name} is {size:g} cm, but must be a pixel's size: give --bin-size")
        return size


def _values_needed(mapping: Any) -> int:
    """At least so many must be in a source. One that may grow without limit needs none."""
    with contextlib.suppress(RuntimeError, ValueError, OSError):
        return max(int(mapping.vspace.get_select_npoints()), 0)
    return 0


@contextlib.contextmanager
def opened(master: Path) -> Iterator[Tree]:
    with contextlib.ExitStack() as stack:
        yield Tree(master, stack)


class _Place(NamedTuple):
    """All that another process needs to read a data set."""

    path: Path
    inner: str
    is_virtual: bool
    filters: set[int]
    label: str

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        hdf5.require_filters(self.filters, self.label)
        with contextlib.ExitStack() as stack:
            if not self.is_virtual:
                file = stack.enter_context(hdf5.opened(self.path))
            with files.decoding(self.label):
                if self.is_virtual:
                    # Only the library itself can join the sources, which have been checked.
                    h5py = extras.load("h5py", "io")
                    file = stack.enter_context(h5py.File(self.path, locking=False, rdcc_nbytes=0))
                found = file[self.inner]
            yield found

    def read(self, shape: tuple[int, ...], part: Part) -> Any:
        with self.opened() as found:
            if (found.shape or ()) != shape:
                raise ValueError(f"{self.label} has changed its shape since the file was opened")
            return hdf5.values(found, self.label, part)
