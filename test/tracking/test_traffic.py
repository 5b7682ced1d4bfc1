"""Several vehicles, false alarms, and vehicles that go unseen."""

import dataclasses

import numpy as np
import pytest

FOOTPRINT = [-200, -200, 800, 800]


def own_track(outcome, vehicle):
    """Return the track that follows a vehicle from start to end, once there has been time to confirm it."""
    (track,) = [track for track in outcome.ids if np.percentile(outcome.errors(vehicle, track)[8:], 95) < 20]
    return track


@pytest.mark.parametrize("method", ["gaussian_sum", "particle"])
def test_ids_survive_a_crossing(scene, method):
    cars = scene.vehicle([(10, 300), (590, 300)]), scene.vehicle([(300, 10), (300, 590)])
    outcome = scene.track(scene.scans(*cars), tracker_filter=method)
    assert sorted(own_track(outcome, car) for car in cars) == outcome.ids == [1, 2]


def test_ids_survive_an_overtaking(scene):
    cars = scene.vehicle([(150, 300), (500, 300)], speed=8), scene.vehicle([(10, 300), (590, 300)], speed=13)
    outcome = scene.track(scene.scans(*cars))
    assert sorted(own_track(outcome, car) for car in cars) == outcome.ids == [1, 2]


def test_two_vehicles_that_wait_at_one_junction_mostly_leave_with_their_own_ids_and_routes(scene):
    """They stand 8 m apart, and the radar's error across its beam is 30 m."""
    east = scene.vehicle(
        [(110, 300, 0), (280, 300, 17), (294, 300, 21), (294, 300, 50), (305, 300, 54), (490, 300, 72)]
    )
    turning = [(300, 110, 0), (300, 280, 17), (300, 294, 21), (300, 294, 42), (300, 300, 45), (290, 300, 47)]
    north = scene.vehicle([*turning, (40, 300, 72)])
    right = []
    for seed in range(16):
        outcome = scene.track(scene.scans(east, north, seed=seed))
        assert len(outcome.at(10)) == 2
        for estimate in outcome.at(10):
            car, way = (east, "24>25 25>26") if estimate.state[0] < 260 else (north, "18>25 25>24")
            right.append(
                outcome.errors(car, estimate.track)[-1] < 50 and way in " ".join(outcome.route(estimate.track))
            )
    assert np.mean(right) > 0.8


def test_false_alarms_confirm_no_track(scene):
    car = scene.vehicle([(10, 300), (590, 300), (590, 300)])
    outcome = scene.track(scene.scans(car, clutter=8), radar_false_alarms_per_scan=8, radar_footprint=FOOTPRINT)
    assert outcome.ids == [own_track(outcome, car)]


def test_id_and_route_survive_a_short_loss_at_a_corner(scene):
    car = scene.vehicle([(10, 100), (300, 100), (300, 590)], hidden=(24, 42))
    outcome = scene.track(scene.scans(car))
    assert outcome.ids == [1]
    assert outcome.at(26) and not outcome.at(38)
    assert outcome.route()[-7:] == ["9>10", "10>11", "11>18", "18>25", "25>32", "32>39", "39>46"]


def test_a_vehicle_far_from_a_lost_one_gets_a_new_id(scene):
    first, second = scene.vehicle([(10, 0), (200, 0)]), scene.vehicle([(600, 600, 27), (400, 600, 47)])
    assert scene.track(scene.scans(first, second)).ids == [1, 2]


def test_a_vanished_vehicle_ends_with_the_route_of_its_last_detection(scene):
    outcome = scene.track(scene.scans(scene.vehicle([(10, 100), (290, 100)]), until=130))
    (ending,) = [u for u in outcome.updates if any(t.ended for t in u.tracklets.tracklets)]
    assert ending.observation is not None
    assert not outcome.at(36)
    assert outcome.route()[-1] == "10>11"


def test_a_track_coasts_across_the_line_of_sight_of_a_hovering_radar(scene):
    """It may be withheld once its place is too vague, but is back with its id at the first detection."""
    car = scene.vehicle([(10, 300), (590, 300)])
    scans = scene.scans(car, aircraft=(300, -2000, 0, 0), blind=0.4)
    blind = [index for index, scan in enumerate(scans) if not len(scan.detections)]
    assert len(blind) > 25
    outcome = scene.track(scans, radar_min_detectable_velocity=0.4)
    assert outcome.ids == [1]
    withheld = np.flatnonzero(np.isinf(outcome.errors(car))).tolist()
    assert withheld == blind[len(blind) - len(withheld) :]
    assert len(withheld) < len(blind) / 2
    assert outcome.errors(car)[-5:].max() < 25


def test_a_dwell_elsewhere_is_no_miss(scene):
    scans = scene.scans(scene.vehicle([(10, 100), (590, 100)], hidden=(20, 32)))
    elsewhere = np.array([[2000.0, 0], [3000, 0], [3000, 1000]])
    assert not scene.track(scans).at(30)
    assert scene.track([s if len(s.detections) else dataclasses.replace(s, covered=elsewhere) for s in scans]).at(30)


def test_a_vehicle_that_leaves_the_footprint_and_returns_keeps_its_id(scene):
    car = scene.vehicle([(10, 100), (600, 100), (600, 200), (10, 200)], hidden=(34, 94))
    assert scene.track(scene.scans(car), radar_footprint=[-50, -50, 350, 650]).ids == [1]


def test_tracks_are_limited_and_the_rest_counted(scene):
    cars = [scene.vehicle([(10, y), (110, y)]) for y in (0, 300, 600)]
    outcome = scene.track(scene.scans(*cars), tracker_max_tracks=2)
    assert outcome.ids == [1, 2]
    assert outcome.tracker.counts["untracked_detections"] == 10
