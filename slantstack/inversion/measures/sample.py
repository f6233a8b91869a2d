"""A few items that speak for a whole batch, however large it is and however it is chunked.

A survey takes evenly spaced items by their places alone, so that a dask array need not be read to
find them. The sample then takes from those by their signal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slantstack.checks import Array
from slantstack.inversion import arrays
from slantstack.inversion.arrays import Arrays
from slantstack.inversion.families import Inverter, inverter_of
from slantstack.inversion.measures import faults
from slantstack.inversion.solvers import noise, pattern
from slantstack.inversion.solvers.problem import Problem
from slantstack.numerics import krylov
from slantstack.numerics.cache import lazy
from slantstack.operators.core import Core
from slantstack.picks import evenly

# A survey has as many items as hold this many values, within these limits.
_SURVEY_VALUES, _LEAST_SURVEYED, _MOST_SURVEYED = 1 << 21, 8, 128
# A sample has as many items as hold this many pixels, and at most this many.
_SAMPLE_PIXELS, _MOST_SAMPLED = 1 << 19, 4


class Survey(NamedTuple):
    """A smaller batch, still of dask arrays if the whole one is."""

    core: Core
    data: Array
    arrays: Arrays
    is_whole: bool
    places: Sequence[Sequence[int]]
    """Those of its items in the whole batch, along each axis."""

    @classmethod
    def of(cls, core: Core, data: Array, given: Arrays) -> "Survey":
        batch, maps = core.batch(data, to_data=False), core.slice_maps()
        most = np.clip(
            _SURVEY_VALUES // math.prod(core.data_shape), _LEAST_SURVEYED, _MOST_SURVEYED
        )
        # An operator whose slices differ, and that cannot hand out some of them, keeps them all.
        lengths = list(batch[:-1] if core.least_batch and maps is None else batch)
        while math.prod(lengths) > most:
            lengths[int(np.argmax(lengths))] = max(lengths) * 7 // 8
        picks = {
            axis: evenly(range(batch[axis]), length)
            for axis, length in enumerate(lengths)
            if length < batch[axis]
        }

        def taken(values: Array) -> Array:
            for axis, picked in picks.items():
                values = np.take(values, picked, axis)
            return values

        if maps is not None and len(batch) - 1 in picks:
            core = core.with_maps(maps[picks[len(batch) - 1]])
        parts = (None if part is None else taken(part) for part in given._replace(start=None))
        places = [np.asarray(picks.get(k, range(size))).tolist() for k, size in enumerate(batch)]
        return cls(core, taken(data), Arrays(*parts), not picks, places)


class Item(NamedTuple):
    """One item of a sample, or the part of it that `Inverter.slab` picks."""

    inverter: Inverter
    problem: Problem
    judged: slice
    """The range, along the image's first axis, that is like the whole item's image."""
    share: float
    """Of the batch's signal, for which it stands."""

    def in_order(self, field: Array) -> Array:
        """A field like the data, whose views are laid on theirs in order of angle.

        They begin at the fullest view, so that random numbers meet the same bins whatever the order
        of the views and the zero of their angles.
        """
        axis, order = self.inverter.core.view_axis, self.inverter.view_order()
        fullest = np.sqrt(np.abs(self.inverter.sheets(self.problem.data))).sum(axis=(0, 2)).argmax()
        return np.take(field, np.argsort(np.roll(order, -fullest)), axis)


class Sample:
    """Items from a survey of numpy arrays, each standing for an equal part of its signal.

    They are in one unit. There are none if the survey has no signal.
    """

    def __init__(self, survey: Survey) -> None:
        core, self.is_whole = survey.core, survey.is_whole
        data, given = arrays.checked_values(core, survey.data, survey.arrays)
        inverter, places = inverter_of(core), list(np.ndindex(core.batch(data, to_data=False)))
        # One faulty bin must not choose for all slices.
        found = faults.find(inverter, data, given.background)
        if (faulty := found.stuck | found.spikes).any():
            weights = ~faulty * (1.0 if given.weights is None else given.weights)
            data, given = np.where(faulty, 0, data), given._replace(weights=weights)
        support = arrays.unknowns(inverter, given.support, uses_formula=False)
        images = (*core.batch(data, to_data=False), *core.image_shape)
        given = given._replace(support=np.broadcast_to(support, images))

        def problem(index: int) -> Problem:
            return arrays.problem_at(index, places[index], data, given)

        most = np.clip(_SAMPLE_PIXELS // math.prod(core.image_shape), 1, _MOST_SAMPLED)
        shares = _shares(np.array([_total(problem(k)) for k in range(len(places))]), int(most))
        problems = [problem(index) for index in shares]
        unit = max((each.unit for each in problems), default=1.0)
        self._data, self._background = data, given.background
        self.items = [_item(inverter, each, unit, shares[each.index]) for each in problems]

    def require_counts(self) -> None:
        arrays.check_counts(self._data, self._background)

    @lazy
    def sheets(self) -> Array:
        """The data of all its items, as `noise` takes them."""
        return np.concatenate([item.inverter.sheets(item.problem.data) for item in self.items])

    @lazy
    def evened(self) -> tuple[Array, Array]:
        """The same without the operator's own pattern, and the bins in which to measure noise."""
        parts = (pattern.evened(item.inverter, item.problem) for item in self.items)
        sheets, kept = map(np.concatenate, zip(*parts, strict=True))
        return sheets, kept

    @lazy
    def measured_count(self) -> noise.CountSize:
        return noise.count_size(*self.evened, raw=self.sheets)

    @lazy
    def count_size(self) -> float:
        """What one count is worth: as the given `noise` has it, or else as measured."""
        problems = [item.problem for item in self.items]
        if problems[0].noise is None:
            return self.measured_count.size
        variance = sum(((each.noise or 0) * krylov.norm(each.data)) ** 2 for each in problems)
        return variance / float(np.abs(self.sheets).sum(dtype=float))

    @property
    def noise_level(self) -> float:
        """Of counts of that size, relative to the data."""
        return noise.poisson_level(self.sheets, self.count_size)


def _total(problem: Problem) -> float:
    """An item's signal. The noise of a background cancels in it."""
    if problem.is_blank:
        return 0.0
    terms = np.abs(problem.data) if problem.background is None else problem.signal
    return problem.unit * float(np.abs(terms.sum())) or problem.unit * 1e-9


def _shares(totals: Array, parts: int) -> dict[int, float]:
    """Sorts the items by their totals, cuts the sum into equal parts, and takes their middles."""
    if not totals.any():
        return {}
    order = np.argsort(totals, kind="stable")
    sums = np.cumsum(totals[order] / totals.max())
    middles = np.searchsorted(sums, (np.arange(parts) + 0.5) / parts * sums[-1])
    ranks, repeats = np.unique(middles, return_counts=True)
    return dict(zip(order[ranks].tolist(), (repeats / parts).tolist(), strict=True))


def _item(inverter: Inverter, problem: Problem, unit: float, share: float) -> Item:
    inverter, rows, judged = inverter.slab(problem.signal)
    factor = problem.unit / unit
    part = problem._replace(
        data=factor * problem.data[rows],
        unit=unit,
        support=problem.support[rows.start :][: inverter.core.image_shape[0]],
        weights=None if problem.weights is None else problem.weights[rows],
        background=None if problem.background is None else factor * problem.background[rows],
    )
    return Item(inverter, part, judged, share)
