"""One vehicle as the radar follows it. Only its own methods change a track's state.

A track's score is the probability that its vehicle exists and is still on its trip. It is tentative until that
convinces, and then confirmed. A confirmed track is reported while it is likely to be right. When its score fades it is
lost: no longer filtered, though its vehicle may turn up again on another track.
"""

import array
import math
from typing import Final

from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.filters.estimate import PointEstimate
from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian
from cscfg_tracker_ros.tracking.filters.mixture import BRAKING, STOPPED, Component, heaviest, normalised
from cscfg_tracker_ros.tracking.identity.graph.columns import COLUMNS, TIME
from cscfg_tracker_ros.tracking.management.route_tree import NO_CHOICE, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.models.birth import Arrival, Birth
from cscfg_tracker_ros.tracking.models.off_map import Slip
from cscfg_tracker_ros.tracking.models.pace import Driver
from cscfg_tracker_ros.tracking.models.parameters import LIFE, PRUNING
from cscfg_tracker_ros.tracking.models.strength import Size
from cscfg_tracker_ros.tracking.models.traffic_priors import EdgePriors, TrafficPriors
from cscfg_tracker_ros.tracking.models.travel_time import Sighting, Travel

TENTATIVE: Final = 0
REPORTED: Final = 1
UNREPORTED: Final = 2
LOST: Final = 3


class Track:
    """`root` is the oldest node that is still open, and `best` the likeliest to hold the vehicle.

    Its components hold at its own `time`. `was_detected` tells of the last look, at the time `looked_at`.
    `sighting` is the last detection, and `earlier` the one before. A lost track ends at the time `forgotten`.
    One whose estimate is `outside` the footprint had the score `drove_out` as that crossed the edge.
    `sightings` are the rows that no closed segment holds yet. The vehicle has been `standing` for so many seconds.
    """

    def __init__(self, key: int, new: Birth, existence: float, time: float) -> None:
        summary, component = PointEstimate(new.components, False), heaviest(new.components)
        sighting = Sighting(component.node, component.s, summary.state.s, summary.state.d, abs(component.v), time)
        self.key = key
        self.time = time
        self.looked_at = time
        self.status = TENTATIVE
        self.root = new.root
        self.best = component.node
        self.components = new.components
        self.summary = summary
        self.existence = existence
        self.sighting = sighting
        self.earlier = sighting
        self.first = sighting
        self.driver = Driver(time)
        self.sightings = array.array("d")
        self.size = Size()
        self.standing = 0.0
        self.looked_away = False
        self.was_reported = False
        self.was_detected = True
        self.surprised = False
        self.slip = Slip()
        self.outside = False
        self.drove_out = 0.0
        self.parked = False
        self.forgotten = 1e300
        self.departed: RouteNode | None = None
        self._look = (False, 0.0, 0.0)
        self._links = 0
        self._scans = 0
        self._misses = 0
        self._stood_astray = False
        self._arrivals = new.arrivals
        self._hopeless = PRUNING.hopeless * min(existence, 0.1)
        self._decided_at = time
        self._credited_at = time
        self._sure_of = component.node
        self._turns: dict[tuple[int, int], EdgePriors] = {}
        self._travel: Travel | None = None

    def floor(self, interval: float) -> float:
        """Return the least weight of a component that is worth keeping. Frequent scans move less weight at a time."""
        pace = min(max(interval, PRUNING.finest), 1.0)
        if self.status != TENTATIVE and self.summary.stopped > 0.5:
            return pace * PRUNING.negligible
        young = self._scans < LIFE.young or self.sighting.time - self.first.time < PRUNING.young_seconds
        calm = self.was_detected and not self.surprised and self.summary.cruising > PRUNING.calm
        coarser = (
            PRUNING.when_vague if young or self._links >= PRUNING.many_links else PRUNING.when_calm if calm else 1.0
        )
        return min(pace * PRUNING.negligible * coarser / (self.existence + 1e-9), PRUNING.coarsest * math.sqrt(pace))

    def predict(self, components: list[Component], survival: float, time: float) -> None:
        """Take the components of a later time, and the chance that the trip goes on until then."""
        interval, self.time = time - self.time, time
        self.components = normalised(components, 0.0)
        if self.outside or self.status == TENTATIVE:
            seconds = LIFE.outside_seconds * (1.0 + LIFE.expected_back * self.best.unusual)
            survival *= math.exp(-interval / (seconds if self.outside else LIFE.tentative_seconds))
        self.existence = max(self.existence * survival, LIFE.faded if self.status == REPORTED else 0.0)

    def update(self, components: list[Component], evidence: Evidence) -> None:
        """Take the association's verdict on one scan."""
        self.components, self.existence, self.looked_at = components, evidence.existence, self.time
        self._links, self._scans = len(evidence.links), self._scans + 1
        self.surprised = evidence.surprise > 0.5 or self.best.edge.dead_end
        self.was_detected = evidence.detected > (0.5 * self.existence if self.status == TENTATIVE else 0.5)

    def coast(self, revisit: float) -> None:
        """Sum up a prediction that no look follows. A detection stays the latest news for two revisits."""
        self.was_detected = self.was_detected and self.time - self.looked_at < 2.0 * revisit
        self.surprised = False
        if self.components:
            self._weigh(self.time)
            self.root.gather(self.sighting.node)

    def relocate(self, component: Component) -> None:
        """Go on from another place, since the radar's detections have been moved there."""
        self.components = [component]
        self._weigh(self.time)
        self.slip = Slip()

    def state_at(self, time: float) -> Gaussian:
        """Return a copy of x, y, vx, vy, carried forward in a straight line if the track is behind."""
        state = Gaussian()
        state.become(self.summary.state, 1.0)
        if time > self.time:
            state.drift(time - self.time)
        return state

    def note_look(self, crowded: bool, excess: float, seconds: float) -> None:
        """Keep what a look in plain view says of runs of misses, until it is known that the trip did not end there."""
        self._look = (crowded, excess, seconds)

    def teach_look(self, priors: TrafficPriors) -> None:
        crowded, excess, seconds = self._look
        priors.count_look(crowded, excess, seconds)
        self._look = (False, 0.0, 0.0)

    def pool(self, existence: float) -> None:
        """Add the score of another story of the same vehicle. Near one the sum is damped, so that doubt remains."""
        self.existence = min(self.existence + existence, 1.0 - (1.0 - self.existence) * (1.0 - existence) ** 2)

    def take_components(self, components: list[Component]) -> None:
        self.components = components

    def _weigh(self, time: float) -> None:
        earlier, before = self.summary.state, self.best
        self.summary = PointEstimate(self.components, self.status != TENTATIVE or self.existence > 0.7)
        self.slip.add(earlier, self.summary.state, time - self._credited_at)
        self._weigh_routes()
        if self.root.is_start and self.status != TENTATIVE and _join_starts(self.components, self.best):
            self._weigh_routes()
        _reach(self.best, before, time)
        _credit(self.components, time - self._credited_at)
        self.standing = self.standing + time - self._credited_at if self.summary.stopped > 0.5 else 0.0
        self._credited_at = time

    def sum_up(self, time: float) -> None:
        """Weigh the route hypotheses, credit them with the drive since the last scan, and free those ruled out."""
        self._weigh(time)
        if self.was_detected:
            state, along = (
                self.summary.state,
                heaviest([component for component in self.components if component.node is self.best]).s,
            )
            speed = math.sqrt(state.v * state.v + state.w * state.w)
            if time > self.sighting.time:
                self.earlier = self.sighting
            self.sighting = Sighting(self.best, along, state.s, state.d, speed, time)
            if self.status == TENTATIVE and self._misses >= LIFE.false_start:
                self.first = self.sighting
        self._misses = 0 if self.was_detected else self._misses + 1
        self.root.gather(self.sighting.node)
        self.departed = None
        if self.best is not self._sure_of and self.best.weight > 0.7:
            self.departed = self._sure_of if self.was_detected and self.best.parent is self._sure_of else None
            self._sure_of = self.best

    def is_convincing(self, confirm_probability: float, interval: float) -> bool:
        """Tell whether the score suffices. A young track's rests on guessed densities, so it must be higher.

        Looks that are so far apart that a vehicle would go unreported for long are not waited for.
        """
        waited = self.time + interval - self.first.time
        doubt, young = 1.0 - confirm_probability, self._scans < LIFE.young and waited < LIFE.young_seconds
        return self.was_detected and 1.0 - self.existence <= (doubt * doubt if young else doubt)

    def review(self, time: float, outside: bool, coast_time: float, confirm_probability: float) -> None:
        """Decide whether a confirmed track is reported."""
        if outside and not self.outside:
            self.drove_out = self.existence
        self.outside = outside
        if self.status == TENTATIVE:
            return
        doubtful = outside or self.existence * self.summary.sureness < LIFE.worth_reporting
        if self.was_detected and self.existence >= confirm_probability:
            self.status = REPORTED
        elif doubtful and time - self.sighting.time > coast_time:
            self.status = UNREPORTED

    def confirm(self) -> None:
        self.status = REPORTED

    def has_faded(self) -> bool:
        least = self._hopeless if self.status == TENTATIVE else LIFE.faded if self.status == UNREPORTED else 0.0
        return not self.components or self.existence < least

    def lose(self, time: float, forgotten: float, priors: TrafficPriors) -> None:
        """Stop filtering a track that has faded, and learn from that."""
        self.retire(forgotten)
        self.learn_parking(time, priors)
        if not (self.parked or self.outside or self.sighting.node.edge.dead_end):
            self.sighting.node.priors.ending.add(1.0, 0.0)

    def retire(self, forgotten: float) -> None:
        """Stop filtering. The route falls back to where the vehicle was last seen."""
        self.was_reported = self.status == REPORTED
        self.status, self.components, self.forgotten, self.was_detected = LOST, [], forgotten, False
        self._weigh_routes()
        self.root.gather(self.best)

    def look_away(self, forgotten: float) -> None:
        """Stop filtering, since the radar has paused."""
        self.looked_away = True
        self.retire(forgotten)

    def go_on_from(self, old: "Track") -> None:
        """Take over the driver of an unseen track, whose vehicle has turned up again and so had not parked."""
        self.driver, self._stood_astray, self.parked = old.driver.copy(), old._stood_astray, old.parked

    def forget_false_start(self) -> None:
        while len(self.sightings) > COLUMNS and self.sightings[TIME] < self.first.time:
            del self.sightings[:COLUMNS]

    def teach_turns(self) -> None:
        """The turns become priors only once the track is lost, so that no vehicle is predicted by its own."""
        for (_, choice), priors in self._turns.items():
            priors.count_turn(choice)

    def end(self) -> None:
        """Free the routes."""
        self.root.discard()
        self.components, self._turns = [], {}

    def arrival(self) -> Arrival:
        """Return how the vehicle came, if it is new: on the first edge of its likeliest route."""
        edge, found = self.best.since(None)[1 if self.root.is_start else 0].edge, self._arrivals[0]
        for arrival in self._arrivals:
            if (arrival.edge is edge, arrival.weight) > (found.edge is edge, found.weight):
                found = arrival
        return found

    def travel(self, trees: RouteTrees) -> Travel:
        """Return the ways on from the last detection."""
        travel = self._travel
        if travel is None or travel.sighting is not self.sighting:
            travel = self._travel = Travel(self.sighting, trees)
        return travel

    def expect(self, node: RouteNode, chances: list[float], unusual: float) -> None:
        """Take new chances for a node's turns, and correct the weights of turns that were taken before they came."""
        before = node.chances
        node.expect(chances, unusual)
        if node.children and chances is not before:
            for component in self.components:
                choice = node.choice_towards(component.node)
                if choice != NO_CHOICE:
                    component.weight *= chances[choice] / before[choice]
            self.components = normalised(self.components, 0.0)

    def learn_parking(self, time: float, priors: TrafficPriors) -> None:
        """Count a stop away from any queue as parking once it has lasted, and undo that if the vehicle drives on."""
        if self.was_detected and self.summary.stopped < 0.1:
            if self._stood_astray:
                priors.parking.add(-1.0 if self.parked else 0.0, 0.0 if self.parked else 1.0)
            self._stood_astray = self.parked = False
        elif not self.parked:
            self._stood_astray = self._stood_astray or self._is_astray()
            if self._stood_astray and (time - self.sighting.time > LIFE.parked_after or self.status == LOST):
                self.parked = True
                priors.parking.add(1.0, 1.0)

    def _is_astray(self) -> bool:
        """Tell whether the vehicle stands in no queue, or has so clearly stopped there that its trip may be over."""
        return self.summary.stopped > 0.5 and 1.0 - self.existence + self.existence * self.summary.astray > 0.5

    def prune(self, time: float, priors: TrafficPriors) -> None:
        """N-scan pruning: now and then, decide the route as far as it is sure, or too old to wait for."""
        if not self.was_detected or time - self._decided_at < PRUNING.decide_every:
            return
        waiting = False
        for node in self.best.since(None)[1:]:
            if node.led_at != self._decided_at:
                node.leads_since = time
            node.led_at = time
            patience = PRUNING.decide_when_sure if node.support > PRUNING.sure else PRUNING.decide_anyway
            waiting = waiting or time - node.leads_since < patience
            if not waiting:
                self._decide(node, priors)
        self._decided_at = time

    def _decide(self, following: RouteNode, priors: TrafficPriors) -> None:
        """Make a child of the root the root, rule out every other route, and learn from the edge that is left."""
        done = self.root
        done.children.remove(following)
        done.discard()
        self.root, done.following, following.parent, self._travel = following, following, None, None
        self.components = normalised([component for component in self.components if component.node.alive], 0.0)
        if not self.sighting.node.alive:
            old = self.sighting
            self.sighting = Sighting(following, 0.0, old.x, old.y, old.speed, old.time)
        self._weigh_routes()
        self.root.gather(self.sighting.node)
        if not done.edge.off_map:
            priors.straying.add(
                1.0 if following.edge.off_map and following.moving > LIFE.real_spell else 0.0, done.moving
            )
        if following.choice != NO_CHOICE:
            _learn_from(done, following, priors)
            if len(self._turns) < PRUNING.most_turns:
                self._turns[done.edge.key, following.choice] = done.priors

    def _weigh_routes(self) -> None:
        _clear(self.root)
        best = self.sighting.node
        for component in self.components:
            component.node.weight += component.weight
            if component.node.weight > best.weight:
                best = component.node
        if not self.components:
            best.weight = 1.0
        self.best = best


def _learn_from(done: RouteNode, following: RouteNode, priors: TrafficPriors) -> None:
    done.priors.count_drive(done.moving, done.braked, done.stopped)
    gap = done.edge.length - done.stood_at
    if done.stopped > 1.0 and abs(gap - done.priors.stop_line.mean()) < LIFE.first_in_line:
        done.priors.stop_line.add(gap, 1.0)
    for choice, turn in enumerate(done.edge.turns or []):
        if turn.is_back and not done.edge.dead_end:
            priors.turning_back.add(1.0 if choice == following.choice else 0.0, done.ratios[choice])
    if following.corner is not None and done.edge.length > LIFE.room_to_brake:
        priors.cruising.add(0.0 if done.braked > 0.5 else 1.0, 1.0)


def _join_starts(components: list[Component], best: RouteNode) -> bool:
    """Put the components whose route differs from the best only in where it began on that route, and tell if any were.

    A vehicle that is first seen at a junction may have come from any side. Once it is through, no scan can say which.
    """
    joined = False
    if best.is_early():
        for component in components:
            node = component.node
            alike = node is not best and node.edge is best.edge and node.is_early()
            if alike and node.is_past_corner(component.s) and best.is_past_corner(component.s):
                component.node, joined = best, True
    return joined


def _reach(best: RouteNode, before: RouteNode, time: float) -> None:
    """Stamp the nodes that the likeliest route has gained."""
    node: RouteNode | None = best
    while node is not None and not before.extends(node):
        node.reached, node = time, node.parent


def _clear(node: RouteNode) -> None:
    node.weight = 0.0
    for child in node.children:
        _clear(child)


def _credit(components: list[Component], seconds: float) -> None:
    """Credit each node with an interval of driving or standing, by its weight."""
    for index, first in enumerate(components):
        node = first.node
        if node.slot >= 0:
            continue
        node.slot = index
        speed = stopped = braking = stood = 0.0
        for later in range(index, len(components)):
            component = components[later]
            if component.node is node:
                speed += component.weight * math.sqrt(
                    component.v * component.v + (component.w * component.w if node.edge.off_map else 0.0)
                )
                stopped += component.weight if component.mode == STOPPED else 0.0
                stood += component.weight * component.s if component.mode == STOPPED else 0.0
                braking += component.weight if component.mode == BRAKING else 0.0
        node.metres += seconds * speed
        node.moving += seconds * (node.weight - stopped)
        # A wait is as long on whichever road it turns out to be, so each plausible one is credited with all of it.
        if stopped > node.weight / 2:
            node.stopped += seconds * stopped / max(node.weight, LIFE.plausible)
            node.stood_at = stood / stopped
        if node.weight > 0.5:
            node.braked = max(node.braked, (stopped + braking) / node.weight)
        node.speed, node.step = speed / node.weight, None
    for component in components:
        component.node.slot = -1
