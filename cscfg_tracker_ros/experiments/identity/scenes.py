"""The traffic on which the weights are fitted: SUMO's, under several car-following models, in two or three towns."""

import dataclasses
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.experiments.identity.labels import LabelledScene, labelled
from cscfg_tracker_ros.experiments.towns import BUSY, GRID, LIGHT, ROUGH, sample_town, town_traffic
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights, as_json

_FIRST_SEED = 7000
_SECONDS = 900
_FLOOR = 5e-4  # Lower than in flight, so that the fit sees the events that it will turn away.


class Recipe(NamedTuple):
    town: MapSettings
    values: Mapping[str, object]


def recipes(town: MapSettings | None, values: Mapping[str, object]) -> list[Recipe]:
    """Return the scenes. With no `town`, SUMO's sample takes its place. `values` go over every scene's own."""
    town = town or sample_town()
    kinds = [
        (GRID, BUSY, "Krauss", 0.1, False),
        (town, BUSY, "IDM", 0.05, True),
        (town, BUSY, "Krauss", 0.1, False),
        (town, ROUGH, "Krauss", 0.1, True),
        (GRID, ROUGH, "EIDM", 0.1, False),
        (town, LIGHT, "W99", 0.1, True),
        (sample_town(), LIGHT, "Wiedemann", 0.08, False),
    ]
    common = {"simulator.scenario": "patrol,asym", "simulator.vehicles": 6, "simulator.duration": _SECONDS}
    names = ("simulator.seed", "simulator.car_following", "simulator.speed_spread", "simulator.cross_sections")
    return [
        Recipe(place, {**traffic, **common, **dict(zip(names, (seed, *own), strict=True)), **values})
        for seed, (place, traffic, *own) in enumerate(kinds, _FIRST_SEED)
    ]


def tracked(weights: Weights, recipe: Recipe) -> LabelledScene:
    """Simulate a scene, and track it with some weights."""
    scenario = town_traffic(dataclasses.replace(Settings(), map=recipe.town), recipe.values)
    scans, truths = zip(*scenario, strict=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "weights.json")
        path.write_text(as_json(dataclasses.replace(weights, keep_cues=True, floor=_FLOOR)), encoding="utf-8")
        settings = scenario.settings.with_values({"tracker.identity_weights": str(path)})
        frames = Pipeline(scenario.roadmap, settings).run(scans)
        graph = Graph(json.loads(line) for frame in frames for line in frame.base.tracklets.segments)
    return labelled(graph, truths, settings.radar.footprint)
