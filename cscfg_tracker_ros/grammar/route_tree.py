"""Follows one track's tree of route hypotheses, and parses each step of it once."""

from collections.abc import Sequence
from dataclasses import dataclass

from cscfg_tracker_ros.grammar.classifier import Belief, Classifier
from cscfg_tracker_ros.grammar.measures import MEASURES, Passage
from cscfg_tracker_ros.records import Entry, RoadPrediction, Step, Tracklet


@dataclass(slots=True)
class _Parsed:
    """A step's belief, with the belief and the measures that it was made from."""

    before: Belief
    levels: tuple[int, ...]
    belief: Belief
    prediction: RoadPrediction | None


class RouteTree:
    """The beliefs of one track's hypotheses. `began` is when its route did, as far as that is known."""

    def __init__(self, classifier: Classifier, time: float) -> None:
        self.began = time
        self._classifier = classifier
        self._trunk = classifier.begin()
        self._trunk_steps = 0
        self._hole: tuple[int, Belief, int] | None = None
        self._parsed: dict[int, _Parsed] = {}
        self._new: list[RoadPrediction] = []

    @property
    def has_hole(self) -> bool:
        """Whether settled steps were missed. The route is parsed across the hole until they are sent again."""
        return self._hole is not None

    def follow(self, tracklet: Tracklet, least_weight: float) -> list[tuple[float, Belief]]:
        """Return the weight and belief of each hypothesis of some weight, the heaviest always among them."""
        self._settle(tracklet.settled_from, tracklet.settled)
        weights = tracklet.hypotheses
        least = min(least_weight, max(weights.values(), default=0.0))
        steps: dict[int, Step] = {}
        found = []
        for hypothesis, weight in weights.items():
            if not 0 < weight >= least:
                continue
            parsed = self._parsed.get(hypothesis)
            if parsed is None or self._classifier.measures:
                steps = steps or {step.id: step for step in (*tracklet.settled[-1:], *tracklet.open)}
                found.append((weight, self._parse_up_to(hypothesis, steps, tracklet.track)))
            else:
                found.append((weight, parsed.belief))
        if steps and len(self._parsed) > len(steps):
            self._parsed = {key: parsed for key, parsed in self._parsed.items() if key in steps}
        return found or [(1.0, self._trunk)]

    def predictions(self, tracklet: Tracklet, *, again: bool) -> list[RoadPrediction]:
        """Return the predictions made since the last call or, if `again`, those of all open steps."""
        new, self._new = self._new, []
        if not again:
            return new
        parsed = (self._parsed.get(step.id) for step in (*tracklet.settled[-1:], *tracklet.open))
        return [step.prediction for step in parsed if step and step.prediction]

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
            self._trunk = self._parse(step, self._trunk, None)
            self._trunk_steps += 1
            del self._parsed[step.id]

    def _parse_up_to(self, hypothesis: int, steps: dict[int, Step], track: int) -> Belief:
        lineage: list[Step] = []
        while hypothesis in steps and len(lineage) < len(steps):
            lineage.append(steps[hypothesis])
            hypothesis = lineage[-1].parent
        belief = self._trunk
        for step in reversed(lineage):
            belief = self._parse(step, belief, track)
        return belief

    def _parse(self, step: Step, before: Belief, track: int | None) -> Belief:
        """Return the belief after a step. It is made anew if its speed or its stop has changed and a rule cares."""
        classifier = self._classifier
        measures = {"speed": step.speed, "stopped": step.stopped}
        levels = tuple(MEASURES[name].level(measures[name]) for name in classifier.measures)
        parsed = self._parsed.get(step.id)
        if parsed and parsed.before is before and parsed.levels == levels:
            return parsed.belief
        self.began = min(self.began, step.entered)
        belief, prediction = before, None
        # Off the map or against a one-way street there is no terminal, and the next road comes after a gap.
        if 0 <= step.road < len(classifier.geography.start) and step.entry != Entry.WRONG_WAY:
            if not _resumes(before, step):
                belief = classifier.extend(before, Passage(step.road, step.entered, measures))
            if track is not None and (chances := classifier.predict(belief)):
                prediction = RoadPrediction(track, step.id, tuple(chances), tuple(chances.values()))
                self._new.append(prediction)
        self._parsed[step.id] = _Parsed(before, levels, belief, prediction)
        return belief


def _resumes(before: Belief, step: Step) -> bool:
    """Tell whether a step only comes back, after a gap, to the road that the route was on."""
    return step.entry == Entry.GAP and before.context == step.road
