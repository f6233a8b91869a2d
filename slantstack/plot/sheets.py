"""Whole figures for the commands, which go straight to a file. Internal."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from slantstack import extras
from slantstack.checks import Array
from slantstack.geometry import Geometry
from slantstack.io import files
from slantstack.plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png",)
_PREVIEW_SLICES, _PREVIEW_COLUMNS = 12, 4
# In inches: a picture, its cell with the title, the room for the axes' labels, and the colour bar.
_SIDE, _CELL, _BORDER, _GAP = 2.9, 3.3, 0.8, 0.15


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


def save_preview(
    figure: "Figure", volume: Array, geometry: Geometry, first: int, path: Path
) -> None:
    """Saves evenly spaced slices of a study on one grey scale, numbered from `first`."""
    parts = np.array_split(np.arange(len(volume)), min(len(volume), _PREVIEW_SLICES))
    shown = [int(part[len(part) // 2]) for part in parts]
    # A few noisy pixels must not darken all the rest.
    whites = float(np.quantile(volume[shown], 0.999)), float(volume[shown].max()), 1.0
    limits = 0.0, next(white for white in whites if white > 0)
    norm = canvas.scale(volume, limits)
    # One colour bar, ticks on the outside alone and a fixed layout: else drawing takes seconds.
    columns = min(len(shown), _PREVIEW_COLUMNS)
    rows = -(-len(shown) // columns)
    width, height = columns * _CELL + 2 * _BORDER, rows * _CELL + _BORDER
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)

    def add_axes(left: float, bottom: float, wide: float, tall: float) -> "Axes":
        return figure.add_axes((left / width, bottom / height, wide / width, tall / height))

    for place, k in enumerate(shown):
        row, column = divmod(place, columns)
        ax = add_axes(_BORDER + column * _CELL, _BORDER + (rows - 1 - row) * _CELL, _SIDE, _SIDE)
        drawn = canvas.pixels(ax, volume[k], geometry, norm, "gray")
        # Without a height, the title would search for a free one.
        ax.set_title(f"slice {first + k}", y=1)
        ax.set(xlabel="x (cm)", ylabel="y (cm)")
        ax.xaxis.set_visible(place + columns >= len(shown))
        ax.yaxis.set_visible(column == 0)
    beside_top_row = _BORDER + columns * _CELL - _GAP, _BORDER + (rows - 1) * _CELL
    figure.colorbar(drawn, cax=add_axes(*beside_top_row, _GAP, _SIDE))
    save(figure, path)
