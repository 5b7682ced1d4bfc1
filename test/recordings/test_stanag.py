from collections import Counter

import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.recordings.stanag.files import read_dwells

TARGET, OTHER = (40.002, -110.997, 12.5), (40.001, -111.001, -3.0)
COARSE, FINE = (1, 1000, 128, 30, 15, 80, 60), (2, 200, 4, 10, 255, 0, 255)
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
    scans = read_saved(
        stanag_packet(0, [TARGET], mission=False)
        + stanag_packet(0, [OTHER], mission=False)
        + stanag_packet(1000, [TARGET])
    ).scans
    assert [(scan.time, len(scan.detections)) for scan in scans] == [(86_400, 2), (86_401, 1)]


def test_a_folded_velocity_comes_with_its_wrap_velocity(read_saved, stanag_packet):
    found = read_saved(stanag_packet(0, [TARGET], wrap=15) + stanag_packet(1000, [TARGET]))
    folding, silent = found.scans
    assert np.isfinite(folding.detections).all() and not found.counts
    assert (folding.wrap_velocities.tolist(), silent.wrap_velocities) == ([15], None)


def test_each_dwell_has_the_figures_of_its_own_job_wherever_that_is_defined(read_saved, stanag_packet):
    scans = read_saved(
        stanag_packet(0, [TARGET], job=2)
        + stanag_packet(1000, [TARGET], define=COARSE)
        + stanag_packet(2000, [TARGET], define=FINE)
        + stanag_packet(3000, [TARGET], job=3)
        + stanag_packet(4000, [TARGET], platform=b"other", west=0.1)
        + stanag_packet(5000, [TARGET], define=(1, *FINE[1:]))
    ).scans
    fine, coarse, none = [2, 0.1, np.radians(45 / 2048)], [10, 0.3, np.radians(45 / 64)], [np.nan] * 3
    np.testing.assert_allclose([scan.sigmas[0] for scan in scans], [fine, coarse, coarse, none, none, fine])
    assert [scan.detection_probability for scan in scans] == [None, 0.8, 0.8, None, None, None]
    assert [scan.false_alarm_density for scan in scans] == [None, 1e-6, 1e-6, None, None, None]


def test_the_blind_speed_is_the_dwells_or_else_the_jobs(read_saved, stanag_packet):
    packets = stanag_packet(0, [], define=COARSE), stanag_packet(1000, [], blind=25), stanag_packet(2000, [], job=3)
    assert [scan.min_detectable_velocity for scan in read_saved(b"".join(packets)).scans] == [1.5, 2.5, None]


def test_two_platforms_keep_their_own_places_and_clocks_and_are_put_in_order(read_saved, stanag_packet):
    def other(milliseconds):
        return stanag_packet(86_400_000 + milliseconds, [TARGET], platform=b"other", day=1, west=0.1)

    first, second = (stanag_packet(time, [TARGET], mission=not time) for time in (0, 2000))
    found = read_saved(first + other(0) + second + other(1000))
    seen = [(scan.time - 86_400, scan.phase_centre.position[0] < -8000) for scan in found.scans]
    assert seen == [(0, False), (0, True), (1, True), (2, False)]
    for scan in found.scans:
        place = ground_positions(scan.detections, scan.phase_centre)
        np.testing.assert_allclose(place, [found.origin.to_local(*TARGET[:2])], atol=0.1)


@pytest.mark.parametrize(
    ("targets", "ground", "height", "skipped"),
    [
        ([TARGET], 1600, 1600, 0),
        ([(*TARGET, 0, 2)], 1600, 1600, 0),
        ([(*TARGET, 0, 2), (*TARGET, 1600, 2)], 1500, 1600, 0),
        ([(*TARGET, 1600, 2)], 0, 1600, 0),
        ([(*TARGET, 20, 2), (*TARGET, 1000, 3), (*TARGET, 900, 132)], 0, 20, 2),
        ([(*TARGET, 20, 2), (*TARGET, 1000, 0)], 0, 20, 0),
        ([(*TARGET, 1600, 2), (*TARGET, 20, 2)], 0, 1600, 0),
    ],
    ids=["no height", "zero for unknown", "some zero", "stated", "aircraft", "unclassed aircraft", "on a hill"],
)
def test_a_report_gives_its_true_speed_whatever_the_heights(
    read_saved, stanag_packet, targets, ground, height, skipped
):
    found = read_saved(stanag_packet(0, targets), values={"radar.ground_height": ground})
    (scan,) = found.scans
    place = found.origin.to_local(*TARGET[:2])
    sight = np.append(place, height) - scan.phase_centre.position
    state = np.array([[*place, 0, TARGET[2] * np.linalg.norm(sight) / sight[1]]])
    np.testing.assert_allclose(scan.detections[0], measure(state, scan.phase_centre, scan.ground_height)[0], atol=0.01)
    assert (len(scan.detections), found.counts.total()) == (len(targets) - skipped, skipped)


def test_reports_with_no_height_take_the_last_that_was_stated(read_saved, stanag_packet):
    reports = [(*TARGET, 1600, 2), TARGET, (*TARGET, 0, 2)]
    scans = read_saved(b"".join(stanag_packet(1000 * n, [report]) for n, report in enumerate(reports))).scans
    assert [scan.ground_height for scan in scans] == [1600] * 3


def test_persons_animals_ships_and_beacons_are_skipped_and_counted(read_saved, stanag_packet):
    others, vehicles = (9, 11, 6, 13, 7, 137, 139, 134, 141, 135, 142), (0, 1, 2, 8, 10, 12, 17, 127, 130, 255)
    found = read_saved(stanag_packet(0, [(*TARGET, 0, kind) for kind in others + vehicles]))
    assert (len(found.scans[0].detections), found.counts) == (10, {"reports_that_are_not_vehicles": 11})


def test_two_platforms_are_merged_when_one_was_filed_ten_seconds_late(read_saved, stanag_packet):
    filed = [(time + late, time, name) for name, late in ((b"A", 0), (b"B", 10_000)) for time in range(0, 30_000, 1000)]
    found = read_saved(b"".join(stanag_packet(time, [], platform=name) for _, time, name in sorted(filed)))
    assert [(scan.time - 86_400, scan.sensor) for scan in found.scans] == [(n, s) for n in range(30) for s in "AB"]


def holds(corners, x, y):
    return bool(shapely.contains_xy(shapely.Polygon(corners), x, y))


JOB_AREA = [(39.995, -111.1), (40.1, -111.1), (40.1, -110.9), (39.995, -110.9)]  # Its south edge is at y = -555.


def test_the_view_ends_at_the_edge_of_a_staring_dwell_or_of_the_job(read_saved, stanag_packet):
    packets = (stanag_packet(1000 * n, [TARGET], define=COARSE, area=JOB_AREA) for n in range(3))
    surveyed = read_saved(b"".join(packets)).scans[-1].surveyed
    assert [holds(surveyed, *place) for place in ((0, 0), (0, -500), (0, -600), (1100, 0))] == [
        True,
        True,
        False,
        False,
    ]


def test_the_view_holds_the_areas_of_two_jobs_that_take_turns(read_saved, stanag_packet):
    south = [(north - 0.105, east) for north, east in JOB_AREA]
    jobs = [(COARSE, JOB_AREA), (FINE, south)] * 3
    packets = (stanag_packet(1000 * n, [], job=job[0], define=job, area=area) for n, (job, area) in enumerate(jobs))
    scans = read_saved(b"".join(packets)).scans
    assert all(holds(scan.surveyed, 0, 500) and holds(scan.surveyed, 0, -800) for scan in scans[1:])


def test_a_job_whose_area_does_not_hold_its_reports_is_no_edge(read_saved, stanag_packet):
    elsewhere = [(north + 0.013, east) for north, east in JOB_AREA]
    packets = (stanag_packet(1000 * n, [TARGET], define=COARSE, area=elsewhere) for n in range(9))
    scans = read_saved(b"".join(packets)).scans
    assert holds(scans[-1].surveyed, *ground_positions(scans[-1].detections, scans[-1].phase_centre)[0])


def test_false_alarms_beyond_a_jobs_area_leave_it_an_edge(read_saved, stanag_packet):
    alarms = np.random.default_rng(0).uniform((39.985, -111.01, -20), (39.99, -110.99, 20), (30, 2, 3))
    packets = (stanag_packet(1000 * n, alarms[n].tolist(), define=COARSE, area=JOB_AREA) for n in range(30))
    assert not holds(read_saved(b"".join(packets)).scans[-1].surveyed, 0, -600)


def test_a_scanning_beam_surveys_all_that_it_sweeps_from_its_first_dwell_on(read_saved, stanag_packet):
    packets = (stanag_packet(1000 * n, [], beam=(0.02 * ((n + 1) % 3 - 1), 5, 1000)) for n in range(10))
    scans = read_saved(b"".join(packets)).scans
    assert all(
        scan.surveyed is None or (holds(scan.surveyed, 1700, 0) and holds(scan.surveyed, -1700, 0)) for scan in scans
    )
    assert not holds(scans[-1].surveyed, 3500, 0) and not holds(scans[-1].covered, -1700, 0)


def test_extents_of_zero_are_guessed_from_the_steps_of_the_beam(read_saved, stanag_packet, caplog):
    staring = read_saved(b"".join(stanag_packet(1000 * n, [TARGET], beam=(0, 0, 0)) for n in range(3))).scans
    assert [scan.covered for scan in staring] == [None] * 3 and "extent as 0" in caplog.text
    packets = (stanag_packet(1000 * n, [], beam=(0.02 * ((n + 1) % 3 - 1), 0, 0)) for n in range(10))
    covered = read_saved(b"".join(packets)).scans[-1].covered
    assert [holds(covered, x, y) for x, y in ((0, 3000), (800, 0), (-800, 0), (1000, 0))] == [True, True, True, False]


@pytest.mark.parametrize("size", [b"\xff\xff\xff\xff", b"\0\0\0\0", b"\0\0\1\0"])
def test_a_stream_is_picked_up_again_after_a_wrong_size_or_a_start_in_mid_packet(read_saved, stanag_packet, size):
    packets = [stanag_packet(1000 * n, [TARGET]) for n in range(5)]
    packets[0], packets[2] = packets[0][50:], packets[2][:2] + size + packets[2][6:]
    found = read_saved(b"".join(packets), name="capture.4607")
    assert [scan.time - 86_400 for scan in found.scans] == [1, 3, 4]
    assert found.counts == {"damaged_packets": 2}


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
    path, last, errors = shared / "data/stanag4607" / FILES[0], {}, []
    for scan, dwell in zip(read_saved(path.read_bytes()).scans, read_dwells(path, Counter()), strict=True):
        positions = ground_positions(scan.detections, scan.phase_centre, scan.ground_height)
        for entity, position, rate in zip(
            dwell.segment.column("truth_entity"), positions, scan.detections[:, 1], strict=True
        ):
            if before := last.get(entity):
                state = np.append(position, (position - before[1]) / (scan.time - before[0]))
                errors.append(measure(state[None], scan.phase_centre)[0, 1] - rate)
            last[entity] = scan.time, position
    assert np.median(np.abs(errors)) < 4
