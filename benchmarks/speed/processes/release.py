"""This tree beside an earlier commit. Each runs in processes of its own, and they take turns."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.report import Report, figure
from benchmarks.speed import fresh
from benchmarks.speed.contests import skipped
from benchmarks.speed.measure import Settings
from benchmarks.speed.processes import calls
from benchmarks.speed.scene import Scene
from slantstack.checks import Array

# A round costs a new process, so it repeats its calls for longer than a contest's does.
_BURST_SECONDS = 0.3
_COMMAND = "the tutorial's command, from a new process"


class Case(NamedTuple):
    label: str
    job: calls.Job
    scene: Scene
    with_setup: bool = False

    def task(self) -> calls.Task:
        scene = self.scene
        maps = scene.attenuation(np.float32) if scene.attenuated else None
        given = scene.image(np.float32) if self.job == "forward" else scene.sinograms(np.float32)
        grid = scene.n, scene.geometry.angles, scene.pixel_size
        return calls.Task(self.job, *grid, maps, given, self.with_setup)

    def error(self, found: Array) -> float:
        return (self.scene.data_error if self.job == "forward" else self.scene.image_error)(found)


_TURN = Scene(128, 120, whole_turn=True)
_MAPS = _TURN.but(attenuated=True, slices=128)
CASES = [
    Case("OSEM, 128 maps, with set-up", "osem", _MAPS, with_setup=True),
    Case("plain OSEM, 128 slices", "osem", _TURN.but(slices=128)),
    Case("`AttenuatedRadon`, 128 maps, with set-up", "forward", _MAPS, with_setup=True),
    Case("`fbp`, 128 maps, with set-up", "fbp", _MAPS, with_setup=True),
    Case("`Radon`, 128 slices", "forward", _TURN.but(slices=128)),
    Case("plain `fbp`, 128 slices", "fbp", _TURN.but(slices=128)),
    Case("plain `fbp`, 2 slices, n=1024, 1200 views", "fbp", Scene(1024, 1200, slices=2)),
    Case("`Radon`, one slice, n=16", "forward", _TURN.but(n=16)),
    Case("attenuated `fbp`, one slice, n=32", "fbp", _MAPS.but(n=32, slices=1)),
]


def _check_out(commit: str, root: Path) -> bool:
    """That commit's library, with these benchmarks. False if git or the commit is missing."""
    command = ["git", "archive", "--format=zip", commit, *fresh.LIBRARY]
    try:
        archive = subprocess.run(command, cwd=fresh.ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(archive)).extractall(root)
    fresh.copy("benchmarks", root)
    return True


def _cells(earlier: float, present: float, one: float, two: float) -> list[str]:
    """From the seconds of both trees, and of the present one with one worker and with two."""
    return [figure(value) for value in (1e3 * earlier, 1e3 * present, earlier / present, one / two)]


def _call_rows(earlier: Path, settings: Settings) -> list[list[object]]:
    cases = [c._replace(scene=c.scene.tiny()) for c in CASES] if settings.quick else CASES
    tasks, burst = [case.task() for case in cases], 0.0 if settings.quick else _BURST_SECONDS
    sides = [(earlier, 1), (fresh.ROOT, 1), (fresh.ROOT, 2)]
    best, errors = np.full((len(sides), len(cases)), np.inf), {}
    for _ in range(settings.rounds):
        for side, (root, workers) in zip(best, sides, strict=True):
            times, found = zip(
                *fresh.call(calls.timed, tasks, workers, burst, root=root), strict=True
            )
            np.minimum(side, times, out=side)
            if root not in errors:
                errors[root] = list(map(Case.error, cases, found))
    return [
        [case.label, *_cells(old, one, one, two), *misses]
        for case, (old, one, two), *misses in zip(cases, best.T, *errors.values(), strict=True)
    ]


def _command_seconds(root: Path, scan: Path, options: list[str]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        outputs = ["-o", Path(scratch, "x.nii"), "--preview", Path(scratch, "x.png")]
        arguments = ["reconstruct", scan, "--mu", "0.15", *outputs, *options]
        start = perf_counter()
        # `-m` takes the package from the working folder, before any that is installed.
        subprocess.run(
            [sys.executable, "-m", "slantstack", *arguments],
            cwd=root,
            capture_output=True,
            check=True,
        )
        return perf_counter() - start


def _command_row(earlier: Path, scan: Path, settings: Settings) -> list[object]:
    """Both trees have their default workers. The scan has no exact answer, so there is no error."""
    rows = ["--slices", "12:14"] if settings.quick else []
    sides = [(earlier, []), (fresh.ROOT, []), *((fresh.ROOT, ["--workers", k]) for k in "12")]
    # The first turn of each tree compiles.
    for root, _ in sides[:2]:
        _command_seconds(root, scan, rows)
    rounds = [
        [_command_seconds(root, scan, rows + options) for root, options in sides]
        for _ in range(settings.rounds)
    ]
    return [_COMMAND, *_cells(*np.min(rounds, axis=0)), "", ""]


def run(name: str, report: Report, settings: Settings) -> None:
    commit = settings.earlier
    header = ["job", f"{commit}, ms", "now, ms", "speed-up", "gain of two workers"]
    header += [f"error at {commit}", "error now"]
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(scratch)
        if not _check_out(commit, earlier):
            reason = f"git or the commit {commit} is missing"
            report.table(name, header, [skipped("every job", reason, len(header))])
            return
        rows = _call_rows(earlier, settings)
        data = os.environ.get("SLANTSTACK_DATA")
        if data and (scan := Path(data, "stir_cylinder", "input.hs").resolve()).exists():
            rows.append(_command_row(earlier, scan, settings))
        else:
            reason = "`SLANTSTACK_DATA` names no folder with `stir_cylinder`"
            rows.append(skipped(_COMMAND, reason, len(header)))
    report.table(name, header, rows)
