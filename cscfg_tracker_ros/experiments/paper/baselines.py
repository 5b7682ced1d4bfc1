"""The paper's two classifiers of whole road strings. As there, both are given the true roads, not the radar's."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.trials import CLASSES, Trial, paper_grid
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass, load_classes
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.stochastic.parser import Parser
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation import searches
from cscfg_tracker_ros.simulation.town import Town

REPEATS, TEMPLATES = 50, 5
BACKWARDS = {"asym": "asym_backwards"}
"""Read from its end and seen in a mirror, a route of any other class is of that same class."""


@dataclass(frozen=True)
class TemplateMatching:
    """A job: the share of REPEATS sets of templates in which the nearest, by edit distance, is of the true class."""

    trial: Trial

    def __call__(self, base: Settings) -> Result:
        distance = require("rapidfuzz.distance", "template matching").Levenshtein.distance
        route = self.trial.scenario(base).trips[0].route
        distances = np.array([distance(route, template) for template in _templates()])
        nearest = distances.reshape(REPEATS, len(CLASSES), TEMPLATES).min(axis=2)
        return self.trial.labels | {"credit": float(np.mean([_credit(-row, self.trial) for row in nearest]))}


@dataclass(frozen=True)
class TwoWayParsing:
    """A job: whether the true class accepts the most roads, counted from the route's start and from its end.

    Classes often tie, since almost any search could be the first half of a patrol. The likelier parse then wins.
    """

    trial: Trial

    def __call__(self, base: Settings) -> Result:
        scenario = self.trial.scenario(base)
        route, classes = scenario.trips[0].route, strict_classes()
        backwards = mirrored_backwards(scenario.roadmap, route)
        forward = np.array([accepted(classes[name], route) for name in CLASSES])
        reverse = np.array([accepted(classes[BACKWARDS.get(name, name)], backwards) for name in CLASSES])
        scores = (forward + reverse).tolist()
        return self.trial.labels | {"credit": _credit(scores, self.trial)}


def accepted(kind: TrajectoryClass, route: Sequence[int]) -> tuple[int, float]:
    """Return how many roads the parser takes before it stops, and the log probability of that prefix."""
    start = at_vertex(kind.grammar.geography.start[route[0]])
    logs = [log for log, _ in Parser(kind.grammar).prefixes(kind.start, start, ({road: 1.0} for road in route))]
    return len(logs), logs[-1] if logs else 0.0


def mirrored_backwards(grid: Roadmap, route: Sequence[int]) -> tuple[int, ...]:
    """Return a route on a grid from its end to its start, with north and south swapped so that laps stay clockwise."""
    places = grid.vertices[[*grid.end[list(route[::-1])], grid.start[route[0]]]]
    mirrored = KDTree(grid.vertices).query(places * (1, -1) + (0, grid.vertices[:, 1].max()))[1]
    return tuple(roads_through(grid, [grid.vertex_ids[vertex] for vertex in mirrored]))


def _credit(scores: Sequence[Any], trial: Trial) -> float:
    """Return the chance that the true class is chosen, with ties broken at random."""
    best = [name for name, score in zip(CLASSES, scores, strict=True) if score == max(scores)]
    return (trial.trajectory_class in best) / len(best)


@functools.cache
def _templates() -> list[list[int]]:
    town, rng = Town(paper_grid(100), Settings()), np.random.default_rng(0)
    return [getattr(searches, name)(town, rng) for _ in range(REPEATS) for name in CLASSES for _ in range(TEMPLATES)]


@functools.cache
def strict_classes() -> dict[str, TrajectoryClass]:
    """Return the classes, forwards and backwards, with no allowance for wrong turns."""
    values = {
        "wrong_turn": 0,
        "anticlockwise": False,
        "constants.equal.eastward": 250,
        "files": str(Path(__file__).parent),
    }
    settings = Settings().with_values({"grammar": values})
    return load_classes(paper_grid(100), settings, [*CLASSES, *BACKWARDS.values()])
