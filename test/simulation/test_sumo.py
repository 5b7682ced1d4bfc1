import importlib.util
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.sumo.programs import output_of

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("sumo"), reason="SUMO is not installed")

FOOTPRINT = [80, 80, 420, 420]


def scenario_of(values):
    settings = Settings().with_values({"simulator.sumo": True, "simulator.revisit_interval": 1, **values})
    return Scenario(load_roadmap(settings.map), settings)


def paths(truths):
    """Return time, x, y, vx, vy and road of each vehicle."""
    found = {}
    for truth in truths:
        for vehicle, state, road in zip(truth.vehicles, truth.states, truth.roads, strict=True):
            found.setdefault(vehicle, []).append([truth.time, *state, road])
    return {vehicle: np.array(rows) for vehicle, rows in found.items()}


def roads_driven(path):
    return tuple(road for road, _ in itertools.groupby(path[:, 5]))


@pytest.fixture(scope="module")
def town():
    values = {"simulator.n": 2, "simulator.traffic": 12, "simulator.parking": 0.3, "radar.footprint": FOOTPRINT}
    scenario = scenario_of({"map.source": "grid:5x5:100", **values})
    return scenario, [truth for _, truth in scenario]


def test_the_pattern_is_driven_whole_and_ends_the_run(town):
    scenario, truths = town
    path = paths(truths)[0]
    assert roads_driven(path) == scenario.trips[0].route
    assert path[-1, 0] == pytest.approx(scenario.duration, abs=1.5)
    assert {name for truth in truths for name in truth.classes} == {"patrol", "normal"}
    moved, speeds = np.diff(path[:, 1:3], axis=0), (path[1:, 3:5] + path[:-1, 3:5]) / 2
    assert np.median(np.abs(moved - speeds).max(axis=1)) < 0.3


def test_vehicles_come_and_go_at_the_edge_or_from_rest(town):
    _, truths = town
    assert np.mean([len(truth.vehicles) - 1 for truth in truths]) == pytest.approx(12, rel=0.5)
    ordinary = [path for vehicle, path in paths(truths).items() if vehicle]
    ends = np.array([path[end] for path in ordinary for end in (0, -1) if 0 < path[end, 0] < truths[-1].time])
    inside = np.minimum(ends[:, 1:3] - FOOTPRINT[0], FOOTPRINT[2] - ends[:, 1:3]).min(axis=1)
    at_edge, at_rest = inside < 18, np.hypot(ends[:, 3], ends[:, 4]) < 3
    assert inside.min() >= 0
    assert (at_edge | at_rest).all()
    assert min((at_edge & ~at_rest).sum(), (at_rest & ~at_edge).sum()) > 10


def test_vehicles_queue_behind_each_other(town):
    standing = (truth.states[np.hypot(*truth.states[:, 2:].T) < 0.1, :2] for truth in town[1])
    gaps = np.concatenate([pdist(places) for places in standing])
    assert np.isclose(gaps, 7, atol=0.2).sum() > 20  # A car's length, and SUMO's gap of 2.5 m.


def test_the_radar_does_not_change_a_drive_and_leaving_early_ends_sumo():
    values = {"map.source": "grid:2x2:100", "simulator.scenario": "normal", "simulator.duration": 3000}
    often, seldom = (iter(scenario_of({**values, "simulator.revisit_interval": each})) for each in (0.1, 0.7))
    states = [
        np.array([truth.states[0] for _, truth in itertools.islice(*part)]) for part in ((often, 70), (seldom, 10))
    ]
    assert states[0][::7] == pytest.approx(states[1])
    assert (np.abs(np.diff(states[0][10:, :2], axis=0)).sum(axis=1) > 0).all()
    children = Path(f"/proc/{os.getpid()}/task/{os.getpid()}/children")
    running = set(children.read_text().split())
    del often, seldom
    assert len(running - set(children.read_text().split())) == 2


def test_a_scenario_keeps_its_stop_and_its_speeds():
    values = {"simulator.scenario": "move_stop_move,velocity", "simulator.vehicles": 2, "simulator.lights": 0}
    scenario = scenario_of({"map.source": "grid:4x4:200", "map.zones.site": [300, 410, 20], **values})
    stopping, fleeing = (paths(truth for _, truth in scenario)[vehicle] for vehicle in (0, 1))
    assert (np.hypot(stopping[:, 3], stopping[:, 4]) == 0).sum() >= 110
    speeds = np.hypot(fleeing[:, 3], fleeing[:, 4])
    assert ((speeds > 1.5) & (speeds < 3.1)).sum() > 50
    assert speeds.max() > 17


def test_a_failure_of_sumo_is_told():
    with pytest.raises(CscfgError, match=r"SUMO's sumo failed.*absent\.xml"):
        list(output_of("sumo", "-n absent.xml", {}))


def test_terrain_can_be_read_once_sumo_has_been_used():
    pytest.importorskip("rasterio")
    program = "from cscfg_tracker_ros.experiments.towns import sample_town; sample_town(); import rasterio.crs as c"
    done = subprocess.run([sys.executable, "-c", f"{program}; print(c.CRS.from_epsg(32633))"], capture_output=True)
    assert done.stdout.strip() == b"EPSG:32633"


def test_drivers_follow_the_chosen_model_at_the_speeds_that_they_want():
    def speeds(model, spread):
        values = {"simulator.car_following": model, "simulator.speed_spread": spread, "simulator.traffic": 6}
        scenario = scenario_of({"map.source": "grid:3x3:200", "simulator.duration": 40, **values})
        return np.concatenate([np.hypot(*truth.states[:, 2:].T) for _, truth in scenario])

    alike = speeds("IDM", 0)
    assert alike.max() <= 50 / 3.6 + 0.02 < speeds("IDM", 0.3).max()
    assert alike.mean() != speeds("Krauss", 0).mean()
