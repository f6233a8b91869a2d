"""A gamma camera with its collimator."""

import functools
import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.engine.camera.ladder import Lattice
from slantstack.engine.camera.projector import Body, CameraProjector
from slantstack.geometry import Collimator, ParallelBeam
from slantstack.geometry.base import at_angles
from slantstack.geometry.collimator import rows_reached
from slantstack.numerics.cache import Cache
from slantstack.numerics.linear import LinearMap, Pair
from slantstack.operators.core import Core
from slantstack.transforms import optical_depth
from slantstack.transforms.stored import State, Stored, common

_NO_BLUR = Collimator(0, 0)
# Tissue, as a share of the map's typical value. A couch or the rim of a blurred map has less.
_SOLID = 0.5
# In widths of the image. No orbit is so wide, but one given in mm beside cm is.
_FAR = 3
# Over the radius. Cameras have a blur of 0.005 to 0.02 at their face, and ten times that in mm.
_WIDEST_AT_THE_FACE = 0.04


class CameraCore(Core):
    name = "Camera"

    def __init__(
        self,
        geometry: ParallelBeam,
        slices: int,
        attenuation: ArrayLike | None,
        radius: ArrayLike,
        collimator: Collimator | None,
        slice_spacing: float | None,
        dtype: DTypeLike,
        workers: int | None,
        margin: int | str = 0,
    ) -> None:
        if not isinstance(geometry, ParallelBeam):
            raise TypeError(f"geometry is a {type(geometry).__name__}, but must be a ParallelBeam")
        if not isinstance(collimator, Collimator | None):
            raise TypeError(f"collimator is {collimator!r}, but must be a Collimator or None")
        slices = checks.count("slices", slices)
        self.geometry, self.collimator = geometry, collimator
        self.radius = _checked_radius(radius, geometry.views)
        self.slice_spacing = geometry.pixel_size
        if slice_spacing is not None:
            self.slice_spacing = checks.positive("slice_spacing", slice_spacing)
        self.margin = self._checked_margin(margin)
        rows, slices = slices, slices + 2 * self.margin
        shapes = (slices, *geometry.image_shape), (rows, *geometry.data_shape)
        super().__init__(*shapes, dtype, workers)
        self.check_unit(geometry.pixel_size)
        # Not a lambda: an adjoint or a product pickles this core.
        variance = functools.partial(_variance, collimator or _NO_BLUR)
        self._lattice = Lattice(geometry, self.slice_spacing, self.radius, variance)
        padded = slices + 32 + 2 * self._lattice.slice_margin
        rungs = self._lattice.most_rungs * self._lattice.rays * padded
        self.reserve(5 * padded * geometry.n**2 + math.prod(self.data_shape) + 2 * rungs, self.name)
        self.attenuation = None if attenuation is None else self._checked_maps(attenuation)
        self._shared = Cache()
        """For what its subsets share with it."""

    def _checked_margin(self, margin: int | str) -> int:
        if isinstance(margin, str):
            checks.choice("margin", margin, ("auto",))
            width, radius = self.geometry.n * self.geometry.pixel_size, self.radius.max()
            return rows_reached(self.collimator or _NO_BLUR, radius, width, self.slice_spacing)
        if checks.number("margin", margin) < 0:
            raise ValueError(f"margin must not be negative, but is {margin}")
        return checks.count("margin", margin) if margin else 0

    def _checked_maps(self, attenuation: ArrayLike) -> Array:
        maps = checks.sheets("attenuation", attenuation, self.geometry.image_shape)
        counts = dict.fromkeys((self.data_shape[0], self.image_shape[0]))
        if maps.ndim == 3 and len(maps) not in (1, *counts):
            raise ValueError(
                f"attenuation has {len(maps)} slices, but must have "
                f"{' or '.join(map(str, counts))}, or one"
            )
        if maps.ndim == 3 and 1 < len(maps) < self.image_shape[0]:
            maps = np.pad(maps, ((self.margin,) * 2, (0, 0), (0, 0)), "edge")
        with np.errstate(over="ignore"):  # The check of the optical depth names such values.
            maps = np.array(maps, self.dtype)
        maps.flags.writeable = False
        return maps

    @property
    def spacings(self) -> tuple[float, ...]:
        return self.slice_spacing / self.geometry.pixel_size, 1.0, 1.0

    def details(self) -> list[str]:
        ends = dict.fromkeys(f"{end(self.radius):g}" for end in (min, max))
        details = [repr(self.geometry), str(self.data_shape[0])]
        if self.attenuation is not None:
            details.append("<map>")
        details += [f"radius={' to '.join(ends)}", f"collimator={self.collimator}"]
        details.append(f"slice_spacing={self.slice_spacing:g}")
        return details + [f"margin={self.margin}"] * bool(self.margin)

    def item(self, index: int) -> LinearMap:
        return self.typed(self.cache.get("projector", self._projector))

    def _projector(self) -> LinearMap:
        def body() -> Body:
            maps = None if self.attenuation is None else self.attenuation * self.geometry.pixel_size
            return Body(self.image_shape, maps, self.dtype)

        places = zip(self.geometry.angles, self.radius, strict=True)
        views = [self._lattice.view(angle, radius, self.dtype) for angle, radius in places]
        whole = CameraProjector(
            self._shared.get("body", body), self._lattice, views, self.geometry.bins
        )
        if not (margin := self.margin):
            return whole
        return Pair(
            lambda volume: whole.forward(volume)[margin:-margin],
            lambda data: whole.adjoint(np.pad(data, ((margin, margin), (0, 0), (0, 0)))),
        )

    def subset(self, views: Array) -> Self:
        geometry = at_angles(self.geometry, self.geometry.angles[views])
        return self.replace(
            geometry=geometry,
            data_shape=(self.data_shape[0], *geometry.data_shape),
            radius=_checked_radius(self.radius[views], len(views)),
            cache=Cache(),
        )


def _variance(collimator: Collimator, distances: Array) -> Array:
    return np.asarray(collimator.blur(distances) ** 2)


def _checked_radius(radius: ArrayLike, views: int) -> Array:
    if radius is None:
        raise TypeError("radius is None, but must be the distance from the axis to the collimator")
    given = checks.real_array("radius", radius)
    if given.shape not in ((), (views,)):
        raise ValueError(
            f"radius has shape {given.shape}, but must be one number or one for each of the "
            f"{views} views"
        )
    if given.min() <= 0:
        raise ValueError(f"radius must be positive, but reaches {given.min():g}")
    return np.broadcast_to(given.astype(float), views)


def _warn_of_lengths(core: CameraCore, collimator: Collimator) -> None:
    geometry, radius = core.geometry, core.radius
    if radius.max() > _FAR * (width := geometry.n * geometry.pixel_size):
        errors.warn(
            f"radius reaches {radius.max():g}, far beyond an image {width:g} wide, so the blur is "
            "probably wrong: it must be in the unit of pixel_size"
        )
    if (at_face := float(collimator.blur(0))) > max(
        _WIDEST_AT_THE_FACE * radius.max(), geometry.bin_size
    ):
        errors.warn(
            f"the blur's standard deviation is {at_face:.3g} at the collimator's face, on a radius "
            f"of {radius.max():g}, which is far more than any camera's: its sigma and intrinsic "
            "must be in the unit of pixel_size, so probably in cm and not in mm"
        )
    if core.attenuation is None:
        return
    maps = core.attenuation.reshape(-1, *geometry.image_shape)
    # The ends may lie beyond the collimator, as the shoulders do in a scan of the brain.
    densest = maps[len(maps) // 3 : len(maps) - len(maps) // 3].max(axis=0)
    if densest.max() <= 0:
        return
    solid = densest > _SOLID * np.median(densest[densest > 0.1 * densest.max()])
    x, y = (axis[solid] for axis in geometry.points())
    skin = np.array([np.max(x * math.cos(a) + y * math.sin(a)) for a in geometry.angles])
    if (skin - radius).max() > geometry.pixel_size:
        view = int(np.argmax(skin - radius))
        errors.warn(
            f"radius is {radius[view]:g} in view {view}, inside the body, which reaches "
            f"{skin[view]:.3g} there, so the blur is too small: check the radius and its unit"
        )


class Camera(Stored):
    r"""A model of a gamma camera that sees a volume through attenuation and collimator blur.

    The source :math:`f` is attenuated by the map :math:`a`, blurred, and summed along the rays:

    .. math::

        g(z, \theta, s) = \int G_d * \left[ f \,
        \exp\left( -\int_t^\infty a \, du \right) \right] dt.

    Here :math:`G_d` is the collimator's Gaussian in :math:`s` and :math:`z`, at the distance
    :math:`d = \max(\mathrm{radius} - t, 0)` from its face. The rays and the units are those of
    `AttenuatedRadon`. Volumes have the shape `(..., slices, rows, columns)` and data the shape
    `(..., slices, views, bins)`.

    Parameters
    ----------
    geometry : ParallelBeam
        The pixels and the rays of each slice.
    slices : int
        The number of rows of the detector. The volume has one slice for each row, plus the slices
        of `margin`.
    attenuation : array_like, optional
        The attenuation map, in the inverse unit of `pixel_size`. Give one image for all slices, one
        for each slice of the volume, or one for each row of the detector. In the last case the
        first and the last map also serve for the margin. The map is copied. By default there is no
        attenuation.
    radius : float or array_like
        The distance from the axis of rotation to the face of the collimator, in the unit of
        `pixel_size`. Give one number, or one for each view.
    collimator : Collimator, optional
        The blur of the collimator. By default there is no blur.
    slice_spacing : float, optional
        The distance between slices, in the unit of `pixel_size`. The default is one pixel.
    margin : int or "auto", optional
        The number of extra slices at each end of the volume, 0 by default. Use a margin if the body
        continues beyond the detector and is blurred into its outer rows. "auto" adds as many slices
        as the blur reaches. The extra slices are solved for but hardly measured, so cut them off
        afterwards. The model assumes that nothing lies beyond them.
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Warns
    -----
    AccuracyWarning
        If there is a collimator, and its blur or the radius is implausible, or the radius lies
        inside the body that the map shows.

    See Also
    --------
    slantstack.Collimator : The blur of a parallel-hole collimator.
    slantstack.AttenuatedRadon : The attenuated Radon transform, which models SPECT.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    Voxels are interpolated linearly, so no weight is negative and the error is of second order. One
    view costs :math:`O(\mathrm{slices} \cdot n^2)`, however wide the blur is.

    Examples
    --------
    A point 15 cm from the face is seen with a standard deviation of 0.1 + 0.02 * 15 cm:

    >>> geometry = ParallelBeam(21, [0.0], pixel_size=0.3)
    >>> point = np.zeros((21, 21, 21))
    >>> point[10, 10, 10] = 1
    >>> view = Camera(geometry, 21, radius=15, collimator=Collimator(0.02, 0.1)).forward(point)
    >>> z = 0.3 * np.arange(-10, 11)
    >>> print(np.sqrt(np.average(z**2, weights=view.sum(axis=(1, 2)))).round(3))
    0.4
    """

    _core: CameraCore

    def __init__(
        self,
        geometry: ParallelBeam,
        slices: int,
        attenuation: ArrayLike | None = None,
        *,
        radius: ArrayLike,
        collimator: Collimator | None = None,
        slice_spacing: float | None = None,
        margin: int | Literal["auto"] = 0,
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        physics = attenuation, radius, collimator, slice_spacing
        super().__init__(CameraCore(geometry, slices, *physics, dtype, workers, margin))
        if attenuation is not None:
            optical_depth.check_maps("attenuation", np.asarray(attenuation), geometry)
        if collimator is not None:
            _warn_of_lengths(self._core, collimator)

    @property
    def geometry(self) -> ParallelBeam:
        """The geometry that describes the pixels and the rays of each slice."""
        return self._core.geometry

    @property
    def attenuation(self) -> Array | None:
        """The attenuation map as a read-only array, or None if there is no attenuation."""
        return self._core.attenuation

    @property
    def radius(self) -> Array:
        """The distance from the axis to the collimator in each view, as a read-only array."""
        return self._core.radius

    @property
    def collimator(self) -> Collimator | None:
        """The blur of the collimator, or None if there is no blur."""
        return self._core.collimator

    @property
    def slice_spacing(self) -> float:
        """The distance between slices, in the unit of `pixel_size`."""
        return self._core.slice_spacing

    @property
    def margin(self) -> int:
        """The number of slices that the volume has beyond each end of the detector."""
        return self._core.margin

    def _values(self) -> State:
        physics = self.attenuation, self.radius, self.collimator, self.slice_spacing
        return {"_arguments": (self.geometry, self.data_shape[0], *physics), "_margin": self.margin}

    def _make_core(self, state: State) -> CameraCore:
        arguments: list[Any] = [*state.pop("_arguments"), *common(state), state.pop("_margin", 0)]
        return CameraCore(*arguments)
