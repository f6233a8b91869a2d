import re

import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
from scipy.spatial.transform import Rotation

import slantstack as ss
from slantstack.io.images import hounsfield
from tests.io import maps
from tests.io.maps import AXIAL, on_study, sample, study

ORIENTATIONS = {
    "axial": AXIAL,
    "reversed": -AXIAL,
    "mirrored": AXIAL * [-1, 1, 1],
    "coronal": AXIAL[[1, 0, 2]] * [1, 1, -1],
    "sagittal": AXIAL[[2, 0, 1]],
    "oblique": Rotation.from_euler("zx", (25, 8), degrees=True).apply(AXIAL),
}
WRITERS = {
    "map.nii": maps.write_nifti,
    "map.nii.gz": lambda *given: maps.write_nifti(*given, "qform", "meter", nibabel.Nifti2Image),
    "ct": maps.write_ct_folder,
    "enhanced": maps.write_enhanced_ct,
    "nm": maps.write_nm,
    "vendor": lambda *given: maps.write_nm(*given, private=True),
}


def write(folder, name, steps=AXIAL, **where):
    values, origin = sample(steps, **where)
    return WRITERS[name](folder / name, values, steps, origin)


def assert_close(found, expected):
    # Interpolation and averaging cost 2%; a shift of 2 mm would cost 5%.
    assert abs(np.asarray(found) - expected).max() < 0.025 * 0.15


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_placed_by_position(tmp_path, name, orientation):
    path = write(tmp_path, name, ORIENTATIONS[orientation], centre=(17, -12, 6))
    scan = study(position=(1, -2, 4.5), head_first=True, energy=140)
    found = ss.read_map(path, scan)
    assert_close(found, on_study((1, -2, 4.5)))
    assert "by position" in str(found.facts)
    assert not found.assumptions


def test_feet_first_and_chosen_slices(tmp_path):
    scan = study(position=(0, 1, -3), head_first=False)
    found = ss.read_map(write(tmp_path, "nm"), scan, slices=slice(2, 7))
    assert_close(found, on_study((0, 1, -3), 0.9)[2:7])


def test_centred_without_a_position_or_when_asked(tmp_path):
    path = write(tmp_path, "map.nii", centre=(300, 0, -900), shift=(300, 0, -900))
    found = ss.read_map(path, study())
    assert_close(found, on_study())
    assert "centred on the scan: the scan gives no position" in str(found.assumptions)
    placed = study(position=(0, 0, 0))
    with pytest.raises(ValueError, match=r"covers none.*--mu-align centre"):
        ss.read_map(path, placed)
    assert_close(ss.read_map(path, placed, align="centre"), on_study())


@pytest.mark.parametrize(
    "keys",
    [
        "matrix size [3] := 30\nscaling factor (mm/pixel) [3] := 4",
        "number of slices := 30\ncentre-centre slice separation (pixels) := 0.66667",
    ],
)
def test_interfile(tmp_path, keys):
    values, _ = sample(AXIAL * [1, 1, -1])
    path = maps.write_interfile(tmp_path / "map.hv", values, keys)
    for head_first in (None, False):
        assert_close(ss.read_map(path, study(head_first=head_first)), on_study())
    maps.write_interfile(path, values, keys + "\npatient orientation := head_in")
    assert_close(ss.read_map(path, study(head_first=False)), on_study()[::-1])


def test_arrays(tmp_path):
    path = tmp_path / "map.npy"
    np.save(path, on_study())
    np.testing.assert_array_equal(ss.read_map(path, study()), on_study())
    np.save(path, on_study() / 10)
    assert_close(ss.read_map(path, study(), unit="1/mm"), on_study())
    np.save(path, sample(np.array([[0, 0, -4], [0, 5, 0], [5, 0, 0]]))[0] / 0.1538e-3 - 1000)
    assert_close(ss.read_map(path, study(), energy=140, voxel_size=(0.4, 0.5)), on_study())


@pytest.mark.parametrize("name", ["map.npz", "map.mat", "map.tif"])
def test_other_containers(tmp_path, name):
    path, values = tmp_path / name, on_study()
    np.savez(tmp_path / "map.npz", mu=values, energy=140)
    scipy.io.savemat(tmp_path / "map.mat", {"mu": values, "energy": 140})
    tifffile.imwrite(tmp_path / "map.tif", values)
    np.testing.assert_array_equal(ss.read_map(path, study()), values)


def test_fine_detail_is_averaged(tmp_path):
    stripes = np.zeros((321, 321))
    stripes[:, ::5] = 0.5
    np.save(tmp_path / "map.npy", stripes)
    found = ss.read_map(tmp_path / "map.npy", study(), voxel_size=0.08)
    np.testing.assert_allclose(found.values[1:-1, 1:-1], 0.1, rtol=1e-6)


def test_a_short_map_warns(tmp_path):
    path = write(tmp_path, "map.nii", extent=(260, 240, 40))
    with pytest.warns(ss.AccuracyWarning, match="covers only slices 3:7"):
        found = ss.read_map(path, study()).values
    np.testing.assert_array_equal(found[0], found[1])


def test_unknown_slice_spacing(tmp_path):
    path = write(tmp_path, "map.nii", AXIAL * [1, 1, 9 / 4], extent=(260, 240, 90))
    assert_close(ss.read_map(path, study(slice_spacing=None)), on_study())
    with pytest.raises(ValueError, match="10 slices, but must have 1 or 4"):
        ss.read_map(path, study(4, slice_spacing=None))


@pytest.mark.parametrize(
    ("energy", "water", "slope"),
    [(140, 0.154, 1.04e-4), (208, 0.135, 0.84e-4), (364, 0.11, 0.65e-4)],
)
def test_ct_numbers(energy, water, slope):
    found = hounsfield.attenuation(np.array([-3024, -1000, -500, 0, 1000.0]), energy)
    np.testing.assert_allclose(found, [0, 0, water / 2, water, water + 1000 * slope], rtol=0.01)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (on_study() / 10, {}, "the unit must be another"),
        (on_study() * 100, {}, "the unit must be another"),
        (1.0 * (on_study() > 0.05), {}, "the unit must be another"),
        (on_study(), {"unit": "1/mm"}, "the unit must be another"),
        (on_study() * 7e3 - 1000, {}, "--mu-unit HU"),
        (on_study() * 7e3 - 1000, {"unit": "HU"}, "--energy"),
        (on_study() * 7e3 - 1000, {"energy": 0.14}, "from 50 to 600 keV"),
        (on_study() * 7e3, {"energy": 140}, "air must be near -1000"),
        (on_study(), {"energy": 140}, "If it is in 1/cm, leave out --energy"),
        (-on_study(), {}, "must not be negative"),
        (on_study(), {"energy": 140, "unit": "1/cm"}, "is for CT numbers"),
        (on_study(), {"align": "position"}, "does not tell its own"),
        (on_study(), {"voxel_size": -1}, "positive lengths"),
        (on_study(), {"slices": slice(0, 9, 2)}, "a run of"),
        (on_study()[:3], {}, "--mu-voxel"),
    ],
)
def test_refused_values(tmp_path, values, options, message):
    np.save(tmp_path / "map.npy", values)
    with pytest.raises(ValueError, match=re.escape(message)):
        ss.read_map(tmp_path / "map.npy", study(), **options)


def test_refused_files(tmp_path):
    def refused(path, message):
        with pytest.raises(ValueError, match=message):
            ss.read_map(path, study(energy=140))

    values, origin = sample(AXIAL)
    refused(tmp_path, "no DICOM slices")
    refused(maps.write_nifti(tmp_path / "a.nii", values, AXIAL, origin, None), "left and right")
    refused(maps.write_nm(tmp_path / "nm", values, AXIAL, origin, kind="TOMO"), "RECON TOMO")
    keys = "process status := acquired"
    refused(maps.write_interfile(tmp_path / "map.hv", values, keys), "must be Reconstructed")
    folder = write(tmp_path, "ct")
    (folder / "IM3").rename(tmp_path / "IM3")
    refused(folder, "from 4 to 8 mm apart")
    other = pydicom.dcmread(tmp_path / "IM3")
    other.SeriesInstanceUID = "1.2.9"
    other.save_as(folder / "IM3")
    refused(folder, "2 DICOM series")


@pytest.mark.parametrize("name", ["map.nii", "map.nii.gz", "enhanced", "vendor"])
@pytest.mark.filterwarnings("ignore::slantstack.AccuracyWarning")
def test_damage_gives_only_clear_errors(tmp_path, name, rng):
    path = write(tmp_path, name, 4 * AXIAL)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for trial in range(60):
        raw = whole.copy()
        raw[rng.integers(0, 350 if "nii" in name else 900, 4)] = rng.integers(0, 256, 4)
        path.write_bytes(raw if trial % 6 else whole[: rng.integers(len(whole))])
        try:
            found = ss.read_map(path, study(energy=140)).values
        except (ValueError, TypeError, MemoryError):
            continue
        assert np.isfinite(found).all()


def test_stir_thorax(public_data):
    folder = public_data / "stir_thorax"
    stored = np.fromfile(folder / "CTAC.v", "<f4").reshape(155, 155)
    found = ss.read_map(folder / "CTAC.hv", study(n=64)).values
    assert found.sum() * 0.8**2 == pytest.approx(stored.sum() * 0.3129**2, rel=2e-3)
    for axis in (0, 1):
        ours = np.average((np.arange(64) - 31.5) * 0.8, weights=found.sum(axis))
        theirs = np.average((np.arange(155) - 77) * 0.3129, weights=stored.sum(axis))
        assert ours == pytest.approx(theirs, abs=0.02)


def test_a_map_with_its_corner_on_the_axis_warns(tmp_path):
    affine = np.diag([-4.0, -4.0, 4.0, 1.0])
    nibabel.save(nibabel.Nifti1Image(np.full((60, 60, 1), 0.15), affine), tmp_path / "map.nii")
    scan = study(position=(0, 0, 0))
    with pytest.warns(ss.AccuracyWarning, match="along the map's side.*--mu-align centre"):
        ss.read_map(tmp_path / "map.nii", scan)
    ss.read_map(tmp_path / "map.nii", scan, align="centre")


@pytest.mark.parametrize(
    ("options", "water", "bone"), [({}, 0.1505, 0.1480), ({"energy": 80}, 0.1837, 0.2229)]
)
def test_densities(tmp_path, options, water, bone):
    """Against NIST's mass coefficients at 150 and 80 keV."""
    path, densities = tmp_path / "map.npy", np.tile([0, 0.3, 1, 1.92], (32, 8))
    np.save(path, densities)
    found = ss.read_map(path, study(energy=150), unit="g/cm3", **options)
    np.testing.assert_allclose(found.values[5, :4], [0, 0.3 * water, water, 1.92 * bone])
    assert f"densities are converted for photons of {options.get('energy', 150)}" in found.facts[1]
    with pytest.raises(ValueError, match=r"holds densities.*--energy"):
        ss.read_map(path, study(), unit="g/cm3")
    np.save(path, 1000 * densities)
    with pytest.raises(ValueError, match="water has 1 in g/cm3"):
        ss.read_map(path, study(energy=150), unit="g/cm3")


def test_a_map_s_text_cannot_drive_a_terminal(tmp_path):
    path = maps.write_interfile(tmp_path / "\x1b[2J.hv", np.full((1, 50, 50), 0.15), "")
    path.write_text(path.read_text().replace("file := ", "file := \x1b[1m/"))
    found = ss.read_map(path, study())
    assert "[2J" in str(found.assumptions)
    assert all(map(str.isprintable, found.facts + found.assumptions))
    with pytest.raises(ValueError, match=r"\\x1b\[2J") as error:
        ss.read_map(path, study(), unit="HU")
    assert str(error.value).isprintable()
