import numpy as np
import pytest

from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.sensor import Sensor


def sensor(**radar):
    return Sensor(np.array([0.0, 0, 600, 600]), Settings().with_values({"radar": radar}))


def look(states, **radar):
    return sensor(**radar).scan(0.0, np.array(states, dtype=float).reshape(-1, 4), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("time", "position", "velocity"),
    [
        (0, (-500, -500), (100, 0)),
        (16, (1000, -400), (0, 100)),
        (45, (-500, 1000), (0, -100)),
        (61, (-400, -500), (100, 0)),
    ],
)
def test_the_aircraft_flies_the_papers_square(time, position, velocity):
    centre = sensor().phase_centre(time)
    assert [*centre.position, *centre.velocity] == pytest.approx([*position, 3000, *velocity, 0])


def test_returns_have_the_radars_noise_and_misses():
    detections = look([[3500, -500, 10, 0]] * 4000, detection_probability=0.7).detections
    assert len(detections) == pytest.approx(2800, abs=90)
    assert detections.mean(axis=0) == pytest.approx([5000, -90 * 0.8, 0], rel=3e-4, abs=1e-3)
    assert detections.std(axis=0) == pytest.approx([5, 0.3, np.radians(0.5)], rel=0.05)


def test_the_blind_zone_hides_parked_and_crossing_vehicles():
    parked, crossing, receding = [100, -500, 0, 0], [200, -500, 0, 15], [3500, -500, 10, 0]
    scan = look([parked, crossing, receding], detection_probability=1, min_detectable_velocity=1)
    assert scan.detections[:, 0] == pytest.approx([5000], abs=20)


def test_only_the_footprint_has_returns_and_clutter_fills_it():
    footprint = [100, 200, 300, 500]
    assert not len(look([[50, 300, 10, 0]], detection_probability=1, footprint=footprint).detections)
    scan = look([], false_alarms_per_scan=2000, footprint=footprint, ground_height=250)
    places = ground_positions(scan.detections, scan.phase_centre, 250)
    assert len(places) == pytest.approx(2000, abs=150)
    assert [*places.min(axis=0), *places.max(axis=0)] == pytest.approx(footprint, abs=2)
