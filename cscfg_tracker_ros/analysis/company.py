"""Who stood beside a vehicle, or travelled with it."""

import math
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.analysis.times import TimeWindow
from cscfg_tracker_ros.results.motion import Trajectory, spells
from cscfg_tracker_ros.results.reader import Record

LEAST_SECONDS = 10.0
"""For so long two vehicles must stand together."""
LEAST_METRES = 300.0
"""So far each of two must drive together."""
HEADWAY = 3.0
"""Vehicles that drive together are up to this many times as far apart as those that stand."""


def company(flight: Flight, track: int, distance: float, window: TimeWindow) -> list[Record]:
    """Return a row for each spell of another track in the company of one, in order of time."""
    stops, rows = flight.stops(track), []
    motion = flight.motions[track].between(*window) if track in flight.motions else None
    for other in sorted(flight.tracks.keys() - {track}):
        found = list(_stood(stops, flight.stops(other), distance, window)) if stops else []
        if motion and other in flight.motions:
            found += _travelled(motion, flight.motions[other], HEADWAY * distance)
        rows += [flight.about(other) | {"track": track, "other": other} | spell for spell in found]
    return sorted(rows, key=lambda row: row["start"])


def _stood(own: list[Record], others: list[Record], distance: float, window: TimeWindow) -> Iterator[Record]:
    for stop in own:
        for other in others:
            start = max(stop["time"], other["time"])
            end = round(min(each["time"] + each["duration"] for each in (stop, other)), 3)
            is_near = math.hypot(stop["x"] - other["x"], stop["y"] - other["y"]) <= distance
            if is_near and end - start >= LEAST_SECONDS and window.overlap(start, end) >= 0:
                yield {"relation": "stood", "start": start, "end": end, "metres": 0, "x": stop["x"], "y": stop["y"]}


def _travelled(own: Trajectory, other: Trajectory, distance: float) -> Iterator[Record]:
    own = own.between(other.times[0], other.times[-1])
    if len(own.times) < 2:
        return
    for first, last in spells(own.times, np.hypot(*(other.at(own.times) - own.positions).T) <= distance):
        start, end = own.times[[first, last]].tolist()
        metres = min(np.ptp(np.interp([start, end], each.times, each.odometer)) for each in (own, other))
        if metres >= LEAST_METRES:
            x, y = own.positions[first]
            yield {"relation": "travelled", "start": start, "end": end, "metres": round(metres), "x": x, "y": y}
