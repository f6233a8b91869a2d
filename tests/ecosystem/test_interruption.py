"""Ctrl-C, signals, and the state that a program shares with the library."""

import logging
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import slantstack as ss
from fractional_fft import threads
from slantstack import errors
from slantstack.cli import main
from slantstack.io import files
from slantstack.io.arrays import tiff
from tests.inversion.cases import Gains

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
# In seconds: so long that only a fault makes a test wait for it.
LONG = 60


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ValueError])
def test_one_thread_that_fails_ends_an_endless_solver_in_another(failure):
    is_busy, before = threading.Event(), threading.active_count()

    def job(_):
        if threading.current_thread() is not caller:
            is_busy.set()
            ss.reconstruct(Gains(2.0, (4, 4)), np.ones((4, 4)), method="osem", maxiter=10**9)
        assert is_busy.wait(LONG)
        raise failure

    caller = threading.current_thread()
    with threads.budget(2), pytest.raises(failure):
        threads.each(job, [0, 1], size=1e9)
    for thread in threading.enumerate()[before:]:
        thread.join(LONG)
    assert threading.active_count() == before


@posix
@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_thread_that_cannot_stop():
    program = """
import signal, threading, time
from fractional_fft import threads
signal.signal(signal.SIGINT, signal.default_int_handler)
is_stuck = threading.Event()

def job(_):
    if threading.current_thread() is threading.main_thread():
        return is_stuck.wait()
    is_stuck.set()
    time.sleep(0.2)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    time.sleep(1000)

with threads.budget(2):
    threads.each(job, [0, 1], size=1e9)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=LONG)
    assert done.stderr.strip().endswith(b"KeyboardInterrupt")


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_signal_leaves_no_partial_file(tmp_path, monkeypatch, name, status):
    number, output = getattr(signal, name), tmp_path / "out.npy"
    output.write_text("earlier")

    def run(args):
        with files.replacing(output) as file:
            file.write(b"half")
            assert callable(signal.getsignal(number))
            signal.raise_signal(number)

    monkeypatch.setattr("slantstack.cli.demo.run", run)
    usual = signal.signal(number, signal.SIG_DFL)
    assert main(["demo"]) == status
    assert signal.signal(number, usual) is signal.SIG_DFL
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@posix
def test_the_command_leaves_an_ignored_signal_ignored(monkeypatch):
    monkeypatch.setattr("slantstack.cli.demo.run", lambda _: signal.raise_signal(signal.SIGHUP))
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert main(["demo"]) == 0
    assert signal.signal(signal.SIGHUP, usual) is signal.SIG_IGN


def test_the_command_runs_in_a_thread(monkeypatch):
    monkeypatch.setattr("slantstack.cli.demo.run", lambda _: None)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(main, ["demo"]).result() == 0


@pytest.mark.parametrize("silence", [errors.quiet, lambda: files.decoding("the file")])
def test_silence_in_two_threads_that_overlap_spares_a_third_and_ends(silence):
    before = list(warnings.filters)
    first, second = silence(), silence()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for pool, block in (one, first), (other, second):
            pool.submit(block.__enter__).result()
            pool.submit(errors.warn, "dropped").result()
        with pytest.warns(ss.AccuracyWarning):
            errors.warn("heard")
        for pool, block in (one, first), (other, second):
            pool.submit(block.__exit__, None, None, None).result()
    assert warnings.filters == before


def test_silence_does_not_live_on_in_a_copy_of_the_filters():
    with files.decoding("the file"):
        copied = list(warnings.filters)
    with warnings.catch_warnings():
        warnings.filters[:] = copied
        with pytest.raises(ss.AccuracyWarning):
            errors.warn("heard")


def test_a_complaint_about_a_tiff_file_stays_in_its_thread(caplog):
    complain = logging.getLogger("tifffile").warning

    def read_a_damaged_file():
        with tiff._strict():
            complain("ours")

    with tiff._strict(), ThreadPoolExecutor(1) as pool:
        pool.submit(complain, "theirs").result()
        with pytest.raises(ValueError, match="ours"):
            pool.submit(read_a_damaged_file).result()
    assert caplog.messages == ["theirs"]
