"""Joins the route that one track drove to the route that another has driven since, as one vehicle's.

Near the moment of the link, the first is cut off and the second taken up. The cut is the one that keeps most of both,
and needs the likeliest turns and the shortest way between them. With no plausible way, the second follows a gap.
"""

import heapq
import math
from typing import Final

from cscfg_tracker_ros.tracking.management.route_tree import GAP, JUNCTION, U_TURN, RouteNode
from cscfg_tracker_ros.tracking.models.roads import Edge, Network

# Costs, against minus the logarithm of a turn's chance.
_A_SECOND: Final = 0.4  # Of a route that is dropped, or kept, on the wrong side of the link,
_MOST_SECONDS: Final = 15.0  # up to so many for each road, as a vehicle may have stood there.
_A_METRE: Final = 1.0 / 60.0
_TURNING_ROUND: Final = 4.0
_LEEWAY: Final = 2  # Roads to either side of the link at which a route may be cut.
_SLACK: Final = 60.0  # m of road that may lie between two tracks that are at one place.
_DETOUR: Final = 1.6  # A way this much longer than the straight line still counts as direct.
_USUAL_SPEED: Final = 11.0  # m/s
_LONGEST_GUESS: Final = 60.0  # s. After longer unseen, a vehicle may have driven anywhere.
_MOST_EDGES: Final = 1500


class Visit:
    """One road of a route. It became a hypothesis at the time `entered`, and the likeliest one when it was `reached`.

    `node` is the track's own record of it, if it was driven by one.
    """

    def __init__(self, edge: Edge, entry: int, entered: float, reached: float, speed: float, stopped: float) -> None:
        self.edge = edge
        self.entry = entry
        self.entered = entered
        self.reached = reached
        self.speed = speed
        self.stopped = stopped
        self.node: RouteNode | None = None

    def entered_by(self, entry: int, entered: float, reached: float, stopped: float) -> "Visit":
        other = Visit(self.edge, entry, entered, reached, self.speed, stopped)
        other.node = self.node
        return other


def visit_of(node: RouteNode) -> Visit:
    entered = node.entered if node.is_told else node.reached
    visit = Visit(node.edge, node.entry, entered, node.reached, node.mean_speed(), node.stopped)
    visit.node = node
    return visit


class _UnseenWay:
    """A way from the road `last` of the first route, which comes to an `edge` after some `metres` of other roads."""

    def __init__(self, last: int, edge: Edge, entry: int, metres: float, before: "_UnseenWay | None") -> None:
        self.last = last
        self.edge = edge
        self.entry = entry
        self.metres = metres
        self.before = before


def joined(
    head: list[Visit], fixed: int, tail: list[Visit], left: float, arrived: float, distance: float, network: Network
) -> tuple[list[Visit], int]:
    """Return the route of a vehicle that `left` one track, and `arrived` on another a straight `distance` away.

    Also return where in it the tail begins. The first `fixed` roads of the head stay as they are.
    """
    last, first = max(index_at(head, left), fixed - 1), max(index_at(tail, arrived), 0)
    if last < 0:
        return [tail[first].entered_by(GAP, tail[first].entered, tail[first].reached, 0.0), *tail[first + 1 :]], 0
    seconds = max(arrived - left, 0.0)
    furthest = _SLACK + (max(_DETOUR * distance, _USUAL_SPEED * seconds) if seconds < _LONGEST_GUESS else 0.0)
    goals: dict[int, tuple[float, int]] = {}
    for index in range(max(first - _LEEWAY, 0), min(first + _LEEWAY + 1, len(tail))):
        cost, known = _cost_of_cut(tail, index, first, arrived), goals.get(tail[index].edge.key)
        if known is None or cost < known[0]:
            goals[tail[index].edge.key] = (cost, index)
    search = _Search(goals, furthest, network)
    for index in range(max(last - _LEEWAY, fixed - 1, 0), min(last + _LEEWAY + 1, len(head))):
        search.start(index, head[index], _cost_of_cut(head, index, last, left), index >= fixed)
    way = search.best()
    if way is None:
        route, entered = head[: last + 1], max(tail[first].entered, head[last].entered)
        if seconds > 0.0 and not (route[-1].edge.off_map or tail[first].edge.off_map):
            away = max(left, route[-1].reached)
            route.append(Visit(network.off_map, GAP, min(away, entered), away, distance / seconds, 0.0))
        route.append(tail[first].entered_by(GAP, entered, max(arrived, route[-1].reached), tail[first].stopped))
        return route + tail[first + 1 :], len(route) - 1
    first = goals[way.edge.key][1]
    route, resumed = head[: way.last + 1], tail[first]
    if way.entry < 0:
        same = route.pop()
        stood = same.stopped + resumed.stopped if seconds > 0.0 else max(same.stopped, resumed.stopped)
        route.append(resumed.entered_by(same.entry, same.entered, same.reached, stood))
    else:
        unseen = _unseen(way, max(left, route[-1].reached), seconds, distance)
        route += unseen[:-1]
        entered = max(min(resumed.entered, unseen[-1].entered), route[-1].entered)
        reached = max(min(resumed.reached, unseen[-1].reached) if seconds > 0.0 else resumed.reached, route[-1].reached)
        route.append(resumed.entered_by(way.entry, entered, reached, resumed.stopped))
    return route + tail[first + 1 :], len(route) - 1


def index_at(route: list[Visit], time: float) -> int:
    """Return the road that a route was on at a time: its first if it began later, and -1 if it has none."""
    index = len(route) - 1
    while index > 0 and route[index].reached > time:
        index -= 1
    return index


def _cost_of_cut(route: list[Visit], index: int, there: int, time: float) -> float:
    seconds = 0.0
    for between in range(min(index, there) + 1, max(index, there) + 1):
        seconds += min(abs(route[between].reached - time), _MOST_SECONDS)
    return _A_SECOND * seconds


def _unseen(way: _UnseenWay, left: float, seconds: float, distance: float) -> list[Visit]:
    """Return the roads of a way, spread over the time that it took."""
    visits: list[Visit] = []
    whole = max(way.metres + _SLACK, distance)
    between: _UnseenWay | None = way
    while between is not None:
        time = left + seconds * (between.metres + (whole - way.metres) / 2.0) / whole
        speed = min(whole / (seconds + 1e-9), _USUAL_SPEED)
        visits.append(Visit(between.edge, between.entry, time, time, speed, 0.0))
        between = between.before
    visits.reverse()
    return visits


class _Search:
    """Dijkstra's algorithm, from several roads to several `goals`. An entry of -1 stays on the road."""

    def __init__(self, goals: dict[int, tuple[float, int]], furthest: float, network: Network) -> None:
        self._goals = goals
        self._furthest = furthest
        self._network = network
        self._waiting: list[tuple[float, int]] = []
        self._ways: list[_UnseenWay] = []
        self._best: _UnseenWay | None = None
        self._least = math.inf

    def start(self, last: int, visit: Visit, cost: float, may_stay: bool) -> None:
        if may_stay:
            self._arrive(_UnseenWay(last, visit.edge, -1, 0.0, None), cost)
        if not visit.edge.off_map:
            self._go_on(last, visit.edge, 0.0, None, cost)
            self._offer(_UnseenWay(last, self._network.reverse(visit.edge), U_TURN, 0.0, None), cost + _TURNING_ROUND)

    def best(self) -> _UnseenWay | None:
        passed: set[int] = set()
        while self._waiting and len(passed) < _MOST_EDGES:
            cost, index = heapq.heappop(self._waiting)
            way = self._ways[index]
            if cost >= self._least:
                break
            self._arrive(way, cost)
            metres = way.metres + way.edge.length
            if way.edge.key not in passed and not way.edge.wrong_way and metres <= self._furthest:
                passed.add(way.edge.key)
                self._go_on(way.last, way.edge, metres, way, cost + _A_METRE * way.edge.length)
        return self._best

    def _go_on(self, last: int, edge: Edge, metres: float, before: _UnseenWay | None, cost: float) -> None:
        for turn in self._network.turns(edge):
            self._offer(_UnseenWay(last, turn.edge, JUNCTION, metres, before), cost - math.log(turn.ratio + 1e-9))

    def _offer(self, way: _UnseenWay, cost: float) -> None:
        heapq.heappush(self._waiting, (cost, len(self._ways)))
        self._ways.append(way)

    def _arrive(self, way: _UnseenWay, cost: float) -> None:
        goal = self._goals.get(way.edge.key)
        if goal is not None and cost + goal[0] < self._least:
            self._best, self._least = way, cost + goal[0]
