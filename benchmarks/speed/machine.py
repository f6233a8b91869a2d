"""The hardware and the software that a run was made on."""

import platform
import re
from importlib import metadata
from pathlib import Path

from benchmarks.speed.peers import stir
from fractional_fft import backend, memory, threads

_LIBRARIES = ["numpy", "scipy", "pyfftw", "numba"]
_PEERS = ["astra-toolbox", "scikit-image", "algotom", "adrt", "ppft-py", "pylops"]
_NUFFT_PEERS = ["ducc0", "finufft"]
_SPECT_PEERS = ["corrct", "pytomography", "torch"]
# The kernels' speed follows the width of the vectors.
_VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2"}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = next(iter(re.findall(r"model name\s*: (.*)", text)), platform.machine())
    widest = next((label for flag, label in _VECTORS.items() if flag in text.split()), None)
    return f"{name} with {widest}" if widest else name


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"


def describe() -> list[list[str]]:
    return [
        ["hardware", f"{_processor()}, {threads.cores()} cores, {memory.capacity() / 1e9:.0f} GB"],
        ["system", f"{platform.system()}, Python {platform.python_version()}"],
        ["libraries", ", ".join(map(_version, _LIBRARIES))],
        ["our FFT backend", backend.name()],
        [
            "peers",
            ", ".join([*map(_version, _PEERS + _NUFFT_PEERS + _SPECT_PEERS), stir.version()]),
        ],
    ]
