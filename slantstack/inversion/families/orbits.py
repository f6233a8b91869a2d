"""Inversion on tilted orbits."""

import math

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.engine.exponential.orbit import upright
from slantstack.geometry import TiltedOrbit
from slantstack.geometry.base import centred
from slantstack.geometry.orbit import steepest_tilt
from slantstack.inversion.families.inverter import ScannerInverter
from slantstack.inversion.formulas import edges, varying
from slantstack.inversion.formulas.orbits import OTHER_AXIS, OrbitsPass, Share, orbit_shares
from slantstack.inversion.formulas.quadrature import Circle
from slantstack.inversion.formulas.settings import Formula, Settings, as_pair
from slantstack.inversion.formulas.smoothing import smoothed
from slantstack.numerics.linear import Pair, chain_pairs, symmetric
from slantstack.transforms.ray import RayCore


def _seen_by(orbit: TiltedOrbit) -> Array:
    """The voxels whose shadows stay on the detector all the way round."""
    axis, seen = centred(orbit.n), np.empty(orbit.image_shape, bool)
    radii = np.hypot(axis[:, None], axis)
    room = np.where(
        radii <= orbit.bins / 2, orbit.rows / 2 - radii * math.tan(steepest_tilt(orbit)), -1
    )
    upright(seen, orbit.axis)[:] = np.abs(axis)[:, None, None] <= room
    return seen


class OrbitInverter(ScannerInverter):
    """No scan is dense: in the volume's corners the formula is far from an inverse."""

    core: RayCore

    def __init__(self, core: RayCore) -> None:
        super().__init__(core)
        self._circles = [Circle(orbit.azimuths, 2 * np.pi) for orbit in core.orbits]

    def seen(self) -> Array:
        seen: Array = np.all([_seen_by(orbit) for orbit in self.core.orbits], axis=0)
        if not seen.any():
            _, rows, bins = self.core.orbits[0].data_shape
            raise ValueError(f"{rows} rows of {bins} bins see no voxel in every view: give more")
        return seen

    def check_for_fbp(self, settings: Settings) -> None:
        for share in (shares := self._usable("fbp")):
            self._warn_of_notch(self._circles[share.place])
        self._warn_of_shares(shares)

    def _usable(self, user: str) -> list[Share]:
        shares = orbit_shares(self.core)
        for share in shares:
            self._require(self._circles[share.place], user, 360)
        return shares

    def _warn_of_shares(self, shares: list[Share]) -> None:
        for share in shares:
            model = self.core.models[share.place]
            orbit, lines = model.geometry, model.tables.lines
            varying.warn_if_rough("elevation", lines.angles, model.mu(1 / orbit.n), orbit.n)
        worst = max(shares, key=lambda share: share.own.shift)
        model, cut = self.core.models[worst.place], worst.own
        tilt, axis = np.degrees(steepest_tilt(model.geometry)), model.geometry.axis
        cause = f"mu is {self.core.mu:g} at an elevation of {tilt:.3g} degrees"
        shift = min(cut.shift, np.pi * cut.slope)
        varying.warn_if_unstable(cause, abs(cut.decay), shift, model.tables.lines)
        if tilt and worst.partner is None:
            errors.warn(
                f"an orbit tilted by {tilt:.3g} degrees misses a cone of frequencies around its "
                f"axis, and the image lacks those within {np.degrees(math.atan(cut.cone)):.3g} "
                f"degrees of {axis}: add an orbit with axis={OTHER_AXIS[axis]!r}"
            )

    def warn_if_cut_off(self, data: Array, either_end: bool = False) -> None:
        for place, model in enumerate(self.core.models):
            own = data[..., place, :, :, :] * self._levels(model.geometry)
            for view_axis in (own.swapaxes(-3, -2), np.moveaxis(own, -1, -3)):
                edges.warn_if_cut_off(model.tables.lines, view_axis)

    def formula(self, index: int, settings: Settings) -> Pair:
        formula, seen = self.preconditioner(index), self.seen()
        window = symmetric(lambda image: smoothed(image, settings.window, settings.cutoff))
        mask = symmetric(lambda image: image * seen)
        return chain_pairs(self.core.dtype, as_pair(formula), window, mask)

    def preconditioner(self, index: int) -> Formula:
        core = self.core
        return core.cache.get("pass", lambda: OrbitsPass(core, self.seen()))

    def require_formula(self, user: str) -> None:
        self._usable(user)

    def warn_if_undetermined(self) -> None:
        cones = _unmeasured(self.core.orbits)
        if min(cones.values()) > 0 and (len(cones) == 1 or sum(cones.values()) > 90):
            where = " and ".join(f"{cone:.3g} degrees of {axis}" for axis, cone in cones.items())
            errors.warn(
                f"the orbits miss the cone of frequencies within {where}: the elevations of one "
                "about z and one about x must add up to less than 90 degrees"
            )

    def _levels(self, orbit: TiltedOrbit) -> Array:
        """Moves t = 0 to where each line is nearest the centre, as `(views, rows, 1)`."""
        rates = self.core.mu * orbit.pixel_size * np.sin(orbit.elevation)
        return np.exp(np.outer(rates, centred(orbit.rows)))[..., None].astype(self.core.dtype)

    def _weights(self, power: int) -> Array:
        """Of each view and row, with a power of `_levels`."""
        weights = [
            (circle.arcs() / circle.arcs().sum() * np.cos(orbit.elevation) ** power)[:, None, None]
            * self._levels(orbit) ** power
            for orbit, circle in zip(self.core.orbits, self._circles, strict=True)
        ]
        return np.asarray(np.array(weights) / len(weights), self.core.dtype)

    def weigh(self, data: Array) -> Array:
        return np.asarray(
            self._ramp(data) * (self._weights(2) / (2 * self.core.orbits[0].pixel_size ** 2))
        )

    def shares(self) -> Array:
        return np.asarray(self._weights(1) / self.core.orbits[0].pixel_size)


def _unmeasured(orbits: tuple[TiltedOrbit, ...]) -> dict[str, float]:
    """Around each axis, the half angle in degrees of a cone that none of its orbits measures."""
    cones: dict[str, float] = {}
    for orbit in orbits:
        least = np.degrees(max(orbit.elevation.min(), -orbit.elevation.max(), 0))
        cones[orbit.axis] = min(least, cones.get(orbit.axis, 90))
    return cones
