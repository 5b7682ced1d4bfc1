"""Moves that the roadmap does not foresee: leaving the road, turning round in mid-road, and coming back."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, density
from cscfg_tracker_ros.tracking.filters.mixture import (
    BRAKING,
    RISING,
    STEADY,
    Component,
    heaviest,
    normalised,
    scale,
    total_weight,
)
from cscfg_tracker_ros.tracking.management.route_tree import GAP, U_TURN, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.models.roads import ENDLESS, WRONG_WAY_CHANCE, Network
from cscfg_tracker_ros.tracking.models.travel_time import Sighting, Travel

_AFTER_SURPRISE: Final = 20.0  # Times the usual rate of leaving the road.
_WORTH_TRYING: Final = 0.002  # A smaller chance of leaving is not tried, so mostly it follows a surprise.
_U_TURN_SHARE: Final = 0.2
_AGAINST_TRAFFIC: Final = 0.1  # The share of that on a one-way street.
_ON_THE_SPOT: Final = 60.0  # m. Two U-turns this close were an overshot stop, and cancel.
_LEAVING_ERROR: Final = 5.0  # m
_LEAVING_SPEED_ERROR: Final = 2.0  # m/s
_RETURNING: Final = 0.3  # /s
_WORTH_RETURNING: Final = 0.05  # The least weight off the map for which roads are looked up.
_STILL_OFF_MAP: Final = 2e-5  # Per m and m/s, against an edge's density at the vehicle's offset and sideways speed.
_SHORT_SPELL: Final = 15.0  # s. So short a time off the map was usually none at all, but a missed turn.
_SHORT_DRIVE: Final = 8.0  # s. The same for the time driven there, however long the vehicle stood.
_DRIFT: Final = 1.0  # m/s, the deviation of sideways speed on joining a road.
_ALONGSIDE: Final = 15.0  # m, the deviation of the distance between the carriageways of a divided road.
_LANES: Final = 3.0  # m, that of a vehicle's offset on such a carriageway.
_CROSSING: Final = 0.5  # /s, at which the odds of the other carriageway grow while both fit alike,
_LONGEST: Final = 3.0  # s, for at most so long in one scan.
_SEARCH_RADIUS: Final = 200.0  # m
_MOST_PLACES: Final = 20


def leave(
    components: list[Component], trees: RouteTrees, interval: float, surprised: bool, map_error: float
) -> list[Component]:
    """Return the components with the chances that the best of them leaves its road, or turns round on it."""
    chance = 1.0 - math.exp(-interval * trees.priors.straying.mean() * (_AFTER_SURPRISE if surprised else 1.0))
    if chance < _WORTH_TRYING and not surprised:
        return components
    on_road = [component for component in components if not component.node.edge.off_map]
    if not on_road:
        return components
    best, network = heaviest(on_road), trees.network
    vague = best.copy(chance * total_weight(on_road))
    vague.ss += _LEAVING_ERROR * _LEAVING_ERROR
    vague.dd += _LEAVING_ERROR * _LEAVING_ERROR
    vague.vv += _LEAVING_SPEED_ERROR * _LEAVING_SPEED_ERROR
    vague.ww += _LEAVING_SPEED_ERROR * _LEAVING_SPEED_ERROR
    free = Component(trees.child(best.node, network.off_map, GAP), network.off_map.pieces[0], BRAKING)
    if free.node.created == trees.time:
        free.node.left_at = best.s
    vague.on_map(free)

    back, before = network.reverse(best.node.edge), best.node.parent
    undone = before is not None and before.edge is back and best.node.metres < _ON_THE_SPOT
    node = before if before is not None and undone else trees.child(best.node, back, U_TURN)
    turned = Component(node, back.piece_at(back.length - best.s), STEADY)
    turned.weight, turned.s, turned.v = vague.weight * _U_TURN_SHARE, back.length - best.s, best.v
    if back.wrong_way:
        turned.weight *= _AGAINST_TRAFFIC
    turned.ss, turned.dd, turned.vv, turned.ww = vague.ss, vague.dd + map_error * map_error, vague.vv, vague.ww
    return normalised([*components, free, turned], 0.0)


def cross_over(components: list[Component], trees: RouteTrees, interval: float) -> list[Component]:
    """Give a vehicle that seems to drive the wrong way the chance of being on a road alongside that leads its way.

    On a divided road that is far likelier, and no junction leads across. The detections then tell the two apart.
    """
    share = 0.0
    for component in components:
        share += component.weight if component.node.edge.wrong_way else 0.0
    if share < _WORTH_RETURNING:
        return components
    best, vague = heaviest([component for component in components if component.node.edge.wrong_way]), Gaussian()
    before = best.node
    while before.edge.wrong_way and before.parent is not None:
        before = before.parent
    wide = best.copy(1.0)
    wide.dd += _ALONGSIDE * _ALONGSIDE
    wide.ww += _DRIFT * _DRIFT
    wide.on_map(vague)
    placed = [
        component for component in on_roads(vague, before, trees.network, _LANES) if not component.piece.edge.wrong_way
    ]
    fit = total_weight(placed) / (density(0.0, _ALONGSIDE * _ALONGSIDE) * density(0.0, 2.0 * _DRIFT * _DRIFT))
    if fit < _WORTH_TRYING:
        return components
    scale(placed, share * (math.exp(_CROSSING * min(interval, _LONGEST)) - 1.0) * min(fit, 1.0) / total_weight(placed))
    for component in placed:
        component.node = trees.child(before, component.piece.edge, GAP)
    return normalised(components + placed, 0.0)


def come_back(
    components: list[Component], trees: RouteTrees, before: Sighting, interval: float, map_error: float
) -> list[Component]:
    """Move a share of a detected track's weight from off the map to the roads that fit it, and mend its route.

    `before` is the track's detection before this one.
    """
    free = [component for component in components if component.node.edge.off_map]
    share = total_weight(free)
    if share < _WORTH_RETURNING or trees.network.is_empty:
        return components
    best, returning = heaviest(free), 1.0 - math.exp(-_RETURNING * interval)
    placed = on_roads(best, best.node, trees.network, map_error)
    fit = total_weight(placed)
    if fit < _STILL_OFF_MAP * 1e-3:
        return components
    _mend_routes(placed, best.node, trees, before)
    factor = share * returning * fit / (fit + _STILL_OFF_MAP) / (total_weight(placed) + 1e-300)
    for component in placed:
        component.weight *= factor
        component.mode = best.mode if best.mode != BRAKING else RISING if component.v < 3.0 else STEADY
    for component in free:
        component.weight *= 1.0 - returning
    return normalised(components + placed, 0.0)


def on_roads(free: Gaussian, node: RouteNode, network: Network, map_error: float) -> list[Component]:
    """Return x, y, vx, vy as it is if it drives along each piece nearby. The components are left on `node`.

    Each weight is the density of no offset and no sideways speed, times the chances that the vehicle is between the
    piece's ends and drives forwards.
    """
    noise = map_error * map_error
    radius = min(3.0 * math.sqrt(abs(free.ss + free.dd) + noise), _SEARCH_RADIUS)
    placed: list[Component] = []
    for piece in network.near(free.s, free.d, radius):
        cos, sin = piece.cos, piece.sin
        aside = (free.d - piece.y) * cos - (free.s - piece.x) * sin
        backwards = -free.mean_of(0.0, 0.0, cos, sin)
        if aside * aside > 12.0 * (free.variance_of(-sin, cos, 0.0, 0.0) + noise) or (
            backwards > 0.0 and backwards * backwards > 9.0 * free.variance_of(0.0, 0.0, cos, sin)
        ):
            continue
        component = Component(node, piece, STEADY)
        component.become(free, WRONG_WAY_CHANCE if piece.edge.wrong_way else 1.0)
        component.s -= piece.x
        component.d -= piece.y
        component.rotate(cos, -sin)
        fit = component.update(0.0, 1.0, 0.0, 0.0, 0.0, noise) * component.update(
            0.0, 0.0, 0.0, 1.0, 0.0, _DRIFT * _DRIFT
        )
        component.weight *= fit
        component.truncate(0.0, 0.0, 1.0, 0.0, 0.0, ENDLESS, 0.0, 0.0)
        component.truncate(1.0, 0.0, 0.0, 0.0, piece.lower, piece.upper, 0.0, 0.0)
        if component.weight > 1e-7 * density(0.0, radius * radius):
            placed.append(component)
    least = total_weight(placed) * 1e-4
    if len(placed) > _MOST_PLACES:
        least = max(least, sorted([component.weight for component in placed])[-_MOST_PLACES])
    return [component for component in placed if component.weight >= least]


def _mend_routes(placed: list[Component], away: RouteNode, trees: RouteTrees, before: Sighting) -> None:
    """Continue the route from where it broke off. After a real absence, it resumes with a gap."""
    left = away.parent
    if left is None or left.is_start or (away.created < before.time - _SHORT_SPELL and away.moving > _SHORT_DRIVE):
        began_lately = left is not None and away.created >= before.time - _SHORT_SPELL
        for component in placed:
            component.node = trees.child(left if left is not None and began_lately else away, component.piece.edge, GAP)
        return
    piece = left.edge.piece_at(away.left_at)
    x, y = piece.x + away.left_at * piece.cos, piece.y + away.left_at * piece.sin
    travel = Travel(Sighting(left, away.left_at, x, y, before.speed, min(away.created, before.time)), trees)
    for component in placed:
        component.weight *= travel.density(component, trees.time) + 1e-12
        travel.rejoin(component, trees.time, away)
