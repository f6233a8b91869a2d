"""The model of `reconstruct`, and its inversion."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from fractional_fft import threads
from slantstack import errors, inversion
from slantstack.checks import Array
from slantstack.cli import attenuation, physics
from slantstack.cli.method import Method, prior_text
from slantstack.cli.options import given
from slantstack.cli.physics import Blur
from slantstack.geometry import ParallelBeam
from slantstack.inversion.families import inverter_of
from slantstack.inversion.formulas.smoothing import gaussian
from slantstack.io import Study, camera
from slantstack.io.images import placing
from slantstack.io.maps import AttenuationMap
from slantstack.io.study import live_rows
from slantstack.operators import Operator, core_of
from slantstack.processing import gaps
from slantstack.transforms import AttenuatedRadon, Camera, Radon

# A block has about so many values in its data and images, and at least so many rows for a thread.
_BLOCK_VALUES, _ROWS_FOR_A_THREAD = 1 << 21, 2


class Model(NamedTuple):
    """A study, with what the options say made its data."""

    study: Study
    op: Operator
    background: Array | None
    support: Array | None

    @classmethod
    def of(
        cls,
        args: argparse.Namespace,
        study: Study,
        mu: AttenuationMap | None,
        blur: Blur | None,
        geometry: ParallelBeam,
    ) -> "Model":
        """The operator's `geometry` may have more views than the study, which `solve` fills in."""
        slices, maps = len(study.data), None if mu is None else mu.values
        common: dict[str, Any] = {"dtype": args.dtype or float, "workers": workers(args)}
        if args.prior is not None and blur is None:
            # A map for each slice is what makes the slices one volume.
            maps = np.broadcast_to(0.0 if maps is None else maps, (slices, *geometry.image_shape))
        op: Operator
        if blur is not None:
            op = blur.camera(study, maps, args.dtype or "float32", workers(args))
        elif maps is None:
            op = Radon(geometry, **common)
        else:
            options = given(args, attenuation.OPERATOR_OPTIONS)
            op = AttenuatedRadon(geometry, maps, **common, **options)
        support = None
        if mu is not None and attenuation.is_wider(args, study):
            # The body beyond the field emits too, into those views that see it.
            maps = op.attenuation if isinstance(op, Camera) else mu.values
            support = inverter_of(core_of(op)).field() | placing.body(np.asarray(maps))
        return cls(study, op, study.scatter if args.scatter else None, support)

    def loaded(self) -> "Model":
        """With its data in memory, and zero in the dead bins."""
        data = np.asarray(self.study.data)
        data = data if np.all(self.study.live) else data * self.study.live
        return self._replace(study=replace(self.study, data=data))

    def arrays(self, method: Method) -> dict[str, Array | None]:
        """The keywords of `reconstruct` that are arrays."""
        is_weighted = not (method.uses_formula or np.all(self.study.live))
        weights = self.study.live if is_weighted else None
        return {"background": self.background, "support": self.support, "weights": weights}

    def residual(self, solved: Array, method: Method) -> Array:
        """What a solution leaves unexplained in the live bins, by the method's own projector."""
        with errors.quiet():
            if method.options.get("method") == "osem" and not isinstance(self.op, Camera):
                project = inverter_of(core_of(self.op)).for_counts
                model = np.stack([project(k).forward(image) for k, image in enumerate(solved)])
            else:
                model = self.op.forward(solved)[:, : self.study.geometry.views]
        background = 0 if self.background is None else self.background
        return np.asarray((self.study.data - model - background) * self.study.live)

    def volume(self, solved: Array) -> Array:
        """A solution as a slice for each row, in the output's units."""
        study, margin = self.study, self.op.margin if isinstance(self.op, Camera) else 0
        images = np.asarray(solved[margin:][: len(study.data)])
        if study.kind != "emission":
            return images
        images = images.astype(float)
        return camera.counts_per_view(images, study.geometry) * live_rows(study)[:, None, None]


def workers(args: argparse.Namespace) -> int | None:
    """Of one block of rows. A cluster fills its cores with blocks."""
    return 1 if args.scheduler and args.workers is None else args.workers


def rows_at_once(args: argparse.Namespace, study: Study) -> int:
    geometry, team = study.geometry, threads.checked(workers(args)) or threads.cores()
    values = geometry.views * geometry.bins + geometry.n**2
    return team * max(_BLOCK_VALUES // values // team, _ROWS_FOR_A_THREAD)


def solve(chosen: Method, model: Model, callback: Callable[[Array], object] | None) -> Array:
    """Every slice of a loaded model's operator."""
    study, op, options = model.study, model.op, chosen.options
    smoothing = chosen.smoothing(study) or 0.0
    if not np.any(study.live):
        return np.zeros((len(study.data), *op.image_shape)[-3:])
    if chosen.is_fbp:
        data = study.data
        if isinstance(op, Radon) and op.geometry.views > study.geometry.views:
            data = gaps.filled(cast(ParallelBeam, op.geometry), data)
        return gaussian(inversion.fbp(op, data, **options), smoothing)
    keywords = {"smoothing": smoothing, "callback": callback, **model.arrays(chosen), **options}
    return inversion.reconstruct(op, study.data, **keywords).image


def description(args: argparse.Namespace, chosen: Method, model: Model) -> str:
    return _description(args, chosen, model.op) + _corrections(args, model.study.kind == "emission")


def _description(args: argparse.Namespace, chosen: Method, op: Operator) -> str:
    options = chosen.options
    if "prior" in options:
        return f"fista with --prior {prior_text(options['prior'])}"
    if chosen.is_plain_osem:
        # It has a projector of its own, so the operator's algorithm is beside the point.
        counts = "{subsets} subsets and {maxiter} iterations".format(**options)
        return f"osem with {counts} on {getattr(op, 'geometry', op)!r}"
    if chosen.is_fbp or args.method not in (None, "auto"):
        return f"{args.method or 'fbp'} on {op!r}"
    return f"{options['method']} (auto) on {op!r}"


def _corrections(args: argparse.Namespace, emission: bool) -> str:
    text = ""
    if modelled := given(args, physics.OPTIONS):
        text += f", with {' and '.join(f'the {name}' for name in modelled)} in the model"
    if emission and args.mu is None:
        text += ", without attenuation correction"
    return text
