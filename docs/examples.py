"""Runs the Python in a page of the manual, checks what it prints, and draws its pictures.

A line such as `print(x)  # prints 3.2` or `print(error)  # below 1e-3` must be true. The picture
that follows a block is the one that the block shows.

Usage: python -m docs.examples [PAGE ...] redraws the pictures in docs/figures.
"""

import contextlib
import inspect
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import numpy as np

from slantstack.cli import main as command
from tests.io import rod
from tests.io.scans import camera_frames, write_scan

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```(?:\n\n!\[.*?\]\(figures/(.*?)\))?", re.DOTALL | re.M)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_DPI = 80


def _prepare(text: str) -> None:
    """The files that a page's reader has: those that it says to simulate, and some of their own."""
    for name in re.findall(r"^slantstack simulate (\S+)", text, re.M):
        if command(["simulate", name]):
            raise RuntimeError(f"{name} could not be simulated")
    frames = camera_frames(30 - 6 * np.arange(60), 48, 0.9)
    write_scan(Path(), np.random.default_rng(0).poisson(50 * frames), bin_mm=9).rename("scan.hs")
    if '"chest.dcm"' in text:
        rod.write_beds(Path())
        rod.write_ct(Path("ct"))


def run(page: Path, figures: Path) -> list[str]:
    """In the working folder. It gives the names of the pictures that it drew into `figures`."""
    text = page.read_text(encoding="utf-8")
    lines, drawn = text.splitlines(), []

    def checked_print(*values: object, **options: object) -> None:
        line = lines[inspect.stack(0)[1].lineno - 1]
        said = " ".join(map(str, values))
        if claim := re.search(r"# (prints|below) (.*)", line):
            is_true = said == claim[2] if claim[1] == "prints" else float(said) < float(claim[2])
            if not is_true:
                raise AssertionError(f"{page.name} has {line!r}, but that prints {said}")

    def show() -> None:
        plt.gcf().savefig(figures / drawn[-1], dpi=_DPI, metadata={"Software": None})
        plt.close("all")

    _prepare(text)
    matplotlib.use("agg")
    names = {"print": checked_print}
    for block in BLOCK.finditer(text):
        if "plt.show()" in block[1]:
            drawn.append(block[2])
        # With the page's own line numbers.
        code = "\n" * text.count("\n", 0, block.start(1)) + block[1]
        with mock.patch.object(plt, "show", show):
            exec(compile(code, page.name, "exec"), names)
    return drawn


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(page.name, *run(page, ROOT / "docs" / "figures"))
