"""Vehicles are conserved: they come in at the edge of the view or from rest, and one that goes unseen is about."""

import pytest

from cscfg_tracker_ros.records import Entry
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.tracking.association.jipda import Evidence


def test_in_steady_traffic_one_that_drove_out_of_view_is_not_the_next_to_drive_in(scene):
    eastward = [scene.vehicle([(120, 100, t), (280, 100, t + 16)]) for t in range(0, 48, 6)]
    westward = [scene.vehicle([(280, 200, t), (120, 200, t + 16)]) for t in range(3, 48, 6)]
    outcome = scene.track(scene.scans(*eastward, *westward), radar_footprint=[120, 50, 280, 250])
    assert len(outcome.ids) == 16


def test_one_that_drove_out_of_view_is_not_the_next_to_drive_in_further_along_the_edge(scene):
    leaving, coming = scene.vehicle([(100, 100), (250, 100)]), scene.vehicle([(250, 400, 35), (170, 400, 43)])
    assert scene.track(scene.scans(leaving, coming), radar_footprint=[-50, -50, 250, 650]).ids == [1, 2]


def test_a_new_vehicle_is_believed_sooner_at_the_edge_than_in_mid_town(scene):
    def scans_unreported(west):
        scans = scene.scans(scene.vehicle([(-500, 0, 10), (-400, 0, 20)]), exact=True)
        values = {"radar_footprint": [west, -200, west + 1000, 200], "radar_false_alarms_per_scan": 4}
        return sum(not update.estimates for update in scene.track(scans, scene.crossroads(), **values).updates)

    assert scans_unreported(west=-502) < scans_unreported(west=-900)


def test_a_vehicle_that_shows_in_mid_town_is_the_one_that_went_missing(scene):
    car = scene.vehicle([(100, 10), (100, 200), (300, 200), (300, 300)], hidden=(15, 40))
    outcome = scene.track(scene.scans(car), radar_footprint=[-50, -50, 650, 650])
    assert not outcome.at(39)
    assert outcome.ids == [1]


def test_a_parked_vehicle_pulls_away_with_its_id_and_its_wait(scene):
    scans = scene.scans(scene.stopping(-400, 240), interval=2, aircraft=(-4000, 0, 0, 0), blind=1.0)
    outcome = scene.track(scans, scene.crossroads(), radar_min_detectable_velocity=1.0)
    assert outcome.ids == [1]
    assert outcome.route() == ["w>o"]
    assert outcome.steps()[0].stopped == pytest.approx(240, rel=0.15)


def test_a_recalled_vehicle_has_the_roads_and_times_of_its_unseen_drive(scene):
    car = scene.vehicle([(10, 0), (1180, 0)], hidden=(15, 65))
    outcome = scene.track(scene.scans(car, until=80), grid(6, 1, 200))
    assert outcome.ids == [1]
    assert outcome.route()[:4] == ["1>2", "2>3", "3>4", "4>5"]
    assert [step.entered for step in outcome.steps()[1:4]] == pytest.approx([19, 39, 59], abs=4)


def test_a_vehicle_is_recalled_across_a_road_that_the_map_lacks(scene):
    roadmap = scene.streets({"a": (0, 0), "b": (2000, 0), "c": (0, 300), "d": (2000, 300)}, ["ab", "cd"])
    car = scene.vehicle([(150, 0), (300, 0), (300, 300), (600, 300)], hidden=(14, 35))
    outcome = scene.track(scene.scans(car, until=60), roadmap)
    assert outcome.ids == [1]
    assert outcome.route() == ["a>b", "off", "c>d"]
    assert outcome.steps()[-1].entry == Entry.GAP


@pytest.mark.parametrize("later", [4, 10])
def test_in_a_quiet_town_one_that_drove_out_is_not_the_next_to_drive_in_on_the_next_street(scene, later):
    leaving = scene.vehicle([(100, 100), (250, 100)])
    coming = scene.vehicle([(250, 200, 15 + later), (170, 200, 23 + later)])
    assert scene.track(scene.scans(leaving, coming), radar_footprint=[-50, -50, 250, 650]).ids == [1, 2]


def test_one_that_vanished_in_mid_town_is_not_the_next_to_drive_in(scene):
    gone, coming = scene.vehicle([(100, 10), (100, 160)]), scene.vehicle([(250, 400, 60), (170, 400, 68)])
    assert scene.track(scene.scans(gone, coming), radar_footprint=[-50, -50, 250, 650]).ids == [1, 2]


def test_a_tentative_track_begins_anew_after_a_long_run_of_misses(scene, town):
    def beginning(misses):
        component = town(scene.crossroads()).component("w>o", 100, 10)
        track = town(scene.crossroads()).track(component, 0.5)
        for time in range(1, misses + 2):
            evidence = Evidence(0.5)
            evidence.detected = 0.5 * (time > misses)
            track.update([component], evidence)
            track.sum_up(float(time))
        return track.first.time

    assert (beginning(2), beginning(20)) == (0, 21)
