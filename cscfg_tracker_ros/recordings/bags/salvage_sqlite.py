"""Reads the rows of a SQLite bag that was cut off, straight from its pages.

SQLite refuses such a file, since the tree that leads to the rows may have branches beyond the cut. But each leaf page
can be read by itself, and a recorder only appends, so the leaves lie in the order of recording. The names below are
those of SQLite's "Database File Format".
"""

import struct
from collections.abc import Iterator
from contextlib import suppress

from cscfg_tracker_ros.recordings.bags.channel import Channel, LoggedMessage, channel_of
from cscfg_tracker_ros.recordings.bags.salvage import Bytes

SQLITE_MAGIC = b"SQLite format 3\0"

_TABLE_LEAF = 13
_FIXED_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # By serial type: NULL, six integers, a float, and the constants 0 and 1.
_FIRST_BLOB = 12
_DAMAGE = (struct.error, IndexError, UnicodeDecodeError)

_Value = int | str | bytes | None


def sqlite_entries(content: Bytes) -> Iterator[LoggedMessage]:
    topics: dict[int, tuple[str, str]] = {}
    definitions: dict[str, str] = {}
    for key, row in _rows(content):
        match row:
            case [None, str(topic), str(kind), "cdr", *_]:
                topics[key] = topic, kind
            case [None, str(kind), "ros2msg" | "ros2idl", str(definition), *_]:
                definitions[kind] = definition
    channels: dict[int, Channel] = {
        key: channel_of(topic, kind, definitions.get(kind, ""), ros1=False) for key, (topic, kind) in topics.items()
    }
    for _, row in _rows(content):
        match row:
            case [None, int(key), int(logged), bytes(data)] if key in channels:
                yield LoggedMessage(channels[key], logged, data)


def _rows(content: Bytes) -> Iterator[tuple[int, list[_Value]]]:
    """Yield the rowid and the values of each whole row, of whatever table."""
    size = int.from_bytes(content[16:18], "big")
    size = 65536 if size == 1 else size
    for start in range(size, len(content), size) if size >= 512 else ():
        page = content[start : start + size]
        if page[0] != _TABLE_LEAF:
            continue
        for cell in range(min(int.from_bytes(page[3:5], "big"), size // 4)):
            with suppress(*_DAMAGE):
                length, at = _varint(page, struct.unpack_from(">H", page, 8 + 2 * cell)[0])
                key, at = _varint(page, at)
                yield key, _values(_payload(content, size, start + at, length))


def _payload(content: Bytes, size: int, at: int, length: int) -> bytes:
    """Return a cell's payload, whose end may be on a chain of overflow pages."""
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    local = length if length <= most else least + (length - least) % (size - 4)
    local = least if local > most else local
    payload, link = bytearray(content[at : at + local]), at + local
    while len(payload) < length <= len(content):
        link = (struct.unpack_from(">I", content, link)[0] - 1) * size
        if not 0 < link < len(content) - 4:
            break
        payload += content[link + 4 : link + size]
    if len(payload) < length:
        raise IndexError("cut off")
    return bytes(payload[:length])


def _values(record: bytes) -> list[_Value]:
    header_end, at = _varint(record, 0)
    start, values = header_end, list[_Value]()
    while at < header_end:
        serial, at = _varint(record, at)
        end = start + (_FIXED_SIZES[serial] if serial < _FIRST_BLOB else (serial - _FIRST_BLOB) // 2)
        raw, start = record[start:end], end
        if serial >= _FIRST_BLOB:
            values.append(raw.decode() if serial % 2 else raw)
        else:
            values.append(int.from_bytes(raw, "big", signed=True) + (serial == 9) if serial else None)
    return values


def _varint(content: bytes, at: int) -> tuple[int, int]:
    """Return a variable-length integer, and where it ends."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | content[end] & 0x7F
        if content[end] < 0x80:
            return value, end + 1
    return value << 8 | content[at + 8], at + 9
