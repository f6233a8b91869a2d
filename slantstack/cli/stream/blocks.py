"""A model cut into runs of rows, each of which any process can read, solve and write."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractional_fft import threads
from slantstack.checks import Array
from slantstack.cli import volume
from slantstack.cli.method import Method
from slantstack.cli.volume import Model
from slantstack.inversion.formulas import edges
from slantstack.io import Study
from slantstack.io.arrays import loading
from slantstack.io.images.target import Target
from slantstack.operators import Operator
from slantstack.plot import preview
from slantstack.transforms.attenuated import AttenuatedRadon, with_map


def runs(count: int, step: int) -> list[slice]:
    """Of nearly equal lengths, since a short last one would take other kernels."""
    ends = np.linspace(0, count, math.ceil(count / step) + 1).round().astype(int).tolist()
    return [slice(*pair) for pair in itertools.pairwise(ends)]


class Block(NamedTuple):
    """What differs from one run of rows to the next."""

    rows: slice
    study: Study
    maps: Array | None
    """In place of those of the job's operator."""
    background: Array | None
    support: Array | None


class Solved(NamedTuple):
    rows: slice
    first: int
    """The output's slice at which it begins."""
    images: Array | None
    """Unless they have been written."""
    picture: tuple[Array, preview.Sums] | None


class Job(NamedTuple):
    """What all blocks share. A worker keeps it, and with it the operator's tables."""

    op: Operator
    method: Method
    kept: slice
    """The rows that are written."""
    size: int
    """Of the images that are written."""
    scale: float
    peak: float
    """Of the data, as far as a sample shows."""
    target: Target | None
    """If blocks write their own images."""
    thinning: int | None
    """Of the preview, if there is one."""

    def solve(self, block: Block, callback: Callable[[Array], object] | None = None) -> Solved:
        op = self.op
        if block.maps is not None and isinstance(op, AttenuatedRadon):
            op = with_map(op, block.maps)
        with threads.budget(op.workers), edges.within_a_scan(self.peak):
            model = Model(block.study, op, block.background, block.support).loaded()
            solved = volume.solve(self.method, model, callback)
        start, images = block.rows.start, model.volume(solved)
        edge = (images.shape[-1] - self.size) // 2
        kept = slice(max(self.kept.start - start, 0), self.kept.stop - start)
        middle = slice(edge, edge + self.size)
        images, first = images[kept, middle, middle], max(start - self.kept.start, 0)
        images = images if self.scale == 1 else images * self.scale
        picture = None
        if self.thinning:
            sums = preview.Sums.of(model.study.data, model.residual(solved, self.method))
            picture = preview.thinned(first, images, self.thinning), sums
        if self.target is not None:
            self.target[first:] = images
        return Solved(block.rows, first, images if self.target is None else None, picture)


def shared(model: Model) -> Operator:
    """The operator without those of its maps that `cut` gives to the blocks."""
    op, maps = model.op, _maps(model)
    return with_map(op, maps[0]) if isinstance(op, AttenuatedRadon) and maps is not None else op


def cut(model: Model, rows: slice) -> Block:
    def some(values: Array | None) -> Array | None:
        return values if values is None or values.ndim < 3 else values[rows]

    study = loading.some_rows(model.study, rows)
    return Block(rows, study, some(_maps(model)), some(model.background), some(model.support))


def _maps(model: Model) -> Array | None:
    op = model.op
    return op.attenuation if isinstance(op, AttenuatedRadon) and op.attenuation.ndim == 3 else None
