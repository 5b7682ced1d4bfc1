"""`cscfg demo` as a user runs it."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.common.optional import require

pytest.importorskip("rclpy")


def start_demo(out, *options):
    command = [sys.executable, "-m", "cscfg_tracker_ros", "demo", "--out", out, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def nodes_of(demo):
    """Wait for the demo's first line of progress, and return the ids of its child processes."""
    assert any(" s  " in line for line in demo.stdout), demo.stderr.read()
    children = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            children += [int(stat.parent.name)] * (int(stat.read_text().rpartition(")")[2].split()[1]) == demo.pid)
        except OSError:
            continue
    assert len(children) == 3
    return children


def test_the_demo_ends_on_patrol_and_leaves_results_a_report_and_a_bag(tmp_path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    pytest.importorskip("xstatic.pkg.leaflet")
    out = tmp_path / "my demo"
    demo = start_demo(out)
    output, errors = demo.communicate(timeout=600)
    assert (demo.returncode, errors) == (0, "")
    assert "is patrol" in output and "ALERT" in output and output.count(" s  track 1:") == 10
    assert output.splitlines()[-1].endswith(str(out / "report.html")) and (out / "report.html").stat().st_size
    summary = json.loads((out / "summary.json").read_text())
    (track,) = summary["tracks"]
    assert track["class"] == track["alerts"][-1]["class"] == "patrol" and not summary["counts"]

    with highlevel.AnyReader([out / "bag"]) as bag:
        kinds = {connection.topic: connection.msgtype for connection in bag.connections}
        counts = Counter()
        for connection, _, data in bag.messages():
            counts[connection.topic] += bag.deserialize(data, connection.msgtype) is not None
    assert counts["/detections"] == counts["/truth"] == counts["/tracks"] - 1 == summary["scans"]
    assert sum(kind == "visualization_msgs/msg/MarkerArray" for kind in kinds.values()) == 5

    # The bag, tracked with no ROS, gives the same class and nearly the same track.
    assert main(["track", str(out / "bag"), "--map", "grid:6x6:100", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["tracks"][0]["class"] == "patrol"
    live, offline = (
        list(csv.DictReader((folder / "tracks.csv").read_text().splitlines())) for folder in (out, tmp_path)
    )
    gaps = [abs(float(a[axis]) - float(b[axis])) for a, b in zip(live, offline, strict=True) for axis in "xy"]
    assert sum(gaps) / len(gaps) < 0.5


def test_the_demo_runs_without_the_packages_that_rosdep_does_not_bring(tmp_path):
    program = (
        "import sys; sys.modules['rosbags'] = sys.modules['xstatic.pkg.leaflet'] = None\n"
        "from cscfg_tracker_ros.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "demo", "--out", tmp_path, "--set", "simulator.duration=5"]
    demo = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert demo.returncode == 0 and (tmp_path / "tracks.csv").exists()
    assert "pip install 'rosbags'" in demo.stderr and "pip install 'XStatic-Leaflet'" in demo.stderr
    assert "Bag:" not in demo.stdout and "Report:" not in demo.stdout


@pytest.mark.parametrize("ending", ["Ctrl-C", "the demo is killed", "a node is killed"])
def test_an_interrupted_demo_leaves_no_process_and_no_half_result(tmp_path, ending):
    pytest.importorskip("rosbags")
    earlier = tmp_path / "summary.json"
    earlier.write_text('{"format_version": 1}')
    demo = start_demo(tmp_path, "--set", "simulator.speed_up=20", "--set", "simulator.revisit_interval=1")
    try:
        nodes = nodes_of(demo)
        if ending == "Ctrl-C":
            os.killpg(demo.pid, signal.SIGINT)
        else:
            os.kill(nodes[0] if ending == "a node is killed" else demo.pid, signal.SIGKILL)
        _, errors = demo.communicate(timeout=120)
    finally:
        demo.kill()
    deadline = time.monotonic() + 60
    while any(map(is_running, nodes)):
        assert time.monotonic() < deadline, "a node outlived the demo"
        time.sleep(0.05)
    assert earlier.read_text() == '{"format_version": 1}'
    if ending == "Ctrl-C":
        assert (demo.returncode, errors) == (130, "")
    elif ending == "a node is killed":
        assert demo.returncode == 2 and "_tracker ended with status -9" in errors and errors.count("\n") == 1
    if ending != "the demo is killed":
        assert list(tmp_path.iterdir()) == [earlier]


def test_a_bad_setting_is_refused_before_any_node_starts(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "out"), "--set", "simulator.scenario=petrol"]) == 2
    assert "petrol" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_simulator_node_drives_a_real_town_in_traffic(tmp_path):
    require("sumo", "this test")
    rough = ["--set", "simulator.shadows=0.1", "--set", "simulator.resolution=[15, 1.5, 1.5]"]
    demo = start_demo(tmp_path, "--traffic", "8", "--set", "simulator.duration=20", *rough)
    assert (demo.communicate(timeout=600)[1], demo.returncode) == ("", 0)
    tracks = json.loads((tmp_path / "summary.json").read_text())["tracks"]
    assert sum(bool(track["route"]) for track in tracks) >= 4
