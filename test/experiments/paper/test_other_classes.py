"""The classes beyond the paper's three, from radar returns to an alert."""

import pytest

from cscfg_tracker_ros.experiments.paper.other_classes import NAMES, InTraffic
from cscfg_tracker_ros.settings import Settings


@pytest.mark.parametrize("name", NAMES)
def test_a_class_is_found_among_traffic_and_nobody_else_is_blamed(name):
    result = InTraffic(name, seed=1, traffic=2)(Settings())
    assert result["correct"]
    assert result["false"] == 0 and result["ordinary"] >= 2


def test_a_long_stop_is_found_though_the_radar_cannot_see_it():
    assert InTraffic("move_stop_move", seed=2, blind_speed=1.0, traffic=2)(Settings())["correct"]
