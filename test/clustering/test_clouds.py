"""Radars that give several points on a vehicle and many on the ground, from the message to the detections."""

from dataclasses import dataclass

import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cartesian, cloud, radar_scan
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.radar.model import ground_positions

SIGMAS = 0.2, 0.15, 0.5, 1.0
STATED = {
    "radar": {"sigma_range": 0.2, "sigma_range_rate": 0.15, "min_detectable_velocity": 0.6},
    "driver": {"sigma_elevation_deg": 1, "drop_stationary": True},
}


@dataclass
class Drone(Flight):
    """It flies north from 0, 0 at 50 m, and looks east and down."""

    speed: float = 0.0
    mount_rpy_deg: tuple = (0, 25, -90)

    def position(self, t):
        return np.array([0, self.speed * t, 50 + self.ground])

    def attitude(self, t):
        return Rotation.from_euler("z", 90, degrees=True)


def vehicle(x=100, y=0, vx=10, vy=0, length=4.5, width=1.8):
    return x, y, vx, vy, length, width


def watch(vehicles, values=(), *, points=4, ground=0, scans=30, drone=None, change=None, sigmas=SIGMAS, preset=""):
    """Return the run. `change` alters what the radar reports, and the true state of each scan is in `truths`."""
    rng, drone, messages, truths = np.random.default_rng(0), drone or Drone(), [], []
    for t in np.arange(scans) / 10:
        states = [np.c_[rng.uniform([60, -50], [160, 80], (ground, 2)), np.zeros((ground, 2))]]
        truths.append(np.array([[x + vx * t, y + vy * t, vx, vy] for x, y, vx, vy, *_ in vehicles(t)]).reshape(-1, 4))
        for state, (*_, length, width) in zip(truths[-1], vehicles(t), strict=True):
            along, across = (rng.uniform(-0.5, 0.5, (1 + rng.poisson(points - 1), 2)) * [length, width]).T
            offsets = (along + 1j * across) * np.exp(1j * np.arctan2(state[3], state[2])) * (points > 1)
            states.append(state + np.c_[offsets.real, offsets.imag, 0 * along, 0 * along])
        seen = drone.look(t, np.vstack(states), rng, sigmas)
        seen |= change(seen) if change else {}
        messages += [("/odom", 0, drone.odometry(t)), ("/radar", 0, cloud(START + t, cartesian(seen)))]
    run = Bridged(messages, drone.settings | ({} if preset else STATED) | dict(values), preset)
    run.truths, run.found = truths, np.array([len(scan.detections) for scan in run.scans])
    return run


def steady(*vehicles):
    return lambda t: vehicles


def places(scan):
    return ground_positions(scan.detections, scan.phase_centre)


@pytest.mark.parametrize("points", [3, 30])
@pytest.mark.parametrize("size", [(4.5, 1.8), (6.5, 2.1), (12, 2.5)], ids=["car", "van", "bus"])
def test_a_vehicle_is_one_detection_with_honest_sigmas(size, points):
    run = watch(steady(vehicle(100, 0, 8, 5, *size)), points=points + (size[0] > 7), ground=60)
    assert np.mean(run.found == 1) >= 0.85 and not run.counts
    errors = np.array([
        (scan.detections[0] - Drone().truth(0, truth)[0]) / scan.sigmas[0]
        for scan, truth in zip(run.scans, run.truths, strict=True)
        if len(scan.detections) == 1 and np.isfinite(scan.sigmas).all()
    ])  # fmt: skip
    assert (abs(np.log(np.sqrt(np.mean(errors**2, axis=0)))) < np.log(2)).all()
    assert run.tally["ground_returns"] == pytest.approx(30 * 60, abs=3) and run.tally["merged_returns"] > 30


@pytest.mark.parametrize(
    "pair",
    [
        (vehicle(), vehicle(y=3.2)),
        (vehicle(), vehicle(x=103, y=-3.5)),
        (vehicle(y=25, vx=0, vy=10), vehicle(x=103.2, y=25, vx=0, vy=10)),
        (vehicle(), vehicle(x=115, y=3, vx=-10)),
        (vehicle(vx=2), vehicle(x=108, vx=2)),
    ],
    ids=["abreast", "staggered", "abreast and crossing", "passing", "queueing"],
)
def test_two_cars_stay_two(pair):
    run = watch(steady(*pair))
    assert np.mean(run.found[10:] == 2) >= 0.85
    misses = [
        np.linalg.norm(places(scan)[:, None] - truth[:, :2], axis=2).min(axis=0)
        for scan, truth in zip(run.scans, run.truths, strict=True)
    ]
    assert np.median(misses[10:]) < 1.1


def test_a_radar_with_one_point_a_vehicle_is_left_alone():
    abreast = steady(vehicle(), vehicle(y=2.5), vehicle(x=120), vehicle(x=120, y=2.5))
    run, untouched = (watch(abreast, {"driver.merge_returns": mode}, points=1) for mode in ("auto", "never"))
    assert repr(run.scans) == repr(untouched.scans) and set(run.found) == {4}
    assert watch(abreast, {"driver.merge_returns": "always"}, points=1).found.mean() < 3


def test_noise_that_is_wider_than_stated_does_not_go_on_making_two_cars_of_one():
    def one_after_another(t):
        return [vehicle(x=150 - 10 * (t // 1), y=30 * lane + 15 * (t // 1 % 2)) for lane in range(-1, 3)]

    run = watch(one_after_another, sigmas=(0.2, 0.15, 1.0, 1.0), scans=80)
    assert run.found[:10].mean() > 4.5 and run.found[-30:].mean() < 4.3


def test_a_wheel_is_no_vehicle():
    def spinning(seen):
        nearest = np.argmin(abs(seen["range"] - seen["range"].mean()))
        return {"doppler": seen["doppler"] * np.where(np.arange(len(seen["range"])) == nearest, 1.8, 1)}

    assert np.mean(watch(steady(vehicle()), points=10, change=spinning).found == 1) > 0.85


def test_points_with_no_doppler_are_merged_by_place():
    run = watch(steady(vehicle(), vehicle(y=15)), change=lambda seen: {"doppler": seen["doppler"] * np.nan})
    assert np.mean(run.found == 2) > 0.9 and np.isnan(run.scans[-1].detections[:, 1]).all()


@pytest.mark.parametrize("removed", [False, True])
def test_a_folded_rate_hides_neither_the_ground_nor_a_vehicle_on_the_fold(removed):
    drone, limit = Drone(speed=15), 3.0

    def folding(seen):
        over_ground = seen["doppler"] + removed * 15 * np.cos(seen["elevation"]) * np.sin(seen["azimuth"])
        return {"doppler": (over_ground + limit) % (2 * limit) - limit}

    values = {"radar.max_unambiguous_velocity": limit, "driver.motion_removed": removed}
    run = watch(steady(vehicle(vx=10, vy=15)), values, ground=60, drone=drone, change=folding)
    assert np.mean(run.found == 1) > 0.85 and not run.counts
    rates = np.array([scan.detections[0, 1] for scan in run.scans if len(scan.detections) == 1])
    assert rates.min() < -2.8 and 2.8 < rates.max() <= limit and np.median(abs(rates)) > 2.8


def test_a_vehicle_at_a_blind_speed_goes_with_the_ground():
    run = watch(steady(vehicle(vx=6.6)), {"radar.max_unambiguous_velocity": 3}, scans=5)
    assert not run.found.any()


def test_the_ground_is_dropped_though_the_heading_is_wrong():
    def askew(seen):
        return {"azimuth": seen["azimuth"] + np.radians(4)}

    values = {"radar.min_detectable_velocity": 1}
    run = watch(steady(vehicle()), values, ground=60, drone=Drone(speed=20), change=askew)
    assert np.mean(run.found == 1) > 0.9


def test_a_slow_vehicle_with_many_points_is_not_taken_for_the_ground():
    run = watch(steady(vehicle(vx=1.6)), points=30, drone=Drone(speed=10), scans=3)
    assert run.found.tolist() == [1] * 3


@pytest.mark.parametrize(
    ("values", "said", "dropped"),
    [
        ({"driver.drop_stationary": False}, "ground_found", True),
        ({"driver.drop_stationary": False, "radar.min_detectable_velocity": 0}, "ground_kept", False),
        ({"radar.min_detectable_velocity": 0}, "blind_zone_wider", True),
    ],
)
def test_ground_that_the_settings_do_not_expect_is_pointed_out(values, said, dropped):
    run = watch(steady(vehicle()), values, ground=100, scans=4)
    assert set(run.counts) == {said} and (run.found.max() < 3) == dropped


def test_a_doppler_field_left_at_zero_does_not_empty_the_scans_in_silence():
    run = watch(steady(vehicle()), change=lambda seen: {"doppler": 0 * seen["doppler"]}, scans=50)
    assert set(run.counts) == {"doppler_all_zero"}


def test_a_scan_too_large_for_a_radar_is_passed_on_and_counted():
    run = watch(steady(vehicle()), points=3300, scans=1)
    assert run.found[0] > 3000 and run.counts == {"too_many_to_merge": 1}


def test_a_preset_is_enough():
    run = watch(steady(vehicle()), ground=100, scans=10, preset="ti_mmwave")
    assert np.mean(run.found == 1) >= 0.9 and not run.counts


def test_returns_on_a_hill_are_put_on_the_terrain(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    east = np.arange(-195, 400, 10.0)
    cells = {"width": 60, "height": 60, "transform": rasterio.Affine(10, 0, -200, 0, -10, 400)}
    with rasterio.open(tmp_path / "hill.tif", "w", driver="GTiff", count=1, dtype="float32", **cells) as file:
        file.write(np.tile(300 + 0.2 * east, (1, 60, 1)))

    class OverTheSlope(Drone):
        def position(self, t):
            return np.array([0, 0, 350.0])

    values = {"map.source": "grid:2x2:100", "map.terrain": str(tmp_path / "hill.tif")}
    drone = OverTheSlope(ground=320)
    run = watch(steady(vehicle(y=70)), values, points=1, scans=1, drone=drone, sigmas=(0,) * 4)
    np.testing.assert_allclose(run.scans[0].detections, drone.truth(0, run.truths[0]), atol=1e-3)
    assert not run.counts


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"intensity": 7}, {}),
        ({"RCS": 7, "intensity": 30}, {}),
        ({"rcs": 0, "snr": 7}, {}),
        ({"power": 10**0.7}, {"strength_unit": "linear"}),
    ],
)
def test_the_echoes_of_a_vehicle_add_up_and_the_ground_is_left_out(fields, values):
    drone, states = (
        Drone(),
        [[99, 0, 10, 0], [100, 0, 10, 0], [101, 0, 10, 0], [102, 0, 10, 0], [80, 30, 0, 0], [130, 9, -8, 0]],
    )
    columns = cartesian(drone.look(0, states)) | {name: np.full(6, value) for name, value in fields.items()}
    messages = [("/odom", 0, drone.odometry(t)) for t in (-0.1, 0.1)] + [("/radar", 0, cloud(START, columns))]
    driver = STATED["driver"] | {"merge_returns": "always"} | values
    (scan,) = Bridged(messages, drone.settings | STATED | {"driver": driver}).scans
    assert sorted(scan.strengths) == pytest.approx([7, 7 + 10 * np.log10(4)], abs=1e-3)


@pytest.mark.parametrize(("amplitude", "strengths"), [(-12.5, [-12.5]), (0.0, None)])
def test_a_radar_scan_gives_its_amplitude_if_it_fills_that_in(amplitude, strengths):
    drone = Drone()
    message = radar_scan(START, drone.look(0, [100, 0, 10, 0]))
    message.returns[0].amplitude = amplitude
    messages = [("/odom", 0, drone.odometry(t)) for t in (-0.1, 0.1)] + [("/radar", 0, message)]
    (scan,) = Bridged(messages, drone.settings).scans
    assert scan.strengths == strengths
