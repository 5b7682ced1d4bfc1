"""The truth CSV: where each vehicle really was. Only the report uses it; no tracker ever sees it."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import as_cell
from cscfg_tracker_ros.recordings.table import TIME_NAMES, Columns, open_table

_STATE = ("x", "y", "vx", "vy")
_COLUMNS: Columns = {"time": TIME_NAMES, "vehicle": ("id",)} | dict.fromkeys(_STATE, ())


class TruthWriter:
    """Writes true states to an open text file."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        stream.write(",".join(_COLUMNS) + "\n")

    def write(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Write x, y, vx, vy (n, 4) of the vehicles."""
        self._stream.writelines(
            f"{time:.6f},{as_cell(str(vehicle))},{x:.3f},{y:.3f},{vx:.3f},{vy:.3f}\n"
            for vehicle, (x, y, vx, vy) in zip(vehicles, states.tolist(), strict=True)
        )


def read_truth(path: Path, encoding: str = "") -> Iterator[tuple[float, list[str], Floats]]:
    """Yield the time, the vehicles and their states (n, 4) of each run of rows with one time."""
    with open_table(path, _COLUMNS, Counter(), encoding) as table:
        table.require(("time", *_STATE))
        rows = (row for row in table.rows(("time", *_STATE)) if math.isfinite(sum(row[0])))
        for time, run in itertools.groupby(rows, key=lambda row: row[0][0]):
            numbers, cells = zip(*run, strict=True)
            yield time, [table.text(row, "vehicle") for row in cells], np.array(numbers)[:, 1:]
