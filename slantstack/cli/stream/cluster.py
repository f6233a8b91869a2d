"""Solves blocks on a `dask.distributed` cluster, whose workers see the same files."""

import contextlib
import logging
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, cast

import slantstack
from slantstack import errors, extras
from slantstack.cli import console
from slantstack.cli.stream.blocks import Block, Job, Solved

# In seconds, for the scheduler to answer.
_PATIENCE = 10
# So many blocks are under way for each thread. More would only pile up in the workers' memory.
_AHEAD = 2

Said = list[tuple[str, type[Warning]]]


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client, if there is an address."""
    if address is None:
        yield None
        return
    distributed = extras.load("distributed", "dask")
    if not address.strip():
        # Dask would start a cluster of its own.
        raise ValueError("--scheduler is empty, but must be an address such as tcp://host:8786")
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"--scheduler is {address!r}, but none answers there: {error}") from None
    # If the scheduler dies, Dask would log its tracebacks beside our one line.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with client:
            yield client
    finally:
        logger.setLevel(level)


def solve(client: Any, job: Job, blocks: Sequence[Block]) -> Iterator[tuple[Block, Solved, Said]]:
    """In any order, each with its warnings. Dask repeats those of a worker that dies."""
    distributed = extras.load("distributed", "dask")
    dumps = extras.load("cloudpickle", "dask").dumps
    if not client.nthreads():
        console.say("Waiting for the cluster's first worker")
    # As bytes, so that Dask neither searches them nor loads them on its scheduler.
    shared = client.submit(_loaded, dumps(job), slantstack.__version__, pure=False)
    waiting, running = list(reversed(blocks)), distributed.as_completed(loop=client.loop)
    sent: dict[str, Block] = {}
    try:
        while waiting or not running.is_empty():
            room = _AHEAD * max(sum(client.nthreads().values()), 1) - running.count()
            for _ in range(min(room, len(waiting))):
                future = client.submit(_solved, shared, dumps(waiting[-1]), pure=False)
                running.add(future)
                sent[future.key] = waiting.pop()
            future = next(running)
            solved, said = future.result()
            yield sent.pop(future.key), solved, said
    except distributed.KilledWorker:
        raise OSError(
            "several workers died on one block of rows, perhaps for lack of memory: give them "
            "more, or fewer threads, or take --dtype float32"
        ) from None
    except CancelledError:
        raise OSError("the cluster has dropped the work: is its scheduler still running?") from None
    except FileNotFoundError as error:
        raise OSError(f"{error}. The workers must see the same files at the same paths") from None


def _loaded(job: bytes, version: str) -> Job:
    if slantstack.__version__ != version:
        raise ValueError(f"a worker has slantstack {slantstack.__version__}, but needs {version}")
    return cast(Job, pickle.loads(job))


def _solved(job: Job, block: bytes) -> tuple[Solved, Said]:
    said: Said = []
    with errors.redirected(lambda *warning: said.append(warning)):
        return job.solve(pickle.loads(block)), said
