"""A few seconds of scans as flat arrays, so that they can be worked on at once."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.settings.radar import RadarSettings

Places = NDArray[np.complex128]

STEEPEST = 0.2
"""The least ground range, as a share of slant range. Under the aircraft, range says little about the ground."""


class GatheredLook(NamedTuple):
    """A scan, with its time by the sensor's clock, the platform's acceleration, and the number of its sweep."""

    time: float
    acceleration: complex
    sweep: int
    scan: Scan


@dataclass(frozen=True)
class Rows:
    """A table whose fields are arrays with a row for each item."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def thinned(self, most: int) -> Self:
        """Return at most so many rows, evenly spread, with the last among them."""
        return self if len(self) <= most else self.take(np.linspace(len(self) - 1, 0, most).astype(np.intp)[::-1])


@dataclass(frozen=True)
class Sightings(Rows):
    """Detections, each with the state of the platform that made it. `height` is above the stated ground."""

    time: Floats
    platform: Places
    velocity: Places
    acceleration: Places
    height: Floats
    climb: Floats
    slant: Floats
    rate: Floats
    azimuth: Floats


@dataclass(frozen=True)
class Batch(Sightings):
    """Each detection's `sweep`, the `revisit` of its place in seconds, and its stated `sigmas` (n, 3).

    Its range rate folds at plus or minus `fold`, where 0 is never.
    """

    sweep: Ints
    revisit: Floats
    sigmas: Floats
    fold: Floats

    def with_rate(self, rate: Floats) -> "Batch":
        return dataclasses.replace(self, rate=rate)


@dataclass(frozen=True)
class Ground(Rows):
    """Where detections lie on level ground that is `drop` below the platform.

    `sight` is the unit vector from the platform, and `reach` the ground range. `still_rate` is the range rate that
    a point at rest there would have. `stretch` is the metres of ground in a metre of range.
    """

    place: Places
    sight: Places
    reach: Floats
    drop: Floats
    stretch: Floats
    still_rate: Floats


def stated_sigmas(scan: Scan, radar: RadarSettings) -> Floats:
    """Return the standard deviations (n, 3) that a scan states, or else the settings."""
    sigmas = np.empty_like(scan.detections)
    sigmas[:] = _usual_sigmas(radar)
    return sigmas if scan.sigmas is None else np.where((scan.sigmas > 0) & (scan.sigmas < np.inf), scan.sigmas, sigmas)


def stated_folds(scan: Scan, radar: RadarSettings) -> Floats:
    """Return the limits (n,) at which a scan's range rates fold, by the scan or else by the settings."""
    limits, usual = scan.wrap_velocities, radar.max_unambiguous_velocity
    if limits is None:
        return np.full(len(scan.detections), usual)
    return np.where((limits >= 0) & (limits < np.inf), limits, usual)


def batch_of(looks: Sequence[GatheredLook], radar: RadarSettings, revisit: float = 0.0) -> Batch:
    times, accelerations, sweeps, taken = zip(*looks, strict=True)
    number = np.arange(len(taken)).repeat([len(scan.detections) for scan in taken])
    detections = np.concatenate([scan.detections for scan in taken])
    x, y, z = np.array([scan.phase_centre.position for scan in taken])[number].T
    vx, vy, vz = np.array([scan.phase_centre.velocity for scan in taken])[number].T
    level = np.array([radar.ground_height if scan.ground_height is None else scan.ground_height for scan in taken])
    if any(scan.sigmas is not None for scan in taken):
        sigmas = np.concatenate([stated_sigmas(scan, radar) for scan in taken])
    else:
        sigmas = np.broadcast_to(_usual_sigmas(radar), detections.shape)
    platform = x + 1j * y, vx + 1j * vy, np.array(accelerations)[number], z - level[number], vz
    slant, rate, azimuth = detections.T
    folds = np.concatenate([stated_folds(scan, radar) for scan in taken])
    beam = np.array(sweeps)[number], np.full(len(number), revisit)
    return Batch(np.array(times)[number], *platform, slant, rate, azimuth, *beam, sigmas, folds)


def on_ground(seen: Sightings, level: float | Floats) -> Ground:
    """Put detections on ground that lies `level` above the stated one."""
    drop = seen.height - level
    reach = np.sqrt(np.maximum(seen.slant**2 - drop**2, (STEEPEST * seen.slant) ** 2))
    sight = np.exp(1j * seen.azimuth)
    still_rate = (drop * seen.climb - reach * (seen.velocity / sight).real) / seen.slant
    return Ground(seen.platform + reach * sight, sight, reach, drop, seen.slant / reach, still_rate)


def at_rest(place: Places, seen: Sightings, drop: Floats) -> tuple[Floats, Floats]:
    """Return the range and the range rate of fixed places. Against these, only a vehicle's own motion is left."""
    offset = place - seen.platform
    slant = np.maximum(np.hypot(abs(offset), drop), 1e-3)
    return slant, (drop * seen.climb - (offset * seen.velocity.conj()).real) / slant


def folded(rates: Floats, limits: Floats) -> Floats:
    """Return range rates folded into plus or minus their `limits`, where 0 is no limit."""
    if not limits.any():
        return rates
    periods = np.where(limits > 0, 2 * limits, 1.0)
    return np.where(limits > 0, (rates + limits) % periods - limits, rates)


def squares(places: Places, side: float) -> Floats:
    """Return a number for each place, which those in one square of a grid share."""
    numbers: Floats = np.floor(places.real / side) * 1e6 + np.floor(places.imag / side)
    return numbers


def few_in_each(groups: Floats, most: int) -> Ints:
    """Return the rows that leave at most so many of each group, evenly spread."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    order = np.argsort(group, kind="stable")
    nth = np.arange(len(order)) - (sizes.cumsum() - sizes)[group[order]]
    return np.sort(order[nth % np.ceil(sizes / most)[group[order]] == 0])


def spread_area(places: Places) -> float:
    """Return the area of a rectangle over which an even spread of places would be like these."""
    apart = places - places.mean()
    return 6 * math.sqrt(max(float((abs(apart) ** 2).mean() ** 2 - abs((apart**2).mean()) ** 2), 0.0))


def as_points(places: Places) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)


def _usual_sigmas(radar: RadarSettings) -> tuple[float, float, float]:
    return radar.sigma_range, radar.sigma_range_rate, math.radians(radar.sigma_azimuth_deg)
