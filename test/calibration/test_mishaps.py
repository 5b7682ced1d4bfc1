"""What befalls a calibrated radar in flight: a step of the heading, a leap of the position, and weather."""

import dataclasses

import numpy as np
import pytest

from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.radar.scan import PhaseCentre


@pytest.fixture(scope="module")
def sound(fly):
    return fly(traffic=25, duration=90)


def errors(flight, sound):
    """Return for each scan how far its detections lie from where the sound flight has them."""

    def places(scan):
        return ground_positions(scan.detections, scan.phase_centre, scan.ground_height or 0.0)

    pairs = zip(flight.corrected, sound.scans, strict=True)
    return np.array([np.median(np.hypot(*(places(one) - places(other)).T)) for one, other in pairs])


def kinds(flight):
    return [(event["kind"], event["start"], event["end"]) for event in flight.findings["events"]]


@pytest.mark.parametrize(("before", "after"), [(0, 3), (1.5, 0), (1, -2)])
def test_a_step_of_the_heading_is_followed_within_seconds_and_a_second_pass_is_right_throughout(sound, before, after):
    def knock(scan):
        turn = np.radians([0, 0, before if scan.time < 50 else after])
        return dataclasses.replace(scan, detections=scan.detections + turn)

    flight = sound.again([knock(scan) for scan in sound.scans])
    ((kind, start, _),) = kinds(flight)
    assert (kind, start) == ("step", 50) and errors(flight, sound)[55:].max() < 12
    assert not any(flight.faults[40:]) and not flight.jumps and all(index < 40 for index, _ in flight.shifts)
    assert errors(flight.again(learnt=flight.findings), sound).max() < 12


def test_a_step_of_the_range_is_found_by_the_fit(fly):
    def knock(scan):
        return dataclasses.replace(scan, detections=scan.detections + np.array([40.0 * (scan.time > 40), 0, 0]))

    flight = fly(alter=knock, duration=160)
    assert flight.miss() < 18 and flight.findings["earlier"]


def displaced(scan, offset):
    centre = PhaseCentre(scan.phase_centre.position + offset, scan.phase_centre.velocity)
    return dataclasses.replace(scan, phase_centre=centre)


@pytest.mark.parametrize(
    ("share", "end"),
    [(lambda time: time < 50, 50), (lambda time: 1, None), (lambda time: max(50 - time, 0) / 20, 50)],
    ids=["leaps back", "stays", "slides back"],
)
def test_a_leap_of_the_position_is_taken_out_and_said(sound, caplog, share, end):
    offset = np.array([-120.0, 160.0, 0.0])
    flight = sound.again([displaced(scan, offset * (scan.time >= 30) * share(scan.time)) for scan in sound.scans])
    assert kinds(flight) == [("leap", 30, end)] and "position leapt by 200 m" in caplog.text
    assert errors(flight, sound).max() < 1 and not any(flight.faults) and flight.findings["state"] == "as given"


def test_a_leap_to_the_true_position_is_believed(sound):
    flight = sound.again([displaced(scan, np.array([-230.0, 70.0, 0.0]) * (scan.time < 4)) for scan in sound.scans])
    assert errors(flight, sound)[10:].max() < 5


def test_a_wrong_stamp_is_no_leap(sound):
    flight = sound.again([dataclasses.replace(scan, time=scan.time + 3 * (scan.time > 30)) for scan in sound.scans])
    assert flight.is_untouched and not kinds(flight)


def test_a_shower_and_a_burst_change_nothing(sound):
    rng = np.random.default_rng(0)

    def weather(scan):
        shower = rng.normal([100 + 5 * scan.time, 1100, 5, 0], [120, 120, 0.5, 0.5], (60 * (scan.time > 20), 4))
        burst = rng.uniform([0, 0, -15, -15], [1200, 1200, 15, 15], (2000 * (40 <= scan.time < 45), 4))
        echoes = measure(np.vstack([shower, burst]), scan.phase_centre)
        return dataclasses.replace(scan, detections=np.vstack([scan.detections, echoes]), sigmas=None)

    flight = sound.again([weather(scan) for scan in sound.scans])
    assert flight.is_untouched and not any(flight.faults)
