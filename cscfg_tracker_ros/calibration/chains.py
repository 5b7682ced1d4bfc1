"""Links detections into chains, with no map. An error of the installation moves neighbours alike, and breaks no chain.

A link's score is the log of the ratio of two densities: of finding its second detection there if the first was a
vehicle, and of finding one there by chance. A chain of false alarms reaches a total of s less often than exp(-s), so
chains with a low total are taken apart. That holds however wide the gates are.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.calibration.batch import Batch, Ground, folded, spread_area
from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints

NO_LINK = -1
LONGEST_LINK = 8.0  # s
USUAL_SPEED = 12.0  # m/s: the deviation of each component of a vehicle's velocity in a town.
USUAL_ACCELERATION = 1.5  # m/s², likewise.
LENIENCE = 1.5  # Gates allow this many times the noise, so that noise above the stated can be seen.

_NEIGHBOURS = 8
_TIME_SCALE = 25.0  # m/s: what a second counts for in the search for neighbours.
_GATE = 14.0  # Chi-squared with three degrees of freedom, passed by 99.7%.
_SKIP = 2.0  # The cost, as a log, of passing over a sweep: about one look in seven misses.
_RIVAL = 3.0  # A link is contested by another to the same sweep whose score is less than this much lower.
_LIKELY = 5.0  # A link is likely if it is this many times as dense as chance. Few false alarms have one.
_BEYOND_CHANCE = 4.0  # Chance then gives fewer than one chain in exp(4) = 55 sweeps.
_SMALLEST_AREA, _NARROWEST_RATES = 300.0**2, 10.0  # m² and m/s, over which chance spreads detections at the least.


@dataclass(frozen=True)
class Chains:
    """For each detection: the one that `follows` it or NO_LINK, its chain's `first`, its place in it, and its length.

    It is `contested` if another might as well have followed it, and `lonely` if it has no likely link at all.
    """

    follows: Ints
    first: Ints
    place: Ints
    length: Ints
    contested: Bools
    lonely: Bools


class _Pairs(NamedTuple):
    """Possible links. `score` is the log density of the head's place, plus what its range rate gains over chance."""

    tail: Ints
    head: Ints
    score: Floats


def link(batch: Batch, ground: Ground, sigmas: Floats, *, trust_rate: bool) -> Chains:
    """Link each detection to a later one, where each of the two is the other's best.

    With `trust_rate`, range must change as the range rate says. Without it, the range rate need only be steady, and
    any speed will do: those chains can be used to check both.
    """
    count, pairs = len(batch), _pairs(batch, ground, sigmas, trust_rate=trust_rate)
    order = np.argsort(-pairs.score, kind="stable")
    tail, head, score = pairs.tail[order], pairs.head[order], pairs.score[order]
    mutual = _is_first(tail, count) & _is_first(head, count)
    follows, gain = np.full(count, NO_LINK), np.zeros(count)
    follows[tail[mutual]], gain[tail[mutual]] = head[mutual], score[mutual]
    contested = np.zeros(count, dtype=bool)
    contested[tail[~mutual & (batch.sweep[head] == batch.sweep[follows[tail]]) & (score > gain[tail] - _RIVAL)]] = True

    first, place = np.arange(count), np.zeros(count, dtype=np.intp)
    first[head[mutual]], place[head[mutual]] = tail[mutual], 1
    while (further := place[first]).any():  # Each round doubles the distance that a detection has looked back.
        place, first = place + further, first[first]
    length, total = np.bincount(first, minlength=count)[first], np.bincount(first, gain, count)[first]

    sweeps, area = batch.sweep[-1] - batch.sweep[0] + 1, max(spread_area(ground.place), _SMALLEST_AREA)
    sound = length > 3
    for _ in range(2):  # Chance works with the detections that are left over, and that depends on the outcome.
        loose = (count - sound.sum() + 1) / sweeps
        surplus = total - (length - 1) * math.log(loose / area) - math.log(loose) - _BEYOND_CHANCE
        sound = (length > 2) & (surplus > 0)
    likely = score > math.log(_LIKELY * loose / area)
    lonely = np.bincount(np.concatenate([tail[likely], head[likely]]), minlength=count) == 0
    return Chains(np.where(sound, follows, NO_LINK), first, place, np.where(sound, length, 1), contested, lonely)


def _pairs(batch: Batch, ground: Ground, sigmas: Floats, *, trust_rate: bool) -> _Pairs:
    points = np.column_stack([ground.place.real, ground.place.imag, _TIME_SCALE * batch.time])
    ahead = points + np.array([0.0, 0.0, 1.5 * _TIME_SCALE * batch.revisit[0]])
    _, near = KDTree(points, balanced_tree=False).query(ahead, range(1, min(_NEIGHBOURS, len(batch)) + 1))
    wait = batch.time[near] - batch.time[:, None]
    tail, column = ((wait > 0) & (wait <= LONGEST_LINK)).nonzero()
    head, wait = near[tail, column], wait[tail, column]

    range_noise, rate_noise, azimuth_noise = (2 * (LENIENCE * sigmas) ** 2)[tail].T
    moved, stretch = (ground.place[head] - ground.place[tail]) / ground.sight[tail], ground.stretch[tail]
    drive = (USUAL_SPEED * wait) ** 2
    along, across = range_noise * stretch**2 + drive, azimuth_noise * ground.reach[tail] ** 2 + drive
    radial, tangential = moved.real**2 / along, moved.imag**2 / across
    # Without the map, the still ground's rate is known only as well as the azimuth.
    rate_noise = rate_noise + azimuth_noise * abs(batch.velocity[tail]) ** 2 + (USUAL_ACCELERATION * wait) ** 2
    turned = ground.still_rate[head] - ground.still_rate[tail]
    fold = batch.fold[tail]
    change = rate_change(batch, ground, tail, head)
    skipped = _SKIP * np.maximum(batch.sweep[head] - batch.sweep[tail] - 1, 0)
    span = _span_of(batch.rate - ground.still_rate, float(np.median(batch.fold)))
    if not trust_rate:
        # Both densities have long tails here: the place's is Cauchy's, and one rate in ten may be anything.
        rate_noise = rate_noise + 4 * turned**2
        steady = np.log(0.1 + 0.9 * span * np.exp(-(change**2) / rate_noise / 2) / np.sqrt(math.tau * rate_noise))
        score = -1.5 * np.log1p(radial + tangential) - np.log(math.tau * np.sqrt(along * across))
        return _Pairs(tail, head, score + np.where(np.isnan(steady), 0.0, steady) - skipped)
    slip = folded((batch.slant[head] - batch.slant[tail]) / wait - batch.rate[tail] - (change + turned) / 2, fold)
    slip_noise, unknown = range_noise / wait**2 + rate_noise / 8, np.isnan(slip)
    cost = tangential + np.where(unknown, radial, np.maximum(slip**2 / slip_noise, radial) + change**2 / rate_noise)
    along = np.where(unknown, along, slip_noise * (wait * stretch) ** 2 * math.tau * rate_noise / span**2)
    kept = cost < _GATE
    return _Pairs(tail[kept], head[kept], (-cost / 2 - np.log(math.tau * np.sqrt(along * across)) - skipped)[kept])


def rate_change(batch: Batch, ground: Ground, tail: Ints, head: Ints) -> Floats:
    """Return the change of a vehicle's own range rate from one detection to another: the least that folding allows."""
    before, after = batch.rate[tail] - ground.still_rate[tail], batch.rate[head] - ground.still_rate[head]
    change = folded(after - before, batch.fold[head])
    # Where the two fold at different limits, the first may be the one that has folded.
    if (differ := batch.fold[tail] != batch.fold[head]).any():
        for turns in (-2, 2):
            other = folded(after - before + turns * batch.fold[tail], batch.fold[head])
            change = np.where(differ & (abs(other) < abs(change)), other, change)
    return change


def _span_of(rates: Floats, fold: float) -> float:
    """Return the width of an even spread of range rates that is like these."""
    known = rates[np.isfinite(rates)]
    span = max(math.sqrt(12) * float(known.std()), _NARROWEST_RATES) if len(known) else _NARROWEST_RATES
    return min(span, 2 * fold) if fold else span


def _is_first(items: Ints, count: int) -> Bools:
    earliest = np.full(count, len(items))
    np.minimum.at(earliest, items, np.arange(len(items)))
    found: Bools = earliest[items] == np.arange(len(items))
    return found
