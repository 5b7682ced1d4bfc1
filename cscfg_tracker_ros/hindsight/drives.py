"""A drive is one vehicle's path through the solved graph, as one route and one smooth motion along it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.hindsight.centre_line import CentreLine
from cscfg_tracker_ros.hindsight.smoothing import MODEL, Smoothed, smooth
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.identity.routes import Visit, index_at, joined
from cscfg_tracker_ros.tracking.management.route_tree import GAP, JUNCTION
from cscfg_tracker_ros.tracking.models.roads import Network

_LONGEST_GUESS = 20.0  # s between two stretches of a route, over which a vehicle that moved is still placed.
_SAME_SPOT = 40.0  # m
_FROM_REST = 6.0  # m/s. A vehicle that is first seen slower than this has just pulled away.
_LONGEST_WAIT = 90.0  # s for which it may have stood unseen since the first scan.
_MARGIN = 300.0  # s of a track's route around a leg that are looked at.


@dataclass(frozen=True, slots=True)
class Drive:
    """x, y, vx, vy at some `scans`, given by their places in the recording, with their covariances.

    At each, the vehicle is on the road `roads[i]` of its `route`, so many metres `along` it.
    """

    scans: Ints
    states: Floats
    covariances: Floats
    route: list[Visit]
    roads: Ints
    along: Floats


def route_of(graph: Graph, path: list[int], network: Network) -> list[Visit]:
    """Return the roads that a path's tracks drove while they followed it."""
    segments, route = graph.segments, []
    legs = [list(leg) for _, leg in itertools.groupby(path, graph.tracks.__getitem__)]
    for before, leg in zip([None, *legs], legs, strict=False):
        first, last = segments[leg[0]], segments[leg[-1]]
        tail = [_visit(stored, network) for stored in graph.routes[first["track"]]]
        tail = tail[max(index_at(tail, first["start"] - _MARGIN), 0) : index_at(tail, last["end"] + _MARGIN) + 1]
        left, distance = first["start"], 0.0
        if before is not None:
            left, x, y = next(link[3:6] for link in first["links"] if link[0] == segments[before[-1]]["id"])
            if "began" in first and graph.sizes[leg[0]]:
                distance = math.dist((x, y), graph.rows_of(leg[0])[0, [columns.X, columns.Y]])
        if tail:
            route, _ = joined(route, 0, tail, left, first["start"], distance, network)
    return route


def drive_of(graph: Graph, path: list[int], times: Floats, network: Network, map_error: float) -> Drive:
    """Return a path's drive at those of the scans' `times`, which are in order, that lie within its life."""
    rows = np.concatenate([graph.rows_of(segment) for segment in path])
    rows = rows[np.argsort(rows[:, columns.TIME], kind="stable")]
    route = route_of(graph, path, network) or [Visit(network.off_map, GAP, -math.inf, -math.inf, 0.0, 0.0)]
    route = route[: index_at(route, rows[-1, columns.TIME]) + 1]
    reached = np.maximum.accumulate([visit.reached for visit in route])
    roads = np.maximum(np.searchsorted(reached, rows[:, columns.TIME], side="right") - 1, 0)
    starts = [i for i, visit in enumerate(route) if not i or visit.entry != JUNCTION or route[i - 1].edge.off_map]
    parts: list[tuple[int, Smoothed]] = []
    for first, last in itertools.pairwise([*starts, len(route)]):
        on = (roads >= first) & (roads < last)
        if on.any():
            line = CentreLine([v.edge for v in route[first:last] if not v.edge.off_map], network.roadmap)
            parts.append((first, smooth(rows[on], _guessed(rows[on], roads[on] - first, line), line, map_error)))
    return _sampled(parts, route, times, _set_off(graph.segments[path[0]], rows[0], times))


def _visit(stored: list[float], network: Network) -> Visit:
    key, entry, entered, reached, speed, stopped = stored
    edge = network.off_map if key < 0 else network.edge(int(key) // 2, bool(int(key) % 2))
    return Visit(edge, int(entry), float(entered), float(reached), float(speed), float(stopped))


def _guessed(rows: Floats, roads: Ints, line: CentreLine) -> Floats:
    if line.is_free:
        return rows[:, columns.X]
    states, firsts = rows[:, columns.X : columns.VY + 1], np.flatnonzero(np.diff(roads, prepend=-1))
    spans = itertools.pairwise([*firsts.tolist(), len(rows)])
    return np.concatenate([line.nearest(states[first:last], int(roads[first])) for first, last in spans])


def _set_off(segment: dict[str, object], row: Floats, times: Floats) -> float:
    """Return since when a vehicle was there before its first sighting: since it pulled away, or the first scan."""
    seen, speed, why = row[columns.TIME], math.hypot(row[columns.VX], row[columns.VY]), str(segment.get("began"))
    if not row[columns.BLIND] or speed > _FROM_REST or "entered" in why:
        return float(seen)
    at_first = "flight_start" in why and seen - times[0] < _LONGEST_WAIT
    return float(times[0] if at_first else seen - speed / MODEL.pulling_away)


def _sampled(parts: list[tuple[int, Smoothed]], route: list[Visit], times: Floats, since: float) -> Drive:
    """Return the motion at each scan. Between two parts it is a straight line, unless that would be a wild guess."""
    scans = np.arange(*np.searchsorted(times, [since - 1e-6, parts[-1][1].times[-1] + 0.01]))
    when = times[scans]
    states, covariances = np.zeros((len(scans), 4)), np.zeros((len(scans), 4, 4))
    roads, along, known = np.zeros(len(scans), np.intp), np.zeros(len(scans)), np.ones(len(scans), bool)
    ends = np.searchsorted(when, [part.times[0] - 0.01 for _, part in parts[1:]] + [np.inf]).tolist()
    for index, ((first, part), start, end) in enumerate(zip(parts, [0, *ends], ends, strict=False)):
        span = slice(start, end)
        states[span], covariances[span] = part.on_map(when[span])
        distances = part.along(when[span])
        on = np.maximum.accumulate(np.searchsorted(part.line.bounds[1:-1], distances))
        roads[span], along[span] = first + on, 0.0 if part.line.is_free else distances - part.line.bounds[on]
        beyond = start + np.flatnonzero(when[span] > part.times[-1] + 0.01)
        if len(beyond):
            following = parts[index + 1][1]
            seconds = following.times[0] - part.times[-1]
            move = following.on_map(following.times[:1])[0][0, :2] - states[beyond[0], :2]
            states[beyond, :2] += (when[beyond, None] - part.times[-1]) / seconds * move
            states[beyond, 2:] = move / seconds
            covariances[beyond] += np.diag([move @ move / 4] * 2 + [move @ move / seconds**2] * 2)
            known[beyond] = seconds < _LONGEST_GUESS or np.hypot(*move) < _SAME_SPOT
    _pull_away(states, when, parts[0][1].times[0])
    return Drive(scans[known], states[known], covariances[known], route, roads[known], np.maximum(along[known], 0.0))


def _pull_away(states: Floats, when: Floats, seen: float) -> None:
    """Carry a vehicle back from its first sighting, to rest."""
    early = when < seen - 0.01
    if early.any():
        velocity = states[0, 2:].copy()
        from_rest = np.hypot(*velocity) / MODEL.pulling_away + 1e-9
        seconds = np.minimum(seen - when[early], from_rest)[:, None]
        states[early, :2] -= velocity * seconds * (1 - seconds / from_rest / 2)
        states[early, 2:] = velocity * (1 - seconds / from_rest)
