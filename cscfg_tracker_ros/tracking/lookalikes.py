"""Finds the tracks that do what a vehicle of interest was expected to do, when its own track does not.

A track can slip on to another vehicle where no meeting showed it, as in the blind zone. Then it soon takes a turn that
the grammar did not expect, or stays unseen, while the right vehicle drives the expected road under another id.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.routes import JUNCTION, Passage, Passages
from cscfg_tracker_ros.tracking.tracks import HOLD_SURPRISE, REPORTED, Track
from cscfg_tracker_ros.tracking.travel import Way

_MISSING: Final = 5.0  # s unseen, after which a vehicle may be elsewhere.
_EXPECTED: Final = 0.4  # The least chance of a turn that is watched.
_SLIPPED: Final = 0.02  # The odds that a given track on the expected road is the vehicle, before any turn is weighed,
_IF_NEW: Final = 10.0  # and how many times higher they are for a track that has only just begun.
_JUST_BEGUN: Final = 20.0  # s
_MOST_ODDS: Final = 1.0  # So that no ids change places before the lookalike has made a turn of its own.


class Lookalike:
    """A `track` that may be the vehicle, with some `odds`, if that came by a `way` to the track's passage `stem`."""

    def __init__(self, track: Track, stem: Passage, way: Way, odds: float) -> None:
        self.track = track
        self.stem = stem
        self.way = way
        self.odds = odds


class Lookalikes:
    """The tracks of one scan, by their last two lanes."""

    def __init__(self, tracks: list[Track], passages: Passages) -> None:
        self._passages = passages
        self._on: dict[int, list[tuple[Track, Passage]]] = {}
        for track in tracks:
            if track.status == REPORTED and track.was_detected and track.best.support > 0.7:
                for passage in track.best.since(None)[-2:]:
                    self._on.setdefault(passage.lane.key, []).append((track, passage))

    def of(self, track: Track) -> list[Lookalike]:
        """Return the lookalikes at each open turn where a track went wrong, and where it went missing."""
        found: list[Lookalike] = []
        time, gain = self._passages.time, 1.0
        if time - track.sighting.time > _MISSING:
            self._add(track, track.sighting.passage, None, 1.0, found)
        for passage in reversed(track.best.since(None)):
            parent = passage.parent
            if parent is not None:
                gain *= passage.gain()
                if passage.is_unexpected() and passage.support > 0.5 and time - passage.leads_since < HOLD_SURPRISE:
                    self._add(track, parent, passage, gain, found)
        return found

    def _add(self, own: Track, last: Passage, taken: Passage | None, gain: float, found: list[Lookalike]) -> None:
        """Add those on the roads expected after `last`. The turns of `own` since then have had a `gain`."""
        for choice, turn in enumerate(self._passages.lanes.turns(last.lane)):
            if last.chances[choice] > _EXPECTED and (taken is None or taken.choice != choice):
                for track, stem in self._on.get(turn.lane.key, []):
                    if track is not own:
                        before = Way(last.lane, last.entry, 0.0, 1.0, None)
                        before.passage = last
                        odds = _SLIPPED * last.chances[choice] / last.ratios[choice] / gain
                        odds *= 1.0 + _IF_NEW * math.exp((track.first.time - self._passages.time) / _JUST_BEGUN)
                        way = Way(turn.lane, JUNCTION, 0.0, 1.0, before)
                        found.append(Lookalike(track, stem, way, min(odds, _MOST_ODDS)))
