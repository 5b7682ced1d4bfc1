"""Finds a step of the heading within a look or two, while the tracks can still be saved.

The fit to the map takes many seconds to notice one. So each second, the corrected detections are held against their
nearest streets, and a CUSUM watches for a fall in how well they match. While it is raised, a bank of headings is tried
on the detections since it rose, from each moment at which the step may have come: a generalised likelihood ratio test.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cscfg_tracker_ros.calibration.alignment import SAME_FIT
from cscfg_tracker_ros.calibration.batch import (
    GatheredLook,
    Ground,
    Places,
    as_points,
    batch_of,
    few_in_each,
    on_ground,
    squares,
)
from cscfg_tracker_ros.calibration.streets import Streets
from cscfg_tracker_ros.calibration.strokes import STREET_SPACING
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.settings import Settings

_TURNS = np.radians(np.linspace(-12, 12, 121))
_WIDEST = math.radians(8)  # The turns beyond this only show what chance gives.
_NO_TURN = len(_TURNS) // 2
_PERIOD, _FEWEST, _MOST = 0.9, 12, 60  # s, and the detections that are judged together.
_LONGEST = 25.0  # s over which evidence is gathered.
_STRAY = 0.3  # The least share of detections that are taken to be false, or off the roads.
_ON_A_STREET = 0.75  # The mean match of those that are on one.
_FALLEN, _RAISED = 0.85, 2.5  # The CUSUM's reference, as a share of the usual match; and its threshold.
_MEMORY = 60  # Periods over which the usual match is averaged.
_ONE_STREET, _MOST_IN_STREET = 100.0, 2  # m, and the detections that are taken from such a square: rain gives dozens.
_STREET_SAYS = 2.5  # The most log odds that one square can give.
_OVER_CHANCE, _OVER_NO_STEP, _OVER_RIVALS = 9.0, 12.0, 3.0  # The log odds that a step needs.


class HeadingStep(NamedTuple):
    """From `time` on, by the sensor's clock, each azimuth needs `turn` more."""

    time: float
    turn: float


@dataclass
class _Sample:
    time: float
    platform: Places
    ground: Ground
    along_variance: Floats
    across_variance: Floats
    bank: Floats | None = field(default=None, init=False)


class StepWatch:
    """Takes corrected scans."""

    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        self._waiting: list[GatheredLook] = []
        self._detections, self._judged = 0, -math.inf
        self._samples: list[_Sample] = []
        self._periods, self._usual, self._cusum = 0, 0.0, 0.0

    def add(self, clock: float, scan: Scan, settings: Settings) -> HeadingStep | None:
        if len(scan.detections):
            self._waiting.append(GatheredLook(clock, 0j, 0, scan))
            self._detections += len(scan.detections)
        if clock - self._judged < _PERIOD or self._detections < _FEWEST:
            return None
        sample, self._waiting, self._detections, self._judged = self._sample(self._waiting, settings), [], 0, clock
        if sample is None:
            return None
        matches = self._matches(sample, sample.ground.place)[0]
        self._cusum = min(max(self._cusum + float((_FALLEN * self._usual - matches).sum()), 0.0), 4 * _RAISED)
        self._periods += 1
        self._usual += (float(matches.mean()) - self._usual) / min(self._periods, _MEMORY)
        self._samples = [old for old in (*self._samples, sample) if self._cusum and old.time > clock - _LONGEST]
        return self._test() if self._samples and self._cusum > _RAISED else None

    def fit(self, scan: Scan, settings: Settings) -> float:
        """Return the log likelihood of a scan's detections, against their lying anywhere."""
        sample = self._sample([GatheredLook(0.0, 0j, 0, scan)], settings) if len(scan.detections) else None
        if sample is None:
            return len(scan.detections[:_MOST]) * math.log(_STRAY)
        return float(np.log(_STRAY + (1 - _STRAY) * self._matches(sample, sample.ground.place)[1]).sum())

    def _sample(self, looks: Sequence[GatheredLook], settings: Settings) -> _Sample | None:
        batch = batch_of(looks, settings.radar).thinned(4 * _MOST)
        ground, roadmap = on_ground(batch, 0.0), self._streets.roadmap
        for _ in range(2 * roadmap.has_terrain):
            ground = on_ground(batch, roadmap.ground(as_points(ground.place)))
        rows = few_in_each(squares(ground.place, _ONE_STREET), _MOST_IN_STREET)
        rows = rows[:: math.ceil(len(rows) / _MOST)]
        ground, sigmas, spread = ground.take(rows), batch.sigmas[rows], settings.tracker.map_error**2
        if not len(roadmap) or not self._streets.cover(as_points(ground.place)):
            return None
        variances = (sigmas[:, 0] * ground.stretch) ** 2 + spread, (sigmas[:, 2] * ground.reach) ** 2 + spread
        return _Sample(looks[0].time, batch.platform[rows], ground, *variances)

    def _matches(self, sample: _Sample, places: Places) -> tuple[Floats, Floats]:
        """Return how well places (..., n) match their nearest streets: from 0 to 1, and as a ratio of densities."""
        bits, nearest = self._streets.bits, self._streets.nearest(places)
        turn = bits.direction[nearest].conj()
        offset, facing = (places - bits.middle[nearest]) * turn, (sample.ground.sight * turn).imag ** 2
        variance = facing * sample.along_variance + (1 - facing) * sample.across_variance
        beyond = np.maximum(abs(offset.real) - bits.half[nearest], 0.0)
        match = np.exp(-(offset.imag**2 + beyond**2) / variance / 2)
        return match, match * (STREET_SPACING / 2) / np.sqrt(math.tau * variance)

    def _bank(self, sample: _Sample) -> Floats:
        """Return log likelihoods (turns, n). Each detection's are against chance, its mean over the next streets.

        The share of traffic among them is that which lifts the usual match above the match by chance.
        """
        if sample.bank is None:
            places = sample.platform + (sample.ground.place - sample.platform) * np.exp(1j * _TURNS)[:, None]
            matches, ratios = self._matches(sample, places)
            around = STREET_SPACING / np.median(sample.ground.reach) / (_TURNS[1] - _TURNS[0])
            chance = ndimage.uniform_filter1d(ratios, 2 * min(round(around), _NO_TURN) + 1, axis=0)
            by_chance = min(float(matches[abs(_TURNS) < _WIDEST / 2].mean()), _ON_A_STREET - 0.1)
            traffic = min(max((self._usual - by_chance) / (_ON_A_STREET - by_chance), 0.0), 1 - _STRAY)
            sample.bank = np.log(1 - traffic + traffic * (ratios + 1e-3) / (chance + 1e-3))
        return sample.bank

    def _test(self) -> HeadingStep | None:
        samples = self._samples
        street = np.unique(
            np.concatenate([squares(sample.ground.place, _ONE_STREET) for sample in samples]), return_inverse=True
        )[1]
        totals, best = np.zeros((street.max() + 1, len(_TURNS))), (_OVER_NO_STEP, 0.0, np.zeros(0))
        for sample in reversed(samples):
            street, own = street[: -len(sample.platform)], street[-len(sample.platform) :]
            np.add.at(totals, own, self._bank(sample).T)
            scores = (_STREET_SAYS * np.tanh(totals / _STREET_SAYS)).sum(axis=0)
            scores[abs(_TURNS) > _WIDEST] = -np.inf
            if (gain := scores.max() - scores[_NO_TURN]) > best[0]:
                best = gain, sample.time, scores
        _, time, scores = best
        if not len(scores) or scores.max() < _OVER_CHANCE:
            return None
        reach = float(np.median(samples[-1].ground.reach))
        width = max(2 * SAME_FIT, 2 * math.sqrt(np.median(samples[-1].across_variance)))
        near = abs(_TURNS - _TURNS[scores.argmax()]) * reach < width
        turn = float(np.average(_TURNS[near], weights=np.exp(scores[near] - scores.max())))
        is_clear = scores.max() - scores[~near].max(initial=-np.inf) > _OVER_RIVALS
        return HeadingStep(time, turn) if is_clear and abs(turn) * reach > SAME_FIT else None
