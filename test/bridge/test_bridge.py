import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cartesian, cloud, straight_drive, transforms

from cscfg_tracker_ros.bridge.bridge import MAX_WAITING

FLIGHT = Flight()
MOUNT = ("/tf_static", 0, transforms(("base_link", "radar", FLIGHT.arm, FLIGHT.mount)))


@pytest.fixture
def messages():
    return [MOUNT, *FLIGHT.messages(straight_drive(4))]


def on(topic, messages):
    return [message for name, _, message in messages if name == topic]


def detections(run):
    return np.vstack([scan.detections for scan in run.scans])


def test_the_order_of_arrival_does_not_matter(messages):
    clean = Bridged(messages)
    assert (len(clean.scans), clean.counts) == (20, {})
    for reverse in (False, True):
        by_topic = Bridged(sorted(messages, key=lambda item: item[0], reverse=reverse))
        assert np.array_equal(detections(by_topic), detections(clean))


def test_a_nan_in_a_pose_or_a_return_is_skipped_and_counted(messages):
    clean = detections(Bridged(messages))
    on("/odom", messages)[9].pose.pose.position.y = np.nan
    on("/radar", messages)[7].data = np.full(32, 255, np.uint8)
    run = Bridged(messages)
    assert run.counts == {"bad_platform_messages": 1, "bad_returns": 1}
    assert len(run.scans) == 20
    np.testing.assert_allclose(detections(run), np.delete(clean, 7, axis=0), atol=1e-3)


def test_stale_odometry_drops_scans_with_a_warning_that_names_the_topic_and_then_recovers():
    messages = [MOUNT, *FLIGHT.messages(straight_drive(8))]
    run = Bridged([item for item in messages if not (item[0] == "/odom" and 2 < item[1] - START < 6)])
    times = np.array([scan.time - START for scan in run.scans])
    assert not ((times > 2.3) & (times < 5.7)).any() and times[-1] == pytest.approx(7.8)
    assert run.counts == {"scans_without_platform_state": 40 - len(times)}
    assert "/odom" in run.warnings["scans_without_platform_state"]
    assert not run.flushed


def test_scans_do_not_pile_up_while_the_platform_is_silent():
    empty = ("/radar", 0, cloud(START + 500, {"x": []}))
    run = Bridged([*[empty] * (MAX_WAITING + 7), ("/odom", 0, FLIGHT.odometry(500))], FLIGHT.settings)
    assert (len(run.scans), run.counts) == (MAX_WAITING, {"scans_without_platform_state": 7})
    assert "no usable message has come on /odom" in run.warnings["scans_without_platform_state"]


def test_another_clock_is_named_and_can_be_offset(messages):
    for message in on("/radar", messages):
        message.header.stamp.sec -= 1000
    assert "driver.time_offset" in Bridged(messages).warnings["scans_without_platform_state"]
    assert len(Bridged(messages, {"driver.time_offset": 1000}).scans) == 20


def test_a_looping_bag_does_not_mix_two_flights(messages):
    class Other(Flight):
        def position(self, t):
            return super().position(t) + 40

    again = Other().messages(straight_drive(4), period=0.11)
    expected = [Bridged(part).scans for part in (messages, [MOUNT, *again])]
    found = Bridged(messages + again).scans
    assert [scan.phase_centre.position.tolist() for scan in found] == [
        scan.phase_centre.position.tolist() for scans in expected for scan in scans
    ]


def test_a_cloud_with_no_doppler_is_used_with_one_warning(messages):
    for message in on("/radar", messages):
        message.fields.pop()
    run = Bridged(messages)
    assert run.counts == {"no_doppler": 1}
    assert np.isnan(detections(run)).tolist() == [[False, True, False]] * 20


def test_an_empty_frame_id_gets_one_warning_and_can_be_set(messages):
    clean = detections(Bridged(messages))
    for message in on("/radar", messages):
        message.header.frame_id = ""
    run = Bridged(messages)
    assert (len(run.scans), run.counts["mount_unknown"]) == (20, 1)
    assert "driver.radar_frame" in run.warnings["mount_unknown"]
    assert np.array_equal(detections(Bridged(messages, {"driver.radar_frame": "radar"})), clean)


def test_a_missing_transform_names_both_frames(messages):
    assert "from 'base_link' to 'radar'" in Bridged(messages[1:]).warnings["mount_unknown"]


def test_returns_that_cannot_be_vehicles_are_dropped():
    seen = cartesian(FLIGHT.look(0, [[300, 300, 10, 0], [200, 300, 0, 0], [100, 300, 0, 0]]))
    seen["x"][2] = seen["y"][2] = seen["z"][2] = 3
    messages = [MOUNT, ("/odom", 0, FLIGHT.odometry(0)), ("/radar", 0, cloud(START, seen))]
    run = Bridged(messages, {"driver.drop_stationary": True, "radar.min_detectable_velocity": 2})
    np.testing.assert_allclose(detections(run), FLIGHT.truth(0, [300, 300, 10, 0]), atol=1e-3)
    assert run.counts == {"returns_short_of_the_ground": 1}


def in_clutter(change, seed=0, scans=150, **values):
    """Run scans of one vehicle among five false alarms, with `change` applied to what the radar reports."""
    rng, messages = np.random.default_rng(seed), [MOUNT]
    for t, state in straight_drive(scans, 1.0):
        states = np.vstack([state, np.c_[rng.uniform(0, 600, (5, 2)), rng.normal(0, 10, (5, 2))]])
        seen = FLIGHT.look(t, states, rng)
        seen["ground"] = FLIGHT.truth(t, states * [1, 1, 0, 0])[:, 1]
        messages += [("/odom", 0, FLIGHT.odometry(t)), ("/radar", 0, cloud(START + t, seen | change(seen)))]
    fields = {"range_field": "range", "azimuth_field": "azimuth", "elevation_field": "elevation"}
    return Bridged(messages, {"driver": fields | values})


@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reversed_doppler_sign_is_noticed_and_a_right_one_is_not(sign, removed):
    run = in_clutter(
        lambda seen: {"doppler": sign * (seen["doppler"] - removed * seen["ground"])}, motion_removed=removed
    )
    assert set(run.counts) == ({"doppler_reversed"} if sign < 0 else set())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_doppler_sign_is_judged_on_the_circle_of_a_rate_that_folds(sign):
    messages, limit = [MOUNT], 6.0
    for t, state in straight_drive(50, 1.0):
        seen = FLIGHT.look(t, state)
        seen["doppler"] = (sign * seen["doppler"] + limit) % (2 * limit) - limit
        messages += [("/odom", 0, FLIGHT.odometry(t)), ("/radar", 0, cloud(START + t, cartesian(seen)))]
    run = Bridged(messages, {"radar.max_unambiguous_velocity": limit})
    assert set(run.counts) == ({"doppler_reversed"} if sign < 0 else set())


def test_degrees_taken_for_radians_are_noticed():
    def in_degrees(seen):
        return {name: np.degrees(seen[name]) for name in ("azimuth", "elevation")}

    assert "driver.angle_unit" in in_clutter(in_degrees, scans=2).warnings["angles_too_large"]
    assert not in_clutter(in_degrees, scans=30, angle_unit="deg").counts


def test_a_wrong_mount_is_noticed():
    assert "mount" in in_clutter(lambda _: {}, scans=30, mount_rpy_deg=[0, -22, 80]).warnings["returns_off_the_ground"]
