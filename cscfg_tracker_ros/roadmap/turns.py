"""Turn ratios: read from settings, written back, and estimated from routes."""

import itertools
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.inline import quote, split_words
from cscfg_tracker_ros.roadmap.routes import roads_through, vertices_of

Turn = tuple[int, int]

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


def with_ratios(roadmap: Roadmap, ratios: Mapping[Turn, float]) -> Roadmap:
    """Return the map with these ratios. A road's other turns share what is left of 1, in their old proportions."""
    by_road: dict[int, dict[int, float]] = defaultdict(dict)
    for (road, following), ratio in ratios.items():
        by_road[road][following] = ratio
    weights = {}
    for road, named in by_road.items():
        old = dict(zip(*(array.tolist() for array in roadmap.turns(road)), strict=True))
        unnamed = sum(ratio for following, ratio in old.items() if following not in named)
        left = 1 - sum(named.values())
        for following, ratio in old.items():
            weights[road, following] = max(
                named[following] if following in named else left * ratio / unnamed, LEAST_RATIO
            )
    return roadmap.reweighted(weights)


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
        if len(words) == 4 and 0 <= float(words[3]) < math.inf:
            return words
    except ValueError:
        pass
    raise InputError(f"a turn is 'A B C RATIO', with a ratio of at least 0, not {line!r:.80}")
