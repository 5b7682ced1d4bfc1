"""Makes one detection of the several returns that a fine radar gets from one vehicle.

`grouping` divides a scan into bodies, starting from the shapes that `shapes` remembers. A body that is likelier two
cars abreast than one vehicle is then cut down its middle.
"""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.clustering import bodies
from cscfg_tracker_ros.clustering.bodies import ACROSS, ALONG, CAR_LENGTH, IS_PAIR, RATE
from cscfg_tracker_ros.clustering.grouping import clumps, cut_into_bodies, means_by, sums_by
from cscfg_tracker_ros.clustering.shapes import ShapeMemory
from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.radar.located import Located
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, Scan
from cscfg_tracker_ros.settings import Settings

MAX_RETURNS = 3000
"""The most returns that are merged in one scan. The finest radars give under a thousand, with the ground's."""

_LINK, _LINK_RATE = 8.0, 2.0  # m and m/s, besides noise, between two returns that may be neighbours on one vehicle.
_LINK_SIGMAS = 4.0
_OFF_CENTRE = 0.3  # m. However many returns there are, they favour the side that faces the radar.

_CROWD = 3  # Returns within a car's length. The middles of so many vehicles are hardly ever so close.
_CROWDED_SHARE = 0.3
_CROWD_MEMORY = 2000  # Returns.


class Merger:
    """Merges the returns of successive scans, up to `MAX_RETURNS` in each."""

    def __init__(self) -> None:
        self._is_on = False
        self._crowded = self._accompanied = 0.0
        self._memory = ShapeMemory()

    def merge(self, located: Located, settings: Settings) -> Scan:
        """Return the scan with a detection for each vehicle."""
        mode, limit = settings.driver.merge_returns, settings.radar.max_unambiguous_velocity
        self._is_on = mode == "always" or (self._is_on and mode == "auto")
        count = len(located.places)
        if mode == "never" or not count or (count < _CROWD and not self._is_on):
            return located.scan
        noise = _noise(located, settings) * [1, self._memory.widening, 1]
        labels, near = clumps(_scaled(located, noise, limit))
        if mode == "auto":
            self._is_on = self._sees_crowds(located.places, near)
        if not self._is_on:
            return located.scan
        return self._merged(located, labels, noise, settings)

    def _merged(self, located: Located, labels: Ints, noise: Floats, settings: Settings) -> Scan:
        scan, limit = located.scan, settings.radar.max_unambiguous_velocity
        speeds = folded(np.nan_to_num(scan.detections[:, RANGE_RATE] - located.ground_rate), limit)
        priors, ages = self._memory.recall(scan.time, located.places, speeds, limit)
        firsts = _firsts(labels)
        points, noise = _about(firsts[labels], located, limit), means_by(labels, noise)[labels]
        terms = bodies.moments(points)
        self._memory.learn_noise(bodies.spread_of(sums_by(labels, terms)), noise[firsts], ages[firsts])

        labels = cut_into_bodies(labels, points, noise, priors)
        firsts, priors = _firsts(labels), means_by(labels, priors)
        spread = bodies.spread_of(sums_by(labels, terms)[:, None])
        poses = bodies.poses(spread, bodies.pose_terms(noise[firsts], priors))[1][:, 0]
        poses /= poses.sum(axis=1, keepdims=True)
        self._memory.keep(scan.time, means_by(labels, located.places), speeds[firsts], priors, poses, ages[firsts])
        extents = (poses @ bodies.EXTENT[:RATE].T)[labels]
        return _detections(_with_pairs_parted(labels, points, noise, poses), extents, noise, located, settings)

    def _sees_crowds(self, places: Floats, near: Ints) -> bool:
        """Tell whether this radar gives several returns a vehicle. Lone returns, as of clutter, are no evidence."""
        others = near != np.arange(len(near))[:, None]
        close = others & (np.linalg.norm(places[near] - places[:, None], axis=2) < CAR_LENGTH)
        accompanied = int(others.any(axis=1).sum())
        kept = np.exp(-accompanied / _CROWD_MEMORY)
        self._accompanied = kept * self._accompanied + accompanied
        self._crowded = kept * self._crowded + int((close.sum(axis=1) >= _CROWD - 1).sum())
        return bool(self._crowded > max(_CROWDED_SHARE * self._accompanied, _CROWD - 1))


def _firsts(labels: Ints) -> Ints:
    return np.unique(labels, return_index=True)[1]


def _noise(located: Located, settings: Settings) -> Floats:
    """Return the variances (n, 3) that set the returns of a vehicle apart, besides its length and width."""
    variances, slant, level = located.sigmas**2, located.scan.detections[:, RANGE], located.ground_ranges
    drop = np.maximum(slant * slant - level * level, 0.0)
    # From nearby, the ends of a vehicle are seen along different lines, and so differ in range rate.
    speed = np.hypot(bodies.TOWN_SPEED, np.linalg.norm(located.scan.phase_centre.velocity))
    return np.column_stack([
        (variances[:, RANGE] * slant * slant + drop * bodies.HEIGHT**2 / 12) / (level * level),
        _own_azimuth_variance(located, settings) * level * level,
        variances[:, RANGE_RATE] + (speed * CAR_LENGTH / slant) ** 2 / 12,
    ])  # fmt: skip


def _own_azimuth_variance(located: Located, settings: Settings) -> Floats:
    """An error of attitude turns all returns alike, so it neither spreads them nor averages out."""
    variances = located.sigmas[:, AZIMUTH] ** 2
    own: Floats = np.maximum(variances - np.radians(settings.driver.sigma_attitude_deg) ** 2, variances / 100)
    return own


def _scaled(located: Located, noise: Floats, limit: float) -> Floats:
    """Return coordinates in which returns that may be of one vehicle are less than 1 apart."""
    sigmas = np.sqrt(np.median(noise, axis=0))
    rates, reach = located.scan.detections[:, RANGE_RATE], _LINK_RATE + _LINK_SIGMAS * sigmas[RATE]
    known = np.nan_to_num(rates)
    # Folded rates lie on a circle.
    turned = limit / np.pi * np.exp(1j * np.pi * known / limit) if limit else known + 0j
    places = located.places / (_LINK + _LINK_SIGMAS * sigmas[:RATE].max())
    return np.column_stack([places, turned.real / reach, turned.imag / reach, 2.0 * np.isnan(rates)])


def _offsets(origins: Ints, detections: Floats, limit: float) -> Floats:
    """Return each detection less the one at its origin. An unknown rate differs by nothing."""
    offsets = np.nan_to_num(detections - detections[origins])
    offsets[:, RANGE_RATE] = folded(offsets[:, RANGE_RATE], limit)
    offsets[:, AZIMUTH] = folded(offsets[:, AZIMUTH], np.pi)
    return offsets


def _about(origins: Ints, located: Located, limit: float) -> Floats:
    """Return the returns in the coordinates of `bodies`. They follow the arc, along which the noise of azimuth lies."""
    offsets, level = _offsets(origins, located.scan.detections, limit), located.ground_ranges
    across = offsets[:, AZIMUTH] * np.sqrt(level * level[origins])
    return np.column_stack([level - level[origins], across, offsets[:, RANGE_RATE]])


def _with_pairs_parted(labels: Ints, points: Floats, noise: Floats, poses: Floats) -> Ints:
    """Return new labels, in which each body that is likelier two cars than one vehicle is cut between them."""
    for body in np.flatnonzero(poses @ IS_PAIR > 0.5):
        rows, pose = np.flatnonzero(labels == body), (poses[body] * IS_PAIR).argmax()
        along, across, crossed = bodies.EXTENT[:, pose]
        covariance = [[along + noise[rows[0], ALONG], crossed], [crossed, across + noise[rows[0], ACROSS]]]
        sides = points[rows, :RATE] @ np.linalg.solve(covariance, bodies.OFFSET[:, pose])
        # The mean leans to the car with more returns, and the middle of the extremes is noisy.
        middle = (sides.mean() + (sides.min() + sides.max()) / 2) / 2
        labels[rows[sides > middle + 1e-9]] = labels.max() + 1
    return labels


def _detections(labels: Ints, extents: Floats, noise: Floats, located: Located, settings: Settings) -> Scan:
    """Return the mean of each body's returns, with the standard deviations of that mean about the vehicle's middle."""
    scan, limit = located.scan, settings.radar.max_unambiguous_velocity
    _, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
    merged = scan.detections[firsts] + means_by(labels, _offsets(firsts[labels], scan.detections, limit))
    merged[:, RANGE_RATE], merged[:, AZIMUTH] = folded(merged[:, RANGE_RATE], limit), folded(merged[:, AZIMUTH], np.pi)
    level, variances = located.ground_ranges[firsts], noise[firsts]
    variances[:, :RATE] += extents[firsts]
    variances /= counts[:, None]
    variances[:, :RATE] += _OFF_CENTRE**2
    shared = (located.sigmas[:, AZIMUTH] ** 2 - _own_azimuth_variance(located, settings))[firsts]
    along, across, rate = variances.T
    sigmas = np.sqrt(np.column_stack([along * (level / merged[:, RANGE]) ** 2, rate, across / level**2 + shared]))
    kept = ~_are_wheels(means_by(labels, located.places), counts)
    strengths = None if scan.strengths is None else _total_strengths(labels, scan.strengths)
    return dataclasses.replace(scan, detections=merged, sigmas=sigmas, strengths=strengths).select(kept)


def _total_strengths(labels: Ints, strengths: Floats) -> Floats:
    """Return the strength of each body in dB. The powers of its returns add up."""
    powers = np.bincount(labels, np.nan_to_num(10 ** (strengths / 10)))
    totals: Floats = 10 * np.log10(np.where(powers > 0, powers, np.nan))
    return totals


def _are_wheels(places: Floats, counts: Ints) -> Bools:
    """Tell which bodies are a lone return in the midst of a vehicle. A wheel's rim has a range rate of its own."""
    wheels: Bools = counts == 1
    solid = places[counts >= _CROWD]
    if wheels.any() and len(solid):
        wheels[wheels] = KDTree(solid).query(places[wheels])[0] < CAR_LENGTH / 2 + 2 * _OFF_CENTRE
        return wheels
    return np.zeros(len(counts), dtype=bool)
