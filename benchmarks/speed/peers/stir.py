"""STIR's OSEM with its SPECT UB matrix: the program `OSMAPOSL`, driven through files.

A run cannot keep its matrix for the next, so every time includes that set-up. It also includes
writing the files, which is brief beside it.
"""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import slantstack as ss
from benchmarks.speed.measure import Program
from benchmarks.speed.scene import Scene, Trial
from slantstack.checks import Array

PROGRAM = Program("OSMAPOSL")

# STIR has real units and a scene has none, so every scan is scaled to pixels of this size.
_PIXEL_CM = 0.4

_HEADER = """!INTERFILE :=
!imaging modality := nucmed
!version of keys := 3.3
name of data file := {file}
!GENERAL IMAGE DATA :=
!type of data := Tomographic
imagedata byte order := LITTLEENDIAN
!number format := float
!number of bytes per pixel := 4
{keys}
!END OF INTERFILE :=
"""

_VOLUME = """number of dimensions := 3
matrix axis label [1] := x
!matrix size [1] := {n}
scaling factor (mm/pixel) [1] := {mm}
matrix axis label [2] := y
!matrix size [2] := {n}
scaling factor (mm/pixel) [2] := {mm}
matrix axis label [3] := z
!matrix size [3] := {slices}
scaling factor (mm/pixel) [3] := {mm}
number of time frames := 1"""

_VIEWS = """!SPECT STUDY (General) :=
!matrix size [1] := {n}
!scaling factor (mm/pixel) [1] := {mm}
!matrix size [2] := {slices}
!scaling factor (mm/pixel) [2] := {mm}
!number of projections := {views}
!extent of rotation := 360
!process status := acquired
!SPECT STUDY (acquired data) :=
!direction of rotation := CCW
start angle := 90
orbit := circular
radius := {radius}"""

_PARAMETERS = """OSMAPOSLParameters :=
objective function type := PoissonLogLikelihoodWithLinearModelForMeanAndProjData
PoissonLogLikelihoodWithLinearModelForMeanAndProjData Parameters :=
  input file := data.hs
  projector pair type := Matrix
  Projector Pair Using Matrix Parameters :=
    Matrix type := SPECT UB
    Projection Matrix By Bin SPECT UB Parameters :=
      {blur}
      attenuation type := Simple
      attenuation map := map.hv
      mask type := Cylinder
    End Projection Matrix By Bin SPECT UB Parameters :=
  End Projector Pair Using Matrix Parameters :=
End PoissonLogLikelihoodWithLinearModelForMeanAndProjData Parameters :=
initial estimate := start.hv
output filename prefix := found
number of subsets := {subsets}
number of subiterations := {updates}
save estimates at subiteration intervals := {updates}
END :=
"""

_SHARP = """psf type := Geometrical
      keep all views in cache := 1"""

# With blur, the views of a clinical volume have some 1e10 weights, so each use computes them again.
_BLURRED = """psf type := 3D
      collimator slope := {slope}
      collimator sigma 0(cm) := {sigma}
      keep all views in cache := 0"""


def version() -> str:
    if not (program := shutil.which("stir_config")):
        return "no STIR"
    return f"STIR {subprocess.check_output([program, '--version'], text=True).strip()}"


def _run(folder: Path) -> None:
    """On one thread, with the parameters in that folder."""
    env = {**os.environ, "OMP_NUM_THREADS": "1"}
    prefix = Path(shutil.which(PROGRAM)).resolve().parents[1]
    # Conda's build finds its tables only by this variable, which activating it would set.
    for tables in prefix.glob("share/STIR-*/config"):
        env.setdefault("STIR_CONFIG_DIR", str(tables))
    child = subprocess.run([PROGRAM, "osem.par"], cwd=folder, env=env, capture_output=True)
    if child.returncode:
        raise RuntimeError(f"{PROGRAM} failed: {child.stderr[-1000:].decode(errors='replace')}")


def _write(header: Path, values: Array, keys: str) -> None:
    file = header.with_suffix(header.suffix.replace("h", ""))
    values.astype("<f4", order="C").tofile(file)
    header.write_text(_HEADER.format(file=file.name, keys=keys))


def reconstruct(
    geometry: ss.ParallelBeam,
    data: Array,
    maps: Array,
    subsets: int,
    passes: int,
    blur: tuple[float, ss.Collimator] | None = None,
) -> Array:
    """From even views round a turn. `blur` is the orbit's radius and the collimator."""
    cm, updates = _PIXEL_CM / geometry.pixel_size, subsets * passes
    radius, model = geometry.n * geometry.pixel_size, _SHARP
    if blur is not None:
        radius, model = blur[0], _BLURRED.format(slope=blur[1].slope, sigma=cm * blur[1].sigma)
    sizes = {"n": geometry.n, "slices": len(maps), "mm": 10 * _PIXEL_CM}
    views = _VIEWS.format(**sizes, views=geometry.views, radius=10 * cm * radius)
    parameters = _PARAMETERS.format(blur=model, subsets=subsets, updates=updates)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # It sums voxels, with no length.
        _write(folder / "data.hs", data.transpose(1, 0, 2)[..., ::-1] / geometry.pixel_size, views)
        # STIR 6.3 takes the map mirrored, left for right, against the image that it returns.
        _write(folder / "map.hv", maps[..., ::-1] / cm, _VOLUME.format(**sizes))
        _write(folder / "start.hv", np.ones_like(maps), _VOLUME.format(**sizes))
        (folder / "osem.par").write_text(parameters)
        _run(folder)
        return np.fromfile(folder / f"found_{updates}.v", "<f4").reshape(maps.shape)


def osem(scene: Scene, subsets: int, passes: int) -> Trial:
    scan = scene.geometry, scene.sinograms(), scene.attenuation()
    return Trial(lambda: partial(reconstruct, *scan, subsets, passes), scene.image_error)
