"""What a base level that makes no mistake would say of known drives."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from cscfg_tracker_ros.grammar.events.legs import Mark, whole_leg
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.stretches import NOBODY, Cast
from cscfg_tracker_ros.records import Entry, Label, Step, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.graph import Point

REVISIT = 2.5
"""Seconds between two scans of a replay: half the default grammar.alert_hold."""
HEADWAY = 5.0
"""Seconds between two vehicles that drive in file."""


class Journey:
    """A drive along a connected route, from `start` to `end`, under the id of a `track`."""

    def __init__(self, geography: Geography, route: Sequence[Traversal], start: float = 0.0, track: int = 1) -> None:
        self.route, self.start, self.track = route, start, track
        self._geography = geography
        self._legs = [whole_leg(geography, passage) for passage in route]
        *self._entered, self.end = itertools.accumulate((leg.marks[-1].seconds for leg in self._legs), initial=start)

    def tracklet(self, time: float, since: float) -> Tracklet:
        """Return the tracklet at a time, with the roads that have been driven since an earlier one."""
        first, last = (max(bisect.bisect_right(self._entered, moment) - 1, 0) for moment in (since, time))
        leg, seconds = self._legs[last], min(time, self.end) - self._entered[last]
        a, b = next((pair for pair in itertools.pairwise(leg.marks) if seconds <= pair[1].seconds), leg.marks[-2:])
        share = (seconds - a.seconds) / (b.seconds - a.seconds) if b.seconds > a.seconds else 1.0
        now = Mark(a.along + share * (b.along - a.along), seconds, a.stopped + share * (b.stopped - a.stopped))
        steps = [self._step(index, self._legs[index].marks[-1]) for index in range(first, last)]
        steps.append(self._step(last, now))
        position, (east, north) = self._place(last, now.along)
        speed = 0.0 if b.stopped > a.stopped else steps[-1].speed
        velocity = speed * east, speed * north
        return Tracklet(self.track, first, tuple(steps), (), {last: 1.0}, position, velocity, time >= self.end)

    def _step(self, index: int, mark: Mark) -> Step:
        passage, speed = self.route[index], self._legs[index].measures["speed"]
        entry = Entry.WRONG_WAY if passage.wrong_way else Entry.JUNCTION if index else Entry.GAP
        return Step(index, index - 1, passage.road, entry, self._entered[index], speed, mark.stopped)

    def _place(self, index: int, along: float) -> tuple[Point, Point]:
        """Return the position so far along a road of the route, and the direction there."""
        passage = self.route[index]
        points = self._geography.course(passage.road)[:: -1 if passage.wrong_way else 1]
        for (x0, y0), (x1, y1) in itertools.pairwise(points):
            length = math.hypot(x1 - x0, y1 - y0)
            if length and along <= length + 1e-6:
                east, north = (x1 - x0) / length, (y1 - y0) / length
                return (x0 + along * east, y0 + along * north), (east, north)
            along -= length
        return (points[-1][0], points[-1][1]), (1.0, 0.0)


def in_file(
    geography: Geography, route: Sequence[Traversal], vehicles: int, start: float = 0.0, cast: Cast = NOBODY
) -> list[Journey]:
    """Return the journeys of some vehicles along one route, the last first. The last two have the ids of a cast."""
    spare = (track for track in itertools.count(1) if track not in (cast[0].track, cast[1].track))
    tracks = [(cast[place].track if place < 2 else 0) or next(spare) for place in range(vehicles)]
    return [Journey(geography, route, start - HEADWAY * place, track) for place, track in enumerate(tracks)]


def labels_of(journeys: Sequence[Journey], cast: Cast) -> dict[int, Label]:
    """Return the names and marks of vehicles in file."""
    return {journey.track: Label(who.name, who.mark) for journey, who in zip(journeys, cast, strict=False)}


def replay(geography: Geography, journeys: Iterable[Journey], run: int = 1) -> Iterator[Tracklets]:
    """Yield the scans of some journeys, until the moment when all have ended. An iterator gives them as they start."""
    waiting = journeys if isinstance(journeys, Iterator) else iter(sorted(journeys, key=lambda journey: journey.start))
    coming = next(waiting, None)
    driving: list[Journey] = []
    before, time = -math.inf, coming.start if coming else 0.0
    while coming or driving:
        while coming and coming.start <= time:
            driving, coming = [*driving, coming], next(waiting, None)
        tracklets = tuple([journey.tracklet(time, before) for journey in driving])
        yield Tracklets(time, run, geography.roadmap.fingerprint, tracklets)
        driving = [journey for journey in driving if journey.end > time]
        end = math.inf if coming else max((journey.end for journey in driving), default=time)
        before, time = time, min(time + REVISIT, end)
