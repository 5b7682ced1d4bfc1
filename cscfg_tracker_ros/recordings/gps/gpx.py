"""GPX 1.0 and 1.1. Each `trk` is one trip, whatever its segments."""

from array import array
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from xml.parsers import expat

import numpy as np

from cscfg_tracker_ros.common.text import MEBIBYTE, open_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.gps.log import FixLog, LabelColumn, distinct_name
from cscfg_tracker_ros.recordings.recording import count_skipped, state_guess
from cscfg_tracker_ros.recordings.tables.cells import parse_degrees
from cscfg_tracker_ros.recordings.tables.dates import WrittenTime, parse_time

T = TypeVar("T")

MAX_DEPTH = 50
_POINTS = {"trkpt": "track points", "rtept": "route points", "wpt": "waypoints"}


def read_gpx(path: Path, counts: Counter[str]) -> FixLog:
    """Return the track points, or else the route points, or else the waypoints.

    A file that breaks off, as when a logger loses power, gives those before the break.
    """
    handler = _Handler(path)
    with open_text(path, lenient=True) as stream:
        try:
            text = stream.read(MEBIBYTE).lstrip("\ufeff \t\n")
            while text:
                handler.parser.Parse(text.rstrip("\0\x1a"))
                text = stream.read(MEBIBYTE)
        except expat.ExpatError as error:
            raise InputError(f"{path} is not valid GPX: {error}") from error
    if handler.open:
        count_skipped(counts, "cut_off_endings", str(path))
    kind = next((kind for kind, numbers in handler.points.items() if numbers), "trkpt")
    if kind != "trkpt":
        state_guess(path, f"it has no track, so its {_POINTS[kind]} are read as a drive")
    rows = np.array(handler.points[kind]).reshape(-1, 3 + len(WrittenTime._fields))
    trips = LabelColumn("trk", rows[:, 0].astype(np.intp), handler.names, is_sure=True)
    return FixLog(rows[:, 3:], rows[:, 1:3], np.full(len(rows), np.nan), [[trips]])


class _Handler:
    """Turns the parser's events into rows of trip, longitude, latitude and time, so that no tree is held in memory."""

    def __init__(self, path: Path) -> None:
        self.points = {kind: array("d") for kind in _POINTS}
        self.names = [""]
        self.open: list[str] = []
        self._path, self._text = path, [""]
        self._used: Counter[str] = Counter()
        self._point: dict[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(tag.rpartition(":")[2].lower())
        self._text.clear()
        if self.open[0] != "gpx":
            raise InputError(f"{self._path} is XML but not GPX: it begins with <{tag:.40}>; convert it to GPX")
        if len(self.open) > MAX_DEPTH:
            raise InputError(f"{self._path} is nested more than {MAX_DEPTH} deep")
        if self.open[1:] in (["trk"], ["rte"]):
            self.names.append(str(len(self.names)))
        elif self.open[-1] in _POINTS:
            self._point = attributes

    def _end(self, _: str) -> None:
        text = "".join(self._text).strip()
        tag, parent = self.open.pop(), self.open[-1] if self.open else ""
        if tag == "name" and self.open[1:] in (["trk"], ["rte"]) and text:
            self.names[-1] = distinct_name(text, self._used)
        elif parent in _POINTS and tag in ("time", "fix"):
            self._point[tag] = text
        elif tag in _POINTS:
            place = [self._read(name, parse_degrees) for name in ("lon", "lat")]
            place = [np.nan, np.nan] if self._point.get("fix") == "none" else place
            self.points[tag].extend(
                [0 if tag == "wpt" else len(self.names) - 1, *place, *self._read("time", parse_time)]
            )

    def _read(self, name: str, parse: Callable[[str], T]) -> T:
        cell = self._point.get(name, "")
        try:
            return parse(cell)
        except ValueError as error:
            raise InputError(
                f"{self._path}, line {self.parser.CurrentLineNumber}: {name} {cell!r:.60} {error}"
            ) from error

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self._path} declares XML entities, which GPX does not use")
