"""Where vehicles stop, for how long, and in what order they go on. The junction is at x = 0."""

import numpy as np
import pytest

from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.filters.mixture import BRAKING, STOPPED
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.measurement import model_of
from cscfg_tracker_ros.tracking.models.motion import Motion

IN_LINE = (-4000, 0, 0, 0)
ASLANT = (-3000, -2000, 0, 0)  # From here, a vehicle that drives off shows on every street.
VAGUE = (30, 0.3, 0.01)


def blind_to_standing(scene, scans, **values):
    return scene.track(scans, scene.crossroads(), radar_min_detectable_velocity=1.0, **values)


@pytest.mark.parametrize("seen_at", [-16, 0])
def test_a_stop_is_put_at_the_stop_line_and_is_reported_while_unseen(scene, seen_at):
    scans = scene.scans(scene.stopping(seen_at, 40), until=50, aircraft=ASLANT, blind=1, sigmas=VAGUE, exact=True)
    outcome = blind_to_standing(scene, scans)
    assert not any(len(scan.detections) for scan in scans[17:])
    assert [outcome.at(time)[0].state[0] for time in range(20, 50)] == pytest.approx([-8] * 30, abs=3)


def test_a_stop_is_put_behind_the_vehicle_ahead(scene):
    """The radar sees both stop at the line. Cars in a queue stand 7.5 m apart."""
    cars = scene.stopping(-8, 40), scene.stopping(-8, 40, start=12)
    scans = scene.scans(*cars, until=36, aircraft=IN_LINE, blind=1, sigmas=VAGUE, exact=True)
    first, second = blind_to_standing(scene, scans).at(35)
    # Ranges are good to only 30 m, so the gap rests on the model, which allows it a deviation of 2 m.
    assert first.state[0] - second.state[0] == pytest.approx(7.5, abs=2)


@pytest.mark.parametrize(("blind", "links"), [(1.0, 0), (0.0, 1)])
def test_a_standing_vehicle_takes_no_false_alarm_in_the_blind_zone(scene, town, blind, links):
    place = town(scene.crossroads())
    component = place.component("w>o", 2992, 0, STOPPED)
    component.vv = component.ww = 0.01
    (echo,) = scene.scans(scene.vehicle([(-10, 3, 0), (-10, 3, 1)]), aircraft=ASLANT, exact=True)
    sensor = model_of(echo, RadarSettings(min_detectable_velocity=blind, false_alarms_per_scan=20), place.roadmap)
    assert len(Gate(sensor).weigh([component], 1.0, 0.01).links) == links


def test_a_stop_in_a_jam_is_not_parking(scene, town):
    def chance_of_parking(speed_ahead):
        place, queues = town(scene.crossroads()), Queues()
        component, motion = place.component("w>o", 1000, 0.5, BRAKING), Motion(1.0, 1.0, 4.0, place.trees)
        queues.add(2, [place.component("w>o", 1025, speed_ahead)], 1.0)
        motion.halt(component, queues.situation(1, component))
        return motion.ended

    assert chance_of_parking(speed_ahead=2) < chance_of_parking(speed_ahead=10) / 5


def test_lights_and_signs_make_a_stop_likelier_and_lights_a_longer_one(scene):
    car = scene.vehicle([(-200, 0, 0), (-140, 0, 8), (-80, 0, 13), (100, 0, 31)])
    scans = scene.looking_away(scene.scans(car, until=42, exact=True), since=16)
    none, sign, lights = (
        scene.track(scans, scene.crossroads(control=control), tracker_coast_time=60)
        for control in ("none", "sign", "lights")
    )
    assert min(sign.weight_on("w>o", 25), lights.weight_on("w>o", 25)) > 1.3 * none.weight_on("w>o", 25)
    assert lights.weight_on("w>o", 41) > 1.3 * sign.weight_on("w>o", 41)


def test_the_first_into_a_queue_is_the_first_out(scene):
    """The radar cannot tell the three places apart."""
    right = []
    for seed in range(8):
        cars = [scene.stopping(-8 - 7.5 * place, 30 - 6 * place, start=8 * place) for place in range(3)]
        scans = scene.scans(*cars, until=64, aircraft=IN_LINE, blind=1, sigmas=(20, 0.3, 0.01), seed=seed)
        estimates = sorted(blind_to_standing(scene, scans).at(63), key=lambda estimate: -estimate.state[0])
        right.append([estimate.track for estimate in estimates] == [1, 2, 3])
    assert np.mean(right) >= 0.75


def test_an_unseen_vehicle_is_held_back_by_a_slow_one_but_less_on_a_wide_road(scene):
    """Both drive unevenly, as in traffic. A cruising vehicle minds no other."""
    slow, fast = (
        scene.vehicle([(x + speed * t + 1.5 * np.sin(t), 0, t) for t in np.arange(0, 26, 0.25)])
        for x, speed in [(-500, 4), (-615, 10)]
    )
    scans = scene.looking_away(scene.scans(slow, fast, until=25, aircraft=IN_LINE, exact=True), since=16)
    leads = []
    for lanes in ("2", "8"):
        first, second = scene.track(scans, scene.crossroads(lanes=lanes), tracker_coast_time=60).at(24)
        leads.append(first.state[0] - second.state[0])
    assert leads[0] > max(leads[1], 0) + 10
