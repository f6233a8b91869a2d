"""No header makes the work grow faster than its length."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from slantstack.io import read, text
from slantstack.io.interfile.header import number, squeezed
from tests.costs import lines_run
from tests.io.scans import write_scan
from tests.io.test_interfile import FRAMES, assert_clean

PIECES = [*" \t\r\n\\;:=_!#{,.e1x\0\u0301", ":=", "\\\n", "start angle := 30\n", "energy window "]
KEYS = ["", "start angle := ", "isotope := ", "name of data file := ", "patient rotation := "]


@settings(max_examples=40)
@given(key=st.sampled_from(KEYS), pieces=st.lists(st.sampled_from(PIECES), min_size=1, max_size=4))
@example(key="", pieces=["x", "\n"])
@pytest.mark.slow
def test_work_grows_with_length(tmp_path_factory, key, pieces):
    folder = tmp_path_factory.mktemp("long")

    def work(size):
        extra = f"number of energy windows := {size}\n{key}{''.join(pieces) * size}\n"
        return lines_run(read, write_scan(folder, FRAMES, extra=extra))

    assert work(200) < 5 * work(50)


@pytest.mark.parametrize("filler", [" ", "1", "\u0301\u0316"])
def test_long_values_are_refused_unparsed(tmp_path, filler):
    path = write_scan(tmp_path, FRAMES, edits=[("360.0", f"360{filler * 20_000}1")])
    with pytest.raises(ValueError, match=r"'extent of rotation' .* at most 1024 characters"):
        read(path)


def test_long_values_of_unused_keys_do_no_harm(tmp_path):
    assert_clean(read(write_scan(tmp_path, FRAMES, extra=f"Radii := {{{'150, ' * 5000}150}}\n")))


def test_runs_that_a_backtracking_parser_would_never_finish():
    assert number(0, 720).parse("360" + " " * 10**6 + "1") is None
    assert len(text.lines(b"\r" * 10**6)) == 10**6 + 1
    assert len(squeezed("a" + "\u0301\u0316" * 10**6)) <= 1024
