"""A scan, or a set of fixes, as the filters use it: what each detection says of a state, and what a miss says.

Likelihoods are densities per square metre of ground, with the range rate's density taken against a false alarm's.
"""

import math
from typing import Final

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Fixes, Observation, Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below, density
from cscfg_tracker_ros.tracking.filters.mixture import STOPPED, Component
from cscfg_tracker_ros.tracking.models.field_of_view import FieldOfView, polygon_of
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS, SENSING

TWO_PI: Final = 6.283185307179586
_GATED: Final = BUDGETS.gate * BUDGETS.gate
_MOST_FOLDS: Final = 5


class Detection:
    """A detection at (x, y, z) on the ground, whose errors there are `along` and `across` the direction (cos, sin).

    Its range `rate` folds with a `period`, unless that is 0, and is `radial` without the platform's motion. Its vehicle
    is between `nearest` and `furthest` from the point under the radar.

    Its `strength` is in dB. models/strength.py turns that into a `size`, and into `vehicle_odds` against a false alarm.

    Detections like it that no known vehicle makes have the density `clutter` plus `births`, which the clutter map and
    the initiator set. The association sets `unassociated`, the chance that it is one of those, and notes its `link`.
    """

    def __init__(self, x: float, y: float, z: float, along: float, across: float) -> None:
        self.x = x
        self.y = y
        self.z = z
        self.along = along
        self.across = across
        self.spread = max(along, across)
        self.cos = 1.0
        self.sin = 0.0
        self.time = 0.0
        self.range = 0.0
        self.rate = 0.0
        self.radial = 0.0
        self.period = 0.0
        self.has_rate = False
        self.sigma_range = along
        self.sigma_rate = 0.0
        self.sigma_azimuth = 0.0
        self.strength = self.size = self.size_variance = math.nan
        self.vehicle_odds = 1.0
        self.clutter = 0.0
        self.births = 0.0
        self.unassociated = 1.0
        self.is_spoken_for = False
        self.nearest = 0.0
        self.furthest = math.inf
        self.link = -1

    def in_patch(self, false_alarms: float) -> bool:
        """Tell whether most of the clutter here is beyond the density that the sensor states."""
        return self.clutter > 2.0 * false_alarms

    def is_stray(self, false_alarms: float) -> bool:
        """Tell whether neither a track nor a known patch of clutter explains it."""
        return self.unassociated > BUDGETS.lone and not self.in_patch(false_alarms)

    def as_gaussian(self) -> Gaussian:
        """Return x, y, vx, vy of a vehicle of which nothing else is known, before the range rate."""
        state = Gaussian()
        state.ss, state.dd = self.along * self.along, self.across * self.across
        state.rotate(self.cos, self.sin)
        state.weight, state.s, state.d = 1.0, self.x, self.y
        state.vv = state.ww = SENSING.first_speed * SENSING.first_speed
        return state


class MeasurementModel:
    """Positions measured directly. `false_alarms` is per square metre, and a radar is above (x, y).

    Call `linearise` before asking about a component.
    """

    def __init__(self, time: float, view: FieldOfView) -> None:
        self.time = time
        self.name = ""
        self.view = view
        self.detections: list[Detection] = []
        self.detection_probability = SENSING.fix_chance
        self.false_alarms = SENSING.wild_fixes
        self.rate_span = SENSING.rate_span
        self.mdv = 0.0
        self.is_radar = False
        self.x = 0.0
        self.y = 0.0

    def linearise(self, component: Component) -> None:
        """Linearise about a component."""

    def likelihood(self, component: Component, detection: Detection) -> float:
        """Return the density of a component making a detection, or 0 outside the gate."""
        along, across = _offsets(component, detection)
        noise = detection.along * detection.along
        ss, dd = component.ss + noise, component.dd + noise - component.sd * component.sd / (component.ss + noise)
        across -= component.sd / ss * along
        distance = along * along / ss + across * across / dd
        return (
            SENSING.fix_chance * math.exp(-0.5 * distance) / (TWO_PI * math.sqrt(ss * dd)) if distance < _GATED else 0.0
        )

    def update(self, component: Component, detection: Detection) -> None:
        """Change a component's state to what it is if it made a detection."""
        along, across = _offsets(component, detection)
        along, across, noise = component.s + along, component.d + across, detection.along * detection.along
        component.update(1.0, 0.0, 0.0, 0.0, along, noise)
        component.update(0.0, 1.0, 0.0, 0.0, across, noise)

    def visibility(self, component: Component) -> float:
        """Return the chance that the sensor would have detected a component, if nothing hid it."""
        return SENSING.fix_silence

    def update_missed(self, component: Component) -> None:
        """Change a component's state to what it is if it made no detection."""

    def first_sight(self, detection: Detection) -> list[Gaussian]:
        """Return x, y, vx, vy of a new vehicle behind a detection, weighted by the likelihood of its range rate."""
        return [detection.as_gaussian()]


def _offsets(component: Component, detection: Detection) -> tuple[float, float]:
    """Return how far a detection lies ahead of a component, and to its left."""
    cos, sin, east, north = (
        component.piece.cos,
        component.piece.sin,
        detection.x - component.x,
        detection.y - component.y,
    )
    return east * cos + north * sin, north * cos - east * sin


class RadarModel(MeasurementModel):
    """The paper's observation equation. Azimuth is taken as metres across the line of sight, so it never wraps.

    With p and u the vehicle's position and velocity less the antenna's, the range is |p| and its rate is u·p / |p|.
    """

    def __init__(self, scan: Scan, radar: RadarSettings, view: FieldOfView, period: float) -> None:
        super().__init__(float(scan.time), view)
        self.name = scan.sensor
        position: list[float] = scan.phase_centre.position.astype(float).tolist()
        velocity: list[float] = scan.phase_centre.velocity.astype(float).tolist()
        self.ground = float(radar.ground_height if scan.ground_height is None else scan.ground_height)
        self.x, self.y, self._z = position[0], position[1], position[2] - self.ground
        self._vx, self._vy, self._vz = velocity[0], velocity[1], velocity[2]
        self._period = period
        self.rate_span = min(period, SENSING.rate_span) if period > 0.0 else SENSING.rate_span
        stated = scan.detection_probability
        chance = float(stated if stated is not None and 0 < stated <= 1 else radar.detection_probability)
        stated = scan.false_alarm_density
        clutter = float(stated if stated is not None and 0 <= stated < 1 else radar.false_alarms_per_scan / view.area)
        self.detection_probability = min(chance, SENSING.surest_detection)
        self.false_alarms = max(clutter, SENSING.fewest_false_alarms)
        stated = scan.min_detectable_velocity
        self.mdv = float(stated if stated is not None and 0 <= stated < 1e3 else radar.min_detectable_velocity)
        self.is_radar = True
        # Of the component aimed at: the line of sight; the range's row h = (hs, hd, 0, 0); the range rate, and its row
        # k = (ks, kd, hs, hd); the terms of P h' and P k' for s and d; and h P h', h P k' and k P k'.
        self._east = self._north = self._level = self._slant = 0.0
        self._hs = self._hd = self._rate = self._ks = self._kd = 0.0
        self._phs = self._phd = self._pks = self._pkd = 0.0
        self._hh = self._hk = self._kk = 0.0
        self._height = 0.0
        # Of the component last asked about: the chances that it is lit, and that it then shows.
        self._lit = self._shows = 1.0

    def add(self, measured: list[float], sigmas: list[float], z: float, period: float) -> None:
        """Add a detection's range, range rate and azimuth, with their deviations, on ground of the height z."""
        slant, rate, azimuth = measured[0], measured[1], measured[2]
        # Within these bounds the arithmetic keeps its digits.
        sigma_range, sigma_azimuth = min(max(sigmas[0], 0.01), 1e4), min(max(sigmas[2], 1e-5), 1.0)
        height = abs(self._z - z)
        level = math.sqrt(max(slant * slant - height * height, 0.0))
        # Under the aircraft, range says little about the ground. Its error there is found by trying both sides.
        nearest = max(slant - sigma_range, height)
        furthest = nearest + 2.0 * sigma_range
        near, far = math.sqrt(nearest * nearest - height * height), math.sqrt(furthest * furthest - height * height)
        cos, sin = math.cos(azimuth), math.sin(azimuth)
        x, y = self.x + level * cos, self.y + level * sin
        detection = Detection(x, y, z, (far - near) / 2.0, (far + near) / 2.0 * sigma_azimuth)
        detection.time, detection.cos, detection.sin, detection.range = self.time, cos, sin, slant
        detection.sigma_range, detection.sigma_azimuth = sigma_range, sigma_azimuth
        shortest, longest = (
            max(slant - BUDGETS.gate * sigma_range, height),
            max(slant, height) + BUDGETS.gate * sigma_range,
        )
        detection.nearest = math.sqrt(shortest * shortest - height * height)
        detection.furthest = math.sqrt(longest * longest - height * height)
        if not math.isnan(rate):
            detection.has_rate, detection.rate, detection.sigma_rate = True, rate, min(max(sigmas[1], 0.005), 1e3)
            closing = (level * (cos * self._vx + sin * self._vy) + (z - self._z) * self._vz) / max(slant, height)
            detection.period, detection.radial = period, _folded(rate + closing, period)
        self.detections.append(detection)

    def linearise(self, component: Component) -> None:
        piece = component.piece
        self._linearise_at(component, self._height if piece.edge.off_map else piece.z + piece.slope * component.s)

    def likelihood(self, component: Component, detection: Detection) -> float:
        """Range, azimuth and range rate are taken in turn, each given those before, and the gate is tried early."""
        piece = component.piece
        if detection.z != self._height and piece.edge.off_map:
            self._height = detection.z
            self._linearise_at(component, detection.z)
        error, first = detection.range - self._slant, self._hh + detection.sigma_range * detection.sigma_range
        distance = error * error / first
        if distance > _GATED:
            return 0.0
        gs, gd, aside, noise = self._across(component, detection)
        gh = gs * self._phs + gd * self._phd
        second = (
            abs(gs * gs * component.ss + 2.0 * gs * gd * component.sd + gd * gd * component.dd - gh * gh / first)
            + noise
        )
        aside -= gh / first * error
        distance += aside * aside / second
        if distance > _GATED:
            return 0.0
        found = self.detection_probability * (1.0 - component.hidden) * detection.sigma_range / detection.along
        found *= max(self._lit, SENSING.beyond_beam) * math.exp(-0.5 * distance) / (TWO_PI * math.sqrt(first * second))
        seen = self._shows
        if not detection.has_rate:
            found *= seen
        else:
            gk = gs * self._pks + gd * self._pkd - gh * self._hk / first
            third = (
                abs(self._kk - self._hk * self._hk / first - gk * gk / second)
                + detection.sigma_rate * detection.sigma_rate
            )
            late = detection.rate - self._rate - self._hk / first * error - gk / second * aside
            late = _folded(late, detection.period)
            fit = self.rate_span * density(late, third) if late * late < 2.0 * _GATED * third else 0.0
            if component.mode == STOPPED:
                fit *= seen
            elif fit > 0.0:
                fit *= self._out_of_blind_zone(component, detection) * (SENSING.under_a_roof if piece.roofed else 1.0)
            found *= SENSING.rate_outliers * seen + fit
        return found

    def update(self, component: Component, detection: Detection) -> None:
        """A range rate that fits so badly that it is likelier an outlier leaves the state alone."""
        if detection.z != self._height and component.piece.edge.off_map:
            self._height = detection.z
            self._linearise_at(component, detection.z)
        ks, kd, hs, hd = self._ks, self._kd, self._hs, self._hd
        gs, gd, aside, noise = self._across(component, detection)
        aside += gs * component.s + gd * component.d
        rate = detection.rate - self._rate + component.mean_of(ks, kd, hs, hd)
        slant = detection.range - self._slant + hs * component.s + hd * component.d
        component.update(hs, hd, 0.0, 0.0, slant, detection.sigma_range * detection.sigma_range)
        component.update(gs, gd, 0.0, 0.0, aside, noise)
        component.hidden = 0.0
        if detection.has_rate:
            error = _folded(rate - component.mean_of(ks, kd, hs, hd), detection.period)
            spread = component.variance_of(ks, kd, hs, hd) + detection.sigma_rate * detection.sigma_rate
            if self.rate_span * density(error, spread) > SENSING.rate_outliers:
                component.correct(ks, kd, hs, hd, error / spread, 1.0 / spread)

    def visibility(self, component: Component) -> float:
        self._lit, self._shows = self.view.in_beam(component.x, component.y, component.ss), self._in_the_open(component)
        if self.mdv > 0.0:
            radial = _folded(self._hs * component.v + self._hd * component.w, self._period)
            variance = component.variance_of(0.0, 0.0, self._hs, self._sideways(component))
            deviation = math.sqrt(variance + SENSING.blind_edge * SENSING.blind_edge)
            self._shows *= 1.0 - (below((self.mdv - radial) / deviation) - below((-self.mdv - radial) / deviation))
        return self.detection_probability * self._lit * self._shows

    def update_missed(self, component: Component) -> None:
        """A miss counts only as far as the radar could have seen the vehicle, and moves weight to the blind zone."""
        if component.visible > 1e-4:
            lit = self.view.in_beam(component.x, component.y, component.ss)
            chance = self.detection_probability * lit * self._in_the_open(component)
            if component.visible < 0.999 * chance:
                sideways, unseen = self._sideways(component), 1.0 - chance * (1.0 - component.hidden)
                centre = (
                    self._hs * component.v
                    + sideways * component.w
                    - _folded(self._hs * component.v + self._hd * component.w, self._period)
                )
                lower, upper = centre - self.mdv, centre + self.mdv
                component.truncate(
                    0.0, 0.0, self._hs, sideways, lower, upper, SENSING.blind_edge * SENSING.blind_edge, unseen
                )
            component.hidden = min(component.hidden / component.chance_of_miss(), 0.999)

    def first_sight(self, detection: Detection) -> list[Gaussian]:
        state = detection.as_gaussian()
        if not detection.has_rate:
            return [state]
        east, north, up = detection.x - self.x, detection.y - self.y, detection.z - self._z
        slant = math.sqrt(east * east + north * north + up * up) + 1e-9
        hx, hy = east / slant, north / slant
        own = -(hx * self._vx + hy * self._vy + up / slant * self._vz)
        kx, ky = (-self._vx - own * hx) / slant, (-self._vy - own * hy) / slant
        period = detection.period
        radial, still = _folded(detection.rate - own, period), state.mean_of(kx, ky, hx, hy)
        folds = min(int(SENSING.unfolded_speed / period), _MOST_FOLDS) if period > 0.0 else 0
        states: list[Gaussian] = []
        for fold in range(-folds, folds + 1):
            moving = Gaussian()
            moving.become(state, 1.0)
            value = still + radial + fold * period
            moving.weight = self.rate_span * moving.update(
                kx, ky, hx, hy, value, detection.sigma_rate * detection.sigma_rate
            )
            if moving.weight > SENSING.rate_outliers:
                states.append(moving)
        state.weight = SENSING.rate_outliers
        return states or [state]

    def _linearise_at(self, component: Component, z: float) -> None:
        cos, sin = component.piece.cos, component.piece.sin
        east, north, up = component.x - self.x, component.y - self.y, z - self._z
        level = east * east + north * north
        slant = math.sqrt(level + up * up) + 1e-9
        hs = (east * cos + north * sin + up * component.piece.slope) / slant
        hd = (north * cos - east * sin) / slant
        rate = hs * component.v + hd * component.w - (east * self._vx + north * self._vy + up * self._vz) / slant
        self._east, self._north, self._level, self._slant = east, north, math.sqrt(level), slant
        self._hs, self._hd, self._rate = hs, hd, rate
        ks = (component.v - self._vx * cos - self._vy * sin - rate * hs) / slant
        kd = (component.w - self._vy * cos + self._vx * sin - rate * hd) / slant
        self._ks, self._kd = ks, kd
        self._phs, self._phd = hs * component.ss + hd * component.sd, hs * component.sd + hd * component.dd
        self._pks = ks * component.ss + kd * component.sd + hs * component.sv + hd * component.sw
        self._pkd = ks * component.sd + kd * component.dd + hs * component.dv + hd * component.dw
        self._hh, self._hk = abs(hs * self._phs + hd * self._phd), hs * self._pks + hd * self._pkd
        self._kk = component.variance_of(ks, kd, hs, hd)

    def _across(self, component: Component, detection: Detection) -> tuple[float, float, float, float]:
        """Return the row (gs, gd, 0, 0) across a detection's azimuth, the residual there, and its variance."""
        gs = detection.cos * component.piece.sin - detection.sin * component.piece.cos
        gd = detection.cos * component.piece.cos + detection.sin * component.piece.sin
        width = (self._level + detection.sigma_range) * detection.sigma_azimuth
        return gs, gd, detection.sin * self._east - detection.cos * self._north, width * width

    def _out_of_blind_zone(self, component: Component, detection: Detection) -> float:
        """Return the chance that a vehicle at a component's place, with a detection's range rate, could be seen."""
        if self.mdv == 0.0:
            return 1.0
        radial = _folded(
            detection.rate - self._rate + self._hs * component.v + self._hd * component.w, detection.period
        )
        return max(below((abs(radial) - self.mdv) / (detection.sigma_rate + SENSING.blind_edge)), SENSING.in_blind_zone)

    def _sideways(self, component: Component) -> float:
        """Return how the doubt in sideways speed counts towards being seen. On a straight road it is only slack for
        the map, and would make a vehicle seem less well hidden the more slack its mode has."""
        return self._hd if component.piece.is_corner or component.piece.edge.off_map else 0.0

    def _in_the_open(self, component: Component) -> float:
        chance = self.view.in_box(component.x, component.y, component.ss)
        return chance * SENSING.under_a_roof if component.piece.roofed else chance


def _folded(rate: float, period: float) -> float:
    if period == 0.0 or 2.0 * abs(rate) < period:
        return rate
    return rate - period * math.floor(rate / period + 0.5)


def model_of(observation: Observation, radar: RadarSettings, roadmap: Roadmap) -> MeasurementModel:
    if isinstance(observation, Fixes):
        sensor, sigma = MeasurementModel(float(observation.time), FieldOfView(())), float(observation.sigma)
        positions: list[list[float]] = observation.positions.astype(float).tolist()
        sensor.detections = [Detection(position[0], position[1], 0.0, sigma, sigma) for position in positions]
    else:
        sensor = _model_of_scan(observation, radar, roadmap)
    for detection in sensor.detections:
        detection.clutter = sensor.false_alarms
    return sensor


def _model_of_scan(scan: Scan, radar: RadarSettings, roadmap: Roadmap) -> MeasurementModel:
    rows: list[list[float]] = scan.detections.tolist()
    usual = 2.0 * float(radar.max_unambiguous_velocity)
    periods = _periods(scan.wrap_velocities, usual, len(rows))
    sensor = RadarModel(scan, radar, _view_of(scan, radar), max(periods) if periods else usual)
    stated = [float(radar.sigma_range), float(radar.sigma_range_rate), math.radians(radar.sigma_azimuth_deg)]
    sigmas: list[list[float]] = [stated] * len(rows) if scan.sigmas is None else scan.sigmas.tolist()
    heights = _heights(scan, sensor.ground, roadmap) if roadmap.has_terrain and rows else [0.0] * len(rows)
    for index, row in enumerate(rows):
        own = sigmas[index]
        for axis in range(3):
            if not 0.0 < own[axis] < math.inf:
                own[axis] = stated[axis]
        sensor.add(row, own, heights[index], periods[index])
    if scan.strengths is not None:
        for index, strength in enumerate(scan.strengths.tolist()):
            sensor.detections[index].strength = strength
    if roadmap.has_terrain:
        for detection in sensor.detections:
            detection.spread += SENSING.on_a_bridge
            detection.nearest, detection.furthest = 0.0, math.inf
    return sensor


def _periods(wrap_velocities: Floats | None, usual: float, count: int) -> list[float]:
    if wrap_velocities is None:
        return [usual] * count
    stated: list[float] = wrap_velocities.tolist()
    return [2.0 * wrap if wrap == 0.0 or 0.01 < wrap < math.inf else usual for wrap in stated]


def _view_of(scan: Scan, radar: RadarSettings) -> FieldOfView:
    beam = polygon_of(scan.covered)
    if beam is None:
        return FieldOfView(radar.footprint)
    antenna: list[float] = scan.phase_centre.position.tolist()
    distance = math.hypot(beam.x - antenna[0], beam.y - antenna[1])
    return FieldOfView(radar.footprint, beam, SENSING.beam_edge * min(beam.width, SENSING.widest_beam * distance))


def _heights(scan: Scan, ground: float, roadmap: Roadmap) -> list[float]:
    """Return the terrain's height under each detection. Its place depends on that height, so both are iterated."""
    heights = roadmap.ground(scan.phase_centre.position[None, :2]).repeat(len(scan.detections))
    for step in (1.0, 1.0, 0.8, 0.7):
        places = ground_positions(scan.detections, scan.phase_centre, ground + heights)
        heights += step * (roadmap.ground(places) - heights)
    found: list[float] = heights.tolist()
    return found
