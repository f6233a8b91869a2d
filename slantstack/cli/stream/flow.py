"""Takes a bed's blocks through their inversion and into the output, and shows the progress."""

import argparse
import functools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from slantstack import errors, memory
from slantstack.checks import Array
from slantstack.cli import attenuation, console, volume
from slantstack.cli.bed import Bed
from slantstack.cli.method import Method
from slantstack.cli.stream import blocks, cluster
from slantstack.cli.stream.blocks import Block, Job, Solved
from slantstack.cli.volume import Model
from slantstack.inversion import progress
from slantstack.io import join_beds
from slantstack.io.arrays import loading
from slantstack.io.images.ome import Store
from slantstack.io.images.target import Target
from slantstack.io.volumes import Output
from slantstack.plot.preview import Miniature, Misfit, thinned


class Work:
    """With a cluster's `client`, or with None. It gathers what the preview shows."""

    def __init__(
        self, args: argparse.Namespace, client: Any, method: Method, output: Output
    ) -> None:
        self._args, self._client, self._method, self._output = args, client, method, output
        self._is_coupled = args.collimator is not None or args.prior is not None
        self.miniature = Miniature(output.shape) if args.preview else None
        self.misfits: list[Misfit] = []

    def join(self, beds: list[Bed], models: Iterable[Model], target: Target, scale: float) -> None:
        parts = [np.empty((len(bed.study.data), bed.size, bed.size)) for bed in beds]
        for bed, model, part in zip(beds, models, parts, strict=True):
            self.solve(bed, model, part)
        target[0:] = images = scale * join_beds(parts, [bed.whole for bed in beds])[0]
        if self.miniature:
            self.miniature.add(0, thinned(0, images, self.miniature.step))

    def solve(self, bed: Bed, model: Model, target: Target | Array, scale: float = 1.0) -> None:
        args, small = self._args, self.miniature
        store = target if isinstance(target, Store) else None
        runs, is_cut = self._runs(model, store)
        op, step = blocks.shared(model), small.step if small else None
        job = Job(
            op, self._method, bed.kept, bed.size, scale, _peak(model) if is_cut else 0, store, step
        )
        if small:
            self.misfits.append(Misfit(args.file[len(self.misfits)].name, model.study))
        console.say(f"Method: {volume.description(args, self._method, model)}")
        for solved in self._each(job, [blocks.cut(model, rows) for rows in runs], is_cut):
            if solved.images is not None:
                target[solved.first : solved.first + len(solved.images)] = solved.images
            if small and solved.picture:
                small.add(solved.first, solved.picture[0])
                self.misfits[-1].add(solved.rows, solved.picture[1])
        if small and store and args.resume:
            for first in range(0, self._output.slices, small.step):
                small.add(first, thinned(first, store.get(first)[None], small.step))
        if bed.mu:
            attenuation.check(args, bed.study, bed.mu)

    def _runs(self, model: Model, store: Store | None) -> tuple[list[slice], bool]:
        """Those that are still to be solved, and whether there are several in all."""
        study = model.study
        # What is in memory already is solved fastest at once.
        may_cut = self._client or store or loading.unread(study) is not None
        count = step = len(study.data)
        if may_cut and not self._is_coupled:
            step = min(count, volume.rows_at_once(self._args, study))
        memory.require(8 * step * study.geometry.n**2, f"{step} slices of n={study.geometry.n}")
        runs = blocks.runs(count, step)
        if store and self._args.resume:
            done = store.done()
            runs = [rows for rows in runs if not done[rows].all()]
        return runs, step < count

    def _each(self, job: Job, parts: list[Block], is_cut: bool) -> Iterator[Solved]:
        def tell(part: Block, message: str, category: type[Warning]) -> None:
            first = part.study.first_row
            where = f"first in rows {first}:{first + len(part.study.data)}, " if is_cut else ""
            warnings.warn(where + message, category, stacklevel=1)

        # Where the slices are solved together, the bar counts iterations.
        counts_steps = self._is_coupled and not self._client
        steps = job.method.options["maxiter"] if job.method.is_plain_osem else None
        total = steps if counts_steps else sum(len(part.study.data) for part in parts)
        with console.progress(total, "iteration" if counts_steps else "slice") as bar:
            if self._client:
                for part, solved, said in cluster.solve(self._client, job, parts):
                    for warning in said:
                        tell(part, *warning)
                    bar.update(len(part.study.data))
                    yield solved
                return
            callback = (lambda _: bar.update()) if counts_steps else None
            for part in parts:
                with (
                    errors.redirected(functools.partial(tell, part)),
                    progress.listening((lambda: None) if counts_steps else bar.update),
                ):
                    solved = job.solve(part, callback)
                yield solved


def _peak(model: Model) -> float:
    sample = model._replace(study=loading.sampled(model.study)).loaded().study.data
    return float(max(sample.max(), -sample.min()))
