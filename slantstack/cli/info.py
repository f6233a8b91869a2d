"""Say what a file of projections holds, and what is assumed in reading it."""

import argparse

from slantstack.cli import console, scan
from slantstack.io.arrays import loading

USAGE = "%(prog)s FILE [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scan.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    study = scan.corrected(args, scan.opened(args), by_default=False)
    is_small = study.data.size <= loading.SMALL // 4
    study = loading.in_memory(study, float) if is_small else loading.glanced_at(study)
    shape = (len(study.data), *study.geometry.image_shape)
    is_emission = study.kind == "emission"
    advice = "; a .npy map for --mu has that shape or is one slice" if is_emission else ""
    console.say(
        *str(study).splitlines(),
        f"Reconstructs to {shape}, with pixels of {study.geometry.pixel_size:g} cm{advice}.",
    )
