"""Joins one vehicle's route up to a past meeting to the route that another's track has taken since.

Two vehicles that met came to one junction at about one time. The routes are cut there, so that the first leads into
the second by a turn of the map. If there is no such turn, the second follows a gap.
"""

import math
from typing import Final

from cscfg_tracker_ros.records import NO_PARENT, OFF_MAP, Entry, Step
from cscfg_tracker_ros.tracking.identity.claims import Claim
from cscfg_tracker_ros.tracking.identity.vehicle import Identity
from cscfg_tracker_ros.tracking.management.route_tree import GAP, JUNCTION, RouteTrees
from cscfg_tracker_ros.tracking.models.roads import Network

_FURTHEST: Final = 20.0  # s from the meeting, summed over the two roads of a join.
_TURNING_BACK: Final = 10.0  # s that a join by a U-turn counts for.
_SHOWN: Final = {JUNCTION: Entry.JUNCTION, GAP: Entry.GAP}


def splice(own: Identity, other: Identity, when: float, copy: int, trees: RouteTrees) -> Claim | None:
    """Return the claim of a vehicle on another's track, if that has a route. It may have had no route itself."""
    time, track, settled = trees.time, other.home.track, own.last_settled()
    claim = Claim(track, track.stem(), copy)
    head, tail = settled + own.home.drive(own.home.track.stem(), time), other.home.drive(claim.stem, time)
    if not tail:
        return None
    if not settled and own.home.track.first.time > when:
        head = []
    last, first, entry = _cut(head, tail, when, trees.network)
    claim.take_history(own.home, head[len(settled) : last + 1], head[last].id if head else NO_PARENT)
    entered = head[last].entered if head else -math.inf
    for step in tail[first:-1]:
        shown = step.entry if step is not tail[first] or step.entry == Entry.WRONG_WAY else _SHOWN[entry]
        entered = max(entered, step.entered)
        key = trees.new_key() + claim.offset
        claim.append(Step(key, claim.tip, step.road, shown, entered, step.speed, step.stopped))
    if first == len(tail) - 1:
        claim.entry = entry
    elif claim.stem is other.home.stem:
        claim.entry = other.home.entry
    return claim


def _cut(head: list[Step], tail: list[Step], when: float, network: Network) -> tuple[int, int, int]:
    """Return the last step to keep of `head`, the first to take of `tail`, and how that is entered."""
    best, least = (_index_at(head, when), _index_at(tail, when), GAP), _FURTHEST
    for last, before in enumerate(head):
        if before.road != OFF_MAP:
            for turn in network.turns(network.edge(before.road, before.entry == Entry.WRONG_WAY)):
                for first, after in enumerate(tail):
                    if after.road == turn.edge.road and (after.entry == Entry.WRONG_WAY) == turn.edge.wrong_way:
                        cost = _seconds_from(head, last, when) + _seconds_from(tail, first, max(when, tail[0].entered))
                        cost += _TURNING_BACK if turn.is_back else 0.0
                        if cost < least:
                            best, least = (last, first, JUNCTION), cost
    return best


def _index_at(steps: list[Step], time: float) -> int:
    index = len(steps) - 1
    while index > 0 and steps[index].entered > time:
        index -= 1
    return index


def _seconds_from(steps: list[Step], index: int, time: float) -> float:
    """Return how long before a step was entered, or after it was left, a time is."""
    left = steps[index + 1].entered if index + 1 < len(steps) else time
    return max(steps[index].entered - time, time - left, 0.0)
