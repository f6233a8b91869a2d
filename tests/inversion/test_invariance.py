"""No method's image depends on how its scan is written down."""

import functools
from typing import NamedTuple

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import slantstack as ss
from tests.inversion.cases import Gains
from tests.operators.test_custom import Matrix
from tests.references import error
from tests.transforms.cases import CHEST, HEART

N, VIEWS, PIXEL = 20, 32, 1.9
ANGLES = 0.1 + np.arange(VIEWS) * 2 * np.pi / VIEWS
GAINS = np.linspace(0.6, 1.5, N)
IN_ORDER = np.arange(VIEWS)

# The linear methods take a few steps, since on noise they have no end to reach.
pytestmark = [pytest.mark.filterwarnings("ignore:reconstruct did not converge"), pytest.mark.slow]
METHODS = {
    "default": {},
    "osem": {"method": "osem"},
    "mlem": {"method": "osem", "subsets": 1, "maxiter": 5},
    "least-squares": {"method": "least-squares", "maxiter": 5},
    "nonnegative": {"counts": False, "nonnegative": True, "maxiter": 10},
    "tikhonov": {"counts": False, "tikhonov": 1, "maxiter": 5},
    "noise": {"counts": False, "noise": 0.12},
    "variation": {"prior": ss.TotalVariation()},
    "relative": {"prior": ss.RelativeDifference()},
    "sparsity": {"prior": ss.Sparsity()},
    "variation of squares": {"prior": ss.TotalVariation(), "counts": False, "maxiter": 40},
}
FORMULAS = {
    "fbp": None,
    "gmres": {"method": "gmres", "maxiter": 3},
    "bal": {"method": "bal", "maxiter": 3, "gamma": 0.05},
    "cg": {"method": "cg", "maxiter": 3},
}
KINDS = "attenuated", "composed", "own"
MASKABLE = [(kind, name) for kind in KINDS for name in METHODS]
MASKABLE += [(kind, name) for kind in ("plain", "fan", "camera") for name in ("default", "noise")]
CASES = MASKABLE + [(kind, name) for kind in ("plain", "attenuated", "fan") for name in FORMULAS]
every_case = pytest.mark.parametrize(("kind", "name"), CASES)


class Scan(NamedTuple):
    """A chest, in some unit of length and order of views, and turned by some quarters."""

    kind: str
    unit: float = 1.0
    order: np.ndarray = IN_ORDER
    quarters: int = 0

    def geometry(self):
        angles, pixel = ANGLES[self.order] + self.quarters * np.pi / 2, PIXEL * self.unit
        if self.kind != "fan":
            return ss.ParallelBeam(N, angles, pixel_size=pixel)
        lengths = {"focal_length": 60 * self.unit, "pixel_size": pixel}
        return ss.FanBeam(N, angles, bins=N + 2, spacing=0.032, **lengths)

    def operator(self):
        geometry = self.geometry()
        body = np.rot90(CHEST.image(Scan(self.kind).geometry()), self.quarters) / self.unit
        if self.kind == "plain":
            return ss.Radon(geometry, workers=1)
        if self.kind == "camera":
            blur = {"radius": 30 * self.unit, "collimator": ss.Collimator(0.03, 0.4 * self.unit)}
            return ss.Camera(geometry, 1, body[None], **blur, workers=1)
        if self.kind == "own":
            # It knows no angles, so its views stay in the order that it was written in.
            rows = np.rot90(own_matrix(), self.quarters, axes=(2, 3)) * self.unit
            return Matrix(rows.reshape(-1, N * N), (N, N), (VIEWS, N))
        op = ss.AttenuatedRadon(geometry, body, algorithm="spectral", workers=1)
        return Gains(GAINS, geometry.data_shape) @ op if self.kind == "composed" else op


@functools.cache
def own_matrix():
    """Rays of a Gaussian profile."""
    geometry = Scan("own").geometry()
    (x, y), (theta, s) = geometry.points(), (part[..., None, None] for part in geometry.rays())
    gaps = (s + x * np.sin(theta) - y * np.cos(theta)) / PIXEL
    return PIXEL * np.exp(-np.pi * gaps**2) * (np.hypot(x, y) < N * PIXEL / 2)


@functools.cache
def counts_of(kind):
    body = None if kind in ("plain", "own") else CHEST
    means = HEART.project(Scan(kind).geometry(), body, rays_per_bin=4)
    means *= (GAINS if kind == "composed" else 1) * 5e4 / means.sum()
    counts = np.random.default_rng(0).poisson(means).astype(float)
    return counts[None] if kind == "camera" else counts


def solved(op, data, name, **changes):
    if name == "fbp":
        return ss.fbp(op, data)
    return ss.reconstruct(op, data, **(METHODS | FORMULAS)[name] | changes).image


@functools.cache
def usual_operator(kind):
    return Scan(kind).operator()


@functools.cache
def usual(kind, name):
    return solved(usual_operator(kind), counts_of(kind), name)


@every_case
def test_the_image_is_the_chest(kind, name):
    truth = HEART.image(Scan(kind).geometry())
    assert np.corrcoef(usual(kind, name).ravel(), truth.ravel())[0, 1] > 0.6


@every_case
def test_the_unit_of_length(kind, name):
    # With no ramp filter, the penalty is added to S* S itself.
    changes = {"tikhonov": 0.01**2} if (kind, name) == ("own", "tikhonov") else {}
    found = solved(Scan(kind, unit=0.01).operator(), counts_of(kind), name, **changes)
    assert error(0.01 * found, usual(kind, name)) < 1e-6


@every_case
@settings(max_examples=2)
@given(power=st.floats(-12, 12).filter(bool))
def test_the_scale_of_the_data(kind, name, power):
    found = solved(usual_operator(kind), 10**power * counts_of(kind), name)
    assert error(found / 10**power, usual(kind, name)) < 1e-6


@pytest.mark.parametrize(("kind", "name"), [case for case in CASES if case[0] != "own"])
def test_the_order_of_the_views(rng, kind, name):
    order = rng.permutation(VIEWS)
    found = solved(Scan(kind, order=order).operator(), counts_of(kind)[..., order, :], name)
    assert error(found, usual(kind, name)) < 1e-6


@every_case
def test_a_quarter_turn(kind, name):
    found = solved(Scan(kind, quarters=1).operator(), counts_of(kind), name)
    # Total variation takes the difference to the next pixel, which a turn makes the previous one.
    # The steps under a bound have an estimated length.
    bound = 0.08 if "variation" in name else 0.02 if name == "nonnegative" else 1e-6
    assert error(np.rot90(found, -1, axes=(-2, -1)), usual(kind, name)) < bound


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["variation", "variation of squares"])
def test_a_quarter_turn_keeps_the_weight(kind, name):
    plain, turned = (
        ss.choose_method(op, counts_of(kind), **METHODS[name])[0]["prior"].weight
        for op in (usual_operator(kind), Scan(kind, quarters=1).operator())
    )
    # The noise of other data is estimated, from differences that end at the first view.
    assert turned == pytest.approx(plain, rel=1e-6 if name == "variation" else 0.05)


@pytest.mark.parametrize(("kind", "name"), MASKABLE)
def test_the_value_of_a_masked_bin(rng, kind, name):
    counts = counts_of(kind)
    mask = rng.random(counts.shape) < 0.03
    kept, spoilt = (
        solved(usual_operator(kind), np.ma.array(data, mask=mask), name)
        for data in (counts, np.where(mask, rng.choice([np.nan, -5, 1e30], mask.shape), counts))
    )
    assert_array_equal(spoilt, kept)
    assert error(kept, usual(kind, name)) < 0.2


@every_case
def test_the_chunks(rng, kind, name):
    op, counts = usual_operator(kind), counts_of(kind)
    stack = np.stack([counts, rng.binomial(counts.astype(int), 0.3)])
    lazy = da.from_array(stack, (1, *counts.shape[:-2], 20, 7))
    found = solved(op, lazy, name).compute(scheduler="synchronous")
    assert_array_equal(found, solved(op, stack, name))


@every_case
@settings(max_examples=2)
@given(view=st.integers(0, VIEWS - 1), place=st.integers(3, N - 4), change=st.floats(0.01, 0.5))
def test_a_nudge_to_one_bin(kind, name, view, place, change):
    nudged = counts_of(kind).copy()
    nudged[..., view, place] += change
    assert error(solved(usual_operator(kind), nudged, name), usual(kind, name)) < 0.01
