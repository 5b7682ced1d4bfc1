import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.settings.simulator import SimulatorSettings
from cscfg_tracker_ros.simulation.trip import MAX_ACCELERATION, drive

# East for 300 m, a road of no length, then north and east round a bend.
ROADMAP = Roadmap(
    {"a": (0, 0), "b": (300, 0), "c": (300, 0), "d": (500, 200)},
    [Road("a", "b"), Road("b", "c"), Road("c", "d", via=((300, 200),))],
)


def sampled(step=0.05, *, road_speeds=None, stops=(), **simulator):
    rng = np.random.default_rng(1)
    trip = drive(ROADMAP, [0, 1, 2], "x", SimulatorSettings(**simulator), rng, road_speeds=road_speeds, stops=stops)
    return trip, *trip.sample(ROADMAP, np.arange(0, trip.end, step))


def test_a_steady_drive_follows_the_bend():
    trip, states, places = sampled(10, sigma_acceleration=0)
    assert trip.end == pytest.approx(69.8)
    assert states[[0, 4, 6]] == pytest.approx(np.array([[1, 0, 10, 0], [300, 101, 0, 10], [401, 200, 10, 0]]))
    assert places[[0, 4, 6]].tolist() == [0, 2, 2]


def test_speed_is_the_papers_random_walk():
    _, states, _ = sampled(0.2)
    assert np.diff(np.hypot(*states[:, 2:].T)).std() == pytest.approx(0.5 * 0.2, rel=0.1)


def test_a_stop_is_braked_for_and_waited_out():
    _, states, _ = sampled(stops=[(150, 20)], road_speeds=[10, 10, 3], sigma_acceleration=0)
    speeds = np.hypot(*states[:, 2:].T)
    assert (speeds == 0).sum() * 0.05 == pytest.approx(20, abs=0.1)
    assert states[speeds == 0, 0] == pytest.approx(150)
    assert np.abs(np.diff(speeds)).max() <= MAX_ACCELERATION * 0.05 * 1.001
    assert speeds[-1] == pytest.approx(3)
    east = states[states[:, 0] < 299]
    assert np.diff(east[:, 0]) / 0.05 == pytest.approx((east[1:, 2] + east[:-1, 2]) / 2, abs=0.03)


def test_vehicles_wait_just_before_junctions():
    _, states, _ = sampled(stop_probability=1)
    assert set(states[~states[:, 2:].any(axis=1), 0].round()) == {294, 300}


def test_a_vehicle_keeps_to_its_line_across_the_road():
    trip, states, places = sampled(road_width=8)
    assert 0 < abs(trip.offset) <= 4
    assert states[places == 0, 1] == pytest.approx(-trip.offset)
