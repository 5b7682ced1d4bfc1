"""Takes each scan on its way to the tracker, and returns it corrected.

Scans are gathered, and learnt from in batches whose work is spread over the scans that follow. All of it is timed by
the scans' stamps, so a run can be repeated exactly. Batches are frequent while there is something to learn, and then
grow rare.
"""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from cscfg_tracker_ros.calibration.alignment import SAME_FIT
from cscfg_tracker_ros.calibration.batch import batch_of
from cscfg_tracker_ros.calibration.chains import LONGEST_LINK
from cscfg_tracker_ros.calibration.checks import platform_fault
from cscfg_tracker_ros.calibration.correcting import Corrector, covered_area, without_repeats
from cscfg_tracker_ros.calibration.doppler import ZERO
from cscfg_tracker_ros.calibration.findings import (
    AMBIGUOUS,
    OTHER_CLUTTER,
    OTHER_NOISE,
    Findings,
    corrected,
    findings_of,
    off_roads,
    too_fast,
)
from cscfg_tracker_ros.calibration.learner import MOST_DETECTIONS, Learner
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.radar.scan import RANGE_RATE, Observation, Scan
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_SHORTEST_PERIOD, _LONGEST_PERIOD = 4.9, 30.0  # s from one batch to the next.
_FEWEST_SCANS = 4  # In a batch.
_CLOSEST, _CLOSEST_WHEN_BUSY, _BUSY = 0.35, 0.9, 30  # s between the scans of a batch, and the detections of a busy one.
_HARDEST_TURN = 20.0  # m/s². A platform that seems to accelerate harder has jumped.
_MANY_ZEROS = 20  # Range rates of exactly zero, with no other, that show an empty field.
_PATIENCE = 30.0  # s for which traffic may lie off the roads before the log says so: a search usually ends sooner.
_NO_CHANGE = Corrector()

_log = logging.getLogger(__name__)


class FrontEnd:
    """Checks, learns and corrects. `counts` gets what was dropped or guessed.

    `jumped` says that the last scan was corrected quite unlike the one before it. Tracks from before then are on the
    wrong roads, and should end. `fault` says why no alert should be raised, or is "".
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, counts: Counter[str]) -> None:
        self._counts, self._settings = counts, settings
        counts.update(roadmap.relief.counts if roadmap.relief else {})
        self._learner = Learner(roadmap, settings)
        self._work: Iterator[None] | None = None
        self._gathered: list[tuple[float, complex, Scan]] = []
        self._detections = 0
        self._zeros = 0 if settings.installation.check else -1  # Or -1, once any other range rate has come.
        self._stamp: float | None = None
        self._clock = self._steady_since = self._rest_until = self._false_alarms = 0.0
        self._period = _SHORTEST_PERIOD
        self._motion_time, self._velocity, self._acceleration = -math.inf, 0j, 0j
        self._off_roads_since = math.inf
        self._warnings: dict[str, str] = {}
        self._news: Findings | None = None
        self.jumped, self.fault, self._platform = False, "", ""
        self._corrector = self._current()

    def configure(self, settings: Settings) -> None:
        self._settings = self._learner.settings = settings

    def correct(self, scan: Observation) -> Observation:
        """Return a scan as a perfect installation would have given it. Its stamp must have been screened."""
        self.jumped = False
        if not isinstance(scan, Scan):
            return scan
        if len(scan.detections) > 1 and (single := without_repeats(scan)) is not scan:
            repeats, scan = len(scan.detections) - len(single.detections), single
            text = "dropped a detection that its scan holds twice; were two copies of a log joined?"
            warn_and_count(self._counts, "repeated_detections", text, count=repeats)
        if self._zeros >= 0 and len(scan.detections):
            self._watch_zeros(scan)
        self._gather(scan)
        if self._work is not None and next(self._work, True):
            self._work = None
        corrector = self._corrector
        return scan if corrector is _NO_CHANGE else corrector.apply(scan, self._acceleration, self._settings.radar)

    def annotate(self, update: BaseUpdate, ended: Sequence[BaseUpdate] = ()) -> BaseUpdate:
        """Return an update with the fault, with any new findings, and with the tracks that `ended` at a jump."""
        fault = self.fault or ("the installation was corrected" if self.jumped else "")
        if not fault and self._news is None:
            return update
        news, self._news = self._news, None
        items = (*update.tracklets.tracklets, *(item for last in ended for item in last.tracklets.tracklets))
        tracklets = dataclasses.replace(update.tracklets, tracklets=items, fault=fault)
        return dataclasses.replace(update, tracklets=tracklets, installation=news)

    def finish(self) -> None:
        """Check the scans that are still waiting, so that a short recording is checked too."""
        self.jumped = False
        for _ in self._work or ():
            pass
        for _ in self._learn() if self._gathered else ():
            pass
        if self._stamp is not None:
            self._off_roads_since -= _PATIENCE
            self._review()
        self._work = None

    def _watch_zeros(self, scan: Scan) -> None:
        """No radar gives exactly zero for long, so such range rates are set aside until another comes."""
        before = self._zeros
        self._zeros = -1 if scan.detections[:, RANGE_RATE].any() else before + len(scan.detections)
        if self._zeros >= _MANY_ZEROS:
            self._warn("range rate", ZERO.cause)
        if (before > 0) != (self._zeros > 0):
            self._corrector = self._current()

    def _gather(self, scan: Scan) -> None:
        step = 0.0 if self._stamp is None else scan.time - self._stamp
        self._stamp = scan.time
        self._clock += step if 0 <= step <= LONGEST_LINK else 2 * LONGEST_LINK
        waited = self._clock - self._motion_time
        if waited < (_CLOSEST_WHEN_BUSY if len(scan.detections) > _BUSY else _CLOSEST):
            return
        velocity = complex(*scan.phase_centre.velocity.tolist()[:2])
        acceleration = (velocity - self._velocity) / waited
        self._acceleration = acceleration if abs(acceleration) < _HARDEST_TURN else 0j
        self._motion_time, self._velocity = self._clock, velocity
        if self._clock < self._rest_until:
            return
        self._gathered.append((self._clock, self._acceleration, scan))
        self._detections += len(scan.detections)
        wanted = _SHORTEST_PERIOD if self._detections > MOST_DETECTIONS / 2 else self._period
        began = self._gathered[0][0]
        if self._clock - began >= wanted and len(self._gathered) >= _FEWEST_SCANS and self._work is None:
            self._rest_until = began + self._period
            self._work = self._learn()

    def _learn(self) -> Iterator[None]:
        gathered, self._gathered, self._detections = self._gathered, [], 0
        radar, learner, last = self._settings.radar, self._learner, gathered[-1][2]
        density, area = last.false_alarm_density, covered_area(last, radar)
        self._false_alarms = density * area if density is not None and area else radar.false_alarms_per_scan
        if self._settings.installation.check:
            states = np.array([(scan.phase_centre.position, scan.phase_centre.velocity) for _, _, scan in gathered])
            fault = platform_fault(np.array([row[0] for row in gathered]), *(states[..., :2] @ (1, 1j)).T)
            self._platform = self._platform if fault is None else fault
        before = learner.alignment
        if len(batch := batch_of(gathered, radar)):
            if self._zeros > 0:
                batch = batch.with_rate(batch.rate + math.nan)
            yield from learner.take(batch, len(gathered), self._false_alarms)
            self.jumped = learner.alignment is not before or learner.alignment.moved > SAME_FIT
            if learner.alignment.moved > SAME_FIT:
                _log.warning("%s", corrected(learner.alignment.moved))
        self._corrector = self._current()
        was_sound = not self.fault
        self._review()
        self._pace(changed=self.jumped or was_sound != (not self.fault))

    def _pace(self, *, changed: bool) -> None:
        """Wait the longer for the next batch, the longer nothing has changed."""
        alignment = self._learner.alignment
        if changed:
            self._steady_since = self._clock
        # A learnt correction holds only for the courses flown so far, and so is renewed more often.
        share = 0.04 if alignment.learnt or alignment.unsure or self.fault else 0.7
        longest = _LONGEST_PERIOD if alignment.on_road is not None else 2 * _SHORTEST_PERIOD
        self._period = min(max(share * (self._clock - self._steady_since), _SHORTEST_PERIOD), longest)
        self._rest_until = min(self._rest_until, self._clock + self._period)

    def _current(self) -> Corrector:
        learner = self._learner
        alignment, clutter = learner.alignment, learner.false_alarms
        corrector = Corrector(
            learner.azimuth.convention,
            ZERO if self._zeros > 0 else learner.doppler.reading,
            tuple(alignment.correction.tolist()) if alignment.correction[:-1].any() else (),
            tuple(learner.noise.factors.tolist()),
            alignment.doubt,
            *((clutter.per_scan, clutter.area) if clutter.differs else ()),
        )
        return _NO_CHANGE if corrector == _NO_CHANGE else corrector

    def _review(self) -> None:
        """Say what is wrong, and make the findings."""
        learner, faults = self._learner, []
        reading = ZERO if self._zeros >= _MANY_ZEROS else learner.doppler.reading
        if convention := learner.azimuth.convention.cause:
            self._warn("azimuth", convention)
        if learner.noise.differs:
            self._warn("noise", OTHER_NOISE)
        if learner.false_alarms.differs:
            self._warn("false alarms", OTHER_CLUTTER)
        if self._platform:
            faults.append(self._warn("platform", self._platform))
        if learner.speeds.speed:
            faults.append(self._warn("speed", too_fast(learner.speeds.speed)))
        if reading.cause:
            self._warn("range rate", reading.cause)
            faults += [] if reading.certain else [reading.cause]
        if learner.alignment.lost and self._settings.installation.check:
            faults.append(off_roads(learner))
            self._off_roads_since = min(self._off_roads_since, self._clock)
            if self._clock - self._off_roads_since >= _PATIENCE:
                self._warn("roads", faults[-1])
        else:
            self._off_roads_since = math.inf
            faults += [AMBIGUOUS] * (learner.alignment.provisional and self._settings.installation.check)
        self.fault = faults[0] if faults else ""
        mended = [convention, reading.cause * reading.certain]
        self._news = findings_of(learner, self._false_alarms, [text for text in mended if text], self.fault)

    def _warn(self, subject: str, text: str) -> str:
        if self._warnings.get(subject) != text:
            self._warnings[subject] = text
            _log.warning("%s", text)
        return text
