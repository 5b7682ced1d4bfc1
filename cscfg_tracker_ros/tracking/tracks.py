"""The life of a track: tentative, confirmed, coasting, lost and ended.

A track's score is the probability that its vehicle exists. A lost track is not reported, but for a while it is still
predicted and can claim detections, so a vehicle that was hidden keeps its id and its route.
"""

import dataclasses
import math
from collections.abc import Mapping

from cscfg_tracker_ros.records import Tracklet
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.routes import RouteTree

_TRIP_SECONDS = 600.0
_HOPELESS = 1e-3
_HIDDEN = 0.01
"""The least chance that a lost vehicle is only hidden."""
_TOO_VAGUE = 100.0
_SETTLE_EVERY = 2.0
_WORTH_TELLING = 1e-3


class Track:
    """One vehicle, or what may be one. `id` is 0 until the track is confirmed."""

    def __init__(self, route: RouteTree, existence: float, time: float) -> None:
        self.id = 0
        self.route = route
        self.existence = existence
        self.reported = False
        self.surprised = False
        self.was_detected = True
        self.resend = False
        self.seen_before = self._seen = self._settled = self._lost = time
        self._last_seen: Tracklet | None = None

    def survival(self, interval: float) -> float:
        """Return the probability that the vehicle exists after an interval."""
        return max(self.existence * math.exp(-interval / _TRIP_SECONDS), _HIDDEN if self.id else 0.0)

    def observe(self, time: float, existence: float, detected: float, surprise: float) -> None:
        """Take the association's verdict on one scan."""
        self.existence = existence
        self.surprised = surprise > 0.5
        self.was_detected = detected > 0.5 * existence and (detected > 0.5 or not self.id)
        if self.was_detected:
            self.seen_before, self._seen = self._seen, time

    def review(self, time: float, deviation: float, settings: TrackerSettings) -> None:
        """Decide whether to report the track, given the standard deviation of its position."""
        if self.was_detected and self.existence >= settings.confirm_probability:
            self.reported = True
        elif self.reported and time - self._seen > settings.coast_time:
            self.reported = self.existence >= 0.5 and deviation < _TOO_VAGUE
        if self.reported or self.existence >= 0.5:
            self._lost = time

    def is_over(self, time: float, settings: TrackerSettings) -> bool:
        if time - self._seen > settings.max_unseen_time:
            return True
        return time - self._lost > settings.recall_time if self.id else self.existence < _HOPELESS

    def settle(self, time: float, weights: Mapping[int, float]) -> list[int]:
        """Now and then, settle the route. Return the hypotheses that this rules out."""
        if time - self._settled < _SETTLE_EVERY:
            return []
        self._settled = time
        # What the last tracklet said must stay true until the vehicle is seen again.
        return self.route.settle(weights, advance=self.reported and self.was_detected)

    def tracklet(
        self, weights: Mapping[int, float], state: list[float], stopped: float, interval: float
    ) -> Tracklet | None:
        """Return the track's tracklet. A lost track repeats the one of its last detection."""
        if not self.reported:
            return self.last_tracklet(ended=False)
        floor = min(_WORTH_TELLING, max(weights.values()))
        told = {key: weight for key, weight in weights.items() if weight >= floor}
        total = sum(told.values())
        told = {key: weight / total for key, weight in told.items()}
        x, y, vx, vy = state
        steps = self.route.drive(told, math.hypot(vx, vy), stopped, interval)
        tracklet = Tracklet(self.id, *self.route.settled(whole=self.resend), steps, told, (x, y), (vx, vy))
        self.resend = False
        if self.was_detected:
            self._last_seen = tracklet
        return tracklet

    def last_tracklet(self, *, ended: bool) -> Tracklet | None:
        """Return the tracklet of the last detection. A track's last word carries all of its route that is kept."""
        if self._last_seen is None:
            return None
        settled_from, settled = self.route.settled(whole=ended or self.resend)
        self.resend = False
        return dataclasses.replace(self._last_seen, settled_from=settled_from, settled=settled, ended=ended)
