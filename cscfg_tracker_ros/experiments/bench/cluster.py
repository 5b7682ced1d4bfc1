"""What more cores give: many recordings on a Dask cluster, and one recording with its two levels overlapped."""

import logging
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.collector import collect_seldom
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.parallel import cores
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.workloads import Bench
from cscfg_tracker_ros.hindsight.tiles import ONE_WORKER, Workers
from cscfg_tracker_ros.offline import Job, track_recording, track_recordings
from cscfg_tracker_ros.recordings.case import DETECTIONS, write_case
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

MOST_WORKERS = 8


def overlap(bench: Bench) -> Iterator[Row]:
    """One recording of real streets, from its file to its results, without `--overlap` and with it."""
    scenario = bench.town(60 if bench.quick else 300)
    with recorded(scenario, 1) as (job,):
        plain, overlapped = (_tracked(job, scenario.settings, overlap=overlap) for overlap in (False, True))
    yield timed_row("one recording, on one core", plain, "s")
    yield timed_row("one recording: time with --overlap, over that", overlapped / plain, "times")


def hindsight(bench: Bench) -> Iterator[Row]:
    """One recording of real streets: live, in hindsight, and in 2 by 2 tiles on one worker and on two."""
    scenario = bench.town(40 if bench.quick else 600)
    whole = scenario.settings.with_values({"tracker.hindsight": True})
    tiled = whole.with_values({"tracker.tiles": [2, 2]})
    with recorded(scenario, 1) as (job,):
        live, later, one = (_tracked(job, settings) for settings in (scenario.settings, whole, tiled))
        two = _tracked(job, tiled, workers=Workers(2))
    yield timed_row("hindsight: time over that of a live run", later / live, "times", at_most=3)
    yield timed_row("2 by 2 tiles on one worker: over that of hindsight", one / later, "times")
    yield timed_row("2 by 2 tiles on two workers: over that on one", two / one, "times")


def dask(bench: Bench) -> Iterator[Row]:
    """The same recordings on a cluster on this machine, with 1, 2, 4 and 8 workers as far as it has cores."""
    distributed = require("distributed", "a cluster")
    counts = sorted({min(2**power, cores()) for power in range(MOST_WORKERS.bit_length())})
    scenario = bench.crowd(30, 5 if bench.quick else 60)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with recorded(scenario, 2 * counts[-1]) as jobs:
        seconds = []
        for count in counts:
            with distributed.LocalCluster(n_workers=count, **local) as cluster, distributed.Client(cluster) as client:
                client.run(_prepare_worker)
                seconds.append(_on_cluster(jobs, scenario.settings, cluster.scheduler_address))
            gain = f", {seconds[0] / seconds[-1]:.2f} times as fast" * (count > 1)
            yield Row(
                f"Dask: {len(jobs)} recordings on {count} worker{'s' * (count > 1)}", f"{seconds[-1]:.1f} s{gain}"
            )


def _prepare_worker() -> None:
    """Calling this makes a worker import the package, which a cluster does once and not for each batch."""
    collect_seldom()


def _on_cluster(jobs: Sequence[Job], settings: Settings, address: str) -> float:
    began = time.perf_counter()
    for _, outcome in track_recordings(jobs, settings, scheduler=address):
        if outcome.error:
            raise CscfgError(outcome.error)
    return time.perf_counter() - began


def _tracked(job: Job, settings: Settings, *, overlap: bool = False, workers: Workers = ONE_WORKER) -> Floats:
    """Return the wall and CPU seconds of a run. The CPU time of a second process is included."""
    roadmap = load_roadmap(settings.map)
    before = os.times()
    track_recording(job, roadmap, settings, overlap=overlap, workers=workers)
    *cpu, wall = np.subtract(os.times(), before)
    return np.array([wall, sum(cpu)])


@contextmanager
def recorded(scenario: Scenario, copies: int) -> Iterator[list[Job]]:
    with tempfile.TemporaryDirectory(prefix="cscfg-bench-") as name:
        write_case(Path(name), scenario, scenario)
        yield [Job(Path(name, DETECTIONS), Path(name, str(copy))) for copy in range(copies)]
