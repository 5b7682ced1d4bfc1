"""A claim says that a vehicle with a known history is the one that a track now follows.

It holds the steps that lead from the settled route to a node of the track, its stem, and reads all that grows from
there as its own. A step's id is the node's key plus the claim's `offset`. So two claims on one track give different
ids, whose low bits show that they share the node.
"""

import math
from typing import Final

from cscfg_tracker_ros.records import NO_PARENT, SHARED_BITS, RoadPrediction, Step
from cscfg_tracker_ros.tracking.management.route_tree import NO_CHOICE, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.management.track import Track
from cscfg_tracker_ros.tracking.models.travel_time import Way

_WORTH_TELLING: Final = 1e-3  # A lighter hypothesis is not sent.
_NO_PARENT: Final[int] = NO_PARENT
_SHARED_BITS: Final[int] = SHARED_BITS


class Expectation:
    """A prediction for one node, as `RouteTrees.expected` reads it."""

    def __init__(self, prediction: RoadPrediction, chances: list[float], unusual: float) -> None:
        self.prediction = prediction
        self.chances = chances
        self.unusual = unusual


class Claim:
    """`steps` are decided but not yet settled. `tip` is the id of the step before the stem, which `entry` leads to."""

    def __init__(self, track: Track, stem: RouteNode, copy: int) -> None:
        self.track = track
        self.stem = stem
        self.entry = stem.entry
        self.offset = copy << _SHARED_BITS
        self.steps: list[Step] = []
        self.tip = _NO_PARENT
        self.expectations: dict[int, Expectation] = {}
        self._decided_gain = 0.0

    def take_history(self, earlier: "Claim", steps: list[Step], tip: int) -> None:
        """Go on from some of another claim's steps, with the gain that it has had."""
        self.steps, self.tip, self._decided_gain = steps, tip, earlier.log_gain()

    def drive(self, last: RouteNode, time: float) -> list[Step]:
        """Return the steps that are not settled, up to that of a node."""
        steps, tip = list(self.steps), self.tip
        for node in last.since(self.stem):
            if not node.is_start:
                steps.append(self._step(node, tip, time))
                tip = steps[-1].id
        return steps

    def branch(self, way: Way, track: Track, stem: RouteNode, copy: int, trees: RouteTrees) -> "Claim":
        """Return a claim on another track, for this history continued by a way to the edge of its `stem`."""
        other, ways = Claim(track, stem, copy), way.new_ways()
        other.take_history(self, list(self.steps), self.tip)
        other.entry = way.entry
        known = ways[0].node
        assert known is not None
        for node in known.since(self.stem):
            if node is way.node:
                other.entry = self.entry if node is self.stem else node.entry
            elif not node.is_start:
                other.append(self._step(node, other.tip, trees.time))
        for between in ways[1:-1]:
            key, edge = trees.new_key() + other.offset, between.edge
            entry = stem.shown_entry(between.entry)
            other.append(Step(key, other.tip, edge.road, entry, trees.time, track.sighting.speed, 0.0))
        return other

    def follow(self, done: RouteNode, following: RouteNode, time: float) -> None:
        """Move on with the track, which is about to decide that `following` comes after `done`."""
        if self.stem is not done:
            return
        if not done.is_start:
            self.append(self._step(done, self.tip, time))
        if following.choice != NO_CHOICE:
            self._decided_gain += math.log(self._chances(done)[following.choice] / done.ratios[following.choice])
        self.stem, self.entry = following, following.entry
        self.expectations = {key: known for key, known in self.expectations.items() if key >= following.key}

    def log_gain(self) -> float:
        """Return the logarithm of how much likelier the turns are for this vehicle than for any. Only changes count."""
        own, usual = self._weights_under(self.stem)
        return self._decided_gain + math.log(own / usual) if own * usual > 0.0 else self._decided_gain

    def tell(self, share: float, time: float, steps: list[Step], weights: dict[int, float]) -> None:
        """Add the open steps, parents first, and the hypotheses with `share` of the weight."""
        steps += self.steps
        self._tell(self.stem, self.tip, share / (self.stem.support + 1e-300), time, steps, weights)

    def _tell(
        self,
        node: RouteNode,
        parent: int,
        scale: float,
        time: float,
        steps: list[Step],
        weights: dict[int, float],
    ) -> None:
        key = parent
        if not node.is_start:
            key = node.key + self.offset
            steps.append(self._step(node, parent, time))
            if node.weight * scale >= _WORTH_TELLING or node is self.track.best:
                weights[key] = node.weight * scale
        for child in node.children:
            if child.support * scale >= _WORTH_TELLING:
                self._tell(child, key, scale, time, steps, weights)

    def _step(self, node: RouteNode, parent: int, time: float) -> Step:
        key, step = node.key + self.offset, node.step
        if step is not None and step[0] == key:
            return step
        if not node.is_told:
            node.is_told, node.entered = True, time
        speed = node.metres / node.moving if node.moving > 1e-3 else node.speed or self.track.sighting.speed
        entry = node.shown_entry(self.entry if node is self.stem else node.entry)
        step = node.step = Step(key, parent, node.edge.road, entry, node.entered, speed, node.stopped)
        return step

    def append(self, step: Step) -> None:
        self.steps.append(step)
        self.tip = step[0]

    def _chances(self, node: RouteNode) -> list[float]:
        known = self.expectations.get(node.key)
        return node.ratios if known is None else known.chances

    def _weights_under(self, node: RouteNode) -> tuple[float, float]:
        """Return the weight from a node on, had its turns been weighed for this vehicle, and for any."""
        own = usual = node.weight
        for child in node.children:
            child_own, child_usual = self._weights_under(child)
            if child.choice != NO_CHOICE:
                used = node.chances[child.choice]
                child_own *= self._chances(node)[child.choice] / used
                child_usual *= node.ratios[child.choice] / used
            own, usual = own + child_own, usual + child_usual
        return own, usual
