"""One town's traffic, tracked live, in hindsight and in tiles, and scored against its truth."""

import shutil

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.experiments.paper.identity import IdentityTally
from cscfg_tracker_ros.experiments.towns import town_traffic
from cscfg_tracker_ros.recordings.case import write_case
from cscfg_tracker_ros.results.reader import read_results
from cscfg_tracker_ros.settings import Settings

FOOTPRINT = [600, 600, 1320, 1320]
VALUES = {"traffic": 14, "vehicles": 1, "scenario": "patrol", "duration": 240, "seed": 3}


class Town:
    def __init__(self, folder):
        values = {f"simulator.{name}": value for name, value in VALUES.items()}
        scenario = town_traffic(Settings(), values | {"radar.footprint": FOOTPRINT, "radar.false_alarms_per_scan": 2})
        scans = list(scenario)
        write_case(folder, scenario, scans)
        self.folder, self.truths = folder, [truth for _, truth in scans]

    def track(self, name, *options):
        case = ["--config", str(self.folder / "settings.yaml"), "--out", str(self.folder / name), *options]
        assert main(["track", str(self.folder / "detections.csv"), *case]) == 0
        return read_results(self.folder / name)

    def rows(self, results):
        states = np.column_stack([results.tracks[name] for name in ("x", "y", "vx", "vy")])
        at = [np.abs(results.tracks["time"] - truth.time) < 1e-3 for truth in self.truths]
        return [(results.tracks["track"][now].astype(int), states[now]) for now in at]

    def idf1(self, results):
        return IdentityTally(self.truths, self.rows(results), FOOTPRINT).idf1

    def squared_error(self, results):
        squares = [
            ((states[:, None] - truth.states) ** 2).sum(axis=2).min(axis=1)
            for truth, (_, states) in zip(self.truths, self.rows(results), strict=True)
            if len(truth.states)
        ]
        return np.minimum(np.concatenate(squares), 400).mean()


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def live(town):
    return town.track("live")


@pytest.fixture(scope="module")
def hindsight(town):
    return town.track("hindsight", "--hindsight")


def test_vehicles_keep_their_ids_in_traffic(town, live):
    assert len(live.summary["tracks"]) > 20
    assert town.idf1(live) > 0.83


def test_hindsight_is_nearer_the_truth(town, live, hindsight):
    assert hindsight.summary["hindsight"] and not live.summary["hindsight"]
    assert town.idf1(hindsight) > town.idf1(live)
    assert town.squared_error(hindsight) < 0.6 * town.squared_error(live)


def test_no_track_leaps_in_hindsight(hindsight):
    order = np.lexsort((hindsight.tracks["time"], hindsight.tracks["track"]))
    track, time, x, y = (np.diff(hindsight.tracks[name][order]) for name in ("track", "time", "x", "y"))
    assert (np.hypot(x, y) / time)[track == 0].max() < 30


def test_the_origins_that_are_stated_as_sure_are_right(town, live):
    firsts = {}
    for truth in town.truths:
        for vehicle, state in zip(truth.vehicles.tolist(), truth.states, strict=True):
            if (state[:2] > FOOTPRINT[:2]).all() and (state[:2] < FOOTPRINT[2:]).all():
                firsts.setdefault(vehicle, state[:2])
    right, rows = [], town.rows(live)
    for track in live.summary["tracks"]:
        assert track["ended"] in ("parked", "left", "lost", "flight_end")
        chances = [origin["probability"] for origin in track["origins"]]
        assert chances == sorted(chances, reverse=True) and sum(chances) < 1.001
        held = [index for index, (ids, _) in enumerate(rows) if track["id"] in ids]
        if max(chances, default=0) > 0.8:
            (ids, states), truth = rows[held[len(held) // 2]], town.truths[held[len(held) // 2]]
            distances = np.hypot(*(truth.states - states[ids == track["id"]])[:, :2].T)
            if distances.min() < 25:
                first = firsts[truth.vehicles[distances.argmin()]]
                right.append(np.hypot(*(first - [track["origins"][0][axis] for axis in "xy"])) < 100)
    assert len(right) > 10 and np.mean(right) > 0.85


def test_tiles_on_two_workers_lose_little_at_their_seams(town, hindsight):
    tiled = town.track("tiled", "--hindsight", "--set", "tracker.tiles=[2,1]", "--jobs", "2")
    assert town.idf1(tiled) > town.idf1(hindsight) - 0.03
    tracks, x = tiled.tracks["track"], tiled.tracks["x"]
    assert len(set(tracks[x < 860]) & set(tracks[x > 1060])) > 3
    detections = [sum(len(scan["detections"]) for scan in each.scans) for each in (tiled, hindsight)]
    assert detections[0] == pytest.approx(detections[1], rel=0.01)


def test_tiles_need_hindsight(town, capsys):
    arguments = ["--set", "tracker.tiles=[2,1]", "--out", str(town.folder / "none")]
    assert main(["track", str(town.folder / "detections.csv"), *arguments]) == 2
    assert "--hindsight" in capsys.readouterr().err


def test_an_unfinished_result_has_origins_too(town, live, tmp_path):
    folder = shutil.copytree(town.folder / "live", tmp_path / "cut")
    text = (folder / "summary.json").read_text()
    (folder / "summary.json").write_text(text.replace('"finished": true', '"finished": false').replace("origins", "x"))
    with (folder / "segments.jsonl").open("a") as stream:
        stream.write('{"id":99999,"track":')
    assert [track["origins"] for track in read_results(folder).summary["tracks"]] == [
        track["origins"] for track in live.summary["tracks"]
    ]
