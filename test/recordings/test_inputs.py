"""The small files in test/inputs stand for faults from public bug reports. Each is tracked as a user would."""

import csv
import json
from pathlib import Path
from statistics import median

import pytest

from cscfg_tracker_ros.cli.main import main

INPUTS = Path(__file__).parents[1] / "inputs"
GRID = "--map grid:6x6:100 --origin 48.4,15.6"


@pytest.mark.parametrize(
    ("name", "options", "right", "said"),
    [
        ("boot-clock.csv", "", {"time": 5, "vx": 10}, "milliseconds"),
        ("compact-times.csv", "", {"time": 1_704_113_955, "vx": 10}, ""),
        ("date-column.csv", "", {"time": 1_717_199_985, "vx": 10}, ""),
        ("midnight.csv", "--map grid:6x6:100", {"time": 86_385}, "midnight"),
        ("whole-seconds.csv", "", {"vx": 15}, "cut to 1 s"),
        ("one-stamp.gpx", GRID, {"vx": 10}, "one time stamp"),
        ("untimed.gpx", GRID, {"roads": 5}, "15 s apart"),
        ("fix-a-minute.csv", "--map grid:20x4:100 --origin 48.4,15.6", {"roads": 14}, ""),
        ("hemisphere-columns.csv", "", {"latitude": -33.4, "longitude": -70.6}, ""),
        ("hash-name.csv", "", {"vehicles": ["#12", "Van 7"]}, ""),
        ("name-is-a-note.csv", "", {"vx": 10}, "a note"),
        ("xy-columns.csv", "", {"latitude": 48.4, "vx": 10}, "longitude"),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value[-4:-3] else "",
)
def test_an_input_gives_its_right_value(tmp_path, caplog, name, options, right, said):
    assert main(["track", str(INPUTS / name), "--out", str(tmp_path), *options.split()]) == 0
    tracks = json.loads((tmp_path / "summary.json").read_text())["tracks"]
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))
    assert len(tracks) == len(right.get("vehicles", "1"))
    assert [said in message for message in caplog.messages if name in message] == [True] * bool(said)
    for key, value in right.items():
        if key == "vehicles":
            assert [track["vehicle"] for track in tracks] == value
        elif key == "roads":
            assert len(tracks[0]["route"]) >= value
        elif key == "time":
            assert 0 <= float(rows[0]["time"]) - value < 5
        else:
            assert median(float(row[key]) for row in rows) == pytest.approx(value, abs=1 if key == "vx" else 0.01)


@pytest.mark.parametrize(
    ("name", "options", "velocity"),
    [
        ("two-jobs", "--map grid:6x6:500", (0, 15)),
        ("helicopter", "--map grid:6x6:500", (0, 15)),
        ("no-heights", "--map grid:6x6:500 --set radar.ground_height=1600", (0, 15)),
        ("stated-false-alarms", "--map grid:6x6:500", None),
        ("tunnel", "--map tunnel.osm", None),
    ],
)
def test_a_stanag_file_of_one_car_gives_one_track(tmp_path, monkeypatch, name, options, velocity):
    pytest.importorskip("stanag4607")
    monkeypatch.chdir(INPUTS)
    assert main(["track", f"{name}.4607", "--origin", "39.75,-105", "--out", str(tmp_path), *options.split()]) == 0
    (track,) = json.loads((tmp_path / "summary.json").read_text())["tracks"]
    assert not track["alerts"]
    if velocity:
        rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))
        assert [median(float(row[key]) for row in rows) for key in ("vx", "vy")] == pytest.approx(velocity, abs=1)


@pytest.mark.parametrize(
    ("name", "rule", "options", "alerts"),
    [
        ("ignition-off.csv", "move_stop_move", "", 1),
        ("heartbeat.csv", "move_stop_move", "", 1),
        ("short-silent-stop.csv", "move_stop_move", "", 1),
        ("sent-late.csv", "move_stop_move", "", 0),
        ("three-wild-fixes.csv", "closed_zone", "--set map.zones.closed=[500,210,40]", 0),
        ("lawful-reverse.csv", "wrong_way", "--map conditional.osm", 0),
        ("lawful-reverse.csv", "wrong_way", "--map conditional.osm --set map.contraflow=false", 1),
    ],
)
def test_a_logged_drive_is_one_track_with_its_right_alerts(tmp_path, monkeypatch, name, rule, options, alerts):
    monkeypatch.chdir(INPUTS)
    options = f"--map grid:20x4:100 --origin 48.4,15.6 --set grammar.classes=[normal,{rule}] {options}"
    assert main(["track", name, "--out", str(tmp_path), *options.split()]) == 0
    (track,) = json.loads((tmp_path / "summary.json").read_text())["tracks"]
    assert [alert["class"] for alert in track["alerts"]] == [rule] * alerts


@pytest.mark.parametrize(("stood", "lost", "alerts"), [(0, 100, 0), (900, 40, 1)], ids=["a tunnel", "a cold start"])
def test_a_logger_that_misses_a_part_of_the_drive_keeps_its_track(tmp_path, stood, lost, alerts):
    rows = [f"{time + stood * (time > 30)},{10 * time},100" for time in range(lost + 60) if not 30 < time < 30 + lost]
    (path := tmp_path / "drive.csv").write_text("\n".join(["time,x,y", *rows]))
    options = ["--map", "grid:20x2:100", "--set", "grammar.classes=[normal,move_stop_move]"]
    assert main(["track", str(path), "--out", str(tmp_path / "out"), *options]) == 0
    (track,) = json.loads((tmp_path / "out/summary.json").read_text())["tracks"]
    assert len(track["alerts"]) == alerts
