"""A drive is one vehicle's path through the solved graph, as one route and one smooth motion along it."""

import itertools
import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.hindsight.centre_line import CentreLine
from cscfg_tracker_ros.hindsight.map_matching import MapMatcher, MatchedRoad
from cscfg_tracker_ros.hindsight.smoothing import MODEL, Smoothed, smooth
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION

FEWEST_ECHOES = 5  # Fewer by themselves were most likely false alarms.
_LONGEST_GUESS = 20.0  # s between two stretches of a route, over which a vehicle that moved is still placed.
_SAME_SPOT = 40.0  # m
_FROM_REST = 6.0  # m/s. A vehicle that is first seen slower than this has just pulled away.
_LONGEST_APPROACH = 6.0  # s from the edge of the view to a first sighting.
_LONGEST_WAIT = 60.0  # s for which it may have stood unseen since the first scan.
_ASTRAY = 10.0  # m, beyond the error of the map. A sighting further from where the route has its vehicle is left out.
_FASTEST = 20.0  # m/s between two stretches of a route.


@dataclass(frozen=True, slots=True)
class SmoothedDrive:
    """x, y, vx, vy at some `scans`, given by their places in the recording, with their covariances.

    At each, the vehicle is on the road `roads[i]` of its `route`, so many metres `along` it.
    """

    scans: Ints
    states: Floats
    covariances: Floats
    route: list[MatchedRoad]
    roads: Ints
    along: Floats


class _LeadIn(NamedTuple):
    """A vehicle was there `since` a time before its first sighting. With an `acceleration`, it came from rest."""

    since: float
    acceleration: float


def drive_of(graph: Graph, path: list[int], times: Floats, matcher: MapMatcher, settings: Settings) -> SmoothedDrive:
    """Return a path's drive at those of the scans' `times`, which are in order, that lie within its life."""
    rows = np.concatenate([graph.rows_of(segment) for segment in path])
    rows = _trimmed(rows[np.argsort(rows[:, columns.TIME], kind="stable")])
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
    why = graph.segments[path[0]].get("began", [""])[0]
    lead_in = _lead_in(why, parts[0][1], rows[0, columns.BLIND], times[0], settings.radar.footprint)
    return _sampled(parts, route, times, lead_in)


def _is_leap(first: Floats, second: Floats) -> bool:
    seconds, east, north = (second - first)[[columns.TIME, columns.X, columns.Y]]
    return bool(math.hypot(east, north) > max(_FASTEST, math.hypot(*second[[columns.VX, columns.VY]])) * seconds)


def _trimmed(rows: Floats) -> Floats:
    """Leave out a few sightings that stand alone at either end. They were likelier false alarms than this vehicle."""
    starts = np.r_[0, np.flatnonzero(np.diff(rows[:, columns.TIME]) > _LONGEST_GUESS) + 1, len(rows)]
    solid = np.flatnonzero(np.diff(starts) >= FEWEST_ECHOES)
    return rows[starts[solid[0]] : starts[solid[-1] + 1]] if len(solid) and rows[0, columns.BLIND] else rows


def _lead_in(why: str, part: Smoothed, blind: float, began: float, footprint: Sequence[float]) -> _LeadIn:
    """Return how a vehicle came to its first sighting: over the edge of the view, or from rest."""
    seen, (state,) = float(part.times[0]), part.on_map(part.times[:1])[0]
    speed = math.hypot(*state[2:])
    if footprint:
        with np.errstate(divide="ignore", invalid="ignore"):
            seconds = np.nanmax((state[:2] - np.reshape(footprint, (2, 2))) / state[2:], axis=0).min()
        if 0 < seconds < _LONGEST_APPROACH:
            return _LeadIn(seen - seconds, 0.0)
    if not blind or speed > _FROM_REST or why == "entered":
        return _LeadIn(seen, 0.0)
    stood = why == "flight_start" and seen - began < _LONGEST_WAIT
    return _LeadIn(began if stood else seen - speed / MODEL.pulling_away, MODEL.pulling_away)


def _sampled(
    parts: list[tuple[int, Smoothed]], route: list[MatchedRoad], times: Floats, lead_in: _LeadIn
) -> SmoothedDrive:
    """Return the motion at each scan. Between two parts it is a straight line, unless that would be a wild guess."""
    scans = np.arange(*np.searchsorted(times, [lead_in.since - 1e-6, parts[-1][1].times[-1] + 0.01]))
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
    _carry_back(states, when, parts[0][1].times[0], lead_in.acceleration)
    return SmoothedDrive(
        scans[known], states[known], covariances[known], route, roads[known], np.maximum(along[known], 0.0)
    )


def _carry_back(states: Floats, when: Floats, seen: float, acceleration: float) -> None:
    early = when < seen - 0.01
    if early.any():
        velocity = states[0, 2:].copy()
        from_rest = (np.hypot(*velocity) + 1e-9) / (acceleration + 1e-9)
        seconds = np.minimum(seen - when[early], from_rest)[:, None]
        states[early, :2] -= velocity * seconds * (1 - seconds / from_rest / 2)
        states[early, 2:] = velocity * (1 - seconds / from_rest)
