"""Who passed through, stopped in, set off from or parked in an area."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
import shapely

from cscfg_tracker_ros.analysis.flight import PARKED, SET_OFF, Flight
from cscfg_tracker_ros.analysis.times import TimeWindow
from cscfg_tracker_ros.results.motion import spells
from cscfg_tracker_ros.results.reader import Record

EVENTS = ("passed", "stopped", SET_OFF, PARKED)
LEAST_PROBABILITY = 0.05
"""A vehicle that is less likely to have set off or parked in the area is not listed."""
_SETTING_OFF = (SET_OFF, "found")  # A vehicle that pulls away is often at speed before a radar has confirmed it.


def visits(flight: Flight, area: shapely.Geometry, window: TimeWindow, events: Collection[str]) -> list[Record]:
    """Return a row for each event of each track, in order of time."""
    finders: dict[str, Callable[[int], Iterator[Record]]] = {
        "passed": lambda track: _passes(flight, track, area, window),
        "stopped": lambda track: _stops(flight.stops(track), area, window),
        SET_OFF: lambda track: _ends(flight.origins(track), _SETTING_OFF, area, window),
        PARKED: lambda track: _ends(flight.destinations(track), [PARKED], area, window),
    }
    rows = [
        flight.about(track) | {"event": event} | found
        for track in flight.tracks
        for event in EVENTS
        if event in events
        for found in finders[event](track)
    ]
    return sorted(rows, key=lambda row: row["start"])


def _passes(flight: Flight, track: int, area: shapely.Geometry, window: TimeWindow) -> Iterator[Record]:
    """A track may cross a small area between two scans, and then counts as inside at the first of them."""
    if track not in flight.motions or not len((motion := flight.motions[track].between(*window)).times):
        return
    points = motion.positions
    if not area.intersects(shapely.box(*points.min(axis=0) - 1, *points.max(axis=0) + 1)):
        return
    inside = shapely.intersects_xy(area, points)
    outside = np.flatnonzero(motion.driven & ~inside[:-1] & ~inside[1:])
    inside[outside] = shapely.intersects(
        area, shapely.linestrings(np.stack([points[outside], points[outside + 1]], axis=1))
    )
    for first, last in spells(motion.times, inside):
        start, end = motion.times[[first, last]].tolist()
        yield {"start": start, "end": end, "x": points[first, 0], "y": points[first, 1]}


def _stops(stops: list[Record], area: shapely.Geometry, window: TimeWindow) -> Iterator[Record]:
    for stop in stops:
        start, end = stop["time"], round(stop["time"] + stop["duration"], 3)
        if window.overlap(start, end) >= 0 and shapely.intersects_xy(area, stop["x"], stop["y"]):
            yield {"start": start, "end": end, "x": stop["x"], "y": stop["y"]}


def _ends(ends: list[Record], whys: Collection[str], area: shapely.Geometry, window: TimeWindow) -> Iterator[Record]:
    """Yield the likeliest of a vehicle's origins or destinations in the area, with the probability of them all."""
    within = [
        end
        for end in ends
        if end.get("why") in whys
        and window.start <= end["time"] <= window.end
        and shapely.intersects_xy(area, end["x"], end["y"])
    ]
    chances = [end["probability"] for end in within]
    probability = None if None in chances else round(min(sum(chances), 1.0), 6)
    if probability is None or probability >= LEAST_PROBABILITY:
        time = within[0]["time"]
        yield {"start": time, "end": time, "probability": probability, "x": within[0]["x"], "y": within[0]["y"]}
