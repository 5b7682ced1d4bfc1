"""The default filter: a VSIMM whose modes are route hypotheses, with the kinematics in closed form.

In each step, the Gaussians of one hypothesis that lie together are mixed into one for each driving mode, and moved on.
Each is then cut where its speed reaches zero, and at every junction and bend that it may have reached. A part beyond a
junction goes to each next road, weighted by the chance of that turn. So every part lies on one straight segment, where
the extended Kalman filter fits it well.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.association import Evidence
from cscfg_tracker_ros.tracking.gaussian import below
from cscfg_tracker_ros.tracking.lanes import ENDLESS, Segment
from cscfg_tracker_ros.tracking.looks import Look
from cscfg_tracker_ros.tracking.motion import Motion
from cscfg_tracker_ros.tracking.parts import CRUISE, MODES, RISING, STOPPED, Part, normalised, scale, total_weight
from cscfg_tracker_ros.tracking.queues import Queues
from cscfg_tracker_ros.tracking.routes import Passage

MOST_ROADS_A_STEP: Final = 30
_ROUTES_A_LANE: Final = 3  # So that old doubts do not crowd out present ones.
_MOST_PARTS: Final = 80  # After a scan.
_MOST_PARTS_ON_THE_WAY: Final = 400  # Between the steps of a long interval.
_FINER: Final = 5.0  # Between scans, parts are kept that are this much lighter than the floor.
_REACH: Final = 3.0  # Standard deviations, within which a Gaussian is cut.
_TOGETHER: Final = 2.5  # Standard deviations, within which two Gaussians are merged,
_ONE_PLACE: Final = 3.0  # and metres beyond those.


class GaussianSumFilter:
    """Predicts and updates the parts of one track. `floor` is the weight below which a part is not worth keeping."""

    def __init__(self, queues: Queues) -> None:
        self.queues = queues

    def predict(self, owner: int, parts: list[Part], motion: Motion, floor: float) -> list[Part]:
        """Return the parts one interval later. Their weights need not sum to one."""
        for step in range(motion.steps):
            moved: list[Part] = []
            for part in self._mix(owner, _fewest(parts, _MOST_PARTS_ON_THE_WAY), motion, floor):
                self._move(owner, part, motion, motion.seconds * (step + 1), floor, moved)
            parts = moved
        placed: list[Part] = []
        for part in parts:
            _cut_at_bends(part, floor, placed)
        return placed

    def update(self, parts: list[Part], evidence: Evidence, look: Look, floor: float) -> list[Part]:
        """Return the sum of the parts as missed, and as seen in each detection, by the chance of each."""
        merged: list[Part] = []
        least = floor * evidence.existence / _FINER
        for link in evidence.links:
            if link.probability > least:
                for index, part in enumerate(link.parts):
                    weight = link.weights[index] * link.share
                    if weight > least:
                        seen = part.copy(weight)
                        look.aim(seen)
                        look.see(seen, link.detection)
                        _merge_into(merged, seen, weight, seen.mode, seen.segment, True)
        for part in parts:
            weight = part.weight * part.chance_of_miss() * evidence.missed_share
            if weight > least:
                look.aim(part)
                look.miss(part)
                _merge_into(merged, part, weight, part.mode, part.segment, True)
        _close(merged)
        for part in merged:
            if part.v < 0.0 and not part.passage.lane.off_map:
                part.v = 0.0  # A lane is only driven forwards.
        return normalised(_fewest(_best_routes(merged), _MOST_PARTS), floor)

    def _mix(self, owner: int, parts: list[Part], motion: Motion, floor: float) -> list[Part]:
        """The IMM's interaction step, within each hypothesis. A mode too light to keep leaves its weight to others."""
        mixed: list[Part] = []
        for part in parts:
            switches, least, kept = motion.switches(part, self.queues.outlook(owner, part)), floor / _FINER, 0.0
            for mode in range(MODES):
                chance = switches.to(mode)
                kept += chance if part.weight * chance > least else 0.0
            if part.mode == STOPPED:  # Had it moved off, it would soon have been seen.
                motion.ended += part.weight * (1.0 - kept)
                kept = 1.0
            for mode in range(MODES):
                weight = part.weight * switches.to(mode)
                if weight > least:
                    _merge_into(mixed, part, weight / kept, mode, None, False)
        _close(mixed)
        return mixed

    def _move(self, owner: int, part: Part, motion: Motion, elapsed: float, floor: float, moved: list[Part]) -> None:
        outlook = self.queues.outlook(owner, part)
        motion.advance(part, outlook)
        if part.mode != STOPPED and not part.passage.lane.off_map and part.v < _REACH * math.sqrt(part.vv):
            weight = part.weight
            if part.mode != RISING:
                halted = part.copy(weight)
                halted.favour(0.0, 0.0, 1.0, 0.0, -ENDLESS, 0.0, 0.0, 0.0)
                if halted.weight > floor / _FINER:
                    motion.halt(halted, outlook)
                    self._cut_at_junction(owner, halted, motion, elapsed, floor, moved, 0)
            part.favour(0.0, 0.0, 1.0, 0.0, 0.0, ENDLESS, 0.0, 0.0)
            if part.mode == RISING:
                part.weight = weight
        self._cut_at_junction(owner, part, motion, elapsed, floor, moved, 0)

    def _cut_at_junction(
        self, owner: int, part: Part, motion: Motion, elapsed: float, floor: float, moved: list[Part], depth: int
    ) -> None:
        """Add to `moved` what stays of a part on its lane, and what reaches each later one."""
        self.queues.outlook(owner, part).keep_order(part, elapsed, motion.seconds)
        end = motion.end_of(part)
        deviation = math.sqrt(abs(part.ss)) + 1e-9
        if part.s + 1.5 * _REACH * deviation > end and depth < MOST_ROADS_A_STEP:
            passing = part.weight * below((part.s - end) / deviation)
            if passing > floor / _FINER:
                beyond = part.copy(part.weight)
                beyond.favour(1.0, 0.0, 0.0, 0.0, end, ENDLESS, 0.0, 0.0)
                part.favour(1.0, 0.0, 0.0, 0.0, -ENDLESS, end, 0.0, 0.0)
                turns = motion.passages.lanes.turns(part.passage.lane)
                for choice, chance in enumerate(motion.turn_chances(beyond)):
                    if passing * chance > floor / _FINER and len(moved) < 4 * _MOST_PARTS_ON_THE_WAY:
                        turned = beyond.copy(passing * chance)
                        motion.take_turn(turned, turns[choice], end)
                        self._cut_at_junction(owner, turned, motion, elapsed, floor, moved, depth + 1)
        if part.weight > floor / _FINER:
            moved.append(part)


def _cut_at_bends(part: Part, floor: float, placed: list[Part]) -> None:
    """Add to `placed` the pieces of a part on single segments."""
    lane, reach = part.passage.lane, _REACH * math.sqrt(abs(part.ss))
    corner = None if part.mode == CRUISE else part.passage.corner
    lower = -ENDLESS
    if corner is not None and part.s - reach < corner.upper:
        if part.s + reach < corner.upper:
            part.segment = corner.segment_at(part.s)
            placed.append(part)
            return
        lower = corner.upper
        piece = _piece(part, -ENDLESS, lower)
        piece.segment = corner.segment_at(piece.s)
        if piece.weight > floor / _FINER:
            placed.append(piece)
    first, last = lane.index_at(max(part.s - reach, lower)), lane.index_at(part.s + reach)
    if first == last and lower == -ENDLESS:
        part.segment = lane.segments[first]
        placed.append(part)
        return
    for index in range(first, last + 1):
        segment = lane.segments[index]
        upper = ENDLESS if index == last else segment.upper
        piece = _piece(part, lower, upper)
        piece.segment = segment
        if piece.weight > floor / _FINER:
            placed.append(piece)
        lower = upper


def _piece(part: Part, lower: float, upper: float) -> Part:
    piece = part.copy(part.weight)
    piece.favour(1.0, 0.0, 0.0, 0.0, lower, upper, 0.0, 0.0)
    return piece


def _merge_into(merged: list[Part], part: Part, weight: float, mode: int, segment: Segment | None, spent: bool) -> None:
    """Add a part to one of its passage and mode that lies with it, on `segment` if that is given, or else append it.

    The parts of one passage are chained through `merged` until `_close`. A `spent` part need not be copied.
    """
    index = part.passage.slot
    while index >= 0:
        other = merged[index]
        if other.mode == mode and (segment is None or other.segment is segment) and _together(part, other):
            other.merge(part, weight)
            return
        index = other.next_in_passage
    added = part if spent else part.copy(weight)
    if mode == STOPPED and part.mode != STOPPED:
        added.waited = 0.0
    added.weight, added.mode, added.next_in_passage = weight, mode, part.passage.slot
    part.passage.slot = len(merged)
    merged.append(added)


def _together(first: Part, second: Part) -> bool:
    apart = abs(first.s - second.s) + abs(first.d - second.d) / 2.0 - _ONE_PLACE
    return apart < 0.0 or apart * apart < _TOGETHER * _TOGETHER * max(first.ss, second.ss)


def _close(merged: list[Part]) -> None:
    for part in merged:
        part.passage.slot = -1


def _best_routes(parts: list[Part]) -> list[Part]:
    """Keep the best few hypotheses that end on each lane."""
    passages: list[Passage] = []
    for part in parts:
        if part.passage.slot < 0:
            part.passage.slot, part.passage.weight = 0, 0.0
            passages.append(part.passage)
        part.passage.weight += part.weight
    for passage in passages:
        for other in passages:
            if other.lane is passage.lane and other.weight > passage.weight:
                passage.slot += 1
    kept = [part for part in parts if part.passage.slot < _ROUTES_A_LANE]
    for passage in passages:
        passage.slot, passage.weight = -1, 0.0
    return kept


def _fewest(parts: list[Part], most: int) -> list[Part]:
    """Keep the heaviest parts, with the weight of all."""
    if len(parts) <= most:
        return parts
    least: float = sorted([part.weight for part in parts])[-most]
    kept = [part for part in parts if part.weight >= least]
    scale(kept, total_weight(parts) / total_weight(kept))
    return kept
