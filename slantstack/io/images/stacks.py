"""Volumes as `(slices, rows, columns)` in NumPy's format, in Data Exchange and in TIFF.

Each function makes a file with room for the values, and says where they go.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from slantstack import extras
from slantstack.io.camera import MM_PER_CM
from slantstack.io.images.grid import Grid
from slantstack.io.images.target import Plain

HDF5_SUFFIXES, TIFF_SUFFIXES = (".h5", ".hdf5"), (".tif", ".tiff")
# A plain TIFF file ends at 4 GiB, and its tags need some of that.
_PLAIN_TIFF_BYTES = 2**32 - 2**25


def npy(path: Path, grid: Grid, dtype: np.dtype[Any]) -> Plain:
    with path.open("xb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": grid.shape}
        npy_format.write_array_header_1_0(file, header)
        return Plain(path, file.tell(), grid.shape, dtype)


def exchange(path: Path, grid: Grid, dtype: np.dtype[Any], unit: str | None) -> Plain:
    mm = grid.spacings * MM_PER_CM
    with extras.load("h5py", "io").File(path, "x", locking=False) as file:
        file["implements"] = "exchange:measurement"
        for axis, size in ("x", mm[2]), ("y", mm[0]):
            name = f"measurement/instrument/detector/actual_pixel_size_{axis}"
            file.create_dataset(name, data=size).attrs["units"] = "mm"
        data = file.create_dataset("exchange/data", grid.shape, dtype)
        # The second is where Fiji's and ilastik's readers of HDF5 look for the voxels' size.
        data.attrs.update(
            axes="z:y:x", element_size_um=1000 * mm, **({"units": unit} if unit else {})
        )
        data[-1, -1, -1] = 0  # The first value makes the library set aside room for all.
        return Plain(path, data.id.get_offset(), grid.shape, dtype)


def tiff(path: Path, grid: Grid) -> Plain:
    """In single precision, which is all that ImageJ reads.

    ImageJ knows no BigTIFF. Fiji opens that through Bio-Formats, which takes OME's metadata.
    """
    deep, tall, wide = map(float, grid.spacings * MM_PER_CM)
    if is_big := 4 * math.prod(grid.shape) > _PLAIN_TIFF_BYTES:
        sizes = dict(zip("ZYX", (deep, tall, wide), strict=True))
        metadata: dict[str, Any] = {f"PhysicalSize{axis}": size for axis, size in sizes.items()}
        metadata |= {f"PhysicalSize{axis}Unit": "mm" for axis in sizes}
        scale = {"resolution": (MM_PER_CM / wide, MM_PER_CM / tall), "resolutionunit": "centimeter"}
    else:
        metadata, scale = {"spacing": deep, "unit": "mm"}, {"resolution": (1 / wide, 1 / tall)}
    start, _ = extras.load("tifffile", "io").imwrite(
        path,
        shape=grid.shape,
        dtype="<f4",
        byteorder="<",
        photometric="minisblack",
        bigtiff=is_big,
        ome=is_big,
        imagej=not is_big,
        metadata={"axes": "ZYX", **metadata},
        returnoffset=True,
        **scale,
    )
    return Plain(path, start, grid.shape, "<f4")
