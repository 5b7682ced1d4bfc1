"""tracklets.bin: all that the base level told the meta level, so that a flight can be parsed again.

After one line of text come blocks of scans, each as its length in four bytes and then its packed columns. A block
stands alone, so a file that was cut short loses only its last.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.records import Tracklets
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.columns import MAX_UNPACKED, pack, unpack
from cscfg_tracker_ros.results.folder import TRACKLETS_HEADER

MOST_SCANS, MOST_TRACKLETS = 40, 2000
"""A block ends when it has so many."""
_ELSEWHERE = (".segments", ".doubts")  # The meta level reads neither.
_LENGTH = struct.Struct("<I")


class TrackletLog:
    """Gathers scans, and writes them in blocks. `flush` writes the last."""

    def __init__(self, stream: AppendedFile) -> None:
        self._stream = stream
        self._scans: list[Tracklets] = []
        self._size = 0
        stream.write(TRACKLETS_HEADER)

    def add(self, tracklets: Tracklets) -> None:
        self._scans.append(tracklets)
        self._size += len(tracklets.tracklets)
        if len(self._scans) >= MOST_SCANS or self._size >= MOST_TRACKLETS:
            self.flush()

    def flush(self) -> None:
        if self._scans:
            block = pack(Tracklets, self._scans, without=_ELSEWHERE)
            self._stream.write(_LENGTH.pack(len(block)) + block)
            self._scans, self._size = [], 0


def read_tracklets(path: Path, *, unfinished: bool = False) -> Iterator[Tracklets]:
    """Yield the scans of a file. If it is `unfinished`, a broken block at its end is passed over."""
    with path.open("rb") as stream:
        if stream.read(len(TRACKLETS_HEADER)) != TRACKLETS_HEADER:
            raise InputError(f"{path} is not a file of tracklets that this release can read")
        while prefix := stream.read(_LENGTH.size):
            start = stream.tell() - len(prefix)
            try:
                scans = unpack(Tracklets, stream.read(min(*_LENGTH.unpack(prefix), MAX_UNPACKED)))
            except (ValueError, struct.error) as error:
                if unfinished and not stream.read().strip(b"\0"):  # A power loss may leave zeros.
                    return
                raise InputError(
                    f"{path} is damaged from byte {start:,}; move it away, and the routes in the summary are used"
                ) from error
            yield from scans
