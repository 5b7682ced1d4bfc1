from collections import Counter

import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.model import ground_positions, measure

TARGET = (40.002, -110.997, 12.5)
FILES = ["pr_scenario_10tgts_precisionTargetingMaskPlusRCS.4607", "pr_scenario_10tgts_situationAwarenessMask.4607"]


@pytest.mark.parametrize("delta", [False, True])
def test_a_report_becomes_a_detection_at_its_place(read_saved, stanag_packet, delta):
    found = read_saved(stanag_packet(1500, [TARGET], delta=delta))
    (scan,) = found.scans
    position = found.origin.to_local(*TARGET[:2])
    assert scan.time == 86_401.5
    np.testing.assert_allclose(ground_positions(scan.detections, scan.phase_centre), [position], atol=0.1)
    sight = np.append(position, 0) - scan.phase_centre.position
    assert scan.detections[0, 1] == pytest.approx(12.5 - 100 * sight[1] / np.linalg.norm(sight), abs=0.01)


def test_an_empty_dwell_covers_its_sector(read_saved, stanag_packet):
    (scan,) = read_saved(stanag_packet(0, [])).scans
    inside = shapely.contains_xy(shapely.Polygon(scan.covered), [0, 0, 900, 0, 0, 1050], [950, -950, 0, 1050, -1050, 0])
    assert (len(scan.detections), inside.tolist()) == (0, [True] * 3 + [False] * 3)


def test_segments_of_one_dwell_are_one_scan_even_before_the_mission(read_saved, stanag_packet):
    scans = read_saved(stanag_packet(0, [TARGET], mission=False) * 2 + stanag_packet(1000, [TARGET])).scans
    assert [(scan.time, len(scan.detections)) for scan in scans] == [(86_400, 2), (86_401, 1)]


def test_a_velocity_that_may_be_aliased_is_not_used(read_saved, stanag_packet):
    found = read_saved(stanag_packet(0, [TARGET], wrap=15))
    assert np.isnan(found.scans[0].detections[0]).tolist() == [False, True, False]
    assert found.counts.total() == 1


def test_damage_costs_only_the_damaged_packets(read_saved, stanag_packet):
    first, second, third, fourth = (stanag_packet(1000 * n, [TARGET]) for n in range(4))
    found = read_saved(first + second[:33] + b"\xff" + second[34:] + third + fourth[:-3])
    assert [scan.time for scan in found.scans] == [86_400, 86_402]
    assert found.counts == {"damaged_packets": 1, "cut_off_endings": 1}
    with pytest.raises(InputError, match="no STANAG 4607 dwell"):
        read_saved(first[:40])


@pytest.mark.parametrize("name", FILES)
def test_the_afrl_files_give_their_reports_inside_their_dwells(read_saved, shared, name):
    pytest.importorskip("stanag4607")
    found = read_saved((shared / "data/stanag4607" / name).read_bytes())
    assert (len(found.scans), sum(len(scan.detections) for scan in found.scans), found.counts) == (154, 218, Counter())
    inside = 0
    for scan in found.scans:
        positions = ground_positions(scan.detections, scan.phase_centre, scan.ground_height)
        inside += shapely.contains_xy(shapely.Polygon(scan.covered), *positions.T).sum()
    assert inside > 0.9 * 218  # Noise puts some just outside.


def test_afrl_range_rates_agree_with_how_the_targets_move(read_saved, shared):
    """This pins the sign of the radial velocity, and that the file has the platform's motion taken out."""
    pytest.importorskip("stanag4607")
    from cscfg_tracker_ros.recordings.stanag import read_dwells

    path, last, errors = shared / "data/stanag4607" / FILES[0], {}, []
    for scan, dwell in zip(read_saved(path.read_bytes()).scans, read_dwells(path, Counter()), strict=True):
        positions = ground_positions(scan.detections, scan.phase_centre, scan.ground_height)
        for target, position, rate in zip(dwell.segment.targets, positions, scan.detections[:, 1], strict=True):
            if before := last.get(target.truth_tag_entity):
                state = np.append(position, (position - before[1]) / (scan.time - before[0]))
                errors.append(measure(state[None], scan.phase_centre)[0, 1] - rate)
            last[target.truth_tag_entity] = scan.time, position
    assert np.median(np.abs(errors)) < 4
