"""The scans, the user's operator and the check of a warning that tests of `reconstruct` share."""

import warnings

import numpy as np

import slantstack as ss
from benchmarks.accuracy.objects import OBJECTS
from benchmarks.accuracy.scenes import SUBJECTS, camera, scanned


def expected(total, n=64, views=60, subject="chest"):
    """The operator, the means of so many counts, and the true image."""
    geometry, subject = camera(n, views), (SUBJECTS | OBJECTS)[subject]
    means = scanned(subject, geometry)
    scale = total / means.sum()
    op = ss.AttenuatedRadon(geometry, subject.attenuation.image(geometry))
    return op, scale * means, scale * subject.source.image(geometry)


def counted(total, n=64, views=60, subject="chest"):
    """The same, with counts."""
    op, means, truth = expected(total, n, views, subject)
    return op, np.random.default_rng(1).poisson(means), truth


def with_gaussian_noise(rng, data, level):
    noise = rng.normal(size=data.shape)
    return data + noise * level * np.linalg.norm(data) / np.linalg.norm(noise)


def solved(op, data, **options):
    """The result, and all that was said of it."""
    with warnings.catch_warnings(record=True, action="always") as said:
        result = ss.reconstruct(op, data, **options)
    return result, " ".join(str(each.message) for each in said)


def warned(message, call, *arguments, **options):
    """The result of a call that gives this warning, and maybe others."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*arguments, **options)
    assert [each for each in caught if message in str(each.message)], [str(c) for c in caught]
    return result


class Gains(ss.Operator):
    def __init__(self, gains, shape):
        super().__init__(shape, shape)
        self.gains = gains

    def forward(self, image):
        return self.gains * image

    def adjoint(self, data):
        return self.gains * data
