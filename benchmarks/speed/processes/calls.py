"""What `release` runs in new processes. It must suit every commit, so it uses only public names."""

import math
from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import slantstack as ss

Job = Literal["forward", "fbp", "osem"]
Single = NDArray[np.float32]

_JOBS = {
    "forward": lambda op, image: op.forward(image),
    "fbp": ss.fbp,
    "osem": lambda op, data: ss.reconstruct(op, data, method="osem", subsets=8, maxiter=4).image,
}


class Task(NamedTuple):
    """Plain values, which mean the same to both trees."""

    job: Job
    n: int
    angles: NDArray[np.float64]
    pixel_size: float
    maps: Single | None
    given: Single
    with_setup: bool


def _timed(task: Task, workers: int, burst: float) -> tuple[float, Single]:
    geometry = ss.ParallelBeam(task.n, task.angles, pixel_size=task.pixel_size)
    kind = ss.Radon if task.maps is None else partial(ss.AttenuatedRadon, attenuation=task.maps)
    make, job = partial(kind, geometry, dtype=np.float32, workers=workers), _JOBS[task.job]
    op = make()
    # This call compiles the kernels, or reads them from disk.
    found, best, spent = job(op, task.given), math.inf, 0.0
    while spent <= burst:
        start = perf_counter()
        job(make() if task.with_setup else op, task.given)
        taken = perf_counter() - start
        best, spent = min(best, taken), spent + taken
    return best, found


def timed(tasks: Sequence[Task], workers: int, burst: float) -> list[tuple[float, Single]]:
    """The best seconds of each task, when it is repeated for `burst` seconds, and its result."""
    return [_timed(task, workers, burst) for task in tasks]
