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
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS, STRAYING
from cscfg_tracker_ros.tracking.models.roads import ENDLESS, Network
from cscfg_tracker_ros.tracking.models.travel_time import Sighting, Travel

_NOWHERE: Final = -1e9  # m along a road, for a vehicle that was never on it.


class Slip:
    """How far a track's estimate has lately moved beyond what its velocity explains. It `shows` a wrong road."""

    def __init__(self) -> None:
        self.east = 0.0
        self.north = 0.0
        self.shows = False

    def add(self, before: Gaussian, after: Gaussian, seconds: float) -> None:
        """A single leap is a correction, as after a long miss, so a step counts as two deviations at most."""
        east = after.s - before.s - seconds * (before.v + after.v) / 2.0
        north = after.d - before.d - seconds * (before.w + after.w) / 2.0
        variance, kept = abs(after.ss + after.dd), math.exp(-seconds / STRAYING.slip_time)
        share = math.sqrt(min(4.0 * variance / (east * east + north * north + 1e-12), 1.0))
        self.east, self.north = kept * (self.east + share * east), kept * (self.north + share * north)
        least = max(STRAYING.slip_distance * STRAYING.slip_distance, 9.0 * variance)
        self.shows = self.east * self.east + self.north * self.north > least


def leave(
    components: list[Component], trees: RouteTrees, interval: float, surprised: bool, map_error: float
) -> list[Component]:
    """Return the components with the chances that the best of them leaves its road, or turns round on it."""
    _leave_later(components, trees)
    chance = 1.0 - math.exp(-interval * trees.priors.straying.mean() * (STRAYING.after_surprise if surprised else 1.0))
    if chance < BUDGETS.worth_leaving and not surprised:
        return components
    on_road = [component for component in components if not component.node.edge.off_map]
    if not on_road:
        return components
    best, network = heaviest(on_road), trees.network
    vague = _blurred(best, chance * total_weight(on_road))
    free = _off_road(vague, trees)
    back, before = network.reverse(best.node.edge), best.node.parent
    undone = before is not None and before.edge is back and best.node.metres < STRAYING.on_the_spot
    node = before if before is not None and undone else trees.child(best.node, back, U_TURN)
    turned = Component(node, back.piece_at(back.length - best.s), STEADY)
    turned.weight, turned.s, turned.v = vague.weight * STRAYING.u_turn_share, back.length - best.s, best.v
    if back.wrong_way:
        turned.weight *= STRAYING.against_traffic
    turned.ss, turned.dd, turned.vv, turned.ww = vague.ss, vague.dd + map_error * map_error, vague.vv, vague.ww
    return normalised([*components, free, turned], 0.0)


def _leave_later(components: list[Component], trees: RouteTrees) -> None:
    """A faint component off the map follows a track that is on its road. If it comes to win, it has left only now.

    Otherwise a turn in mid-road, which it follows best, would undo all roads that were driven since it was made.
    """
    for component in components:
        away = component.node
        faint = away.edge.off_map and component.weight < STRAYING.outvoted
        if faint and away.created < trees.time - STRAYING.outvoted_after:
            best = heaviest(components)
            if not best.node.edge.off_map and away.parent is not best.node:
                component.node = trees.child(best.node, trees.network.off_map, GAP)
                if component.node.created == trees.time:
                    component.node.left_at = best.s


def slip_off(components: list[Component], trees: RouteTrees, interval: float, slip: Slip) -> list[Component]:
    """Give a vehicle whose estimate slides sideways the chance of being off its road, and of driving that way.

    A precise radar at a high rate can drag a track along in steps of which none is a surprise.
    """
    on_road = [component for component in components if not component.node.edge.off_map]
    if not on_road:
        return components
    chance = (math.exp(min(interval * STRAYING.slipping, 1.0)) - 1.0) * total_weight(on_road)
    free = _off_road(heaviest(on_road).copy(chance), trees)
    east, north = slip.east / STRAYING.slip_time, slip.north / STRAYING.slip_time
    free.mode, free.v, free.w = STEADY, free.v + east, free.w + north
    free.vv, free.vw, free.ww = free.vv + east * east, free.vw + east * north, free.ww + north * north
    free.ss, free.sd, free.dd = free.ss + east * east, free.sd + east * north, free.dd + north * north
    return normalised([*components, free], 0.0)


def relocated(best: Component, state: Gaussian, trees: RouteTrees) -> Component:
    """Return a vehicle off the map at x, y, vx, vy. When it comes back to a road, its route resumes after a gap."""
    free = _off_road(best, trees)
    free.become(state, 1.0)
    free.ss += STRAYING.relocation_error * STRAYING.relocation_error
    free.dd += STRAYING.relocation_error * STRAYING.relocation_error
    free.mode, free.node.left_at = best.mode, _NOWHERE
    return free


def _blurred(best: Component, weight: float) -> Component:
    vague = best.copy(weight)
    vague.ss += STRAYING.leaving_error * STRAYING.leaving_error
    vague.dd += STRAYING.leaving_error * STRAYING.leaving_error
    vague.vv += STRAYING.leaving_speed_error * STRAYING.leaving_speed_error
    vague.ww += STRAYING.leaving_speed_error * STRAYING.leaving_speed_error
    return vague


def _off_road(component: Component, trees: RouteTrees) -> Component:
    off_map, node = trees.network.off_map, component.node
    free = Component(node if node.edge.off_map else trees.child(node, off_map, GAP), off_map.pieces[0], BRAKING)
    if free.node.created == trees.time:
        free.node.left_at = component.s
    component.on_map(free)
    return free


def cross_over(components: list[Component], trees: RouteTrees, interval: float) -> list[Component]:
    """Give a vehicle that seems to drive the wrong way the chance of being on a road alongside that leads its way.

    On a divided road that is far likelier, and no junction leads across. The detections then tell the two apart.
    """
    share = 0.0
    for component in components:
        share += component.weight if component.node.edge.wrong_way else 0.0
    if share < BUDGETS.worth_returning:
        return components
    best, vague = heaviest([component for component in components if component.node.edge.wrong_way]), Gaussian()
    before = best.node
    while before.edge.wrong_way and before.parent is not None:
        before = before.parent
    wide = best.copy(1.0)
    wide.dd += STRAYING.alongside * STRAYING.alongside
    wide.ww += STRAYING.drift * STRAYING.drift
    wide.on_map(vague)
    placed = [
        component
        for component in on_roads(vague, before, trees.network, STRAYING.lanes)
        if not component.piece.edge.wrong_way
    ]
    fit = total_weight(placed) / (
        density(0.0, STRAYING.alongside * STRAYING.alongside) * density(0.0, 2.0 * STRAYING.drift * STRAYING.drift)
    )
    if fit < BUDGETS.worth_leaving:
        return components
    scale(
        placed,
        share
        * (math.exp(STRAYING.crossing * min(interval, STRAYING.longest_crossing)) - 1.0)
        * min(fit, 1.0)
        / total_weight(placed),
    )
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
    if share < BUDGETS.worth_returning or trees.network.is_empty:
        return components
    best, returning = heaviest(free), 1.0 - math.exp(-STRAYING.returning * interval)
    placed = on_roads(best, best.node, trees.network, map_error)
    fit = total_weight(placed)
    if fit < STRAYING.still_off_map * 1e-3:
        return components
    _mend_routes(placed, best.node, trees, before)
    factor = share * returning * fit / (fit + STRAYING.still_off_map) / (total_weight(placed) + 1e-300)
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
    radius = min(3.0 * math.sqrt(abs(free.ss + free.dd) + noise), BUDGETS.search_radius)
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
        component.become(free, STRAYING.wrong_way if piece.edge.wrong_way else 1.0)
        component.s -= piece.x
        component.d -= piece.y
        component.rotate(cos, -sin)
        fit = component.update(0.0, 1.0, 0.0, 0.0, 0.0, noise) * component.update(
            0.0, 0.0, 0.0, 1.0, 0.0, STRAYING.drift * STRAYING.drift
        )
        component.weight *= fit
        component.truncate(0.0, 0.0, 1.0, 0.0, 0.0, ENDLESS, 0.0, 0.0)
        component.truncate(1.0, 0.0, 0.0, 0.0, piece.lower, piece.upper, 0.0, 0.0)
        if component.weight > 1e-7 * density(0.0, radius * radius):
            placed.append(component)
    least = total_weight(placed) * 1e-4
    if len(placed) > BUDGETS.places:
        least = max(least, sorted([component.weight for component in placed])[-BUDGETS.places])
    return [component for component in placed if component.weight >= least]


def _mend_routes(placed: list[Component], away: RouteNode, trees: RouteTrees, before: Sighting) -> None:
    """Continue the route from where it broke off. After a real absence, it resumes with a gap."""
    left = away.parent
    long_gone = away.created < before.time - STRAYING.short_spell and away.moving > STRAYING.short_drive
    if left is None or left.is_start or long_gone or away.left_at == _NOWHERE:
        began_lately = left is not None and left.is_start and away.created >= before.time - STRAYING.short_spell
        for component in placed:
            component.node = trees.child(left if left is not None and began_lately else away, component.piece.edge, GAP)
        return
    piece = left.edge.piece_at(away.left_at)
    x, y = piece.x + away.left_at * piece.cos, piece.y + away.left_at * piece.sin
    travel = Travel(Sighting(left, away.left_at, x, y, before.speed, min(away.created, before.time)), trees)
    for component in placed:
        component.weight *= travel.density(component, trees.time) + 1e-12
        travel.rejoin(component, trees.time, away)
