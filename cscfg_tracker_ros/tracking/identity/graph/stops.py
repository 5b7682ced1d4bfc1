"""Where a vehicle stood, from its sightings. A radar is blind to it meanwhile, so most stops are gaps between them."""

from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.identity.graph import columns

SHORTEST = 4.0  # s
_STANDING = 0.7  # m/s
_SLOWEST = 1.5  # m/s. A vehicle is taken to cover the ground between two sightings at least this fast,
_FURTHEST = 60.0  # and to have stood only if they are within so many metres.
_ERROR = 8.0  # m of that ground that may be the errors of the two.
_SAME_STOP = 15.0  # m, and
_RESUMED = 4.0  # s, within which standing again is the same stop.


class Stop(NamedTuple):
    """`row` is the sighting before it."""

    x: float
    y: float
    time: float
    duration: float
    row: int


def stops_of(rows: Floats) -> list[Stop]:
    """Return the stops between the first and the last of some sightings, which are in order of time."""
    times, places = rows[:, columns.TIME], rows[:, [columns.X, columns.Y]]
    speeds = np.hypot(rows[:, columns.VX], rows[:, columns.VY])
    seconds, metres = np.diff(times), np.hypot(*np.diff(places, axis=0).T)
    driving = np.maximum(metres - _ERROR, 0) / np.maximum((speeds[:-1] + speeds[1:]) / 4, _SLOWEST)
    hidden = np.where((metres < _FURTHEST) & (seconds - driving > SHORTEST), seconds - driving, 0)
    stood = np.where((np.maximum(speeds[:-1], speeds[1:]) < _STANDING) & (metres < _SAME_STOP), seconds, hidden)
    stops: list[Stop] = []
    for row in np.flatnonzero(stood > 0).tolist():
        braking = (speeds[row] ** 2 + 0.1) / (speeds[row] ** 2 + speeds[row + 1] ** 2 + 0.2)
        x, y = (places[row] + braking * (places[row + 1] - places[row])).tolist()
        begins, last = float(times[row] + braking * (seconds[row] - stood[row])), stops[-1] if stops else None
        if last and begins - last.time - last.duration < _RESUMED and np.hypot(x - last.x, y - last.y) < _SAME_STOP:
            stops[-1] = last._replace(duration=begins + float(stood[row]) - last.time)
        else:
            stops.append(Stop(x, y, begins, float(stood[row]), row))
    return [stop for stop in stops if stop.duration >= SHORTEST]
