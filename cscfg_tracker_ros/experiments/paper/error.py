"""Error of the state estimate: against no feedback, the route known and Stone Soup; and whether covariances hold."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from cscfg_tracker_ros.experiments.paper.delay import plan_sweep
from cscfg_tracker_ros.experiments.paper.design import (
    FILTERS,
    Design,
    Experiment,
    Found,
    PaperRow,
    Plan,
    estimate,
    grouped,
    ratio,
)
from cscfg_tracker_ros.experiments.paper.figures import draw_reference, draw_series, figure
from cscfg_tracker_ros.experiments.paper.intervals import Interval
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.runs import (
    DEFAULT,
    GRAMMAR,
    NO_FEEDBACK,
    PARTICLE,
    ROUTE_KNOWN,
    STONE_SOUP,
    TrialRun,
)
from cscfg_tracker_ros.experiments.paper.trials import NOISE_AXIS, Trial

DENSE, SPARSE = "5 Hz", "a scan every 3 s"
PAPER_IMPROVEMENT = 19
TARGETS = {DENSE: 19, SPARSE: 40}
MORE_ROUNDS = {DENSE: 2, SPARSE: 4}
"""A few turns decide most of the gain from feedback, so it needs more trials than any other figure."""


def _trials(design: Design, rate: str) -> list[Trial]:
    return design.sweep() if rate == DENSE else design.all_trials(sparse=True)


def _plan_error(design: Design) -> Plan:
    return {
        (rate, tracker, feedback): design.runs(_trials(chosen, rate), tracker, feedback)
        for rate, factor in MORE_ROUNDS.items()
        for tracker, chosen, feedbacks in (
            (DEFAULT, design.times(factor), (GRAMMAR, NO_FEEDBACK)),
            (DEFAULT, design, (ROUTE_KNOWN,)),
            (PARTICLE, design, (GRAMMAR, NO_FEEDBACK)),
        )
        for feedback in feedbacks
    }


def _report_error(found: Found, folder: Path) -> Iterator[PaperRow]:
    for rate, target in TARGETS.items():
        ours, particle = (
            _gain(found[rate, tracker, NO_FEEDBACK], found[rate, tracker, GRAMMAR]) for tracker in FILTERS
        )
        paper = f"{PAPER_IMPROVEMENT}%" * (rate == DENSE)
        met = 100 * ours.value >= target
        counts = " and ".join(str(len(found[rate, tracker, GRAMMAR])) for tracker in FILTERS)
        yield PaperRow(
            f"{rate}: less error with feedback, in {counts} trials",
            paper,
            ours.text("%"),
            particle.text("%"),
            f"≥ {target}%",
            met,
        )
        bound = _gain(found[rate, DEFAULT, NO_FEEDBACK], found[rate, DEFAULT, ROUTE_KNOWN])
        count = len(found[rate, DEFAULT, ROUTE_KNOWN])
        yield PaperRow(f"{rate}: less error with the route known, the bound, in {count} trials", "", bound.text("%"))
        for feedback in (NO_FEEDBACK, GRAMMAR, ROUTE_KNOWN):
            cells = [
                _error(found[rate, tracker, feedback]) for tracker in FILTERS if (rate, tracker, feedback) in found
            ]
            yield PaperRow(f"{rate}: mean squared error, {feedback}", "", cells[0], "".join(cells[1:]))
    curves = {label: (tracker, GRAMMAR) for tracker, label in FILTERS.items()} | {ROUTE_KNOWN: (DEFAULT, ROUTE_KNOWN)}
    with figure(folder / "error.png", ["against no feedback"], NOISE_AXIS, "less error (%)") as (axes,):
        series = {
            label: _gains(found[DENSE, tracker, NO_FEEDBACK], found[DENSE, tracker, feedback])
            for label, (tracker, feedback) in curves.items()
        }
        draw_series(axes, series)
        draw_reference(axes, PAPER_IMPROVEMENT, "paper")


def _gain(plain: Sequence[Result], fed: Sequence[Result]) -> Interval:
    """The paper's state estimate improvement, in the trials of `fed`. With the same scans, sums compare as means do."""
    by_seed = {result["seed"]: result for result in plain}
    paired = [by_seed[result["seed"]] for result in fed]
    return estimate(lambda before, after: 1 - after / before, (paired, "error"), (fed, "error"))


def _gains(plain: Sequence[Result], fed: Sequence[Result]) -> dict[float, Interval]:
    after = grouped(fed, "sigma_range")
    return {noise: _gain(before, after[noise]) for noise, before in grouped(plain, "sigma_range").items()}


def _error(results: Sequence[Result]) -> str:
    lost = [result["lost"] for result in results if result["lost"]]
    losses = f"; {sum(lost)} scans lost, in {len(lost)} of {len(results)} trials" if lost else "; none lost"
    return ratio(results, "error", "scans").text(digits=2) + losses


def _plan_peer(design: Design) -> Plan:
    trials = {SPARSE: _trials(design, SPARSE), f"{DENSE}, lowest noise": design.trials()}
    return {
        (rate, tracker): [
            TrialRun(trial, tracker, NO_FEEDBACK if tracker == STONE_SOUP else GRAMMAR)
            for trial in design.third(chosen)
        ]
        for rate, chosen in trials.items()
        for tracker in (*FILTERS, STONE_SOUP)
    }


def _report_peer(found: Found, _: Path) -> Iterator[PaperRow]:
    for rate in dict.fromkeys(rate for rate, _tracker in found):
        ours, particle, peer = (_error(found[rate, tracker]) for tracker in (*FILTERS, STONE_SOUP))
        yield PaperRow(
            f"{rate}: mean squared error in Stone Soup's {len(found[rate, DEFAULT])} trials", "", ours, particle
        )
        yield PaperRow(f"{rate}: mean squared error, Stone Soup", "", peer)


def _report_consistency(found: Found, _: Path) -> Iterator[PaperRow]:
    ours, particle = (ratio(found[tracker], "nees", "held").text(digits=2) for tracker in FILTERS)
    yield PaperRow("NEES of x, y, vx, vy (4 is honest; less is cautious)", "", ours, particle)
    ours, particle = (ratio(found[tracker], "inside", "held").text("%") for tracker in FILTERS)
    yield PaperRow("truth inside the 95% region", "", ours, particle)


ERROR = Experiment(_plan_error, _report_error)
PEER = Experiment(_plan_peer, _report_peer)
CONSISTENCY = Experiment(plan_sweep, _report_consistency)
