import numpy as np
import pytest

import slantstack as ss
from slantstack import body_outline
from slantstack.phantoms import Ellipse, Phantom
from slantstack.processing import body as body_module


def scan(span=2 * np.pi, **options):
    return ss.ParallelBeam(64, np.arange(60) * span / 60 - 1, pixel_size=0.6, **options)


def lopsided(geometry, size=1.0):
    body = Phantom([Ellipse(1, (2, -1), (12 * size, 8 * size), 0.4)])
    source = body + Phantom([Ellipse(8, (4, 0), (2, 2))])
    return source.project(geometry, 0.15 * body), body.image(geometry)


@pytest.mark.parametrize("geometry", [scan(), scan(np.pi), scan(-2 * np.pi, axis_offset=2.5)])
@pytest.mark.parametrize("counts", [2e4, 1e6])
def test_finds_a_lopsided_body(rng, geometry, counts):
    data, inside = lopsided(geometry)
    found = body_outline(geometry, rng.poisson(data[None] * counts / data.sum()))[0]
    # Half a pixel all around would be 6%.
    assert abs(found - inside).sum() < 0.06 * inside.sum()


def test_each_slice_has_its_own_and_a_faint_one_borrows(rng):
    geometry = scan()
    (large, outer), (small, inner) = lopsided(geometry), lopsided(geometry, 0.6)
    data = rng.poisson(20 * np.array([0 * large, large, small]) + 0.02)
    areas = body_outline(geometry, data).sum(axis=(1, 2))
    assert areas == pytest.approx([outer.sum(), outer.sum(), inner.sum()], rel=0.1)
    assert body_outline(geometry, data, slice(0, 1)).sum() == areas[0]


def test_no_counts():
    with pytest.raises(ValueError, match="no counts"):
        body_outline(scan(), np.zeros((1, 60, 64)))


def test_scatter_alone_marks_the_cylinder_around_hot_rods(public_data):
    study = ss.read(public_data / "stir_cylinder" / "input.hs")
    areas = body_outline(study.geometry, study.data).sum(axis=(1, 2))
    assert np.sqrt(areas / np.pi) * study.geometry.pixel_size == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("stretch", [1.0, 0.4])
def test_every_pixel_has_its_depth_below_the_outline(monkeypatch, stretch):
    def reach(geometry, sinogram, normals):
        return np.hypot(11.3 * np.cos(normals), 11.3 * stretch * np.sin(normals))

    monkeypatch.setattr(body_module, "_reach", reach)
    geometry, normals = (
        ss.ParallelBeam(40, np.arange(8.0), pixel_size=0.7),
        np.radians(np.r_[:360:4]),
    )
    x, y = (axis[..., None] for axis in geometry.points())
    depths = (reach(None, None, normals) - x * np.cos(normals) - y * np.sin(normals)).min(axis=-1)
    found = ss.body_outline(geometry, np.ones((8, 40)))
    assert found == pytest.approx(np.clip(depths / 0.7 + 0.5, 0, 1), abs=1e-12)
