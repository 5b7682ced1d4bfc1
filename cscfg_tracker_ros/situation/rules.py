"""The operator's commands to the rules and zones of a running meta tracker."""

import json
from collections.abc import Callable, Sequence

from cscfg_tracker_ros.common.journal import note_command, note_fact
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.rule_set import RuleSet
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker


class RuleDesk:
    """A command returns a sentence that says what was done, or raises CscfgError and changes nothing.

    `tracker` gives the meta tracker of the moment. `text` is the set that was in force at the last `refresh`, as JSON.
    """

    def __init__(self, tracker: Callable[[], MetaTracker]) -> None:
        self._tracker = tracker
        self._shown: RuleSet | None = None
        self.text = ""

    def refresh(self) -> None:
        """Look for a change, since the tracker also drops a faulty rule by itself, and keep it with the results."""
        if (rules := self._tracker().rules) is not self._shown:
            self._shown, self.text = rules, rules.to_json()
            shown = json.loads(self.text)
            note_fact("rule_set", shown | {"rules": [rule for rule in shown["rules"] if rule["enabled"]]})

    def restore(self, text: str) -> None:
        """Put an earlier `text` in force."""
        tracker = self._tracker()
        if (rules := tracker.rules.restored(text)).version:
            tracker.take_rules(rules)

    def set_zone(self, time: float, name: str, outline: Sequence[float]) -> str:
        name, rules = name.strip(), self._tracker().rules
        done = f"zone {name} is {'deleted' if not outline else 'moved' if name in rules.zones else 'added'}"
        self._tracker().take_rules(rules.with_zone(name, outline) if outline else rules.without_zone(name))
        note_command(time, "zone", done, name=name, outline=outline)
        return done

    def set_rule(
        self, time: float, name: str, text: str, constants: Sequence[str], *, enabled: bool, remove: bool, check: bool
    ) -> str:
        """Each of `constants` is NAME=VALUE."""
        rules, values = self._tracker().rules, dict(map(_constant, constants))
        new = (
            rules.without_rule(name) if remove else rules.with_rule(name, text=text, enabled=enabled, constants=values)
        )
        if check:
            self._tracker().check_rules(new)
            return f"rule {name} would be accepted"
        self._tracker().take_rules(new)
        changes = ["written"] * bool(text) + [f"{key} = {value or 'as written'}" for key, value in values.items()]
        state = "removed" if remove else ("on" if enabled else "off") + f" ({', '.join(changes)})" * bool(changes)
        done = f"rule {name} is {state}"
        note_command(time, "rule", done, name=name, enabled=enabled, source=text, constants=values, remove=remove)
        return done


def _constant(assignment: str) -> tuple[str, str]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"a constant is set as NAME=VALUE, not {assignment!r:.60}")
    return name.strip(), value.strip()
