"""Checks the range rate against the change of range, and finds how it must be read if the two disagree.

Each detection is paired with all those near it a few seconds later. Under a reading, a pair's slip x is its change of
range less its mean range rate, in deviations, and the pair votes (1 - x²) exp(-x² / 2) for that reading. This kernel
integrates to zero, so pairs of two vehicles cancel however dense the traffic is. A vehicle paired with itself votes
for the right reading. Nothing has to be linked, and the map is not used.
"""

import copy
import dataclasses
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.calibration.batch import Batch, Ground, at_rest, folded
from cscfg_tracker_ros.calibration.chains import LENIENCE, USUAL_SPEED, rate_change
from cscfg_tracker_ros.calibration.strokes import Pieces
from cscfg_tracker_ros.calibration.sweeps import LONGEST_REVISIT
from cscfg_tracker_ros.common.arrays import Floats, Ints

_BEST_WAIT, _SHORTEST_WAIT = 4.0, 1.5  # s within a pair: range must change by more than its noise, and the drive not.
_STEADY = 0.7  # m/s²: the typical radial acceleration over that time.
_UNEVEN = 0.5  # m/s by which the slope of range may differ from the mean range rate in any case.
_FAINTEST = 0.05  # A pair of less weight is not worth the work.
_CLEAR, _TIED = 3.5, 1.5  # Standard errors of a lead in votes.
_FEWEST_VOTES, _LEAST_SCATTER = 8, 0.4  # The scatter is a sum of squares: that of about three votes.
_WORTH, _WORTH_FOLDING = 0.25, 0.1  # The share of a new reading's votes that the old one must lack.
_RESOLVED = 1.8  # Deviations of slip. An unknown fold at less than this cannot be seen.
_MEMORY_TIME, _MEMORY_VOTES = 150.0, 2000.0  # Votes fade after so many seconds or detections, whichever comes first.

_KEPT, _FEWEST = 60, 6  # Pieces of chain.
_AGREES = 3.0  # Standard deviations.
_HOPELESS, _HOPEFUL = 0.3, 0.6  # Shares of pieces that agree, at which a reading is given up and resumed.
_NOTHING = 3e-3  # m/s
_DECIDED = 3.0  # Standard errors of the lead for or against a clutter lock.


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


_FOLDING = len(_READINGS)  # The last row of votes is for a rate that folds at the largest one seen.
_BY_COMMONNESS = (0, 1, 2, _FOLDING, *range(3, _FOLDING))


class DopplerCheck:
    """Keeps the `reading` under which the range rate agrees with the change of range. `proven` says it was tested."""

    def __init__(self) -> None:
        self._chosen, self._best, self._largest = 0, AS_GIVEN, 0.0
        self._tally = _Tally(np.zeros((_FOLDING + 1, 0)))
        self._objection: _Tally | None = None
        self._agreed = np.zeros(0, dtype=bool)
        self._instead: RateReading | None = None

    def assume(self, causes: Collection[str]) -> None:
        """Start from the reading that an earlier run found, which is named by its cause."""
        self._chosen = next((row for row, way in enumerate(_READINGS) if way.cause in causes), 0)
        self._best = _READINGS[self._chosen]

    @property
    def reading(self) -> RateReading:
        return self._instead or self._best

    @property
    def proven(self) -> bool:
        return self._instead is None and self._tally.beats(self._chosen, 0 if self._chosen else 1)

    def vote(self, batch: Batch, ground: Ground, sigmas: Floats) -> None:
        """Let a batch, with its range rates as they came, vote on the reading."""
        self._largest = max(self._largest, float(np.fmax.reduce(abs(batch.rate), initial=0.0)))
        readings = [way.of(batch, ground) for way in _READINGS]
        folding = dataclasses.replace(batch, fold=np.where(batch.fold > 0, batch.fold, self._largest))
        new = _Tally(_votes([*readings, folding], ground, sigmas))
        objects = new.beats(new.winner(), self._chosen)
        # One batch may object by chance. After two in a row, the driver has changed and the older votes are void.
        old = self._objection if objects and self._objection else self._tally
        age = max((batch.time[-1] - batch.time[0]) / _MEMORY_TIME, new.voters / _MEMORY_VOTES)
        self._objection, self._tally = new if objects else None, new.joined(old, math.exp(-age))
        winner = self._tally.winner()
        is_restored = self._chosen and not winner and self._tally.stands_out(0)
        if is_restored or self._tally.beats(winner, self._chosen):
            self._chosen, self._agreed, self._instead = winner, self._agreed[:0], None
            self._best = _READINGS[winner] if winner < _FOLDING else _folding(self._largest)

    def confirm(self, pieces: Pieces) -> None:
        """Set the range rate aside if even the best reading fails most pieces, which were linked without it."""
        if self._chosen == _FOLDING:
            return
        rate, misfits = pieces.batch.rate, _misfits(pieces, self._best)
        usable = pieces.straight & pieces.uncontested & np.isfinite(misfits)
        self._agreed = np.concatenate([self._agreed, misfits[usable] < _AGREES])[-_KEPT:]
        if not usable.any():
            return
        # A driver that adds the platform's motion to an empty field gives the still ground's rate.
        if (np.minimum(abs(rate), abs(rate - pieces.ground.still_rate)) < _NOTHING).all():
            self._instead = ZERO if (~self._agreed).sum() >= _FEWEST // 2 else self._instead
        elif self._instead is ZERO or self._agreed.mean() > _HOPEFUL or self._tally.stands_out(self._chosen):
            self._instead = None
        elif len(self._agreed) >= _FEWEST and self._agreed.mean() < _HOPELESS:
            self._instead = _DISAGREES


class ClutterLock:
    """Finds whether the range rate turns with the azimuth.

    A radar that measures speeds against the ground's own echo has them right whatever its heading. The platform's
    motion was then added along the wrong line of sight, and must be corrected with it. A range rate that was measured
    whole must be left alone. `chance` is that of a lock, and so the share of that correction which is applied. Until it
    is 0 or 1, `doubt` is the m/s by which the share may be wrong.
    """

    def __init__(self) -> None:
        self.chance = self.doubt = self._lead = self._squares = 0.0
        self._is_decided = False

    def assume(self, chance: float) -> None:
        """Start from what an earlier run found. None at all may only mean that it had no call to look."""
        self.chance, self._is_decided = chance, chance > 0

    def vote(self, batch: Batch, ground: Ground, sigmas: Floats, changes: Floats) -> None:
        """Take a batch, and the `changes` of its range rates that a lock would call for."""
        tail, weight, slips, variance = _slips([batch, batch.with_rate(batch.rate + changes)], ground, sigmas)
        votes = np.bincount(tail, weight * np.diff(np.exp(-(slips**2) / variance / 2), axis=0)[0])
        kept = math.exp(-np.count_nonzero(votes) / _MEMORY_VOTES)
        self._lead = kept * self._lead + float(votes.sum())
        self._squares = kept**2 * self._squares + float(votes @ votes)
        lead = self._lead / math.sqrt(self._squares + _LEAST_SCATTER / 4)
        if not self._is_decided or (lead < -_TIED if self.chance > 0.5 else lead > _TIED):
            self._is_decided = bool(abs(lead) > _DECIDED)
            self.chance = float(lead > 0) if self._is_decided else (1 + math.tanh(lead)) / 2
        self.doubt = float(abs(changes).mean()) * math.sqrt(self.chance * (1 - self.chance))


class _Tally:
    """Sums of votes (readings, detections), and of their products, from which the error of a lead follows."""

    def __init__(self, votes: Floats) -> None:
        self.voters = votes.shape[1]
        self._sums = votes.sum(axis=1)
        self._weights = np.full(2, float(self.voters))  # The sum of the votes' weights, and of their squares.
        self._products = votes @ votes.T

    def joined(self, other: "_Tally", weight: float) -> "_Tally":
        both = copy.copy(self)
        both._sums = self._sums + weight * other._sums
        both._weights = self._weights + (weight, weight**2) * other._weights
        both._products = self._products + weight**2 * other._products
        return both

    def winner(self) -> int:
        """Return the commonest of the readings that tie for the lead. For a car or two, several can agree exactly."""
        best = int(self._sums.argmax())
        return next(row for row in _BY_COMMONNESS if self._lead(best, row) < _TIED)

    def beats(self, one: int, other: int) -> bool:
        is_worth = self._sums[other] < (1 - (_WORTH_FOLDING if one == _FOLDING else _WORTH)) * self._sums[one]
        return bool(is_worth and self._lead(one, other) > _CLEAR and self.stands_out(one))

    def stands_out(self, row: int) -> bool:
        """Say whether a reading has clearly more votes than chance gives."""
        return self._significance(self._sums[row], self._products[row, row]) > _CLEAR

    def _lead(self, one: int, other: int) -> float:
        squares = self._products[one, one] + self._products[other, other] - 2 * self._products[one, other]
        return self._significance(self._sums[one] - self._sums[other], squares)

    def _significance(self, total: float, squares: float) -> float:
        """Return Student's t of a sum. Some scatter is taken for granted, since votes can agree by chance."""
        if self._weights[0] < _FEWEST_VOTES:
            return 0.0
        scatter = squares - total**2 * self._weights[1] / self._weights[0] ** 2
        return float(total) / math.sqrt(max(scatter, 0.0) + _LEAST_SCATTER)


def _folding(limit: float) -> RateReading:
    cause = f"the range rate seems to fold at ±{limit:.2g} m/s, so it is set aside; set radar.max_unambiguous_velocity"
    return RateReading(math.nan, 0, cause, certain=False)


def _pairs(batch: Batch, ground: Ground) -> tuple[Ints, Ints]:
    """Return each detection with each that a car could reach from it in one later sweep."""
    interval = batch.revisit[0]
    ahead = max(round(_BEST_WAIT / interval), 1) if interval else 1
    radius = 3 * USUAL_SPEED * min(ahead * interval, LONGEST_REVISIT) + 1

    def tree(sweep: Ints) -> KDTree:
        return KDTree(np.column_stack([ground.place.real, ground.place.imag, 2 * radius * sweep]), balanced_tree=False)

    earlier = tree(np.minimum(batch.sweep + ahead, batch.sweep[-1]))
    near = earlier.sparse_distance_matrix(tree(batch.sweep), radius, output_type="ndarray")
    tail, head = near["i"], near["j"]
    wait = batch.time[head] - batch.time[tail]
    kept = (wait >= _SHORTEST_WAIT) & (wait <= LONGEST_REVISIT) & np.isfinite(batch.rate[tail] + batch.rate[head])
    return tail[kept], head[kept]


def _slips(readings: Sequence[Batch], ground: Ground, sigmas: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Return each pair's first detection, its weight, its slips (readings, pairs) and their variance."""
    batch = readings[0]
    tail, head = _pairs(batch, ground)
    wait = batch.time[head] - batch.time[tail]
    change = np.array([rate_change(read, ground, tail, head) for read in readings])
    range_noise, rate_noise, azimuth_noise = (2 * sigmas**2)[tail].T

    # A pair's weight is the same under all readings, so that none gains by making drives look steadier.
    rate_noise = rate_noise + azimuth_noise * abs(batch.velocity[tail]) ** 2 + (_STEADY * wait) ** 2
    across = ((ground.place[head] - ground.place[tail]) / ground.sight[tail]).imag
    across_noise = azimuth_noise * ground.reach[tail] ** 2 + (USUAL_SPEED * wait) ** 2
    weight = np.exp(-((change**2).min(axis=0) / rate_noise + across**2 / across_noise) / 2)
    kept = (weight > _FAINTEST).nonzero()[0]
    tail, head, wait = tail[kept], head[kept], wait[kept]
    true = (batch.slant[head] - batch.slant[tail]) / wait - (ground.still_rate[head] - ground.still_rate[tail]) / 2
    slips = [
        folded(true - read.rate[tail] - own / 2, read.fold[tail])
        for read, own in zip(readings, change[:, kept], strict=True)
    ]
    return tail, weight[kept], np.array(slips), LENIENCE**2 * range_noise[kept] / wait**2 + _UNEVEN**2


def _votes(readings: Sequence[Batch], ground: Ground, sigmas: Floats) -> Floats:
    """Return the votes (readings, detections) for a batch that is read in several ways."""
    tail, weight, slips, variance = _slips(readings, ground, sigmas)
    votes = (1 - slips**2 / variance) * np.exp(-(slips**2) / variance / 2)
    # Where a fold is not much wider than the kernel, it would cut off the tails that make strangers cancel.
    stated, supposed = readings[0].fold[tail], readings[_FOLDING].fold[tail]
    votes[_FOLDING] = np.where(supposed**2 > _RESOLVED**2 * variance, votes[_FOLDING], votes[0])
    votes -= np.where(stated > 0, np.exp(-(stated**2) / variance / 2), 0.0)
    voters, voter = np.unique(tail, return_inverse=True)
    return np.array([np.bincount(voter, weight * row, len(voters)) for row in votes], dtype=float)


def _misfits(pieces: Pieces, reading: RateReading) -> Floats:
    """Return by how many deviations each piece's mean range rate differs from its slope of range.

    A piece whose rate is unsteady is allowed more.
    """
    still_range, still = at_rest(pieces.place[pieces.piece], pieces.batch, pieces.ground.drop)
    true = pieces.slope(pieces.batch.slant - still_range)[pieces.piece] + still
    errors = folded(reading.gain * pieces.batch.rate + reading.still * still - true, pieces.batch.fold)
    mean = pieces.mean(errors)
    unsteady = abs(pieces.mean(errors**2) - mean**2)
    misfits: Floats = abs(mean) / np.sqrt(pieces.range_variance / pieces.leverage + _UNEVEN**2 + unsteady / 4)
    return misfits
