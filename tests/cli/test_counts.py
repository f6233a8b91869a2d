"""The command on a sharp chest: its defaults, its maps and outputs, and its warnings."""

import re
from pathlib import Path

import nibabel
import numpy as np
import pytest

import slantstack as ss
from tests.io import maps, scans

N, PIXEL = 64, 0.6
SOURCE, BODY = ss.phantoms.chest()


def write(folder, *, half=False, counts=2e5, rows=1, mirror_bins=False):
    """Write the scan and its map, and give the true image in counts for each view."""
    degrees = 45 + 6.0 * np.arange(30 if half else 60)
    geometry = ss.ParallelBeam(N, np.radians(degrees - 90), pixel_size=PIXEL)
    data = SOURCE.project(geometry, BODY)
    scale = (counts or 1) / data.sum()
    frames = np.repeat(scale * data[:, None, :: 1 if mirror_bins else -1], rows, axis=1)
    frames = np.random.default_rng(1).poisson(frames) if counts else frames
    edits = [(":= 360.0", ":= 180.0")] * half
    scans.write_scan(folder, frames, starts=(45,), direction="CCW", bin_mm=6, edits=edits)
    np.save(folder / "mu.npy", BODY.image(geometry))
    return SOURCE.image(geometry) * scale * PIXEL


def error(truth):
    return np.linalg.norm(np.load("out.npy")[0] - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize(("counts", "bound"), [(0, 0.15), (3e5, 0.19), (2e4, 0.33)])
def test_defaults_give_a_good_image_and_can_be_repeated(run, tmp_path, half, counts, bound):
    truth = write(tmp_path, half=half, counts=counts)
    printed = run("reconstruct scan.hdr --mu mu.npy -o out.npy")
    assert not printed.err
    assert error(truth) < bound
    subsets = 7 if half else 8
    flags = re.search(f"Chose (--method osem --subsets {subsets} .*), because", printed.out)[1]
    assert "Chose" not in run(f"reconstruct scan.hdr --mu mu.npy {flags} -o again.npy").out
    np.testing.assert_array_equal(np.load("again.npy"), np.load("out.npy"))


def test_a_named_method_is_the_librarys(run, tmp_path):
    write(tmp_path)
    printed = run("reconstruct scan.hdr --mu mu.npy --method osem --subsets 4 --tol 0.1 -o out.npy")
    assert "osem with 4 subsets and 8 iterations" in printed.out
    assert "--tol has no effect on osem" in printed.err
    study = ss.read("scan.hdr")
    op = ss.AttenuatedRadon(study.geometry, ss.read_map("mu.npy", study))
    image = ss.reconstruct(op, study.data, method="osem", subsets=4).image
    np.testing.assert_allclose(np.load("out.npy"), image * PIXEL)


def test_without_a_map_the_default_keeps_the_counts(run, tmp_path):
    write(tmp_path)
    run("reconstruct scan.hdr -o out.npy")
    assert np.load("out.npy").sum() == pytest.approx(2e5 / 60, rel=0.02)


def test_a_value_fills_the_outline(run, tmp_path):
    write(tmp_path)
    printed = run("reconstruct scan.hdr --mu 0,15 -o out.npy")
    sizes = re.search(r"is ([\d.]+) cm wide and ([\d.]+) cm deep", printed.out).groups()
    assert list(map(float, sizes)) == pytest.approx([30, 22], abs=PIXEL)
    assert not printed.err


def test_from_ct_to_nifti(run, tmp_path):
    write(tmp_path, rows=3)
    values = np.stack([np.load("mu.npy").clip(0, 0.15)] * 5)
    np.save("mu.npy", values[0])
    maps.write_ct_folder(Path("ct"), values[:, ::-1], np.diag([6, -6, 8])[::-1], np.zeros(3))
    run("reconstruct scan.hdr --mu mu.npy --slices 1: -o out.npy")
    printed = run("reconstruct scan.hdr --mu ct --energy 140 --slices 1: -o out.nii.gz")
    assert "Assumed: The map is centred on the scan" in printed.out
    image, expected = nibabel.load("out.nii.gz"), np.load("out.npy")
    assert image.header.get_zooms() == pytest.approx((6, 6, 6.5))
    np.testing.assert_allclose(image.get_fdata().T, expected, atol=0.01 * expected.max())


def test_the_maps_data_file_is_spared(run, tmp_path):
    write(tmp_path)
    ss.write("mu.hv", np.load("mu.npy"), ss.read("scan.hdr"))
    Path("mu.hv").rename("mu.txt")
    assert "is an input" in run("reconstruct scan.hdr --mu mu.txt -o mu.hv", status=2).err


@pytest.mark.parametrize("half", [False, True])
def test_a_mirrored_map_warns(run, tmp_path, half):
    write(tmp_path, half=half, counts=1e6)
    np.save("mu.npy", np.load("mu.npy")[:, ::-1])
    printed = run("reconstruct scan.hdr --mu mu.npy -o out.npy")
    assert re.fullmatch(".*warning: .*better with the map mirrored left to right .*\n", printed.err)


@pytest.mark.parametrize("mu", ["mu.npy", "0.15"])
def test_reversed_photons_warn(run, tmp_path, mu):
    write(tmp_path, mirror_bins=True)
    printed = run(f"reconstruct scan.hdr --mu {mu} -o out.npy")
    assert "better with the photons' direction reversed" in printed.err


def test_the_default_is_the_librarys(run, tmp_path):
    write(tmp_path)
    run("reconstruct scan.hdr --mu mu.npy -o out.npy")
    study = ss.read("scan.hdr")
    image = ss.reconstruct(ss.AttenuatedRadon(study.geometry, np.load("mu.npy")), study.data).image
    assert abs(np.load("out.npy") - image * PIXEL).max() < 1e-5 * image.max()


@pytest.mark.slow
def test_a_prior_tells_its_weight_and_beats_the_default(run, tmp_path):
    truth = write(tmp_path, counts=5e4, rows=3)
    run("reconstruct scan.hdr --mu mu.npy -o out.npy")
    plain = error(truth)
    printed = run("reconstruct scan.hdr --mu mu.npy --prior tv -o out.npy")
    assert not printed.err
    assert error(truth) < 0.9 * plain
    flag = re.search(r"--prior total-variation:[\d.]+", printed.out)[0]
    run(f"reconstruct scan.hdr --mu mu.npy {flag} -o again.npy")
    assert abs(np.load("again.npy") - np.load("out.npy")).max() < 0.01 * truth.max()
    assert "must be one of" in run("reconstruct scan.hdr --prior huber -o x.npy", status=2).err
