"""95% intervals. The unit of sampling is always the trial, since the scans of one trial are not independent."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binomtest, chi2

from cscfg_tracker_ros.common.arrays import Floats

RESAMPLES = 2000
SMALLEST_STRATUM = 5
"""Resampling within smaller strata would make an interval too narrow."""


class Interval(NamedTuple):
    """A figure and its bounds."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> "Interval":
        return Interval(*(factor * number for number in self))

    def text(self, unit: str = "", digits: int = 1) -> str:
        """Return the figure with its bounds in brackets. A share is shown in percent if the unit says so."""
        value, low, high = (f"{number:.{digits}f}" for number in self.times(100 if unit in ("%", " points") else 1))
        return f"{value}{unit} ({low} to {high})"


def bootstrap(statistic: Callable[..., Floats], columns: Sequence[ArrayLike], strata: Sequence[Hashable]) -> Interval:
    """Return a statistic of the columns' means over trials, with a percentile interval.

    Trials are resampled within their stratum, as they were drawn, and whole, so paired columns stay paired.
    """
    members = [[i for i, other in enumerate(strata) if other == stratum] for stratum in dict.fromkeys(strata)]
    if min(map(len, members)) < SMALLEST_STRATUM:
        members = [list(range(len(strata)))]
    rng = np.random.default_rng(0)
    draws = np.hstack([rng.choice(group, (RESAMPLES, len(group))) for group in members])
    picks = np.vstack([np.arange(len(strata)), draws])
    values = statistic(*(np.asarray(column, dtype=float)[picks].mean(axis=1) for column in columns))
    return Interval(float(values[0]), *map(float, np.percentile(values[1:], [2.5, 97.5])))


def share(successes: Sequence[bool]) -> Interval:
    """Return the share of successes with Wilson's interval, which is right at 0 and 1 too."""
    test = binomtest(sum(successes), len(successes))
    return Interval(test.statistic, *test.proportion_ci(method="wilson"))


def rate(count: int, exposure: float) -> Interval:
    """Return events for each unit of exposure, with the exact Poisson interval."""
    low = chi2.ppf(0.025, 2 * count) / 2 if count else 0.0
    return Interval(count, low, chi2.ppf(0.975, 2 * count + 2) / 2).times(1 / exposure)
