from dataclasses import replace

import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cartesian, cloud, header, make, odometry, transforms, xyz
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.radar.model import ground_positions

FLIGHT, VEHICLE, SCANS = Flight(), [200, 300, 10, 0], np.arange(0, 4, 0.5)
STILL, BOOM = Rotation.identity(), np.array([1.5, 0, 0])


def swing(t):
    return Rotation.from_euler("xyz", [0, 25, 80 + 30 * t], degrees=True)


def seen(t, mount, arm):
    flight = replace(FLIGHT, arm=arm, mount_rpy_deg=mount.as_euler("xyz", degrees=True))
    return "/radar", START + t + 0.02, cloud(START + t, cartesian(flight.look(t, VEHICLE)), kinds="f8")


def run(messages, values=()):
    flown = [("/odom", START + t, FLIGHT.odometry(t)) for t in np.arange(-0.2, 4.2, 0.07)]
    return Bridged(sorted(flown + messages, key=lambda item: item[1]), values)


def places(bridged):
    """Return where each detection is on the ground."""
    return np.vstack([ground_positions(scan.detections, scan.phase_centre) for scan in bridged.scans])


def gimbal(turn=swing, times=None, late=0.0):
    """The messages of a radar on a boom that turns. Every other quaternion has the other sign."""
    messages = [("/tf_static", 0, transforms(("gimbal", "radar", BOOM, STILL)))]
    for index, t in enumerate(np.arange(-1.3, 4.5, 0.3) if times is None else times):
        signed = Rotation.from_quat(turn(t).as_quat() * (-1) ** index)
        links = ("base_link", "gimbal", FLIGHT.arm, signed), ("map", "base_link", [t, 0, 0], STILL)
        messages.append(("/tf", START + t + late, transforms(*links, time=START + t)))
    return messages + [seen(t, turn(t), FLIGHT.arm + turn(t).apply(BOOM)) for t in SCANS]


@pytest.mark.parametrize("late", [0, 0.7])
@pytest.mark.parametrize("turn", [swing, lambda t: swing(max(t - 1.7, 0))], ids=["swinging", "at rest first"])
def test_a_gimbal_is_read_at_the_stamp_of_each_scan_however_late_it_reports(turn, late):
    bridged = run(gimbal(turn, late=late))
    np.testing.assert_allclose(places(bridged), [VEHICLE[:2]] * len(SCANS), atol=0.3)
    assert not bridged.counts


def test_the_swing_of_a_gimbal_adds_to_the_velocity_of_the_phase_centre():
    def place(t):
        return FLIGHT.position(t) + FLIGHT.attitude(t).apply(FLIGHT.arm + swing(t).apply(BOOM))

    found = [scan.phase_centre.velocity for scan in run(gimbal()).scans]
    np.testing.assert_allclose(found, [(place(t + 1e-3) - place(t - 1e-3)) / 2e-3 for t in SCANS], atol=0.03)


def test_a_gimbal_that_falls_silent_drops_scans_and_is_named():
    bridged = run(gimbal(times=np.arange(-0.3, 1.3, 0.1)))
    assert (len(bridged.scans), bridged.counts) == (3, {"scans_without_mount": 5})
    assert "from 'base_link' to 'gimbal' is 2.3 s older" in bridged.warnings["scans_without_mount"]


@pytest.mark.parametrize(
    "stamps",
    [[START - 1], START + np.arange(-1, 5), START + np.arange(-1, 5, 0.1) + 0.1, [0] * 3, [5, 6, 7], [START + 2]],
    ids=["once", "each second", "dated ahead", "unstamped", "another clock", "late"],
)
def test_a_fixed_mount_on_tf_holds_whatever_its_stamps(stamps):
    link = "base_link", "radar", FLIGHT.arm, FLIGHT.mount
    arrivals = [stamp - 0.1 if stamp > 1e9 else START + index for index, stamp in enumerate(stamps)]
    mounts = [("/tf", arrival, transforms(link, time=stamp)) for arrival, stamp in zip(arrivals, stamps, strict=True)]
    bridged = run(mounts + [seen(t, FLIGHT.mount, FLIGHT.arm) for t in SCANS])
    np.testing.assert_allclose(places(bridged), [VEHICLE[:2]] * len(SCANS), atol=0.3)
    assert not bridged.counts
    assert len(stamps) == 1 or not bridged.flushed


def test_a_gimbal_whose_attitude_is_given_in_the_world_is_followed():
    messages = [seen(t, swing(t), (0, 0, 0)) for t in SCANS]
    for t in np.arange(-0.2, 4.2, 0.07):
        body = "map", "base_link", FLIGHT.position(t), FLIGHT.attitude(t)
        radar = "map", "radar", FLIGHT.position(t), FLIGHT.attitude(t) * swing(t)
        messages.append(("/tf", START + t, transforms(body, radar, time=START + t)))
    np.testing.assert_allclose(places(run(messages)), [VEHICLE[:2]] * len(SCANS), atol=0.3)


def test_an_attitude_that_is_measured_on_the_gimbal_is_not_turned_twice():
    messages = gimbal()
    for t in np.arange(-0.2, 4.2, 0.07):
        turned = xyz((FLIGHT.attitude(t) * swing(t)).as_quat())
        imu = make("sensor_msgs/Imu", header=header(START + t, "gimbal"), orientation=turned)
        messages.append(("/imu", START + t, imu))
    found = places(run(messages, {"driver.attitude_topic": "/imu"}))
    np.testing.assert_allclose(found, [VEHICLE[:2]] * len(SCANS), atol=4)  # The arm to the gimbal is unknown.


def test_a_setting_that_hides_a_gimbal_is_pointed_out():
    assert "driver.mount_rpy_deg" in run(gimbal(), {"driver.mount_rpy_deg": [0, 25, 80]}).warnings["gimbal_ignored"]


def test_a_bad_transform_does_not_cost_the_good_ones():
    message = transforms(("a", "b", [np.nan, 0, 0], STILL), ("base_link", "radar", [0, 0, -1], STILL))
    scan = cloud(5, {"x": [], "y": []})
    bridged = Bridged([("/tf", 5, message), ("/odom", 5, odometry(5, [0, 0, 9], STILL, [0] * 3)), ("/radar", 5, scan)])
    assert (bridged.scans[0].phase_centre.position[2], bridged.counts) == (8, {"bad_platform_messages": 1})
