"""The whole graph of a recording, read back from the lines of segments.jsonl, and solved at once."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.tracking.identity.graph.lines import line_of, packed, unpacked
from cscfg_tracker_ros.tracking.identity.graph.solver import Solution, Solver
from cscfg_tracker_ros.tracking.identity.graph.traits import evidence
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights

Record = dict[str, Any]

_ADDED = "added"  # Ends a link that a person made. Those come last, so that the others keep their numbers.
_ROUNDS = 14  # The evidence of a segment reaches so many links far.
_AT_ONCE = 2000  # Segments whose traits are weighed in one go, which bounds the memory.


class Links(NamedTuple):
    """Each link's two segments, by their places in the graph, its weights, and when and where it leaves the first."""

    before: Ints
    after: Ints
    weight: Floats
    grammar: Floats
    left: Floats
    x: Floats
    y: Floats


class Graph:
    """`segments` are in the order of their ids, in which every link leads forwards.

    Segment i has the sightings `rows[offsets[i] : offsets[i + 1]]`.
    Damaged records raise KeyError, IndexError, TypeError or ValueError.
    """

    def __init__(self, records: Iterable[Mapping[str, Any]]) -> None:
        merged: dict[int, Record] = defaultdict(dict)
        for record in records:
            merged[int(record["id"])].update(record)
        self.segments = [merged[key] for key in sorted(merged) if "rows" in merged[key]]
        self.rows, sizes = unpacked([segment.pop("rows") for segment in self.segments])
        self.sizes: Ints = np.array(sizes, np.intp)
        self.offsets: Ints = np.r_[0, np.cumsum(self.sizes)]
        self.owners: Ints = np.repeat(np.arange(len(sizes)), self.sizes)
        self.tracks: Ints = np.array([segment["track"] for segment in self.segments], np.int64)
        self.links = self._links()

    def __len__(self) -> int:
        return len(self.segments)

    def rows_of(self, segment: int) -> Floats:
        return self.rows[self.offsets[segment] : self.offsets[segment + 1]]

    def hold(self, before: int, after: int, weight: float, left: float, x: float, y: float) -> None:
        """Give the link between two segments a weight in place of its cues, and add it if there is none."""
        segment, key = self.segments[after], self.segments[before]["id"]
        known = next((link for link in segment["links"] if link[0] == key), None)
        if known is None:
            segment["links"].append([key, weight, 0.0, left, x, y, _ADDED])
        else:
            known[1:3] = weight, 0.0
        self.links = self._links()

    def renumber(self, last: int) -> int:
        """Let the ids of segments and tracks go on from another graph's last, and return this one's."""
        shift = last + 1 - self.segments[0]["id"] if self.segments else 0
        for segment in self.segments:
            segment["id"], segment["track"] = segment["id"] + shift, segment["track"] + shift
            segment["links"] = [[link[0] + shift, *link[1:]] for link in segment["links"]]
        self.tracks = self.tracks + shift
        return int(self.segments[-1]["id"]) if self.segments else last

    def solve(self, weights: Weights) -> Solution:
        solver, links = Solver(len(self)), self.links
        if not len(links.before):
            return Solution(np.zeros(0), np.zeros(0, bool))
        for first, last in itertools.pairwise([*range(0, len(self), _AT_ONCE), len(self)]):
            rows = self.rows[self.offsets[first] : self.offsets[last]]
            solver.weigh(np.arange(first, last), *evidence(rows, self.sizes[first:last], weights))
        names = ("birth", "ending", "start")
        birth, ending, start = (np.array([each[name] for each in self.segments], float) for name in names)
        odds = links.weight + links.grammar - ending[links.before] - birth[links.after]
        return solver.solve(links.before, links.after, odds, start[links.after] - links.left, _ROUNDS)

    def paths(self, solution: Solution) -> list[list[int]]:
        """Return the segments of each vehicle that was seen at all, in turn."""
        before, after = self.links.before[solution.chosen].tolist(), self.links.after[solution.chosen].tolist()
        following, paths = dict(zip(before, after, strict=True)), []
        for first in sorted(set(range(len(self))) - set(after)):
            path = [first]
            while path[-1] in following:
                path.append(following[path[-1]])
            if self.sizes[path].any():
                paths.append(path)
        return paths

    def lines(self) -> Iterator[str]:
        for index, segment in enumerate(self.segments):
            yield line_of(segment["id"], segment | {"rows": packed(self.rows_of(index))})

    def _links(self) -> Links:
        places = {segment["id"]: index for index, segment in enumerate(self.segments)}
        found = [
            (places[link[0]], index, *link[1:6])
            for added in (False, True)
            for index, segment in enumerate(self.segments)
            for link in segment["links"]
            if places.get(link[0], index) < index and (link[-1] == _ADDED) == added
        ]
        table = np.array(found, float).reshape(-1, 7)
        if not np.isfinite(table).all():
            raise ValueError("a link has a number that is not finite")
        return Links(table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), *table[:, 2:].T)
