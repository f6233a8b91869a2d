"""From two beds and a CT to one volume in Bq/mL."""

import shutil
import subprocess

import nibabel
import numpy as np
import pydicom
import pytest

import slantstack as ss
from slantstack.cli import main
from tests.io import rod

MODEL = f"--mu ct --collimator {rod.SLOPE},{rod.SIGMA} --scatter --sensitivity {rod.SENSITIVITY}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the volume in NIfTI and in DICOM."""
    folder = tmp_path_factory.mktemp("beds")
    rod.write_beds(folder)
    rod.write_ct(folder / "ct")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name in "out.nii", "out.dcm":
            assert main(f"reconstruct chest.dcm abdomen.dcm {MODEL} -o {name}".split()) == 0
    return folder


def test_every_slice_has_its_true_activity(folder):
    image = nibabel.load(folder / "out.nii")
    volume = image.get_fdata()
    z = (image.affine[2, 3] + image.affine[2, 2] * np.arange(volume.shape[2])) / 10
    ratios = volume.sum(axis=(0, 1)) * rod.BIN_CM**2 / rod.bq_per_cm(z)
    top, bottom = 48.2 - rod.ROW_CM * rod.LIVE.start, 40 - rod.ROW_CM * (rod.LIVE.stop - 1)
    seen = (bottom - rod.ROW_CM / 2 < z) & (z < top + rod.ROW_CM / 2)
    assert seen.sum() == 37
    assert not ratios[~seen].any()
    assert abs(ratios[seen] - 1).max() < 0.1
    assert np.median(ratios[seen]) == pytest.approx(1, abs=0.03)
    middle = [np.average(index, weights=volume) for index in np.indices(volume.shape)]
    expected = -10 * np.add(rod.AXIS, rod.ROD[:2])
    np.testing.assert_allclose((image.affine @ [*middle, 1])[:2], expected, atol=1)


def test_dicom_holds_the_values_of_nifti(folder):
    image, expected = pydicom.dcmread(folder / "out.dcm"), nibabel.load(folder / "out.nii")
    (mapping,) = image.RealWorldValueMappingSequence
    assert mapping.MeasurementUnitsCodeSequence[0].CodeValue == "Bq/ml"
    values = image.pixel_array * mapping.RealWorldValueSlope + mapping.RealWorldValueIntercept
    truth = expected.get_fdata().T[::-1]
    np.testing.assert_allclose(values, truth, atol=1e-5 * truth.max())
    assert (image.AcquisitionDate, image.AcquisitionTime) == ("20240229", "234000")


def test_simpleitk_puts_dicom_where_nifti_is(folder):
    itk = pytest.importorskip("SimpleITK")
    ours, expected = (itk.ReadImage(folder / name) for name in ("out.dcm", "out.nii"))
    moved = itk.Resample(itk.Cast(ours, itk.sitkFloat32), expected)
    found, truth = map(itk.GetArrayFromImage, (moved, expected))
    np.testing.assert_allclose(found / found.max(), truth / truth.max(), atol=1e-4)


@pytest.mark.skipif(not shutil.which("dciodvfy"), reason="needs dciodvfy, from dicom3tools")
def test_dciodvfy_finds_no_error(folder):
    done = subprocess.run(["dciodvfy", folder / "out.dcm"], capture_output=True, text=True)
    assert "NMImage" in done.stderr
    assert "Error" not in done.stderr, done.stderr


@pytest.mark.slow
def test_it_says_what_it_did_and_warns_of_nothing(run, folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    printed = run(f"reconstruct abdomen.dcm chest.dcm {MODEL} -o other.nii --preview p.png")
    assert not printed.err
    for words in "Energy window 1 (126 to 154 keV)", "window 2 (112 to 126", "rows 5:26", "Bq/mL":
        assert words in printed.out
    assert printed.out.count("Chose") == 1
    found, expected = (nibabel.load(name).get_fdata() for name in ("other.nii", "out.nii"))
    np.testing.assert_allclose(found, expected, atol=1e-6 * expected.max())


@pytest.mark.slow
def test_python_gives_the_volume_of_the_command(run, tmp_path):
    studies, ct = [*map(ss.read, rod.write_beds(tmp_path))], rod.write_ct(tmp_path / "ct")
    run(f"reconstruct chest.dcm abdomen.dcm {MODEL} --method osem -o out.npy")
    volumes = []
    for study in studies:
        camera = ss.Camera(
            study.geometry,
            len(study.data),
            ss.read_map(ct, study),
            radius=study.radius,
            collimator=ss.Collimator(rod.SLOPE, rod.SIGMA),
            slice_spacing=study.slice_spacing,
            margin="auto",
        )
        arrays = {"weights": study.live, "background": study.scatter}
        image = ss.reconstruct(camera, study.data, method="osem", **arrays).image
        volumes.append(image[camera.margin : -camera.margin] * study.geometry.pixel_size)
    found = ss.to_activity(*ss.join_beds(volumes, studies), rod.SENSITIVITY)
    np.testing.assert_allclose(found, np.load("out.npy"), atol=2e-3 * found.max())


@pytest.mark.parametrize(
    ("options", "warned"),
    [("--scatter", ["attenuation"]), ("--mu 0.15", ["scatter"]), ("", ["attenuation", "scatter"])],
)
def test_an_activity_without_corrections_warns(run, tmp_path, options, warned):
    rod.write_bed(tmp_path / "a.dcm", 40)
    printed = run(f"reconstruct a.dcm --sensitivity 90 --method osem {options} -o out.npy")
    assert [line.split()[2] for line in printed.err.splitlines()] == warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("chest.dcm chest.dcm", "lie in the same place"),
        ("chest.dcm abdomen.dcm --slices 3:9", "needs a single FILE"),
        ("chest.dcm abdomen.dcm --scatter-files chest.dcm", "once for each of the 2"),
        ("chest.dcm --sensitivity 0", "must be positive"),
        ("chest.dcm --nuclide Kr-2", "must be one of Tc-99m"),
        ("chest.dcm --live-rows 9:40", "--live-rows is '9:40'"),
        ("chest.dcm abdomen.dcm --energy-window 2 --scatter", "bed 1: --scatter is given"),
        ("chest.dcm --kvp 80", "needs a file for --mu"),
    ],
)
def test_refusals(run, tmp_path, options, message):
    rod.write_beds(tmp_path)
    assert message in run(f"reconstruct {options} -o out.npy", status=2).err
    assert not (tmp_path / "out.npy").exists()


def test_no_bed_is_overwritten(run, tmp_path):
    rod.write_beds(tmp_path)
    assert "is an input" in run("reconstruct chest.dcm abdomen.dcm -o chest.dcm", status=2).err
    rod.write_ct(tmp_path / "ct")
    assert "series alone" in run("reconstruct chest.dcm --mu ct -o ct/a.dcm", status=2).err
