"""Follows one track's tree of route hypotheses, and parses each step of it once."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Final

from cscfg_tracker_ros.grammar.language.measures import MEASURES, Traversal
from cscfg_tracker_ros.grammar.runtime.sharing import Candidate, within_places
from cscfg_tracker_ros.grammar.stochastic.route_classifier import Belief, RouteClassifier
from cscfg_tracker_ros.records import NO_PARENT, Entry, RoadPrediction, Step, Tracklet

_SURE: Final = 0.9
"""A new step with this weight is parsed at once. Assumed; its cost is in docs/classes.md."""
_PATIENCE: Final = 2.0
"""Seconds times weight: how long a lighter one waits. Assumed: a wrong branch fades within a few seconds."""


class _Parsed:
    """A step's belief, with the belief and the measures that it was made from."""

    def __init__(self, before: Belief, levels: tuple[int, ...], belief: Belief, on_road: bool) -> None:
        self.before = before
        self.levels = levels
        self.belief = belief
        self.on_road = on_road
        self.prediction: RoadPrediction | None = None


def own_measures(step: Step) -> dict[str, float]:
    """Return the measures that a tracklet itself gives for a road."""
    return {"speed": step.speed, "stopped": step.stopped}


class BeliefTree:
    """The beliefs of one track's hypotheses. The first `skipped` settled steps are no part of the string."""

    def __init__(
        self,
        classifier: RouteClassifier,
        *,
        measure: Callable[[Step], Mapping[str, float]] = own_measures,
        skipped: int = 0,
    ) -> None:
        self._classifier, self._measure = classifier, measure
        self._trunk = classifier.begin()
        self._trunk_steps = skipped
        self._hole: tuple[int, Belief, int] | None = None
        self._parsed: dict[int, _Parsed] = {}
        self._new: list[int] = []

    @property
    def has_hole(self) -> bool:
        """Whether settled steps were missed. The route is parsed across the hole until they are sent again."""
        return self._hole is not None

    def follow(self, tracklet: Tracklet, least_weight: float, until: float = math.inf) -> list[Candidate]:
        """Return each hypothesis of some weight, the heaviest always among them.

        At a junction every branch is plausible for a moment. So a doubtful new step keeps the belief of the route
        before it, unless it will have lasted for some time by `until`: the longer, the lighter it is. A step that is
        sure within its drive is parsed however slight the claim, since only predictions can raise that.
        """
        self._new.clear()
        if self._hole or tracklet.settled_from + len(tracklet.settled) > self._trunk_steps + 1:
            self._settle(tracklet.settled_from, tracklet.settled)
        weights = dict(tracklet.hypotheses)
        shares = within_places(tracklet) if tracklet.hosts else weights
        least = min(least_weight, max(shares.values())) if shares else 0.0
        lasting = not self._classifier.measures
        steps: dict[int, Step] = {}
        support: dict[int, float] = {}
        found: list[Candidate] = []
        for hypothesis, share in shares.items():
            if not (share >= least and share > 0):
                continue
            parsed = self._parsed.get(hypothesis)
            if parsed is not None and lasting:
                belief = parsed.belief
            else:
                steps = steps or {step[0]: step for step in tracklet.settled[-1:] + tracklet.open}
                last, waited = hypothesis, 0
                while last in steps and last not in self._parsed and waited < len(steps):
                    step = steps[last]
                    support = support or _supports(shares, steps, self._parsed)
                    sure = support[last]
                    if sure >= _SURE or sure * weights[hypothesis] / share * (until - step.entered) >= _PATIENCE:
                        break
                    last, waited = step.parent, waited + 1
                belief = self._parse_up_to(last, steps, lasting)
            found.append(Candidate(weights[hypothesis], belief, hypothesis))
        if steps and len(self._parsed) > len(steps):
            self._parsed = {key: parsed for key, parsed in self._parsed.items() if key in steps}
        return found or [Candidate(1.0, self._trunk, NO_PARENT)]

    def predictions(self, tracklet: Tracklet, *, again: bool) -> list[RoadPrediction]:
        """Return a prediction for each step that `follow` has just parsed or, if `again`, for all open steps."""
        found: list[RoadPrediction] = []
        for key in [step[0] for step in tracklet.settled[-1:] + tracklet.open] if again else self._new:
            parsed = self._parsed.get(key)
            if parsed and parsed.on_road and not parsed.prediction:
                chances = self._classifier.predict(parsed.belief)
                parsed.prediction = RoadPrediction(tracklet.track, key, tuple(chances), tuple(chances.values()))
            if parsed and parsed.prediction and parsed.prediction.roads:
                found.append(parsed.prediction)
        return found

    def _settle(self, first: int, settled: Sequence[Step]) -> None:
        """Add settled steps to the trunk. The last stays out, since the vehicle may still be on it."""
        if self._hole and first < self._hole[2]:
            self._trunk_steps, self._trunk, _ = self._hole
            self._hole = None
            self._trunk_steps = max(self._trunk_steps, first)  # What is older than this, nobody has kept.
            self._parsed.clear()
        elif first > self._trunk_steps:
            self._hole = (*self._hole[:2], first) if self._hole else (self._trunk_steps, self._trunk, first)
            self._trunk_steps = first
            self._parsed.clear()
        for step in settled[self._trunk_steps - first : -1]:
            self._trunk = self._parse(step, self._trunk)
            self._trunk_steps += 1
            del self._parsed[step.id]

    def _parse_up_to(self, hypothesis: int, steps: dict[int, Step], lasting: bool) -> Belief:
        """Return the belief of a hypothesis. If beliefs are `lasting`, none that has been made is looked at again."""
        lineage: list[Step] = []
        belief = self._trunk
        while hypothesis in steps and len(lineage) < len(steps):
            if lasting and hypothesis in self._parsed:
                belief = self._parsed[hypothesis].belief
                break
            lineage.append(steps[hypothesis])
            hypothesis = lineage[-1].parent
        for step in reversed(lineage):
            belief = self._parse(step, belief)
        return belief

    def _parse(self, step: Step, before: Belief) -> Belief:
        """Return the belief after a step. It is made anew if a measure has changed that a rule cares for."""
        classifier = self._classifier
        measures = self._measure(step)
        levels = tuple([MEASURES[name].level(measures.get(name, math.nan)) for name in classifier.measures])
        parsed = self._parsed.get(step.id)
        if parsed and parsed.before is before and parsed.levels == levels:
            return parsed.belief
        belief = before
        # Off the map or against a one-way street there is no terminal, and the next road comes after a gap.
        on_road = 0 <= step.road < len(classifier.geography.start) and step.entry != Entry.WRONG_WAY
        if on_road and not _resumes(before, step):
            belief = classifier.extend(before, Traversal(step.road, step.entered, measures))
        self._parsed[step.id] = _Parsed(before, levels, belief, on_road)
        self._new.append(step.id)
        return belief


def _supports(weights: dict[int, float], steps: dict[int, Step], parsed: dict[int, _Parsed]) -> dict[int, float]:
    """Return the weight of all hypotheses that pass through each step that is not parsed."""
    support: dict[int, float] = {}
    for hypothesis, weight in weights.items():
        key, depth = hypothesis, 0
        while key not in parsed and key in steps and depth < len(steps):
            support[key] = support.get(key, 0.0) + weight
            key, depth = steps[key].parent, depth + 1
    return support


def _resumes(before: Belief, step: Step) -> bool:
    """Tell whether a step only comes back, after a gap, to the road that the route was on."""
    return step.entry == Entry.GAP and before.road == step.road
