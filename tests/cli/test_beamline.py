"""Accidents of the beam and of the axis: found, told and corrected, and not seen where none are."""

import re

import numpy as np
import pytest

import slantstack as ss
from tests.io import beamline, scans
from tests.io.beamline import errors, frames, integrals, truth

HALF, WHOLE = np.arange(0, 180, 1.5), np.arange(0, 360, 3.0)
DEPTHS = integrals(HALF, 6)
COMMAND = "reconstruct scan.h5 -o out.npy"


def solved(run, stacks, flags="", degrees=HALF):
    beamline.write("scan.h5", degrees, stacks)
    return run(f"{COMMAND} {flags}"), np.load("out.npy")


def slabs(width, blobs=beamline.BLOBS):
    """Depths in a cylinder whose radius is so many halves of the detector."""
    s = (np.arange(64) - 31.5) / 32
    return integrals(HALF, 6, blobs=blobs) + 0.6 * np.sqrt(np.maximum(1 - (s / width) ** 2, 0))


@pytest.mark.parametrize("degrees", [HALF, WHOLE], ids=["half", "whole"])
@pytest.mark.parametrize(("lean", "turned"), [(4, True), (-4, False)])
@pytest.mark.slow
def test_a_leaning_axis_and_two_dark_views(run, degrees, lean, turned):
    flux = np.where(np.isin(np.arange(120), (17, 80)), 1e-3, 1)
    stacks = frames(integrals(degrees, 48, offset=2.3, lean=lean, turned=turned), flux)
    printed, volume = solved(run, stacks, "--axis-offset auto", degrees)
    assert errors(volume, truth(48)).max() < 0.03
    assert printed.err.count("\n") == 1
    assert "views 17,80 are dark" in printed.err
    flags = re.search(r"match: (--axis-offset .*)\.\n", printed.out)[1]
    assert [float(word) for word in flags.split()[1:4:2]] == pytest.approx([2.3, lean], abs=0.15)
    assert ("--row-lean 0" in flags) != turned
    # The printed options repeat the result, and so does a part of the rows, or the library.
    assert "axis" not in run(f"{COMMAND} {flags} --slices 3:6").err
    np.testing.assert_allclose(np.load("out.npy"), volume[3:6], atol=1e-12)
    with pytest.warns(ss.AccuracyWarning, match="dark"):
        study = ss.read("scan.h5", axis_offset="auto", skip_dark_views=True, correct_flux=True)
    np.testing.assert_allclose(ss.fbp(ss.Radon(study.geometry), study.data), volume, atol=1e-12)


def test_a_lean_that_is_not_corrected_is_told(run):
    printed, volume = solved(run, frames(integrals(HALF, 48, lean=4)))
    assert errors(volume, truth(48)).max() > 0.1
    assert "the axis of rotation leans, from -2.00 in row 0 to 2.00" in printed.err
    study = ss.read("scan.h5")
    with pytest.warns(ss.AccuracyWarning, match="leans"):
        assert ss.find_axis(study.geometry, study.data) == pytest.approx(0, abs=0.1)


def test_a_cameras_columns_lean_the_other_way(run):
    np.save("scan.npy", integrals(HALF, 48, offset=2.3, lean=4))
    line = "--extent 180 --bin-size 1 --axes views,rows,bins --kind transmission --axis-offset auto"
    found = [
        re.search("--axis-offset [-0-9].*", run(f"info scan.npy {line} {more}").out)[0]
        for more in ("", "--angle-zero top")
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize("lit", [slice(4, None), slice(50, 58)])
def test_unlit_rows_have_no_say(run, rng, lit):
    beam = np.zeros((64, 1))
    beam[lit] = 20000
    stacks = frames(0.3 * integrals(HALF, 64, offset=4), beam=beam, rng=rng)
    printed, volume = solved(run, stacks, "--axis-offset auto")
    assert float(re.search(r"--axis-offset (\S+)\.\n", printed.out)[1]) == pytest.approx(4, abs=0.2)
    assert "lie outside the beam" in printed.out
    assert not re.search("doubt|cut off|flux", printed.err)
    np.testing.assert_array_equal(volume.any(axis=(1, 2)), beam[:, 0] > 0)
    with pytest.warns(ss.AccuracyWarning, match="no brighter"):
        study = ss.read("scan.h5")
    assert ss.find_axis(study.geometry, study.data) == pytest.approx(4, abs=0.2)


def test_a_small_object_in_a_tall_detector(run, rng):
    blobs = [(h, x, y, 1.0, w, 0.12) for h, x, y, _, w, _ in beamline.BLOBS]
    beamline.write(
        "scan.h5", HALF, frames(integrals(HALF, 200, offset=-3, lean=12, blobs=blobs), rng=rng)
    )
    printed = run("info scan.h5 --axis-offset auto")
    offset, lean = map(
        float, re.search(r"offset (\S+) --axis-lean (-?\d+\.\d+)", printed.out).groups()
    )
    assert offset + lean * 32 / 199 == pytest.approx(-3 + 12 * 32 / 199, abs=0.2)
    assert not printed.err


FLUXES = {
    "brighter flat": 0.5,
    "dimmer flat": 1.3,
    "decay": np.linspace(1, 0.8, 120),
    "top-up": 1 - 0.05 * (np.arange(120) % 50) / 50,
    "one dim view": np.where(np.arange(120) == 60, 0.4, 1),
    "a slight drift": np.linspace(1, 0.994, 120),
}


@pytest.mark.parametrize("flux", FLUXES.values(), ids=FLUXES)
def test_air_shows_the_flux(run, flux):
    printed, volume = solved(run, frames(DEPTHS, flux))
    assert errors(volume, truth(6)).max() < 0.003
    assert "which is corrected in each view" in printed.out
    assert not printed.err
    assert "corrected" not in run(f"{COMMAND} --no-correct-flux").out
    assert errors(np.load("out.npy"), truth(6)).min() > 0.003
    expected = (DEPTHS - np.log(np.reshape(flux, (-1, 1, 1)))).transpose(1, 0, 2)
    np.testing.assert_allclose(ss.read("scan.h5").data, expected, atol=3e-4)


def test_the_flux_of_a_sharp_and_noisy_scan(run, rng):
    depths = slabs(0.8)
    clean = solved(run, frames(depths), "--window hann")[1]
    errors_by_flux = []
    for flux in 1, np.linspace(0.9, 0.6, 120):
        printed, volume = solved(run, frames(depths, flux, 3000, rng), "--window hann")
        assert ("corrected" in printed.out, printed.err) == (np.ndim(flux) == 1, "")
        errors_by_flux.append(errors(volume, clean).mean())
    assert errors_by_flux[1] < 1.25 * errors_by_flux[0]


def bar():
    """Longer than the detector is wide. In the views along it, it covers little but the middle."""
    across = abs(np.sin(np.radians(HALF)))[:, None, None]
    return DEPTHS + 0.1 * (across > 0.5) + 2 * (across <= 0.5) * (abs(np.arange(64) - 31.5) < 2)


@pytest.mark.parametrize(
    ("depths", "flux", "cause"),
    [
        (slabs(1.2), 1, "either the object is wider than the detector, or the flat field"),
        (slabs(3), 1, "either the object is wider"),
        (slabs(1.05), 3, "so that is dimmer than the scan's beam"),
        (slabs(1.2), np.where(np.arange(120) < 70, 1, 0.9), "jumps by 10% at view 70"),
        (0 * DEPTHS + 0.5, 1, "either the object is wider"),
    ],
)
def test_without_air_the_cause_is_named(run, depths, flux, cause):
    printed, _ = solved(run, frames(depths, flux))
    assert cause in printed.err
    assert "is corrected" not in printed.out


def test_a_bar_is_neither_flux_nor_darkness(run):
    printed, _ = solved(run, frames(bar()))
    assert "is corrected" not in printed.out
    assert "dark, as if" not in printed.err


def test_air_at_one_end_is_enough(run):
    depths = DEPTHS + np.clip(np.arange(64) - 50, 0, 9) / 600
    depths[..., 61:] = DEPTHS[..., 61:] - 0.01 * np.arange(1, 4) + 0.015
    printed, _ = solved(run, frames(depths, 0.8))
    assert "a flux of 0.800 times" in printed.out


def test_a_plate_that_is_seen_from_its_edge_is_not_dark(run):
    plate = 0.3 / np.maximum(abs(np.cos(np.radians(HALF))), 0.07)
    assert "dark, as if" not in solved(run, frames(DEPTHS + plate[:, None, None]))[0].err


@pytest.mark.parametrize("degrees", [HALF, WHOLE - 90], ids=["half", "whole"])
def test_a_beam_that_fades_out_and_comes_back_slowly(run, rng, degrees):
    flux = np.minimum(0.055 * 2.0 ** (abs(np.arange(120) - 60) - 4), 1)
    flux[60] = 0
    stacks = frames(integrals(degrees, 6), flux, rng=rng)
    printed, volume = solved(run, stacks, "--window hann", degrees)
    assert "views 56:65 are dark" in printed.err
    assert errors(volume, truth(6)).max() < 0.12


def test_dim_views_that_are_kept_have_their_flux_corrected(run):
    flux = np.where(abs(np.arange(120) - 45) < 15, 0.08, 1)
    printed, volume = solved(run, frames(DEPTHS, flux), "--no-skip-dark-views")
    assert "views 31:60 are dark" in printed.err
    assert errors(volume, truth(6)).max() < 0.01
    flux[100] = 0
    assert (
        "a flux of 0.080 to 1" in solved(run, frames(DEPTHS, flux), "--no-skip-dark-views")[0].out
    )


def test_views_that_are_skipped_keep_their_numbers(run):
    views, flats, darks = frames(DEPTHS, np.where(np.isin(np.arange(120), (0, 51, 119)), 0, 1))
    views = views.astype("f4")
    views[[7, 30, 31]] = np.nan
    printed, volume = solved(run, (views, flats, darks), "--skip-views 7,30:32")
    assert "views 0,51,119 are dark" in printed.err
    assert errors(volume, truth(6)).max() < 0.01
    kept = run(f"{COMMAND} --skip-views 7,30:32 --no-skip-dark-views")
    assert "may streak the image, unless you give --skip-dark-views" in kept.err
    assert "from 0 to 119" in run(f"{COMMAND} --skip-views 120", status=2).err
    assert "'3:3'" in run(f"{COMMAND} --skip-views 3:3", status=2).err


def test_views_of_a_camera_can_be_skipped(tmp_path, rng):
    path = scans.write_scan(tmp_path, rng.poisson(50, (6, 2, 5)))
    whole, part = ss.read(path), ss.read(path, skip_views=[4, 1])
    np.testing.assert_array_equal(part.data, whole.data[:, [0, 2, 3, 5]])
    np.testing.assert_array_equal(part.geometry.angles, whole.geometry.angles[[0, 2, 3, 5]])
    for keyword, value in ("correct_flux", True), ("axis_lean", 1):
        with pytest.raises(ValueError, match=keyword):
            ss.read(path, **{keyword: value})


@pytest.mark.slow
def test_the_tooth_needs_no_correction(run, public_data):
    printed = run("info --correct-flux --skip-dark-views", public_data / "tomopy_tooth/tooth.h5")
    assert "corrected" not in printed.out
    assert not printed.err


def test_rows_that_are_not_asked_for_may_be_damaged(run):
    views, flats, darks = (
        stack.astype("f4") for stack in frames(integrals(HALF, 12, offset=2), 0.8)
    )
    views[:, :4] = flats[:, 11] = np.nan
    _, volume = solved(run, (views, flats, darks), "--slices 4:10 --axis-offset auto")
    assert errors(volume, truth(12)[4:10]).max() < 0.01
    assert "NaN" in run(f"{COMMAND} --slices 3:10", status=2).err


def test_a_row_outside_the_beam_by_itself(run):
    stacks = frames(DEPTHS, beam=np.array([0, 0, 1, 1, 1, 1])[:, None] * 2e4)
    printed, volume = solved(run, stacks, "--slices 1")
    assert "none of these rows is in the beam" in printed.err
    assert not volume.any()


def ellipsoids(degrees, turn, rows=61, bins=127):
    """A flat body with two inclusions, on a detector that is turned. Lengths are in bins."""
    a, tilt = np.radians(degrees)[:, None, None], np.radians(turn)
    u, v = np.arange(bins) - (bins - 1) / 2 + 4, np.arange(rows)[:, None] - (rows - 1) / 2
    s, z = u * np.cos(tilt) - v * np.sin(tilt), v * np.cos(tilt) + u * np.sin(tilt)
    total = 0
    for x, y, height, radius, half in (2, -3, 0, 38, 18), (15, 9, 4, 8, 6), (-12, 14, -6, 5, 5):
        across = (s - x * np.cos(a) - y * np.sin(a)) / radius
        total += 0.02 * radius * np.sqrt(np.maximum(1 - across**2 - ((z - height) / half) ** 2, 0))
    return total


@pytest.mark.parametrize(("degrees", "turn"), [(HALF, 2), (WHOLE, -1), (HALF, 0), (HALF[::2], 0)])
def test_an_outline_that_narrows_is_no_lean(run, rng, degrees, turn):
    beamline.write("scan.h5", degrees, frames(ellipsoids(degrees, turn), rng=rng))
    printed = run("info scan.h5 --axis-offset auto")
    flags = re.search(r"match: --axis-offset (.*)\.\n", printed.out)[1].split()
    expected = [-4, 60 * np.tan(np.radians(turn))][: 1 + bool(turn)]
    assert list(map(float, flags[::2])) == pytest.approx(expected, abs=0.15)
    assert not printed.err


def test_unlit_rows_stay_out_of_a_leaning_scan(run, rng):
    beam = 5e4 * (abs(np.arange(48) - 25) < 15)[:, None]
    stacks = frames(integrals(HALF, 48, lean=3), beam=beam, rng=rng)
    printed, volume = solved(run, stacks, "--axis-offset auto")
    assert errors(volume, truth(48))[11:40].max() < 0.2
    assert not printed.err


def test_the_thin_end_of_a_wedge_is_no_air(run):
    wedge = 0.1 + np.linspace(0, 0.5, 64) + DEPTHS
    assert "is corrected" not in solved(run, frames(wedge), "--slices 0")[0].out


@pytest.mark.parametrize("beam", [700, 300, 100, 60])
def test_noise_does_not_make_air_of_a_wide_object(run, rng, beam):
    assert "is corrected" not in solved(run, frames(2.5 * slabs(1.6), 1, beam, rng))[0].out


@pytest.mark.parametrize(("flux", "cause"), [(0.3, "are taken for air"), (0, "probably off")])
def test_a_scan_that_is_far_darker_than_its_flat_field(run, flux, cause):
    assert cause in solved(run, frames(DEPTHS, flux))[0].err


@pytest.mark.parametrize("lost", ["50:57", "0:3,116:120"])
def test_narrow_gaps_are_filled_for_fbp(run, lost):
    stacks = frames(integrals(HALF, 6, offset=2.4) + (slabs(1.6) - DEPTHS))
    whole = solved(run, stacks, "--axis-offset 2.4")[1]
    printed, volume = solved(run, stacks, f"--axis-offset 2.4 --skip-views {lost} --preview a.png")
    assert "7 views in the gaps" in printed.out
    assert errors(volume, whole).max() < 0.05


def test_the_library_fills_gaps_as_the_command_does(run):
    stacks = frames(integrals(HALF, 6, offset=2.4))
    volume = solved(run, stacks, "--axis-offset 2.4 --skip-views 0:3,116:120")[1]
    study = ss.read("scan.h5", axis_offset=2.4, skip_views=[0, 1, 2, 116, 117, 118, 119])
    geometry, data = ss.fill_gaps(study.geometry, study.data)
    np.testing.assert_allclose(ss.fbp(ss.Radon(geometry), data), volume, atol=1e-12)


def test_a_gap_within_a_half_turn_does_not_hide_the_axis(run):
    flux = np.where(np.isin(np.arange(120), range(42, 49)), 1e-3, 1)
    stacks = frames(integrals(HALF, 24, offset=3.3, lean=2), flux)
    assert "--axis-offset auto" in solved(run, stacks)[0].err
    printed, volume = solved(run, stacks, "--axis-offset auto")
    flags = re.search(r"match: (--axis-offset .*)\.\n", printed.out)[1]
    assert [float(word) for word in flags.split()[1:4:2]] == pytest.approx([3.3, 2], abs=0.15)
    assert errors(volume, truth(24)).max() < 0.05


def test_an_axis_that_cannot_be_checked_is_told(run):
    assert "not checked" not in solved(run, frames(DEPTHS), "--skip-views 42:49")[0].out
    assert "the axis is not checked" in solved(run, frames(DEPTHS), "--skip-views 113:120")[0].out
    refusal = run(f"{COMMAND} --skip-views 113:120 --axis-offset auto", status=2).err
    assert "ends are 12 degrees from opposite" in refusal


def test_a_wide_gap_is_told(run):
    printed, _ = solved(run, frames(DEPTHS), "--skip-views 50:64 --slices 0")
    assert "a gap of 22.5 degrees" in printed.err
    assert "least-squares" in printed.out


def test_an_axis_that_is_bent_is_in_doubt(run):
    offsets = 6 * np.linspace(0, 1, 24) ** 6 + 3 * (np.arange(24) % 2)
    depths = np.concatenate([integrals(HALF, 1, offset=each) for each in offsets], axis=1)
    assert "in doubt" in solved(run, frames(depths), "--axis-offset auto")[0].err
