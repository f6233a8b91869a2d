import numpy as np
import pytest

import slantstack as ss
from tests.transforms.cases import SOURCE, beam_at

HEAD = ss.phantoms.shepp_logan(0.8)
SCANS = {
    "half": np.arange(0, 180, 1.5),
    "both ends": np.linspace(200, 20, 91),
    "more": np.arange(-40, 190, 2.0),
    "whole": np.arange(121) * 360 / 121,
    "golden": np.arange(150) * 137.508 % 360,
}


@pytest.mark.parametrize("degrees", SCANS.values(), ids=SCANS)
@pytest.mark.parametrize("offset", [0, 3, -7.35])
def test_on_smooth_and_on_spoilt_data(rng, degrees, offset):
    true, given = beam_at(128, degrees, axis_offset=offset), beam_at(128, degrees, axis_offset=1)
    assert ss.find_axis(given, SOURCE.project(true)) == pytest.approx(offset, abs=0.05)
    data = HEAD.project(true, rays_per_bin=4)
    rings = 0.01 * rng.normal(size=128) + 0.3 * (rng.random(128) < 0.03)
    spoilt = rings + np.linspace(0.1, 0.5, 128) + 0.03 * rng.normal(size=data.shape)
    assert ss.find_axis(given, data + data.max() * spoilt) == pytest.approx(offset, abs=0.25)


def test_an_axis_near_the_edge_and_an_object_that_is_cut_off():
    for degrees, bins, offset in (SCANS["whole"], 70, 24.3), (SCANS["half"], 64, -4.6):
        geometry = beam_at(128, degrees, bins=bins, axis_offset=offset)
        data = HEAD.project(geometry, rays_per_bin=4)
        assert ss.find_axis(geometry, data) == pytest.approx(offset, abs=0.25)


def test_a_fan():
    options = {"focal_length": 2, "bins": 96, "spacing": 0.024, "detector": "flat"}
    angles = np.radians(np.arange(0, 360, 2))
    true = ss.FanBeam(64, angles, axis_offset=-5.4, pixel_size=1 / 32, **options)
    given = ss.FanBeam(64, angles, pixel_size=1 / 32, **options)
    assert ss.find_axis(given, HEAD.project(true, rays_per_bin=4)) == pytest.approx(-5.4, abs=0.1)


@pytest.mark.slow
def test_the_tooth_is_sharpest_there(public_data):
    study = ss.read(public_data / "tomopy_tooth" / "tooth.h5")
    found = ss.find_axis(study.geometry, study.data)

    def undershoot(offset):
        """A wrong axis draws arcs, whose one side is negative."""
        geometry = ss.ParallelBeam(400, study.geometry.angles, bins=640, axis_offset=offset)
        return np.linalg.norm(
            np.minimum(ss.fbp(ss.Radon(geometry), study.data[0], window="hann"), 0)
        )

    assert abs(found) == pytest.approx(319.5 - 295.5, abs=0.5)
    assert undershoot(found) < min(undershoot(found - 0.75), undershoot(found + 0.75))


def test_noise_alone_is_in_doubt(rng):
    with pytest.warns(ss.AccuracyWarning, match="in doubt"):
        ss.find_axis(beam_at(128, SCANS["whole"]), rng.normal(size=(121, 128)))


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (beam_at(32, np.arange(90)), "all over 180"),
        (ss.Linogram(8), "is a Linogram"),
        (beam_at(8, np.arange(180)), "has 8 bins"),
    ],
)
def test_bad_input(geometry, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ss.find_axis(geometry, np.eye(*geometry.data_shape))


@pytest.mark.parametrize(("scan", "offset"), [("half", 45), ("half", -55), ("whole", 61)])
@pytest.mark.parametrize("phantom", [HEAD, SOURCE])
def test_an_axis_beyond_the_search_is_in_doubt(phantom, scan, offset):
    geometry = beam_at(128, SCANS[scan], axis_offset=offset)
    with pytest.warns(ss.AccuracyWarning, match="in doubt"):
        ss.find_axis(geometry, phantom.project(geometry, rays_per_bin=4))


def test_rows_that_disagree_are_told():
    offsets = [0, 6, -5, 3, -8, 1, 7, -3]
    data = [SOURCE.project(beam_at(128, SCANS["half"], axis_offset=each)) for each in offsets]
    with pytest.warns(ss.AccuracyWarning, match="the rows disagree, and put it from -8.0 to 7.0"):
        ss.find_axis(beam_at(128, SCANS["half"]), data)


def test_a_broad_minimum_in_noise_is_in_doubt(rng):
    wide = np.exp(-(np.linspace(-1, 1, 1000) ** 2)) + rng.normal(0, 0.1, (120, 1000))
    with pytest.warns(ss.AccuracyWarning, match="in doubt"):
        ss.find_axis(beam_at(1000, SCANS["half"]), wide)
