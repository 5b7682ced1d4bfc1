"""Moves that the roadmap does not foresee: leaving the road, turning round in mid-road, and coming back.

A new track comes in the same way. Its first detection is a Gaussian off the map, which is then put on the roads.
"""

import math
from collections.abc import Sequence

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.records import Entry
from cscfg_tracker_ros.tracking.bridging import Bridge
from cscfg_tracker_ros.tracking.gaussians import condition, transform, truncate
from cscfg_tracker_ros.tracking.lanes import ACROSS, ALONG, DRIFT, SPEED, WRONG_WAY_CHANCE, Lanes
from cscfg_tracker_ros.tracking.looks import Look
from cscfg_tracker_ros.tracking.mixture import HYPOTHESIS, LANE, MODE, SEGMENT, TRACK, Mixture, ranks, sums
from cscfg_tracker_ros.tracking.motion import FIRST_MODES, MANOEUVRE, MODES
from cscfg_tracker_ros.tracking.routes import Forest, Hypothesis
from cscfg_tracker_ros.tracking.tracks import Track

# Chances per second. Leaving is only tried where it is likely enough to matter: mostly after a surprise.
_LEAVING, _LEAVING_SURPRISED, _RETURNING = 0.001, 0.02, 0.3
_WORTH_TRYING = 0.002
_WORTH_RETURNING = 0.05
_U_TURN_SHARE = 0.2
_ON_THE_SPOT = 60.0
_LEAVING_VARIANCE = np.diag([5.0, 5.0, 2.0, 2.0]) ** 2
_FIRST_SPEED = 12.0
_DRIFT = 1.0
_STILL_OFF_MAP = 2e-5
"""Set against a lane's density at the vehicle's offset and sideways speed, per m and m/s."""
_SEARCH_RADIUS = 200.0
_PLACES = 20
_UNLIKELY_START = 5e-4
_TOWN_FIT, _POOREST_FIT = 25.0, 0.1


def leave(mixture: Mixture, tracks: Sequence[Track], forest: Forest, interval: float) -> Mixture:
    """Let the best row of each surprised track leave its road, or turn round on it."""
    lanes = forest.lanes
    chances = [-math.expm1(-interval * (_LEAVING_SURPRISED if t.surprised else _LEAVING)) for t in tracks]
    if max(chances) < _WORTH_TRYING:
        return mixture
    chance = np.array(chances)[mixture.track]
    on_road = mixture.weight * (mixture.lane != lanes.off_map)
    rows = ((chance >= _WORTH_TRYING) & (on_road > 0)).nonzero()[0]
    rows = rows[ranks(mixture.track[rows], on_road[rows]) == 0]
    weight = sums(mixture.track, on_road * chance)[mixture.track[rows]]
    free, turned = mixture.take(rows), mixture.take(rows).weighted(weight * _U_TURN_SHARE)
    nodes = [forest.nodes[key] for key in free.hypothesis.tolist()]

    turn, shift = lanes.frames(free.segment)
    mean, covariance = transform(turn, free.mean, free.covariance + _LEAVING_VARIANCE)
    free = Mixture(free.labels, weight, mean + shift, covariance)
    free.labels[:, HYPOTHESIS] = [forest.child(node, lanes.off_map, Entry.GAP).id for node in nodes]
    free.labels[:, LANE] = lanes.off_map

    turned.labels[:, LANE] = lanes.reverse[turned.lane]
    turned.labels[:, HYPOTHESIS] = [
        _turned_round(forest, node, lane).id for node, lane in zip(nodes, turned.lane.tolist(), strict=True)
    ]
    turned.mean[:, ALONG] = lanes.length[turned.lane] - turned.mean[:, ALONG]
    turned.covariance[:] = turned.covariance * np.eye(4) + _LEAVING_VARIANCE
    free.labels[:, MODE] = turned.labels[:, MODE] = MANOEUVRE
    return Mixture.join([mixture, free, turned]).in_order()


def _turned_round(forest: Forest, node: Hypothesis, lane: int) -> Hypothesis:
    """Return the hypothesis after a U-turn into `lane`. Two close U-turns were an overshot stop, and cancel."""
    before = node.parent
    if node.metres < _ON_THE_SPOT and before is not None and before.lane == lane and before.parent is not None:
        return before
    return forest.child(node, lane, Entry.U_TURN)


def come_back(mixture: Mixture, tracks: Sequence[Track], forest: Forest, interval: float, map_error: float) -> Mixture:
    """Move a share of each detected track's off-map weight to the roads that fit it."""
    lanes = forest.lanes
    free = mixture.lane == lanes.off_map
    if not lanes.off_map or not free.any():
        return mixture
    returning = -math.expm1(-_RETURNING * interval)
    share = sums(mixture.track, mixture.weight * free)
    rows = (free & (share > _WORTH_RETURNING)[mixture.track]).nonzero()[0]
    rows = rows[ranks(mixture.track[rows], mixture.weight[rows]) == 0]
    rows = rows[[tracks[track].was_detected for track in mixture.track[rows].tolist()]] if len(rows) else rows
    staying = mixture.weighted(mixture.weight * (1 - returning * free))
    if not len(rows):
        return staying.normalised()
    source, placed, _ = _on_roads(mixture.take(rows), lanes, map_error)
    placed.weight[:] *= returning * share[placed.track]
    bridges = [
        Bridge(forest, forest.nodes[hypothesis], tracks[track].seen_before)
        for track, hypothesis in mixture.labels[rows][:, [TRACK, HYPOTHESIS]].tolist()
    ]
    for row, (index, lane) in enumerate(zip(source.tolist(), placed.lane.tolist(), strict=True)):
        node, plausibility = bridges[index].to(lane)
        placed.labels[row, HYPOTHESIS] = node.id
        placed.weight[row] *= plausibility
    return Mixture.join([staying, placed]).normalised()


def first_sight(look: Look, detections: Ints, lanes: Lanes, map_error: float) -> tuple[Mixture, Floats]:
    """Return the states of a new vehicle behind each detection, with no hypotheses yet.

    Tracks are numbered as `detections` is. The second result is how well the roads fit each, about 1 for a typical
    place in a town.
    """
    count = len(detections)
    mean, covariance = np.zeros((count, 4)), np.tile(np.eye(4) * _FIRST_SPEED**2, (count, 1, 1))
    mean[:, :2], covariance[:, :2, :2] = look.positions[detections], look.position_covariances(detections)
    jacobian, residual, variance = (part[:, 2:] for part in look.linearise(mean, detections))
    mean, covariance, _, _ = condition(mean, covariance, jacobian, residual, variance)
    labels = np.zeros((count, 5), np.intp)
    labels[:, TRACK], labels[:, LANE], labels[:, SEGMENT] = np.arange(count), lanes.off_map, len(lanes.lower) - 1
    free = Mixture(labels, np.ones(count), mean, covariance)
    _, placed, fit = _on_roads(free, lanes, map_error)
    states = Mixture.join([free.weighted(1 / fit), placed])
    states = states.take(np.arange(states.size).repeat(MODES))
    states.labels[:, MODE] = np.arange(states.size) % MODES
    speed = np.hypot(states.mean[:, SPEED], states.mean[:, DRIFT])
    weight = states.weight * FIRST_MODES[states.mode] * ((states.mode < MODES - 1) | (speed < _FIRST_SPEED / 4))
    states = states.weighted(weight).take((weight > _UNLIKELY_START).nonzero()[0])
    return states.normalised(), np.maximum(fit / _TOWN_FIT, _POOREST_FIT if lanes.off_map else 1)


def _on_roads(free: Mixture, lanes: Lanes, map_error: float) -> tuple[Ints, Mixture, Floats]:
    """Condition off-map Gaussians on driving along each segment nearby.

    Return the row that each result came from; the results, weighted by their share of that row; and for each row
    the ratio of all its options to staying off the map.
    """
    spread = np.sqrt(free.covariance[:, 0, 0] + free.covariance[:, 1, 1] + map_error**2)
    source, segment = lanes.near(free.mean[:, :2], np.minimum(3 * spread, _SEARCH_RADIUS))
    placed = free.take(source)
    placed.labels[:, SEGMENT], placed.labels[:, LANE] = segment, lanes.segment_lane[segment]
    turn, shift = lanes.frames(segment)
    mean, covariance = transform(turn.transpose(0, 2, 1), placed.mean - shift, placed.covariance)
    sideways = [ACROSS, DRIFT]
    jacobian = np.broadcast_to(np.eye(4)[sideways], (len(source), 2, 4))
    variance = np.broadcast_to([map_error**2, _DRIFT**2], (len(source), 2))
    mean, covariance, _, density = condition(mean, covariance, jacobian, -mean[:, sideways], variance)
    within, mean, covariance = truncate(mean, covariance, ALONG, lanes.lower[segment], lanes.upper[segment])
    forwards, mean, covariance = truncate(mean, covariance, SPEED, 0.0, np.inf)
    legal = np.where(lanes.road[placed.lane] == placed.lane, 1.0, WRONG_WAY_CHANCE)
    odds = density.prod(1) * within * forwards * legal / _STILL_OFF_MAP
    fit = 1 + sums(source, odds, free.size)
    weight = odds / fit[source]
    kept = ((weight > 1e-4) & (ranks(source, weight) < _PLACES)).nonzero()[0]
    return source[kept], Mixture(placed.labels, weight, mean, covariance).take(kept), fit
