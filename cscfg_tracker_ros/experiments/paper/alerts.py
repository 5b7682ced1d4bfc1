"""Detection against false alerts for each vehicle-hour as the alert threshold moves, in SUMO's traffic."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.paper.design import Design, Experiment, Found, Plan, Row
from cscfg_tracker_ros.experiments.paper.figures import figure
from cscfg_tracker_ros.experiments.paper.intervals import rate, share
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.ledger import Ledger
from cscfg_tracker_ros.experiments.paper.sumo import drive_in_sumo
from cscfg_tracker_ros.experiments.paper.trials import CLASSES
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.roadmap.drawing import COLOURS
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.map import MapSettings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.sensor import Sensor

TOWN = MapSettings(source="grid:12x12:120")
TRIPS_A_SECOND = 0.2
THRESHOLDS = (0.5, 0.999)
"""Those that get a row, beside the one in the settings."""


@dataclass(frozen=True)
class Traffic:
    """A job: `patterns` anomalous vehicles, and ordinary trips that set off for `seconds`, seen once a second."""

    seed: int
    patterns: int
    seconds: int

    def __call__(self, base: Settings) -> Result:
        rng = np.random.default_rng(self.seed)
        place = base.map if base.map.source or base.map.roads else TOWN
        values = {
            "grammar.classes": (NORMAL, *CLASSES),
            "radar.false_alarms_per_scan": 5,
            "simulator.scenario": ",".join(CLASSES),
            "simulator.vehicles": self.patterns,
            "simulator.seed": self.seed,
            "simulator.lead_in": 500,
        }
        settings = Settings(tracker=base.tracker, grammar=base.grammar).with_values(values)
        scenario = Scenario(load_roadmap(place), settings)
        settings = settings.with_values({"radar.footprint": (scenario.town.area + np.repeat([-20, 20], 2)).tolist()})
        departures = rng.uniform(0, self.seconds, round(self.seconds * TRIPS_A_SECOND)).tolist()
        seconds = drive_in_sumo(scenario.town, [trip.route for trip in scenario.trips], departures, rng)
        sensor, pipeline, ledger = Sensor(scenario.town.area, settings), Pipeline(scenario.roadmap, settings), Ledger()
        for time, vehicles, states in seconds:
            ledger.add(pipeline.step(sensor.scan(time, states, rng)), vehicles, states)
        ordinary = sum(int((vehicles >= self.patterns).sum()) for _, vehicles, _ in seconds)
        return {
            "patterns": sorted({int(v) for _, vehicles, _ in seconds for v in vehicles[vehicles < self.patterns]}),
            "hours": ordinary / 3600,
            "threshold": settings.grammar.alert_threshold,
            "tracks": list(_tracks(ledger, settings.grammar.alert_hold)),
        }


def _tracks(ledger: Ledger, hold: float) -> Iterator[Result]:
    """Yield each track's vehicle, and the highest threshold that it stayed above for `hold` seconds."""
    window = int(np.ceil(hold)) + 1
    alerted = {track for alert in ledger.alerts for track in alert.tracks}
    for track, vehicle in ledger.vehicles().items():
        held = sliding_window_view([0.0] * window + ledger.suspicions[track,], window).min(axis=1)
        yield {"vehicle": vehicle, "score": float(held.max()), "alerted": track in alerted}


def _plan(design: Design) -> Plan:
    runs, patterns, seconds = (1, 3, 60) if design.quick else (6 * design.rounds, 6, 600)
    return {"traffic": [Traffic(design.seed + index, patterns, seconds) for index in range(runs)]}


def _report(found: Found, folder: Path) -> Iterator[Row]:
    results = found["traffic"]
    hours, threshold = sum(result["hours"] for result in results), results[0]["threshold"]
    patterns, others = _split(results, "score")
    alerted, wrongly = _split(results, "alerted")
    points = {f"alerts raised, at {threshold:g}": (alerted > 0, wrongly > 0)}
    points |= {f"threshold {level:g}": (patterns > level, others > level) for level in THRESHOLDS}
    for label, (hits, false) in points.items():
        yield Row(f"SUMO, {label}: detected, of {len(hits)} patterns", "", share(hits.tolist()).text("%"))
        each_hour = rate(int(false.sum()), hours).text(digits=3)
        yield Row(f"SUMO, {label}: false alerts a vehicle-hour, in {hours:.1f}", "", each_hour)
    levels = np.unique(np.concatenate([patterns, others, [1.0]]))[::-1, None]
    levels = levels[levels[:, 0] > 0]
    title = f"{len(patterns)} patterns in {hours:.1f} vehicle-hours of SUMO traffic"
    with figure(folder / "alerts.png", [title], "false alerts a vehicle-hour", "patterns detected (%)") as (axes,):
        curve = (others >= levels).sum(axis=1) / hours, 100 * (patterns >= levels).mean(axis=1)
        axes.step(*curve, where="post", color=COLOURS[0], label="as the threshold moves")
        axes.plot(wrongly.sum() / hours, 100 * alerted.mean(), "o", color=COLOURS[1], label="alerts raised")
        axes.set_xscale("symlog", linthresh=0.1)
        axes.set(xlim=(-0.005, None), ylim=(0, 103))


def _split(results: Sequence[Result], name: str) -> tuple[Floats, Floats]:
    """Return a field's highest value over each pattern's tracks, and its value for every other track, ghosts too."""
    patterns = [
        max((track[name] for track in result["tracks"] if track["vehicle"] == vehicle), default=0)
        for result in results
        for vehicle in result["patterns"]
    ]
    others = [t[name] for result in results for t in result["tracks"] if t["vehicle"] not in result["patterns"]]
    return np.array(patterns, dtype=float), np.array(others, dtype=float)


ALERTS = Experiment(_plan, _report)
