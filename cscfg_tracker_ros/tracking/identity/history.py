"""A history is one path through the graph, as the route that a vehicle would have driven if that path is its own."""

from typing import Final

from cscfg_tracker_ros.records import NO_PARENT, RoadPrediction, Step
from cscfg_tracker_ros.tracking.identity.routes import Visit, joined, visit_of
from cscfg_tracker_ros.tracking.identity.segments import SegmentLink, Trail
from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION, RouteNode, RouteTrees, shown_entry

_WORTH_TELLING: Final = 1e-3  # A lighter hypothesis is not sent.
_NO_PARENT: Final[int] = NO_PARENT


class Steps:
    """Gives ids to one vehicle's steps, and keeps the prediction for each. Its histories share ids until they part.

    `settled` is the last road that none of them can change, and `tip` its id.
    """

    def __init__(self, vehicle: int, trees: RouteTrees) -> None:
        self.vehicle = vehicle
        self.trees = trees
        self.settled: list[Visit] = []
        self.tip = _NO_PARENT
        self.nodes: dict[int, RouteNode] = {}
        self.predictions: dict[int, RoadPrediction] = {}
        self._ids: dict[tuple[int, int, int], int] = {}

    def id_of(self, parent: int, node: RouteNode | None, edge: int, entry: int) -> int:
        name = (parent, -2 - edge if node is None else node.key, entry)
        key = self._ids.get(name)
        if key is None:
            key = self._ids[name] = self.trees.new_key()
            if node is not None:
                self.nodes[key] = node
        return key

    def make(self, parent: int, visit: Visit) -> Step:
        key, entry = self.id_of(parent, visit.node, visit.edge.key, visit.entry), shown_entry(visit.edge, visit.entry)
        return Step(key, parent, visit.edge.road, entry, visit.entered, visit.speed, visit.stopped)

    def settle(self, visit: Visit, step: Step) -> None:
        """Move on by one road, and forget all that does not follow it."""
        self.settled, self.tip = [visit], step[0]
        live = {self.tip}
        for name, key in self._ids.items():
            if name[0] in live:
                live.add(key)
        self.keep(live)

    def keep(self, live: set[int]) -> None:
        self._ids = {name: key for name, key in self._ids.items() if key in live}
        self.nodes = {key: node for key, node in self.nodes.items() if key in live}
        self.predictions = {key: known for key, known in self.predictions.items() if key in live}

    def __len__(self) -> int:
        return len(self._ids)


class History:
    """The `visits` after the settled route, with their `steps`, and then all that grows from a `stem` of a track.

    `hops` are the undecided links by which it changes tracks. It was made at the time `made`.
    """

    def __init__(self, names: Steps, trail: Trail) -> None:
        self.trail = trail
        self.hops: list[SegmentLink] = []
        self.visits: list[Visit] = []
        self.steps: list[Step] = []
        self.stem = trail.track.root
        self.made = names.trees.time
        self._names = names
        self._onto: Visit | None = None
        self._join = (0.0, 0.0, 0.0)

    def begin_at(self, time: float) -> None:
        """Begin on a track that has followed another vehicle until a time."""
        self._take([], self.trail, time, time, 0.0)

    def along(self, hops: list[SegmentLink]) -> "History":
        """Return the history that takes other hops."""
        other, same = History(self._names, self.trail), 0
        own = self._open_hops()
        while same < min(len(own), len(hops)) and own[same] is hops[same]:
            same += 1
        other.hops, route = hops, self.route()
        if same < len(own) and (same == len(hops) or own[same].before.key < hops[same].before.key):
            route = other._take(route, own[same].before.trail, own[same].left, own[same].left, 0.0)
        for hop in hops[same:]:
            route = other._take(route, hop.after.trail, hop.left, hop.arrived, hop.distance)
        return other

    def takes(self, hops: list[SegmentLink]) -> bool:
        return self._open_hops() == hops

    def parted_from(self, other: "History") -> list[float]:
        """Return the times of the hops that only one of two histories takes."""
        own, others = self._open_hops(), other._open_hops()
        return [hop.arrived for hop in own + others if (hop in own) != (hop in others)]

    def follow(self) -> bool:
        """Move on as the track decides its route. If that has turned from the stem, join it again, and say so."""
        track, following = self.trail.track, self.stem.following
        while following is not None:
            if not self.stem.is_start:
                self._append(self._stem_visit())
            self.stem, self._onto, following = following, None, following.following
        if self.stem is track.root or track.best.extends(self.stem):
            return False
        left, arrived, distance = self._join
        self._take(self._names.settled + self.visits + [self._stem_visit()], self.trail, left, arrived, distance)
        return True

    def route(self) -> list[Visit]:
        """Return the likeliest route, from the last settled road."""
        route = self._names.settled + self.visits
        for node in self.trail.track.best.since(self.stem):
            if not node.is_start:
                route.append(self._stem_visit() if node is self.stem else visit_of(node))
        return route

    def turns(self) -> list[tuple[float, float, float]]:
        """Return the time of each predicted turn, its chance for this vehicle over that for any, and how sure it is."""
        names, route, found = self._names, self.route(), []
        key = names.tip
        for index in range(len(names.settled), len(route)):
            visit, prediction = route[index], names.predictions.get(key)
            if index and prediction is not None and visit.entry == JUNCTION and not visit.edge.wrong_way:
                for turn in route[index - 1].edge.turns or []:
                    if turn.edge is visit.edge:
                        chance = dict(zip(prediction.roads, prediction.probabilities)).get(visit.edge.road, 0.0)  # noqa: B905
                        sureness = 1.0 if visit.node is None or visit.node.following else min(visit.node.support, 1.0)
                        found.append(
                            (visit.reached, chance / (turn.ratio + 1e-9) if 0 <= chance <= 1 else 1.0, sureness)
                        )
            key = names.id_of(key, visit.node, visit.edge.key, visit.entry)
        return found

    def tell(self, share: float, steps: list[Step], weights: dict[int, float]) -> None:
        """Add the open steps, parents first, and the hypotheses with `share` of the weight."""
        steps += self.steps
        self._tell(self.stem, self._tip(), share / (self.stem.support + 1e-300), steps, weights)

    def expect_all(self) -> None:
        """Weigh the track's turns by the predictions for this history."""
        self._expect(self.stem, self._tip())

    def holds(self, node: RouteNode, key: int) -> bool:
        """Tell whether an id is that of a node in this history."""
        if not (node.alive and node.extends(self.stem)):
            return False
        tip = self._tip()
        for each in node.since(self.stem):
            if not each.is_start:
                tip = self._id(each, tip)
        return tip == key

    def _open_hops(self) -> list[SegmentLink]:
        return [hop for hop in self.hops if not hop.is_fixed]

    def _take(self, head: list[Visit], trail: Trail, left: float, arrived: float, distance: float) -> list[Visit]:
        """Go on from a route along a track's, and return the whole."""
        names, tail = self._names, trail.route()
        fixed = len(names.settled) if head else 0
        route, first = joined(head, fixed, tail, left, arrived, distance, names.trees.network)
        self.trail, self._join, self.visits, self.steps = trail, (left, arrived, distance), [], []
        for visit in route[fixed:first]:
            self._append(visit)
        stem = route[first].node
        assert stem is not None
        self.stem, self._onto = stem, route[first]
        self.follow()
        return route

    def _stem_visit(self) -> Visit:
        visit, onto = visit_of(self.stem), self._onto
        if onto is None:
            return visit
        return visit.entered_by(onto.entry, onto.entered, onto.reached, max(onto.stopped, visit.stopped))

    def _append(self, visit: Visit) -> None:
        self.steps.append(self._names.make(self._tip(), visit))
        self.visits.append(visit)

    def _tip(self) -> int:
        return self.steps[-1][0] if self.steps else self._names.tip

    def _id(self, node: RouteNode, parent: int) -> int:
        onto = self._onto
        entry = onto.entry if onto is not None and node is self.stem else node.entry
        return self._names.id_of(parent, node, node.edge.key, entry)

    def _tell(self, node: RouteNode, parent: int, scale: float, steps: list[Step], weights: dict[int, float]) -> None:
        key = parent
        if not node.is_start:
            step = self._step(node, parent)
            key = step[0]
            steps.append(step)
            if node.weight * scale >= _WORTH_TELLING or node is self.trail.track.best:
                weights[key] = node.weight * scale
        for child in node.children:
            if child.support * scale >= _WORTH_TELLING or self.trail.track.best.extends(child):
                self._tell(child, key, scale, steps, weights)

    def _step(self, node: RouteNode, parent: int) -> Step:
        """Return a node's step. The node keeps the last that was made of it, until its drive goes on."""
        names, step = self._names, node.step
        if not node.is_told:
            node.is_told, node.entered = True, names.trees.time
        if node is self.stem and self._onto is not None:
            return names.make(parent, self._stem_visit())
        if step is None or step[1] != parent or node.told_of != names.vehicle:
            entry, speed = shown_entry(node.edge, node.entry), node.mean_speed() or self.trail.track.sighting.speed
            step = Step(self._id(node, parent), parent, node.edge.road, entry, node.entered, speed, node.stopped)
            node.step, node.told_of = step, names.vehicle
        return step

    def _expect(self, node: RouteNode, parent: int) -> None:
        key = parent
        if not node.is_start:
            key = self._id(node, parent)
            prediction = self._names.predictions.get(key)
            chances, unusual = (
                (node.ratios, 0.0) if prediction is None else self._names.trees.expected(node, prediction)
            )
            self.trail.track.expect(node, chances, unusual)
        for child in node.children:
            self._expect(child, key)
