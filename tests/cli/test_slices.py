"""Reading some rows costs only those rows, and changes neither their values nor their place."""

import h5py
import nibabel
import numpy as np
import pytest
import tifffile

import slantstack as ss
from slantstack.cli import main
from tests.costs import with_peak_bytes
from tests.io import scans
from tests.io import writers as w

FRAMES = np.random.default_rng(0).integers(1, 4000, (40, 200, 128), dtype="u2")
DEGREES = 4.5 * np.arange(40)


def peak(function):
    function()  # imports and plans are no part of it
    return with_peak_bytes(function)


WRITERS = {
    # A compressed MATLAB variable is one stream.
    **{name: write for name, write in w.ARRAYS.items() if name != "mat zipped"},
    "npy by columns": lambda stream, values: np.save(stream, np.asfortranarray(values)),
    "npz by columns": lambda stream, values: np.savez(stream, np.asfortranarray(values)),
    "tiff lzw": lambda stream, values: tifffile.imwrite(stream, values, compression="lzw"),
    "tiff big-endian": lambda stream, values: tifffile.imwrite(stream, values, byteorder=">"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_arrays(tmp_path, name):
    with (path := tmp_path / "scan").open("wb") as stream:
        WRITERS[name](stream, FRAMES)
    study, used = peak(lambda: ss.read(path, angles=DEGREES, bin_size=1, slices=slice(7, 9)))
    np.testing.assert_array_equal(study.data, FRAMES[:, 7:9].transpose(1, 0, 2))
    assert (study.first_row, study.detector_rows) == (7, 200)
    assert used < FRAMES.nbytes / 2


@pytest.mark.filterwarnings("ignore::slantstack.errors.AccuracyWarning")
def test_data_exchange_in_the_command(tmp_path):
    frames, white = np.tile(FRAMES, (1, 4, 1)), 4000 + np.arange(800.0)[:, None] * np.ones(128)
    with h5py.File(path := tmp_path / "scan.h5", "w") as file:
        file["exchange/data"], file["exchange/data_white"] = frames, white
    found = ss.read(path, slices=slice(7, 8)).data[0]
    np.testing.assert_allclose(found, np.log(4007 / frames[:, 7]))
    line = ["reconstruct", str(path), "--slices", "7", "--workers", "1", "-o", f"{path}.npy"]
    status, used = peak(lambda: main(line))
    assert status == 0
    assert used < frames.nbytes


def write_placed(folder, frames):
    image = w.nm_image((0,), 1, frames=frames)
    (head,) = image.DetectorInformationSequence
    head.ImagePositionPatient, head.ImageOrientationPatient = [-80, 20, 300], [1, 0, 0, 0, 0, -1]
    path = w.save_dicom(folder, image)
    assert ss.read(path).position is not None
    return path


@pytest.mark.parametrize("source", ["dicom", "interfile", "npy"])
@pytest.mark.parametrize("options", ["", "--mu 0.15 --method fbp", "--mu mu.npy --method fbp"])
@pytest.mark.slow
def test_slices_keep_their_values_and_place(tmp_path, monkeypatch, source, options):
    monkeypatch.chdir(tmp_path)
    # The rows differ in noise and width, and the map's slices in strength.
    exact = scans.camera_frames(11.25 * np.arange(32), 32, 0.9)
    frames = np.concatenate([exact * 30, exact * 30, exact**2 * 900, exact * 3, exact * 3e3], 1)
    frames = np.random.default_rng(0).poisson(frames).astype(float)
    mu = scans.seen_from_the_feet(scans.attenuation, 32, 0.9)
    np.save("mu.npy", np.linspace(0.6, 1, 5)[:, None, None] * mu)
    np.save("scan.npy", frames)
    scan = {
        "dicom": lambda: write_placed(tmp_path, frames).name,
        "interfile": lambda: scans.write_scan(tmp_path, frames, bin_mm=9).name,
        "npy": lambda: "scan.npy --extent 360 --bin-size 0.9 --axes views,rows,bins",
    }[source]()
    line = f"reconstruct {scan} {options} --workers 1"
    assert main(f"{line} -o all.nii".split()) == 0
    assert main(f"{line} --slices 2:4 -o some.nii".split()) == 0
    expected, found = nibabel.load("all.nii").slicer[:, :, 2:4], nibabel.load("some.nii")
    np.testing.assert_allclose(found.affine, expected.affine, atol=1e-4)
    values = expected.get_fdata()
    np.testing.assert_allclose(found.get_fdata(), values, atol=1e-5 * values.max())
