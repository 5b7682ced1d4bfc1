"""Judges what has been learnt of one sensor: it says what is wrong, keeps the events, and makes the findings."""

import logging
import math
from collections import deque
from typing import Any

from cscfg_tracker_ros.calibration.alignment import GOOD
from cscfg_tracker_ros.calibration.azimuth import RADIANS
from cscfg_tracker_ros.calibration.doppler import RateReading
from cscfg_tracker_ros.calibration.findings import MOST_EVENTS, Findings, findings_of, named
from cscfg_tracker_ros.calibration.learner import Learner
from cscfg_tracker_ros.calibration.model import HEADING
from cscfg_tracker_ros.calibration.navigation import Leap
from cscfg_tracker_ros.calibration.sweeps import LONGEST_REVISIT
from cscfg_tracker_ros.common.arrays import Floats

_PATIENCE = 30.0  # s for which traffic may lie off the roads before the log says so: a search usually ends sooner.
_TIME_TO_LEARN = 120.0  # s of scans, after which it is said that nothing could be learnt.
_NOTABLE_TURN = math.radians(0.3)

_WHERE = "the numbers are under `installation` in summary.json and /diagnostics"
_AMBIGUOUS = "the traffic lay off the roads, and several corrections fit the map; it needs to see more turns"
_OTHER_NOISE = f"the noise is not as radar.sigma_* state it, so the measured noise is used; {_WHERE}"
_OTHER_CLUTTER = f"false alarms are not as radar.false_alarms_per_scan states, so the measured rate is used; {_WHERE}"

_log = logging.getLogger(__name__)


class Review:
    """`findings` are the newest. `fault` says why no alert should be raised, or is "".

    It is told the `seconds` of scans so far, their `revisit`, the `false_alarms` stated for each, and any fault of the
    `platform`. `prefix` goes before each of its sentences, where there are several sensors.
    """

    def __init__(self, learner: Learner, sensor: str) -> None:
        self._learner, self._sensor = learner, sensor
        self.findings: Findings | None = None
        self.seconds = self.revisit = 0.0
        self.false_alarms = learner.settings.radar.false_alarms_per_scan
        self.fault = self.platform = self.prefix = ""
        self._off_roads_since = math.inf
        self._warnings: dict[str, str] = {}
        self._events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self._earlier: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)

    def warn(self, subject: str, text: str) -> str:
        if self._warnings.get(subject) != text:
            self._warnings[subject] = text
            _log.warning("%s%s", self.prefix, text)
        return text

    def note_correction(self, metres: float) -> None:
        self.warn("correction", f"a learnt correction moves the traffic by {metres:.0f} m onto the roads; {_WHERE}")

    def note_change(self, start: float, found: float, before: Floats, after: Floats) -> None:
        """Keep the correction that held until the stamp `start`, and say so if the heading has stepped."""
        self._earlier.append({"until": round(start, 3) - 0.001, "applied": named(before)})
        if abs(turn := after[HEADING] - before[HEADING]) > _NOTABLE_TURN:
            text = f"the heading has stepped, and its correction changes by {math.degrees(turn):+.1f}°"
            self._note("step", start, found, text)

    def note_leap(self, leap: Leap) -> None:
        text = f"the aircraft's position leapt by {leap.metres:.0f} m, which its velocity does not explain; "
        text += "the traffic bears the new one out" if leap.believed else "it is carried on by the velocity meanwhile"
        self._note("leap", leap.start, leap.end, text)

    def conclude(self, clock: float, reading: RateReading, *, is_last: bool = False) -> None:
        """Say what is wrong, and make the findings. `reading` is how the range rate is read."""
        learner, faults = self._learner, []
        is_checked = learner.settings.installation.check
        if convention := learner.azimuth.convention.cause:
            self.warn("azimuth", convention)
        if learner.noise.differs:
            self.warn("noise", _OTHER_NOISE)
        if learner.false_alarms.differs:
            self.warn("false alarms", _OTHER_CLUTTER)
        if self.platform:
            faults.append(self.warn("platform", self.platform))
        if learner.speeds.speed:
            faults.append(self.warn("speed", _too_fast(learner.speeds.speed)))
        if reading.cause:
            self.warn("range rate", reading.cause)
            faults += [] if reading.certain else [reading.cause]
        if learner.alignment.lost and is_checked:
            faults.append(_off_roads(learner))
            self._off_roads_since = min(self._off_roads_since, clock)
            if is_last or clock - self._off_roads_since >= _PATIENCE:
                self.warn("roads", faults[-1])
        else:
            self._off_roads_since = math.inf
            faults += [_AMBIGUOUS] * (learner.alignment.provisional and is_checked)
        self.fault = self.prefix + faults[0] if faults else ""
        trouble = "" if faults else self._trouble(clock)
        self.findings = {
            **findings_of(learner, self.false_alarms),
            "mended": [text for text in (convention, reading.cause * reading.certain) if text],
            "fault": self.fault,
            "trouble": trouble and self.prefix + self.warn("trouble", trouble),
            "sensor": self._sensor,
            "events": list(self._events),
            "earlier": list(self._earlier),
        }

    def _trouble(self, clock: float) -> str:
        """Return why the installation cannot be learnt, or ""."""
        learner, alignment = self._learner, self._learner.alignment
        if not learner.settings.installation.learn or not len(learner.streets.roadmap):
            return ""
        if not learner.is_borne_out and (self.seconds >= _TIME_TO_LEARN or self.revisit > 3 * LONGEST_REVISIT):
            why = "too little traffic is seen to drive on the roads"
            why += ", for a radar that looks so seldom" * (self.revisit > LONGEST_REVISIT / 4)
        elif alignment.poor_since is not None and clock - alignment.poor_since >= _TIME_TO_LEARN:
            is_poor = (alignment.on_road or 0.0) < GOOD
            why = "much of the traffic lies off the roads under any correction" if is_poor else "several fit the map"
        else:
            return ""
        return f"the installation cannot be learnt: {why}, so an error of its heading or position may go uncorrected"

    def _note(self, kind: str, start: float, end: float | None, text: str) -> None:
        """Keep an event, in place of one with the same start."""
        others = [event for event in self._events if (event["kind"], event["start"]) != (kind, start)]
        if len(others) == len(self._events):
            self._warnings.pop(kind, None)
        self._events = deque(others, MOST_EVENTS)
        self._events.append({"kind": kind, "start": start, "end": end, "text": self.prefix + self.warn(kind, text)})


def _off_roads(learner: Learner) -> str:
    """Return why most traffic may be off the roads."""
    causes = (
        "check the map, its origin, radar.ground_height, map.terrain, and that azimuth is counter-clockwise from east"
    )
    if learner.azimuth.may_be_radians and learner.azimuth.convention is not RADIANS:
        causes = f"no azimuth is above 6.3°, so azimuth_deg may hold radians; otherwise {causes}"
    learning = "no correction fits yet" if learner.settings.installation.learn else "installation.learn is off"
    return f"most of the traffic lies off the roads, and {learning}; {causes}"


def _too_fast(speed: float) -> str:
    return (
        f"vehicles seem to drive at {speed:.0f} m/s, which no car can; "
        "check the units of time, range and azimuth, and the platform's position"
    )
