import numpy as np
import pytest

from cscfg_tracker_ros.experiments.paper.alerts import Traffic
from cscfg_tracker_ros.experiments.paper.sumo import drive_in_sumo
from cscfg_tracker_ros.experiments.paper.trials import Trial
from cscfg_tracker_ros.settings import Settings

pytest.importorskip("sumo")


def test_sumo_drives_our_route_on_our_map_among_its_own_traffic():
    scenario = Trial("patrol", 2, 1, seed=1).scenario(Settings())
    roadmap, route = scenario.roadmap, scenario.trips[0].route
    seconds = drive_in_sumo(scenario.town, [route], [0, 5, 9], np.random.default_rng(0))
    assert {number for _, numbers, _ in seconds for number in numbers} == {0, 1, 2, 3}
    states = np.concatenate([states[numbers == 0] for _, numbers, states in seconds])
    middles = np.array([roadmap.line(road).mean(axis=0) for road in route])
    second = 0
    for middle in middles:
        second += np.flatnonzero(np.hypot(*(states[second:, :2] - middle).T) < 9)[0]
    assert second > len(states) - 15
    assert np.median(np.abs(np.diff(states[:, :2], axis=0) - states[1:, 2:])) < 0.1


def test_scores_agree_with_the_alerts_that_were_raised():
    result = Traffic(seed=2, patterns=1, seconds=15)(Settings().with_values({"map.source": "grid:4x3:80"}))
    assert {track["vehicle"] for track in result["tracks"] if track["alerted"]} == {0}
    assert len(result["tracks"]) >= 4
    assert all(track["alerted"] == (track["score"] > result["threshold"]) for track in result["tracks"])
