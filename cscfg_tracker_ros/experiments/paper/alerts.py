"""In SUMO's traffic: how well vehicles keep their identity, and the patterns found against the false alerts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.experiments.paper.design import Design, Experiment, Found, Plan, TrafficRow
from cscfg_tracker_ros.experiments.paper.figures import MARKERS, figure
from cscfg_tracker_ros.experiments.paper.identity import IdentityTally, Rows
from cscfg_tracker_ros.experiments.paper.intervals import rate, share
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.trials import CLASSES
from cscfg_tracker_ros.experiments.towns import BUSY, LIGHT, ROUGH, town_traffic
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.grammar.runtime.alarm import Alarm
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.records import Frame, Posterior
from cscfg_tracker_ros.roadmap.drawing import COLOURS
from cscfg_tracker_ros.settings import Settings

KINDS = {"light": LIGHT, "busy": BUSY, "rough": ROUGH}
TARGETS = {"light": (0.70, 90), "busy": (0.55, 80), "rough": (0.40, 60)}
"""The least IDF1, and the least percentage of patterns found."""
FALSE_AN_HOUR = 0.05
"""The most false alerts for each hour of ordinary driving, over all kinds together."""
THRESHOLDS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)
_IN_TABLE = (0.5, 0.999)
RUNS = 3


@dataclass(frozen=True)
class TrafficRun:
    """A job: `patterns` anomalous vehicles in one of KINDS of traffic, for `seconds`."""

    kind: str
    seed: int
    patterns: int = 12
    seconds: int = 1200

    def __call__(self, base: Settings) -> Result:
        values = {"simulator.seed": self.seed, "simulator.vehicles": self.patterns, "simulator.duration": self.seconds}
        scenario = town_traffic(base, {**KINDS[self.kind], **values, "grammar.classes": (NORMAL, *CLASSES)})
        settings, (scans, truths) = scenario.settings, zip(*scenario, strict=True)
        rows: dict[float, Rows] = {}
        alerts: list[tuple[int, float]] = []
        histories: dict[int, list[tuple[float, Posterior]]] = defaultdict(list)
        for frame in Pipeline(scenario.roadmap, settings).run(scans):
            rows.setdefault(frame.time, _rows(frame))
            alerts += [(track, alert.time) for alert in frame.meta.alerts for track in alert.tracks]
            for posterior in frame.meta.posteriors:
                histories[posterior.tracks[0]].append((frame.time, posterior))
        identity = IdentityTally(truths, [rows[truth.time] for truth in truths], settings.radar.footprint)
        return {
            "matched": identity.matched,
            "rows": identity.rows,
            "patterns": len(identity.patterns),
            "hours": sum(truth.classes.count(NORMAL) for truth in truths) * settings.simulator.revisit_interval / 3600,
            "raised": [*map(len, identity.judge(alerts))],
            "curve": [[*map(len, identity.judge(_replayed(histories, settings, level)))] for level in THRESHOLDS],
        }


def _rows(frame: Frame) -> Rows:
    estimates = frame.base.estimates
    return np.array([e.track for e in estimates], np.intp), np.array([e.state for e in estimates]).reshape(-1, 4)


def _replayed(
    histories: dict[int, list[tuple[float, Posterior]]], settings: Settings, threshold: float
) -> Iterator[tuple[int, float]]:
    """Yield the track and time of each alert that the tracks' own posteriors raise under another threshold."""
    grammar = settings.with_values({"grammar.alert_threshold": threshold}).grammar
    for track, history in histories.items():
        alarm = Alarm()
        for time, posterior in history:
            if alarm.check(time, posterior.probabilities, grammar, ended=posterior.ended):
                yield track, time


def _plan(design: Design) -> Plan:
    if design.quick:
        return {"light": [TrafficRun("light", design.seed, 3, 400)]}
    return {kind: [TrafficRun(kind, design.seed + run) for run in range(RUNS * design.rounds)] for kind in KINDS}


def _report(found: Found, folder: Path) -> Iterator[TrafficRow]:
    for kind, results in found.items():
        least_idf1, least_found = TARGETS[kind]
        each = ", ".join(f"{_idf1([result]):.2f}" for result in results)
        hits, false = np.sum([result["raised"] for result in results], axis=0)
        yield _row(kind, results, hits, false)._replace(
            idf1=f"{_idf1(results):.2f}; by run {each}",
            target=f"IDF1 ≥ {least_idf1:.2f}, found ≥ {least_found}%",
            met=_idf1(results) >= least_idf1 and bool(100 * hits >= least_found * _total(results, "patterns")),
        )
    results = [result for group in found.values() for result in group]
    hits, false = np.sum([result["raised"] for result in results], axis=0)
    met = bool(false <= FALSE_AN_HOUR * _total(results, "hours"))
    yield _row("all", results, hits, false)._replace(target=f"false alerts ≤ {FALSE_AN_HOUR}", met=met)
    for level in _IN_TABLE:
        hits, false = np.sum([result["curve"][THRESHOLDS.index(level)] for result in results], axis=0)
        yield _row(f"all, with a threshold of {level:g}", results, hits, false)
    _draw(found, folder / "alerts.png")


def _total(results: Sequence[Result], name: str) -> float:
    return float(sum(result[name] for result in results))


def _idf1(results: Sequence[Result]) -> float:
    return 2 * _total(results, "matched") / _total(results, "rows")


def _row(label: str, results: Sequence[Result], hits: int, false: int) -> TrafficRow:
    patterns, hours = int(_total(results, "patterns")), _total(results, "hours")
    found, each_hour = share([pattern < hits for pattern in range(patterns)]), rate(int(false), hours)
    alerts = f"{false} in {hours:.1f} h: {each_hour.text(digits=3)}"
    return TrafficRow(label, "", f"{hits} of {patterns}: {found.text('%', 0)}", alerts)


def _draw(found: Found, path: Path) -> None:
    title = f"thresholds from {THRESHOLDS[0]} to {THRESHOLDS[-1]}; marks are the alerts raised"
    with figure(path, [title], "false alerts a vehicle-hour", "patterns found (%)") as (axes,):
        for (kind, results), colour, marker in zip(found.items(), COLOURS, MARKERS, strict=False):
            scale = np.array([100 / _total(results, "patterns"), 1 / _total(results, "hours")])
            curve, raised = (scale * np.sum([r[name] for r in results], axis=0) for name in ("curve", "raised"))
            axes.plot(curve[:, 1], curve[:, 0], ".-", color=colour, markersize=3)
            axes.plot(raised[1], raised[0], marker, color=colour, label=kind, clip_on=False)
        axes.set(xlim=(0, max(axes.get_xlim()[1], 2 * FALSE_AN_HOUR)), ylim=(0, 103))


ALERTS = Experiment(_plan, _report)
