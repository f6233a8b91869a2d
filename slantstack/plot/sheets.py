"""Whole figures for the commands, which go straight to a file. Internal."""

from pathlib import Path
from typing import TYPE_CHECKING

from slantstack import extras
from slantstack.io import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png",)


def new_figure() -> "Figure":
    """An empty figure. Ask before computing, so that a missing matplotlib wastes no work."""
    # Not pyplot, which would choose a backend for the whole process.
    figure: Figure = extras.load("matplotlib.figure", "plot").Figure(layout="constrained")
    return figure


def panels(figure: "Figure", count: int, *, columns: int) -> list["Axes"]:
    """Sizes the figure for so many square pictures in rows, and gives their axes."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure.set_size_inches(4.0 * columns, 3.3 * rows)
    return [figure.add_subplot(rows, columns, k + 1, box_aspect=1) for k in range(count)]


def save(figure: "Figure", path: Path) -> None:
    """As PNG."""
    with files.replacing(path) as file:
        figure.savefig(file, format="png", dpi=100)
