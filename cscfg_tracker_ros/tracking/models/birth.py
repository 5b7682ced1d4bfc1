"""Where vehicles that no track holds can come from. Vehicles are conserved, so there are only three ways.

- They were there when the radar began to look at some ground, or came back to it, and have not been seen yet.
- They drive in over the edge of what it looks at. A flow of F a second at the speed v is a density F / v on the road,
  and counts as far as the vehicle was still outside at the last looks.
- They set off in mid-town, at a rate per metre of road, and have gathered since the last look there.

Both rates are learnt for each road, from the tracks that turned out to be new vehicles. A road's rate is the mean of a
gamma posterior, (count + 1) / (exposure + 1 / town's rate). In mid-town it is low, so a known vehicle that might have
made a detection there is preferred to a new one. Those not yet seen are expected on the roads where others were found.
"""

import math

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below, density
from cscfg_tracker_ros.tracking.filters.mixture import CRUISE, RISING, STEADY, STOPPED, Component, normalised
from cscfg_tracker_ros.tracking.management.route_tree import GAP, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.models.coverage import Coverage, Unseen
from cscfg_tracker_ros.tracking.models.measurement import Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.off_map import on_roads
from cscfg_tracker_ros.tracking.models.parameters import BIRTHS, BUDGETS, SENSING
from cscfg_tracker_ros.tracking.models.roads import Edge
from cscfg_tracker_ros.tracking.models.travel_time import LANE_DENSITY


class Arrival:
    """A new vehicle on a road. The three densities per metre are of being there at first, entering and setting off."""

    def __init__(self, edge: Edge, at_first: float, entering: float, setting_off: float) -> None:
        self.edge = edge
        self.at_first = at_first
        self.entering = entering
        self.setting_off = setting_off
        self.density = at_first + entering + setting_off
        self.weight = 0.0


class Birth:
    """The vehicle behind a detection, if no track holds it. `density` is that of such detections, per square metre.

    After a pause that counts the vehicles whose tracks were lost in it, which the `arrivals` do not.
    """

    def __init__(self, detection: Detection, root: RouteNode) -> None:
        self.detection = detection
        self.root = root
        self.components: list[Component] = []
        self.arrivals: list[Arrival] = []
        self.density = 0.0


class BirthModel:
    """The density of vehicles that no track holds, wherever a scan has a detection."""

    def __init__(self, trees: RouteTrees, coverage: Coverage) -> None:
        self._trees = trees
        self._coverage = coverage
        self._seconds = BIRTHS.exposure
        self._traffic = self._lost_share = 0.0
        self._counted = self._counted_area = 0.0
        self._entered, self._set_off = BIRTHS.entering, BIRTHS.setting_off
        self._entered_on: dict[int, float] = {}
        self._found = 0.0
        self._found_on: dict[int, float] = {}
        self._set_off_on: dict[int, float] = {}

    def begin(self, sensor: MeasurementModel, interval: float) -> None:
        """Move on to a new scan. The first look at each piece of ground tells how dense the traffic is."""
        self._seconds += interval
        if self._coverage.is_new_ground and not self._lost_share:
            self._counted += len(sensor.detections) - sensor.false_alarms * sensor.view.area
            self._counted_area += sensor.view.area
            self._traffic = max(self._counted / self._counted_area, self._least_traffic())

    def resume(self, vehicles: int, pause: float) -> None:
        """Expect vehicles everywhere after a pause. Of so many that were followed before it, most are still about."""
        came = (self._entered + self._set_off) / self._seconds * pause
        self._traffic = max(vehicles / self._coverage.area, self._least_traffic())
        self._lost_share = math.exp(-came / vehicles) if vehicles else 0.0

    def usual_density(self, sensor: MeasurementModel, unseen: Unseen) -> float:
        """Return the density of their detections on a usual road, away from the edge."""
        return self._waiting(sensor, unseen) + self._setting_off_rate(sensor) * _gathered(sensor, unseen)

    def most_density(self, sensor: MeasurementModel, detection: Detection, unseen: Unseen) -> float:
        """Return a rough bound on `birth(...).density` that costs no search."""
        most, x, y = BIRTHS.busiest * self.usual_density(sensor, unseen), detection.x, detection.y
        if unseen.looks:
            look, near = unseen.looks[0], BIRTHS.near_edge + sensor.view.blur
            if sensor.view.depth_in_footprint(x, y) < near or not (sensor.view.surveyed or look.lit(x, y, near)):
                most += BIRTHS.busiest * self._entering_rate() / SENSING.first_speed * LANE_DENSITY
        return most

    def birth(self, sensor: MeasurementModel, detection: Detection, unseen: Unseen, map_error: float) -> Birth:
        trees = self._trees
        new, off_map = Birth(detection, trees.start()), trees.network.off_map
        placed: list[Component] = []
        for free in sensor.first_sight(detection):
            # A road's own prior has no sideways speed, and only drives forwards.
            fit = free.weight * 2.0 / density(0.0, SENSING.first_speed * SENSING.first_speed)
            for component in on_roads(free, new.root, trees.network, map_error):
                component.weight *= fit
                placed.append(component)
            component = Component(new.root, off_map.pieces[0], STEADY)
            component.become(free, free.weight * LANE_DENSITY * (1.0 if trees.network.is_empty else BIRTHS.off_road))
            placed.append(component)
        for component in placed:
            self._arrive(new, component, sensor, unseen)
        cruising = BIRTHS.cruising * trees.priors.cruising.mean()
        for component in normalised(placed, BUDGETS.lightest_birth):
            component.node = trees.child(new.root, component.piece.edge, GAP)
            _add_modes(component, cruising, sensor.mdv > 0.0, new.components)
        new.components = normalised(new.components, BUDGETS.lightest_birth)
        return new

    def count(self, arrival: Arrival) -> None:
        """Learn from a track that has turned out to be a new vehicle."""
        key = arrival.edge.key
        entered, set_off = arrival.entering / arrival.density, arrival.setting_off / arrival.density
        self._entered += entered
        self._set_off += set_off
        self._found += 1.0 - entered - set_off
        if not arrival.edge.off_map:
            self._entered_on[key] = self._entered_on.get(key, 0.0) + entered
            self._found_on[key] = self._found_on.get(key, 0.0) + 1.0 - entered - set_off
            self._set_off_on[key] = self._set_off_on.get(key, 0.0) + set_off

    def _arrive(self, new: Birth, component: Component, sensor: MeasurementModel, unseen: Unseen) -> None:
        """Weigh a component by the density of vehicles on its road that no track holds."""
        edge = component.piece.edge
        entering, setting_off = self._entering_rate(), self._setting_off_rate(sensor) / LANE_DENSITY
        waiting = self._waiting(sensor, unseen) / LANE_DENSITY
        if not edge.off_map:
            length = max(edge.length, BIRTHS.entrance_spacing / 4)
            usual = self._found / (self._coverage.area * LANE_DENSITY) * length
            waiting *= (self._found_on.get(edge.key, 0.0) + 1.0) / (usual + 1.0)
            entering = (self._entered_on.get(edge.key, 0.0) + 1.0) / (self._seconds + 1.0 / entering)
            exposure = self._seconds * length
            setting_off = (self._set_off_on.get(edge.key, 0.0) + 1.0) / (exposure + 1.0 / setting_off)
        speed = max(math.sqrt(component.v * component.v + component.w * component.w), BIRTHS.slowest)
        entering *= self._was_outside(component, sensor, unseen) / speed
        lost = waiting * self._lost_share
        arrival = Arrival(edge, waiting - lost, entering, setting_off * _gathered(sensor, unseen) + 1e-15)
        component.weight *= arrival.density + lost
        arrival.weight = component.weight
        new.arrivals.append(arrival)
        new.density += component.weight

    def _waiting(self, sensor: MeasurementModel, unseen: Unseen) -> float:
        """Return the density of detections of traffic that was there already, or has just left the blind zone."""
        share = min(unseen.ever + unseen.renewed, 1.0) if sensor.is_radar else unseen.ever
        if sensor.mdv > 0.0:
            blind = BIRTHS.blind_share * math.exp((self._coverage.began - unseen.time) / BIRTHS.emerging)
            share += blind * min(unseen.seconds / BIRTHS.emerging, 1.0)
        return self._traffic * share * sensor.detection_probability

    def _was_outside(self, component: Component, sensor: MeasurementModel, unseen: Unseen) -> float:
        """Return the chance that the last looks at a place did not see a vehicle because it had not yet driven in."""
        piece, chance, missed = component.piece, 0.0, 1.0
        for look in unseen.looks:
            seconds = unseen.time - look.time
            along, across = component.s - seconds * component.v, component.d - seconds * component.w
            variance = abs(component.ss + seconds * seconds * component.vv) + 1.0
            x = piece.x + along * piece.cos - across * piece.sin
            y = piece.y + along * piece.sin + across * piece.cos
            inside = sensor.view.in_region(x, y, variance)
            if not sensor.view.surveyed:
                inside = min(inside, self._coverage.was_in_view(x, y, variance, look))
            if piece.edge.begins_map:
                inside = min(inside, below((along - BIRTHS.slowest) / math.sqrt(variance)))
            chance, missed = max(chance, missed * (1.0 - inside)), missed * (1.0 - sensor.detection_probability)
        return chance

    def _least_traffic(self) -> float:
        return min(BIRTHS.least_density, BIRTHS.least_vehicles / self._coverage.area)

    def _entering_rate(self) -> float:
        """Vehicles a second, on a usual road that leads in."""
        return self._entered / self._seconds / (4.0 * math.sqrt(self._coverage.area) / BIRTHS.entrance_spacing)

    def _setting_off_rate(self, sensor: MeasurementModel) -> float:
        """Vehicles a second and square metre."""
        return self._set_off / self._seconds / self._coverage.area if sensor.is_radar else BIRTHS.logs_begin


def _gathered(sensor: MeasurementModel, unseen: Unseen) -> float:
    """Return the seconds' worth of new vehicles that a look detects."""
    return unseen.seconds * (sensor.detection_probability if sensor.is_radar else 1.0)


def _add_modes(component: Component, cruising: float, blind_zone: bool, components: list[Component]) -> None:
    for mode, share in [(CRUISE, cruising), (RISING, BIRTHS.rising), (STEADY, 1.0 - cruising - BIRTHS.rising)]:
        components.append(component.copy(component.weight * share))
        components[-1].mode = mode
    if not blind_zone:
        standing = component.copy(component.weight * BIRTHS.standing * _likeliness_of_standing(component))
        standing.mode = STOPPED
        components.append(standing)


def _likeliness_of_standing(state: Gaussian) -> float:
    """Return how much likelier the range rate is from a standing vehicle than from a moving one."""
    return min(
        density(state.v, abs(state.vv) + 0.01) / (2.0 * density(0.0, SENSING.first_speed * SENSING.first_speed)), 10.0
    )
