import numpy as np
import pytest

pytest.importorskip("rclpy")

from cscfg_tracker_ros.nodes.arrival import Ticks


def test_messages_between_two_ticks_of_a_fast_player_get_their_own_times():
    ticks = Ticks()
    assert ticks.at(7.0) == 0
    for wall in np.arange(41) / 40:
        ticks.add(7 + wall, 500 + 10 * wall)
    arrivals = [7.505, 7.51, 7.515, 8.01, 8.02]
    assert [ticks.at(wall) for wall in arrivals] == pytest.approx([505.05, 505.1, 505.15, 510.1, 510.2])
    assert ticks.at(60.0) == ticks.at(90.0) < 513, "a clock that has stopped must not run on"

    ticks.add(8.025, 100.0)
    ticks.add(8.05, 100.25)
    assert ticks.at(8.04) == pytest.approx(100.15), "the bag looped"
