"""Fits corrections so that strokes lie on streets and run along them. Rival corrections are fitted side by side.

A stroke is on its likeliest street, or with the chance `stray` on none. With d its distance from the lane, and u its
velocity across the street, its likelihood against that of lying anywhere is

    L = stray + (1 - stray) spacing N(d; 0, var d) exp(-u² / (2 var u)).

Gauss-Newton steps, with each stroke weighted by its chance of being on the street, find the most probable correction.
Its evidence is Laplace's: the sum of log L, less the prior's cost, less half the log of the ratio by which the data
shrink the determinant of the covariance. So a free correction must earn its freedom against a fixed one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.calibration.batch import Places, Rows, as_points, squares
from cscfg_tracker_ros.calibration.model import LANE, PRIOR, SHIFT_EAST, SHIFT_NORTH, locate, slopes, steepness
from cscfg_tracker_ros.calibration.streets import Bits, Streets
from cscfg_tracker_ros.calibration.strokes import Strokes
from cscfg_tracker_ros.common.arrays import Bools, Floats

WRONG_WAY = 6.0  # The cost, as chi-squared, of driving against a one-way street.

_OWN_SHARE, _STREET_SHARE = 0.6, 0.4  # Of tracker.map_error: a vehicle's own offset, and the one its street gives all.
_SIDESLIP, _WEAVE = 0.5, 0.1  # Velocity across a street: in m/s, and as a share of the speed.
_SAME_STREET = 100.0  # m. Strokes in one square of this size, heading one way, share an error of the map.
_DECOYS = 110 * np.sqrt(np.linspace(0.02, 1, 40)) * np.exp(2.4j * np.arange(40))  # m: an even spread over a disc.
_RAREST = 0.3  # The least mean likelihood that a neighbourhood is taken to have.


@dataclass(frozen=True)
class Fits(Rows):
    """For each fit: the correction, its covariance and evidence, and each stroke's place and chance of a street."""

    correction: Floats
    covariance: Floats
    evidence: Floats
    place: Places
    on_road: Floats


class _Match(NamedTuple):
    """Each stroke against its likeliest street, whose `normal` points to the right of the traffic. All are (k, n)."""

    place: Places
    normal: Places
    two_way: Floats
    distance: Floats
    distance_variance: Floats
    drift: Floats
    drift_variance: Floats
    likelihood: Floats


class CorrectionFitter:
    """Fits corrections to one set of strokes. The prior is centred on the correction `given`."""

    def __init__(self, strokes: Strokes, streets: Streets, given: Floats, map_error: float) -> None:
        self._strokes, self._streets, self._given = strokes, streets, given
        self._steepness = steepness(strokes)
        self._own_variance, self._street_variance = (_OWN_SHARE * map_error) ** 2, (_STREET_SHARE * map_error) ** 2

    def fit(self, starts: Floats, free: Bools, blurs: Sequence[float]) -> Fits:
        """Improve corrections (k, 9). One that is not `free` keeps all but its lane.

        There is a step for each of `blurs`: metres of doubt about the start, which let a stroke find a distant street.
        """
        scale = np.where(free[:, None] | (np.arange(len(PRIOR)) == LANE), PRIOR, 0.0)
        correction = starts.copy()
        moves, speeds = slopes(starts[-1], self._strokes)
        for step, blur in enumerate((*blurs, 0.0)):
            match = self._match(correction, blur, first=not step)
            on_road = 1 - self._strokes.stray / match.likelihood
            # The strokes of one street count as fewer, since they share its error.
            share = match.distance_variance / (match.distance_variance + self._others * self._street_variance)
            across = match.normal.conj()[:, None]
            by_distance = (moves * across).real
            by_distance[:, LANE] = -match.two_way
            jacobian = np.concatenate([by_distance, (speeds * across).real], axis=2) * scale[..., None]
            weight = np.tile(on_road * share, 2) / np.hstack([match.distance_variance, match.drift_variance])
            information = (jacobian * weight[:, None]) @ jacobian.transpose(0, 2, 1) + np.eye(len(PRIOR))
            departure = np.where(scale > 0, (correction - self._given) / PRIOR, 0.0)
            gradient = jacobian @ (weight * np.hstack([match.distance, match.drift]))[..., None] + departure[..., None]
            correction = correction - scale * np.linalg.solve(information, gradient)[..., 0]
        evidence = (share * np.log(match.likelihood)).sum(axis=1)
        evidence -= ((departure**2).sum(axis=1) + np.linalg.slogdet(information)[1]) / 2
        covariance = np.linalg.inv(information) * scale[:, None] * scale[..., None]
        return Fits(correction, covariance, evidence, match.place, on_road)

    def spacings(self, correction: Floats) -> Floats:
        """Return each stroke's `spacing` at which its likelihood is one on average, if it is moved about at random.

        Dots need that, as each tells so little.
        """
        moved = np.tile(correction, (len(_DECOYS), 1))
        moved[:, [SHIFT_EAST, SHIFT_NORTH]] += as_points(_DECOYS)
        strokes, likelihood = self._strokes, self._match(moved, 0.0, first=True).likelihood.mean(axis=0)
        spacing: Floats = strokes.spacing / np.maximum((likelihood - strokes.stray) / (1 - strokes.stray), _RAREST)
        return spacing

    def _match(self, correction: Floats, blur: float, *, first: bool) -> _Match:
        strokes = self._strokes
        place, velocity, sight = locate(correction, strokes)
        if first:
            self._others = _others_on_street(place[-1], velocity[-1])
        squared_speed = abs(velocity) ** 2
        nearby = self._streets.near(place, velocity**2 / (squared_speed + strokes.tangential_variance + _SIDESLIP))
        bits = self._streets.bits.take(np.moveaxis(nearby, -1, 0))  # Each field is (candidates, k, n).

        moving = velocity * bits.direction.conj()
        forward = np.where(moving.real < 0, -1.0, 1.0)
        offset = (place + sight * self._steepness * (bits.height - strokes.level) - bits.middle) * bits.direction.conj()
        distance = -forward * offset.imag - bits.two_way * correction[:, LANE, None]
        beyond = np.maximum(abs(offset.real) - bits.half, 0.0)
        facing = (sight * bits.direction.conj()).imag ** 2
        spread = self._own_variance + self._street_variance + blur**2
        variance = facing * strokes.along_variance + (1 - facing) * strokes.across_variance + spread
        lengthwise = strokes.along_variance + strokes.across_variance + 2 * spread - variance
        drift_variance, drift_cost = velocity_cost(strokes, bits, moving, facing, blur / 10)
        cost = distance**2 / variance + beyond**2 / lengthwise + drift_cost
        ratio = strokes.spacing * np.exp(-cost / 2) / np.sqrt(2 * np.pi * variance)

        best = (ratio.argmax(axis=0), *np.indices(place.shape, sparse=True))
        return _Match(
            place,
            -1j * (forward * bits.direction)[best],
            bits.two_way[best].astype(float),
            distance[best],
            variance[best],
            -(forward * moving.imag)[best],
            drift_variance[best],
            strokes.stray + (1 - strokes.stray) * ratio[best],
        )


def velocity_cost(strokes: Strokes, bits: Bits, moving: Places, facing: Floats, slack: float) -> tuple[Floats, Floats]:
    """Return the variance of a stroke's velocity across a street, and the chi-squared of its velocity there.

    `moving` is the velocity in the street's frame, `facing` the squared sine from the street to the line of sight, and
    `slack` more doubt about the velocity, in m/s.
    """
    loose = _SIDESLIP**2 + slack**2 + (_WEAVE * moving.real) ** 2
    variance = facing * strokes.radial_variance + (1 - facing) * strokes.tangential_variance + loose
    lengthwise = strokes.radial_variance + strokes.tangential_variance + 2 * loose - variance
    against = np.minimum(np.minimum(moving.real, 0.0) ** 2 / lengthwise, WRONG_WAY)
    return variance, moving.imag**2 / variance + against * ~bits.two_way


def _others_on_street(place: Places, velocity: Places) -> Floats:
    """Return how many other strokes lie in the same square as each, and head about the same way."""
    quarters = np.rint(np.angle(velocity) / (np.pi / 2)) % 4
    _, group, sizes = np.unique(4 * squares(place, _SAME_STREET) + quarters, return_inverse=True, return_counts=True)
    return (sizes[group] - 1).astype(float)
