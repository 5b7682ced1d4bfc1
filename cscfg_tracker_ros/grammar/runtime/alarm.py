"""Decides when a track's posteriors call for an alert."""

from collections.abc import Mapping

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.settings.grammar import GrammarSettings


class Alarm:
    """Goes off when 1 - p(normal) has stayed above the threshold, and again when another class has taken the lead.

    Two patterns can share the posterior for long, so neither need be sure. Without `normal` every vehicle makes some
    pattern, and the leading class itself must pass the threshold. The classes that are `silenced` were announced
    before a restart or a change of the rules, and are not announced again.
    """

    def __init__(self) -> None:
        self.silenced: set[str] = set()
        self.sounded: set[str] = set()
        self._announced = ""
        self._since: float | None = None

    def check(
        self, time: float, probabilities: Mapping[str, float], settings: GrammarSettings, *, ended: bool
    ) -> tuple[str, float] | None:
        """Return the class to alert on and the probability that passed the threshold, or None."""
        anomalous = 1.0 - probabilities[NORMAL] if NORMAL in probabilities else max(probabilities.values())
        leader = ""
        if anomalous > settings.alert_threshold:
            leader = max((name for name in probabilities if name != NORMAL), key=probabilities.__getitem__, default="")
        if leader in ("", self._announced) or leader in self.silenced:
            self._since = None
            return None
        self._since = time if self._since is None else min(self._since, time)
        if time - self._since < settings.alert_hold and not ended:
            return None
        self._announced, self._since = leader, None
        self.sounded.add(leader)
        return leader, anomalous
