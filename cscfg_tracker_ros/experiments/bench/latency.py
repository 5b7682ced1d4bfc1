"""The time from a detection to its estimate, and to its posterior, through live nodes."""

import itertools
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.bench.rows import Row
from cscfg_tracker_ros.experiments.bench.workloads import Bench
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

INTERVAL = 0.025
"""Seconds between scans: short, to save time, but long enough for the nodes to fall idle as behind a real radar."""
WARM_UP = 10
"""Scans that are left out at the start, while DDS completes its connections."""


def live_nodes(bench: Bench) -> Iterator[Row]:
    """From detection to estimate, and to posterior, through the live nodes."""
    found = measure_latency(100 if bench.quick else 1000)
    for output in ("estimate", "posterior"):
        median, worst = found[f"{output}_median_ms"], found[f"{output}_p99_ms"]
        target = ("< 20 ms", worst < 20) if output == "estimate" else ("", None)
        yield Row(f"live nodes: detection to {output}, median", f"{median:.1f} ms")
        yield Row(f"live nodes: detection to {output}, 99th percentile", f"{worst:.1f} ms", "", *target)


def measure_latency(scans: int = 1000, vehicles: int = 1) -> dict[str, float]:
    """Return the median and the 99th percentile of both times, in milliseconds, on a patrol of the paper's grid."""
    require("rclpy", "measuring latency", package="ros-jazzy-rclpy[fastrtps]")
    from cscfg_tracker_ros.supervision.probe import time_scans

    settings = Settings().with_values({"map.source": "grid:6x6:100", "simulator.traffic": vehicles - 1})
    scenario = Scenario(load_roadmap(settings.map), settings)
    delays = time_scans(settings, [scan for scan, _ in itertools.islice(scenario, WARM_UP + scans)], INTERVAL)
    (estimate, posterior), (estimate_p99, posterior_p99) = np.percentile(
        delays[WARM_UP:] * 1000, [50, 99], axis=0
    ).tolist()
    return {
        "scans": len(delays) - WARM_UP,
        "estimate_median_ms": estimate,
        "estimate_p99_ms": estimate_p99,
        "posterior_median_ms": posterior,
        "posterior_p99_ms": posterior_p99,
    }
