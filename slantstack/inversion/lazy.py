"""`reconstruct` on a dask array. The choice is one task, on which those of all chunks depend."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from slantstack.checks import Array, is_chunked
from slantstack.inversion import batch, choice
from slantstack.inversion.arrays import Arrays
from slantstack.inversion.choice import Choice
from slantstack.inversion.measures.sample import Survey
from slantstack.inversion.request import Request
from slantstack.inversion.result import Result, make_result, of_choice, of_endings
from slantstack.inversion.solvers.outcome import Ending
from slantstack.inversion.solvers.problem import Options
from slantstack.operators import chunks
from slantstack.operators.core import Core, Shape


def choose(request: Request) -> chunks.Delayed:
    """The `Choice`, which reads only the slices of its survey."""
    core, asked, is_weighted = request.core, request.asked, request.is_weighted
    if not choice.needs_data(core, asked):
        return chunks.constant(choice.choose(core, asked, is_weighted, None))
    survey = Survey.of(core, request.data, request.arrays)
    job = partial(_choose, asked, is_weighted, survey.is_whole, survey.places)
    return chunks.gathered(job, survey.core, survey.data, *survey.arrays)


def _choose(
    asked: Options,
    is_weighted: bool,
    is_whole: bool,
    places: Sequence[Sequence[int]],
    core: Core,
    data: Array,
    *arrays: Any,
) -> Choice:
    survey = Survey(core, data, Arrays(*arrays), is_whole, places)
    with chunks.locating(places):
        return choice.choose(core, asked, is_weighted, survey)


def reconstruct(request: Request) -> Result:
    chosen, (core, arrays) = choose(request), request.to_solve()
    items = core.batch(request.data, to_data=False)
    summarise = partial(of_endings, batch=items)
    parts = chunks.solve(_solve, core, request.data, arrays, chosen, summarise)
    return _rebuilt([*parts, chunks.as_array(partial(of_choice, batch=items), chosen)])


def _solve(
    chosen: Choice, core: Core, origin: Shape, data: Array, *arrays: Any
) -> tuple[Array, list[Ending]]:
    return batch.solve(core, data, Arrays(*arrays), chosen.options, origin=origin)


def _computed_on_reading(name: str, part: int) -> Any:
    def read(self: "_LazyResult") -> Any:
        if part not in self.known:
            self.known[part] = self.attributes[part].compute().item()
        return self.known[part][name]

    return property(read)


class _LazyResult(Result, chunks.Bundle):
    """One whose fields are dask arrays. Reading what was chosen solves nothing."""

    attributes: list[chunks.Chunked]
    """The dicts `of_endings` and `of_choice`, each in an array."""
    known: dict[int, dict[str, Any]]

    outcomes = _computed_on_reading("outcomes", 0)
    options = _computed_on_reading("options", 1)
    reason = _computed_on_reading("reason", 1)
    method = _computed_on_reading("method", 1)
    subsets = _computed_on_reading("subsets", 1)
    smoothing = _computed_on_reading("smoothing", 1)
    prior_weight = _computed_on_reading("prior_weight", 1)

    def _parts(self) -> list[chunks.Chunked]:
        return [*self, *self.attributes]

    def _rebuilder(self) -> Callable[[list[Any]], Result]:
        return _rebuilt


def _rebuilt(parts: list[Any]) -> Result:
    """From the fields and the two dicts, which are all lazy or all computed."""
    *fields, ended, chosen = parts
    if not is_chunked(chosen):
        return make_result(fields, np.asarray(ended).item() | np.asarray(chosen).item())
    lazy = _LazyResult(*fields)
    lazy.attributes, lazy.known = [ended, chosen], {}
    return lazy
