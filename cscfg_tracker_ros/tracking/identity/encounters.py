"""Encounters: spells in which two tracks are close enough to change vehicles."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.association.jipda import Evidence, Link
from cscfg_tracker_ros.tracking.management.track import LOST, TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.measurement import Detection
from cscfg_tracker_ros.tracking.models.roads import cell_key

_CELL: Final = 60.0  # m. Tracks that are further apart do not meet, however vague.
_CAR: Final = 8.0  # m, and
_SPEED: Final = 3.0  # m/s, within which two vehicles are one to the filter, beyond its own doubt.
_IN_CONTACT: Final = 0.02  # The least closeness,
_CONTESTED: Final = 1e-4  # or the least ratio of two tracks' odds for one detection.
_HOLDS: Final = 0.4  # The chance with which a track holds a detection.
_EVERY: Final = 0.9  # s between searches for close tracks.
_PARTED: Final = 2.5  # s with no contact.
_LONGEST: Final = 25.0  # s, after which two vehicles that drive on together begin another encounter.


class Encounter:
    """Two tracks in contact, from `began` to `last`, when they were at (x, y). The rest describe that time.

    `near` sums their closeness over the seconds, and other sums take a part of that. `contested` is the best ratio of
    their odds for one detection, and `shared` the sum of the products of their probabilities for one. A lead is how
    far the first was ahead on one road.
    """

    def __init__(self, first: Track, second: Track, time: float) -> None:
        self.first = first
        self.second = second
        self.began = self.last = time
        self.x = self.y = 0.0
        self.contested = self.shared = 0.0
        self.near = self.closest = self.both_unseen = self.one_unseen = self.surprise = 0.0
        self.in_lane = self.abreast = self.crossing = 0.0
        self.first_lead = self.last_lead = 0.0
        self.longest_unseen = self.longest_both = self.vagueness = self.fastest = 0.0

    def touch(self, time: float) -> None:
        one, other = self.first.state_at(time), self.second.state_at(time)
        self.last, self.x, self.y = time, (one.s + other.s) / 2.0, (one.d + other.d) / 2.0

    def add(self, closeness: float, seconds: float) -> None:
        first, second, mass = self.first, self.second, closeness * seconds
        self.near += mass
        one, other = first.summary.state, second.summary.state
        self.longest_unseen = max(self.longest_unseen, self.last - min(first.sighting.time, second.sighting.time))
        self.longest_both = max(self.longest_both, self.last - max(first.sighting.time, second.sighting.time))
        self.vagueness = max(self.vagueness, closeness * (one.ss + one.dd + other.ss + other.dd))
        self.fastest = max(self.fastest, closeness * min(first.sighting.speed, second.sighting.speed))
        self.closest = max(self.closest, closeness)
        if not (first.was_detected or second.was_detected):
            self.both_unseen += mass
        elif not (first.was_detected and second.was_detected):
            self.one_unseen += mass
        if (first.surprised and first.was_detected) or (second.surprised and second.was_detected):
            self.surprise += closeness
        edge = first.best.edge
        if edge is not second.best.edge:
            self.crossing += mass
            return
        if edge.abreast > 1.0:
            self.abreast += mass
        else:
            self.in_lane += mass
        piece, one, other = edge.piece_at(first.sighting.along), first.state_at(self.last), second.state_at(self.last)
        self.last_lead = (one.s - other.s) * piece.cos + (one.d - other.d) * piece.sin
        self.first_lead = self.first_lead or self.last_lead

    def is_over(self, time: float) -> bool:
        first, second = self.first, self.second
        if time - self.last > _PARTED or first.status == LOST or second.status == LOST:
            return True
        return time - self.began > _LONGEST and first.was_detected and second.was_detected


class Encounters:
    """The encounters that are going on."""

    def __init__(self) -> None:
        self._open: dict[tuple[int, int], Encounter] = {}
        self._searched = -math.inf

    def contest(self, tracks: list[Track], evidence: list[Evidence], time: float) -> None:
        """Note each two confirmed tracks of which one holds a detection that the other could have made."""
        holders: dict[Detection, tuple[Track, Link]] = {}
        for index, track in enumerate(tracks):
            for link in evidence[index].links:
                if link.probability > _HOLDS and track.status != TENTATIVE:
                    holders[link.detection] = (track, link)
        for index, track in enumerate(tracks):
            for link in evidence[index].links:
                if track.status != TENTATIVE and track.components and link.detection in holders:
                    holder, held = holders[link.detection]
                    if holder is not track and link.odds > _CONTESTED * held.odds:
                        encounter = self._between(holder, track, time)
                        encounter.contested = max(encounter.contested, min(link.odds / held.odds, 1.0))
                        encounter.shared += link.probability * held.probability

    def search(self, tracks: list[Track], time: float) -> None:
        """Now and then, note each two confirmed tracks whose states are close."""
        if time - self._searched < _EVERY:
            return
        seconds, self._searched = min(time - self._searched, 2.0 * _PARTED), time
        cells: dict[int, list[Track]] = {}
        for track in tracks:
            if track.status != TENTATIVE:
                column, row = math.floor(track.summary.state.s / _CELL), math.floor(track.summary.state.d / _CELL)
                for near in range(9):
                    others = cells.get(cell_key(column + near // 3 - 1, row + near % 3 - 1))
                    if others is not None:
                        for other in others:
                            closeness = _closeness(track, other, time)
                            if closeness > _IN_CONTACT:
                                self._between(track, other, time).add(closeness, seconds)
                cells.setdefault(cell_key(column, row), []).append(track)

    def take_over(self, time: float) -> list[Encounter]:
        """Remove and return those that are over, in the order of their last contact."""
        over = [encounter for encounter in self._open.values() if encounter.is_over(time)]
        for encounter in over:
            del self._open[encounter.first.key, encounter.second.key]
        over.sort(key=_last_contact)
        return over

    def _between(self, one: Track, other: Track, time: float) -> Encounter:
        first, second = (one, other) if one.key < other.key else (other, one)
        encounter = self._open.get((first.key, second.key))
        if encounter is None:
            encounter = self._open[first.key, second.key] = Encounter(first, second, time)
        encounter.touch(time)
        return encounter


def _last_contact(encounter: Encounter) -> float:
    return encounter.last


def _closeness(first: Track, second: Track, time: float) -> float:
    """Return exp(-d²/2), where d is the distance between two estimates in standard deviations."""
    one, other = first.summary.state, second.summary.state
    if first.time != second.time:
        one, other = first.state_at(time), second.state_at(time)
    east, north = one.s - other.s, one.d - other.d
    if east * east + north * north > _CELL * _CELL:
        return 0.0
    places = _squared(east, north, one.ss + other.ss, one.sd + other.sd, one.dd + other.dd, _CAR)
    speeds = _squared(one.v - other.v, one.w - other.w, one.vv + other.vv, one.vw + other.vw, one.ww + other.ww, _SPEED)
    return math.exp(-0.5 * (places + speeds))


def _squared(x: float, y: float, xx: float, xy: float, yy: float, slack: float) -> float:
    xx, yy = abs(xx) + slack * slack, abs(yy) + slack * slack
    return abs((x * x * yy - 2.0 * x * y * xy + y * y * xx) / (xx * yy - xy * xy + 1e-9))
