"""A doubt about who is who, after two tracks have met.

When tracks a and b meet, vehicle A may leave on b and B on a. A doubt holds those two claims. Its odds start at the
chance that the meeting gave, and then follow the turns that both tracks take and the paces and courses that they keep:

    odds = prior * driver gain * gain(A on b) gain(B on a) / (gain(A on a) gain(B on b)),

where a gain is the likelihood of a track's turns under a vehicle's own predictions, over that under the turn ratios.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.claims import Claim
from cscfg_tracker_ros.tracking.identity.vehicle import Identity
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_MOST_DOUBTS: Final = 4  # For one vehicle.
_SUREST: Final = 100.0  # The logarithm of the highest odds.


class Doubt:
    """Two vehicles that may have changed tracks at the time `when`, and the claim of each on the other's track."""

    def __init__(self, first: Identity, second: Identity, on_second: Claim, on_first: Claim, when: float) -> None:
        self.first = first
        self.second = second
        self.on_second = on_second
        self.on_first = on_first
        self.when = when
        self.opened = when
        self.since = when
        self.odds = 1.0
        self._log_prior = 0.0
        self._driver_gain = 1.0

    def begin(self, odds: float, time: float, priors: TrafficPriors) -> None:
        """Start from the odds that the meeting gave. Only later turns count, but all driving since the meeting."""
        self._log_prior, self.opened, self.since = math.log(odds) - self._log_gain(), time, time
        self.compare_drivers(priors)
        self.weigh()

    def guest_of(self, identity: Identity) -> Claim:
        return self.on_second if identity is self.first else self.on_first

    def other(self, identity: Identity) -> Identity:
        return self.second if identity is self.first else self.first

    def compare_drivers(self, priors: TrafficPriors) -> None:
        self._driver_gain = self.first.home.track.driver.swap_gain(self.second.home.track.driver, self.when, priors)

    def weigh(self) -> None:
        self.odds = self._driver_gain * math.exp(min(self._log_prior + self._log_gain(), _SUREST))

    def support(self) -> float:
        on_first, on_second = self.on_first.stem, self.on_second.stem
        return min(on_first.support, on_second.support) if on_first.alive and on_second.alive else 0.0

    def turn_round(self, priors: TrafficPriors) -> None:
        """Give each vehicle the other's track. The doubt is then whether they should have kept their own."""
        self.first.home.track.driver.swap(self.second.home.track.driver, self.when, priors)
        self.first.home, self.on_second = self.on_second, self.first.home
        self.second.home, self.on_first = self.on_first, self.second.home
        self._log_prior, self._driver_gain, self.odds = -self._log_prior, 1.0 / self._driver_gain, 1.0 / self.odds

    def _log_gain(self) -> float:
        swapped = self.on_second.log_gain() + self.on_first.log_gain()
        return swapped - self.first.home.log_gain() - self.second.home.log_gain()


class Doubts:
    """The open doubts, oldest first. Two vehicles have one at most. A vehicle's weakest makes room for a new one."""

    def __init__(self) -> None:
        self.all: list[Doubt] = []
        self._of: dict[int, list[Doubt]] = {}
        self._none: list[Doubt] = []

    def of(self, identity: Identity) -> list[Doubt]:
        return self._of.get(identity.key, self._none)

    def between(self, first: Identity, second: Identity) -> Doubt | None:
        for doubt in self.of(first):
            if doubt.other(first) is second:
                return doubt
        return None

    def add(self, doubt: Doubt) -> None:
        known = self.between(doubt.first, doubt.second)
        if known is not None:
            self.dismiss(known)
        self.all.append(doubt)
        for identity in (doubt.first, doubt.second):
            doubts = self._of.setdefault(identity.key, [])
            doubts.append(doubt)
            if len(doubts) > _MOST_DOUBTS:
                self.dismiss(min(doubts[:-1], key=lambda each: each.odds))

    def dismiss(self, doubt: Doubt) -> None:
        if doubt in self.of(doubt.first):
            self.all.remove(doubt)
            for identity in (doubt.first, doubt.second):
                self._of[identity.key].remove(doubt)
                if not self._of[identity.key]:
                    del self._of[identity.key]
