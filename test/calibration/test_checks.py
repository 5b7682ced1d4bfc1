"""Wrong data is mended where the cause is certain, and otherwise named. It raises no alert as if it were sound."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import RANGE_RATE
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

INPUTS = Path(__file__).parents[1] / "inputs"


@pytest.fixture(scope="module")
def sound(fly):
    return fly(duration=30)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"doppler": "reversed"}, "wrong sign"),
        ({"doppler": "kmh"}, "km/h"),
        ({"doppler": "compensated"}, "lacks the platform's motion"),
        ({"azimuth": "radians"}, "radians"),
        ({"azimuth": "compass"}, "compass bearings"),
    ],
)
def test_a_certain_fault_is_mended_and_named(fly, sound, caplog, fault, words):
    flight = fly(duration=30, **fault)
    errors = flight.corrected[-1].detections - sound.scans[-1].detections
    assert abs(errors[:, :2]).max() < 1 and np.cos(errors[:, 2]).min() > 0.999999
    assert words in flight.findings["mended"][0] and words in caplog.text and not flight.findings["fault"]


def reverse(scan):
    return dataclasses.replace(scan, detections=scan.detections * (1, -1, 1))


def test_a_driver_that_is_put_right_in_flight_is_no_longer_corrected(fly):
    flight = fly(duration=70, alter=lambda scan: reverse(scan) if scan.time < 30 else scan)
    assert flight.corrected[29] is not flight.scans[29]
    assert flight.corrected[-1] is flight.scans[-1] and not flight.findings["mended"]


@pytest.mark.parametrize("doppler", ["right", "compensated"])
def test_traffic_too_dense_to_link_is_checked_and_not_taken_for_clutter(fly, doppler):
    flight = fly(traffic=250, trip_length=200, duration=12, **({} if doppler == "right" else {"doppler": doppler}))
    assert ["lacks the platform's motion" in text for text in flight.findings["mended"]] == [True] * (
        doppler != "right"
    )
    assert flight.corrected[-1].false_alarm_density == flight.scans[-1].false_alarm_density


def test_a_range_rate_that_no_reading_fits_is_set_aside(fly):
    flight = fly(
        duration=40, alter=lambda scan: dataclasses.replace(scan, detections=scan.detections + np.array([0, 25, 0]))
    )
    assert "disagrees with the change of range" in flight.findings["fault"]
    assert np.isnan(flight.corrected[-1].detections[:, RANGE_RATE]).all()


def test_a_range_rate_of_zero_is_set_aside(fly):
    flight = fly(duration=30, doppler="zero")
    assert all(np.isnan(scan.detections[:, RANGE_RATE]).all() for scan in flight.corrected)
    assert "driver.doppler_field" in flight.findings["mended"][0]


def fold(scan):
    detections = scan.detections.copy()
    detections[:, RANGE_RATE] = (detections[:, RANGE_RATE] + 7) % 14 - 7
    return dataclasses.replace(scan, detections=detections)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"alter": fold}, "radar.max_unambiguous_velocity"),
        ({"twist": "zero"}, "platform's velocity"),
        ({"twist": "ned"}, "platform's velocity"),
        ({"heading_error_deg": 25}, "off the roads"),
        ({"speed": 90, "traffic": 0, "trip_length": 9000, "duration": 90}, "which no car can"),
    ],
)
def test_an_uncertain_fault_is_named_and_marks_the_data(fly, fault, words):
    assert words in fly(**fault).findings["fault"]


def test_a_wrong_platform_velocity_is_found_between_slow_scans_too(fly):
    assert "platform's velocity" in fly(twist="ned", revisit_interval=9.0).findings["fault"]


def test_rates_that_fold_at_each_scans_own_limit_are_sound(fly):
    def fold_by_turns(scan):
        limit, detections = (7.0, 9.0)[round(scan.time) % 2], scan.detections.copy()
        detections[:, RANGE_RATE] = (detections[:, RANGE_RATE] + limit) % (2 * limit) - limit
        return dataclasses.replace(scan, detections=detections, wrap_velocities=np.full(len(detections), limit))

    flight = fly(alter=fold_by_turns, heading_error_deg=2, duration=40)
    assert flight.findings["state"] == "learnt" and not flight.findings["fault"] and not flight.findings["mended"]
    assert flight.miss() < 20


def test_with_checks_off_wrong_data_passes(fly):
    flight = fly({"installation.check": False, "installation.learn": False}, duration=30, doppler="reversed")
    assert flight.corrected[-1] is flight.scans[-1] and not any(flight.faults)


def test_an_alert_waits_until_the_data_is_sound():
    roadmap, settings = grid(6, 6, 100), Settings().with_values({"simulator.revisit_interval": 1.0})
    scans = [scan for scan, _ in Scenario(roadmap, settings)]

    def alert_times(wrong_until):
        def stalled(scan):
            centre = dataclasses.replace(scan.phase_centre, velocity=np.zeros(3))
            return dataclasses.replace(scan, phase_centre=centre, detections=scan.detections * (1, np.nan, 1))

        frames = Pipeline(roadmap, settings).run(stalled(scan) if scan.time < wrong_until else scan for scan in scans)
        return [alert.time for frame in frames for alert in frame.meta.alerts]

    first = alert_times(0)[0]
    assert alert_times(first + 10)[0] > first + 10


@pytest.mark.parametrize(
    ("name", "streets", "words", "velocity"),
    [
        ("azimuth-in-radians.csv", "grid:6x6:100", "radians", [10, 0]),
        ("reversed-rate.csv", "grid:20x4:100", "wrong sign", [10, 0]),
        ("zero-doppler", "grid:6x6:100", "always zero", [10, 0]),
        ("rows-twice.csv", "grid:6x6:100", "twice", [0, 10]),
    ],
)
def test_a_faulty_file_gives_its_one_car_and_a_warning(tmp_path, capsys, caplog, name, streets, words, velocity):
    assert main(["track", str(INPUTS / name), "--map", streets, "--out", str(tmp_path)]) == 0
    assert words in capsys.readouterr().err + caplog.text
    assert not any(track["alerts"] for track in json.loads((tmp_path / "summary.json").read_text())["tracks"])
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))
    late = rows[len(rows) // 2 :]
    assert len({row["track"] for row in late}) == 1
    assert [np.median([float(row[axis]) for row in late]) for axis in ("vx", "vy")] == pytest.approx(velocity, abs=1.5)


def test_a_run_whose_tracks_are_off_the_roads_ends_by_saying_so(tmp_path, capsys):
    arguments = [
        "track",
        str(INPUTS / "reversed-rate.csv"),
        "--out",
        str(tmp_path),
        "--set",
        "installation.learn=false",
    ]
    assert main([*arguments, "--map", "grid:3x1:900"]) == 0
    assert "most tracks lie off the roads" in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "installation.yaml").exists()
