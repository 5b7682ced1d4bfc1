"""Grows the identity graph from what the tracks do. A track is cut wherever it may have changed vehicles."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity import cues
from cscfg_tracker_ros.tracking.identity.cues import Spell, Surveillance
from cscfg_tracker_ros.tracking.identity.encounters import Encounter
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights
from cscfg_tracker_ros.tracking.identity.segments import Segment, Trail
from cscfg_tracker_ros.tracking.identity.window import Window
from cscfg_tracker_ros.tracking.management.track import LOST, Track
from cscfg_tracker_ros.tracking.models.birth import Arrival
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_LONGEST_SEGMENT: Final = 30.0  # s, so that traits can change along a track, and its sightings are soon stored.
_LAG: Final = 5.0  # s for which sightings stay in the open segment, since an encounter is cut some seconds late.
_SHORTEST_SPELL: Final = 4.0  # s unseen, after which a track may find another vehicle.
_STILL_WAITING: Final = 60.0  # s after that, for which its own may yet show elsewhere.
_LOGGED: Final = 6.0  # The logarithm of the odds that a log of fixes begins and ends with its vehicle's trip.
_TRAFFIC: Final = 6  # Other tracks, among which the fitted weights count for half.
_ANOTHER: Final = 0.01  # Scales the odds of a track finding another vehicle, where it is the only one.
_MOST_CANDIDATES: Final = 8  # For the vehicle of a new track.


class Growth:
    """The trails of all confirmed tracks, by their keys, as long as the window holds some of each."""

    def __init__(self, window: Window, weights: Weights, priors: TrafficPriors) -> None:
        self._priors, self._by_radar = priors, True
        self.trails: dict[int, Trail] = {}
        self._window, self._weights, self._floor = window, weights, math.log(weights.floor)
        self._unseen: dict[Track, Spell] = {}
        # The segment that ends where the vehicle of a spell may have left its track, once that has been cut.
        self._ends: dict[Spell, Segment] = {}

    def begin(self, track: Track, arrival: Arrival, interests: dict[int, float], look: Surveillance) -> Segment:
        """Start a confirmed track's trail, with a link from each spell whose vehicle it may follow."""
        time, self._by_radar = look.trees.time, look.by_radar
        candidates: list[tuple[float, Spell, list[float]]] = []
        for spell in {**dict.fromkeys(self._unseen.values()), **self._ends}:
            if self._is_open(spell, time):
                interest = interests.get(self.trails[spell.track.key].vehicle, 0.0)
                found = cues.stitch_cues(spell, track, arrival, interest, look)
                if found and (weight := self._stitch_weight(spell, found, look)) > self._floor:
                    candidates.append((weight, spell, found))
        candidates = sorted(candidates, key=lambda each: -each[0])[:_MOST_CANDIDATES]
        ends = [self._end_of(spell, time) for _, spell, _ in candidates]
        trail = self.trails[track.key] = Trail(self._window.next_key(), track)
        track.forget_false_start()
        segment = self._window.begin(trail, track.first.time, 0.0)
        for end, (weight, spell, found) in zip(ends, candidates, strict=True):
            link = self._window.link(end, segment, weight, spell.seen.x, spell.seen.y)
            link.left, link.cues = min(spell.seen.time, link.arrived), found
            link.distance = math.hypot(track.first.x - link.x, track.first.y - link.y)
        rivals = sum(math.exp(min(weight, 5.0)) for weight, _, _ in candidates)
        segment.facts["began"] = self._end_of_trip("start", *cues.how_it_began(track, arrival, rivals, self._priors))
        return segment

    def meet(self, encounter: Encounter, time: float) -> None:
        """Cut two tracks where they parted, and link each to both."""
        found = cues.encounter_cues(encounter, time)
        weight = self._weights.log_odds("encounter", found)
        if weight > self._floor:
            when, x, y = encounter.last, encounter.x, encounter.y
            first = self._window.cut(self.trails[encounter.first.key], when, x, y)
            second = self._window.cut(self.trails[encounter.second.key], when, x, y)
            self._window.link(second.before, first.after, weight / 2, x, y)
            self._window.link(first.before, second.after, weight / 2, x, y).cues = [*found, encounter.began]

    def see(self, trail: Trail) -> None:
        """Take note that a track has been detected, before that sighting is added to it."""
        spell = self._unseen.pop(trail.track, None)
        if spell is None:
            return
        time, end = trail.track.sighting.time, self._ends.pop(spell, None)
        if end is None and time - spell.seen.time < _SHORTEST_SPELL:
            return
        found = cues.break_cues(spell)
        weight = self._weights.log_odds("break", found) + math.log(max(self._traffic(), _ANOTHER))
        if end is None and weight > self._floor:
            end = self._window.cut(trail, time, spell.seen.x, spell.seen.y).before
        for link in end.links_out if end else ():
            if not link.is_hop():
                link.before.ending, link.after.birth, link.cues = 0.0, weight, found
                self._window.amend(link.before, {"ending": 0.0})
                self._window.amend(link.after, {"birth": weight})
                spell.resumed, self._ends[spell] = time, link.before
                link.before.waits_until = time + _STILL_WAITING * (time - spell.seen.time >= _SHORTEST_SPELL)

    def watch(self, trail: Trail, time: float) -> None:
        """Keep note of a track that is unseen, and cut one whose segment has grown long."""
        track, segment = trail.track, trail.segment
        if not track.was_detected:
            self._spell_of(track).update()
        elif segment is not None and time - segment.start > _LONGEST_SEGMENT + _LAG:
            self._window.cut(trail, time - _LAG, track.sighting.x, track.sighting.y)

    def lose(self, trail: Trail, time: float, is_last_scan: bool) -> None:
        segment, track = trail.segment, trail.track
        assert segment is not None
        segment.facts["ended"] = self._end_of_trip("end", *cues.how_it_ended(track, time, is_last_scan, self._priors))
        self._window.close(segment, time)
        spell = self._spell_of(track)
        spell.update()
        self._ends.setdefault(spell, segment).waits_until = track.forgotten

    def tidy(self, time: float) -> None:
        """Drop the spells that can no longer be linked to. One whose track kept its vehicle can lose it later."""
        for spell, end in list(self._ends.items()):
            if time > end.waits_until:
                del self._ends[spell]
                track, newest = spell.track, self.trails[spell.track.key].segment
                if self._unseen.get(track) is not spell:
                    continue
                if end.is_left or newest is None or time > track.forgotten:
                    del self._unseen[track]
                elif track.status == LOST:
                    self._ends[spell], newest.waits_until = newest, track.forgotten

    def _spell_of(self, track: Track) -> Spell:
        spell = self._unseen.get(track)
        if spell is None:
            spell = self._unseen[track] = Spell(track)
        return spell

    def _is_open(self, spell: Spell, time: float) -> bool:
        return spell not in self._ends or time <= self._ends[spell].waits_until

    def _stitch_weight(self, spell: Spell, found: list[float], look: Surveillance) -> float:
        """The fitted weights mend the model in traffic. For fixes, after a pause and in an empty town, it stands."""
        modelled = found[1] + found[2]
        if not look.by_radar or spell.track.looked_away:
            return modelled
        return modelled + self._traffic() * (self._weights.log_odds("stitch", found) - modelled)

    def _traffic(self) -> float:
        """Return how like the traffic that the weights were fitted on this town is, from 0 to 1."""
        others = (len(self.trails) - 1) ** 2
        return others / (others + _TRAFFIC**2)

    def _end_of(self, spell: Spell, time: float) -> Segment:
        """Return a spell's end. If its track is still filtered, that may go on with no vehicle."""
        if spell not in self._ends:
            link = self._window.cut(self.trails[spell.track.key], time, spell.seen.x, spell.seen.y)
            link.after.birth, link.before.waits_until, self._ends[spell] = 0.0, spell.track.forgotten, link.before
        return self._ends[spell]

    def _end_of_trip(self, kind: str, why: str, found: list[float]) -> list[object]:
        said: list[object] = [why, self._weights.log_odds(kind, found) if self._by_radar else _LOGGED]
        return [*said, found] if self._weights.keep_cues else said
