"""A vehicle's motion along a route.

Speed is the paper's random walk, folded back into a band so that long trips neither stall nor run away. Stops and
slow roads then cap it as a function of distance, and the times follow from the capped speeds. No step loops over time,
except for a vehicle that keeps pace with another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints, ragged
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

STEP = 0.2
"""Seconds for which one random acceleration lasts: the paper's T. It does not depend on the radar."""
SPEED_BAND = 0.6
MAX_ACCELERATION = 2.5
TOP_SPEED = 25.0
CATCHING_UP = 4.0
"""Seconds in which a vehicle that keeps pace means to be where it should."""
STOP_LINE = 6.0
"""Metres before a junction at which a vehicle waits."""


@dataclass(frozen=True, slots=True)
class Trip:
    """One vehicle's drive: its distance along `route` and its speed at each of `times`, and evenly accelerated between.

    `offset` is how far it keeps to the right of the centre line. The places in `route` that are `against` are
    driven the wrong way.
    """

    trajectory_class: str
    route: tuple[int, ...]
    times: Floats
    distances: Floats
    speeds: Floats
    offset: float = 0.0
    against: tuple[int, ...] = ()

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def delayed(self, seconds: float) -> "Trip":
        """Return the same drive, later."""
        return replace(self, times=self.times + seconds)

    def progress(self, times: Floats) -> tuple[Floats, Floats]:
        """Return distance along the route, and speed, at times between `start` and `end`."""
        knot = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, None)
        speeds = np.interp(times, self.times, self.speeds)
        return self.distances[knot] + (times - self.times[knot]) * (self.speeds[knot] + speeds) / 2, speeds

    def sample(self, roadmap: Roadmap, times: Floats) -> tuple[Floats, Ints]:
        """Return x, y, vx, vy (n, 4), and the place in `route`, at times between `start` and `end`."""
        route = np.array(self.route, dtype=np.intp)
        first = roadmap.point_offsets[route]
        places, corners = ragged(first, roadmap.point_offsets[route + 1] - first - 1)
        backwards = np.isin(places, self.against)
        corners = np.where(backwards, (first + roadmap.point_offsets[route + 1] - 1)[places] - corners, corners)
        vectors = roadmap.points[corners + 1 - 2 * backwards] - roadmap.points[corners]
        lengths = np.hypot(*vectors.T)
        starts = lengths.cumsum() - lengths
        distances, speeds = self.progress(times)
        piece = np.searchsorted(starts, distances, side="right") - 1
        ahead = vectors[piece] / np.maximum(lengths[piece], 1e-9)[:, None]
        positions = roadmap.points[corners[piece]] + ahead * (distances - starts[piece])[:, None]
        positions += self.offset * ahead[:, ::-1] * (1, -1)
        return np.hstack([positions, ahead * speeds[:, None]]), places[piece]


def drive(
    roadmap: Roadmap,
    route: Sequence[int],
    trajectory_class: str,
    settings: SimulatorSettings,
    rng: Generator,
    *,
    road_speeds: Sequence[float] | None = None,
    stops: Sequence[tuple[float, float]] = (),
) -> Trip:
    """Drive a route from time 0, with the waits at junctions that the settings ask for.

    `road_speeds` gives a usual speed for each road of the route. `stops` adds waits as (metres along, seconds).
    """
    lengths = roadmap.lengths[list(route)]
    ends = lengths.cumsum()
    # A trip starts and ends just inside its roads, since a vertex belongs to no one road.
    first, last = min(1.0, lengths[0] / 4), ends[-1] - min(1.0, lengths[-1] / 4)
    distances, speeds = _cruise(first, last, settings, rng)
    if road_speeds is not None:
        speeds = speeds * np.asarray(road_speeds)[np.searchsorted(ends, distances)] / settings.speed
    waiting = np.flatnonzero(rng.random(len(ends) - 1) < settings.stop_probability)
    lines = ends[waiting] - np.minimum(STOP_LINE, lengths[waiting] / 2)
    waits = [*zip(lines, rng.uniform(0.2, 1.8, len(lines)) * settings.stop_time, strict=True), *stops]
    times, distances, speeds = _timetable(distances, speeds, np.array(sorted(waits)).reshape(-1, 2))
    offset = rng.uniform(-0.5, 0.5) * settings.road_width
    return Trip(trajectory_class, tuple(map(int, route)), times, distances, speeds, offset)


def escort(roadmap: Roadmap, leader: Trip, route: Sequence[int], wanted: Floats) -> Trip:
    """Return a drive that keeps as near as it can to the distance `wanted` at each of the leader's times.

    It joins when that distance is on its route, and leaves at the route's end or with the leader.
    """
    times = np.arange(leader.start, leader.end, STEP, dtype=np.float64)
    pace = leader.progress(times)[1]
    wanted = np.interp(times, leader.times, wanted)
    first, last = int((wanted > 0).argmax()), roadmap.lengths[list(route)].sum() - TOP_SPEED * STEP
    distances, speeds = [max(wanted[first], 0.0)], [pace[first]]
    for goal, usual in zip(wanted[first:-1].tolist(), pace[first + 1 :].tolist(), strict=True):
        if distances[-1] >= last:
            break
        change = usual + (goal - distances[-1]) / CATCHING_UP - speeds[-1]
        limit = 2 * MAX_ACCELERATION * STEP
        speeds.append(min(max(speeds[-1] + min(max(change, -limit), limit), 0.0), TOP_SPEED))
        distances.append(distances[-1] + (speeds[-2] + speeds[-1]) / 2 * STEP)
    times = times[first : first + len(speeds)]
    return Trip(leader.trajectory_class, tuple(route), times, np.array(distances), np.array(speeds))


def _cruise(first: float, last: float, settings: SimulatorSettings, rng: Generator) -> tuple[Floats, Floats]:
    """Return distances a STEP apart from `first` to `last`, and the speed at each."""
    band = SPEED_BAND * settings.speed
    steps = int((last - first) / (settings.speed - band) / STEP) + 2
    walk = np.concatenate([[0.0], rng.normal(0, settings.sigma_acceleration * STEP, steps).cumsum()])
    speeds = settings.speed + np.abs((walk - band) % (4 * band) - 2 * band) - band
    distances = first + np.concatenate([[0.0], ((speeds[1:] + speeds[:-1]) * STEP / 2).cumsum()])
    count = np.searchsorted(distances, last)
    return np.append(distances[:count], last), speeds[: count + 1]


def _timetable(distances: Floats, speeds: Floats, waits: Floats) -> tuple[Floats, Floats, Floats]:
    """Return times, distances and speeds with the waits (metres along, seconds) put in, and braking for them."""
    places = np.clip(waits[:, 0], distances[0], distances[-1]).repeat(2)
    slots = np.searchsorted(distances, places)
    pauses = np.insert(np.zeros(len(distances)), slots, (waits[:, 1:] * (0, 1)).ravel())
    distances, speeds = np.insert(distances, slots, places), np.insert(speeds, slots, 0.0)
    # v² may change by at most 2a per metre, so each knot caps those after it and those before it.
    reach = 2 * MAX_ACCELERATION * distances
    squares = np.minimum.accumulate(speeds**2 - reach) + reach
    squares = np.minimum.accumulate((squares + reach)[::-1])[::-1] - reach
    speeds = np.where(speeds > 0, np.sqrt(np.maximum(squares, 0)), 0)
    means = (speeds[1:] + speeds[:-1]) / 2
    moving = np.divide(np.diff(distances), means, out=np.zeros(len(means)), where=means > 0)
    return np.concatenate([[0.0], (moving + pauses[1:]).cumsum()]), distances, speeds
