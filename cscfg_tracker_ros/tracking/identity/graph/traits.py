"""The cues that rest on a vehicle's whole history. Each is a trait that it keeps, on a grid of possible values.

- Pace: how much faster than usual its driver goes on a clear road.
- Strength: how strong its echo is.
- Course: the direction in which it is making its way. Drivers seldom turn against theirs, which two tracks that have
  changed vehicles at a crossing mostly seem to do. One more value is for a driver with no course, as in a pattern.

A segment gives a likelihood for each value, and a chance that the trait outlasts it. The three grids lie side by side.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights

Singles = NDArray[np.float32]

DRIVERS = 0.11  # The deviation of paces. Assumed: two drivers in three are within a ninth of the usual.
_PACES = np.linspace(-0.3, 0.3, 21, dtype=np.float32)
_STRENGTHS = np.linspace(-2.4, 2.4, 13, dtype=np.float32)
_COURSES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
_AIMLESS = 0.05  # The share of drivers with no course.
_HEADINGS = 24  # Directions in which a segment's metres are counted.
_BLOCK = 120.0  # m that tell as much as one choice of road. More in one direction add ever less.
_ASTRAY = 0.1  # The share of readings that say nothing of a trait,
_HELD_UP, _HURRIED = 2.0, 0.2  # and their density below a driver's pace and above it,
_ANY_STRENGTH = 0.15  # and at any strength.
_PACE_SECONDS = 2.5  # Speeds so close in time share their errors, and count as one reading.
_WANDER = 0.05  # Speeds that scatter, wander: a pace is forgotten at the rate (variance / _WANDER)² a second.
_UNSEEN_COURSE = 45.0  # s for which a course lasts between two segments, as out of view.
_STRENGTH_SECONDS = 1.0  # The same for echoes.
_LONGEST = 5.0  # s of driving that one sighting stands for.
_OF_INTEREST = 0.1


def _bell(values: Singles, deviation: float) -> Floats:
    heights: Floats = np.exp(-0.5 * (values.astype(float) / deviation) ** 2)
    chances: Floats = heights / heights.sum()
    return chances


def _course_table() -> Floats:
    """Return the logarithm of how much likelier each heading is under each course than under none."""
    ahead = np.cos((np.arange(_HEADINGS)[:, None] + 0.5) * 2 * np.pi / _HEADINGS - _COURSES)
    chances = 0.03 + np.exp(0.7 * ahead) / (1 + np.exp(-6 * (ahead + 0.15)))
    return np.column_stack([np.log(chances / chances.mean(axis=0)), np.zeros(_HEADINGS)])


_PRIORS = [_bell(_PACES, DRIVERS), _bell(_STRENGTHS, 1.0), np.r_[np.full(12, (1 - _AIMLESS) / 12), _AIMLESS]]
_GRIDS = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *map(len, _PRIORS)]))]
_COURSE_TABLE = _course_table()

PRIOR: Singles = np.concatenate(_PRIORS).astype(np.float32)
TRAIT_OF: Singles = np.repeat(np.eye(len(_PRIORS), dtype=np.float32), [*map(len, _PRIORS)], axis=0)
"""A row for each value and a column for each trait. A product with it sums over each trait's values."""


def evidence(rows: Floats, sizes: Ints, weights: Weights) -> tuple[Singles, Singles]:
    """Return the likelihoods (n, values) of n segments, and the chance (n, traits) that each trait outlasts them.

    `rows` are the segments' sightings in turn, and `sizes` how many each has.
    """
    count, owner = len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    seconds = np.clip(np.diff(rows[:, columns.TIME], prepend=0.0), 0.0, _LONGEST)
    firsts = (np.cumsum(sizes) - sizes)[sizes > 0]
    seconds[firsts] = np.where(sizes[sizes > 0] > 1, seconds[np.minimum(firsts + 1, len(rows) - 1)], 1.0)
    metres = seconds * np.hypot(rows[:, columns.VX], rows[:, columns.VY])
    logarithms = [
        weights.pace.power * _pace(rows, seconds, owner, count),
        weights.strength.power * _strength(rows, seconds, owner, count),
        weights.course.power * _course(rows, metres, owner, count),
    ]
    likelihoods = np.empty((count, len(PRIOR)), np.float32)
    for grid, logarithm in zip(_GRIDS, logarithms, strict=True):
        likelihoods[:, grid] = np.exp(np.maximum(logarithm - logarithm.max(axis=1, keepdims=True), -12.0))
    duration, length = np.bincount(owner, seconds, count), np.bincount(owner, metres, count)
    wander = np.where(np.isfinite(rows[:, columns.PACE]), rows[:, columns.PACE_VARIANCE] / _WANDER, 0.0) ** 2
    forgotten = duration / weights.pace.lasts + np.bincount(owner, seconds * wander, count)
    spans = [forgotten, duration / weights.strength.lasts, length / weights.course.lasts]
    return likelihoods, np.exp(-1e-3 - np.column_stack(spans)).astype(np.float32)


def over_gaps(likelihoods: Singles, seconds: Floats) -> Singles:
    """Carry likelihoods (n, values) back over so many unseen seconds each, in place."""
    gaps, grid = np.flatnonzero(seconds > 0), _GRIDS[-1]
    kept = np.exp(-seconds[gaps, None] / _UNSEEN_COURSE)
    likelihoods[gaps, grid] = kept * likelihoods[gaps, grid] + (1 - kept)
    return likelihoods


def _pace(rows: Floats, seconds: Floats, owner: Ints, count: int) -> Floats:
    read = np.flatnonzero(np.isfinite(rows[:, columns.PACE]))
    errors, fair = _densities(rows[read, columns.PACE], rows[read, columns.PACE_VARIANCE], _PACES)
    mixed = fair + _ASTRAY * np.where(errors < 0, np.float32(_HELD_UP), np.float32(_HURRIED))
    return _summed(np.log(mixed), np.minimum(seconds[read] / _PACE_SECONDS, 1.0), owner[read], count)


def _strength(rows: Floats, seconds: Floats, owner: Ints, count: int) -> Floats:
    read = np.flatnonzero(np.isfinite(rows[:, columns.STRENGTH]))
    _, fair = _densities(rows[read, columns.STRENGTH], rows[read, columns.STRENGTH_VARIANCE], _STRENGTHS)
    shares = np.minimum(seconds[read] / _STRENGTH_SECONDS, 1.0) * rows[read, columns.CHANCE]
    return _summed(np.log(fair + _ASTRAY * _ANY_STRENGTH), shares, owner[read], count)


def _course(rows: Floats, metres: Floats, owner: Ints, count: int) -> Floats:
    turns = np.arctan2(rows[:, columns.VY], rows[:, columns.VX]) / (2 * np.pi)
    headings = np.floor(turns * _HEADINGS).astype(np.intp) % _HEADINGS
    ordinary = metres * (rows[:, columns.UNUSUAL] < _OF_INTEREST)
    driven = np.bincount(owner * _HEADINGS + headings, ordinary, count * _HEADINGS).reshape(count, _HEADINGS)
    logarithms: Floats = np.log1p(driven / _BLOCK) @ _COURSE_TABLE
    return logarithms


def _densities(readings: Floats, variances: Floats, grid: Singles) -> tuple[Singles, Singles]:
    """Return each reading's error from each value of a grid, and its density there if it is a fair one."""
    variance = (variances + float(grid[1] - grid[0]) ** 2 / 12).astype(np.float32)[:, None]
    errors = readings.astype(np.float32)[:, None] - grid
    fair = (1 - _ASTRAY) * np.exp(np.maximum(-0.5 * errors * errors / variance, -30)) / np.sqrt(2 * np.pi * variance)
    return errors, fair


def _summed(logarithms: Singles, shares: Floats, owner: Ints, count: int) -> Floats:
    sums = np.zeros((count, logarithms.shape[1]))
    if len(owner):
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        sums[owner[firsts]] = np.add.reduceat(logarithms * shares[:, None], firsts)
    return sums
