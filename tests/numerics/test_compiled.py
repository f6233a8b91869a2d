"""The cache of compiled code is never stale, and never in the way."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import slantstack
from slantstack.numerics.compiled import sources, store
from slantstack.numerics.compiled.store import Store

PACKAGE = Path(slantstack.__file__).parent
KERNEL = """
from slantstack.numerics.compiled import compiled
from slantstack.factor import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
"""
CALLS = """
from slantstack.kernel import scaled
print(scaled(2), scaled(0.5), sum(scaled.stats.cache_hits.values()))
"""
posix = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs a system with users")


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The user's cache and the temporary files lie in a folder of the test's own."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(store.tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.fixture
def site(places):
    """An install with one more kernel, which takes a constant from another file."""
    for package in PACKAGE, PACKAGE.with_name("fractional_fft"):
        shutil.copytree(package, places / package.name, ignore=shutil.ignore_patterns("*.kernel"))
    (places / "slantstack/factor.py").write_text("FACTOR = 2")
    (places / "slantstack/kernel.py").write_text(KERNEL)
    return places


def run(site, first="", **streams):
    command = [sys.executable, "-B", "-c", first + CALLS]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, cwd=site, text=True, timeout=120, **streams)


@pytest.mark.slow
def test_a_change_in_another_file_compiles_anew_and_clears_the_old_code(site):
    assert [run(site).stdout, run(site).stdout] == ["4 1.0 0\n", "4 1.0 2\n"]
    old = set(site.rglob("*.kernel"))
    (site / "slantstack/factor.py").write_text("FACTOR = 3")
    done = run(site)
    assert (done.stdout, done.stderr) == ("6 1.5 0\n", "")
    new = set(site.rglob("*.kernel"))
    assert (len(old), len(new), old & new) == (2, 2, set())


@pytest.mark.slow
def test_an_upgrade_under_a_running_program_spoils_nothing(site):
    upgrade = "import time, slantstack.factor as f; time.sleep(0.05); file = open(f.__file__, 'w')"
    assert run(site, f"{upgrade}; file.write('FACTOR = 3'); file.close()").stdout == "4 1.0 0\n"
    assert run(site).stdout == "6 1.5 0\n"


@posix
@pytest.mark.slow
def test_a_terminal_is_told_once_of_compiling(site):
    import pty

    screen, terminal = pty.openpty()
    for _ in range(2):
        run(site, stderr=terminal)
    said = os.read(screen, 4096).decode()
    os.close(screen), os.close(terminal)
    assert said.count("slantstack is compiling") == said.count("only once") == 1


@posix
@pytest.mark.slow
def test_ctrl_c_is_not_lost_in_the_compiler(site):
    """LLVM calls back into Python as it ends, and drops whatever is raised there."""
    first = """
import os, signal, sys, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt(frame, event, _):
    if event == "call" and frame.f_code.co_name == "_object_compiled_hook":
        if "scaled" in frame.f_locals["ll_module"].name:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(5)

sys.setprofile(interrupt), threading.setprofile(interrupt)
"""
    done = run(site, first)
    assert (done.stdout, done.stderr.split()[-1]) == ("", "KeyboardInterrupt")


@pytest.mark.slow
def test_a_module_may_compile_while_it_is_imported(site):
    job = "import slantstack as ss; ss.SlantStack(range(9), [0, 1, 3], [0, 1]) @ ([[1] * 9] * 3)"
    (site / "user.py").write_text(job)
    assert run(site, "import user").stdout == "4 1.0 0\n"


def test_the_switch_that_stops_numba_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = (
        "import slantstack as ss; ss.Radon(ss.ParallelBeam(257, [0, 1])).forward([[0] * 257] * 257)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr


def test_the_fingerprint_covers_what_kernels_import_and_no_more(monkeypatch):
    seen, scanned = set(), sources._scanned
    monkeypatch.setattr(sources, "_scanned", lambda file: seen.add(file) or scanned(file))
    assert sources.fingerprint.__wrapped__(PACKAGE / "engine/derivative/kernels.py")
    names = {file.relative_to(PACKAGE).as_posix() for file in seen}
    assert {"engine/cascade/kernels.py", "numerics/vectors.py"} <= names
    assert not [name for name in names if name.startswith(("inversion", "io"))]


def test_source_that_is_missing_has_no_fingerprint_but_source_from_a_fast_clock_has(tmp_path):
    assert sources.fingerprint(tmp_path / "none.py") is None
    (tmp_path / "ahead.py").touch()
    os.utime(tmp_path / "ahead.py", (time.time() + 3600,) * 2)
    assert sources.fingerprint(tmp_path / "ahead.py")


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-1], lambda x: x[:-1] + b"?"])
def test_a_damaged_file_is_passed_over_and_replaced(places, damage):
    kept = Store(places / "kernels.py", "1", "")
    kept.save("key", b"code")
    (file,) = places.rglob("*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert kept.load("key") is None
    kept.save("key", b"code")
    assert (kept.load("key"), kept.load("other")) == (b"code", None)


def test_only_outdated_code_is_removed(places):
    folder = places / "__pycache__"
    folder.mkdir()
    others = {
        f"kernels.{sys.implementation.cache_tag}.pyc",
        "kernels.cpython-39.a.b.kernel",
        "x.nbi",
    }
    for name in *others, "kernels.merge-20.py311.nbi", "kernels.merge-20.py311.1.nbc":
        (folder / name).touch()
    for version in "12":
        Store(places / "kernels.py", version, "").save("key", b"code")
    names = {file.name for file in folder.iterdir()}
    assert (others <= names, len(names - others)) == (True, 1)


@posix
@pytest.mark.parametrize("blocked", [1, 2, 3, 4])
def test_each_folder_stands_in_for_those_before(places, blocked):
    folders = ["named", "__pycache__", "user", f"slantstack-{os.getuid()}"]
    # A file in a folder's place stops even the superuser.
    for name in folders[:blocked]:
        (places / name).touch()
    kept = Store(places / "kernels.py", "1", str(places / "named"))
    kept.save("key", b"code")
    found = [file.relative_to(places).parts[0] for file in places.rglob("*.kernel")]
    assert found == folders[blocked : blocked + 1]
    assert (kept.load("key"), kept.can_save) == ((b"code", True) if found else (None, False))


@posix
def test_a_temporary_folder_that_others_may_write_is_not_trusted(places):
    (places / "__pycache__").touch(), (places / "user").touch()
    kept = Store(places / "kernels.py", "1", "")
    kept.save("key", b"code")
    (places / f"slantstack-{os.getuid()}").chmod(0o777)
    assert kept.load("key") is None


def test_a_named_folder_hides_all_but_what_is_read_only(places, monkeypatch):
    Store(places / "kernels.py", "1", "").save("key", b"code")
    (file,) = places.rglob("*.kernel")
    (places / "plain").touch()
    assert file.stat().st_mode == (places / "plain").stat().st_mode
    kept = Store(places / "kernels.py", "1", str(places / "named"))
    assert kept.load("key") is None
    monkeypatch.setattr(os, "access", lambda path, _: path != file.parent)
    assert kept.load("key") == b"code"
