"""Learns the noise and the rate of false alarms from the chains. It needs no map.

Noise shows in what a steady drive cancels: the second differences, along a chain, of range, range rate and
azimuth. Driving is never quite steady, so the scatter is an upper bound on the noise, and the scatter
less an allowance for driving is a lower one. A stated figure stands unless it is well outside these bounds.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.calibration.batch import Batch, Ground, Places, as_points, at_rest, folded, spread_area, squares
from cscfg_tracker_ros.calibration.chains import NO_LINK, Chains
from cscfg_tracker_ros.common.arrays import Bools, Floats

_KEPT, _FEWEST, _MOST_NEW = 600, 25, 200  # Samples of each kind of noise.
_NOISIER, _QUIETER = 1.2, 0.65  # Factors within which a stated deviation is near enough.
_SURE = 3.0  # Standard errors.
_QUANTILE, _QUANTILE_OF_NORMAL, _ERROR_OF_QUANTILE = 0.6, 0.8416, 1.3  # The last is relative, times root n.
_STEERING = 0.7  # m/s²: the typical acceleration across the line of sight.
_JERK = 1.2  # m/s²: a brisk change of radial acceleration between two scans.

_SHORTEST_CHAIN = 3
_USUAL_STRAYS, _MOST_STRAYS = 0.1, 0.5  # Detections of vehicles that fall in no chain, for each that does.
_BUNCHED = 0.85  # Clark and Evans's ratio: the mean gap to the nearest neighbour, over that of an even spread.
_PATCH, _CROWDED = 150.0, 3  # m, and how many times the usual count in such a square is local clutter.
_FALSE_ALARM_MEMORY = 300.0  # Scans.
_FALSE_ALARM_TOLERANCE = 1.6  # The factor within which a stated rate is near enough.


class LearntNoise:
    """`factors` (3,) multiply the stated deviations. `measured` are the factors seen, and `errors` their doubt."""

    def __init__(self, given: tuple[float, ...]) -> None:
        self._given = np.array(given)
        self.factors = self._given.copy()
        self.measured, self.errors = np.full(3, np.nan), np.full(3, np.nan)
        self._samples = [np.zeros((2, 0))] * 3

    @property
    def differs(self) -> bool:
        """Whether any factor is not the given one."""
        return bool((self.factors != self._given).any())

    def add(self, batch: Batch, ground: Ground, chains: Chains) -> None:
        """Take the scatter of a batch's chains."""
        for kind, new in enumerate(_scatter(batch, ground, chains)):
            new = new[:, np.isfinite(new[0])]
            samples = self._samples[kind] = np.hstack([self._samples[kind], new[:, :_MOST_NEW]])[:, -_KEPT:]
            if (count := samples.shape[1]) >= _FEWEST:
                rank = int(_QUANTILE * count)
                scatter, driving = np.partition(abs(samples), rank)[:, rank].tolist()
                self._judge(kind, scatter / _QUANTILE_OF_NORMAL, driving, _ERROR_OF_QUANTILE / math.sqrt(count))

    def _judge(self, kind: int, scatter: float, driving: float, error: float) -> None:
        given = self._given[kind]
        doubt = math.exp(error * (_SURE if self.factors[kind] == given else 0.0))
        least = math.sqrt(max((scatter / doubt) ** 2 - driving**2, 0.0))
        self.measured[kind] = math.sqrt(max(scatter**2 - 0.7 * driving**2, scatter**2 / 3))
        self.errors[kind] = math.hypot(error * scatter, scatter - self.measured[kind])
        differs = least > _NOISIER * given or scatter * doubt < _QUIETER * given
        # Data with no noise at all is made up, and its vehicles still stray from the model.
        self.factors[kind] = min(max(self.measured[kind], 0.2), 100.0) if differs else given


class FalseAlarms:
    """Counts the detections that join no chain. `per_scan` is their rate, and `differs` that it is not the stated."""

    def __init__(self) -> None:
        self.per_scan = self.error = math.nan
        self.differs = False
        self._sums = np.zeros(5)
        self._places = np.zeros(0, dtype=complex)

    @property
    def area(self) -> float:
        """The square metres of ground over which they are spread, taken as a rectangle."""
        return max(spread_area(self._places), 1e3) if len(self._places) > 9 else 0.0

    def add(self, ground: Ground, chains: Chains, scans: float, stated: float) -> None:
        """Take the chains of so many scans, in each of which `stated` false alarms were to be expected."""
        alone = chains.length < _SHORTEST_CHAIN
        chained_now, is_even = len(alone) - alone.sum(), _is_even(ground.place, alone)
        alone &= is_even
        self._places = np.concatenate([self._places, ground.place[alone][:_MOST_NEW]])[-_KEPT:]
        self._sums *= math.exp(-scans / _FALSE_ALARM_MEMORY)
        self._sums += scans, (chains.lonely & is_even).sum(), alone.sum(), chained_now, scans * stated
        scans, lonely, loose, chained, expected = self._sums.tolist()
        likeliest = max(loose - _USUAL_STRAYS * chained, loose / 4)
        self.per_scan, self.error = likeliest / scans, math.sqrt(loose + 1 + (loose - lonely) ** 2 / 4) / scans
        doubt = (0.0 if self.differs else _SURE) * math.sqrt(loose + 1)
        # Dense traffic falls in no chain either, but it is seldom lonely.
        least = min(loose - _MOST_STRAYS * chained, lonely - _USUAL_STRAYS * (loose + chained - lonely))
        too_many = least - doubt > _FALSE_ALARM_TOLERANCE * expected + scans
        too_few = (loose + doubt + _SURE**2) * _FALSE_ALARM_TOLERANCE**2 < expected
        if too_many and self._are_bunched():
            too_many, self.per_scan, self.error = False, math.nan, math.nan
        self.differs = too_many or too_few

    def _are_bunched(self) -> bool:
        """Say whether the loose detections crowd together, as traffic does that is too dense to be linked."""
        points = as_points(self._places)
        gap = KDTree(points).query(points, [2])[0].mean()
        return bool(gap < _BUNCHED * math.sqrt(self.area / len(points)) / 2)


def _is_even(places: Places, counted: Bools) -> Bools:
    """Say which places lie outside the patches where those that are counted crowd, as in a shower or at a turbine."""
    patch = np.unique(squares(places, _PATCH), return_inverse=True)[1]
    counts = np.bincount(patch, counted)
    usual = np.quantile(counts[counts > 0], 0.25) if counts.any() else 0.0
    is_even: Bools = counts[patch] <= _CROWDED * (usual + 1)
    return is_even


def _scatter(batch: Batch, ground: Ground, chains: Chains) -> list[Floats]:
    """Return samples (2, n) for range, range rate and azimuth: a residual, and what driving may add to it.

    Both are in units of the residual's stated deviation.
    """
    first = (chains.follows != NO_LINK).nonzero()[0]
    first = first[(chains.follows[chains.follows[first]] != NO_LINK) & (chains.length[first] > _SHORTEST_CHAIN)]
    first = first[~chains.contested[first] & ~chains.contested[chains.follows[first]]]
    rows = np.array([first, chains.follows[first], chains.follows[chains.follows[first]]])
    rows = rows[:, (batch.fold[rows] == batch.fold[first]).all(axis=0)]
    before, after = np.diff(batch.time[rows], axis=0)
    # Weights that cancel anything that changes at a steady rate, and leave noise at its own size.
    weights = np.array([after, -before - after, before])
    size = np.sqrt((weights**2).sum(axis=0))
    weights, curve = weights / size, before * after * (before + after) / 2 / size
    sigma_range, sigma_rate, sigma_azimuth = batch.sigmas[rows[1]].T

    across = (ground.place[rows] / ground.sight[rows[1]]).imag
    azimuth = np.array([(weights * across).sum(axis=0), _STEERING * curve]) / (sigma_azimuth * ground.reach[rows[1]])
    # The still ground is taken at one place, so that the noise of azimuth stays out.
    still_range, still_rate = at_rest(ground.place[rows[1]], batch.take(rows), ground.drop[rows])
    own = batch.rate[rows] - still_rate
    own = folded(own - own[1], batch.fold[rows])
    rate = np.array([(weights * own).sum(axis=0), _JERK * before * after / size]) / sigma_rate

    bent = (weights * (batch.slant[rows] - still_range)).sum(axis=0)
    bent -= np.nan_to_num(curve * (own[2] - own[0]) / (before + after))
    return [np.array([bent, np.where(np.isnan(own[1]), _STEERING, _JERK / 4) * curve]) / sigma_range, rate, azimuth]
