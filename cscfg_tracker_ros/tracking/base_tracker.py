"""The base level's loop: predict, associate, update, start and end tracks, and report."""

import math
from collections import Counter

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.installation.front_end import FrontEnd
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import BaseUpdate, Estimate, RoadPredictions, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking import off_map
from cscfg_tracker_ros.tracking.association import weigh
from cscfg_tracker_ros.tracking.encounters import Encounters, Whereabouts
from cscfg_tracker_ros.tracking.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.lanes import lanes_of
from cscfg_tracker_ros.tracking.looks import Look, in_footprint, look_at
from cscfg_tracker_ros.tracking.motion import motion_over
from cscfg_tracker_ros.tracking.particle import ParticleFilter
from cscfg_tracker_ros.tracking.roster import Roster
from cscfg_tracker_ros.tracking.routes import Forest
from cscfg_tracker_ros.tracking.screening import Screen
from cscfg_tracker_ros.tracking.summary import summarise
from cscfg_tracker_ros.tracking.tracks import Track

# Densities per square metre: vehicles not yet seen at the start, new ones each second, and the false alarms that
# even a clean radar is allowed.
_UNSEEN_AT_FIRST, _ARRIVING, _FEWEST_FALSE_ALARMS = 5e-6, 1e-8, 5e-9
_NEGLIGIBLE, _COARSEST = 1e-5, 3e-3


class BaseTracker:
    """Tracks vehicles on a roadmap. `run` is copied into the tracklets, to tell one tracker's life from another's."""

    def __init__(self, roadmap: Roadmap, settings: Settings, run: int = 0) -> None:
        self.counts: Counter[str] = Counter()
        self._settings = settings
        self._run = run
        self._map_id = roadmap.fingerprint
        self._lanes = lanes_of(roadmap)
        self._forest = Forest(self._lanes)
        self._screen = Screen(self.counts)
        self._front_end = FrontEnd(roadmap, settings, self.counts)
        self._filter: GaussianSumFilter | ParticleFilter = GaussianSumFilter(self._forest)
        if settings.tracker.filter == "particle":
            rng = np.random.default_rng(settings.tracker.seed)
            self._filter = ParticleFilter(self._forest, settings.tracker.particles, rng)
        self._roster = Roster(self._forest)
        self._encounters = Encounters(self._forest, self._roster)
        self._time: float | None = None
        self._unseen = _UNSEEN_AT_FIRST

    def configure(self, settings: Settings) -> None:
        """Take new values of the settings that can change while running."""
        self._settings = settings
        self._front_end.configure(settings)

    def step(self, observation: Observation) -> list[BaseUpdate]:
        """Take one scan. That gives one update, except around a stamp that is out of order."""
        longest = self._settings.tracker.max_unseen_time
        updates = []
        for scan in self._screen.admit(observation, longest):
            if self._time is not None and not 0 <= scan.time - self._time <= longest:
                warn_and_count(
                    self.counts, "time_jumps", f"time jumped from {self._time:.3f} to {scan.time:.3f}; tracks end"
                )
                updates += self._end_all()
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
        if answer.run != self._run or answer.map_id != self._map_id:
            return
        if answer.resend:
            for track in self._roster.tracks + self._roster.lost:
                track.resend |= track.id in answer.resend
        if not self._settings.tracker.feedback:
            return
        factors: dict[int, float] = {}
        for prediction in answer.predictions:
            for key, factor in self._forest.predict(prediction).items():
                factors[key] = factors.get(key, 1.0) * factor
        if factors:
            scale = [factors.get(key, 1.0) for key in self._roster.mixture.hypothesis.tolist()]
            self._roster.mixture = self._roster.mixture.weighted(self._roster.mixture.weight * scale).normalised()

    def _corrected(self, observation: Observation) -> list[BaseUpdate]:
        """Track a scan as the front end corrects it. Tracks from before a large correction are on the wrong roads."""
        observation = self._front_end.correct(observation)
        ended = self._end_all() if self._front_end.jumped else []
        return [self._front_end.annotate(update) for update in (*ended, self._process(observation))]

    def _process(self, observation: Observation) -> BaseUpdate:
        interval = 0.0 if self._time is None else round(observation.time - self._time, 4)
        self._time = observation.time
        look = look_at(observation, self._settings.radar)
        self._unseen += _ARRIVING * interval
        newcomers = self._unseen * look.detection_probability
        self._unseen -= newcomers
        false_alarms = max(look.false_alarms, _FEWEST_FALSE_ALARMS)
        unclaimed = np.ones(len(look.positions))
        if self._roster.tracks:
            unclaimed = self._follow(look, observation.time, interval, newcomers + false_alarms)
        self._forest.time = observation.time
        self._start_tracks(look, unclaimed, newcomers / false_alarms)
        ended = self._roster.review(self._settings.tracker, look.area, blind_zone=look.blind_speed > 0)
        estimates, tracklets = self._report(look, observation.time, interval)
        batch = Tracklets(observation.time, self._run, self._map_id, (*tracklets, *ended))
        return BaseUpdate(observation, tuple(estimates), batch)

    def _follow(self, look: Look, time: float, interval: float, strangers: float) -> Floats:
        """Bring every track up to this scan, and return the chance that each detection belongs to none."""
        settings, tracks = self._settings.tracker, self._roster.tracks
        mixture = off_map.leave(self._roster.mixture, tracks, self._forest, interval)
        self._forest.time = time
        existence = np.array([track.survival(interval) for track in tracks])
        motion = motion_over(interval, settings.agility, settings.map_error)
        unseen = np.maximum(time - interval - np.array([track.seen for track in tracks]), 0.0)
        mixture = self._filter.predict(mixture, motion, _floor(existence), unseen)
        evidence = weigh(mixture, existence, look, self._lanes, strangers)
        verdicts = np.array([evidence.existence, evidence.detected, evidence.surprise]).T.tolist()
        for track, verdict in zip(tracks, verdicts, strict=True):
            track.observe(time, *verdict)
        mixture = self._filter.update(mixture, evidence, _floor(evidence.existence))
        self._roster.mixture = off_map.come_back(mixture, tracks, self._forest, interval, settings.map_error)
        return evidence.unclaimed

    def _start_tracks(self, look: Look, unclaimed: Floats, odds: float) -> None:
        """Start a tentative track on each detection that no track claims. `odds` are those of a new vehicle."""
        detections = (unclaimed > 0.5).nonzero()[0]
        room = max(self._settings.tracker.max_tracks - len(self._roster.tracks), 0)
        if len(detections) > room:
            warn_and_count(
                self.counts, "untracked_detections", "tracker.max_tracks is reached", count=len(detections) - room
            )
            detections = detections[:room]
        if len(detections):
            born, fit = off_map.first_sight(look, detections, self._lanes, self._settings.tracker.map_error)
            self._roster.start(born, unclaimed[detections] * odds * fit / (1 + odds * fit))

    def _end_all(self) -> list[BaseUpdate]:
        if self._time is None:
            return []
        batch = Tracklets(self._time, self._run, self._map_id, tuple(self._roster.end_all()))
        self._time, self._unseen = None, _UNSEEN_AT_FIRST
        return [BaseUpdate(None, (), batch)]

    def _report(self, look: Look, time: float, interval: float) -> tuple[list[Estimate], list[Tracklet]]:
        """Sum up each track, settle its route, and return what is to be published."""
        roster = self._roster
        estimates: list[Estimate] = []
        tracklets = [last for track in roster.lost if (last := track.last_tracklet(ended=False))]
        ruled_out: list[int] = []
        roster.mixture = roster.mixture.in_order()
        reported: dict[Track, Whereabouts] = {}
        summaries = zip(roster.tracks, summarise(roster.mixture, self._lanes), strict=True)
        for place, (track, (state, covariance, stopped, weights)) in enumerate(summaries):
            x, y, vx, vy = values = state.tolist()
            deviation = math.sqrt(abs(covariance[0, 0] + covariance[1, 1]))
            track.review(time, deviation, self._settings.tracker, blind_zone=look.blind_speed > 0)
            for key in track.settle(time, weights):
                ruled_out.append(key)
                del weights[key]
            best = self._forest.nodes[max(weights, key=weights.__getitem__)]
            track.outside = not in_footprint(self._settings.radar, x, y)
            track.surprised |= bool(self._lanes.dead_end[best.lane])
            if track.reported:
                estimates.append(Estimate(track.id, state, covariance, int(self._lanes.road[best.lane])))
                reported[track] = Whereabouts(place, (x, y), math.hypot(vx, vy), best)
            if tracklet := track.tracklet(weights, best, values, stopped, interval):
                tracklets.append(tracklet)
        if ruled_out:
            kept = np.isin(roster.mixture.hypothesis, ruled_out, invert=True)
            roster.mixture = roster.mixture.take(kept.nonzero()[0]).normalised()
        self._encounters.review(reported)
        return sorted(estimates, key=lambda estimate: estimate.track), tracklets


def _floor(existence: Floats) -> Floats:
    """Return the least weight worth keeping. Doubtful tracks, which most false alarms start, get less detail."""
    return _NEGLIGIBLE / np.maximum(existence, _NEGLIGIBLE / _COARSEST)
