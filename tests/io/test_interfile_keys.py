"""Keys that change a value, a place or an angle, as STIR, GATE and SIMIND write them."""

import numpy as np
import pytest

import slantstack as ss
from tests.costs import peak_bytes
from tests.io import maps
from tests.io.scans import write_scan
from tests.io.test_interfile import DATA, FRAMES, assert_clean, degrees

VALUES, _ = maps.sample(maps.AXIAL * [1, 1, -1])
THIRD_AXIS = "matrix size [3] := 30\nscaling factor (mm/pixel) [3] := 4\n"


def read_map(folder, keys, values=VALUES, name="map.hv", **fields):
    return ss.read_map(maps.write_interfile(folder / name, values, keys), maps.study(**fields))


def assert_body(found):
    np.testing.assert_allclose(found, maps.on_study(), atol=3e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "quantification units := 0.25\n",
        "QUANTIFICATION UNITS := +2,5e-01\nimage scaling factor[1] := 1\n",
        "quantification units := 0.25\nimage scaling factor[1] := 0.25\n",
        "quantification units := 1/cm\nimage scaling factor[1] := 0.25\n",
    ],
)
def test_quantification_units(tmp_path, keys):
    assert_clean(ss.read(write_scan(tmp_path, 4 * FRAMES, extra=keys)))
    assert_body(read_map(tmp_path, THIRD_AXIS + keys, 4 * VALUES))


@pytest.mark.parametrize("direction", ["CCW", ""])
def test_gate_counts_counter_clockwise_as_negative(tmp_path, direction):
    path = write_scan(tmp_path, FRAMES, starts=(100,), direction=direction, edits=[("360", "-360")])
    np.testing.assert_allclose(degrees(ss.read(path)), [10, 70, 130, 190, 250, 310])


@pytest.mark.parametrize("key", ["data offset in bytes", "data offset in bytes[1]"])
@pytest.mark.parametrize("window", range(3))
def test_windows_share_a_data_file(tmp_path, key, window):
    path = write_scan(tmp_path, FRAMES, extra=f"{key} := {240 * window}\n")
    np.stack([FRAMES + k for k in range(3)]).astype("<f4").tofile(tmp_path / "scan.dat")
    study = ss.read(path)
    np.testing.assert_array_equal(study.data, DATA + window)
    assert (f"The last {240 * (2 - window)} bytes" in str(study)) == (window < 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "add 'data offset in bytes := 0'"),
        ("data offset in bytes :=\n", "has 480 bytes"),
        ("data offset in bytes := 244\n", "the header's size is 484"),
        ("data starting block := 0\ntotal number of images := 12\n", "other keys describe 6"),
    ],
)
def test_a_longer_file_needs_an_offset_and_a_header_that_agrees(tmp_path, keys, message):
    path = write_scan(tmp_path, FRAMES, extra=keys)
    np.stack([FRAMES, FRAMES]).astype("<f4").tofile(tmp_path / "scan.dat")
    with pytest.raises(ValueError, match=message):
        ss.read(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("360", "-360", "must be positive, or 'direction of rotation' CCW"),
        ("360", "0", "at least 0.01"),
        ("!END", "quantification units := 0\n!END", "must be a number from"),
        ("!END", "quantification units := 2\nimage scaling factor := 3\n!END", "delete the one"),
        ("!END", "data starting block := 1\ndata offset in bytes := 8\n!END", "puts it at 2048"),
    ],
)
def test_contradictions_are_refused(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        ss.read(write_scan(tmp_path, FRAMES, edits=[(old, new)]))


@pytest.mark.parametrize(
    ("keys", "pair", "sentence"),
    [
        ("acquisition mode := {}", ("Continuous", "stepped"), "where its step begins"),
        ("flood corrected := {}", ("N", "Y"), "detector is uniform"),
        ("decay corrected := {}", ("n", "Y"), "does not decay"),
        ("Y_offset := {}", ("3", "0."), "Y_offset is not applied"),
        ("time per projection (sec) := 10\ntime per projection (sec) := {}", (20, 10.0), "varies"),
    ],
)
def test_unheeded_keys_are_assumptions(tmp_path, keys, pair, sentence):
    studies = [ss.read(write_scan(tmp_path, FRAMES, extra=keys.format(v) + "\n")) for v in pair]
    assert [sentence in " ".join(study.assumptions) for study in studies] == [True, False]


def test_start_angles_can_be_given(tmp_path):
    path = write_scan(tmp_path, FRAMES, starts=(0, ""), direction="CCW")
    found = degrees(ss.read(path, start_angle=np.array([100, 280])))
    np.testing.assert_allclose(found, [10, 70, 130, 190, 250, 310])
    with pytest.raises(ValueError, match="must have 2: one for each head"):
        ss.read(path, start_angle=100)


@pytest.mark.parametrize("stored", ["float", "ASCII"])
def test_some_rows_of_one_window(tmp_path, stored):
    extra = "number of energy windows := 2\n"
    path = write_scan(tmp_path, FRAMES, extra=extra, edits=[("float", stored)])
    both = np.stack([FRAMES + 1, FRAMES]).astype("<f4")
    both.tofile(tmp_path / "scan.dat", sep=" " * (stored == "ASCII"))
    study = ss.read(path, energy_window=2, slices=slice(1, 2))
    np.testing.assert_array_equal(study.data, DATA[1:])
    assert "Each view has 2 rows" in str(study)


def test_one_row_takes_little_memory(tmp_path):
    path = write_scan(tmp_path, np.ones((16, 1024, 64)))
    ss.read(path, slices=slice(0, 1))
    peak = peak_bytes(lambda: ss.read(path, slices=slice(500, 501)))
    assert peak < (tmp_path / "scan.dat").stat().st_size / 2


@pytest.mark.parametrize(
    ("stored", "dtype", "odd"), [("float", "<f4", 1e-35), ("unsigned integer", "<u4", 1 << 24)]
)
def test_an_odd_row_is_judged_with_the_whole_file(tmp_path, stored, dtype, odd):
    frames = FRAMES.astype(dtype)
    frames[:, 0] = odd
    path = write_scan(tmp_path, frames, edits=[("float", stored)])
    frames.tofile(tmp_path / "scan.dat")
    np.testing.assert_allclose(ss.read(path, slices=slice(0, 1)).data, odd, rtol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        ";Correct value is of keyword (commented out)\n;!slice thickness (pixels) := 0.666667\n"
        ";Value for Analyze\n!slice thickness (pixels) := 4.00001",
        "!slice thickness (pixels) := 0.666667",
    ],
)
def test_stir_header_for_analyze(tmp_path, keys):
    assert_body(read_map(tmp_path, "!total number of images := 30\n" + keys, name="map.ahv"))


@pytest.mark.parametrize(("energy", "water"), [(140, 0.154), (364, 0.110)])
@pytest.mark.parametrize(("unit", "stored"), [("g/dm3", 1000), ("g/cm\N{SUPERSCRIPT THREE}", 1)])
def test_simind_densities(tmp_path, energy, water, unit, stored):
    path = tmp_path / "map.hct"
    np.full((10, 32, 32), stored, "<u2").tofile(tmp_path / "map.ict")
    path.write_text(
        "!INTERFILE :=\n!name of data file := map.ict\nimagedata byte order := LITTLEENDIAN\n"
        f";# Units of data (ECT) := {unit}\n!total number of images := 10\n"
        "!number format := unsigned integer\n!number of bytes per pixel := 2\n"
        "!matrix size [1] := 32\n!matrix size [2] := 32\nscaling factor (mm/pixel) [1] := 8\n"
        "scaling factor (mm/pixel) [2] := 8\n;# scaling factor (mm/pixel) [3] := 9\n",
        encoding="utf-8",
    )
    found = ss.read_map(path, maps.study(energy=energy))
    np.testing.assert_allclose(found, water, rtol=0.01)
    assert "0.9 x 0.8 x 0.8 cm" in " ".join(found.facts)
    np.testing.assert_allclose(ss.read_map(path, maps.study(), energy=energy), water, rtol=0.01)


def test_a_map_names_its_unit(tmp_path):
    assert_body(read_map(tmp_path, THIRD_AXIS + "quantification units := 1/mm", VALUES / 10))


@pytest.mark.parametrize(
    "key", ["oblique reconstruction := Y", "number of time frames := 2", "matrix size [4] := 2"]
)
def test_other_images_are_refused_by_name(tmp_path, key):
    with pytest.raises(ValueError, match="must be") as caught:
        read_map(tmp_path, THIRD_AXIS + key)
    assert key.partition(" :=")[0] in str(caught.value)


@pytest.mark.parametrize(
    ("key", "sentence"),
    [
        ("first pixel offset (mm) [1] := -100", "26 mm off centre"),
        ("patient rotation := other", "not head in and supine"),
        (";# Units of data (ECT) := counts", "'counts', is unknown"),
    ],
)
def test_unheeded_keys_of_a_map_are_assumptions(tmp_path, key, sentence):
    assert sentence in " ".join(read_map(tmp_path, THIRD_AXIS + key).assumptions)
