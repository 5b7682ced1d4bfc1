"""The grammar as a cue: a vehicle that drives a pattern is on the track that turns as the pattern predicts.

Each link that would take such a vehicle off its likeliest path is an alternative. The few likeliest become rival
histories, which are sent to the meta level and so get predictions of their own. With D the logarithm of how much better
an alternative's turns were foreseen than the likeliest path's, and o its odds by all other cues, its link gains

    D - log((1 + Σ o' exp(D')) / (1 + Σ o')),

summed over the other alternatives, since the vehicle takes one at most. Turns that were never predicted gain nothing.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.history import History
from cscfg_tracker_ros.tracking.identity.segments import Link
from cscfg_tracker_ros.tracking.identity.vehicle import Vehicle

_MOST_RIVALS: Final = 3
_WORTH_A_RIVAL: Final = 0.01  # Odds, and
_WORTH_KEEPING: Final = 0.002  # those for one that has been made.
_ANSWERED: Final = 2.5  # s after which a history has its predictions.
_SUREST: Final = 12.0
_SAME_TURN: Final = 4.0  # s. A turn that was taken so shortly before a link may be the one at which the tracks met.


class _Alternative:
    def __init__(self, link: Link, hops: list[Link], gain: float) -> None:
        self.link = link
        self.hops = hops
        self.gain = min(max(gain, -_SUREST), _SUREST)
        chance = min(link.probability, 0.999)
        self.prior = chance / (1.0 - chance) * math.exp(-link.grammar)
        self.odds = self.prior * math.exp(self.gain)


def foresee(vehicle: Vehicle, time: float) -> None:
    """Weigh the alternatives of a vehicle by the predictions that have come, and choose its rivals."""
    if time - vehicle.home.made < _ANSWERED:
        return
    alternatives = _alternatives(vehicle, time)
    priors = 1.0 + sum([each.prior for each in alternatives])
    odds = 1.0 + sum([each.odds for each in alternatives])
    rivals: dict[Link, History] = {}
    for each in sorted(alternatives, key=_unlikeliness):
        each.link.grammar = each.gain - math.log(max(odds - each.odds, 1.0) / max(priors - each.prior, 1.0))
        known = vehicle.rivals.get(each.link)
        if len(rivals) < _MOST_RIVALS and each.odds > (_WORTH_A_RIVAL if known is None else _WORTH_KEEPING):
            hops = each.hops + [link for link in [each.link, *each.link.after.path()] if link.is_hop()]
            if known is not None and known.takes(hops):
                rivals[each.link] = known
            elif not vehicle.home.takes(hops):
                rivals[each.link] = vehicle.home.along(hops)
    vehicle.rivals = rivals


def _alternatives(vehicle: Vehicle, time: float) -> list[_Alternative]:
    found: list[_Alternative] = []
    hops: list[Link] = []
    gains, segment = vehicle.home.gains(), vehicle.anchor
    whole = _since(gains, -math.inf)
    while True:
        taken = segment.following
        for link in segment.links_out:
            own, rival = _since(gains, link.left - _SAME_TURN), vehicle.rivals.get(link)
            if link is taken:
                link.foreseen, link.grammar = own, 0.0
            elif rival is not None and time - rival.made >= _ANSWERED:
                link.foreseen = _since(rival.gains(), -math.inf) - whole + own
            elif link.foreseen_for != vehicle.key:
                link.foreseen = 0.0
            link.foreseen_for = vehicle.key
            if link is not taken:
                found.append(_Alternative(link, hops, link.foreseen - own))
        if taken is None:
            return found
        hops, segment = [*hops, taken] if taken.is_hop() else hops, taken.after


def _since(gains: list[tuple[float, float]], time: float) -> float:
    return sum([gain for when, gain in gains if when > time], 0.0)


def _unlikeliness(alternative: _Alternative) -> float:
    return -alternative.odds
