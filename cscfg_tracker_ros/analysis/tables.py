"""Rows of findings as a table, for a spreadsheet."""

import json
from collections.abc import Iterable, Sequence

from cscfg_tracker_ros.common.text import as_cell
from cscfg_tracker_ros.results.reader import Record

PLACE = ("street", "x", "y", "latitude", "longitude")
"""The last columns of every table. Degrees are blank where a flight has no origin."""


def as_csv(columns: Sequence[str], rows: Iterable[Record]) -> bytes:
    """Return CSV, as UTF-8, in which no text can run as a formula. A list is written as JSON."""
    lines = [columns, *([_cell(row.get(name)) for name in columns] for row in rows)]
    return "".join(",".join(cells) + "\n" for cells in lines).encode(errors="replace")


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    return as_cell(value if isinstance(value, str) else json.dumps(value))
