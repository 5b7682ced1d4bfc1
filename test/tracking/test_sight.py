"""What the radar cannot see, or sees askew: tunnels, dwells, folded range rates and hills."""

import dataclasses

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import RANGE_RATE
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings


def strip(west, width=100):
    return np.array([[west, -50], [west + width, -50], [west + width, 650], [west, 650]], float)


def test_a_vehicle_is_reported_through_a_tunnel_that_the_map_has(scene):
    car = scene.vehicle([(100, 0), (450, 0)], hidden=(15, 29))
    ends, scans = {"a": (0, 0), "b": (2000, 0)}, scene.scans(car)
    tunnel, open_road = (scene.streets(ends, ["ab"], **tags) for tags in ({"tunnel:forward": "245,385"}, {}))
    assert not scene.track(scans, open_road).at(28)
    outcome = scene.track(scans, tunnel)
    assert all(outcome.at(time) for time in range(15, 29))
    assert outcome.at(28)[0].state[:2] == pytest.approx([380, 0], abs=30)


@pytest.mark.parametrize("stagger", [0.0, 0.5], ids=["one stamp", "in turn"])
def test_a_scanning_radar_follows_vehicles_from_dwell_to_dwell(scene, stagger):
    cars = scene.vehicle([(20, 100), (380, 100)]), scene.vehicle([(380, 400), (20, 400)])
    each, scans = [scene.scans(car, interval=0.5, seed=seed) for seed, car in enumerate(cars)], []
    for start in range(0, 34, 2):
        for dwell in range(4):
            time = start + dwell * stagger
            own = [scans_of_car[int(2 * time)] for scans_of_car in each]
            rows = [s.detections for s, car in zip(own, cars, strict=True) if car.state(time)[0] // 100 == dwell]
            scans.append(dataclasses.replace(own[0], detections=np.reshape(rows, (-1, 3)), covered=strip(100 * dwell)))
    outcome = scene.track(scans)
    assert outcome.ids == [1, 2]
    assert all(len(update.estimates) == 2 for update in outcome.updates[12:-1])
    assert not outcome.tracker.counts


def test_a_folded_range_rate_gives_the_speed_as_a_whole_one_does(scene):
    car = scene.vehicle([(-900, 0), (-600, 0)], speed=20)
    scans = scene.scans(car, aircraft=(-4000, 0, 0, 0))
    folded = [dataclasses.replace(scan, detections=scan.detections.copy()) for scan in scans]
    for scan in folded:
        scan.detections[:, RANGE_RATE] = (scan.detections[:, RANGE_RATE] + 6) % 12 - 6
    (whole,) = scene.track(scans, scene.crossroads()).at(8)
    (unfolded,) = scene.track(folded, scene.crossroads(), radar_max_unambiguous_velocity=6).at(8)
    assert unfolded.state[2] == pytest.approx(whole.state[2], abs=0.2)


def test_a_vehicle_on_a_hill_is_found_on_its_road_at_its_speed(scene, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    cells = {"width": 100, "height": 100, "transform": rasterio.Affine(10, 0, -200, 0, -10, 800)}
    with rasterio.open(tmp_path / "hill.tif", "w", driver="GTiff", count=1, dtype="float32", **cells) as file:
        file.write(np.tile(100 + 0.15 * np.arange(-195, 800, 10.0), (1, 100, 1)))
    values = {"map.source": "grid:1x1:600", "map.terrain": str(tmp_path / "hill.tif")}
    car = scene.vehicle([(100, 0), (300, 0)])
    scans = scene.scans(car, aircraft=(-2000, -1500, 0, 0), ground=lambda x, y: 100 + 0.15 * x, exact=True)
    outcome = scene.track(scans, load_roadmap(Settings().with_values(values).map))
    assert outcome.route() == ["1>2"]
    assert outcome.errors(car)[2:].max() < 2
    assert outcome.at(19)[0].state[2] == pytest.approx(10, abs=0.2)
