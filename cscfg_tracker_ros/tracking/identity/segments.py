"""The identity graph as it grows in flight: each track's trail of segments, and the links between them."""

import array
import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.graph.columns import COLUMNS, REPORTED_AS, TIME
from cscfg_tracker_ros.tracking.identity.routes import Visit, visit_of
from cscfg_tracker_ros.tracking.management.track import Track

UNLIKELY: Final = -3.5  # The logarithm of the odds that a trip ends, or begins, where a track drives on.
_COLUMNS: Final[int] = COLUMNS
_TIME: Final[int] = TIME
_KEPT_SECONDS: Final = 500.0  # Of a track's route, for joining it to another.


class Segment:
    """A stretch of one track, from `start` to `end`, on which it is not in doubt which vehicle that follows.

    `birth` and `ending` are the logarithms of the weights of a trip beginning or ending with it. `previous` and
    `following` are its links in the likeliest set. Once it `is_decided`, nothing else can have come before it.
    `number` is its place in the solver, and `vehicle` the id of the one whose undecided path begins with it, or 0.
    A track that begins before the time `waits_until` may yet be linked to it. It `is_left` if it is decided that its
    vehicle went on with another track.
    `facts` and the links that have `lapsed` are kept for segments.jsonl.
    """

    def __init__(self, key: int, number: int, trail: "Trail", start: float, birth: float) -> None:
        self.key = key
        self.number = number
        self.trail = trail
        self.start = self.end = start
        self.birth = birth
        self.ending = 0.0
        self.rows = trail.track.sightings
        self.weighed = 0
        self.is_open = True
        self.is_decided = False
        self.links_in: list[SegmentLink] = []
        self.links_out: list[SegmentLink] = []
        self.lapsed: list[list[object]] = []
        self.previous: SegmentLink | None = None
        self.following: SegmentLink | None = None
        self.is_left = False
        self.waits_until = -math.inf
        self.vehicle = 0
        self.facts: dict[str, object] = {}

    def close(self, time: float) -> None:
        """Take from the track its sightings up to a time."""
        rows, count = self.rows, len(self.rows)
        while count and rows[count - _COLUMNS + _TIME] > time:
            count -= _COLUMNS
        self.rows, self.end, self.is_open, self.weighed = array.array("d", rows[:count]), time, False, -1
        del rows[:count]

    def report_as(self, vehicle: int) -> None:
        """Give the newest sighting the id that its track has got by it."""
        if self.rows:
            self.rows[REPORTED_AS - _COLUMNS] = vehicle

    def path(self) -> "list[SegmentLink]":
        """Return the links from here on, in the likeliest set."""
        links: list[SegmentLink] = []
        link = self.following
        while link is not None:
            links.append(link)
            link = link.after.following
        return links


class SegmentLink:
    """The vehicle of the segment `before` may be that of `after`. `weight` is the logarithm of the odds by its cues.

    It would have `left` the one at (x, y), and `arrived` on the other a `distance` away. `grammar` is added to the
    weight for the turns since. It `is_fixed` once it is decided that it holds.
    """

    def __init__(self, before: Segment, after: Segment, weight: float, x: float, y: float) -> None:
        self.before = before
        self.after = after
        self.weight = weight
        self.x = x
        self.y = y
        self.left = self.arrived = after.start
        self.distance = 0.0
        self.probability = 0.0
        self.grammar = 0.0
        self.is_told = False
        self.is_fixed = False
        self.cues: list[float] = []

    def is_hop(self) -> bool:
        return self.before.trail is not self.after.trail


class Trail:
    """What the graph holds of one confirmed track. `vehicle` is the id at which it is now reported, or 0.

    So many of its segments are `in_window`, and `segment` is the newest.
    """

    def __init__(self, key: int, track: Track) -> None:
        self.key = key
        self.track = track
        self.segment: Segment | None = None
        self.vehicle = 0
        self.in_window = 0
        self.was_of_interest = False
        self._decided: list[Visit] = []
        self._node = track.root

    def end(self) -> None:
        self.segment = None
        self.track.end()

    def route(self) -> list[Visit]:
        """Return the track's likeliest route of the last minutes."""
        self._catch_up()
        return self._decided + [visit_of(node) for node in self.track.best.since(None) if not node.is_start]

    def trim(self, time: float) -> None:
        """Forget the roads that are too old to be joined to another route."""
        self._catch_up()
        while len(self._decided) > 1 and self._decided[1].reached < time - _KEPT_SECONDS:
            node = self._decided.pop(0).node
            if node is not None:
                node.following = None  # Or the track's first node would keep all the others.

    def _catch_up(self) -> None:
        following = self._node.following
        while following is not None:
            if not self._node.is_start:
                self._decided.append(visit_of(self._node))
            self._node, following = following, following.following
