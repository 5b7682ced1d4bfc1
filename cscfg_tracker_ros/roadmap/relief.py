"""The heights along a map's roads.

A road follows the ground, except on a bridge or in a tunnel. There it runs at an even slope between the places where
it meets the ground again, also through junctions: each point off the ground has the mean height of its neighbours,
weighted by one over their distance.
"""

import logging
from collections import Counter

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints, offsets_of, ragged
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.terrain import Terrain

FINEST, COARSEST = 5.0, 25.0
"""Limits in metres on the spacing of heights along a road, which is otherwise that of the terrain's cells."""

_log = logging.getLogger(__name__)


class Relief:
    """Road r has `heights` at `distances` along it, both at `offsets[r] : offsets[r + 1]`.

    `counts` says how many roads have heights that were guessed, and why.
    """

    def __init__(self, roadmap: Roadmap, terrain: Terrain) -> None:
        self.terrain = terrain
        first, last = roadmap.point_offsets[:-1], roadmap.point_offsets[1:] - 1
        road_of = np.arange(len(roadmap)).repeat(last + 1 - first)
        # Each point stands for the segment that it starts. A road's last point starts none, and is sampled once.
        steps = np.diff(roadmap.points, axis=0, append=roadmap.points[-1:])
        steps[last] = 0.0
        lengths = np.hypot(*steps.T)
        samples = np.ceil(lengths / np.clip(terrain.spacing, FINEST, COARSEST)).astype(np.intp)
        samples[last] = 1
        samples[first[roadmap.lengths == 0]] = 1
        segment, nth = ragged(np.zeros_like(samples), samples)
        share = nth / samples[segment]
        places = roadmap.points[segment] + share[:, None] * steps[segment]

        self.offsets = offsets_of(np.bincount(road_of[segment], minlength=len(roadmap)))
        before = lengths.cumsum() - lengths
        self.distances: Floats = (before - before[first][road_of])[segment] + share * lengths[segment]
        self.distances[self.offsets[1:] - 1] = roadmap.lengths
        self.heights = terrain.heights(places)
        if (aloft := self._aloft(roadmap)).any():
            self._span(roadmap, aloft)
        self.counts = _count_gaps(terrain, places, road_of[segment])

    def _aloft(self, roadmap: Roadmap) -> Bools:
        """Return whether the way from each sample to the next is on a bridge or in a tunnel."""
        aloft = np.zeros(len(self.distances) - 1, dtype=bool)
        middles = (self.distances[:-1] + self.distances[1:]) / 2
        for road in range(len(roadmap)):
            for start, end in (*roadmap.bridges(road), *roadmap.tunnels(road)):
                links = slice(self.offsets[road], self.offsets[road + 1] - 1)
                aloft[links] |= (start <= middles[links]) & (middles[links] <= end)
        return aloft

    def _span(self, roadmap: Roadmap, aloft: Bools) -> None:
        """Solve for the heights of the samples that touch no road on the ground. Roads share a sample at a vertex."""
        node = len(roadmap.vertices) + np.arange(len(self.heights))
        size = len(roadmap.vertices) + len(node)
        node[self.offsets[:-1]], node[self.offsets[1:] - 1] = roadmap.start, roadmap.end
        grounded = ~aloft
        grounded[self.offsets[1:-1] - 1] = False
        ends = np.array([node[:-1], node[1:]])
        free = np.setdiff1d(ends[:, aloft], ends[:, grounded])
        if not len(free):
            return
        weights = np.tile(1 / np.maximum(np.diff(self.distances)[aloft], 0.01), 2)
        links = coo_matrix((weights, (ends[:, aloft].ravel(), ends[::-1, aloft].ravel())), (size, size)).tocsr()[free]
        level = np.zeros(size)
        level[node] = self.heights
        slack = 1e-10  # A structure that nowhere meets a road on the ground lies at the mean height under it.
        pull = slack * level[free]
        level[free] = 0.0
        balance = diags(np.ravel(links.sum(axis=1)) + slack) - links[:, free]
        level[free] = spsolve(balance.tocsc(), links @ level + pull)
        self.heights = level[node]


def _count_gaps(terrain: Terrain, places: Floats, roads: Ints) -> Counter[str]:
    in_hole, outside = terrain.gaps(places)
    if outside.all():
        raise InputError(f"the terrain {terrain.path} does not cover the map; check the file and the map's origin")
    counts: Counter[str] = Counter()
    for where, guess, found in (
        ("over holes in", "are filled in from the rim", in_hole),
        ("outside", "are those of its edge", outside),
    ):
        if count := len(np.unique(roads[found])):
            counts[f"roads {where} the terrain"] = count
            _log.warning("%s: %d roads run %s the file; their heights %s", terrain.path, count, where, guess)
    return counts
