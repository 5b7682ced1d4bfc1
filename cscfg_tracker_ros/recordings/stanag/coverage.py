"""The ground that one sensor looks at: in each dwell, and in all of its dwells between them."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.sector import Sector

Point = Sequence[float]

MEMORY = 60.0
"""Seconds for which ground that was looked at counts as surveyed."""

_REFRESH = 5.0  # s
_TOLERANCE = 10.0  # m, to which the surveyed ground's outline is simplified.
_STEADY = math.radians(0.2)  # A beam whose steps are smaller stares.
_DWELLS_KEPT, _REPORTS_KEPT = 8, 100

# A job's area is no edge if vehicles are reported beyond it, by more than a wrong heading explains. They are told from
# false alarms there by following on from an earlier report, in time, place and radial velocity.
_WRONG_HEADING = math.radians(3)
_LINK_SECONDS, _LINK_METRES, _LINK_SPEED = 10.0, 80.0, 2.0
_FEWEST_LINKS, _LINKED_SHARE = 5, 1 / 3


class TargetReport(NamedTuple):
    """A target report in the map's frame, with NaN for what it leaves out."""

    x: float
    y: float
    height: float
    radial_velocity: float
    wrap_velocity: float
    strength: float
    sigmas: tuple[float, float, float]


def hull(areas: list[Floats]) -> Floats:
    """Return the corners of the convex hull of some areas, or the area itself if all are the same."""
    return areas[0] if all(np.array_equal(area, areas[0]) for area in areas[1:]) else _corners(_hull(areas))


class ExtentGuess:
    """Guesses the area of dwells that give an extent as 0, from the beam's steps and from where its reports lie."""

    def __init__(self) -> None:
        self._middle: Point | None = None
        self._steps: deque[float] = deque(maxlen=_DWELLS_KEPT)
        self._offsets: deque[float] = deque(maxlen=_REPORTS_KEPT)

    def area(
        self, sensor: Point, middle: Point, half_angle: float, half_depth: float, reports: Sequence[TargetReport]
    ) -> Floats | None:
        """Return the dwell's area, or None for a beam that stares at ground of unknown size."""
        half_angle = half_angle or self._half_angle(sensor, middle, reports)
        if not (half_angle or half_depth):
            return None
        distance = math.dist(middle, sensor)
        half_depth = half_depth or max([distance, *(math.dist(report[:2], sensor) for report in reports)])
        return Sector(_bearing(sensor, middle), distance, half_angle or math.pi / 2, half_depth).corners(sensor)

    def _half_angle(self, sensor: Point, middle: Point, reports: Sequence[TargetReport]) -> float:
        def offset(place: Point) -> float:
            return abs(math.remainder(_bearing(sensor, place) - _bearing(sensor, middle), math.tau))

        if self._middle is not None:
            self._steps.append(offset(self._middle))
        self._middle = middle
        self._offsets.extend(offset(report[:2]) for report in reports)
        step = statistics.median(self._steps or [0.0])
        # Reports that are spread evenly over a beam lie half way out, at the median.
        return max(step / 2, 2 * statistics.median(self._offsets or [0.0])) if step > _STEADY else 0.0


class JobArea:
    """The ground that a radar was asked to watch. Its `shape` is None if it has none, or the radar reports beyond."""

    def __init__(self, corners: Floats) -> None:
        shape = _hull([corners]) if len(corners) and np.isfinite(corners).all() else None
        self.shape = shape if shape is not None and shape.area > _TOLERANCE**2 else None
        ring = [] if self.shape is None else shapely.get_coordinates(orient(self.shape)).tolist()
        self._sides = [(*start, *end, math.dist(start, end)) for start, end in itertools.pairwise(ring)]
        self._beyond: deque[tuple[float, TargetReport]] = deque(maxlen=_REPORTS_KEPT)
        self._reports = self._links = 0

    def check(self, time: float, sensor: Point, reports: Sequence[TargetReport]) -> None:
        if self.shape is None:
            return
        beyond = [
            report for report in reports if self._outside(report) > _WRONG_HEADING * math.dist(report[:2], sensor)
        ]
        self._reports += len(beyond)
        self._links += sum(self._follows_on(time, report) for report in beyond)
        self._beyond.extend((time, report) for report in beyond)
        if self._links >= max(_FEWEST_LINKS, _LINKED_SHARE * self._reports):
            self.shape = None

    def _outside(self, report: TargetReport) -> float:
        x, y = report.x, report.y
        return float(max(((x - ax) * (by - ay) - (y - ay) * (bx - ax)) / size for ax, ay, bx, by, size in self._sides))

    def _follows_on(self, time: float, report: TargetReport) -> bool:
        recent = itertools.takewhile(lambda entry: abs(time - entry[0]) <= _LINK_SECONDS, reversed(self._beyond))
        return any(
            math.dist(report[:2], earlier[:2]) <= _LINK_METRES
            and not abs(report.radial_velocity - earlier.radial_velocity) > _LINK_SPEED
            for _, earlier in recent
        )


class SurveyedGround:
    """The convex hull of a sensor's recent dwells, cut to the areas of their jobs.

    Until the beam has come back to where it began, its dwells do not show how far it will sweep.
    """

    def __init__(self) -> None:
        self._areas: deque[tuple[float, Floats]] = deque()
        self._has_returned = False
        self._jobs: dict[JobArea, tuple[float, shapely.Geometry | None]] = {}
        self._swept: shapely.Geometry | None = None
        self._surveyed: Floats | None = None
        self._time = -math.inf

    def add(self, time: float, middle: Point, covered: Floats | None, job: JobArea) -> Floats | None:
        """Take a dwell, and return the surveyed ground if that is known."""
        is_due = job not in self._jobs or job.shape is not self._jobs[job][1] or abs(time - self._time) >= _REFRESH
        self._jobs[job] = time, job.shape
        if covered is not None:
            if self._has_returned:
                is_due = is_due or not shapely.intersects_xy(self._swept, *middle)
            elif self._areas:
                began, first = self._areas[0]
                is_back = bool(shapely.intersects_xy(_hull([first]), *middle))
                self._has_returned = is_back or abs(time - began) > MEMORY / 2
                is_due = is_due or self._has_returned
            self._areas.append((time, covered))
        while self._areas and abs(time - self._areas[0][0]) > MEMORY:
            self._areas.popleft()
        if is_due:
            self._time = time
            self._refresh()
        return self._surveyed

    def _refresh(self) -> None:
        self._jobs = {job: used for job, used in self._jobs.items() if abs(self._time - used[0]) <= MEMORY}
        tasked = [shape for _, shape in self._jobs.values()]
        shape = None if None in tasked else _hull([shapely.get_coordinates(area) for area in tasked])
        if self._has_returned and self._areas:
            self._swept = _hull([area for _, area in self._areas])
            shapely.prepare(self._swept)
            if shape is None or not self._swept.intersects(shape):
                shape = self._swept
            elif not self._swept.buffer(_TOLERANCE, quad_segs=1).covers(shape):
                shape = shape.intersection(self._swept)
        corners = _corners(shape.simplify(_TOLERANCE)) if shape is not None and shape.area > 0 else None
        if corners is None or self._surveyed is None or not np.array_equal(corners, self._surveyed):
            self._surveyed = corners


def _hull(areas: list[Floats]) -> shapely.Geometry:
    return shapely.convex_hull(shapely.linestrings(np.concatenate(areas)))


def _corners(polygon: shapely.Geometry) -> Floats:
    return np.array(shapely.get_coordinates(polygon)[:-1])


def _bearing(sensor: Point, place: Point) -> float:
    return math.atan2(place[1] - sensor[1], place[0] - sensor[0])
