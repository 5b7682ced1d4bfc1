import numpy as np

from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.map_check import MapCheck
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid


def seen_at(x):
    return Scan(0.0, PhaseCentre(np.array([x - 4000.0, 0, 3000]), np.zeros(3)), np.array([[5000.0, 0, 0]]))


def problem(roadmap, *observations):
    check = MapCheck(roadmap)
    for observation in observations:
        check.add(observation)
    return check.problem()


def test_far_detections_are_a_problem_until_one_is_near():
    assert "far from the map (10.0 km" in problem(grid(2, 2, 100), seen_at(10_200), seen_at(20_000))
    assert problem(grid(2, 2, 100), seen_at(10_200), seen_at(50), seen_at(10_200)) == ""


def test_no_map_and_no_detections_are_no_problem():
    assert problem(Roadmap({}, []), seen_at(1e5)) == ""
    assert problem(grid(2, 2, 100), Fixes(0.0, np.empty((0, 2)), 5.0), Fixes(1.0, np.full((1, 2), np.nan), 5.0)) == ""


def test_a_swapped_origin_is_named():
    def town_seen_from(origin):
        ends = {"a": tuple(origin.to_local(48.41, 15.60)), "b": tuple(origin.to_local(48.42, 15.61))}
        return problem(Roadmap(ends, [Road("a", "b")], origin=origin), seen_at(0))

    assert "seem to be swapped" in town_seen_from(Origin(15.6, 48.41))
    assert "origin is 48.31,15.6" in town_seen_from(Origin(48.31, 15.6))
