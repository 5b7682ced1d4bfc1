"""What earlier vehicles did changes what is expected of the next. The junction is at x = 0."""

import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.tracking.filters.mixture import CRUISE
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.motion import Motion

IN_LINE = (-4000, 0, 0, 0)


def after(scene, earlier, last, since, until, **radar):
    """Track some vehicles, and then a last one until the radar looks away. Return the outcome, and that one's id."""
    scans = scene.scans(*earlier, last, until=until, aircraft=IN_LINE, exact=True, **radar)
    values = {"tracker_max_unseen_time": 25, "tracker_coast_time": 25, "installation_learn": False}
    outcome = scene.track(scene.looking_away(scans, since), scene.crossroads(), **values)
    return outcome, min(outcome.at(since - 1), key=lambda e: abs(e.state[0] - last.state(since - 1)[0])).track


def test_turn_ratios_are_learnt(scene):
    def weight_of_left_turn(side):
        earlier = [scene.vehicle([(-60, 0, t), (0, 0, t + 8), (0, 150 * side, t + 28)]) for t in range(0, 36, 6)]
        outcome, track = after(scene, earlier, scene.vehicle([(-60, 0, 90), (60, 0, 106)]), since=96, until=103)
        return outcome.weight_on("o>n", 102, track)

    assert weight_of_left_turn(1) > 2 * weight_of_left_turn(-1)


def test_waits_are_learnt(scene):
    def still_waiting(wait):
        earlier = [scene.stopping(-8, wait, start) for start in range(0, 120, 40)]
        outcome, track = after(scene, earlier, scene.stopping(-8, 40, start=150), since=168, until=185)
        return outcome.weight_on("w>o", 184, track)

    assert still_waiting(30) > 1.5 * still_waiting(4)


def test_the_stop_line_is_learnt(scene):
    def place_of_stop(line):
        earlier = [scene.stopping(line, 4, start) for start in range(0, 60, 15)]
        last = scene.stopping(-8, 40, start=100)
        scans = scene.scans(*earlier, until=100, aircraft=IN_LINE, exact=True, sigmas=(1, 0.3, 0.002))
        scans += scene.scans(last, until=120, aircraft=IN_LINE, exact=True, sigmas=(30, 0.3, 0.01))[100:]
        outcome = scene.track(scans, scene.crossroads(), tracker_max_unseen_time=10, installation_learn=False)
        return outcome.at(119)[0].state[0]

    assert place_of_stop(-4) - place_of_stop(-12) > 2


def test_runs_of_misses_are_learnt(scene):
    """Where vehicles often hide, one that goes unseen is believed in for longer."""

    def seconds_reported(hidden):
        car = scene.vehicle([(-2000, 0), (-100, 0)], hidden=(120, 999))
        gaps = scene.scans(until=150, aircraft=IN_LINE)
        scans = scene.scans(car, until=150, aircraft=IN_LINE, exact=True)
        scans = [gaps[t] if hidden and t % 10 in (4, 5, 6) else scans[t] for t in range(150)]
        outcome = scene.track(scans, scene.crossroads(), installation_learn=False)
        return np.count_nonzero([len(outcome.at(time)) for time in range(120, 150)])

    assert seconds_reported(hidden=True) > seconds_reported(hidden=False) + 2


def test_u_turns_at_one_junction_are_expected_at_the_next(scene):
    def weight_of_u_turn(onward):
        earlier = [scene.vehicle([(210, 300, t), (298, 300, t + 18), (onward, 300, t + 36)]) for t in range(0, 400, 50)]
        last = scene.vehicle([(10, 100, 460), (190, 100, 496)])
        scans = scene.scans(*earlier, last, until=503, aircraft=IN_LINE, exact=True, sigmas=(2, 0.3, 0.001))
        outcome = scene.track(scene.looking_away(scans, 495), tracker_max_unseen_time=12, tracker_coast_time=12)
        return outcome.weight_on("10>9", 502, outcome.ids[-1])

    assert weight_of_u_turn(210) > 1.4 * weight_of_u_turn(390)


def test_where_corners_are_taken_at_speed_a_vehicle_is_not_expected_to_brake(town):
    def chance_of_braking(corners):
        place = town(grid(6, 6, 100))
        place.trees.priors.cruising.add(corners, corners)
        component = place.component("9>10", 85, 10, CRUISE)
        return Motion(1.0, 1.0, 4.0, place.trees).switches(component, Queues().situation(1, component)).braking

    # Braking goes with the share of corners that are braked for. Ten at speed cut a guess worth two corners to a sixth.
    assert chance_of_braking(10.0) / chance_of_braking(0.0) == pytest.approx(2 / 12, rel=0.1)
