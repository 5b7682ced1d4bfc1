"""The base level as others use it: it screens and corrects each scan, runs the cycle on it, and takes answers."""

from collections import Counter

import numpy as np

from cscfg_tracker_ros.calibration.findings import Findings
from cscfg_tracker_ros.calibration.front_end import FrontEnd
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import BaseUpdate, RoadPredictions, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.cycle import Cycle
from cscfg_tracker_ros.tracking.models.roads import network_of
from cscfg_tracker_ros.tracking.screening import Screen


class BaseTracker:
    """Tracks vehicles on a roadmap. `run` is copied into the tracklets, to tell one tracker's life from another's.

    Ids begin above `last_id`. The calibration goes on from `learnt`, the `installation` of another's newest update.
    """

    def __init__(
        self, roadmap: Roadmap, settings: Settings, run: int = 0, last_id: int = 0, *, learnt: Findings | None = None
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
        self._cycle = Cycle(self._network, settings.tracker, self._rng, last_id)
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
        return updates + [self._front_end.annotate(update) for update in self._end_all()]

    def apply(self, answer: RoadPredictions) -> None:
        """Take the meta level's predictions, and correct the weights of turns that were taken before they came."""
        if answer.run == self._run and answer.map_id == self._map_id:
            self._cycle.apply(answer, bool(self._settings.tracker.feedback))

    def _corrected(self, observation: Observation) -> list[BaseUpdate]:
        """Track a scan as the front end corrects it. Tracks from before a large correction are on the wrong roads."""
        observation = self._front_end.correct(observation)
        ended = self._end_all() if self._front_end.jumped else []
        return [self._front_end.annotate(self._process(observation), ended)]

    def _process(self, observation: Observation) -> BaseUpdate:
        interval = 0.0 if self._time is None else round(float(observation.time - self._time), 4)
        self._time = observation.time
        estimates, tracklets = self._cycle.step(observation, interval, self._settings)
        if count := self._cycle.untracked:
            warn_and_count(self.counts, "untracked_detections", "tracker.max_tracks is reached", count=count)
        return BaseUpdate(observation, estimates, self._batch(observation.time, tracklets))

    def _batch(self, time: float, tracklets: tuple[Tracklet, ...]) -> Tracklets:
        who = self._cycle.identities
        return Tracklets(time, self._run, self._map_id, tracklets, "", who.take_changes(), who.doubts, who.take_lines())

    def _end_all(self) -> list[BaseUpdate]:
        if self._time is None:
            return []
        batch = self._batch(self._time, self._cycle.end_all())
        self._cycle = Cycle(self._network, self._settings.tracker, self._rng, self._cycle.identities.last_id)
        self._time = None
        return [BaseUpdate(None, (), batch)]
