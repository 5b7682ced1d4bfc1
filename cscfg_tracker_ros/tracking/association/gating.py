"""Gating: finds the detections that lie near enough to a track to be weighed against it."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.association.jipda import Evidence, Link
from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian
from cscfg_tracker_ros.tracking.filters.mixture import STOPPED, Component
from cscfg_tracker_ros.tracking.models.measurement import Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS, SENSING
from cscfg_tracker_ros.tracking.models.roads import cell_key

_SQUARE: Final = 150.0  # m. The side of the squares in which detections are looked up,
_SQUARE_SPREADS: Final = 6.0  # or so many times the error of the vaguest.
_WIDEST: Final = 150.0  # m. A vaguer detection is looked for as if it were this good.
_UNSEEN: Final = 1e-4  # A standing component with less chance of being seen is weighed against nothing.
_NEAR: Final = 3.0  # Standard deviations, within which a detection has a track looked at that was hardly lit.
_SWERVE: Final = 1.0  # m/s², for how far a vehicle gets from a straight course.
_SPOKEN_FOR: Final = 10.0  # The odds against a false alarm with which a track speaks for its likeliest detection.


class Gate:
    """Finds the detections of a scan that lie near a track, and weighs its components against them."""

    def __init__(self, sensor: MeasurementModel) -> None:
        self._sensor = sensor
        self._cells: dict[int, list[Detection]] = {}
        self._spread = self._overshoot = 0.0
        beam = sensor.view.beam
        for detection in sensor.detections:
            if beam is not None:
                self._overshoot = max(self._overshoot, beam.beyond(detection.x, detection.y))
            self._spread = max(self._spread, min(detection.spread, _WIDEST))
        self._side = max(_SQUARE, _SQUARE_SPREADS * self._spread)
        for detection in sensor.detections:
            self._cells.setdefault(cell_key(self._cell(detection.x), self._cell(detection.y)), []).append(detection)

    def may_have_lit(self, state: Gaussian, age: float) -> bool:
        """Tell whether the scan has anything to say of a vehicle whose x, y, vx, vy are `age` seconds old."""
        sensor, beam = self._sensor, self._sensor.view.beam
        if beam is None:
            return True
        x, y, slack = state.s + age * state.v, state.d + age * state.w, _SWERVE * age * age
        variance = abs(state.ss + state.dd) + age * age * abs(state.vv + state.ww) + slack * slack
        reach = _NEAR * math.sqrt(variance + self._spread * self._spread)
        if beam.beyond(x, y) > self._overshoot + reach + sensor.view.skirt + sensor.view.blur:
            return False
        if sensor.view.in_beam(x, y, variance / 2.0) > BUDGETS.least_lit:
            return True
        box = _Box()
        box.take_place(x, y, reach)
        box.take_distance(math.hypot(x - sensor.x, y - sensor.y), _NEAR * math.sqrt(variance))
        return bool(self._within(box))

    def weigh(self, components: list[Component], existence: float, floor: float) -> Evidence:
        """Return a track's links. One whose odds would be under `floor` even against a false alarm is left out."""
        sensor, evidence, near = self._sensor, Evidence(existence), self._near(components)
        for component in components:
            sensor.linearise(component)
            component.visible = sensor.visibility(component)
            evidence.in_view += component.weight * component.visible / sensor.detection_probability
            evidence.missed += component.weight * component.chance_of_miss()
            if component.mode == STOPPED and component.visible < _UNSEEN:
                continue
            reach = BUDGETS.gate * BUDGETS.gate * (abs(component.ss + component.dd) + self._spread * self._spread)
            if len(near) > BUDGETS.crowd:
                reach = min(reach, _reach_of_nearest(component, near))
            for detection in near:
                if _squared_distance(component, detection) <= reach:
                    weight = component.weight * sensor.likelihood(component, detection)
                    if weight > floor * detection.clutter:
                        if detection.link < 0:
                            detection.link = len(evidence.links)
                            evidence.links.append(Link(detection))
                        link = evidence.links[detection.link]
                        link.components.append(component)
                        link.weights.append(weight)
                        link.likelihood += weight
        likeliest: Link | None = None
        for link in evidence.links:
            link.detection.link = -1
            if likeliest is None or link.likelihood > likeliest.likelihood:
                likeliest = link
        if (
            likeliest is not None
            and existence * likeliest.likelihood > _SPOKEN_FOR * likeliest.detection.clutter
            and existence > 0.5
        ):
            likeliest.detection.is_spoken_for = True
        return evidence

    def reset(self) -> None:
        """Clear the notes that a `weigh` which failed may have left."""
        for detection in self._sensor.detections:
            detection.link = -1

    def _near(self, components: list[Component]) -> list[Detection]:
        """Return the detections in a box around the components, and at their distance from the radar."""
        sensor, box = self._sensor, _Box()
        for component in components:
            component.locate()
            variance = abs(component.ss + component.dd)
            east, north = component.x - sensor.x, component.y - sensor.y
            box.take_place(component.x, component.y, BUDGETS.gate * math.sqrt(variance + self._spread * self._spread))
            box.take_distance(math.sqrt(east * east + north * north), BUDGETS.gate * math.sqrt(variance))
        return self._within(box) if components else []

    def is_followed(self, earlier: Detection, interval: float) -> bool:
        """Tell whether any detection that is not spoken for could be of the vehicle that made an earlier one."""
        sensor, box, moved = self._sensor, _Box(), SENSING.top_speed * interval
        east, north = earlier.x - sensor.x, earlier.y - sensor.y
        box.take_place(earlier.x, earlier.y, moved + BUDGETS.gate * earlier.spread)
        box.take_distance(math.sqrt(east * east + north * north), moved + BUDGETS.gate * earlier.along)
        change = SENSING.top_acceleration * interval + 2.0 * BUDGETS.gate * earlier.sigma_rate
        for detection in self._within(box):
            steady = not (detection.has_rate and earlier.has_rate) or abs(detection.rate - earlier.rate) < change
            if steady and not detection.is_spoken_for:
                return True
        return False

    def _within(self, box: "_Box") -> list[Detection]:
        sensor, side = self._sensor, self._side
        found: list[Detection] = []
        if (box.right - box.left + side) * (box.top - box.bottom + side) > side * side * len(sensor.detections):
            box.add_within(sensor.detections, found)
            return found
        for column in range(self._cell(box.left), self._cell(box.right) + 1):
            for row in range(self._cell(box.bottom), self._cell(box.top) + 1):
                detections = self._cells.get(cell_key(column, row))
                if detections is not None:
                    box.add_within(detections, found)
        return found

    def _cell(self, coordinate: float) -> int:
        return math.floor(coordinate / self._side)


class _Box:
    """Bounds on x, on y and on the distance from the point under the radar."""

    def __init__(self) -> None:
        self.left = self.bottom = self.nearest = 1e300
        self.right = self.top = self.furthest = -1e300

    def take_place(self, x: float, y: float, reach: float) -> None:
        self.left, self.right = min(self.left, x - reach), max(self.right, x + reach)
        self.bottom, self.top = min(self.bottom, y - reach), max(self.top, y + reach)

    def take_distance(self, distance: float, reach: float) -> None:
        self.nearest, self.furthest = min(self.nearest, distance - reach), max(self.furthest, distance + reach)

    def add_within(self, detections: list[Detection], found: list[Detection]) -> None:
        for detection in detections:
            at_range = detection.nearest <= self.furthest and self.nearest <= detection.furthest
            if at_range and self.left <= detection.x <= self.right and self.bottom <= detection.y <= self.top:
                found.append(detection)


def _squared_distance(component: Component, detection: Detection) -> float:
    east, north = detection.x - component.x, detection.y - component.y
    return east * east + north * north


def _reach_of_nearest(component: Component, detections: list[Detection]) -> float:
    """Return a squared distance within which the nearest few detections lie, by shrinking the area in steps."""
    limit = 0.0
    for detection in detections:
        limit = max(limit, _squared_distance(component, detection))
    count = len(detections)
    while count > BUDGETS.candidates and limit > 1e-6:
        smaller, count = limit * min(0.7, 1.5 * BUDGETS.candidates / count), 0
        for detection in detections:
            if _squared_distance(component, detection) <= smaller:
                count += 1
        if count < BUDGETS.candidates // 2:
            break
        limit = smaller
    return limit
