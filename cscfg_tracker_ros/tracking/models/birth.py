"""Where vehicles that no track holds can come from. Vehicles are conserved, so there are only three ways.

- They were there when the radar began to look, and have not been seen yet.
- They drive in over the edge of what it looks at. A flow of F a second at the speed v is a density F / v on the road,
  and counts as far as the vehicle was still outside at the last scans.
- They set off in mid-town, at a rate per metre of road.

Both rates are learnt for each road, from the tracks that turned out to be new vehicles. A road's rate is the mean of a
gamma posterior, (count + 1) / (exposure + 1 / town's rate). In mid-town it is low, so a known vehicle that might have
made a detection there is preferred to a new one. Those not yet seen are expected on the roads where others were found.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below, density
from cscfg_tracker_ros.tracking.filters.mixture import CRUISE, RISING, STEADY, STOPPED, Component, normalised
from cscfg_tracker_ros.tracking.management.route_tree import GAP, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.models.field_of_view import FieldOfView
from cscfg_tracker_ros.tracking.models.measurement import FIRST_SPEED, Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.off_map import on_roads
from cscfg_tracker_ros.tracking.models.roads import Edge
from cscfg_tracker_ros.tracking.models.travel_time import LANE_DENSITY

_THERE_AT_FIRST: Final = 5e-6  # /m², at the least: a few in each square kilometre,
_THERE_IN_ALL: Final = 20.0  # or so many in a wider view, where the first scan would have shown more.
_BLIND_AT_FIRST: Final = 0.5  # Of those, the share in the blind zone,
_EMERGING_SECONDS: Final = 30.0  # which they leave after about a wait at lights.
_FIRST_SETTING_OFF: Final = 0.4  # Vehicles that the town's rate of setting off starts with,
_FIRST_ENTERING: Final = 1.5  # those for the rate of driving in,
_FIRST_SECONDS: Final = 100.0  # and the time in which they are taken to have come.
_LOGS_BEGIN: Final = 6e-11  # /s/m², for fixes. Against wild ones, a lone fix is then believed after half a minute.
_ENTRANCE_SPACING: Final = 100.0  # m of edge for each road that leads in.
_NEAR_EDGE: Final = 80.0  # m
_BUSIEST: Final = 30.0  # Times the town's rate: a bound for one road, before any road is looked up.
_KEPT_DWELLS: Final = 32  # A few rounds of a radar that scans a wide area piece by piece.
_OFF_ROAD: Final = 0.03  # The share of new vehicles that are on no mapped road.
_SLOWEST: Final = 3.0  # m/s
_UNLIKELY: Final = 1e-3  # A new track's component is left out below this weight.
# The modes that a new vehicle is in.
_NEW_CRUISING: Final = 0.4
_NEW_RISING: Final = 0.2
_NEW_STANDING: Final = 0.1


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
    """The vehicle behind a detection, if it is new. `density` is that of such detections, per square metre."""

    def __init__(self, detection: Detection, root: RouteNode) -> None:
        self.detection = detection
        self.root = root
        self.components: list[Component] = []
        self.arrivals: list[Arrival] = []
        self.density = 0.0


class BirthModel:
    """The density of new vehicles in each scan."""

    def __init__(self, trees: RouteTrees) -> None:
        self._trees = trees
        self._views: list[FieldOfView] = []
        self._dwells: list[tuple[float, FieldOfView]] = []
        self._seconds = _FIRST_SECONDS
        self._interval = 0.0
        self._area = 1.0
        self._missed = 0.0
        self._by_radar = True
        self._unseen = self._blind = self._at_first = 0.0
        self._entered, self._set_off = _FIRST_ENTERING, _FIRST_SETTING_OFF
        self._entered_on: dict[int, float] = {}
        self._found = 0.0
        self._found_on: dict[int, float] = {}
        self._set_off_on: dict[int, float] = {}

    def begin(self, sensor: MeasurementModel, interval: float) -> None:
        """Move on to a new scan."""
        if not self._views:
            fewest = min(_THERE_AT_FIRST, _THERE_IN_ALL / sensor.view.area)
            self._unseen = max(len(sensor.detections) / sensor.view.area - sensor.false_alarms, fewest)
            self._blind = self._unseen * _BLIND_AT_FIRST if sensor.mdv > 0.0 else 0.0
        emerged = self._blind * (1.0 - math.exp(-interval / _EMERGING_SECONDS))
        self._blind -= emerged
        self._at_first = (self._unseen + emerged) * sensor.detection_probability
        self._unseen = self._unseen + emerged - self._at_first if sensor.is_radar else 0.0
        self._views = [sensor.view, *self._views[:2]]
        self._seconds += interval
        self._by_radar = sensor.is_radar
        if sensor.view.is_dwell():
            self._dwells = [(self._seconds, sensor.view), *self._dwells[: _KEPT_DWELLS - 1]]
        self._interval, self._area, self._missed = interval, sensor.view.area, 1.0 - sensor.detection_probability

    def usual_density(self) -> float:
        return self._at_first + self._setting_off_rate() * self._interval

    def most_density(self, detection: Detection) -> float:
        """Return a rough bound on `birth(...).density` that costs no search."""
        most = _BUSIEST * self.usual_density()
        if len(self._views) > 1 and self._views[1].depth(detection.x, detection.y) < _NEAR_EDGE:
            most += _BUSIEST * self._entering_rate() / FIRST_SPEED * LANE_DENSITY
        return most

    def birth(self, sensor: MeasurementModel, detection: Detection, map_error: float) -> Birth:
        trees = self._trees
        new, off_map = Birth(detection, trees.start()), trees.network.off_map
        placed: list[Component] = []
        for free in sensor.first_sight(detection):
            # A road's own prior has no sideways speed, and only drives forwards.
            fit = free.weight * 2.0 / density(0.0, FIRST_SPEED * FIRST_SPEED)
            for component in on_roads(free, new.root, trees.network, map_error):
                component.weight *= fit
                placed.append(self._arrive(new, component))
            component = Component(new.root, off_map.pieces[0], STEADY)
            component.become(free, free.weight * LANE_DENSITY * (1.0 if trees.network.is_empty else _OFF_ROAD))
            placed.append(self._arrive(new, component))
        for component in normalised(placed, _UNLIKELY):
            component.node = trees.child(new.root, component.piece.edge, GAP)
            _add_modes(component, _NEW_CRUISING * trees.priors.cruising.mean(), sensor.mdv > 0.0, new.components)
        new.components = normalised(new.components, _UNLIKELY)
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

    def _arrive(self, new: Birth, component: Component) -> Component:
        """Weigh a component by the density of new vehicles on its road."""
        edge = component.piece.edge
        entering, setting_off = self._entering_rate(), self._setting_off_rate() / LANE_DENSITY
        at_first = self._at_first / LANE_DENSITY
        if not edge.off_map:
            length = max(edge.length, _ENTRANCE_SPACING / 4)
            usual = self._found / (self._area * LANE_DENSITY) * length
            at_first *= (self._found_on.get(edge.key, 0.0) + 1.0) / (usual + 1.0)
            entering = (self._entered_on.get(edge.key, 0.0) + 1.0) / (self._seconds + 1.0 / entering)
            exposure = self._seconds * length
            setting_off = (self._set_off_on.get(edge.key, 0.0) + 1.0) / (exposure + 1.0 / setting_off)
        speed = max(math.sqrt(component.v * component.v + component.w * component.w), _SLOWEST)
        entering *= self._was_outside(component) / speed
        arrival = Arrival(edge, at_first, entering, setting_off * self._interval + 1e-15)
        component.weight *= arrival.density
        arrival.weight = component.weight
        new.arrivals.append(arrival)
        new.density += component.weight
        return component

    def _was_outside(self, component: Component) -> float:
        """Return the chance that the last scans did not see a vehicle because it had not yet driven in.

        A radar that moves from dwell to dwell would also have seen it in an earlier round.
        """
        chance, missed = 0.0, 1.0
        for back in range(1, len(self._views)):
            outside = 1.0 - _was_in(self._views[back], component, back * self._interval)
            chance, missed = max(chance, missed * outside), missed * self._missed
        for time, view in self._dwells[len(self._views) :]:
            chance *= 1.0 - (1.0 - self._missed) * _was_in(view, component, self._seconds - time)
        return chance

    def _entering_rate(self) -> float:
        """Vehicles a second, on a usual road that leads in."""
        return self._entered / self._seconds / (4.0 * math.sqrt(self._area) / _ENTRANCE_SPACING)

    def _setting_off_rate(self) -> float:
        """Vehicles a second and square metre."""
        return self._set_off / self._seconds / self._area if self._by_radar else _LOGS_BEGIN


def _was_in(view: FieldOfView, component: Component, seconds: float) -> float:
    """Return the chance that a vehicle was in a view some seconds ago, and on the map if its road begins that."""
    piece, along, across = component.piece, component.s - seconds * component.v, component.d - seconds * component.w
    variance = abs(component.ss + seconds * seconds * component.vv) + 1.0
    x = piece.x + along * piece.cos - across * piece.sin
    y = piece.y + along * piece.sin + across * piece.cos
    inside = view.covers(x, y, variance)
    return min(inside, below((along - _SLOWEST) / math.sqrt(variance))) if piece.edge.begins_map else inside


def _add_modes(component: Component, cruising: float, blind_zone: bool, components: list[Component]) -> None:
    for mode, share in [(CRUISE, cruising), (RISING, _NEW_RISING), (STEADY, 1.0 - cruising - _NEW_RISING)]:
        components.append(component.copy(component.weight * share))
        components[-1].mode = mode
    if not blind_zone:
        standing = component.copy(component.weight * _NEW_STANDING * _likeliness_of_standing(component))
        standing.mode = STOPPED
        components.append(standing)


def _likeliness_of_standing(state: Gaussian) -> float:
    """Return how much likelier the range rate is from a standing vehicle than from a moving one."""
    return min(density(state.v, abs(state.vv) + 0.01) / (2.0 * density(0.0, FIRST_SPEED * FIRST_SPEED)), 10.0)
