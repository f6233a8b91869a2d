"""Simulate a chest scan, reconstruct it with and without its map, and save a picture."""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np

from slantstack import phantoms, plot
from slantstack.checks import Array
from slantstack.cli import console
from slantstack.geometry import ParallelBeam
from slantstack.inversion import fbp
from slantstack.io import files
from slantstack.plot import sheets
from slantstack.transforms import AttenuatedRadon, Radon

_N, _VIEWS, _FIELD_CM = 128, 120, 38.4
_HEART_CM = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("demo.png"),
        metavar="PNG",
        help="Save the picture under this name. The default is %(default)s.",
    )


def run(args: argparse.Namespace) -> None:
    files.check_output("--output", args.output, sheets.SUFFIXES, inputs=())
    figure = sheets.new_figure()

    angles = np.linspace(0, 2 * np.pi, _VIEWS, endpoint=False)
    pixel = _FIELD_CM / _N
    geometry = ParallelBeam(_N, angles, pixel_size=pixel)
    source, attenuation = phantoms.chest()
    truth, mu = source.image(geometry), attenuation.image(geometry)
    data = source.project(geometry, attenuation, rays_per_bin=4)
    console.say(f"A chest in {_VIEWS} views of {_N} bins, {10 * pixel:g} mm wide, without noise")

    axes = sheets.panels(figure, 6, columns=3)
    activity = partial(
        plot.image, geometry=geometry, unit="cm", label="activity", limits=(0, 1.1), cmap="inferno"
    )
    profile = partial(plot.profile, geometry=geometry, y=_HEART_CM, ax=axes[5], unit="cm")
    activity(truth, ax=axes[0], title="truth")
    plot.image(mu, geometry, ax=axes[1], title="attenuation map", unit="cm", label="1/cm")
    plot.sinogram(data, geometry, ax=axes[2], title="data", unit="cm", cmap="inferno")
    profile(truth, title="through the heart", label="truth", style="k-")

    def solve(name: str) -> Array:
        return fbp(AttenuatedRadon(geometry, mu) if name == "corrected" else Radon(geometry), data)

    for name, ax in ("uncorrected", axes[3]), ("corrected", axes[4]):
        image = solve(name)  # The first call loads the kernels, or compiles them.
        start = time.perf_counter()
        solve(name)
        seconds = time.perf_counter() - start
        error = _error(image, truth, geometry)
        console.say(f"{name:>11}: error {error:5.1%}, time {seconds:.3f} s")
        activity(image, ax=ax, title=f"{name}: error {error:.1%}")
        profile(image, label=name)
    # Room for the legend above the curves.
    axes[5].set_ylim(top=1.55)

    sheets.save(figure, args.output)
    console.say(f"Wrote {args.output}")


def _error(image: Array, truth: Array, geometry: ParallelBeam) -> float:
    """The relative L2 error within 0.95 of the inscribed disc."""
    inside = np.hypot(*geometry.points()) <= 0.95 * _FIELD_CM / 2
    return float(np.linalg.norm((image - truth)[inside]) / np.linalg.norm(truth[inside]))
