"""Successful classification rate, on routes that meet their definitions and on routes with a few roads replaced."""

from collections.abc import Iterator
from pathlib import Path

from cscfg_tracker_ros.experiments.paper.baselines import TemplateMatching, TwoWayParsing
from cscfg_tracker_ros.experiments.paper.delay import plan_sweep
from cscfg_tracker_ros.experiments.paper.design import Design, Experiment, Found, PaperRow, Plan, mean, success
from cscfg_tracker_ros.experiments.paper.runs import DEFAULT, PARTICLE

TEMPLATES, TWO_WAY = "template matching", "forward and reverse parsers"


def _plan_clean(design: Design) -> Plan:
    return {**plan_sweep(design), TEMPLATES: [TemplateMatching(trial) for trial in design.sweep()]}


def _report_clean(found: Found, _: Path) -> Iterator[PaperRow]:
    yield _online_row("classified rightly", "90%", found, 98)
    yield PaperRow(f"classified rightly, {TEMPLATES}", "45.2%", mean(found[TEMPLATES], "credit").text("%"))


def _plan_perturbed(design: Design) -> Plan:
    trials = design.all_trials(perturbed=True)
    return {
        DEFAULT: design.runs(trials),
        PARTICLE: design.runs(trials[: 2 * len(trials) // 5], PARTICLE),
        TWO_WAY: [TwoWayParsing(trial) for trial in trials],
        TEMPLATES: [TemplateMatching(trial) for trial in trials],
    }


def _report_perturbed(found: Found, _: Path) -> Iterator[PaperRow]:
    yield _online_row("roads replaced: classified rightly online", "", found, 92)
    for baseline, paper in ((TWO_WAY, "85%"), (TEMPLATES, "45.1%")):
        yield PaperRow(f"roads replaced: {baseline}", paper, mean(found[baseline], "credit").text("%"))


def _online_row(measure: str, paper: str, found: Found, target: float) -> PaperRow:
    ours, particle = success(found[DEFAULT]), success(found[PARTICLE])
    return PaperRow(measure, paper, ours.text("%"), particle.text("%"), f"≥ {target}%", 100 * ours.value >= target)


CLEAN = Experiment(_plan_clean, _report_clean)
PERTURBED = Experiment(_plan_perturbed, _report_perturbed)
