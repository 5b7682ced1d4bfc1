"""The calibration of one sensor: it takes each of its scans, and returns it corrected.

Scans are gathered, and learnt from in batches whose work is spread over the scans that follow. All of it is timed by
the scans' stamps, so a run can be repeated exactly. Batches are frequent while there is something to learn, and then
grow rare.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.calibration.alignment import SAME_FIT
from cscfg_tracker_ros.calibration.batch import batch_of
from cscfg_tracker_ros.calibration.correcting import Corrector, Shift, covered_area
from cscfg_tracker_ros.calibration.doppler import ZERO, RateReading
from cscfg_tracker_ros.calibration.findings import Findings, resume
from cscfg_tracker_ros.calibration.learner import MOST_DETECTIONS, Learner
from cscfg_tracker_ros.calibration.model import HEADING
from cscfg_tracker_ros.calibration.navigation import Navigation
from cscfg_tracker_ros.calibration.review import Review
from cscfg_tracker_ros.calibration.steps import StepWatch
from cscfg_tracker_ros.calibration.sweeps import LONGEST_REVISIT, Bursts, Sweeps
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import RANGE_RATE, Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_SHORTEST_PERIOD, _LONGEST_PERIOD = 4.9, 30.0  # s from one batch to the next.
_FEWEST_SWEEPS = 4  # In a batch, unless it has so many seconds and detections, which dots can use:
_ENOUGH_TIME, _ENOUGH_DETECTIONS = 11.0, 40
_LONGEST_BATCH = 60.0  # s, for a beam that never comes back.
_MANY_ZEROS = 20  # Range rates of exactly zero, with no other, that show an empty field.
_NO_CHANGE = Corrector()


class SensorCalibration:
    """Checks, learns and corrects, going on from the findings `learnt` if there are any. `review` says what it found.

    `jumped` and `shift` are those of `FrontEnd`, for the last scan.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings, name: str, learnt: Findings | None = None) -> None:
        self.learner = Learner(roadmap, settings, name)
        self.review = Review(self.learner, name)
        self.jumped = False
        self.shift: Shift | None = None
        self._schedule: deque[tuple[float, Floats]] = deque(resume(self.learner, learnt) if learnt else ())
        self._navigation, self._bursts, self._sweeps = Navigation(), Bursts(), Sweeps()
        self._watch, self._is_watching = StepWatch(self.learner.streets), False
        self._trusted = self.learner.given
        self._work: Iterator[None] | None = None
        self._zeros = 0 if settings.installation.check else -1  # Or -1, once any other range rate has come.
        self._last: Scan | None = None
        self._clock = self._steady_since = self._rest_until = 0.0
        self._period = _SHORTEST_PERIOD
        self._corrector = self._current()

    def correct(self, scan: Scan) -> Scan:
        """Return a scan as a perfect installation would have given it."""
        self.jumped, self.shift = False, None
        self._keep_time(scan)
        if self._zeros >= 0 and len(scan.detections):
            self._watch_zeros(scan)
        scan = self._navigate(scan)
        if self._bursts.is_one(scan):
            return self._apply(scan)
        self._gather(scan)
        if self._work is not None and next(self._work, True):
            self._work = None
        corrected = self._apply(scan)
        if self._is_watching and (step := self._watch.add(self._clock, corrected, self.learner.settings)):
            correction = self.learner.alignment.correction.copy()
            correction[HEADING] += step.turn
            self._note_change(step.time, self.learner.alignment.correction, correction)
            self._change_to(correction)
            corrected = self._apply(scan)
        return corrected

    def finish(self) -> None:
        """Check the scans that are still waiting, so that a short recording is checked too."""
        for _ in self._work or ():
            pass
        for _ in self._learn() if self._sweeps.looks else ():
            pass
        self.review.conclude(self._clock, self._reading(), is_last=True)
        self._work, self.jumped, self.shift = None, False, None

    def _keep_time(self, scan: Scan) -> None:
        """Move the clock, which never runs back, and take up each correction that was handed over when it is due."""
        is_first, step = self._last is None, 0.0 if self._last is None else scan.time - self._last.time
        self._last = scan
        self._clock += step if step >= 0 else 2 * LONGEST_REVISIT
        self.review.seconds += step if 0 <= step <= 3 * LONGEST_REVISIT else 0.0
        while self._schedule and self._schedule[0][0] <= scan.time:
            start, correction = self._schedule.popleft()
            if not is_first:
                self.review.note_change(start, scan.time, self.learner.alignment.correction, correction)
            self._change_to(correction)

    def _note_change(self, clock: float, before: Floats, after: Floats) -> None:
        now = self._last.time if self._last else 0.0
        self.review.note_change(now - (self._clock - clock), now, before, after)

    def _change_to(self, correction: Floats) -> None:
        learner = self.learner
        learner.take_over(correction)
        self._sweeps, self._work, self._watch = Sweeps(), None, StepWatch(learner.streets)
        self._is_watching, self._trusted = learner.settings.installation.learn, correction
        self._corrector = self._current()
        self.review.conclude(self._clock, self._reading())
        self._pace(changed=True)

    def _navigate(self, scan: Scan) -> Scan:
        settings, leap = self.learner.settings, self._navigation.leap
        mended = self._navigation.mend(self._clock, scan, lambda it: self._watch.fit(self._apply(it), settings))
        if not settings.installation.check:
            return scan
        if self._navigation.leap is not leap and self._navigation.leap:
            self.review.note_leap(self._navigation.leap)
            self.review.conclude(self._clock, self._reading())
        return mended

    def _apply(self, scan: Scan) -> Scan:
        if self._corrector is _NO_CHANGE:
            return scan
        return self._corrector.apply(scan, self._navigation.acceleration, self.learner.settings.radar)

    def _reading(self) -> RateReading:
        return ZERO if self._zeros >= _MANY_ZEROS else self.learner.doppler.reading

    def _watch_zeros(self, scan: Scan) -> None:
        """No radar gives exactly zero for long, so such range rates are set aside until another comes."""
        before = self._zeros
        self._zeros = -1 if scan.detections[:, RANGE_RATE].any() else before + len(scan.detections)
        if self._zeros >= _MANY_ZEROS:
            self.review.warn("range rate", ZERO.cause)
        if (before > 0) != (self._zeros > 0):
            self._corrector = self._current()

    def _gather(self, scan: Scan) -> None:
        sweeps = self._sweeps
        if self._clock < self._rest_until or not sweeps.add(self._clock, self._navigation.acceleration, scan):
            return
        wanted = _SHORTEST_PERIOD if sweeps.detections > MOST_DETECTIONS / 2 else self._period
        # If the traffic stays lost the checks must find out why, and they need chains.
        is_stuck = self.learner.alignment.lost and self._clock - self._steady_since > _LONGEST_BATCH
        is_full = sweeps.detections >= _ENOUGH_DETECTIONS and not is_stuck
        is_long = sweeps.duration >= (_ENOUGH_TIME if is_full else _LONGEST_BATCH)
        if sweeps.duration >= wanted and (sweeps.whole >= _FEWEST_SWEEPS or is_long) and self._work is None:
            self._rest_until = sweeps.looks[0].time + self._period
            self._work = self._learn()

    def _learn(self) -> Iterator[None]:
        sweeps, self._sweeps = self._sweeps, Sweeps()
        learner, review, radar = self.learner, self.review, self.learner.settings.radar
        review.revisit = sweeps.revisit
        review.false_alarms = statistics.fmean(self._false_alarms(look.scan) for look in sweeps.looks[-10:])
        if learner.settings.installation.check and (fault := self._navigation.fault()) is not None:
            review.platform = fault
        before, moved = learner.alignment, False
        if len(batch := batch_of(sweeps.looks, radar, review.revisit)):
            if self._zeros > 0:
                batch = batch.with_rate(batch.rate + math.nan)
            changed = before.changed
            yield from learner.take(batch, len(sweeps.looks), review.false_alarms)
            self.jumped, moved = learner.alignment is not before, learner.alignment.moved > SAME_FIT
            if before.changed > changed and self._is_watching:
                self._note_change(before.changed, self._trusted, before.correction)
        last = self._last or sweeps.looks[-1].scan
        probe = Scan(last.time, last.phase_centre, np.array([[1e4, 0.0, 0.0]]), ground_height=last.ground_height)
        was_sound, was = not review.fault, self._apply(probe)
        self._corrector = self._current()
        if moved:
            self.shift = Shift(was, self._apply(probe), radar)
            review.note_correction(learner.alignment.moved)
        if moved or self.jumped:
            self._watch, self._is_watching = StepWatch(learner.streets), False
        if learner.is_borne_out and learner.alignment.poor_since is None:
            self._is_watching, self._trusted = learner.settings.installation.learn, learner.alignment.correction
        review.conclude(self._clock, self._reading())
        self._pace(changed=moved or self.jumped or was_sound != (not review.fault))

    def _false_alarms(self, scan: Scan) -> float:
        radar = self.learner.settings.radar
        if scan.false_alarm_density is not None and (area := covered_area(scan, radar)):
            return scan.false_alarm_density * area
        return radar.false_alarms_per_scan

    def _pace(self, *, changed: bool) -> None:
        """Wait the longer for the next batch, the longer nothing has changed."""
        alignment = self.learner.alignment
        if changed:
            self._steady_since = self._clock
        # A learnt correction holds only for the courses flown so far, and so is renewed more often.
        share = 0.04 if alignment.learnt or alignment.unsure or self.review.fault else 0.7
        longest = _LONGEST_PERIOD if alignment.on_road is not None else 2 * _SHORTEST_PERIOD
        self._period = min(max(share * (self._clock - self._steady_since), _SHORTEST_PERIOD), longest)
        self._rest_until = min(self._rest_until, self._clock + self._period * (not changed))

    def _current(self) -> Corrector:
        learner = self.learner
        alignment, clutter = learner.alignment, learner.false_alarms
        is_given = not alignment.correction[:-1].any()
        along, radial, across = alignment.doubt
        corrector = Corrector(
            learner.azimuth.convention,
            ZERO if self._zeros > 0 else learner.doppler.reading,
            () if is_given else tuple(alignment.correction.tolist()),
            tuple(learner.noise.factors.tolist()),
            (along, math.hypot(radial, learner.lock.doubt), across),
            clutter.per_scan if clutter.differs else None,
            clutter.area if clutter.differs else 0.0,
            0.0 if is_given else learner.lock.chance,
        )
        return _NO_CHANGE if corrector == _NO_CHANGE else corrector
