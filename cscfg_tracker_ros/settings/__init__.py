"""Every setting, declared once with its type, unit, range, default and help."""

import dataclasses
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cscfg_tracker_ros.errors import SettingError, nearest_hint
from cscfg_tracker_ros.settings.console import ConsoleSettings
from cscfg_tracker_ros.settings.cot import CotSettings
from cscfg_tracker_ros.settings.declaration import Declaration, declared_in
from cscfg_tracker_ros.settings.driver import DriverSettings
from cscfg_tracker_ros.settings.grammar import GrammarSettings
from cscfg_tracker_ros.settings.input import InputSettings
from cscfg_tracker_ros.settings.installation import InstallationSettings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.settings.node import NodeSettings
from cscfg_tracker_ros.settings.player import PlayerSettings
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.settings.simulator import SimulatorSettings
from cscfg_tracker_ros.settings.stanag import StanagSettings
from cscfg_tracker_ros.settings.tracker import TrackerSettings


@dataclass(frozen=True)
class Settings:
    """All settings, by section. Build them with `with_values`, which checks each value."""

    map: MapSettings = field(default_factory=MapSettings)
    radar: RadarSettings = field(default_factory=RadarSettings)
    tracker: TrackerSettings = field(default_factory=TrackerSettings)
    grammar: GrammarSettings = field(default_factory=GrammarSettings)
    simulator: SimulatorSettings = field(default_factory=SimulatorSettings)
    driver: DriverSettings = field(default_factory=DriverSettings)
    input: InputSettings = field(default_factory=InputSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    installation: InstallationSettings = field(default_factory=InstallationSettings)
    console: ConsoleSettings = field(default_factory=ConsoleSettings)
    player: PlayerSettings = field(default_factory=PlayerSettings)
    stanag: StanagSettings = field(default_factory=StanagSettings)
    cot: CotSettings = field(default_factory=CotSettings)

    def with_values(self, values: Mapping[str, object]) -> "Settings":
        """Return a copy with these values, given by dotted name or as nested mappings.

        A section's `__post_init__` checks the values that must agree with each other.
        """
        changes: dict[str, dict[str, Any]] = {}
        for name, value in _flatten(values):
            declaration, entry = find_declaration(name)
            section, key = declaration.name.split(".")
            changed = changes.setdefault(section, {})
            checked = declaration.check(value, entry)
            if entry:
                checked = {**changed.get(key, getattr(getattr(self, section), key)), entry: checked}
            changed[key] = checked
        sections = {name: dataclasses.replace(getattr(self, name), **changed) for name, changed in changes.items()}
        return dataclasses.replace(self, **sections)

    def as_values(self) -> dict[str, object]:
        """Return every value by its dotted name, in the form that `with_values` takes."""
        return dict(_flatten(dataclasses.asdict(self)))


def declarations() -> dict[str, Declaration]:
    """Return the declaration of every setting, by name."""
    sections = typing.get_type_hints(Settings)
    return {name: found for prefix, kind in sections.items() for name, found in declared_in(kind, prefix).items()}


def find_declaration(name: str) -> tuple[Declaration, str]:
    """Return the declaration behind a dotted name and, for a mapping, the entry that it names."""
    known = declarations()
    parts = name.split(".", 2)
    declaration = known.get(".".join(parts[:2]))
    entry = "".join(parts[2:])
    if declaration is None or (entry and not declaration.is_mapping):
        hint = nearest_hint(name, known) or nearest_hint(f"radar.{name}", known)
        raise SettingError(f"unknown setting '{name}'{hint}")
    if declaration.is_mapping and not entry:
        raise SettingError(f"{name} is set one entry at a time, as {name}.NAME")
    return declaration, entry


def _flatten(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
