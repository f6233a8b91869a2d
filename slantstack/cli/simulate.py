"""Write a simulated scan to try things on: SPECT for a name in .hs, or X-ray CT for one in .h5."""

import argparse
from pathlib import Path

import numpy as np

from slantstack import extras, phantoms
from slantstack.cli import console
from slantstack.geometry import ParallelBeam
from slantstack.geometry.collimator import FWHM
from slantstack.io import camera, files
from slantstack.io.images import interfile
from slantstack.phantoms import Ellipse, Phantom

_ROWS, _BINS = 64, 128
# The scan of a cylinder in STIR's tests has these, so the tutorial suits both.
_VIEWS, _BIN_MM, _START_DEGREES, _COUNTS = 120, 3.32, 180, 2e7
_BLUR_MM = 9
_HEADER = f"""\
!INTERFILE :=
!imaging modality := nucmed
!version of keys := 3.3
name of data file := {{name}}
!type of data := Tomographic
imagedata byte order := LITTLEENDIAN
!number format := float
!number of bytes per pixel := 4
!matrix size [1] := {_BINS}
!scaling factor (mm/pixel) [1] := {_BIN_MM}
!matrix size [2] := {_ROWS}
!scaling factor (mm/pixel) [2] := {_BIN_MM}
!number of projections := {_VIEWS}
!extent of rotation := 360
!process status := acquired
!direction of rotation := CW
start angle := {_START_DEGREES}
orbit := circular
radius := 150
!END OF INTERFILE :=
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="The file to write, such as input.hs or scan.h5."
    )


def run(args: argparse.Namespace) -> None:
    path, is_spect = args.file, args.file.suffix.lower() == ".hs"
    files.check_output("FILE", path, (".hs", ".h5"), inputs=())
    for each in (path, path.with_suffix(".s")) if is_spect else (path,):
        if each.exists():
            raise ValueError(f"{str(each)!r} exists, and may be a real scan: give another name")
    console.say(f"Wrote {path}: {_cylinder(path) if is_spect else _head(path)}")


def _cylinder(path: Path) -> str:
    from scipy.ndimage import gaussian_filter

    degrees = _START_DEGREES - np.arange(_VIEWS) * 360 / _VIEWS
    geometry = camera.rays(_BINS, degrees, "bottom", _BIN_MM, 0)
    water = Phantom([Ellipse(1, (0, 0), (10, 10))])
    turns = np.radians(60 * np.arange(6))
    places = zip(6 * np.cos(turns), 6 * np.sin(turns), np.linspace(0.6, 1.8, 6), strict=True)
    rods = Phantom([Ellipse(1, (x, y), (radius, radius)) for x, y, radius in places])
    means = np.zeros((_ROWS, *geometry.data_shape))
    for rows, source in (
        (slice(4, 22), water),
        (slice(22, 40), water + -1 * rods),
        (slice(40, 60), water + 3 * rods),
    ):
        means[rows] = source.project(geometry, 0.15 * water, rays_per_bin=4)
    sigma = _BLUR_MM / _BIN_MM / FWHM
    means = gaussian_filter(means.clip(0), (sigma, 0, sigma))
    counts = np.random.default_rng(0).poisson(_COUNTS * means / means.sum())
    data = interfile.data_file(path).with_suffix(".s")
    with files.replacing(path) as header, files.replacing(data) as file:
        header.write(_HEADER.format(name=data.name).encode())
        file.write(counts.transpose(1, 0, 2)[..., ::-1].astype("<f4").tobytes())
    return f"SPECT of a cylinder of water with cold and hot rods, with its counts in {data.name}"


def _head(path: Path) -> str:
    h5py, rng = extras.load("h5py", "io"), np.random.default_rng(0)
    degrees, bin_cm, head = np.arange(180.0), 0.01, 5 * phantoms.shepp_logan(0.55)
    rows = [
        ParallelBeam(_BINS, np.radians(degrees - 90), pixel_size=bin_cm, axis_offset=offset)
        for offset in np.linspace(1, 5, _ROWS)
    ]
    depths = np.stack([head.project(row, rays_per_bin=4) for row in rows], axis=1)
    flux = np.linspace(1, 0.85, len(degrees))
    flux[[40, 41]] = 0
    stacks = {
        "data": 3e4 * flux[:, None, None] * np.exp(-depths),
        "data_white": np.full((10, _ROWS, _BINS), 3e4),
        "data_dark": np.zeros((10, _ROWS, _BINS)),
    }
    with files.replacing_by_name(path) as name, h5py.File(name, "x", locking=False) as file:
        for key, means in stacks.items():
            file[f"exchange/{key}"] = rng.poisson(100 + means).astype(np.uint16)
        file.create_dataset("exchange/theta", data=degrees).attrs["units"] = "deg"
        for axis in "xy":
            size = f"measurement/instrument/detector/actual_pixel_size_{axis}"
            file.create_dataset(size, data=bin_cm).attrs["units"] = "cm"
    return "CT whose axis lies 3 bins off centre and leans by 4, with two dark views and a drift"
