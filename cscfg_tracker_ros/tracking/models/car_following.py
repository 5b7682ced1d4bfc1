"""Who is ahead of whom on each lane, and what that means for the next seconds: where to stop, and when to go on."""

import math

from cscfg_tracker_ros.tracking.filters.gaussian import below
from cscfg_tracker_ros.tracking.filters.mixture import BRAKING, CRUISE, RISING, STOPPED, Component
from cscfg_tracker_ros.tracking.management.route_tree import RouteNode
from cscfg_tracker_ros.tracking.models.driving import DRIVING, FILTER, FOLLOWING
from cscfg_tracker_ros.tracking.models.roads import ENDLESS, Edge


class Occupant:
    """A vehicle on a lane, with the `chance` that it is there. The rest are means, given that it is."""

    def __init__(self, owner: int, edge: Edge) -> None:
        self.owner = owner
        self.edge = edge
        self.chance = 0.0
        self.along = 0.0
        self.variance = 0.0
        self.speed = 0.0
        self.rising = 0.0
        self.stopped = 0.0
        self.halting = 0.0
        self.rest = 0.0
        self.cruising = 0.0


class Situation:
    """What one vehicle faces on one lane.

    If it stops, it is at `place`, with `place_variance`, and it brakes for that with the chance `braking`. `stopping`
    is the chance that it then comes to rest. Standing, it is `blocked` with some probability, and is called on at the
    rate `released`. `jam` is the chance that a vehicle close ahead is slow.
    `strictness` is the chance that order holds, and `in_order` how well it held at the last scan. The vehicle starts
    from `lag` seconds after its neighbours were placed.
    """

    def __init__(self, node: RouteNode, time: float) -> None:
        edge, usual = node.edge, node.priors.usual(time)
        self.edge = edge
        self.ahead: Occupant | None = None
        self.behind: Occupant | None = None
        self.strictness = FOLLOWING.in_order / edge.abreast
        self.in_order = 1.0
        self.place = max(edge.length - usual.stop_line, edge.length / 2)
        self.place_variance = FOLLOWING.stop_line_error * FOLLOWING.stop_line_error
        self.behind_another = False
        # A vehicle that is expected to turn brakes for the corner, unless vehicles here take corners at speed.
        self.braking = 1.0 - (1.0 - usual.braking) * (1.0 - node.turning * (1.0 - usual.cruising))
        self.stopping = usual.stopping
        self.speed = usual.speed
        self.waits = node.priors.waits
        self.haste = usual.haste
        self.ending = usual.ending
        self.jam = 0.0
        self.blocked = 0.0
        self.released = 0.0
        self.lag = 0.0

    def keep_order(self, component: Component, elapsed: float, seconds: float) -> None:
        """Keep a component that has moved for `seconds` between its neighbours, who were placed `elapsed` ago.

        Only a loss of order costs weight. Doubt that was there before would otherwise be charged at every scan.
        """
        if component.mode == CRUISE or component.mode == STOPPED:
            return
        weight = component.weight
        if self.ahead is not None:
            self._keep_clear(component, self.ahead, 1.0, elapsed + self.lag, seconds)
        if self.behind is not None:
            self._keep_clear(component, self.behind, -1.0, elapsed + self.lag, seconds)
        component.weight = min(weight, component.weight / math.pow(self.in_order, min(seconds, 1.0)))

    def order_between(self, own: Occupant, other: Occupant, side: float) -> float:
        """Return the factor that `keep_order` would give, if nobody had moved."""
        room = side * (other.along - own.along) - FOLLOWING.car_length / own.edge.abreast
        held = below(room / math.sqrt(own.variance + other.variance + 1e-9))
        return 1.0 - self.strictness * other.chance * (1.0 - other.cruising) * (1.0 - held)

    def _keep_clear(self, component: Component, other: Occupant, side: float, elapsed: float, seconds: float) -> None:
        moved = elapsed * (other.speed + 0.5 * elapsed * other.rising * DRIVING.pulling_away)
        limit = side * (other.along + moved) - FOLLOWING.car_length / other.edge.abreast
        room = limit - side * component.s
        noise = other.variance + 0.25 * elapsed * elapsed * elapsed * elapsed
        if room < 0.0 or room * room < 7.0 * (noise + component.ss):
            outside = math.pow(1.0 - self.strictness * other.chance * (1.0 - other.cruising), min(seconds, 1.0))
            component.truncate(side, 0.0, 0.0, 0.0, -ENDLESS, limit, noise, outside)


class Queues:
    """The order of the vehicles on each lane, rearmost first, as it stood after the last scan."""

    def __init__(self) -> None:
        self._lines: dict[int, list[Occupant]] = {}
        self._left_at: dict[int, float] = {}
        self._time = self._lag = 0.0
        self._owner = -1
        self._situations: list[Situation] = []

    def begin(self, time: float) -> None:
        """Empty the lanes, for the vehicles of a new scan."""
        self._lines, self._time, self._owner = {}, time, -1

    def add(self, owner: int, components: list[Component], existence: float, age: float = 0.0) -> None:
        """Give a vehicle its place on each lane that it may well be on, from components that are `age` seconds old."""
        found: list[Occupant] = []
        for component in components:
            if component.node.weight >= FILTER.present / 4 and not component.node.edge.off_map:
                _count_in(_occupant_on(component.node.edge, owner, found), component)
        for occupant in found:
            _take_means(occupant, existence)
            occupant.along += age * occupant.speed
            if occupant.chance >= FILTER.present:
                line = self._lines.setdefault(occupant.edge.key, [])
                place = len(line)
                while place and line[place - 1].along > occupant.along:
                    place -= 1
                line.insert(place, occupant)

    def start_from(self, time: float) -> None:
        """Say from what time the next vehicle is moved on."""
        self._lag, self._owner = time - self._time, -1

    def note_departure(self, edge: Edge) -> None:
        """Note that a vehicle has just driven out of a lane, which shows that its junction is open."""
        self._left_at[edge.key] = self._time

    def neighbours(self) -> list[tuple[int, int]]:
        """Return the owners of each two vehicles that are next to each other in a lane, and close."""
        pairs = []
        for line in self._lines.values():
            for place in range(1, len(line)):
                rear, front = line[place - 1], line[place]
                if front.along - rear.along < FOLLOWING.next_to and rear.chance * front.chance > 0.5:
                    pairs.append((rear.owner, front.owner))
        return pairs

    def situation(self, owner: int, component: Component) -> Situation:
        """Return what a vehicle faces on a component's lane. Ask for one vehicle after another, as answers are kept."""
        if owner != self._owner:
            self._owner, self._situations = owner, []
        for situation in self._situations:
            if situation.edge is component.node.edge:
                return situation
        self._situations.append(self._look_along(owner, component))
        return self._situations[-1]

    def _look_along(self, owner: int, component: Component) -> Situation:
        edge, situation = component.node.edge, Situation(component.node, self._time)
        along, situation.lag = component.s - self._lag * component.v, self._lag
        line = self._lines.get(edge.key)
        if line is not None:
            own: Occupant | None = None
            for occupant in line:
                if occupant.owner == owner:
                    own, along = occupant, occupant.along
            for occupant in line:
                if occupant is not own and occupant.along > along:
                    situation.ahead = occupant
                    break
                if occupant is not own:
                    situation.behind = occupant
            _look_ahead(situation, line, along, own)
            if own is not None and situation.ahead is not None:
                situation.in_order *= situation.order_between(own, situation.ahead, 1.0)
            if own is not None and situation.behind is not None:
                situation.in_order *= situation.order_between(own, situation.behind, -1.0)
        leaving = 1.0 if self._time - self._left_at.get(edge.key, -ENDLESS) < FOLLOWING.flowing else 0.0
        ahead = situation.ahead
        if ahead is not None:
            close = ahead.chance * (1.0 if ahead.along - along < FOLLOWING.next_to + 2.0 * ahead.speed else 0.0)
            situation.blocked = max(situation.blocked, close * ahead.stopped * math.sqrt(situation.strictness))
            leaving += close * (1.0 - ahead.halting - leaving)
        situation.released = FOLLOWING.following_off * situation.strictness * leaving * (1.0 - situation.jam)
        return situation


def _look_ahead(situation: Situation, line: list[Occupant], along: float, own: Occupant | None) -> None:
    """Find how far the traffic ahead is a jam, and the first vehicle there that is coming to rest."""
    clear, between, empty = 1.0, 0.0, 1.0
    for other in line:
        if other is not own and other.along > along - FOLLOWING.car_length * (1.0 - 1.0 / other.edge.abreast):
            if other.along < along + FOLLOWING.jam_reach:
                clear *= 1.0 - other.chance * (1.0 if other.speed < FOLLOWING.jam_speed else 0.0)
                empty *= 1.0 - other.chance * other.stopped / other.edge.abreast
            elif situation.behind_another or between > FOLLOWING.queue_ahead:
                break
            if other.along > along and not situation.behind_another and between <= FOLLOWING.queue_ahead:
                if other.chance * other.halting > 0.4:
                    _queue_behind(situation, other, between)
                between += other.chance
    situation.jam, situation.blocked = 1.0 - clear, FOLLOWING.blocking * (1.0 - empty)


def _queue_behind(situation: Situation, ahead: Occupant, between: float) -> None:
    """Put the place to stop behind a halting vehicle and those `between`. On a wide road it may be beside them."""
    abreast = ahead.edge.abreast
    error = FOLLOWING.spacing_error + FOLLOWING.spacing * (1.0 - 1.0 / abreast)
    situation.place = min(ahead.rest - (1.0 + between) * FOLLOWING.spacing / abreast, situation.place)
    situation.place_variance = (1.0 + between) * error * error + ahead.variance
    situation.behind_another = True
    situation.braking = max(situation.braking, 0.95 * ahead.chance * ahead.halting)
    situation.stopping = max(situation.stopping, 0.9 * ahead.chance * ahead.stopped)


def _occupant_on(edge: Edge, owner: int, found: list[Occupant]) -> Occupant:
    for occupant in found:
        if occupant.edge is edge:
            return occupant
    found.append(Occupant(owner, edge))
    return found[-1]


def _count_in(occupant: Occupant, component: Component) -> None:
    weight = component.weight
    occupant.chance += weight
    occupant.along += weight * component.s
    occupant.variance += weight * (component.ss + component.s * component.s)
    occupant.speed += weight * component.v
    if component.mode == STOPPED:
        occupant.stopped += weight
    elif component.mode == RISING:
        occupant.rising += weight
    elif component.mode == CRUISE:
        occupant.cruising += weight
    if component.mode == STOPPED or component.mode == BRAKING:
        occupant.halting += weight
        occupant.rest += weight * (component.s + component.v * component.v / (2.0 * FOLLOWING.usual_braking))


def _take_means(occupant: Occupant, existence: float) -> None:
    total = occupant.chance
    occupant.rest /= occupant.halting + 1e-300
    occupant.along /= total
    occupant.variance = max(occupant.variance / total - occupant.along * occupant.along, 0.0)
    occupant.speed /= total
    occupant.rising /= total
    occupant.stopped /= total
    occupant.halting = min(occupant.halting / total, 1.0)
    occupant.cruising = min(occupant.cruising / total, 1.0)
    occupant.chance = min(total * existence, 1.0)
