"""Inversion on a linogram or a parallel beam."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.exponential.series import Exponential
from slantstack.engine.models import Attenuated, Plain
from slantstack.geometry import ParallelBeam
from slantstack.inversion.families.planar import PlanarInverter
from slantstack.inversion.formulas import detector, edges
from slantstack.inversion.formulas.bal_moireau import DerivativeLast
from slantstack.inversion.formulas.filling import Filling, has_enough_views
from slantstack.inversion.formulas.filter_plan import PRECONDITIONER, FilterPlan
from slantstack.inversion.formulas.novikov import PlainPass, WeightedPass
from slantstack.inversion.formulas.quadrature import Circle, Quadrature
from slantstack.inversion.formulas.settings import Formula, Settings, as_pair
from slantstack.inversion.formulas.smoothing import smoothed
from slantstack.inversion.preconditioners.chang import Blend
from slantstack.inversion.preconditioners.scan_ends import EndCorrection
from slantstack.numerics.linear import Linear, Pair, chain, chain_pairs, slicewise, symmetric
from slantstack.transforms.planar import PlanarCore

# Bins this fine, in pixels, resolve the diagonal frequencies of an image. So do views this close,
# in radians times its size.
_FINE_BINS, _FINE_VIEWS = 0.75, 1.6
# A scan with no more than this share of its lines measured from both ends is a half scan.
_FEW_OPPOSED = 0.1


class ParallelInverter(PlanarInverter):
    schemes: tuple[str, ...] = ("auto", "high-order", "bal-moireau", "splines")

    def __init__(self, core: PlanarCore) -> None:
        super().__init__(core)
        self._lines = core.tables.lines
        self._rule = core.cache.get("quadrature", lambda: Quadrature(self._lines))
        self.is_convolution = not self.core.is_directed and self._lines.grid is not None

    def seen(self) -> Array:
        return detector.field_of_view(self._lines)

    @property
    def is_lopsided(self) -> bool:
        """Whether this is a whole turn of a detector that is shifted to see more."""
        near, far = (detector.seen_radius(self._lines, side) for side in (False, True))
        return detector.is_lopsided(near, far, self._lines.n) and self._rule.turn.is_whole

    def field(self) -> Array:
        return detector.field_of_view(self._lines, self.is_lopsided)

    def require_views(self, user: str, whole_turn: bool) -> Circle:
        """Refuses a scan that lacks directions which a formula needs."""
        circle = self._rule.turn if whole_turn else self._rule.half_turn
        self._require(circle, user, 360 if whole_turn else 180)
        return circle

    def check_for_fbp(self, settings: Settings) -> None:
        circle = self.require_views("fbp", whole_turn=self.core.is_directed)
        self._warn_of_notch(circle)
        detector.warn_if_few_views(self._lines, circle.widest_gap, settings.cutoff)

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        edges.warn_if_cut_off(self._lines, data, either_end and self.is_lopsided)

    def one_pass(self, index: int, settings: Settings) -> PlainPass:
        """The formula for one slice. Where the scan is not whole, it is F^d."""
        core = self.core
        plan = core.cache.get(
            "filters", lambda: FilterPlan(core.tables, core.is_directed, *settings), settings
        )
        model, cache = core.slice(index)

        def make() -> PlainPass:
            if plan.paper and isinstance(model, Attenuated):
                return DerivativeLast(plan, model)
            if isinstance(model, Attenuated | Exponential):
                return WeightedPass(plan, model)
            return PlainPass(plan, model)

        return cache.get("pass", make, version=settings)

    def formula(self, index: int, settings: Settings) -> Pair:
        if settings.scheme != "auto":
            return self.on_given_views(index, settings)
        core, filling = self.core, self.core.cache.get("filling", self._filling)
        # A window in the filter would smooth the data and not the map, whose edges would then show.
        on_image = core.is_directed and settings != Settings("auto")
        inner = Settings("high-order") if on_image else settings._replace(scheme="high-order")
        if filling is None:
            steps = [self.on_given_views(index, inner)]
        else:
            filled = type(self)(core.on(filling.geometry))
            steps = [as_pair(filling), filled.on_given_views(index, inner)]
        if on_image:
            options = settings.window, settings.cutoff, float(self._lines.spacings.max())
            steps.append(symmetric(slicewise(lambda image: smoothed(image, *options))))
        # Filled views see the same field, unless their detector had to be centred.
        if on_image or (filling is not None and not filling.keeps_bins):
            inside = core.cache.get("field", self.seen if core.is_directed else self.field)
            steps.append(symmetric(lambda image: image * inside))
        return chain_pairs(core.dtype, *steps)

    def on_given_views(self, index: int, settings: Settings) -> Pair:
        """The formula in a named scheme."""
        return chain_pairs(self.core.dtype, as_pair(self.one_pass(index, settings)))

    def _filling(self) -> Filling | None:
        scan, directed = self.core.geometry, self.core.is_directed
        if not isinstance(scan, ParallelBeam):
            return None
        lopsided = self.is_lopsided and not directed
        circle = self._rule.turn if directed else self._rule.half_turn
        if has_enough_views(self._lines, circle.typical_gap) and not lopsided:
            return None
        return Filling(scan, self._lines, directed, lopsided)

    def novikov(self, index: int) -> Formula:
        """The formula alone, with the quadrature that suits a solver."""
        return self.one_pass(index, Settings(PRECONDITIONER))

    def preconditioner(self, index: int) -> Formula:
        core, novikov = self.core, self.novikov(index)
        if not (core.is_directed and (opposed := self._opposed_share())):
            return novikov

        def plain() -> PlainPass:
            plan = FilterPlan(core.tables, False, PRECONDITIONER, None, 1.0)
            return PlainPass(plan, Plain(core.tables))

        def scales() -> tuple[Array, Array | float]:
            gains, adjoint = self._evening(index), core.item(index).adjoint
            return gains, self.sensitivity(lambda data: adjoint(gains * data))

        gains, mean = core.slice(index).cache.get("Chang", scales)
        return Blend(novikov, core.cache.get("Chang", plain), gains, mean, opposed**0.5)

    def _evening(self, index: int) -> Array:
        """Gains that make a pixel's views most nearly alike: half way to symmetrised data."""
        model = self.core.slice(index).model
        assert isinstance(model, Attenuated)
        return np.asarray(1 / np.sqrt(model.damping))

    def _opposed_share(self) -> float:
        """Of the lines, those that are measured from both ends."""
        turn = self._rule.turn
        share = 1.0 if turn.is_whole else 1 - float(turn.unopposed().sum()) / np.pi
        return share if share > _FEW_OPPOSED else 0.0

    def right_preconditioner(self, index: int, support: Array) -> Linear:
        core = self.core
        if not (core.is_directed and (ends := self._rule.turn.ends())):
            return super().right_preconditioner(index, support)
        attenuation = core.map_per_pixel(index) + core.mu_per_pixel()
        return chain(np.dtype(float), *(EndCorrection(attenuation, support, end) for end in ends))

    def require_formula(self, user: str) -> None:
        self.require_views(user, whole_turn=False)

    @property
    def is_dense(self) -> bool:
        circle, lines = self._rule.half_turn, self._lines
        if not (circle.is_whole and self.core.is_directed) or self.is_lopsided:
            return False
        # The formula magnifies what coarse bins or few views alias.
        is_fine = lines.spacings.max() <= _FINE_BINS and circle.widest_gap <= _FINE_VIEWS / lines.n
        return bool(is_fine or lines.grid is not None)

    @property
    def is_one_sided(self) -> bool:
        return self.core.is_directed and not self._rule.turn.is_whole

    def _weights(self) -> Array:
        weights: Array = self._rule.plain(high_order=False)[:, None] / (2 * np.pi)
        return weights

    def weigh(self, data: Array) -> Array:
        lines = self._lines
        weights = (self._weights() / (2 * lines.pixel_size**2)).astype(lines.dtype)
        if self.is_lopsided:
            # The ramp filter would magnify the step at the near edge.
            roots = np.sqrt(2 * detector.line_shares(lines))
            return np.asarray(self._ramp(data * roots) * roots * weights)
        return np.asarray(self._ramp(data, None if lines.grid is None else lines.period) * weights)

    def shares(self) -> Array:
        return np.asarray(self._weights() * self._lines.spacings[:, None] / self._lines.pixel_size)
