"""The memory of a whole process, and its first call."""

import tempfile
from pathlib import Path
from subprocess import CalledProcessError

from benchmarks.report import Report, figure
from benchmarks.speed import fresh
from benchmarks.speed.measure import Settings
from benchmarks.speed.processes import probes

_OPERATORS = {"`Radon`, half linogram": False, "`AttenuatedRadon`, linogram": True}


def memory(name: str, report: Report, settings: Settings) -> None:
    if not fresh.SEES_MEMORY:
        return
    rows = []
    for n in (64,) if settings.quick else (1024, 4096):
        for label, attenuated in _OPERATORS.items():
            try:
                *costs, error = fresh.call(probes.round_trip, n, attenuated)
            except CalledProcessError:
                rows.append([label, n, "failed", "", "", ""])
            else:
                rows.append([label, n, *map(figure, costs), error])
    report.table(name, ["operator", "n", "`forward`, s", "`fbp`, s", "MB", "round trip"], rows)


def _without_a_cache(scratch: Path) -> float | None:
    """The first call from a copy of the packages, with only a temporary folder to write to."""
    root, blocker = scratch / "install", scratch / "file"
    for package in *fresh.LIBRARY, "benchmarks":
        fresh.copy(package, root)
    # A file in a folder's place stops even the superuser, as permissions would not.
    for path in [blocker, *(init.with_name("__pycache__") for init in root.rglob("__init__.py"))]:
        path.touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(blocker / "cache"))
    places["TMPDIR"] = str(scratch)
    try:
        return fresh.call(probes.first_call, True, root=root, **places)
    except CalledProcessError:
        return None


def first_call(name: str, report: Report, settings: Settings) -> None:
    rounds = range(settings.rounds)
    imports = [fresh.call(probes.importing) for _ in rounds]
    plain = min(fresh.call(probes.first_call, False) for _ in rounds)
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch, "cache")
        compiling, *cached = (
            fresh.call(probes.first_call, True, NUMBA_CACHE_DIR=str(cache))
            for _ in range(1 + settings.rounds)
        )
        read_only = _without_a_cache(Path(scratch))
    times = {
        "`import slantstack`": min(seconds for seconds, _ in imports),
        "first `Radon`": plain,
        "first cascade, compiling": compiling,
        "first cascade, compiled code on disk": min(cached),
        "first cascade, read-only install": read_only,
    }
    rows = [[step, "failed" if t is None else figure(1e3 * t)] for step, t in times.items()]
    report.table(name, ["step", "time, ms"], rows)
