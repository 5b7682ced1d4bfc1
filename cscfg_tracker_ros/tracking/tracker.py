"""The base level as others use it: it screens and corrects each scan, runs the cycle on it, and takes answers."""

import traceback
from collections import Counter
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.calibration.front_end import FrontEnd
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import BaseUpdate, RoadPredictions, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.clutter_log import ClutterLog
from cscfg_tracker_ros.tracking.cycle import Cycle
from cscfg_tracker_ros.tracking.models.driving import DRIVING, Driving
from cscfg_tracker_ros.tracking.models.roads import network_of
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors
from cscfg_tracker_ros.tracking.screening import Screen
from cscfg_tracker_ros.tracking.traffic_file import Traffic, load_traffic, save_traffic


class BaseTracker:
    """Tracks vehicles on a roadmap. `run` is copied into the tracklets, to tell one tracker's life from another's.

    Ids begin above `last_id`. The calibration goes on from `learnt`, the `installation` of another's newest update.
    What was learnt of the town's traffic outlasts a jump of the clock, and goes on from another's `traffic`, or else
    from `tracker.traffic_from`. `driving` has the numbers of the motion model. `clutter` says where false alarms crowd.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        settings: Settings,
        run: int = 0,
        last_id: int = 0,
        *,
        learnt: Findings | None = None,
        traffic: Traffic | None = None,
        driving: Driving = DRIVING,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._settings = settings
        self._run = run
        self._map_id = roadmap.fingerprint
        self._network = network_of(roadmap)
        if settings.radar.footprint:
            self._network.prepare(*map(float, settings.radar.footprint))
        self._screen = Screen(self.counts, settings.tracker.max_detections)
        self._front_end = FrontEnd(roadmap, settings, self.counts, learnt)
        self._rng = np.random.default_rng(settings.tracker.seed)
        self._priors = TrafficPriors(
            self._network, load_traffic(settings.tracker, roadmap) if traffic is None else traffic
        )
        self._driving = driving
        self._cycle = Cycle(self._priors, driving, settings, self._rng, last_id)
        self.clutter = ClutterLog()
        self._time: float | None = None

    def configure(self, settings: Settings) -> None:
        """Take new values of the settings that can change while running."""
        self._settings = settings
        self._front_end.configure(settings)

    def step(self, observation: Observation) -> list[BaseUpdate]:
        """Take one scan. That gives one update, except around a stamp that is out of order."""
        longest = self._settings.tracker.max_unseen_time
        updates: list[BaseUpdate] = []
        for scan in self._screen.admit(observation, longest):
            if self._time is not None and not 0 <= scan.time - self._time <= longest:
                warn_and_count(
                    self.counts, "time_jumps", f"time jumped from {self._time:.3f} to {scan.time:.3f}; tracks end"
                )
                updates += map(self._front_end.annotate, self._end_all())
            updates += self._corrected(scan)
        return updates

    def finish(self) -> list[BaseUpdate]:
        """End every track. Scans may follow, and start new ones."""
        held = self._screen.flush(self._settings.tracker.max_unseen_time)
        updates = [update for scan in held for update in self._corrected(scan)]
        self._front_end.finish()
        if last := self._end_all():
            save_traffic(self.traffic(), self._settings.tracker, self._network.roadmap)
        return updates + [self._front_end.annotate(update) for update in last]

    def traffic(self) -> Traffic:
        """Return what has been learnt of the town's traffic, as plain values. A track teaches its turns as it ends."""
        return self._priors.counts()

    def apply(self, answer: RoadPredictions) -> None:
        """Take the meta level's predictions, and correct the weights of turns that were taken before they came."""
        if answer.run == self._run and answer.map_id == self._map_id:
            self._cycle.apply(answer, bool(self._settings.tracker.feedback))

    def _corrected(self, observation: Observation) -> list[BaseUpdate]:
        """Track a scan as the front end corrects it. Tracks end if it has begun to read the data in another way."""
        observation = self._front_end.correct(observation)
        ended = self._end_all() if self._front_end.jumped else []
        try:
            update = self._process(observation)
        except Exception as error:
            self._count_failure("failed_scans", f"every track ended at {observation.time:.3f}", error)
            empty = BaseUpdate(observation, (), Tracklets(observation.time, self._run, self._map_id, ()))
            return [*map(self._front_end.annotate, (*ended, empty, *self._end_all()))]
        return [self._front_end.annotate(update, ended)]

    def _process(self, observation: Observation) -> BaseUpdate:
        self._time, cycle = observation.time, self._cycle
        if self._front_end.shift is not None:
            cycle.relocate(self._front_end.shift)
        estimates, tracklets = cycle.step(observation, self._settings)
        for error in cycle.failures:
            self._count_failure("failed_tracks", f"a track ended at {observation.time:.3f}", error)
        if count := cycle.initiator.untracked:
            warn_and_count(self.counts, "untracked_detections", "tracker.max_tracks is reached", count=count)
        self.clutter.review(observation.time, cycle.initiator.patches())
        return BaseUpdate(observation, estimates, self._batch(observation.time, tracklets))

    def _count_failure(self, kind: str, outcome: str, error: Exception) -> None:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{error!r} at {Path(place.filename).name}:{place.lineno}"
        warn_and_count(self.counts, kind, f"{outcome} on a fault in the tracker, which is worth reporting: {cause}")

    def _batch(self, time: float, tracklets: tuple[Tracklet, ...]) -> Tracklets:
        who = self._cycle.identities
        return Tracklets(time, self._run, self._map_id, tracklets, "", who.take_changes(), who.doubts, who.take_lines())

    def _end_all(self) -> list[BaseUpdate]:
        if self._time is None:
            return []
        try:
            batch = self._batch(self._time, self._cycle.end_all())
        except Exception as error:
            self._count_failure("failed_scans", f"the routes that were open at {self._time:.3f} are lost", error)
            batch = Tracklets(self._time, self._run, self._map_id, ())
        self._cycle = Cycle(self._priors, self._driving, self._settings, self._rng, self._cycle.identities.last_id)
        self.clutter.review(self._time, [])
        self._time = None
        return [BaseUpdate(None, (), batch)]
