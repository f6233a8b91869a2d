"""A long rod in water as a two-headed camera records it, with no code of the library.

The rod is a bundle of line sources, whose images under a Gaussian blur have a closed form. Lengths
are in cm, towards the patient's left, back and head.
"""

from datetime import datetime, timedelta

import numpy as np
from pydicom import uid

from tests.io import maps
from tests.io.writers import item, nm_image

BINS, ROWS, VIEWS, BIN_CM, ROW_CM = 40, 32, 36, 0.7, 0.5
LIVE = slice(5, 26)
RADIUS, SLOPE, SIGMA = 20, 0.02, 0.2
SENSITIVITY, HALF_LIFE = 90, 6.015 * 3600
START = datetime(2024, 2, 29, 23, 40)
# The axis of rotation; and from it the centres of the rod and of the water, and their radii.
AXIS, ROD, WATER = (1.5, -14.0), (2.5, -1.5, 3.0), (0.5, 1.0, 9.5)
MU, WAVE = 0.1538, 2 * np.pi / 17
IDENTITY = {
    "SpecificCharacterSet": "ISO_IR 100",
    "PatientName": "Ph\N{LATIN SMALL LETTER A WITH DIAERESIS}ntom^Rod",
    "PatientID": "ROD-1",
    "StudyInstanceUID": "1.2.3.10",
    "StudyDate": "20240229",
    "SeriesInstanceUID": "1.2.3.11",
    "FrameOfReferenceUID": "1.2.3.12",
}


def bq_per_cm(z, sigma=0.0):
    """Along the rod at the first bed's start, under a blur."""
    return 4e6 * (1 + 0.3 * np.sin(WAVE * z) * np.exp(-((WAVE * sigma) ** 2) / 2))


def rates(places, top):
    """Counts each second, (views, rows, bins). The first row is at `top`, nearest the head."""
    left, back = np.mgrid[-3:3:0.3, -3:3:0.3].reshape(2, -1) + 0.15
    inside = np.hypot(left, back) < ROD[2]
    left, back, phi = left[inside] + ROD[0], back[inside] + ROD[1], np.radians(places)[:, None]

    def seen(left, back):
        return back * np.sin(phi) - left * np.cos(phi), left * np.sin(phi) + back * np.cos(phi)

    (across, towards), (middle, height) = seen(left, back), seen(*WATER[:2])
    depth = height + np.sqrt(WATER[2] ** 2 - (across - middle) ** 2) - towards
    sigma = (SIGMA + SLOPE * (RADIUS - towards))[..., None]
    bins = (np.arange(BINS) - (BINS - 1) / 2) * BIN_CM - across[..., None]
    spread = BIN_CM * np.exp(-((bins / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi))
    along = ROW_CM * bq_per_cm(top - ROW_CM * np.arange(ROWS), sigma)
    shares = SENSITIVITY * 1e-6 * np.exp(-MU * depth) / inside.sum()
    return np.einsum("vp,vpr,vpb->vrb", shares, along, spread)


def write_bed(path, top, minutes=0, seconds=20, seed=0):
    """With scatter, a row that lies in part on the crystal, and stray counts beyond it."""
    rng, turn = np.random.default_rng(seed), np.arange(VIEWS // 2)
    places = np.concatenate([30 + 10 * turn, 210 + 10 * turn])
    decay = 0.5 ** ((60 * minutes + seconds * (np.tile(turn, 2) + 0.5)) / HALF_LIFE)
    primary = seconds * decay[:, None, None] * rates(places, top)
    bins = np.arange(BINS)
    kernel = np.exp(-((bins - bins[:, None]) ** 2) / 50)
    scatter = 0.3 * primary @ (kernel / kernel.sum(1, keepdims=True))
    crystal = np.zeros((ROWS, 1))
    crystal[LIVE], crystal[LIVE.stop] = 1, 0.4
    # The lower window is half as wide as the photopeak, so it holds as much scatter.
    stack = rng.poisson(np.array([primary + scatter, scatter]) * crystal + 0.002)
    image = nm_image((30, 210), 1, windows=((126, 154), (112, 126)), frames=stack[0])
    start = START + timedelta(minutes=minutes)
    code = item(CodeMeaning="^99m^Technetium")
    image.update(
        {
            **IDENTITY,
            "Manufacturer": "GE",
            "PixelSpacing": [10 * ROW_CM, 10 * BIN_CM],
            "RescaleSlope": 1,
            "RescaleIntercept": 0,
            "PixelData": stack.astype("<u2").tobytes(),
            "AcquisitionDate": f"{start:%Y%m%d}",
            "AcquisitionTime": f"{start:%H%M%S}.00",
            "RadiopharmaceuticalInformationSequence": [item(RadionuclideCodeSequence=[code])],
        }
    )
    corner = [*(np.array(AXIS) - (BINS - 1) / 2 * BIN_CM), top]
    for head in image.DetectorInformationSequence:
        head.ImagePositionPatient = [round(10 * cm, 3) for cm in corner]
    (rotation,) = image.RotationInformationSequence
    rotation.RadialPosition, rotation.ActualFrameDuration = 10 * RADIUS, 1000 * seconds
    image.SOPInstanceUID = uid.generate_uid()
    image.save_as(path, enforce_file_format=True)
    return path


def write_beds(folder):
    """The later bed is nearer the head, is briefer, and lies 16.4 rows from the other."""
    return [
        write_bed(folder / "chest.dcm", 48.2, minutes=45, seconds=12, seed=1),
        write_bed(folder / "abdomen.dcm", 40.0),
    ]


def write_ct(folder):
    left = (np.arange(90) - 44.5) * 0.3
    distance = np.hypot(left - WATER[0], left[:, None] - WATER[1])
    water = MU * np.clip((WATER[2] - distance) / 0.3 + 0.5, 0, 1)
    origin = 10 * np.array([AXIS[0] + left[0], AXIS[1] + left[0], 22])
    steps = np.array([[0, 0, 30.0], [0, 3, 0], [3, 0, 0]])
    return maps.write_ct_folder(folder, np.tile(water, (10, 1, 1)), steps, origin)
