import numpy as np
import pytest

import slantstack as ss
from slantstack import better_orientation
from slantstack.phantoms import Ellipse, Phantom

ANGLES = np.arange(48) * np.pi / 24
WHOLE = ss.ParallelBeam(48, ANGLES, pixel_size=0.8, axis_offset=1.5)
HALF = ss.ParallelBeam(48, ANGLES[:24], pixel_size=0.8)
BODY = Phantom([Ellipse(0.15, (3, 1.5), (11, 8), 0.3)])
SOURCE = Phantom([Ellipse(1, (3, 1.5), (11, 8), 0.3), Ellipse(6, (7, 3), (2, 3))])


def counted(rng, data, counts=1e5):
    return rng.poisson(data * counts / data.sum()).reshape(-1, *data.shape[-2:]).astype(float)


@pytest.mark.parametrize(
    ("spoil", "change"),
    [
        (np.fliplr, "mirrored left to right"),
        (np.flipud, "mirrored front to back"),
        (np.flip, "turned by 180 degrees"),
        (np.rot90, "turned clockwise by 90 degrees"),
    ],
)
@pytest.mark.parametrize("geometry", [WHOLE, HALF])
@pytest.mark.slow
def test_names_the_change(rng, geometry, spoil, change):
    data = counted(rng, SOURCE.project(geometry, BODY))
    assert better_orientation(geometry, data, spoil(BODY.image(geometry)))[:2] == (False, change)


def test_reversed_photons(rng):
    opposite = ss.ParallelBeam(48, ANGLES + np.pi, pixel_size=0.8, axis_offset=-1.5)
    data = counted(rng, SOURCE.project(opposite, BODY)[:, ::-1])
    assert better_orientation(WHOLE, data, BODY.image(WHOLE))[:2] == (True, "")


def test_order_of_slices(rng):
    bodies = [BODY, 0.2 * BODY]
    data = counted(rng, np.array([SOURCE.project(WHOLE, body) for body in bodies]))
    maps = np.array([body.image(WHOLE) for body in bodies[::-1]])
    assert "order of slices" in better_orientation(WHOLE, data, maps).change


@pytest.mark.parametrize("geometry", [WHOLE, HALF])
@pytest.mark.parametrize("counts", [0, 300, 1e4, 1e6])
@pytest.mark.slow
def test_no_false_alarm(rng, geometry, counts):
    disc = Phantom([Ellipse(0.15, (0, 0), (10, 10))])
    for source, body in ((SOURCE, BODY), (disc, disc)):
        data = counted(rng, source.project(geometry, body), counts)
        assert better_orientation(geometry, data, body.image(geometry)) is None
