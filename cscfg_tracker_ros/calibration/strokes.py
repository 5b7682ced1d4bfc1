"""Cuts chains into pieces of a few seconds, and sums each straight piece up as a stroke: a place and a velocity."""

from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.calibration.batch import STEEPEST, Batch, Ground, Places, Sightings, folded
from cscfg_tracker_ros.calibration.chains import LENIENCE, USUAL_ACCELERATION, Chains
from cscfg_tracker_ros.common.arrays import Bools, Floats

STROKE_TIME = 6.0  # s. Long enough to show a direction, and short enough to be straight.

_SHORTEST_STROKE = 2.0  # s
_WORST_FIT = 2.5  # Chi-squared for each degree of freedom, of a stroke about its straight line.
_CORNER = 0.15  # A stroke lies off its road by about this share of its time times the spread of its radial speed.


@dataclass(frozen=True)
class Strokes(Sightings):
    """Each stroke as one finer detection, made at its mean time. Its `rate` is unfolded, and always a number.

    `sweep` is the rate of azimuth. The variances are of place and velocity, along and across the line of sight.
    `level` is the terrain's height at the stroke, as far as its place is known.
    """

    sweep: Floats
    level: Floats
    along_variance: Floats
    across_variance: Floats
    radial_variance: Floats
    tangential_variance: Floats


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

    def strokes(self, fold: float) -> Strokes:
        """Return the straight pieces, in the order of their times."""
        batch, ground, mean = self.batch, self.ground, self.mean
        platform, velocity = self.mean_place(batch.platform), self.mean_place(batch.velocity)
        drop, climb, reach = mean(ground.drop), mean(batch.climb), np.maximum(abs(self.place - platform), 1e-3)
        sight, slant = (self.place - platform) / reach, np.hypot(reach, drop)
        # The vehicle's own radial speed: by Doppler, unfolded with the change of place, or else by that change alone.
        coarse = (self.velocity[self.piece] / ground.sight).real
        own = coarse + folded(batch.rate - ground.still_rate - coarse / ground.stretch, fold) * ground.stretch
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
        )
        kept = self.straight.nonzero()[0]
        return strokes.take(kept[np.argsort(self.time[kept], kind="stable")])

    def _slope_of_place(self) -> Places:
        return self.slope(self.ground.place.real) + 1j * self.slope(self.ground.place.imag)
