"""Sound files for each parser of our own, and what must hold whatever is done to their bytes."""

import io
import struct
import zlib

import numpy as np
import scipy.io

import slantstack as ss
from slantstack import errors
from tests.io.scans import HEAD, HEADER

FRAMES = np.arange(1, 49, dtype="<f4").reshape(6, 2, 4)
ARRAY = {"bin_size": 0.5, "axes": "views,rows,bins"}

_HEADS = "number of detector heads := 2\n" + "".join(
    HEAD.format(views=3, extent=180, direction="CW", start=start) for start in (0, 180)
)
_MORE = """\
!data offset in bytes := 0
orbit := non-circular
radii := {150, 160, 170, 150, 160, 170}
patient orientation := head_in
patient rotation := supine
isotope := Tc-99m
number of energy windows := 1
energy window lower level [1] := 126
energy window upper level [1] := 154
x_offset := 1.5
rescale slope := 2
"""
_MAP = """\
!INTERFILE :=
name of data file := scan.dat
!type of data := Tomographic
imagedata byte order := LITTLEENDIAN
!process status := Reconstructed
!number format := float
!number of bytes per pixel := 4
number of dimensions := 3
!matrix size [1] := 4
!matrix size [2] := 4
!matrix size [3] := 3
scaling factor (mm/pixel) [1] := 5
scaling factor (mm/pixel) [2] := 5
scaling factor (mm/pixel) [3] := 5
first pixel offset (mm) [1] := -7.5
!END OF INTERFILE :=
"""


def _matlab(variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    # Its first bytes would hold the time of day.
    return b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]


def deflated(raw):
    """A MATLAB file with all after its header in one compressed element, whose checksum holds."""
    packed = zlib.compress(raw[128:])
    return raw[:128] + struct.pack("<II", 15, len(packed)) + packed


_STRUCT = {"scan": {"data": FRAMES, "note": "text", "more": {"angles": np.arange(6) * 60}}}
_MATRICES = [_matlab({"data": FRAMES}), _matlab(_STRUCT)]
SOUND = {
    "interfile": [
        HEADER.format(bins=4, rows=2, bin_mm=5, heads=heads).encode()
        for heads in (_HEADS, _HEADS + _MORE)
    ],
    "map": [_MAP.encode()],
    "angles": [
        b"0\n60\n120\n180\n240\n300\n",
        b"# degrees\r\n0,5; 60; 120,5; 180; 240; 300\r\n",
        "0, 6e1, 120, 180, 240, \u221260".encode("utf-16"),
    ],
    "matlab": [*_MATRICES, _matlab({"data": FRAMES, "bins": 4}), deflated(_MATRICES[0])],
    "deflated": _MATRICES,
}


def lay_out(folder):
    """The files that those above refer to."""
    (FRAMES / 300).tofile(folder / "scan.dat")
    np.save(folder / "scan.npy", FRAMES)


def read(kind, raw, folder):
    """Whether the bytes are accepted. The only other answer is a short and printable refusal."""
    path = folder / "input"
    path.write_bytes(deflated(raw) if kind == "deflated" else raw)
    try:
        with errors.quiet():  # Such as that a map is empty.
            values = _values(kind, path)
    except ValueError as error:
        message = str(error)
    else:
        assert all(array.size and np.isfinite(array).all() for array in values)
        return True
    assert message.isprintable()
    assert len(message) < 2000
    return False


def _values(kind, path):
    array = path.with_name("scan.npy")
    if kind == "map":
        study = ss.read(array, extent=360, slice_spacing=0.5, **ARRAY)
        return [ss.read_map(path, study).values]
    if kind == "angles":
        study = ss.read(array, angles=path, **ARRAY)
    else:
        study = ss.read(path) if kind == "interfile" else ss.read(path, extent=360, **ARRAY)
    assert study.data.shape[-2:] == study.geometry.data_shape
    return study.data, study.geometry.angles
