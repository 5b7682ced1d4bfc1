"""The class posteriors: how they move in time, and whether they mean what they say."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.paper.delay import plan_sweep
from cscfg_tracker_ros.experiments.paper.design import FILTERS, Design, Experiment, Found, PaperRow, Plan
from cscfg_tracker_ros.experiments.paper.figures import MARKERS, figure
from cscfg_tracker_ros.experiments.paper.intervals import bootstrap
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.runs import DEFAULT, PARTICLE, TrialRun
from cscfg_tracker_ros.experiments.paper.trials import CLASSES
from cscfg_tracker_ros.roadmap.drawing import COLOURS

PAPER_PANELS = (("equal", 3, 1), ("asym", 1, 1), ("asym", 2, 1), ("patrol", 2, 1), ("patrol", 3, 1))
BINS = 10
_COUNT, _STATED, _TRUE = range(3)


def _plan_examples(design: Design) -> Plan:
    """The first trial of each kind that the paper draws, whatever its outcome."""
    trials = design.trials()[: len(design.trials()) // design.rounds]
    chosen = [t for t in trials if design.quick or (t.trajectory_class, t.n, t.delta) in PAPER_PANELS]
    return {tracker: [TrialRun(trial, tracker) for trial in chosen] for tracker in FILTERS}


def _report_examples(found: Found, folder: Path) -> Iterator[PaperRow]:
    titles = [f"{result['kind']} (seed {result['seed']})" for result in found[DEFAULT]]
    with figure(folder / "posteriors.png", titles, "time (s); laps are shaded", "posterior") as panels:
        for axes, ours, particle in zip(panels, found[DEFAULT], found[PARTICLE], strict=True):
            _draw_example(axes, ours, particle)
    yield PaperRow("posterior against time, for each class", "figures", "posteriors.png", "posteriors.png")


def _draw_example(axes: Any, ours: Result, particle: Result) -> None:
    for column, name in enumerate(CLASSES):
        for result, label, style in ((ours, name, "-"), (particle, f"{name}, {FILTERS[PARTICLE]}", ":")):
            chances = [posterior[column] for posterior in (*result["posteriors"], result["ending"])]
            axes.plot([*result["times"], result["times"][-1] + 1], chances, style, color=COLOURS[column], label=label)
    for start, end, block in ours["laps"]:
        axes.axvspan(start + 1, end - 1, color="#b4bac2", alpha=0.25, linewidth=0)
        axes.text((start + end) / 2, 1.05, block, ha="center")
    axes.set_ylim(-0.03, 1.13)
    axes.grid(visible=False)


def _report_calibration(found: Found, folder: Path) -> Iterator[PaperRow]:
    errors = []
    with figure(folder / "calibration.png", ["calibration"], "stated posterior", "share that is true") as (axes,):
        axes.plot([0, 1], [0, 1], "--", color="#59636e", linewidth=1, label="calibrated")
        for index, (tracker, label) in enumerate(FILTERS.items()):
            bins, kinds = [binned(result) for result in found[tracker]], [result["kind"] for result in found[tracker]]
            errors.append(bootstrap(calibration_error, [bins], kinds).text(" points"))
            counts, stated, true = (total := np.sum(bins, axis=0))[:, total[_COUNT] > 0]
            axes.plot(stated / counts, true / counts, color=COLOURS[index], marker=MARKERS[index], label=label)
    yield PaperRow("expected calibration error of the posteriors", "", errors[0], errors[1])


def calibration_error(bins: Floats) -> Floats:
    """Return the mean gap between stated and true shares, for tables (..., 3, BINS) as `binned` makes."""
    gaps = np.abs(bins[..., _STATED, :] - bins[..., _TRUE, :])
    return np.asarray(gaps.sum(axis=-1) / bins[..., _COUNT, :].sum(axis=-1))


def binned(result: Result) -> Sequence[Floats]:
    """Return for each tenth of probability how many of a trial's posteriors lie in it, their sum, and the true ones."""
    stated = np.array(result["posteriors"])
    true = np.broadcast_to(np.array(CLASSES) == result["class"], stated.shape)
    return [np.histogram(stated, BINS, (0, 1), weights=w * 1.0)[0] for w in (np.ones(stated.shape), stated, true)]


EXAMPLES = Experiment(_plan_examples, _report_examples)
CALIBRATION = Experiment(plan_sweep, _report_calibration)
