"""How many trials there are, and the form that every experiment takes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.paper.intervals import Interval, bootstrap, share
from cscfg_tracker_ros.experiments.paper.jobs import Job, Result
from cscfg_tracker_ros.experiments.paper.runs import DEFAULT, GRAMMAR, PARTICLE, TrialRun
from cscfg_tracker_ros.experiments.paper.trials import KINDS, Trial

FILTERS = {DEFAULT: "default filter", PARTICLE: "Algorithm 1"}
_QUICK_KINDS = (("equal", 2, 1), ("asym", 1, 1), ("patrol", 2, 1))

Plan = Mapping[Any, Sequence[Job]]
Found = Mapping[Any, Sequence[Result]]


class PaperRow(NamedTuple):
    """One figure. `ours` is the default filter's, or a baseline's; `met` is None where there is no target."""

    measure: str
    paper: str
    ours: str
    particle: str = ""
    target: str = ""
    met: bool | None = None


class TrafficRow(NamedTuple):
    """The figures of one kind of SUMO's traffic, or of all kinds together."""

    traffic: str
    idf1: str
    found: str
    false_alerts: str
    target: str = ""
    met: bool | None = None


class ClassRow(NamedTuple):
    """The figures of one class beyond the paper's three, or of several together."""

    name: str
    right: str
    false_alerts: str
    target: str
    met: bool


ResultRow = PaperRow | TrafficRow | ClassRow


@dataclass(frozen=True)
class Design:
    """A round has a trial of each kind for each noise level. Seeds count up from `seed`, round after round."""

    rounds: int = 1
    seed: int = 10_000
    quick: bool = False

    @property
    def noise_levels(self) -> tuple[int, ...]:
        return (0, 4) if self.quick else (0, 1, 2, 3, 4)

    def trials(self, level: int = 0, **changes: Any) -> list[Trial]:
        """Return the drives of one noise level. They have the lowest noise unless `changes` says otherwise."""
        kinds, levels = _QUICK_KINDS if self.quick else KINDS, self.noise_levels
        firsts = (self.seed + (n * len(levels) + levels.index(level)) * len(kinds) for n in range(self.rounds))
        return [replace(Trial(*kind, first + index), **changes) for first in firsts for index, kind in enumerate(kinds)]

    def times(self, factor: int) -> "Design":
        """Return a design with the same trials and more after them, for a figure that needs more."""
        return self if self.quick else replace(self, rounds=factor * self.rounds)

    def third(self, trials: Sequence[Trial]) -> list[Trial]:
        """Return two trials of each class from each 18, and not the same two kinds from one level to the next."""
        places = [divmod(trial.seed - self.seed, len(KINDS)) for trial in trials]
        return [trial for trial, place in zip(trials, places, strict=True) if self.quick or sum(place) % 3 == 0]

    def runs(self, trials: Sequence[Trial], tracker: str = DEFAULT, feedback: str = GRAMMAR) -> list[TrialRun]:
        """Return a tracker's runs. Algorithm 1 is slow and only confirms the default filter, so it takes a third."""
        return [TrialRun(trial, tracker, feedback) for trial in (self.third(trials) if tracker == PARTICLE else trials)]

    def all_trials(self, **changes: Any) -> list[Trial]:
        """Return the drives of all levels, at the lowest noise."""
        return [trial for level in self.noise_levels for trial in self.trials(level, **changes)]

    def sweep(self) -> list[Trial]:
        """Return the drives of all levels, each at its own noise."""
        return [trial for level in self.noise_levels for trial in self.trials(level, noise=level)]


class Experiment(NamedTuple):
    """`plan` names groups of jobs. `report` gets their results by the same names, and draws into a folder."""

    plan: Callable[[Design], Plan]
    report: Callable[[Found, Path], Iterator[ResultRow]]


def grouped(results: Sequence[Result], name: str) -> dict[Any, list[Result]]:
    """Return the results for each value of one of their fields."""
    values = dict.fromkeys(result[name] for result in results)
    return {value: [result for result in results if result[name] == value] for value in values}


def estimate(statistic: Callable[..., Floats], *columns: tuple[Sequence[Result], str]) -> Interval:
    """Return a statistic of the means of columns, each given as the results of the same trials and a name."""
    values = [[result[name] for result in results] for results, name in columns]
    return bootstrap(statistic, values, [result["kind"] for result in columns[0][0]])


def mean(results: Sequence[Result], name: str) -> Interval:
    return estimate(lambda average: average, (results, name))


def ratio(results: Sequence[Result], name: str, per: str) -> Interval:
    """Return one sum over all trials for each unit of another, such as the error for each scan."""
    return estimate(lambda above, below: above / below, (results, name), (results, per))


def success(results: Sequence[Result]) -> Interval:
    """Return the paper's successful classification rate."""
    return share([result["correct"] for result in results])
