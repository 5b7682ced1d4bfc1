"""Finds the tracks that do what a vehicle of interest was expected to do, when its own track does not.

A track can slip on to another vehicle where no meeting showed it, as in the blind zone. Then it soon takes a turn that
the grammar did not expect, or stays unseen, while the right vehicle drives the expected road under another id.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.management.track import HOLD_SURPRISE, REPORTED, Track
from cscfg_tracker_ros.tracking.models.travel_time import Way

_MISSING: Final = 5.0  # s unseen, after which a vehicle may be elsewhere.
_EXPECTED: Final = 0.4  # The least chance of a turn that is watched.
_SLIPPED: Final = 0.02  # The odds that a given track on the expected road is the vehicle, before any turn is weighed,
_IF_NEW: Final = 10.0  # and how many times higher they are for a track that has only just begun.
_JUST_BEGUN: Final = 20.0  # s
_MOST_ODDS: Final = 1.0  # So that no ids change places before the lookalike has made a turn of its own.


class Lookalike:
    """A `track` that may be the vehicle, with some `odds`, if that came by a `way` to the track's node `stem`."""

    def __init__(self, track: Track, stem: RouteNode, way: Way, odds: float) -> None:
        self.track = track
        self.stem = stem
        self.way = way
        self.odds = odds


class Lookalikes:
    """The tracks of one scan, by their last two edges."""

    def __init__(self, tracks: list[Track], trees: RouteTrees) -> None:
        self._trees = trees
        self._on: dict[int, list[tuple[Track, RouteNode]]] = {}
        for track in tracks:
            if track.status == REPORTED and track.was_detected and track.best.support > 0.7:
                for node in track.best.since(None)[-2:]:
                    self._on.setdefault(node.edge.key, []).append((track, node))

    def of(self, track: Track) -> list[Lookalike]:
        """Return the lookalikes at each open turn where a track went wrong, and where it went missing."""
        found: list[Lookalike] = []
        time, gain = self._trees.time, 1.0
        if time - track.sighting.time > _MISSING:
            self._add(track, track.sighting.node, None, 1.0, found)
        for node in reversed(track.best.since(None)):
            parent = node.parent
            if parent is not None:
                gain *= node.gain()
                if node.is_unexpected() and node.support > 0.5 and time - node.leads_since < HOLD_SURPRISE:
                    self._add(track, parent, node, gain, found)
        return found

    def _add(self, own: Track, last: RouteNode, taken: RouteNode | None, gain: float, found: list[Lookalike]) -> None:
        """Add those on the roads expected after `last`. The turns of `own` since then have had a `gain`."""
        for choice, turn in enumerate(self._trees.network.turns(last.edge)):
            if last.chances[choice] > _EXPECTED and (taken is None or taken.choice != choice):
                for track, stem in self._on.get(turn.edge.key, []):
                    if track is not own:
                        before = Way(last.edge, last.entry, 0.0, 1.0, None)
                        before.node = last
                        odds = _SLIPPED * last.chances[choice] / last.ratios[choice] / gain
                        odds *= 1.0 + _IF_NEW * math.exp((track.first.time - self._trees.time) / _JUST_BEGUN)
                        way = Way(turn.edge, JUNCTION, 0.0, 1.0, before)
                        found.append(Lookalike(track, stem, way, min(odds, _MOST_ODDS)))
