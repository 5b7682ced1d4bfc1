import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.recordings.bags.reader import read_bag
from cscfg_tracker_ros.settings import Settings

FILES = ("case.json", "detections.csv", "settings.yaml", "truth.csv")


def simulate(folder, *words):
    return main(["simulate", "--out", str(folder), "--set", "simulator.revisit_interval=1", *map(str, words)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_scorer_takes_a_case(shared, tmp_path):
    assert simulate(tmp_path, "--scenario", "asym", "--set", "simulator.n=2") == 0
    command = [sys.executable, shared / "score.py", tmp_path, "--command", Path(sys.executable).with_name("cscfg")]
    if not command[-1].exists():
        pytest.skip("cscfg is not installed beside this Python")
    figures = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    assert figures["coverage"] > 0.95
    assert figures["correct"] == 1


def test_the_stored_settings_give_the_same_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Straße.yaml").write_text(
        "map: {vertex_positions: [0, 0, 200, 0, 0, 200], roads: [1 - 2, 2 - 3, 3 - 1]}", encoding="utf-8"
    )
    assert simulate("a", "--map", "Straße.yaml", "--scenario", "normal", "--traffic", 2, "--seed", 7) == 0
    monkeypatch.chdir(tmp_path / "a")
    assert main(["simulate", "--config", "settings.yaml", "--out", "../b"]) == 0
    assert tuple(sorted(contents(tmp_path / "b"))) == FILES
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_the_bag_holds_the_scans_of_the_table(tmp_path):
    pytest.importorskip("rosbags")
    assert simulate(tmp_path, "--bag", "--duration", 20, "--traffic", 3) == 0
    rows = np.loadtxt(tmp_path / "detections.csv", delimiter=",", skiprows=1)
    scans = read_bag(tmp_path / "bag", Settings(), Counter(), lambda _: None)
    assert np.concatenate([scan.detections[:, :2] for scan in scans]) == pytest.approx(rows[:, 1:3], abs=1e-3)


@pytest.mark.parametrize(
    "words", [("--scenario", "patrl"), ("--seed", "x"), ("--traffic", "-1"), ("--map", "none.osm")]
)
def test_a_mistake_gets_one_line_and_leaves_the_earlier_case(tmp_path, capsys, words):
    assert simulate(tmp_path, "--duration", 5) == 0
    before = contents(tmp_path)
    assert simulate(tmp_path, *words) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert contents(tmp_path) == before


def test_a_real_recording_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "detections.csv").write_text("mine")
    assert simulate(tmp_path) == 2
    assert "would be lost" in capsys.readouterr().err
    assert contents(tmp_path) == {"detections.csv": b"mine"}
