"""A drive is one vehicle's path through the solved graph, as one route and one smooth motion along it."""

import itertools
import math
from bisect import bisect
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.hindsight.centre_line import CentreLine
from cscfg_tracker_ros.hindsight.map_matching import Leg, MapMatcher
from cscfg_tracker_ros.hindsight.smoothing import MODEL, Smoothed, smooth
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION

_LONGEST_GUESS = 20.0  # s between two stretches of a route, over which a vehicle that moved is still placed.
_SAME_SPOT = 40.0  # m
_FROM_REST = 6.0  # m/s. A vehicle that is first seen slower than this has just pulled away.
_LONGEST_WAIT = 90.0  # s for which it may have stood unseen since the first scan.
_ASTRAY = 10.0  # m, beyond the error of the map. A sighting further from where the route has its vehicle is left out.
_FASTEST = 20.0  # m/s between two stretches of a route.


@dataclass(frozen=True, slots=True)
class Drive:
    """x, y, vx, vy at some `scans`, given by their places in the recording, with their covariances.

    At each, the vehicle is on the road `roads[i]` of its `route`, so many metres `along` it.
    """

    scans: Ints
    states: Floats
    covariances: Floats
    route: list[Leg]
    roads: Ints
    along: Floats


def drive_of(graph: Graph, path: list[int], times: Floats, matcher: MapMatcher, settings: Settings) -> Drive:
    """Return a path's drive at those of the scans' `times`, which are in order, that lie within its life."""
    rows = np.concatenate([graph.rows_of(segment) for segment in path])
    rows = rows[np.argsort(rows[:, columns.TIME], kind="stable")]
    route, matches = matcher.match(rows)
    starts = [index for index, leg in enumerate(route) if leg.entry != JUNCTION]
    stretches = [list(group) for _, group in itertools.groupby(matches, lambda match: bisect(starts, match.leg))]
    for stretch, following in itertools.pairwise(stretches):
        while len(stretch) > 1 and _is_leap(rows[stretch[-1].row], rows[following[0].row]):
            stretch.pop()
    parts = []
    for stretch, (first, last) in zip(stretches, itertools.pairwise([*starts, len(route)]), strict=True):
        line = CentreLine([leg.edge for leg in route[first:last] if not leg.edge.off_map], matcher.roadmap)
        own = rows[stretch[0].row : stretch[-1].row + 1]
        along = own[:, columns.X]
        if not line.is_free:
            known = [
                line.distance(each.leg - first, each.along / (route[each.leg].edge.length + 1e-9)) for each in stretch
            ]
            along = np.interp(own[:, columns.TIME], rows[[each.row for each in stretch], columns.TIME], known)
            x, y, _, _ = line.at(along)
            fits = np.hypot(x - own[:, columns.X], y - own[:, columns.Y]) < _ASTRAY + 3 * settings.tracker.map_error
            fits[[0, -1]] = True
            own, along = own[fits], along[fits]
        parts.append((first, smooth(own, along, line, settings.tracker.map_error)))
    return _sampled(parts, route, times, _set_off(graph.segments[path[0]], rows[matches[0].row], times))


def _is_leap(first: Floats, second: Floats) -> bool:
    seconds, east, north = (second - first)[[columns.TIME, columns.X, columns.Y]]
    return bool(math.hypot(east, north) > max(_FASTEST, math.hypot(*second[[columns.VX, columns.VY]])) * seconds)


def _set_off(segment: dict[str, object], row: Floats, times: Floats) -> float:
    """Return since when a vehicle was there before its first sighting: since it pulled away, or the first scan."""
    seen, speed, why = row[columns.TIME], math.hypot(row[columns.VX], row[columns.VY]), str(segment.get("began"))
    if not row[columns.BLIND] or speed > _FROM_REST or "entered" in why:
        return float(seen)
    at_first = "flight_start" in why and seen - times[0] < _LONGEST_WAIT
    return float(times[0] if at_first else seen - speed / MODEL.pulling_away)


def _sampled(parts: list[tuple[int, Smoothed]], route: list[Leg], times: Floats, since: float) -> Drive:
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
