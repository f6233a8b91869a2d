"""DFTs and filters along rows, on the lane kernels.

Rows may have an axis of slices in front. Their spectra lie in lanes. They can be added, and
handed from one of these classes to another.
"""

import math
from typing import Any

import numpy as np

from fractional_fft import backend
from fractional_fft.chirp import Chirp
from slantstack.checks import Array
from slantstack.engine.lanes import plans
from slantstack.engine.lanes.runner import Runner, by_rows
from slantstack.engine.lanes.stack import readout_chirps
from slantstack.engine.lines import Lines
from slantstack.numerics.filters import Convolver
from slantstack.numerics.real_dft import RealDFT


def _spectra(runner: Runner, rows: Array, frequencies: int) -> Array:
    items, count = math.prod(rows.shape[:-2]), rows.shape[-2]
    shape = items, -(-count // runner.width), 2 * runner.width * frequencies
    return backend.empty_aligned(shape, runner.dtype)


class LaneDFT:
    """`real_dft.Band`."""

    def __init__(self, dft: RealDFT, band: slice = slice(None)) -> None:
        self._runner = Runner(np.finfo(dft.dtype).dtype, dft.count)
        self._plan = plans.folding(dft, self._runner.width, band)

    def analyse(self, rows: Array, response: Array | None = None) -> Array:
        spectra = _spectra(self._runner, rows, len(self._plan.places))
        self._run(by_rows(rows, self._runner.dtype), response, spectra, reads=True)
        return spectra

    def synthesise(self, spectra: Array, out: Array, response: Array | None = None) -> None:
        self._run(out, response, spectra, reads=False)

    def _run(self, rows: Array, response: Array | None, spectra: Array, reads: bool) -> None:
        runner, plan = self._runner, self._plan if response is None else self._plan.times(response)
        runner.run(runner.kernels.real_dft, rows.shape[-2], plans.rows(rows), plan, spectra, reads)


class LaneReadout:
    """`Readout.read_run` and `spread_run`, for these runs of a cone's views."""

    def __init__(self, lines: Lines, runs: list[slice]) -> None:
        self._runner = Runner(lines.dtype, Chirp.length_for(lines.period // 2, lines.bins))
        views, width = np.arange(len(lines)), self._runner.width
        self._chirps = {run.start: readout_chirps(lines.picked(views[run]), width) for run in runs}

    def read_run(self, views: slice, spectra: Array, out: Array) -> None:
        self._run(views, out, spectra, reads=False)

    def spread_run(self, views: slice, rows: Array) -> Array:
        spectra = _spectra(self._runner, rows, self._chirps[views.start].inputs)
        self._run(views, by_rows(rows, self._runner.dtype), spectra, reads=True)
        return spectra

    def _run(self, views: slice, rows: Array, spectra: Array, reads: bool) -> None:
        runner, chirps = self._runner, self._chirps[views.start]
        runner.run(runner.kernels.readout, rows.shape[-2], plans.rows(rows), chirps, spectra, reads)


class LanePadding:
    """`numerics.circle.Padding`, for numbers of samples that the kernels take."""

    def __init__(self, given: int, wanted: int, dtype: np.dtype[Any]) -> None:
        self._runner = Runner(dtype, wanted)
        (few, sources), (many, targets) = (
            plans.fft(count, self._runner.width, dtype) for count in (given, wanted)
        )
        harmonics = np.arange(-(given // 2), given // 2 + 1)
        gains = (np.where(2 * np.abs(harmonics) == given, 0.5, 1) / given).astype(dtype)
        # The kernels know one sign, so the second DFT takes the harmonics negated.
        sources, targets = sources[harmonics], targets[-harmonics]
        self._there = plans.Padding(few, sources, gains, targets, many, 1.0)
        self._back = plans.Padding(many, targets, gains, sources, few, wanted / given)

    def apply(self, samples: Array) -> Array:
        return self._run(self._there, samples)

    def transpose(self, samples: Array) -> Array:
        return self._run(self._back, samples)

    def _run(self, plan: plans.Padding, samples: Array) -> Array:
        runner, columns = self._runner, samples.shape[-1]
        given = by_rows(samples.reshape(len(samples), -1, columns), runner.dtype)
        made = backend.empty_rows(plan.back.length, given[0].size, runner.dtype)
        made = made.reshape(-1, *given.shape[1:])
        rows, out = (plans.rows(array.transpose(1, 2, 0)) for array in (given, made))
        runner.run(runner.kernels.padded, -(-columns // 2), rows, plan, out, given.shape[1])
        return made.reshape(-1, *samples.shape[1:])


class LaneConvolver(Convolver):
    """Responses that all rows share go through the kernels."""

    def __init__(self, inputs: int, outputs: int, first: int, dtype: np.dtype[Any]) -> None:
        super().__init__(inputs, outputs, first, dtype)
        self._twins = {dft: LaneDFT(dft) for dft in (self.there, self.back)}

    def _filter(
        self, rows: Array, first: RealDFT, responses: tuple[Array, ...], last: RealDFT
    ) -> list[Array]:
        if len(responses[0]) > 1:
            return super()._filter(rows, first, responses, last)
        spectra = self._twins[first].analyse(rows)
        outs = [np.empty((*rows.shape[:-1], last.length), spectra.dtype) for _ in responses]
        for response, out in zip(responses, outs, strict=True):
            self._twins[last].synthesise(spectra, out, response)
        return outs


class LaneFilter:
    """`Convolver.apply` with one response, times a gain for each row and one for each sample.

    The length of its FFTs must be a multiple of 4.
    """

    def __init__(self, convolver: Convolver, response: Array, gains: Array, fade: Array) -> None:
        there, back = convolver.there, convolver.back
        self._runner = runner = Runner(fade.dtype, there.count)
        first, last = (plans.folding(dft, runner.width) for dft in (there, back))
        spectrum = (there.shift * response * back.shift)[:, np.argsort(first.places)]
        in_lanes = backend.empty_aligned((2 * there.count * runner.width,), fade.dtype)
        plans.in_lanes(spectrum, in_lanes.reshape(1, -1, 2, runner.width))
        gains = np.pad(gains.astype(fade.dtype), (0, runner.width))
        self._plan = plans.Filter(first, in_lanes, last, gains, fade)

    def apply(self, data: Array, out: Array) -> None:
        """On one slice or a stack."""
        runner, items = self._runner, math.prod(data.shape[:-2])
        given, made = plans.rows(by_rows(data, runner.dtype)), plans.rows(out)
        runner.run(runner.kernels.filtered, data.shape[-2], given, self._plan, made, items)
