"""Which window is the photopeak, which hold its scatter, and of which nuclide."""

import numpy as np
import pytest

import slantstack as ss
from tests.io import writers
from tests.io.scans import write_scan
from tests.io.test_scatter import LOWER, PEAK, UPPER, dicom


def scan(folder, windows, nuclide="", names=()):
    """Window k holds 10 k in every bin."""

    def edit(image):
        code = writers.item(CodeMeaning=nuclide)
        drug = writers.item(RadionuclideCodeSequence=[code])
        image.RadiopharmaceuticalInformationSequence = [drug]
        for item, name in zip(image.EnergyWindowInformationSequence, names, strict=False):
            item.EnergyWindowName = name

    stack = [np.full((4, 3, 8), 10.0 * k) for k in range(1, len(windows) + 1)]
    return dicom(folder, stack, windows, edit=edit)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("^99m^Technetium", "Tc-99m"),
        ("Technetium Tc-99m", "Tc-99m"),
        ("99mTc", "Tc-99m"),
        ("LU177_EM", "Lu-177"),
        ("Iodine 131", "I-131"),
        ("^67^Copper", "Cu-67"),
        ("^67^Gallium", "Ga-67"),
        ("Ba-133", "Ba-133"),
        ("^99^Molybdenum", None),
        ("Cs-131", None),
        ("", None),
    ],
)
def test_a_nuclide_is_its_element_and_mass(tmp_path, text, name):
    assert ss.read(scan(tmp_path, (PEAK,), text)).nuclide == name


IODINE = (129, 147), (147, 171), (171, 189)
LUTETIUM = (102, 124), (124, 135), (166, 187), (187, 229), (229, 250)
DUAL = (126, 147), (151, 175), (108, 126)


@pytest.mark.parametrize(
    ("windows", "nuclide", "peak"),
    [
        (IODINE, "", 2),
        (IODINE, "Tc-99m", 1),
        (LUTETIUM, "", 4),
        (((84, 102), (166, 203)), "Ga-67", 1),
        (((84, 102), (166, 203)), "Cu-67", 2),
        (DUAL, "", None),
        (DUAL, "Tc-99m and I-123", None),
        (((130, 150), (150, 168)), "", None),
        ((PEAK, LOWER), "Mo-99", None),
    ],
)
def test_the_photopeak_is_found_or_asked_for(tmp_path, windows, nuclide, peak):
    path = scan(tmp_path, windows, nuclide)
    if peak is None:
        with pytest.raises(ValueError, match="none is clearly the photopeak"):
            ss.read(path)
    else:
        assert ss.read(path).data.max() == 10 * peak


def test_the_caller_names_the_nuclide(tmp_path):
    study = ss.read(scan(tmp_path, DUAL), nuclide="123I")
    assert (study.nuclide, study.data.max()) == ("I-123", 20)


@pytest.mark.parametrize("names", [(), ("Tc99m", "I123", "Scatter")])
def test_another_peak_is_no_scatter_window(tmp_path, names):
    path = scan(tmp_path, DUAL, names=names)
    np.testing.assert_allclose(ss.read(path, energy_window=1).scatter, 30 / 18 * 21 / 2)
    iodine = ss.read(path, energy_window=2)
    assert iodine.scatter is None
    assert iodine.nuclide == ("I-123" if names else None)


def test_a_chosen_peak_has_its_flank_whatever_line_lies_there(tmp_path):
    study = ss.read(scan(tmp_path, ((130, 150), (150, 168))), energy_window=2)
    np.testing.assert_allclose(study.scatter, 10 / 20 * 18 / 2)


def window_file(folder, name, frames, limits, **keywords):
    (folder / name).mkdir()
    keys = "energy window lower level[1] := {}\nenergy window upper level[1] := {}\n"
    return write_scan(
        folder / name, frames, extra=keys.format(*limits) if limits else "", **keywords
    )


def test_windows_in_files_of_their_own(tmp_path, rng):
    stack = rng.poisson(20, (3, 4, 12, 8))
    peak, lower, upper = (
        window_file(tmp_path, name, frames, limits, bin_mm=8)
        for name, frames, limits in zip("plu", stack, (PEAK, LOWER, UPPER), strict=True)
    )
    study = ss.read(peak, scatter_files=[upper, lower], slices=slice(2, 5))
    expected = ss.read(dicom(tmp_path, stack, (PEAK, LOWER, UPPER))).scatter
    np.testing.assert_allclose(study.scatter, expected[2:5])
    assert {lower, upper.with_suffix(".dat")} < set(study.files)
    alone = ss.read(peak, scatter_files=lower).scatter
    assert alone.sum() == pytest.approx(2 * stack[1].sum())


@pytest.mark.parametrize(
    ("limits", "keywords", "message"),
    [
        (None, {}, "does not tell its energy window"),
        (PEAK, {}, "must have one beside the photopeak"),
        (UPPER, {}, "must have one window below"),
        (LOWER, {"starts": (33,)}, "in its angles"),
        (LOWER, {"bin_mm": 4}, "in its size of pixel"),
    ],
)
def test_files_that_are_no_scatter_windows(tmp_path, limits, keywords, message):
    peak = window_file(tmp_path, "peak", np.ones((4, 3, 8)), PEAK)
    other = window_file(tmp_path, "other", np.ones((4, 3, 8)), limits, **keywords)
    with pytest.raises(ValueError, match=message):
        ss.read(peak, scatter_files=[other])


@pytest.mark.parametrize(
    ("rows", "patient", "message"),
    [(3, "A", None), (3, "B", "PatientID"), (2, "A", "number of rows")],
)
def test_windows_in_dicom_files_of_their_own(tmp_path, rows, patient, message):
    for name, limits, count, whose in ("peak", PEAK, 3, "A"), ("low", LOWER, rows, patient):
        image = writers.nm_image(windows=(limits,), frames=np.ones((4, count, 8)))
        image.PatientID, image.Manufacturer = whose, "GE"
        image.DetectorInformationSequence[0].ImagePositionPatient = [1, 2, 3]
        image.save_as(tmp_path / name, enforce_file_format=True)
    given = {"scatter_files": tmp_path / "low", "slices": slice(2, 3)}
    if message is None:
        np.testing.assert_allclose(ss.read(tmp_path / "peak", **given).scatter, 2)
    else:
        with pytest.raises(ValueError, match=message):
            ss.read(tmp_path / "peak", **given)


def test_scatter_stays_on_the_crystal(tmp_path):
    live = np.zeros((12, 24, 32))
    live[:, 5:19, 3:] = 1
    study = ss.read(dicom(tmp_path, [300 * live, 200 * live], (PEAK, (98, 126))))
    np.testing.assert_allclose(study.scatter, study.data / 3)
