"""A study without some of its views, and with a flux that is that of its flat field."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slantstack import errors, picks
from slantstack.checks import Array
from slantstack.geometry.base import at_angles
from slantstack.io import files
from slantstack.io.arrays import loading
from slantstack.io.arrays.rows import Rows
from slantstack.io.choices import Choices, option
from slantstack.io.study import Notes, Study, with_notes
from slantstack.processing import beam
from slantstack.processing.axis import SAMPLED_ROWS

_MOST_RUNS = 12
# The sample has fewer rows if they hold more values than this, but not fewer than the second.
_SAMPLE_VALUES, _LEAST_ROWS = 1 << 23, 4


def without_skipped(study: Study, skipped: Any) -> Study:
    """`skipped` is the caller's list of views, from 0."""
    views, count = np.unique(np.asarray(skipped, int)), study.geometry.views
    if not views.size:
        return study
    if views[0] < 0 or views[-1] >= count or len(views) == count:
        raise ValueError(
            f"{option('skip_views')} is {_runs(views)}, but must name some of the {count} views, "
            f"from 0 to {count - 1}, and not all of them"
        )
    return _without(study, views, Notes([f"Views {_runs(views)} are left out, as asked"]))


def _without(study: Study, views: Array, notes: Notes) -> Study:
    kept = np.delete(np.arange(study.geometry.views), views)

    def some(values: Any, axis: int) -> Any:
        if isinstance(values, Rows):
            return values.only(kept)
        has_views = np.ndim(values) > axis and np.shape(values)[axis] == study.geometry.views
        return np.take(values, kept, axis) if has_views else values

    return with_notes(
        study,
        notes,
        geometry=at_angles(study.geometry, study.geometry.angles[kept]),
        radius=some(study.radius, 0),
        **{name: some(getattr(study, name), 1) for name in ("data", "scatter", "live")},
    )


def _runs(views: Sequence[int] | Array) -> str:
    """As `--skip-views` takes them."""
    runs = picks.runs(views)
    words = [f"{run[0]}:{run[-1] + 1}" if len(run) > 3 else ",".join(map(str, run)) for run in runs]
    more = f" and {sum(map(len, runs[_MOST_RUNS:]))} more" if len(runs) > _MOST_RUNS else ""
    return ",".join(words[:_MOST_RUNS]) + more


def has_flat(study: Study) -> bool:
    rows = loading.unread(study)
    return rows is not None and rows.flat is not None


def corrected(study: Study, choices: Choices) -> Study:
    """As the choices ask.

    The sample is of the whole detector, so that a slice does not depend on which others are read.
    """
    asked = [name for name in ("skip_dark_views", "correct_flux") if getattr(choices, name)]
    if not asked:
        return study
    if not has_flat(study):
        raise ValueError(f"{option(asked[0])} is given, but needs a scan with a flat field")
    rows: Any = study.data
    skipped = np.unique(np.asarray(() if choices.skip_views is None else choices.skip_views, int))
    numbers = np.delete(np.arange(rows.shape[1] + len(skipped)), skipped)
    count = np.clip(_SAMPLE_VALUES // (rows.size // len(rows)), _LEAST_ROWS, SAMPLED_ROWS)
    with files.naming(rows.source):
        strong, lit = rows.lighting()
    unlit = np.setdiff1d(rows.detector, lit)
    study = replace(study, data=(rows := replace(rows, unlit=tuple(unlit.tolist()))))
    if not (live := np.isin(rows.span, lit)).all():
        notes = Notes([], [f"Rows {_runs(unlit)} lie outside the beam, and measure nothing."])
        study = with_notes(study, notes, live=live[:, None, None])
    ratios = rows.transmissions(picks.evenly(strong, count))
    dark, off = beam.dark_views(ratios, study.geometry.angles)

    def flux_without(views: Array) -> tuple[beam.Flux, Array]:
        rest = np.delete(np.arange(len(ratios)), views)
        return beam.flux(ratios[rest], numbers[rest]) if choices.correct_flux else beam.Flux(), rest

    # Dim views that are kept need their flux most, unless their noise hides the air of all views.
    keeps_dim_views = not choices.skip_dark_views and len(off) < len(dark)
    found, bright = flux_without(off if keeps_dim_views else dark)
    if keeps_dim_views and found.gains is None:
        found, bright = flux_without(dark)
    if found.doubt:
        errors.warn(found.doubt)
    if found.gains is not None:
        gains = np.ones(rows.shape[1])
        gains[bright] = found.gains
        ends = dict.fromkeys(f"{gain:.3f}" for gain in (found.gains.min(), found.gains.max()))
        sentence = (
            f"The rows' ends are air. They show a flux of {' to '.join(ends)} times the flat "
            "field's, which is corrected in each view. --no-correct-flux leaves it."
        )
        study = with_notes(study, Notes([], [sentence]), data=replace(rows, gains=gains))
    if dark.size:
        which = (
            f"views {_runs(numbers[dark])} are" if dark.size > 1 else f"view {numbers[dark[0]]} is"
        )
        harm = f"may streak the image, unless you give {option('skip_dark_views')}"
        fate = "are left out" if choices.skip_dark_views else harm
        errors.warn(f"{which} dark, as if the beam was off: such views {fate}")
    if dark.size and choices.skip_dark_views:
        sentence = (
            f"Dark views are left out: {_runs(numbers[dark])}. --no-skip-dark-views keeps them."
        )
        study = _without(study, dark, Notes([], [sentence]))
    return study
