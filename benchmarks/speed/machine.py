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


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return names[0] if names else platform.machine()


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
