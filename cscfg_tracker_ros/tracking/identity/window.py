"""The part of the graph that is still open to doubt. It is solved again and again, and what grows old is decided."""

import math
from typing import Final

import numpy as np

from cscfg_tracker_ros.tracking.identity.graph.columns import COLUMNS
from cscfg_tracker_ros.tracking.identity.graph.lines import line_of, packed
from cscfg_tracker_ros.tracking.identity.graph.solver import Solver
from cscfg_tracker_ros.tracking.identity.graph.traits import evidence
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights
from cscfg_tracker_ros.tracking.identity.segments import UNLIKELY, Segment, SegmentLink, Trail

_OPEN_SECONDS: Final = 120.0  # Most drivers have shown their pace by then, even after a wait at lights.
_ROUNDS: Final = 2  # Of the solver, each time. It goes on from where it was.
_STEADYING: Final = 0.25  # Added to the weight of each link that is in force, so that ids do not flicker.


class Window:
    """Cuts tracks into segments, and links them. `lines` gathers what segments.jsonl is to say of that."""

    def __init__(self, weights: Weights, first_key: int) -> None:
        self.links: list[SegmentLink] = []
        self.lines: list[str] = []
        self._weights = weights
        self._segments: list[Segment] = []
        self._solver = Solver()
        self._key = first_key
        self._numbers = 0
        self._free: list[int] = []
        self._begun: list[int] = []

    def next_key(self) -> int:
        return self._key + 1

    def begin(self, trail: Trail, time: float, birth: float) -> Segment:
        """Open a segment on a track that has none open."""
        if not self._free:
            self._free.append(self._numbers)
            self._numbers += 1
        self._key += 1
        segment = trail.segment = Segment(self._key, self._free.pop(), trail, time, birth)
        trail.in_window += 1
        self._segments.append(segment)
        self._begun.append(segment.number)
        return segment

    def cut(self, trail: Trail, time: float, x: float, y: float) -> SegmentLink:
        """Close a track's segment as at a time, and return the link to its next, which is in force."""
        before = trail.segment
        assert before is not None
        before.ending = UNLIKELY
        self.close(before, max(time, before.start))
        link = self.link(before, self.begin(trail, before.end, UNLIKELY), 0.0, x, y)
        link.probability, before.following, link.after.previous = 1.0, link, link
        return link

    def link(self, before: Segment, after: Segment, weight: float, x: float, y: float) -> SegmentLink:
        link = SegmentLink(before, after, weight, x, y)
        before.links_out.append(link)
        after.links_in.append(link)
        self.links.append(link)
        return link

    def close(self, segment: Segment, time: float) -> None:
        segment.close(time)
        trail = segment.trail
        trail.trim(time)
        facts: dict[str, object] = {"track": trail.key, "start": segment.start, "end": time, **segment.facts}
        facts |= {"birth": segment.birth, "ending": segment.ending, "links": self._described(segment)}
        self.lines.append(line_of(segment.key, facts | {"rows": packed(segment.rows)}))

    def amend(self, segment: Segment, facts: dict[str, object]) -> None:
        """Note what has since been learnt of a segment's two ends. What it holds never changes."""
        if segment.is_open:
            segment.facts |= facts
        else:
            self.lines.append(line_of(segment.key, facts))

    def solve(self) -> bool:
        """Weigh every link again, and tell whether the likeliest set has changed."""
        links = self.links
        if not links:
            return False
        self._weigh_traits()
        before = np.array([link.before.number for link in links])
        after = np.array([link.after.number for link in links])
        weights = np.array([link.weight + link.grammar - link.before.ending - link.after.birth for link in links])
        gaps = np.array([link.arrived - link.left for link in links])
        in_force = np.array([link.before.following is link for link in links])
        solution = self._solver.solve(before, after, weights, gaps, _ROUNDS, _STEADYING * in_force)
        probabilities: list[float] = solution.probabilities.tolist()
        for index, link in enumerate(links):
            link.probability = probabilities[index]
        dropped: list[int] = np.flatnonzero(in_force & ~solution.chosen).tolist()
        taken: list[int] = np.flatnonzero(solution.chosen & ~in_force).tolist()
        for index in dropped:
            links[index].before.following = links[index].after.previous = None
        for index in taken:
            links[index].before.following = links[index].after.previous = links[index]
        return len(dropped) + len(taken) > 0

    def heads(self) -> list[Segment]:
        """Return the segments at which the likeliest paths enter the window, or begin in it."""
        return [segment for segment in self._segments if segment.previous is None]

    def decide(self, time: float) -> list[SegmentLink]:
        """Fix what came before each segment that is old, or that is in no doubt. Return those links, in order."""
        fixed: list[SegmentLink] = []
        for segment in self._segments:
            previous = segment.previous
            if segment.is_decided or (previous is not None and not previous.before.is_decided):
                continue
            if time - segment.start > _OPEN_SECONDS or _is_sure(segment, time):
                if any(link.grammar != 0.0 for link in segment.links_in):
                    self.amend(segment, {"links": self._described(segment)})
                segment.is_decided = True
                for link in segment.links_in + ([] if previous is None else previous.before.links_out):
                    self._remove(link)
                if previous is not None:
                    previous.before.waits_until, previous.before.is_left = -math.inf, previous.is_hop()
                    previous.is_fixed = True
                    fixed.append(previous)
        self.links = [link for link in self.links if link in link.after.links_in]
        return fixed

    def take_spent(self, time: float) -> list[Segment]:
        """Remove and return the segments that no link leads to or from, or ever will."""
        spent: list[Segment] = []
        kept: list[Segment] = []
        for segment in self._segments:
            done = segment.is_decided and not segment.is_open and not segment.links_out
            (spent if done and time > segment.waits_until else kept).append(segment)
        self._segments = kept
        for segment in spent:
            self._free.append(segment.number)
            segment.trail.in_window -= 1
        return spent

    def _remove(self, link: SegmentLink) -> None:
        if link in link.after.links_in:
            if link.grammar != 0.0 and not link.after.is_decided:
                self.amend(link.after, {"links": self._described(link.after)})
            link.after.links_in.remove(link)
            link.after.lapsed.append(self._describe(link))
            link.before.links_out.remove(link)
            if link.before.following is link:
                link.before.following = link.after.previous = None

    def _described(self, segment: Segment) -> list[list[object]]:
        return segment.lapsed + [self._describe(link) for link in segment.links_in]

    def _describe(self, link: SegmentLink) -> list[object]:
        described: list[object] = [link.before.key, link.weight, link.grammar, link.left, link.x, link.y]
        return [*described, link.cues] if self._weights.keep_cues else described

    def _weigh_traits(self) -> None:
        if self._begun:
            self._solver.begin(np.array(self._begun))
            self._begun = []
        news = [each for each in self._segments if each.weighed != len(each.rows) and (each.links_in or each.links_out)]
        for segment in news:
            segment.weighed = len(segment.rows)
        rows = np.frombuffer(b"".join([segment.rows.tobytes() for segment in news])).reshape(-1, COLUMNS)
        sizes = np.array([segment.weighed for segment in news], np.intp) // COLUMNS
        likelihoods, kept = evidence(rows, sizes, self._weights)
        self._solver.weigh(np.array([segment.number for segment in news], np.intp), likelihoods, kept)


def _is_sure(segment: Segment, time: float) -> bool:
    """Tell whether a segment begins a trip or merely goes on with one, and no other link could change that."""
    previous = segment.previous
    if previous is None:
        return not segment.links_in
    alone = len(segment.links_in) == 1 and len(previous.before.links_out) == 1
    return alone and previous.probability > 0.99 and (previous.is_hop() or time > previous.before.waits_until)
