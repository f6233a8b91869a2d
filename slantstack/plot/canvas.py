"""What all pictures share: their axes, the names of lengths, and the colour scale."""

from typing import TYPE_CHECKING

import numpy as np

from slantstack import checks, extras
from slantstack.checks import Array
from slantstack.plot.inputs import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

Limits = tuple[float, float]


def axes(ax: "Axes | None", title: str | None, xlabel: str, ylabel: str) -> "Axes":
    """The given axes or new ones, labelled. Call it after the checks, or errors leave figures."""
    if ax is not None and not isinstance(ax, extras.load("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax is a {type(ax).__name__}, but must be one matplotlib Axes")
    found: Axes = ax or extras.load("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    found.set(xlabel=xlabel, ylabel=ylabel)
    if title is not None:
        found.set_title(title)
    return found


def length(name: str, unit: str | None, geometry: Grid) -> str:
    """An axis label. A geometry knows no unit, but its default `pixel_size` counts pixels."""
    if unit is None and geometry.pixel_size == 1:
        unit = "pixels"
    return f"{name} ({unit})" if unit else name


def scale(values: Array, limits: Limits | None) -> "Normalize":
    """From `limits`, or else from the extremes of the values."""
    if limits is None:
        low, high = float(values.min()), float(values.max())
    else:
        ends = checks.real_array("limits", limits)
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"limits is {limits!r}, but must be (low, high) with low < high")
        low, high = map(float, ends)
    # A constant image still needs a scale.
    high = high if high > low else low + (abs(low) or 1)
    norm: Normalize = extras.load("matplotlib.colors", "plot").Normalize(low, high)
    return norm


def colour_bar(ax: "Axes", drawn: "ScalarMappable", label: str | None) -> None:
    """An inset, so that it is as tall as the picture whatever the aspect."""
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def raster(
    values: Array,
    geometry: Grid,
    names: tuple[str, str],
    ax: "Axes | None",
    title: str | None,
    unit: str | None,
    label: str | None,
    limits: Limits | None,
    cmap: str,
) -> "Axes":
    """Square pixels around the origin, with row 0 at the top and `names` across and up."""
    norm = scale(values, limits)
    ax = axes(ax, title, *(length(name, unit, geometry) for name in names))
    up, across = np.multiply(values.shape, geometry.pixel_size / 2)
    extent = -across, across, -up, up
    drawn = ax.imshow(values, cmap, norm, aspect="equal", origin="upper", extent=extent)
    colour_bar(ax, drawn, label)
    return ax


def mesh(
    ax: "Axes", sides: Array, edges: Array, values: Array, norm: "Normalize", cmap: str
) -> "ScalarMappable":
    """Each row of `values` as an upright strip of cells.

    `sides` is `(rows, 2, columns + 1)`, the strips' left and right, and `edges` is
    `(rows, columns + 1)`, the cells' heights.
    """
    # Neighbouring strips share no corners, so a row of blank cells lies between them.
    cells = np.full((2 * len(values) - 1, values.shape[1]), np.nan)
    cells[::2] = values
    across, up = sides.reshape(-1, sides.shape[-1]), np.repeat(edges, 2, axis=0)
    # As vectors, so many cells would swell a PDF.
    return ax.pcolormesh(across, up, cells, norm=norm, cmap=cmap, shading="flat", rasterized=True)
