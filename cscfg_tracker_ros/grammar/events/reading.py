"""Reads one track's drive by one rule, on demand, and each leg only once."""

import math
from typing import Final

from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.legs import Leg
from cscfg_tracker_ros.grammar.events.matcher import Matches, RuleWatch
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.language.stretches import CastMember

_KEPT: Final = 24  # Watches of one reading; a limit on memory.


class Reading:
    """The watch of a rule at the start of each step. Nothing that was driven before `since` counts.

    The steps must have been cued by a watchlist that has the rule.
    """

    def __init__(self, rule: EventRule, drive: Drive, since: float) -> None:
        self.rule = rule
        self.drive = drive
        self.since = since
        self._watches: dict[Node, RuleWatch] = {}
        self._base: Node | None = None
        self._heads: dict[Node, tuple[float, int, Matches]] = {}

    def before(self, node: Node) -> RuleWatch:
        """Return the watch at the start of a step, or of a later settled one that has been read already."""
        if self._base is not None and node not in self._watches and node.depth < self._base.depth:
            node = self._base
        watches, matcher = self._watches, self.rule.matcher
        pending: list[tuple[Node, Node]] = []
        while node not in watches and node.parent is not None and node.step.entered > self.since:
            pending.append((node.parent, node))
            node = node.parent
        watch = watches.setdefault(node, RuleWatch())
        for parent, child in reversed(pending):
            # The leg before one on which a match can begin is read too, for the turn between the two.
            if watch.parses or self.begins(parent) or self.begins(child):
                watch = matcher.drive(watch, self._told(parent, self.drive.leg_into(child)))
                self.rule.pay()
            elif watch.history:
                watch = RuleWatch(met=watch.met)
            watches[child] = watch
            if child.settled:
                self._base = child
        if len(watches) > _KEPT and self._base is not None:
            self._watches = {key: kept for key, kept in watches.items() if key.depth >= self._base.depth - 1}
        return watch

    def matches(self, node: Node, time: float) -> Matches:
        """Return the latest matches of a drive that has got to a step, and on it as far as it has been seen.

        None is added until the oldest parse has taken the least time that the rule needs. Unless the rule is gradual,
        they stay the same until the next stretch.
        """
        matcher, drive = self.rule.matcher, self.drive
        steady = not (drive.tracklet.ended or matcher.gradual or node.lane[0] < 0)
        if steady and node in self._heads:
            cut, labelled, known = self._heads[node]
            if labelled == drive.labelled and (cut == math.inf or drive.reach(node, time) < cut):
                return known
        watch, cut = self.before(node), math.inf
        oldest = min([node.step.entered, *[parse.began for parse in watch.parses]]) if self.rule.cues.seconds else 0.0
        if self.rule.cues.seconds and time - oldest < self.rule.cues.seconds - 1e-3:
            return watch.met
        if watch.parses or self.begins(node):
            leg = self._told(node, drive.leg_so_far(node, time))
            watch = matcher.drive(watch, leg) if drive.tracklet.ended else matcher.so_far(watch, leg)
            self.rule.pay()
            cut = matcher.cutter.next_cut(node.lane, leg.marks[-1].along) if steady else cut
        if steady:
            self._heads = {} if len(self._heads) > _KEPT else self._heads
            self._heads[node] = cut, drive.labelled, watch.met
        return watch.met

    def begins(self, node: Node) -> bool:
        """Tell whether a match can begin on a step."""
        return self.rule in node.cued.begins

    def dressed(self, node: Node, leg: Leg) -> Leg:
        """Return a leg with all that the rule may ask of who drove it."""
        return leg._replace(cast=(self.drive.vehicle(leg.until), CastMember()))

    def _told(self, node: Node, leg: Leg) -> Leg:
        return self.dressed(node, leg.since(self.since))
