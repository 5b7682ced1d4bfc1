"""The record of a run with many vehicles: whom each track followed, and what the meta level said of it."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.experiments.paper.runs import GATE
from cscfg_tracker_ros.records import Alert, Frame

NO_VEHICLE = -1
_RESOLVED, _CLEAR_VOTE = 25.0, 1000
"""Which of two vehicles within so many metres a track is nearer to says nothing, so such scans only break ties."""


class Ledger:
    """For each track or pair, `classes` holds the last leading class."""

    def __init__(self) -> None:
        self.classes: dict[tuple[int, ...], str] = {}
        self.alerts: list[Alert] = []
        self._scans = 0
        self._followed: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)  # By track and scan: vehicle, votes.

    def add(self, frames: Iterable[Frame], vehicles: Ints, states: Floats) -> None:
        """Take the frames of one scan, with the numbers and true states of the vehicles."""
        crowded = set(vehicles[(cdist(states[:, :2], states[:, :2]) < _RESOLVED).sum(axis=1) > 1].tolist())
        for frame in frames:
            self._scans += 1
            estimates = frame.base.estimates
            distances = cdist(np.array([e.state[:2] for e in estimates]).reshape(-1, 2), states[:, :2])
            pairs = zip(*linear_sum_assignment(np.minimum(distances, GATE)), strict=True)
            followed = {row: int(vehicles[column]) for row, column in pairs if distances[row, column] < GATE}
            for row, estimate in enumerate(estimates):
                vehicle = followed.get(row, NO_VEHICLE)
                self._followed[estimate.track][self._scans] = vehicle, 1 if vehicle in crowded else _CLEAR_VOTE
            for posterior in frame.meta.posteriors:
                probabilities = posterior.probabilities
                self.classes[posterior.tracks] = max(probabilities, key=probabilities.__getitem__)
            self.alerts += frame.meta.alerts

    def followed_by(self, tracks: Iterable[int]) -> frozenset[int]:
        """Return the vehicles that some tracks followed most, together. Which was on which does not matter."""
        histories = [self._followed[track] for track in tracks]
        tally: Counter[frozenset[int]] = Counter()
        for scan in histories[0]:
            if all(scan in history for history in histories):
                vehicles, votes = zip(*(history[scan] for history in histories), strict=True)
                tally[frozenset(vehicles)] += min(votes)
        return tally.most_common(1)[0][0] if tally else frozenset([NO_VEHICLE])
