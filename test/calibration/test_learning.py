"""The front end against the simulator's faults, whose true values are known."""

import numpy as np
import pytest

from cscfg_tracker_ros.calibration.findings import as_parameters
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import AZIMUTH
from cscfg_tracker_ros.settings.files import read_values

ALONE = {"traffic": 0, "duration": 240}


@pytest.mark.parametrize(
    ("faults", "values"),
    [
        ({"heading_error_deg": 5, "ground_error": -60}, {}),
        ({"heading_error_deg": -5, "range_bias": 60}, {}),
        ({"heading_error_deg": 2, "map_shift": [-40, 40], "lag": 0.3}, {}),
        ({"heading_error_deg": -4, "ground_error": 40}, {"radar.max_unambiguous_velocity": 7}),
        ({"heading_error_deg": -3, "ground_error": 30, **ALONE}, {}),
    ],
)
def test_a_large_error_is_found_with_no_hint_and_taken_out_of_the_scans(fly, faults, values):
    flight = fly(values, **faults)
    heading = flight.findings["numbers"]["heading_deg"]
    assert flight.findings["state"] == "learnt" and flight.shifts and not flight.jumps
    assert not flight.findings["fault"]
    assert abs(heading["applied"] + faults["heading_error_deg"]) < 3 * heading["sigma"] < 2.5
    assert flight.miss() < 20
    assert (flight.corrected[-1].sigmas[:, AZIMUTH] > np.radians(0.5)).all()


def test_the_first_correction_says_where_it_moves_the_tracks(fly):
    flight = fly(heading_error_deg=4, range_bias=30, duration=30)
    index, shift = flight.shifts[0]
    before, after = (
        ground_positions(scan.detections, scan.phase_centre, scan.ground_height or 0.0)
        for scan in (flight.scans[index], flight.corrected[index])
    )
    assert np.hypot(*(after - before).T).min() > 50
    assert shift(np.hstack([before, 0 * before]))[:, :2] == pytest.approx(after, abs=0.01)


def test_a_radar_that_looks_every_ten_seconds_is_calibrated(fly):
    flight = fly(heading_error_deg=2, revisit_interval=10.0, traffic=25, duration=200)
    assert flight.findings["state"] == "learnt" and flight.miss(5) < 18


def test_with_no_traffic_it_says_that_it_cannot_learn(fly, caplog):
    flight = fly(duration=130, traffic=0, alter=lambda scan: scan.select(np.zeros(0, dtype=int)))
    assert "cannot be learnt: too little traffic" in flight.findings["trouble"]
    assert flight.findings["trouble"] in caplog.text and not any(flight.faults)


def test_a_whole_orbit_tells_the_course_terms_and_the_lag_apart(fly):
    applied = fly(heading_error_deg=1, heading_swing_deg=[0.8, -0.6], lag=0.4, duration=250).applied
    found = [applied[name] for name in ("heading_north_deg", "heading_east_deg", "lag")]
    assert found == pytest.approx([-0.8, 0.6, 0.4], abs=0.3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        ALONE,
        {"revisit_interval": 3.0, "duration": 300, "traffic": 0},
        *({"revisit_interval": interval, "duration": 200} for interval in (5.0, 8.5, 9.0, 30.0)),
    ],
)
def test_sound_data_passes_untouched(fly, changes):
    flight = fly(**changes)
    assert flight.is_untouched
    assert not any(flight.faults) and not flight.findings["mended"]


def test_heavy_clutter_is_not_taken_for_noise_or_for_traffic(fly):
    flight = fly({"radar.false_alarms_per_scan": 40}, traffic=0, duration=200)
    assert flight.is_untouched
    assert not any(flight.faults)


@pytest.mark.parametrize("factor", [2.0, 0.4])
def test_noise_that_is_not_the_stated_one_reaches_the_tracker(fly, factor):
    sigmas = fly(noise_factor=factor).corrected[-1].sigmas[0]
    assert sigmas[[0, 2]] == pytest.approx(factor * np.array([5, np.radians(0.5)]), rel=0.2)


def test_more_false_alarms_than_stated_reach_the_tracker(fly):
    assert fly(extra_false_alarms=22).corrected[-1].false_alarm_density * 1300**2 == pytest.approx(25, rel=0.2)


def test_the_parameter_file_corrects_the_next_flight_from_its_first_scan(fly, tmp_path):
    faults = {"heading_error_deg": 3, "ground_error": 30}
    path = tmp_path / "installation.yaml"
    path.write_text(as_parameters(fly(**faults).findings), encoding="utf-8")
    second = fly(read_values(path) | {"installation.learn": False}, seed=1, duration=20, **faults)
    assert second.findings["state"] == "off" and not second.shifts and not any(second.faults)
    assert second.miss() < 20


def test_with_learning_off_nothing_is_corrected_and_the_roads_are_still_checked(fly):
    flight = fly({"installation.learn": False}, heading_error_deg=2, noise_factor=2)
    assert flight.corrected[-1] is flight.scans[-1]
    assert "off the roads, and installation.learn is off" in flight.findings["fault"]
