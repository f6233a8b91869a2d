"""Inversion on a fan beam."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.lines import Lines
from slantstack.engine.rebinning import Straightening
from slantstack.geometry import FanBeam, ParallelBeam
from slantstack.geometry.base import corner_radius
from slantstack.geometry.fan import Spread
from slantstack.inversion.families.exponential import parallel_inverter
from slantstack.inversion.families.parallel import ParallelInverter
from slantstack.inversion.families.planar import PlanarInverter
from slantstack.inversion.formulas import detector, edges
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.inversion.formulas.settings import Formula, Settings, as_pair, without_transpose
from slantstack.inversion.formulas.shift_invariant import ShiftInvariant, warn_if_near_focus
from slantstack.numerics.linear import Pair, by_parts, chain_pairs
from slantstack.transforms.planar import PlanarCore


class _Straightened:
    """A parallel formula, on a fan's data."""

    def __init__(self, straightening: Straightening, formula: Formula) -> None:
        self._straightening, self._formula = straightening, formula

    def apply(self, data: Array) -> Array:
        return self._formula.apply(self._straightening.apply(data))

    def transpose(self, image: Array) -> Array:
        data = self._formula.transpose(image)
        return by_parts(self._straightening.transpose, data, data.real.dtype)


class FanInverter(PlanarInverter):
    schemes = (*ParallelInverter.schemes, "shift-invariant")

    def __init__(self, core: PlanarCore, fan: FanBeam) -> None:
        super().__init__(core)
        self._fan = fan
        self._circle = Circle(fan.angles, 2 * np.pi)

    def _parallel(self) -> tuple[Straightening, ParallelInverter]:
        core = self.core
        arc = None if self._circle.is_whole else self._circle.span
        straightening = core.cache.get(
            "straightening", lambda: Straightening(self._fan, core.dtype, arc)
        )
        return straightening, parallel_inverter(core.on(straightening.parallel))

    @property
    def is_one_sided(self) -> bool:
        return self.core.is_directed and not self._circle.is_whole

    def seen(self) -> Array:
        fan = self._fan
        seen: Array = np.hypot(*fan.points()) <= Spread(fan).radius * (1 + 1e-12)
        if not seen.any():
            raise ValueError(
                f"spacing is {fan.spacing:g} with {fan.bins} bins, so no pixel is seen by every "
                "view, but the fan must cover the pixels beside the axis"
            )
        return seen

    @property
    def _reach(self) -> float | None:
        """The detector's far edge, if this is a whole turn of one that is shifted to see more."""
        fan = self._fan
        near, far = Spread(fan).radius, float(np.abs(Spread(fan).edges).max())
        lopsided = detector.is_lopsided(near / fan.pixel_size, far / fan.pixel_size, fan.n)
        return far if lopsided and self._circle.is_whole else None

    def field(self) -> Array:
        reach = self._reach
        return self.seen() if reach is None else np.hypot(*self._fan.points()) <= reach

    def _check_short_scan(self) -> None:
        """Plain data need 180 degrees and the fan, to within a step at either end."""
        fan = self._fan
        start, length = self._circle.span
        radius = min(Spread(fan).radius, corner_radius(fan))
        needed = np.pi + 2 * np.arcsin(radius / fan.focal_length)
        # The scan's two ends, side by side, leave no gap but those between its views.
        step = length / max(fan.views - 1, 1)
        within = Circle((fan.angles - start + step / 2) % (2 * np.pi), length + step or 1)
        if length + 2 * step < needed or not within.is_whole:
            user = f"short of an unbroken arc of {np.degrees(needed):.0f} degrees, fbp of a fan"
            self._require(self._circle, user, 360)

    def check_for_fbp(self, settings: Settings) -> None:
        seen = self.seen()
        if self._circle.is_whole or self.core.is_directed or settings.scheme == "shift-invariant":
            self._require(self._circle, "fbp of a fan", 360)
            self._warn_of_notch(self._circle)
        else:
            self._check_short_scan()
        if settings.scheme == "shift-invariant":
            warn_if_near_focus(self._fan, seen, self._circle.typical_gap)
        elif self.core.is_complex:
            if settings.scheme not in ("auto", "high-order"):
                raise ValueError(
                    f"scheme is {settings.scheme!r}, but must be 'high-order' where mu is complex"
                )
            self._parallel()[1].check_for_fbp(Settings(settings.scheme))

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        fan = self._fan
        views = ParallelBeam(fan.n, fan.angles % (2 * np.pi), axis_offset=fan.axis_offset)
        lopsided = either_end and self._reach is not None
        edges.warn_if_cut_off(Lines.of(views, self.core.dtype), data, lopsided)

    def formula(self, index: int, settings: Settings) -> Pair:
        if settings.scheme == "shift-invariant":
            weights, model = self._circle.weights(), self.core.slice(index).model
            along_fan = ShiftInvariant(self._fan, weights, self.seen(), model, settings)
            return chain_pairs(self.core.dtype, without_transpose(along_fan.apply, settings.scheme))
        straightening, parallel = self._parallel()
        return chain_pairs(
            self.core.dtype, as_pair(straightening), parallel.formula(index, settings)
        )

    def preconditioner(self, index: int) -> Formula:
        straightening, parallel = self._parallel()
        return _Straightened(straightening, parallel.preconditioner(index))

    def require_formula(self, user: str) -> None:
        self._require(self._circle, f"{user} for a fan", 360)

    def _weights(self) -> Array:
        arcs = self._circle.arcs()
        return np.asarray(arcs[:, None] / arcs.sum() / self._fan.pixel_size**2)

    def weigh(self, data: Array) -> Array:
        return np.asarray(self._ramp(data) * (self._weights() / 2).astype(data.dtype))

    def shares(self) -> Array:
        return np.asarray(self._weights() * np.diff(Spread(self._fan).edges))
