import re
import signal
import subprocess
import sys
import urllib.request

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.results.reader import read_summary

pytest.importorskip("rclpy")
MAP = ["--map", "grid:6x6:100"]


def test_a_recording_is_played_to_the_console_and_leaves_the_result_of_the_offline_run(tmp_path):
    assert main(["simulate", *MAP, "--set", "simulator.revisit_interval=2", "--out", str(tmp_path / "case")]) == 0
    recording = str(tmp_path / "case" / "detections.csv")
    command = [
        sys.executable,
        "-P",
        "-m",
        "cscfg_tracker_ros",
        "live",
        recording,
        *MAP,
        "--port",
        "0",
        "--speed",
        "500",
    ]
    with subprocess.Popen([*command, "--out", tmp_path / "live"], stdout=subprocess.PIPE, text=True) as live:
        try:
            said = ""
            for line in live.stdout:
                said += line
                if "The input has" in line:
                    break
            assert re.search(r"ROS domain: \d+", said) and "alert for track 1" in said, said
            with urllib.request.urlopen(re.search(r"http://127\.0\.0\.1:\d+/", said)[0]) as page:
                assert b"<html" in page.read()
        finally:
            live.send_signal(signal.SIGINT)
            said = live.communicate(timeout=120)[0]
    assert live.returncode == 0 and (tmp_path / "live" / "report.html").exists(), said

    assert main(["track", recording, *MAP, "--out", str(tmp_path / "offline")]) == 0
    ours, offline = (read_summary(tmp_path / name) for name in ("live", "offline"))
    assert ours["finished"] and ours["scans"] == offline["scans"]
    for name in ("id", "class", "route"):
        assert [track[name] for track in ours["tracks"]] == [track[name] for track in offline["tracks"]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["simulaton"], "did you mean 'simulation'"),
        (["driver", "--speed", "2"], "its own pace"),
        (["driver", "--traffic", "2"], "goes with the source `simulation`"),
        (["simulation", "--speed", "0"], "above 0"),
        (["simulation", "--port", "99999"], "at most 65535"),
        (["simulation", "--domain", "x"], "from 0 to 232"),
        (["simulation", "--host", "0.0.0.0"], "needs a token"),
    ],
)
def test_a_bad_argument_is_named_before_any_node_starts(words, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("CSCFG_TOKEN", raising=False)
    assert main(["live", *words, "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
