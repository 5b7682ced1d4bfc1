"""Runs the experiments, and writes their table and figures."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import InputError, MissingDependencyError, SettingError
from cscfg_tracker_ros.experiments.paper import alerts, classification, delay, error, other_classes, posteriors
from cscfg_tracker_ros.experiments.paper.design import ClassRow, Design, PaperRow, ResultRow, TrafficRow
from cscfg_tracker_ros.experiments.paper.jobs import run_jobs
from cscfg_tracker_ros.experiments.table import markdown, verdict
from cscfg_tracker_ros.settings import Settings

EXPERIMENTS = {
    "delay": delay.SWEEP,
    "error": error.ERROR,
    "stonesoup": error.PEER,
    "classification": classification.CLEAN,
    "perturbed": classification.PERTURBED,
    "missing": delay.MISSING,
    "roads": delay.ROADS,
    "posteriors": posteriors.EXAMPLES,
    "calibration": posteriors.CALIBRATION,
    "nees": error.CONSISTENCY,
    "classes": other_classes.CLASSES,
    "blind": other_classes.BLIND,
    "alerts": alerts.ALERTS,
}
_EXTRAS = {"stonesoup": ("stonesoup", "stonesoup"), "alerts": ("sumo", "eclipse-sumo")}
TABLE, RUNS = "results.md", "runs"
_SECTIONS = {
    PaperRow: ("The paper's experiments", ("measure", "paper", "default filter, or baseline", "Algorithm 1")),
    TrafficRow: ("In SUMO's traffic", ("traffic", "IDF1", "patterns found", "false alerts a vehicle-hour")),
    ClassRow: ("The other classes", ("class", "right", "false alerts, of the ordinary vehicles or pairs")),
}
"""The title of each table, and its columns before those of the target."""

_log = logging.getLogger(__name__)


def reproduce(
    names: Sequence[str], design: Design, settings: Settings, folder: Path, *, processes: int = 0, scheduler: str = ""
) -> str:
    """Run the named experiments, or all whose packages are installed. Return the tables that `folder` also gets."""
    for name in names:
        if name not in EXPERIMENTS:
            raise SettingError(f"there is no experiment '{name}'; choose from {', '.join(EXPERIMENTS)}")
    if not (folder / RUNS).is_dir() and (held := [*folder.glob(TABLE), *folder.glob("*.png")]):
        raise InputError(f"{held[0]} is not from an earlier run and might be lost; choose another folder")
    skipped = dict(_unavailable(names or list(EXPERIMENTS)))
    plans = {name: EXPERIMENTS[name].plan(design) for name in names or EXPERIMENTS if name not in skipped}
    jobs = [job for plan in plans.values() for group in plan.values() for job in group]
    # Traffic takes longest and is planned last, so going backwards keeps every core busy to the end.
    results = run_jobs(jobs[::-1], settings, folder / RUNS, processes=processes, scheduler=scheduler)
    rows: list[ResultRow] = []
    for name, plan in plans.items():
        rows += EXPERIMENTS[name].report({key: [results[job] for job in group] for key, group in plan.items()}, folder)
    not_run = "".join(f"The {name} experiment was not run: it {reason}.\n" for name, reason in skipped.items())
    text = "".join(_tables(rows)) + not_run + _footnote(design)
    (folder / TABLE).write_text(text, encoding="utf-8")
    return text


def _tables(rows: Sequence[ResultRow]) -> Iterator[str]:
    for kind, (title, header) in _SECTIONS.items():
        if cells := [(*row[:-1], verdict(row.met)) for row in rows if isinstance(row, kind)]:
            yield f"## {title}\n\n{markdown((*header, 'target', 'met'), cells)}\n"


def _unavailable(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    for name in (name for name in names if name in _EXTRAS):
        module, package = _EXTRAS[name]
        try:
            require(module, f"the {name} experiment", package=package)
        except MissingDependencyError as missing:
            _log.warning("%s", missing)
            yield name, f"needs {package}"


def _footnote(design: Design) -> str:
    every, first = design.all_trials(), design.trials()
    spread = "These are only the shortest kinds of trial: too few to judge by" if design.quick else ""
    return (
        f"Brackets hold 95% intervals. The {len(every)} trials have seeds {every[0].seed} to {every[-1].seed}, "
        f"with {len(first)} for each noise level.\nMissing tracklets and road sizes use the first {len(first)}. "
        f"The gain from feedback uses the seeds that follow as well.\nAlgorithm 1 and Stone Soup take "
        f"{len(design.third(every))} of the {len(every)} at most, and runs in traffic count up from {design.seed}.\n"
        f"{spread or 'Trials are spread evenly over N and Δ'}.\n"
    )
