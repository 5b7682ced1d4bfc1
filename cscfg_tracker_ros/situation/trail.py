"""Keeps hold of one vehicle while track ids change places, and says how sure that hold is."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from cscfg_tracker_ros.records import Tracklets

WORTH_NAMING = 0.05
"""The least probability at which another track is named as one that may be the vehicle."""


class Rival(NamedTuple):
    """Since an encounter at `time`, the vehicle may be on `track` instead."""

    time: float
    track: int
    probability: float


class TrackNews:
    """What one scan says of who is who, arranged for many trails to look up. `live` are the tracks after it."""

    def __init__(self, tracklets: Tracklets, live: Collection[int]) -> None:
        self.run, self.changes, self.live = tracklets.run, tracklets.changes, live
        self.open_times = {doubt.time for doubt in tracklets.doubts}
        self.rivals: defaultdict[int, dict[tuple[float, int], float]] = defaultdict(dict)
        for doubt in tracklets.doubts:
            for track, other in ((doubt.track, doubt.other), (doubt.other, doubt.track)):
                known = self.rivals[track]
                known[doubt.time, other] = max(doubt.probability, known.get((doubt.time, other), 0.0))


@dataclass(frozen=True, slots=True)
class VehicleTrail:
    """The vehicle that was pointed at, at the time `since`. It is now on `track`, of the base tracker's `run`.

    Only what happened after `since` can cast doubt on it. A doubt that closes unresolved stays among its `rivals`.
    """

    run: int
    track: int
    since: float
    rivals: tuple[Rival, ...] = ()
    ended: bool = False

    @property
    def certainty(self) -> float:
        """The probability that `track` still is that vehicle. The rivals of one encounter exclude each other."""
        lost: defaultdict[float, float] = defaultdict(float)
        for rival in self.rivals:
            lost[rival.time] += rival.probability
        return math.prod((max(1.0 - share, 0.0) for share in lost.values()), start=1.0)

    def after(self, news: TrackNews) -> "VehicleTrail":
        """Return the trail one scan later, which is this very one if nothing has changed."""
        if news.run != self.run:
            return self if self.ended else replace(self, ended=True)
        track, rivals = self.track, self.rivals
        for change in news.changes:
            # An id that changes places goes back to the vehicle that had it before `since`, and so is right again for
            # a trail that began earlier. One that began later pointed at the vehicle which now loses the id.
            if change.previous == self.track and change.since <= self.since:
                track = change.track
            if self.track in (change.previous, change.track):
                rivals = tuple(rival for rival in rivals if rival.time not in news.open_times | {change.since})
        if doubts := news.rivals.get(track):
            fresh = [Rival(time, other, round(p, 2)) for (time, other), p in doubts.items() if time >= self.since]
            renewed = {rival.time for rival in fresh}
            kept = [rival for rival in rivals if rival.time not in renewed]
            rivals = tuple(sorted(rival for rival in kept + fresh if rival.probability))
        ended = track not in news.live
        if (track, rivals, ended) == (self.track, self.rivals, self.ended):
            return self
        return VehicleTrail(self.run, track, self.since, rivals, ended)


def others_of(trails: Iterable[VehicleTrail]) -> list[int]:
    """Return the tracks that may be these vehicles instead, likeliest first."""
    rivals = sorted((rival for trail in trails for rival in trail.rivals), key=lambda rival: -rival.probability)
    return list(dict.fromkeys(rival.track for rival in rivals if rival.probability >= WORTH_NAMING))
