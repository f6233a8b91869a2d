"""Data, with each sample where its ray is."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from slantstack.checks import Array
from slantstack.geometry import Geometry, TiltedOrbit
from slantstack.geometry.base import centred
from slantstack.numerics.circle import distinct
from slantstack.plot import canvas, inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TURN, _CONE = 2 * np.pi, np.pi / 2
# A step between views that is so many times the mean of the others is a gap, and stays blank.
_GAP = 5.0
_LONE_VIEW = np.radians(1)


def sinogram(
    data: ArrayLike,
    geometry: inputs.Grid,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    limits: canvas.Limits | None = None,
    cmap: str = "gray",
) -> "Axes":
    r"""Draw data against the direction and the offset of each ray.

    The direction :math:`\theta` is shown in degrees, and the offset is :math:`s`. A point of the
    image traces a sinusoid in this picture, whatever the geometry.

    The views may be unevenly spaced and in any order. Each is drawn halfway to its neighbours, and
    wide gaps stay blank. If several views have the same direction, only one of them is drawn.

    Parameters
    ----------
    data : array_like
        Real data of shape `(views, bins)`. For a `slantstack.TiltedOrbit`, give one row of the
        detector, which is drawn against the azimuth.
    geometry : Linogram, ParallelBeam, FanBeam or TiltedOrbit
        The geometry that supplies the rays.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new pyplot figure is made.
    title : str, optional
        A title to put above the picture. By default there is none.
    unit : str, optional
        The name of the unit of `pixel_size`, such as "cm", for the labels of the axes. By default
        the axes count pixels if `pixel_size` is 1, and name no unit otherwise.
    label : str, optional
        A text beside the colour bar that says what the values are. By default there is none.
    limits : tuple of float, optional
        The ends `(low, high)` of the colour scale. By default they are the smallest and the largest
        value.
    cmap : str, optional
        The name of a matplotlib colour map, "gray" by default. To show differences, use "RdBu_r"
        with symmetric `limits`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    slantstack.plot.linogram : Draw data against slope and offset.
    slantstack.plot.view : Draw one view of a volume.
    slantstack.plot.image : Draw an image.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.ParallelBeam(64, np.radians(np.arange(0, 180, 2)), pixel_size=0.5)
    >>> ax = sinogram(ss.phantoms.chest().source.project(geometry), geometry, unit="cm")
    >>> np.round(ax.get_xlim()).tolist(), ax.get_ylabel()
    ([-1.0, 179.0], 's (cm)')
    """
    values, _, sides, s = _cells(data, geometry)
    norm = canvas.scale(values, limits)
    angle = "azimuth" if isinstance(geometry, TiltedOrbit) else "θ"
    ax = canvas.axes(ax, title, f"{angle} (degrees)", canvas.length("s", unit, geometry))
    canvas.colour_bar(ax, canvas.mesh(ax, np.degrees(sides), s, values, norm, cmap), label)
    ax.locator_params(axis="x", nbins=6, steps=[1, 1.5, 3, 4.5, 9, 10])
    return ax


def linogram(
    data: ArrayLike,
    geometry: Geometry,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    limits: canvas.Limits | None = None,
    cmap: str = "gray",
) -> "Axes":
    r"""Draw data against the slope and the offset of each ray.

    A ray is the line :math:`y = p \, x + t` with the slope :math:`p` and the offset :math:`t`. The
    cones of 90 degrees lie side by side, each in its own turned frame, in which :math:`p` runs from
    -1 to 1. Cone :math:`k`, counted from 1, lies at :math:`2 (k - 1) + p` on the horizontal axis.

    A point of the image traces a straight line in each cone. The samples of a `slantstack.Linogram`
    are evenly spaced in this picture.

    Parameters
    ----------
    data : array_like
        Real data of shape `(views, bins)`.
    geometry : Linogram, ParallelBeam or FanBeam
        The geometry that supplies the rays.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new pyplot figure is made.
    title : str, optional
        A title to put above the picture. By default there is none.
    unit : str, optional
        The name of the unit of `pixel_size`, such as "cm", for the labels of the axes. By default
        the axes count pixels if `pixel_size` is 1, and name no unit otherwise.
    label : str, optional
        A text beside the colour bar that says what the values are. By default there is none.
    limits : tuple of float, optional
        The ends `(low, high)` of the colour scale. By default they are the smallest and the largest
        value.
    cmap : str, optional
        The name of a matplotlib colour map, "gray" by default. To show differences, use "RdBu_r"
        with symmetric `limits`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    slantstack.plot.sinogram : Draw data against angle and offset.
    slantstack.Linogram : A geometry whose views are evenly spaced in slope.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.Linogram(32)
    >>> linogram(ss.Radon(geometry).forward(np.eye(32)), geometry).get_ylabel()
    'offset t (pixels)'
    """
    if isinstance(geometry, TiltedOrbit):
        raise TypeError("geometry is a TiltedOrbit, but must be planar: use sinogram or view")
    values, theta, sides, s = _cells(data, geometry)
    norm = canvas.scale(values, limits)
    ax = canvas.axes(ax, title, "slope p, cone by cone", canvas.length("offset t", unit, geometry))
    place, t = 2 * np.round(sides / _CONE) + _slope(sides), s * np.hypot(1, _slope(theta))
    canvas.colour_bar(ax, canvas.mesh(ax, place, t, values, norm, cmap), label)
    ticks = range(int(np.ceil(place.min())), int(np.floor(place.max())) + 1)
    ax.set_xticks(ticks, ["±1" if tick % 2 else "0" for tick in ticks])
    for tick in ticks[1:-1]:
        if tick % 2:
            ax.axvline(tick, color="tab:orange", linewidth=0.6)
    return ax


def view(
    data: ArrayLike,
    orbit: TiltedOrbit,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    limits: canvas.Limits | None = None,
    cmap: str = "gray",
) -> "Axes":
    """Draw one view of a volume, as the detector of a tilted orbit records it.

    The coordinate :math:`s` of the bins increases to the right, and the coordinate :math:`r` of the
    rows upwards.

    Parameters
    ----------
    data : array_like
        One real view, of shape `(rows, bins)`.
    orbit : TiltedOrbit
        The orbit that describes the detector.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new pyplot figure is made.
    title : str, optional
        A title to put above the picture. By default there is none.
    unit : str, optional
        The name of the unit of `pixel_size`, such as "cm", for the labels of the axes. By default
        the axes count pixels if `pixel_size` is 1, and name no unit otherwise.
    label : str, optional
        A text beside the colour bar that says what the values are. By default there is none.
    limits : tuple of float, optional
        The ends `(low, high)` of the colour scale. By default they are the smallest and the largest
        value.
    cmap : str, optional
        The name of a matplotlib colour map, "gray" by default. To show differences, use "RdBu_r"
        with symmetric `limits`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    slantstack.plot.sinogram : Draw data against angle and offset.
    slantstack.plot.section : Draw a plane section of a volume.

    Examples
    --------
    >>> import slantstack as ss
    >>> orbit = ss.TiltedOrbit(16, [0.0, 1.0], elevation=0.5, pixel_size=2 / 16)
    >>> view(ss.phantoms.five_spheres().project_exponential(orbit, 1.0)[1], orbit).get_ylabel()
    'r'
    """
    frame = inputs.sheet("data", data, inputs.orbit(orbit).data_shape[1:])
    return canvas.raster(frame[::-1], orbit, ("s", "r"), ax, title, unit, label, limits, cmap)


def _slope(theta: Array) -> Array:
    """Within the nearest cone."""
    return np.asarray(np.tan(theta - _CONE * np.round(theta / _CONE)))


def _cells(data: ArrayLike, geometry: inputs.Grid) -> tuple[Array, Array, Array, Array]:
    """The views in order of direction, and the outline of each sample.

    That is: the values; theta at the bins' edges, `(views, bins + 1)`; the same at both sides of
    each view, `(views, 2, bins + 1)`; and s at the bins' edges.
    """
    values = inputs.sheet("data", data, (inputs.grid(geometry).views, geometry.bins))
    if isinstance(geometry, TiltedOrbit):
        offsets = centred(geometry.bins) * geometry.pixel_size
        theta, s = np.meshgrid(geometry.azimuths, offsets, indexing="ij")
    else:
        theta, s = geometry.rays()
    central = theta.mean(axis=1)
    order, angles, reach = _arranged(central)
    theta = _edges((theta - central[:, None])[order], 0) + angles[:, None]
    sides = theta[:, None] + reach[..., None]
    return values[order], theta, sides, _edges(s[order], geometry.pixel_size)


def _arranged(angles: Array) -> tuple[Array, Array, Array]:
    """The views to draw, their rising angles, and how far each reaches back and on."""
    first = angles.min()
    turned, order, _ = distinct(angles, start=first)
    steps = np.diff(turned, append=first + _TURN)
    usual = (_TURN - steps.max()) / (len(steps) - 1) if len(steps) > 1 else _LONE_VIEW
    gaps = steps > _GAP * usual
    # An arc through zero, such as 300 to 120 degrees, is drawn in one piece.
    if gaps.any() and not gaps[-1]:
        start = int(steps.argmax()) + 1
        turned[start:] -= _TURN
        order, turned, steps, gaps = (np.roll(a, -start) for a in (order, turned, steps, gaps))
    half = np.where(gaps, np.median(steps[~gaps]) if len(steps) > 1 else usual, steps) / 2
    return order, turned, np.stack([-np.roll(half, 1), half], axis=1)


def _edges(centres: Array, single_width: float) -> Array:
    """Between each row's samples and beyond its ends. A single sample is `single_width` wide."""
    if centres.shape[1] == 1:
        return np.asarray(centres + np.array([-single_width, single_width]) / 2)
    padded = np.pad(centres, ((0, 0), (1, 1)), "reflect", reflect_type="odd")
    return np.asarray((padded[:, 1:] + padded[:, :-1]) / 2)
