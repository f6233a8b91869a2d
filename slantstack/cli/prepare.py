"""Compile every kernel now, so that no later call waits for the compiler."""

import argparse
import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

from fractional_fft import memory, threads
from slantstack.cli import console
from slantstack.engine.lanes.runner import LEAST_N
from slantstack.geometry import Collimator, ParallelBeam
from slantstack.inversion import fbp, reconstruct
from slantstack.operators import Operator
from slantstack.transforms import AttenuatedRadon, Camera, ExponentialRadon, Radon, SlantStack

_PRECISIONS = ("float64", "float32")
_BYTES_OF_A_PROCESS = 1 << 29
# In seconds, between two looks at a process.
_PATIENCE = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dtype", choices=_PRECISIONS, help="Compile for this precision only. The default is both."
    )


def _scan(n: int) -> ParallelBeam:
    return ParallelBeam(n, np.arange(16) * np.pi / 8, pixel_size=1 / n)


def _both_ways(op: Operator) -> None:
    op.adjoint(op.forward(np.ones(op.image_shape)))


def _large(dtype: str) -> None:
    op = Radon(_scan(LEAST_N), dtype=dtype)
    fbp(op, op.forward(np.zeros(op.image_shape)))


def _cascades(dtype: str) -> Iterator[AttenuatedRadon]:
    """One for each length of the stencils, since each length has kernels of its own."""
    geometry = _scan(128)
    attenuation = np.zeros(geometry.image_shape)
    # A `tol` out of reach takes the longest stencils.
    for tol in None, 1e-5, 1e-30:
        yield AttenuatedRadon(geometry, attenuation, algorithm="cascade", tol=tol, dtype=dtype)


def _attenuated(dtype: str) -> None:
    for op in _cascades(dtype):
        _both_ways(op)
        fbp(op, np.zeros(op.data_shape))


def _derivative(dtype: str) -> None:
    for op in _cascades(dtype):
        _both_ways(op.derivative(np.ones(op.image_shape)))


def _counts(dtype: str) -> None:
    op = Radon(_scan(16), dtype=dtype)
    reconstruct(op, np.ones(op.data_shape), method="osem", maxiter=1)


def _camera(dtype: str) -> None:
    for slices in 1, 32:
        _both_ways(
            Camera(_scan(8), slices, radius=1, collimator=Collimator(0.02, 0.1), dtype=dtype)
        )


def _complex(dtype: str) -> None:
    _both_ways(ExponentialRadon(_scan(16), 1j, dtype=dtype))


def _gathers(dtype: str) -> None:
    # Even offsets would take the fractional FFT, which needs no kernel.
    _both_ways(SlantStack(np.arange(16), [0, 1, 3, 7], [0, 0.1, 0.3], dtype=dtype))


# The jobs of a group share kernels, or are too short to be worth a process. The longest is first.
_GROUPS: list[dict[str, Callable[[str], None]]] = [
    {"AttenuatedRadon": _attenuated, "AttenuatedRadon.derivative": _derivative},
    {"large images, and volumes": _large},
    {
        "OSEM and priors": _counts,
        "Camera": _camera,
        "a complex mu, and ExponentialRay": _complex,
        "SlantStack": _gathers,
    },
]


def compile_group(group: int, dtype: str) -> None:
    """What each process of the command runs."""
    for name, job in _GROUPS[group].items():
        start = time.perf_counter()
        job(dtype)
        print(f"{name}, {dtype}: {time.perf_counter() - start:.1f} s")


def _start(group: int, dtype: str) -> subprocess.Popen[str]:
    """numba compiles one kernel at a time in a process. These are no real scans, so none warns."""
    code = f"from {__name__} import compile_group; compile_group({group}, {dtype!r})"
    return subprocess.Popen(
        [sys.executable, "-P", "-W", "ignore", "-c", code],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def _report_if_done(process: subprocess.Popen[str]) -> bool:
    try:
        lines = process.communicate(timeout=_PATIENCE)[0].splitlines()
    except subprocess.TimeoutExpired:
        return False
    if process.returncode:
        raise OSError(f"compiling failed with status {process.returncode}: {''.join(lines[-1:])}")
    console.say(*lines)
    return True


def run(args: argparse.Namespace) -> None:
    dtypes = [args.dtype] if args.dtype else _PRECISIONS
    waiting = list(itertools.product(range(len(_GROUPS)), dtypes))
    most = max(1, min(threads.cores(), memory.capacity() // _BYTES_OF_A_PROCESS))
    running: list[subprocess.Popen[str]] = []
    try:
        while waiting or running:
            while waiting and len(running) < most:
                running.append(_start(*waiting.pop(0)))
            running = [process for process in running if not _report_if_done(process)]
    finally:
        for process in running:
            process.kill()
            process.communicate()
