import re
import subprocess
import sys
import warnings

import numpy as np
import pytest

from slantstack.cli import console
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
def test_prepare_compiles_what_later_calls_need(run):
    from slantstack.engine.cascade.kernels import split
    from slantstack.engine.derivative.kernels import perturb, pull
    from slantstack.engine.gathers.kernels import add_up

    assert len(run("prepare --dtype float64").out.splitlines()) == 7
    for kernel in split, perturb, pull:
        stencils = {len(kinds[3]) for kinds in kernel.signatures if kinds[0].dtype.bitwidth == 64}
        assert stencils == {4, 6, 8}
    assert add_up.signatures
