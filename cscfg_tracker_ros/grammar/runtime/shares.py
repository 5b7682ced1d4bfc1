"""Gives the rules that are met their place in a posterior, whose classes sum to one.

An event owes nothing to any class. But a program that reads only the posterior should still see it, so the rules that
are met share what would have been `normal`. A weighted pattern keeps all that it has.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.group_events import Group
from cscfg_tracker_ros.grammar.runtime.track_events import TrackEvents
from cscfg_tracker_ros.records import Explanation, Posterior


def with_rules(names: Iterable[str], weighted: Mapping[str, float], met: Mapping[str, float]) -> dict[str, float]:
    """Return the probability of each of `names`, given the weighted classes' and that of each rule's being met."""
    probabilities = {name: weighted.get(name, 0.0) for name in names}
    claims = {name: chance for name, chance in met.items() if name in probabilities and chance > 0}
    if claims:
        ordinary, some, total = probabilities[NORMAL], max(claims.values()), sum(claims.values())
        probabilities[NORMAL] = ordinary * (1 - some)
        probabilities.update({name: ordinary * some * chance / total for name, chance in claims.items()})
    return probabilities


class Shares:
    """Makes one track's posterior over all classes from its own, its strongest pair's, and the rules it has met."""

    def __init__(self) -> None:
        self._pair: Posterior | None = None
        self._groups: dict[str, Group] = {}
        self._made_from: tuple[object, ...] = ()
        self._made: Posterior | None = None

    def take_pair(self, posterior: Posterior) -> None:
        """Take the posterior over the weighted classes of a pair that the track is in."""
        known = self._pair
        same = known is None or (known.tracks == posterior.tracks and not known.ended)
        if same or (known is not None and posterior.probabilities[NORMAL] < known.probabilities[NORMAL]):
            self._pair = posterior

    def take_group(self, group: Group) -> None:
        if self._groups.get(group.name) is not group:
            self._groups[group.name], self._made = group, None

    def posterior(self, names: tuple[str, ...], own: Posterior, events: TrackEvents | None) -> Posterior:
        pair, made_from = self._pair, (names, own, self._pair, events.met if events else None)
        if self._made is not None and all(map(operator.is_, made_from, self._made_from)):
            return self._made
        weighted = own.probabilities
        if pair is not None:
            shares = {name: p for name, p in pair.probabilities.items() if name in names and name != NORMAL}
            weighted = {name: p * (1 - min(sum(shares.values()), 1.0)) for name, p in weighted.items()} | shares
        met = {name: group.probability for name, group in self._groups.items()} | (events.met if events else {})
        probabilities, why = with_rules(names, weighted, met), own.explanation
        leader = max(probabilities, key=probabilities.__getitem__) if own.ended else NORMAL
        if leader in self._groups:
            why = self._groups[leader].why
        elif events is not None and leader in events.met:
            why = events.explanation(leader)
        elif pair is not None and leader not in own.probabilities:
            why = pair.explanation
        self._made_from, self._made = made_from, Posterior(own.tracks, probabilities, own.ended, why)
        return self._made


def of_groups(pairs: list[Posterior], groups: Sequence[Group]) -> list[Posterior]:
    """Return the weighted posteriors of pairs, with those of the pairs and groups that have met a rule."""
    if not groups:
        return pairs
    found = {posterior.tracks: posterior for posterior in pairs}
    for tracks in dict.fromkeys(group.tracks for group in groups):
        own = [group for group in groups if group.tracks == tracks]
        weighted = found.get(tracks, Posterior(tracks, {NORMAL: 1.0}, ended=True))
        met = {group.name: group.probability for group in own}
        probabilities = with_rules([*weighted.probabilities, *met], weighted.probabilities, met)
        ended = weighted.ended and all(group.ended for group in own)
        why = weighted.explanation if weighted.explanation.text else own[-1].why
        found[tracks] = Posterior(tracks, probabilities, ended, why if ended else Explanation())
    return list(found.values())
