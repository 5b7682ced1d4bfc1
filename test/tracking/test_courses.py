"""Drivers seldom double back, which tells two of them apart after they have met."""

import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.tracking.identity.courses import Marks
from cscfg_tracker_ros.tracking.models.roads import Network
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

PRECISE = (2, 0.2, 0.001)
AIRCRAFT = (-3000, -3000, 0, 0)


def trail(scene, points, priors, ordinary=True):
    car, found = scene.vehicle(points), Marks()
    for time in np.arange(car.times[-1]).tolist():
        found.extend(time, *car.state(time)[:2].tolist(), ordinary, priors)
    return found


@pytest.fixture
def priors():
    return TrafficPriors(Network(grid(1, 1, 100)))


def test_how_seldom_drivers_double_back_is_learnt(scene, priors):
    assert priors.against_course() == pytest.approx(1)
    trail(scene, [(0, 0), (300, 0)] * 20, priors)
    assert priors.against_course() > 0.5
    trail(scene, [(0, 0), (100_000, 0)], priors)
    assert priors.against_course() < 0.05


def test_a_swap_is_favoured_if_it_spares_both_from_doubling_back_unless_they_drive_patterns(scene, priors):
    def gain(ordinary):
        first = trail(scene, [(-200, -200), (-200, 0), (0, 0), (0, -200)], priors, ordinary)
        second = trail(scene, [(200, 200), (200, 0), (0, 0), (0, 200)], priors, ordinary)
        before = first.swap_gain(second, 40.0, priors)
        first.swap(second, 40.0)
        return before, first.swap_gain(second, 40.0, priors)

    trail(scene, [(0, 0), (100_000, 0)], priors)
    before, after = gain(True)
    assert before > 100 and after == pytest.approx(1 / before)
    assert gain(False) == (1, 1)


@pytest.mark.parametrize(("doubling_back", "swapped"), [(True, True), (False, False)])
def test_ids_change_places_when_two_vehicles_that_met_both_seem_to_double_back(scene, doubling_back, swapped):
    """One comes from the south-west and one from the north-west. They share a road, and component north and south."""
    corners = {"sw": (-150, -900), "nw": (-150, 900), "j": (-150, 0), "o": (0, 0), "n": (0, 900), "s": (0, -900)}
    corners |= {"a": (-2900, -2000), "b": (2900, -2000)}
    town = scene.streets(corners, [("sw", "j"), ("nw", "j"), ("j", "o"), ("o", "n"), ("o", "s"), ("a", "b")])
    side = -1 if doubling_back else 1
    first = scene.vehicle([(-150, -850), (-150, 0), (0, 0), (0, 400 * side)])
    second = scene.vehicle([(-150, 865), (-150, 0), (0, 0), (0, -400 * side)])
    direct = [scene.vehicle([(x, -2000), (x + 1400, -2000)]) for x in range(-2800, 1400, 400)]
    scans = scene.scans(first, second, *direct, until=135, sigmas=PRECISE, aircraft=AIRCRAFT)
    outcome = scene.track(scans, town)

    def track_of(time):
        return min(outcome.at(time), key=lambda e: np.hypot(*(e.state - first.state(time))[:2])).track

    assert (track_of(50) != track_of(134)) == swapped
