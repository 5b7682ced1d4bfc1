import numpy as np
import pytest

from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stops import stops_of

TIMES = np.arange(0, 100, 0.5)


def sightings(speeds, seen):
    rows = np.zeros((len(TIMES), columns.COLUMNS))
    rows[:, columns.TIME], rows[:, columns.X], rows[:, columns.VX] = TIMES, np.cumsum(speeds) / 2, speeds
    return rows[seen]


@pytest.mark.parametrize("blind", [-1, 1, 4])
def test_a_stop_has_its_place_and_length_whether_or_not_it_was_seen(blind):
    speeds = np.interp(TIMES, [20, 25, 65, 70], [10, 0, 0, 10])
    (stop,) = stops_of(sightings(speeds, speeds > blind))
    assert (stop.x, stop.time, stop.duration) == pytest.approx((227, 25, 40), abs=5)


def test_a_vehicle_that_drove_on_unseen_did_not_stop():
    assert stops_of(sightings(np.full(len(TIMES), 8.0), (TIMES < 30) | (TIMES > 36))) == []
