"""Many vehicles, and many detections, at once."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.collector import SteadyCollector
from cscfg_tracker_ros.experiments.bench.rows import Row, memory_row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import in_own_process, peak_megabytes, timed
from cscfg_tracker_ros.experiments.bench.workloads import Bench, scans_of
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.sensor import Sensor

BUDGET = 200.0
"""Milliseconds between scans at 5 Hz."""
START = 25
"""Scans in which every track begins and is confirmed."""
AFTERMATH = 10
"""Scans after a flood of detections in which the tracks that it began still cost time."""


def thousand_vehicles(bench: Bench) -> Iterator[Row]:
    """1,000 vehicles at 5 Hz. Every scan counts, the first included."""
    times, megabytes = _apart(bench.crowd(1000, 10 if bench.quick else 60))
    yield timed_row("1,000 vehicles: mean time a scan", times.mean(axis=0), "ms")
    yield timed_row("1,000 vehicles: 99th percentile", np.percentile(times, 99, axis=0), "ms", at_most=BUDGET)
    yield timed_row("1,000 vehicles: slowest scan while all tracks start", times[:START].max(axis=0), "ms")
    yield timed_row("1,000 vehicles: slowest scan after that", times[START:].max(axis=0), "ms")
    yield memory_row("1,000 vehicles", megabytes, 1000)


def scaling(bench: Bench) -> Iterator[Row]:
    """Time a scan from 300 vehicles to 3,000."""
    sizes = (30, 100, 300) if bench.quick else (300, 1000, 3000)
    means = []
    for size in sizes:
        times, megabytes = _apart(bench.crowd(size, 10 if bench.quick else 15))
        means.append(times[len(times) // 3 :].mean(axis=0))
        yield timed_row(f"scaling: {size:,} vehicles in {megabytes:,.0f} MB, mean time a scan", means[-1], "ms")
    powers = np.polyfit(np.log(sizes), np.log(means), 1)[0]
    yield timed_row("scaling: time grows as vehicles to the power", powers, "", at_most=1.1)


def bursts(bench: Bench) -> Iterator[Row]:
    """Among 100 vehicles: the scans in which every track starts, and one scan that is flooded with false alarms."""
    scenario = bench.crowd(100, 10)
    scans = list(scans_of(scenario))[: START + 1 + AFTERMATH]
    start = _apart(scenario)[0][:START].max(axis=0)
    yield timed_row("100 vehicles: slowest scan while all tracks start", start, "ms", at_most=BUDGET)
    sizes, costs = (2000, 20_000), []
    for size in sizes:
        pipeline = Pipeline(scenario.roadmap, scenario.settings)
        flooded = [*scans[:START], _flooded(scenario, scans[START], size), *scans[START + 1 :]]
        times = timed(pipeline.step, flooded)[START:]
        costs.append(times[0])
        yield timed_row(f"one scan of {size:,} detections{_counted(pipeline)}", times[0], "ms")
        yield timed_row(f"one scan of {size:,} detections: slowest of the next {AFTERMATH}", times[1:].max(0), "ms")
    excess = scenario.settings.tracker.max_detections + 1
    pipeline = Pipeline(scenario.roadmap, scenario.settings)
    refusal = timed(pipeline.step, [*scans[:START], _flooded(scenario, scans[START], excess)])[-1]
    yield timed_row(f"one scan of {excess:,} detections{_counted(pipeline)}", refusal, "ms", at_most=BUDGET)
    power = np.log(costs[1] / costs[0]) / np.log(sizes[1] / sizes[0])
    yield timed_row("one scan: time grows as detections to the power", power, "", at_most=1.2)


def _counted(pipeline: Pipeline) -> str:
    return "".join(f" ({kind.replace('_', ' ')}: {count:,})" for kind, count in pipeline.counts.items())


def _flooded(scenario: Scenario, scan: Scan, size: int) -> Scan:
    """Return the scan with false alarms added, all over the footprint, until it has `size` detections."""
    settings = scenario.settings.with_values({"radar.false_alarms_per_scan": 1000})
    sensor, rng, parts = Sensor(scenario.town.area, settings), np.random.default_rng(0), [scan.detections]
    while sum(map(len, parts)) < size:
        parts.append(sensor.scan(scan.time - settings.simulator.start_time, np.zeros((0, 4)), rng).detections)
    return replace(scan, detections=np.vstack(parts)[:size])


def _apart(scenario: Scenario) -> tuple[Floats, float]:
    """Return the milliseconds of each scan (n, 2), and the peak memory, of a process that only tracks the scenario."""
    return in_own_process(functools.partial(_track, scenario.settings, list(scans_of(scenario))))


def _track(settings: Settings, scans: Sequence[Scan]) -> tuple[Floats, float]:
    """Garbage is collected as in the nodes, and that time counts."""
    pipeline = Pipeline(load_roadmap(settings.map), settings)
    collector = SteadyCollector()
    return timed(lambda scan: collector.tidy(idle=not pipeline.step(scan)), scans), peak_megabytes()
