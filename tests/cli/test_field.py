"""A body that is longer or wider than the detector, and the preview."""

import pickle

import numpy as np
import pytest

import slantstack as ss
from slantstack.plot import preview, sheets
from tests.io import maps, rod, writers
from tests.io.scans import write_scan
from tests.io.test_windows import window_file

BLUR = f"--collimator {rod.SLOPE},{rod.SIGMA}"
PLACES = 30 - 10 * np.arange(rod.VIEWS)
TRUTH = 20e-6 * rod.SENSITIVITY * rod.ROW_CM * rod.bq_per_cm(40 - rod.ROW_CM * np.arange(rod.ROWS))


@pytest.fixture
def long_rod(tmp_path, monkeypatch):
    """In air, and seen by every row."""
    monkeypatch.setattr(rod, "MU", 0)
    frames = np.random.default_rng(0).poisson(20 * rod.rates(PLACES, 40))
    return write_scan(tmp_path, frames, bin_mm=7, extra="Radius := 200\n", edits=[("6.5", "5")])


@pytest.mark.slow
def test_the_body_goes_on_beyond_the_last_row(run, long_rod):
    assert not run(f"reconstruct scan.hdr {BLUR} -o out.npy").err
    np.testing.assert_allclose(np.load("out.npy").sum(axis=(1, 2)), TRUTH, rtol=0.05)


def camera(study, **keywords):
    collimator = ss.Collimator(rod.SLOPE, rod.SIGMA)
    return ss.Camera(
        study.geometry, rod.ROWS, radius=20, collimator=collimator, slice_spacing=0.5, **keywords
    )


def test_a_camera_without_a_margin_warns(long_rod):
    study = ss.read(long_rod)
    with pytest.warns(ss.AccuracyWarning, match="goes on beyond them.*margin='auto'"):
        ss.reconstruct(camera(study), study.data, method="osem")
    ss.reconstruct(camera(study, margin="auto"), study.data, method="osem")


def test_dead_rows_without_weights_warn(tmp_path):
    study = ss.read(rod.write_bed(tmp_path / "a.dcm", 40))
    with pytest.warns(ss.AccuracyWarning, match=r"stop abruptly about 5 rows.*weights=study\.live"):
        ss.reconstruct(camera(study), study.data, method="osem")


def test_a_margin_is_a_longer_camera_with_fewer_rows(rng):
    geometry = ss.ParallelBeam(9, [0.3, 2, 4], pixel_size=0.7)
    physics = {"radius": 9, "collimator": ss.Collimator(0.05, 0.3)}
    mu, volume, data = rng.random((5, 9, 9)) / 9, rng.random((9, 9, 9)), rng.random((5, 3, 9))
    op = pickle.loads(pickle.dumps(ss.Camera(geometry, 5, mu, margin=2, **physics)))
    long = ss.Camera(geometry, 9, mu[[0, 0, 0, 1, 2, 3, 4, 4, 4]], **physics)
    np.testing.assert_array_equal(op.forward(volume), long.forward(volume)[2:-2])
    assert np.vdot(op.forward(volume), data) == pytest.approx(np.vdot(volume, op.adjoint(data)))
    for margin in -1, 1.5, "all":
        with pytest.raises((ValueError, TypeError), match="margin"):
            ss.Camera(geometry, 5, margin=margin, **physics)


def test_a_blur_in_mm_warns_and_shoulders_do_not():
    geometry = ss.ParallelBeam(48, np.arange(12) / 2, pixel_size=0.5)
    with pytest.warns(ss.AccuracyWarning, match="in cm and not in mm"):
        ss.Camera(geometry, 4, radius=25, collimator=ss.Collimator(0.02, 1.5))
    fine = ss.ParallelBeam(256, [0.0], pixel_size=0.1)
    ss.Camera(fine, 1, radius=14, collimator=ss.Collimator.typical("HEGP"))
    x, y = geometry.points()
    mu = 0.15 * (np.hypot(x / np.array([7] * 7 + [12] * 2)[:, None, None], y / 7) < 1)
    ss.Camera(geometry, 9, mu, radius=8, collimator=ss.Collimator.typical("HEGP", 140))


@pytest.mark.parametrize(
    "options", ["", "--method fbp", "--prior tv --maxiter 30", f"{BLUR} --slices 3:8", "--slices 1"]
)
@pytest.mark.slow
def test_dead_rows_are_zero(run, tmp_path, options):
    rod.write_bed(tmp_path / "a.dcm", 40)
    run(f"reconstruct a.dcm {options} -o out.npy")
    rows = {"8": range(3, 8), "1": [1]}.get(options[-1:], range(rod.ROWS))
    expected = [row in range(rod.ROWS)[rod.LIVE] for row in rows]
    assert np.load("out.npy").any(axis=(1, 2)).tolist() == expected


@pytest.mark.parametrize("size", [None, 17, 44])
def test_a_body_wider_than_the_detector_is_corrected_for(run, tmp_path, size):
    # The water is 24 cm wide and the detector 17.6.
    write_scan(tmp_path, writers.exact_frames(writers.places((30,), -1))[..., 9:31], bin_mm=8)
    activity, mu = writers.slice_from_the_feet()
    np.save("mu.npy", mu)
    line = "reconstruct scan.hdr --mu mu.npy --mu-voxel 8 -o out.npy"
    assert not run(line + f" --size {size}" * bool(size)).err
    image = np.load("out.npy")[0] / 0.8
    axis = (np.arange(size or 22) - ((size or 22) - 1) / 2) * 0.8
    expected = sum(
        height * np.exp(-((axis - x) ** 2 + (axis[:, None] - y) ** 2) / (2 * sigma**2))
        for x, y, sigma, height in writers.BLOBS
    )
    assert image.sum() == pytest.approx(expected.sum(), rel=0.02)
    assert abs(image - expected).max() < 0.1 * activity.max()


@pytest.mark.parametrize("mu", ["", "--mu mu.npy"])
def test_energy_is_for_the_collimator_too(run, long_rod, mu):
    np.save("mu.npy", np.full((rod.BINS, rod.BINS), 0.04))
    line = f"reconstruct scan.hdr {mu} --collimator MEGP --energy 171 --method osem --maxiter 1"
    assert "photons have 171 keV" in run(f"{line} -o out.npy").out


def test_scatter_does_not_widen_the_outline(run, tmp_path):
    s = np.arange(64) - 31.5
    chord, haze = 4 * np.sqrt(np.maximum(15**2 - s**2, 0)), 60 * np.exp(-(s**2) / 600)
    stack = np.random.default_rng(0).poisson(
        np.array([chord + haze, haze])[:, None, None], (2, 60, 9, 64)
    )
    for name, frames, limits in ("peak", stack[0], (126, 154)), ("low", stack[1], (112, 126)):
        window_file(tmp_path, name, frames, limits, bin_mm=5)
    printed = run("reconstruct peak/scan.hdr --scatter-files low/scan.hdr --mu 0.15 -o out.npy")
    assert "with the scatter in the model" in printed.out
    assert float(printed.out.split("outline in the data is ")[1].split()[0]) == pytest.approx(
        15, abs=0.7
    )


@pytest.mark.parametrize("head_first", [True, False])
def test_the_preview_has_the_head_up_and_the_left_on_the_right(head_first):
    study, volume = maps.study(head_first=head_first), np.zeros((10, 32, 32))
    volume[0 if head_first else -1, 5, 28] = 1  # near the head, the front and the left
    (small := preview.Miniature(volume.shape)).add(0, volume)
    preview.draw(figure := sheets.new_figure(), small, study, 0, "Bq/mL", [])
    *planes, bar = figure.axes
    assert bar.get_ylabel() == "Bq/mL"
    sides = [[text.get_text() for text in ax.texts] for ax in planes]
    assert sides[1:] == [["R", "L", "head", "feet"], ["A", "P", "head", "feet"]]
    found = [np.argwhere(ax.images[0].get_array()).tolist() for ax in planes]
    assert found == [[[5, 28]], [[0, 28]], [[0, 5]]]


def test_motion_shows_in_the_preview(run, long_rod, monkeypatch):
    drawn = []
    monkeypatch.setattr(preview, "draw", lambda *arguments: drawn.extend(arguments[-1]))
    run("reconstruct scan.hdr -o out.npy --preview a.png")
    frames = np.fromfile("scan.dat", "<f4").reshape(rod.VIEWS, rod.ROWS, rod.BINS)
    frames[:5] = np.roll(frames[:5], 2, axis=2)
    frames.tofile("scan.dat")
    run("reconstruct scan.hdr -o out.npy --preview a.png")
    still, moved = (abs(misfit.across).max() for misfit in drawn)
    assert moved > 20 > 2 * still


def test_a_background_is_no_body_that_goes_on(long_rod):
    study = ss.read(long_rod)
    short = study.data * np.exp(-((np.arange(rod.ROWS) - 16) ** 2) / 20)[:, None, None]
    counts = np.random.default_rng(0).poisson(short + 20)
    ss.reconstruct(camera(study), counts, method="osem", background=20)


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_a_body_that_ends_with_the_volume_draws_no_warning(sigma):
    geometry = ss.ParallelBeam(24, np.arange(16) * np.pi / 8, pixel_size=0.5)
    op = ss.Camera(geometry, 12, radius=15, collimator=ss.Collimator(0, sigma))
    disc = np.tile(np.hypot(*geometry.points()) < 3, (12, 1, 1))
    ss.reconstruct(op, np.random.default_rng(0).poisson(op.forward(50.0 * disc)), method="osem")


@pytest.mark.parametrize("method", ["osem", "least-squares"])
@pytest.mark.parametrize("slices", [1, 2])
def test_a_right_model_leaves_little_in_the_preview(run, tmp_path, monkeypatch, method, slices):
    drawn = []
    monkeypatch.setattr(preview, "draw", lambda *arguments: drawn.extend(arguments[-1]))
    write_scan(tmp_path, writers.exact_frames(writers.places((30,), -1)), bin_mm=8)
    np.save("mu.npy", writers.slice_from_the_feet()[1] * np.array([[[1]], [[1.001]]])[:slices])
    run(f"reconstruct scan.hdr --mu mu.npy --method {method} --maxiter 9 -o a.npy --preview a.png")
    assert abs(drawn[0].across).max() < 3  # percent; the pixels are coarse
