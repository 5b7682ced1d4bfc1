"""A tracked scene with its truth: which vehicle each sighting really was, and so which links really hold."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.simulation.truth import Truth
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph

NOBODY = -1
_FURTHEST = 25.0  # The squared distance, in standard deviations, of a detection from its vehicle.
_VOTERS = 5  # Sightings that say which vehicle a track had before a moment, or after it.
_PURE = 0.8


@dataclass
class LabelledScene:
    """A graph, the vehicle of each of its sightings, and each vehicle's first and last place (2, 2) in view."""

    graph: Graph
    vehicles: Ints
    ends: dict[int, Floats]

    def __post_init__(self) -> None:
        self._rows: dict[int, Ints] = {}
        tracks = self.graph.tracks[self.graph.owners]
        for track in np.unique(tracks).tolist():
            self._rows[track] = np.flatnonzero((tracks == track) & (self.vehicles != NOBODY))

    def around(self, segment: int, time: float, *, after: bool) -> int:
        """Return the vehicle that a segment's track followed just before a time, or just after it."""
        rows = self._rows.get(int(self.graph.tracks[segment]), np.zeros(0, np.intp))
        place = int(np.searchsorted(self.graph.rows[rows, columns.TIME], time))
        near = rows[place : place + _VOTERS] if after else rows[max(place - _VOTERS, 0) : place][::-1]
        return Counter(self.vehicles[near].tolist()).most_common(1)[0][0] if len(near) else NOBODY

    def owners(self) -> list[int]:
        """Return the vehicle of each segment that clearly has one, and NOBODY for the others."""
        found = []
        for first, last in zip(self.graph.offsets[:-1].tolist(), self.graph.offsets[1:].tolist(), strict=True):
            vehicle, count = Counter(self.vehicles[first:last].tolist() or [NOBODY]).most_common(1)[0]
            found.append(vehicle if count >= max(_VOTERS, _PURE * (last - first)) else NOBODY)
        return found


def labelled(graph: Graph, truths: Sequence[Truth], footprint: Sequence[float]) -> LabelledScene:
    vehicles = np.full(len(graph.rows), NOBODY, np.intp)
    at: dict[float, list[int]] = defaultdict(list)
    for row, time in enumerate(graph.rows[:, columns.TIME].round(3).tolist()):
        at[time].append(row)
    ends: dict[int, Floats] = {}
    for truth in truths:
        rows = at[round(truth.time, 3)]
        if rows and len(truth.vehicles):
            distances = _distances(graph.rows[rows], truth.states)
            vehicles[rows] = np.where(distances.min(1) < _FURTHEST, truth.vehicles[distances.argmin(1)], NOBODY)
        inside = ((truth.states[:, :2] > footprint[:2]) & (truth.states[:, :2] < footprint[2:])).all(axis=1)
        for vehicle, place in zip(truth.vehicles[inside].tolist(), truth.states[inside, :2], strict=True):
            ends.setdefault(vehicle, np.array([place, place]))[1] = place
    return LabelledScene(graph, vehicles, ends)


def _distances(rows: Floats, states: Floats) -> Floats:
    """Return the squared distance of each detection from each true state, in standard deviations."""
    column = rows.T[:, :, None]
    cos, sin = np.cos(column[columns.BEARING]), np.sin(column[columns.BEARING])
    east, north = states[:, 0] - column[columns.SEEN_X], states[:, 1] - column[columns.SEEN_Y]
    along, across = east * cos + north * sin, north * cos - east * sin
    radial = states[:, 2] * cos + states[:, 3] * sin - column[columns.RADIAL] - column[columns.COUPLING] * across
    places = (along / column[columns.ALONG_ERROR]) ** 2 + (across / column[columns.ACROSS_ERROR]) ** 2
    distances: Floats = places + np.minimum(np.nan_to_num(radial / column[columns.RADIAL_ERROR]) ** 2, _FURTHEST / 2)
    return distances
