"""The default filter: a VSIMM whose modes are route hypotheses, with the kinematics in closed form.

In each step, the Gaussians of one hypothesis that lie together are mixed into one for each driving mode, and moved on.
Each is then cut where its speed reaches zero, and at every junction and bend that it may have reached. A component
beyond a junction goes to each next road, weighted by the chance of that turn. So every component lies on one straight
piece, where the extended Kalman filter fits it well.
"""

import math

from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.filters.gaussian import below
from cscfg_tracker_ros.tracking.filters.mixture import (
    CRUISE,
    MODES,
    RISING,
    STOPPED,
    Component,
    normalised,
    scale,
    total_weight,
)
from cscfg_tracker_ros.tracking.management.route_tree import RouteNode
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.driving import FILTER
from cscfg_tracker_ros.tracking.models.measurement import MeasurementModel
from cscfg_tracker_ros.tracking.models.motion import Motion
from cscfg_tracker_ros.tracking.models.roads import ENDLESS, Piece


class GaussianSumFilter:
    """Predicts and updates the components of one track. `floor` is the least weight that is worth keeping."""

    def __init__(self, queues: Queues) -> None:
        self.queues = queues

    def predict(self, owner: int, components: list[Component], motion: Motion, floor: float) -> list[Component]:
        """Return the components one interval later. Their weights need not sum to one."""
        for step in range(motion.steps):
            moved: list[Component] = []
            for component in self._mix(owner, _fewest(components, FILTER.components_on_the_way), motion, floor):
                self._move(owner, component, motion, motion.seconds * (step + 1), floor, moved)
            components = moved
        placed: list[Component] = []
        for component in components:
            _cut_at_bends(component, floor, placed)
        return placed

    def update(
        self, components: list[Component], evidence: Evidence, sensor: MeasurementModel, floor: float
    ) -> list[Component]:
        """Return the sum of the components as missed, and as seen in each detection, by the chance of each."""
        merged: list[Component] = []
        least = floor * evidence.existence / FILTER.finer
        for link in evidence.links:
            if link.probability > least:
                for index, component in enumerate(link.components):
                    weight = link.weights[index] * link.share
                    if weight > least:
                        seen = component.copy(weight)
                        sensor.linearise(seen)
                        sensor.update(seen, link.detection)
                        _merge_into(merged, seen, weight, seen.mode, seen.piece, True)
        for component in components:
            weight = component.weight * component.chance_of_miss() * evidence.missed_share
            if weight > least:
                sensor.linearise(component)
                sensor.update_missed(component)
                _merge_into(merged, component, weight, component.mode, component.piece, True)
        _close(merged)
        for component in merged:
            if component.v < 0.0 and not component.node.edge.off_map:
                component.v = 0.0  # An edge is only driven forwards.
        return normalised(_fewest(_best_routes(merged), FILTER.components), floor)

    def _mix(self, owner: int, components: list[Component], motion: Motion, floor: float) -> list[Component]:
        """The IMM's interaction step, within each hypothesis. A mode too light to keep leaves its weight to others."""
        mixed: list[Component] = []
        least = floor / FILTER.finer
        for component in components:
            switches, kept = motion.switches(component, self.queues.situation(owner, component)), 0.0
            for mode in range(MODES):
                chance = switches.to(mode)
                kept += chance if component.weight * chance > least else 0.0
            if component.mode == STOPPED:  # Had it moved off, it would soon have been seen.
                motion.ended += component.weight * (1.0 - kept)
                kept = 1.0
            for mode in range(MODES):
                weight = component.weight * switches.to(mode)
                if weight > least:
                    _merge_into(mixed, component, weight / kept, mode, None, False)
        _close(mixed)
        return mixed

    def _move(
        self, owner: int, component: Component, motion: Motion, elapsed: float, floor: float, moved: list[Component]
    ) -> None:
        situation = self.queues.situation(owner, component)
        motion.advance(component, situation)
        may_halt = component.mode != STOPPED and not component.node.edge.off_map
        if may_halt and component.v < FILTER.reach * math.sqrt(component.vv):
            weight = component.weight
            if component.mode != RISING:
                halted = component.copy(weight)
                halted.truncate(0.0, 0.0, 1.0, 0.0, -ENDLESS, 0.0, 0.0, 0.0)
                if halted.weight > floor / FILTER.finer:
                    motion.halt(halted, situation)
                    self._cut_at_junction(owner, halted, motion, elapsed, floor, moved, 0)
            component.truncate(0.0, 0.0, 1.0, 0.0, 0.0, ENDLESS, 0.0, 0.0)
            if component.mode == RISING:
                component.weight = weight
        self._cut_at_junction(owner, component, motion, elapsed, floor, moved, 0)

    def _cut_at_junction(
        self,
        owner: int,
        component: Component,
        motion: Motion,
        elapsed: float,
        floor: float,
        moved: list[Component],
        depth: int,
    ) -> None:
        """Add to `moved` what stays of a component on its edge, and what reaches each later one."""
        self.queues.situation(owner, component).keep_order(component, elapsed, motion.seconds)
        end = motion.end_of(component)
        deviation = math.sqrt(abs(component.ss)) + 1e-9
        if component.s + 1.5 * FILTER.reach * deviation > end and depth < FILTER.roads_a_step:
            passing = component.weight * below((component.s - end) / deviation)
            if passing > floor / FILTER.finer:
                beyond = component.copy(component.weight)
                beyond.truncate(1.0, 0.0, 0.0, 0.0, end, ENDLESS, 0.0, 0.0)
                component.truncate(1.0, 0.0, 0.0, 0.0, -ENDLESS, end, 0.0, 0.0)
                turns = motion.trees.network.turns(component.node.edge)
                for choice, chance in enumerate(motion.turn_chances(beyond)):
                    if passing * chance > floor / FILTER.finer and len(moved) < 4 * FILTER.components_on_the_way:
                        turned = beyond.copy(passing * chance)
                        motion.take_turn(turned, turns[choice], end)
                        self._cut_at_junction(owner, turned, motion, elapsed, floor, moved, depth + 1)
        if component.weight > floor / FILTER.finer:
            moved.append(component)


def _cut_at_bends(component: Component, floor: float, placed: list[Component]) -> None:
    """Add to `placed` the pieces of a component on single pieces."""
    edge, reach = component.node.edge, FILTER.reach * math.sqrt(abs(component.ss))
    corner = None if component.mode == CRUISE else component.node.corner
    lower = -ENDLESS
    if corner is not None and component.s - reach < corner.upper:
        if component.s + reach < corner.upper:
            component.piece = corner.piece_at(component.s)
            placed.append(component)
            return
        lower = corner.upper
        cut = _cut(component, -ENDLESS, lower)
        cut.piece = corner.piece_at(cut.s)
        if cut.weight > floor / FILTER.finer:
            placed.append(cut)
    first, last = edge.index_at(max(component.s - reach, lower)), edge.index_at(component.s + reach)
    if first == last and lower == -ENDLESS:
        component.piece = edge.pieces[first]
        placed.append(component)
        return
    for index in range(first, last + 1):
        piece = edge.pieces[index]
        upper = ENDLESS if index == last else piece.upper
        cut = _cut(component, lower, upper)
        cut.piece = piece
        if cut.weight > floor / FILTER.finer:
            placed.append(cut)
        lower = upper


def _cut(component: Component, lower: float, upper: float) -> Component:
    cut = component.copy(component.weight)
    cut.truncate(1.0, 0.0, 0.0, 0.0, lower, upper, 0.0, 0.0)
    return cut


def _merge_into(
    merged: list[Component], component: Component, weight: float, mode: int, piece: Piece | None, spent: bool
) -> None:
    """Add a component to one of its node and mode that lies with it, on `piece` if that is given, or else append it.

    The components of one node are chained through `merged` until `_close`. A `spent` component need not be copied.
    """
    index = component.node.slot
    while index >= 0:
        other = merged[index]
        if other.mode == mode and (piece is None or other.piece is piece) and _together(component, other):
            other.merge(component, weight)
            return
        index = other.next_in_node
    added = component if spent else component.copy(weight)
    if mode == STOPPED and component.mode != STOPPED:
        added.waited = 0.0
    added.weight, added.mode, added.next_in_node = weight, mode, component.node.slot
    component.node.slot = len(merged)
    merged.append(added)


def _together(first: Component, second: Component) -> bool:
    apart = abs(first.s - second.s) + abs(first.d - second.d) / 2.0 - FILTER.one_place
    return apart < 0.0 or apart * apart < FILTER.together * FILTER.together * max(first.ss, second.ss)


def _close(merged: list[Component]) -> None:
    for component in merged:
        component.node.slot = -1


def _best_routes(components: list[Component]) -> list[Component]:
    """Keep the best few hypotheses that end on each edge."""
    nodes: list[RouteNode] = []
    for component in components:
        if component.node.slot < 0:
            component.node.slot, component.node.weight = 0, 0.0
            nodes.append(component.node)
        component.node.weight += component.weight
    for node in nodes:
        for other in nodes:
            if other.edge is node.edge and other.weight > node.weight:
                node.slot += 1
    kept = [component for component in components if component.node.slot < FILTER.routes_a_lane]
    for node in nodes:
        node.slot, node.weight = -1, 0.0
    return kept


def _fewest(components: list[Component], most: int) -> list[Component]:
    """Keep the heaviest components, with the weight of all."""
    if len(components) <= most:
        return components
    least: float = sorted([component.weight for component in components])[-most]
    kept = [component for component in components if component.weight >= least]
    scale(kept, total_weight(components) / total_weight(kept))
    return kept
