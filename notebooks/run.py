"""Executes notebooks into build/notebooks, and fails on any error or warning.

With --update, each notebook that passes also replaces its source, and its thumbnail in the gallery.
"""

import argparse
import base64
import io
import re
import sys
import tempfile
import time
from pathlib import Path

# On a new machine this builds the font cache, and says so on stderr: here, and not in a notebook.
import matplotlib.font_manager  # noqa: F401
import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError
from PIL import Image
from traitlets.config import Config

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / "build" / "notebooks"
FIGURES = HERE.parent / "docs" / "figures"
CELL_SECONDS = 300
PICTURE_WIDTH = 900
THUMBNAIL_BOX = (640, 260)
COLOURS = 144
# Said only on a new install.
COMPILING = re.compile(r"slantstack is compiling .*\s*")


def faults(path: Path) -> list[str]:
    """Runs one notebook, and saves it as far as it got. Whatever reaches stderr is a fault."""
    notebook, found = nbformat.read(path, as_version=4), []
    with tempfile.TemporaryDirectory() as folder:
        # Sockets in a private folder, so that the kernel opens no network port.
        local = {} if sys.platform == "win32" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        client = NotebookClient(
            notebook,
            timeout=CELL_SECONDS,
            coalesce_streams=True,
            config=Config(KernelManager=local),
        )
        try:
            client.execute(cwd=BUILD)
        except (CellExecutionError, CellTimeoutError) as error:
            found.append(str(error))
    for cell in notebook.cells:
        for output in list(cell.get("outputs", ())):
            if output.get("name") == "stderr" and COMPILING.fullmatch(output.text):
                cell.outputs.remove(output)
    nbformat.write(notebook, BUILD / path.name)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return found + [output.text for output in outputs if output.get("name") == "stderr"]


def shrunk(png: bytes, box: tuple[int, int]) -> bytes:
    """The picture within a box of pixels, on a palette, and without metadata."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.thumbnail(box, Image.Resampling.HAMMING)
    # Of Pillow's methods, this one keeps the colours of thin lines, which cover few pixels.
    picture = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    file = io.BytesIO()
    picture.save(file, "PNG", optimize=True)
    return file.getvalue()


def update(path: Path) -> None:
    """Replaces a notebook by its executed copy, less what depends on the machine or the hour.

    The picture of the cell tagged "thumbnail" goes to the gallery.
    """
    notebook = nbformat.read(BUILD / path.name, as_version=4)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        for output in cell.get("outputs", ()):
            if "image/png" not in output.get("data", ()):
                continue
            png = base64.b64decode(output.data["image/png"])
            small = shrunk(png, (PICTURE_WIDTH, PICTURE_WIDTH))
            output.data["image/png"] = base64.b64encode(small).decode()
            if "thumbnail" in cell.metadata.get("tags", ()):
                (FIGURES / f"gallery-{path.stem}.png").write_bytes(shrunk(png, THUMBNAIL_BOX))
    nbformat.write(notebook, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="all of them if none is named")
    parser.add_argument("--update", action="store_true", help="rewrite notebooks and thumbnails")
    arguments = parser.parse_args()

    BUILD.mkdir(parents=True, exist_ok=True)
    failed = False
    for path in arguments.notebooks or sorted(HERE.glob("*.ipynb")):
        start = time.perf_counter()
        found = faults(path)
        verdict = f"{path.name}: {'FAILED' if found else 'ok'}, {time.perf_counter() - start:.0f} s"
        print(verdict, *found, sep="\n", flush=True)
        if found:
            failed = True
        elif arguments.update:
            update(path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
