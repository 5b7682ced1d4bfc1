"""Where a segment's vehicle came from, or went: the sum over all paths that lead from it to each end of a trip."""

import math
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph

SAME_PLACE = 50.0  # m, within which the ends of trips are listed as one.
LEAST = 0.005  # The probability of a place that is listed.
_MOST_ENDS = 12  # That are kept for each segment.
_SLOW = 5.0  # m/s
_AT_FIRST = 180.0  # s within which a vehicle that was there from the first scan has moved.
_BELIEVED = 0.7  # A vehicle that less surely set off where it was first seen was only found there.
_UNEXPLAINED = 0.5  # The chance that a trip really begins or ends where the graph breaks a track in two.

_Ends = dict[int, tuple[float, float, int]]
"""For each last segment of a path: its probability, the largest term of that sum, and the neighbour that gave it."""


@dataclass(slots=True)
class Place:
    """An end of a trip, and the likeliest path of `segments` between it and the one that was asked about."""

    x: float
    y: float
    time: float
    probability: float
    why: str
    segments: list[int]


class Places:
    """The origins of every segment of a solved graph, or its destinations if `onwards`.

    An end that looks like a link that was missed, as when a fast vehicle vanishes in mid-town, has only part of its
    paths' probability. So the places of a segment may sum to less than one.
    """

    def __init__(self, graph: Graph, probabilities: Floats, *, onwards: bool) -> None:
        self._graph, self._onwards = graph, onwards
        near, far = (graph.links.before, graph.links.after) if onwards else (graph.links.after, graph.links.before)
        neighbours: list[list[tuple[int, float]]] = [[] for _ in range(len(graph))]
        for own, other, chance in zip(near.tolist(), far.tolist(), probabilities.tolist(), strict=True):
            if chance > LEAST / 5:
                neighbours[own].append((other, chance))
        alone: list[float] = (1 - np.bincount(near, probabilities, len(graph))).tolist()
        self._ends: list[_Ends] = [{} for _ in range(len(graph))]
        for segment in reversed(range(len(graph))) if onwards else range(len(graph)):
            self._ends[segment] = self._summed(segment, alone[segment], neighbours[segment])
        self._sightings = outermost_sightings(graph, last=onwards)

    def of(self, segment: int) -> list[Place]:
        """Return the places of a segment, likeliest first."""
        places: list[Place] = []
        for found in sorted((self._place(segment, end) for end in self._ends[segment]), key=lambda p: -p.probability):
            same = next((p for p in places if math.hypot(p.x - found.x, p.y - found.y) < SAME_PLACE), None)
            if same is None:
                places.append(found)
            else:
                same.probability += found.probability
        places.sort(key=lambda place: -place.probability)
        return places[:1] + [place for place in places[1:] if place.probability >= LEAST]

    def why(self, end: int) -> tuple[str, float]:
        """Return why a trip begins or ends with a segment, and the chance that it really does if no link is taken."""
        said = self._graph.segments[end].get("ended" if self._onwards else "began")
        if said:
            why, credence = str(said[0]), 1 / (1 + math.exp(-max(float(said[1]), -30)))
            is_late = self._graph.segments[end]["start"] - self._graph.segments[0]["start"] > _AT_FIRST
            unexplained = (why == "set_off" and credence < _BELIEVED) or (why == "flight_start" and is_late)
            return "found" if unexplained else why, credence
        row = self._graph.rows[self._sightings[end]]
        slow = math.hypot(row[columns.VX], row[columns.VY]) < _SLOW
        return (("parked" if slow else "lost") if self._onwards else ("set_off" if slow else "found")), _UNEXPLAINED

    def _summed(self, segment: int, alone: float, neighbours: list[tuple[int, float]]) -> _Ends:
        ends: _Ends = {segment: (alone, alone, -1)} if alone > LEAST / 5 or not neighbours else {}
        for neighbour, chance in neighbours:
            for end, (probability, _, _) in self._ends[neighbour].items():
                term, known = chance * probability, ends.get(end)
                if known is None:
                    ends[end] = (term, term, neighbour)
                else:
                    ends[end] = (known[0] + term, *((term, neighbour) if term > known[1] else known[1:]))
        if len(ends) > _MOST_ENDS:
            return dict(sorted(ends.items(), key=lambda item: -item[1][0])[:_MOST_ENDS])
        return ends

    def _place(self, segment: int, end: int) -> Place:
        path = [segment]
        while path[-1] != end:
            path.append(self._ends[path[-1]][end][2])
        why, credence = self.why(end)
        x, y, time = self._graph.rows[self._sightings[end], [columns.X, columns.Y, columns.TIME]].tolist()
        return Place(x, y, time, credence * self._ends[segment][end][0], why, path if self._onwards else path[::-1])


def outermost_sightings(graph: Graph, *, last: bool) -> Ints:
    """Return each segment's first or last row. One with none has the nearest of its track, on that side if it can."""
    found = np.where(graph.sizes > 0, graph.offsets[1:] - 1 if last else graph.offsets[:-1], -1).tolist()
    tracks, order = graph.tracks.tolist(), range(len(graph))
    for segments in (order, order[::-1]) if last else (order[::-1], order):
        newest: dict[int, int] = {}
        for segment in segments:
            if found[segment] < 0:
                found[segment] = newest.get(tracks[segment], -1)
            else:
                newest[tracks[segment]] = found[segment]
    return np.array(found, np.intp)
