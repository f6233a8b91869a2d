"""What `fbp` and `reconstruct` ask of an operator, and the answers that any operator can give."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.engine.positive.projector import PositiveProjector
from slantstack.inversion.families.subsets import Subset
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.inversion.formulas.settings import Formula, Settings
from slantstack.numerics import filters
from slantstack.numerics.linear import Linear, LinearMap, Pair
from slantstack.operators import algebra
from slantstack.operators.core import Core

Part = TypeVar("Part")

_LEAST_SENSITIVITY = 1e-3


class Inverter:
    """A light view of a core, made for each call. What it builds is kept in the core's cache.

    This class asks only for forward and adjoint. A family adds its formulas and preconditioners.
    """

    schemes: tuple[str, ...] = ("auto", "high-order")
    is_convolution = False
    """Whether `S* W S` is shift-invariant and well conditioned."""
    deblurs = False
    """Whether the model has a blur, which iterations undo only slowly."""

    def __init__(self, core: Core) -> None:
        self.core = core

    @property
    def is_preconditioned(self) -> bool:
        """Whether it is a scanner, and so `weigh` does anything."""
        return False

    @property
    def is_dense(self) -> bool:
        """Whether the rays are so close that the formula preconditions better than `weigh`."""
        return False

    @property
    def is_one_sided(self) -> bool:
        """Whether it has attenuation and no whole turn, and so sees a body's far side faintly."""
        return False

    @property
    def axial_blur(self) -> tuple[float, int]:
        """Its standard deviation in rows, and the slices that the model has beyond each end."""
        return 0.0, 0

    def seen(self) -> Array:
        """The pixels that every view sees."""
        return np.ones(self.core.image_shape, bool)

    def field(self) -> Array:
        """The pixels whose every line is measured, from one end or from both."""
        return self.seen()

    def band_limited_map(self, index: int) -> Array:
        """An item's attenuation in the inverse of a pixel, if its projections may ring with it."""
        return np.zeros((1, 1))

    def band_limited_maps(self) -> Iterator[Array]:
        return map(self.band_limited_map, range(self.core.slices or 1))

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        """Warns if a batch of data reaches the detector's edge.

        With `either_end` the method is content with lines that only the opposite view has.
        """

    def takes_either_end(self, settings: Settings) -> bool:
        """Whether `fbp` is content with lines that only the opposite view has."""
        return False

    def check_for_fbp(self, settings: Settings) -> None:
        """Refuses a scan that lacks views which the formula needs, and warns of a poor one."""
        raise self._no_formula("fbp")

    def formula(self, index: int, settings: Settings) -> Pair:
        """`fbp` for one item of a batch, and its conjugate transpose."""
        raise self._no_formula("fbp")

    def preconditioner(self, index: int) -> Formula:
        """B, for the solvers that work on `B S`."""
        raise self._no_formula("this method")

    def right_preconditioner(self, index: int, support: Array) -> Linear:
        """About the inverse of `B S` on a support, for GMRES."""
        return lambda image: image

    def require_formula(self, user: str) -> None:
        """Refuses an operator or a scan that has no `preconditioner`."""
        raise self._no_formula(user)

    def warn_if_undetermined(self) -> None:
        """Warns if the scan misses a part of the image that its user would expect it to see."""

    def weigh(self, data: Array) -> Array:
        """W: symmetric, positive, and such that `S* W S` is near the identity without a map."""
        return data

    def without_high_gains(self, data: Array) -> Array:
        """A batch of data as if no bin had more than the usual gain, in some unit."""
        return data

    def sensitivity(self, adjoint: Linear) -> Array | float:
        """About the root of the diagonal of `S* W S`, given the item's adjoint."""
        return 1.0

    def pattern(self, index: int, support: Array) -> Array | None:
        """The factor that an item puts on smooth data, such as a mask. A plain scan has none."""
        return None if self.is_preconditioned else self.of_uniform_image(index, support)

    def of_uniform_image(self, index: int, support: Array) -> Array:
        """An item's data of an image that is 1 on the support."""
        return self.core.item(index).forward(support.astype(self.core.dtype))

    def view_order(self) -> Array:
        """The views in order of angle, as far as that is known."""
        return np.arange(self.core.views)

    def sheets(self, data: Array) -> Array:
        """A batch of data as `(slices, views, bins)`, with the views in order of angle."""
        core = self.core
        sheets = data[..., None] if core.view_axis == -1 else np.moveaxis(data, core.view_axis, -2)
        return sheets.reshape(-1, *sheets.shape[-2:])[:, self.view_order()]

    def slab(self, signal: Array) -> tuple["Inverter", slice, slice]:
        """A part of an item that speaks for all of it, at less cost.

        It is the part's inverter, its range along the first axis of the data, and the range of its
        image that is like the whole one. That image begins at the same index as its data do.
        """
        return self, slice(None), slice(None)

    def positive(self, index: int) -> tuple[PositiveProjector, Array] | None:
        """The projector for counts and the item's map, if it gives the data directly."""
        return None

    def on_views(self, index: int, groups: list[Array]) -> list[Subset]:
        """An item on each group of views, if possible with no negative weight."""
        core = self.core
        if len(groups) == 1 and np.array_equal(groups[0], np.arange(core.views)):
            whole = core.item(index)
            return [Subset(groups[0], whole.forward, whole.adjoint)]
        parts = self._for_each_group(groups, lambda views: algebra.subset(core, views))
        items = zip(groups, (part.item(index) for part in parts), strict=True)
        return [Subset(views, item.forward, item.adjoint) for views, item in items]

    def _for_each_group(self, groups: list[Array], make: Callable[[Array], Part]) -> list[Part]:
        version = [views.tobytes() for views in groups]
        return self.core.cache.get("subsets", lambda: [make(views) for views in groups], version)

    def reach(self, subsets: list[Subset], support: Array) -> Array:
        """About how much of the support each bin sees."""
        core = self.core
        reach = np.empty(core.data_shape, core.dtype)
        for subset in subsets:
            reach[core.on_views(subset.views)] = subset.forward(support.astype(core.dtype))
        return reach

    def for_counts(self, index: int) -> LinearMap:
        """The item with an exact adjoint, and if possible with no negative weight."""
        return self.core.item(index)

    def rings(self, index: int) -> bool:
        """Whether `on_views` have negative weights, as a few bright pixels and bins show."""
        core, item, rng = self.core, self.core.item(index), np.random.default_rng(0)
        for apply, shape in (item.forward, core.image_shape), (item.adjoint, core.data_shape):
            spikes = np.zeros(shape)
            spikes.flat[rng.integers(spikes.size, size=4)] = 1
            response = apply(spikes)
            if response.min() < -100 * np.finfo(core.dtype).eps * response.max():
                return True
        return False

    def _no_formula(self, user: str) -> ValueError:
        return ValueError(
            f"{user} needs an inversion formula, but there is none for the forward and adjoint of "
            f"{self.core.name}: use reconstruct, with its default method"
        )


class ScannerInverter(Inverter):
    """What the families of views and bins share."""

    @property
    def is_preconditioned(self) -> bool:
        return True

    def shares(self) -> Array:
        """Data, up to broadcasting, whose adjoint is the mean of the weight over the views."""
        raise NotImplementedError

    def sensitivity(self, adjoint: Linear) -> Array | float:
        # The mean of the attenuation factor over the views. Deep pixels would converge last.
        mean = np.abs(adjoint(np.broadcast_to(self.shares(), self.core.data_shape)))
        return np.asarray(np.maximum(mean, _LEAST_SENSITIVITY * mean.max()))

    def _require(self, circle: Circle, user: str, degrees: int) -> None:
        if not circle.is_whole:
            # For fbp, only plain parallel views can do with half a turn.
            is_plain = (user, degrees) == ("fbp", 180)
            filling = ", or fill_gaps first if views were lost" if is_plain else ""
            raise ValueError(
                f"the angles leave a gap of {np.degrees(circle.widest_gap):.3g} degrees, but "
                f"{user} on {self.core.name} needs views all over {degrees} degrees: "
                f"use reconstruct, with its default method{filling}"
            )

    def _warn_of_notch(self, circle: Circle) -> None:
        # A gap does no harm while the image's rim moves less than a pixel across it.
        if circle.is_notched and circle.widest_gap > 2 / max(self.core.image_shape[-2:]):
            errors.warn(
                f"the angles leave a gap of {np.degrees(circle.widest_gap):.3g} degrees, far wider "
                "than most, so sharp edges leave streaks: reconstruct avoids them with "
                "prior=TotalVariation()"
            )

    def _ramp(self, data: Array, period: int | None = None) -> Array:
        """The ramp filter along the bins, per bin."""
        bins = data.shape[-1]

        def make() -> tuple[filters.Convolver, Array]:
            convolver = filters.Convolver(bins, bins, 0, self.core.dtype)
            return convolver, convolver.response(filters.ramp_kernel(convolver.lags, period))

        convolver, response = self.core.cache.get("ramp", make)
        return convolver.apply(data.reshape(-1, bins), response)[0].reshape(data.shape)
