"""Writes a suite's tables into its Markdown page, and its figures beside it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from slantstack import plot
from slantstack.checks import Array
from slantstack.geometry import Geometry

DOCS = Path(__file__).parents[1] / "docs"

_PANEL_INCHES, _DPI = (4.4, 3.7), 80


class Panel(NamedTuple):
    """Labelled curves `(x, y)`, with y on a logarithmic axis."""

    title: str
    xlabel: str
    ylabel: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]
    xticks: Sequence[int] | None = None
    """If given, x is logarithmic too. If not, it is a count."""


def scientific(value: float) -> str:
    """Two digits, as in `3.5e-2`."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.1e}")


def figure(value: float) -> str:
    """Three digits, or two for an error."""
    if 0 < value < 0.01:
        return scientific(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Report:
    """The page `folder/suite.md`, and the pictures `folder/figures/suite-*.png`."""

    folder: Path
    suite: str
    other_pages: Sequence[str] = ()
    """A table goes to one of these if it has its markers."""

    def table(self, name: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """Prints a table and puts it in the page. Floats are written by `scientific`."""
        lines = [
            "| " + " | ".join(scientific(c) if isinstance(c, float) else str(c) for c in row) + " |"
            for row in (header, ["---"] * len(header), *rows)
        ]
        print(*lines, sep="\n", end="\n\n", flush=True)
        self._replace(name, "\n".join(lines))

    def figure(
        self, name: str, panels: Sequence[Panel], *, columns: int = 2, share_y: bool = False
    ) -> None:
        """Saves panels as one PNG. The page links to it with a caption of its own."""
        columns = min(columns, len(panels))
        rows = -(-len(panels) // columns)
        width, height = _PANEL_INCHES
        figure = Figure((width * columns, height * rows), layout="constrained")
        for place, (title, xlabel, ylabel, curves, xticks) in enumerate(panels, start=1):
            first = figure.axes[0] if share_y and figure.axes else None
            axes = figure.add_subplot(rows, columns, place, yscale="log", sharey=first)
            axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
            # Hollow markers of several shapes keep curves that coincide visible.
            for (label, (x, y)), marker in zip(curves.items(), cycle("os^vDx+")):
                axes.plot(x, y, label=label, marker=marker, ms=4, mfc="none", lw=1.2)
            if xticks is None:
                axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5], integer=True))
            else:
                axes.set_xscale("log")
                axes.set_xticks(xticks, [str(tick) for tick in xticks])
                axes.xaxis.set_minor_locator(NullLocator())
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
        self._save(name, figure)

    def images(self, name: str, rows: Sequence[Mapping[str, ArrayLike]]) -> None:
        """Saves rows of titled images. A row has the grey scale of its first."""
        columns = max(map(len, rows))
        figure = Figure((2.3 * columns, 2.45 * len(rows)), layout="constrained")
        for row, panels in zip(
            rows, figure.subplots(len(rows), columns, squeeze=False), strict=True
        ):
            top = 1.1 * np.max(next(iter(row.values())))
            for (title, image), axes in zip(row.items(), panels, strict=True):
                axes.imshow(image, cmap="gray", vmin=0, vmax=top)
                axes.set(title=title, xticks=[], yticks=[])
        self._save(name, figure)

    def sections(
        self, name: str, geometry: Geometry, truth: Array, images: Mapping[str, Array], **cut: Any
    ) -> None:
        """Saves titled images, each above its cross section at `x=` or `y=` and the truth's."""
        figure = Figure((3.6 * len(images), 5.6), layout="constrained")
        columns = figure.subplots(2, len(images), height_ratios=(4, 3)).T
        limits = -0.1 * truth.max(), 1.1 * truth.max()
        for (above, below), (title, image) in zip(columns, images.items(), strict=True):
            plot.image(image, geometry, ax=above, title=title, limits=limits)
            plot.profile(truth, geometry, ax=below, style="k-", **cut)
            plot.profile(image, geometry, ax=below, style=".", **cut)
        self._save(name, figure)

    def _save(self, name: str, figure: Figure) -> None:
        path = self.folder / "figures" / f"{self.suite}-{name}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=_DPI)

    def _replace(self, name: str, text: str) -> None:
        """Rewrites what lies between a name's markers. A new name goes at the end of the page."""
        start, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        own, *others = (self.folder / f"{stem}.md" for stem in (self.suite, *self.other_pages))
        page = next((p for p in others if p.exists() and start in p.read_text("utf-8")), own)
        old = page.read_text("utf-8") if page.exists() else ""
        if start not in old:
            old += f"\n{start}\n{end}\n"
        before, _, rest = old.partition(start)
        if end not in rest:
            raise ValueError(f"{page} has {start}, but no {end} after it")
        self.folder.mkdir(parents=True, exist_ok=True)
        page.write_text(f"{before}{start}\n\n{text}\n\n{end}{rest.partition(end)[2]}", "utf-8")
