"""Which job an unfinished `.zarr` belongs to."""

import argparse
import contextlib
import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from slantstack import __version__
from slantstack.cli import console
from slantstack.io import files
from slantstack.io.images import ome
from slantstack.io.volumes import Output

# These have no effect on the values.
_FREE = ("run", "file", "output", "preview", "workers", "scheduler", "scratch", "resume")

Record = dict[str, str]


def record(args: argparse.Namespace, inputs: Iterable[Path]) -> Record:
    """All that decides the volume, by the name that a message gives it."""
    found = {
        f"--{name.replace('_', '-')}": str(value)
        for name, value in vars(args).items()
        if name not in _FREE and value is not None
    }
    stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in inputs]
    return found | {"the version of slantstack": __version__, "the scan's files": _digest(stamps)}


def name(job: Record) -> str:
    return _digest(sorted(job.items()))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def check(args: argparse.Namespace, output: Output, job: Record) -> None:
    """Refuse to finish the work of another scan or of other options."""
    if not args.resume:
        return
    if not output.is_resumable:
        raise ValueError("--resume is given, but needs an --output that ends in .zarr")
    folder = ome.unfinished(output.path)
    others = sorted(folder.glob("*.json"), key=lambda path: path.stat().st_mtime_ns)
    if not others or folder / f"{output.job}.json" in others:
        return
    changes = "its record cannot be read"
    with contextlib.suppress(ValueError, TypeError):
        earlier = dict(json.loads(others[-1].read_bytes()))
        names = [key for key in {**earlier, **job} if earlier.get(key) != job.get(key)]
        changes = f"it differs in {' and '.join(names)}"
    raise ValueError(
        f"--resume is given, but {folder.name} is of another job: {changes}. Repeat that job, or "
        "leave out --resume to start anew"
    )


@contextlib.contextmanager
def scratch_folder(args: argparse.Namespace, output: Output) -> Iterator[Path]:
    """It is made if it is needed. Its name is the job's, whose next run clears up after a kill."""
    own = _digest([output.job, str(output.path.resolve())])
    folder = (args.scratch or output.path.resolve().parent) / f".slantstack-{own}.scratch"
    shutil.rmtree(folder, ignore_errors=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def tell(args: argparse.Namespace, output: Output) -> None:
    done, folder = int(output.done().sum()), ome.unfinished(output.path).name
    if args.resume:
        console.say(f"Resuming: {done} of {output.slices} slices are in {folder}")
    elif done:
        console.say(f"Note: {done} slices in {folder} are solved again. --resume would keep them")


@contextlib.contextmanager
def recorded(output: Output, job: Record) -> Iterator[None]:
    """While the output is written. Its record stays as long as any of its slices do."""
    if not output.is_resumable:
        yield
        return
    path = ome.unfinished(output.path) / f"{output.job}.json"
    with files.replacing(path) as file:
        file.write(json.dumps(job, indent=1).encode())
    try:
        yield
    except BaseException:
        if done := int(output.done().sum()):
            console.say(f"{done} slices are kept in {path.parent.name}: --resume finishes them")
        else:
            path.unlink(missing_ok=True)
        raise
