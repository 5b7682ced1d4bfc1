"""Route hypotheses: for each track, a tree of road strings that grows at the leaves and settles at the root.

Gaussians and particles point at a hypothesis by its id, so a road string is held and parsed only once.
"""

import itertools
from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints, ragged
from cscfg_tracker_ros.records import NO_PARENT, Entry, RoadPrediction, Step
from cscfg_tracker_ros.tracking.lanes import Lanes

KEPT_STEPS = 2000
"""How many settled steps of a track can be sent again."""

_REPEATED_STEPS = 4
_DOUBT = 0.005
"""The share of a turn's probability that stays with the turn ratios, so that no prediction rules a road out."""
_SETTLE_AFTER = 10.0
_DECIDE_AFTER = 45.0
_SURE, _PLAUSIBLE = 0.999, 0.1
_NO_LANE = -1


@dataclass(eq=False, slots=True)
class Hypothesis:
    """A road string, held as its last lane and a link to the string before it."""

    id: int
    parent: "Hypothesis | None"
    lane: int
    entry: Entry
    created: float
    children: dict[tuple[int, Entry], "Hypothesis"] = field(default_factory=dict)
    chances: dict[int, float] | None = None
    prediction: RoadPrediction | None = None
    exits: tuple[list[int], list[float]] | None = None
    step: Step | None = None
    metres: float = 0.0
    moving: float = 0.0
    stopped: float = 0.0

    def lineage(self) -> Iterator["Hypothesis"]:
        """Yield this hypothesis and those before it, back to the root."""
        node: Hypothesis | None = self
        while node is not None:
            yield node
            node = node.parent

    def descendants(self) -> Iterator["Hypothesis"]:
        """Yield this hypothesis and all that extend it."""
        stack = [self]
        while stack:
            node = stack.pop()
            stack.extend(node.children.values())
            yield node


class Forest:
    """The hypotheses of all tracks, by id. `time` is the stamp given to new ones."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes = lanes
        self.time = 0.0
        self.nodes: dict[int, Hypothesis] = {}
        self._ids = itertools.count()

    def child(self, parent: Hypothesis, lane: int, entry: Entry) -> Hypothesis:
        """Return the hypothesis that extends `parent` by a lane, making it if need be."""
        node = parent.children.get((lane, entry))
        if node is None:
            shown = Entry.WRONG_WAY if self.lanes.is_wrong_way(lane) else entry
            node = Hypothesis(next(self._ids), parent, lane, shown, self.time)
            parent.children[lane, entry] = self.nodes[node.id] = node
        return node

    def turns(self, hypotheses: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """List every way on from the end of each hypothesis's lane.

        Return for each the index into `hypotheses`, the new hypothesis, its lane and its probability.
        """
        distinct, which = np.unique(hypotheses, return_inverse=True)
        labels: list[int] = []
        chances: list[float] = []
        counts = np.empty(len(distinct), np.intp)
        for index, key in enumerate(distinct.tolist()):
            node = self.nodes[key]
            node.exits = node.exits or self._exits(node)
            labels += node.exits[0]
            chances += node.exits[1]
            counts[index] = len(node.exits[1])
        source, slot = ragged((counts.cumsum() - counts)[which], counts[which])
        found = np.array(labels, np.intp).reshape(-1, 2)[slot]
        return source, found[:, 0], found[:, 1], np.array(chances)[slot]

    def predict(self, prediction: RoadPrediction) -> dict[int, float]:
        """Take the meta level's prediction for a hypothesis.

        Return the factor for each hypothesis that was made under the earlier probabilities: the ratio of the two.
        """
        node = self.nodes.get(prediction.hypothesis)
        if node is None or node.prediction == prediction or self.lanes.off_map == node.lane:
            return {}
        total = sum(prediction.probabilities)
        if self.lanes.is_wrong_way(node.lane) or not (0 < total < np.inf and min(prediction.probabilities) >= 0):
            return {}
        ratios = self.lanes.exits(node.lane)
        before = node.chances or ratios
        predicted = dict(zip(prediction.roads, prediction.probabilities, strict=False))
        after = {
            lane: ratio
            if self.lanes.is_wrong_way(lane)
            else (1 - _DOUBT) * predicted.get(lane, 0.0) / total + _DOUBT * ratio
            for lane, ratio in ratios.items()
        }
        node.prediction, node.chances, node.exits = prediction, after, None
        return {
            later.id: after[lane] / before[lane]
            for (lane, entry), child in node.children.items()
            if entry == Entry.JUNCTION
            for later in child.descendants()
        }

    def forget(self, nodes: Iterable[Hypothesis]) -> None:
        for node in list(nodes):
            self.nodes.pop(node.id, None)
            node.children = {}

    def _exits(self, node: Hypothesis) -> tuple[list[int], list[float]]:
        node.chances = node.chances or self.lanes.exits(node.lane)
        labels = [label for lane in node.chances for label in (self.child(node, lane, Entry.JUNCTION).id, lane)]
        return labels, list(node.chances.values())


class RouteTree:
    """One track's hypotheses. `root` is the last settled step, or a placeholder until a step has settled."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self.root = Hypothesis(NO_PARENT, None, _NO_LANE, Entry.GAP, forest.time)
        self._settled: deque[Step] = deque(maxlen=KEPT_STEPS)
        self._newest: tuple[Step, ...] = ()
        self._count = 0

    def settled(self, *, whole: bool) -> tuple[int, tuple[Step, ...]]:
        """Return the newest settled steps, or all that are kept, after the number of steps before them."""
        steps = tuple(self._settled) if whole else self._newest
        return self._count - len(steps), steps

    def drive(self, weights: Mapping[int, float], speed: float, stopped: float, interval: float) -> tuple[Step, ...]:
        """Credit an interval of driving to the hypotheses by weight, and return their open steps, parents first."""
        steps: dict[int, Step] = {}
        for key, weight in weights.items():
            node = self._forest.nodes[key]
            node.metres += weight * interval * speed
            node.moving += weight * interval * (1 - stopped)
            # A wait is as long on whichever road it turns out to be, so each plausible one is credited with all of it.
            node.stopped += min(weight / _PLAUSIBLE, 1.0) * interval * stopped
            mean_speed = node.metres / node.moving if node.moving > 1e-3 else speed
            steps[key] = node.step = self._step(node, mean_speed)
            while (parent := node.parent) is not None and parent is not self.root and parent.id not in steps:
                steps[parent.id] = parent.step = parent.step or self._step(parent, speed)
                node = parent
        return tuple(steps[key] for key in sorted(steps))

    def settle(self, weights: Mapping[int, float], anchor: Hypothesis | None) -> list[int]:
        """Move the root along the best route, as far as that is sure or too old to wait for.

        Free every hypothesis that leads to none in `weights`. Return those of `weights` that no longer hold.
        Given an `anchor`, keep that too, and leave the root where it is.
        """
        nodes, now = self._forest.nodes, self._forest.time
        support = dict.fromkeys(anchor.lineage() if anchor else (), 0.0)
        for key, weight in weights.items():
            for node in nodes[key].lineage():
                support[node] = support.get(node, 0.0) + weight
        path = list(nodes[max(weights, key=weights.__getitem__)].lineage())[-2::-1]
        for node, following in itertools.pairwise(() if anchor else path):
            if node.step is None or following.step is None:
                break
            age = now - following.step.entered
            if age < (_SETTLE_AFTER if support[following] > _SURE * support[self.root] else _DECIDE_AFTER):
                break
            self._keep_only(self.root, {node})
            self._forest.forget([self.root])
            self.root, node.parent = node, None
            self._settled.append(node.step)
            self._newest = (*self._newest, node.step)[-_REPEATED_STEPS:]
            self._count += 1
        for node in support:
            self._keep_only(node, support)
        return [key for key in weights if key not in nodes or key == self.root.id]

    def discard(self) -> None:
        self._forest.forget(self.root.descendants())

    def _keep_only(self, node: Hypothesis, wanted: Container[Hypothesis]) -> None:
        for key, child in list(node.children.items()):
            if child not in wanted:
                self._forest.forget(child.descendants())
                del node.children[key]
                node.exits = None

    def _step(self, node: Hypothesis, speed: float) -> Step:
        if node.step is not None:
            return Step(*node.step[:5], speed, node.stopped)
        parent = node.parent.id if node.parent else NO_PARENT
        road = int(self._forest.lanes.road[node.lane])
        return Step(node.id, parent, road, node.entry, self._forest.time, speed, node.stopped)
