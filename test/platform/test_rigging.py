"""The frames of the autopilot itself: several aircraft's trees, a turned Imu, a localiser, and ArduPilot's topics."""

from pathlib import Path

import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cartesian, cloud, header, make, odometry, transforms, xyz
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.roadmap.geodesy import Origin

FLIGHT, VEHICLE, ORIGIN = Flight(), [200, 300, 10, 0], {"map.origin": [48, 15]}
MOUNT = ("base_link", "radar", FLIGHT.arm, FLIGHT.mount)
STILL, ZERO = Rotation.identity(), np.zeros(3)
SHIFT, TURN = np.array([60, -40, 5]), Rotation.from_euler("z", 25, degrees=True)


def fly(publish, static=(("/tf_static", [MOUNT]),), values=(), preset="", radar="/radar"):
    messages = [(topic, 0, transforms(*links)) for topic, links in static]
    for t in np.arange(0, 3, 0.1):
        messages += [(topic, START + t, message) for topic, message in publish(t).items()]
        messages += [(radar, START + t, cloud(START + t, cartesian(FLIGHT.look(t, VEHICLE)), kinds="f8"))] * int(t > 1)
    return Bridged(messages, ORIGIN | dict(values), preset)


def error(run):
    assert len(run.scans) == 19
    places = np.vstack([ground_positions(scan.detections, scan.phase_centre) for scan in run.scans])
    return np.abs(places - VEHICLE[:2]).max()


def fix(t):
    latitude, longitude = Origin(48, 15).to_geodetic(FLIGHT.position(t)[:2])
    place = {"latitude": latitude, "longitude": longitude, "altitude": FLIGHT.position(t)[2]}
    return make("sensor_msgs/NavSatFix", header=header(START + t), **place)


def imu(t, turn=STILL, **fields):
    orientation = xyz((FLIGHT.attitude(t) * turn).as_quat())
    return make("sensor_msgs/Imu", header=header(START + t, "imu"), orientation=orientation, **fields)


def drifted(t, turn=TURN, frame="odom"):
    """Odometry in a frame that lies at SHIFT on the map, and is turned."""
    attitude = FLIGHT.attitude(t)
    body = attitude.apply(FLIGHT.velocity(t), inverse=True)
    message = odometry(START + t, turn.apply(FLIGHT.position(t) - SHIFT, inverse=True), turn.inv() * attitude, body)
    message.header.frame_id = frame
    return message


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("ours", "theirs"), [("/uav1", "/uav2"), ("/uav1", ""), ("", "/uav2"), ("/uav1", "/uav10")])
def test_the_tree_of_our_own_namespace_counts(ours, theirs, order):
    static = [(f"{ours}/tf_static", [MOUNT]), (f"{theirs}/tf_static", [(*MOUNT[:3], TURN * FLIGHT.mount)])][::order]
    assert error(fly(lambda t: {f"{ours}/odom": FLIGHT.odometry(t)}, static, radar=f"{ours}/radar")) < 1


@pytest.mark.parametrize("values", [{}, FLIGHT.settings], ids=["mount on tf", "mount set"])
@pytest.mark.parametrize("rpy", [(0, 0, 90), (180, 0, 0), (10, -20, 135)])
def test_an_imu_gives_the_attitude_of_its_own_frame(rpy, values):
    turn = Rotation.from_euler("xyz", rpy, degrees=True)
    static = [("/tf_static", [MOUNT, ("base_link", "imu", ZERO, turn)])]
    run = fly(lambda t: {"/fix": fix(t), "/imu": imu(t, turn)}, static, values)
    assert error(run) < 1
    np.testing.assert_allclose(run.scans[5].phase_centre.velocity, FLIGHT.antenna(1.6)[1], atol=0.3)


@pytest.mark.parametrize("values", [{}, FLIGHT.settings], ids=["mount on tf", "mount set"])
@pytest.mark.parametrize("prefix", ["", "uav/"])
def test_odometry_is_carried_into_the_map_frame(prefix, values):
    static = [("/tf_static", [MOUNT, (f"{prefix}map", f"{prefix}odom", SHIFT, TURN)])]
    run = fly(lambda t: {"/odom": drifted(t, frame=f"{prefix}odom")}, static, values)
    assert error(run) < 0.1 and not run.counts
    np.testing.assert_allclose(run.scans[5].phase_centre.velocity, FLIGHT.antenna(1.6)[1], atol=0.05)


def test_a_localiser_that_falls_silent_leaves_its_last_correction():
    def publish(t):
        link = ("map", "odom", SHIFT * (t > 0.25), TURN)
        return {"/odom": drifted(t)} | ({"/tf": transforms(link, time=START + t)} if t < 0.35 else {})

    assert error(fly(publish)) < 0.1


def test_a_stated_origin_of_the_odometry_is_not_applied_twice():
    static = [("/tf_static", [MOUNT, ("map", "odom", SHIFT, TURN)])]
    values = {"driver.odometry_origin": SHIFT.tolist(), "driver.odometry_yaw_deg": 25}
    assert error(fly(lambda t: {"/odom": drifted(t)}, static, values)) < 0.1


@pytest.mark.parametrize(
    ("has_fix", "preset", "tolerance"),
    [(True, "", 1), (False, "", 0.1), (True, "ardupilot_gps", 1), (True, "ardupilot", 4)],
)
def test_ardupilot_gives_its_attitude_in_a_pose(has_fix, preset, tolerance):
    def publish(t):
        stamped = header(START + t, "base_link")
        pose = {"position": xyz(FLIGHT.position(t)), "orientation": xyz(FLIGHT.attitude(t).as_quat())}
        twist = {"linear": xyz(FLIGHT.velocity(t))}
        return ({"/ap/navsat": fix(t)} if has_fix else {}) | {
            "/ap/imu/experimental/data": imu(t, orientation_covariance=[-1] * 9),
            "/ap/pose/filtered": make("geometry_msgs/PoseStamped", header=stamped, pose=pose),
            "/ap/twist/filtered": make("geometry_msgs/TwistStamped", header=stamped, twist=twist),
        }

    run = fly(publish, [("/tf_static", [MOUNT, ("map", "base_link", SHIFT, TURN)])], preset=preset)
    assert error(run) < tolerance and not run.counts


@pytest.mark.parametrize(
    ("values", "warned"), [({}, True), ({"radar.ground_height": 1e-3}, False), ({"driver.fix_altitude": "sea"}, False)]
)
def test_a_fix_over_a_terrain_needs_the_geoid(values, warned):
    pytest.importorskip("rasterio")
    terrain = {"map.source": "grid:6x6:100", "map.terrain": str(Path(__file__).parents[1] / "inputs/level-200m.tif")}
    run = fly(lambda t: {"/fix": fix(t), "/imu": imu(t)}, values=terrain | values)
    assert ("geoid_ignored" in run.counts) == warned
