"""X-ray scans of lopsided objects, from closed forms, with the accidents of a beamline."""

import h5py
import numpy as np

BIN = 0.02
# Attenuation in 1/cm; x, y and z in halves of the detector's width; the same for the two widths.
BLOBS = [(1, 0.05, 0, 0, 0.2, 9), (2, 0.3, 0.2, 0.25, 0.06, 0.12), (2, -0.2, 0.35, -0.3, 0.05, 0.1)]
BLOBS += [(1.5, -0.3, -0.3, 0.05, 0.06, 0.08)]


def _places(count, bins):
    return (np.arange(count) - (count - 1) / 2) / (bins / 2)


def truth(rows=24, bins=64, blobs=BLOBS):
    z, s = _places(rows, bins)[:, None, None], _places(bins, bins)
    return sum(
        h * np.exp(-((s - x) ** 2 + (s[:, None] + y) ** 2) / (2 * w**2) - (z - c) ** 2 / (2 * t**2))
        for h, x, y, c, w, t in blobs
    )


def integrals(degrees, rows=24, bins=64, offset=0.0, lean=0.0, turned=True, blobs=BLOBS):
    """`(views, rows, bins)`. The axis moves by `lean` bins from the first row to the last."""
    a, tilt = np.radians(degrees)[:, None, None], np.arctan(lean / max(rows - 1, 1))
    u, v = _places(bins, bins) - offset / (bins / 2), _places(rows, bins)[:, None]
    if turned:
        s, z = u * np.cos(tilt) - v * np.sin(tilt), v * np.cos(tilt) + u * np.sin(tilt)
    else:
        s, z = u - v * np.tan(tilt), v
    total = 0
    for h, x, y, c, w, t in blobs:
        across, up = (s - x * np.cos(a) - y * np.sin(a)) / w, (z - c) / t
        total += h * w * np.sqrt(2 * np.pi) * BIN * bins / 2 * np.exp(-(across**2 + up**2) / 2)
    return total


def errors(volume, expected):
    """Relative, of each slice, within the field of view."""
    s = _places(volume.shape[-1], volume.shape[-1])
    inside = np.hypot(s, s[:, None]) < 0.85
    return np.linalg.norm((volume - expected)[:, inside], axis=1) / np.linalg.norm(
        expected[:, inside], axis=1
    )


def frames(depths, flux=1.0, beam=20000.0, rng=None):
    """Views, flat fields and dark fields in 16 bits. `flux` is one number, or one for each view."""
    lit = np.broadcast_to(beam, depths.shape[1:]) * (1 + 0.1 * np.cos(np.arange(depths.shape[2])))
    means = np.reshape(flux, (-1, 1, 1)) * lit * np.exp(-depths), [lit] * 4, [0 * lit] * 2
    if rng:
        means = [rng.poisson(mean) + rng.normal(0, 3, np.shape(mean)) for mean in means]
    return [np.round(100 + np.asarray(mean)).astype("u2") for mean in means]


def write(path, degrees, stacks, **storage):
    """As Data Exchange."""
    with h5py.File(path, "w") as file:
        for name, values in zip(("data", "data_white", "data_dark"), stacks, strict=True):
            file.create_dataset(f"exchange/{name}", data=values, **storage)
        file["exchange/theta"] = degrees
        for axis in "xy":
            name = f"measurement/instrument/detector/actual_pixel_size_{axis}"
            file.create_dataset(name, data=1e4 * BIN).attrs["units"] = "microns"
    return path
