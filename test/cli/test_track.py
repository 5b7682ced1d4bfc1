import contextlib
import csv
import os
import pty
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.recordings.bags.definitions import known_types
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.recordings.detections import DetectionWriter
from cscfg_tracker_ros.results.reader import read_results, read_summary

GRID = ["--map", "grid:6x2:100"]


def scans(count=30, *, y=100.0, seed=0):
    """A vehicle drives east at 10 m/s, from x = 20."""
    rng = np.random.default_rng(seed)
    for second in range(count):
        centre = PhaseCentre(np.array([-2000.0, y - 2000 + second, 3000]), np.array([0.0, 1, 0]))
        noise = rng.normal(0, [2, 0.1, 0.001])
        yield Scan(float(second), centre, measure(np.array([[20 + 10.0 * second, y, 10, 0]]), centre) + noise)


def save(path, *args, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as stream:
        writer = DetectionWriter(stream)
        for scan in scans(*args, **options):
            writer.write(scan)
    return path


def track(*words):
    return main(["track", *map(str, words)])


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@contextlib.contextmanager
def started(*words, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


def test_a_vehicle_is_tracked_along_its_street_and_the_truth_is_kept(tmp_path, capsys):
    (tmp_path / "truth.csv").write_text("time,vehicle,x,y,vx,vy\n3,0,50,100,10,0\n999,0,0,0,0,0\n")
    assert track(save(tmp_path / "a.csv", 35), *GRID, "--out", tmp_path) == 0
    assert "35 scans, 1 normal, 0 alerts" in capsys.readouterr().out
    results = read_results(tmp_path)
    assert results.summary["tracks"][0]["route"] == ["8>9", "9>10", "10>11", "11>12"]
    assert [results.tracks[name][-1] for name in ("time", "x", "y")] == pytest.approx([34, 360, 100], abs=10)
    assert [truth["time"] for truth in results.truth] == [3]


def test_with_no_map_tracks_are_off_map(tmp_path):
    assert track(save(tmp_path / "a.csv"), "--out", tmp_path) == 0
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))
    assert len(rows) > 20 and {(row["track"], row["road"]) for row in rows} == {("1", "")}


def test_a_recording_that_loops_gives_a_track_for_each_pass(tmp_path):
    path = save(tmp_path / "a.csv", 15)
    path.write_text(path.read_text() * 2)
    assert track(path, *GRID, "--out", tmp_path) == 0
    summary = read_summary(tmp_path)
    assert ([found["end"] for found in summary["tracks"]], summary["counts"]["time_jumps"]) == ([14, 14], 1)


def test_two_named_vehicles_on_one_street_never_swap(tmp_path):
    fixes = [f"{name},{t},0,{sign * (t - 10) * 1e-4 + 10}" for t in range(20) for name, sign in (("A", 1), ("B", -1))]
    (tmp_path / "a.csv").write_text("\n".join(["vehicle,time,lat,lon", *fixes]))
    assert track(tmp_path / "a.csv", "--out", tmp_path) == 0
    results = read_results(tmp_path)
    speeds = {
        t["vehicle"]: results.tracks["vx"][results.tracks["track"] == t["id"]][-1] for t in results.summary["tracks"]
    }
    assert speeds == pytest.approx({"A": 11.1, "B": -11.1}, abs=1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.csv"], "absent.csv does not exist"),
        (["far.csv"], "far from the map (9.8 km"),
        (["a.csv", "--set", "radar.sigma_rang=5"], "did you mean 'radar.sigma_range'"),
        (["a.csv", "--config", "absent.yaml"], "cannot read absent.yaml"),
        (["a.csv", "--out", "far.csv"], "not a folder"),
    ],
)
def test_a_failure_is_one_line_and_leaves_earlier_results_whole(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "far.csv", 5, y=10_000)
    track(save(tmp_path / "a.csv", 5), *GRID, "--out", "out")
    before = contents(tmp_path)
    assert track("--out", "out", *GRID, *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("recordings", "stop"), [(1, signal.SIGTERM), (2, signal.SIGINT)])
def test_a_stopped_run_leaves_nothing_behind(tmp_path, recordings, stop):
    paths = [save(tmp_path / f"{n}.csv", 5000) for n in range(recordings)]
    options = {"start_new_session": True, "stderr": subprocess.PIPE}
    quiet = ("--set", "installation.learn=false", "--set", "installation.check=false")  # Their warnings race the stop.
    words = ("track", *paths, *quiet, "--jobs", 2, "--out", tmp_path / "out")
    with started("cscfg_tracker_ros", *words, **options) as process:
        wait_until(lambda: len(list(tmp_path.glob("out/**/tracks.csv"))) == recordings, process)
        os.killpg(process.pid, stop)
        assert process.communicate(timeout=60)[1] == b""
        assert process.returncode == 130
    assert not list(tmp_path.glob("out/**/.*")) and not list(tmp_path.glob("out/**/*.*"))


def test_a_terminal_gets_a_progress_bar_and_is_asked_which_topic(tmp_path):
    pytest.importorskip("rosbags")
    types = known_types()
    encoder = Encoder("map", types.types)
    with BagWriter(tmp_path / "bag") as bag:
        for side, count in (("left", 3), ("right", 4)):
            for scan in scans(count):
                centre = encoder.phase_centre(scan.time, scan.phase_centre)
                for topic, message in (("phase_centre", centre), ("detections", encoder.scan(scan))):
                    kind = message.__msgtype__
                    bag.write_serialized(f"/{side}/{topic}", kind, scan.time, types.serialize_cdr(message, kind))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with os.fdopen(ours, "r+b", buffering=0) as terminal, os.fdopen(theirs, "r+b", buffering=0) as screen:
        terminal.write(b"2\n")
        words = [sys.executable, "-m", "cscfg_tracker_ros", "track", tmp_path / "bag", "--out", tmp_path]
        subprocess.run(words, stdin=screen, stderr=screen, check=True, timeout=120)
        shown = terminal.read(1 << 16).decode()
    assert "%|" in shown and "2. /right/detections" in shown
    assert read_summary(tmp_path)["scans"] == 4


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """Two good recordings with a bad one between them, and the results of tracking each good one alone."""
    folder = tmp_path_factory.mktemp("batch")
    paths = [save(folder / name / "detections.csv", seed=seed) for seed, name in enumerate("abc")]
    paths[1].write_text("time,range\n")
    for path in paths[::2]:
        track(path, *GRID, "--out", folder / "alone" / path.parent.name)
    return paths, contents(folder / "alone")


def test_many_recordings_give_the_bytes_of_single_runs_and_survive_a_bad_one(tmp_path, batch, capsys):
    paths, alone = batch
    assert track(*paths, *GRID, "--jobs", 2, "--out", tmp_path) == 2
    said = capsys.readouterr()
    assert "b/detections.csv has no column" in said.err and "2 of 3 recordings tracked" in said.out
    assert contents(tmp_path) == alone
    assert (tmp_path / "a/tracks.csv").read_bytes() != (tmp_path / "c/tracks.csv").read_bytes()


def test_a_dask_cluster_gives_the_same_bytes(tmp_path, batch, monkeypatch):
    distributed = pytest.importorskip("distributed")
    paths, alone = batch
    local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False}}
    local |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster:
        monkeypatch.chdir(tmp_path)  # The workers stay in another folder.
        assert track(*paths, *GRID, "--scheduler", cluster.scheduler_address, "--out", "out") == 2
        assert cluster.scheduler.n_tasks == 3
    assert contents(tmp_path / "out") == alone


def test_a_result_folder_is_said_to_be_no_recording(tmp_path, capsys):
    (tmp_path / "summary.json").write_text("{}")
    assert main(["track", str(tmp_path), *GRID, "--out", str(tmp_path / "again")]) == 2
    assert "a result folder is no recording" in capsys.readouterr().err
