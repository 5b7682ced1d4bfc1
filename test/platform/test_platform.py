import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cloud, header, make, odometry, transforms, xyz
from pyproj import Geod, Proj
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.platform.series import MAX_SAMPLES, Series

FLIGHT, VEHICLE = Flight(ground=120), [200, 300, 10, 0]
NED = Rotation.from_euler("xz", [180, 90], degrees=True)
FRD = Rotation.from_euler("x", 180, degrees=True)
ORIGIN = [60.0, 25.0]
RADAR = {"driver.range_field": "range", "driver.azimuth_field": "azimuth", "radar.ground_height": 120}


def ned_attitude(t):
    return NED.inv() * FLIGHT.attitude(t) * FRD


def twist(t, velocity):
    return make("geometry_msgs/TwistStamped", header=header(START + t), twist={"linear": xyz(velocity)})


def imu(t, attitude):
    return make("sensor_msgs/Imu", header=header(START + t), orientation=xyz(attitude.as_quat()))


def px4(t, in_body=False, **changes):
    velocity = (FLIGHT.attitude(t) * FRD if in_body else NED).apply(FLIGHT.velocity(t), inverse=True)
    fields = {"timestamp": round((START + t + 0.02) * 1e6), "timestamp_sample": round((START + t) * 1e6)}
    fields |= {"pose_frame": 1, "position": NED.apply(FLIGHT.position(t)), "q": np.roll(ned_attitude(t).as_quat(), 1)}
    fields |= {"velocity_frame": 3 if in_body else 1, "velocity": velocity, "angular_velocity": [np.nan] * 3}
    return {"/fmu/out/vehicle_odometry": make("px4_msgs/VehicleOdometry", **fields | changes)}


def gnss(t, east=0, ned=False):
    """The fix, attitude and velocity by true north, on a map whose origin lies `east` metres west of the flight."""
    plane, (x, y, z) = Proj(proj="ortho", ellps="WGS84", lat_0=ORIGIN[0], lon_0=ORIGIN[1]), FLIGHT.position(t)
    longitude, latitude = plane(x + east, y, inverse=True)
    grid_north = Geod(ellps="WGS84").inv(longitude, latitude, *plane(x + east, y + 10, inverse=True))[0]
    to_true = Rotation.from_euler("z", -grid_north, degrees=True)
    axes, body = (NED * to_true, FRD) if ned else (to_true, Rotation.identity())
    fix = make("sensor_msgs/NavSatFix", header=header(START + t), latitude=latitude, longitude=longitude, altitude=z)
    return {
        "/mavros/global_position/global": fix,
        "/mavros/imu/data": imu(t, axes * FLIGHT.attitude(t) * body),
        "/mavros/local_position/velocity_local": twist(t, axes.apply(FLIGHT.velocity(t))),
    }


def ned_odometry(t):
    body = (FLIGHT.attitude(t) * FRD).apply(FLIGHT.velocity(t), inverse=True)
    return {"/odom": odometry(START + t, NED.apply(FLIGHT.position(t)), ned_attitude(t), body, "body_frd")}


def turned_odometry(t):
    turn, body = Rotation.from_euler("z", -30, degrees=True), FLIGHT.attitude(t).apply(FLIGHT.velocity(t), inverse=True)
    return {
        "/odom": odometry(START + t, turn.apply(FLIGHT.position(t) - [50, -70, 9]), turn * FLIGHT.attitude(t), body)
    }


def pose_and_body_twist(t):
    pose = {"position": xyz(FLIGHT.position(t)), "orientation": xyz(FLIGHT.attitude(t).as_quat())}
    body = FLIGHT.attitude(t).apply(FLIGHT.velocity(t), inverse=True)
    return {"/pose": make("geometry_msgs/PoseStamped", header=header(START + t), pose=pose), "/twist": twist(t, body)}


def global_odometry(t):
    message = odometry(START + t, FLIGHT.position(t), FLIGHT.attitude(t), FLIGHT.velocity(t) * [1, 1, -1])
    return {"/mavros/global_position/local": message}


def fly(publish, values=(), preset="", more=()):
    messages = [(topic, 0, message) for t in (1.93, 2.04) for topic, message in publish(t).items()]
    radar = ("/radar", 0, cloud(START + 2, FLIGHT.look(2, VEHICLE), kinds="f8"))
    return Bridged([radar, *messages, *more], RADAR | dict(values), preset)


def assert_true_to_the_flight(run, east=0):
    (scan,), (position, velocity) = run.scans, FLIGHT.antenna(2)
    np.testing.assert_allclose(scan.phase_centre.position - [east, 0, 0], position, atol=0.01)
    np.testing.assert_allclose(scan.phase_centre.velocity, velocity, atol=0.02)
    np.testing.assert_allclose(scan.detections, FLIGHT.truth(2, VEHICLE), atol=3e-4)
    assert (scan.time, scan.ground_height, run.counts, run.flushed) == (START + 2, 120, {}, [])


@pytest.mark.parametrize(
    ("publish", "values", "preset"),
    [
        (lambda t: {"/mavros/local_position/odom": FLIGHT.odometry(t)} | global_odometry(t), {}, "mavros"),
        (global_odometry, {}, "mavros_global"),
        (gnss, {"map.origin": ORIGIN}, "mavros_gps"),
        (gnss, {"map.origin": ORIGIN}, ""),
        (lambda t: gnss(t, ned=True), {"map.origin": ORIGIN, "driver.axes": "ned"}, ""),
        (px4, {}, "px4"),
        (lambda t: px4(t, in_body=True), {}, ""),
        (ned_odometry, {"driver.axes": "ned"}, ""),
        (turned_odometry, {"driver": {"odometry_origin": [50, -70, 9], "odometry_yaw_deg": 30}}, ""),
        (pose_and_body_twist, {"driver": {"platform_topic": "pose", "velocity_axes": "body"}}, ""),
    ],
)
def test_every_convention_gives_the_same_phase_centre(publish, values, preset):
    assert_true_to_the_flight(fly(publish, FLIGHT.settings | values, preset))


def test_true_north_is_turned_into_the_north_of_the_map():
    assert_true_to_the_flight(fly(lambda t: gnss(t, 20e3), FLIGHT.settings | {"map.origin": ORIGIN}), 20e3)


def test_the_origin_may_come_from_the_map(tmp_path):
    nodes = '<node id="1" lat="59.999" lon="24.999"/><node id="2" lat="60.001" lon="25.001"/>'
    way = '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>'
    (path := tmp_path / "town.osm").write_text(f'<osm version="0.6">{nodes}{way}</osm>')
    assert_true_to_the_flight(fly(gnss, FLIGHT.settings | {"map.source": str(path)}))


def test_a_twist_is_along_the_body():
    north = odometry(5, [0, 0, 100], Rotation.from_euler("z", 90, degrees=True), [20, 0, 0])
    run = Bridged([("/odom", 5, north), ("/radar", 5, cloud(5, {"x": [], "y": []}, "base_link"))])
    np.testing.assert_allclose(run.scans[0].phase_centre.velocity, [0, 20, 0], atol=1e-9)


def test_the_mount_is_found_through_any_tree_of_static_frames_even_if_it_comes_late():
    pod, imu_frame = Rotation.from_euler("y", 50, degrees=True), Rotation.from_euler("x", 70, degrees=True)
    tree = [
        transforms(("/airframe", "pod", imu_frame.apply([1, 0, 0]) + 3, imu_frame * pod), ("a", "b", [0] * 3, pod)),
        transforms(("airframe", "/base_link", [3, 3, 3], imu_frame), ("b", "a", [0] * 3, pod)),
        transforms(("pod", "radar", pod.inv().apply(np.subtract(FLIGHT.arm, [1, 0, 0])), pod.inv() * FLIGHT.mount)),
    ]
    assert_true_to_the_flight(fly(lambda t: {"/odom": FLIGHT.odometry(t)}, more=[("/tf_static", 0, m) for m in tree]))


def test_the_child_frame_of_ned_odometry_has_z_down():
    mount = transforms(("body_frd", "radar", FRD.apply(FLIGHT.arm), FRD * FLIGHT.mount))
    assert_true_to_the_flight(fly(ned_odometry, {"driver.axes": "ned"}, more=[("/tf_static", 0, mount)]))


@pytest.mark.parametrize(
    ("publish", "cause"),
    [
        (lambda t: px4(t, position=[np.nan] * 3), "the position is NaN"),
        (lambda t: px4(t, q=[0] * 4), "not a unit quaternion"),
        (lambda t: px4(t, pose_frame=2), "driver.odometry_yaw_deg"),
        (gnss, "set map.origin"),
    ],
)
def test_an_unusable_platform_message_is_skipped_with_its_cause(publish, cause):
    run = fly(publish, FLIGHT.settings)
    assert not run.scans
    assert run.counts == {"bad_platform_messages": 2, "scans_without_platform_state": 1}
    assert cause in run.warnings["bad_platform_messages"]


def test_a_series_interpolates_within_gaps_and_extrapolates_a_little():
    series = Series(max_gap=2, max_extrapolation=0.2)
    for time in (0, 2, 1, 10, 11):
        series.add(time, np.array(time**2))
    found = [span and span.value for span in map(series.span, (-0.3, -0.1, 1.5, 2.1, 5, 9.9, 11.1, 11.3))]
    assert found == pytest.approx([None, -0.1, 2.5, 4.3, None, 97.9, 123.1, None])
    assert [series.surrounds(time) for time in (-0.1, 0, 1.5, 2, 5, 11, 11.1)] == [0, 1, 1, 1, 0, 1, 0]


def test_a_series_forgets_its_oldest_samples():
    series = Series(2, 0.2)
    for time in range(MAX_SAMPLES + 1):
        series.add(time, np.zeros(1))
    assert series.span(5) is None
    assert series.span(MAX_SAMPLES - 5) is not None


def px4_metres(latitude, longitude, home):
    return Proj(proj="aeqd", R=6_371_000, lat_0=home[0], lon_0=home[1])(longitude, latitude)


def ardupilot_metres(latitude, longitude, home):
    east, north = np.radians([longitude - home[1], latitude - home[0]]) * 6_378_100
    return east * np.cos(np.radians(latitude + home[0]) / 2), north


@pytest.mark.parametrize("origin", [(1.3, 15.6), (-60, 179.99)])
@pytest.mark.parametrize("zero", [(0, 0), (-2000, 900)])
@pytest.mark.parametrize(("earth", "metres"), [("auto", px4_metres), ("ardupilot", ardupilot_metres)])
def test_an_autopilots_metres_are_brought_to_the_plane_of_the_map(origin, zero, earth, metres):
    plane = Proj(proj="ortho", ellps="WGS84", lat_0=origin[0], lon_0=origin[1])
    east, north = metres(*plane(-4000, 5000, inverse=True)[::-1], plane(*zero, inverse=True)[::-1])
    values = {"map.origin": list(origin), "driver.odometry_origin": [*zero, 5], "driver.odometry_earth": earth}
    values |= {"driver.mount_position": [0, 0, 0]}
    (scan,) = fly(lambda t: px4(t, position=[north, east, -300]), values).scans
    np.testing.assert_allclose(scan.phase_centre.position, [-4000, 5000, 305], atol=0.05)
    assert np.hypot(east + zero[0] + 4000, north + zero[1] - 5000) > 8


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"latitude": 0.0, "longitude": 0.0}, "at 0,0"),
        ({"latitude": 1e-7, "longitude": -1e-7}, "at 0,0"),
        ({"longitude": 0.0}, "over 1,000 km"),
        ({"latitude": 600_000.0}, "over 1,000 km"),
        ({"latitude": 60.01}, "jumps by"),
        ({"altitude": 0.0}, "jumps by"),
    ],
)
def test_fixes_that_cannot_be_true_are_skipped(fault, cause):
    messages = [("/radar", 0, cloud(START + 2, FLIGHT.look(2, VEHICLE), kinds="f8"))]
    for t in np.arange(1.65, 2.4, 0.1):
        published = gnss(t)
        if 1.8 < t < 2.2:
            vars(published["/mavros/global_position/global"]).update(fault)
        messages += [(topic, 0, message) for topic, message in published.items()]
    run = Bridged(messages, RADAR | FLIGHT.settings | {"map.origin": ORIGIN})
    np.testing.assert_allclose(run.scans[0].phase_centre.position, FLIGHT.antenna(2)[0], atol=0.1)
    assert run.counts == {"bad_platform_messages": 4} and cause in run.warnings["bad_platform_messages"]


def test_a_jump_that_lasts_is_believed_and_never_interpolated_across():
    def place(t):
        return [500 * (t > 1), t / 100, 100]

    messages = [("/odom", t, odometry(START + t, place(t), FRD, [0, 0, 0])) for t in np.arange(0, 5, 0.1)]
    messages += [("/radar", t, cloud(START + t, {"x": [], "y": []}, "base_link")) for t in np.arange(0, 4.9, 0.5)]
    scans = Bridged(sorted(messages, key=lambda item: item[1])).scans
    assert [scan.phase_centre.position[0] for scan in scans] == [0] * 3 + [500] * 4


def test_a_fix_whose_status_was_never_set_is_used():
    def unset(t):
        published = gnss(t)
        published["/mavros/global_position/global"].status.status = -2
        return published

    assert_true_to_the_flight(fly(unset, FLIGHT.settings | {"map.origin": ORIGIN}))
