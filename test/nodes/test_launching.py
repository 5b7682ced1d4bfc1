"""Each launch file under the real `ros2 launch`."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.results.reader import read_results

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH; the ROS wheels do not have it")

GRID = "map:=grid:6x6:100"


class Launch:
    """A run of `ros2 launch` in a process group of its own, as a shell would start it."""

    def __init__(self, ros, folder, name, arguments):
        self._ros, self._log = ros, folder / "launch.log"
        environment = {**ros.session.environment, "ROS_LOG_DIR": str(folder), "PYTHONUNBUFFERED": "1"}
        # Where make or pip installed the package, the venv is its prefix, and no setup script has named that.
        prefixes = [os.environ.get("AMENT_PREFIX_PATH"), sys.prefix]
        environment["AMENT_PREFIX_PATH"] = os.pathsep.join(filter(None, prefixes))
        file = [name] if isinstance(name, Path) else ["cscfg_tracker_ros", f"{name}.launch.py"]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                ["ros2", "launch", *file, *arguments],
                env=environment,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def processes(self):
        started = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)\]", self.output)
        return {name: int(pid) for name, pid in started}

    def wait(self):
        self._ros.wait_until(lambda: self.process.poll() is not None, "the launch to end", timeout=300)
        return self.process.returncode

    def assert_clean_end(self, processes):
        assert self.wait() == 0
        # asyncio loses the status of a process that ends just as the launch signals it, and calls that a death.
        unknown = self.output.count("Unknown child process")
        assert self.output.count("process has finished cleanly") == processes - unknown
        assert "Traceback" not in self.output
        assert self.output.count("ERROR") == unknown

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)


@pytest.fixture
def launch(ros, tmp_path):
    started = []

    def start(name, *arguments):
        started.append(Launch(ros, tmp_path, name, arguments))
        return started[-1]

    yield start
    for run in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(run.process.pid, signal.SIGKILL)
        run.process.wait()
        print(run.output)


def parameter(ros, node, name):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    response = ros.session.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=[name]))
    return parameter_value_to_python(response.values[0])


def test_a_simulation_finds_its_class_in_a_namespace_and_ends_by_itself(ros, launch, tmp_path):
    from cscfg_tracker_ros.msg import ClassPosteriors

    updates = ros.listen(ClassPosteriors, "/east/class_posteriors")
    (tmp_path / "short.yaml").write_text("simulator: {revisit_interval: 1, n: 2, delta: 1}")
    arguments = ("scenario:=asym", "seed:=1", "speed_up:=1000", "params_file:=short.yaml", "namespace:=east")
    launch("simulation", *arguments, "out:=2024").assert_clean_end(4)
    assert [track["class"] for track in read_results(tmp_path / "2024").summary["tracks"]] == ["asym"]
    last = [posterior for update in updates for posterior in update.posteriors][-1]
    assert max(last.classes, key=lambda item: item.probability).name == "asym"


def test_ctrl_c_ends_a_simulation_and_leaves_its_results(ros, launch, tmp_path):
    from cscfg_tracker_ros.msg import Tracks

    updates = ros.listen(Tracks, "/tracks")
    run = launch("simulation", "out:=out")
    ros.wait_until(lambda: len(updates) > 20, "tracks")
    run.press_ctrl_c()
    run.assert_clean_end(4)
    summary = read_results(tmp_path / "out").summary
    assert summary["scans"] >= 20 and len(summary["tracks"]) == 1
    assert (tmp_path / "out" / "report.html").is_file() or "no report is written" in run.output


def test_a_launch_with_the_console_outlasts_its_input_and_keeps_later_commands(ros, launch, tmp_path):
    from cscfg_tracker_ros.console.client import PageClient

    (tmp_path / "short.yaml").write_text("simulator: {revisit_interval: 2, n: 2, delta: 1}")
    arguments = ("speed_up:=1000", "params_file:=short.yaml", "namespace:=east", "out:=out")
    run = launch("simulation", *arguments, "console:=true", "console_port:=0")
    _, facts = ros.status("/east/console", lambda _, facts: facts["linked"] == "True")
    with contextlib.closing(PageClient(facts["address"])) as page:
        ros.wait_until(lambda: "has ended" in str(page.newest.get("status")) and page.alerts, "the end of the input")
        ref = page.send("alert", id=1, state="dismissed", note="an exercise")
        ros.wait_until(lambda: ref in page.replies, "the reply")
    run.press_ctrl_c()
    run.assert_clean_end(5)
    assert read_results(tmp_path / "out").summary["alert_records"]["1"]["note"] == "an exercise"


@pytest.mark.parametrize(("name", "processes"), [("tracker", 3), ("radar", 4)])
def test_a_live_launch_leaves_results_after_ctrl_c(ros, launch, radar, patrol, tmp_path, name, processes):
    run = launch(name, GRID, "out:=out")
    ros.status("/result_recorder", lambda _, values: len(values["inputs found"].split()) >= 7)
    radar.connect(patrol.scans[0])
    radar.play(patrol.scans[:40])
    run.press_ctrl_c()
    run.assert_clean_end(processes)
    assert read_results(tmp_path / "out").tracks["time"][-1] == patrol.scans[39].time


def test_ctrl_c_is_clean_while_the_nodes_still_import(ros, launch):
    run = launch("tracker")
    ros.wait_until(lambda: len(run.processes) == 2, "the processes")
    for pid in run.processes.values():
        ros.wait_until(lambda pid=pid: "_multiarray_umath" in Path(f"/proc/{pid}/maps").read_text(), "NumPy to load")
    run.press_ctrl_c()
    run.assert_clean_end(2)


def test_a_launch_fails_with_the_process_that_feeds_it(ros, launch):
    run = launch("simulation")
    ros.status("/gmti_simulator")
    os.kill(run.processes["gmti_simulator"], signal.SIGKILL)
    assert run.wait() == 1
    assert "the trackers have no input" in run.output


@pytest.mark.parametrize(
    "text",
    [
        "base_tracker:\n  ros__parameters:\n    radar: {sigma_range: 7}\n    map.source: grid:2x2:50\n",
        "\ufeffradar:\r\n  sigma_range: 7\r\n  footprint: []\r\nmap.source: grid:2x2:50\r\n",
    ],
    ids=["ROS", "plain"],
)
def test_arguments_win_over_the_parameter_file_which_wins_over_the_defaults(ros, launch, tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    run = launch("tracker", "params_file:=mine.yaml", "map:=grid:3x3:80", "origin:=-33.9,18")
    assert parameter(ros, "/base_tracker", "radar.sigma_range") == 7.0
    for node in ("/base_tracker", "/meta_tracker"):
        assert parameter(ros, node, "map.source") == "grid:3x3:80"
        assert parameter(ros, node, "map.origin") == [-33.9, 18.0]
    run.press_ctrl_c()
    run.assert_clean_end(2)


def test_the_stanag_launch_gives_the_bridge_its_url_and_outlasts_a_turn(ros, launch):
    with socket.create_server(("127.0.0.1", 0)) as radar:
        run = launch("stanag", f"url:=tcp://127.0.0.1:{radar.getsockname()[1]}")
        ros.status("/stanag_bridge", lambda _, values: values["connected"] == values["linked"] == "True")
        assert parameter(ros, "/base_tracker", "node.input_timeout") == 300
        ros.status("/meta_tracker")
        run.press_ctrl_c()
        run.assert_clean_end(3)


def test_the_radar_launch_gives_the_bridge_its_presets(ros, launch):
    run = launch("radar", "driver:=smartmicro", "platform:=px4", "radar_topic:=/front/targets")
    assert parameter(ros, "/radar_bridge", "driver.doppler_field") == ["radial_speed"]
    assert parameter(ros, "/radar_bridge", "driver.radar_topic") == "/front/targets"
    ros.status("/base_tracker")
    ros.status("/meta_tracker")
    run.press_ctrl_c()
    run.assert_clean_end(3)


@pytest.fixture
def simulated_bag(tmp_path):
    pytest.importorskip("ros2bag", reason="`ros2 bag play` is not installed")
    pytest.importorskip("rosbags")
    from cscfg_tracker_ros.cli.main import main

    assert main(["simulate", "--out", str(tmp_path / "case"), "--bag", "--set", "simulator.duration=20"]) == 0
    return next((tmp_path / "case").rglob("metadata.yaml")).parent


def test_a_replay_waits_out_its_delay_and_tracks_a_bag_in_a_namespace(ros, launch, simulated_bag, tmp_path):
    from cscfg_tracker_ros.msg import Tracks

    updates = ros.listen(Tracks, "/east/tracks")
    run = launch("replay", f"bag:={simulated_bag}", "rate:=10", "delay:=6", GRID, "namespace:=east", "out:=out")
    ros.status("/east/base_tracker", lambda _, values: "detections" in values["inputs found"])
    ready = time.monotonic()
    ros.wait_until(lambda: updates, "tracks")
    assert time.monotonic() - ready > 5
    run.assert_clean_end(4)
    results = read_results(tmp_path / "out")
    assert results.summary["scans"] == len(results.truth) >= 100 and not results.summary["counts"]
    assert len(results.summary["tracks"]) == 1


@pytest.mark.parametrize("kind", ["no QoS", "SQLite", "ROS 1", "unstamped", "unknown to the player"])
def test_a_fast_replay_of_a_drivers_bag_gives_the_tracks_of_the_offline_run(launch, tmp_path, kind):
    pytest.importorskip("ros2bag", reason="`ros2 bag play` is not installed")
    import flight

    from cscfg_tracker_ros.cli.main import main

    flown, types = flight.Flight(), flight.ros1_types() if kind == "ROS 1" else None
    mount = flight.transforms(("base_link", "radar", flown.arm, flown.mount), types=types)
    messages = [("/tf_static", flight.START - 1, mount), *flown.messages(flight.straight_drive(30), types=types)]
    for topic, _, message in messages:
        if kind == "unstamped" and topic == "/radar":
            message.header.stamp.sec = message.header.stamp.nanosec = 0
    bag = tmp_path / ("flight.bag" if types else "flight")
    flight.record(bag, messages, "SQLITE3" if kind == "SQLite" else "MCAP")
    if kind == "unknown to the player":
        metadata = bag / "metadata.yaml"
        metadata.write_text(metadata.read_text().replace("storage_identifier: mcap", "storage_identifier: other"))
    assert main(["track", str(bag), "--map", "grid:6x6:100", "--out", str(tmp_path / "offline")]) == 0

    assert launch("replay", f"bag:={bag}", "rate:=20", "delay:=0", GRID, "out:=live").wait() == 0
    live, offline = (read_results(tmp_path / name) for name in ("live", "offline"))
    assert (live.summary["scans"], live.summary["counts"]) == (150, offline.summary["counts"])
    assert live.tracks["time"] == pytest.approx(offline.tracks["time"], abs=1e-5, rel=0)
    assert np.median(np.hypot(*(live.tracks[axis] - offline.tracks[axis] for axis in "xy"))) < 0.5


def test_a_launch_file_written_for_the_release_still_runs(ros, launch, simulated_bag, tmp_path):
    from cscfg_tracker_ros.msg import Tracks

    (tmp_path / "mine.launch.py").write_text(
        f"""
from launch.actions import ExecuteProcess
from cscfg_tracker_ros.nodes.launching import DRIVER_ARGUMENTS, TRACKERS, describe_launch, end_with_input

def generate_launch_description():
    command = ["ros2", "bag", "play", "{simulated_bag}", "--clock", "--delay", "15", "--rate", "2"]
    player = ExecuteProcess(cmd=command, on_exit=end_with_input)
    return describe_launch((*TRACKERS, "radar_bridge"), "tracker.yaml", DRIVER_ARGUMENTS, sim_time=True, also=[player])
"""
    )
    updates = ros.listen(Tracks, "/tracks")
    launch(tmp_path / "mine.launch.py", GRID).assert_clean_end(4)
    assert any(update.tracks for update in updates)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulation speed_up:=-1", "simulator.speed_up must be above 0"),
        ("tracker params_file:=absent.yaml", "absent.yaml"),
        ("tracker map:=absent.osm", "absent.osm"),
        ("radar driver:=unheard_of", "smartmicro"),
        ("replay bag:=absent", "there is no bag at absent"),
        ("replay bag:=. rate:=0", "rate must be a number, above 0"),
        ("replay bag:=. delay:=soon", "delay must be a number, 0 or more"),
        ("replay bag:=.", "is not a bag"),
        ("simulation out:=launch.log", "it is a file, not a folder"),
    ],
)
def test_a_bad_argument_ends_the_launch_with_its_cause(launch, words, cause):
    run = launch(*words.split())
    assert run.wait() == 1
    assert cause in run.output
    assert "Traceback" not in run.output
