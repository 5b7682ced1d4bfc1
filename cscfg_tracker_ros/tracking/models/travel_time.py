"""The one model of unseen travel: how likely is it that a vehicle got from there to here in so many seconds?

It weighs the stitching of a lost track to a new one, and brings a route back on to the roads. Per metre of road, the
answer is

    (1 - _ANYWHERE) P(way) f(distance | seconds)  +  _ANYWHERE N(straight distance) / LANE_DENSITY.

P(way) multiplies the chances of the turns on the likeliest way. f mixes driving on, standing, and anything between.
The second term needs no way at all: it stands for a missing road, and for a driver with a goal of their own.
"""

import heapq
import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import density
from cscfg_tracker_ros.tracking.filters.mixture import Component
from cscfg_tracker_ros.tracking.management.route_tree import GAP, JUNCTION, U_TURN, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.models.roads import Edge

LANE_DENSITY: Final = 0.03  # m of road in a m² of town: two-way streets, 130 m apart.
_ANYWHERE: Final = 0.25
_DRIVING: Final = 0.5  # The share of f for driving on,
_STANDING: Final = 0.2  # and for standing.
_USUAL_SPEED: Final = 9.0  # m/s in town, junctions included.
_SPEED_ERROR: Final = 0.35  # The deviation of the distance driven, as a share of it.
_PLACE_ERROR: Final = 20.0  # m, of the places at both ends.
_TOP_SPEED: Final = 30.0  # m/s
_FURTHEST: Final = 2500.0  # m
_DETOUR: Final = 1.6  # A way this much longer than the straight line still counts as direct.
_MISTAKEN: Final = 0.3  # The chance that the last road of a route was wrong, and so for the one before.
_RETRACTED: Final = 2  # Roads.
_TURNED_ROUND: Final = 0.02  # The chance of a U-turn in mid-road.
_RAREST: Final = 4.0  # Minus the logarithm of the chance of the rarest way that is surely found: a U-turn's.
_COST_OF_A_METRE: Final = 1.0 / 60.0  # Against the logarithm of a turn's chance, since drivers take short ways.
# Searched to weigh a way. In a town, one that lies beyond them adds little to the second term.
_NEAR_LANES: Final = 100
_MOST_LANES: Final = 1500  # Searched to fill a gap.


class Sighting:
    """Where a vehicle was at a `time`: `along` the road of a `node`, and at (x, y)."""

    def __init__(self, node: RouteNode, along: float, x: float, y: float, speed: float, time: float) -> None:
        self.node = node
        self.along = along
        self.x = x
        self.y = y
        self.speed = speed
        self.time = time


class Way:
    """How a road is reached: after the way `before`, or as a `node` that the route has already.

    `metres` run from the sighting to the road's start, so they are negative for a road that it has begun.
    """

    def __init__(self, edge: Edge, entry: int, metres: float, chance: float, before: "Way | None") -> None:
        self.edge = edge
        self.entry = entry
        self.metres = metres
        self.chance = chance
        self.before = before
        self.node: RouteNode | None = None

    def new_ways(self) -> "list[Way]":
        """Return the ways up to this one, from the last that the route has already."""
        ways, way = [self], self
        while way.node is None and way.before is not None:
            way = way.before
            ways.append(way)
        ways.reverse()
        return ways


class Travel:
    """The ways on from one sighting. They are searched only as far as a question needs."""

    def __init__(self, sighting: Sighting, trees: RouteTrees) -> None:
        self.sighting = sighting
        self._trees = trees
        self._found: dict[int, Way] = {}
        self._waiting: list[tuple[float, int]] = []
        self._offered: list[Way] = []
        node: RouteNode | None = sighting.node
        metres, chance = -sighting.along, 1.0
        while node is not None and not node.edge.off_map and len(self._found) <= _RETRACTED:
            way = Way(node.edge, node.entry, metres, chance, None)
            way.node = node
            if node.edge.key not in self._found:
                self._reach(way)
            if node is sighting.node:
                back = trees.network.reverse(node.edge)
                self._offer(Way(back, U_TURN, sighting.along - back.length, _TURNED_ROUND, way))
            node = node.parent
            metres, chance = metres - (0.0 if node is None else node.edge.length), chance * _MISTAKEN

    def way_to(self, edge: Edge, time: float, most_lanes: int = _NEAR_LANES) -> Way | None:
        """Return the likeliest way to a road, if its start can be reached by a time."""
        limit = min(3.0 * _PLACE_ERROR + _TOP_SPEED * (time - self.sighting.time), _FURTHEST)
        while edge.key not in self._found and self._waiting and len(self._found) < most_lanes and not edge.off_map:
            cost, index = self._waiting[0]
            way = self._offered[index]
            if cost > _COST_OF_A_METRE * limit + _RAREST:
                break
            heapq.heappop(self._waiting)
            if way.edge.key not in self._found:
                self._reach(way)
        found = self._found.get(edge.key)
        return found if found is not None and found.metres <= limit else None

    def most_density(self, x: float, y: float, time: float) -> float:
        """Return about the most that `density` can be at a place, without a search."""
        seconds = time - self.sighting.time
        beyond = max(self._distance(x, y) - self._pace() * seconds, 0.0)
        return density(beyond, self._driving_variance(seconds)) + self._anywhere(x, y, seconds)

    def density(self, component: Component, time: float) -> float:
        """Return the density of the vehicle at a component's place and time."""
        component.locate()
        seconds = time - self.sighting.time
        way = self.way_to(component.piece.edge, time)
        on_way = 0.0 if way is None else way.chance * self._distance_density(way.metres + component.s, seconds)
        return (1.0 - _ANYWHERE) * on_way + _ANYWHERE * self._anywhere(component.x, component.y, seconds)

    def rejoin(self, component: Component, time: float, before_gap: RouteNode) -> None:
        """Give a component the route to its road. With no plausible way, it follows `before_gap` by a gap."""
        trees, edge = self._trees, component.piece.edge
        way = self.way_to(edge, time, _MOST_LANES)
        if way is None or not self._is_plausible(way, component, time):
            away = before_gap if before_gap.edge.off_map else trees.child(before_gap, trees.network.off_map, GAP)
            component.node = away if edge.off_map else trees.child(away, edge, GAP)
            return
        driven, seconds = max(way.metres + component.s, 1.0), time - self.sighting.time
        node = before_gap
        for step in way.new_ways():
            if step.node is not None:
                node = step.node
                continue
            parent, node = node, trees.child(node, step.edge, step.entry)
            if not node.is_told:
                entered = self.sighting.time + seconds * min(max(step.metres / driven, 0.0), 1.0)
                node.is_told, node.entered, node.speed = True, max(entered, parent.entered), driven / max(seconds, 1.0)
        component.node = node

    def _is_plausible(self, way: Way, component: Component, time: float) -> bool:
        driven, seconds = way.metres + component.s, time - self.sighting.time
        direct = driven < _DETOUR * self._distance(component.x, component.y) + 3.0 * _PLACE_ERROR
        return direct or way.chance * self._distance_density(driven, seconds) > self._anywhere(
            component.x, component.y, seconds
        )

    def _reach(self, way: Way) -> None:
        self._found[way.edge.key] = way
        if way.edge.wrong_way and way.node is None:
            return  # No vehicle is said to have driven the wrong way on a road where it was not seen.
        chances = self._trees.priors.of(way.edge).ratios if way.node is None else way.node.chances
        for choice, turn in enumerate(self._trees.network.turns(way.edge)):
            if turn.edge.key not in self._found:
                self._offer(Way(turn.edge, JUNCTION, way.metres + way.edge.length, way.chance * chances[choice], way))

    def _offer(self, way: Way) -> None:
        cost = _COST_OF_A_METRE * max(way.metres, 0.0) - math.log(way.chance + 1e-300)
        heapq.heappush(self._waiting, (cost, len(self._offered)))
        self._offered.append(way)

    def _pace(self) -> float:
        return max(self.sighting.speed, _USUAL_SPEED)

    def _driving_variance(self, seconds: float) -> float:
        error = _PLACE_ERROR + _SPEED_ERROR * self._pace() * seconds
        return error * error

    def _distance_density(self, metres: float, seconds: float) -> float:
        usual = self._pace() * seconds
        between = 1.0 / (usual + 2.0 * _PLACE_ERROR) if -_PLACE_ERROR < metres < usual + _PLACE_ERROR else 0.0
        driving = density(metres - usual, self._driving_variance(seconds))
        standing = density(metres, _PLACE_ERROR * _PLACE_ERROR)
        return _DRIVING * driving + _STANDING * standing + (1.0 - _DRIVING - _STANDING) * between

    def _anywhere(self, x: float, y: float, seconds: float) -> float:
        error = 2.0 * _PLACE_ERROR + 0.6 * self._pace() * seconds
        return density(self._distance(x, y), error * error) * density(0.0, error * error) / LANE_DENSITY

    def _distance(self, x: float, y: float) -> float:
        east, north = x - self.sighting.x, y - self.sighting.y
        return math.sqrt(east * east + north * north)
