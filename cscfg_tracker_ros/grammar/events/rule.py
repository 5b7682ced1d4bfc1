"""A rule of language 2 while it runs, and the budget that keeps it from holding up the others."""

import math
from collections.abc import Callable
from typing import Final

from cscfg_tracker_ros.grammar.events.legs import whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.language.patterns import Pattern
from cscfg_tracker_ros.grammar.language.rules import RuleError

WORK_A_SECOND: Final = 50_000
"""Steps of parsing that a rule earns in each second of the scans' time: about a tenth of a core."""
WORK_A_TRACK_SECOND: Final = 200
"""What it earns besides for each track."""
MOST_SAVED: Final = 1_000_000
"""What it may save up, for a long drive that is read at once."""

_TRIAL_ROADS: Final = 3


class EventRule:
    """A rule that reads what is driven `since` some time. `credit` is what is left of its budget.

    Making one raises RuleError if a few roads are enough to break it. `fault` is the error that broke it later.
    """

    def __init__(self, kind: TrajectoryClass, pattern: Pattern, since: float, on_overflow: Callable[[], None]) -> None:
        try_out(pattern)
        self.name = kind.name
        self.vehicles = kind.vehicles
        self.cues = pattern.cues
        self.matcher = Matcher(pattern, on_overflow, overlapping=kind.vehicles > 1)
        self.since = since
        self.credit = float(MOST_SAVED)
        self.fault: RuleError | None = None
        self._paid = 0

    def earn(self, seconds: float, tracks: int) -> None:
        earned = seconds * (WORK_A_SECOND + WORK_A_TRACK_SECOND * tracks)
        self.credit = min(self.credit + earned, MOST_SAVED) if math.isfinite(earned) else MOST_SAVED

    def pay(self) -> None:
        """Pay for the parsing that has been done. Raise RuleError if the budget does not cover it."""
        self.credit, self._paid = self.credit - (self.matcher.work - self._paid), self.matcher.work
        if self.credit < 0:
            raise self.matcher.over_budget(f"it keeps taking over {WORK_A_SECOND:,} steps a second")


def try_out(pattern: Pattern) -> None:
    """Raise RuleError if a few roads are enough to break a rule."""
    matcher = Matcher(pattern)
    watch = matcher.begin(0.0)
    for road in range(min(_TRIAL_ROADS, len(pattern.geography.start))):
        watch = matcher.drive(watch, whole_leg(pattern.geography, Traversal(road), jumped=True))
