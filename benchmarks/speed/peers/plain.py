"""Projectors and inversions without attenuation."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

import slantstack as ss
from benchmarks.speed.peers.conventions import in_pixels, normals
from benchmarks.speed.scene import Call, Scene, Trial
from slantstack.checks import Array

# The fastest that we found: a coarser grid than the usual 2, and FFTW_MEASURE, whose flag is 0.
_FINUFFT_TUNING = {"upsampfac": 1.5, "fftw": 0}


def _astra(scene: Scene, algorithm: str, image: Array, data: Array) -> Call:
    import astra

    volume = astra.create_vol_geom(scene.n, scene.n)
    views = astra.create_proj_geom("parallel", 1.0, scene.n, normals(scene))
    image_key = "VolumeDataId" if algorithm == "FP" else "ReconstructionDataId"
    settings = {
        "type": algorithm,
        "ProjectorId": astra.create_projector("linear", views, volume),
        "ProjectionDataId": astra.data2d.link("-sino", views, data),
        image_key: astra.data2d.link("-vol", volume, image),
    }
    handle = astra.algorithm.create(settings)

    def run() -> Array:
        astra.algorithm.run(handle)
        return data if algorithm == "FP" else image

    return run


def astra_forward(scene: Scene) -> Trial:
    image, shape = scene.image(np.float32), scene.geometry.data_shape
    return Trial(lambda: _astra(scene, "FP", image, np.zeros(shape, np.float32)), in_pixels(scene))


def astra_fbp(scene: Scene) -> Trial:
    data, shape = (scene.data() / scene.pixel_size).astype(np.float32), scene.geometry.image_shape
    return Trial(lambda: _astra(scene, "FBP", np.zeros(shape, np.float32), data), scene.image_error)


def skimage_forward(scene: Scene) -> Trial:
    from skimage.transform import radon

    # The phantom's tails, of 1e-14, count as lying outside the circle.
    warnings.filterwarnings("ignore", "Radon transform: image must be zero")
    scene = scene.but(trimmed=True)
    image, degrees = scene.image(), np.degrees(normals(scene))
    return Trial(lambda: lambda: radon(image, degrees).T, in_pixels(scene))


def skimage_fbp(scene: Scene, interpolation: str = "linear") -> Trial:
    from skimage.transform import iradon

    scene = scene.but(trimmed=True)
    data, degrees = scene.data().T / scene.pixel_size, np.degrees(normals(scene))
    call = partial(iradon, data, degrees, interpolation=interpolation)
    return Trial(lambda: call, scene.image_error)


def algotom_fbp(scene: Scene, pad_rate: float = 0.25) -> Trial:
    """Direct Fourier inversion. It wants both ends of the half turn."""
    from algotom.rec.reconstruction import dfi_reconstruction

    scene = scene.but(trimmed=True)
    n, angles = scene.geometry.n, np.linspace(0, np.pi, scene.views) - np.pi / 2
    data = scene.data(ss.ParallelBeam(n, angles, pixel_size=scene.pixel_size)) / scene.pixel_size
    options = {"filter_name": None, "pad_rate": pad_rate, "apply_log": False, "ncore": 1}

    def invert() -> Array:
        return np.array([dfi_reconstruction(data, n // 2, **options) for _ in range(scene.slices)])

    return Trial(lambda: invert, scene.image_error)


def adrt_forward(scene: Scene) -> Trial:
    """Sums along digital lines, 4n views over the half turn, on the rays that they stand for."""
    import adrt

    def error(sums: Array) -> float:
        offsets, theta = adrt.utils.coord_adrt(scene.n)
        step = scene.pixel_size / np.maximum(abs(np.cos(theta)), abs(np.sin(theta)))
        return scene.data_error(sums * step, (theta, offsets * scene.n * scene.pixel_size))

    image = scene.image()
    return Trial(lambda: partial(adrt.adrt, image), error)


def pylops_forward(scene: Scene) -> Trial:
    """`ChirpRadon2D` on each cone of a half linogram, padded so that no line wraps round."""
    from pylops.signalprocessing import ChirpRadon2D

    n, image = scene.n, scene.image()
    cones = [np.pad(np.rot90(image, -turn)[::-1].T, ((0, 0), (n // 2, n // 2))) for turn in (0, 1)]

    def prepare() -> Call:
        op = ChirpRadon2D(np.arange(2.0 * n), np.arange(float(n)), pmax=1.0)
        return lambda: [op @ cone for cone in cones]

    def error(sums: list[Array]) -> float:
        theta, s = scene.geometry.rays()
        tilt = np.tile(theta[:n], (2, 1))
        # Its lines pivot on column n // 2, half a pixel from the middle.
        rays = theta, s - np.sin(tilt) * scene.pixel_size / 2
        return scene.data_error(np.vstack(sums) * scene.pixel_size / np.cos(tilt), rays)

    return Trial(prepare, error)


def _period(n: int) -> int:
    """A quick length, at which the image's corners do not wrap round onto the detector."""
    return 5 * n // 4


def _polar(n: int, theta: Array, frequencies: Callable[[int], Array]) -> tuple[Array, Array, Array]:
    """A NUFFT's points down and across the image, and the factors that centre and scale views."""
    omega, middle = 2 * np.pi * frequencies(_period(n)), (n - 1) / 2
    down, across = -omega * np.cos(theta), -omega * np.sin(theta)
    shift = np.exp(-1j * ((n // 2 - middle) * (down + across) + middle * omega))
    return down, across, shift / _period(n)


def ducc_forward(scene: Scene, epsilon: float) -> Trial:
    """The slice theorem: a planned type-2 NUFFT onto polar points, then an inverse real FFT."""
    import ducc0

    n, theta, image = scene.n, scene.geometry.angles[:, None], scene.image(np.complex128)

    def prepare() -> Call:
        down, across, shift = _polar(n, theta, np.fft.rfftfreq)
        points = np.stack([down.ravel(), across.ravel()], axis=1)
        plan = ducc0.nufft.plan(
            nu2u=False, coord=points, grid_shape=(n, n), epsilon=epsilon, nthreads=1
        )

        def run() -> Array:
            spectra = plan.u2nu(forward=True, grid=image).reshape(shift.shape)
            spectra *= shift
            return ducc0.fft.c2r(spectra, (1,), _period(n), forward=False, nthreads=1)[:, :n]

        return run

    return Trial(prepare, in_pixels(scene))


def ducc_forward_within(scene: Scene, error: float) -> Trial:
    """With the loosest `epsilon` that reaches an error. The search is not timed."""
    for epsilon in error * np.array([30, 10, 3, 1, 0.3, 0.1]):
        trial = ducc_forward(scene, epsilon)
        if trial.error(trial.prepare()()) <= error:
            break
    return trial


def finufft_forward(scene: Scene, eps: float) -> Trial:
    """As `ducc_forward` in single precision, for even numbers of slices and of views round a turn.

    Each complex image holds two slices, and the second half of the turn mirrors the first.
    """
    import finufft

    n, half, volume = scene.n, scene.views // 2, scene.image(np.float32)
    theta, pairs = scene.geometry.angles[:half, None], volume[::2] + 1j * volume[1::2]

    def prepare() -> Call:
        down, across, shift = _polar(n, theta, np.fft.fftfreq)
        plan = finufft.Plan(2, (n, n), eps=eps, dtype="complex64", nthreads=1, **_FINUFFT_TUNING)
        plan.setpts(*(part.ravel().astype(np.float32) for part in (down, across)))
        shift = shift.astype(np.complex64)
        spectra = np.empty_like(shift)

        def run() -> Array:
            sums = np.empty((len(pairs), scene.views, n), np.complex64)
            # Pair by pair, so that the spectra stay in the cache.
            for pair, views in zip(pairs, sums, strict=True):
                plan.execute(pair, out=spectra.ravel())
                np.multiply(spectra, shift, out=spectra)
                bins = scipy.fft.ifft(spectra, norm="forward", overwrite_x=True)[:, :n]
                views[:half], views[half:] = bins, bins[:, ::-1]
            return sums

        return run

    def error(sums: Array) -> float:
        return in_pixels(scene)(np.stack([sums.real, sums.imag], axis=1))

    return Trial(prepare, error, keeps_plans=True)
