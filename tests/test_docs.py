import re

import numpy as np
import PIL.Image
import pytest

import fractional_fft
import slantstack
from docs.examples import BLOCK, PAGES, ROOT, run
from slantstack import compat
from slantstack.cli import main

DOCS = ROOT / "docs"
HOW_TO = re.findall(r"^([a-z-]+)$", (DOCS / "how-to.md").read_text(), re.MULTILINE)


def blurred(path):
    """Fonts and margins differ a little between releases of matplotlib."""
    with PIL.Image.open(path) as picture:
        return np.asarray(picture.convert("L").resize((24, 8), PIL.Image.Resampling.BOX)) / 255


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run_and_draw_the_stored_pictures(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # That page draws the times of the machine that runs it.
    for name in set(run(page, tmp_path)) - {"faster.png"}:
        assert abs(blurred(tmp_path / name) - blurred(DOCS / "figures" / name)).mean() < 0.03


@pytest.mark.parametrize("claim", ["prints 3", "below 2"])
def test_a_false_claim_fails(tmp_path, monkeypatch, claim):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(f"Text\n\n```python\nprint(2)  # {claim}\n```\n")
    with pytest.raises(AssertionError, match="but that prints 2"):
        run(page, tmp_path)


@pytest.mark.parametrize("name", HOW_TO)
def test_a_how_to_ends_in_the_picture_that_it_draws(name):
    text = (DOCS / f"{name}.md").read_text()
    *_, last = BLOCK.finditer(text)
    assert "plt.show()" in last[1]
    assert (DOCS / "figures" / last[2]).exists()
    assert "\n#" not in text[last.end() :]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    listed = set()
    for module, block in re.findall(r"module:: (\S+)(.*?)```", (DOCS / "api.md").read_text(), re.S):
        listed |= {(module, name) for name in re.findall(r"^   (\w+)$", block, re.MULTILINE)}
    modules = slantstack, slantstack.phantoms, slantstack.plot, compat, fractional_fft
    public = {(module.__name__, name) for module in modules for name in module.__all__}
    assert public - listed == {("slantstack", "phantoms"), ("slantstack", "plot")}


def test_every_option_is_in_the_manual(capsys):
    main(["reconstruct", "--help"])
    manual = "".join((DOCS / name).read_text() for name in ("cli.md", "formats.md"))
    flags = set(re.findall(r"--(?:no-)?([a-z][a-z-]+[a-z])", capsys.readouterr().out))
    named = set(re.findall(r"[\w-]+", manual.replace("_", "-").replace("--", " ")))
    assert flags - named == set()
