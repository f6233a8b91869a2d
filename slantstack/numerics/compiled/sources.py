"""A fingerprint of all the source that may go into the kernels of one file.

Compiled code holds the constants and the functions that it takes from other files. So the
fingerprint covers every file of the package that the kernels' file imports, however indirectly.
"""

import ast
import functools
import hashlib
import time
from collections.abc import Iterator
from pathlib import Path

from slantstack.numerics import IMPORTED_AT

_PACKAGE = Path(__file__).parents[2]


@functools.cache
def fingerprint(path: Path) -> str | None:
    """It is `None` if a file cannot be read, or has changed while this process ran."""
    digests: dict[Path, bytes] = {}
    waiting = [path]
    try:
        while waiting:
            if (file := waiting.pop()) not in digests:
                # The time of a file on another machine may lie ahead of this one's clock.
                if IMPORTED_AT < file.stat().st_mtime <= time.time():
                    return None
                digests[file], imported = _scanned(file)
                waiting += imported
    except (OSError, SyntaxError):
        return None
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _scanned(file: Path) -> tuple[bytes, list[Path]]:
    source = file.read_bytes()
    names = [name for name in _imports(ast.parse(source)) if name[0] == _PACKAGE.name]
    return hashlib.sha256(source).digest(), [_file_of(name) for name in names]


def _imports(node: ast.AST) -> Iterator[list[str]]:
    """The parts of each name that a module imports, outside its functions and classes."""
    if isinstance(node, ast.Import):
        yield from (each.name.split(".") for each in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{each.name}".split(".") for each in node.names)
    elif not isinstance(node, ast.FunctionDef | ast.ClassDef):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)


def _file_of(name: list[str]) -> Path:
    """That of the module itself, or of the one that holds this name."""
    place = _PACKAGE.joinpath(*name[1:])
    files = [
        file for at in (place, place.parent) for file in (at / "__init__.py", Path(f"{at}.py"))
    ]
    return next((file for file in files if file.is_file()), files[-1])
