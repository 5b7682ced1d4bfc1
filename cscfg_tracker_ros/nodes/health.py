"""What a node says of itself on /diagnostics: rates, latencies, counts and present troubles."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

MEMORY = 5.0
"""Seconds for which a trouble shows in the status, and the least time between two log lines of one kind."""
LATENCIES_KEPT = 500
INPUTS_FOUND = "inputs found"
"""The key of the inputs that have a publisher, by their names before any namespace or remapping."""
_COUNT = "count: "


class _Trouble(NamedTuple):
    text: str
    level: bytes
    seen: float


class Health:
    """Gathers figures between reports. Its memory is bounded, since the kinds and the topics are."""

    def __init__(self) -> None:
        self._messages: Counter[str] = Counter()
        self._latencies: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=LATENCIES_KEPT))
        self._troubles: dict[str, _Trouble] = {}
        self._logged: dict[str, float] = {}
        self._reported_counts: Counter[str] = Counter()
        self._history = deque([(time.monotonic(), Counter[str]())], maxlen=10)
        self.longest_pause = 0.0

    def count_message(self, topic: str, number: int = 1) -> None:
        self._messages[topic] += number

    def add_latency(self, topic: str, seconds: float) -> None:
        self._latencies[topic].append(seconds)

    def add_trouble(self, kind: str, text: str, *, serious: bool) -> bool:
        """Note a trouble, and return whether it is time to log that kind again."""
        now = time.monotonic()
        self._troubles[kind] = _Trouble(text, DiagnosticStatus.ERROR if serious else DiagnosticStatus.WARN, now)
        due = now - self._logged.get(kind, -MEMORY) >= MEMORY
        if due:
            self._logged[kind] = now
        return due

    def forget(self) -> None:
        """Clear the troubles and the latencies."""
        self._troubles.clear()
        self._latencies.clear()

    def report(self, name: str, counts: Counter[str], facts: Mapping[str, object]) -> DiagnosticStatus:
        """Return the status. A count that has grown since the last report is a trouble too."""
        now = time.monotonic()
        self._troubles = {kind: found for kind, found in self._troubles.items() if now - found.seen < MEMORY}
        for kind in counts - self._reported_counts:
            self._troubles.setdefault(kind, _Trouble(kind, DiagnosticStatus.WARN, now))
        self._reported_counts = counts.copy()
        troubles = sorted(self._troubles.values(), key=lambda trouble: trouble.level, reverse=True)
        values = {**facts, **self._rates(now), **self._latency_figures()}
        values["longest garbage collection (ms)"] = 1000 * self.longest_pause
        values |= {_COUNT + kind: count for kind, count in sorted(counts.items())}
        return DiagnosticStatus(
            level=troubles[0].level if troubles else DiagnosticStatus.OK,
            name=name,
            message="; ".join(trouble.text for trouble in troubles) or "running",
            hardware_id="none",
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )

    def _rates(self, now: float) -> dict[str, float]:
        # Taken over several reports, so that a radar which scans every few seconds shows a steady rate.
        then, before = self._history[0]
        self._history.append((now, self._messages.copy()))
        return {f"rate of {topic} (Hz)": (n - before[topic]) / (now - then) for topic, n in self._messages.items()}

    def _latency_figures(self) -> dict[str, float]:
        figures: dict[str, float] = {}
        for topic, latencies in self._latencies.items():
            median, worst = np.percentile(latencies, [50, 99]) * 1000
            figures |= {f"latency of {topic}, median (ms)": median, f"latency of {topic}, 99% (ms)": worst}
        return figures


def counts_in(status: DiagnosticStatus) -> Counter[str]:
    """Return the counts that a status reports."""
    counts = (item for item in status.values if item.key.startswith(_COUNT))
    return Counter({item.key.removeprefix(_COUNT): int(item.value) for item in counts})


def _text(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else str(value)
