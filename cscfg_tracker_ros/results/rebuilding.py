"""Makes tracklets from what every release has stored: each track's likeliest route, and its rows in tracks.csv."""

import heapq
import itertools
from collections.abc import Iterator, Mapping
from operator import itemgetter

import numpy as np
import shapely

from cscfg_tracker_ros.records import OFF_MAP, Entry, Step, Tracklet, Tracklets
from cscfg_tracker_ros.results.motion import Trajectory, motions_of
from cscfg_tracker_ros.results.reader import Record, Results
from cscfg_tracker_ros.roadmap.graph import Roadmap

_BESIDE = 30.0  # Metres from its last road beyond which a track has left the map.
_REPEAT_EVERY = 10  # Scans. So often an unseen track is repeated, to show that it has not ended.

Visit = tuple[float, int, Entry]
"""When a road was entered, which, and how."""


def rebuilt_tracklets(results: Results, roadmap: Roadmap, numbers: Mapping[int, int]) -> Iterator[Tracklets]:
    """Yield the scans of a base level that was sure of every route. `numbers` are the map's for the result's roads."""
    motions = motions_of(results)
    scans = np.unique(np.concatenate([[], *(motion.times for motion in motions.values())]))
    streams = [
        _tracklets(track["id"], motion, _visits(track, motion, roadmap, numbers), scans)
        for track in results.summary["tracks"]
        if (motion := motions.get(track["id"]))
    ]
    for (time, _), batch in itertools.groupby(heapq.merge(*streams, key=itemgetter(0)), itemgetter(0)):
        yield Tracklets(time, 0, roadmap.fingerprint, tuple(map(itemgetter(1), batch)))


def _visits(track: Record, motion: Trajectory, roadmap: Roadmap, numbers: Mapping[int, int]) -> list[Visit]:
    """Return a track's route with the spells off the map, which a summary leaves out."""
    visits: list[Visit] = []
    for stored, time, how in zip(track["route_roads"], track["route_times"], track["route_entries"], strict=True):
        road, entry = numbers.get(stored, OFF_MAP), Entry[how.upper()]
        if visits and entry == Entry.GAP:
            visits += _departure(visits[-1], motion.between(visits[-1][0], time), roadmap)
        if visits and OFF_MAP in (road, visits[-1][1]) and entry == Entry.JUNCTION:
            entry = Entry.GAP
        if not (visits and road == visits[-1][1] and stored != road):  # Two roads of the result may be one here.
            visits.append((max(time, visits[-1][0]) if visits else time, road, entry))
    if visits:
        visits += _departure(visits[-1], motion.between(visits[-1][0], np.inf), roadmap)
    if not visits or visits[0][0] > motion.times[0] + 1e-3:
        visits.insert(0, (float(motion.times[0]), OFF_MAP, Entry.GAP))
    return visits


def _departure(visit: Visit, motion: Trajectory, roadmap: Roadmap) -> list[Visit]:
    """Return the spell off the map in which the motion along a road ends, if it does."""
    if visit[1] == OFF_MAP:
        return []
    away = shapely.distance(shapely.LineString(roadmap.line(visit[1])), shapely.points(motion.positions)) > _BESIDE
    first = int(np.flatnonzero(~away).max(initial=0)) + 1
    return [(float(motion.times[first]), OFF_MAP, Entry.GAP)] if len(away) - first > 1 else []


def _tracklets(
    track: int, motion: Trajectory, visits: list[Visit], scans: np.ndarray
) -> Iterator[tuple[tuple[float, bool], Tracklet]]:
    """Yield a track's tracklets, each with its time and whether it is the last."""
    stood = np.concatenate([[0.0], np.cumsum(np.diff(motion.times) * motion.stood)])

    def step(index: int, until: float, speed: float) -> Step:
        entered, road, entry = visits[index]
        metres, stopped = (np.ptp(np.interp([entered, until], motion.times, sums)) for sums in (motion.odometer, stood))
        moving = until - entered - stopped
        return Step(index, index - 1, road, entry, entered, float(metres / moving if moving > 0.5 else speed), stopped)

    done: list[Step] = []
    places = np.searchsorted(scans, motion.times).tolist()
    rows = zip(motion.times.tolist(), motion.positions.tolist(), motion.velocities.tolist(), strict=True)
    for (time, position, velocity), here, following in zip(rows, places, [*places[1:], 0], strict=True):
        known, speed = len(done), float(np.hypot(*velocity))
        while len(done) + 1 < len(visits) and visits[len(done) + 1][0] <= time + 1e-3:
            done.append(step(len(done), visits[len(done) + 1][0], speed))
        settled = (*done[known:], step(len(done), time, speed))
        fields = (track, known, settled, (), {len(done): 1.0}, tuple(position), tuple(velocity))
        for stamp in (time, *scans[here:following][_REPEAT_EVERY::_REPEAT_EVERY].tolist()):
            yield (stamp, False), Tracklet(*fields)
    yield (time, True), Tracklet(*fields, ended=True)
