"""The bridge as a real process, on real sockets of the loopback interface."""

import dataclasses
import socket

import numpy as np
import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.recordings.case import stanag_encoder
from cscfg_tracker_ros.recordings.stanag.sending import sent
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

pytest.importorskip("stanag4607")

TOWN = {"map.source": "grid:6x6:100", "map.origin": [48.0, 15.0]}
RADAR = {"min_detectable_velocity": 0.5, "detection_probability": 0.95, "false_alarms_per_scan": 0.49}
FLIGHT = {"duration": 19.5, "revisit_interval": 0.5, "orbit_radius": 3000, "cross_sections": True, "start_time": 1.7e9}


def scenario_of(**simulator):
    settings = Settings().with_values({**TOWN, "radar": RADAR, "simulator": FLIGHT | simulator})
    return Scenario(load_roadmap(settings.map), settings)


def packets_of(scenario):
    encoder = stanag_encoder(scenario)
    return [packet for scan, _ in scenario for packet in encoder.packets(scan)]


def start_bridge(ros, url, state, **values):
    from cscfg_tracker_ros import msg

    scans = ros.listen(msg.SensorScan, "scans")
    ros.start("stanag_bridge", {**TOWN, "stanag.url": url, "stanag.reorder_wait": 1.0, **values})
    ros.status("/stanag_bridge", lambda _, values: values["linked"] == "True" and state in values)
    return scans


def counts_of(ros, condition):
    _, values = ros.status("/stanag_bridge", lambda _, values: condition(values))
    return {key.removeprefix("count: "): int(value) for key, value in values.items() if key.startswith("count: ")}


def test_udp_reaches_the_tracker_through_loss_and_reordering_with_all_that_it_states(ros):
    from cscfg_tracker_ros import msg

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        place = probe.getsockname()
    ros.start("base_tracker", TOWN)
    tracks, url = ros.listen(msg.Tracks, "tracks"), f"udp://127.0.0.1:{place[1]}"
    scans = start_bridge(ros, url, "listening", **{"stanag.sensor": "north"})
    ros.status("/base_tracker", lambda _, values: "scans" in values["inputs found"].split())
    scenario = scenario_of(beam_width_deg=10)
    packets, steps = packets_of(scenario), list(scenario)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as radar:
        for packet in (*packets[3:6], packets[7], packets[6], b"noise" * 20, packets[8], *packets[10:]):
            radar.sendto(packet, place)
    ros.wait_until(lambda: tracks and seconds(tracks[-1].header.stamp) == steps[-1][0].time, "the last tracks")
    expected = [scan for number, (scan, _) in enumerate(steps) if number not in (0, 7)]
    for message, scan in zip(scans, expected, strict=True):
        heard = decode.sensor_scan(message)
        assert (heard.time, heard.sensor, heard.min_detectable_velocity) == (scan.time, "north", 0.5)
        assert (heard.detection_probability, heard.false_alarm_density) == pytest.approx((0.95, 1e-6))
        np.testing.assert_allclose(message.strengths, scan.strengths, atol=0.25)
    (track,) = tracks[-1].tracks
    assert np.hypot(*(steps[-1][1].states[0, :2] - (track.position.x, track.position.y))) < 30
    counts = counts_of(ros, lambda values: values["dwells put in order"] == "1")
    assert counts == {"joins_in_mid_stream": 1, "damaged_packets": 1, "lost_dwells": 1}

    later = [(dataclasses.replace(scan, time=scan.time + 20), truth) for scan, truth in steps[:3]]
    assert list(sent(later, stanag_encoder(scenario), url, 100.0)) == later
    ros.wait_until(lambda: len(scans) == len(expected) + 3, "the scans that the simulator sends")


def test_tcp_waits_for_its_server_and_outlasts_a_connection_that_drops_in_mid_packet(ros):
    packets = packets_of(scenario_of(duration=4.5))
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        scans = start_bridge(ros, f"tcp://127.0.0.1:{server.getsockname()[1]}", "connected")
        ros.status("/stanag_bridge", lambda status, _: "cannot connect" in status.message)
        server.listen()
        with server.accept()[0] as connection:
            connection.sendall(b"".join(packets[:4]) + packets[4][:40])
            ros.wait_until(lambda: len(scans) == 2, "the first scans")
            connection.sendall(packets[4][40:] + packets[5][:50])
        with server.accept()[0] as connection:
            connection.sendall(packets[6][45:] + b"".join(packets[7:]))
            ros.wait_until(lambda: len(scans) == 8, "the scans after the drop")
            counts = counts_of(ros, lambda values: values["packets split over reads"] == "1")
    assert [seconds(scan.header.stamp) - 1.7e9 for scan in scans] == [0, 0.5, 1, 2.5, 3, 3.5, 4, 4.5]
    assert counts == {"dropped_connections": 1, "cut_off_endings": 1, "damaged_packets": 1, "lost_dwells": 2}


def test_two_aircraft_on_their_own_topics_feed_one_tracker_though_one_is_ten_seconds_late(ros):
    from cscfg_tracker_ros import msg
    from cscfg_tracker_ros.messages.encode import SCAN_TOPICS, Encoder

    scans = [scan for scan, _ in scenario_of(second_aircraft=True, revisit_interval=1, duration=30)]
    tracks, encoder = ros.listen(msg.Tracks, "tracks"), Encoder("map")
    ros.start("base_tracker", {**TOWN, "node.sensors": ["A", "B"], "node.queue_depth": 100})
    outputs = {
        (space, topic): ros.publisher(getattr(msg, kind), f"{space}/{topic}")
        for space in "AB"
        for topic, kind in SCAN_TOPICS.items()
    }
    ros.wait_until(lambda: ros.node.count_publishers("tracks"), "the tracker")
    ros.status("/base_tracker", lambda _, values: len(values["inputs found"].split()) == len(outputs))
    # A publishes as radar_bridge does, in both forms, and B as a driver written for the released topics.
    for scan in sorted(scans, key=lambda scan: scan.time + 10 * (scan.sensor == "B" and scan is not scans[1])):
        unnamed = dataclasses.replace(scan, sensor="", strengths=scan.strengths if scan.sensor == "A" else None)
        for topic, message in encoder.observation(unnamed, last=scan.time >= scans[-2].time, paired=True).items():
            outputs[scan.sensor, topic].publish(message)
        if scan is scans[1]:
            ros.wait_until(lambda: tracks, "the first tracks")
            ros.status("/base_tracker", lambda _, values: values["scans held for a late sensor"] == "1")
    ros.wait_until(lambda: tracks[-1].update.closing, "the end of the run")
    assert [seconds(update.header.stamp) for update in tracks[:-1]] == [scan.time for scan in scans]
    assert {track.id for update in tracks for track in update.tracks} == {1}
