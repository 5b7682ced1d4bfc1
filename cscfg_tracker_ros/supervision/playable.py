"""Makes any bag that `cscfg track` reads fit for `ros2 bag play`.

A bag is played as it is when the live nodes would then get the same scans as the offline reader. Any other is read by
that reader first, and its scans are written to a new bag. That one lacks the other topics, such as a camera's.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from cscfg_tracker_ros.bridge.topics import TRANSFORMS, is_static, transform_topics
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message, seconds
from cscfg_tracker_ros.errors import InputError, MissingDependencyError
from cscfg_tracker_ros.messages.encode import PACKAGE, SCAN_TOPICS, Encoder
from cscfg_tracker_ros.nodes.topics import installed_type
from cscfg_tracker_ros.recordings.bags.channel import LoggedMessage
from cscfg_tracker_ros.recordings.bags.definitions import known_types
from cscfg_tracker_ros.recordings.bags.reader import choose_sources, read_bag
from cscfg_tracker_ros.recordings.bags.storage import BagFile, open_bag
from cscfg_tracker_ros.recordings.bags.writer import METADATA, BagWriter
from cscfg_tracker_ros.settings import Settings

OWN_TOPICS = {f"{PACKAGE}/msg/{kind}": f"/{topic}" for topic, kind in SCAN_TOPICS.items()}
"""Where the base tracker listens for each of our types, before any namespace."""
LONGEST_GAP = 60.0
"""Seconds between two scans past which a new bag takes the gap for a jump of the clock, and does not sit it out."""
JUMP = 1.0
"""Seconds that such a jump, or one backwards, takes to play."""


class Plan(NamedTuple):
    """How to play a bag. With an `obstacle`, which says why it cannot be played as it is, it must be converted."""

    obstacle: str = ""
    needs_bridge: bool = True
    static_topics: Sequence[str] = ("/tf_static",)


def plan_replay(bag: Path, settings: Settings) -> Plan:
    """Look at a bag's index and first messages. Raise the error that `cscfg track` would if it has no radar."""
    try:
        known_types()
    except MissingDependencyError:
        return Plan()  # The player may yet manage it.
    damage: list[str] = []
    with open_bag(bag, lambda kind, text, count=1: damage.append(text)) as files:
        types = {channel.topic: channel.kind for file in files for channel in +file.channels}
        try:
            roles, *others = choose_sources(types, settings).values()
        except InputError as error:
            raise InputError(f"{bag}: {error}") from error
        own = types[roles["radar"]] in OWN_TOPICS
        read = {*roles.values(), *(() if own or settings.driver.mount_is_set else transform_topics(types, roles))}
        obstacle = (
            "it is a ROS 1 bag" * any(channel.ros1 for file in files for channel in file.channels)
            or "it has the topics of several sensors" * bool(others)
            or "it is cut off or damaged" * bool(damage)
            or _storage_obstacle(bag, len(files))
            or _clock_obstacle(files, roles["radar"])
            or _own_topic_obstacle(types, read)
            or _message_obstacle(files, read, "" if own else roles["radar"], settings)
        )
    static = [topic for topic, kind in types.items() if kind in TRANSFORMS and is_static(topic)]
    return Plan(obstacle, False, ()) if obstacle else Plan("", not own, static)


def convert(bag: Path, target: Path, settings: Settings, counts: Counter[str]) -> Iterator[float]:
    """Write a bag's scans to the new bag `target`. After each scan, yield the share of the bag that has been read."""
    types, progress = known_types(), [0.0]
    encoder = Encoder(settings.node.frame, types.types)
    logged: float | None = None
    stamp = 0.0
    with BagWriter(target, settings.node.frame) as writer:
        for scan in read_bag(bag, settings, counts, lambda share: progress.__setitem__(0, share)):
            # The player goes by the time of logging, so that must rise as the scans follow each other.
            gap, stamp = scan.time - stamp, scan.time
            logged = max(stamp, 0.0) if logged is None else logged + (gap if 0 < gap <= LONGEST_GAP else JUMP)
            for topic, message in encoder.observation(scan).items():
                kind = message.__msgtype__
                writer.write_serialized(topic, kind, logged, types.serialize_cdr(message, kind))
            yield progress[0]
        if logged is None:
            raise InputError(f"{bag} has no scan that can be used; skipped: {dict(counts)}")


def _storage_obstacle(bag: Path, file_count: int) -> str:
    if bag.is_file():
        return "" if bag.suffix in (".mcap", ".db3") else "the player does not know its suffix"
    try:
        information = yaml.safe_load((bag / METADATA).read_bytes())["rosbag2_bagfile_information"]
        listed = [bag / name for name in information["relative_file_paths"]]
        packed = str(information.get("compression_mode")).lower() == "file"
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return f"its {METADATA} is missing or damaged"
    if len(listed) != file_count or not all(path.is_file() for path in listed):
        return f"its {METADATA} does not list the files that it has"
    return "the player would unpack its files beside it" * packed


def _clock_obstacle(files: Sequence[BagFile], radar: str) -> str:
    """A recorder whose clock was set in mid-flight leaves a gap of years, which the player would sit out."""
    times = [time for file in files for time in file.span] or [0]
    scans = sum(count for file in files for channel, count in file.channels.items() if channel.topic == radar)
    return "its recorder's clock jumps" * ((max(times) - min(times)) / NANOSECONDS > scans * LONGEST_GAP)


def _own_topic_obstacle(types: Mapping[str, str], read: set[str]) -> str:
    """The base tracker hears whatever is played on its own topics, and nothing else."""
    for topic in sorted(types):
        if topic in read and OWN_TOPICS.get(types[topic], topic) != topic:
            return f"the trackers do not listen to {topic}"
        if topic not in read and topic in OWN_TOPICS.values():
            return f"its {topic} would mix with the radar's scans"
    return ""


def _message_obstacle(files: Sequence[BagFile], read: set[str], radar: str, settings: Settings) -> str:
    for topic in sorted(read):
        first: LoggedMessage | None = next((entry for file in files for entry in file.entries({topic})), None)
        try:
            message = first.channel.decode(first.data) if first else None
        except Exception:  # Damaged or compressed bytes can make rosbags raise anything.
            message = None
        if first is None or message is None:
            return f"the messages on {topic} are compressed or damaged"
        installed = installed_type(first.channel.kind)
        if installed is None:
            return f"{first.channel.kind} is not installed"
        if _fields(message) != list(installed.get_fields_and_field_types()):
            return f"it has another version of {first.channel.kind} than is installed"
        if topic == radar and (settings.driver.radar_stamp == "arrival" or seconds(message.header.stamp) == 0):
            return "its scans are stamped on arrival, which only the bag knows exactly"
    return ""


def _fields(message: Message) -> list[str]:
    # rosbags keeps a type's constants among its fields, and ROS spells constants in capitals.
    return [field.name for field in dataclasses.fields(message) if field.name.islower() and field.name[0] != "_"]
