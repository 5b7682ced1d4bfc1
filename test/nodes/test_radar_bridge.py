import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import flight
import numpy as np
import pytest
from flight import START, Flight, cloud, record, straight_drive

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.recordings.bags.definitions import known_types
from cscfg_tracker_ros.recordings.bags.reader import read_bag
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

msg = pytest.importorskip("cscfg_tracker_ros.msg")
sensor_msgs, nav_msgs = pytest.importorskip("sensor_msgs.msg"), pytest.importorskip("nav_msgs.msg")

FLIGHT = Flight(ground=180)
VALUES = FLIGHT.settings | {"map.source": "grid:6x6:100", "radar.ground_height": 180, "radar.detection_probability": 1}


@contextmanager
def playing(ros, bag, answer_topic, answer_kind):
    command = [sys.executable, Path(flight.__file__).with_name("play.py"), bag, answer_topic, answer_kind]
    with subprocess.Popen(command, env=ros.session.environment) as player:
        try:
            yield
        finally:
            player.kill()


def serialized(message):
    return bytes(known_types().serialize_cdr(message, message.__msgtype__))


def test_live_nodes_classify_a_banked_flight_as_the_offline_run_does(ros, tmp_path):
    settings = Settings().with_values(VALUES | {"simulator": {"scenario": "patrol", "revisit_interval": 1}})
    roadmap = load_roadmap(settings.map)
    truths = [(float(index), truth.states) for index, (_, truth) in enumerate(Scenario(roadmap, settings))]
    bag = record(tmp_path / "flight", FLIGHT.messages(truths, np.random.default_rng(0), period=0.3))
    offline, again = (list(Pipeline(roadmap, settings).run(read_bag(bag, settings, Counter())))[:-1] for _ in range(2))
    assert [[item.state.tolist() for item in frame.base.estimates] for frame in offline] == [
        [item.state.tolist() for item in frame.base.estimates] for frame in again
    ]
    assert [frame.meta for frame in offline] == [frame.meta for frame in again]

    tracks, posteriors = ros.listen(msg.Tracks, "tracks"), ros.listen(msg.ClassPosteriors, "class_posteriors")
    for name in ("radar_bridge", "base_tracker", "meta_tracker"):
        ros.start(name, VALUES, "-p", "use_sim_time:=true")
    ros.wait_until(lambda: ros.node.count_subscribers("detections"), "the base tracker")
    with playing(ros, bag, "class_posteriors", "cscfg_tracker_ros/msg/ClassPosteriors"):
        ros.wait_until(
            lambda: all(
                heard and seconds(heard[-1].header.stamp) >= offline[-1].time for heard in (tracks, posteriors)
            ),
            "the last scan",
        )

    (heard,), (computed,) = posteriors[-1].posteriors, offline[-1].meta.posteriors
    assert max(heard.classes, key=lambda item: item.probability).name == "patrol"
    assert max(computed.probabilities, key=computed.probabilities.get) == "patrol"
    live = {seconds(message.header.stamp): decode.estimates(message) for message in tracks}
    apart = [
        np.hypot(*(live[frame.time][0].state - frame.base.estimates[0].state)[:2])
        for frame in offline
        if frame.base.estimates and live.get(frame.time)
    ]
    assert len(apart) > 0.97 * len(truths)
    assert np.median(apart) < 0.5 and np.percentile(apart, 95) < 5


def test_the_bridge_says_what_is_missing_and_survives_bad_messages(ros):
    scans = ros.listen(msg.Scan, "detections")
    ros.start("radar_bridge", VALUES | {"driver.platform_topic": "odom"})
    radar = ros.node.create_publisher(sensor_msgs.PointCloud2, "radar", 10)
    ros.status("/radar_bridge", lambda status, _: "/odom, which has no messages" in status.message)
    odometry = ros.publisher(nav_msgs.Odometry, "odom")
    ros.wait_until(radar.get_subscription_count, "a subscriber to the radar")

    def sent_until(condition, *messages):
        def holds(_, values):
            for publisher, message in messages:
                publisher.publish(serialized(message))
            return condition(values)

        return ros.status("/radar_bridge", holds)[0]

    look = cloud(START, flight.cartesian(FLIGHT.look(0, [100, 300, 10, 0])))
    status = sent_until(lambda values: "count: scans_without_platform_state" in values, (radar, look))
    assert "no usable message has come on /odom" in status.message
    sent_until(lambda values: "count: bad_radar_messages" in values, (radar, cloud(START, {"intensity": [1]})))

    rate = FLIGHT.truth(0, [100, 300, 10, 0])[0, 1]
    sent_until(lambda _: scans, (odometry, FLIGHT.odometry(0)), (radar, look))
    assert scans[-1].detections[0].range_rate == pytest.approx(rate, abs=1e-4)
    assert ros.set("/radar_bridge", "driver.doppler_positive", "approaching").successful
    assert ros.reset("/radar_bridge").success
    sent_until(lambda _: scans[-1].detections[0].range_rate * rate < 0, (odometry, FLIGHT.odometry(0)), (radar, look))


def test_radar_scan_and_tf_static_give_the_same_scans_live_and_offline(ros, tmp_path):
    pytest.importorskip("radar_msgs.msg", reason="radar_msgs is not installed")
    pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    messages = [("/tf_static", START - 1, flight.transforms(("base_link", "radar", FLIGHT.arm, FLIGHT.mount)))]
    for topic, logged, message in FLIGHT.messages(straight_drive(10)):
        if topic == "/radar":
            time = seconds(message.header.stamp)
            message = flight.radar_scan(time, FLIGHT.look(time - START, [100, 300, 10, 0]))
        messages.append((topic, logged, message))
    bag, values = record(tmp_path / "flight", messages), {"radar.ground_height": 180}
    offline = list(read_bag(bag, Settings().with_values(values), Counter()))
    scans, centres = ros.listen(msg.Scan, "detections"), ros.listen(msg.PhaseCentre, "phase_centre")
    ros.start("radar_bridge", values)
    with playing(ros, bag, "detections", "cscfg_tracker_ros/msg/Scan"):
        ros.wait_until(lambda: len(scans) == len(centres) == len(offline) == 50, "every scan")
    assert repr([decode.scan(scan, decode.phase_centre(at)) for scan, at in zip(scans, centres, strict=True)]) == repr(
        offline
    )


def test_a_backlog_is_worked_off_in_the_order_of_arrival(ros):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from cscfg_tracker_ros.nodes.radar_bridge import RadarBridge

    arguments = ["--ros-args", "--disable-external-lib-logs", "-p", "node.queue_depth:=100"]
    for name, value in FLIGHT.settings.items():
        arguments += ["-p", f"{name}:={np.asarray(value, float).tolist()}"]
    rclpy.init(args=arguments, domain_id=ros.session.domain)
    bridge, executor = RadarBridge(), SingleThreadedExecutor()
    executor.add_node(bridge)

    def spin_until(condition):
        ros.wait_until(lambda: executor.spin_once(0) or condition(), "the bridge")

    try:
        scans = ros.listen(msg.Scan, "detections")
        kinds = {"/radar": sensor_msgs.PointCloud2, "/odom": nav_msgs.Odometry}
        publishers = {topic: ros.node.create_publisher(kind, topic, 10) for topic, kind in kinds.items()}
        spin_until(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))
        # A minute of flight arrives before the bridge has its next turn, with eight states to each scan.
        for topic, _, message in FLIGHT.messages(straight_drive(60, interval=1)):
            publishers[topic].publish(serialized(message))
        spin_until(lambda: len(scans) == 60 or bridge.counts)
        assert len(scans) == 60, bridge.counts
    finally:
        executor.shutdown()
        bridge.destroy_node()
        rclpy.shutdown()
