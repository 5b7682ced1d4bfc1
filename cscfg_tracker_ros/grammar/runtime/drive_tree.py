"""Follows one track's route hypotheses for the classes of language 2, which ask when and how far a road was driven.

A step says only when its road was entered. So the track's positions are marked along the road of each hypothesis.
They tell where it began, stopped, turned round or has got to. Where there is no mark, the speed is taken to be even.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Final, NamedTuple

import shapely

from cscfg_tracker_ros.grammar.events.legs import Leg, Mark, vertices
from cscfg_tracker_ros.grammar.events.matcher import Matcher, RuleWatch
from cscfg_tracker_ros.grammar.language.stretches import Lane, reverse
from cscfg_tracker_ros.grammar.runtime.sharing import NO_HOSTS, Hosts, claim_of
from cscfg_tracker_ros.records import OFF_MAP, Entry, Step, Tracklet
from cscfg_tracker_ros.roadmap.graph import Point

_LOOK_EVERY: Final = 0.9  # Seconds between two looks at a step that is being driven: every scan at 1 Hz.
_BESIDE: Final = 30.0  # Metres from a road beyond which the track is not on it. Assumed: a wide street, and noise.
_MARK_EVERY: Final = 3.0  # Metres between two marks: about the error of a track's position.
_AT_JUNCTION: Final = 15.0  # Metres from a road's end within which a turn is at the junction. Assumed: its width.
_MOST_MARKS: Final = 200  # Marks on one step; a limit on memory.
_MOST_STOPS: Final = 100  # The latest stops of a track; a limit on memory.
_STANDING: Final = 0.5  # m/s. A slower track only wanders with its noise. Assumed.
_LONGER_STOP: Final = 2.0  # Seconds by which a stop must grow for its road to be read again: the noise of `stopped`.
_SAME_STOP: Final = 10.0  # Metres within which two stops in a row are one. Assumed: the wander of a standing track.
_LEFT_STOP: Final = 30.0  # Metres from a stop beyond which a vehicle has left, even if it comes back. Assumed.

Watches = tuple[RuleWatch, ...]


class _Halt(NamedTuple):
    """The first and the last time at which a track stood, and where it last did."""

    first: float
    last: float
    position: Point


class _Node:
    """A step. `before` are the watches at its start, made from the watches and the stop of its parent in `source`.

    `start` is how far along its road it began, if that is known, and `latest` how far it was last seen. `head` are the
    watches with the vehicle still on it, as they were at the time `looked`, each with its number of stretches.
    """

    def __init__(self, step: Step, lane: Lane, before: Watches) -> None:
        self.step, self.lane, self.before = step, lane, before
        self.source: tuple[Watches, float] | None = None
        self.start: float | None = None
        self.continues, self.jumped = False, True
        self.marks: list[Mark] = []
        self.latest = math.nan
        self.standing = False
        self.head: list[tuple[int, RuleWatch]] = []
        self.looked = -math.inf
        self.closed: tuple[Watches, Leg, Watches] | None = None


class DriveTree:
    """The watches of one track's hypotheses, one for each matcher."""

    def __init__(self, matchers: Sequence[Matcher], measure: Callable[[Step], Mapping[str, float]]) -> None:
        self._matchers, self._measure = matchers, measure
        self._geography = matchers[0].pattern.geography
        self._nodes: dict[int, _Node] = {}
        self._trunk: _Node | None = None
        self._stops: deque[_Halt] = deque(maxlen=_MOST_STOPS)
        self._still_there = False

    def follow(
        self, tracklet: Tracklet, time: float, hypotheses: Sequence[int], hosts: Hosts = NO_HOSTS
    ) -> list[Watches]:
        """Return the watches of some of a tracklet's hypotheses. One on another's drive is where its host is."""
        self._note_stop(tracklet, time)
        steps = {step.id: step for step in (*tracklet.settled, *tracklet.open)}
        current: dict[int, _Node] = {}
        found = []
        for hypothesis in hypotheses:
            lineage: list[Step] = []
            key = hypothesis
            while key in steps and key not in current and len(lineage) < len(steps):
                lineage.append(steps[key])
                key = steps[key].parent
            for step in reversed(lineage):
                current[step.id] = self._node(step)
            seen = hosts.get(claim_of(hypothesis), tracklet)
            found.append(self._look(current[hypothesis], seen, time) if hypothesis in current else ())
        if tracklet.settled:
            self._trunk = current.get(tracklet.settled[-1].id, self._trunk)
        if len(self._nodes) > len(steps):
            self._nodes = {key: node for key, node in self._nodes.items() if key in steps}
        return found

    def _note_stop(self, tracklet: Tracklet, time: float) -> None:
        """Time stops by the track itself, since the steps share one out between the roads at a junction."""
        moved = math.dist(self._stops[-1].position, tracklet.position) if self._still_there else math.inf
        self._still_there = moved <= _LEFT_STOP
        if math.hypot(*tracklet.velocity) < _STANDING and math.isfinite(sum(tracklet.position)):
            self._stops.append(_Halt(self._stops.pop().first if moved <= _SAME_STOP else time, time, tracklet.position))
            self._still_there = True

    def _node(self, step: Step) -> _Node:
        """Return a step's node, brought up to date with its parent's. Missed steps are passed over."""
        node, parent = self._nodes.get(step.id), self._nodes.get(step.parent)
        if node is None:
            on_map = 0 <= step.road < len(self._geography.start)
            lane = (step.road, step.entry == Entry.WRONG_WAY) if on_map else (OFF_MAP, False)
            node = self._nodes[step.id] = _Node(step, lane, tuple(m.begin(step.entered) for m in self._matchers))
            if parent is None and self._trunk and self._trunk.step.entered < step.entered:
                parent = self._trunk
        node.step = step
        if parent is not None and parent is not node:
            source = node.source
            if not source or source[0] is not parent.before or abs(parent.step.stopped - source[1]) > _LONGER_STOP:
                self._join(parent, node)
        return node

    def _join(self, parent: _Node, node: _Node) -> None:
        """End the parent's leg as the node's step says that it ended, and begin the node's there."""
        geography, entry = self._geography, node.step.entry
        on_map = min(parent.lane[0], node.lane[0]) >= 0
        turned = on_map and entry != Entry.JUNCTION and node.lane == reverse(geography, parent.lane)
        resumed = on_map and entry == Entry.GAP and node.lane == parent.lane
        reach = parent.marks[-1].along if parent.marks and entry != Entry.GAP else parent.latest
        if turned and entry == Entry.WRONG_WAY:  # That entry does not say whether the turn was made at the junction.
            turned = reach < geography.lengths[parent.lane[0]] - _AT_JUNCTION
        joined = on_map and not turned and vertices(geography, parent.lane)[1] == vertices(geography, node.lane)[0]
        leg = self._leg(parent, node.step.entered, geography.lengths[parent.lane[0]] if joined else reach, over=True)
        leg, end = leg._replace(cut=not joined), leg.marks[-1].along
        node.start = 0.0 if joined else geography.lengths[node.lane[0]] - end if turned else end if resumed else None
        node.continues, node.jumped = resumed, node.start is None
        closed = parent.closed
        if not closed or closed[0] is not parent.before or closed[1] != leg:
            watches = tuple([m.drive(watch, leg) for m, watch in zip(self._matchers, parent.before, strict=True)])
            closed = parent.closed = parent.before, leg, watches
        node.before, node.source, node.head = closed[2], (parent.before, parent.step.stopped), []

    def _leg(self, node: _Node, until: float, end: float, *, over: bool = False) -> Leg:
        """Return a node's drive up to a time, and to a place along its road unless that is NaN.

        If the drive is `over` then, a stop that lasts until that time is left to the next.
        """
        step, road = node.step, node.lane[0]
        length = self._geography.lengths[road] if road >= 0 else math.inf
        seconds, stopped, speed = _plain(until - step.entered), self._stood(step, until), _plain(step.speed)
        driven, start = speed * max(seconds - stopped, 0.0), node.start
        if start is None and node.marks:
            start = max(node.marks[0].along - speed * max(node.marks[0].seconds - node.marks[0].stopped, 0.0), 0.0)
        elif start is None:
            start = 0.0 if road < 0 else max((length if math.isnan(end) else end) - driven, 0.0)
        end = max(min(start + driven, length) if math.isnan(end) else end, start)
        between = [m for m in node.marks if start <= m.along <= end and m.seconds <= seconds and m.stopped <= stopped]
        marks = Mark(start, 0.0, 0.0), *between, Mark(end, seconds, stopped)
        own = [stop for stop in self._stops if step.entered <= stop.last and not (over and stop.last >= until)]
        halts = [(self._along(node, stop.position), stop.last - stop.first) for stop in own]
        return Leg(node.lane, marks, {**self._measure(step), "speed": speed}, node.continues, node.jumped, halts=halts)

    def _stood(self, step: Step, until: float) -> float:
        """Return the seconds stood on a step up to a time, also while another route was likelier."""
        stood = sum([max(min(last, until) - max(first, step.entered), 0.0) for first, last, _ in self._stops])
        return max(_plain(step.stopped), stood)

    def _along(self, node: _Node, position: Point) -> float:
        """Return how far along a node's road, or its drive off the map, a position is."""
        road, wrong_way = node.lane
        if road < 0:
            return min(node.marks, key=lambda mark: math.dist(mark.position, position)).along if node.marks else 0.0
        along: float = self._geography.line(road).project(shapely.Point(position))
        return self._geography.lengths[road] - along if wrong_way else along

    def _look(self, node: _Node, tracklet: Tracklet, time: float) -> Watches:
        if not node.head or abs(time - node.looked) >= _LOOK_EVERY or tracklet.ended:
            self._mark(node, tracklet, time)
            leg, head = self._leg(node, time, node.latest), []
            for index, (matcher, before) in enumerate(zip(self._matchers, node.before, strict=True)):
                stretches = [] if before.met else matcher.cutter.stretches(leg, before.last)
                if tracklet.ended:
                    head.append((len(stretches), matcher.drive(before, leg)))
                elif node.head and node.head[index][0] == len(stretches) and not matcher.gradual and node.lane[0] >= 0:
                    head.append(node.head[index])
                else:
                    head.append((len(stretches), matcher.so_far(before, stretches)))
            node.head, node.looked = head, time
        return tuple([watch for _, watch in node.head])

    def _mark(self, node: _Node, tracklet: Tracklet, time: float) -> None:
        road, position, marks = node.lane[0], tracklet.position, node.marks
        if not math.isfinite(sum(position)):
            return
        if road >= 0:
            if self._geography.line(road).distance(shapely.Point(position)) > _BESIDE:
                return
            along = self._along(node, position)
        else:
            along = marks[-1].along + math.dist(marks[-1].position, position) if marks else 0.0
        stood, node.standing = node.standing, math.hypot(*tracklet.velocity) < _STANDING
        if marks and stood and node.standing:
            along, position = marks[-1].along, marks[-1].position
        else:
            node.latest = along
        mark = Mark(along, _plain(time - node.step.entered), self._stood(node.step, time), position)
        if marks and along == marks[-1].along:
            # A stop has a mark for its start and one for its end.
            marks[len(marks) - (len(marks) > 1 and marks[-2].along == along) :] = [mark]
        elif not marks or along >= marks[-1].along + _MARK_EVERY:
            marks.append(mark)
        if len(marks) > _MOST_MARKS:
            del marks[1 : _MOST_MARKS // 2 : 2]


def _plain(value: float) -> float:
    return value if 0 < value < math.inf else 0.0
