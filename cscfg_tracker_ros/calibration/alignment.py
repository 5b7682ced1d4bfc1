"""Decides which correction to apply: the given one until another is clearly better, and no other until it is clear."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.calibration.batch import Places, as_points
from cscfg_tracker_ros.calibration.chains import USUAL_SPEED
from cscfg_tracker_ros.calibration.fitting import CorrectionFitter, Fits
from cscfg_tracker_ros.calibration.model import PRIOR, locate, slopes, steepness
from cscfg_tracker_ros.calibration.search import search
from cscfg_tracker_ros.calibration.streets import Streets
from cscfg_tracker_ros.calibration.strokes import OFF_ROAD, Strokes
from cscfg_tracker_ros.common.arrays import Floats

CLEAR = 5.0
"""The lead in log evidence that makes one fit clear against another: odds of 150 to 1."""
SAME_FIT = 15.0
"""Two fits that put the strokes within this many metres of each other are one."""
NEGLIGIBLE = 2.5
"""A correction that moves the strokes by fewer metres than this is not worth the risk of applying it."""
GOOD, POOR = 0.7, 0.5
"""Shares of strokes on roads. The right fit gives about 0.9 in a town, and a wrong one 0.3."""

_MOST_KEPT, _MOST_NEW, _MOST_COMPARED, _MOST_SEARCHED = 500, 60, 100, 36  # Strokes.
_FEWEST, _RECENT = 5, 20  # Strokes that can be judged at all, and that show how the fit is doing now.
_RECENT_DOTS, _GOOD_FOR_DOTS = 400, 0.6
_OLDEST, _RECENT_TIME = 1800.0, 15.0  # s
_SEARCHED_TIME = 150.0  # s. Over a longer time, the numbers that the search leaves out matter.
_CHANGED_TIME, _CHANGED_STROKES = 40.0, 40  # A fit that is poor for so long and so many means that something moved.
_RIVALS = 8
_SLOWEST = 2.5  # m/s. A slower stroke may be the still ground.


class Alignment:
    """`correction` is to be applied; it is the given one unless `learnt`. `estimate` is the best free fit.

    A correction is `provisional` if it was taken because the traffic lay off the roads, while it still has rivals.

    `on_road` is the share of recent strokes that the correction puts on roads, or None if there are too few. The
    alignment is `lost` if that is poor, and `unsure` while it is not good or another fit may be better.

    `position_doubt` is the metres by which the estimate may misplace the newest strokes. `doubt` is the same in range,
    range rate and azimuth, once learnt. `changed` is about the time of the last change that the fit had to follow.
    """

    def __init__(self, streets: Streets, given: Floats, *, learn: bool) -> None:
        self._roadmap, self._streets, self._given, self._learn = streets.roadmap, streets, given, learn
        self._fixed = self.correction = self.estimate = given
        self._covariance: Floats = np.diag(PRIOR**2)
        self.learnt = self.provisional = self._tempted = False
        self.position_doubt, self.doubt = 0.0, (0.0, 0.0, 0.0)
        self.on_road: float | None = None
        self.moved, self.changed = 0.0, -math.inf
        self._strokes: Strokes | None = None
        self._rivals = np.zeros((0, len(PRIOR)))
        self._poor_since: float | None = None
        self._next_search = self._next_review = -np.inf

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(self._covariance.diagonal())

    @property
    def lost(self) -> bool:
        return self.on_road is not None and self.on_road < POOR

    @property
    def poor_since(self) -> float | None:
        """The time since which a better correction has been searched for, if one is."""
        return self._poor_since

    @property
    def unsure(self) -> bool:
        return self._poor_since is not None or self._tempted

    def add(self, new: Strokes, map_error: float, locked: float) -> Iterator[None]:
        """Learn from more strokes, pausing between the longer steps.

        `moved` is the metres by which that moved them, unless the fit before was a trusted one. Under that, tracks
        have been on the right roads until a moment ago, and their routes are worth keeping.
        """
        self.moved = 0.0
        strokes = self._remember(new, map_error, locked)
        if strokes is None or strokes.count < _FEWEST:
            return
        if not self._streets.cover(as_points(locate(self.correction, strokes)[0])):
            self.on_road = 0.0
            return
        now = float(strokes.time[-1])
        if self._learn and now >= self._next_review:
            self._next_review, strokes = now + _CHANGED_TIME / 2, self._without_stale(strokes, map_error)
        if self._refit(strokes, map_error) and not self.provisional:
            self._poor_since = None
        elif self._learn:
            self._poor_since = now if self._poor_since is None else self._poor_since
            if now >= self._next_search:
                self._next_search = now + min(0.1 * (now - self._poor_since), 60.0)
                yield from self._search(self._since_change(strokes, now), map_error)
        if self._learn:
            self._weigh_doubt(strokes.take(slice(-_RECENT, None)))

    def _refit(self, strokes: Strokes, map_error: float) -> bool:
        """Follow the data from the present fit, and return whether that leaves no need to search."""
        starts = np.array([self._fixed, self.estimate][: 1 + self._learn])
        sample = strokes if self.learnt else strokes.thinned(2 * _MOST_COMPARED)
        fits = CorrectionFitter(sample, self._streets, self._given, map_error).fit(
            starts, np.arange(len(starts)) > 0, [3.0]
        )
        self._fixed, settled = fits.correction[0], True
        count = max(_RECENT_DOTS if sample.has_dots else _RECENT, (sample.time > sample.time[-1] - _RECENT_TIME).sum())
        recent = [_share_on_roads(sample.take(slice(-count, None)), row[-count:]) for row in fits.on_road]
        if self._learn:
            self.estimate, self._covariance = fits.correction[1], fits.covariance[1]
            lead, apart = fits.evidence[1] - fits.evidence[0], _apart(fits.place[1], fits.place[0])
            wanted = lead > 0 and apart > NEGLIGIBLE / 2 if self.learnt else lead > CLEAR and apart > NEGLIGIBLE
            self._tempted = bool(lead > 0 and apart > NEGLIGIBLE) or apart > SAME_FIT
            # A large step must first be held against its rivals.
            settled = recent[int(wanted)] >= _good(sample) and (apart < SAME_FIT or wanted == self.learnt)
            self._adopt(learnt=wanted if settled else self.learnt)
        share = recent[int(self.learnt)]
        self.on_road = share if len(sample) >= 2 * _FEWEST and not math.isnan(share) else None
        return bool(settled)

    def _without_stale(self, strokes: Strokes, map_error: float) -> Strokes:
        """Forget the older strokes if the newer ones alone clearly ask for another correction, as after a drift."""
        newer = strokes.take(strokes.time > strokes.time[-1] - _CHANGED_TIME)
        if not _CHANGED_STROKES <= newer.count <= strokes.count - _CHANGED_STROKES:
            return strokes
        sample = newer.thinned(_MOST_COMPARED)
        fitter = CorrectionFitter(sample, self._streets, self._given, map_error)
        fits = fitter.fit(np.array([self.estimate] * 2), np.array([False, True]), [SAME_FIT, SAME_FIT / 3])
        if fits.evidence[1] - fits.evidence[0] < 2 * CLEAR or not _share_on_roads(sample, fits.on_road[1]) >= _good(
            sample
        ):
            return strokes
        self._strokes, self.estimate, self.changed = newer, fits.correction[1], float(newer.time[0])
        return newer

    def _weigh_doubt(self, strokes: Strokes) -> None:
        moves, speeds = slopes(self.estimate, strokes)
        sight = locate(self.estimate, strokes)[2]
        parts = np.array([(moves / sight).real, (speeds / sight).real, (moves / sight).imag])
        along, radial, across = (parts * (self._covariance @ parts)).sum(axis=1)
        self.position_doubt = math.sqrt((along + across).mean())
        squashed = 1 / (1 + steepness(strokes) ** 2)  # The squared ratio of ground range to slant range.
        variances = np.array([along * squashed, radial * squashed, across / (squashed * strokes.slant**2)])
        self.doubt = tuple(np.sqrt(variances.mean(axis=1) * self.learnt).tolist())

    def _remember(self, new: Strokes, map_error: float, locked: float) -> Strokes | None:
        if len(new):
            new = self._levelled(new.thinned(2 * _MOST_NEW), self.correction)
            _, velocity, sight = locate(self.correction, new)
            own = velocity / sight
            speed = np.hypot(own.real, np.maximum(abs(own.imag) - 2 * np.sqrt(new.tangential_variance), 0.0))
            new = new.take((speed > _SLOWEST) | (new.radial_variance >= USUAL_SPEED**2)).thinned(_MOST_NEW)
        if not len(new):
            return None
        if new.has_dots and self._streets.cover(as_points(locate(self.correction, new)[0])):
            spacing = CorrectionFitter(new, self._streets, self._given, map_error).spacings(self.correction)
            new = dataclasses.replace(new, spacing=np.where(new.worth < 1, spacing, new.spacing))
        kept = new if self._strokes is None else self._strokes.thinned(_MOST_KEPT - new.count).joined(new)
        kept = dataclasses.replace(kept, locked=np.full(len(kept), locked))
        self._strokes = kept.take(slice(np.searchsorted(kept.time, kept.time[-1] - _OLDEST), None))
        return self._strokes

    def _levelled(self, strokes: Strokes, correction: Floats) -> Strokes:
        """Give strokes the terrain's height. That moves them, and so it is looked up again."""
        for _ in range(3 * self._roadmap.has_terrain):
            level = self._roadmap.ground(as_points(locate(correction, strokes)[0]))
            strokes = dataclasses.replace(strokes, level=level)
        return strokes

    def _since_change(self, strokes: Strokes, now: float) -> Strokes:
        """Return the strokes to search with. Old ones are left out if they seem to be of another installation."""
        since = now if self._poor_since is None else self._poor_since
        later = strokes.take(strokes.time >= since)
        return later if self.lost and now - since > _CHANGED_TIME and later.count >= _CHANGED_STROKES else strokes

    def _search(self, strokes: Strokes, map_error: float) -> Iterator[None]:
        yield
        newest = strokes.take(strokes.time > strokes.time[-1] - _SEARCHED_TIME).thinned(_MOST_SEARCHED)
        found, blur = search(newest, self._streets, self._given, _RIVALS)
        yield
        sample = strokes.thinned(_MOST_COMPARED)
        starts = np.vstack([self._fixed, self.estimate, self._rivals, found])
        fitter = CorrectionFitter(sample, self._streets, self._given, map_error)
        fits = fitter.fit(starts, np.arange(len(starts)) > 0, [1.5 * blur, blur, blur / 2])
        ranked = _ranked(fits)
        best, self._rivals = ranked[0], fits.correction[[row for row in ranked[:3] if row]]
        lead = fits.evidence[best] - max([fits.evidence[0], *fits.evidence[ranked[1:2]]])
        gain = fits.evidence[best] - fits.evidence[: 1 + self.learnt].max()
        if not _share_on_roads(sample, fits.on_road[best]) >= _good(sample):
            return
        since = float(strokes.time[-1]) if self._poor_since is None else self._poor_since
        was_trusted = self.learnt and not self.provisional and not self.lost
        if (best and lead >= CLEAR) or (not best and self.learnt):
            self.provisional, self._poor_since = False, None
        elif best and (self.lost or self.provisional) and gain >= CLEAR / (1 + self.provisional):
            self.provisional = True
        else:
            return
        self.estimate = fits.correction[best]
        self._covariance = fits.covariance[best] if best else self._covariance
        if not was_trusted:
            self.moved = _apart(locate(self.correction, sample)[0][-_RECENT:], fits.place[best, -_RECENT:])
        if _apart(locate(self.correction, sample)[0], fits.place[best]) > SAME_FIT:
            self.changed = max(float(strokes.time[0]), since - _RECENT_TIME / 2)
        self.on_road = _share_on_roads(sample, fits.on_road[best])
        self._strokes = self._levelled(strokes, self.estimate)
        self._adopt(learnt=best > 0)

    def _adopt(self, *, learnt: bool) -> None:
        self.correction = self.estimate if learnt else self._given
        self.learnt, self.provisional = bool(learnt), bool(learnt) and self.provisional


def _share_on_roads(strokes: Strokes, chances: Floats) -> float:
    """Return the share of the traffic that is on roads, from each stroke's chance of that, or NaN for no telling.

    A dot is near some street under any correction. So for dots it is the likeliest share, and counts only if it is
    clearly more than none, or clearly less than half.
    """
    if not strokes.has_dots:
        return float(chances.mean())
    shares = np.linspace(0, 1, 11)
    gains = np.log1p(shares[:, None] * (strokes.stray / (1 - chances) - 1)).sum(axis=1)
    share = (1 - OFF_ROAD) * float(shares[gains.argmax()])
    return max(share, POOR) if gains.max() > CLEAR else share if gains[len(shares) // 2] < -CLEAR else math.nan


def _good(strokes: Strokes) -> float:
    """Return the share on roads of a good fit. Among dots, the false alarms may be more than was stated."""
    return _GOOD_FOR_DOTS if strokes.has_dots else GOOD


def _apart(one: Places, other: Places) -> float:
    return float(np.sqrt((abs(one - other) ** 2).mean()))


def _ranked(fits: Fits) -> list[int]:
    """Return the fits by their evidence, leaving out each that is the same as a better one."""
    ranked: list[int] = []
    for row in np.argsort(-fits.evidence, kind="stable").tolist():
        if all(_apart(fits.place[row], fits.place[better]) > SAME_FIT for better in ranked):
            ranked.append(row)
    return ranked
