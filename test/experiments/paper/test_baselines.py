import pytest

from cscfg_tracker_ros.experiments.paper import baselines
from cscfg_tracker_ros.experiments.paper.trials import Trial, paper_grid
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings


def test_the_mirror_keeps_a_reversed_lap_clockwise():
    grid = paper_grid(100)
    backwards = baselines.mirrored_backwards(grid, roads_through(grid, ["1", "8", "9", "2", "1"]))
    assert backwards == roads_through(grid, ["43", "44", "37", "36", "43"])


@pytest.mark.parametrize("kind", [("equal", 3, 1), ("asym", 2, 2), ("patrol", 3, 1)])
def test_both_parsers_take_the_whole_of_a_true_route(kind):
    trial, classes = Trial(*kind, seed=0), baselines.strict_classes()
    route, name = trial.scenario(Settings()).trips[0].route, trial.trajectory_class
    backwards = baselines.mirrored_backwards(paper_grid(100), route)
    assert baselines.accepted(classes[name], route)[0] == len(route)
    assert baselines.accepted(classes[baselines.BACKWARDS.get(name, name)], backwards)[0] == len(route)
    assert baselines.TwoWayParsing(trial)(Settings())["credit"] == 1


def test_a_parser_stops_where_its_class_cannot_go_on():
    route = Trial("asym", 3, 1, seed=0).scenario(Settings()).trips[0].route
    assert 4 <= baselines.accepted(baselines.strict_classes()["equal"], route)[0] < 9
