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
    """What a SPECT camera measures: sections 5 and 6.2 of Bal and Moireau.

        data(theta, s) = integral of f(x(t)) exp(-integral of a(x(u)) du from t to +inf) dt

    on the ray `x(t) = s (-sin theta, cos theta) + t (cos theta, sin theta)`. Images are
    `(..., rows, columns)` and data `(..., views, bins)`.

    Parameters
    ----------
    geometry
        The pixels and the rays.
    attenuation
        The map a, in the inverse unit of `pixel_size`; one image, or one for each slice of images
        `(..., slices, rows, columns)`. It is copied. A dask array of maps is not: it is checked
        chunk by chunk, and with data that are a dask array too, each task reads its own.
    algorithm
        "spectral" is exact to rounding, in O(n^3 log n). "fourier" takes N slant stacks, from the
        Fourier series (66) of the weight. "cascade" merges strips of columns, in O(n^2 log n) with
        its set-up. "auto" takes the cheapest that meets `tol`.
    tol
        The relative error of `forward` on smooth images; 1e-3 if not given. It is an aim and not a
        bound. An `AccuracyWarning` says when it is out of reach.
    terms
        N for "fourier", odd. With neither `terms` nor `tol` it is the paper's 21, which on a sharp
        chest is wrong by a few percent: see `estimated_error`.
    coarse
        For "fourier", find the series on a grid of n^(2/3) pixels on the shorter side.
    dtype, workers
        As for `Radon`.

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
        """The map, read-only."""
        every = np.asarray(self._core.maps)
        maps: Array = every.view() if self._core.slices else every[0]
        maps.flags.writeable = False
        return maps

    @property
    def algorithm(self) -> str:
        """The algorithm in use, never "auto"."""
        return self._core.choice.algorithm

    @property
    def terms(self) -> int | None:
        """N, if the algorithm is "fourier"."""
        return self._core.choice.terms

    @property
    def estimated_error(self) -> float:
        """The relative error of `forward`, for the worst slice.

        It is measured on first use, against the spectral algorithm, with a smooth image that fills
        the body. It leaves out the error of drawing a sharp object in pixels.
        """
        return self._core.chooser.error(self._core.choice)

    def derivative(self, image: ArrayLike) -> Operator:
        """The derivative of `forward(image)` by the map: from a change `da` to that of the data.

            d data(theta, s) = -integral of da(x(t)) C(t) dt

        `C(t)` is the part of the ray's datum that was emitted behind `x(t)`, and `da` is in the
        map's unit. It differentiates the algorithm in use, and its `adjoint` is exact: applied to
        `forward(image) - data`, that is the gradient of half the squared misfit, at the cost of
        a few projections.

        The image is copied. Each image of a batch has its own change of the map, so changes end
        with the shape of `image`. Where images share a map, sum the gradient over them.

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
