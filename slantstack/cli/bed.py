"""One file of `reconstruct`: the rows that are read, and the grid on which they are solved."""

import argparse
from dataclasses import replace
from typing import NamedTuple

from slantstack import errors
from slantstack.checks import Array
from slantstack.cli import attenuation, console, method, physics, scan
from slantstack.cli.physics import Blur
from slantstack.cli.volume import Model
from slantstack.io import Study
from slantstack.io.maps import AttenuationMap, Placed
from slantstack.io.study import live_rows, whole_detector, windows_used, with_size

# In widths of the detector. A map that is wider still is no body.
_WIDEST = 4


class Bed(NamedTuple):
    study: Study
    """The rows that are solved."""
    whole: Study
    """All rows, on which maps and volumes are placed. Their data are blank unless needed."""
    asked: slice
    """The rows that are written."""
    size: int
    """Of the images that are written."""
    blur: Blur | None
    mu: AttenuationMap | None = None

    @classmethod
    def read(cls, args: argparse.Namespace, index: int) -> "Bed":
        study = scan.load(args, scan.rows("--slices", args.slices), index)
        physics.check(args, study)
        blur, asked = physics.blur(args, study), _rows(study)
        if blur and blur.rows(study) != asked:
            study = scan.load(args, blur.rows(study), index)
        whole = whole_detector(study)
        if len(study.data) == len(whole.data):
            whole = study
        elif method.looks_at_data(args, study) or (study.kind == "emission" and args.mu):
            whole = replace(scan.load(args, None, index), geometry=study.geometry)
        return cls(study, whole, asked, study.geometry.n, blur)

    @property
    def solved(self) -> slice:
        return _rows(self.study)

    @property
    def is_seen(self) -> bool:
        """Whether any row that is written is live."""
        return bool(live_rows(self.whole)[self.asked].any())

    def mapped(self, args: argparse.Namespace, source: Placed | None) -> "Bed":
        """With its map, on a grid that holds the detector's field and all of the body."""
        bins = self.study.geometry.bins
        needed = max(bins, min(source.size(self.whole), _WIDEST * bins) if source else 0)
        # The pixels of the output must be among those that are solved.
        size = max(self.size, needed + (needed - self.size) % 2)
        study, whole = with_size(self.study, size), with_size(self.whole, size)
        mu = attenuation.load(args, source, whole, self.solved)
        return self._replace(study=study, whole=whole, mu=mu)

    def report(self, args: argparse.Namespace) -> list[str]:
        """What was read and what is assumed."""
        parts, size = [part for part in (self.mu, self.blur) if part], self.study.geometry.n
        lines = [*windows_used(self.study)[: 2 if args.scatter else 1]]
        lines += [line for part in parts for line in part.facts]
        if self.solved != self.asked:
            rows = f"{self.solved.start}:{self.solved.stop}"
            lines.append(f"Rows {rows} are solved, since the blur reaches them")
        if size > self.size + 1:
            lines.append(
                f"The body and the field take {size} pixels, which are solved. The middle "
                f"{self.size} are written, and --size {size} would write all"
            )
        assumed = [*self.study.assumptions, *(line for part in parts for line in part.assumptions)]
        return lines + [f"Assumed: {sentence}" for sentence in assumed]

    def model(self, args: argparse.Namespace) -> Model:
        return Model.of(args, self.study, self.mu, self.blur)

    def whole_model(self, args: argparse.Namespace, source: Placed | None) -> Model | None:
        """Of all rows, if only some are solved, and the map has the others."""
        if len(self.study.data) == len(self.whole.data):
            return None
        try:
            # What is wrong with the map on the rows that are written has been said.
            with errors.quiet():
                whole = with_size(self.whole, self.size)
                source = source and attenuation.placed(args, whole, slice(None))
                mu = attenuation.load(args, source, self.whole, slice(None))
        except ValueError:
            console.say(
                "Note: the map is for these rows only, so the method is chosen on them alone"
            )
            return None
        return Model.of(args, self.whole, mu, self.blur)

    def written(self, volume: Array) -> Array:
        """Those of the solved slices and pixels that are asked for."""
        first, edge = self.asked.start - self.solved.start, (volume.shape[-1] - self.size) // 2
        middle = slice(edge, edge + self.size)
        return volume[first : first + self.asked.stop - self.asked.start, middle, middle]


def _rows(study: Study) -> slice:
    return slice(study.first_row, study.first_row + len(study.data))
