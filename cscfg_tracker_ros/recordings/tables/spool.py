"""Keeps the rows of a table in a scratch file, so that memory holds only a few numbers for each run of rows."""

from typing import IO

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints, offsets_of
from cscfg_tracker_ros.recordings.recording import run_starts


class Spool:
    """Rows of `width` numbers. A run is the rows in succession that share a head, such as a time."""

    def __init__(self, scratch: IO[bytes], width: int) -> None:
        self._scratch, self._width = scratch, width
        self._heads: list[Floats] = []
        self._sizes: list[Ints] = []
        self._offsets: list[int] = []

    def add(self, heads: Floats, rows: Floats) -> None:
        """Append rows (n, width), each with its head (n, k)."""
        if len(rows):
            starts = run_starts(heads)
            self._heads.append(heads[starts])
            self._sizes.append(np.diff(starts, append=len(rows)))
            self._scratch.write(rows.tobytes())

    def close(self) -> Floats:
        """Take no more rows, and return the head of each run."""
        if not self._heads:
            return np.empty((0, 0))
        heads, offsets = np.concatenate(self._heads), offsets_of(np.concatenate(self._sizes))
        starts = run_starts(heads)
        self._offsets = (offsets[[*starts, -1]] * self._width * np.dtype(float).itemsize).tolist()
        self._heads, self._sizes = [], []
        return heads[starts]

    def rows(self, runs: Ints) -> Floats:
        """Return the rows of these runs."""
        data = bytearray()
        for run in runs.tolist():
            self._scratch.seek(self._offsets[run])
            data += self._scratch.read(self._offsets[run + 1] - self._offsets[run])
        return np.frombuffer(data).reshape(-1, self._width)
