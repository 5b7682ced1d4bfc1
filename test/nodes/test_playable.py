"""Which bags the player may take as they are, and that the others keep their scans when converted."""

from collections import Counter

import flight
import numpy as np
import pytest
from flight import START, Flight, record, ros1_types, straight_drive

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.bags.reader import read_bag
from cscfg_tracker_ros.recordings.bags.storage import open_bag
from cscfg_tracker_ros.settings import Settings

pytest.importorskip("sensor_msgs.msg")

from cscfg_tracker_ros.supervision.playable import Plan, convert, plan_replay

FLIGHT = Flight()
SETTINGS = Settings().with_values(FLIGHT.settings)


def flown(types=None):
    return FLIGHT.messages(straight_drive(2), types=types)


def without_metadata(folder):
    (record(folder / "flight", flown()) / "metadata.yaml").unlink()
    return folder / "flight"


def cut_off(folder):
    path = record(folder / "flight", flown()) / "flight.mcap"
    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
    return path


def unstamped(folder):
    messages = flown()
    for topic, _, message in messages:
        if topic == "/radar":
            message.header.stamp.sec = message.header.stamp.nanosec = 0
    return record(folder / "flight", messages)


def clock_set_late(folder):
    messages = [(topic, logged - START * (logged < START + 1) + 5, message) for topic, logged, message in flown()]
    return record(folder / "flight", messages)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_sound_bag_is_played_as_it_is_with_its_static_transforms_latched(tmp_path, storage):
    mount = flight.transforms(("base_link", "radar", FLIGHT.arm, FLIGHT.mount))
    bag = record(tmp_path / "flight", [("/uav/tf_static", START - 1, mount), *flown()], storage)
    assert plan_replay(bag, SETTINGS) == Plan("", needs_bridge=True, static_topics=["/uav/tf_static"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda folder: record(folder / "flight.bag", flown(ros1_types())), "ROS 1"),
        (lambda folder: record(folder / "flight", flown(), "MCAP", "FILE"), "unpack"),
        (lambda folder: record(folder / "flight", flown(), "SQLITE3", "MESSAGE"), "compressed"),
        (without_metadata, "metadata.yaml"),
        (cut_off, "cut off"),
        (unstamped, "stamped on arrival"),
        (clock_set_late, "clock jumps"),
    ],
)
def test_any_other_is_converted_to_one_that_holds_the_scans_of_the_offline_reader(tmp_path, make, cause):
    bag, target = make(tmp_path), tmp_path / "scans"
    assert cause in plan_replay(bag, SETTINGS).obstacle
    list(convert(bag, target, SETTINGS, Counter()))
    assert plan_replay(target, SETTINGS) == Plan("", needs_bridge=False, static_topics=[])

    offline, played = (list(read_bag(path, SETTINGS, Counter())) for path in (bag, target))
    assert len(played) == len(offline) > 3
    for expected, found in zip(offline, played, strict=True):
        assert found.time == pytest.approx(expected.time, abs=1e-6)
        np.testing.assert_array_equal(found.detections, expected.detections)
    with open_bag(target, print) as (file,):
        assert np.ptp(file.span) < 2.5e9


def test_a_bag_with_no_radar_is_refused_before_anything_starts(tmp_path):
    bag = record(tmp_path / "flight", [item for item in flown() if item[0] != "/radar"])
    with pytest.raises(InputError, match="radar"):
        plan_replay(bag, SETTINGS)
