"""The payloads of a network capture, pcap or pcapng: UDP datagrams made whole, and TCP streams put in order."""

import struct
from collections.abc import Hashable, Iterator
from typing import IO, Any

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.recordings.stanag.packets import Skip

_PCAP_STARTS = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")
CAPTURE_STARTS = (b"\n\r\r\n", *_PCAP_STARTS, *(start[::-1] for start in _PCAP_STARTS))

_LINKS = ((14, 12), (18, 16), (22, 20), (16, 14), (20, 0), (0, None), (4, None))
"""Where the IP header and the EtherType lie: Ethernet with 0, 1 and 2 VLAN tags, Linux's "any" in both versions, raw
IP, and BSD's loopback. Each frame is tried against all, since a pcapng file can mix interfaces."""
_ETHER_TYPES = {4: b"\x08\x00", 6: b"\x86\xdd"}
_TCP, _UDP, _IP6_FRAGMENT = 6, 17, 44
_SEQUENCE_NUMBERS = 1 << 32
_MAX_WAITING = 256  # Fragmented datagrams that are not whole, or a connection's segments that wait behind a hole.


def payloads(stream: IO[bytes], skip: Skip) -> Iterator[tuple[Hashable, bytes]]:
    """Yield each piece of payload after its flow, which tells one sender or connection from another."""
    dpkt = require("dpkt", "reading a network capture")
    fragments = _Fragments()
    connections: dict[Hashable, _Connection] = {}
    for frame in _frames(dpkt, stream, skip):
        try:
            packet = _ip_packet(dpkt, frame)
            protocol, data = fragments.whole(packet) if packet else (0, b"")
            if not data or protocol not in (_TCP, _UDP):
                continue
            segment = (dpkt.tcp.TCP if protocol == _TCP else dpkt.udp.UDP)(data)
        except (dpkt.Error, ValueError, AttributeError, struct.error):  # dpkt raises all of these for foreign frames.
            continue
        flow = protocol, packet.src, segment.sport, packet.dst, segment.dport
        if protocol == _UDP:
            yield flow, bytes(segment.data)
        else:
            opens = bool(segment.flags & dpkt.tcp.TH_SYN)
            connection = connections.setdefault(flow, _Connection(segment.seq))
            if opens:
                yield flow, connection.restart(segment.seq + 1)
            yield flow, connection.take(segment.seq + opens, bytes(segment.data))
    yield from ((flow, connection.restart(0)) for flow, connection in connections.items())


def _frames(dpkt: Any, stream: IO[bytes], skip: Skip) -> Iterator[bytes]:
    try:
        yield from (frame for _, frame in dpkt.pcap.UniversalReader(stream))
    except (dpkt.Error, ValueError, struct.error, MemoryError):
        skip("cut_off_endings", "where the capture is damaged or ends")


def _ip_packet(dpkt: Any, frame: bytes) -> Any:
    for start, kind in _LINKS:
        version = frame[start] >> 4 if start < len(frame) else 0
        if version in _ETHER_TYPES and (kind is None or frame[kind : kind + 2] == _ETHER_TYPES[version]):
            return (dpkt.ip.IP if version == 4 else dpkt.ip6.IP6)(frame[start:])
    return None


class _Fragments:
    """Joins the fragments of IP datagrams. On Ethernet a dwell of a hundred reports already needs two."""

    def __init__(self) -> None:
        self._pieces: dict[Hashable, dict[int, tuple[bytes, bool]]] = {}

    def whole(self, packet: Any) -> tuple[int, bytes]:
        """Return the protocol and the data of the datagram, which is empty until its last fragment has come."""
        if packet.v == 4:
            number, offset, has_more = packet.id, packet.offset, packet.mf
        elif header := packet.extension_hdrs.get(_IP6_FRAGMENT):
            number, offset, has_more = header.id, header.frag_off, header.m_flag
        else:
            number = offset = has_more = 0
        if not (offset or has_more):
            return packet.p, bytes(packet.data)
        key = packet.src, packet.dst, number
        pieces = self._pieces.setdefault(key, {})
        pieces[8 * offset] = bytes(packet.data), bool(has_more)
        if len(self._pieces) > _MAX_WAITING:
            del self._pieces[next(iter(self._pieces))]
        data, has_more = b"", True
        while has_more:
            piece, has_more = pieces.get(len(data), (b"", True))
            if not piece:
                return packet.p, b""
            data += piece
        self._pieces.pop(key, None)
        return packet.p, data


class _Connection:
    """One direction of a TCP connection, without what was sent twice."""

    def __init__(self, sequence: int) -> None:
        self._next = sequence
        self._waiting: dict[int, bytes] = {}

    def take(self, sequence: int, data: bytes) -> bytes:
        """Return the bytes that are now in order. A hole that is not filled soon was missed by the capture."""
        start = self._next + (sequence - self._next + _SEQUENCE_NUMBERS // 2) % _SEQUENCE_NUMBERS
        start -= _SEQUENCE_NUMBERS // 2
        if len(data) > len(self._waiting.get(start, b"")):
            self._waiting[start] = data
        return self._release(_MAX_WAITING)

    def restart(self, sequence: int) -> bytes:
        """Return all that waits, and expect another sequence number."""
        data = self._release(0)
        self._next = sequence
        return data

    def _release(self, most_waiting: int) -> bytes:
        data = b""
        while self._waiting and ((start := min(self._waiting)) <= self._next or len(self._waiting) > most_waiting):
            piece = self._waiting.pop(start)
            data += piece[max(self._next - start, 0) :]
            self._next = max(self._next, start + len(piece))
        return data
