"""Curves, of which several may share their axes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from slantstack.checks import Array
from slantstack.geometry.base import centred
from slantstack.inversion import Result
from slantstack.plot import canvas, inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def profile(
    values: ArrayLike,
    geometry: inputs.Grid,
    *,
    x: float | None = None,
    y: float | None = None,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    style: str = "-",
) -> "Axes":
    """Draw the values of an image along a horizontal or a vertical line.

    Parameters
    ----------
    values : array_like
        A real image of shape `(rows, columns)`. It is interpolated linearly between its rows or
        columns.
    geometry : Linogram, ParallelBeam, FanBeam or TiltedOrbit
        The geometry that supplies the size of the pixels.
    x, y : float, optional
        The coordinate that is constant along the line, in the unit of `pixel_size`. Give exactly
        one of the two.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new pyplot figure is made.
    title : str, optional
        A title to put above the picture. By default there is none.
    unit : str, optional
        The name of the unit of `pixel_size`, such as "cm", for the labels of the axes. By default
        the axes count pixels if `pixel_size` is 1, and name no unit otherwise.
    label : str, optional
        The name of the curve in the legend. By default the curve is not listed.
    style : str, optional
        A matplotlib format string, such as "k--". The default is a solid line.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    slantstack.plot.image : Draw an image.
    slantstack.plot.section : Draw a plane section of a volume.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.Linogram(64, pixel_size=0.5)
    >>> ax = profile(ss.phantoms.chest().source.image(geometry), geometry, y=3, unit="cm")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x (cm)', 'value at y = 3')
    """
    pixels = inputs.sheet("values", values, inputs.grid(geometry).image_shape[-2:])
    fixed, line = inputs.cut(pixels, geometry, y=y, x=x)
    along, place = ("x", y) if fixed == "y" else ("y", x)
    if along == "y":
        line = line[::-1]  # y falls as the row rises
    name = canvas.length(along, unit, geometry)
    ax = canvas.axes(ax, title, name, f"value at {fixed} = {place:g}")
    return _curve(ax, centred(len(line)) * geometry.pixel_size, line, style, label)


def convergence(
    result: Result,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    label: str | None = None,
    style: str = ".-",
) -> "Axes":
    """Draw the relative residual of each iteration, on a logarithmic scale.

    Parameters
    ----------
    result : Result
        The result of `slantstack.reconstruct`. Each method reports the residual of the system that
        it solves, so the curves of different methods measure different things.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new pyplot figure is made.
    title : str, optional
        A title to put above the picture. By default there is none.
    label : str, optional
        The name of the curve in the legend. By default the curve is not listed.
    style : str, optional
        A matplotlib format string, such as "k--". The default is a solid line with dots.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.Result : The image and the report that a reconstruction returns.

    Examples
    --------
    >>> import slantstack as ss
    >>> op = ss.Radon(ss.Linogram(16))
    >>> convergence(ss.reconstruct(op, op.forward(np.eye(16))), label="CG").get_yscale()
    'log'
    """
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise TypeError(f"result is a {kind}, but must be a Result, from reconstruct")
    ax = canvas.axes(ax, title, "iteration", "relative residual")
    ax.locator_params(axis="x", integer=True)
    ax.set_yscale("log")
    # A residual of exactly zero has no place on that scale.
    (steps,) = np.nonzero(result.residuals > 0)
    return _curve(ax, steps, result.residuals[steps], style, label)


def _curve(ax: "Axes", x: Array, y: Array, style: str, label: str | None) -> "Axes":
    ax.plot(x, y, style, label=label)
    ax.grid(visible=True, alpha=0.3)
    if label:
        ax.legend()
    return ax
