"""Each fault moves a noiseless return by what it says, and each cause of misses hides what it should."""

import itertools

import numpy as np
import pytest

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.sensor import Sensor

AREA = np.array([0.0, 0, 600, 600])
CAR = [3500, -500, 10, 0]
"""At time 0 it is 4,000 m ahead of the aircraft and 3,000 m below: a range of 5,000 m, closing at 72 m/s."""


def sensor(radar=None, roadmap=None, **simulator):
    values = {"radar": {"detection_probability": 1, **(radar or {})}, "simulator": {"noise_factor": 0, **simulator}}
    return Sensor(AREA, Settings().with_values(values), roadmap)


def look(states, radar=None, time=0.0, **simulator):
    return sensor(radar, **simulator).scan(time, np.array(states, float).reshape(-1, 4), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({}, [5000, -72, 0]),
        ({"heading_error_deg": -2}, [5000, -72, np.radians(-2)]),
        ({"heading_error_deg": 1, "heading_swing_deg": [5, 0.5]}, [5000, -72, np.radians(1.5)]),
        ({"range_bias": 8}, [5008, -72, 0]),
        ({"ground_error": 2100}, [4100, -90 * 40 / 41, 0]),
        ({"doppler": "reversed"}, [5000, 72, 0]),
        ({"doppler": "zero"}, [5000, 0, 0]),
        ({"doppler": "compensated"}, [5000, 8, 0]),
        ({"doppler": "kmh"}, [5000, -259.2, 0]),
        ({"azimuth": "compass", "heading_error_deg": 10}, [5000, -72, np.radians(80)]),
        ({"azimuth": "radians", "heading_error_deg": 90}, [5000, -72, np.radians(np.pi / 2)]),
    ],
)
def test_a_fault_of_the_returns(faults, expected):
    scan = look([CAR], **faults)
    assert scan.detections[0] == pytest.approx(expected)
    assert scan.phase_centre.position == pytest.approx([-500, -500, 3000])


def test_the_heading_swings_with_the_course():
    true, swung = (look([CAR], time=16, heading_swing_deg=swing).detections[0, 2] for swing in ([], [5, 0.5]))
    assert np.degrees(swung - true) == pytest.approx(5)


@pytest.mark.parametrize(("faults", "moved"), [({"map_shift": [3, -4]}, [3, -4]), ({"lag": 0.2}, [-20, 0])])
def test_a_fault_of_the_platforms_state_moves_every_return(faults, moved):
    scan = look([CAR], time=5, **faults)
    assert ground_positions(scan.detections, scan.phase_centre)[0] - CAR[:2] == pytest.approx(moved)


@pytest.mark.parametrize(
    ("twist", "stated"), [("right", [-100, 0, 0]), ("zero", [0, 0, 0]), ("body", [100, 0, 0]), ("ned", [0, -100, 0])]
)
def test_a_faulty_twist_leaves_the_returns_true(twist, stated):
    scan = look([CAR], time=31, twist=twist)
    assert scan.phase_centre.velocity == pytest.approx(stated)
    assert np.array_equal(scan.detections, look([CAR], time=31).detections)


def test_several_points_lie_on_a_vehicles_body():
    scan = look([[3500, -500, 0, 10]] * 500, points=4)
    offsets = ground_positions(scan.detections, scan.phase_centre) - CAR[:2]
    assert len(offsets) == pytest.approx(2000, abs=120)
    assert np.abs(offsets).max(axis=0) == pytest.approx([0.9, 2.25], abs=0.02)


def test_points_on_the_ground_stay_where_they_are_and_have_no_speed_of_their_own():
    scans = [look([], {"min_detectable_velocity": 1}, time, ground_points=30) for time in (0, 20)]
    first, later = (ground_positions(scan.detections, scan.phase_centre) for scan in scans)
    assert len(first) == 30 and np.sort(first, axis=0) == pytest.approx(np.sort(later, axis=0))
    assert scans[0].detections == pytest.approx(measure(np.hstack([first, 0 * first]), scans[0].phase_centre))


def test_noise_and_false_alarms_differ_from_those_stated():
    assert look([CAR] * 4000, noise_factor=2).detections.std(axis=0) == pytest.approx([10, 0.6, 0.01745], rel=0.05)
    counts = [len(look([], {"false_alarms_per_scan": 900}, extra_false_alarms=n).detections) for n in (-1000, 1600)]
    assert counts == pytest.approx([0, 2500], abs=150)


def test_range_rate_folds_and_the_blind_zone_repeats():
    radar = {"max_unambiguous_velocity": 7, "min_detectable_velocity": 1}
    assert look([CAR], radar).detections[0, 1] == pytest.approx(-72 + 5 * 14)
    radial_speeds = [0.5, 1.5, 12.5, 13.5, 14.5, 15.5, -14]
    assert [len(look([[3500, -500, s / 0.8, 0]], radar).detections) for s in radial_speeds] == [0, 1, 1, 0, 0, 1, 0]
    assert np.abs(look([], {**radar, "false_alarms_per_scan": 500}).detections[:, 1]).max() <= 7


def test_close_echoes_merge_at_their_mean():
    def ranges(*others):
        return look([CAR, *others], resolution=[15, 1.5, 1]).detections[:, 0]

    assert ranges([3510, -500, 10, 0]) == pytest.approx([5004], abs=0.01)
    for apart in ([3530, -500, 10, 0], [3500, -500, 13, 0], [3500, -400, 10, 0]):
        assert len(ranges(apart)) == 2
    assert len(ranges(*([3500 + 12 * place, -500, 10, 0] for place in range(1, 6)))) == 3


def test_echoes_merge_across_due_west():
    scan = look([[-4500, -499, 0, 0], [-4500, -501, 0, 0]], resolution=[15, 1.5, 1])
    assert np.abs(scan.detections[:, 2]) == pytest.approx([np.pi])


def test_shadows_hide_a_vehicle_in_runs():
    radar, rng = sensor(shadows=0.2, aircraft_speed=0), np.random.default_rng(0)
    hidden = [not len(radar.scan(0, np.array([[10.0 * t, 3000, 10, 0]]), rng).detections) for t in range(500)]
    assert np.mean(hidden) == pytest.approx(0.2, abs=0.08)
    assert np.mean([len(list(run)) for missed, run in itertools.groupby(hidden) if missed]) > 3.5


@pytest.mark.parametrize(("tunnels", "seen"), [(True, [1, 0, 1]), (False, [1, 1, 1])])
def test_a_tunnel_hides_only_its_own_stretch(tunnels, seen):
    roadmap = Roadmap({"a": (0, 0), "b": (300, 0)}, [Road("a", "b", tags={"tunnel:forward": "100,200"})])
    radar, rng = sensor(roadmap=roadmap, tunnels=tunnels), np.random.default_rng(0)
    scans = [radar.scan(0, np.array([[x, 0.0, 10, 0]]), rng, np.array([0])) for x in (90, 110, 210)]
    assert [len(scan.detections) for scan in scans] == seen


@pytest.mark.filterwarnings("ignore")
def test_a_vehicle_climbs_with_its_road(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    shape = {"width": 100, "height": 100, "count": 1, "dtype": "float32"}
    with rasterio.open(
        tmp_path / "hill.tif", "w", transform=rasterio.Affine(10, 0, -205, 0, -10, 805), **shape
    ) as file:
        file.write(np.tile(np.arange(-20, 80, dtype="float32"), (100, 1)), 1)  # A tenth of x.
    roadmap = load_roadmap(Settings().with_values({"map": {"source": "grid:1x1:600", "terrain": file.name}}).map)
    road = next(road for road in range(len(roadmap)) if roadmap.line(road).tolist() == [[0, 0], [600, 0]])
    scan = sensor(roadmap=roadmap).scan(0, np.array([[500.0, 0, 10, 0]]), np.random.default_rng(0), np.array([road]))
    line = np.array([500, 0, 50]) - [-500, -500, 3030]
    assert scan.detections[0, :2] == pytest.approx([slant := np.linalg.norm(line), line @ [10 - 100, 0, 1] / slant])


def test_an_orbit_is_a_circle_round_the_area():
    centre = sensor(orbit_radius=1000).phase_centre(5 * np.pi)
    assert [*centre.position, *centre.velocity] == pytest.approx([300, 1300, 3000, -100, 0, 0], abs=1e-9)


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(SettingError, match=r"simulator\.map_shift must be 2 numbers"):
        sensor(map_shift=[1, 2, 3])
