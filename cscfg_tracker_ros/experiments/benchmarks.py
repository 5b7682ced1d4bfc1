"""Speed and memory of the whole loop, both levels with feedback, on one core.

Each part gives rows with a figure by the wall clock and one by CPU time. They agree on a quiet machine. Targets are
judged by CPU time, which other work disturbs less. Simulating the scans is never timed.
"""

import itertools
import math
import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.collector import collect_seldom
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import MissingDependencyError
from cscfg_tracker_ros.experiments.latency import measure_latency
from cscfg_tracker_ros.experiments.timing import CPU, timed, timed_in_turns
from cscfg_tracker_ros.grammar.classifying.meta_tracker import MetaTracker
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.scenario import Scenario

SMALL_MAP, LARGE_MAP = "grid:6x6:100", "grid:150x150:100"
PATTERNS = "patrol,asym,equal"
BLOCKS_A_VEHICLE = 4
"""So 100 vehicles share 2 km by 2 km."""
START_UP = 150
"""Scans in which every track begins, and no rule has been expanded yet."""
FLAT = 1.25
"""The most that the end of a long run may cost, against its start."""


class Row(NamedTuple):
    """One figure. `met` is None where there is no target."""

    measure: str
    wall: str
    cpu: str = ""
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Bench:
    """What the parts share. The map of `settings`, if it names one, is the large map."""

    settings: Settings
    quick: bool = False

    def scenario(self, source: str | MapSettings, values: Mapping[str, object]) -> Scenario:
        place = MapSettings(source=source) if isinstance(source, str) else source
        return Scenario(load_roadmap(place), self.settings.with_values(values))

    def crowd(self, vehicles: int, seconds: float) -> Scenario:
        """Return traffic of one density whatever its size: a tenth anomalous, and a false alarm to four vehicles."""
        side = round(math.sqrt(vehicles * BLOCKS_A_VEHICLE))
        values = {
            "simulator.scenario": PATTERNS,
            "simulator.vehicles": vehicles // 10,
            "simulator.traffic": vehicles - vehicles // 10,
            "simulator.duration": seconds,
            "radar.false_alarms_per_scan": vehicles / 4,
            "radar.footprint": [-20, -20, 100 * side + 20, 100 * side + 20],
        }
        return self.scenario(f"grid:{side}x{side}:100", values)


def one_vehicle(bench: Bench) -> Iterator[Row]:
    """A patrol on the paper's grid, beside Stone Soup."""
    scenario = bench.scenario(SMALL_MAP, {"simulator.n": 4, "simulator.duration": 60 if bench.quick else 0})
    yield from _against_stone_soup("1 vehicle", scenario, 1)


def hundred_vehicles(bench: Bench) -> Iterator[Row]:
    """100 vehicles and 25 false alarms a scan at 5 Hz, alone and then beside Stone Soup."""
    scenario = bench.crowd(100, 4 if bench.quick else 180)
    yield _row("100 vehicles: 99th percentile", np.percentile(_ours(scenario), 99, axis=0), "ms", at_most=200)
    yield from _against_stone_soup("100 vehicles", scenario, 10)


def scaling(bench: Bench) -> Iterator[Row]:
    """Time a scan from 100 vehicles to 1,000."""
    sizes = (10, 30, 100) if bench.quick else (100, 300, 1000)
    means = []
    for size in sizes:
        times = _ours(bench.crowd(size, 4 if bench.quick else 30))
        means.append(times[len(times) // 3 :].mean(axis=0))
        yield _row(f"scaling: {size:,} vehicles, mean time a scan", means[-1], "ms")
    powers = np.polyfit(np.log(sizes), np.log(means), 1)[0]
    yield _row("scaling: time grows as vehicles to the power", powers, "", at_most=1.2)


def map_size(bench: Bench) -> Iterator[Row]:
    """Cost for each road driven on a large map, against the paper's grid."""
    named = bench.settings.map.source or bench.settings.map.roads
    large = bench.settings.map if named else "grid:30x30:100" if bench.quick else LARGE_MAP
    costs = []
    for place in (SMALL_MAP, large):
        roadmap = bench.scenario(place, {}).roadmap
        spent, roads, scans = np.zeros((2, 2)), 0, 0
        for seed, name in enumerate(["asym"] if bench.quick else ["patrol", "asym", "normal"]):
            values = {"simulator.scenario": name, "simulator.seed": seed, "simulator.revisit_interval": 1}
            scenario = Scenario(roadmap, bench.settings.with_values(values))
            spent += _both_and_meta(scenario)
            roads, scans = roads + len(scenario.trips[0].route), scans + len(scenario)
        costs.append(spent / roads)
        yield _row(f"map of {len(roadmap):,} roads: time a scan", spent[0] / scans, "ms")
        yield _row(f"map of {len(roadmap):,} roads: time a road driven", costs[-1][0], "ms")
    for level, ratio in zip(("both levels", "meta level"), costs[1] / costs[0], strict=True):
        yield _row(f"map: time a road, large over small, {level}", ratio, "times", at_most=2)


def endurance(bench: Bench) -> Iterator[Row]:
    """One track for ten hours, at a scan a second, in a process of its own so that its memory can be read."""
    hours = 0.25 if bench.quick else 10
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), collect_seldom) as pool:
        times, megabytes, tracks = pool.submit(_endure, bench, hours * 3600).result()
    label = f"{hours:g}-hour drive"
    yield Row(f"{label}: tracks", str(tracks), "", "1", tracks == 1)
    early, late = times[1:3].mean(axis=0), times[-2:].mean(axis=0)
    yield _row(f"{label}: time a scan, last fifth", late, "ms")
    yield _row(f"{label}: time a scan, last fifth over an early one", late / early, "times", at_most=FLAT)
    yield Row(f"{label}: peak memory", f"{megabytes[-1]:.0f} MB", "", "≤ 500 MB", megabytes[-1] <= 500)
    growth = megabytes[-1] / megabytes[2]
    yield Row(f"{label}: peak memory, at the end over 30% in", f"{growth:.2f} times", "", "≤ 1.1 times", growth <= 1.1)


def latency(bench: Bench) -> Iterator[Row]:
    """From detection to estimate, and to posterior, through the live nodes."""
    found = measure_latency(100 if bench.quick else 1000)
    for output in ("estimate", "posterior"):
        median, worst = found[f"{output}_median_ms"], found[f"{output}_p99_ms"]
        target = ("< 20 ms", worst < 20) if output == "estimate" else ("", None)
        yield Row(f"live nodes: detection to {output}, median", f"{median:.1f} ms")
        yield Row(f"live nodes: detection to {output}, 99th percentile", f"{worst:.1f} ms", "", *target)


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "one": one_vehicle,
    "hundred": hundred_vehicles,
    "scaling": scaling,
    "map": map_size,
    "endurance": endurance,
    "latency": latency,
}


def run_part(name: str, bench: Bench) -> Iterator[Row]:
    """Yield the rows of a part. Where it needs a package that is missing, the last row says so."""
    try:
        yield from PARTS[name](bench)
    except MissingDependencyError as error:
        yield Row(f"{name}: not measured, since {error}", "")


def _scans(scenario: Scenario) -> Iterator[Scan]:
    return (scan for scan, _ in scenario)


def _ours(scenario: Scenario) -> Floats:
    return timed(Pipeline(scenario.roadmap, scenario.settings).step, _scans(scenario))


def _against_stone_soup(label: str, scenario: Scenario, factor: float) -> Iterator[Row]:
    peer = require(f"{__package__}.stone_soup", "the comparison", package="stonesoup")
    trackers = Pipeline(scenario.roadmap, scenario.settings), peer.StoneSoupTracker(scenario.settings)
    ours, theirs = timed_in_turns([tracker.step for tracker in trackers], list(_scans(scenario)))
    yield _row(f"{label}: mean time a scan", ours.mean(axis=0), "ms")
    yield _row(f"{label}: Stone Soup, mean time a scan", theirs.mean(axis=0), "ms")
    ratio = theirs.sum(axis=0) / ours.sum(axis=0)
    yield _row(f"{label}: its time over ours, same {len(ours):,} scans", ratio, "times", at_least=factor)
    if len(ours) > START_UP:
        ratio = theirs[:START_UP].sum(axis=0) / ours[:START_UP].sum(axis=0)
        yield _row(f"{label}: its time over ours, first {START_UP} scans alone", ratio, "times")


def _both_and_meta(scenario: Scenario) -> Floats:
    """Return the whole time of both levels, and that of a new meta level on the same tracklets (2, 2)."""
    pipeline, frames = Pipeline(scenario.roadmap, scenario.settings), []
    both = timed(lambda scan: frames.extend(pipeline.step(scan)), _scans(scenario))
    meta = timed(MetaTracker(scenario.roadmap, scenario.settings).step, [frame.base.tracklets for frame in frames])
    return np.array([both.sum(axis=0), meta.sum(axis=0)])


def _endure(bench: Bench, seconds: float) -> tuple[Floats, list[float], int]:
    """Return the mean time a scan, and the peak memory so far, for each tenth of a drive; and the number of tracks."""
    values = {
        "simulator.scenario": "normal",
        "simulator.trip_length": 1.6 * bench.settings.simulator.speed * seconds,
        "simulator.duration": seconds,
        "simulator.revisit_interval": 1,
    }
    scenario = bench.scenario(SMALL_MAP, values)
    pipeline, scans, tracks = Pipeline(scenario.roadmap, scenario.settings), _scans(scenario), set[int]()

    def step(scan: Scan) -> None:
        tracks.update(estimate.track for frame in pipeline.step(scan) for estimate in frame.base.estimates)

    times, megabytes = [], []
    for _ in range(10):
        times.append(timed(step, itertools.islice(scans, len(scenario) // 10)).mean(axis=0))
        megabytes.append(_peak_megabytes())
    return np.array(times), megabytes, len(tracks)


def _peak_megabytes() -> float:
    # getrusage would give the parent's peak, which outlives exec.
    return float(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _row(measure: str, values: Floats, unit: str, *, at_most: float = 0, at_least: float = 0) -> Row:
    wall, cpu = (f"{value:,.{2 if value < 10 else 1}f} {unit}".strip() for value in values)
    if at_most:
        return Row(measure, wall, cpu, f"≤ {at_most:g} {unit}".strip(), bool(values[CPU] <= at_most))
    if at_least:
        return Row(measure, wall, cpu, f"≥ {at_least:g} {unit}".strip(), bool(values[CPU] >= at_least))
    return Row(measure, wall, cpu)
