"""Large batches, which go through the compiled kernels in stacks."""

import subprocess
import sys
from decimal import Decimal

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import slantstack as ss
from slantstack.engine.cascade import correction, tree
from slantstack.engine.lanes import rows, runner
from slantstack.inversion.analytic import fbp_linear
from slantstack.inversion.formulas.settings import Settings
from slantstack.numerics import circle
from slantstack.transforms import attenuated, planar, radon
from tests.costs import peak_bytes
from tests.references import adjoint_gap, error, image_error
from tests.transforms.cases import BODY, SOURCE, beam, beam_at, linogram, untidy_beam

SCALES = np.array([1.0, 0.3, 0.0, 1.7, 0.6])
GEOMETRIES = {
    "opposed": beam(64, 48),
    "half turn": beam(63, 45, arc=180, start=20),
    "shifted axis": beam(48, 36, axis_offset=1.3),
    "untidy": untidy_beam(50),
    "one view": beam_at(33, [20], bins=5),
    "strip": ss.ParallelBeam((9, 40), np.arange(20) * np.pi / 10, pixel_size=0.05),
    "linogram": linogram(32),
    "awkward linogram": linogram(34),
    "fan": ss.FanBeam(
        32, np.arange(24) * np.pi / 12, focal_length=3, bins=40, spacing=0.02, pixel_size=1 / 16
    ),
}


@pytest.fixture
def small_volumes(monkeypatch):
    """Any batch is a volume. At n=64 five slices make a few stacks, and the last is short."""
    monkeypatch.setattr(planar, "_VOLUME_PIXELS", 1)
    monkeypatch.setattr(radon.RadonCore, "stack_bytes", 2 * 64 * 64 * 8)


def volume(geometry, **options):
    maps = SCALES[:, None, None] * BODY.image(geometry)
    return ss.AttenuatedRadon(geometry, maps, algorithm="cascade", **options)


def operators(kind, geometry, **options):
    """One for the volume, and one for each slice."""
    if kind == "plain":
        return ss.Radon(geometry, **options), [ss.Radon(geometry, **options)] * len(SCALES)
    op = volume(geometry, **options)
    return op, [attenuated.with_map(op, sheet) for sheet in op.attenuation]


@pytest.mark.usefixtures("small_volumes")
@pytest.mark.parametrize(("dtype", "bound"), [(np.float64, 1e-12), (np.float32, 1e-6)])
def test_plain_slices_match_exact_integrals(dtype, bound):
    geometry, factors = beam(96, 60), SCALES[:, None, None] + 0.1
    found = ss.Radon(geometry, dtype=dtype) @ (factors * SOURCE.image(geometry))
    assert found.dtype == dtype
    assert max(map(error, found, factors * SOURCE.project(geometry))) < bound


@pytest.mark.usefixtures("small_volumes")
def test_each_map_gives_its_own_exact_integrals_and_its_own_inverse():
    geometry = beam(64, 72)
    op, image = volume(geometry), SOURCE.image(geometry)
    exact = np.array([SOURCE.project(geometry, scale * BODY) for scale in SCALES])
    assert max(map(error, op @ np.broadcast_to(image, (5, 64, 64)), exact)) < 4e-4
    assert max(image_error(found, image, geometry) for found in ss.fbp(op, exact)) < 5e-3


@pytest.mark.usefixtures("small_volumes")
@pytest.mark.parametrize("kind", ["plain", "maps"])
@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_a_volume_is_a_loop_to_rounding(rng, kind, geometry):
    op, each = operators(kind, geometry)
    images, data = (rng.normal(size=(5, *shape)) for shape in (op.image_shape, op.data_shape))
    assert error(op @ images, [one @ x for one, x in zip(each, images, strict=True)]) < 1e-12
    assert adjoint_gap(op.forward, op.adjoint, images, data) < 1e-14


@pytest.mark.usefixtures("small_volumes")
@pytest.mark.filterwarnings("ignore::slantstack.AccuracyWarning")
@pytest.mark.parametrize("kind", ["plain", "maps"])
@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        (beam(64, 48), {}),
        (beam(33, 29), {"window": "hann", "cutoff": 0.7}),
        (beam(48, 36, axis_offset=1.3), {"scheme": "splines"}),
        (beam(48, 36, axis_offset=-1.3), {}),
        (beam(48, 40, axis_offset=14), {}),
        (beam(32, 40), {"scheme": "bal-moireau"}),
        (beam_at(40, np.arange(0, 360, 9) + np.arange(40) % 3), {}),
        (GEOMETRIES["linogram"], {"window": "hann"}),
        (linogram(68), {}),
        (GEOMETRIES["fan"], {}),
    ],
)
def test_so_are_fbp_and_its_transpose(rng, kind, geometry, options):
    op, each = operators(kind, geometry)
    images, data = (rng.normal(size=(5, *shape)) for shape in (op.image_shape, op.data_shape))
    found = ss.fbp(op, data, **options)
    looped = [ss.fbp(one, sheet, **options) for one, sheet in zip(each, data, strict=True)]
    assert error(found, looped) < 1e-11
    back = fbp_linear(op, images, Settings(**{"scheme": "auto", **options}), transpose=True)
    assert np.vdot(back, data) == pytest.approx(np.vdot(images, found), rel=1e-10)


@pytest.mark.usefixtures("small_volumes")
@pytest.mark.filterwarnings("ignore::slantstack.AccuracyWarning")
@pytest.mark.parametrize("kind", ["plain", "maps"])
def test_no_bit_depends_on_threads_chunks_or_other_slices(rng, kind):
    geometry, images = beam(64, 48), rng.normal(size=(2, 5, 64, 64))
    one, three = (operators(kind, geometry, workers=workers)[0] for workers in (1, 3))
    images[1, 3] = 0
    data = one @ images
    inverse = ss.fbp(one, data)
    assert not inverse[1, 3].any()
    for cut in np.asarray, lambda values: da.from_array(values, (1, (1, 3, 1), -1, -1)):
        assert_array_equal(three @ cut(images), data)
        assert_array_equal(three.adjoint(cut(data)), one.adjoint(data))
        assert_array_equal(ss.fbp(three, cut(data)), inverse)


@pytest.mark.usefixtures("small_volumes")
@pytest.mark.parametrize("kind", ["plain", "maps"])
def test_any_layout_and_type(rng, kind):
    op, images = operators(kind, beam(40, 12))[0], rng.integers(9, size=(5, 40, 40))
    data, fixed = op @ (1.0 * images), 1.0 * images
    fixed.flags.writeable = False
    for given in images, fixed, np.asfortranarray(fixed), fixed[::-1, ::-1].copy()[::-1, ::-1]:
        assert_array_equal(op @ given, data)
    assert_array_equal(op @ (1j * images), 1j * data)


@pytest.mark.usefixtures("small_volumes")
def test_long_stencils_and_one_map_for_all(rng):
    geometry, images = beam(70, 90), rng.normal(size=(5, 70, 70))
    each = volume(geometry, tol=1e-4)
    one = ss.AttenuatedRadon(geometry, each.attenuation[3], algorithm="cascade", tol=1e-4)
    assert "taps=6" in repr(each)
    assert error((each @ images)[3], one @ images[3]) < 1e-12
    assert error((one @ images)[3], one @ images[3]) < 1e-12


@pytest.mark.parametrize(("slices", "n", "compiles"), [(15, 128, 0), (16, 128, 1), (400, 31, 0)])
def test_only_a_large_batch_waits_for_the_compiler(monkeypatch, slices, n, compiles):
    made, original = [], runner.Runner.__init__
    monkeypatch.setattr(runner.Runner, "__init__", lambda *given: made.append(original(*given)))
    ss.Radon(beam(n, 4)) @ np.zeros((slices, n, n))
    assert bool(made) == compiles


def test_one_small_slice_loads_no_compiler():
    program = """
import sys, numpy as np, slantstack as ss
op = ss.Radon(ss.ParallelBeam(256, np.arange(60) * np.pi / 60))
ss.fbp(op, op @ np.zeros((256, 256)))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_memory_does_not_grow_beyond_the_result():
    op = ss.Radon(beam(64, 60), dtype=np.float32, workers=1)
    few, many = (np.zeros((slices, 60, 64), np.float32) for slices in (64, 640))
    ss.fbp(op, few)
    growth = peak_bytes(lambda: ss.fbp(op, many)) - peak_bytes(lambda: ss.fbp(op, few))
    assert growth < 1.1 * (640 - 64) * 64 * 64 * 4


@pytest.mark.parametrize(("given", "wanted", "columns"), [(30, 72, 5), (45, 48, 16), (8, 40, 41)])
def test_padding_on_lanes_is_the_fourier_series(rng, given, wanted, columns):
    def series(count):
        angles = 2 * np.pi * np.arange(count)[:, None, None] / count
        return np.cos(angles * harmonics + phases).sum(axis=-1)

    harmonics = np.arange(given // 2 + 1)
    # The highest harmonic of an even number of samples has only a cosine.
    phases = rng.uniform(0, 7, (columns, len(harmonics))) * (2 * harmonics < given)
    for padding in rows.LanePadding(given, wanted, np.dtype(float)), circle.Padding(given, wanted):
        assert error(padding.apply(series(given)), series(wanted)) < 1e-13
        few, many = 1 + rng.normal(size=(given, columns)), 1 + rng.normal(size=(wanted, columns))
        assert adjoint_gap(padding.apply, padding.transpose, few, many) < 1e-14


def test_the_compiled_correction_is_numpys(rng):
    from slantstack.engine.cascade import kernels

    values = np.pad(rng.normal(size=(2, 5, 44)), ((0, 0), (0, 0), (2, 2)))
    found, expected = np.full((10, 3, 48), np.nan), np.empty((2, 5, 3, 48))
    kernels.correct(values, 2, found, (0,) * 16)
    for sheet, out in zip(values, expected, strict=True):
        correction.correct(sheet, 2, 4, out)
    assert error(found, expected.reshape(found.shape)) < 1e-15


@pytest.mark.parametrize(("dtype", "bound"), [(np.float64, 2e-15), (np.float32, 4e-7)])
@pytest.mark.parametrize("depth", [0.08, 0.3, 0.8, 3, 6])
def test_thin_strips_lose_no_digit(monkeypatch, dtype, bound, depth):
    # So few views need one level, whose strip is the whole image.
    geometry, image = beam_at(16, [44, 224]), np.ones((16, 16))

    def project():
        return (
            ss.AttenuatedRadon(geometry, depth / 2 * image, algorithm="cascade", dtype=dtype)
            @ image
        )

    found = project()
    monkeypatch.setattr(tree, "_THIN", dict.fromkeys(tree._THIN, 0))
    assert error(found, project()) < bound


@pytest.mark.parametrize(("dtype", "most"), tree._THIN.items())
def test_a_strip_is_thin_while_the_approximant_is_right_to_rounding(dtype, most):
    from slantstack.engine.cascade import kernels

    def miss(x):
        even, odd = kernels._pade.py_func(Decimal(x))
        return abs((even + odd) / (even - odd) / Decimal(x).exp() - 1)

    assert miss(most) < float(np.finfo(dtype).eps) < miss(1.3 * most)
