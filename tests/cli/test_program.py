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


@pytest.mark.slow
def test_prepare_names_the_cause_of_a_failure(monkeypatch, capsys):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert main(["prepare"]) == 2
    assert "NUMBA_DISABLE_JIT is set" in capsys.readouterr().err


def test_the_bare_command_shows_its_help(run):
    assert run("").out == run("--help").out


def test_the_short_help_fits_a_screen_and_is_true(run):
    brief, full = run("reconstruct -h").out, run("reconstruct --help").out
    assert len(brief.splitlines()) <= 50
    assert max(map(len, brief.splitlines())) <= 80
    assert set(re.findall(r"--[a-z-]+", brief)) < set(re.findall(r"--[a-z-]+", full))
    examples = re.findall(r"^    slantstack (.*)", brief.replace("\\\n", ""), re.MULTILINE)
    assert ["no such file" in run(line, status=2).err for line in examples] == [True] * 3


@pytest.mark.slow
def test_the_simulated_cylinder_is_uniform_and_replaces_nothing(run):
    run("simulate input.hs")
    assert "exists" in run("simulate input.hs", status=2).err
    assert not run("reconstruct input.hs --mu 0.15 --method fbp --window hann -o out.npy").err
    volume, places = np.load("out.npy"), 0.332 * (np.arange(128) - 63.5)
    radii, uniform = np.hypot(places, places[:, None]), volume[8:18].mean(axis=0)
    assert uniform[radii < 3].mean() == pytest.approx(uniform[abs(radii - 7) < 1].mean(), rel=0.05)
    # The widest rod is at 300 degrees: to the right, and down.
    assert volume[45:55, 79, 73].mean() == pytest.approx(4 * uniform[radii < 7].mean(), rel=0.1)


@pytest.mark.slow
def test_the_simulated_ct_scan_has_its_accidents(run):
    run("simulate scan.h5")
    printed = run("reconstruct scan.h5 --axis-offset auto --slices 3 -o out.npy")
    found = re.search(r"--axis-offset (\S+) --axis-lean (\d\.\d+)", printed.out).groups()
    assert list(map(float, found)) == pytest.approx([3, 4], abs=0.15)
    assert "views 40,41 are dark" in printed.err
    assert np.load("out.npy")[0, 90:96, 72:78].mean() == pytest.approx(1, rel=0.05)
