import numpy as np
import pytest
import scipy.io
import tifffile

from slantstack.io import read
from tests.io.writers import ARRAYS, write_array

DATA = np.arange(2 * 6 * 5).reshape(2, 6, 5)
DEGREES = np.array([0, 50, 120.5, 180, 240, 300])
GEOMETRY = {"angles": DEGREES, "bin_size": 0.5}


def assert_clean(study, data=DATA):
    np.testing.assert_array_equal(study.data, data)
    np.testing.assert_allclose(np.degrees(study.geometry.angles), DEGREES)


@pytest.mark.parametrize("container", ARRAYS)
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
def test_containers(tmp_path, container, dtype):
    assert_clean(read(write_array(tmp_path, DATA.astype(dtype), container), **GEOMETRY))


def test_axes(tmp_path):
    assert_clean(read(write_array(tmp_path, DATA.transpose(1, 0, 2)), **GEOMETRY))
    assert_clean(read(write_array(tmp_path, DATA.T), axes="bins, views, slices", **GEOMETRY))
    assert_clean(read(write_array(tmp_path, DATA[0]), **GEOMETRY), DATA[:1])
    assert_clean(read(write_array(tmp_path, DATA[0].T), axes="bins,views", **GEOMETRY), DATA[:1])


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_variables(tmp_path, name):
    path, variables = tmp_path / name, {"peak": DATA, "scatter": DATA + 1, "theta": DEGREES}
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "a.mat", variables)
    assert_clean(read(path, variable="peak", angles="theta", bin_size=1))
    for wrong in (None, "other"):
        with pytest.raises(ValueError, match=r"'scatter' \(2, 6, 5\).*--variable"):
            read(path, variable=wrong, **GEOMETRY)


@pytest.mark.parametrize(
    ("separator", "encoding"), [("\n", "ascii"), ("\r\n", "utf-16"), (", ", "utf-8-sig")]
)
def test_angles_from_a_text_file(tmp_path, separator, encoding):
    text = "# degrees\n" + separator.join(map(str, DEGREES))
    (listing := tmp_path / "angles.txt").write_bytes(text.encode(encoding))
    assert_clean(study := read(write_array(tmp_path, DATA), angles=listing, bin_size=1))
    assert listing in study.files


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        (DATA, {"bin_size": None}, "--bin-size"),
        (DATA[0], {"angles": None}, "--extent"),
        (DATA, {"angles": None, "extent": 360}, "--axes"),
        (DATA, {"extent": 360}, "only one may be"),
        (DATA, {"angles": np.radians(DEGREES)}, "looks like radians"),
        (DATA, {"axes": "views,rows,bins"}, "there are 2 views"),
        (DATA, {"axes": "views,bins"}, "must be views,rows,bins"),
        (DATA, {"axis_offset": 295.5}, "must lie on the detector"),
        (DATA, {"variable": "counts"}, "has no name"),
        (DATA[None], {}, "2 or 3 axes"),
        (DATA[:0], {}, "must not be empty"),
        (DATA * 1j, {}, "must hold real numbers"),
        (DATA + np.inf, {}, "must be finite"),
    ],
)
def test_refusals(tmp_path, values, keywords, message):
    with pytest.raises(ValueError, match=message):
        read(write_array(tmp_path, values), **GEOMETRY | keywords)


@pytest.mark.parametrize("container", ["npy", "npz"])
def test_pickles_are_never_loaded(tmp_path, container):
    with pytest.raises(ValueError, match="type 'object', but must hold real numbers"):
        read(write_array(tmp_path, DATA.astype(object), container), **GEOMETRY)


def test_a_shape_larger_than_the_file(tmp_path):
    path = write_array(tmp_path, DATA)
    path.write_bytes(path.read_bytes().replace(b"5), }" + 12 * b" ", b"5000000000000), }"))
    with pytest.raises(ValueError, match="has 480 bytes, but"):
        read(path, **GEOMETRY)


@pytest.mark.parametrize("container", ARRAYS)
def test_a_file_cut_short(tmp_path, container):
    path = write_array(tmp_path, DATA, container)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=r"damaged|bytes, but"):
        read(path, **GEOMETRY)


def test_colour_pictures(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((6, 5, 3), "u1"), photometric="rgb")
    with pytest.raises(ValueError, match="must be grey"):
        read(tmp_path / "a.tif", **GEOMETRY)


def test_angles_as_the_command_line_gives_them(tmp_path):
    path = write_array(tmp_path, DATA)
    assert_clean(read(path, angles="0,50, 120.5,180,240,300", bin_size=0.5))
