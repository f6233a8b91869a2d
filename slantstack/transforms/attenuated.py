"""The attenuated Radon transform."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from slantstack import checks, errors
from slantstack.checks import Array
from slantstack.engine.models import Attenuated
from slantstack.numerics.cache import Cache
from slantstack.operators import Operator, solvable_core
from slantstack.operators.core import Shape
from slantstack.transforms import optical_depth
from slantstack.transforms.choice import ALGORITHMS, Algorithm, Choice, Chooser
from slantstack.transforms.derivative import derivative
from slantstack.transforms.planar import PlanarCore, PlanarGeometry, PlanarOperator, Slice
from slantstack.transforms.stored import State, common


def _is_lazy(maps: Any, shape: Shape) -> bool:
    """Whether they are several maps in a dask array. Others are read at once, and checked."""
    is_stack = checks.is_chunked(maps) and maps.shape[1:] == shape and maps.shape[0] > 1
    return bool(is_stack and maps.dtype.kind in "iuf")


class AttenuatedCore(PlanarCore):
    name = "AttenuatedRadon"

    def __init__(
        self,
        geometry: PlanarGeometry,
        attenuation: ArrayLike,
        dtype: DTypeLike,
        workers: int | None,
    ) -> None:
        super().__init__(geometry, dtype, workers)
        maps: Any = attenuation
        if _is_lazy(maps, self.image_shape):
            self._set_maps(maps.rechunk({1: -1, 2: -1}).astype(self.dtype))
        else:
            maps = checks.sheets("attenuation", maps, geometry.image_shape)
            with np.errstate(over="ignore"):  # The check of the optical depth names such values.
                self._set_maps(np.array(maps, self.dtype, order="C"))
        self.choice = Choice("spectral")

    def use(self, choice: Choice) -> None:
        """Settles the algorithm, before the first projection."""
        self.choice = choice
        self.reserve(choice.images() * self.geometry.n**2, f"the {choice.algorithm} algorithm")

    def _set_maps(self, maps: Array) -> None:
        self.slices = len(maps) if maps.ndim == 3 else None
        self.maps = maps if maps.ndim == 3 else maps[None]
        """A dask array, if the caller's was one. `_some_maps` gives its values."""
        self.chooser = Chooser(self.maps, self.geometry.pixel_size, self.views, self.workers)
        self._by_slice = Cache()

    def _some_maps(self, first: int, count: int) -> Array:
        maps: Any = self.maps
        if not checks.is_chunked(maps):
            return self.maps[first : first + count]
        # Slices are asked for in their order, so the latest chunks are kept.
        ends = np.cumsum([0, *maps.chunks[0]])
        run = slice(ends[ends <= first][-1], ends[ends >= min(first + count, len(maps))][0])
        held = self._by_slice.get("maps", lambda: np.ascontiguousarray(maps[run]), version=run)
        return np.asarray(held[first - run.start :][:count])

    def details(self) -> list[str]:
        choice = self.choice
        details = [*super().details(), f"<{self.slices} maps>" if self.slices else "<map>"]
        details.append(f"algorithm={choice.algorithm!r}")
        if choice.stencils is not None:
            details.append(f"taps={choice.stencils.taps}")
        if choice.terms is not None:
            details.append(f"terms={choice.terms}")
            if choice.coarse:
                details.append("coarse=True")
        if choice.terms is not None or choice in self.chooser.errors:
            details.append(f"estimated_error={self.chooser.error(choice):.1e}")
        return details

    @property
    def gains_in_volume(self) -> bool:
        return self.choice.stencils is not None

    @property
    def stack_bytes(self) -> int:
        # A stack of images needs one of maps.
        return 1 << 17 if len(self.maps) > 1 else 0

    def make_model(self, index: int) -> Attenuated:
        first = index % len(self.maps)
        maps = self._some_maps(first, self.at_once)
        return self.choice.model(self.tables, maps if self.at_once > 1 else maps[0])

    def slice(self, index: int) -> Slice:
        def make() -> Slice:
            return Slice(self.make_model(index), Cache())

        slot = self.geometry, self.in_volume, index % len(self.maps)
        if len(self.maps) == 1:
            return self._by_slice.get(slot, make)
        data = self.views * self.geometry.bins * self.dtype.itemsize
        size = self.choice.images() * self.maps.nbytes // len(self.maps) + 4 * data
        return self._by_slice.get_if_room(slot, make, self.at_once * size)

    def map_per_pixel(self, index: int) -> Array:
        return np.asarray(self._some_maps(index % len(self.maps), 1)[0] * self.geometry.pixel_size)

    def subset(self, views: Array) -> Self | None:
        part = super().subset(views)
        return part and part.replace(_by_slice=Cache())

    def slice_maps(self) -> Array | None:
        return self.maps if len(self.maps) > 1 else None

    def with_maps(self, maps: Array) -> Self:
        part = self.replace()
        part._set_maps(maps)  # noqa: SLF001
        return part


class AttenuatedRadon(PlanarOperator):
    r"""The attenuated Radon transform, which is what a SPECT camera measures.

    The transform :math:`R_a` integrates a source :math:`f` along each ray, and dims every point by
    the attenuation :math:`a` that lies between it and the detector:

    .. math::

        (R_a f)(\theta, s) = \int f(x(t)) \,
        \exp\left( -\int_t^\infty a(x(u)) \, du \right) dt.

    The ray is :math:`x(t) = s \, (-\sin\theta, \cos\theta) + t \, (\cos\theta, \sin\theta)`. Images
    have the shape `(..., rows, columns)` and data the shape `(..., views, bins)`.

    Parameters
    ----------
    geometry : Linogram, ParallelBeam or FanBeam
        The pixels of the image and the rays that cross it.
    attenuation : array_like
        The attenuation map :math:`a`, in the inverse unit of `pixel_size`. Give one image, or one
        for each slice of a volume of shape `(..., slices, rows, columns)`. The map is copied,
        unless it is a Dask array of several maps. Such an array is checked chunk by chunk, and if
        the data are a Dask array too, each task reads only its own maps.
    algorithm : {"auto", "spectral", "fourier", "cascade"}, optional
        How the transform is computed; the Notes describe the choices. The default, "auto", takes
        the cheapest algorithm that meets `tol`.
    tol : float, optional
        The relative error of `forward` to aim for on smooth images. The default is 1e-3. It is an
        aim rather than a bound.
    terms : int, optional
        The number of terms in the series of the "fourier" algorithm, which must be odd. If you give
        neither `terms` nor `tol`, that algorithm takes 21 terms. On a chest with sharp edges these
        leave an error of a few percent, so check `estimated_error`.
    coarse : bool, optional
        If True, the "fourier" algorithm finds its series on a coarse grid, with :math:`n^{2/3}`
        pixels along the shorter side. The default is False.
    dtype : dtype, optional
        The precision of the computation and of its results: float64 (the default) or float32.
    workers : int, optional
        The number of threads. By default all cores are used. The results do not depend on it.

    Warns
    -----
    AccuracyWarning
        If the `tol` that you give is out of reach.

    See Also
    --------
    slantstack.Radon : The Radon transform without attenuation.
    slantstack.ExponentialRadon : The exponential Radon transform of an image.
    slantstack.Camera : A model of a gamma camera, with attenuation and collimator blur.
    slantstack.reconstruct : Reconstruct an image iteratively, from any views.
    slantstack.Operator : The base class of all transforms, with the methods that they share.

    Notes
    -----
    There are three algorithms:

    - "spectral" is exact to rounding error, and costs :math:`O(n^3 \log n)`.
    - "fourier" expands the weight in a Fourier series, and costs one slant stack for each term.
    - "cascade" merges strips of columns, and costs :math:`O(n^2 \log n)` including its set-up.

    The transform follows sections 5 and 6.2 of [1]_. The Fourier series is equation (66) of that
    paper, which calls the number of terms :math:`N` and uses 21.

    References
    ----------
    .. [1] Bal, G. and Moireau, P., "Fast numerical inversion of the attenuated Radon transform with
       full and partial measurements", Inverse Problems 20 (2004) 1137.

    Examples
    --------
    >>> from slantstack import Linogram, phantoms
    >>> geometry = Linogram(64, pixel_size=2 / 64)
    >>> source, attenuation = phantoms.smooth()
    >>> op = AttenuatedRadon(geometry, attenuation.image(geometry), algorithm="spectral")
    >>> exact = source.project(geometry, attenuation)
    >>> bool(abs(op.forward(source.image(geometry)) - exact).max() < 1e-6)
    True
    """

    _core: AttenuatedCore

    def __init__(
        self,
        geometry: PlanarGeometry,
        attenuation: ArrayLike,
        *,
        algorithm: Algorithm = "auto",
        tol: float | None = None,
        terms: int | None = None,
        coarse: bool = False,
        dtype: DTypeLike = np.float64,
        workers: int | None = None,
    ) -> None:
        core = AttenuatedCore(geometry, attenuation, dtype, workers)
        super().__init__(core)
        checks.choice("algorithm", algorithm, ALGORITHMS)
        if terms is not None or coarse:
            if algorithm not in ("auto", "fourier"):
                raise ValueError(
                    f"terms and coarse are for 'fourier', but algorithm is {algorithm!r}"
                )
            algorithm = "fourier"
        is_lazy, first = checks.is_chunked(core.maps), 0
        for maps in checks.in_parts(attenuation) if is_lazy else [np.asarray(attenuation)]:
            if is_lazy:
                checks.finite_array(f"attenuation[{first}:{first + len(maps)}]", maps)
                first += len(maps)
            optical_depth.check_maps("attenuation", maps, geometry)
        aim = None if tol is None else checks.positive("tol", tol)
        core.use(core.chooser.choose(algorithm, aim, terms, bool(coarse)))
        if aim is not None and self.estimated_error > aim:
            errors.warn(
                f"tol={aim:g} is out of reach of {self!r}: use algorithm='spectral' in float64"
            )

    @property
    def attenuation(self) -> Array:
        """The attenuation map, as a read-only array in the inverse unit of `pixel_size`."""
        every = np.asarray(self._core.maps)
        maps: Array = every.view() if self._core.slices else every[0]
        maps.flags.writeable = False
        return maps

    @property
    def algorithm(self) -> str:
        """The name of the algorithm in use, which is never "auto"."""
        return self._core.choice.algorithm

    @property
    def terms(self) -> int | None:
        """The number of terms of the "fourier" algorithm, or None for another algorithm."""
        return self._core.choice.terms

    @property
    def estimated_error(self) -> float:
        """The estimated relative error of `forward`, for the worst slice.

        It is measured on first use, by projecting a smooth image that fills the body and comparing
        the result with that of the spectral algorithm. It does not include the error of drawing a
        sharp object in pixels.
        """
        return self._core.chooser.error(self._core.choice)

    def derivative(self, image: ArrayLike) -> Operator:
        r"""Differentiate the data of an image with respect to the attenuation map.

        A small change :math:`\delta a` of the map changes the data :math:`g = R_a f` by

        .. math::

            \delta g(\theta, s) = -\int \delta a(x(t)) \, C(t) \, dt,

        where :math:`C(t)` is the part of the ray's measured value that was emitted behind the point
        :math:`x(t)`.

        Parameters
        ----------
        image : array_like
            The source :math:`f`, of shape `(..., rows, columns)`. It is copied.

        Returns
        -------
        Operator
            The linear operator that maps :math:`\delta a`, in the unit of the map, to
            :math:`\delta g`. Each image of a batch has its own change of the map, so the last axes
            of :math:`\delta a` must have the shape of `image`.

        See Also
        --------
        slantstack.autograd.forward : Apply an operator to a tensor.

        Notes
        -----
        The result is the derivative of the algorithm in use, and its adjoint is exact. Applying
        that adjoint to `forward(image) - data` gives the gradient of half the squared misfit with
        respect to the map, at the cost of a few projections. If several images share one map, sum
        the gradient over them.

        Examples
        --------
        >>> from slantstack import Linogram, phantoms
        >>> geometry = Linogram(32, pixel_size=2 / 32)
        >>> image, a = (phantom.image(geometry) for phantom in phantoms.smooth())
        >>> op, denser = (AttenuatedRadon(geometry, scale * a) for scale in (1, 1.001))
        >>> change = op.derivative(image) @ (0.001 * a)
        >>> bool(abs(op @ image + change - denser @ image).max() < 1e-5)
        True
        """
        core = _own_core(self)
        return derivative(core, image, core.choice.images())

    def _values(self) -> State:
        core = self._core
        return {
            "_geometry": core.geometry,
            "_maps": np.asarray(core.maps),
            "_slices": core.slices,
            "_choice": core.choice,
        }

    def _make_core(self, state: State) -> AttenuatedCore:
        maps = state.pop("_maps") if state.pop("_slices") else state.pop("_maps")[0]
        core = AttenuatedCore(state.pop("_geometry"), maps, *common(state))
        core.use(state.pop("_choice"))
        return core


def with_map(op: AttenuatedRadon, attenuation: ArrayLike) -> AttenuatedRadon:
    """The operator with another map, or stack of maps, which is copied.

    It shares the tables, and keeps the algorithm and its settings whatever `tol` would choose for
    the new map. So its data are a smooth function of the map, whose derivative is `derivative`.
    """
    core = _own_core(op)
    maps = checks.sheets("attenuation", attenuation, core.geometry.image_shape)
    optical_depth.check_maps("attenuation", maps, core.geometry)
    return op._around(core.with_maps(np.array(maps, core.dtype, order="C")))  # noqa: SLF001


def _own_core(op: AttenuatedRadon) -> AttenuatedCore:
    core = op._core  # noqa: SLF001
    if solvable_core(op) is not core:
        raise TypeError(
            f"{type(op).__name__} changes forward or adjoint, but only AttenuatedRadon's own have "
            "a derivative by the map: apply the change as a product, other @ op.derivative(image)"
        )
    return core
