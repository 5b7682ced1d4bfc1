"""Checks the velocity that a platform states, its twist, against the change of its position.

Range rate includes the platform's motion, so a twist that is zero, or on other axes than the settings say, makes
every vehicle seem to drive elsewhere. Positions are the surer of the two, since the map confirms them. While the two
disagree, the velocity is therefore fitted to the positions.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.platform.series import Series

STEP = 0.24
"""The shortest time, in seconds, over which a change of position is compared with the twist."""
STEPS = 12
"""So many steps are judged together, by their median, so that one jump of the position does not count."""
PROBATION = 30.0
"""Seconds of agreement before a twist is believed again. One on the wrong axes is right for a while on each orbit."""

_FEWEST_STEPS = 3
_SLACK, _SLACK_SHARE = 0.3, 0.02  # m/s, and a share of the speed: how far a sound estimator's two outputs may differ.
_SLACK_AT_ZERO = 0.05  # m/s. A twist of exactly zero is no estimate at all.
_LAG = 0.2  # s, by which a sound twist may trail the position.
_SIGNIFICANT = 4.0  # Standard errors.
_FIT_SECONDS, _FIT_SAMPLES = (1.0, 2.0, 4.0), 5
_FIT_PRECISION = 0.1  # m/s. A fit that is worse than this is tried over a longer time.


class Stated(NamedTuple):
    """A twist on the map's axes: as the settings read it, and as each choice of `driver.velocity_axes` would."""

    value: Floats
    readings: dict[str, Floats]


class _Stride(NamedTuple):
    moved: Floats
    stated: Floats
    readings: dict[str, Floats]
    acceleration: float


class TwistCheck:
    """Follows the `positions` of a platform. `stated` gives its twist at a time, or None if there is none."""

    def __init__(self, positions: Series, stated: Callable[[float], Stated | None]) -> None:
        self._positions, self._stated = positions, stated
        self._steps: deque[_Stride] = deque(maxlen=STEPS)
        self._judged = self._failed = -math.inf
        self._fault = ""

    def fault(self, time: float) -> str:
        """Return what is wrong with the twist at `time`, and its likely cause, or "" if it may be used."""
        if time < self._judged - STEP:  # The clock went back.
            self._steps.clear()
            self._judged = self._failed = -math.inf
        if self._add_steps(time) and (found := self._judge()):
            self._fault, self._failed = found, time
        return self._fault if time - self._failed < PROBATION else ""

    def _add_steps(self, time: float) -> bool:
        times, places = self._positions.between(max(self._judged, time - STEPS * max(STEP, 1.0)), time)
        # A receiver may repeat its last fix until it has a new one.
        fresh = np.flatnonzero(np.diff(places, axis=0, prepend=np.nan).any(axis=1))
        start, added = 0, False
        for end in fresh[1:]:
            duration = times[end] - times[start]
            if duration < STEP:
                continue
            first, middle, last = (self._stated(times[start] + share * duration) for share in (0, 0.5, 1))
            if first and middle and last and duration <= self._positions.max_gap:
                mean = (first.value + 4 * middle.value + last.value) / 6  # Simpson's rule.
                change = float(np.linalg.norm(last.value - first.value))
                moved = (places[end] - places[start]) / duration
                self._steps.append(_Stride(moved, mean, middle.readings, change / duration))
                added = True
            start, self._judged = end, times[end]
        return added

    def _judge(self) -> str:
        moved, stated = np.array([step[:2] for step in self._steps]).transpose(1, 0, 2)
        speed, said = (float(np.median(np.linalg.norm(rows, axis=1))) for rows in (moved, stated))
        is_zero = not stated.any()
        slack = _SLACK + _SLACK_SHARE * speed + _LAG * float(np.median([step.acceleration for step in self._steps]))
        if len(moved) < _FEWEST_STEPS:
            differs = is_zero and speed > _SIGNIFICANT * _SLACK
        else:
            differs = _differs(moved - stated, _SLACK_AT_ZERO if is_zero else slack)
        if not differs:
            return ""
        if is_zero:
            return f"is zero while the position moves at {speed:.1f} m/s"
        for axes in self._steps[-1].readings:
            errors = moved - [step.readings[axes] for step in self._steps]
            if np.median(np.linalg.norm(errors, axis=1)) < np.median(np.linalg.norm(moved - stated, axis=1)) / 4:
                return f"does not match the change of position, as it would with driver.velocity_axes set to {axes}"
        return f"({said:.1f} m/s) does not match the change of position ({speed:.1f} m/s); check its unit and axes"


def velocity_of(positions: Series, time: float) -> tuple[Floats, float]:
    """Return the velocity at `time`, from a parabola through the latest positions, and its standard deviation."""
    for seconds in _FIT_SECONDS:
        times, places = positions.between(time - seconds, time, with_next=True)
        fresh = np.diff(places, axis=0, prepend=np.nan).any(axis=1)
        if fresh.sum() < _FIT_SAMPLES and seconds < _FIT_SECONDS[-1]:
            continue
        if fresh.sum() < 2:
            break
        powers = np.vander(times[fresh] - time, min(3, fresh.sum()), increasing=True)
        inverse, offsets = np.linalg.pinv(powers), places[fresh] - places[0]
        terms = inverse @ offsets
        scatter = ((offsets - powers @ terms) ** 2).sum(axis=0).max() / max(len(powers) - len(terms), 1)
        sigma = math.sqrt(scatter * (inverse[1] @ inverse[1]))
        if sigma < _FIT_PRECISION or seconds == _FIT_SECONDS[-1]:
            return terms[1], sigma
    return np.zeros(3), 0.0


def _differs(errors: Floats, slack: float) -> bool:
    """Tell whether errors (n, 3) are beyond `slack`, and beyond their own noise, which shows from step to step."""
    noise = float(np.median(np.linalg.norm(np.diff(errors, axis=0), axis=1)))
    return bool(np.linalg.norm(np.median(errors, axis=0)) > slack + _SIGNIFICANT * noise / math.sqrt(2 * len(errors)))
