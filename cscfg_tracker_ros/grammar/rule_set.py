"""The rules and zones in force: those of the settings, with what has been changed in flight.

A set never changes. Each change gives the next version, which `MetaTracker.take_rules` compiles and puts in force.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import shapely

from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.language.compiler import SUFFIX, builtin_folder
from cscfg_tracker_ros.grammar.language.sources import CLASS_NAME, Source, check_names, class_files, describe, source_of
from cscfg_tracker_ros.grammar.language.syntax import MAX_CHARACTERS
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.zones import inline_zone, zone_values
from cscfg_tracker_ros.settings import Settings

MAX_RULES = 500
MAX_ZONES = 1000
MAX_CORNERS = 2000
MAX_NAME = 100
"""Characters of the name of a rule or a zone."""


@dataclass(frozen=True)
class RuleChange:
    """What was set of a rule in flight. With no `text` it keeps that of its file.

    A constant that is "" has the value that the text gives it. `dropped` says why the tracker switched the rule off.
    """

    enabled: bool
    text: str = ""
    constants: Mapping[str, str] = field(default_factory=dict)
    dropped: str = ""


@dataclass(frozen=True)
class RuleSet:
    """`files` are the rules that came with the `settings`, and `map_zones` the zones. `version` counts the changes.

    An empty outline among `zone_changes` deletes a zone. `since` is when each rule that changed took effect.
    """

    settings: Settings
    files: Mapping[str, Source]
    map_zones: Mapping[str, shapely.Geometry]
    version: int = 0
    rule_changes: Mapping[str, RuleChange] = field(default_factory=dict)
    zone_changes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    since: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, roadmap: Roadmap, settings: Settings) -> "RuleSet":
        """Return the first version. Its files are read now, so one that is edited later changes nothing unasked."""
        check_names(settings)
        paths, files = class_files(settings), {}
        for name in paths:
            try:
                files[name] = source_of(name, paths, settings)
            except InputError:
                if name == NORMAL or name in settings.grammar.classes:
                    raise
        return cls(settings, files, dict(roadmap.zones))

    @property
    def names(self) -> tuple[str, ...]:
        """Every rule that can be switched on."""
        return tuple(dict.fromkeys([*self.files, *self.rule_changes]))

    @property
    def enabled(self) -> tuple[str, ...]:
        """The classes that are told apart."""
        changes = self.rule_changes
        named = dict.fromkeys([*self.settings.grammar.classes, *changes])
        return tuple(name for name in named if name not in changes or changes[name].enabled)

    @property
    def zones(self) -> dict[str, shapely.Geometry]:
        zones = {name: zone for name, zone in self.map_zones.items() if name not in self.zone_changes}
        return zones | {name: inline_zone(name, outline) for name, outline in self.zone_changes.items() if outline}

    def source(self, name: str) -> Source:
        """Return a rule's text and constants as they now are."""
        change = self.rule_changes.get(name, RuleChange(enabled=True))
        source = self.files.get(name, Source(Path(name + SUFFIX), ""))
        constants = {key: value for key, value in {**source.constants, **change.constants}.items() if value}
        if not change.text or change.text == source.text:
            return source._replace(constants=constants)
        return Source(Path(name + SUFFIX), change.text, constants, typed=True)

    def with_rule(
        self, name: str, text: str = "", *, enabled: bool = True, constants: Mapping[str, str] | None = None
    ) -> "RuleSet":
        """Write, change or switch a rule. Its text and its constants stay as they are, unless they are given.

        A constant that is "" goes back to the value in the text.
        """
        if not CLASS_NAME.fullmatch(name) or len(name) > MAX_NAME:
            raise InputError(
                f"a rule's name has up to {MAX_NAME} letters, digits, _ and -, so it cannot be {name!r:.60}"
            )
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"the rule {name} has over {MAX_CHARACTERS:,} characters")
        text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n") if text.strip() else ""
        if name not in self.names and not text:
            raise InputError(f"there is no rule '{name}'{nearest_hint(name, self.names) or '; give its text'}")
        if name not in self.names and len(self.rule_changes) >= MAX_RULES:
            raise InputError(f"there are {MAX_RULES} rules already; remove one")
        if name == NORMAL and not enabled and NORMAL in self.enabled:
            raise InputError(f"{NORMAL} stays on, since every other class is told from it")
        before = self.rule_changes.get(name, RuleChange(enabled))
        kept = dict(before.constants)
        if text:
            declared = describe(Path(builtin_folder(), name + SUFFIX), text).constants
            kept |= {key: "" for key in self.source(name).constants if key not in declared}
        given = {key.strip(): value.strip() for key, value in (constants or {}).items()}
        change = RuleChange(enabled, text or before.text, kept | given)
        return replace(self, version=self.version + 1, rule_changes={**self.rule_changes, name: change})

    def without_rule(self, name: str) -> "RuleSet":
        """Forget all that was set of a rule in flight. One that was written then is gone."""
        if name not in self.names:
            raise InputError(f"there is no rule '{name}'{nearest_hint(name, self.names)}")
        changes = {key: change for key, change in self.rule_changes.items() if key != name}
        return replace(self, version=self.version + 1, rule_changes=changes)

    def with_dropped(self, name: str, why: str) -> "RuleSet":
        """Switch off a rule that has failed."""
        change = replace(self.rule_changes.get(name, RuleChange(enabled=False)), enabled=False, dropped=why)
        return replace(self, version=self.version + 1, rule_changes={**self.rule_changes, name: change})

    def with_zone(self, name: str, outline: Sequence[float]) -> "RuleSet":
        """Add or move a zone. Its outline is in metres, in any form that `map.zones` takes."""
        if not name.strip() or len(name) > MAX_NAME or not name.isprintable() or '"' in name:
            raise InputError(f"a zone's name has 1 to {MAX_NAME} characters and no \", so it cannot be {name!r:.60}")
        if len(outline) > 2 * MAX_CORNERS:
            raise InputError(f"the zone {name} has over {MAX_CORNERS:,} corners")
        numbers = tuple(float(number) for number in outline)
        if not all(abs(number) < 1e8 for number in numbers):
            raise InputError(f"the zone {name} has a point that is not a number, or lies over 100,000 km away")
        if name not in self.zone_changes and len(self.zone_changes) >= MAX_ZONES:
            raise InputError(f"there are {MAX_ZONES:,} zones already; delete one")
        inline_zone(name, numbers)
        return replace(self, version=self.version + 1, zone_changes={**self.zone_changes, name: numbers})

    def without_zone(self, name: str) -> "RuleSet":
        """Delete a zone."""
        if name not in (zones := self.zones):
            raise InputError(f"there is no zone {name!r:.60}{nearest_hint(name, zones)}")
        changes = {key: outline for key, outline in self.zone_changes.items() if key != name}
        deleted = {name: ()} if name in self.map_zones else {}
        return replace(self, version=self.version + 1, zone_changes=changes | deleted)

    def to_json(self) -> str:
        """Return every rule and zone as people are shown them, and the `changes` that `restored` reads."""
        enabled = self.enabled
        changes = {
            "rules": {name: vars(change) for name, change in self.rule_changes.items()},
            "zones": self.zone_changes,
            "since": self.since,
        }
        rules = [self._shown(name, enabled=name in enabled) for name in self.names]
        zones = {name: zone_values(zone) for name, zone in self.zones.items()}
        return json.dumps({"version": self.version, "rules": rules, "zones": zones, "changes": changes})

    def restored(self, text: str) -> "RuleSet":
        """Return the settings of this set with the changes of another, from its `to_json`."""
        rules = RuleSet(self.settings, self.files, self.map_zones)
        try:
            stored = json.loads(text)
            changes = stored["changes"]
            for name, change in changes["rules"].items():
                constants = change["constants"]
                rules = rules.with_rule(name, change["text"], enabled=bool(change["enabled"]), constants=constants)
                rules = rules.with_dropped(name, str(change["dropped"])) if change["dropped"] else rules
            for name, outline in changes["zones"].items():
                if outline or name in rules.map_zones:
                    rules = rules.with_zone(name, outline) if outline else rules.without_zone(name)
            since = {str(name): float(time) for name, time in changes["since"].items() if math.isfinite(time)}
            return replace(rules, version=int(stored["version"]), since=since)
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"the stored rules and zones are damaged: {type(error).__name__}: {error}") from error

    def _shown(self, name: str, *, enabled: bool) -> dict[str, Any]:
        source, change = self.source(name), self.rule_changes.get(name)
        told = describe(Path(builtin_folder(), name + SUFFIX) if source.typed else source.path, source.text)
        return {
            "name": name,
            "enabled": enabled,
            "text": source.text,
            "constants": {**told.constants, **source.constants},
            "origin": "flight" if source.typed else "builtin" if source.path.parent == builtin_folder() else "file",
            "language": told.language,
            "vehicles": told.vehicles,
            "about": told.about,
            "dropped": change.dropped if change else "",
        }
