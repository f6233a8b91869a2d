"""What a reader answers, and the notes from which it builds that."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from slantstack import checks
from slantstack.checks import Array
from slantstack.geometry import ParallelBeam
from slantstack.io.text import printable

# No scan comes near this value, and sums of smaller ones cannot overflow.
ABSURD = 1e30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """A scan that was read from a file, converted to the conventions of this library.

    `read` returns a study. Print it to see what was read from the file and what was assumed.

    Attributes
    ----------
    data : ndarray
        The values of the file, of shape `(slices, views, bins)`. Counts are not scaled by any
        length. The slices keep the order of the detector's rows. If you gave `chunks` to `read`,
        this is a Dask array.
    geometry : ParallelBeam
        The pixels and the rays of each slice, in cm. Its images are seen from the feet, with
        anterior at the top. They have as many pixels along a side as there are bins, unless you
        gave `size` to `read`.
    slice_spacing : float or None
        The distance between slices in cm, or None if the file does not say.
    head_first : bool or None
        Whether the first slice is the one nearest the head, or None if the file does not say.
    position : tuple of float or None
        Where the centre of the first slice, on the axis of rotation, lies in the patient. The three
        numbers are cm towards the left, the back and the head, as in DICOM's LPS coordinates. It is
        None if the file does not say.
    energy : float or None
        The energy of the photopeak in keV, or None if the file does not say.
    radius : ndarray or None
        The distance in cm from the axis to the face of the collimator in each view, or None if the
        file does not say.
    scatter : ndarray or None
        The scattered counts among `data`, in the same shape. They are estimated from the energy
        windows beside the photopeak, and are None if there is no estimate. Give them to
        `reconstruct` as `background`.
    live : ndarray of bool
        A mask that broadcasts to `data`. It is False where the detector measures nothing, for
        instance beyond its crystal. Give it to `reconstruct` as `weights`.
    view_duration : float or None
        How long one view was counted, in seconds, or None if the file does not say.
    start_time : datetime.datetime or None
        When the scan began by the scanner's clock, or None if the file does not say.
    nuclide : str or None
        The name of the nuclide, such as "Lu-177", or None if the file does not say.
    kind : {"emission", "transmission"}
        "emission" if the data are counts, and "transmission" if they are line integrals of
        attenuation.
    files : tuple of pathlib.Path
        The files that were read.
    facts : tuple of str
        Sentences that report what the file says.
    assumptions : tuple of str
        Sentences that report what the file leaves open, and how that was settled.
    first_row : int
        The row of the detector at which `data` begins.
    detector_rows : int or None
        The number of rows of the whole detector, or None if that is not known.

    See Also
    --------
    slantstack.read : Read the projections of a scan from a file.
    slantstack.read_map : Read an attenuation map or a CT from a file.
    slantstack.write : Save a reconstruction to a file.
    """

    data: Array
    geometry: ParallelBeam
    slice_spacing: float | None
    head_first: bool | None = None
    position: tuple[float, float, float] | None = None
    energy: float | None = None
    radius: Array | None = None
    scatter: Array | None = None
    live: Any = np.True_
    view_duration: float | None = None
    start_time: datetime | None = None
    nuclide: str | None = None
    kind: Literal["emission", "transmission"] = "emission"
    files: tuple[Path, ...]
    facts: tuple[str, ...]
    assumptions: tuple[str, ...]
    first_row: int = 0
    detector_rows: int | None = None
    # Users keep pickles. So these hold only built-in types, and older pickles get the defaults.
    _bins_reversed: bool = False
    _identity: tuple[tuple[str, str], ...] = ()
    _durations: float | None = None
    _windows: tuple[str, ...] = ()
    _ranges: tuple[tuple[float, float], ...] = ()

    def __repr__(self) -> str:
        return f"<Study of {len(self.data)} slices on {self.geometry!r}>"

    def __str__(self) -> str:
        sections = {"Read:": self.facts, "Assumed:": self.assumptions or ("nothing",)}
        return "\n".join(
            title + "\n" + textwrap.indent("\n".join(map(printable, lines)), "  ")
            for title, lines in sections.items()
        )


def checked_study(name: str, study: object) -> Study:
    if not isinstance(study, Study):
        raise TypeError(f"{name} is a {type(study).__name__}, but must be a Study, from read")
    return study


def identity(study: Study) -> dict[str, str]:
    """The DICOM attributes that name the patient, the study and the frame of reference."""
    return dict(study._identity)


def differ(key: str, *identities: Mapping[str, str]) -> bool:
    """Whether those that state an attribute disagree."""
    return len({each[key] for each in identities if key in each}) > 1


def decay_time(study: Study, view_duration: float) -> float:
    """For how many seconds the counts were left to decay, from the first view to the last."""
    return view_duration * (study.geometry.views if study._durations is None else study._durations)


def windows_used(study: Study) -> tuple[str, ...]:
    """A sentence on the energy window of the data, and one on those of the scatter, if any."""
    return study._windows


def window_ranges(study: Study) -> tuple[tuple[float, float], ...]:
    """Those of the data's energy window in keV, as far as they are known."""
    return study._ranges


def live_rows(study: Study) -> Array:
    """Whether each row measures anything. All do if the data were replaced by other rows."""
    live, rows = np.asarray(study.live), len(study.data)
    if live.ndim != 3 or len(live) != rows:
        return np.ones(rows, bool)
    return np.asarray(live.any(axis=(1, 2)))


def with_size(study: Study, size: int) -> Study:
    """With so many pixels along the image's side."""
    old = study.geometry
    if size == old.n:
        return study
    geometry = ParallelBeam(
        size,
        old.angles,
        bins=old.bins,
        bin_size=old.bin_size,
        pixel_size=old.pixel_size,
        axis_offset=old.axis_offset,
    )
    return replace(study, geometry=geometry)


def with_notes(study: Study, notes: "Notes", **changes: Any) -> Study:
    """A changed study, which tells more."""
    facts = (*study.facts, *map(printable, notes.facts))
    assumptions = dict.fromkeys((*study.assumptions, *map(printable, notes.assumptions)))
    return replace(study, facts=facts, assumptions=tuple(assumptions), **changes)


def whole_detector(study: Study) -> Study:
    """The study as if all rows had been read, for placing maps and volumes. Its data are blank."""
    position = study.position
    if position is not None:
        rise = study.first_row * (study.slice_spacing or study.geometry.pixel_size)
        position = (*position[:2], position[2] + (-rise if study.head_first is False else rise))
    blank = np.broadcast_to(0.0, (study.detector_rows or len(study.data), *study.data.shape[1:]))
    live = np.ones((len(blank), 1, 1), bool)
    live[study.first_row :][: len(study.data), 0, 0] = live_rows(study)
    return replace(study, data=blank, scatter=None, live=live, position=position, first_row=0)


@dataclass
class Notes:
    """Plain sentences that a reader collects on its way."""

    facts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    detector_rows: int | None = None
    bins_reversed: bool = True
    """Whether the file's columns run towards falling s, as a camera's do."""

    def detector(self, rows: int, row_mm: float | None, bins: int, bin_mm: float | None) -> None:
        """Tell the size of a view."""
        self.detector_rows = rows
        row, width = (f" of {mm:g} mm" if mm else "" for mm in (row_mm, bin_mm))
        self.facts.append(f"Each view has {rows} rows{row} and {bins} bins{width}")

    def sweep(self, name: str, views: int, start: float, step: float) -> None:
        """Tell evenly spaced angles."""
        sense = "counter-clockwise" if step > 0 else "clockwise"
        self.facts.append(
            f"{name}: {views} views over {views * abs(step):g} degrees, "
            f"{sense} from {start:g} in steps of {abs(step):g}"
        )

    def axis(self, offset: float, bins: int, whose: str = "") -> None:
        """Tell how many bins the axis lies from a row's middle, if it is on the detector."""
        found = f"axis of rotation{whose} is {offset:g} bins from the middle of a row"
        if abs(offset) > bins / 2:
            raise ValueError(f"the {found}, but must lie on the detector, {bins} bins wide")
        if offset:
            self.facts.append(f"The {found}, at column {(bins - 1) / 2 + offset:g}")

    def rescaled(self, values: Array, slope: float, intercept: float) -> Array:
        """Rescale stored values in place, and tell."""
        if (slope, intercept) != (1, 0):
            self.facts.append(
                f"Stored values are multiplied by {slope:g}, and {intercept:g} is added"
            )
            values *= slope
            values += intercept
        return values

    def study(
        self,
        data: Any,
        geometry: ParallelBeam,
        *,
        files: tuple[Path, ...],
        slice_spacing: float | None,
        head_first: bool | None = None,
        position: tuple[float, float, float] | None = None,
        energy: float | None = None,
        radius: Array | None = None,
        kind: Literal["emission", "transmission"] = "emission",
    ) -> Study:
        """The finished study, with a last few facts about it. Its data may be unread `Rows`."""
        facts = list(self.facts)
        if isinstance(data, np.ndarray):
            data = np.ascontiguousarray(measured("the data", data))
            facts.append(range_of_values(data, kind))
        if head_first is not None:
            facts.append(f"The first row is nearest the {'head' if head_first else 'feet'}")
        if position is not None:
            place = "{:g} cm to the left, {:g} to the back and {:g} to the head".format(*position)
            facts.append(f"The first slice's centre is {place} of the patient's origin")
        if energy is not None:
            facts.append(f"The photons have about {energy:g} keV")
        return Study(
            data=data,
            geometry=geometry,
            slice_spacing=slice_spacing,
            head_first=head_first,
            position=position,
            energy=energy,
            radius=radius,
            kind=kind,
            files=files,
            facts=tuple(map(printable, facts)),
            assumptions=tuple(map(printable, dict.fromkeys(self.assumptions))),
            detector_rows=self.detector_rows,
            _bins_reversed=self.bins_reversed,
        )


def range_of_values(data: Array, kind: str) -> str:
    total = f"{data.sum(dtype=float):.6g} counts," if kind == "emission" else "Line integrals"
    return f"{total} from {data.min():g} to {data.max():g} in a bin"


def measured(name: str, values: Array, dtype: DTypeLike = np.float64) -> Array:
    """A copy, in this type, of values that a scan could have."""
    if values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}, but must not be empty")
    checks.real_array(name, values)
    if values.dtype.kind == "f" and (largest := max(values.max(), -values.min())) > np.float64(
        ABSURD
    ):
        raise ValueError(f"{name} has values up to {largest:.3g}, but no scan has such")
    return values.astype(dtype, order="C")
