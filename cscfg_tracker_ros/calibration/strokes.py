"""Cuts chains into pieces of a few seconds, and sums each straight piece up as a stroke: a place and a velocity.

Where the beam comes back too seldom for chains, single detections serve as *dots*. A dot is a stroke whose velocity
across the line of sight is unknown, and which may well be a false alarm.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cscfg_tracker_ros.calibration.batch import STEEPEST, Batch, Ground, Places, Sightings, few_in_each, folded, squares
from cscfg_tracker_ros.calibration.chains import LENIENCE, USUAL_ACCELERATION, USUAL_SPEED, Chains
from cscfg_tracker_ros.common.arrays import Bools, Floats

STROKE_TIME = 6.0  # s. Long enough to show a direction, and short enough to be straight.
OFF_ROAD = 0.1  # The share of strokes that are on no street of the map.
STREET_SPACING = 100.0  # m between streets of one direction.
DOT_WORTH = 0.2  # Strokes that a dot counts for, where they are counted.

_LEAST_STRAY, _HOPELESS = 0.25, 0.7  # The least chance that a dot is on no street, and that at which it is left out.
_LIKE_SPEED = 3.0  # m/s
_PATCH, _MOST_IN_PATCH = 150.0, 5  # m, and the dots of a batch that one such square may give: rain gives hundreds.
_SHORTEST_STROKE = 2.0  # s
_WORST_FIT = 2.5  # Chi-squared for each degree of freedom, of a stroke about its straight line.
_CORNER = 0.15  # A stroke lies off its road by about this share of its time times the spread of its radial speed.


@dataclass(frozen=True)
class Strokes(Sightings):
    """Each stroke as one finer detection, made at its mean time. Its `rate` is unfolded, and always a number.

    `swing` is the rate of azimuth. The variances are of place and velocity, along and across the line of sight.
    `level` is the terrain's height at the stroke, as far as its place is known. `locked` is the chance that its
    rate turns with the azimuth, and `stray` that it is on no street. `spacing` is the ground for each metre of street
    that would suit it, and `worth` is 1, or less for a dot.
    """

    swing: Floats
    level: Floats
    along_variance: Floats
    across_variance: Floats
    radial_variance: Floats
    tangential_variance: Floats
    locked: Floats
    stray: Floats
    spacing: Floats
    worth: Floats

    @property
    def count(self) -> float:
        return float(self.worth.sum())

    @property
    def has_dots(self) -> bool:
        return bool((self.worth < 1).any())

    def thinned(self, most: float) -> Self:
        """Return at most so many strokes' worth."""
        return super().thinned(round(most * len(self) / self.count)) if self.count > most else self

    def in_order(self) -> Self:
        return self.take(np.argsort(self.time, kind="stable"))


class Pieces:
    """Chains cut into pieces of about STROKE_TIME, each fitted with a straight line. `rows` are their detections.

    `straight` says which pieces fit their line. `velocity` is by the change of place alone, and `leverage` is the
    sum of squared times about the mean, which divides a variance of place to give that of velocity. A piece that is not
    `uncontested` may hop between neighbours: it still shows their street, but not how one of them moved.
    """

    def __init__(self, batch: Batch, ground: Ground, sigmas: Floats, chains: Chains, fewest: int) -> None:
        self.rows = (chains.length >= fewest).nonzero()[0]
        self.batch, self.ground, sigmas = batch.take(self.rows), ground.take(self.rows), sigmas[self.rows]
        first, length, time = chains.first[self.rows], chains.length[self.rows], self.batch.time
        last = np.zeros(len(batch))
        np.maximum.at(last, first, time - batch.time[first])
        cuts = np.clip(np.rint(last[first] / STROKE_TIME).astype(np.intp), 1, length // fewest)
        key = first * len(batch) + chains.place[self.rows] * cuts // length
        _, self.piece, self.size = np.unique(key, return_inverse=True, return_counts=True)

        self.time = self.mean(time)
        self.uncontested: Bools = self.mean(chains.contested[self.rows].astype(float)) == 0
        self._since = time - self.time[self.piece]
        self.leverage = self.size * self.mean(self._since**2)
        self.duration = np.sqrt(12 * self.leverage / self.size)
        self.place, self.velocity = self.mean_place(self.ground.place), self._slope_of_place()
        self.range_variance = self.mean(sigmas[:, 0] ** 2)
        self.rate_variance = self.mean(sigmas[:, 1] ** 2 + (sigmas[:, 2] * abs(self.batch.velocity)) ** 2)
        self.along_variance = self.mean((sigmas[:, 0] * self.ground.stretch) ** 2)
        self.across_variance = self.mean((sigmas[:, 2] * self.ground.reach) ** 2)
        off = (self.ground.place - self.place[self.piece] - self.velocity[self.piece] * self._since) / self.ground.sight
        bend = (USUAL_ACCELERATION * self.duration**2 / 27) ** 2  # A parabola's scatter about its best line.
        misfit = self.mean(off.real**2) / (self.along_variance + bend)
        misfit += self.mean(off.imag**2) / (self.across_variance + bend)
        self.straight: Bools = misfit * self.size < LENIENCE * _WORST_FIT * 2 * (self.size - 2)
        self.straight &= (self.duration >= _SHORTEST_STROKE) & (self.mean(self.ground.stretch) < 0.99 / STEEPEST)

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.piece, values, len(self.size)) / self.size

    def mean_place(self, values: Places) -> Places:
        return self.mean(values.real) + 1j * self.mean(values.imag)

    def slope(self, values: Floats) -> Floats:
        """Return the rate at which values change along each piece."""
        return self.mean(values * self._since) * self.size / self.leverage

    def strokes(self) -> Strokes:
        """Return the straight pieces, in the order of their times."""
        batch, ground, mean = self.batch, self.ground, self.mean
        platform, velocity = self.mean_place(batch.platform), self.mean_place(batch.velocity)
        drop, climb, reach = mean(ground.drop), mean(batch.climb), np.maximum(abs(self.place - platform), 1e-3)
        sight, slant = (self.place - platform) / reach, np.hypot(reach, drop)
        # The vehicle's own radial speed: by Doppler, unfolded with the change of place, or else by that change alone.
        coarse = (self.velocity[self.piece] / ground.sight).real
        own = coarse + folded(batch.rate - ground.still_rate - coarse / ground.stretch, batch.fold) * ground.stretch
        radial = mean(own)
        unsteady = np.fmax(mean(own**2) - radial**2 - self.rate_variance, 0.0)
        radial_variance = self.rate_variance * (slant / reach) ** 2 / self.size + unsteady / 16
        radial_variance = np.where(np.isnan(radial), self.along_variance / self.leverage, radial_variance)
        radial = np.where(np.isnan(radial), (self.velocity / sight).real, radial)
        rate = (reach * (radial - (velocity / sight).real) + drop * climb) / slant
        corner = unsteady * (_CORNER * self.duration) ** 2
        strokes = Strokes(
            self.time,
            platform,
            velocity,
            self.mean_place(batch.acceleration),
            mean(batch.height),
            climb,
            slant,
            rate,
            np.angle(sight),
            ((self.velocity - velocity) / sight).imag / reach,
            np.zeros(len(reach)),
            self.along_variance / self.size + corner,
            self.across_variance / self.size + corner,
            radial_variance,
            self.across_variance / self.leverage,
            *(np.full(len(reach), value) for value in (0.0, OFF_ROAD, STREET_SPACING, 1.0)),
        )
        return strokes.take(self.straight).in_order()

    def _slope_of_place(self) -> Places:
        return self.slope(self.ground.place.real) + 1j * self.slope(self.ground.place.imag)


def dots(batch: Batch, ground: Ground, sigmas: Floats, false_alarms: float) -> Strokes:
    """Return the detections that may be traffic as dots. So many of them are said to be `false_alarms`."""
    own = folded(batch.rate - ground.still_rate, batch.fold)
    is_known = np.isfinite(own) & ((batch.fold == 0) | (batch.fold > 2 * USUAL_SPEED))
    stray = np.full(len(batch), false_alarms / len(batch))
    if is_known.any():
        stray[is_known] *= _evenness(abs(own[is_known]))
    rows = (ground.stretch < 0.99 / STEEPEST).nonzero()[0]
    rows = rows[stray[rows] < _HOPELESS]
    rows = rows[few_in_each(squares(ground.place[rows], _PATCH), _MOST_IN_PATCH)]
    batch, ground, sigmas, own, is_known = batch.take(rows), ground.take(rows), sigmas[rows], own[rows], is_known[rows]
    rate_variance = (sigmas[:, 1] * ground.stretch) ** 2 + (sigmas[:, 2] * abs(batch.velocity)) ** 2
    stray = np.maximum(OFF_ROAD + (1 - OFF_ROAD) * stray[rows], _LEAST_STRAY)
    return Strokes(
        batch.time,
        batch.platform,
        batch.velocity,
        batch.acceleration,
        batch.height,
        batch.climb,
        batch.slant,
        ground.still_rate + np.where(is_known, own, 0.0),
        batch.azimuth,
        -(batch.velocity / ground.sight).imag / ground.reach,
        np.zeros(len(rows)),
        (sigmas[:, 0] * ground.stretch) ** 2,
        (sigmas[:, 2] * ground.reach) ** 2,
        np.where(is_known, rate_variance, USUAL_SPEED**2),
        *(np.full(len(rows), value) for value in (USUAL_SPEED**2, 0.0, stray, STREET_SPACING, DOT_WORTH)),
    )


def _evenness(speeds: Floats) -> Floats:
    """Return an even density of speeds, which false alarms have, over the density of these speeds at each."""
    ordered = np.sort(speeds)
    low, high = np.maximum(speeds - _LIKE_SPEED, 0.0), speeds + _LIKE_SPEED
    alike = np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)
    fastest = max(ordered[int(0.98 * len(ordered))], _LIKE_SPEED)
    ratio: Floats = len(speeds) * (high - low) / fastest / alike
    return ratio
