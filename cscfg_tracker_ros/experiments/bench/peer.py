"""Our time against Stone Soup's, on the same scans."""

from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.bench.crowds import BUDGET
from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import timed, timed_in_turns
from cscfg_tracker_ros.experiments.bench.workloads import SMALL_MAP, Bench, scans_of
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.simulation.scenario import Scenario


def one_vehicle(bench: Bench) -> Iterator[Row]:
    """A patrol on the paper's grid."""
    scenario = bench.scenario(SMALL_MAP, {"simulator.n": 4, "simulator.duration": 60 if bench.quick else 0})
    yield from _against_stone_soup("1 vehicle", scenario, 4)


def hundred_vehicles(bench: Bench) -> Iterator[Row]:
    """100 vehicles and 25 false alarms a scan at 5 Hz, alone and then beside Stone Soup."""
    scenario = bench.crowd(100, 20 if bench.quick else 40)
    times = timed(Pipeline(scenario.roadmap, scenario.settings).step, scans_of(scenario))
    yield timed_row("100 vehicles: 99th percentile", np.percentile(times, 99, axis=0), "ms", at_most=BUDGET)
    yield from _against_stone_soup("100 vehicles", scenario, 40)


def _against_stone_soup(label: str, scenario: Scenario, factor: float) -> Iterator[Row]:
    peer = require("cscfg_tracker_ros.experiments.stone_soup", "the comparison", package="stonesoup")
    trackers = Pipeline(scenario.roadmap, scenario.settings), peer.StoneSoupTracker(scenario.settings)
    ours, theirs = timed_in_turns([tracker.step for tracker in trackers], list(scans_of(scenario)))
    yield timed_row(f"{label}: mean time a scan", ours.mean(axis=0), "ms")
    yield timed_row(f"{label}: Stone Soup, mean time a scan", theirs.mean(axis=0), "ms")
    ratio = theirs.sum(axis=0) / ours.sum(axis=0)
    yield timed_row(f"{label}: its time over ours, same {len(ours):,} scans", ratio, "times", at_least=factor)
