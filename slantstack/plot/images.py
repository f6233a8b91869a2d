"""Images, and plane sections of volumes."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from slantstack.geometry import TiltedOrbit
from slantstack.plot import canvas, inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def image(
    values: ArrayLike,
    geometry: inputs.Grid,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    limits: canvas.Limits | None = None,
    cmap: str = "gray",
) -> "Axes":
    """Draw an image with a colour bar, with x to the right and y up.

    Parameters
    ----------
    values : array_like
        A real image of shape `(rows, columns)`.
    geometry : Linogram, ParallelBeam, FanBeam or TiltedOrbit
        The geometry that supplies the size of the pixels.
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
    slantstack.plot.profile : Draw the values of an image along a line.
    slantstack.plot.section : Draw a plane section of a volume.
    slantstack.plot.sinogram : Draw data against angle and offset.

    Examples
    --------
    >>> import slantstack as ss
    >>> geometry = ss.Linogram(64, pixel_size=0.5)
    >>> ax = image(ss.phantoms.chest().attenuation.image(geometry), geometry, unit="cm")
    >>> ax.get_xlabel(), float(ax.get_xlim()[1])
    ('x (cm)', 16.0)
    """
    pixels = inputs.sheet("values", values, inputs.grid(geometry).image_shape[-2:])
    return canvas.raster(pixels, geometry, ("x", "y"), ax, title, unit, label, limits, cmap)


def section(
    volume: ArrayLike,
    orbit: TiltedOrbit,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    ax: "Axes | None" = None,
    title: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    limits: canvas.Limits | None = None,
    cmap: str = "gray",
) -> "Axes":
    """Draw the section of a volume with a plane of constant x, y or z.

    The volume is interpolated linearly onto the plane. Of the two coordinates that vary, the first
    in alphabetical order increases to the right and the second upwards.

    Parameters
    ----------
    volume : array_like
        A real volume of shape `(n, n, n)`, with its axes in the order z, y, x.
    orbit : TiltedOrbit
        The orbit that supplies the size of the voxels.
    x, y, z : float, optional
        The coordinate that is constant on the plane, in the unit of `pixel_size`. Give exactly one
        of the three.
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
    slantstack.plot.image : Draw an image.
    slantstack.plot.view : Draw one view of a volume.

    Examples
    --------
    >>> import slantstack as ss
    >>> orbit = ss.TiltedOrbit(16, [0.0], elevation=0.5, pixel_size=2 / 16)
    >>> ax = section(ss.phantoms.five_spheres().image(orbit), orbit, y=0)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x', 'z')
    """
    voxels = inputs.sheet("volume", volume, inputs.orbit(orbit).image_shape)
    fixed, plane = inputs.cut(voxels, orbit, z=z, y=y, x=x)
    # Within a volume z rises with its index and y falls, but a picture has its top row first.
    names, pixels = {
        "z": (("x", "y"), plane),
        "y": (("x", "z"), plane[::-1]),
        "x": (("y", "z"), plane[::-1, ::-1]),
    }[fixed]
    return canvas.raster(pixels, orbit, names, ax, title, unit, label, limits, cmap)
