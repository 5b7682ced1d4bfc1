"""What was learnt of a town outlasts the tracker that learnt it."""

import dataclasses
import json

import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.grid import grid

SEEN = {"aircraft": (-4000, 0, 0, 0), "exact": True}
VALUES = {"tracker_max_unseen_time": 25, "tracker_coast_time": 25, "installation_learn": False}


def left_turns(scene):
    cars = [scene.vehicle([(-60, 0, t), (0, 0, t + 8), (0, 150, t + 28)]) for t in range(0, 36, 6)]
    return scene.scans(*cars, until=60, **SEEN)


def weight_of_left_turn(scene, earlier=(), **values):
    """A car comes to the junction long after the earlier scans, and the radar looks away."""
    scans = scene.looking_away(scene.scans(scene.vehicle([(-60, 0, 0), (60, 0, 16)]), until=13, **SEEN), 6)
    scans = [dataclasses.replace(scan, time=scan.time + 5000) for scan in scans]
    outcome = scene.track([*earlier, *scans], scene.crossroads(), **VALUES, **values)
    return outcome.weight_on("o>n", 5012, outcome.ids[-1])


def test_it_outlasts_a_jump_of_the_clock_and_passes_to_another_tracker_and_through_a_file(scene, tmp_path):
    path, scans = str(tmp_path / "town.json"), left_turns(scene)
    both = {"tracker_traffic_from": path, "tracker_traffic_save_to": path}
    traffic = scene.track(scans, scene.crossroads(), **VALUES, **both).tracker.traffic()
    handed = weight_of_left_turn(scene, traffic=traffic)
    assert handed > 1.5 * weight_of_left_turn(scene)
    assert weight_of_left_turn(scene, tracker_traffic_from=path) == handed
    assert weight_of_left_turn(scene, scans) == pytest.approx(handed, rel=0.1)
    assert scene.tracker(scene.crossroads(), traffic).traffic() == traffic


def test_a_file_is_read_however_it_was_saved_and_refused_if_it_is_not_this_towns(scene, tmp_path):
    path, town = tmp_path / "town.json", scene.crossroads()
    traffic = scene.track(left_turns(scene), town, tracker_traffic_save_to=str(path)).tracker.traffic()
    assert not scene.tracker(town, tracker_traffic_save_to=str(path)).finish()
    stored = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(stored, indent=2, sort_keys=True), encoding="utf-16")
    assert scene.tracker(town, tracker_traffic_from=str(path)).traffic() == traffic
    with pytest.raises(InputError, match="another map"):
        scene.tracker(grid(2, 2, 100), tracker_traffic_from=str(path))
    for content, words in [
        (stored | {"counts": {}}, "damaged"),
        ([], "not a file that"),
        (stored | {"format_version": 2}, "2"),
    ]:
        path.write_text(json.dumps(content), encoding="utf-8")
        with pytest.raises(InputError, match=words):
            scene.tracker(town, tracker_traffic_from=str(path))
    with pytest.raises(InputError, match="cannot be read"):
        scene.tracker(town, tracker_traffic_from=str(tmp_path / "none.json"))


def test_a_file_of_something_else_is_not_written_over(scene, tmp_path, caplog):
    path = tmp_path / "notes.json"
    path.write_text("{}", encoding="utf-8")
    scene.track(scene.scans(until=3), tracker_traffic_save_to=str(path))
    assert path.read_text(encoding="utf-8") == "{}" and "tracker.traffic_save_to" in caplog.text
