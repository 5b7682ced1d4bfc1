"""Classes of two vehicles, from radar returns."""

import numpy as np

from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.trip import drive

PAIRS = ["accompany_rectangle", "following_palindrome", "meet_and_part"]
SETTINGS = Settings().with_values({"grammar.classes": ["normal", *PAIRS], "simulator.revisit_interval": 1})
STREET = grid(16, 2, 120)
OUT = [*range(18, 35)]


def convoy(vertices):
    """Drive two vehicles 8 s apart through some vertices, and return the alerts."""
    route = roads_through(STREET, [str(vertex) for vertex in vertices])
    leader = drive(STREET, route, "normal", SETTINGS.simulator, np.random.default_rng(0))
    scans = (scan for scan, _ in Scenario(STREET, SETTINGS, [leader, leader.delayed(8)]))
    frames = list(Pipeline(STREET, SETTINGS).run(scans))
    assert {estimate.track for frame in frames for estimate in frame.base.estimates} == {1, 2}
    return [(alert.trajectory_class, sorted(alert.tracks)) for frame in frames for alert in frame.meta.alerts]


def test_two_vehicles_that_share_a_main_road_raise_no_alert():
    assert convoy(OUT) == []


def test_the_same_two_raise_one_with_both_ids_once_they_retrace_their_way():
    assert convoy(OUT[:8] + OUT[6::-1]) == [("following_palindrome", [1, 2])]
