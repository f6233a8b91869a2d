"""What `costs` runs in new processes. Imports are inside, since they are being measured."""

import sys
from time import perf_counter

from benchmarks.speed import fresh


def importing() -> tuple[float, set[str]]:
    """The seconds that the import takes, and every module that is loaded after it."""
    start = perf_counter()
    import slantstack  # noqa: F401

    return perf_counter() - start, set(sys.modules)


def first_call(attenuated: bool) -> float:
    """The seconds from after the import to the end of one small transform."""
    import slantstack as ss

    geometry = ss.Linogram(64, pixel_size=2 / 64)
    image, attenuation = (part.image(geometry) for part in ss.phantoms.smooth())
    start = perf_counter()
    if attenuated:
        ss.AttenuatedRadon(geometry, attenuation, algorithm="cascade", workers=1).forward(image)
    else:
        ss.Radon(geometry, workers=1).forward(image)
    return perf_counter() - start


def round_trip(n: int, attenuated: bool) -> tuple[float, float, float, float]:
    """Seconds to project and to invert in float32, the process's peak, and the image's error."""
    import numpy as np

    import slantstack as ss

    geometry = ss.Linogram(n, pixel_size=2 / n, half_scan=not attenuated)
    image, attenuation = (part.image(geometry).astype(np.float32) for part in ss.phantoms.smooth())
    options = {"dtype": np.float32, "workers": 1}
    start = perf_counter()
    if attenuated:
        op = ss.AttenuatedRadon(geometry, attenuation, **options)
    else:
        op = ss.Radon(geometry, **options)
    data = op.forward(image)
    projected = perf_counter()
    found = ss.fbp(op, data)
    inverted, peak = perf_counter(), fresh.peak()

    from benchmarks.accuracy.scenes import image_error

    return projected - start, inverted - projected, peak, image_error(found, image, geometry)
