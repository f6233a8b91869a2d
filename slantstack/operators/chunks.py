"""Dask arrays: a job on numpy batches becomes a lazy one, with a task for each chunk of slices.

Calls on numpy arrays never come here. Dask is imported only once the caller has made one of its
arrays.
"""

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fractional_fft.checks import NotFiniteError
from slantstack.checks import Array, is_chunked
from slantstack.numerics.cache import Cache
from slantstack.operators.core import Core, Shape

Chunked = Any
"""A `dask.array.Array`."""
Delayed = Any
"""A `dask.delayed.Delayed`."""

# The arguments that start with the batch's axes.
_BATCHED = "image", "data", "weights", "background", "start"


def run(job: Callable[[Core, Array], Array], core: Core, values: Chunked, to_data: bool) -> Array:
    """`job(core, values)` on each chunk, once its values have been checked."""
    return _lazily(functools.partial(_checking, job, to_data), core, values, to_data)


def _checking(
    job: Callable[[Core, Array], Array], to_data: bool, core: Core, origin: Shape, values: Array
) -> Array:
    return job(core, core.checked_input(values, to_data))


@contextlib.contextmanager
def locating(places: Sequence[Sequence[int]]) -> Iterator[None]:
    """For work on some slices, whose places in the whole batch are given for each of its axes."""
    try:
        yield
    except NotFiniteError as error:
        if error.name not in _BATCHED:
            raise
        outer = (int(along[k]) for along, k in zip(places, error.index, strict=False))
        raise ValueError(
            f"{error.name} has a NaN or infinite value at index "
            f"{(*outer, *error.index[len(places) :])}, but must be finite"
        ) from None


def solve(
    job: Callable[..., tuple[Array, list[Any]]],
    core: Core,
    data: Chunked,
    alongside: Sequence[Array | None],
    shared: Delayed,
    summarise: Callable[[list[Any]], Sequence[Any]],
) -> list[Chunked]:
    """Runs `job(shared, core, origin, data, *alongside)` on each chunk.

    The job gives images and a note on each, and checks its values. The result is the images, and
    then `summarise` of all the notes.
    """
    import dask

    bound = dask.delayed(functools.partial)(job, shared)
    pairs = _lazily(bound, core, data, False, alongside)
    return _unzip(pairs, len(core.batch(data, False)), summarise)


def gathered(job: Callable[..., Any], core: Core, *arrays: Array | None) -> Delayed:
    """One task `job(core, *arrays)`, which gets each dask array whole."""
    import dask

    def whole(array: Chunked) -> Delayed:
        # Optimising would rename the tasks, and so read a chunk again for each of its users.
        return array.rechunk(-1).to_delayed(optimize_graph=False).item()

    everything = core.slice_maps(), *arrays
    parts = (whole(array) if is_chunked(array) else constant(array) for array in everything)
    return dask.delayed(_with_maps)(constant(job), constant(_bare(core)), *parts)


def _bare(core: Core) -> Core:
    """For the graph, which is to hold neither tables nor a volume's maps in one piece."""
    maps = core.slice_maps()
    bare = core if maps is None else core.with_maps(np.zeros((1, *maps.shape[1:]), maps.dtype))
    return bare.replace(cache=Cache())


def _with_maps(job: Callable[..., Any], core: Core, maps: Array | None, *arguments: Any) -> Any:
    return job(core if maps is None else core.with_maps(np.ascontiguousarray(maps)), *arguments)


def constant(value: Any) -> Delayed:
    import dask

    return dask.delayed(value, traverse=False)


def as_array(job: Callable[[Any], Any], value: Delayed) -> Chunked:
    """`job(value)`, as the one element of a dask array."""
    import dask
    import dask.array as da

    return da.from_delayed(dask.delayed(np.asarray)(dask.delayed(job)(value)), (), object)


def _lazily(
    job: Callable[..., Any],
    core: Core,
    values: Chunked,
    to_data: bool,
    alongside: Sequence[Array | None] = (),
) -> Array:
    """`job(core, origin, values, *alongside)`, as a dask array typed as the numpy one would be.

    `origin` is the place of the chunk's first item in the whole batch.
    Each array alongside starts with the batch's axes, and repeats along any whose stride is zero.
    """
    import dask.array as da

    axes = len(core.batch(values, to_data))
    if any(count > 1 for count in values.numblocks[axes:]):
        # Joining the pieces of a slice alone could make a chunk as large as the volume.
        values = values.rechunk(("auto",) * axes + (-1,) * (values.ndim - axes))
    maps = core.slice_maps()
    if core.least_batch and maps is None:
        # Its slices differ, and it cannot hand out some of them.
        values = values.rechunk({axes - 1: -1})
    batch = {f"batch {axis}": values.chunks[axis] for axis in range(axes)}

    def indexed(array: Array, along: list[str]) -> list[Any]:
        """An array and its axes for `blockwise`, cut as the values are, but where it repeats."""
        if is_chunked(array):
            cuts = (*(batch[axis] for axis in along), *[-1] * (array.ndim - len(along)))
            return _labelled(array.rechunk(cuts), along)  # type: ignore[attr-defined]
        array = array[(*(slice(None if step else 1) for step in array.strides[: len(along)]), ...)]
        own = [batch[axis] if array.shape[i] > 1 else -1 for i, axis in enumerate(along)]
        return _labelled(
            da.from_array(array, (*own, *array.shape[len(along) :]), name=False), along
        )

    bare = _bare(core)
    if core.workers is None and values.npartitions > 1:
        bare.workers = 1  # Dask's own threads already fill the cores.
    # As a node of the graph, the operator is one object in each worker, and so keeps its tables.
    arguments = [job, None, constant(bare), None]
    arguments += [None, None] if maps is None else indexed(maps, [*batch][-1:])
    whole = values.shape[:axes]
    arguments += indexed(np.arange(math.prod(whole)).reshape(whole), [*batch])
    arguments += _labelled(values, [*batch])
    for array in alongside:
        arguments += [None, None] if array is None else indexed(array, [*batch])

    shape = core.data_shape if to_data else core.image_shape
    new_axes = {f"result {axis}": length for axis, length in enumerate(shape)}
    result: Array = da.blockwise(
        functools.partial(_task, whole),
        (*batch, *new_axes),
        *arguments,
        new_axes=new_axes,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * (axes + len(shape)), core.result_type(values)),
        token="slantstack",
    )
    return result


def _labelled(array: Chunked, along: list[str]) -> list[Any]:
    """An array, and labels for its axes: those of the batch, and then some of its own."""
    return [array, (*along, *(f"{array.name} {i}" for i in range(array.ndim - len(along))))]


def _task(
    whole: Shape,
    job: Callable[..., Any],
    core: Core,
    maps: Array | None,
    ranks: Array,
    *arrays: Array,
) -> Any:
    """`ranks` are the places of its items in the flattened batch, whose shape is `whole`."""
    origin = tuple(map(int, np.unravel_index(np.min(ranks), whole))) if np.size(ranks) else ()
    with locating([range(first, end) for first, end in zip(origin, whole, strict=False)]):
        return _with_maps(job, core, maps, origin, *arrays)


def _unzip(
    pairs: Chunked, axes: int, summarise: Callable[[list[Any]], Sequence[Any]]
) -> list[Chunked]:
    """For a job that gives an array and a list: the array, and `summarise` of the joined lists."""
    import dask
    import dask.array as da

    # Optimising would rename the tasks, and so run them once for each output.
    lists = [pair[1] for pair in pairs.to_delayed(optimize_graph=False).flat]
    in_order = functools.partial(_in_order, pairs.chunks[:axes])
    summary = dask.delayed(summarise)(dask.delayed(in_order)(lists))
    return [
        pairs.map_blocks(operator.itemgetter(0), meta=np.empty((0,) * pairs.ndim, pairs.dtype))
    ] + [
        da.from_delayed(dask.delayed(np.asarray)(summary[i]), (np.nan,) * kind.ndim, kind.dtype)
        for i, kind in enumerate(map(np.asarray, summarise([])))
    ]


def _in_order(cuts: tuple[tuple[int, ...], ...], lists: list[list[Any]]) -> list[Any]:
    """The items of all chunks, in the order of the whole batch."""
    ranks = np.arange(math.prod(map(sum, cuts))).reshape([*map(sum, cuts)])
    runs = [[slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *own]))] for own in cuts]
    places = np.concatenate([np.ravel(ranks[block]) for block in itertools.product(*runs)])
    items = [item for own in lists for item in own]
    return [items[k] for k in np.argsort(places)]


class Bundle:
    """A mixin that makes one Dask collection of an object that holds several lazy arrays.

    Dask would otherwise rebuild a named tuple from its fields, and lose all else that it holds.
    """

    def _parts(self) -> list[Chunked]:
        raise NotImplementedError

    def _rebuilder(self) -> Callable[[list[Any]], Any]:
        """Makes such an object from new parts, lazy or computed."""
        raise NotImplementedError

    def __dask_graph__(self) -> Any:
        from dask.highlevelgraph import HighLevelGraph

        return HighLevelGraph.merge(*(part.__dask_graph__() for part in self._parts()))

    def __dask_keys__(self) -> list[Any]:
        return [part.__dask_keys__() for part in self._parts()]

    def __dask_layers__(self) -> tuple[str, ...]:
        return tuple(part.name for part in self._parts())

    def __dask_tokenize__(self) -> tuple[str, ...]:
        return self.__dask_layers__()

    @property
    def __dask_scheduler__(self) -> Any:
        return self._parts()[0].__dask_scheduler__

    @property
    def __dask_optimize__(self) -> Any:
        return self._parts()[0].__dask_optimize__

    def __dask_postcompute__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [part.__dask_postcompute__() for part in self._parts()]
        return functools.partial(_computed, self._rebuilder(), steps), ()

    def __dask_postpersist__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [part.__dask_postpersist__() for part in self._parts()]
        return functools.partial(_persisted, self._rebuilder(), steps), ()


def _computed(rebuild: Callable[[list[Any]], Any], steps: list[Any], results: list[Any]) -> Any:
    return rebuild([step(own, *args) for (step, args), own in zip(steps, results, strict=True)])


def _persisted(
    rebuild: Callable[[list[Any]], Any], steps: list[Any], graph: Any, **options: Any
) -> Any:
    return rebuild([step(graph, *args, **options) for step, args in steps])
