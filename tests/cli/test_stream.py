"""The command in blocks of rows: here, on a cluster, and after an interruption."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster

import slantstack as ss
from slantstack.cli import console, volume
from slantstack.cli.stream.blocks import Job
from slantstack.io import hdf5
from slantstack.io.arrays import loading
from slantstack.plot import preview
from tests.costs import with_peak_bytes
from tests.io import beamline, scans

DEGREES = np.arange(0, 180, 3.0)
COMMAND = "reconstruct scan.h5 --workers 1"


@pytest.fixture
def scan(run, monkeypatch):
    """Of 40 rows, in blocks of 4 and compressed by views. It gives the library's volume."""
    monkeypatch.setattr(volume, "_BLOCK_VALUES", 4 * (60 * 48 + 48**2))
    stacks = beamline.frames(beamline.integrals(DEGREES, 40, 48))
    beamline.write("scan.h5", DEGREES, stacks, chunks=(1, 40, 48), compression="gzip")
    study = ss.read("scan.h5")
    return ss.fbp(ss.Radon(study.geometry), study.data)


def opened(name="out.zarr"):
    return zarr.open_group(name, mode="r")["0"][:]


def fail_in_block(monkeypatch, number, failure=KeyboardInterrupt):
    """Gives the blocks that are solved from now on."""
    solved, solve = [], Job.solve

    def counting(self, block, callback=None):
        solved.append(block.rows)
        if len(solved) == number:
            raise failure
        return solve(self, block, callback)

    monkeypatch.setattr(Job, "solve", counting)
    return solved


def test_blocks_give_the_librarys_volume(run, scan, monkeypatch):
    views, values = [], hdf5.values
    monkeypatch.setattr(
        hdf5, "values", lambda found, *rest: views.append(values(found, *rest)) or views[-1]
    )
    monkeypatch.setattr(socket.socket, "listen", None)
    assert not run(f"{COMMAND} -o out.npy").err
    np.testing.assert_array_equal(np.load("out.npy"), scan)
    assert sum(len(part) for part in views if part.ndim == 3) == 60 + 4 + 2
    assert sorted(os.listdir()) == ["out.npy", "scan.h5"]
    run(f"{COMMAND} -o out.zarr --slices 7:30 --size 40 --dtype float32")
    assert (opened().dtype, opened().shape) == (np.float32, (23, 40, 40))
    assert beamline.errors(opened(), scan[7:30, 4:-4, 4:-4]).max() < 1e-4


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(run, scan):
    used = []
    for rows in 200, 200, 1000:
        beamline.write(
            "scan.h5",
            DEGREES,
            beamline.frames(np.tile(beamline.integrals(DEGREES, 1, 48), (1, rows, 1))),
        )
        used.append(with_peak_bytes(lambda: run(f"{COMMAND} -o out.npy"))[1])
    assert used[2] - used[1] < 800 * 60 * 48 * 2 / 4


def test_rows_of_air_are_not_cut_off(run, scan):
    blobs = [(h, x, y, 0.6, w, 0.05) for h, x, y, _, w, _ in beamline.BLOBS]
    depths = beamline.integrals(DEGREES, 40, 48, blobs=blobs) + 5e-4
    beamline.write("scan.h5", DEGREES, beamline.frames(depths))
    assert not run(f"{COMMAND} -o out.npy").err
    depths[:, 9] += 0.2
    beamline.write("scan.h5", DEGREES, beamline.frames(depths))
    assert "in rows 8:12, data reach" in run(f"{COMMAND} -o out.npy").err


def test_a_large_array_of_counts_streams_too(run, scan, monkeypatch, rng):
    np.save("counts.npy", rng.poisson(300 * beamline.integrals(DEGREES, 40, 48)))
    line = "reconstruct counts.npy --axes views,rows,bins --extent 180 --bin-size 1 --workers 1"
    run(f"{line} --live-rows 2:40 --method osem -o whole.npy")
    monkeypatch.setattr(loading, "SMALL", 100)
    solved = fail_in_block(monkeypatch, None)
    run(f"{line} --live-rows 2:40 --method osem -o out.npy")
    assert len(solved) == 10
    np.testing.assert_array_equal(np.load("out.npy"), np.load("whole.npy"))
    assert "Chose --method osem" in run(f"{line} --slices 3:20 -o out.npy").out


def test_a_log_tells_the_time_left(run, scan, monkeypatch):
    monkeypatch.setattr(console, "_SECONDS_BETWEEN_LINES", 0)
    log = run(f"{COMMAND} -o out.npy").err
    assert "progress: 60 frames of 60, about 00:00 left\nslantstack: progress: 1 slices" in log
    assert log.endswith("progress: 40 slices of 40, about 00:00 left\n")


@pytest.mark.slow
def test_the_preview_of_a_large_volume_is_thinned(run, scan, monkeypatch):
    drawn = []
    monkeypatch.setattr(preview, "_MOST_VOXELS", 40 * 48**2 // 20)
    monkeypatch.setattr(preview, "draw", lambda *arguments: drawn.append(arguments[1]))
    with monkeypatch.context() as failing:
        fail_in_block(failing, 5)
        run(f"{COMMAND} -o out.zarr", status=130)
    for flags in "--resume", "":
        run(f"{COMMAND} -o out.zarr --preview a.png {flags}")
        np.testing.assert_allclose(drawn.pop().values, scan[::3, ::3, ::3], atol=1e-6)


def test_a_run_is_resumed_only_as_it_began(run, scan, monkeypatch):
    run(f"{COMMAND} -o out.zarr --window hann")
    earlier, solved = opened(), fail_in_block(monkeypatch, 4)
    assert "12 slices are kept" in run(f"{COMMAND} -o out.zarr", status=130).out
    np.testing.assert_array_equal(opened(), earlier)
    assert sorted(os.listdir()) == ["out.zarr", "out.zarr.unfinished", "scan.h5"]
    with pytest.raises(FileNotFoundError):
        opened("out.zarr.unfinished")

    assert (
        "differs in --cutoff" in run(f"{COMMAND} -o out.zarr --resume --cutoff 0.5", status=2).err
    )
    stamp = os.stat("scan.h5").st_mtime_ns
    os.utime("scan.h5", ns=(stamp, stamp + 10**9))
    assert "the scan's files" in run(f"{COMMAND} -o out.zarr --resume", status=2).err
    os.utime("scan.h5", ns=(stamp, stamp))
    assert "ends in .zarr" in run(f"{COMMAND} -o out.npy --resume", status=2).err

    # A chunk that was cut short is not done.
    next(Path("out.zarr.unfinished").glob("*/0/c/5/0/0")).write_bytes(b"half")
    solved[:] = [None] * 4
    assert "11 of 40 slices" in run(f"{COMMAND} -o out.zarr --resume").out
    assert [rows.start for rows in solved[4:]] == [4, *range(12, 40, 4)]
    np.testing.assert_array_equal(opened(), scan)
    assert sorted(os.listdir()) == ["out.zarr", "scan.h5"]


@pytest.mark.parametrize(("name", "block"), [("out.tif", 3), ("out.zarr", 1)])
def test_a_failure_leaves_nothing_that_cannot_be_resumed(run, scan, monkeypatch, name, block):
    fail_in_block(monkeypatch, block, OSError("no luck"))
    run(f"{COMMAND} -o {name}", status=2)
    assert os.listdir() == ["scan.h5"]


def write_slow_scan(rows=48):
    """Its blocks take long enough to be interrupted."""
    degrees = np.arange(0, 180, 0.5)
    depths = beamline.integrals(degrees, rows, 384, blobs=beamline.BLOBS[:2])
    beamline.write(
        "scan.h5", degrees, beamline.frames(depths / 4), chunks=(1, rows, 384), compression=1
    )


def wait_for_a_slice():
    deadline = time.monotonic() + 300
    while not any(Path("out.zarr.unfinished").glob("*/0/c/*/0/0")):
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_an_unfinished_volume_survives_a_signal(run, name):
    write_slow_scan()
    line = [sys.executable, "-m", "slantstack", *f"{COMMAND} -o out.zarr".split()]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_for_a_slice()
        process.send_signal(getattr(signal, name))
    assert process.returncode
    assert not Path("out.zarr").exists()
    assert "Resuming: 0 of" not in run("reconstruct scan.h5 -o out.zarr --resume").out
    run(f"{COMMAND} -o out.npy")
    np.testing.assert_array_equal(opened(), np.load("out.npy"))
    assert sorted(os.listdir()) == ["out.npy", "out.zarr", "scan.h5"]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=100,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_cluster_gives_the_same_volume_although_a_worker_dies(run, client):
    write_slow_scan(96)
    run(f"{COMMAND} -o out.npy")
    pids = client.run(os.getpid)

    def kill():
        wait_for_a_slice()
        os.kill(next(iter(pids.values())), signal.SIGKILL)

    (killer := threading.Thread(target=kill)).start()
    assert not run(f"reconstruct scan.h5 -o out.zarr --scheduler {client.scheduler.address}").err
    killer.join()
    np.testing.assert_array_equal(opened(), np.load("out.npy"))
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != set(pids.values())


@pytest.mark.slow
def test_the_workers_warnings_and_errors_reach_the_user(run, scan, client):
    views, flats, darks = beamline.frames(beamline.integrals(DEGREES, 40, 48))
    views[7, 21, 3] = 0
    beamline.write("scan.h5", DEGREES, (views, flats, darks))
    line = f"{COMMAND} -o out.h5 --scheduler {client.scheduler.address}"
    assert "in rows 20:24, 1 of" in run(line).err
    with client.as_current(), dask.config.set(scheduler=client):
        study = ss.read("scan.h5", chunks=8)
        with pytest.warns(ss.AccuracyWarning, match="1 of"):  # noqa: PT031
            ss.write("lazy.tif", ss.fbp(ss.Radon(study.geometry), study.data), study)
            client.run(lambda: time.sleep(0.5))
    spoilt = views.astype("f4")
    spoilt[7, 21, 3] = np.nan
    beamline.write("scan.h5", DEGREES, (spoilt, flats, darks))
    assert "NaN" in run(f"{line} --no-correct-flux --no-skip-dark-views", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--mu mu.npy", "--mu mu.npy --prior tv:0.5 --maxiter 5"])
def test_counts_with_a_map_for_each_slice(run, client, monkeypatch, rng, tmp_path, flags):
    monkeypatch.setattr(volume, "_BLOCK_VALUES", 1)
    exact = scans.camera_frames(11.25 * np.arange(32), 32, 0.9)
    scans.write_scan(tmp_path, rng.poisson(np.concatenate([30 * exact] * 7, 1)), bin_mm=9)
    mu = scans.seen_from_the_feet(scans.attenuation, 32, 0.9)
    np.save("mu.npy", np.linspace(0.6, 1, 7)[:, None, None] * mu)
    run(f"reconstruct scan.hdr {flags} -o out.npy")
    run(f"reconstruct scan.hdr {flags} -o out.zarr --scheduler {client.scheduler.address}")
    np.testing.assert_array_equal(opened(), np.load("out.npy"))


def test_an_empty_address_starts_no_cluster(run, scan):
    assert "--scheduler is empty" in run(f"{COMMAND} -o out.npy --scheduler", " ", status=2).err
