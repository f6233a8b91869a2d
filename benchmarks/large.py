"""The command's memory and time on large scans, which takes ten minutes and 50 GB of disk.

Usage: python -m benchmarks.large [FOLDER], on Linux. It writes into docs/large-scans.md.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np

import slantstack as ss
from benchmarks.report import DOCS, Report, figure

# The views, rows and bins of a scan, and the options of each run on it.
_SCANS = {
    (600, 256, 1024): ["", "--dtype float32"],
    (600, 2560, 1024): ["", "--dtype float32"],
    (1800, 64, 2048): ["--dtype float32"],
}


def _write(path: Path, views: int, rows: int, bins: int) -> None:
    """As a detector does: each view is one compressed chunk."""
    degrees, rng = np.arange(views) * 180 / views, np.random.default_rng(0)
    geometry = ss.ParallelBeam(bins, np.radians(degrees), pixel_size=2.4 / bins)
    means = 20000 * np.exp(-ss.phantoms.shepp_logan(1).project(geometry))
    noise = rng.normal(size=(rows + views, bins)).astype(np.float32)
    with h5py.File(path, "w") as file:
        shape = views, rows, bins
        data = file.create_dataset(
            "exchange/data", shape, "u2", chunks=(1, *shape[1:]), compression=1
        )
        for view, mean in enumerate(means):
            data[view] = mean + np.sqrt(mean) * noise[view : view + rows]
        file["exchange/data_white"] = np.full((4, rows, bins), 20000, "u2")
        file["exchange/theta"] = degrees


def _cost(folder: str, line: str) -> list[str]:
    """Seconds, and the peak of resident memory in MB."""
    start, command = time.perf_counter(), [sys.executable, "-m", "slantstack", *line.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return [figure(time.perf_counter() - start), f"{usage.ru_maxrss * 1024e-6:.0f}"]


def main(parent: str | None = None) -> None:
    table = []
    for shape, runs in _SCANS.items():
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            # Apart, since a process counts its parent's peak of memory as its own.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(_write, Path(folder, "scan.h5"), *shape).result()
            table.append([*shape, "`info`", *_cost(folder, "info scan.h5")])
            for flags in runs:
                # The first run may compile.
                _cost(folder, f"reconstruct scan.h5 -o out.zarr --slices 0:4 {flags}")
                costs = _cost(folder, f"reconstruct scan.h5 -o out.zarr {flags}")
                table.append([*shape, f"`reconstruct {flags}".strip() + "`", *costs])
    header = ["views", "rows", "bins", "command", "time, s", "memory, MB"]
    Report(DOCS, "large-scans").table("large", header, table)


if __name__ == "__main__":
    main(*sys.argv[1:])
