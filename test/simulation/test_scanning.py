import math
from collections import Counter

import numpy as np
import pytest
import shapely
from scipy import special

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.sector import Sector, sector_around
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.beam import detection_chances
from cscfg_tracker_ros.simulation.sensor import Sensor

AREA = np.array([0.0, 0, 600, 600])
PERFECT = {"radar.detection_probability": 1, "simulator.noise_factor": 0}
NOBODY = np.zeros((0, 4))


def sensor_of(others=None, **simulator):
    return Sensor(AREA, Settings().with_values({**(others or {}), "simulator": simulator}))


def places(scan):
    return ground_positions(scan.detections, scan.phase_centre)


@pytest.mark.parametrize("pattern", ["one_way", "to_and_fro"])
@pytest.mark.parametrize("radius", [3000, 100], ids=["from afar", "from above"])
def test_the_beam_comes_back_to_every_place_with_its_stated_width(pattern, radius):
    sensor = sensor_of(beam_width_deg=5, beam_pattern=pattern, orbit_radius=radius, aircraft_speed=radius // 101)
    spots, rng = np.random.default_rng(0).uniform(0, 600, (2, 50)), np.random.default_rng(0)
    scans = [sensor.scan(0.2 * number, NOBODY, rng) for number in range(200)]
    lit = np.array([shapely.contains_xy(shapely.Polygon(scan.covered), *spots) for scan in scans])
    revisit = 12 if radius == 3000 else 95  # The area spans 17 degrees, or all round, in steps of 4.
    assert np.lib.stride_tricks.sliding_window_view(lit, revisit, axis=0).any(axis=-1).all()
    assert lit.mean() < 0.5
    widths = [2 * sector_around(scan.covered, scan.phase_centre.position[:2]).half_angle for scan in scans]
    np.testing.assert_allclose(np.degrees(widths), 5)


def test_the_edge_of_the_beam_is_soft():
    chances = detection_chances(Sector(math.pi, 1, 0.1, 1), np.array([math.pi, 0.1 - math.pi, math.pi - 0.2, 0]), 0.9)
    np.testing.assert_allclose(chances, [0.9, 0.9**4, 0, 0], atol=1e-9)


def test_a_beam_with_a_wrong_heading_reports_its_echoes_inside_what_it_says_it_covered():
    sensor = sensor_of({"radar.false_alarms_per_scan": 40}, beam_width_deg=3, orbit_radius=3000, heading_error_deg=2)
    scans = [sensor.scan(number, NOBODY, np.random.default_rng(number)) for number in range(20)]
    assert sum(len(scan.detections) for scan in scans) > 50
    assert all(shapely.contains_xy(shapely.Polygon(scan.covered).buffer(1), *places(scan).T).all() for scan in scans)
    assert scans[0].false_alarm_density == pytest.approx(40 / 600**2)


def test_a_racetrack_is_flown_smoothly_and_is_silent_in_its_turns():
    sensor, times = sensor_of(racetrack=[4000, 500, 3000]), np.arange(0, 240, 0.1)
    centres = [sensor.phase_centre(time) for time in times]
    positions, velocities = np.array([[centre.position, centre.velocity] for centre in centres]).swapaxes(0, 1)
    np.testing.assert_allclose(np.diff(positions, axis=0) / 0.1, (velocities[1:] + velocities[:-1]) / 2, atol=0.3)
    assert (positions[:, 1].max(), positions[:, 1].min()) == pytest.approx((-2700, -3700))
    assert [sensor.is_on(time) for time in times] == (np.abs(velocities[:, 1]) < 1e-9).tolist()


def test_pauses_leave_out_scans_and_change_no_drive(simulate):
    whole, paused = (simulate(duration=20, revisit_interval=1, pauses=pauses) for pauses in ([], [3, 5, 15, 2]))
    truths = {truth.time: truth.states for _, truth in whole}
    assert [scan.time for scan, _ in paused] == [0, 1, 2, *range(8, 15), *range(17, 21)] == paused.times.tolist()
    assert all(np.array_equal(truth.states, truths[truth.time]) for _, truth in paused)
    with pytest.raises(SettingError, match="no scan"):
        len(simulate(duration=20, pauses=[0, 30]))


def test_two_aircraft_scan_in_turn_each_with_its_own_heading(simulate):
    faults = {"heading_error_deg": 1, "second_heading_error_deg": -2}
    steps = list(simulate(PERFECT, duration=2, revisit_interval=1, orbit_radius=3000, second_aircraft=True, **faults))
    assert [(scan.time, scan.sensor) for scan, _ in steps] == [(0, "A"), (0.5, "B"), (1, "A"), (1.5, "B"), (2, "A")]
    for (scan, truth), error in zip(steps, (1, -2), strict=False):
        east, north = truth.states[0, :2] - scan.phase_centre.position[:2]
        assert math.remainder(math.degrees(scan.detections[0, 2] - math.atan2(north, east)), 360) == pytest.approx(
            error
        )
    assert math.dist(*(scan.phase_centre.position for scan, _ in steps[:2])) == pytest.approx(3000 * 2**0.5, rel=0.02)


def test_cross_sections_change_no_detection(simulate):
    plain, strong = (
        simulate({"radar.false_alarms_per_scan": 2}, duration=3, cross_sections=on) for on in (False, True)
    )
    for (before, _), (after, _) in zip(plain, strong, strict=True):
        assert before.strengths is None and len(after.strengths) == len(after.detections)
        np.testing.assert_array_equal(before.detections, after.detections)


@pytest.mark.parametrize("looks", [1, 4])
def test_each_vehicle_keeps_its_cross_section_and_fluctuates_as_swerling_says(looks):
    sensor = sensor_of(PERFECT, cross_sections=True, cross_section_looks=looks, aircraft_speed=0)
    states, rng = np.array([[10.0 * place, 0, 5, 0] for place in range(60)]), np.random.default_rng(0)
    orders = [rng.permutation(60) for _ in range(200)]  # A vehicle is known by its number, not by its row.
    strengths = np.array([sensor.scan(0, states[order], rng, vehicles=order).strengths for order in orders])
    assert strengths.mean(axis=0).std() == pytest.approx(4, rel=0.25)
    expected = 10 / math.log(10) * math.sqrt(special.polygamma(1, looks))
    assert strengths.std(axis=0).mean() == pytest.approx(expected, rel=0.05)


def test_navigation_leaps_for_a_while_and_steps_for_good():
    sensor = sensor_of(PERFECT, aircraft_speed=0, position_leap=[10, 5, 200, -50], heading_step=[20, 3])
    car, rng = np.array([[500.0, -500, 5, 0]]), np.random.default_rng(0)
    seen = [places(sensor.scan(time, car, rng))[0] - car[0, :2] for time in (9, 10, 15, 20, 900)]
    turned = 1000 * (math.cos(math.radians(3)) - 1), 1000 * math.sin(math.radians(3))
    np.testing.assert_allclose(seen, [(0, 0), (200, -50), (0, 0), turned, turned], atol=1e-6)


def test_weather_comes_where_and_when_it_is_asked_for():
    weather = {"turbines": [100, 100], "shower": [10, 20, 400, 400, 50, 5, 0, 30], "burst": [40, 1, 500]}
    sensor, rng, found = sensor_of(PERFECT, aircraft_speed=0, **weather), np.random.default_rng(0), Counter()
    for time in range(40):
        scan = sensor.scan(time, NOBODY, rng)
        is_rain = np.hypot(*(places(scan) - (400 + 5 * (time - 10), 400)).T) <= 50
        assert is_rain.any() == (10 <= time < 30) and (np.abs(places(scan)[~is_rain] - 100) <= 20).all()
        assert not is_rain.any() or np.ptp(scan.detections[is_rain, 1]) < 4
        found.update(rain=is_rain.sum(), blades=(~is_rain).sum())
    assert (found["rain"], found["blades"]) == pytest.approx((600, 120), rel=0.2)
    assert len(sensor.scan(40, NOBODY, rng).detections) == pytest.approx(500, rel=0.2)


@pytest.mark.parametrize("values", [{"pauses": [1]}, {"racetrack": [1, 2]}, {"shower": [0, 1, 0, 0, 9, 0, 0, -1]}])
def test_a_mishap_that_makes_no_sense_is_refused_by_name(values):
    with pytest.raises(SettingError, match=f"simulator.{next(iter(values))}"):
        Settings().with_values({"simulator": values})
