"""The ground that one sensor looks at: in each dwell, and in all of its dwells between them."""

import math
import statistics
from collections import deque

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.sector import Sector

MEMORY = 60.0
"""Seconds for which ground that was looked at counts as surveyed."""

_REFRESH = 2.0  # s
_STEADY = math.radians(0.2)  # A beam whose steps are smaller stares.
_DWELLS_KEPT, _REPORTS_KEPT = 8, 100
_BEYOND_JOB, _STRAYS = math.radians(3), 0.05
"""A job's area is no edge once this share of the reports lies further outside it than a wrong heading explains."""
_FEWEST_STRAYS = 5


def hull(areas: list[Floats]) -> Floats:
    """Return the corners of the convex hull of some areas, or of the area itself if all are the same."""
    if all(np.array_equal(area, areas[0]) for area in areas[1:]):
        return areas[0]
    return _corners(shapely.convex_hull(shapely.linestrings(np.vstack(areas))))


class ExtentGuess:
    """Guesses the area of dwells that give an extent as 0, from the beam's steps and from where its reports lie."""

    def __init__(self) -> None:
        self._middle: Floats | None = None
        self._steps: deque[float] = deque(maxlen=_DWELLS_KEPT)
        self._offsets: deque[float] = deque(maxlen=_REPORTS_KEPT)

    def area(
        self, sensor: Floats, middle: Floats, half_angle: float, half_depth: float, places: Floats
    ) -> Floats | None:
        """Return the dwell's area, or None for a beam that stares at ground of unknown size."""
        half_angle = half_angle or self._half_angle(sensor, middle, places)
        if not (half_angle or half_depth):
            return None
        reach = np.linalg.norm(np.vstack([places, middle]) - sensor, axis=1).max()
        east, north = middle - sensor
        extents = half_angle or math.pi / 2, half_depth or float(reach)
        return Sector(math.atan2(north, east), math.hypot(east, north), *extents).corners(sensor)

    def _half_angle(self, sensor: Floats, middle: Floats, places: Floats) -> float:
        if self._middle is not None:
            self._steps.extend(_angles_from(sensor, middle, self._middle[None]))
        self._middle = middle
        self._offsets.extend(_angles_from(sensor, middle, places))
        step = statistics.median(self._steps or [0.0])
        # Reports that are spread evenly over a beam lie half way out, at the median.
        return max(step / 2, 2 * statistics.median(self._offsets or [0.0])) if step > _STEADY else 0.0


class SurveyedGround:
    """The convex hull of a sensor's recent dwells, cut to its job's area.

    Until the beam has come back to where it began, its dwells do not show how far it will sweep.
    """

    def __init__(self) -> None:
        self._areas: deque[tuple[float, Floats]] = deque()
        self._has_returned = False
        self._job: Floats | None = None
        self._job_shape: shapely.Geometry | None = None
        self._reports = self._strays = 0
        self._swept: shapely.Geometry | None = None
        self._surveyed: Floats | None = None
        self._time = -math.inf

    def add(
        self, time: float, sensor: Floats, covered: Floats | None, job: Floats | None, places: Floats
    ) -> Floats | None:
        """Take a dwell and the places of its reports, and return the surveyed ground if that is known."""
        is_due = self._take_job(job) or abs(time - self._time) >= _REFRESH
        self._check_job(sensor, places)
        if covered is not None:
            middle = covered.mean(axis=0)
            if self._has_returned:
                is_due = is_due or not shapely.intersects_xy(self._swept, *middle)
            elif self._areas:
                began, first = self._areas[0]
                is_back = shapely.intersects_xy(shapely.convex_hull(shapely.linestrings(first)), *middle)
                self._has_returned = bool(is_back) or abs(time - began) > MEMORY / 2
                is_due = is_due or self._has_returned
            self._areas.append((time, covered))
        while self._areas and abs(time - self._areas[0][0]) > MEMORY:
            self._areas.popleft()
        if is_due:
            self._time = time
            self._refresh()
        return self._surveyed

    def _take_job(self, job: Floats | None) -> bool:
        if job is self._job:
            return False
        self._job, self._reports, self._strays = job, 0, 0
        self._job_shape = None if job is None else shapely.convex_hull(shapely.linestrings(job))
        return True

    def _check_job(self, sensor: Floats, places: Floats) -> None:
        if self._job_shape is None or not len(places):
            return
        outside = places[~shapely.intersects_xy(self._job_shape, *places.T)]
        self._reports += len(places)
        if len(outside):
            beyond = shapely.distance(self._job_shape, shapely.points(outside))
            self._strays += int((beyond > _BEYOND_JOB * np.linalg.norm(outside - sensor, axis=1)).sum())
            if self._strays >= max(_FEWEST_STRAYS, _STRAYS * self._reports):
                self._job_shape = None

    def _refresh(self) -> None:
        shape = self._job_shape
        if self._has_returned and self._areas:
            self._swept = shapely.convex_hull(shapely.linestrings(np.vstack([area for _, area in self._areas])))
            if shape is None or not shape.intersects(self._swept):
                shape = self._swept
            elif not self._swept.covers(shape):
                shape = shape.intersection(self._swept)
        corners = _corners(shape.simplify(1.0)) if shape is not None and shape.area > 0 else None
        if corners is None or self._surveyed is None or not np.array_equal(corners, self._surveyed):
            self._surveyed = corners


def _corners(polygon: shapely.Geometry) -> Floats:
    return np.array(shapely.get_coordinates(polygon)[:-1])


def _angles_from(sensor: Floats, middle: Floats, places: Floats) -> list[float]:
    """Return the size of the angle at the sensor between the middle of the beam and each place."""
    ahead, sights = middle - sensor, places - sensor
    return list(np.abs(np.arctan2(sights @ (-ahead[1], ahead[0]), sights @ ahead)))
