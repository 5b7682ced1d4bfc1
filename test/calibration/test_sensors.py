"""Scanning beams, several sensors, and what one front end hands to another."""

import dataclasses
import json

import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.calibration.findings import as_parameters, read_findings
from cscfg_tracker_ros.calibration.sweeps import Sweeps
from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.files import read_values


def strip(left, width):
    return np.array([[left, -100], [left + width, -100], [left + width, 1300], [left, 1300]])


def turned(scan, degrees, **changes):
    return dataclasses.replace(scan, detections=scan.detections + np.radians([0, 0, degrees]), **changes)


@pytest.mark.parametrize(
    ("lefts", "revisit"),
    [
        ([0], 0.5),
        ([0, 80, 160, 240], 2.0),
        (range(0, 400, 20), 10.0),
        ([0, 80, 160, 240, 240, 160, 80, 0], 2.0),
    ],
    ids=["staring", "stepping", "creeping", "to and fro"],
)
def test_the_revisit_is_found_however_the_beam_moves(lefts, revisit):
    sweeps, centre = Sweeps(), PhaseCentre([0, 0, 1000], [0, 0, 0])
    for number, left in enumerate([*lefts] * 5):
        sweeps.add(number / 2, 0j, Scan(number / 2, centre, [], covered=strip(left, 100)))
    assert sweeps.revisit == revisit


@pytest.mark.parametrize("dwells", [4, 16])
def test_a_scanning_beam_is_calibrated(fly, dwells):
    def cut(scan):
        covered = strip(round(2 * scan.time) % dwells * 1400 / dwells - 100, 1400 / dwells)
        lit = shapely.contains_xy(shapely.Polygon(covered), ground_positions(scan.detections, scan.phase_centre))
        return dataclasses.replace(scan.select(lit), covered=covered, false_alarm_density=3 / 1300**2)

    flight = fly(alter=cut, heading_error_deg=2, revisit_interval=0.5, traffic=25, duration=12 + 9 * dwells)
    assert flight.findings["state"] == "learnt" and not flight.findings["mended"]
    assert flight.applied["heading_deg"] == pytest.approx(-2, abs=0.6)


@pytest.fixture(scope="module")
def sound(fly):
    return fly(traffic=20)


@pytest.mark.parametrize("is_locked", [False, True])
def test_the_range_rate_is_corrected_with_the_heading_only_if_it_was_made_with_it(sound, is_locked):
    def still(scan):
        places = ground_positions(scan.detections, scan.phase_centre)
        return measure(np.hstack([places, 0 * places]), scan.phase_centre)[:, RANGE_RATE]

    def askew(scan):
        wrong = turned(scan, 3)
        wrong.detections[:, RANGE_RATE] += is_locked * (still(wrong) - still(scan))
        return wrong

    flight = sound.again([askew(scan) for scan in sound.scans])
    assert flight.findings["clutter_locked"] == is_locked
    assert flight.corrected[-1].detections[:, 1] == pytest.approx(sound.scans[-1].detections[:, 1], abs=0.3)


@pytest.fixture(scope="module")
def two(sound):
    errors = {"north 1": 2, "south": -2}
    return sound.again([turned(scan, error, sensor=name) for scan in sound.scans for name, error in errors.items()])


def azimuth_errors(flight, sound, first, last):
    scans = flight.corrected[2 * first : 2 * last]
    return [
        np.degrees(scan.detections - sound.scans[first + n // 2].detections)[0, AZIMUTH] for n, scan in enumerate(scans)
    ]


def test_each_sensor_has_its_own_calibration(two, sound):
    assert [own["state"] for own in two.findings["sensors"].values()] == ["learnt"] * 2
    assert azimuth_errors(two, sound, 50, 51) == pytest.approx([0, 0], abs=0.6)
    assert not two.shifts


def test_findings_and_the_parameter_file_both_correct_each_sensor_from_its_first_scan(two, sound, tmp_path):
    path = tmp_path / "installation.yaml"
    path.write_text(as_parameters(two.findings), encoding="utf-8")
    sent = json.loads(json.dumps(two.findings))
    assert read_findings(sent) == two.findings
    for second in two.again(two.scans[:4], learnt=sent), two.again(two.scans[:4], values=read_values(path)):
        assert azimuth_errors(second, sound, 0, 1) == pytest.approx([0, 0], abs=0.6)


def test_the_fault_of_a_sensor_withholds_alerts_only_while_it_is_heard(sound):
    def stalled(scan):
        return dataclasses.replace(scan, sensor="b", phase_centre=PhaseCentre(scan.phase_centre.position, [0, 0, 0]))

    scans = [it for scan in sound.scans for it in [scan, stalled(scan)][: 1 + (scan.time < 15)]]
    faults = sound.again(scans).faults
    assert faults[30].startswith("sensor b: the platform's velocity") and not faults[-1]


def test_what_was_mended_is_handed_over(sound):
    first = sound.again([dataclasses.replace(scan, detections=scan.detections * (1, -1, 1)) for scan in sound.scans])
    second = first.again(first.scans[:2], learnt=first.findings)
    assert second.corrected[0].detections == pytest.approx(sound.scans[0].detections)


def test_wrong_values_to_start_from_are_refused(sound):
    with pytest.raises(InputError, match="learnt"):
        sound.again(learnt={"state": "learnt"})
    for values in [1.0], [900.0] + [1.0] * 10:
        with pytest.raises(SettingError, match=r"installation\.sensors\.north"):
            Settings().with_values({"installation.sensors.north": values})
