"""The kinds of job that measure contenders: two tables, and a plot."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from benchmarks.report import Panel, Report, figure, scientific
from benchmarks.speed.measure import Contender, Result, Settings, measure

_HEADER = ["contender", "set-up, ms", "time, ms", "ratio", "MB", "error"]


class Job(Protocol):
    def __call__(self, name: str, report: Report, settings: Settings) -> None:
        """Measures, and writes a table or a figure under its name."""


def skipped(label: str, reason: str, columns: int) -> list[str]:
    """The row that stands for one which cannot be measured."""
    return [f"{label}: skipped, {reason}", *[""] * (columns - 1)]


def _entrants(contenders: Sequence[Contender], settings: Settings) -> list[Contender]:
    chosen = [c for c in contenders if c.is_installed and (settings.peers or not c.peer)]
    return [c.on(c.scene.tiny()) for c in chosen] if settings.quick else chosen


def _cells(result: Result, reference: Result) -> list[str]:
    return [
        figure(round(1e3 * result.setup, 1)),
        figure(1e3 * result.time),
        figure(result.time / reference.time),
        "" if result.memory is None else f"{result.memory:,.0f}",
        "" if result.error is None else scientific(result.error),
    ]


def _growth(few: float | None, many: float | None) -> list[str]:
    if few is None or many is None:
        return [""] * 3
    return [figure(few), figure(many), figure(many / few) if few else ""]


class Contest(NamedTuple):
    contenders: Sequence[Contender]

    def __call__(self, name: str, report: Report, settings: Settings) -> None:
        entrants = _entrants(self.contenders, settings)
        measured = measure(entrants, settings)
        rows = [
            [contender.label, *_cells(result, measured[0])]
            for contender, result in zip(entrants, measured, strict=True)
        ]
        rows += [
            skipped(c.label, f"`{c.peer}` is not installed", len(_HEADER))
            for c in self.contenders
            if not c.is_installed
        ]
        report.table(name, _HEADER, rows)


class Scaling(NamedTuple):
    """Each contender on few slices and on many. Time and memory both include the set-up."""

    contenders: Sequence[Contender]
    slices: tuple[int, int]

    def __call__(self, name: str, report: Report, settings: Settings) -> None:
        counts, rows = (2, 20) if settings.quick else self.slices, []
        for entrant in _entrants(self.contenders, settings):
            few, many = measure([entrant.on(entrant.scene.but(slices=k)) for k in counts], settings)
            # Later calls would not be alike, since only a few slices' maps stay in the cache.
            times = _growth(1e3 * few.first, 1e3 * many.first)
            rows.append([entrant.label, *times, *_growth(few.memory, many.memory)])
        header = ["contender"]
        for unit in "ms", "MB":
            header += [*(f"{count:,} slices, {unit}" for count in counts), "ratio"]
        report.table(name, header, rows)


class Sweep(NamedTuple):
    """A panel for each title. Contenders that share a label make one curve."""

    plot: Literal["time against n", "error against time"]
    panels: Mapping[str, Sequence[Contender]]

    def __call__(self, name: str, report: Report, settings: Settings) -> None:
        panels = [self._panel(*panel, settings) for panel in self.panels.items()]
        report.figure(name, panels, columns=3)

    def _panel(self, title: str, contenders: Sequence[Contender], settings: Settings) -> Panel:
        for label in {c.label for c in contenders if not c.is_installed}:
            print(f"{title}: skipped {label}, which is not installed")
        entrants, by_size = _entrants(contenders, settings), self.plot == "time against n"
        results = measure(entrants, settings._replace(memory=False))
        curves: dict[str, tuple[list[float], list[float]]] = {}
        for contender, result in zip(entrants, results, strict=True):
            n, time = contender.scene.n, 1e3 * result.time
            x, y = curves.setdefault(contender.label, ([], []))
            x.append(n if by_size else time)
            y.append(time if by_size else result.error)
            point = f"{contender.label}, n={n}: {figure(time)} ms, {scientific(result.error)}"
            print(f"{title}: {point}", flush=True)
        if by_size:
            return Panel(title, "n", "time, ms", curves, sorted({c.scene.n for c in entrants}))
        longest = max(max(x) for x, _ in curves.values())
        decades = [10**power for power in range(6) if 10**power <= max(10 * longest, 1)]
        return Panel(title, "time, ms", "error", curves, decades)
