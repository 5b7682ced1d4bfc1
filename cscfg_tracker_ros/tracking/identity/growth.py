"""Grows the identity graph from what the tracks do. A track is cut wherever it may have changed vehicles."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.encounters import Encounter
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights
from cscfg_tracker_ros.tracking.identity.segments import Segment, Trail
from cscfg_tracker_ros.tracking.identity.stitching import Look, Spell, how_it_began, stitch_cues
from cscfg_tracker_ros.tracking.identity.window import Window
from cscfg_tracker_ros.tracking.management.track import Track
from cscfg_tracker_ros.tracking.models.birth import Arrival

_LONGEST_SEGMENT: Final = 30.0  # s, so that traits can change along a track, and its sightings are soon stored.
_LAG: Final = 5.0  # s for which sightings stay in the open segment, since an encounter is cut some seconds late.
_SHORTEST_SPELL: Final = 4.0  # s unseen, after which a track may find another vehicle.
_MOST_CANDIDATES: Final = 8  # For the vehicle of a new track.


class Growth:
    """The trails of all confirmed tracks, by their keys, as long as the window holds some of each."""

    def __init__(self, window: Window, weights: Weights) -> None:
        self.trails: dict[int, Trail] = {}
        self._window = window
        self._weights = weights
        self._floor = math.log(weights.floor)

    def begin(self, track: Track, arrival: Arrival, interests: dict[int, float], look: Look) -> Segment:
        """Start a confirmed track's trail, with a link from each unseen one whose vehicle it may follow."""
        candidates: list[tuple[float, int, list[float]]] = []
        for key, old in self.trails.items():
            if not (old.track.was_detected or old.is_stitched) and look.trees.time <= old.track.forgotten:
                cues = stitch_cues(old.track, track, arrival, interests.get(old.vehicle, 0.0), look)
                if cues is not None:
                    weight = self._weights.log_odds("stitch", cues) if look.by_radar else cues[1] + cues[2]
                    if weight > self._floor:
                        candidates.append((weight, key, cues))
        candidates = sorted(candidates)[-_MOST_CANDIDATES:]
        ends = [self._unseen_from(self.trails[key], look.trees.time) for _, key, _ in candidates]
        trail = self.trails[track.key] = Trail(self._window.next_key(), track)
        track.forget_false_start()
        segment = self._window.begin(trail, track.first.time, 0.0)
        for index, (weight, _, cues) in enumerate(candidates):
            end, seen = ends[index], ends[index].trail.track.sighting
            link = self._window.link(end, segment, weight, seen.x, seen.y)
            link.left, link.cues = min(seen.time, link.arrived), cues
            link.distance = math.hypot(track.first.x - seen.x, track.first.y - seen.y)
        why, cues = how_it_began(track, arrival, sum([math.exp(min(each[0], 5.0)) for each in candidates]))
        segment.facts["began"] = self._end_of_trip("start", why, cues)
        return segment

    def meet(self, encounter: Encounter, time: float) -> None:
        """Cut two tracks where they parted, and link each to both."""
        cues = encounter.cues(time)
        weight = self._weights.log_odds("encounter", cues)
        if weight > self._floor:
            when, x, y = encounter.last, encounter.x, encounter.y
            first = self._window.cut(self.trails[encounter.first.key], when, x, y)
            second = self._window.cut(self.trails[encounter.second.key], when, x, y)
            self._window.link(second.before, first.after, weight / 2.0, x, y)
            self._window.link(first.before, second.after, weight / 2.0, x, y).cues = [*cues, encounter.began]

    def see(self, trail: Trail) -> None:
        """Take note that a track has been detected, before that sighting is added to it."""
        track, spell, end = trail.track, trail.spell, trail.unseen_from
        trail.spell, trail.unseen_from, trail.is_stitched = None, None, False
        seen = track.earlier
        if end is None and (spell is None or track.sighting.time - seen.time < _SHORTEST_SPELL):
            return
        cues = (spell or Spell()).cues(track)
        weight = self._weights.log_odds("break", cues)
        if end is None and weight > self._floor:
            end = self._window.cut(trail, track.sighting.time, seen.x, seen.y).before
        for link in [] if end is None else end.links_out:
            if not link.is_hop():
                link.before.ending, link.after.birth, link.cues = 0.0, weight, cues
                self._window.amend(link.before, {"ending": 0.0})
                self._window.amend(link.after, {"birth": weight})

    def watch(self, trail: Trail, time: float) -> None:
        """Keep note of a track that is unseen, and cut one whose segment has grown long."""
        track, segment = trail.track, trail.segment
        if not track.was_detected:
            trail.spell = trail.spell or Spell()
            trail.spell.add(track)
        elif segment is not None and time - segment.start > _LONGEST_SEGMENT + _LAG:
            self._window.cut(trail, time - _LAG, track.sighting.x, track.sighting.y)

    def lose(self, trail: Trail, time: float, why: tuple[str, list[float]]) -> None:
        segment = trail.segment
        assert segment is not None
        segment.facts["ended"] = self._end_of_trip("end", why[0], why[1])
        self._window.close(segment, time)
        if trail.unseen_from is None and not trail.is_stitched:
            trail.unseen_from = segment

    def _unseen_from(self, trail: Trail, time: float) -> Segment:
        """Return the segment that ends where a track's vehicle may have left it. The track may go on without one."""
        if trail.unseen_from is None:
            link = self._window.cut(trail, time, trail.track.sighting.x, trail.track.sighting.y)
            link.after.birth, trail.unseen_from = 0.0, link.before
        return trail.unseen_from

    def _end_of_trip(self, kind: str, why: str, cues: list[float]) -> list[object]:
        said: list[object] = [why, self._weights.log_odds(kind, cues)]
        return [*said, cues] if self._weights.keep_cues else said
