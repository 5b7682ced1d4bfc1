import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cartesian, cloud, make, radar_scan

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.radar.point_cloud import MAX_POINTS, PointCloud
from cscfg_tracker_ros.radar.returns import read_returns
from cscfg_tracker_ros.settings import Settings

COLUMNS = {"x": [3, 0], "y": [4, -12], "z": [0, 5], "intensity": [9, 9], "velocity": [-2, 7]}
POLAR = [[5, -2, np.arctan2(4, 3), np.nan], [13, 7, -np.pi / 2, np.arctan2(5, 12)]]
FLIGHT, VEHICLES = Flight(), [[100, 200, 10, 0], [500, 400, 0, -12]]


def returns(message, **values):
    return read_returns(message, Settings().with_values({"driver": values}).driver)


@pytest.mark.parametrize("kinds", ["f4", "f8", "i2", dict(zip(COLUMNS, ["f8", "i1", "u2", "u1", "i4"], strict=True))])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padding", [0, 12])
def test_any_layout_of_a_cloud_is_read(kinds, order, padding):
    found = returns(cloud(1, COLUMNS, kinds=kinds, order=order, padding=padding))
    np.testing.assert_allclose(found.values, POLAR)


def test_rows_may_be_padded():
    message = cloud(1, {"x": [1, 2, -1, 3, 4, -1]})
    message.height, message.width, message.row_step = 2, 2, 12
    assert PointCloud(message)["x"].tolist() == [1, 2, 3, 4]


def test_a_cloud_with_no_points_and_no_fields_is_a_scan_that_saw_nothing():
    assert returns(make("sensor_msgs/PointCloud2")).values.shape == (0, 4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: setattr(m, "width", 3), "40 bytes of data"),
        (lambda m: setattr(m, "width", MAX_POINTS + 1), "limit"),
        (lambda m: setattr(m.fields[0], "offset", 18), "outside its point_step"),
        (lambda m: setattr(m.fields[0], "datatype", 99), "unknown datatype"),
        (lambda m: m.fields.pop(0), "no field 'x'; its fields are y, z, intensity, velocity"),
    ],
)
def test_a_broken_cloud_is_refused_with_its_cause(change, cause):
    change(message := cloud(1, COLUMNS))
    with pytest.raises(InputError, match=cause):
        returns(message)


def test_units_and_signs_apply_to_values_and_sigmas():
    columns = {"r": [1500], "a": [30], "v": [36], "v_sd": [3.6], "azimuth_std": [2], "range_std": [0]}
    names = {"range_field": "r", "azimuth_field": "a", "doppler_field": "v", "sigma_doppler_field": "v_sd"}
    units = {"range_scale": 0.01, "doppler_scale": 1 / 3.6, "angle_unit": "deg"}
    found = returns(cloud(1, columns), **names, **units, azimuth_clockwise=True, doppler_positive="approaching")
    np.testing.assert_allclose(found.values, [[15, -10, -np.pi / 6, np.nan]])
    np.testing.assert_allclose(found.sigmas, [[np.nan, 1, np.radians(2), np.nan]], rtol=1e-6)


@pytest.mark.parametrize("values", [{"range_field": "r"}, {"mount_position": [1, 2]}, {"fixed_rpy_deg": [0, 0, 9]}])
def test_settings_that_make_no_sense_together_are_refused(values):
    with pytest.raises(SettingError, match=next(iter(values))):
        Settings().with_values({"driver": values})


def as_published(preset, seen):
    slant, doppler, azimuth, elevation = seen.values()
    place = {name: values for name, values in cartesian(seen).items() if name != "velocity"}
    if preset == "radar_scan":
        return radar_scan(START, seen)
    if preset == "ars548":
        columns = place | {"azimuth": azimuth, "azimuth_std": 0.002, "elevation": elevation, "elevation_std": 0.01}
        columns |= {"range": slant, "range_std": 0.5, "range_rate": doppler, "range_rate_std": 0.05, "rcs": -3}
        return cloud(START, columns, kinds=dict.fromkeys(columns, "f4") | {"rcs": "i1"}, padding=19)
    more = {
        "ti_mmwave": {"intensity": 20, "velocity": doppler},
        "smartmicro": {"radial_speed": doppler, "azimuth_angle": azimuth, "elevation_angle": elevation, "range": slant},
        "ainstein": {
            "range": slant,
            "speed": doppler,
            "azimuth": np.degrees(azimuth),
            "elevation": np.degrees(elevation),
        },
    }
    return cloud(17 if preset == "smartmicro" else START, place | more[preset])


@pytest.mark.parametrize("with_preset", [True, False])
@pytest.mark.parametrize("driver", ["radar_scan", "ti_mmwave", "smartmicro", "ars548", "ainstein"])
def test_each_driver_gives_the_true_detections(driver, with_preset):
    messages = [("/odom", START, FLIGHT.odometry(0)), ("/radar", START, as_published(driver, FLIGHT.look(0, VEHICLES)))]
    values = FLIGHT.settings | ({} if with_preset else {"driver.radar_stamp": "arrival"})
    run = Bridged(messages, values | {"driver.drop_stationary": False}, driver * with_preset)
    np.testing.assert_allclose(run.scans[0].detections, FLIGHT.truth(0, VEHICLES), atol=2e-4)
    assert not run.counts
    if driver == "ars548":
        np.testing.assert_allclose(run.scans[0].sigmas, [[0.5, 0.05, 0.0026]] * 2, rtol=0.15)
    else:
        assert np.isnan(run.scans[0].sigmas[:, :2]).all()


def test_fuzzed_clouds_are_read_or_refused():
    rng, read = np.random.default_rng(0), 0
    for _ in range(400):
        message = cloud(1, {name: rng.normal(size=6) for name in [*COLUMNS, "range_std", "azimuth_std"]})
        message.data = rng.integers(0, 256, len(message.data), dtype=np.uint8)
        target, names = (
            (message, ["height", "width", "point_step", "row_step"])
            if rng.random() < 0.5
            else (rng.choice(message.fields), ["offset", "datatype"])
        )
        setattr(target, rng.choice(names), int(rng.choice([0, 1, 2, 3, 8, 27, 2**16, 2**32 - 1])))
        run = Bridged([("/radar", 1, message)], {"driver.fixed_position": [0, 0, 1]})
        assert len(run.scans) + run.counts["bad_radar_messages"] == 1
        for scan in run.scans:
            read += len(scan.detections)
            assert np.isfinite(scan.detections[:, [0, 2]]).all() and (scan.sigmas[:, 2] > 0).all()
    assert read > 100


@pytest.mark.parametrize("names", ["X Y Z Velocity", "x y z DOPPLER", "x y z RadialSpeed", "X Y Z Range-Rate"])
def test_letter_case_does_not_matter_in_the_names_of_fields(names):
    columns = dict(zip(names.split(), [[3], [0], [4], [-7]], strict=True))
    assert returns(cloud(0, columns)).values[0, :2].tolist() == [5, -7]


def test_of_two_fields_that_differ_only_in_case_the_exact_one_is_read():
    message = cloud(0, {"x": [3], "y": [4], "V": [1], "v": [2]})
    assert [returns(message, doppler_field=name).values[0, 1] for name in "Vv"] == [1, 2]
