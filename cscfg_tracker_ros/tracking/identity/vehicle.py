"""A vehicle as the meta level and the operator know it: an id, a settled route, and a few histories beyond that."""

import dataclasses
import math
from collections import deque
from typing import Final

from cscfg_tracker_ros.records import RoadPrediction, Step, Tracklet
from cscfg_tracker_ros.tracking.identity.history import History, Steps
from cscfg_tracker_ros.tracking.identity.segments import Segment, SegmentLink
from cscfg_tracker_ros.tracking.management.route_tree import OF_INTEREST, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.management.track import REPORTED

KEPT_STEPS: Final = 2000  # Settled steps that can be sent again.
_REPEATED_STEPS: Final = 4  # Settled steps in every tracklet, so that a lost message does no harm.
_REPEAT_EVERY: Final = 10  # Scans. So often an unseen vehicle's last tracklet is sent, to show that it has not ended.
_INTEREST_SECONDS: Final = 90.0  # A pattern's predictions are mild between its laps, which take about this long.
_RETELL_AFTER: Final = 0.9  # s for which an ordinary vehicle's hypotheses are repeated as they were,
_RETELL_CHANGE: Final = 0.1  # unless the weight of the likeliest has changed by this much.
_LEEWAY: Final = 10.0  # s before a link, from which its routes may be joined.
_MOST_NAMES: Final = 500  # Of steps, before those that are no longer told are forgotten.
_MOST_ELSEWHERE: Final = 0.6  # The share of the weight that rival histories may have.
_NO_HOSTS: Final[dict[int, int]] = {}


class _Told:
    """The open steps and the hypotheses of a tracklet, with what they were made from."""

    def __init__(
        self, steps: tuple[Step, ...], weights: dict[int, float], hosts: dict[int, int], best: RouteNode, time: float
    ) -> None:
        self.steps = steps
        self.weights = weights
        self.hosts = hosts
        self._best = best
        self._weight = best.weight
        self._until = time + _RETELL_AFTER

    def holds(self, best: RouteNode, time: float) -> bool:
        return best is self._best and time < self._until and abs(best.weight - self._weight) < _RETELL_CHANGE


class Vehicle:
    """Its path is decided up to the segment `anchor`. `home` is its likeliest history, which is reported.

    `rivals` are the histories that take one other link. `interest` is how far the grammar's predictions for it have
    lately been from ordinary driving.
    """

    def __init__(self, key: int, anchor: Segment, trees: RouteTrees) -> None:
        self.key = key
        self.anchor = anchor
        self._names = Steps(key, trees)
        self.home = History(self._names, anchor.trail)
        self.rivals: dict[SegmentLink, History] = {}
        self.interest = 0.0
        self.resend = False
        self._moves = 0
        self._followed = trees.time
        self._settled: deque[Step] = deque(maxlen=KEPT_STEPS)
        self._newest: tuple[Step, ...] = ()
        self._count = 0
        self._last_seen: Tracklet | None = None
        self._silent = 0
        self._told: _Told | None = None

    def is_reported(self) -> bool:
        trail = self.home.trail
        return trail.vehicle == self.key and trail.track.status == REPORTED

    def follow(self, time: float) -> None:
        """Keep up with the tracks of all histories."""
        home = self.home
        rejoined = home.follow()
        if home.trail.vehicle != self.key:
            return
        if rejoined:
            self._told = None
            home.expect_all()
        for rival in self.rivals.values():
            rival.follow()
        self.interest *= math.exp((self._followed - time) / _INTEREST_SECONDS)
        self.interest, self._followed = max(self.interest, home.trail.track.best.unusual), time
        if self.interest > 0.9:
            home.trail.was_of_interest = True

    def take_path(self, hops: list[SegmentLink]) -> None:
        """Make another history the likeliest."""
        before = self.home
        self.home, self.rivals = before.along(hops), {}
        self._told = self._last_seen = None
        self._moves += self.home.trail is not before.trail
        self.home.expect_all()

    def expect(self, prediction: RoadPrediction) -> None:
        """Take the meta level's prediction for one step."""
        names, key = self._names, prediction[1]
        if names.predictions.get(key) != prediction:
            names.predictions[key] = prediction
            node = names.nodes.get(key)
            if node is not None and self.home.trail.vehicle == self.key and self.home.holds(node, key):
                chances, unusual = names.trees.expected(node, prediction)
                self.home.trail.track.expect(node, chances, unusual)

    def tracklet(self, time: float) -> Tracklet | None:
        """Return what is to be sent.

        While the vehicle is not reported, that is the tracklet of its last detection, and only now and then.
        Nor is one sent with every dwell that leaves its track alone.
        """
        track, is_reported = self.home.trail.track, self.is_reported()
        if not (is_reported or self.rivals or self._last_seen is None):
            self._silent += 1
            return self.last_tracklet(False) if self._silent % _REPEAT_EVERY == 1 or self.resend else None
        if is_reported and track.time < time and self._last_seen is not None and not self.resend:
            self._silent += 1
            if self._silent < _REPEAT_EVERY:
                return None
        # What the last tracklet said must stay true until the vehicle is seen again.
        if self.home.steps and is_reported and track.was_detected:
            self._settle()
        told = self._told
        if told is None or self.rivals or self.interest >= OF_INTEREST or not told.holds(track.best, time):
            told = self._tell(time)
            self._told = None if self.rivals else told
        settled, state = tuple(self._settled) if self.resend else self._newest, track.summary.state
        seen = track.sighting
        tracklet = Tracklet(
            self.key,
            self._count - len(settled),
            settled,
            told.steps,
            told.weights,
            (state.s, state.d),
            (state.v, state.w),
            False,
            told.hosts,
            self._moves,
            seen.along if seen.node is track.best else 0.0,
            track.standing,
        )
        self.resend, self._silent = False, 0
        if (is_reported and track.was_detected) or self._last_seen is None:
            self._last_seen = tracklet
        return tracklet

    def last_tracklet(self, ended: bool) -> Tracklet | None:
        """Return the tracklet of the last detection. A vehicle's last word carries all of its route that is kept."""
        if self._last_seen is None and ended:
            self.tracklet(self._names.trees.time)
        if self._last_seen is None or not (ended or self.resend):
            return self._last_seen
        self.resend = False
        first = self._count - len(self._settled)
        return dataclasses.replace(self._last_seen, settled_from=first, settled=tuple(self._settled), ended=ended)

    def _settle(self) -> None:
        """Move to the settled route the steps that were left before any link that is in doubt."""
        home = self.home
        horizon = math.inf
        for link in self.anchor.links_out:
            horizon = min(horizon, link.left - _LEEWAY)
        while home.steps and (home.visits[1].reached if len(home.visits) > 1 else home.stem.reached) < horizon:
            visit, step = home.visits.pop(0), home.steps.pop(0)
            for link, rival in list(self.rivals.items()):
                if rival.steps and rival.steps[0][0] == step[0]:
                    del rival.visits[0], rival.steps[0]
                else:
                    del self.rivals[link]
            self._names.settle(visit, step)
            self._settled.append(step)
            self._newest, self._count, self._told = (*self._newest, step)[-_REPEATED_STEPS:], self._count + 1, None

    def _tell(self, time: float) -> _Told:
        steps: list[Step] = []
        weights: dict[int, float] = {}
        hosts = _NO_HOSTS
        elsewhere = 0.0
        for link in self.rivals:
            elsewhere += link.probability
        self.home.tell(1.0 - min(elsewhere, _MOST_ELSEWHERE), steps, weights)
        if self.rivals:
            hosts = {}
            for link, rival in self.rivals.items():
                own: dict[int, float] = {}
                rival.tell(1.0, steps, own)
                share = max(link.probability, 1e-3) * min(_MOST_ELSEWHERE / (elsewhere + 1e-300), 1.0)
                for key, weight in own.items():
                    weights[key] = weights.get(key, 0.0) + share * weight
                    if rival.trail is not self.home.trail:
                        hosts[key] = rival.trail.vehicle if rival.trail.track.status == REPORTED else 0
            steps = list({step[0]: step for step in steps}.values())
        if len(self._names) > _MOST_NAMES + len(steps):
            self._names.keep({self._names.tip, *[step[0] for step in steps]})
        total = 0.0
        for weight in weights.values():
            total += weight
        if total != 1.0 and total > 0.0:
            weights = {key: weight / total for key, weight in weights.items()}
        return _Told(tuple(steps), weights, hosts, self.home.trail.track.best, time)
