"""The grammar as a cue: a vehicle that drives a pattern is on the track that turns as the pattern predicts.

Each link that would take such a vehicle off its likeliest path is an alternative. The few likeliest become rival
histories, which are sent to the meta level and so get predictions of their own. With D the logarithm of how much better
an alternative's turns were foreseen than the likeliest path's, and o its odds by all other cues, its link gains

    D - log((1 + Σ o' exp(D')) / (1 + Σ o')),

summed over the likelier alternatives, since the vehicle takes one at most. An unpredicted turn gains nothing.
"""

import math
from dataclasses import dataclass

from cscfg_tracker_ros.tracking.identity.history import History
from cscfg_tracker_ros.tracking.identity.segments import SegmentLink
from cscfg_tracker_ros.tracking.identity.vehicle import Vehicle

_UNFORESEEN = 0.15  # The share of turns that no prediction holds for: a wrong turn, or a wrong road in the route.
_UNTRIED = 3.0  # The most that a path gains over one that was never predicted, and may well lead to the same turns.
_SUREST = 8.0
_TRUST = 0.5  # The power of the ratio. Taken whole, it hands one pattern's laps to another's driver. Set in SUMO.
_SAME_TURN = 4.0  # s. A turn that was taken so shortly before a link may be the one at which the tracks met.
_ANSWERED = 2.5  # s after which a history has its predictions.
_MOST_RIVALS = 3
_WORTH_A_RIVAL = 0.01  # Odds, and
_WORTH_KEEPING = 0.002  # those for one that has been made.

_Gains = list[tuple[float, float]]


@dataclass(slots=True)
class _Trial:
    """The `gain` of the turns after a link, and that of the likeliest path over the same time, once that is another."""

    gain: float
    against: float | None


class _Alternative:
    def __init__(self, link: SegmentLink, hops: list[SegmentLink], gain: float) -> None:
        self.link, self.hops, self.gain = link, hops, min(max(_TRUST * gain, -_SUREST), _SUREST)
        chance = min(link.probability, 0.999)
        self.prior = chance / (1.0 - chance) * math.exp(-link.grammar)
        self.odds = self.prior * math.exp(self.gain)


class Foresight:
    """What the predictions for one vehicle say of the links along its path."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._trials: dict[SegmentLink, _Trial | None] = {}

    def review(self, time: float) -> None:
        """Weigh the alternatives by the predictions that have come, and choose the rivals."""
        vehicle, path = self._vehicle, self._vehicle.anchor.path()
        links = [link for end in (vehicle.anchor, *(each.after for each in path)) for link in end.links_out]
        for link in self._trials.keys() - set(links):
            link.grammar = 0.0
        self._trials = {link: self._trials.get(link) for link in links}
        if time - vehicle.home.made >= _ANSWERED:
            self._weigh(self._alternatives(time))

    def _alternatives(self, time: float) -> list[_Alternative]:
        found: list[_Alternative] = []
        hops: list[SegmentLink] = []
        gains = _gains(self._vehicle.home)
        for link, trial in self._trials.items():
            own, rival = _since(gains, link.left - _SAME_TURN), self._vehicle.rivals.get(link)
            if link is link.before.following:
                self._trials[link], link.grammar = _Trial(own, None), 0.0
                hops = [*hops, link] if link.is_hop() else hops
                continue
            if rival is not None and time - rival.made >= _ANSWERED:
                trial = self._trials[link] = _Trial(_since(_gains(rival)) - _since(gains) + own, own)
            if trial is not None and trial.against is None:
                trial.against = own
            gain = -min(own, _UNTRIED) if trial is None else trial.gain - (trial.against or 0.0)
            found.append(_Alternative(link, [hop for hop in hops if hop.before is not link.before], gain))
        return found

    def _weigh(self, alternatives: list[_Alternative]) -> None:
        vehicle, rivals = self._vehicle, dict[SegmentLink, History]()
        odds = priors = 1.0
        for each in sorted(alternatives, key=lambda each: -each.odds):
            each.link.grammar = each.gain - math.log(odds / priors)
            odds, priors = odds + each.odds, priors + each.prior
            known = vehicle.rivals.get(each.link)
            if len(rivals) < _MOST_RIVALS and each.odds > (_WORTH_A_RIVAL if known is None else _WORTH_KEEPING):
                hops = each.hops + [link for link in (each.link, *each.link.after.path()) if link.is_hop()]
                if known is not None and known.takes(hops):
                    rivals[each.link] = known
                elif not vehicle.home.takes(hops):
                    rivals[each.link] = vehicle.home.along(hops)
        vehicle.rivals = rivals


def _gains(history: History) -> _Gains:
    """Return the time of each turn, and the logarithm of its likelihood ratio. A turn counts as far as it is sure."""
    return [(time, math.log1p(sureness * (1 - _UNFORESEEN) * (ratio - 1))) for time, ratio, sureness in history.turns()]


def _since(gains: _Gains, time: float = -math.inf) -> float:
    return sum(gain for when, gain in gains if when > time)
