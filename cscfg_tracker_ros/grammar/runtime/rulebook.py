"""A rule set, compiled for the map. Whatever is as it was in the version before is kept, and so runs on."""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterable

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.grammar.events.rule import EventRule, try_out
from cscfg_tracker_ros.grammar.events.watchlist import Watchlist
from cscfg_tracker_ros.grammar.language.classes import NORMAL, TrajectoryClass, compile_classes
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.sources import about
from cscfg_tracker_ros.grammar.language.syntax import language_of
from cscfg_tracker_ros.grammar.rule_set import RuleSet
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier, note_overflow


class Rulebook:
    """The weighted classes of one vehicle in `classifier`, those of two in `pairs`, and the `rules` of language 2.

    A rule that is not as it was `before` reads what is driven from `time` on. Making a book changes nothing else.
    """

    def __init__(
        self,
        rule_set: RuleSet,
        geography: Geography,
        counts: Counter[str],
        before: "Rulebook | None" = None,
        time: float = -math.inf,
    ) -> None:
        self.names = rule_set.enabled
        self._counts, self._geography = counts, geography.with_zones(rule_set.zones)
        self._sources = {name: rule_set.source(name) for name in (NORMAL, *self.names)}
        self._grammar = rule_set.settings.grammar
        if before is not None:
            self._check_changes(rule_set, before)
        weighted = [name for name, source in self._sources.items() if name == NORMAL or language_of(source.text) == 1]
        self._classes = self._compile(weighted)
        self._weighted = [(name, self._sources[name], self._classes[name].zones) for name in weighted]
        self.rules: dict[str, EventRule] = {}
        for name in self.names:
            if name not in weighted:
                self._add_rule(name, before, max(time, rule_set.since.get(name, -math.inf)))
        if self.rules and NORMAL not in self.names:
            raise SettingError(f"grammar.classes: {min(self.rules)} is a class of language 2, so add {NORMAL} too")
        self.watchlist = Watchlist(self._geography, list(self.rules.values()))
        self.classifier: RouteClassifier
        self.pairs: RouteClassifier | None
        if before is not None and before._weighted == self._weighted:
            self.classifier, self.pairs = before.classifier, before.pairs
        else:
            self.classifier = self._classifier(rule_set, weighted, 1)
            self.pairs = self._classifier(rule_set, weighted, 2) if self.classifier.left_out else None
        since = {name: rule.since for name, rule in self.rules.items() if rule.since > -math.inf}
        self.rule_set: RuleSet = dataclasses.replace(rule_set, since=since)

    @property
    def meanings(self) -> dict[str, str]:
        """What each class is, in the words of its file."""
        return {name: about(self._sources[name].text) for name in self.names}

    def _check_changes(self, rule_set: RuleSet, before: "Rulebook") -> None:
        """Refuse to take a zone from a rule that needs it, and compile a rule that is changed but stays off."""
        for name in self.names:
            if name in before.names and self._sources[name] == before._sources[name]:
                for zone in before._classes[name].zones:
                    if zone.name not in self._geography.roadmap.zones:
                        self._check_without(name, zone.name)
        earlier = before.rule_set
        for name, change in rule_set.rule_changes.items() if rule_set.version == earlier.version + 1 else ():
            source = rule_set.source(name)
            if not change.enabled and (name not in earlier.names or source != earlier.source(name)):
                kind = compile_classes(self._geography, self._grammar, {name: source})[name]
                if kind.matched:
                    try_out(kind.matched)

    def _check_without(self, name: str, zone: str) -> None:
        try:
            self._compile([name])
        except RuleError as error:
            raise InputError(f"the rule {name} needs the zone '{zone}'; switch the rule off first") from error

    def _compile(self, names: Iterable[str]) -> dict[str, TrajectoryClass]:
        return compile_classes(self._geography, self._grammar, {name: self._sources[name] for name in names})

    def _add_rule(self, name: str, before: "Rulebook | None", since: float) -> None:
        kind = self._classes[name] = self._compile([name])[name]
        known = before.rules.get(name) if before else None
        if (
            before
            and known
            and (before._sources[name], before._classes[name].zones) == (self._sources[name], kind.zones)
        ):
            self.rules[name] = known
        elif kind.matched:
            self.rules[name] = EventRule(
                kind, kind.matched, since, functools.partial(note_overflow, self._counts, name)
            )

    def _classifier(self, rule_set: RuleSet, weighted: list[str], vehicles: int) -> RouteClassifier:
        grammar = dataclasses.replace(self._grammar, classes=tuple(name for name in self.names if name in weighted))
        settings = dataclasses.replace(rule_set.settings, grammar=grammar)
        classes = {name: self._classes[name] for name in weighted}
        on_fault = functools.partial(_note_fault, self._counts)
        roadmap = self._geography.roadmap
        return RouteClassifier(roadmap, settings, on_fault, vehicles=vehicles, counts=self._counts, loaded=classes)


def _note_fault(counts: Counter[str], error: RuleError) -> None:
    warn_and_count(counts, "faulty rules", str(error))
