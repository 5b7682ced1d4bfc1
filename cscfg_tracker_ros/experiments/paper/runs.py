"""One tracker on one trial, and the measures that are taken of it."""

import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.oracle import Oracle
from cscfg_tracker_ros.experiments.paper.trials import CLASSES, Trial, simulated
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import Estimate, Frame
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.truth import Truth
from cscfg_tracker_ros.tracking.tracker import BaseTracker

DEFAULT, PARTICLE, STONE_SOUP = "gaussian_sum", "particle", "stone_soup"
GRAMMAR, NO_FEEDBACK, ROUTE_KNOWN = "grammar", "no feedback", "route known"
GATE = 50.0
"""Metres. A scan with no track this near is lost, and counts with an error of GATE²."""
SETTLING = 15.0
"""Seconds in which a track may start and find its direction before its error counts."""
SURE = 0.9
CHI_SQUARE_95 = 9.488
"""For 4 degrees of freedom."""

Step = Callable[[Scan, Truth], Sequence[Estimate]]
Posteriors = dict[int, Mapping[str, float]]


class NearestTrack(NamedTuple):
    """The track nearest to the vehicle at one scan, or None; its error; and its posterior for each of CLASSES."""

    time: float
    estimate: Estimate | None
    error: Floats
    posterior: list[float]


@dataclass(frozen=True)
class TrialRun:
    """A job: `tracker`, with `feedback` from the grammar, from nothing or from the true route, on a trial."""

    trial: Trial
    tracker: str = DEFAULT
    feedback: str = GRAMMAR

    def __call__(self, base: Settings) -> Result:
        scenario = self.trial.scenario(base)
        posteriors: Posteriors = {}
        step, finish = self._start(scenario, posteriors)
        sightings = [_sighting(truth, step(scan, truth), posteriors) for scan, truth in simulated(self.trial)]
        finish()
        result = self.trial.labels | accuracy(sightings) | {"sigma_range": scenario.settings.radar.sigma_range}
        if self.feedback == GRAMMAR:
            result |= recognition(sightings, posteriors, self.trial.trajectory_class) | {"laps": _laps(scenario)}
        return result

    def _start(self, scenario: Scenario, posteriors: Posteriors) -> tuple[Step, Callable[[], None]]:
        """Return what takes each scan, and what ends the tracks. Both keep `posteriors` up to date."""
        if self.tracker == STONE_SOUP:
            module = require("cscfg_tracker_ros.experiments.stone_soup", "the comparison", package="stonesoup")
            peer = module.StoneSoupTracker(scenario.settings)
            return lambda scan, _: peer.step(scan), lambda: None
        values = {"tracker.filter": self.tracker, "tracker.feedback": self.feedback != NO_FEEDBACK}
        settings = scenario.settings.with_values(values | {"tracker.seed": self.trial.seed})
        if self.feedback != GRAMMAR:
            return _with_oracle(BaseTracker(scenario.roadmap, settings), Oracle(scenario.trips[0].route)), lambda: None
        pipeline = Pipeline(scenario.roadmap, settings)

        def note(frames: Sequence[Frame]) -> Sequence[Estimate]:
            posteriors.update((p.tracks[0], p.probabilities) for frame in frames for p in frame.meta.posteriors)
            return frames[-1].base.estimates if frames else ()

        def finish() -> None:
            note(pipeline.finish())

        return lambda scan, _: note(pipeline.step(scan)), finish


def accuracy(sightings: Sequence[NearestTrack]) -> Result:
    """Return sums over the scans after SETTLING: the squared error, the scans lost, and the NEES of the rest."""
    scored = [sighting for sighting in sightings if sighting.time >= SETTLING]
    held = [(sighting.error, sighting.estimate.covariance) for sighting in scored if sighting.estimate]
    errors = np.array([error for error, _ in held]).reshape(-1, 4)
    covariances = np.array([covariance for _, covariance in held]).reshape(-1, 4, 4) + 1e-9 * np.eye(4)
    nees = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
    lost = len(scored) - len(held)
    return {
        "scans": len(scored),
        "held": len(held),
        "lost": lost,
        "error": float((errors**2).sum()) + lost * GATE**2,
        "nees": float(nees.sum()),
        "inside": int((nees <= CHI_SQUARE_95).sum()),
    }


def recognition(sightings: Sequence[NearestTrack], final: Posteriors, true_class: str) -> Result:
    """Return whether the last track ends in the true class, the normalised detection delay, and the posteriors.

    The delay is the share of the drive gone when the true class passes SURE for good. It is 1 if the class is wrong.
    """
    tracks = [sighting.estimate.track for sighting in sightings if sighting.estimate]
    ending = final.get(tracks[-1], {}) if tracks else {}
    correct = bool(ending) and max(ending, key=ending.__getitem__) == true_class
    column = CLASSES.index(true_class)
    unsure = [index for index, sighting in enumerate(sightings) if sighting.posterior[column] <= SURE]
    detected = sightings[min(unsure[-1] + 1, len(sightings) - 1)].time if unsure else 0.0
    each_second = {int(sighting.time): np.round(sighting.posterior, 4).tolist() for sighting in sightings}
    return {
        "correct": correct,
        "delay": detected / sightings[-1].time if correct else 1.0,
        "times": list(each_second),
        "posteriors": list(each_second.values()),
        "ending": [ending.get(name, 0.0) for name in CLASSES],
    }


def _with_oracle(tracker: BaseTracker, oracle: Oracle) -> Step:
    """A tracker whose feedback is off ignores the oracle, and is then the classical VSIMM."""

    def step(scan: Scan, truth: Truth) -> Sequence[Estimate]:
        estimates: Sequence[Estimate] = ()
        for update in tracker.step(scan):
            tracker.apply(oracle.predict(update.tracklets, int(truth.roads[0])))
            estimates = update.estimates
        return estimates

    return step


def _sighting(truth: Truth, estimates: Sequence[Estimate], posteriors: Posteriors) -> NearestTrack:
    errors = np.array([estimate.state for estimate in estimates]).reshape(-1, 4) - truth.states[0]
    distances = np.hypot(errors[:, 0], errors[:, 1])
    if not (distances < GATE).any():
        return NearestTrack(truth.time, None, np.zeros(4), [1 / len(CLASSES)] * len(CLASSES))
    nearest = int(distances.argmin())
    posterior = posteriors.get(estimates[nearest].track, {})
    chances = [posterior.get(name, 1 / len(CLASSES)) for name in CLASSES]
    return NearestTrack(truth.time, estimates[nearest], errors[nearest], chances)


def _laps(scenario: Scenario) -> list[tuple[float, float, str]]:
    """Return when each lap starts and ends, and a letter for its block."""
    trip, blocks = scenario.trips[0], {frozenset(block.roads) for block in scenario.town.blocks}
    times = np.interp([0, *scenario.roadmap.lengths[list(trip.route)].cumsum()], trip.distances, trip.times).tolist()
    letters: dict[frozenset[int], str] = {}
    laps, place = [], 0
    while place < len(trip.route):
        roads = frozenset(trip.route[place : place + 4])
        if roads in blocks:
            letter = letters.setdefault(roads, string.ascii_uppercase[len(letters)])
            laps.append((times[place], times[place + 4], letter))
        place += 4 if roads in blocks else 1
    return laps
