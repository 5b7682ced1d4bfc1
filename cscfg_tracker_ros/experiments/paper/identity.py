"""The measures that hold in queues, where the track nearest to a vehicle changes from scan to scan.

IDF1 (Ristani et al., 2016) gives each vehicle one track for good, so that the most scans are matched:

    IDF1 = 2 matched / (rows of truth + rows of tracks)

An alert points at a vehicle if its track was near that vehicle for most of the time just before.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.simulation.truth import Truth

MATCHED, POINTING = 25.0, 30.0
"""Metres within which a track's row matches a vehicle, and within which it counts towards pointing at one."""
JUST_BEFORE = 20.0
"""Seconds."""
EDGE = 5.0
"""Metres outside the footprint beyond which a row is not judged."""
PARKING_SPEED, RESTING_SPEED = 5.0, 1.0
"""Metres a second. A vehicle whose truth ends below the first has parked, and a track below the second stands."""

Rows = tuple[Ints, Floats]
"""The ids of one scan's tracks, and their x, y, vx, vy (n, 4)."""


class IdentityTally:
    """Compares the tracks of each scan with its truth.

    A row outside the `footprint` is not judged, and nor is one that stands where a vehicle has parked and left the
    truth. `matched` and `rows` are the sums of IDF1, and `patterns` holds the vehicles that are not normal.
    """

    def __init__(self, truths: Sequence[Truth], tracks: Sequence[Rows], footprint: Sequence[float] = ()) -> None:
        self._box = np.reshape(footprint or np.repeat([-np.inf, np.inf], 2), (2, 2)) + np.array([[-EDGE], [EDGE]])
        last = {v: (t.time, *state) for t in truths for v, state in zip(t.vehicles.tolist(), t.states, strict=True)}
        ends = np.array(list(last.values())).reshape(-1, 5)
        self._parked = ends[np.hypot(ends[:, 3], ends[:, 4]) < PARKING_SPEED, :3]
        self._near: dict[int, dict[float, list[int]]] = defaultdict(dict)  # By track and time: the patterns near it.
        self.patterns: set[int] = set()
        self.rows = 0
        together: Counter[tuple[int, int]] = Counter()
        for truth, (ids, states) in zip(truths, tracks, strict=True):
            distances = cdist(states[:, :2], truth.states[:, :2])
            judged = self._judged(truth.time, states, distances)
            ids, distances = ids[judged], distances[judged]
            rows, columns = np.nonzero(distances < MATCHED)
            together.update(zip(ids[rows].tolist(), truth.vehicles[columns].tolist(), strict=True))
            anomalous = np.array([name != NORMAL for name in truth.classes], dtype=bool)
            for track, near in zip(ids.tolist(), (distances < POINTING) & anomalous, strict=True):
                self._near[track][truth.time] = truth.vehicles[near].tolist()
            self.patterns.update(truth.vehicles[anomalous].tolist())
            self.rows += len(ids) + len(truth.vehicles)
        self.matched = _best_pairing(together)

    @property
    def idf1(self) -> float:
        return 2 * self.matched / max(self.rows, 1)

    def judge(self, alerts: Iterable[tuple[int, float]]) -> tuple[set[int], set[int]]:
        """Return the patterns that alerts (track, time) point at, and the tracks with an alert that points at none."""
        found: set[int] = set()
        false: set[int] = set()
        for track, time in alerts:
            if vehicles := set(self._pointed_at(track, time)):
                found |= vehicles
            else:
                false.add(track)
        return found, false

    def _pointed_at(self, track: int, time: float) -> Iterator[int]:
        times = [earlier for earlier in self._near[track] if earlier <= time + 1e-3]
        recent = [self._near[track][earlier] for earlier in times if earlier > times[-1] - JUST_BEFORE]
        scans = Counter(vehicle for vehicles in recent for vehicle in vehicles)
        return (vehicle for vehicle, count in scans.items() if count > len(recent) / 2)

    def _judged(self, time: float, states: Floats, distances: Floats) -> Bools:
        spots = self._parked[self._parked[:, 0] < time, 1:]
        on_a_spot = (cdist(states[:, :2], spots) < MATCHED).any(axis=1) & ~(distances < MATCHED).any(axis=1)
        inside = ((states[:, :2] >= self._box[0]) & (states[:, :2] <= self._box[1])).all(axis=1)
        return np.asarray(inside & ~(on_a_spot & (np.hypot(states[:, 2], states[:, 3]) < RESTING_SPEED)))


def _best_pairing(together: Counter[tuple[int, int]]) -> int:
    """Return the most scans that can be matched when each track and each vehicle has one partner."""
    if not together:
        return 0
    rows, columns = (np.unique(side, return_inverse=True)[1] for side in zip(*together, strict=True))
    scans = np.zeros((rows.max() + 1, columns.max() + 1))
    scans[rows, columns] = list(together.values())
    return int(scans[linear_sum_assignment(scans, maximize=True)].sum())
