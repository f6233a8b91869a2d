"""The picture of `reconstruct`: three planes of the volume, and what it leaves of the data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.io import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches: a picture, its cell with the labels, the room around all cells, and a colour bar.
_SIDE, _CELL, _BORDER, _BAR = 2.9, 3.7, 0.8, 0.15
# In percent of the data's peak. The scale is no finer, so that a good fit looks blank.
_LEAST_RANGE = 10.0


class Misfit(NamedTuple):
    """One bed's data less their model, with the views in order of angle."""

    name: str
    sinogram: Array
    """The data, summed over the rows."""
    across: Array
    """The residual likewise, in percent of the data's peak. A cut map shows here."""
    along: Array
    """The residual summed over the bins, in percent too. Motion along the table shows here."""
    first_row: int

    @classmethod
    def of(cls, name: str, study: Study, residual: Array) -> "Misfit":
        angles = study.geometry.angles % (2 * np.pi)
        order = np.argsort(angles, kind="stable")
        # They begin after the widest gap, or a half scan would seem to jump.
        gaps = np.diff(angles[order], prepend=angles.max() - 2 * np.pi)
        order = np.roll(order, -gaps.round(6).argmax())

        def percent(axis: int) -> Array:
            peak = np.abs(study.data.sum(axis=axis)).max() or 1
            return np.asarray(100 * residual[:, order].sum(axis=axis) / peak)

        sinogram = study.data[:, order].sum(axis=0)
        return cls(name, sinogram.T, percent(0).T, percent(2), study.first_row)


def draw(
    figure: "Figure", volume: Array, study: Study, first: int, unit: str, misfits: Sequence[Misfit]
) -> None:
    """The volume begins at the study's slice `first`. Each bed gets a row below its planes."""
    # A fixed layout, since finding one takes seconds.
    width, height = 3 * _CELL + 2 * _BORDER, (1 + len(misfits)) * _CELL + _BORDER
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)

    def cells(row: int) -> list["Axes"]:
        """Three pictures and a colour bar."""
        bottom = height - (row + 1) * _CELL - 0.1
        places = [(_BORDER + k * _CELL, _SIDE) for k in range(3)]
        places.append((_BORDER + 2 * _CELL + _SIDE + 2 * _BAR, _BAR))
        return [
            figure.add_axes((left / width, bottom / height, wide / width, _SIDE / height))
            for left, wide in places
        ]

    _planes(cells(0), volume, study, first, unit)
    for row, misfit in enumerate(misfits, start=1):
        _residual(cells(row), misfit)


def _planes(axes: list["Axes"], volume: Array, study: Study, first: int, unit: str) -> None:
    """Through the brightest region, as a radiologist has them."""
    from scipy.ndimage import gaussian_filter

    smooth = gaussian_filter(volume, 1.5, output=np.float32, radius=3)
    k, row, column = np.unravel_index(smooth.argmax(), volume.shape)
    up = -1 if study.head_first is False else 1
    pixel = study.geometry.pixel_size
    spacing, ends = study.slice_spacing or pixel, ("head", "feet")
    if study.head_first is None:
        ends = "head?", "feet?"
    planes = (
        (f"transverse, slice {first + k}", volume[k], pixel, ("R", "L", "anterior", "posterior")),
        (f"coronal, row {row}", volume[::up, row], spacing, ("R", "L", *ends)),
        (f"sagittal, column {column}", volume[::up, :, column], spacing, ("A", "P", *ends)),
    )
    # A few noisy pixels must not darken all the rest.
    shown = np.concatenate([plane[1].ravel() for plane in planes])
    white = next(each for each in (np.quantile(shown, 0.999), shown.max(), 1.0) if each > 0)
    for ax, (title, values, step, sides) in zip(axes, planes, strict=False):
        drawn = ax.imshow(values, "gray", vmin=0, vmax=white, aspect=step / pixel)
        wide, tall = values.shape[1] * pixel, len(values) * step
        # Without a height, the title would search for a free one.
        ax.set_title(f"{title}\n{wide:.3g} by {tall:.3g} cm", y=1, pad=16, fontsize="medium")
        ax.set_axis_off()
        if study.kind == "emission":
            _name_sides(ax, sides)
    axes[0].figure.colorbar(drawn, cax=axes[3], label=unit)


def _name_sides(ax: "Axes", sides: Sequence[str]) -> None:
    """Left, right, top and bottom."""
    places = (-0.01, 0.5, "right", "center"), (1.01, 0.5, "left", "center")
    ends = (0.5, 1.0, "center", "bottom"), (0.5, -0.01, "center", "top")
    for name, (x, y, across, up) in zip(sides, (*places, *ends), strict=True):
        ax.text(x, y, name, transform=ax.transAxes, ha=across, va=up)


def _residual(axes: list["Axes"], misfit: Misfit) -> None:
    largest = (float(np.quantile(abs(x), 0.99)) for x in (misfit.across, misfit.along))
    limit = max(_LEAST_RANGE, *largest)
    axes[0].imshow(misfit.sinogram, "gray", aspect="auto")
    for ax, values, top in (axes[1], misfit.across, 0), (axes[2], misfit.along, misfit.first_row):
        extent = -0.5, values.shape[1] - 0.5, top + len(values) - 0.5, top - 0.5
        drawn = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    titles = f"{misfit.name[-24:]}, all rows", "unexplained, all rows", "unexplained, all bins"
    for ax, title, name in zip(axes, titles, ("bin", "bin", "row"), strict=False):
        ax.set_title(title, y=1, fontsize="medium", parse_math=False)
        ax.set(xlabel="view, by angle", ylabel=name)
        ax.locator_params(nbins=4, integer=True, min_n_ticks=1)
    axes[0].figure.colorbar(drawn, cax=axes[3], label="data less model, % of the peak")
