"""PyTomography and corrct, which model attenuation."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import slantstack as ss
from benchmarks.speed.peers.conventions import in_pixels, normals
from benchmarks.speed.scene import Call, Scene, Trial
from slantstack.checks import Array


def to_pytomography(volume: Array) -> Any:
    """It wants two slices or more, as `(x, y, z)` with y rising."""
    import torch

    torch.set_num_threads(1)
    return torch.from_numpy(volume[:, ::-1].T.copy())


def pytomography_system(
    geometry: ss.ParallelBeam, maps: Array, blur: tuple[float, ss.Collimator] | None = None
) -> Call:
    """Makes its projector. `blur` is the orbit's radius and the collimator."""
    from pytomography.metadata.SPECT import SPECTObjectMeta, SPECTProjMeta, SPECTPSFMeta
    from pytomography.projectors.SPECT import SPECTSystemMatrix
    from pytomography.transforms.SPECT import SPECTAttenuationTransform, SPECTPSFTransform

    attenuation = to_pytomography(maps)
    size, degrees = geometry.pixel_size, 270 - np.degrees(geometry.angles)

    def make() -> Any:
        transforms, radii = [SPECTAttenuationTransform(attenuation)], None
        if blur is not None:
            radii = np.full(geometry.views, blur[0])
            transforms.append(SPECTPSFTransform(SPECTPSFMeta((blur[1].slope, blur[1].sigma))))
        return SPECTSystemMatrix(
            transforms,
            [],
            SPECTObjectMeta([size] * 3, attenuation.shape),
            SPECTProjMeta(attenuation.shape[1:], [size] * 2, degrees, radii),
        )

    return make


def _pytomography_system(scene: Scene) -> Call:
    return pytomography_system(scene.geometry, scene.attenuation(np.float32))


def pytomography_forward(scene: Scene) -> Trial:
    make, source = _pytomography_system(scene), to_pytomography(scene.image(np.float32))

    def prepare() -> Call:
        system = make()
        return lambda: system.forward(source).numpy().transpose(2, 0, 1)

    return Trial(prepare, in_pixels(scene))


def pytomography_osem(scene: Scene, subsets: int, passes: int) -> Trial:
    import torch
    from pytomography.algorithms import OSEM
    from pytomography.likelihoods import PoissonLogLikelihood

    make, sums = _pytomography_system(scene), scene.data() / scene.pixel_size
    data = torch.from_numpy(np.stack([sums.astype(np.float32)] * scene.slices, axis=-1))

    def prepare() -> Call:
        system = make()
        return lambda: OSEM(PoissonLogLikelihood(system, data))(passes, subsets).numpy().T[:, ::-1]

    return Trial(prepare, scene.image_error)


def corrct_forward(scene: Scene) -> Trial:
    """Its fluorescence projector, with the detector in line with the rays."""
    from corrct.projectors import ProjectorAttenuationXRF

    warnings.filterwarnings("ignore", "Radon transform: image must be zero")
    scene = scene.but(trimmed=True)
    image, depths = scene.image(np.float32), scene.attenuation(np.float32) * scene.pixel_size

    def prepare() -> Call:
        projector = ProjectorAttenuationXRF(
            image.shape,
            normals(scene),
            att_out=depths,
            angles_detectors_rad=0.0,
            backend="skimage",  # Its other backend needs CUDA.
            use_multithreading=False,
            verbose=False,
        )
        return partial(projector.fp, image)

    return Trial(prepare, in_pixels(scene))
