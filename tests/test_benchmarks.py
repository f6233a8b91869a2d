"""The benchmarks run, and rewrite nothing of a page but their own tables."""

import re

import pytest

from benchmarks.accuracy.__main__ import main
from benchmarks.report import DOCS, Report


@pytest.mark.slow
def test_the_quick_accuracy_suite_makes_all_that_its_page_shows(tmp_path):
    main(["--quick", "--out", str(tmp_path)])
    made = (tmp_path / "accuracy.md").read_text("utf-8")
    page = "".join((DOCS / name).read_text("utf-8") for name in ("accuracy.md", "papers.md"))
    markers = re.compile(r"<!-- begin (\S+) -->")
    assert sorted(markers.findall(made)) == sorted(markers.findall(page))
    assert not re.search(r"\b(nan|inf)\b", made)
    pictures = {f"figures/{path.name}" for path in (tmp_path / "figures").iterdir()}
    assert pictures == set(re.findall(r"\]\((figures/\S+)\)", page))


def test_an_unknown_experiment_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["table9"])
    assert "there is no experiment 'table9'" in capsys.readouterr().err


def test_a_table_is_rewritten_in_place(tmp_path):
    page = tmp_path / "suite.md"
    page.write_text("before\n<!-- begin t -->\nstale\n<!-- end t -->\nafter\n")
    for value in 1.0, 3.4e-10:
        Report(tmp_path, "suite").table("t", ["n", "error"], [[8, value]])
    assert page.read_text() == (
        "before\n<!-- begin t -->\n\n| n | error |\n| --- | --- |\n| 8 | 3.4e-10 |\n\n"
        "<!-- end t -->\nafter\n"
    )


def test_a_page_that_lost_a_marker_is_left_alone(tmp_path):
    page = tmp_path / "suite.md"
    page.write_text("<!-- begin t -->\nprose\n")
    with pytest.raises(ValueError, match="no <!-- end t -->"):
        Report(tmp_path, "suite").table("t", ["n"], [])
    assert page.read_text() == "<!-- begin t -->\nprose\n"


def test_a_table_goes_to_the_page_that_has_its_markers(tmp_path):
    page = tmp_path / "other.md"
    page.write_text("<!-- begin t -->\n<!-- end t -->\n")
    Report(tmp_path, "suite", ["other"]).table("t", ["n"], [[8]])
    assert "| 8 |" in page.read_text()
    assert not (tmp_path / "suite.md").exists()
