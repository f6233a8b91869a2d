"""OSEM on a stored system matrix, as anyone might write it with `scipy.sparse`."""

import numpy as np
from scipy.sparse import csr_array, vstack

from benchmarks.accuracy.scenes import disc
from benchmarks.speed.scene import Call, Scene, Trial
from slantstack.checks import Array

# Keeps quotients finite, and single precision clear of slow subnormal numbers.
_TINY = np.float32(1e-12)


def _joseph(angle: float, inside: Array) -> csr_array:
    """One view of the pixels inside, in units of a pixel.

    A ray interpolates linearly in each row or column that it crosses. Seen from a pixel, that is a
    triangle on the detector, which reaches two bins at most.
    """
    n, (rows, columns) = len(inside), np.nonzero(inside)
    middle, cos, sin = (n - 1) / 2, np.cos(angle), np.sin(angle)
    centres, reach = (
        middle + (middle - rows) * cos - (columns - middle) * sin,
        max(abs(cos), abs(sin)),
    )
    bins = np.floor(centres).astype(np.int32) + np.array([[0], [1]], np.int32)
    weights = ((1 - abs(bins - centres) / reach) / reach).astype(np.float32)
    pixels = np.broadcast_to(np.arange(len(rows), dtype=np.int32), bins.shape)
    kept = (weights > 0) & (bins >= 0) & (bins < n)
    return csr_array((weights[kept], (bins[kept], pixels[kept])), shape=(n, len(rows)))


def osem(scene: Scene, subsets: int, passes: int) -> Trial:
    """Each product takes all the slices at once, as the columns of a dense block."""
    angles, inside = scene.geometry.angles, disc(scene.geometry)
    sums = (scene.data() / scene.pixel_size).astype(np.float32)
    data = [np.tile(sums[k::subsets].reshape(-1, 1), scene.slices) for k in range(subsets)]

    def prepare() -> Call:
        steps = []
        for k, counts in enumerate(data):
            matrix = vstack([_joseph(angle, inside) for angle in angles[k::subsets]], "csr")
            # Dividing by the sensitivities here spares each update a pass over the volume.
            back = matrix.T.multiply(1 / matrix.sum(axis=0)[:, None]).tocsr()
            steps.append((matrix, back, counts))

        def run() -> Array:
            image = np.ones((inside.sum(), scene.slices), np.float32)
            for matrix, back, counts in steps * passes:
                image *= back @ (counts / (matrix @ image + _TINY))
                np.maximum(image, _TINY, out=image)
            return image

        return run

    def error(found: Array) -> float:
        volume = np.zeros((scene.slices, *inside.shape))
        volume[:, inside] = found.T
        return scene.image_error(volume)

    return Trial(prepare, error)
