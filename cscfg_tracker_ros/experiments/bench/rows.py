"""The rows of the benchmark's table."""

from typing import NamedTuple

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.bench.timing import CPU


class Row(NamedTuple):
    """One figure. `met` is None where there is no target."""

    measure: str
    wall: str
    cpu: str = ""
    target: str = ""
    met: bool | None = None


def timed_row(measure: str, values: Floats, unit: str, *, at_most: float = 0, at_least: float = 0) -> Row:
    """Return the row of a figure that was taken by both clocks (2,)."""
    wall, cpu = (f"{value:,.{2 if value < 10 else 1}f} {unit}".strip() for value in values)
    if at_most:
        return Row(measure, wall, cpu, f"≤ {at_most:g} {unit}".strip(), bool(values[CPU] <= at_most))
    if at_least:
        return Row(measure, wall, cpu, f"≥ {at_least:g} {unit}".strip(), bool(values[CPU] >= at_least))
    return Row(measure, wall, cpu)


def memory_row(label: str, megabytes: float, at_most: int) -> Row:
    return Row(f"{label}: peak memory", f"{megabytes:,.0f} MB", "", f"≤ {at_most:,} MB", megabytes <= at_most)
