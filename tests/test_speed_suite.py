"""The speed suite runs and measures the right things. No test needs a peer, or judges a time."""

import re

import numpy as np
import pytest

from benchmarks.report import DOCS, Report
from benchmarks.speed import fresh, jobs, ours
from benchmarks.speed.__main__ import main
from benchmarks.speed.contests import Contest, Scaling, Sweep
from benchmarks.speed.measure import Program, Settings, measure
from benchmarks.speed.processes import probes, release
from benchmarks.speed.scene import Scene, Trial

# Of the first row of each job, at the tiny size.
ERRORS = {
    "linogram": 1e-10,
    "angles": 1e-10,
    "slices": 1e-5,
    "fbp": 1e-9,
    "ppfft": 1e-13,
    "fractional": 1e-13,
    "volume": 3e-3,
    "attenuated": 3e-3,
}


@pytest.fixture
def timing():
    pytest.importorskip("threadpoolctl", reason="it comes with the bench extra")


@pytest.mark.parametrize(("name", "bound"), ERRORS.items())
def test_our_trials_match_their_exact_answers(name, bound):
    contender = jobs.JOBS[name].contenders[0]
    trial = contender.on(contender.scene.tiny()).trial()
    found = trial.prepare()()
    assert trial.error(found) < bound
    assert trial.error(1.5 * found) == pytest.approx(0.5, abs=2 * bound)


@pytest.mark.parametrize(
    ("name", "place", "bound"),
    [("slices", 1, 1e-5), ("gather", 2, 1e-13), ("plain-osem", 1, 0.04), ("osem", 2, 0.04)],
)
def test_peers_are_judged_in_their_own_conventions(name, place, bound):
    contender = jobs.JOBS[name].contenders[place]
    if not contender.is_installed:
        pytest.skip(f"needs {contender.peer}")
    trial = contender.on(contender.scene.tiny()).trial()
    assert trial.error(trial.prepare()()) < bound


@pytest.mark.parametrize(
    ("scene", "peer", "warm"),
    [
        (Scene(128, slices=128), None, Scene(128, slices=32)),
        (Scene(256, slices=8), None, Scene(64, slices=8)),
        (Scene(128, slices=128), "scipy", Scene(64, slices=2)),
    ],
)
def test_only_our_volumes_warm_up_as_volumes(scene, peer, warm):
    seen = []

    def build(scene):
        seen.append(scene)
        return Trial(lambda: lambda: None, None)

    jobs.entry("row", build, peer, scene).load()
    assert seen == [warm]


def test_the_contenders_of_a_job_have_different_labels():
    for job in jobs.JOBS.values():
        if isinstance(job, Contest):
            assert len({c.label for c in job.contenders}) == len(job.contenders)


def test_the_page_has_a_place_for_every_job():
    page = (DOCS / "speed.md").read_text("utf-8")
    plots = {name for name, job in jobs.JOBS.items() if isinstance(job, Sweep)}
    tables = (jobs.JOBS.keys() - plots) | {"machine"}
    assert set(re.findall(r"<!-- begin (\S+) -->", page)) == tables
    assert set(re.findall(r"figures/speed-(\S+)\.png", page)) == plots


@pytest.mark.usefixtures("timing")
def test_the_command_writes_tables_and_figures(tmp_path):
    main(["angles", "errors", "--quick", "--no-peers", "--no-memory", "--out", str(tmp_path)])
    page = (tmp_path / "speed.md").read_text("utf-8")
    assert float(re.search(r"\| `Radon` \|.* (\S+) \|\n", page)[1]) < ERRORS["angles"]
    assert not re.search(r"\b(nan|inf)\b", page)
    assert (tmp_path / "figures" / "speed-errors.png").exists()


@pytest.mark.usefixtures("timing")
@pytest.mark.parametrize("kind", [str, Program])
def test_a_missing_peer_is_skipped_with_a_note(tmp_path, kind):
    absent = jobs.entry("rival", ours.forward, kind("no_such_peer"), Scene(16))
    contest = Contest([jobs.forward("ours", Scene(16)), absent])
    contest("job", Report(tmp_path, "speed"), Settings(True, 1, memory=False))
    assert "rival: skipped, `no_such_peer` is not installed" in (tmp_path / "speed.md").read_text()


@pytest.mark.usefixtures("timing")
@pytest.mark.skipif(not fresh.SEES_MEMORY, reason="the system does not tell")
def test_the_peak_counts_the_result_but_not_the_process():
    scene = Scene(256)
    (result,) = measure([jobs.forward("ours", scene)], Settings(True, 1))
    data = np.empty(scene.geometry.data_shape).nbytes / 1e6
    assert data < result.memory < 25 * data


@pytest.mark.usefixtures("timing")
def test_scaling_has_a_column_for_each_number_of_slices(tmp_path):
    scaling = Scaling([jobs.forward("row", Scene(16))], (2, 3))
    scaling("job", Report(tmp_path, "speed"), Settings(rounds=1, memory=False))
    page = (tmp_path / "speed.md").read_text()
    assert "| 2 slices, ms | 3 slices, ms | ratio |" in page
    assert re.search(r"\| row( \| [\d.,]+){3}( \| ){3} \|", page)


def test_a_missing_commit_is_skipped_with_a_note(tmp_path):
    release.run("job", Report(tmp_path, "speed"), Settings(earlier="no-such-commit"))
    assert "skipped, git or the commit no-such-commit" in (tmp_path / "speed.md").read_text()


@pytest.mark.slow
def test_a_release_is_compared_with_this_tree(tmp_path, monkeypatch):
    monkeypatch.setattr(release, "CASES", [release.Case("row", "forward", Scene(64, 16))])
    monkeypatch.delenv("SLANTSTACK_DATA", raising=False)
    release.run("job", Report(tmp_path, "speed"), Settings(True, 1, earlier="HEAD"))
    page = (tmp_path / "speed.md").read_text()
    if "git or the commit" in page:
        pytest.skip("needs a git checkout")
    errors = re.search(r"\| row \|.* (\S+) \| (\S+) \|\n", page).groups()
    assert max(map(float, errors)) < 1e-5
    assert "skipped, `SLANTSTACK_DATA`" in page


def test_the_import_is_probed_in_a_clean_process():
    _, modules = fresh.call(probes.importing)
    assert "slantstack" in modules
    assert not modules & {"pytest", "numba", "matplotlib"}


@pytest.mark.parametrize("argv", [["sprint"], ["--rounds", "0"]])
def test_bad_arguments_are_refused(argv, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(argv)
    assert argv[-1] in capsys.readouterr().err
