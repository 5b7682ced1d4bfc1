"""What a scanning beam costs, against a radar that sees the same traffic all at once and as often."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.bench.rows import Row, timed_row
from cscfg_tracker_ros.experiments.bench.timing import timed
from cscfg_tracker_ros.experiments.bench.workloads import Bench, scans_of
from cscfg_tracker_ros.experiments.towns import LIGHT
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

DWELL = 0.2  # s
BEAM = {"simulator.beam_width_deg": 5, "simulator.beam_step_deg": 4, "simulator.revisit_interval": DWELL}


def dwells(bench: Bench) -> Iterator[Row]:
    """Both levels and the result folder, on real streets. The staring radar scans once for each sweep of the beam."""
    seconds = 40 if bench.quick else 400
    scanning = bench.town(seconds, {**LIGHT, **BEAM})
    scans = list(scans_of(scanning))
    sweep = DWELL * round(len(scans) / _sweeps(scans))
    staring = bench.town(seconds, {**LIGHT, "simulator.revisit_interval": sweep})
    stared = _cost(staring, list(scans_of(staring)), staring.settings)
    yield timed_row(f"staring, every {sweep:.1f} s: time a second of flight", stared / seconds, "ms")
    label = f"scanning, {1 / DWELL:g} dwells a second"
    yield timed_row(f"{label}: over that", _cost(scanning, scans, scanning.settings) / stared, "times", at_most=1.7)
    thinned = scanning.settings.with_values({"tracker.output_interval": 1})
    yield timed_row(f"{label}, output each second: over that", _cost(scanning, scans, thinned) / stared, "times")


def _sweeps(scans: list[Scan]) -> int:
    """Count the times that the beam flew back, which it does clockwise."""
    aims = [
        complex(*(scan.covered.mean(axis=0) - scan.phase_centre.position[:2]))
        for scan in scans
        if scan.covered is not None
    ]
    return max(sum((after / before).imag < 0 for before, after in itertools.pairwise(aims)), 1)


def _cost(scenario: Scenario, scans: list[Scan], settings: Settings) -> Floats:
    """Return the wall and CPU milliseconds (2,) of tracking scans and storing the result."""

    def track(folder: str) -> None:
        with ResultWriter(Path(folder, "result"), scenario.roadmap, settings) as writer:
            for frame in pipeline.run(scans):
                writer.write(frame)

    pipeline = Pipeline(scenario.roadmap, settings)
    with tempfile.TemporaryDirectory() as folder:
        spent: Floats = timed(track, [folder])[0]
    return spent
