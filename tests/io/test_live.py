"""The crystal's edge, from the counts and from the header."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

import slantstack as ss
from tests.io import writers
from tests.io.scans import write_scan

VIEWS, ROWS, BINS = 24, 40, 48
Z, S = np.arange(ROWS)[:, None], np.arange(BINS) - 23.5
ROD = np.exp(-(S**2) / 40) * np.ones((ROWS, 1))


def counts(means, strays=0.0):
    return np.random.default_rng(0).poisson(np.broadcast_to(means, (VIEWS, ROWS, BINS)) + strays)


def dicom(folder, frames, field=None):
    image = writers.nm_image((30, 210), frames=frames)
    if field:
        image.DetectorInformationSequence[0].FieldOfViewDimensions = field
    return writers.save_dicom(folder, image)


def runs(study):
    live = np.broadcast_to(study.live, study.data.shape)
    rows, bins = (np.flatnonzero(live.any(axis=axes)) for axes in ((1, 2), (0, 1)))
    return rows[0], rows[-1] + 1, bins[0], bins[-1] + 1


@pytest.mark.parametrize("write", [dicom, write_scan])
@pytest.mark.parametrize("scale", [1, 0.25, 7])
@pytest.mark.parametrize("strays", [0, 0.03])
def test_dead_rows_and_columns(tmp_path, write, scale, strays):
    crystal = (Z >= 7) * (Z < 31) * (S > -20) * (S < 17)
    study = ss.read(write(tmp_path, scale * counts((20 * ROD + 2) * crystal, strays)))
    # Bins run against the file's columns.
    assert runs(study) == (7, 31, 7, 44)
    assert "rows 7:31 and bins 7:44" in str(study)


@pytest.mark.parametrize(("share", "first"), [(0.02, 8), (0.5, 8), (0.88, 8), (1, 7)])
def test_a_row_that_is_partly_on_the_crystal_is_dead(tmp_path, share, first):
    crystal = np.select([Z < 7, Z == 7], [0, share], 1)
    assert runs(ss.read(dicom(tmp_path, counts(100 * ROD * crystal)))) == (first, ROWS, 0, BINS)


def test_noise_alone_makes_no_row_a_partial_one(tmp_path):
    frames = counts((abs(S) < 5) * (Z >= 7))
    frames[:, 7:10] = frames[:, 8:9]
    frames[:3, 7] = 0  # An eighth of about 240 counts.
    assert runs(ss.read(dicom(tmp_path, frames)))[0] == 7


@pytest.mark.parametrize(
    ("means", "strays"),
    [
        (50 * ROD + 600 * np.exp(-((S - 3) ** 2) / 4 - (Z - 11) ** 2 / 8), 0),  # a hot bladder
        (200 * ROD, 0.25),
        (4 * ROD, 0.08),
    ],
)
def test_edges_that_are_harder_to_see(tmp_path, means, strays):
    assert runs(ss.read(dicom(tmp_path, counts(means * (Z >= 7), strays))))[0] == 7


def test_one_edge_tells_of_the_other(tmp_path):
    means = 50 * ROD * (Z >= 7) * np.exp(-((Z - 7) ** 2) / 90)
    assert runs(ss.read(dicom(tmp_path, counts(means, 0.01))))[:2] == (7, 33)


def test_a_body_that_grows_inwards_keeps_its_first_row(tmp_path):
    means = 100 * ROD * (Z >= 7) * (1 + 0.15 * (Z - 7))
    assert runs(ss.read(dicom(tmp_path, counts(means))))[0] == 7


BODIES = {
    "blurred end": 50 * gaussian_filter1d(ROD * (Z > 9) * (Z < 30), 1.0, axis=0),
    "slightly blurred end": 500 * ROD * ndtr((Z - 9.3) / 0.5),
    "ball": 3 * np.maximum(15**2 - S**2 - (Z - 20) ** 2, 0) ** 0.5,
    "sharp cylinder": 3 * np.maximum(18**2 - S**2, 0) ** 0.5 + 0 * Z,
    "pipe": 9 * (np.maximum(18**2 - S**2, 0) ** 0.5 - np.maximum(16.6**2 - S**2, 0) ** 0.5) + 0 * Z,
    "sharp end in scatter": 50 * ROD * (Z > 9) + 0.3,
    "thin stem": 50 * np.where(Z > 9, ROD, 2 * (S == 0.5)),
    "narrow block": 50 * (abs(S) < 6) + 0 * Z,
    "one slice": 50 * ROD * (Z == 9),
    "few counts": 0.2 * ROD * (Z > 9),
    "short source": 50 * ROD * (abs(Z - 20) < 3),
    "nothing": 0 * ROD,
}


@pytest.mark.parametrize("name", BODIES)
def test_a_body_s_own_edge_is_no_crystal_s(tmp_path, name):
    study = ss.read(dicom(tmp_path, counts(BODIES[name])))
    assert study.live.all()
    assert "crystal" not in str(study)


@pytest.mark.parametrize("field", [[320, 182], [182, 320]])
def test_the_header_tells_where_the_counts_do_not(tmp_path, field):
    # 28 rows of 6.5 mm and 40 bins of 8 mm.
    ball = counts(50 * ROD * np.exp(-((Z - 20) ** 2) / 12), 0.01)
    assert runs(ss.read(dicom(tmp_path, ball, field))) == (6, 34, 4, 44)
    assert ss.read(dicom(tmp_path, counts(ROD + 5), field)).live.all()


def test_each_head_has_its_own_crystal(tmp_path):
    first = np.repeat([7, 9], VIEWS // 2)[:, None, None]
    study = ss.read(dicom(tmp_path, counts(50 * ROD * (first <= Z))))
    np.testing.assert_array_equal(study.live[..., 0], first[:, 0, 0] <= Z)


@pytest.mark.parametrize("rows", [slice(0, 2), slice(6, 9), slice(29, 40)])
def test_slices_change_no_row(tmp_path, rows):
    path = dicom(tmp_path, counts((50 * ROD + 3) * (Z >= 7) * (Z < 31) * (S < 17), 0.01))
    np.testing.assert_array_equal(ss.read(path, slices=rows).live, ss.read(path).live[rows])


def test_the_caller_overrules(tmp_path):
    path = dicom(tmp_path, counts(50 * ROD * (Z >= 7)))
    assert ss.read(path, live_rows=slice(None)).live.all()
    assert runs(ss.read(path, live_rows=slice(9, 30)))[:2] == (9, 30)


def test_a_study_from_before_these_fields_opens(tmp_path):
    study = ss.read(dicom(tmp_path, counts(ROD)))
    new = (
        "live",
        "view_duration",
        "start_time",
        "nuclide",
        "_identity",
        "_durations",
        "_windows",
    )
    for name in new:
        del vars(study)[name]
    study = dataclasses.replace(pickle.loads(pickle.dumps(study)))
    assert (study.live, study.view_duration, study.start_time) == (True, None, None)
    ss.write(tmp_path / "out.dcm", np.ones((ROWS, BINS, BINS)), study)


def test_transmission_data_take_no_such_options(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((8, 9)) / 9)
    with pytest.raises(ValueError, match=r"--nuclide .* does not apply to transmission"):
        ss.read(tmp_path / "a.npy", extent=180, bin_size=1, flat="none", nuclide="Tc-99m")
