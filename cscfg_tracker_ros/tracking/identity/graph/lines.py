"""The lines of segments.jsonl, which are also what the base node sends. docs/files.md describes them.

Each is an object with the `id` of a segment. The first for an id holds the segment, and later ones amend its ends.
"""

import array
import base64
import json
from collections.abc import Mapping

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.identity.graph.columns import COLUMNS

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)
_ROW = np.dtype([("exact", "<f8", (2,)), ("rest", "<f4", (COLUMNS - 2,))])


def line_of(key: int, facts: Mapping[str, object]) -> str:
    return _ENCODER.encode({"id": key, **facts})


def packed(rows: "array.array[float] | Floats") -> str:
    """Return sightings as text. The time and the id keep all their digits, and the rest those of a float32."""
    table = np.asarray(rows).reshape(-1, COLUMNS)
    stored = np.empty(len(table), _ROW)
    stored["exact"], stored["rest"] = table[:, :2], table[:, 2:]
    return base64.b64encode(stored.tobytes()).decode()


def unpacked(texts: list[str]) -> tuple[Floats, list[int]]:
    """Return the sightings of several segments in turn, and how many each has."""
    parts = [base64.b64decode(text) for text in texts]
    if any(len(part) % _ROW.itemsize for part in parts):
        raise ValueError("a segment's sightings are cut short")
    stored = np.frombuffer(b"".join(parts), _ROW)
    return np.hstack([stored["exact"], stored["rest"]]), [len(part) // _ROW.itemsize for part in parts]
