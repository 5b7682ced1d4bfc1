"""The tracks that exist, and their mixture: starting, confirming, losing, recalling and ending them."""

import itertools
import math

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.records import Entry, Tracklet
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.bridging import Bridge
from cscfg_tracker_ros.tracking.mixture import HYPOTHESIS, TRACK, Mixture, sums
from cscfg_tracker_ros.tracking.routes import Forest, RouteTree
from cscfg_tracker_ros.tracking.tracks import Track

_HIDDEN, _OUT_OF_SIGHT = 0.05, 0.5
"""The chance that a lost vehicle is still about: where the radar would see it, and where it might not."""
_OPENING_SECONDS, _FIRST_ARRIVAL, _PROMPTLY = 15.0, 300.0, 10.0
_CREEPING, _DRIVING, _PLACE_ERROR = 1.0, 6.0, 40.0


class Roster:
    """`tracks` are those being filtered, in the order of the mixture's track numbers. `lost` are only remembered."""

    def __init__(self, forest: Forest) -> None:
        self.tracks: list[Track] = []
        self.lost: list[Track] = []
        self.mixture = Mixture.empty()
        self._forest = forest
        self._ids = itertools.count(1)
        self._opened: float | None = None
        self._arrivals = 0

    def start(self, born: Mixture, existence: Floats) -> None:
        """Add a tentative track for each of `existence`, with its rows of `born`."""
        forest = self._forest
        born.labels[:, TRACK] += len(self.tracks)
        self.tracks += [Track(RouteTree(forest), score, forest.time) for score in existence.tolist()]
        born.labels[:, HYPOTHESIS] = [
            forest.child(self.tracks[track].route.root, lane, Entry.GAP).id
            for track, lane in zip(born.track.tolist(), born.lane.tolist(), strict=True)
        ]
        self.mixture = Mixture.join([self.mixture, born])
        if self._opened is None:
            self._opened = forest.time

    def review(self, settings: TrackerSettings, area: float, *, blind_zone: bool) -> list[Tracklet]:
        """Confirm, recall, lose and end tracks after a scan of `area`. Return the last tracklets of those ended."""
        time = self._forest.time
        has_rows = sums(self.mixture.track, self.mixture.weight, len(self.tracks)) > 0
        for index, track in enumerate(self.tracks):
            if not track.id and has_rows[index] and track.is_convincing(settings):
                self._confirm(index, area, blind_zone)
        # Confirming may have moved a track, and left its old place without rows.
        has_rows = sums(self.mixture.track, self.mixture.weight, len(self.tracks)) > 0
        going = [not held or track.is_lost(time, settings) for track, held in zip(self.tracks, has_rows, strict=True)]
        for track in itertools.compress(self.tracks, going):
            latest = track.seen + settings.max_unseen_time
            track.forgotten = latest if blind_zone or track.outside else min(time + settings.recall_time, latest)
        self._lose(going)
        return self._end([track for track in self.lost if not track.id or time > track.forgotten])

    def end_all(self) -> list[Tracklet]:
        self._lose([True] * len(self.tracks))
        self._opened, self._arrivals = None, 0
        return self._end(self.lost)

    def _confirm(self, index: int, area: float, blind_zone: bool) -> None:
        """Give a track an id, unless it is more likely a vehicle seen before than a new one."""
        new, elapsed = self.tracks[index], self._forest.time - (self._opened or 0.0)
        rows = (self.mixture.track == index).nonzero()[0]
        best = self.mixture.take(rows[[self.mixture.weight[rows].argmax()]])
        turn, shift = self._forest.lanes.frames(best.segment)
        x, y = (turn[0] @ best.mean[0] + shift[0])[:2].tolist()
        unseen = [track for track in self.tracks + self.lost if track.may_come_back_as(new)]
        rates = [_reappearance(track, x, y, self._forest.time, blind_zone) for track in unseen]
        # New vehicles arrive at the rate seen so far, not counting those that were there from the start.
        if rates and max(rates) > (self._arrivals + 1) / (elapsed + _FIRST_ARRIVAL) / area:
            self._recall(unseen[int(np.argmax(rates))], index)
        else:
            new.id = next(self._ids)
            self._arrivals += elapsed > _OPENING_SECONDS

    def _recall(self, old: Track, index: int) -> None:
        """Put `old` in the place of the tentative track at `index`, with its route joined to where that one is."""
        forest, new = self._forest, self.tracks[index]
        if old in self.lost:
            self.lost.remove(old)
        else:
            place = self.tracks.index(old)
            self.mixture = self.mixture.take((self.mixture.track != place).nonzero()[0])
            self.tracks[place] = Track(RouteTree(forest), 0.0, forest.time)
        off_map = forest.lanes.off_map
        away = old.anchor if old.anchor.lane == off_map else forest.child(old.anchor, off_map, Entry.GAP)
        bridge = Bridge(forest, away, old.seen)
        rows = (self.mixture.track == index).nonzero()[0]
        lanes = self.mixture.lane[rows].tolist()
        self.mixture.labels[rows, HYPOTHESIS] = [(away if lane == off_map else bridge.to(lane)[0]).id for lane in lanes]
        new.route.discard()
        old.observe(forest.time, new.existence, detected=1.0, surprise=0.0)
        self.tracks[index] = old

    def _lose(self, going: list[bool]) -> None:
        if not any(going):
            return
        for track in itertools.compress(self.tracks, going):
            track.reported = False
            self.lost.append(track)
        kept = ~np.array(going)
        self.tracks = list(itertools.compress(self.tracks, kept))
        self.mixture = self.mixture.take(kept[self.mixture.track].nonzero()[0])
        self.mixture.labels[:, TRACK] = (kept.cumsum() - 1)[self.mixture.track]

    def _end(self, ending: list[Track]) -> list[Tracklet]:
        if not ending:
            return []
        gone = set(ending)
        self.lost = [track for track in self.lost if track not in gone]
        for track in ending:
            track.route.discard()
        return [last for track in ending if (last := track.last_tracklet(ended=True))]


def _reappearance(track: Track, x: float, y: float, time: float, blind_zone: bool) -> float:
    """Return the density, per square metre and second, of a hidden vehicle being seen again here and now."""
    if track.last_seen is None:
        return 0.0
    gap = time - track.seen
    (last_x, last_y), (vx, vy) = track.last_seen.position, track.last_seen.velocity
    ahead = min(gap, 5.0)
    squared = (x - last_x - vx * ahead) ** 2 + (y - last_y - vy * ahead) ** 2
    variances = [(_PLACE_ERROR + speed * gap) ** 2 for speed in (_CREEPING, max(_DRIVING, math.hypot(vx, vy) / 2))]
    density = sum(math.exp(-0.5 * squared / variance) / (4 * math.pi * variance) for variance in variances)
    about = max(track.existence, _OUT_OF_SIGHT if blind_zone or track.outside else _HIDDEN)
    return about * density / (_PROMPTLY + gap)
