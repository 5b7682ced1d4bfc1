"""Position fixes as a file gives them, before anything is made of their times, their places or their names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cscfg_tracker_ros.common.arrays import Floats, Ints


class LabelColumn(NamedTuple):
    """A column that may name vehicles or trips. Row i has the text `texts[codes[i]]`, and the code 0 is the blank.

    It `is_sure` if its header says that it names them, which `id` or `name` does not.
    """

    title: str
    codes: Ints
    texts: Sequence[str]
    is_sure: bool


@dataclass(frozen=True)
class FixLog:
    """A row for each fix: its `WrittenTime`, its longitude and latitude or else `is_xy`, and its sigma or NaN.

    `labels` has the columns that may name the vehicle, likeliest first, and then those that may name the trip.
    `steps` counts the intervals from the time of a polyline to each of its points.
    """

    stamps: Floats
    places: Floats
    sigmas: Floats
    labels: Sequence[Sequence[LabelColumn]]
    time_unit: str = ""
    is_xy: bool = False
    steps: Ints | None = None

    def only(self, kept: Ints) -> "FixLog":
        """Return the log of some rows."""
        labels = [[label._replace(codes=label.codes[kept]) for label in rivals] for rivals in self.labels]
        rows = replace(self, stamps=self.stamps[kept], places=self.places[kept], sigmas=self.sigmas[kept])
        return replace(rows, labels=labels, steps=None if self.steps is None else self.steps[kept])


def distinct_name(name: str, used: Counter[str]) -> str:
    """Return a trip's name, with a number after it if an earlier trip had the same."""
    used[name] += 1
    return name if used[name] == 1 else f"{name} ({used[name]})"
