"""From a transmission scan's intensities to line integrals, and telling the two apart."""

import numpy as np

from slantstack import errors
from slantstack.checks import Array
from slantstack.io.arrays.frames import Frames
from slantstack.io.choices import NO_FLAT, Choices, option
from slantstack.io.study import Notes
from slantstack.processing.beam import LEAST_TRANSMISSION

# No measured line integral is larger: it would leave two photons in a billion.
_OPAQUE = 20.0
_ADVICE = (
    f"To take their negative logarithm, give the open beam with {option('flat')} and any dark "
    f"field with --dark. If they are line integrals, give --flat {NO_FLAT}"
)


def tell(flat: Frames | None, dark: Frames | None, choices: Choices, notes: Notes) -> None:
    """Say how a transmission scan's values become line integrals."""
    if flat is None:
        if not choices.as_they_stand:
            notes.assumptions.append(
                "The values are line integrals already. For intensities, give --flat."
            )
        notes.facts.append("The data are taken as they stand: there are no flat fields")
        return
    if dark is None:
        notes.assumptions.append("The dark level is 0: there are no dark fields.")
    counted = f"{flat.size('views')} flat and {dark.size('views') if dark else 0} dark"
    notes.facts.append(f"Normalised by the means of {counted} fields, then the negative logarithm")


def transmit(frames: Array, level: Array, beam: Array) -> None:
    """Turn intensities into transmissions. They are 0 where there is no beam."""
    frames -= level
    with np.errstate(over="ignore"):
        frames /= np.where(beam > 0, beam, np.inf)


def take_logarithm(ratios: Array) -> Array:
    """Turn transmissions into line integrals, and count in each row those that are filled in."""
    columns, lost = np.arange(ratios.shape[-1]), ratios < LEAST_TRANSMISSION
    for view, row in np.argwhere(lost.any(axis=-1)):
        line, good = ratios[view, row], ~lost[view, row]
        line[:] = np.interp(columns, columns[good], line[good]) if good.any() else 1.0
    np.negative(np.log(ratios, out=ratios), out=ratios)
    return np.asarray(lost.sum(axis=(0, 2)))


def warn_of_lost(count: int, total: int) -> None:
    if count:
        errors.warn(
            f"{count} of {total} values are no brighter than the dark field, or their flat "
            "field is not: they are filled in from their row, and may leave streaks or rings"
        )


def check_not_raw(frames: Array) -> None:
    """Line integrals fall towards a row's ends; intensities are brightest there.

    Their size alone tells nothing: simulated integrals are often in pixels, and reach hundreds.
    """
    profile = frames.mean(axis=(0, 1), dtype=float)
    rim = max(1, len(profile) // 16)
    ends = (profile[:rim].mean() + profile[-rim:].mean()) / 2
    middle = profile[len(profile) // 4 : len(profile) - len(profile) // 4].mean()
    shadow = ends > 1.02 * middle
    found = (
        f"the values are about {ends:.4g} at a row's ends and {middle:.4g} in its middle, so they "
        "look like raw intensities, but must be line integrals, which are 0 beside the object. "
    )
    if shadow and ends > _OPAQUE:
        raise ValueError(found + _ADVICE)
    # An object that is wider than the detector can give either sign alone.
    if ends > _OPAQUE or (shadow and ends > 0.5):
        errors.warn(found + _ADVICE)
