"""Joining beds, and becquerels."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import slantstack as ss
from tests.io import maps

NOON = datetime(2024, 3, 1, 12)


def bed(z, minutes=0, **fields):
    usual = {"view_duration": 10, "start_time": NOON + timedelta(minutes=minutes)}
    return maps.study(**{"position": (1, -2, z), "head_first": True, **usual, **fields})


def field(study):
    """Linear, so that interpolation is exact."""
    left, back, head = study.position
    rise = 0.9 * np.arange(len(study.data))[:, None, None] * (-1 if study.head_first else 1)
    axis = (np.arange(32) - 15.5) * 0.8
    return 100 + 2 * (left + axis) - (back + axis[:, None]) + 3 * (head + rise)


def test_beds_are_placed_by_their_positions():
    studies = [bed(0), bed(-13.3, head_first=False, position=(1.3, -2.5, -13.3)), bed(5.4)]
    volume, joint = ss.join_beds([*map(field, studies)], studies)
    assert volume.shape == (22, 32, 32)
    assert joint.position == pytest.approx((1, -2, 5.4))
    inner = np.s_[:-1, 1:-1, 1:-1]
    # A bed's end slice stands for half a slice beyond it.
    np.testing.assert_allclose(volume[inner], field(joint)[inner], atol=0.2)


def test_only_live_rows_are_blended():
    live = (abs(np.arange(10) - 4.5) < 4)[:, None, None]
    studies = [bed(0, live=live), bed(-3.6, 2, live=live)]
    volumes = [np.where(live, level, 1e6) * np.ones((32, 32)) for level in (8, 16)]
    volume, joint = ss.join_beds(volumes, studies)
    expected = [0, 8, 8, 8, 8, 9, 11, 13, 15, 16, 16, 16, 16, 0]
    np.testing.assert_allclose(volume[:, 0, 0], expected, rtol=1e-6)
    np.testing.assert_array_equal(joint.live.ravel(), np.array(expected) > 0)


def test_beds_are_brought_to_the_earliest():
    studies = [bed(0, 120, view_duration=4, nuclide="Tc-99m"), bed(-9, nuclide="Tc-99m")]
    volume, joint = ss.join_beds(np.ones((2, 10, 32, 32)), studies)
    assert volume[[0, -1], 0, 0] == pytest.approx([2.5 * 2 ** (2 / 6.015), 1], rel=1e-3)
    assert (joint.start_time, joint.view_duration) == (NOON, 10)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (bed(-12), "no live row saw 3 slices"),
        (bed(-5, 20), "20 minutes apart, but their decay is not corrected"),
        (bed(-5, 24 * 60, nuclide="Lu-177"), "are they of one scan"),
    ],
)
def test_doubts(other, message):
    with pytest.warns(ss.AccuracyWarning, match=message):
        ss.join_beds(np.ones((2, 10, 32, 32)), [bed(0), other])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (bed(0.1), "same place"),
        (bed(-900), "a position must be wrong"),
        (bed(-5, position=None), "does not tell where it lies"),
        (bed(-5, view_duration=None), "--view-duration"),
        (bed(-5, slice_spacing=0.5), "slice spacing"),
        (bed(-5, nuclide="Lu-177"), "nuclide"),
        (bed(-5, _identity=(("PatientID", "B"),)), "PatientID"),
        (bed(-5, _ranges=((133, 147),)), "energy window"),
        (bed(-5, 7 * 24 * 60), "not one scan"),
        (bed(-5, slices=11), r"volumes\[1\] has shape"),
    ],
)
def test_refusals(other, message):
    first = bed(0, nuclide="Tc-99m", _identity=(("PatientID", "A"),), _ranges=((126, 154),))
    with pytest.raises(ValueError, match=message):
        ss.join_beds(np.ones((2, 10, 32, 32)), [first, other])


@pytest.mark.parametrize(
    ("nuclide", "hours"),
    [(None, np.inf), ("Tc-99m", 6.01), ("I-123", 13.2), ("In-111", 67.3), ("Lu-177", 159.5)],
)
def test_a_known_activity_comes_back(nuclide, hours):
    """Sixty views in turn, of ten minutes each."""
    study = bed(0, view_duration=600, nuclide=nuclide)
    study = replace(study, geometry=ss.ParallelBeam(32, np.arange(60) / 9, pixel_size=0.8))
    becquerels = 5000 * 0.8 * 0.8 * 0.9 * 0.5 ** (np.arange(0.5, 36000) / 3600 / hours)
    volume = np.full((32, 32), 80e-6 * becquerels.sum() / 60)
    np.testing.assert_allclose(ss.to_activity(volume, study, 80), 5000, rtol=2e-3)


def test_what_an_activity_lacks_is_named():
    for name in "view_duration", "slice_spacing":
        with pytest.raises(ValueError, match=f"give .*{name}= in Python"):
            ss.to_activity(np.ones((32, 32)), bed(0, **{name: None}), 80)
    for sensitivity in 9e-5, 5400:
        with pytest.warns(ss.AccuracyWarning, match="must be in counts/s/MBq"):
            ss.to_activity(np.ones((32, 32)), bed(0), sensitivity)


def test_dead_rows_that_pass_for_live_ones_warn():
    volumes = np.ones((2, 10, 32, 32))
    volumes[0, -2:] = 0.02
    with pytest.warns(ss.AccuracyWarning, match="empty where another bed finds activity"):
        ss.join_beds(volumes, [bed(0), bed(-3.6)])
    volumes[1, 4:] = 0.001
    ss.join_beds(volumes, [bed(0), bed(-3.6)])
