"""Whether time and memory stay flat for ten hours. Each run has a process of its own, whose memory can be read."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.bench.rows import Row, memory_row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import in_own_process, peak_megabytes, timed
from cscfg_tracker_ros.experiments.bench.workloads import SMALL_MAP, Bench, scans_of
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.simulation.scenario import Scenario

FLAT_TIME, FLAT_MEMORY = 1.25, 1.1
"""The most that the end of a long run may cost, against its start."""
EARLY, LATE = slice(1, 3), slice(8, 10)
"""The tenths of a run that are compared. The first fills the caches."""
QUIET = {"simulator.traffic": 10}
"""Few enough that ten hours take minutes. A few thousand tracks still begin and end."""


class _Tenths(NamedTuple):
    """For each tenth of a run: the mean time a scan (10, 2), the mean number of tracks, and the peak memory so far."""

    times: Floats
    live: Floats
    megabytes: Floats
    tracks: int


def long_drive(bench: Bench) -> Iterator[Row]:
    """One track for ten hours, at a scan a second."""
    hours = 0.25 if bench.quick else 10
    values = {
        "simulator.scenario": "normal",
        "simulator.trip_length": 1.6 * bench.settings.simulator.speed * hours * 3600,
        "simulator.duration": hours * 3600,
        "simulator.revisit_interval": 1,
    }
    run = in_own_process(functools.partial(_endure, functools.partial(bench.scenario, SMALL_MAP, values)))
    yield Row(f"{hours:g}-hour drive: tracks", str(run.tracks), "", "1", run.tracks == 1)
    yield from _flatness(f"{hours:g}-hour drive", run)


def long_day(bench: Bench) -> Iterator[Row]:
    """Ten hours of SUMO's traffic in a real town, in which vehicles come and go."""
    hours = 0.25 if bench.quick else 10
    run = in_own_process(functools.partial(_endure, functools.partial(bench.town, hours * 3600, QUIET)))
    label = f"{hours:g} hours of town traffic"
    yield Row(f"{label}: tracks in all", f"{run.tracks:,}")
    yield Row(
        f"{label}: tracks at once, early and late", f"{run.live[EARLY].mean():.0f} and {run.live[LATE].mean():.0f}"
    )
    yield from _flatness(label, run)


def _flatness(label: str, run: _Tenths) -> Iterator[Row]:
    early, late = run.times[EARLY].mean(axis=0), run.times[LATE].mean(axis=0)
    yield timed_row(f"{label}: time a scan, last fifth", late, "ms")
    yield timed_row(f"{label}: time a scan, last fifth over an early one", late / early, "times", at_most=FLAT_TIME)
    yield memory_row(label, float(run.megabytes[-1]), 500)
    growth = float(run.megabytes[-1] / run.megabytes[EARLY][-1])
    target = f"≤ {FLAT_MEMORY} times"
    yield Row(f"{label}: peak memory, at the end over 30% in", f"{growth:.2f} times", "", target, growth <= FLAT_MEMORY)


def _endure(make: Callable[[], Scenario]) -> _Tenths:
    scenario = make()
    pipeline, scans, each = Pipeline(scenario.roadmap, scenario.settings), scans_of(scenario), len(scenario) // 10
    tracks: set[int] = set()
    rows = [0]

    def step(scan: Scan) -> None:
        for frame in pipeline.step(scan):
            tracks.update(estimate.track for estimate in frame.base.estimates)
            rows[-1] += len(frame.base.estimates)

    times, megabytes = [], []
    for _ in range(10):
        times.append(timed(step, itertools.islice(scans, each)).mean(axis=0))
        megabytes.append(peak_megabytes())
        rows.append(0)
    return _Tenths(np.array(times), np.array(rows[:-1]) / each, np.array(megabytes), len(tracks))
