import re
import subprocess
import sys
import warnings

import numpy as np
import pytest

from slantstack.cli import console, main
from slantstack.errors import AccuracyWarning
from tests.io.scans import write_scan


def test_demo(run, tmp_path):
    printed = run("demo")
    uncorrected, corrected = map(float, re.findall(r"error +([\d.]+)%", printed.out))
    assert corrected < 15 < 50 < uncorrected
    assert printed.err == ""
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_info(run, tmp_path):
    write_scan(tmp_path, np.ones((6, 2, 5)))
    out = run("info scan.hdr").out
    assert re.search("Read:.*5 bins of 4.5 mm.*Assumed:.*bottom", out, re.DOTALL)
    assert "(2, 5, 5)" in out
    assert "at the top, as asked" in run("info scan.hdr --angle-zero top").out


@pytest.mark.parametrize("command", ["", "demo", "info", "prepare", "reconstruct"])
def test_help(run, command):
    assert run(f"{command} --help").out.startswith("usage: slantstack")


def test_module_exits_with_the_status_and_without_matplotlib(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "slantstack", "info", tmp_path / "none"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "no such file" in done.stderr
    assert "matplotlib" not in done.stderr


def test_each_kind_of_warning_is_one_line(capsys):
    with console.plain_warnings():
        for message in ("error 1.5e-03", "error 0.25", "cut off"):
            warnings.warn(message, AccuracyWarning, stacklevel=1)
    assert capsys.readouterr().err.splitlines() == [
        "slantstack: warning: error 1.5e-03",
        "slantstack: warning: cut off",
    ]


@pytest.mark.slow
def test_prepare_compiles_what_later_calls_need(run, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert len(run("prepare --dtype float64").out.splitlines()) == 7
    later = """
import numpy as np, slantstack as ss
from numba.core import event
source, body = ss.phantoms.chest()
with event.install_recorder("numba:compile") as seen:
    for n, tol in (128, None), (70, 1e-5), (300, None):
        geometry = ss.ParallelBeam(n, np.radians(np.arange(0, 360, 3)), pixel_size=38.4 / n)
        op = ss.AttenuatedRadon(geometry, body.image(geometry), tol=tol)
        data = op.forward(source.image(geometry))
        ss.fbp(op, data), op.derivative(source.image(geometry)).adjoint(data)
        ss.fbp(ss.Radon(geometry), data), ss.reconstruct(op, abs(data), method="osem", maxiter=1)
assert not seen.buffer, {str(each.data["dispatcher"]) for _, each in seen.buffer}
"""
    subprocess.run([sys.executable, "-c", later], check=True)


def test_prepare_names_the_cause_of_a_failure(monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert main(["prepare"]) == 2
    assert "NUMBA_DISABLE_JIT is set" in capsys.readouterr().err
