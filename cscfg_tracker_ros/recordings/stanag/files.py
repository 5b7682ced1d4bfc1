"""Reads STANAG 4607 from a file of packets, or from a network capture of them. Either may be gzipped."""

import gzip
import itertools
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.ordering import SensorMerger
from cscfg_tracker_ros.recordings.recording import (
    Progress,
    Recording,
    RecordingPart,
    count_skipped,
    origin_for,
    state_guess,
)
from cscfg_tracker_ros.recordings.stanag.capture import CAPTURE_STARTS, payloads
from cscfg_tracker_ros.recordings.stanag.dwells import Definitions, Dwell, has_dwell
from cscfg_tracker_ros.recordings.stanag.packets import PacketSplitter, Skip, has_packet
from cscfg_tracker_ros.recordings.stanag.scans import ScanMaker, middle_of
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_START = re.compile(rb"\d\d\x00(?!\d\x00\d\x00)")  # The edition, then the high byte of the packet's size.
_CHUNK = 1 << 16
_GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)


def is_stanag(path: Path) -> bool:
    """Tell a file of packets, even one that begins in mid-packet, or a capture, which no other reader takes."""
    if not path.is_file():
        return False
    start = b""
    with suppress(*_GZIP_ERRORS), _opened(path) as (stream, _):
        start = stream.read(2 * _CHUNK)
    return path.suffix == ".4607" or start.startswith(CAPTURE_STARTS) or bool(_START.match(start)) or has_packet(start)


def read_stanag(
    path: Path, roadmap: Roadmap, settings: Settings, counts: Counter[str], progress: Progress
) -> Recording:
    """Return the scans of a file, in order of time. With no map, the origin is the centre of the first dwell."""

    def warn(kind: str, text: str, *, count: int = 1) -> None:
        if count:
            warn_and_count(counts, kind, f"{path}: {text}", count=count)
        else:
            state_guess(path, text)

    merger = SensorMerger[Dwell](settings.tracker.max_sensor_delay, warn, patient=True)
    dwells = merger.merged(read_dwells(path, counts, progress))
    first = next(dwells, None)
    if first is None:
        raise InputError(f"{path} has no STANAG 4607 dwell")
    origin = origin_for(roadmap, *middle_of(first.segment))
    scans = ScanMaker(roadmap, origin, settings.radar, warn).scans(itertools.chain([first], dwells))
    return Recording([RecordingPart("", scans)], origin)


def read_dwells(path: Path, counts: Counter[str], progress: Progress = lambda share: None) -> Iterator[Dwell]:
    """Yield the dwells that can be decoded, as they are filed."""

    def skip(kind: str, where: str) -> None:
        count_skipped(counts, kind, f"{path}, {where}")

    definitions, has_looked_ahead = Definitions(), False
    for packet in _packets(path, skip, progress):
        definitions.learn(packet, skip)
        if not has_looked_ahead and has_dwell(packet) and not definitions.knows(packet.header):
            has_looked_ahead = True
            for later in _packets(path, _ignore, lambda share: None):
                definitions.learn(later, _ignore, replace=False)
        yield from definitions.dwells(packet, skip)


def _packets(path: Path, skip: Skip, progress: Progress) -> Iterator[Any]:
    splitters: defaultdict[Hashable, PacketSplitter] = defaultdict(lambda: PacketSplitter(skip))
    length = path.stat().st_size
    with _opened(path) as (stream, file):
        try:
            for flow, data in _pieces(stream, skip):
                yield from splitters[flow].feed(data)
                progress(file.tell() / length)
        except _GZIP_ERRORS as error:
            skip("cut_off_endings", f"where it cannot be unpacked ({error})")
    for splitter in splitters.values():
        yield from splitter.close()


def _pieces(stream: Any, skip: Skip) -> Iterator[tuple[Hashable, bytes]]:
    if stream.peek(4).startswith(CAPTURE_STARTS):
        return payloads(stream, skip)
    return (("", data) for data in iter(lambda: stream.read1(_CHUNK // 8), b""))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Give the unpacked content, and the file itself."""
    with path.open("rb") as file:
        if file.peek(2).startswith(b"\x1f\x8b"):
            with gzip.open(file) as unpacked:
                yield cast(IO[bytes], unpacked), file
        else:
            yield file, file


def _ignore(kind: str, where: str) -> None:
    pass
