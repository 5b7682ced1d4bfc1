"""Reads a bag as the live nodes would hear it: our own messages as they are, and a driver's through the bridge."""

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from cscfg_tracker_ros.bridge import topics
from cscfg_tracker_ros.bridge.bridge import Bridge
from cscfg_tracker_ros.common.counting import Warn, warn_and_count
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message
from cscfg_tracker_ros.errors import CscfgError, InputError
from cscfg_tracker_ros.radar.ordering import SensorMerger, named
from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.recordings.bags.own_messages import (
    FIXES,
    PHASE_CENTRE,
    SCAN,
    SENSOR_SCAN,
    OwnMessages,
    twin_stamps,
)
from cscfg_tracker_ros.recordings.bags.salvage import zstd
from cscfg_tracker_ros.recordings.bags.storage import ZSTD_MAGIC, BagFile, open_bag
from cscfg_tracker_ros.recordings.recording import Progress
from cscfg_tracker_ros.settings import Settings

_Heard = tuple[str, Message, float]  # The topic, the message, and when it was logged.


def read_bag(
    path: Path, settings: Settings, counts: Counter[str], progress: Progress = lambda share: None
) -> Iterator[Observation]:
    """Stream the scans of an MCAP, SQLite or ROS 1 bag, given as a folder or as one file.

    Before the first scan, raise AmbiguousTopicError if two topics could be meant.
    """
    warn: Warn = functools.partial(warn_and_count, counts)
    with open_bag(path, warn) as files:
        types = {channel.topic: channel.kind for file in files for channel in +file.channels}
        try:
            sources = choose_sources(types, settings)
        except topics.AmbiguousTopicError:
            raise
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        scans = _scans(files, types, sources, settings, counts, progress)
        if len(sources) > 1 or any(types[roles["radar"]] == SENSOR_SCAN for roles in sources.values()):
            scans = SensorMerger[Observation](settings.tracker.max_sensor_delay, warn, patient=True).merged(scans)
        yield from scans


def choose_sources(types: Mapping[str, str], settings: Settings) -> dict[str, dict[str, str]]:
    """Return the topics that `read_bag` reads, by role, for each namespace of `node.sensors` or else for "".

    Several namespaces that each have SensorScan messages are all read, unless a topic is named.
    """
    spaces = {topic.rpartition("/")[0] for topic, kind in types.items() if kind == SENSOR_SCAN}
    are_all_read = len(spaces) > 1 and all(spaces) and not settings.driver.radar_topic
    sources = {}
    for name in (space.strip("/") for space in settings.node.sensors or sorted(spaces) * are_all_read):
        within = {topic: kind for topic, kind in types.items() if topic.startswith(f"/{name}/")}
        if not within:
            raise InputError(f"node.sensors names {name!r:.60}, but no topic begins with /{name:.60}/")
        sources[name] = _choose_roles(within, settings)
    return sources or {"": _choose_roles(types, settings)}


def _choose_roles(types: Mapping[str, str], settings: Settings) -> dict[str, str]:
    kinds = [(SENSOR_SCAN,), (SCAN,), topics.RADAR, (FIXES,)]
    radar = topics.choose("radar", settings.driver.radar_topic, types, kinds)
    space = radar.rpartition("/")[0]
    pair = {"paired": f"{space}/detections", "platform": f"{space}/phase_centre"}
    if types[radar] == SENSOR_SCAN and (types.get(pair["paired"]), types.get(pair["platform"])) == (SCAN, PHASE_CENTRE):
        return {"radar": radar, **pair}
    if types[radar] in (SENSOR_SCAN, FIXES):
        return {"radar": radar}
    if types[radar] != SCAN:
        return topics.choose_topics(types, settings.driver)
    named_topic = pair["platform"] if types.get(pair["platform"]) == PHASE_CENTRE else settings.driver.platform_topic
    return {"radar": radar, "platform": topics.choose("platform", named_topic, types, [(PHASE_CENTRE,)])}


def _scans(
    files: Sequence[BagFile],
    types: Mapping[str, str],
    sources: Mapping[str, Mapping[str, str]],
    settings: Settings,
    counts: Counter[str],
    progress: Progress,
) -> Iterator[Observation]:
    """Yield the scans of all sources, as they were logged."""
    warn: Warn = functools.partial(warn_and_count, counts)
    readers: dict[str, OwnMessages | Bridge] = {}
    wanted = {name: set(roles.values()) for name, roles in sources.items()}
    for name, roles in sources.items():
        if types[roles["radar"]] in (SENSOR_SCAN, SCAN, FIXES):
            whole = (
                _heard(files, [roles["radar"]], lambda *_, **__: None, lambda share: None) if "paired" in roles else ()
            )
            readers[name] = OwnMessages(
                types, roles.get("platform", ""), twin_stamps(message for _, message, _ in whole), warn
            )
        else:
            readers[name] = Bridge(settings, roles, warn)
            wanted[name].update(topics.transform_topics(types, roles))

    def of(name: str, scans: Iterable[Observation]) -> Iterator[Observation]:
        return (named(scan, name) if isinstance(scan, Scan) else scan for scan in scans)

    for heard in _heard(files, set().union(*wanted.values()), warn, progress):
        for name, reader in readers.items():
            if heard[0] in wanted[name]:
                yield from of(name, reader.add(*heard))
    for name, reader in readers.items():
        yield from of(name, reader.flush())
        counts.update(reader.tally if isinstance(reader, Bridge) else {})


def _heard(files: Sequence[BagFile], wanted: Collection[str], warn: Warn, progress: Progress) -> Iterator[_Heard]:
    total = sum(count for file in files for channel, count in file.channels.items() if channel.topic in wanted)
    entries = (entry for file in files for entry in file.entries(wanted))
    for done, (channel, logged, data) in enumerate(entries):
        if done % 100 == 0:
            progress(min(done / total, 1.0))
        try:
            # No message of ROS 2 starts like that, unless it was recorded with `--compression-mode message`.
            message = channel.decode(
                zstd().decompress(data) if data.startswith(ZSTD_MAGIC) and not channel.ros1 else data
            )
        except CscfgError:
            raise
        except Exception as error:  # Damaged bytes or a damaged definition can make rosbags raise anything.
            warn("undecodable_messages", f"skipped a message on {channel.topic} that cannot be decoded: {error!s:.200}")
        else:
            yield channel.topic, message, logged / NANOSECONDS
    progress(1.0)
