"""A study whose rows are unread, as one that users get: in memory, or as a dask array."""

import math
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slantstack import errors, extras
from slantstack.checks import Array
from slantstack.io import files
from slantstack.io.arrays import intensities, scratch
from slantstack.io.arrays.rows import Rows
from slantstack.io.study import Notes, Study, range_of_values, with_notes
from slantstack.picks import evenly

# The least and the most rows of a sample.
_SAMPLED = 8, 128
SMALL = 1 << 22
"""So many values are read at once, where a look at some of them would do."""


def unread(study: Study) -> Rows | None:
    data: object = study.data
    return data if isinstance(data, Rows) else None


def with_data(study: Study, data: Any) -> Study:
    """Within the library, a study's data may be `Rows`."""
    return replace(study, data=data)


def some_rows(study: Study, rows: slice | Array) -> Study:
    """A run of the study's rows, which stay unread if they are, or a sample of them in memory."""
    data: Any = study.data
    if isinstance(data, Rows):
        data = data.cut(rows) if isinstance(rows, slice) else data.sample(rows + data.span.start)
    else:
        data = data[rows]
    live = study.live[rows] if np.shape(study.live)[:1] == (len(study.data),) else study.live
    scatter = None if study.scatter is None else study.scatter[rows]
    first = study.first_row + (rows.start if isinstance(rows, slice) else 0)
    return replace(study, data=data, live=live, scatter=scatter, first_row=first)


def sampled(study: Study) -> Study:
    """In memory: with all its rows if they are, and else with some."""
    if unread(study) is None:
        return study
    most = np.clip(SMALL // 2 // math.prod(study.data.shape[1:]), *_SAMPLED)
    with errors.quiet():
        return some_rows(study, evenly(range(len(study.data)), most))


def unpacked(study: Study, folder: Path, step: int) -> Study:
    """To be read so many rows at a time, from an uncompressed copy in that folder if need be."""
    rows = unread(study)
    return study if rows is None else with_data(study, scratch.unpacked(rows, folder, step))


def in_memory(study: Study, dtype: Any) -> Study:
    if (rows := unread(study)) is None:
        return replace(study, data=study.data.astype(dtype, copy=False))
    data = rows[:]
    _check(rows, data)
    return with_notes(study, Notes([range_of_values(data, study.kind)]), data=data)


def glanced_at(study: Study) -> Study:
    """Still unread but for one view or one row, which tell whether the values can be right."""
    if (rows := unread(study)) is None:
        return study
    count, views, _ = rows.shape
    with errors.quiet():
        # Whichever decodes the smaller part of the file.
        if rows.views.unit("views") / views <= rows.views.unit("rows") / count:
            where, data = "view", replace(rows, lean=None).only([views // 2])[:]
        else:
            where, data = "row", replace(rows, lean=None)[count // 2][None]
    _check(rows, data)
    return with_notes(study, Notes([f"The middle {where}: {range_of_values(data, study.kind)}"]))


def _check(rows: Rows, data: Array) -> None:
    if rows.may_be_raw:
        with files.naming(rows.source):
            intensities.check_not_raw(data)


def chunked(study: Study, rows: int, dtype: Any) -> Study:
    """With so many rows to a chunk."""
    data = study.data if unread(study) else study.data.astype(dtype, copy=False)
    lazy = extras.load("dask.array", "dask").from_array(
        data,
        (rows, -1, -1),
        # Not a hash of the options, since the file may have changed.
        name=f"slantstack-read-{secrets.token_hex(16)}",
        fancy=False,
        meta=np.empty((0, 0, 0), dtype),
    )
    return replace(glanced_at(study), data=lazy)
