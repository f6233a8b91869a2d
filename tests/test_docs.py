import re
from pathlib import Path

import numpy as np
import pytest

import fractional_fft
import slantstack
from tests.io import rod
from tests.io.scans import camera_frames, write_scan

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = camera_frames(30 - 6 * np.arange(60), 48, 0.9)
    write_scan(tmp_path, np.random.default_rng(0).poisson(50 * frames), bin_mm=9).rename("scan.hs")
    if '"chest.dcm"' in page.read_text():
        rod.write_beds(tmp_path)
        rod.write_ct(tmp_path / "ct")
    exec(compile("\n".join(EXAMPLE.findall(page.read_text())), page.name, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", EXAMPLE.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^::: (\S+)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE))
    public = {f"{p.__name__}.{name}" for p in (slantstack, fractional_fft) for name in p.__all__}
    assert public <= listed
