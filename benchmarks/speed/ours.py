"""Trials of this library's operators. Options go to the operator."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import slantstack as ss
from benchmarks.speed.scene import Call, Scene, Trial
from slantstack.transforms import Operator


def _operator(scene: Scene, dtype: type, options: dict[str, Any]) -> partial[Operator]:
    # The tiny scene that loads the code may miss `tol`, and every row shows its error anyway.
    warnings.filterwarnings("ignore", "tol=.* is out of reach", ss.AccuracyWarning)
    options = {"workers": 1, "dtype": dtype, **options}
    if scene.attenuated:
        return partial(ss.AttenuatedRadon, scene.geometry, scene.attenuation(dtype), **options)
    return partial(ss.Radon, scene.geometry, **options)


def forward(scene: Scene, dtype: type = np.float64, **options: Any) -> Trial:
    make, image = _operator(scene, dtype, options), scene.image(dtype)
    return Trial(lambda: partial(make().forward, image), scene.data_error)


def fbp(scene: Scene, dtype: type = np.float64, scheme: str = "auto", **options: Any) -> Trial:
    make, data = _operator(scene, dtype, options), scene.sinograms(dtype)
    return Trial(lambda: partial(ss.fbp, make(), data, scheme=scheme), scene.image_error)


def osem(scene: Scene, subsets: int, passes: int, dtype: type = np.float64) -> Trial:
    make, data = _operator(scene, dtype, {}), scene.sinograms(dtype)

    def prepare() -> Call:
        op = make()
        return lambda: (
            ss.reconstruct(op, data, method="osem", subsets=subsets, maxiter=passes).image
        )

    return Trial(prepare, scene.image_error)
