"""Gives two vehicles their own ids back after they have stood side by side.

While two vehicles wait closer together than the radar resolves, association cannot tell which is which, and the
first to move may take either track with it. So once both have left, the ways in and out are compared. If the other
pairing is far more likely, as when this one needs a U-turn, the tracks change places.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.records import Entry
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.tracking.mixture import HYPOTHESIS
from cscfg_tracker_ros.tracking.roster import Roster
from cscfg_tracker_ros.tracking.routes import Forest, Hypothesis
from cscfg_tracker_ros.tracking.tracks import Track

_STANDING, _DRIVING = 2.0, 4.0
"""Metres a second."""
_TOGETHER, _GONE, _LONGEST_WAY = 20.0, 40.0, 100.0
"""Metres."""
_PATIENCE = 120.0
_MOST_ROADS = 5
_NO_WAY, _CONVINCING = 1e-3, 5.0


class Whereabouts(NamedTuple):
    """A reported track at one scan: its place in the roster, and its best hypothesis."""

    place: int
    position: Point
    speed: float
    best: Hypothesis


@dataclass(slots=True)
class _Encounter:
    """`left` holds the time at which each of the tracks had driven away from the spot."""

    tracks: tuple[Track, Track]
    ways_in: tuple[Hypothesis, Hypothesis]
    spot: Point
    began: float
    left: dict[Track, float]


class Encounters:
    """The pairs of tracks that stand together, or did so until lately. Their routes do not settle meanwhile."""

    def __init__(self, forest: Forest, roster: Roster) -> None:
        self._forest, self._roster = forest, roster
        self._open: list[_Encounter] = []

    def review(self, reported: Mapping[Track, Whereabouts]) -> None:
        """Take one scan's tracks. This may reorder the roster."""
        standing = []
        for track, now in reported.items():
            if now.speed > _DRIVING:
                track.way_in = now.best
            elif now.speed < _STANDING and track.way_in and not track.in_doubt:
                standing.append(track)
        self._open = [encounter for encounter in self._open if self._goes_on(encounter, reported)]
        if len(standing) < 2:
            return
        for first, second in sorted(KDTree([reported[track].position for track in standing]).query_pairs(_TOGETHER)):
            one, other = standing[first], standing[second]
            if one.way_in and other.way_in and not (one.in_doubt or other.in_doubt):
                one.in_doubt = other.in_doubt = True
                ways_in = one.way_in, other.way_in
                self._open.append(_Encounter((one, other), ways_in, reported[one].position, self._forest.time, {}))

    def _goes_on(self, encounter: _Encounter, reported: Mapping[Track, Whereabouts]) -> bool:
        time = self._forest.time
        if time - encounter.began < _PATIENCE and all(track in reported for track in encounter.tracks):
            for track in encounter.tracks:
                if reported[track].speed > _STANDING and math.dist(reported[track].position, encounter.spot) > _GONE:
                    encounter.left.setdefault(track, time)
            if len(encounter.left) < 2:
                return True
            self._judge(encounter, reported)
        for track in encounter.tracks:
            track.in_doubt = False
        return False

    def _judge(self, encounter: _Encounter, reported: Mapping[Track, Whereabouts]) -> None:
        ways_in = encounter.ways_in
        ways_out = [_at(encounter.left[track], reported[track].best) for track in encounter.tracks]
        known = all(node.id in self._forest.nodes for node in ways_in)
        if not known or not all(0 <= node.lane < self._forest.lanes.off_map for node in (*ways_in, *ways_out)):
            return
        kept = [self._way(way_in, way_out.lane) for way_in, way_out in zip(ways_in, ways_out, strict=True)]
        swapped = [self._way(way_in, way_out.lane) for way_in, way_out in zip(ways_in[::-1], ways_out, strict=True)]
        if swapped[0][0] * swapped[1][0] < _CONVINCING * kept[0][0] * kept[1][0]:
            return
        stems = [self._extend(way_in, lanes) for way_in, (_, lanes) in zip(ways_in[::-1], swapped, strict=True)]
        if min(swapped)[0] > _NO_WAY and all(stem.parent for stem in stems):
            self._swap([reported[track].place for track in encounter.tracks], dict(zip(ways_out, stems, strict=True)))

    def _way(self, start: Hypothesis, goal: int) -> tuple[float, tuple[int, ...]]:
        """Return the likeliest few lanes that lead on from a hypothesis to a lane, after their probability."""
        lanes = self._forest.lanes
        if start.lane == goal:
            return 1.0, ()
        found: list[tuple[float, tuple[int, ...]]] = [(_NO_WAY, ())]
        exits = start.chances or lanes.exits(start.lane)
        pending: list[tuple[float, tuple[int, ...]]] = [(chance, (lane,)) for lane, chance in exits.items()]
        while pending:
            chance, way = pending.pop()
            if way[-1] == goal:
                found.append((chance, way))
            elif chance > _NO_WAY and len(way) < _MOST_ROADS and lanes.length[list(way)].sum() < _LONGEST_WAY:
                pending += [(chance * turn, (*way, lane)) for lane, turn in lanes.exits(way[-1]).items()]
        return max(found)

    def _extend(self, node: Hypothesis, lanes: tuple[int, ...]) -> Hypothesis:
        for lane in lanes:
            node = self._forest.child(node, lane, Entry.JUNCTION)
        return node

    def _swap(self, places: list[int], grafts: dict[Hypothesis, Hypothesis]) -> None:
        """Exchange two tracks. Each key of `grafts` becomes its value, and rows that follow from none are dropped."""
        roster, mixture = self._roster, self._roster.mixture
        rows = np.isin(mixture.track, places).nonzero()[0]
        moved = [self._graft(self._forest.nodes[key], grafts) for key in mixture.hypothesis[rows].tolist()]
        mixture.labels[rows, HYPOTHESIS] = [node.id if node else -1 for node in moved]
        roster.mixture = mixture.take((mixture.hypothesis >= 0).nonzero()[0]).normalised().in_order()
        first, second = places
        roster.tracks[first], roster.tracks[second] = roster.tracks[second], roster.tracks[first]
        roster.tracks[first].way_in = roster.tracks[second].way_in = None

    def _graft(self, node: Hypothesis, grafts: dict[Hypothesis, Hypothesis]) -> Hypothesis | None:
        if node not in grafts and node.parent and (parent := self._graft(node.parent, grafts)):
            copy = grafts[node] = self._forest.child(parent, node.lane, node.entry)
            if node.step and not copy.step:
                copy.step = node.step._replace(id=copy.id, parent=parent.id)
                copy.metres, copy.moving, copy.stopped = node.metres, node.moving, node.stopped
        return grafts.get(node)


def _at(time: float, node: Hypothesis) -> Hypothesis:
    """Return the part of a route that had been entered by some time."""
    while node.parent and (node.step.entered if node.step else node.created) > time:
        node = node.parent
    return node
