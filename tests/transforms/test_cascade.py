import subprocess
import sys

import numpy as np
import pytest

import slantstack as ss
from slantstack.engine.cascade import Stencils, plan
from tests.costs import with_peak_bytes
from tests.references import adjoint_gap, error, image_error
from tests.transforms.cases import (
    BODY,
    SOURCE,
    attenuated,
    beam,
    beam_at,
    exact,
    linogram,
    untidy_beam,
)


def cascade(geometry, **options):
    return attenuated(geometry, algorithm="cascade", **options)


@pytest.mark.parametrize("geometry", [linogram(128), beam(127, 400)], ids=["linogram", "beam"])
def test_reaches_its_tolerances_on_the_smooth_phantom(geometry):
    image, data = SOURCE.image(geometry), exact(geometry)
    assert error(cascade(geometry).forward(image), data) < 2e-5
    precise = cascade(geometry, tol=1e-6)
    assert error(precise.forward(image), data) < 1e-6
    assert image_error(ss.fbp(precise, data), image, geometry) < 1e-5


@pytest.mark.parametrize(("tol", "order"), [(None, 4), (1e-5, 6)])
def test_converges_at_its_order(tol, order):
    # So few views need no slopes blended, which leaves the error along the lines.
    coarse, fine = (beam_at(n, [10, 40, 130, 200, 305]) for n in (80, 120))
    errors = [error(cascade(g, tol=tol).forward(SOURCE.image(g)), exact(g)) for g in (coarse, fine)]
    assert errors[0] / errors[1] > 0.7 * 1.5**order


@pytest.mark.slow
def test_adds_little_to_the_pixels_own_error_on_a_sharp_chest():
    geometry = ss.ParallelBeam(512, np.arange(400) * np.pi / 200 + 0.01, pixel_size=1 / 16)
    source, body = ss.phantoms.chest()
    image, data = source.image(geometry), source.project(geometry, body)
    fast, exact_in_pixels = (
        error(ss.AttenuatedRadon(geometry, body.image(geometry), **options).forward(image), data)
        for options in ({"algorithm": "cascade", "dtype": np.float32}, {"algorithm": "spectral"})
    )
    assert fast < 1.05 * exact_in_pixels


@pytest.mark.parametrize("n", [67, 150, 261])
def test_strips_need_not_divide_the_image(rng, n):
    geometry = beam(n, 2 * n + 1, bins=n + 3, axis_offset=-1.4)
    op = cascade(geometry)
    assert error(op.forward(SOURCE.image(geometry)), exact(geometry)) < 2e-4
    x, y = rng.normal(size=geometry.image_shape), rng.normal(size=geometry.data_shape)
    assert adjoint_gap(op.forward, op.adjoint, x, y) < 1e-15


def test_a_map_may_fill_the_square():
    geometry = ss.ParallelBeam(64, [0.0, np.pi / 2, np.pi], pixel_size=2 / 64)
    op = ss.AttenuatedRadon(geometry, np.full((64, 64), 2.0), algorithm="cascade")
    expected = SOURCE.project_exponential(geometry, 2.0) * np.exp(-2.0)
    assert error(op.forward(SOURCE.image(geometry)), expected) < 3e-3  # The map's edge is sharp.


def test_few_views_take_one_level_and_many_take_several():
    stencils = Stencils(taps=4, slopes_per_column=1.5, margin=12, order=4)
    assert plan.cheapest_radices(512, 8, stencils) == ()
    assert len(plan.cheapest_radices(512, 1024, stencils)) >= 2


def test_auto_takes_the_cheapest_that_meets_tol():
    geometry = untidy_beam(96)
    chosen = [attenuated(geometry, algorithm="auto", tol=tol) for tol in (None, 1e-6, 1e-11)]
    assert [op.algorithm for op in chosen] == ["cascade", "cascade", "spectral"]
    assert "algorithm='cascade', taps=4" in repr(chosen[0])
    assert "taps=4" not in repr(chosen[1])
    with pytest.warns(ss.AccuracyWarning, match="tol=1e-11 is out of reach"):
        cascade(geometry, tol=1e-11)


def test_a_volume_streams_through_bounded_memory(monkeypatch):
    monkeypatch.setattr("slantstack.numerics.cache.SPARE_BYTES", 1 << 21)
    geometry, scales = beam(64, 40), np.linspace(0.5, 1, 48)[:, None, None]
    maps, images = scales * BODY.image(geometry), scales * SOURCE.image(geometry)
    last = ss.AttenuatedRadon(geometry, maps[-1], algorithm="cascade").forward(images[-1])
    op = ss.AttenuatedRadon(geometry, maps, algorithm="cascade", workers=1)
    data, peak = with_peak_bytes(lambda: op.forward(images))
    assert np.array_equal(data[-1], last)
    assert peak < 5 * maps.nbytes  # Keeping every slice's levels would take over 20 times as much.


@pytest.mark.slow
def test_only_the_cascade_loads_numba():
    code = """
import sys, numpy as np, slantstack as ss
geometry, image = ss.Linogram(8), np.ones((8, 8))
plain = ss.Radon(geometry).forward(image)
assert not {"numba", "matplotlib"} & set(sys.modules)
op = ss.AttenuatedRadon(geometry, 0 * image, algorithm="cascade")
assert abs(op.forward(image) - plain).max() < 0.1 * plain.max()
assert "numba" in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
