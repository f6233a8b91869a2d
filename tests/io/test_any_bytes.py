"""Whatever the bytes, our own parsers give a study or a ValueError, with little work and memory."""

import re
import struct

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import slantstack as ss
from tests.costs import lines_run, peak_bytes
from tests.io import any_bytes
from tests.io.any_bytes import ARRAY, FRAMES, SOUND

NUMBERS = [b"0", b"-1", b"1e308", b"1e-320", b"nan", b"inf", b"2147483648", b"9" * 400, b"", b"1"]
WORDS = [struct.pack("<I", word) for word in (0, 1, 2, 14, 15, 2**16 + 1, 2**31 - 1, 2**32 - 1)]
PLACES = st.integers(0, 2000)
CHANGES = st.one_of(
    st.tuples(st.just("bytes"), PLACES, st.binary(max_size=8)),
    st.tuples(st.just("word"), PLACES, st.sampled_from(WORDS)),
    st.tuples(st.just("number"), PLACES, st.sampled_from(NUMBERS)),
    st.tuples(st.sampled_from(["cut", "drop line", "repeat line"]), PLACES, st.just(b"")),
)


def changed(raw, how, place, new):
    at = place % (len(raw) + 1)
    if how == "cut":
        return raw[:at]
    if how in ("bytes", "word"):
        at -= at % 4 * (how == "word")
        return raw[:at] + new + raw[at + len(new) :]
    found = list(re.finditer(rb"[\d.]+" if how == "number" else rb".*\n", raw))
    if not found:
        return raw
    match = found[place % len(found)]
    return (
        raw[: match.start()] + (2 * match[0] if how == "repeat line" else new) + raw[match.end() :]
    )


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.slow
def test_any_change_to_a_sound_file(tmp_path, kind):
    any_bytes.lay_out(tmp_path)
    assert all(any_bytes.read(kind, raw, tmp_path) for raw in SOUND[kind])
    usual = max(lines_run(any_bytes.read, kind, raw, tmp_path) for raw in SOUND[kind])
    answers = set()

    @settings(max_examples=150)
    @given(st.sampled_from(SOUND[kind]), st.lists(CHANGES, min_size=1, max_size=3))
    def check(raw, changes):
        for change in changes:
            raw = changed(raw, *change)
        answers.add(any_bytes.read(kind, raw, tmp_path))  # It imports what it needs.
        assert peak_bytes(lambda: any_bytes.read(kind, raw, tmp_path)) < 1e7
        assert lines_run(any_bytes.read, kind, raw, tmp_path) < 5 * usual

    check()
    assert answers == {True, False}


def test_a_large_matlab_variable_that_is_not_read_is_not_inflated(tmp_path):
    variables = {"data": FRAMES, "large": np.zeros((2000, 2000)), "cells": [[np.zeros(10**6), ""]]}
    variables["cells"] = np.array(variables["cells"], object)
    scipy.io.savemat(tmp_path / "scan.mat", variables, do_compression=True)

    def read():
        study = ss.read(tmp_path / "scan.mat", variable="data", extent=360, **ARRAY)
        assert np.array_equal(study.data, FRAMES.transpose(1, 0, 2))

    read()
    assert peak_bytes(read) < 1e6


def test_compressed_structs_count_towards_memory_together(tmp_path, monkeypatch):
    variables = {name: {"zeros": np.zeros(10**5)} for name in "abcde"}
    scipy.io.savemat(tmp_path / "scan.mat", variables, do_compression=True)
    monkeypatch.setattr("fractional_fft.memory.capacity", lambda: 4e6)
    with pytest.raises(ValueError, match="a compressed variable needs"):
        ss.read(tmp_path / "scan.mat", extent=360, **ARRAY)


@pytest.mark.parametrize(
    ("padding", "message"),
    [(bytes(8 * 510_000), "over 500000 elements"), (None, "may have 1024")],
    ids=["elements", "name"],
)
def test_a_matlab_file_cannot_ask_for_endless_work(tmp_path, padding, message):
    scipy.io.savemat(tmp_path / "scan.mat", {"data" if padding else "d" * 1025: FRAMES})
    with (tmp_path / "scan.mat").open("ab") as file:
        file.write(padding or b"")
    with pytest.raises(ValueError, match=message):
        ss.read(tmp_path / "scan.mat", extent=360, **ARRAY)


@pytest.mark.parametrize(
    ("kind", "views", "message"), [("matlab", 10**6, "needs more"), ("npy", 10**7 + 1, "at most")]
)
def test_a_shape_with_too_many_views_is_refused_before_it_takes_memory(
    tmp_path, kind, views, message
):
    path = tmp_path / "scan.npy"
    if kind == "npy":
        np.lib.format.open_memmap(path, "w+", np.uint8, (views, 1, 1)).flush()
    else:
        path.write_bytes(
            any_bytes.deflated(changed(SOUND[kind][0], "word", 160, np.int32(views).tobytes()))
        )

    def read():
        with pytest.raises(ValueError, match=message):
            ss.read(path, extent=360, **ARRAY)

    assert peak_bytes(read) < 1e6


@pytest.mark.parametrize("kind", ["interfile", "map"])
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_header_that_is_cut_short_is_doubted(tmp_path, kind, is_cut):
    any_bytes.lay_out(tmp_path)
    path, raw = tmp_path / "header", SOUND[kind][0]
    path.write_bytes(
        raw[: raw.index(b"!END") - (2 if kind == "interfile" else 1)] if is_cut else raw
    )
    study = ss.read(tmp_path / "scan.npy", extent=360, slice_spacing=0.5, **ARRAY)
    found = ss.read_map(path, study) if kind == "map" else ss.read(path)
    assert any("cut short" in each for each in found.assumptions) == is_cut
