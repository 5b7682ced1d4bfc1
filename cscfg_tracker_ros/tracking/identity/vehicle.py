"""A vehicle as the meta level and the operator know it: an id, a settled route, and claims on tracks."""

import dataclasses
import math
from collections import deque
from typing import Final

from cscfg_tracker_ros.records import Step, Tracklet
from cscfg_tracker_ros.tracking.identity.claims import Claim
from cscfg_tracker_ros.tracking.management.route_tree import OF_INTEREST, RouteNode
from cscfg_tracker_ros.tracking.management.track import REPORTED

KEPT_STEPS: Final = 2000  # Settled steps that can be sent again.
_REPEATED_STEPS: Final = 4  # Settled steps in every tracklet, so that a lost message does no harm.
_REPEAT_EVERY: Final = 10  # Scans. So often an unseen vehicle's last tracklet is sent, to show that it has not ended.
_KEPT_SUSPECTS: Final = 16  # Passages of lookalikes that are not doubted a second time.
_INTEREST_SECONDS: Final = 90.0  # A pattern's predictions are mild between its laps, which take about this long.
_RETELL_AFTER: Final = 0.9  # s for which an ordinary vehicle's hypotheses are repeated as they were,
_RETELL_CHANGE: Final = 0.1  # unless the weight of the likeliest has changed by this much.


class _Told:
    """The open steps and the hypotheses of a tracklet, with what they were made from."""

    def __init__(
        self, steps: tuple[Step, ...], weights: dict[int, float], best: RouteNode, settled: int, time: float
    ) -> None:
        self.steps = steps
        self.weights = weights
        self._best = best
        self._weight = best.weight
        self._settled = settled
        self._until = time + _RETELL_AFTER

    def holds(self, best: RouteNode, settled: int, time: float) -> bool:
        same = best is self._best and settled == self._settled
        return same and time < self._until and abs(best.weight - self._weight) < _RETELL_CHANGE


class Identity:
    """`home` is the claim that is reported. `interest` is how far lately the predictions were from ordinary driving."""

    def __init__(self, key: int, home: Claim) -> None:
        self.key = key
        self.home = home
        self.interest = 0.0
        self.was_of_interest = False
        self.resend = False
        self._settled: deque[Step] = deque(maxlen=KEPT_STEPS)
        self._newest: tuple[Step, ...] = ()
        self._suspected: deque[int] = deque(maxlen=_KEPT_SUSPECTS)
        self._count = 0
        self._last_seen: Tracklet | None = None
        self._silent = 0
        self._told: _Told | None = None

    def note_interest(self, interval: float) -> None:
        self.interest = max(self.interest * math.exp(-interval / _INTEREST_SECONDS), self.home.track.best.unusual)
        self.was_of_interest = self.was_of_interest or self.interest > 0.9

    def suspects(self, node: int) -> bool:
        """Note another track's node as one that this vehicle may have driven, and tell whether that is news."""
        if node in self._suspected:
            return False
        self._suspected.append(node)
        return True

    def last_settled(self) -> list[Step]:
        """Return the last settled step, if there is one."""
        return list(self._newest[-1:])

    def settle(self, guests: list[Claim], before: float) -> None:
        """Move to the settled route the decided steps that all claims share, and that were entered before a time."""
        home = self.home
        while home.steps and home.steps[0].entered < before and all([_share_a_step(guest, home) for guest in guests]):  # noqa: C419
            for guest in guests:
                del guest.steps[0]
            step = home.steps.pop(0)
            self._settled.append(step)
            self._newest = (*self._newest, step)[-_REPEATED_STEPS:]
            self._count += 1

    def tracklet(self, guests: list[Claim], odds: list[float], time: float) -> Tracklet | None:
        """Return what is to be sent. Each guest has its odds against `home`.

        While the vehicle is not reported, that is the tracklet of its last detection, and only now and then.
        """
        track = self.home.track
        if track.status != REPORTED and not guests:
            self._silent += 1
            return self.last_tracklet(False) if self._silent % _REPEAT_EVERY == 1 or self.resend else None
        told = self._told
        if told is None or guests or self.interest >= OF_INTEREST or not told.holds(track.best, self._count, time):
            told = self._tell(guests, odds, time)
            self._told = None if guests else told
        settled, state = tuple(self._settled) if self.resend else self._newest, track.summary.state
        first, position, velocity = self._count - len(settled), (state.s, state.d), (state.v, state.w)
        tracklet = Tracklet(self.key, first, settled, told.steps, told.weights, position, velocity)
        self.resend, self._silent = False, 0
        if track.was_detected or self._last_seen is None:
            self._last_seen = tracklet
        return tracklet

    def _tell(self, guests: list[Claim], odds: list[float], time: float) -> _Told:
        steps: list[Step] = []
        weights: dict[int, float] = {}
        total = 1.0 + sum(odds)
        self.home.tell(1.0 / total, time, steps, weights)
        for index, guest in enumerate(guests):
            guest.tell(odds[index] / total, time, steps, weights)
        if guests:
            steps = list({step[0]: step for step in steps}.values())
        total = 0.0
        for weight in weights.values():
            total += weight
        if total != 1.0:
            weights = {key: weight / total for key, weight in weights.items()}
        return _Told(tuple(steps), weights, self.home.track.best, self._count, time)

    def last_tracklet(self, ended: bool) -> Tracklet | None:
        """Return the tracklet of the last detection. A vehicle's last word carries all of its route that is kept."""
        if self._last_seen is None or not (ended or self.resend):
            return self._last_seen
        self.resend = False
        first = self._count - len(self._settled)
        return dataclasses.replace(self._last_seen, settled_from=first, settled=tuple(self._settled), ended=ended)


def _share_a_step(guest: Claim, home: Claim) -> bool:
    return len(guest.steps) > 0 and guest.steps[0][0] == home.steps[0][0]
