"""The time, memory and error of contenders."""

import dataclasses
import importlib.util
import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple, Self

from benchmarks.speed import fresh
from benchmarks.speed.scene import Scene, Trial
from slantstack.engine.lanes.runner import LEAST_N

# In a round, quick calls are repeated for so long.
_BURST_SECONDS = 0.1
# A contender drops out once it has used this much for each round asked for.
_SECONDS_A_ROUND = 1.5
# Our volumes have kernels of their own, which a warm-up reaches with this many slices, and with
# the scene's own n up to this one.
_WARM_SLICES, _WARM_N = 32, 128


class Program(str):
    """The name of a peer that is a program on the PATH, and not a module."""


def is_installed(peer: str) -> bool:
    find = shutil.which if isinstance(peer, Program) else importlib.util.find_spec
    return find(peer) is not None


@dataclasses.dataclass(frozen=True)
class Contender:
    """One row of a table: `build(scene, **options)`."""

    label: str
    build: Callable[..., Trial]
    scene: Scene
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    peer: str | None = None
    """The module or the `Program` that it needs, if it is not ours."""

    @property
    def is_installed(self) -> bool:
        return self.peer is None or is_installed(self.peer)

    def on(self, scene: Scene) -> Self:
        return dataclasses.replace(self, scene=scene)

    def trial(self) -> Trial:
        return self.build(self.scene, **self.options)

    def load(self) -> None:
        """Imports and compiles its code, which is no part of the set-up for one problem."""
        scene, least = self.scene, self.scene.tiny()
        if self.peer is None:
            least = least.but(slices=min(scene.slices, _WARM_SLICES))
            if scene.n <= _WARM_N:
                least = least.but(n=scene.n)
            elif scene.n >= LEAST_N:
                # Our large images have kernels of their own.
                least = least.but(n=LEAST_N + 31)
        self.on(least).trial().prepare()()


@dataclasses.dataclass
class Result:
    """Seconds and MB."""

    first: float = math.inf
    """The set-up and the first call, since many plans are made on first use."""
    time: float = math.inf
    error: float | None = None
    memory: float | None = None

    @property
    def setup(self) -> float:
        return max(self.first - self.time, 0.0)


class Settings(NamedTuple):
    quick: bool = False
    rounds: int = 5
    memory: bool = True
    peers: bool = True
    earlier: str = "a74667e"
    """The commit with which the job `release` compares this tree."""


def measure(contenders: Sequence[Contender], settings: Settings) -> list[Result]:
    """Best times over rounds in which contenders take turns, so that all meet the same noise."""
    from threadpoolctl import threadpool_limits

    for contender in contenders:
        contender.load()
    results, spent = [Result() for _ in contenders], [0.0] * len(contenders)
    # Only now, since the limit reaches just the libraries that are loaded.
    with threadpool_limits(1):
        trials = [contender.trial() for contender in contenders]
        for index in range(settings.rounds):
            for place, (trial, result) in enumerate(zip(trials, results, strict=True)):
                if spent[place] < _SECONDS_A_ROUND * settings.rounds:
                    burst = 0.0 if settings.quick else _BURST_SECONDS
                    spent[place] += _round(trial, result, burst, is_first=index == 0)
    if settings.memory and fresh.SEES_MEMORY:
        for contender, result in zip(contenders, results, strict=True):
            # A program's memory is in a process that we do not see.
            if not isinstance(contender.peer, Program):
                result.memory = fresh.call(_memory, contender)
    return results


def _round(trial: Trial, result: Result, burst: float, is_first: bool) -> float:
    """Improves the result, and returns the seconds that were timed."""
    start = perf_counter()
    call = trial.prepare()
    call()
    first, times = perf_counter() - start, []
    while sum(times) <= burst:
        start = perf_counter()
        found = call()
        times.append(perf_counter() - start)
    result.time = min(result.time, *times)
    if is_first or not trial.keeps_plans:
        result.first = min(result.first, first)
    if is_first and trial.error:
        result.error = trial.error(found)
    return first + sum(times)


def _memory(contender: Contender) -> float:
    """What the set-up and one call add to a process that holds the code and the inputs."""
    contender.load()
    trial = contender.trial()
    fresh.reset_peak()
    before = fresh.peak()
    trial.prepare()()
    return fresh.peak() - before
