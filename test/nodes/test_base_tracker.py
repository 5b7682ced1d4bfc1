"""The base node alone, as a real process: its inputs, its queue and its diagnostics."""

import dataclasses
import signal

import numpy as np
import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.scan import Fixes

msg = pytest.importorskip("cscfg_tracker_ros.msg")


def test_scans_with_no_platform_state_or_a_stale_one_get_a_warning_that_names_the_topic(ros, radar, patrol):
    base = ros.start("base_tracker", patrol.values)
    ros.wait_until(radar.scans.get_subscription_count, "the node")
    radar.scans.publish(radar.encoder.scan(patrol.scans[0]))
    ros.status("/base_tracker", lambda status, _: "no platform state has arrived on /phase_centre" in status.message)
    assert "/phase_centre" in base.output

    radar.connect(patrol.scans[1], radar.tracks)
    radar.play(patrol.scans[1:10], radar.tracks)
    radar.scans.publish(radar.encoder.scan(patrol.scans[12]))
    status, _ = ros.status("/base_tracker", lambda status, _: "3 s stale" in status.message)
    assert "/phase_centre" in status.message
    radar.play(patrol.scans[13:20], radar.tracks)
    assert [track.id for track in radar.tracks[-1].tracks] == [1]


def test_under_overload_the_oldest_scans_are_dropped_and_counted(ros, radar, patrol):
    base = ros.start("base_tracker", patrol.values | {"node.queue_depth": 5})
    radar.connect(patrol.scans[0], radar.tracks)
    radar.play(patrol.scans[:1], radar.tracks)
    before = len(radar.tracks)
    base.popen.send_signal(signal.SIGSTOP)
    for scan in patrol.scans[1:101]:
        radar.publish(scan)
    base.popen.send_signal(signal.SIGCONT)
    ros.wait_until(lambda: seconds(radar.tracks[-1].header.stamp) == patrol.scans[100].time, "the newest scan")

    tracked = [seconds(message.header.stamp) for message in radar.tracks[before:]]
    assert len(tracked) < 100 and tracked[-5:] == [scan.time for scan in patrol.scans[96:101]]
    kinds = ("count: scans dropped under overload", "count: scans with no platform state")
    _, values = ros.status("/base_tracker", lambda _, v: sum(int(v.get(k, 0)) for k in kinds) == 100 - len(tracked))
    assert int(values[kinds[0]]) > 0 and values["scans waiting"] == "0"
    assert float(values["latency of /tracks, 99% (ms)"]) > 0 and "rate of /detections (Hz)" in values
    assert ros.reset("/base_tracker").success
    ros.status("/base_tracker", lambda _, values: kinds[0] not in values)


def test_best_effort_fixes_are_received_and_a_wrong_map_is_named(ros, patrol):
    from rclpy.qos import qos_profile_sensor_data

    tracks = ros.listen(msg.Tracks, "tracks")
    ros.start("base_tracker", patrol.values)
    publisher = ros.publisher(msg.Fixes, "fixes", qos_profile_sensor_data)
    times = iter(range(10**6))

    def tracked():
        time = next(times)
        publisher.publish(Encoder("map").fixes(Fixes(time, np.array([[9000.0 + 5 * time, 0.0]]), 3.0)))
        return sum(bool(message.tracks) for message in tracks) > 10

    ros.wait_until(tracked, "a track")
    assert tracks[-1].tracks[0].road == msg.Track.OFF_MAP
    ros.status("/base_tracker", lambda status, _: "far from the map" in status.message)


def test_markers_are_published_only_to_subscribers_and_a_late_viewer_gets_the_map(ros, radar, patrol):
    from visualization_msgs.msg import MarkerArray

    ros.start("base_tracker", patrol.values)
    radar.connect(patrol.scans[0], radar.tracks)
    radar.play(patrol.scans[:10], radar.tracks)
    _, values = ros.status("/base_tracker", lambda _, values: values["tracks"] == "1")
    assert {values[f"rate of /markers/{name} (Hz)"] for name in ("roadmap", "radar", "tracks")} == {"0.00"}

    for _ in range(2):
        streets = ros.listen(MarkerArray, "markers/roadmap")
        ros.wait_until(streets.__len__, "the map")
    pictures = ros.listen(MarkerArray, "markers/tracks")
    times = iter(range(1, 10**6))

    def drawn():
        scan = patrol.scans[9]
        radar.publish(dataclasses.replace(scan, time=scan.time + next(times) / 100, detections=scan.detections[:0]))
        return pictures

    assert ros.set("/base_tracker", "node.marker_interval", 0).successful
    ros.wait_until(drawn, "a picture")
    assert pictures[0].markers[0].header.frame_id == "map"

    # RViz clears its markers when the clock goes back, as when a bag loops.
    drawings = len(streets)
    radar.publish(dataclasses.replace(patrol.scans[0], time=1.0))
    radar.play([dataclasses.replace(patrol.scans[0], time=2.0)], radar.tracks)
    ros.wait_until(lambda: len(streets) > drawings, "the map to be drawn again")


def test_the_maps_frame_and_standard_tracks_are_published_where_their_types_are_installed(ros, radar, patrol):
    tf2_msgs, radar_msgs = (pytest.importorskip(f"{name}.msg") for name in ("tf2_msgs", "radar_msgs"))
    from cscfg_tracker_ros.nodes.topics import LATCHED

    ros.start("base_tracker", patrol.values | {"node.publish_frame": False}, "-r", "__ns:=/quiet")
    ros.start("base_tracker", patrol.values)
    standard = ros.listen(radar_msgs.RadarTracks, "radar_tracks")
    ros.status("/quiet/base_tracker")
    radar.connect(patrol.scans[0], radar.tracks)
    radar.play(patrol.scans[:20], radar.tracks)
    frames = ros.listen(tf2_msgs.TFMessage, "/tf_static", LATCHED)
    ros.wait_until(lambda: frames and standard and standard[-1].header == radar.tracks[-1].header, "both")

    (link,), (ours,), (theirs,) = frames[0].transforms, radar.tracks[-1].tracks, standard[-1].tracks
    assert (link.header.frame_id, link.child_frame_id, link.transform.translation.x) == ("map", "map_centre", 300)
    assert ros.node.count_publishers("/tf_static") == 1
    assert (theirs.position, theirs.velocity, theirs.classification) == (ours.position, ours.velocity, theirs.DYNAMIC)
    assert int.from_bytes(bytes(theirs.uuid.uuid[8:])) == ours.id
    assert theirs.position_covariance[[0, 1, 3]] == pytest.approx(ours.covariance[[0, 1, 5]], rel=1e-5)


def test_a_node_that_runs_interpreted_says_so(ros, patrol, monkeypatch):
    monkeypatch.setenv("CSCFG_INTERPRETED", "1")
    base = ros.start("base_tracker", patrol.values)
    _, values = ros.status("/base_tracker")
    assert values["compiled"] == "no"
    assert "runs as plain Python" in base.output
