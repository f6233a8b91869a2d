import re
import warnings

import numpy as np
import pytest

import slantstack as ss
from slantstack.cli import console
from slantstack.errors import AccuracyWarning
from slantstack.io import read
from slantstack.transforms import AttenuatedRadon
from tests.io import scans

N, VIEWS, PIXEL = 40, 60, 0.7
TRUTH = scans.seen_from_the_feet(scans.activity, N, PIXEL)
MAP = scans.seen_from_the_feet(scans.attenuation, N, PIXEL)
FRAMES = scans.camera_frames(np.arange(VIEWS) * 360 / VIEWS, N, PIXEL)


def error(image, truth=TRUTH):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def write(folder, frames=FRAMES, mu=MAP, **options):
    np.save(folder / "mu.npy", mu)
    options = {"starts": (0,), "direction": "CCW", **options}
    return scans.write_scan(folder, frames, bin_mm=10 * PIXEL, **options)


@pytest.mark.parametrize(
    ("starts", "direction", "zero", "axis_mm"),
    [
        ((0,), "CCW", "bottom", 0),
        ((180,), "CW", "bottom", 0),
        ((37.5,), "CW", "bottom", 9),
        ((-110,), "CCW", "top", 0),
        ((45, 225), "CW", "bottom", 0),
        ((180, 0), "CCW", "top", -5),
    ],
)
def test_lopsided_patient_keeps_place_and_scale(run, tmp_path, starts, direction, zero, axis_mm):
    steps = np.arange(VIEWS // len(starts)) * (360 / VIEWS) * (1 if direction == "CCW" else -1)
    degrees = np.add.outer(starts, steps).ravel() + (180 if zero == "top" else 0)
    write(
        tmp_path,
        scans.camera_frames(degrees, N, PIXEL, axis_mm / 10),
        starts=starts,
        direction=direction,
        extra=f"Centre_of_rotation := Single_value\nX_offset := {axis_mm}\n",
        edits=[("float", "short float")] if zero == "top" else [],
    )
    run("reconstruct scan.hdr --mu mu.npy --algorithm spectral -o out.npy")
    # A shift of a hundredth of a pixel would give 3e-3.
    assert error(np.load("out.npy")[0]) < 1e-3


def test_iterative_method(run, tmp_path):
    write(tmp_path)
    printed = run("reconstruct scan.hdr --mu mu.npy --method cg --maxiter 15 -o out.npy")
    assert "cg on AttenuatedRadon" in printed.out
    assert error(np.load("out.npy")[0]) < 0.03


def test_without_a_map_a_slice_sums_to_the_counts_of_a_row(run, tmp_path):
    write(tmp_path)
    printed = run("reconstruct scan.hdr --window hann -o out.npy --preview out.png")
    assert "without attenuation correction" in printed.out
    assert np.load("out.npy").sum() == pytest.approx(FRAMES.sum() / VIEWS, rel=0.02)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("rows_in_map", [slice(None), slice(1, 11)])
def test_each_slice_meets_its_own_map(run, tmp_path, rows_in_map):
    weights = np.arange(1.0, 13)[:, None]
    maps = np.zeros((12, N, N))
    maps[[2, 10]] = MAP
    write(tmp_path, FRAMES * weights, maps[rows_in_map])
    run("reconstruct scan.hdr --mu mu.npy --slices 1:11 --terms 21 --workers 2 -o out.npy")
    images = np.load("out.npy") / weights[1:11, None]
    assert [row for row, image in enumerate(images, 1) if error(image) < 0.02] == [2, 10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method best", "invalid choice"),
        ("--slices 0:2", "--slices is '0:2', but must be A:B with 0 <= A < B <= 1"),
        ("--slices 1:0", "--slices is"),
        ("--algorithm fourier", "needs a map from --mu"),
        ("--method cg --window hann", "needs --method fbp"),
        ("--method fbp --maxiter 3", "needs an iterative --method"),
        ("--method fbp --noise 0.1", "needs an iterative --method"),
        ("--method auto --noise 5", "noise .* must be a fraction"),
        ("--workers 0", "workers"),
        ("--cutoff -1", "cutoff"),
        ("--mu none.npy", "no such file"),
        ("--mu scan.hdr", "must be Reconstructed"),
        ("--mu short.npy", "has 12792 bytes, but .* needs 12800"),
        ("--mu scan.dat", "must be Interfile, NIfTI, DICOM"),
        ("--mu small.npy", r"small.npy: it has shape \(3, 3\), but must have shape \(40, 40\)"),
        ("--mu nan.npy", "nan.npy: it has 1600 NaN"),
        ("--mu hounsfield.npy", "unit"),
        ("--mu mu.npy -o mu.npy", "is an input"),
        ("-o scan.dat", "is an input"),
        ("-o out.jpg", "must end in .npy"),
        ("-o a;b.hv", "a name in an Interfile header"),
        ("--mu 0.015", "must be from 0.03 to 0.5 in the unit 1/cm"),
        ("--mu nan", "must be from"),
        ("--mu .", "no DICOM slices"),
        ("--mu 0.15 --energy 140", "needs a file for --mu"),
        ("--mu mu.npy --mu-unit HU", "near -1000"),
        ("--mu mu.npy --mu-voxel 1 2 3", "one or two positive lengths"),
        ("--method fbp --subsets 4", "needs --method osem"),
        ("--subsets 0", "--subsets"),
        ("--subsets 61", "at most the 60 views"),
        ("--method osem --tikhonov 1", "needs another --method"),
        ("--smooth -1", "--smooth is -1"),
        ("-o .", "a folder"),
        ("-o none/out.npy", "cannot be written"),
        ("--preview none/out.png", "cannot be written"),
    ],
)
def test_bad_input_gives_one_line_and_changes_no_file(run, tmp_path, options, message):
    write(tmp_path)
    for name, values in {
        "small": MAP[:3, :3],
        "nan": MAP * np.nan,
        "hounsfield": MAP * 5e3,
    }.items():
        np.save(name, values)
    (tmp_path / "short.npy").write_bytes((tmp_path / "mu.npy").read_bytes()[:-8])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    printed = run(f"reconstruct scan.hdr -o out.npy {options}", status=2)
    assert re.fullmatch(f"slantstack: error: .*{message}.*\n", printed.err)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_the_tutorial_gives_one_volume_both_ways_and_no_warning(run, public_data):
    path = public_data / "stir_cylinder" / "input.hs"
    assert not run("reconstruct --mu 0.15 -o out.npy", path).err
    study = read(path)
    op = AttenuatedRadon(study.geometry, 0.15 * ss.body_outline(study.geometry, study.data))
    result = ss.reconstruct(op, study.data)
    assert result.converged
    assert error(result.image * study.geometry.pixel_size, np.load("out.npy")) < 0.01


@pytest.mark.slow
def test_stir_cylinder(run, public_data):
    path = public_data / "stir_cylinder" / "input.hs"
    study = read(path)
    radius = np.hypot(*study.geometry.points())
    mu = 0.15 * np.clip((10 - radius) / study.geometry.pixel_size + 0.5, 0, 1)
    np.save("mu.npy", mu)

    def mean_image(options):
        assert not run(f"reconstruct {options} -o out.npy", path).err
        return np.load("out.npy").mean(axis=0)

    corrected = "--mu mu.npy --algorithm fourier"
    for options, ratio, mean in [
        ("", 0.74, 1.87),
        ("--method fbp", 0.74, 1.87),
        (corrected, 1.10, 6.20),
        ("--mu 0.15 --method fbp", 1.10, 6.20),
        ("--mu 0.15 --method osem", 1.09, 6.20),
        ("--mu 0.15", 1.09, 6.20),
    ]:
        image = mean_image(f"{options} --slices 10:18")
        centre, rim = image[radius < 3].mean(), image[(radius > 6.5) & (radius < 8.5)].mean()
        assert centre / rim == pytest.approx(ratio, rel=0.06)
        assert image[radius < 8.5].mean() == pytest.approx(mean, rel=0.06)

    # The uniform rows are blind to the photons' direction. The hot rods must explain their data:
    # noise leaves a misfit of 0.25, and the reversed direction one of 1.7.
    rods = mean_image(f"{corrected} --slices 47:51") / study.geometry.pixel_size
    data = study.data[47:51].mean(axis=0)
    forward = AttenuatedRadon(study.geometry, mu, algorithm="fourier").forward
    assert error(forward(rods * (radius < 11)), data) < 0.4


def write_half_scan(folder, frames=FRAMES):
    write(folder, frames[: VIEWS // 2], edits=[(":= 360.0", ":= 180.0")])


def test_a_half_scan_with_a_map_iterates(run, tmp_path):
    write_half_scan(tmp_path)
    printed = run("reconstruct scan.hdr --mu mu.npy --algorithm spectral --noise 0.002 -o out.npy")
    assert "Chose --method least-squares --noise 0.002, because --noise is given" in printed.out
    assert "Method: least-squares (auto) on" in printed.out
    assert not printed.err
    assert error(np.load("out.npy")[0]) < 0.05
    assert "Method: fbp on" in run("reconstruct scan.hdr -o out.npy").out


@pytest.mark.parametrize("option", ["--method fbp", "--window hann"])
def test_a_half_scan_with_a_map_refuses_fbp(run, tmp_path, option):
    write_half_scan(tmp_path)
    printed = run(f"reconstruct scan.hdr --mu mu.npy {option} -o out.npy", status=2)
    assert re.search("fbp, but the views cover less than 360 degrees", printed.err)


def test_tikhonov_smooths(run, tmp_path):
    write(tmp_path)
    peaks = []
    for weight in (0, 1):
        run(f"reconstruct scan.hdr --method auto --maxiter 10 --tikhonov {weight} -o out.npy")
        peaks.append(np.load("out.npy").max())
    assert 0.5 < peaks[1] / peaks[0] < 0.9


def test_maxiter_alone_iterates_whatever_the_noise(run, tmp_path):
    scan = write(tmp_path)
    assert "--method fbp" in run("reconstruct -o out.npy", scan).out
    printed = run("reconstruct -o out.npy --maxiter 2", scan).out
    assert re.search("osem --subsets 8 --maxiter 2 --smooth .*, because --maxiter is", printed)


def test_warnings_advise_flags_and_not_keywords(capsys):
    with console.plain_warnings():
        warnings.warn("after maxiter=3: give noise= or tikhonov=", AccuracyWarning, stacklevel=1)
        warnings.warn("take prior=TotalVariation(), or counts=True", AccuracyWarning, stacklevel=1)
    said = capsys.readouterr().err
    assert "after maxiter=3: give --noise or --tikhonov\n" in said
    assert "take --prior tv, or --method osem\n" in said


@pytest.mark.parametrize("camera", ["", "--angle-zero top"])
def test_an_axis_that_is_not_given_warns_and_is_found(run, camera):
    geometry = ss.ParallelBeam(64, np.radians(np.arange(0, 180, 2)), axis_offset=3)
    data = ss.phantoms.shepp_logan(26).project(geometry, rays_per_bin=4) / 10
    np.save("scan.npy", data)
    command = f"reconstruct scan.npy --extent 180 --bin-size 1 --kind transmission {camera}"
    warned = re.search(r"match with --axis-offset (\S+),", run(f"{command} -o wrong.npy").err)[1]
    assert float(warned) == pytest.approx(3, abs=0.1)
    printed = run(f"{command} --axis-offset auto -o found.npy")
    assert f"--axis-offset {float(warned):g}." in printed.out
    assert not printed.err + run(f"{command} --axis-offset {warned} -o given.npy").err
    np.testing.assert_array_equal(np.load("found.npy"), np.load("given.npy"))


def test_slices_that_stop_short_are_counted_over_the_whole_volume(run):
    np.save("scan.npy", np.random.default_rng(0).random((17, 12, 16)))
    options = "--axes rows,views,bins --extent 360 --bin-size 1 --kind emission --workers 1"
    err = run(f"reconstruct scan.npy {options} --method cg --maxiter 2 -o out.npy").err
    assert err.count("did not converge") == 1
    assert "did not converge on 17 of 17 slices" in err
