"""One file of `reconstruct`: the rows that are read, and the grid on which they are solved."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from slantstack import errors
from slantstack.cli import attenuation, console, method, physics, scan
from slantstack.cli.method import Method
from slantstack.cli.options import given
from slantstack.cli.physics import Blur
from slantstack.cli.volume import Model, rows_at_once
from slantstack.geometry import ParallelBeam
from slantstack.inversion import progress
from slantstack.io import Study, axis
from slantstack.io.arrays import loading, scratch
from slantstack.io.maps import AttenuationMap, Placed
from slantstack.io.study import live_rows, whole_detector, windows_used, with_size
from slantstack.processing import gaps, mirror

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
    has_lost_views: bool = False

    @classmethod
    def read(cls, args: argparse.Namespace, index: int) -> "Bed":
        def opened(rows: slice | None) -> Study:
            study = scan.opened(args, rows, index)
            is_apart = len(args.file) == 1 and not given(args, ("mu", "collimator", "prior"))
            may_wait = study.kind != "emission" or (is_apart and study.data.size > loading.SMALL)
            return study if may_wait else loading.in_memory(study, args.dtype or float)

        study = opened(scan.rows("--slices", args.slices))
        physics.check(args, study)
        blur, asked = physics.blur(args, study), _rows(study)
        if blur and blur.rows(study) != asked:
            study = opened(blur.rows(study))
        whole = whole_detector(study)
        if len(study.data) == len(whole.data):
            whole = study
        elif method.looks_at_data(args, study) or (study.kind == "emission" and args.mu):
            whole = replace(opened(None), geometry=study.geometry)
        return cls(study, whole, asked, study.geometry.n, blur, None, bool(args.skip_views))

    def corrected(self, args: argparse.Namespace, folder: Path) -> "Bed":
        """Ready to be solved, which for a large scan takes time and perhaps room in that folder."""
        if (rows := loading.unread(self.study)) is None:
            return self
        study, step = self.study, rows_at_once(args, self.study)
        if scratch.is_needed(rows, step):
            console.say(f"Unpacking the scan once, into {folder.absolute().parent}")
            total = rows.views.stored.shape[0]
            with console.progress(total, "frame") as bar, progress.listening(bar.update):
                study = loading.unpacked(study, folder, step)
        study = scan.corrected(args, study, by_default=True)
        is_checked = study.kind == "transmission" and args.axis_offset != "auto"
        if is_checked and mirror.obstacle(study.geometry.angles, study.geometry.bins):
            console.say("Note: no opposite views can be matched, so the axis is not checked")
        elif is_checked and (finding := axis.disagreement(study)):
            console.complain("warning", finding)
        is_whole = args.prior is not None or len(rows) <= step
        study = loading.in_memory(study, rows.dtype) if is_whole else loading.glanced_at(study)
        whole = whole_detector(study) if study.kind != "emission" else self.whole
        return self._replace(
            study=study,
            whole=study if len(rows) == len(whole.data) else whole,
            has_lost_views=self.has_lost_views or study.geometry.views < rows.shape[1],
        )

    @property
    def for_fbp(self) -> ParallelBeam:
        """The geometry, with views in the gaps of those that a transmission scan has lost."""
        may_fill = self.has_lost_views and self.study.kind == "transmission"
        return gaps.bridged(self.study.geometry) if may_fill else self.study.geometry

    def asked_method(self, args: argparse.Namespace) -> Method:
        return method.asked(args, replace(self.whole, geometry=self.for_fbp))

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

    def model(self, args: argparse.Namespace, wanted: Method) -> Model:
        geometry = self.for_fbp if wanted.is_fbp else self.study.geometry
        if added := geometry.views - self.study.geometry.views:
            console.say(
                f"Assumed: {added} views in the gaps lie linearly between their neighbours. "
                "--method least-squares does without them."
            )
        elif (
            self.has_lost_views
            and self.study.kind == "transmission"
            and (gap := gaps.too_wide(geometry))
        ):
            console.complain(
                "warning", f"the views leave a gap of {gap:g} degrees, which blurs the image"
            )
        return Model.of(args, self.study, self.mu, self.blur, geometry)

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
        return Model.of(args, self.whole, mu, self.blur, self.whole.geometry)

    @property
    def kept(self) -> slice:
        """Those of the solved rows that are written."""
        return slice(self.asked.start - self.solved.start, self.asked.stop - self.solved.start)


def _rows(study: Study) -> slice:
    return slice(study.first_row, study.first_row + len(study.data))
