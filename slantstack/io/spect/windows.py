"""Which of a scan's energy windows is the photopeak, and which beside it hold its scatter."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from slantstack.io.choices import Choices, option
from slantstack.io.spect import nuclides
from slantstack.io.spect.nuclides import Nuclide
from slantstack.io.study import Notes
from slantstack.io.text import quoted

_SCATTER = re.compile(r"scat|(?<![a-z])sc(?![a-z])|lower|upper", re.IGNORECASE)
_PEAK = re.compile(r"peak|main|(?<![a-z])em(?![a-z])", re.IGNORECASE)
_MASS = re.compile(r"(?<!\d)\d{2,3}(?!\d)")

# A window that is narrower than this share of its neighbour is no rival for the photopeak.
_NARROW = 0.8
# How far a scatter window may lie from its peak's limit, as a share of the peak's energy.
_FLANK_GAP = 0.1


class Window(NamedTuple):
    """A window's name and its ranges in keV. Either may be empty."""

    name: str = ""
    ranges: tuple[tuple[float, float], ...] = ()

    @property
    def energy(self) -> float | None:
        """The middle of its ranges, unless there are gaps between them."""
        if not self.ranges:
            return None
        lows, highs = (sorted(ends) for ends in zip(*self.ranges, strict=True))
        gaps = any(low > high + 1 for low, high in zip(lows[1:], highs, strict=False))
        return None if gaps else (lows[0] + highs[-1]) / 2

    @property
    def width(self) -> float:
        """From its lowest limit to its highest. It must have a range."""
        return max(high for _, high in self.ranges) - min(low for low, _ in self.ranges)

    def holds(self, line: float) -> bool:
        return any(low < line < high for low, high in self.ranges)

    def frames(self, line: float) -> bool:
        """Whether a range is centred and sized like the line's photopeak.

        To hold the line is not enough: one nuclide's scatter window often holds another's line.
        """
        return any(
            abs((low + high) / 2 - line) < 0.03 * line and 0.09 < (high - low) / line < 0.35
            for low, high in self.ranges
        )

    def touches(self, other: "Window") -> bool:
        """Whether one ends where the other begins, to the rounding of a file."""
        return any(
            min(abs(high - its_low), abs(its_high - low)) <= 1
            for low, high in self.ranges
            for its_low, its_high in other.ranges
        )

    def label(self, number: int) -> str:
        parts = [quoted(self.name)] if self.name else []
        parts += [f"{low:g} to {high:g} keV" for low, high in self.ranges[:4]]
        return f"{number} ({', '.join(parts)})" if parts else str(number)


def window(name: str, limits: Iterable[tuple[float | None, float | None]]) -> Window:
    """A window with those of its ranges that make sense: unused ones are empty or zero."""
    return Window(
        name, tuple((low, high) for low, high in limits if low and high and 0 < low < high)
    )


class Spectrum(NamedTuple):
    """A scan's windows, the index of the one that is read, and the nuclides that are named."""

    windows: Sequence[Window]
    chosen: int
    named: Sequence[Nuclide]
    is_foreign: bool
    """Whether the file names a nuclide that is not known. It must not be taken for another."""

    @property
    def peak(self) -> Window:
        return self.windows[self.chosen]

    @property
    def nuclide(self) -> Nuclide | None:
        """The one that is named; of several, the one with a line in the window."""
        found = self.named
        if len(found) > 1:
            found = [each for each in found if any(map(self.peak.holds, each.lines))]
        return found[0] if len(found) == 1 else None

    def __str__(self) -> str:
        return f"Energy window {self.peak.label(self.chosen + 1)} of {len(self.windows)}"


def choose(windows: Sequence[Window], stated: str, choices: Choices, notes: Notes) -> Spectrum:
    """With the window that is asked for, or else the photopeak. `stated` is the file's nuclide."""
    count, chosen = len(windows), choices.energy_window
    listed = ", ".join(window.label(k) for k, window in enumerate(windows[:8], start=1))
    if chosen is not None and chosen > count:
        raise ValueError(f"energy_window is {chosen}, but must be from 1 to {count}")
    spectrum = Spectrum(windows, (chosen or 1) - 1, *_named(windows, stated, choices, notes))
    if chosen is None and count > 1:
        if (found := _photopeak(spectrum)) is None:
            raise ValueError(
                f"there are {count} energy windows, {listed}, and none is clearly the photopeak: "
                f"choose one with {option('energy_window')}"
            )
        index, reason = found
        spectrum = spectrum._replace(chosen=index)
        notes.assumptions.append(
            f"The photopeak is energy window {spectrum.peak.label(index + 1)}: {reason}. "
            "--energy-window chooses another."
        )
    notes.facts.append(str(spectrum))
    if count > 1:
        notes.facts.append(f"The windows are {listed}")
    return spectrum


def _named(
    windows: Sequence[Window], stated: str, choices: Choices, notes: Notes
) -> tuple[list[Nuclide], bool]:
    if choices.nuclide is not None:
        return [nuclides.called(choices.nuclide)], False
    if _MASS.search(stated) and not nuclides.named_in(stated):
        notes.facts.append(f"The nuclide {quoted(stated)} is not known")
        # A protocol's windows may keep the name of the nuclide for which it was made.
        return [], True
    return nuclides.named_in(" and ".join([stated, *(window.name for window in windows)])), False


def energy(spectrum: Spectrum, notes: Notes) -> float | None:
    """The photons' energy in keV. Over separate ranges, the mean of the nuclide's lines in them."""
    window = spectrum.peak
    if window.energy or not window.ranges:
        return window.energy
    suiting = [
        nuclide
        for nuclide in spectrum.named or (() if spectrum.is_foreign else nuclides.COMMON)
        if all(any(low <= line <= high for line in nuclide.yields) for low, high in window.ranges)
    ]
    if len(suiting) != 1:
        notes.assumptions.append(
            "The photons' energy is unknown: the window has several ranges, which suit no single "
            "known nuclide. A CT needs --energy."
        )
        return None
    lines = {
        line: share
        for line, share in suiting[0].yields.items()
        if any(low <= line <= high for low, high in window.ranges)
    }
    mean = round(sum(line * share for line, share in lines.items()) / sum(lines.values()), 1)
    notes.assumptions.append(
        f"The photons have {mean:g} keV: the mean of the lines at {', '.join(map(str, lines))} keV "
        f"of {suiting[0].name}, weighted by their yields. --energy gives another."
    )
    return mean


def flanks(spectrum: Spectrum) -> tuple[int | None, int | None]:
    """The indices of the scatter windows just below and just above, where there are such."""
    peak = spectrum.peak
    if (middle := peak.energy) is None:
        return None, None
    below: list[tuple[float, int]] = []
    above: list[tuple[float, int]] = []
    for k, other in enumerate(spectrum.windows):
        if other.energy is None or k == spectrum.chosen:
            continue
        beyond = abs(other.energy - middle) - peak.width / 2
        gap, is_below = beyond - other.width / 2, other.energy < middle
        # Some protocols centre a narrow window on the peak's limit, which files round.
        is_beside = beyond > -0.5 and -peak.width / 4 < gap < _FLANK_GAP * middle
        if is_beside and not _is_another_peak(other, spectrum, is_below):
            (below if is_below else above).append((beyond, k))
    return min(below)[1] if below else None, min(above)[1] if above else None


def _is_another_peak(other: Window, spectrum: Spectrum, is_below: bool) -> bool:
    if _SCATTER.search(other.name):
        return False
    lines = [line for nuclide in spectrum.named for line in nuclide.lines]
    if _PEAK.search(other.name) or any(map(other.holds, lines)):
        return True
    peak = spectrum.peak
    # Right below a photopeak is where its scatter is sought, whichever line might lie there.
    is_peak = any(map(peak.holds, lines)) or any(
        peak.frames(line) for nuclide in nuclides.KNOWN for line in nuclide.lines
    )
    if other.width < _NARROW * peak.width or (is_peak and is_below and other.touches(peak)):
        return False
    return any(other.frames(nuclide.lines[0]) for nuclide in nuclides.COMMON)


def _photopeak(spectrum: Spectrum) -> tuple[int, str] | None:
    """Its index and the reason, unless the windows allow several answers or none."""
    rest = {k: each for k, each in enumerate(spectrum.windows) if not _SCATTER.search(each.name)}
    if spectrum.named:
        found = [_peaks(nuclide, rest, Window.holds) for nuclide in spectrum.named]
        peaks = dict(each[0] for each in found if each)
        if len(peaks) > 1:
            return None
    else:
        peaks = {} if spectrum.is_foreign else _guesses(rest)
    if len(peaks) == 1:
        index, line = peaks.popitem()
        return index, f"it holds the line at {line:g} keV"
    named = [k for k, window in rest.items() if _PEAK.search(window.name)] or list(rest)
    return (named[0], "the windows' names say so") if len(named) == 1 else None


def _peaks(
    nuclide: Nuclide, windows: dict[int, Window], suits: Callable[[Window, float], bool]
) -> list[tuple[int, float]]:
    """Each line that one window alone suits, with that window's index before it."""
    found = {
        line: [k for k, window in windows.items() if suits(window, line)] for line in nuclide.lines
    }
    return [(indices[0], line) for line, indices in found.items() if len(indices) == 1]


def _guesses(windows: dict[int, Window]) -> dict[int, float]:
    """The photopeak and line of each common nuclide that explains all the windows together.

    It does if every other nuclide's candidate is a peak of its own, or a narrow window beside one.
    """
    found = [(nuclide, _peaks(nuclide, windows, Window.frames)) for nuclide in nuclides.COMMON]
    mains = [peaks for nuclide, peaks in found if peaks and peaks[0][1] == nuclide.lines[0]]
    candidates = mains or [peaks for _, peaks in found if peaks]

    def explains(peaks: list[tuple[int, float]], rival: Window) -> bool:
        own = [windows[k] for k, _ in peaks]
        return rival in own or any(
            rival.touches(peak) and rival.width < _NARROW * peak.width for peak in own
        )

    rivals = [windows[peaks[0][0]] for peaks in candidates]
    return dict(
        peaks[0] for peaks in candidates[::-1] if all(explains(peaks, rival) for rival in rivals)
    )
