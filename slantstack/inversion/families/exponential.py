"""Inversion of `ExponentialRadon` on parallel views: what it adds to the other operators'."""

import numpy as np

from slantstack.checks import Array
from slantstack.engine.models import Plain
from slantstack.inversion.families.parallel import ParallelInverter
from slantstack.inversion.formulas import harmonics, varying
from slantstack.inversion.formulas.filling import Filling
from slantstack.inversion.formulas.filter_plan import PRECONDITIONER, FilterPlan
from slantstack.inversion.formulas.novikov import PlainPass
from slantstack.inversion.formulas.settings import Formula, Settings, as_pair
from slantstack.inversion.formulas.smoothing import smoothed
from slantstack.numerics.linear import Pair, chain_pairs, symmetric
from slantstack.transforms.exponential import ExponentialCore
from slantstack.transforms.planar import PlanarCore

_HARMONICS = "circular-harmonics"


class _WithAdjoint:
    """A complex-linear step, made real if mu is, and given a conjugate transpose."""

    def __init__(self, formula: Formula, is_complex: bool) -> None:
        self._formula, self._is_complex = formula, is_complex

    def apply(self, data: Array) -> Array:
        image = self._formula.apply(data)
        return image if self._is_complex else image.real

    def transpose(self, image: Array) -> Array:
        data = self._formula.transpose(image)
        return data.conj() if self._is_complex else data.real


class ExponentialInverter(ParallelInverter):
    core: ExponentialCore
    schemes = (*ParallelInverter.schemes, _HARMONICS)

    def __init__(self, core: ExponentialCore) -> None:
        super().__init__(core)
        self._mu = np.broadcast_to(core.mu_per_pixel(), core.views)
        self._is_uniform = not (core.is_complex or np.ptp(core.mu) > 0)
        """Whether Novikov's formula holds. Kunyansky's does the rest."""

    def check_for_fbp(self, settings: Settings) -> None:
        super().check_for_fbp(settings)
        if settings.scheme == _HARMONICS:
            harmonics.check(self._mu)
        elif not (self._is_uniform or settings.scheme in ("auto", "high-order")):
            raise ValueError(
                f"scheme is {settings.scheme!r}, but must be 'high-order' or {_HARMONICS!r} where "
                "mu is complex or varies"
            )
        if not self._is_uniform:
            self._warn_of_mu(backprojects=settings.scheme != _HARMONICS)

    def _warn_of_mu(self, backprojects: bool) -> None:
        lines, mu = self._lines, self._mu
        varying.warn_if_rough("mu", lines.angles, mu, lines.n)
        cause = f"mu reaches {mu[np.argmax(np.abs(mu))] / lines.pixel_size:.3g}"
        decay = np.abs(mu.real).max() if backprojects else 0
        varying.warn_if_unstable(cause, decay, np.abs(mu.imag).max(), lines)

    @property
    def _rate(self) -> Array:
        return self.core.cache.get("rate", lambda: varying.derivative(self._lines.angles, self._mu))

    def _varying(self, scheme: str) -> Formula:
        def make() -> Formula:
            plan = FilterPlan(self.core.tables, True, scheme, None, 1.0)
            formula = varying.VaryingPass(plan, self._mu, self._rate, self._mu)
            return _WithAdjoint(formula, self.core.is_complex)

        return self.core.cache.get("varying", make, version=scheme)

    def on_given_views(self, index: int, settings: Settings) -> Pair:
        if settings.scheme == _HARMONICS:
            return self._by_harmonics(settings)
        if self._is_uniform:
            return super().on_given_views(index, settings)
        formula, seen = self._varying(settings.scheme), self.seen()
        options = settings.window, settings.cutoff, float(self._lines.spacings.max())
        window = symmetric(lambda image: smoothed(image, *options))
        mask = symmetric(lambda image: image * seen)
        return chain_pairs(self.core.dtype, as_pair(formula), window, mask)

    def _filling(self) -> Filling | None:
        # Between views of different mu there is none to fill in.
        return super()._filling() if np.all(self._mu == self._mu[0]) else None

    def _by_harmonics(self, settings: Settings) -> Pair:
        core, weights = self.core, self._rule.directed(high_order=True)[0]

        def make() -> PlainPass:
            plan = FilterPlan(core.tables, False, "high-order", settings.window, settings.cutoff)
            return PlainPass(plan, Plain(core.tables))

        gap = self._rule.turn.widest_gap
        plain = harmonics.PlainData(self._lines, self._mu, self._rate, weights, gap)
        formula = core.cache.get("plain", make, version=settings)
        return chain_pairs(
            core.dtype, as_pair(_WithAdjoint(plain, core.is_complex)), as_pair(formula)
        )

    def one_pass(self, index: int, settings: Settings) -> PlainPass:
        if not self._is_uniform:
            raise ValueError(
                "mu is complex or varies, but this needs one real mu: use reconstruct, with "
                "its default method"
            )
        return super().one_pass(index, settings)

    @property
    def is_dense(self) -> bool:
        return self._is_uniform and super().is_dense

    def preconditioner(self, index: int) -> Formula:
        return super().preconditioner(index) if self._is_uniform else self.novikov(index)

    def _evening(self, index: int) -> Array:
        # Beside the image's shadow the weight magnifies ringing, so short chords count for less.
        lines = self._lines
        chords = self.core.tables.radon.project(self.seen().astype(lines.dtype))[0]
        return np.asarray(np.exp(chords * (abs(float(self._mu[0])) / lines.pixel_size / 4)))

    def novikov(self, index: int) -> Formula:
        if self._is_uniform:
            return super().novikov(index)
        self.require_views("the formula for a complex or varying mu", whole_turn=True)
        return self._varying(PRECONDITIONER)


def parallel_inverter(core: PlanarCore) -> ParallelInverter:
    """For any core on a linogram or a parallel beam."""
    if isinstance(core, ExponentialCore):
        return ExponentialInverter(core)
    return ParallelInverter(core)
