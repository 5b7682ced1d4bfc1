"""Drivers keep paces of their own. That predicts them while they are unseen, and tells them apart after they met."""

import numpy as np
import pytest

from cscfg_tracker_ros.records import Entry

PRECISE = (2, 0.2, 0.001)
AIRCRAFT = (-3000, -3000, 0, 0)


def others(scene, wander=0.0):
    """Vehicles that drive away south, from which the tracker learns how well paces are kept."""
    rng, times, cars = np.random.default_rng(1), np.arange(0, 190, 5.0), []
    for index, speed in enumerate([13, 12, 11.5, 11, 10.5, 10]):
        speeds = speed * np.exp(wander * np.sin(times / 12 + rng.uniform(0, 6)))
        south = 1100 - 180 * index + np.r_[0, (5 * speeds[:-1]).cumsum()]
        cars.append(scene.vehicle([(0, -y, t) for y, t in zip(south, times, strict=True) if y < 2950]))
    return cars


def through_the_junction(scene, before, after, lag, north):
    """It comes from the west at one speed, crosses the junction at 8 m/s, and leaves at another."""
    leaving = [(40, 105 + lag), (40 + 70 * after, 175 + lag)]
    way_out = [(0, metres, time) if north else (metres, 0, time) for metres, time in leaving]
    return scene.vehicle([(-40 - (95 + lag) * before, 0, 0), (-40, 0, 95 + lag), (0, 0, 100 + lag), *way_out])


def meeting(scene, fast_leaves_north, wander=0.0):
    """A fast and a slow driver meet. The first to come to the junction, the slow one it seems, goes north."""
    north, east = (13, 9.5) if fast_leaves_north else (9.5, 13)
    cars = through_the_junction(scene, 9.5, north, 0, True), through_the_junction(scene, 13, east, 2, False)
    scans = scene.scans(*cars, *others(scene, wander), until=170, sigmas=PRECISE, aircraft=AIRCRAFT)
    outcome = scene.track(scans, scene.crossroads())

    def track_of(car, time):
        return min(outcome.at(time), key=lambda e: np.hypot(*(e.state - car.state(time))[:2])).track

    return outcome, track_of(cars[0], 50), track_of(cars[0], 169)


def test_ids_and_routes_change_places_when_the_paces_have(scene):
    outcome, slow, northbound = meeting(scene, fast_leaves_north=True)
    assert northbound != slow
    assert (outcome.route(slow), outcome.route(northbound)) == (["w>o", "o>e"], ["w>o", "o>n"])
    assert outcome.steps(slow)[1].entry == outcome.steps(northbound)[1].entry == Entry.JUNCTION


def test_drivers_who_keep_their_paces_keep_their_ids(scene):
    _, slow, northbound = meeting(scene, fast_leaves_north=False)
    assert northbound == slow


def test_paces_decide_nothing_in_a_town_where_speeds_wander(scene):
    _, slow, northbound = meeting(scene, fast_leaves_north=True, wander=0.15)
    assert northbound == slow


@pytest.mark.parametrize("speed", [9, 14])
def test_an_unseen_vehicle_speeds_up_to_its_driver_s_own_pace(scene, speed):
    stop = -2900 + 100 * speed + 3 * speed
    braking = [(stop - speed * t * t / 12, 0, 106 - t) for t in np.arange(6, 0, -0.5)]
    rising = [(stop + t * t, 0, 108 + t) for t in np.arange(0, 6, 0.5)]
    car = scene.vehicle([(-2900, 0, 0), *braking, (stop, 0, 106), *rising])
    scans = scene.scans(car, *others(scene), until=124, sigmas=PRECISE, aircraft=(-6000, -3000, 0, 0))
    outcome = scene.track(scene.looking_away(scans, 112), scene.crossroads(), tracker_coast_time=20)
    (estimate,) = [e for e in outcome.at(123) if e.state[0] < -100]
    assert estimate.state[2] == pytest.approx(0.9 * speed, abs=1.2)
