"""A file that only grows, by whole records, and that can outlast a full disk."""

import io
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cscfg_tracker_ros.common.text import MEBIBYTE

BUFFER = MEBIBYTE // 16
MAX_WAITING = 64 * MEBIBYTE
"""Bytes of one file that wait in memory for room on the disk."""


class AppendedFile:
    """Takes whole records. What the disk refuses raises OSError, unless the file is `patient`.

    A patient file keeps it in memory, and tries again at each `flush`. Past `limit` it counts new records as `dropped`.
    `error` is why the last attempt failed, or None.
    """

    def __init__(self, path: Path, *, patient: bool = False, limit: float = MAX_WAITING) -> None:
        self.path, self._patient, self._limit = path, patient, limit
        self._file = path.open("w+b", buffering=0)
        self._waiting = bytearray()
        self._written = 0
        self.dropped = 0
        self.error: OSError | None = None

    @property
    def size(self) -> int:
        return self._written + len(self._waiting)

    def write(self, records: str | bytes) -> None:
        if len(self._waiting) > self._limit:
            self.dropped += 1
            return
        self._waiting += records.encode(errors="replace") if isinstance(records, str) else records
        if len(self._waiting) >= BUFFER and not self.error:
            self.flush()

    def read(self, offset: int, size: int) -> bytes:
        """Return what one `write` was given."""
        if offset >= self._written:
            return bytes(self._waiting[offset - self._written : offset - self._written + size])
        return os.pread(self._file.fileno(), size, offset)

    def lines(self) -> Iterator[str]:
        """Yield all that has been written, whether or not the disk has it."""
        with self.path.open(encoding="utf-8", newline="\n") as stream:
            yield from stream
        yield from io.StringIO(self._waiting.decode())

    def flush(self, *, sync: bool = False) -> None:
        """Hand all to the system, which outlives this process. With `sync`, wait until the disk itself has it."""
        done = 0
        try:
            while done < len(self._waiting):
                done += os.pwrite(self._file.fileno(), self._waiting[done : done + MEBIBYTE], self._written + done)
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._written)  # So that the file does not end in half a record.
            self.error = OSError(error.errno, error.strerror, str(self.path))
            if not self._patient:
                raise self.error from error
        else:
            self._written, self._waiting, self.error = self._written + done, bytearray(), None

    def take_over(self, other: "AppendedFile") -> None:
        """Let another file, which is all on disk, take the name and the place of this one."""
        other.path.replace(self.path)
        self._file.close()
        self._file, self._written, self._waiting = other._file, other._written, bytearray()

    def close(self) -> None:
        self._file.close()
