"""What a flight's recorder has written outlives an error, a kill and a full disk."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from made_frames import MAP, SETTINGS, WHY, contents, frame, rows, write

from cscfg_tracker_ros import records as r
from cscfg_tracker_ros.results.reader import read_results, read_summary
from cscfg_tracker_ros.results.writer import ResultWriter

PRELUDE = """
import json, os, signal, sys, time
from pathlib import Path
from made_frames import *
from cscfg_tracker_ros.results.reader import read_results
folder = Path(sys.argv[1])
def alert(time):
    return frame(time, alerts=(r.Alert(time, (1,), "patrol", 0.99, (1, 2), WHY),))
"""


def run(program, *words, before=()):
    paths = [str(Path(__file__).parents[1] / "support"), *sys.path]
    command = [*before, sys.executable, "-c", PRELUDE + program, *map(str, words)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def fail_in_flight(folder, frames):
    with pytest.raises(ZeroDivisionError), ResultWriter(folder, MAP, SETTINGS, durable=True) as writer:
        for each in frames:
            writer.write(each)
        raise ZeroDivisionError


def test_a_kill_keeps_the_flight_and_harms_no_earlier_result(tmp_path, caplog):
    write(tmp_path / "used", [frame(99)])
    earlier = contents(tmp_path / "used")
    program = """
with ResultWriter(folder / "new", MAP, SETTINGS, durable=True) as one:
    with ResultWriter(folder / "used", MAP, SETTINGS, durable=True) as other:
        for writer in (one, other):
            for each in (frame(0, track=2), frame(1, track=2, ended=True), frame(2), alert(3)):
                writer.write(each)
            writer.checkpoint()
        os.kill(os.getpid(), signal.SIGKILL)
"""
    assert run(program, tmp_path).returncode == -signal.SIGKILL
    for folder in (tmp_path / "new", tmp_path / "used/unfinished-1"):
        results = read_results(folder)
        assert [(track["id"], len(track["alerts"])) for track in results.summary["tracks"]] == [(1, 1), (2, 0)]
        assert (results.summary["finished"], results.tracks["time"].tolist()) == (False, [0, 2, 3])
        assert len(results.roads) == len(MAP) and f"{folder} is unfinished" in caplog.text
    assert contents(tmp_path / "used") == earlier | {"unfinished-1": False}
    assert read_summary(tmp_path / "used")["finished"] and "holds another recording" in caplog.text


def test_a_full_disk_is_warned_of_removes_nothing_and_is_outlasted(tmp_path):
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=4m none "$0" && exec "$@"', tmp_path]
    if subprocess.run(["env", *mount, "true"], capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    program = """
def show():
    results = read_results(folder / "out")
    summary = results.summary
    print(json.dumps([summary["finished"], len(results.tracks["time"]), len(summary["tracks"][0]["alerts"])]))
with ResultWriter(folder / "out", MAP, SETTINGS, durable=True) as writer:
    writer.write(alert(0))
    writer.checkpoint()
    try:
        (folder / "other").write_bytes(bytes(5 << 20))
    except OSError:
        pass
    for moment in range(1, 200):
        writer.write(frame(moment))
    writer.write(alert(200))
    time.sleep(0.25)
    writer.checkpoint()
    show()
    (folder / "other").unlink()
show()
"""
    done = run(program, tmp_path, before=mount)
    assert [json.loads(line) for line in done.stdout.splitlines()] == [[False, 1, 2], [True, 201, 2]], done.stderr
    assert "No space left on device" in done.stderr.splitlines()[0]


def test_a_flight_that_ends_well_gives_the_files_of_any_run(tmp_path):
    write(tmp_path / "plain", [frame(0), frame(1)])
    for _ in range(2):
        with ResultWriter(tmp_path / "flight", MAP, SETTINGS, durable=True) as writer:
            writer.write(frame(0))
            writer.write(frame(1))
        assert contents(tmp_path / "flight") == contents(tmp_path / "plain")


def test_the_next_run_moves_an_unfinished_result_aside(tmp_path):
    fail_in_flight(tmp_path, [frame(0), frame(1, ended=True)])
    write(tmp_path, [frame(7)])
    assert [read_summary(tmp_path / name)["tracks"][0]["start"] for name in ("", "unfinished-1")] == [7, 0]


def test_a_flight_with_no_scan_leaves_nothing(tmp_path):
    fail_in_flight(tmp_path / "a/b", [])
    assert not contents(tmp_path)


def test_half_a_line_at_the_end_of_each_file_is_passed_over(tmp_path):
    fail_in_flight(tmp_path, [frame(0), frame(1)])
    for name, half in (("scene.jsonl", '{"kind":"sc'), ("ended.jsonl", '{"id": 4, "cl'), ("tracks.csv", "2.0,1,5.")):
        with (tmp_path / name).open("a") as stream:
            stream.write(half)
    results = read_results(tmp_path)
    assert (len(results.scans), len(results.tracks["x"]), len(results.summary["tracks"])) == (2, 2, 1)


def test_a_class_that_is_added_in_flight_gets_its_column(tmp_path):
    later = frame(1, road=1, patrol=None, pairs=(r.Posterior((1,), {"normal": 0.1, "patrol": 0, "new": 0.9}),))
    write(tmp_path, [frame(0, alerts=(r.Alert(0, (1,), "patrol", 1, (1, 2), WHY),)), later])
    assert [(row["p_patrol"], row["p_new"], row["street"]) for row in rows(tmp_path)] == [
        ("0.25", "0", "'=1+1"),
        ("0", "0.9", '</script>, "b"'),
    ]
    assert read_summary(tmp_path)["classes"] == ["normal", "patrol", "new"]
