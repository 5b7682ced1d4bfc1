"""Reads an MCAP or ROS 1 file that was never closed, record by record from its start.

A recorder writes its index last, and `rosbags` needs that index. But the records before it describe themselves, so
everything up to the cut can be had, even from the chunk that the cut runs through.
"""

import bz2
import mmap
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cscfg_tracker_ros.common import optional
from cscfg_tracker_ros.recordings.bags.channel import Channel, LoggedMessage, channel_of

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
MAX_CHUNK = 2**30

Bytes = bytes | mmap.mmap

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_DAMAGE = (struct.error, KeyError, UnicodeDecodeError)
_PIECE = 2**14


def zstd() -> Any:
    """Return the Zstandard module that `rosbags` brings."""
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return optional.require(name, "reading a compressed bag", package="rosbags")


def mcap_entries(content: Bytes) -> Iterator[LoggedMessage]:
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    for code, body in _mcap_records(content, len(MCAP_MAGIC), nested=False):
        with suppress(*_DAMAGE):
            (key,) = struct.unpack_from("<H", body)
            if code == _MCAP_SCHEMA:
                kind, _, definition = _texts(body, 2, 3)
                schemas[key] = kind, definition
            elif code == _MCAP_CHANNEL:
                (schema,), (topic, encoding) = struct.unpack_from("<H", body, 2), _texts(body, 4, 2)
                channels[key] = channel_of(topic, *schemas[schema], ros1=encoding == "ros1")
            elif code == _MCAP_MESSAGE:
                yield LoggedMessage(channels[key], struct.unpack_from("<Q", body, 6)[0], body[22:])


def ros1_entries(content: Bytes) -> Iterator[LoggedMessage]:
    channels: dict[bytes, Channel] = {}
    for header, body in _ros1_records(content, len(ROS1_MAGIC), nested=False):
        with suppress(*_DAMAGE):
            if header["op"] == _ROS1_CONNECTION:
                fields = _ros1_fields(body)
                texts = header["topic"], fields["type"], fields["message_definition"]
                channels[header["conn"]] = channel_of(*(text.decode() for text in texts), ros1=True)
            elif header["op"] == _ROS1_MESSAGE:
                whole, nanoseconds = struct.unpack("<II", header["time"])
                yield LoggedMessage(channels[header["conn"]], whole * 10**9 + nanoseconds, body)


def _mcap_records(content: Bytes, at: int, *, nested: bool) -> Iterator[tuple[int, bytes]]:
    while at + 9 <= len(content):
        code, size = struct.unpack_from("<BQ", content, at)
        if not code:  # After a power loss, the end of a file may be zeros.
            return
        body, at = content[at + 9 : at + 9 + min(size, MAX_CHUNK)], at + 9 + size
        if code == _MCAP_CHUNK and not nested:
            with suppress(*_DAMAGE):
                (compression,) = _texts(body, 28, 1)
                yield from _mcap_records(_inflated(compression, body[40 + len(compression) :]), 0, nested=True)
        elif len(body) == size:
            yield code, body


def _ros1_records(content: Bytes, at: int, *, nested: bool) -> Iterator[tuple[dict[str, bytes], bytes]]:
    with suppress(*_DAMAGE):
        while True:
            fields, at = _sized(content, at)
            header = _ros1_fields(fields)
            if header["op"] == _ROS1_CHUNK and not nested:
                # The size of a chunk stays zero until the chunk is complete.
                size = struct.unpack_from("<I", content, at)[0] or len(content)
                packed, at = content[at + 4 : at + 4 + min(size, MAX_CHUNK)], at + 4 + size
                yield from _ros1_records(_inflated(header["compression"].decode(), packed), 0, nested=True)
            else:
                body, at = _sized(content, at)
                yield header, body


def _ros1_fields(content: bytes) -> dict[str, bytes]:
    fields, at = {}, 0
    while at < len(content):
        field, at = _sized(content, at)
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields


def _sized(content: Bytes, at: int) -> tuple[bytes, int]:
    """Return the bytes that follow a 32-bit length, and where they end."""
    end = at + 4 + struct.unpack_from("<I", content, at)[0]
    if end > len(content):
        raise struct.error("cut off")
    return content[at + 4 : end], end


def _texts(content: bytes, at: int, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        text, at = _sized(content, at)
        texts.append(text.decode())
    return texts


def _inflated(compression: str, packed: bytes) -> bytes:
    """Return as much of a chunk as can be decompressed."""
    if compression in ("", "none"):
        return packed
    lz4 = optional.require("lz4.frame", "reading a compressed bag", package="rosbags")
    stream = {"bz2": bz2.BZ2Decompressor, "lz4": lz4.LZ4FrameDecompressor, "zstd": zstd().ZstdDecompressor}[
        compression
    ]()
    found = bytearray()
    with suppress(OSError, RuntimeError, EOFError, zstd().ZstdError):
        for at in range(0, len(packed), _PIECE):
            if stream.eof or len(found) >= MAX_CHUNK:
                break
            # lz4 would allocate the whole limit at once, and needs none: a piece grows 255-fold at most.
            limit = -1 if compression == "lz4" else MAX_CHUNK - len(found)
            found += stream.decompress(packed[at : at + _PIECE], limit)
    return bytes(found)
