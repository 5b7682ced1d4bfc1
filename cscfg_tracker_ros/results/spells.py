"""The spells of a run in which no alert could be raised: the data was unsound, or there was none."""

import statistics
from collections import deque
from collections.abc import Iterable
from typing import Any

from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import BaseUpdate

SILENCE = 5.0
"""A radar is silent when no scan comes for this many seconds, and for this many of its usual intervals."""

_USUAL_OF = 25  # Intervals whose median is the usual one.


class Spells:
    """Follows the updates of a run. Each spell has `kind`, `start`, `end` and `text`, in the time of the scans."""

    def __init__(self) -> None:
        self._spells: list[dict[str, Any]] = []
        self._withheld: dict[str, Any] | None = None
        self._intervals: deque[float] = deque(maxlen=_USUAL_OF)
        self._unjudged: list[tuple[float, float]] = []
        self._run: int | None = None
        self.time: float | None = None
        """The stamp of the newest scan."""

    def add(self, update: BaseUpdate) -> None:
        if update.observation is None:
            return
        time, fault, before = update.tracklets.time, update.tracklets.fault, self.time
        if before is not None and update.tracklets.run != self._run:
            self.note("restart", min(before, time), time, "the base tracker started afresh, so every track ended")
        elif before is not None and time > before and isinstance(update.observation, Scan):
            self._add_interval(before, time)
        if self._withheld and time >= self._withheld["end"]:
            self._withheld["end"] = round(time, 6)
        if not fault:
            self._withheld = None
        elif self._withheld is None or time < self._withheld["end"] - 1e-6:
            self._withheld = self.note("withheld", time, time, f"no alert could be raised: {fault}")
        self._run, self.time = update.tracklets.run, time

    def note(self, kind: str, start: float, end: float, text: str) -> dict[str, Any]:
        self._spells.append({"kind": kind, "start": round(start, 6), "end": round(end, 6), "text": text})
        return self._spells[-1]

    def as_records(self, others: Iterable[dict[str, Any]] = ()) -> list[dict[str, Any]]:
        """Return the spells so far, with any others, in order of their start."""
        return sorted([*self._spells, *self._silences(), *others], key=lambda spell: (spell["start"], spell["kind"]))

    def _add_interval(self, start: float, end: float) -> None:
        """A gap among the first scans is judged only when the radar's usual interval is known."""
        self._intervals.append(end - start)
        if end - start > SILENCE:
            self._unjudged.append((start, end))
        if self._unjudged and len(self._intervals) == _USUAL_OF:
            self._spells += self._silences()
            self._unjudged = []

    def _silences(self) -> list[dict[str, Any]]:
        return [
            {"kind": "silent", "start": round(a, 6), "end": round(b, 6), "text": f"no scan came for {b - a:,.0f} s"}
            for a, b in self._unjudged
            if b - a > SILENCE * statistics.median_low(self._intervals)
        ]
