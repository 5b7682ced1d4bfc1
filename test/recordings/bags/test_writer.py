import dataclasses
from collections import Counter

import numpy as np
import pytest
from flight import make, record
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.bags.definitions import known_types
from cscfg_tracker_ros.recordings.bags.reader import read_bag
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.settings import Settings

CENTRE = PhaseCentre(np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))
SQUARE = np.array([[0.0, 0], [9, 0], [9, 9], [0, 9]])
SCANS = [
    Scan(0.0, CENTRE, np.array([[900, -3, 0.5], [800, np.nan, -3]]), np.array([[1, np.nan, 0.1]] * 2), SQUARE, 12.0),
    Scan(0.25, CENTRE, np.zeros((0, 3))),
]
ENCODER = Encoder("map", known_types().types)


def write(folder, scans=SCANS):
    with BagWriter(folder) as bag:
        for scan in scans:
            bag.write_scan(scan)


def read(folder, counts=None):
    return list(read_bag(folder, Settings(), Counter() if counts is None else counts))


def test_scans_come_back_as_they_were_written(tmp_path):
    write(tmp_path / "flight")
    assert repr(read(tmp_path / "flight")) == repr(SCANS)


def test_the_bag_is_standard_and_describes_its_own_types(tmp_path):
    markers = make("visualization_msgs/MarkerArray", markers=[{"text": "patrol"}])
    with BagWriter(tmp_path / "flight") as bag:
        bag.write_truth(1.5, [7], np.array([[1.0, 2, 3, 4]]), [0], ["patrol"])
        data = known_types().serialize_cdr(markers, markers.__msgtype__)
        bag.write_serialized("markers", markers.__msgtype__, 2, data, latched=True)
    with AnyReader([tmp_path / "flight"]) as reader:
        (_, logged, truth), (channel, _, shown) = (
            (item, time, reader.deserialize(data, item.msgtype)) for item, time, data in reader.messages()
        )
    assert (logged, truth.vehicles[0].id, shown.markers[0].text) == (1_500_000_000, 7, "patrol")
    assert channel.topic == "/markers"
    assert channel.ext.offered_qos_profiles[0].durability == QosDurability.TRANSIENT_LOCAL


def test_rclpy_reads_what_was_written(tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    from cscfg_tracker_ros import msg

    write(tmp_path / "flight", SCANS[:1])
    with AnyReader([tmp_path / "flight"]) as reader:
        data = {item.topic: data for item, _, data in reader.messages()}
    scan = serialization.deserialize_message(data["/detections"], msg.Scan)
    assert ([item.range for item in scan.detections], scan.ground_height) == ([900, 800], 12)


def test_a_failure_leaves_the_earlier_bag_whole_and_a_success_replaces_it(tmp_path):
    write(folder := tmp_path / "flight")
    with pytest.raises(InputError, match="negative time"):
        write(folder, [SCANS[1], Scan(-1, CENTRE, np.zeros((0, 3)))])
    assert len(read(folder)) == 2 and list(tmp_path.iterdir()) == [folder]
    write(folder, SCANS[:1])
    assert len(read(folder)) == 1


def test_a_recording_of_someone_else_is_never_replaced(tmp_path):
    folder = record(tmp_path / "flight", [("/detections", 1, ENCODER.scan(SCANS[1]))])
    before = (folder / "flight.mcap").read_bytes()
    with pytest.raises(InputError, match="would be lost"):
        write(folder)
    assert (folder / "flight.mcap").read_bytes() == before


def test_scans_are_paired_by_stamp_within_their_namespace(tmp_path, caplog):
    messages = [("/uav/detections", 5, ENCODER.scan(scan)) for scan in SCANS]
    messages += [(topic, 6, ENCODER.phase_centre(0.25, CENTRE)) for topic in ("/uav/phase_centre", "/phase_centre")]
    assert repr(read(record(tmp_path / "flight", messages), counts := Counter())) == repr(SCANS[1:])
    assert counts == {"scans_without_platform_state": 1} and "/uav/phase_centre" in caplog.text


def test_position_fixes_are_read_too(tmp_path):
    fixes = Fixes(3.0, SQUARE, 4.0)
    assert repr(read(record(tmp_path / "drive", [("/fixes", 3, ENCODER.fixes(fixes))]))) == repr([fixes])


def rich_scan(time, sensor):
    corners = np.array([[0.0, 0], [9, 0], [0, 9]])
    stated = {
        "min_detectable_velocity": 0.0,
        "strengths": [7.5, np.nan],
        "wrap_velocities": [0, 12],
        "surveyed": corners,
    }
    centre = PhaseCentre([1, 2, 3], [4, 5, 6])
    return Scan(time, centre, [[100, 1, 0.5], [200, np.nan, 1]], None, corners, 30, 0.8, 1e-6, sensor, **stated)


def test_a_bag_keeps_all_that_a_scan_states_and_its_sensors_are_read_in_order(tmp_path):
    scans = [rich_scan(20, "A"), rich_scan(21, "A"), rich_scan(11, "B")]
    with BagWriter(tmp_path / "bag") as writer:
        for scan in scans:
            writer.write_scan(scan)
    read = read_bag(tmp_path / "bag", Settings(), Counter())
    np.testing.assert_equal([*map(dataclasses.asdict, read)], [dataclasses.asdict(scans[place]) for place in (2, 0, 1)])


def test_each_namespace_of_a_bag_is_a_sensor_and_a_scan_in_both_forms_is_read_once(tmp_path):
    types = known_types()
    encoder = Encoder("map", types.types)
    with BagWriter(tmp_path / "bag") as writer:
        for space, scan in (("uav1", rich_scan(20, "")), ("uav2", Scan(15, PhaseCentre([0] * 3, [0] * 3), []))):
            for topic, message in reversed(encoder.observation(scan, paired=True).items()):
                kind = message.__msgtype__
                writer.write_serialized(f"{space}/{topic}", kind, 25, types.serialize_cdr(message, kind))
    read = read_bag(tmp_path / "bag", Settings().with_values({"node.sensors": ["uav1", "/uav2"]}), Counter())
    assert [(scan.time, scan.sensor, scan.strengths is None) for scan in read] == [
        (15, "uav2", True),
        (20, "uav1", False),
    ]
