"""A radar that scans and pauses: each track's own time, the field of unseen vehicles, and the edge of the view."""

from dataclasses import replace

import numpy as np
import pytest

from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.models.coverage import Coverage
from cscfg_tracker_ros.tracking.models.measurement import model_of

NOTHING = np.empty((0, 3))


def strip(west, width=100):
    return np.array([[west, -50], [west + width, -50], [west + width, 650], [west, 650]], float)


def test_dwells_on_other_ground_change_nothing_for_a_track(scene):
    scans = [replace(scan, covered=strip(-100, 800)) for scan in scene.scans(scene.vehicle([(10, 100), (300, 100)]))]
    elsewhere = [
        replace(scan, time=scan.time + part / 10, detections=NOTHING, covered=strip(1000 + 800 * part, 800))
        for scan in scans
        for part in range(1, 10)
    ]
    alone = scene.track(scans, radar_footprint=[-100, -50, 700, 650])
    among = scene.track(sorted(scans + elsewhere, key=lambda scan: scan.time), radar_footprint=[-100, -50, 700, 650])
    (one,), (other,), (between,) = alone.at(25), among.at(25), among.at(25.5)
    assert other.state == pytest.approx(one.state, abs=0.02)
    assert other.covariance == pytest.approx(one.covariance, abs=0.05)
    assert between.state[:2] == pytest.approx(one.state[:2] + 0.5 * one.state[2:], abs=0.05)


def test_what_is_unseen_at_a_place_follows_the_looks_at_it(scene):
    coverage, (scan,) = Coverage(), scene.scans(until=1)
    for time, west in enumerate([0, 200, 0, 200, 400, 400, 0]):
        look = replace(scan, time=time, covered=strip(west, 200))
        coverage.add(model_of(look, RadarSettings(detection_probability=0.8), scene.crossroads()), None)
    unseen = coverage.unseen(100.0, 300.0)
    assert (unseen.ever, unseen.seconds) == pytest.approx((0.2 * 0.2, 4 + 0.2 * 2))
    coverage.add(model_of(replace(scan, time=7, covered=strip(600)), RadarSettings(), scene.crossroads()), None)
    assert coverage.unseen(650.0, 300.0).ever == 1


def test_a_vehicle_beyond_the_stated_width_keeps_one_track(scene):
    car, stated = scene.vehicle([(500, 10), (500, 590)]), strip(-200, 550)
    scans = [replace(scan, covered=stated, surveyed=stated) for scan in scene.scans(car, aircraft=(75, -8000, 0, 0))]
    outcome = scene.track(scans)
    assert outcome.ids == [1]
    assert np.isfinite(outcome.errors(car)[5:]).all()


@pytest.mark.parametrize(("surveyed", "reported"), [(strip(-100, 400), False), (strip(-100, 2000), True)])
def test_a_vehicle_has_left_the_view_only_beyond_the_surveyed_ground(scene, surveyed, reported):
    scans = scene.scans(scene.vehicle([(0, 0), (290, 0)]), until=42)
    scans = [replace(scan, covered=strip(-100, 400), surveyed=surveyed) for scan in scans]
    assert bool(scene.track(scans, scene.crossroads()).at(39)) == reported


def test_each_scan_may_state_its_own_blind_speed(scene):
    scans = scene.scans(scene.stopping(-10, 30), aircraft=(-4000, 0, 0, 0), blind=1.0)
    stated = [replace(scan, min_detectable_velocity=1.0) for scan in scans]
    assert scene.track(stated, scene.crossroads()).at(40)
    assert not scene.track(scans, scene.crossroads()).at(40)


def test_each_report_may_state_its_own_wrap_velocity(scene):
    scans = scene.scans(scene.vehicle([(-900, 0), (-600, 0)], speed=20), aircraft=(-4000, 0, 0, 0))
    folded = []
    for scan, wrap in zip(scans, [6.0, 7.0] * 8, strict=False):
        rows = scan.detections.copy()
        rows[:, 1] = (rows[:, 1] + wrap) % (2 * wrap) - wrap
        folded.append(replace(scan, detections=rows, wrap_velocities=[wrap]))
    (whole,), (unfolded,) = (scene.track(each, scene.crossroads()).at(8) for each in (scans, folded))
    assert unfolded.state[2] == pytest.approx(whole.state[2], abs=0.2)


@pytest.mark.parametrize("pause", [45, 130])
def test_after_a_pause_a_vehicle_is_expected_in_mid_town_and_keeps_its_id(scene, pause):
    car = scene.vehicle([(-2500, 0), (-500, 0)])
    scans = [scan for scan in scene.scans(car, until=pause + 30) if not 20 <= scan.time < 20 + pause]
    outcome = scene.track(
        scans, scene.crossroads(), radar_footprint=[-3000, -300, 0, 300], radar_false_alarms_per_scan=2
    )
    assert [estimate.track for estimate in outcome.at(pause + 22)] == [1]
    assert not outcome.tracker.counts


def test_the_output_is_thinned_to_the_first_scan_of_each_interval(scene, tmp_path):
    roadmap, settings = grid(6, 6, 100), Settings().with_values({"tracker.output_interval": 2})
    scans = scene.scans(scene.vehicle([(10, 100), (80, 100)]), interval=0.2)[3:]
    with ResultWriter(tmp_path / "out", roadmap, settings) as writer:
        for frame in Pipeline(roadmap, settings).run([replace(scan, time=1.7e9 + scan.time) for scan in scans]):
            writer.write(frame)
    times = np.loadtxt(tmp_path / "out" / "tracks.csv", delimiter=",", skiprows=1, usecols=0)
    assert times[-3:] - 1.7e9 == pytest.approx([2, 4, 6]) and len(times) <= 4
    assert writer.scans == len(scans)
