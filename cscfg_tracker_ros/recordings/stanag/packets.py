"""Finds the packets in a run of bytes that may begin anywhere, come in any pieces, and have holes or damage."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import MEBIBYTE

MAX_PACKET = 16 * MEBIBYTE
HEADER_SIZE = 32

_SEGMENT_HEADER_SIZE = 5
_HEADER = re.compile(rb"[1-9]\d\x00...[ -~\x00]{2}[\x00-\x05][ -~\x00]{2}...[ -~\x00]{10}", re.DOTALL)
"""The edition, the size, the nation, the classification and its system, three bytes of flags, and the platform."""
_SENDER = slice(6, 24)  # The part of a header that stays the same from packet to packet.

Skip = Callable[[str, str], object]
"""Told the kind of what was skipped, such as "damaged_packets", and where or why."""


class PacketSplitter:
    """Takes the bytes of one file, connection or sender. After damage it goes on at the next thing like a header.

    Bytes that never turn out to be followed or preceded by a packet are another protocol's, and no damage.
    """

    def __init__(self, skip: Skip) -> None:
        self._skip = skip
        self._data = bytearray()
        self._offset = 0  # Of `_data` in the whole run.
        self._damage: tuple[int, str] | None = None
        self.packets = 0

    @property
    def is_in_packet(self) -> bool:
        """Whether the start of a packet waits for its end."""
        return bool(self._data) and self._damage is None

    def feed(self, data: bytes) -> Iterator[Any]:
        """Yield the packets that these bytes complete."""
        self._data += data
        return self._split(is_end=False)

    def close(self) -> Iterator[Any]:
        """Yield the whole packets that a wrong size has kept waiting, and count what is left."""
        is_cut_off = self.is_in_packet
        before = self.packets
        yield from self._split(is_end=True)
        if self.packets and (self._data or self._damage):
            self._report("cut_off_endings" if is_cut_off or self.packets > before else "damaged_packets")

    def _split(self, *, is_end: bool) -> Iterator[Any]:
        while len(self._data) >= HEADER_SIZE:
            if self._damage and not self._find_header():
                return
            try:
                packet = self._take(is_end=is_end)
            except ValueError as error:
                self._damage = self._damage or (self._offset, str(error))
                self._drop(1)
                continue
            if packet is None:
                return
            if self._damage:
                self._report("damaged_packets")
            self._drop(packet.header.packet_size)
            self.packets += 1
            yield packet

    def _take(self, *, is_end: bool) -> Any:
        """Return the packet at the start, or None if it is sound so far but not whole yet."""
        data = self._data
        size = int.from_bytes(data[2:6], "big")
        if not (HEADER_SIZE <= size <= MAX_PACKET and data[:2].isdigit()):
            raise ValueError("no header, or a wrong size")
        # A packet that has lost a piece would take the start of the next for its reports.
        sender = bytes(data[_SENDER])
        if any(sender) and _header_of(bytes(data[:2]), sender).search(data, 1, size - 1 + _SENDER.stop):
            raise ValueError("it is shorter than it says")
        if size <= len(data):
            return library().decode_packet(data[:size], limits=library().DecodeLimits(MAX_PACKET, MAX_PACKET))
        if is_end or not _has_room_for_segments(data, size):
            raise ValueError("its size is wrong")
        return None

    def _find_header(self) -> bool:
        found = _HEADER.search(self._data)
        self._drop(found.start() if found else len(self._data) - _SENDER.stop)
        return len(self._data) >= HEADER_SIZE

    def _drop(self, count: int) -> None:
        del self._data[:count]
        self._offset += count

    def _report(self, kind: str) -> None:
        start, cause = self._damage or (self._offset, "it ends in a header")
        self._skip(kind, f"from byte {start} ({cause})")
        self._damage = None


def has_packet(data: bytes) -> bool:
    """Tell whether a whole packet is somewhere in these bytes."""
    if not _HEADER.search(data):
        return False
    splitter = PacketSplitter(lambda kind, where: None)
    return any(packet.segments for packet in (*splitter.feed(data), *splitter.close()))


@functools.cache
def library() -> Any:
    return require("stanag4607", "STANAG 4607")


@functools.lru_cache(maxsize=64)
def _header_of(edition: bytes, sender: bytes) -> re.Pattern[bytes]:
    return re.compile(b"%b\0...%b" % (edition, re.escape(sender)), re.DOTALL)


def _has_room_for_segments(data: bytearray, size: int) -> bool:
    """Tell a wrong size at once, since a live stream would take hours to deliver what it promises."""
    start = HEADER_SIZE
    while start + _SEGMENT_HEADER_SIZE <= len(data):
        length = int.from_bytes(data[start + 1 : start + _SEGMENT_HEADER_SIZE], "big")
        start += length
        if length < _SEGMENT_HEADER_SIZE or start > size:
            return False
    return True
