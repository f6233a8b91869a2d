"""The table of jobs: who competes on which scene."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.speed import camera, fourier_sums, gathers, gradient, ours, strip
from benchmarks.speed.contests import Contest, Job, Scaling, Sweep
from benchmarks.speed.measure import Contender
from benchmarks.speed.peers import plain, sparse, stir
from benchmarks.speed.peers import spect as spect_peers
from benchmarks.speed.processes import costs, release
from benchmarks.speed.scene import Scene, Trial


def entry(
    label: str, build: Callable[..., Trial], peer: str | None, scene: Scene, **options: Any
) -> Contender:
    return Contender(label, build, scene, options, peer)


def forward(label: str, scene: Scene, **options: Any) -> Contender:
    return entry(label, ours.forward, None, scene, **options)


def fbp(label: str, scene: Scene, **options: Any) -> Contender:
    return entry(label, ours.fbp, None, scene, **options)


astra = partial(entry, "ASTRA", plain.astra_forward, "astra")
astra_fbp = partial(entry, "ASTRA", plain.astra_fbp, "astra")
skimage = partial(entry, "scikit-image", plain.skimage_forward, "skimage")
skimage_fbp = partial(entry, "scikit-image", plain.skimage_fbp, "skimage")
algotom = partial(entry, "Algotom", plain.algotom_fbp, "algotom")
adrt = partial(entry, "adrt", plain.adrt_forward, "adrt")
pylops = partial(entry, "PyLops", plain.pylops_forward, "pylops")
ducc = partial(entry, "ducc0", plain.ducc_forward, "ducc0")
pytomography = partial(entry, "PyTomography", spect_peers.pytomography_forward, "pytomography")
corrct = partial(entry, "corrct", spect_peers.corrct_forward, "corrct")


def ppft_py(function: str) -> Contender:
    options = {"function": function, "scipy_fft": True}
    return entry(f"ppft-py `{function}`", fourier_sums.ppft_py, "ppftpy", HALF, **options)


def spect(n: int, views: int | None = None, **changes: Any) -> Scene:
    return Scene(n, views, whole_turn=True, attenuated=True, **changes)


def at_sizes(contender: Contender, sizes: Iterable[int]) -> list[Contender]:
    """The same contender at each n, with the views in proportion."""
    scene = contender.scene
    return [
        contender.on(scene.but(n=n, views=scene.views and scene.views * n // scene.n))
        for n in sizes
    ]


F32 = {"dtype": np.float32}
CASCADE = {"algorithm": "cascade"}
OSEM = {"subsets": 8, "passes": 4}
TERMS = 21
HALF, EVEN, ANY = Scene(512), Scene(512, 1024), Scene(512, 1024, jitter=True)
CAMERA, DENSE, SPECT = spect(128, 120, slices=32), spect(256, 1024), spect(128, 512)
EVEN_256, CHEST = Scene(256, 512), spect(512, 360, sharp=True)
VOLUME, TURN = Scene(512, 804, slices=8), Scene(128, 120, whole_turn=True, slices=128)
SIZES = (64, 128, 256, 512, 1024)

JOBS: dict[str, Job] = {
    "linogram": Contest(
        [
            forward("`Radon`", HALF),
            forward("`Radon`, float32", HALF, **F32),
            entry("bare FFTW", fourier_sums.bare_fftw, "pyfftw", HALF),
            ducc(EVEN, epsilon=1e-12),
            adrt(HALF),
            pylops(HALF),
            astra(EVEN),
        ]
    ),
    "angles": Contest(
        [
            forward("`Radon`", ANY),
            forward("`Radon`, `tol=1e-5`", ANY, tol=1e-5),
            forward("`Radon`, float32", ANY, **F32),
            entry("ducc0", plain.ducc_forward_within, "ducc0", ANY, error=1e-11),
            entry("ducc0, `epsilon=1e-4`", plain.ducc_forward, "ducc0", ANY, epsilon=1e-4),
            skimage(ANY),
        ]
    ),
    "slices": Contest(
        [
            forward("`Radon`", TURN, **F32),
            entry("FINUFFT", plain.finufft_forward, "finufft", TURN, eps=1e-5),
        ]
    ),
    "fbp": Contest(
        [
            fbp("`fbp`", EVEN),
            fbp("`fbp`, float32", EVEN, **F32),
            algotom(EVEN),
            entry("Algotom, unpadded", plain.algotom_fbp, "algotom", EVEN, pad_rate=0.0),
            astra_fbp(EVEN),
            skimage_fbp(EVEN),
        ]
    ),
    "fbp-volume": Contest([fbp("`fbp`, float32", VOLUME, **F32), algotom(VOLUME)]),
    "fbp-slices": Contest([fbp("`fbp`, float32", TURN.but(whole_turn=False), **F32)]),
    "fbp-large": Contest(
        [
            fbp(f"n={n}, {views} views", Scene(n, views, slices=2), **F32)
            for n, views in [(1024, 1200), (2048, 1500)]
        ]
    ),
    "ppfft": Contest(
        [entry("`ppfft`", fourier_sums.ppfft, None, HALF), ppft_py("ppft2"), ppft_py("rppft2")]
    ),
    "ppfft3": Contest(
        [
            entry("`ppfft3`", fourier_sums.ppfft3, None, Scene(64)),
            entry("`ppfft3`, float32", fourier_sums.ppfft3, None, Scene(64), **F32),
            *(
                entry(f"ppft-py `{f}`", fourier_sums.ppft_py3, "ppftpy", Scene(64), function=f)
                for f in ("ppft3", "rppft3")
            ),
        ]
    ),
    "fractional": Contest(
        [
            entry("`FractionalFFT`", fourier_sums.fractional, None, HALF),
            entry("scipy `CZT`", fourier_sums.scipy_czt, "scipy", HALF),
        ]
    ),
    "volume": Contest([forward("`AttenuatedRadon`", CAMERA, **F32), pytomography(CAMERA)]),
    "osem": Contest(
        [
            entry("OSEM", ours.osem, None, CAMERA, **OSEM, **F32),
            entry("PyTomography", spect_peers.pytomography_osem, "pytomography", CAMERA, **OSEM),
            entry("STIR, with its set-up", stir.osem, stir.PROGRAM, CAMERA, **OSEM),
        ]
    ),
    "plain-osem": Contest(
        [
            entry("OSEM", ours.osem, None, TURN, **OSEM, **F32),
            entry("`scipy.sparse`", sparse.osem, "scipy", TURN, **OSEM),
        ]
    ),
    "camera": partial(camera.run, size=(128, 128, 120)),
    "strip": strip.run,
    "attenuated": Contest(
        [
            forward("`AttenuatedRadon`", DENSE, **F32),
            corrct(DENSE),
        ]
    ),
    "gradient": gradient.JOB,
    "fourier": Contest(
        [
            forward("half-linogram `Radon`", Scene(256)),
            forward(f"Fourier, N={TERMS}", spect(256), terms=TERMS),
            forward("spectral", spect(256), algorithm="spectral"),
            forward("cascade", spect(256), **CASCADE),
        ]
    ),
    "tolerance": Contest(
        [
            forward("default", spect(128), **CASCADE),
            forward("`tol=1e-6`", spect(128), **CASCADE, tol=1e-6),
            fbp("`fbp`, `tol=1e-6`", spect(128), **CASCADE, tol=1e-6),
            forward("chest, n=512", CHEST, **CASCADE),
            forward("chest, n=512, spectral", CHEST, algorithm="spectral"),
            fbp("`fbp`, 120 views filled in", spect(128, 120)),
            fbp("`fbp`, 120 views as given", spect(128, 120), scheme="high-order"),
        ]
    ),
    "workers": Contest(
        [
            forward(f"{label}, `workers={workers}`", scene, workers=workers, **options)
            for label, scene, options in [
                ("`Radon`", HALF, {}),
                ("cascade", spect(512), F32),
                ("volume", CAMERA, F32),
            ]
            for workers in (1, 2)
        ]
    ),
    "memory": costs.memory,
    "first-call": costs.first_call,
    "release": release.run,
    "scaling": Scaling(
        [
            forward("`Radon`", TURN, **F32),
            fbp("plain `fbp`", TURN, **F32),
            forward("`AttenuatedRadon`", CAMERA, **F32),
            entry("OSEM", ours.osem, None, CAMERA, **OSEM, **F32),
        ],
        slices=(128, 1280),
    ),
    **gathers.JOBS,
    "sizes": Sweep(
        "time against n",
        {
            "Projection, 2n views": [
                *at_sizes(forward("ours, linogram", HALF), SIZES),
                *at_sizes(forward("ours, any angles", ANY), SIZES),
                *at_sizes(ducc(ANY, epsilon=1e-11), SIZES),
                *at_sizes(adrt(HALF), SIZES),
                *at_sizes(pylops(HALF), SIZES[:-1]),
                *at_sizes(astra(ANY), SIZES[:-2]),
                *at_sizes(skimage(ANY), SIZES[:-2]),
            ],
            "Inversion, 2n views": [
                *at_sizes(fbp("ours", EVEN), SIZES),
                *at_sizes(algotom(EVEN), SIZES[:-1]),
                *at_sizes(astra_fbp(EVEN), SIZES[:-2]),
                *at_sizes(skimage_fbp(EVEN), SIZES[:-2]),
            ],
            "Attenuated, 4n views, float32": [
                *at_sizes(forward("cascade", SPECT, **CASCADE, **F32), SIZES),
                *at_sizes(forward(f"Fourier, N={TERMS}", SPECT, terms=TERMS, **F32), SIZES[:-2]),
                *at_sizes(forward("spectral", SPECT, algorithm="spectral", **F32), SIZES[:-2]),
                *at_sizes(corrct(SPECT), SIZES[:-3]),
            ],
        },
    ),
    "errors": Sweep(
        "error against time",
        {
            "Projection, n=256, 512 views": [
                *(forward("ours, by dtype", EVEN_256, dtype=t) for t in (np.float32, np.float64)),
                *(ducc(EVEN_256, epsilon=epsilon) for epsilon in (1e-3, 1e-6, 1e-9, 1e-12)),
                *(peer(Scene(256)) for peer in (adrt, pylops)),
                *(peer(EVEN_256) for peer in (astra, skimage)),
            ],
            "Inversion, n=256, 512 views": [
                *(fbp("ours, by dtype", EVEN_256, dtype=t) for t in (np.float32, np.float64)),
                *(algotom(EVEN_256, pad_rate=rate) for rate in (0.0, 0.25, 0.5)),
                astra_fbp(EVEN_256),
                *(skimage_fbp(EVEN_256, interpolation=kind) for kind in ("linear", "cubic")),
            ],
            "Attenuated, n=128, 512 views, 2 slices": [
                *(
                    forward(label, SPECT.but(slices=2), **options)
                    for label, options in [
                        *(("cascade, by tol", CASCADE | {"tol": t}) for t in (1e-3, 1e-5, 1e-6)),
                        *(("cascade, float32", CASCADE | F32 | {"tol": t}) for t in (1e-3, 1e-5)),
                        *(("Fourier, by terms", {"terms": terms}) for terms in (5, 11, 21, 41)),
                        ("spectral", {"algorithm": "spectral"}),
                    ]
                ),
                pytomography(SPECT.but(slices=2)),
            ],
        },
    ),
}
