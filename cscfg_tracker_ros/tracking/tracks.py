"""The life of a track: tentative, confirmed, coasting, lost and ended.

A track's score is the probability that its vehicle exists. A lost track is no longer filtered or reported, but it is
remembered for a while. If a new track is then confirmed where its vehicle could have got to, the lost track takes
the new one's place, so a vehicle that was hidden keeps its id and its route.
"""

import dataclasses
import math
from collections.abc import Mapping

from cscfg_tracker_ros.records import Tracklet
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.routes import Hypothesis, RouteTree

_TRIP_SECONDS, _TENTATIVE_SECONDS = 1800.0, 60.0
"""The mean life of a track where the radar looks."""
_OUTSIDE_SHARE = 0.01
"""Outside the radar's footprint, a track's life is this share of that."""
_HOPELESS = 0.15
"""A tentative track ends when its score falls to this share of what it started with."""
_HIDDEN = 0.02
"""The least chance that a vehicle which is not seen is only hidden."""
_TOO_VAGUE, _LONG_UNSEEN = 150.0, 10.0
_SETTLE_EVERY = 2.0
_WORTH_TELLING = 1e-3


class Track:
    """One vehicle, or what may be one. `id` is 0 until the track is confirmed.

    `seen` and `seen_before` are the times of its last two detections, and `anchor` was its best hypothesis then.
    `outside` says that it is beyond the radar's footprint. A lost track ends at the time `forgotten`.
    `way_in` was its best hypothesis when it last drove, and `in_doubt` says that it may have swapped vehicles.
    """

    def __init__(self, route: RouteTree, existence: float, time: float) -> None:
        self.id = 0
        self.route = route
        self.existence = existence
        self.reported = False
        self.surprised = False
        self.was_detected = True
        self.resend = False
        self.outside = False
        self.forgotten = math.inf
        self.started = self.seen = self.seen_before = self._settled = time
        self.anchor: Hypothesis = route.root
        self.way_in: Hypothesis | None = None
        self.in_doubt = False
        self.last_seen: Tracklet | None = None
        self._hopeless = _HOPELESS * min(existence, 0.1)

    def survival(self, interval: float) -> float:
        """Return the probability that the vehicle exists after an interval."""
        life = (_TRIP_SECONDS if self.id else _TENTATIVE_SECONDS) * (_OUTSIDE_SHARE if self.outside else 1.0)
        return max(self.existence * math.exp(-interval / life), _HIDDEN if self.reported else 0.0)

    def observe(self, time: float, existence: float, detected: float, surprise: float) -> None:
        """Take the association's verdict on one scan."""
        self.existence = existence
        self.surprised = surprise > 0.5
        self.was_detected = detected > (0.5 if self.id else 0.5 * existence)
        if self.was_detected:
            self.seen_before, self.seen = self.seen, time

    def is_convincing(self, settings: TrackerSettings) -> bool:
        return self.was_detected and self.existence >= settings.confirm_probability

    def may_come_back_as(self, new: "Track") -> bool:
        """Tell whether this track went unseen before a new one began. A lone detection may have been the new one's."""
        lone = self.seen_before < new.started - _LONG_UNSEEN
        return self.last_seen is not None and self.seen < (new.seen if lone else new.started)

    def is_lost(self, time: float, settings: TrackerSettings) -> bool:
        faded = not self.reported and self.existence < (_HIDDEN if self.id else self._hopeless)
        return faded or time - self.seen > settings.max_unseen_time

    def review(self, time: float, deviation: float, settings: TrackerSettings, *, blind_zone: bool) -> None:
        """Decide whether to report the track, given the standard deviation of its position."""
        if self.is_convincing(settings):
            self.reported = True
        elif self.reported and time - self.seen > settings.coast_time:
            # To a radar with a blind zone, a vehicle that waits and one that is gone look the same.
            self.reported = self.existence >= (_HIDDEN if blind_zone else 0.5) and deviation < _TOO_VAGUE

    def settle(self, time: float, weights: Mapping[int, float]) -> list[int]:
        """Now and then, settle the route. Return the hypotheses that this rules out."""
        if self.in_doubt or time - self._settled < _SETTLE_EVERY:
            return []
        self._settled = time
        # What the last tracklet said must stay true until the vehicle is seen again.
        return self.route.settle(weights, None if self.reported and self.was_detected else self.anchor)

    def tracklet(
        self, weights: Mapping[int, float], best: Hypothesis, state: list[float], stopped: float, interval: float
    ) -> Tracklet | None:
        """Return the track's tracklet. While it is not reported, that is the one of its last detection."""
        if not self.reported:
            return self.last_tracklet(ended=False)
        floor = min(_WORTH_TELLING, weights[best.id])
        told = {key: weight for key, weight in weights.items() if weight >= floor}
        total = sum(told.values())
        told = {key: weight / total for key, weight in told.items()}
        x, y, vx, vy = state
        steps = self.route.drive(told, math.hypot(vx, vy), stopped, interval)
        tracklet = Tracklet(self.id, *self.route.settled(whole=self.resend), steps, told, (x, y), (vx, vy))
        self.resend = False
        if self.was_detected:
            self.last_seen, self.anchor = tracklet, best
        return tracklet

    def last_tracklet(self, *, ended: bool) -> Tracklet | None:
        """Return the tracklet of the last detection. A track's last word carries all of its route that is kept."""
        if self.last_seen is None or not (ended or self.resend):
            return self.last_seen
        settled_from, settled = self.route.settled(whole=True)
        self.resend = False
        return dataclasses.replace(self.last_seen, settled_from=settled_from, settled=settled, ended=ended)
