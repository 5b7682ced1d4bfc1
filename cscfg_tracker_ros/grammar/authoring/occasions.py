"""The time and the vehicles with which a rule is tried, since it may ask for a night or for a name."""

from typing import NamedTuple

from cscfg_tracker_ros.grammar.language.calendar import DAY
from cscfg_tracker_ros.grammar.language.patterns import Pattern
from cscfg_tracker_ros.grammar.language.stretch_words import Moment
from cscfg_tracker_ros.grammar.language.stretches import NOBODY, Cast, CastMember

_MONDAY = 1_780_272_000.0  # 1 June 2026, 00:00 UTC. Any week would do.
_SLOT = 600.0  # Seconds between the times of the week that are tried.


class Occasion(NamedTuple):
    """When a drive begins, and who drives it."""

    time: float = 0.0
    cast: Cast = NOBODY


def occasions(pattern: Pattern) -> list[Occasion]:
    """Return an occasion for each way in which the rule's tests of the calendar can come out, most that hold first."""
    compared = dict(reversed(pattern.compared))
    first, second = (
        CastMember(int(compared.get(f"{who}track", 0)), compared.get(f"{who}name", ""), compared.get(f"{who}mark", ""))
        for who in ("", "other_")
    )
    found: dict[tuple[bool, ...], float] = {}
    before: tuple[bool, ...] | None = None
    for slot in range(-1, round(7 * DAY / _SLOT)) if pattern.calendar else ():
        scope = Moment(pattern.geography, -1, 0, time=_MONDAY + slot * _SLOT, time_zone=pattern.time_zone)
        outcome = tuple([bool(test(scope)) for test in pattern.calendar])
        if outcome != before and (before is not None or outcome not in found):
            found[outcome] = scope.time  # The start of a spell, which leaves a drive the most time.
        before = outcome
    times = [found[outcome] for outcome in sorted(found, key=lambda outcome: -sum(outcome))]
    times += sorted(value + 1 for word, value in pattern.compared if word == "now")
    return [Occasion(time, (first, second)) for time in times or [0.0]]
