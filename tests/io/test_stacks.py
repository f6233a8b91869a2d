"""Volumes in OME-Zarr, HDF5 and TIFF, as other programs open them."""

import collections
import shutil

import dask.array as da
import h5py
import numpy as np
import PIL.Image
import pytest
import SimpleITK
import tifffile
import zarr

import slantstack as ss
from slantstack.io.images import stacks
from slantstack.io.volumes import SUFFIXES

VOLUME = np.random.default_rng(0).normal(size=(3, 4, 4))
VOLUME[1] = 0
MM = 0.0013, 0.00065, 0.00065


@pytest.fixture
def study(tmp_path):
    np.save(path := tmp_path / "scan.npy", np.ones((5, 6, 4)))
    sizes = {"bin_size": MM[1] / 10, "slice_spacing": MM[0] / 10}
    return ss.read(path, extent=180, axes="rows,views,bins", **sizes)


def test_ome_zarr(tmp_path, study):
    ss.write(path := tmp_path / "v.zarr", VOLUME, study, first=2)
    np.testing.assert_array_equal(zarr.open_group(path, mode="r")["0"], VOLUME)
    pytest.importorskip("ome_zarr", reason="ome-zarr is in the dev extra")
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader
    from ome_zarr_models.v05.image import Image

    (node,) = Reader(parse_url(path))()
    np.testing.assert_array_equal(node.data[0], VOLUME)
    assert [axis["unit"] for axis in node.metadata["axes"]] == ["millimeter"] * 3
    ((scale, move),) = node.metadata["coordinateTransformations"]
    assert scale["scale"] == pytest.approx(MM)
    assert move["translation"] == pytest.approx([2 * MM[0], 0, 0])
    Image.from_zarr(zarr.open_group(path, mode="r"))  # It validates against the specification.


def test_data_exchange(tmp_path, study):
    ss.write(tmp_path / "v.h5", VOLUME.astype("f4"), study, unit="1/cm")
    with h5py.File(tmp_path / "v.h5") as file:
        data, size = (
            file["exchange/data"],
            file["measurement/instrument/detector/actual_pixel_size_y"],
        )
        np.testing.assert_array_equal(data, VOLUME.astype("f4"), strict=True)
        assert data.attrs["element_size_um"] == pytest.approx(np.multiply(1000, MM))
        assert (data.attrs["units"], size.attrs["units"]) == ("1/cm", "mm")
        assert size[()] == pytest.approx(MM[0])


@pytest.mark.parametrize("is_big", [False, True])
def test_tiff(tmp_path, monkeypatch, study, is_big):
    monkeypatch.setattr(stacks, "_PLAIN_TIFF_BYTES", 4 * VOLUME.size - is_big)
    ss.write(path := tmp_path / "v.tif", VOLUME, study)
    image = SimpleITK.ReadImage(path)
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(image), VOLUME.astype("f4"))
    with tifffile.TiffFile(path) as file:
        assert (file.is_bigtiff, file.series[0].axes) == (is_big, "ZYX")
        if is_big:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == pytest.approx(MM)
            assert image.GetSpacing()[:2] == pytest.approx(MM[1:])
            return
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (
            pytest.approx(MM[0]),
            "mm",
        )
    with PIL.Image.open(path) as picture:
        assert 1 / float(picture.info["resolution"][0]) == pytest.approx(MM[2])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_chunks_give_the_same_file_and_a_failure_spares_it(tmp_path, study, suffix):
    ss.write(path := tmp_path / f"v{suffix}", VOLUME, study)
    whole = contents(tmp_path)
    ss.write(path, da.from_array(VOLUME, 2), study)
    assert suffix == ".dcm" or contents(tmp_path) == whole  # DICOM has new identifiers each time.
    before, bad = contents(tmp_path), np.where(VOLUME[2, 1, 1] == VOLUME, np.nan, -VOLUME)
    with pytest.raises(ValueError, match="NaN or infinite value in slice 2"):
        ss.write(path, da.from_array(bad, 1), study)
    assert contents(tmp_path) == before


def test_a_folder_of_other_things_is_not_replaced(tmp_path, study):
    ss.write(path := tmp_path / "v.zarr", VOLUME, study)
    (path / "labels").mkdir()
    with pytest.raises(ValueError, match="more or other than a volume"):
        ss.write(path, VOLUME, study)


@pytest.mark.parametrize(("name", "size"), [("v.zarr", 384), ("v.tif", 192)])
def test_a_disk_that_is_too_small(tmp_path, monkeypatch, study, name, size):
    usage = collections.namedtuple("usage", "total free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(10**9, size - 1))
    with pytest.raises(OSError, match="free space"):
        ss.write(tmp_path / name, VOLUME, study)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(10**9, size))
    ss.write(tmp_path / name, VOLUME, study)
