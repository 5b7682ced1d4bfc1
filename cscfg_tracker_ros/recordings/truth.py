"""The truth CSV: where each vehicle really was. Only the report uses it; no tracker ever sees it."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import as_cell
from cscfg_tracker_ros.recordings.recording import count_skipped
from cscfg_tracker_ros.recordings.tables.clock import LogClock
from cscfg_tracker_ros.recordings.tables.dates import SECONDS
from cscfg_tracker_ros.recordings.tables.header import KnownColumn, KnownColumns
from cscfg_tracker_ros.recordings.tables.spool import Spool
from cscfg_tracker_ros.recordings.tables.table import open_table
from cscfg_tracker_ros.settings.input import InputSettings

_STATE = ("x", "y", "vx", "vy")
_COLUMNS: KnownColumns = {"vehicle": KnownColumn(("id",), parse=None)} | dict.fromkeys(_STATE, KnownColumn())
_LONGEST_STEP = 60.0  # s. Times that usually step by more are not seconds, if there are this many to tell by:
_ENOUGH_STAMPS = 10


class TruthWriter:
    """Writes true states to an open text file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        stream.write(",".join(["time", *_COLUMNS]) + "\n")

    def write(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Write x, y, vx, vy (n, 4) of the vehicles."""
        self._stream.writelines(
            f"{time:.6f},{as_cell(str(vehicle))},{x:.3f},{y:.3f},{vx:.3f},{vy:.3f}\n"
            for vehicle, (x, y, vx, vy) in zip(vehicles, states.tolist(), strict=True)
        )


def read_truth(path: Path, encoding: str = "") -> Iterator[tuple[float, list[str], Floats]]:
    """Yield the time, the vehicles and their states (n, 4) of each run of rows with one time."""
    settings, counts = InputSettings(encoding=encoding), Counter[str]()
    with open_table(path, _COLUMNS, counts, settings) as table, tempfile.TemporaryFile() as scratch:
        table.require(("time", *_STATE))
        columns = [*_STATE, *["vehicle"] * ("vehicle" in table)]
        spool = Spool(scratch, len(columns))
        for rows in table.read(columns):
            kept = np.isfinite(rows.values).all(axis=1) & np.isfinite(rows.stamps[:, SECONDS])
            count_skipped(counts, "incomplete_rows", str(path), count=int((~kept).sum()))
            spool.add(rows.stamps[kept], rows.values[kept])
        stamps, names = spool.close(), table.texts("vehicle")
        longest_step = _LONGEST_STEP if len(stamps) >= _ENOUGH_STAMPS else math.inf
        clock = LogClock(path, settings, table.time.unit)
        times = clock.seconds(stamps, longest_step=longest_step) if len(stamps) else ()
        for run, time in enumerate(times):
            values = spool.rows(np.array([run]))
            vehicles = values[:, len(_STATE) :].sum(axis=1).astype(int).tolist()
            yield float(time), [names[vehicle] for vehicle in vehicles], values[:, : len(_STATE)]
