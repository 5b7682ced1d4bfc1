"""What rules of language 2 cost in busy traffic, against tracking the same scans without them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import timed_in_turns
from cscfg_tracker_ros.experiments.bench.workloads import Bench
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.roadmap.load import load_roadmap

SIX = ("revisit", "loiter", "closed_zone", "wrong_way", "shuttle", "circuit")
ZONE_RULES = 50
RADIUS = 30.0
"""Metres of each zone. It lies where some vehicle drives."""


def cost_of_rules(bench: Bench) -> Iterator[Row]:
    """SUMO's traffic in a real town at 1 Hz, with more and more classes beside the default ones."""
    scenario = bench.town(60 if bench.quick else 600)
    scans, truths = zip(*scenario, strict=True)
    driven = np.concatenate([truth.states[:, :2] for truth in truths])
    own = [f"zone_{number}" for number in range(ZONE_RULES)]
    names = ["site", "closed", "end_a", "end_b", *own]
    places = np.random.default_rng(0).choice(driven, len(names)).tolist()
    zones = {name: [*place, RADIUS] for name, place in zip(names, places, strict=True)}
    sets = {
        "six classes": (SIX, 1.5),
        f"{ZONE_RULES} zone rules": (own, 3.0),
        "convoy and tail": (("convoy", "tail"), 0),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name in own:
            Path(folder, f"{name}.cscfg").write_text(f'language 2\nStart -> enters("{name}")\n', encoding="utf-8")
        settings = scenario.settings.with_values({"map.zones": zones, "grammar.files": [folder]})
        roadmap = load_roadmap(settings.map)
        pipelines = [
            Pipeline(roadmap, settings.with_values({"grammar.classes": [*settings.grammar.classes, *more]}))
            for more in ((), *(classes for classes, _ in sets.values()))
        ]
    plain, *others = (times.mean(axis=0) for times in timed_in_turns([each.step for each in pipelines], scans))
    yield timed_row(f"rules: time a scan with none, {len(driven) / len(scans):.0f} vehicles", plain, "ms")
    for (label, (_, target)), times in zip(sets.items(), others, strict=True):
        yield timed_row(f"rules: with {label}, over none", times / plain, "times", at_most=target)
