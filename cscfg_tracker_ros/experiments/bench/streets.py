"""What the map costs: real streets with queues, and a map of a whole city."""

from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import TimedPipeline
from cscfg_tracker_ros.experiments.bench.workloads import SMALL_MAP, Bench, scans_of
from cscfg_tracker_ros.experiments.towns import names_a_map
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.scenario import Scenario

LARGE_MAP = "grid:150x150:100"
STANDING = 0.5
"""Metres a second below which a vehicle counts as waiting."""


def real_streets(bench: Bench) -> Iterator[Row]:
    """SUMO's traffic in a real town at 1 Hz, with the time split between the levels."""
    scenario = bench.town(60 if bench.quick else 600)
    scans, truths = zip(*scenario, strict=True)
    speeds = np.concatenate([np.hypot(*truth.states[:, 2:].T) for truth in truths])
    times, meta = TimedPipeline(scenario.roadmap, scenario.settings).time_levels(scans)
    yield Row(
        "real streets: vehicles in view", f"{len(speeds) / len(truths):.0f}, {np.mean(speeds < STANDING):.0%} waiting"
    )
    yield timed_row("real streets: mean time a scan", times.mean(axis=0), "ms")
    yield timed_row("real streets: of that, the base level", times.mean(axis=0) - meta / len(times), "ms")
    yield timed_row("real streets: of that, the meta level", meta / len(times), "ms")
    yield timed_row("real streets: 99th percentile", np.percentile(times, 99, axis=0), "ms")
    yield timed_row("real streets: slowest scan", times.max(axis=0), "ms")


def map_size(bench: Bench) -> Iterator[Row]:
    """Cost for each road driven on a large map, against the paper's grid."""
    grid = MapSettings(source="grid:30x30:100" if bench.quick else LARGE_MAP)
    costs = []
    for place in (MapSettings(source=SMALL_MAP), bench.settings.map if names_a_map(bench.settings) else grid):
        roadmap = load_roadmap(place)
        spent, roads, scans = np.zeros((2, 2)), 0, 0
        for seed, name in enumerate(["asym"] if bench.quick else ["patrol", "asym", "normal"]):
            values = {"simulator.scenario": name, "simulator.seed": seed, "simulator.revisit_interval": 1}
            scenario = Scenario(roadmap, bench.settings.with_values(values))
            times, meta = TimedPipeline(roadmap, scenario.settings).time_levels(scans_of(scenario))
            spent += [times.sum(axis=0), meta]
            roads, scans = roads + len(scenario.trips[0].route), scans + len(scenario)
        costs.append(spent / roads)
        yield timed_row(f"map of {len(roadmap):,} roads: time a scan", spent[0] / scans, "ms")
        yield timed_row(f"map of {len(roadmap):,} roads: time a road driven", costs[-1][0], "ms")
    for level, ratio in zip(("both levels", "meta level"), costs[1] / costs[0], strict=True):
        yield timed_row(f"map: time a road, large over small, {level}", ratio, "times", at_most=2)
