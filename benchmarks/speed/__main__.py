"""Runs the jobs that the command line names."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.report import DOCS, Report
from benchmarks.speed import machine
from benchmarks.speed.jobs import JOBS
from benchmarks.speed.measure import Settings

_SCRATCH = DOCS.parent / "build" / "speed"


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.speed")
    add = parser.add_argument
    add("names", nargs="*", help=f"any of {', '.join(JOBS)}; all if not given")
    add("--quick", action="store_true", help="tiny sizes and one round, to see that it runs")
    add("--rounds", type=int, default=Settings().rounds, help="turns that each contender gets")
    add("--no-memory", action="store_true", help="skip the process that finds each row's peak")
    add("--no-peers", action="store_true", help="run only this library")
    add("--earlier", default=Settings().earlier, help="the commit that `release` compares with")
    add("--out", type=Path, help="folder; docs for a whole run, and build/speed for any other")
    options = parser.parse_args(argv)
    for name in options.names:
        if name not in JOBS:
            parser.error(f"there is no job {name!r}: choose from {', '.join(JOBS)}")
    if options.rounds < 1:
        parser.error(f"--rounds is {options.rounds}, but must be at least 1")
    return options


def main(argv: Sequence[str] | None = None) -> None:
    options = _parse(argv)
    rounds = 1 if options.quick else options.rounds
    settings = Settings(
        options.quick, rounds, not options.no_memory, not options.no_peers, options.earlier
    )
    is_whole = not (options.names or options.quick or options.no_memory or options.no_peers)
    report = Report(options.out or (DOCS if is_whole else _SCRATCH), "speed")
    for name in options.names or JOBS:
        start = time.perf_counter()
        JOBS[name](name, report, settings)
        print(f"{name} took {time.perf_counter() - start:.1f} s\n", flush=True)
    report.table("machine", ["part", "in this run"], machine.describe())


if __name__ == "__main__":
    main()
