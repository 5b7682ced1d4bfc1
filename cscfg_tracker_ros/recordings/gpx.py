"""GPX 1.0 and 1.1. Each `trk` is one trip, whatever its segments."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from cscfg_tracker_ros.common.text import MEBIBYTE, open_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.cells import parse_number, parse_time
from cscfg_tracker_ros.recordings.fixes import Fix, distinct_name
from cscfg_tracker_ros.recordings.recording import count_skipped

MAX_DEPTH = 50


def read_gpx(path: Path, counts: Counter[str]) -> Iterator[Fix]:
    """Yield the track points. A file that breaks off, as when a logger loses power, gives those before the break."""
    handler = _Handler(path)
    with open_text(path, lenient=True) as stream:
        try:
            text = stream.read(MEBIBYTE).lstrip("\ufeff \t\n")
            while text:
                handler.parser.Parse(text.rstrip("\0\x1a"))
                yield from handler.fixes
                handler.fixes.clear()
                text = stream.read(MEBIBYTE)
        except expat.ExpatError as error:
            raise InputError(f"{path} is not valid GPX: {error}") from error
    if handler.open:
        count_skipped(counts, "cut_off_endings", str(path))


class _Handler:
    """Turns the parser's events into fixes, so that no tree is held in memory."""

    def __init__(self, path: Path) -> None:
        self.fixes: list[Fix] = []
        self.open: list[str] = []
        self._path, self._text = path, [""]
        self._names: Counter[str] = Counter()
        self._name, self._trips = "", 0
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
            raise InputError(f"{self._path} is XML but not GPX: it begins with <{tag:.40}>")
        if len(self.open) > MAX_DEPTH:
            raise InputError(f"{self._path} is nested more than {MAX_DEPTH} deep")
        if self.open[1:] == ["trk"]:
            self._trips += 1
            self._name = str(self._trips)
        elif self.open[-1] == "trkpt":
            self._point = attributes

    def _end(self, _: str) -> None:
        text = "".join(self._text).strip()
        if self.open[-2:] == ["trk", "name"] and text:
            self._name = distinct_name(text, self._names)
        elif self.open[-2:] == ["trkpt", "time"]:
            self._point["time"] = text
        elif self.open[-1] == "trkpt":
            self.fixes.append(Fix(self._name, self._number("time"), self._number("lat"), self._number("lon")))
        self.open.pop()

    def _number(self, name: str) -> float:
        cell = self._point.get(name)
        try:
            return math.nan if cell is None else (parse_time if name == "time" else parse_number)(cell)
        except ValueError as error:
            raise InputError(
                f"{self._path}, line {self.parser.CurrentLineNumber}: {name} {cell!r:.60} {error}"
            ) from error

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self._path} declares XML entities, which GPX does not use")
