"""Encounters: spells in which two tracks are close enough to change vehicles, and the cues to whether they did."""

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
_YOUNG: Final = 6.0  # s


class Encounter:
    """Two tracks in contact, from `began` to `last`, when they were at (x, y). The rest are sums over that time."""

    def __init__(self, first: Track, second: Track, time: float) -> None:
        self.first = first
        self.second = second
        self.began = self.last = time
        self.x = self.y = 0.0
        self.contested = self.shared = 0.0
        self._near = self._closest = self._both_unseen = self._one_unseen = self._surprise = 0.0
        self._in_lane = self._abreast = self._crossing = 0.0
        self._first_lead = self._last_lead = 0.0

    def touch(self, time: float) -> None:
        one, other = self.first.state_at(time), self.second.state_at(time)
        self.last, self.x, self.y = time, (one.s + other.s) / 2.0, (one.d + other.d) / 2.0

    def add(self, closeness: float, seconds: float) -> None:
        first, second, mass = self.first, self.second, closeness * seconds
        self._near += mass
        self._closest = max(self._closest, closeness)
        if not (first.was_detected or second.was_detected):
            self._both_unseen += mass
        elif not (first.was_detected and second.was_detected):
            self._one_unseen += mass
        if (first.surprised and first.was_detected) or (second.surprised and second.was_detected):
            self._surprise += closeness
        edge = first.best.edge
        if edge is not second.best.edge:
            self._crossing += mass
            return
        if edge.abreast > 1.0:
            self._abreast += mass
        else:
            self._in_lane += mass
        piece, one, other = edge.piece_at(first.sighting.along), first.state_at(self.last), second.state_at(self.last)
        self._last_lead = (one.s - other.s) * piece.cos + (one.d - other.d) * piece.sin
        self._first_lead = self._first_lead or self._last_lead

    def cues(self, time: float) -> list[float]:
        """Return the cues that `graph.weights` names for an encounter."""
        first, second = self.first, self.second
        passed = self._first_lead * self._last_lead < 0.0
        in_lane = self._in_lane > self._abreast
        return [
            1.0,
            math.log(self._near + 0.01),
            math.log(self._closest + 0.01),
            math.log1p(self._both_unseen / 0.3),
            math.log1p(self._one_unseen / 0.3),
            math.log(self.contested + _CONTESTED),
            math.log(self.shared + 0.003),
            math.log1p(self._in_lane),
            math.log1p(self._abreast),
            math.log1p(self._crossing / 0.3),
            math.log1p(self._surprise / 0.3),
            1.0 if passed and in_lane else 0.0,
            1.0 if passed and not in_lane else 0.0,
            1.0 - min(first.existence, second.existence),
            1.0 if min(first.sighting.time, second.sighting.time) < min(self.last, time - _PARTED) else 0.0,
            1.0 if max(first.first.time, second.first.time) > self.began - _YOUNG else 0.0,
        ]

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
