"""Checks the data against itself: Doppler against range, speeds against a car's, the platform's velocity against place.

The first two use chains that were linked without trust in either, and always the data as it came.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.installation.batch import Batch, Ground, Places, at_rest, folded
from cscfg_tracker_ros.installation.strokes import Pieces

FASTEST = 70.0  # m/s, or 250 km/h.
FULL_TURN_AS_DEGREES = math.radians(2 * math.pi) * 1.001
"""No azimuth is larger than this when radians have been read as degrees."""

_KEPT, _FEWEST = 120, 3  # Pieces of chain.
_BETTER = 1.2  # Another reading must explain this many times the detections that the present one does.
_CLEAR_LEAD, _MEMORY = 3.0, 0.9  # Its lead in detections over several batches, and the share that each batch keeps.
_SET_ASIDE = 0.6  # What a detection counts for when it is linked with no range rate.
_VELOCITY_SLACK, _FASTEST_PLATFORM = 2.0, 400.0  # m/s
_NOTHING = 1e-3  # m/s
_AGREES = 3.0  # Standard deviations.
_UNEVEN = 0.5  # m/s by which the slope of range may differ from the mean range rate in any case.


class RateReading(NamedTuple):
    """A way to read the range rate: the true one is `gain` times it, plus `still` times that of the still ground.

    With a gain of NaN the range rate is set aside. Alerts are withheld unless the reading is `certain`.
    """

    gain: float
    still: float
    cause: str = ""
    certain: bool = True

    def of(self, batch: Batch, ground: Ground) -> Batch:
        """Return a batch with its range rates read in this way."""
        return batch.with_rate(self.gain * batch.rate + self.still * ground.still_rate)


_SIGN = "negate range_rate in a CSV, or set driver.doppler_positive for a driver"
_MOTION = "driver.motion_removed says whether a driver has taken it out"
AS_GIVEN = RateReading(1, 0)
ZERO = RateReading(
    math.nan,
    0,
    "the range rate is always zero, so it is set aside; the driver does not fill its Doppler field, "
    "or driver.doppler_field names the wrong one",
)
_READINGS = (
    AS_GIVEN,
    RateReading(-1, 0, f"the range rate has the wrong sign, and is reversed from now on; {_SIGN}"),
    RateReading(1, 1, f"the range rate lacks the platform's motion, which is added from now on; {_MOTION}"),
    RateReading(
        1, -1, f"the range rate holds the platform's motion twice, and one is taken out from now on; {_MOTION}"
    ),
    RateReading(-1, 2, f"the vehicles' own range rate has the wrong sign, and is reversed from now on; {_SIGN}"),
    RateReading(
        -1,
        1,
        f"the range rate has the wrong sign and lacks the platform's motion; both are mended from now on; {_SIGN}",
    ),
    RateReading(1 / 3.6, 0, "the range rate is in km/h, and is divided by 3.6 from now on; set driver.doppler_scale"),
)
_DISAGREES = RateReading(
    math.nan,
    0,
    "the range rate disagrees with the change of range, so it is set aside; check its unit, the unit of time, "
    "the platform's velocity, driver.doppler_field and radar.max_unambiguous_velocity",
    certain=False,
)


class DopplerCheck:
    """Keeps the `reading` under which the range rate agrees with the change of range. `proven` says it was tested."""

    def __init__(self) -> None:
        self.reading, self.proven = AS_GIVEN, False
        self._misfits = np.zeros((len(_READINGS) + 2, 0))
        self._chosen = 0
        self._largest = 0.0
        self._leads: dict[str, float] = {}

    def add(self, pieces: Pieces, fold: float, trusting: Callable[[RateReading], Pieces]) -> None:
        """Take a batch's pieces, which propose a reading.

        In dense traffic they hop between vehicles, and may propose a wrong one. So the batch is linked again by
        `trusting`, under the old reading and the new, and the new one must explain more of it.
        """
        rate = pieces.batch.rate
        self._largest = max(self._largest, float(np.fmax.reduce(abs(rate), initial=0.0)))
        readings = [*((reading, fold) for reading in _READINGS), (AS_GIVEN, self._largest)]
        # The last row is the test for a field that holds nothing, or nothing but the platform's motion.
        empty = pieces.mean(np.minimum(abs(rate), abs(rate - pieces.ground.still_rate))) / _NOTHING
        misfits = np.vstack([_misfits(pieces, readings), empty])
        usable = pieces.straight & np.isfinite(misfits[0])
        clear = usable & pieces.uncontested
        new = misfits[:, clear if clear.sum() >= _FEWEST else usable]
        self._misfits = np.hstack([self._misfits, new[:, :: 1 + 2 * new.shape[1] // _KEPT]])[:, -_KEPT:]
        if self._misfits.shape[1] < _FEWEST:
            return
        row, reading = self._proposal()
        if reading is ZERO or (reading is not self.reading and self._is_better(reading, fold, trusting)):
            self._chosen, self.reading, self._leads = row, reading, {}

    def _is_better(self, reading: RateReading, fold: float, trusting: Callable[[RateReading], Pieces]) -> bool:
        def explained(reading: RateReading) -> float:
            pieces = trusting(reading)
            fits = np.exp(-((_misfits(pieces, [(AS_GIVEN, fold)])[0] / _AGREES) ** 2))
            return float((pieces.size * np.nan_to_num(fits, nan=_SET_ASIDE))[pieces.straight].sum())

        if math.isnan(reading.gain) and math.isnan(self.reading.gain):
            return True
        lead = explained(reading) - (1.0 if reading is AS_GIVEN else _BETTER) * explained(self.reading)
        lead = self._leads[reading.cause] = lead + _MEMORY * self._leads.get(reading.cause, 0.0)
        return lead > _CLEAR_LEAD

    def _proposal(self) -> tuple[int, RateReading]:
        agrees, count = self._misfits < _AGREES, self._misfits.shape[1]
        costs = (np.minimum(self._misfits[:-1], _AGREES) ** 2).sum(axis=1)
        # Readings can agree exactly, as for a car at half the platform's speed. Then the commoner fault is named.
        costs[2:-1] += 2.0 + 0.2 * count
        costs[-1] += _AGREES**2 + 0.5 * count  # Folding explains whatever the plain reading does, and more by chance.
        best = int(costs.argmin())
        self.proven = count >= _KEPT // 4 or costs[1] - costs[0] > _FEWEST * _AGREES**2
        if agrees[-1].all() and (~agrees[0]).sum() >= _FEWEST:
            return self._chosen, ZERO
        if best == self._chosen and agrees[best].mean() >= 0.6:
            return best, self._reading(best) if self.reading in (ZERO, _DISAGREES) else self.reading
        if _explains(agrees[best], agrees[self._chosen]) or (not best and agrees[0].mean() > 0.9):
            return best, self._reading(best)
        is_hopeless = count >= 4 * _FEWEST and agrees[self._chosen].mean() < 0.4
        return self._chosen, _DISAGREES if is_hopeless else self.reading

    def _reading(self, row: int) -> RateReading:
        if row < len(_READINGS):
            return _READINGS[row]
        limit = f"{self._largest:.2g}"
        cause = f"the range rate seems to fold at ±{limit} m/s, so it is set aside; set radar.max_unambiguous_velocity"
        return RateReading(math.nan, 0, cause, certain=False)


class SpeedCheck:
    """Watches whether most chains are faster than any car. `speed` is then their median, and otherwise 0."""

    def __init__(self) -> None:
        self.speed = 0.0
        self._speeds = np.zeros(0)

    def add(self, pieces: Pieces) -> None:
        self._speeds = np.concatenate([self._speeds, least_speeds(pieces)[: _KEPT // 8]])[-_KEPT // 4 :]
        too_fast = self._speeds > FASTEST
        failing = too_fast.sum() >= _FEWEST and too_fast.mean() > (0.3 if self.speed else 0.5)
        self.speed = (self.speed or float(np.median(self._speeds[too_fast]))) if failing else 0.0


def platform_fault(times: Floats, places: Places, velocities: Places) -> str:
    """Return how the platform's stated velocity fails to match the change of its position, or "".

    The change must be steady and within an aircraft's reach, which it is not for a coarse receiver or two platforms.
    """
    if len(times) <= _FEWEST:
        return ""
    moved, stated = np.diff(places) / np.diff(times), (velocities[1:] + velocities[:-1]) / 2
    speed, said, error = (float(np.median(abs(rows))) for rows in (moved, stated, moved - stated))
    overall = abs(np.average(moved - stated, weights=np.diff(times)))
    if min(error, 2 * overall) < _VELOCITY_SLACK + 0.3 * max(speed, said) or speed > _FASTEST_PLATFORM:
        return ""
    if np.median(abs(np.diff(moved))) > error / 2:
        return ""
    return (
        "the platform's velocity does not match the change of its position; "
        "it must be metres a second east, north and up, and time must be seconds"
    )


def least_speeds(pieces: Pieces) -> Floats:
    """Return the speed of each straight piece, less two standard deviations."""
    doubt = np.sqrt(np.maximum(pieces.along_variance, pieces.across_variance) / pieces.leverage)
    speeds: Floats = (abs(pieces.velocity) - 2 * doubt)[pieces.straight]
    return speeds


def _misfits(pieces: Pieces, readings: Sequence[tuple[RateReading, float]]) -> Floats:
    """Return by how many deviations (readings, pieces) the mean range rate differs from the slope of range.

    Each reading comes with the limit at which it folds. A piece whose rate is unsteady is allowed more.
    """
    still_range, still = at_rest(pieces.place[pieces.piece], pieces.batch, pieces.ground.drop)
    true = pieces.slope(pieces.batch.slant - still_range)[pieces.piece] + still
    errors = [folded(way.gain * pieces.batch.rate + way.still * still - true, fold) for way, fold in readings]
    means = np.array([pieces.mean(error) for error in errors])
    scatters = abs(np.array([pieces.mean(error**2) for error in errors]) - means**2)
    unsteady = (scatters / np.array([[way.gain**2] for way, _ in readings])).min(axis=0)
    misfits: Floats = abs(means) / np.sqrt(pieces.range_variance / pieces.leverage + _UNEVEN**2 + unsteady / 4)
    return misfits


def _explains(new: Bools, old: Bools) -> bool:
    """Say whether one reading fits most pieces, and most of the many that another does not."""
    failed = ~old
    many = max(_FEWEST, 0.15 * len(old))
    return bool(new.mean() >= 0.7 and (new & failed).sum() >= max(many, 0.6 * failed.sum()))
