"""Takes each scan on its way to the tracker, and returns it corrected by the calibration of its sensor."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

from cscfg_tracker_ros.calibration.correcting import Shift, without_repeats
from cscfg_tracker_ros.calibration.findings import MOST_SENSORS, Findings, by_sensor, joined, read_findings
from cscfg_tracker_ros.calibration.sensor import SensorCalibration
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_GONE = 30.0  # s of silence, after which a sensor's faults no longer withhold the alerts of the others.


class FrontEnd:
    """Checks, learns and corrects. `counts` gets what was dropped or guessed.

    It goes on from `learnt`, the findings of another front end: for each sensor, and by time where one has stepped.

    `jumped` says that the last scan was read quite unlike the one before it, so that the tracks are void and should
    end. `shift` says that a correction has just moved the traffic onto other roads, and moves the tracks' states with
    it; otherwise it is None. `fault` says why no alert should be raised, or is "".
    """

    def __init__(
        self, roadmap: Roadmap, settings: Settings, counts: Counter[str], learnt: Findings | None = None
    ) -> None:
        self._roadmap, self._settings, self._counts = roadmap, settings, counts
        counts.update(roadmap.relief.counts if roadmap.relief else {})
        try:
            self._learnt = by_sensor(read_findings(learnt)) if learnt else {}
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            raise InputError("`learnt` must be the `installation` of a summary or of an update") from error
        self._sensors: dict[str, SensorCalibration] = {}
        self._heard: dict[str, float] = {}
        self._news: Findings | None = None
        self.jumped, self.fault = False, ""
        self.shift: Shift | None = None

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        for sensor in self._sensors.values():
            sensor.learner.settings = settings

    def correct(self, scan: Observation) -> Observation:
        """Return a scan as a perfect installation would have given it. Its stamp must have been screened."""
        self.jumped, self.shift = False, None
        if not isinstance(scan, Scan):
            return scan
        if len(scan.detections) > 1 and (single := without_repeats(scan)) is not scan:
            repeats, scan = len(scan.detections) - len(single.detections), single
            text = "dropped a detection that its scan holds twice; were two copies of a log joined?"
            warn_and_count(self._counts, "repeated_detections", text, count=repeats)
        if (sensor := self._sensors.get(scan.sensor) or self._add(scan.sensor)) is None:
            text = f"scans of more than {MOST_SENSORS} sensors came, and those of the rest are not calibrated"
            warn_and_count(self._counts, "uncalibrated_scans", text)
            return scan
        before, heard = sensor.review.findings, len(self._heard)
        self._heard = {name: time for name, time in self._heard.items() if abs(scan.time - time) < _GONE}
        self._heard[scan.sensor] = scan.time
        scan = sensor.correct(scan)
        if len(self._heard) == 1:  # Otherwise the tracks are the other sensors' too.
            self.jumped, self.shift = sensor.jumped, sensor.shift
        if sensor.review.findings is not before or len(self._heard) != heard:
            self._sum_up()
        return scan

    def annotate(self, update: BaseUpdate, ended: Sequence[BaseUpdate] = ()) -> BaseUpdate:
        """Return an update with the fault, with any new findings, and with the tracks that `ended` at a jump."""
        fault = self.fault or ("the installation was corrected" if self.jumped else "")
        if not fault and self._news is None:
            return update
        news, self._news = self._news, None
        items = (*update.tracklets.tracklets, *(item for last in ended for item in last.tracklets.tracklets))
        lines = (*(line for last in ended for line in last.tracklets.segments), *update.tracklets.segments)
        tracklets = dataclasses.replace(update.tracklets, tracklets=items, fault=fault, segments=lines)
        return dataclasses.replace(update, tracklets=tracklets, installation=news)

    def finish(self) -> None:
        """Check the scans that are still waiting, so that a short recording is checked too."""
        self.jumped, self.shift = False, None
        for sensor in self._sensors.values():
            sensor.finish()
        self._sum_up()

    def _add(self, name: str) -> SensorCalibration | None:
        if len(self._sensors) >= MOST_SENSORS:
            return None
        self._sensors[name] = SensorCalibration(self._roadmap, self._settings, name, self._learnt.get(name))
        for other, sensor in self._sensors.items() if len(self._sensors) > 1 else ():
            sensor.review.prefix = f"sensor {other or 'with no name':.40}: "
        return self._sensors[name]

    def _sum_up(self) -> None:
        self.fault = next(filter(None, (self._sensors[name].review.fault for name in self._heard)), "")
        found = {name: sensor.review.findings for name, sensor in self._sensors.items() if sensor.review.findings}
        if found:
            # What was handed over of a sensor that has not been heard yet is handed on.
            others = {name: findings for name, findings in self._learnt.items() if name not in found}
            self._news = joined(found | others, self.fault)
