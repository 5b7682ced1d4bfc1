"""Reads a bag as the live nodes would hear it: our own messages as they are, and a driver's through the bridge."""

import functools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from cscfg_tracker_ros.bridge import topics
from cscfg_tracker_ros.bridge.bridge import MAX_WAITING, UNUSABLE, Bridge
from cscfg_tracker_ros.common.counting import Warn, warn_and_count
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message, seconds
from cscfg_tracker_ros.errors import CscfgError, InputError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.messages.encode import PACKAGE
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.recordings.bags.salvage import zstd
from cscfg_tracker_ros.recordings.bags.storage import ZSTD_MAGIC, BagFile, open_bag
from cscfg_tracker_ros.recordings.recording import Progress
from cscfg_tracker_ros.settings import Settings

SCAN, FIXES, PHASE_CENTRE = (f"{PACKAGE}/msg/{name}" for name in ("Scan", "Fixes", "PhaseCentre"))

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
            roles = choose_roles(types, settings)
        except topics.AmbiguousTopicError:
            raise
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        if types[roles["radar"]] in (SCAN, FIXES):
            yield from _of_our_own(_heard(files, set(roles.values()), warn, progress), roles, warn)
            return
        bridge = Bridge(settings, roles, warn)
        for heard in _heard(files, {*roles.values(), *topics.transform_topics(types, roles)}, warn, progress):
            yield from bridge.add(*heard)
        yield from bridge.flush()
        counts.update(bridge.tally)


def choose_roles(types: Mapping[str, str], settings: Settings) -> dict[str, str]:
    """Return the topics that `read_bag` reads, by role, given the type of each topic."""
    radar = topics.choose("radar", settings.driver.radar_topic, types, [(SCAN,), topics.RADAR, (FIXES,)])
    if types[radar] == FIXES:
        return {"radar": radar}
    if types[radar] != SCAN:
        return topics.choose_topics(types, settings.driver)
    beside = radar.rpartition("/")[0] + "/phase_centre"
    named = beside if types.get(beside) == PHASE_CENTRE else settings.driver.platform_topic
    return {"radar": radar, "platform": topics.choose("platform", named, types, [(PHASE_CENTRE,)])}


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


def _of_our_own(heard: Iterable[_Heard], roles: Mapping[str, str], warn: Warn) -> Iterator[Observation]:
    """Pair each Scan with the PhaseCentre of its stamp, whichever was logged first."""
    scans: dict[float, Message] = {}
    centres: dict[float, Message] = {}
    unpaired = 0
    for topic, message, _ in heard:
        try:
            if "platform" not in roles:
                yield decode.fixes(message)
                continue
            time, waiting = seconds(message.header.stamp), scans if topic == roles["radar"] else centres
            waiting[time] = message
            if time in scans and time in centres:
                yield decode.scan(scans.pop(time), decode.phase_centre(centres.pop(time)))
            elif len(waiting) > MAX_WAITING:
                del waiting[next(iter(waiting))]
                unpaired += waiting is scans
        except UNUSABLE as error:
            warn("bad_radar_messages", f"skipped a message on {topic}: {error}")
    if unpaired := unpaired + len(scans):
        text = f"dropped {unpaired} scans that have no message of the same stamp on {roles['platform']}"
        warn("scans_without_platform_state", text, count=unpaired)
