"""Turn ratios: read from settings, written back, and estimated from routes."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import U_TURN_WEIGHT, Roadmap
from cscfg_tracker_ros.roadmap.inline import quote, split_words
from cscfg_tracker_ros.roadmap.routes import roads_through, vertices_of

Turn = tuple[int, int]

STRAIGHT_ON, DEAD_END, SERVICE_ROAD = 3.0, 0.3, 0.2
"""The weights of going straight on, and of entering a dead end or a service road, against 1 for a right angle."""

LEAST_RATIO = 1e-4
"""No turn is ruled out, since a driver may take it all the same."""

_log = logging.getLogger(__name__)


def read_turns(roadmap: Roadmap, lines: Sequence[str], *, lenient: bool = False) -> dict[Turn, float]:
    """Return the ratios of lines "A B C RATIO". If `lenient`, turns that the map lacks are skipped, unless all are."""
    ratios, lacking = {}, []
    for line in lines:
        *vertex_ids, ratio = _parse(line)
        try:
            road, following = roads_through(roadmap, vertex_ids)
            ratios[road, following] = float(ratio)
        except (InputError, ValueError) as error:
            lacking.append(f"the turn {line!r:.80} is not on this map: {error}")
    if lacking and not (lenient and ratios):
        raise InputError(lacking[0])
    if lacking:
        _log.warning("%d of %d turn ratios were skipped; %s", len(lacking), len(lines), lacking[0])
    return ratios


def format_turns(roadmap: Roadmap, ratios: Mapping[Turn, float]) -> list[str]:
    """Return the lines that `read_turns` reads."""
    return [" ".join([*map(quote, vertices_of(roadmap, turn)), f"{ratios[turn]:.6g}"]) for turn in sorted(ratios)]


def with_habits(roadmap: Roadmap) -> Roadmap:
    """Return the map with the ratios of drivers who are going somewhere, for want of counts.

    A turn through the angle a weighs STRAIGHT_ON ** cos(a). Dead ends, service roads and contraflows weigh less.
    """
    steps = np.diff(roadmap.points, axis=0)
    steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    roads, following = roadmap.previous_roads, roadmap.next_roads
    cosines = (steps[roadmap.point_offsets[roads + 1] - 2] * steps[roadmap.point_offsets[following]]).sum(axis=1)
    onward = following != roadmap.opposite[roads]
    dead_end = np.bincount(roads, onward, len(roadmap)) == 0
    service = np.array([road.tags.get("highway") in ("service", "track") for road in roadmap.roads], dtype=bool)
    weights = STRAIGHT_ON**cosines * np.where(dead_end, DEAD_END, 1.0)[following]
    weights *= np.where(service[following] & ~service[roads], SERVICE_ROAD, 1.0)
    against = np.array(["contraflow:forward" in road.tags for road in roadmap.roads], dtype=bool)
    weights *= np.where(against[following] & ~against[roads], SERVICE_ROAD, 1.0)
    return roadmap.reweighted(np.where(onward, weights, U_TURN_WEIGHT))


def with_ratios(roadmap: Roadmap, ratios: Mapping[Turn, float]) -> Roadmap:
    """Return the map with these ratios. A road's other turns share what is left of 1, in their old proportions."""
    roads = roadmap.previous_roads
    turns = zip(roads.tolist(), roadmap.next_roads.tolist(), strict=True)
    given = np.array([ratios.get(turn, np.nan) for turn in turns])
    rest = np.isnan(given)
    left = 1 - np.bincount(roads, np.nan_to_num(given))[roads]
    shares = roadmap.next_ratios / np.maximum(np.bincount(roads, roadmap.next_ratios * rest)[roads], 1e-300)
    return roadmap.reweighted(np.maximum(np.where(rest, left * shares, given), LEAST_RATIO))


def differing_ratios(roadmap: Roadmap, plain: Roadmap) -> dict[Turn, float]:
    """Return the ratios of each road whose turns differ from those of `plain`, a map with the same roads."""
    roads = roadmap.previous_roads
    chosen = np.isin(roads, roads[~np.isclose(roadmap.next_ratios, plain.next_ratios, rtol=1e-5, atol=0)])
    turns = zip(roads[chosen].tolist(), roadmap.next_roads[chosen].tolist(), strict=True)
    return dict(zip(turns, roadmap.next_ratios[chosen].tolist(), strict=True))


def count_turns(roadmap: Roadmap, routes: Iterable[Sequence[int]]) -> Counter[Turn]:
    """Count the turns of routes. Roads that do not meet, as around a gap, are no turn."""
    pairs = (pair for route in routes for pair in itertools.pairwise(route))
    return Counter((a, b) for a, b in pairs if min(a, b) >= 0 and roadmap.end[a] == roadmap.start[b])


def estimate_ratios(roadmap: Roadmap, counts: Mapping[Turn, int], prior_weight: float) -> dict[Turn, float]:
    """Return the ratios of each road that was driven and offers a choice.

    They are the mean of a Dirichlet posterior, whose prior is the map's own ratios with the weight of `prior_weight`
    vehicles: (count + prior_weight * ratio) / (total + prior_weight).
    """
    ratios: dict[Turn, float] = {}
    for road in {road for road, _ in counts}:
        following, prior = roadmap.turns(road)
        turns = [(road, other) for other in following.tolist()]
        weights = np.array([counts.get(turn, 0) for turn in turns]) + prior_weight * prior
        if len(turns) > 1:
            ratios.update(zip(turns, (weights / weights.sum()).tolist(), strict=True))
    return ratios


def _parse(line: str) -> list[str]:
    words = split_words(line)
    try:
        if len(words) == 4 and 0 <= float(words[3]) <= 1e9:
            return words
    except ValueError:
        pass
    raise InputError(f"a turn is 'A B C RATIO', with a ratio from 0 to 1, not {line!r:.80}")
