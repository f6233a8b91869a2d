import subprocess
import sys

import pytest

from fractional_fft import limits, threads


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lays out control groups, from the process's memberships and the texts of files."""

    def lay_out(memberships, files):
        for name, text in (files | {"memberships": f"9:pids:/other\n{memberships}"}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(threads, "_quota", limits.cores)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(64), raising=False)
    return lay_out


@pytest.mark.parametrize(
    ("memberships", "folder", "name"),
    [
        ("0::/job/step", "", "memory.max"),
        ("4:cpu,memory:/job/step", "memory", "memory.limit_in_bytes"),
    ],
)
def test_a_limit_below_the_root_holds(system, memberships, folder, name):
    groups = {".": "max", "job": 2000, "job/step": 3000, "other": 10}
    system(memberships, {f"./{folder}/{group}/{name}": limit for group, limit in groups.items()})
    assert limits.memory() == 2000


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        ("0::/pod/app", {"pod/cpu.max": "10000 100000", "pod/app/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": 200, "cpu/a/cpu.cfs_period_us": 50}, 4),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 50}, 64),
        ("", {}, 64),
    ],
)
def test_cores_are_counted_within_the_quota(system, memberships, files, cores):
    system(memberships, files)
    assert threads.cores() == cores


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v")
def test_a_cap_on_the_address_space_gives_our_own_refusal():
    program = """
import resource, pytest, slantstack as ss
ss.Radon(ss.Linogram(8))
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
with pytest.raises(ValueError, match=r"needs about .* GB .* but this machine has ([01]|2.0)"):
    ss.Radon(ss.Linogram(6000))
"""
    subprocess.run([sys.executable, "-c", program], check=True)
