"""Normalised detection delay: over the noise sweep, with missing tracklets, and on longer and wider roads."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cscfg_tracker_ros.experiments.paper.design import (
    FILTERS,
    Design,
    Experiment,
    Found,
    PaperRow,
    Plan,
    estimate,
    grouped,
    mean,
)
from cscfg_tracker_ros.experiments.paper.figures import draw_reference, draw_series, figure
from cscfg_tracker_ros.experiments.paper.intervals import Interval
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.runs import DEFAULT
from cscfg_tracker_ros.experiments.paper.trials import CLASSES, NOISE_AXIS
from cscfg_tracker_ros.roadmap.drawing import COLOURS

PAPER_DELAYS = {"equal": 80, "asym": 42, "patrol": 43}
TARGETS = {"equal": 45, "asym": 48, "patrol": 48}
MEAN_TARGET = 45
MORE_DELAY = 5
"""Points. The most that missing tracklets may add, and the most that counts as no change."""
_MISSING, _MORE = "junctions with missing tracklets (%)", "more detection delay (points)"


def plan_sweep(design: Design) -> Plan:
    """Both filters with feedback, over the noise sweep. Several experiments read these runs."""
    return {tracker: design.runs(design.sweep(), tracker) for tracker in FILTERS}


def _report_sweep(found: Found, folder: Path) -> Iterator[PaperRow]:
    for name in CLASSES:
        ours, particle = (mean(grouped(found[tracker], "class")[name], "delay") for tracker in FILTERS)
        yield _delay_row(name, PAPER_DELAYS[name], ours, particle, TARGETS[name])
    ours, particle = (mean(found[tracker], "delay") for tracker in FILTERS)
    yield _delay_row("mean", sum(PAPER_DELAYS.values()) / len(CLASSES), ours, particle, MEAN_TARGET)
    with figure(folder / "delay.png", list(FILTERS.values()), NOISE_AXIS, "detection delay (%)") as panels:
        for axes, tracker in zip(panels, FILTERS, strict=True):
            series = {
                name: {noise: mean(runs, "delay") for noise, runs in grouped(results, "sigma_range").items()}
                for name, results in grouped(found[tracker], "class").items()
            }
            draw_series(axes, series)
            for name, colour in zip(CLASSES, COLOURS, strict=False):
                draw_reference(axes, PAPER_DELAYS[name], f"{name} in the paper", colour)
            axes.set_ylim(0, 102)


def _delay_row(name: str, paper: float, ours: Interval, particle: Interval, target: float) -> PaperRow:
    met = 100 * ours.value <= target
    return PaperRow(f"detection delay, {name}", f"{paper:g}%", ours.text("%"), particle.text("%"), f"≤ {target}%", met)


def _plan_missing(design: Design) -> Plan:
    return {
        (tracker, case, loss): design.runs(design.trials(loss=loss, burst=loss > 0 and case == 2), tracker)
        for tracker in FILTERS
        for case in (1, 2)
        for loss in ((0, 25, 50) if tracker == DEFAULT and not design.quick else (0, 50))
    }


def _report_missing(found: Found, folder: Path) -> Iterator[PaperRow]:
    rises = {key: _rise(found[key[0], key[1], 0], results) for key, results in found.items()}
    for case, paper in ((1, "flat"), (2, "rises")):
        ours, particle = (rises[tracker, case, 50] for tracker in FILTERS)
        yield _rise_row(f"missing tracklets, case {case} at 50%", paper, ours, particle, ours.value)
    with figure(folder / "missing.png", ["case 1: scattered", "case 2: in bursts"], _MISSING, _MORE) as panels:
        for case, axes in enumerate(panels, 1):
            series = {
                label: {key[2]: rise for key, rise in rises.items() if key[:2] == (tracker, case)}
                for tracker, label in FILTERS.items()
            }
            draw_series(axes, series)
            draw_reference(axes, MORE_DELAY, "target")


def _plan_roads(design: Design) -> Plan:
    return {
        (tracker, widening): design.runs(design.trials(widening=widening), tracker)
        for tracker in FILTERS
        for widening in ((0, 2, 4) if tracker == DEFAULT and not design.quick else (0, 4))
    }


def _report_roads(found: Found, folder: Path) -> Iterator[PaperRow]:
    rises = {key: _rise(found[key[0], 0], results) for key, results in found.items()}
    ours, particle = (rises[tracker, 4] for tracker in FILTERS)
    yield _rise_row("roads 140 m long and 9 m wide", "no change", ours, particle, abs(ours.value))
    with figure(folder / "roads.png", ["longer and wider roads"], "road length (m)", _MORE) as (axes,):
        series = {
            label: {100 + 10 * key[1]: rise for key, rise in rises.items() if key[0] == tracker}
            for tracker, label in FILTERS.items()
        }
        draw_series(axes, series)


def _rise(before: Sequence[Result], after: Sequence[Result]) -> Interval:
    return estimate(lambda first, second: second - first, (before, "delay"), (after, "delay"))


def _rise_row(measure: str, paper: str, ours: Interval, particle: Interval, judged: float) -> PaperRow:
    texts = (ours.text(" points"), particle.text(" points"))
    return PaperRow(f"{measure}: more delay", paper, *texts, f"within {MORE_DELAY} points", 100 * judged <= MORE_DELAY)


SWEEP = Experiment(plan_sweep, _report_sweep)
MISSING = Experiment(_plan_missing, _report_missing)
ROADS = Experiment(_plan_roads, _report_roads)
