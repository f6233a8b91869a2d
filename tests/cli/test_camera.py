"""The collimator and the scatter in the command, on data that no voxels made."""

import re

import nibabel
import numpy as np
import pytest

import slantstack as ss
from benchmarks import blurred
from slantstack.cli import console
from tests.cli.test_counts import write as write_chest
from tests.io import scans
from tests.io import writers as w

N, ROWS, PIXEL, SPACING, RADIUS = 32, 40, 0.75, 0.6, 16
GEOMETRY = ss.ParallelBeam(N, np.radians(11.25 * np.arange(32) - 90), pixel_size=PIXEL)
ARRAY = f"scan.npy --extent 360 --angle-zero bottom --axes views,rows,bins --bin-size {PIXEL}"
SCAN = f"reconstruct {ARRAY} --slice-spacing {SPACING} -o out.npy"
BLUR = f"--collimator 0.04,0.3 --radius {RADIUS}"


@pytest.fixture(scope="module")
def frames():
    data = blurred.data(GEOMETRY, ROWS, SPACING, RADIUS, ss.Collimator(0.04, 0.3))
    return 1e3 * data.clip(0).transpose(1, 0, 2)[..., ::-1]


@pytest.fixture
def truth(tmp_path, frames):
    """Writes the scan and its map."""
    np.save(tmp_path / "scan.npy", frames)
    np.save(tmp_path / "mu.npy", blurred.volume(blurred.BODY, GEOMETRY, ROWS, SPACING))
    return 1e3 * PIXEL * blurred.volume(blurred.SOURCE, GEOMETRY, ROWS, SPACING)


def error(truth):
    return np.linalg.norm(np.load("out.npy") - truth) / np.linalg.norm(truth)


@pytest.mark.slow
def test_the_default_recovers_resolution_and_can_be_repeated(run, truth):
    assert "Hint" not in run(f"{SCAN} --mu mu.npy").out
    assert error(truth) > 0.25
    printed = run(f"{SCAN} --mu mu.npy {BLUR}")
    assert not printed.err
    assert error(truth) < 0.06
    first = np.load("out.npy")
    flags = re.search("Chose (--method osem .*), because --collimator is given", printed.out)[1]
    run(f"{SCAN} --mu mu.npy {BLUR} {flags}")
    np.testing.assert_array_equal(np.load("out.npy"), first)


@pytest.mark.parametrize(
    "options",
    ["--prior rdp --maxiter 30", "--noise 0.01", "--tikhonov 0.01 --maxiter 10", "--subsets 16"],
)
@pytest.mark.slow
def test_other_iterations_recover_it_too(run, truth, options):
    run(f"{SCAN} --mu mu.npy {BLUR} {options}")
    assert error(truth) < 0.12


@pytest.mark.slow
def test_slices_take_in_their_neighbours_and_keep_their_place(run, truth):
    line = f"{SCAN} --mu mu.npy {BLUR} --method osem"
    run(f"{line} -o all.nii")
    assert "Rows 10:29 are solved" in run(f"{line} --slices 19:20 -o some.nii").out
    expected, found = nibabel.load("all.nii").slicer[:, :, 19:20], nibabel.load("some.nii")
    np.testing.assert_allclose(found.affine, expected.affine, atol=1e-4)
    values = expected.get_fdata()
    np.testing.assert_allclose(found.get_fdata(), values, atol=5e-3 * values.max())
    assert "Rows 0:11 are solved" in run(f"{line} --slices :2").out


def test_progress_counts_the_passes(run, truth, monkeypatch):
    seen = []

    class Bar(console.tqdm):
        def update(self, n=1):
            seen.extend([self.total] * n)

    monkeypatch.setattr(console, "tqdm", Bar)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    run(f"{SCAN} {BLUR} --maxiter 3")
    assert seen == [3, 3, 3]


def test_the_orientation_is_checked(run, tmp_path):
    write_chest(tmp_path)
    np.save("mu.npy", np.load("mu.npy")[:, ::-1])
    printed = run(f"reconstruct scan.hdr --mu mu.npy {BLUR} --maxiter 1 -o out.npy")
    assert "mirrored left to right" in printed.err


def test_the_files_radius_is_hinted_at_used_and_overridden(run, tmp_path, frames):
    scans.write_scan(tmp_path, frames[:, 18:22], bin_mm=7.5, extra="Radius := 160\n")
    line = "reconstruct scan.hdr --method osem --maxiter 1 -o out.npy"
    assert "Hint: the file has the orbit's radius, so --collimator" in run(line).out
    volumes = []
    for radius in "", "--radius 16", "--radius 25":
        printed = run(f"{line} --collimator lehr {radius}")
        assert "Hint" not in printed.out
        assert "Assumed: The collimator is a typical LEHR" in printed.out
        volumes.append(np.load("out.npy"))
    np.testing.assert_allclose(volumes[0], volumes[1], rtol=1e-5)
    assert abs(volumes[2] - volumes[0]).max() > 0.02 * volumes[0].max()


@pytest.mark.parametrize("options", ["", "--slices 9:12", BLUR, f"{BLUR} --slices 9:12"])
@pytest.mark.slow
def test_known_scatter_leaves_the_right_total(run, tmp_path, options):
    blur = ss.Collimator(0.04, 0.3)
    geometry = ss.ParallelBeam(N, GEOMETRY.angles, pixel_size=w.BIN_CM)
    primary = 200 * blurred.data(geometry, 20, w.ROW_CM, RADIUS, blur, density=0).clip(0)
    primary = primary.transpose(1, 0, 2)[..., ::-1]
    scatter = 40 * np.sin(np.linspace(0, np.pi, N)) ** 2 * np.ones_like(primary)
    # A trapezoid over 28 keV, with windows of 7 keV at its two sides.
    stack = np.concatenate([primary + scatter, 0.4 * scatter, 0.1 * scatter])
    image = w.nm_image((0,), 1, windows=((126, 154), (119, 126), (154, 161)), frames=primary)
    image.PixelData = np.round((stack + 2) * 4).astype("<u2").tobytes()
    line, path = f"reconstruct {options} -o out.npy", w.save_dicom(tmp_path, image)
    total = primary[:, 9:12].sum() / 32 if "--slices" in options else primary.sum() / 32
    if options == f"{BLUR} --slices 9:12":
        total = 200 * w.BIN_CM * blurred.volume(blurred.SOURCE, geometry, 20, w.ROW_CM)[9:12].sum()
    assert "so --scatter can" in run(line, path).out
    assert np.load("out.npy").sum() > 1.1 * total
    assert re.search("Chose --method osem .* is given", run(f"{line} --scatter", path).out)
    assert np.load("out.npy").sum() == pytest.approx(total, rel=0.03)
    assert np.load("out.npy").min() >= 0
    assert "iterative" in run(f"{line} --scatter --method fbp", path, status=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--collimator LEHR", "give --radius CM"),
        ("--radius 15", "--radius is given, but needs --collimator"),
        ("--collimator LEHR --radius 0", "--radius must be"),
        ("--collimator LEAP", "must be LEHR, MEGP, HEGP, or SLOPE,SIGMA"),
        ("--collimator 2,0.1", "slope is 2"),
        ("--scatter", "needs an energy window"),
        (f"{BLUR} --method fbp", "leave out --method fbp"),
        (f"{BLUR} --window hann", "leave out --window"),
        (f"{BLUR} --method gmres", "needs --method osem"),
        (f"{BLUR} --mu mu.npy --tol 0.1", "--tol is given"),
        (f"{BLUR} --kind transmission --flat none", "needs emission data"),
    ],
)
def test_refusals(run, truth, options, message):
    assert message in run(f"{SCAN} {options}", status=2).err


@pytest.mark.slow
def test_stirs_thin_rods_are_brighter_with_the_collimator(run, public_data):
    line = "reconstruct --mu 0.15 --method osem --slices 48:51 -o out.npy"
    path, means = public_data / "stir_cylinder" / "input.hs", []
    for options in "", "--collimator 0.0163,0.1466":
        run(f"{line} {options}", path)
        means.append(np.load("out.npy").mean(axis=0))
    plain, sharp = means
    for row, column in (64, 84), (81, 74), (82, 54):
        rod = np.s_[row - 1 : row + 2, column - 1 : column + 2]
        assert sharp[rod].mean() > 1.12 * plain[rod].mean()
    assert sharp.sum() == pytest.approx(plain.sum(), rel=0.03)
