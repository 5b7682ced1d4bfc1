"""The state of the radar, the calibration and the trackers, in the words that the operator sees."""

from typing import Any, NamedTuple

from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.situation.clock import ScanClock

OK, WARN, ERROR = LEVELS = ("ok", "warn", "error")
SILENT = 5.0
"""Seconds without a report after which a node is taken to be down. Each reports twice a second."""
LONGEST_TEXT = 300

_FINITE = {"gmti_simulator", "recording_player"}
_SOURCES = ("radar_bridge", "stanag_bridge", *sorted(_FINITE))
_WITHOUT = {
    "base_tracker": "nothing is tracked",
    "meta_tracker": "no alert can be raised",
    "result_recorder": "nothing is recorded",
    "cot_gateway": "nothing reaches TAK",
}
_CALIBRATION = {
    "off": (OK, "learning is switched off"),
    "waiting": (WARN, "not yet checked against the map"),
    "as given": (OK, "fits the map as it was given"),
    "searching": (WARN, "the traffic lies off the roads; searching for a correction"),
    "provisional": (WARN, "a first correction is in use"),
    "learnt": (OK, "corrected to fit the map"),
}


class Indicator(NamedTuple):
    level: str
    text: str


class StatusBoard:
    """Wall times are those of any one steady clock. `ended` says that the newest update ended every track."""

    def __init__(self) -> None:
        self.clock = ScanClock()
        self.findings: Findings | None = None
        self.ended = False
        self._reports: dict[str, tuple[float, Indicator]] = {}

    def add_report(self, node: str, indicator: Indicator, now: float) -> None:
        if node in _SOURCES or node in _WITHOUT:
            self._reports[node] = now, indicator

    def status(self, now: float) -> dict[str, Any]:
        age = self.clock.age(now)
        parts = {"radar": self._radar(now), "calibration": self._calibration(), "trackers": self._trackers(now)}
        return {
            "age": None if age is None else round(age, 1),
            "stale": self.ended or self.clock.is_stale(now),
            "rate": round(self.clock.rate, 2),
            **{name: {"level": level, "text": text[:LONGEST_TEXT]} for name, (level, text) in parts.items()},
        }

    def _radar(self, now: float) -> Indicator:
        reports = (self._reports[node] for node in _SOURCES if node in self._reports)
        troubles = [indicator for heard, indicator in reports if indicator.level != OK and now - heard < SILENT]
        why, age = "".join(f"; {trouble.text}" for trouble in troubles), self.clock.age(now)
        if age is None:
            return Indicator(WARN, f"waiting for the first scan{why}")
        if self.ended and self._reports.keys() & _FINITE:
            return Indicator(WARN, f"the input has ended{why}")
        if self.ended or self.clock.is_stale(now):
            return Indicator(ERROR, f"no scan for {age:,.0f} s{why}")
        return _worst(troubles, "scanning")

    def _calibration(self) -> Indicator:
        if self.findings and self.findings["fault"]:
            return Indicator(ERROR, f"no alert can be raised: {self.findings['fault']}")
        state = self.findings["state"] if self.findings else "waiting"
        level, text = _CALIBRATION.get(state, (WARN, state))
        trouble = self.findings and self.findings.get("trouble")
        return Indicator(WARN, f"{text}: {trouble}") if trouble else Indicator(level, text)

    def _trackers(self, now: float) -> Indicator:
        troubles = []
        for node, loss in _WITHOUT.items():
            heard, indicator = self._reports.get(node, (None, None))
            if heard is not None and indicator and now - heard < SILENT:
                troubles += [Indicator(indicator.level, f"{node}: {indicator.text}")] * (indicator.level != OK)
            elif indicator or node.endswith("_tracker"):
                troubles.append(Indicator(ERROR, f"{node} does not answer, so {loss}"))
        return _worst(troubles, "running")


def _worst(troubles: list[Indicator], otherwise: str) -> Indicator:
    troubles = sorted(troubles, key=lambda trouble: -LEVELS.index(trouble.level))
    return (
        Indicator(troubles[0].level, "; ".join(text for _, text in troubles)) if troubles else Indicator(OK, otherwise)
    )
