"""What rules of language 2 read: the roads as they were driven, cut wherever they cross the edge of a zone."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cscfg_tracker_ros.grammar.language.geography import Geography, Zone
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Point

JOG = 20.0
"""Metres. A shorter road only joins the two halves of a staggered junction."""


class CastMember(NamedTuple):
    """Who drives: the id of its track, or 0 if there is none, and what the operator or the recording calls it."""

    track: int = 0
    name: str = ""
    mark: str = ""


Cast = tuple[CastMember, CastMember]
"""The vehicle whose drive is read, and the other of its pair."""
NOBODY: Cast = CastMember(), CastMember()


class Stretch(NamedTuple):
    """A part of a drive that lies on one road, or off the map, and wholly in or out of each zone.

    `start` and `end` are the vertices of its road in the order driven, and `ends` its own two positions. It `continues`
    the stretch before if only a zone's edge parts them, and has `jumped` if the way between them is unknown. It is
    `cut` if it stops short of its road's end. `moving` is the part of `duration` that was spent on the move.
    `began` is NaN on a route that has no times. `approach` is the last road before its own that is longer than a JOG.
    """

    road: int
    wrong_way: bool
    start: int
    end: int
    ends: tuple[Point, Point]
    zones: frozenset[Zone]
    continues: bool
    jumped: bool
    cut: bool
    metres: float
    duration: float
    moving: float
    measures: Mapping[str, float]
    began: float = math.nan
    cast: Cast = NOBODY
    approach: "Lane | None" = None

    @property
    def lane(self) -> "Lane":
        return self.road, self.wrong_way


Lane = tuple[int, bool]
"""A road, and whether it is driven the wrong way."""


def reverse(geography: Geography, lane: Lane) -> Lane:
    """Return the same street in the other direction."""
    road, wrong_way = lane
    opposite = geography.opposite[road]
    return (road, not wrong_way) if opposite == NO_ROAD else (opposite, False)


def turn_between(geography: Geography, before: Lane, after: Lane) -> float:
    """Return the angle of the turn from one road onto another, positive to the left."""
    arrival = geography.departure[before[0]] + math.pi if before[1] else geography.arrival[before[0]]
    departure = geography.arrival[after[0]] + math.pi if after[1] else geography.departure[after[0]]
    return math.remainder(departure - arrival, math.tau)


class TrailRoad(NamedTuple):
    """One road of a remembered route, how far it was driven, and whether the way to it is unknown."""

    lane: Lane
    metres: float
    jumped: bool


@dataclass(eq=False)
class DrivenTrail:
    """A remembered route: the last `count` stretches of a history, perhaps to be read `backwards`."""

    geography: Geography
    history: Sequence[Stretch]
    count: int
    backwards: bool = False

    @property
    def stretches(self) -> Sequence[Stretch]:
        return self.history[len(self.history) - self.count :]

    @property
    def closed(self) -> bool:
        """Whether it ends at the junction where it began."""
        if not self.count:
            return False
        first, last = self.history[-self.count], self.history[-1]
        return first.start == last.end and min(first.road, last.road) >= 0 and not (first.continues or last.cut)

    @functools.cached_property
    def links(self) -> list[TrailRoad]:
        """Its roads. What was driven off the map is left out."""
        links: list[TrailRoad] = []
        for stretch in self.stretches:
            if links and links[-1].lane == stretch.lane and (stretch.continues or stretch.jumped):
                links[-1] = links[-1]._replace(metres=links[-1].metres + stretch.metres)
            elif stretch.road >= 0:
                links.append(TrailRoad(stretch.lane, stretch.metres, stretch.jumped))
        if not self.backwards:
            return links
        pairs = itertools.pairwise([TrailRoad((NO_ROAD, False), math.nan, False), *reversed(links)])
        return [TrailRoad(reverse(self.geography, link.lane), link.metres, after.jumped) for after, link in pairs]
