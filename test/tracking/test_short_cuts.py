"""Each short cut that saves time, against the same sum with nothing left out."""

import itertools
from collections import Counter

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.filters.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.filters.mixture import normalised
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.measurement import model_of
from cscfg_tracker_ros.tracking.models.motion import Motion
from cscfg_tracker_ros.tracking.models.travel_time import Sighting, Travel


def test_the_weight_floor_of_a_sure_track_hardly_changes_the_chance_of_any_road(town):
    def predicted(exact):
        place = town(grid(6, 6, 100))
        components = [place.component("9>10", 60, 9)]
        track, seen = place.track(components[0], 1.0), Evidence(1.0)
        seen.detected = 1.0
        for time in range(1, 6):
            track.update(components, seen)
            track.sum_up(float(time))
        floor = 1e-9 if exact else track.floor(1.0)
        method, motion, roads = GaussianSumFilter(Queues()), Motion(1.0, 1.0, 4.0, place.trees), Counter()
        for _ in range(7):
            components = normalised(method.predict(1, components, motion, floor), 0.0)
        for component in components:
            roads[component.node.edge.road] += component.weight
        return roads, len(components)

    (exact, all_components), (quick, kept_components) = predicted(True), predicted(False)
    assert kept_components < all_components
    assert [quick[road] for road in exact] == pytest.approx(list(exact.values()), abs=0.03)


def likelihoods(town, side):
    """Return those of the gate's links, and those of all of 300 detections within `side` of a vehicle, best first."""
    place = town(grid(6, 6, 100))
    component = place.component("9>10", 28, 9)
    positions = np.random.default_rng(0).uniform(-side, side, (300, 2)) + np.array([component.x, component.y])
    sensor = model_of(Fixes(0.0, positions, 3.0), RadarSettings(), place.roadmap)
    found = [link.likelihood for link in Gate(sensor).weigh([component], 1.0, 0.01).links]
    exact = [sensor.likelihood(component, detection) for detection in sensor.detections]
    return sorted(found, reverse=True), sorted(filter(None, exact), reverse=True)


def test_looking_detections_up_by_their_squares_loses_none(town):
    found, exact = likelihoods(town, side=80)
    assert len(exact) > 5
    assert found == pytest.approx(exact)


def test_in_a_crowd_the_nearest_candidates_are_the_likeliest(town):
    found, exact = likelihoods(town, side=20)
    assert len(found) < len(exact) / 5
    assert found[:5] == pytest.approx(exact[:5])


@pytest.mark.parametrize("seconds", [10.0, 30.0, 60.0])
def test_the_limited_search_for_ways_loses_little_of_the_density(town, seconds):
    place = town(grid(10, 10, 100))
    start = place.component("60>61", 50, 10)
    sighting = Sighting(start.node, 50.0, start.x, start.y, 10.0, 0.0)
    limited, whole = Travel(sighting, place.trees), Travel(sighting, place.trees)
    components = [place.component(place.roadmap.label(road), 50, 10) for road in range(0, len(place.roadmap), 3)]
    for component in components:
        whole.way_to(component.piece.edge, seconds, 10**6)
    found, exact = (
        np.array([travel.density(component, seconds) for component in components]) for travel in (limited, whole)
    )
    assert found == pytest.approx(exact, abs=0.05 * exact.max())
    assert found.sum() > 0.9 * exact.sum()
    rough_bounds = np.array([limited.most_density(component.x, component.y, seconds) for component in components])
    assert (exact < 3 * rough_bounds).all()


@pytest.mark.parametrize("interval", [0.2, 1.0, 3.0])
def test_a_vehicle_s_detection_is_followed_up_and_a_false_alarm_seldom(scene, interval):
    def followed(scans):
        looks = [model_of(scan, RadarSettings(), grid(1, 1, 100)) for scan in scans]
        pairs = itertools.pairwise(looks)
        return np.mean([Gate(now).is_followed(each, interval) for last, now in pairs for each in last.detections])

    assert followed(scene.scans(scene.vehicle([(0, 0), (1500, 900)], speed=30), interval=interval)) > 0.98
    assert followed(scene.scans(clutter=3, until=50 * interval, interval=interval)) < 0.05 + 0.15 * interval


def test_a_vehicle_first_seen_at_a_junction_has_one_route_once_it_is_through(scene):
    car = scene.vehicle([(198, 200), (290, 200)])
    outcome = scene.track(scene.scans(car, interval=0.2, aircraft=(-2000, -2000, 0, 0)))
    # The street to the north mirrors the true one in range and range rate, and azimuth is good to only 25 m. So it may
    # lead for a moment in the first five seconds, and keep a few per cent then. The true street has a single route.
    on_true_street = outcome.weight_on("17>18", 5.0)
    assert max(outcome.tracklet(5.0).hypotheses.values()) > 0.99 * on_true_street > 0.95
    assert outcome.errors(car)[25:].max() < 10


def test_frequent_scans_repeat_the_hypotheses_in_mid_road_and_renew_them_at_a_turn(scene):
    car = scene.vehicle([(110, 200), (300, 200), (300, 290)])
    outcome = scene.track(scene.scans(car, interval=0.2))
    told = [outcome.tracklet(time) for time in np.arange(3, 27, 0.2).round(6)]
    renewed = np.array(
        [now.hypotheses != last.hypotheses or now.open != last.open for last, now in itertools.pairwise(told)]
    )
    assert 1 / 5 <= renewed.mean() < 1 / 2
    assert np.diff(renewed.nonzero()[0]).max() <= 5
    assert all(now.position != last.position for last, now in itertools.pairwise(told))
    for time in np.arange(17, 22, 0.2).round(6):
        assert outcome.weight_on(outcome.roadmap.label(outcome.at(time)[0].road), time) > 0.2
