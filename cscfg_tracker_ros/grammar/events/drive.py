"""One track's route hypotheses as legs, for the rules that ask when and how far each road was driven.

A step says only when its road was entered. So the track's sightings are marked along the road: they tell where it
began, stopped, turned round or has got to. Where there is no mark, the speed is taken to be even. None of this is
worked out until a rule asks for the leg.
"""

import math
from collections import deque
from typing import Any, Final

from cscfg_tracker_ros.grammar.events.legs import Leg, Mark, vertices
from cscfg_tracker_ros.grammar.events.sightings import STANDING, SightingLog
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.stretches import CastMember, Lane, reverse
from cscfg_tracker_ros.records import OFF_MAP, Entry, Label, Step, Tracklet
from cscfg_tracker_ros.roadmap.graph import Point

BACKLOG: Final = 100
"""Settled steps that are kept for the rules that have not yet read them."""

_BESIDE: Final = 30.0  # Metres from a road beyond which the track is not on it. Assumed: a wide street, and noise.
_MARK_EVERY: Final = 3.0  # Metres between two marks: about the error of a track's position.
_AT_JUNCTION: Final = 15.0  # Metres from a road's end within which a turn is at the junction. Assumed: its width.
_MOST_MARKS: Final = 200  # Marks on one step; a limit on memory.
_MOST_LABELS: Final = 20  # Likewise.
_LONGER_STOP: Final = 2.0  # Seconds by which a stop must grow for its road to be read again: the noise of `stopped`.
_TURNING_ROUND: Final = 5.0  # Seconds off the map that may be only a U-turn. Assumed.
_OVERRUN: Final = 1.0  # Seconds after a step's end in which a sighting may still lie on it: the error of `entered`.


class Node:
    """A step in the tree of hypotheses. `cued` is the watchlist's to use.

    `led_by` is its parent's leg as this step ended it, once that is known. So is `start`, how far along its road it
    began, unless it `jumped` there. `latest` is how far along it was last seen, at the time `marked`.
    """

    def __init__(self, step: Step, lane: Lane, parent: "Node | None") -> None:
        self.step = step
        self.lane = lane
        self.parent = parent
        self.depth: int = parent.depth + 1 if parent else 0
        self.settled = False
        self.cued: Any = None
        self.led_by: Leg | None = None
        self.read_stopped = math.nan
        self.start: float | None = None
        self.continues = False
        self.jumped = True
        self.marks: list[Mark] = []
        self.marked = step.entered - 1e-6
        self.latest = math.nan
        self.standing = False


class Drive:
    """The tree of one track. `trunk` holds its latest settled steps, and `driven` the depth of each lane's first.

    `labelled` counts the changes of the vehicle's name or mark.
    """

    def __init__(self, geography: Geography, tracklet: Tracklet) -> None:
        self.tracklet = tracklet
        self.sightings = SightingLog()
        self.trunk: deque[Node] = deque()
        self.driven: dict[Lane, int] = {}
        self.labelled = 0
        self._geography = geography
        self._nodes: dict[int, Node] = {}
        self._settled = 0
        self._hole = 0
        self._refreshed: Tracklet | None = None
        self._labels: deque[tuple[float, Label]] = deque(maxlen=_MOST_LABELS)
        self._entries: dict[Lane, list[float]] = {}
        self._entries_of: Tracklet | None = None
        self._entries_to: Node | None = None
        self._head: tuple[Node, float, Leg] | None = None

    def take(self, tracklet: Tracklet, time: float) -> bool:
        """Take the newest tracklet. Return whether the tree has begun anew, since steps that were missed have come."""
        self.tracklet = tracklet
        self.sightings.add(time, tracklet)
        anew = tracklet.settled_from < self._hole
        if anew:
            self.trunk, self.driven, self._nodes, self._settled, self._hole = deque(), {}, {}, 0, 0
        if tracklet.settled_from + len(tracklet.settled) > self._settled:
            self._settle(tracklet)
        return anew

    def node(self, hypothesis: int) -> Node | None:
        """Return the last step of one of the tracklet's hypotheses."""
        found = self._nodes.get(hypothesis)
        if found is None:
            steps = {step.id: step for step in self.tracklet.open}
            lineage: list[Step] = []
            while hypothesis in steps and hypothesis not in self._nodes:
                lineage.append(steps.pop(hypothesis))
                hypothesis = lineage[-1].parent
            for step in reversed(lineage):
                found = self._grow(step)
        return found

    def likeliest(self) -> Node | None:
        """Return the last step of the likeliest hypothesis that leads to where the track is reported."""
        best, most, hosts = -1, 0.0, self.tracklet.hosts
        for hypothesis, weight in self.tracklet.hypotheses.items():
            if weight > most and hypothesis not in hosts:
                best, most = hypothesis, weight
        return self._nodes.get(best) or self.node(best)

    def heads(self, least: float) -> list[tuple[Node, float]]:
        """Return the last step and the weight of each such hypothesis that has some share of them all."""
        weights = {key: weight for key, weight in self.tracklet.hypotheses.items() if key not in self.tracklet.hosts}
        least = min(least * sum(weights.values()), max(weights.values(), default=0.0))
        return [(node, weight) for key, weight in weights.items() if weight >= least and (node := self.node(key))]

    def entries(self) -> dict[Lane, list[float]]:
        """Return the times at which the likeliest route entered each of its lanes, latest first."""
        if self._entries_of is not self.tracklet:
            head = node = self.likeliest()
            if head is not self._entries_to:
                self._entries = {}
                while node is not None:
                    self._entries.setdefault(node.lane, []).append(node.step.entered)
                    node = node.parent
            self._entries_of, self._entries_to = self.tracklet, head
        return self._entries

    def label(self, time: float, label: Label) -> None:
        """Call the vehicle so from a time on."""
        if label != (self._labels[-1][1] if self._labels else Label()):
            self._labels.append((time, label))
            self.labelled += 1

    def vehicle(self, time: float) -> CastMember:
        """Return who the vehicle was said to be at a time."""
        for since, label in reversed(self._labels):
            if since <= time:
                return CastMember(self.tracklet.track, label.name, label.mark)
        return CastMember(self.tracklet.track)

    def refresh(self) -> None:
        """Give the nodes the tracklet's measures. Those beyond a road whose stop has grown are made anew."""
        tracklet, nodes = self.tracklet, self._nodes
        if tracklet is self._refreshed:
            return
        self._refreshed = tracklet
        stale: set[int] = set()
        for step in tracklet.settled + tracklet.open:
            node = nodes.get(step.id)
            if node is None:
                continue
            if not node.settled and (step.parent in stale or step.road != node.step.road):
                stale.add(step.id)
                del nodes[step.id]
            elif abs(step.stopped - node.read_stopped) > _LONGER_STOP:
                stale.add(step.id)
                node.read_stopped = math.nan
            node.step = step

    def leg_into(self, node: Node) -> Leg:
        """Return the drive along the road before a step's, which must have one."""
        pending: list[tuple[Node, Node]] = []
        earlier = node
        while earlier.led_by is None and earlier.parent is not None:
            if pending and _is_plain_turn(self._geography, earlier.parent, earlier):
                self._begin(earlier.parent, earlier)
                break
            pending.append((earlier.parent, earlier))
            earlier = earlier.parent
        if pending:
            self.refresh()
        for parent, child in reversed(pending):
            self._join(parent, child)
        assert node.led_by is not None
        return node.led_by

    def reach(self, node: Node, time: float) -> float:
        """Return how far along a step's road the vehicle was last seen, or NaN."""
        self._mark(node, time)
        return node.latest

    def leg_so_far(self, node: Node, time: float) -> Leg:
        """Return the drive along a step's road up to now."""
        if self._head is None or self._head[0] is not node or self._head[1] != time:
            self.refresh()
            if node.parent is not None and node.led_by is None:
                self._begin(node.parent, node)
            self._head = node, time, self._leg(node, time, self.reach(node, time), over=False)
        return self._head[2]

    def cut(self) -> None:
        """Forget the oldest settled step."""
        self.leg_into(self.trunk[1])
        self.trunk.popleft()
        self.trunk[0].parent = None
        self.sightings.forget_before(self.trunk[0].step.entered)

    def _settle(self, tracklet: Tracklet) -> None:
        if tracklet.settled_from > self._settled:
            self._hole = tracklet.settled_from
        self.refresh()
        for step in tracklet.settled[max(self._settled - tracklet.settled_from, 0) :]:
            node = self._nodes.get(step.id)
            if node is None or node.depth != (self.trunk[-1].depth + 1 if self.trunk else 0):
                self._nodes = {key: known for key, known in self._nodes.items() if known.settled}
                node = self._grow(step, settled=True)
            if self.trunk and node.parent is not self.trunk[-1]:
                self.trunk.pop()
            node.settled = True
            self.trunk.append(node)
            self.driven.setdefault(node.lane, node.depth)
        self._settled = tracklet.settled_from + len(tracklet.settled)
        nodes = self._nodes
        self._nodes = {step.id: nodes[step.id] for step in tracklet.settled + tracklet.open if step.id in nodes}
        if self.trunk:
            self._nodes[self.trunk[-1].step.id] = self.trunk[-1]

    def _grow(self, step: Step, *, settled: bool = False) -> Node:
        """Add a step after its parent. Steps that were missed are passed over."""
        on_map = 0 <= step.road < len(self._geography.start)
        lane = (step.road, step.entry == Entry.WRONG_WAY) if on_map else (OFF_MAP, False)
        parent = None if settled else self._nodes.get(step.parent)
        parent = parent or (self.trunk[-1] if self.trunk else None)
        node = self._nodes[step.id] = Node(step, lane, parent)
        # A tracker that lags behind a quick U-turn leaves the map for a moment. That is no part of the drive.
        if on_map and parent and parent.lane[0] < 0 and step.entered - parent.step.entered <= _TURNING_ROUND:
            before = parent.parent
            node.parent = before if before and before.lane == reverse(self._geography, lane) else parent
        return node

    def _begin(self, parent: Node, node: Node) -> None:
        """Find where on its road a step began. After a turn at a junction, that needs no look at the road before."""
        if _is_plain_turn(self._geography, parent, node):
            node.start, node.jumped = 0.0, False
        else:
            self.leg_into(node)

    def _join(self, parent: Node, node: Node) -> None:
        """End the parent's leg as the node's step says that it ended, and begin the node's there."""
        geography, entry, until = self._geography, node.step.entry, node.step.entered
        self._mark(parent, until + _OVERRUN)
        on_map = min(parent.lane[0], node.lane[0]) >= 0
        turned = on_map and entry != Entry.JUNCTION and node.lane == reverse(geography, parent.lane)
        resumed = on_map and entry == Entry.GAP and node.lane == parent.lane
        reach = parent.marks[-1].along if parent.marks and entry != Entry.GAP else parent.latest
        if turned and entry == Entry.WRONG_WAY:  # That entry does not say whether the turn was made at the junction.
            turned = reach < geography.lengths[parent.lane[0]] - _AT_JUNCTION
        joined = on_map and not turned and vertices(geography, parent.lane)[1] == vertices(geography, node.lane)[0]
        leg = self._leg(parent, until, geography.lengths[parent.lane[0]] if joined else reach, over=True)
        end = leg.marks[-1].along
        node.start = 0.0 if joined else geography.lengths[node.lane[0]] - end if turned else end if resumed else None
        node.led_by, node.continues, node.jumped = leg._replace(cut=not joined), resumed, node.start is None
        parent.read_stopped = parent.step.stopped

    def _leg(self, node: Node, until: float, end: float, *, over: bool) -> Leg:
        """Return a node's drive up to a time, and to a place along its road unless that is NaN.

        If the drive is `over` then, a stop that lasts until that time is left to the next.
        """
        step, road, seen = node.step, node.lane[0], self.sightings
        length = self._geography.lengths[road] if road >= 0 else math.inf
        seconds, speed = _plain(until - step.entered), _plain(step.speed)
        stopped = max(_plain(step.stopped), seen.stood(step.entered, until))
        driven, start = speed * max(seconds - stopped, 0.0), node.start
        if start is None and node.marks:
            start = max(node.marks[0].along - speed * max(node.marks[0].seconds - node.marks[0].stopped, 0.0), 0.0)
        elif start is None:
            start = 0.0 if road < 0 else max((length if math.isnan(end) else end) - driven, 0.0)
        end = max(min(start + driven, length) if math.isnan(end) else end, start)
        between = [m for m in node.marks if start <= m.along <= end and m.seconds <= seconds and m.stopped <= stopped]
        marks = [Mark(start, 0.0, 0.0), *between, Mark(end, seconds, stopped)]
        own = [stop for stop in seen.stops if step.entered <= stop.last and not (over and stop.last >= until)]
        halts = [(self._along(node, stop.position), stop.last - stop.first) for stop in own]
        return Leg(node.lane, marks, {"speed": speed}, node.continues, node.jumped, False, halts, step.entered)

    def _along(self, node: Node, position: Point) -> float:
        """Return how far along a node's road, or its drive off the map, a position is."""
        road, wrong_way = node.lane
        if road < 0:
            return min(node.marks, key=lambda mark: math.dist(mark.position, position)).along if node.marks else 0.0
        along = self._geography.project(road, *position)[0]
        return self._geography.lengths[road] - along if wrong_way else along

    def _mark(self, node: Node, until: float) -> None:
        seen = self.sightings
        (road, wrong_way), marks, entered = node.lane, node.marks, node.step.entered
        has_stood = bool(seen.stops) and seen.stops[-1].last > entered
        for time, position, speed in seen.between(node.marked, until):
            node.marked = time
            if marks and node.standing and speed < STANDING:
                along, position = marks[-1].along, marks[-1].position
            elif road < 0:
                along = node.latest = marks[-1].along + math.dist(marks[-1].position, position) if marks else 0.0
            else:
                along, aside = self._geography.project(road, *position)
                if aside > _BESIDE:
                    continue
                along = node.latest = self._geography.lengths[road] - along if wrong_way else along
            node.standing = speed < STANDING
            mark = Mark(along, _plain(time - entered), seen.stood(entered, time) if has_stood else 0.0, position)
            if marks and along == marks[-1].along:
                # A stop has a mark for its start and one for its end.
                marks[len(marks) - (len(marks) > 1 and marks[-2].along == along) :] = [mark]
            elif not marks or along >= marks[-1].along + _MARK_EVERY:
                marks.append(mark)
            if len(marks) > _MOST_MARKS:
                del marks[1 : _MOST_MARKS // 2 : 2]


def _is_plain_turn(geography: Geography, parent: Node, node: Node) -> bool:
    """Tell whether a step begins at its road's start, whatever the drive before it was like."""
    if node.step.entry != Entry.JUNCTION or min(parent.lane[0], node.lane[0]) < 0:
        return False
    return vertices(geography, parent.lane)[1] == vertices(geography, node.lane)[0]


def _plain(value: float) -> float:
    return value if 0 < value < math.inf else 0.0
