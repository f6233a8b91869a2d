"""The camera beside PyTomography and STIR, whose single runs at the clinical size take minutes."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import slantstack as ss
from benchmarks import blurred
from benchmarks.accuracy.scenes import error, seconds
from benchmarks.report import Report, figure
from benchmarks.speed import fresh
from benchmarks.speed.contests import skipped
from benchmarks.speed.measure import Settings, is_installed
from benchmarks.speed.peers import stir
from benchmarks.speed.peers.spect import pytomography_system, to_pytomography
from slantstack.checks import Array

_PIXEL, _SUBSETS, _PASSES = 0.4, 8, 4
_COLLIMATOR = ss.Collimator(0.024, 0.15)


class _Scan(NamedTuple):
    geometry: ss.ParallelBeam
    source: Array
    body: Array
    radius: float

    @classmethod
    def of(cls, n: int, slices: int, views: int) -> "_Scan":
        geometry = ss.ParallelBeam(n, np.arange(views) * 2 * np.pi / views, pixel_size=_PIXEL)
        source, body = (
            blurred.volume(balls, geometry, slices, _PIXEL).astype(np.float32)
            for balls in (blurred.SOURCE, blurred.BODY)
        )
        # PyTomography's blur wants the face beyond the image.
        return cls(geometry, source, body / (n * _PIXEL / blurred.FIELD), n * _PIXEL / 2)

    def data(self) -> Array:
        geometry, scale = self.geometry, self.geometry.n * _PIXEL / blurred.FIELD
        exact = blurred.data(
            geometry, len(self.source), _PIXEL, self.radius, _COLLIMATOR, 1 / scale
        )
        return exact.clip(0).astype(np.float32)

    def camera(self, workers: int = 1) -> ss.Camera:
        physics = {"radius": self.radius, "collimator": _COLLIMATOR}
        return ss.Camera(
            self.geometry, len(self.body), self.body, **physics, dtype="f4", workers=workers
        )

    def osem(self, data: Array, workers: int = 1) -> Array:
        options = {"method": "osem", "subsets": _SUBSETS, "maxiter": _PASSES}
        return ss.reconstruct(self.camera(workers), data, **options).image


def _pytomography(scan: _Scan, data: Array) -> dict[str, Callable[[], Array]]:
    """Its projection without the set-up, and its OSEM with it. It sums voxels, with no length."""
    import torch
    from pytomography.algorithms import OSEM
    from pytomography.likelihoods import PoissonLogLikelihood

    make = pytomography_system(scan.geometry, scan.body, (scan.radius, _COLLIMATOR))
    system, source = make(), to_pytomography(scan.source)
    sums = torch.from_numpy(data.transpose(1, 2, 0) / np.float32(_PIXEL))
    return {
        "forward": lambda: _PIXEL * system.forward(source).numpy().transpose(2, 0, 1),
        "OSEM": lambda: (
            OSEM(PoissonLogLikelihood(make(), sums))(_PASSES, _SUBSETS).numpy().T[:, ::-1]
        ),
    }


def _stir(scan: _Scan, data: Array) -> dict[str, Callable[[], Array]]:
    blur = scan.radius, _COLLIMATOR
    return {
        "OSEM": partial(stir.reconstruct, scan.geometry, data, scan.body, _SUBSETS, _PASSES, blur)
    }


_PEERS = {"PyTomography": ("pytomography", _pytomography), "STIR": (stir.PROGRAM, _stir)}


def _once(call: Callable[[], Array]) -> tuple[float, Array]:
    start = time.perf_counter()
    found = call()
    return time.perf_counter() - start, found


def _peak(size: tuple[int, int, int]) -> float:
    """Of a whole process that makes a scan and reconstructs it."""
    scan = _Scan.of(*size)
    scan.osem(scan.camera() @ scan.source)
    return fresh.peak()


def run(name: str, report: Report, settings: Settings, size: tuple[int, int, int]) -> None:
    size = (24, 8, 16) if settings.quick else size
    scan, rows = _Scan.of(*size), []
    data, op = scan.data(), scan.camera()
    ours = partial(op.forward, scan.source), partial(scan.osem, data)
    theirs = {
        label: make(scan, data)
        for label, (peer, make) in _PEERS.items()
        if settings.peers and is_installed(peer)
    }
    for job, call, truth in zip(("forward", "OSEM"), ours, (data, scan.source), strict=True):
        own_error, own = error(call(), truth), seconds(call, min(settings.rounds, 3))
        rows.append([job, "`Camera`", figure(own), "1", own_error])
        for label, calls in theirs.items():
            if job in calls:
                taken, found = _once(calls[job])
                rows.append([job, label, figure(taken), figure(taken / own), error(found, truth)])
    paired = seconds(partial(scan.osem, data, 2), min(settings.rounds, 3))
    rows.append(["OSEM", "`Camera`, two workers", figure(paired), figure(paired / own), ""])
    if settings.memory and fresh.SEES_MEMORY:
        rows.append(
            ["OSEM", f"`Camera`: the process peaks at {fresh.call(_peak, size):.0f} MB", "", "", ""]
        )
    rows += [
        ["", *skipped(label, f"`{peer}` is not installed", 4)]
        for label, (peer, _) in _PEERS.items()
        if not is_installed(peer)
    ]
    report.table(name, ["job", "contender", "time, s", "ratio", "error"], rows)
