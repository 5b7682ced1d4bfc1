"""Cuts the drive along one road into the stretches that a class reads."""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import shapely

from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.stretches import JOG, NOBODY, Cast, Lane, Stretch
from cscfg_tracker_ros.roadmap.graph import Point

USUAL_SPEED = 10.0
"""m/s, for a route that has no times."""
STOP_AT = "stop at"
"""Among the measures of a passage, the metres along its road at which it stops. The default is the middle."""
_SLOWEST = 0.5  # m/s. Time in which a vehicle gets less far than this allows is not driving. Assumed.
_SPEED_SLACK = 1.5  # Nor is time beyond this multiple of what its distance takes at its mean speed. Assumed.
_TIMED = 4.0  # Seconds on the move from which a part of a road has a speed of its own: a few scans.
_WANDER = 10.0  # Metres by which a standing track may drift along its road. Assumed.


class Mark(NamedTuple):
    """How far along its road a vehicle had come after so many seconds on it, and how many of them it had stood."""

    along: float
    seconds: float
    stopped: float
    position: Point = (math.nan, math.nan)


class Leg(NamedTuple):
    """The drive along one road, or off the map. `marks` go forwards, from where it began to where it ended.

    It `continues` the leg before if it is on the same road. It is `cut` if it is known not to reach its road's end.
    `halts` are the place along it and the whole seconds of each stop that ended on it, or is going on.
    It was `entered` at some time, which is NaN on a route that has none.
    """

    lane: Lane
    marks: Sequence[Mark]
    measures: Mapping[str, float]
    continues: bool = False
    jumped: bool = False
    cut: bool = False
    halts: Sequence[tuple[float, float]] = ()
    entered: float = math.nan
    cast: Cast = NOBODY

    @property
    def until(self) -> float:
        return self.entered + self.marks[-1].seconds

    def since(self, time: float) -> "Leg":
        """Return the part from a time on."""
        seconds = min(time - self.entered, self.marks[-1].seconds)
        if not seconds > 0:
            return self
        index = min(bisect.bisect_right(self.marks, seconds, key=lambda mark: mark.seconds), len(self.marks) - 1)
        a, b = self.marks[index - 1], self.marks[index]
        share = (seconds - a.seconds) / (b.seconds - a.seconds) if b.seconds > a.seconds else 1.0
        along, stopped = a.along + share * (b.along - a.along), a.stopped + share * (b.stopped - a.stopped)
        later = [Mark(m.along, m.seconds - seconds, m.stopped - stopped, m.position) for m in self.marks[index:]]
        halts = [halt for halt in self.halts if halt[0] >= along - _WANDER]
        marks = [Mark(along, 0.0, 0.0, a.position), *later]
        return self._replace(marks=marks, continues=False, jumped=True, halts=halts, entered=self.entered + seconds)


class _Piece(NamedTuple):
    start: float
    end: float
    ends: tuple[Point, Point]
    zones: frozenset[Zone]


def whole_leg(geography: Geography, passage: Traversal, *, jumped: bool = False) -> Leg:
    """Return the drive from one end of a road to the other."""
    measures = {"speed": USUAL_SPEED, "stopped": 0.0, **passage.measures}
    length, speed, stopped = geography.lengths[passage.road], max(measures["speed"], _SLOWEST), measures["stopped"]
    place = measures.get(STOP_AT, length / 2)
    halt = [Mark(place, place / speed, 0.0), Mark(place, place / speed + stopped, stopped)] if stopped else []
    marks = Mark(0.0, 0.0, 0.0), *halt, Mark(length, length / speed + stopped, stopped)
    return Leg((passage.road, passage.wrong_way), marks, measures, jumped=jumped, halts=((place, stopped),))


def vertices(geography: Geography, lane: Lane) -> tuple[int, int]:
    """Return the two vertices of a road, in the order in which they are driven."""
    road, wrong_way = lane
    return (geography.end[road], geography.start[road]) if wrong_way else (geography.start[road], geography.end[road])


class Cutter:
    """Cuts legs at the edges of some zones. A road is in a zone where its centre line is."""

    def __init__(self, geography: Geography, zones: Sequence[Zone]) -> None:
        self._geography, self._zones = geography, zones
        self._on_road = functools.lru_cache(maxsize=5000)(self._pieces_of)

    def next_cut(self, lane: Lane, along: float) -> float:
        """Return where on a road the first stretch after a place begins, or infinity."""
        return next((piece.start for piece in self._on_road(lane) if piece.start > along), math.inf)

    def stretches(self, leg: Leg, last: Stretch | None) -> list[Stretch]:
        """Return the stretches of a leg that follows `last`."""
        first, final = leg.marks[0], leg.marks[-1]
        if leg.lane[0] >= 0:
            whole = self._on_road(leg.lane)
            pieces = [piece for piece in whole if piece.end > first.along and piece.start <= final.along] or whole[-1:]
            start, end = vertices(self._geography, leg.lane)
        else:
            pieces = whole = self._off_road(leg.marks, last)
            if not pieces:
                return []
            start, end = self._geography.nearest(pieces[0].ends[0]), self._geography.nearest(pieces[-1].ends[1])
        edges = [first, *(_mark_at(leg.marks, piece.start) for piece in pieces[1:]), final]
        stops = [0.0] * len(pieces)
        for along, seconds in leg.halts:
            index = sum([piece.start <= along for piece in pieces[1:]])
            stops[index] = max(stops[index], seconds)
        found: list[Stretch] = []
        told = leg.cast, self._approach(leg, last)
        for piece, (a, b), longest in zip(pieces, itertools.pairwise(edges), stops, strict=True):
            metres, duration, stopped = b.along - a.along, max(b.seconds - a.seconds, 0.0), b.stopped - a.stopped
            moving, speed = max(duration - stopped, 0.0), leg.measures["speed"]
            if len(pieces) > 1 and moving > _TIMED:
                speed = metres / moving
            moving = min(moving, metres / (speed / _SPEED_SLACK if speed > _SPEED_SLACK * _SLOWEST else _SLOWEST))
            place = *leg.lane, start, end, piece.ends, piece.zones
            joints = bool(found) or leg.continues, leg.jumped and not found, leg.cut or piece is not whole[-1]
            measures = {**leg.measures, "speed": speed, "stopped": stopped, "longest_stop": longest}
            found.append(Stretch(*place, *joints, metres, duration, moving, measures, leg.entered + a.seconds, *told))
        return found

    def _approach(self, leg: Leg, last: Stretch | None) -> Lane | None:
        if last is None or leg.jumped or last.road < 0:
            return None
        return last.approach if leg.continues or self._geography.lengths[last.road] < JOG else last.lane

    def _pieces_of(self, lane: Lane) -> list[_Piece]:
        geography, (road, wrong_way) = self._geography, lane
        zones, length = [zone for zone in self._zones if road in zone.roads], geography.lengths[road]
        if not zones or not length:
            start, end = vertices(geography, lane)
            return [_Piece(0.0, length, (geography.point(start), geography.point(end)), frozenset(zones))]
        line = geography.line(road).reverse() if wrong_way else geography.line(road)
        crossings = shapely.points(shapely.get_coordinates([line.intersection(zone.area.boundary) for zone in zones]))
        cuts = sorted({round(along, 3) for along in line.project(crossings).tolist() if 0.01 < along < length - 0.01})
        pieces: list[_Piece] = []
        for near, far in itertools.pairwise([0.0, *cuts, length]):
            first, middle, last = (point.coords[0] for point in line.interpolate([near, (near + far) / 2, far]))
            _extend(pieces, _Piece(near, far, (first, last), self._zones_at(middle)))
        return pieces

    def _off_road(self, marks: Sequence[Mark], last: Stretch | None) -> list[_Piece]:
        """With no position of its own, a drive off the map is where the one before it ended."""
        seen = [mark for mark in marks if math.isfinite(mark.position[0])]
        if not seen:
            return [_Piece(0.0, marks[-1].along, (last.ends[1], last.ends[1]), last.zones)] if last else []
        pieces: list[_Piece] = []
        for mark, after in itertools.pairwise([*seen, seen[-1]]):
            ends = mark.position, after.position
            _extend(pieces, _Piece(mark.along, after.along, ends, self._zones_at(mark.position)))
        return pieces

    def _zones_at(self, point: Point) -> frozenset[Zone]:
        return frozenset([zone for zone in self._zones if shapely.intersects_xy(zone.area, *point)])


def _extend(pieces: list[_Piece], piece: _Piece) -> None:
    if pieces and pieces[-1].zones == piece.zones:
        pieces[-1] = pieces[-1]._replace(end=piece.end, ends=(pieces[-1].ends[0], piece.ends[1]))
    else:
        pieces.append(piece)


def _mark_at(marks: Sequence[Mark], along: float) -> Mark:
    index = min(max(bisect.bisect_left(marks, along, key=lambda mark: mark.along), 1), len(marks) - 1)
    a, b = marks[index - 1], marks[index]
    share = (along - a.along) / (b.along - a.along) if b.along > a.along else 0.0
    return Mark(along, a.seconds + share * (b.seconds - a.seconds), a.stopped + share * (b.stopped - a.stopped))
