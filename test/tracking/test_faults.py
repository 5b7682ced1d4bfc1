"""Bad detections, platform states and stamps."""

import dataclasses

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre


@pytest.fixture
def car(scene):
    return scene.vehicle([(10, 100), (400, 100)])


@pytest.fixture
def scans(scene, car):
    return scene.scans(car)


def edited(scan, column, value):
    detections = scan.detections.copy()
    detections[:, column] = value
    return dataclasses.replace(scan, detections=detections)


def stamped(scans, times):
    return [dataclasses.replace(scan, time=time) for scan, time in zip(scans, times, strict=False)]


def states(outcome):
    return np.array([estimate.state for update in outcome.updates for estimate in update.estimates])


@pytest.mark.parametrize(
    ("column", "value", "counted"), [(RANGE, 13_000.0, 0), (RANGE, np.nan, 1), (AZIMUTH, np.inf, 1), (RANGE, -5.0, 1)]
)
def test_a_wild_detection_is_as_good_as_none(scene, scans, column, value, counted):
    empty = dataclasses.replace(scans[20], detections=np.empty((0, 3)))
    outcome = scene.track([*scans[:20], edited(scans[20], column, value), *scans[21:]])
    assert states(outcome) == pytest.approx(states(scene.track([*scans[:20], empty, *scans[21:]])))
    assert outcome.tracker.counts["bad_detections"] == counted


def test_a_wild_range_rate_leaves_the_speed_alone(scene, scans):
    outcome = scene.track([*scans[:25], edited(scans[25], RANGE_RATE, 40.0), *scans[26:]])
    assert outcome.ids == [1]
    assert outcome.at(25)[0].state[2:] == pytest.approx([10, 0], abs=1)


def test_vehicles_are_tracked_without_range_rate(scene, scans, car):
    assert scene.track([edited(scan, RANGE_RATE, np.nan) for scan in scans]).errors(car)[10:].max() < 30


def test_azimuth_may_pass_180_degrees_or_run_to_360(scene):
    car = scene.vehicle([(100, 10), (100, 590)])
    scans = scene.scans(car, aircraft=(2000, 300, 0, 0))
    assert np.ptp([scan.detections[0, AZIMUTH] for scan in scans]) > 6
    outcome = scene.track(scans)
    assert outcome.errors(car)[15:].max() < 20
    turned = [edited(scan, AZIMUTH, scan.detections[:, AZIMUTH] % (2 * np.pi)) for scan in scans]
    assert states(scene.track(turned)) == pytest.approx(states(outcome), abs=1e-4)


def test_a_parked_vehicle_stands_still_under_a_fast_aircraft(scene):
    outcome = scene.track(scene.scans(scene.vehicle([(150, 100, 0), (150, 100, 30)]), aircraft=(-1500, -900, 100, 0)))
    assert np.median(np.hypot(*states(outcome)[10:, 2:].T)) < 0.2


def test_the_aircraft_may_pass_straight_overhead(scene, car):
    outcome = scene.track(scene.scans(car, aircraft=(-790, 100, 50, 0)))
    assert outcome.ids == [1]
    assert outcome.errors(car)[10:].max() < 25


def test_a_platform_state_with_nan_skips_its_scan(scene, scans):
    broken = dataclasses.replace(scans[20], phase_centre=PhaseCentre(np.full(3, np.nan), np.zeros(3)))
    outcome = scene.track([*scans[:20], broken, *scans[21:]])
    assert states(outcome) == pytest.approx(states(scene.track(scans[:20] + scans[21:])))
    assert outcome.tracker.counts == {"bad_scans": 1}


@pytest.mark.parametrize(
    ("stamp", "kind"),
    [
        (18.9, "late_scans"),
        (19.0, "late_scans"),
        (0.0, "stray_stamps"),
        (60.0, "stray_stamps"),
        (1.7e9, "stray_stamps"),
    ],
)
def test_one_stamp_out_of_order_is_dropped_and_counted(scene, scans, stamp, kind):
    outcome = scene.track([*scans[:20], *stamped(scans[20:], [stamp]), *scans[21:]])
    assert states(outcome) == pytest.approx(states(scene.track(scans[:20] + scans[21:])))
    assert outcome.tracker.counts == {kind: 1}


@pytest.mark.parametrize("time", [10.0, 60.0], ids=["in its turn", "after a pause"])
@pytest.mark.parametrize("differing", ["covered", "sensor"])
def test_each_look_under_one_stamp_is_taken_once(scene, scans, time, differing):
    square = np.array([[0, 0], [300, 0], [300, 300], [0, 300]])
    values = {"covered": [square, square + 300], "sensor": ["north", "south"]}[differing]
    p, q = (dataclasses.replace(scans[10], time=time, **{differing: value}) for value in values)
    outcome = scene.track([*scans[:10], p, q, p, q, *stamped(scans[11:], [time + 1])])
    assert sum(u.observation is not None and u.observation.time == time for u in outcome.updates) == 2
    assert outcome.tracker.counts == {"late_scans": 2}


@pytest.mark.parametrize("restart", [0.0, 1.7e9])
def test_a_confirmed_jump_ends_the_tracks_and_begins_new_ones(scene, scans, restart):
    outcome = scene.track(scans + stamped(scans, restart + np.arange(100.0)))
    first, second = np.split(states(outcome), 2)
    assert outcome.ids == [1, 2]
    assert second == pytest.approx(first, abs=1)  # Not the same, since what was learnt of the town is kept.
    assert outcome.route(1) == outcome.route(2)
    assert outcome.tracker.counts == {"time_jumps": 1}


def test_a_gap_in_the_scans_is_crossed(scene, scans):
    outcome = scene.track(scans[:12] + scans[27:])
    assert outcome.ids == [1]
    assert len(states(outcome)) == len(scans) - 15


@pytest.mark.parametrize("method", ["gaussian_sum", "particle"])
@pytest.mark.parametrize("seed", range(4))
def test_random_input_gives_finite_output(scene, method, seed):
    rng = np.random.default_rng(seed)
    cars = [scene.vehicle(rng.uniform(-50, 650, (4, 2)), speed=rng.uniform(1, 40)) for _ in range(3)]
    scans = scene.scans(*cars, until=50, clutter=seed, aircraft=(300, 300, 0, 0))
    times = rng.choice([0.0, 1e-6, 0.2, 1.0, 1.0, 1.0, 8.0, -2.0, 90.0], 50).cumsum().tolist()
    scans = [
        dataclasses.replace(scan, sigmas=10 ** rng.uniform(-9, 9, scan.detections.shape))
        if rng.random() < 0.2
        else scan
        for scan in stamped(scans, times)
    ]
    outcome = scene.track(scans, tracker_filter=method, tracker_particles=50, radar_min_detectable_velocity=seed % 2)
    assert len(states(outcome))
    assert np.isfinite(states(outcome)).all()
    assert all(outcome.steps(track) for track in outcome.ids)


@pytest.mark.parametrize("seed", range(10))
def test_no_gaps_stops_or_bursts_at_any_scan_interval_make_a_track_fail(scene, seed):
    rng, interval = np.random.default_rng(seed), round(0.05 * 600 ** (seed / 9), 3)
    corners = np.array([(100, 100), (300, 100), (300, 100), (300, 400), (100, 400), (100, 400), (100, 100)] * 30)
    cars = [scene.vehicle(np.c_[corners + 100 * n, rng.uniform(15, 90, len(corners)).cumsum() - 90]) for n in range(2)]
    gaps = np.where(rng.random(36) < 0.1, rng.uniform(5, 400, 36), interval * rng.choice([1, 1, 1, 1, 2, 0.1], 36))
    scans = []
    for time in gaps.cumsum().tolist():
        now = [scene.vehicle([(*(x := car.state(time))[:2], 0), (*(x[:2] + x[2:]), 1)]) for car in cars]
        flood = int(rng.choice([0, 0, 0, 0, 0, 1, 1, 2, 2, 80]))
        (scan,) = scene.scans(*now, until=1, blind=seed % 2, clutter=flood, seed=rng.integers(1 << 30))
        west = rng.choice([-200, 300])
        dwell = [[west, -200], [west + 500, -200], [west + 500, 800], [west, 800]] if seed % 3 == 2 else None
        scans.append(dataclasses.replace(scan, time=time, covered=dwell))
    outcome = scene.track(scans, radar_min_detectable_velocity=seed % 2, radar_false_alarms_per_scan=1)
    assert set(outcome.tracker.counts) <= {"time_jumps", "stray_stamps"}
    taken = sum(update.observation is not None for update in outcome.updates)
    assert taken + outcome.tracker.counts["stray_stamps"] == len(scans)
    assert np.isfinite(states(outcome)).all()
    assert all(outcome.steps(track) for track in outcome.ids)


def test_a_fault_on_one_track_ends_that_track_alone_and_is_said(scene, car, caplog):
    scans, tracker = scene.scans(car, scene.vehicle([(10, 400), (400, 400)])), scene.tracker()
    for scan in scans[:10]:
        (before,) = tracker.step(scan)
    for component in tracker._cycle._manager.tracks[0].components:
        component.vv = -1e6
    (after,) = tracker.step(scans[10])
    assert [estimate.track for estimate in after.estimates] == [before.estimates[1].track]
    assert len([tracker.step(scan) for scan in scans[11:20]][-1][0].estimates) == 2
    assert tracker.counts == {"failed_tracks": 1}
    assert "a track ended at 10.000" in caplog.text and "ValueError" in caplog.text


@pytest.mark.parametrize(("size", "skipped"), [(5, 0), (6, 1)])
def test_a_scan_of_too_many_detections_is_skipped_and_counted(scene, scans, size, skipped):
    flood = dataclasses.replace(scans[5], detections=scans[5].detections + np.outer(range(size), [300, 0, 0]))
    outcome = scene.track([*scans[:5], flood, *scans[6:10]], tracker_max_detections=5)
    assert outcome.tracker.counts["oversized_scans"] == skipped
    assert sum(update.observation is not None for update in outcome.updates) == 10 - skipped
