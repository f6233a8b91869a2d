"""Takes the slices of `reconstruct` through their inversion, and shows the progress."""

import argparse
from typing import NamedTuple

import numpy as np

from slantstack import inversion, memory
from slantstack.checks import Array
from slantstack.cli import attenuation, console, physics
from slantstack.cli.method import Method, prior_text
from slantstack.cli.options import given
from slantstack.cli.physics import Blur
from slantstack.inversion import progress
from slantstack.inversion.formulas.smoothing import gaussian
from slantstack.io import Study, camera
from slantstack.io.maps import AttenuationMap
from slantstack.operators import Operator
from slantstack.transforms import AttenuatedRadon, Radon


class Model(NamedTuple):
    """A study, with what the options say made its data."""

    study: Study
    op: Operator
    background: Array | None

    @classmethod
    def of(
        cls, args: argparse.Namespace, study: Study, mu: AttenuationMap | None, blur: Blur | None
    ) -> "Model":
        geometry, slices, maps = study.geometry, len(study.data), None if mu is None else mu.values
        memory.require(8 * slices * geometry.n**2, f"{slices} slices of n={geometry.n}")
        if args.prior is not None and blur is None:
            # A map for each slice is what makes the slices one volume.
            maps = np.broadcast_to(0.0 if maps is None else maps, (slices, *geometry.image_shape))
        op: Operator
        if blur is not None:
            op = blur.camera(study, maps, args.workers)
        elif maps is None:
            op = Radon(geometry, workers=args.workers)
        else:
            options = given(args, attenuation.OPERATOR_OPTIONS)
            op = AttenuatedRadon(geometry, maps, workers=args.workers, **options)
        return cls(study, op, study.scatter if args.scatter else None)


def compute(args: argparse.Namespace, chosen: Method, model: Model) -> Array:
    """Every slice of the study, in the output's units."""
    study, op, options = model.study, model.op, chosen.options
    emission, smoothing = study.kind == "emission", chosen.smoothing(study) or 0.0
    console.say(f"Method: {_description(args, chosen, op)}{_corrections(args, emission)}")
    keywords = {"background": model.background, "smoothing": smoothing, **options}
    if args.collimator is not None or args.prior is not None:
        # The slices are solved together, so the bar counts steps.
        with console.progress(options["maxiter"] if chosen.is_plain_osem else None, "step") as bar:
            keywords["callback"] = lambda _: bar.update()
            images = inversion.reconstruct(op, study.data, **keywords).image
    else:
        with console.progress(len(study.data), "slice") as bar, progress.listening(bar.update):
            if chosen.is_fbp:
                images = gaussian(inversion.fbp(op, study.data, **options), smoothing)
            else:
                images = inversion.reconstruct(op, study.data, **keywords).image
    images = np.asarray(images, float)
    return camera.counts_per_view(images, study.geometry) if emission else images


def _description(args: argparse.Namespace, chosen: Method, op: Operator) -> str:
    options = chosen.options
    if "prior" in options:
        return f"fista with --prior {prior_text(options['prior'])}"
    if chosen.is_plain_osem:
        # It has a projector of its own, so the operator's algorithm is beside the point.
        counts = "{subsets} subsets and {maxiter} passes".format(**options)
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
