"""How vehicles move along an edge: the paper's state equation, in five driving modes. Both filters use it.

Over t seconds, with the mode's mean acceleration a and its noise density q,

    s += v t + a t² / 2,   v += a t,   and (s, v) gain the covariance q [[t³/3, t²/2], [t²/2, t]].

The offset d and the sideways speed w each fade towards zero; they stand for lanes, errors of the map and cut corners.
Off the map, both axes move as s does. A vehicle stops when its speed reaches zero.

Cruise is the paper's vehicle, which takes corners at speed and minds no other. A steady vehicle is drawn towards its
driver's own speed u, by v += k (u - v), and a rising one speeds up until it has reached u.

The other numbers are for cars in towns. They are rounded from those that make detections likeliest when each is given
to its true vehicle, in SUMO's traffic in two towns and on five real drives.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import density
from cscfg_tracker_ros.tracking.filters.mixture import BRAKING, CRUISE, RISING, STEADY, STOPPED, Component
from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION, RouteTrees
from cscfg_tracker_ros.tracking.models.car_following import PULLING_AWAY, Situation
from cscfg_tracker_ros.tracking.models.pace import Pace
from cscfg_tracker_ros.tracking.models.roads import Edge, Turn
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors


class Noise:
    """A moving mode's q in m²/s³ on a `road` and when `free` of the map, and the deviations of d and w.

    `offset` is a share of `tracker.map_error`, and `drift` is in m/s.
    """

    def __init__(self, road: float, free: float, offset: float, drift: float) -> None:
        self.road = road
        self.free = free
        self.offset = offset
        self.drift = drift


_NOISES: Final = [
    Noise(0.05, 0.5, 0.1, 0.1),  # Cruise. The paper draws 0.5 m/s² anew every 0.2 s, which is 0.05 m²/s³.
    Noise(0.2, 2.0, 1.0, 0.3),  # Steady.
    Noise(1.2, 12.0, 1.0, 0.5),  # Braking.
    Noise(0.5, 12.0, 1.0, 0.5),  # Rising.
]
_OFFSET_SECONDS: Final = 15.0
_DRIFT_SECONDS: Final = 2.0
_CREEP: Final = 0.05  # m²/s. A standing vehicle's place wanders by this.
_AT_REST: Final = 0.1  # m/s, the deviation of a standing vehicle's speed.

_GENTLE_BRAKING: Final = 1.8  # m/s²
_HARD_BRAKING: Final = 3.7  # m/s²
# m/s². Half of those who brake for a place have begun when a full stop there needs this much. Most only slow down.
_BRAKES_AT: Final = 6.0
_LAST_RISE: Final = 0.6  # m/s. A rising vehicle gains this much in a step, even if it has reached its speed.
_KEEPING_PACE: Final = 0.6  # /s, the rate k, where drivers keep their speed to within
_STEADY_PACE: Final = 0.03  # this share of it. It falls with the square of a wider scatter.
_NEAR_PACE: Final = 0.5  # A vehicle further than this share from its own speed has some reason for it.
_SLOW: Final = 0.65  # Below this share of its own speed, a vehicle tends to speed up.
# s². The deviation of the distance in a step, for each m/s², as a change of speed may come late in it.
_SLIP: Final = 0.5
_CORNER_SPEED: Final = 11.0  # m/s. A right angle is half as likely to be taken at this speed.
_RIGHT_ANGLE: Final = 1.5707963267948966  # rad
_FAST_TURN: Final = 0.03  # The least factor on a turn's chance, however fast the vehicle.
_CORNER_ERROR: Final = 0.9  # m for each radian of a turn: how far a car's own curve is from the edges' corner.
_CORNER_DRIFT: Final = 0.2  # The deviation of w in a corner, as a share of the speed,
_CORNER_SECONDS: Final = 0.7  # the time in which it changes,
_CORNER_SURGE: Final = 0.2  # and how fast v then gains that variance, per second.
_U_TURN_SLOWING: Final = 0.8  # The share of its speed that a vehicle keeps as it turns back at a junction,
_U_TURN_SURGE: Final = 0.3  # and the deviations of v
_U_TURN_DRIFT: Final = 0.6  # and of w that it then has, as shares of that speed.
_U_TURN_WHEN_SLOW: Final = 2.5  # Times the ratio of a U-turn, which counts the vehicles that come too fast for one.
_STRAIGHTENING: Final = 3.0  # m after a corner, in which a car still turns.
_CRAWL: Final = 3.5  # m/s. A braking vehicle this slow stays short of the junction.
_TURNING_BACK: Final = 0.3  # The chance that a vehicle comes out of a dead end again, rather than ending there.

# Switches per second, apart from those for a place to stop.
_LEAVE_CRUISE: Final = 0.003
_JOLT_IN_CRUISE: Final = 0.001
# Those two, and braking for a junction out of cruise, grow rare once vehicles here have taken corners at speed,
_LEAST_DISTURBED: Final = 0.05  # down to this share.
_ENTER_CRUISE: Final = 0.025
_JOLT: Final = 0.05  # From steady to braking, or to rising.
_JUST_TURNED: Final = 12.0  # m along an edge,
_OUT_OF_JUNCTION: Final = 2.0  # within which a slow vehicle with a clear road speeds up at this rate.
_EASE_OFF: Final = 0.07  # From braking to rising, at the least,
_GIVE_UP: Final = 0.25  # and so much more for those who will not stop.
_ROLLING_ON: Final = 0.6  # From braking to steady, as a share of that.
_EASE_UP: Final = 0.035  # From rising to each of those two, at the least.
_REACH_SPEED: Final = 0.85  # From rising to steady at the driver's speed.
_GATHER_SPEED: Final = 0.3  # From steady to rising at a crawl.
_STOP_OFF_MAP: Final = 0.3  # For a slow vehicle.

_ANY_PLACE: Final = 0.002  # /m. The density of a stop away from the queue, against one in it.
_IN_A_JAM: Final = 0.05  # /m. The same for a stop anywhere in a jam, whose vehicles need not all be known.
_HELD_UP: Final = 0.2  # /s. A vehicle in a jam begins to brake.
_CALL: Final = 30.0  # s, the mean of a stop there that does not end the trip.
_PARKING_IN_QUEUE: Final = 0.02  # The chance of parking there, as a share of that elsewhere.
_RUN_SECONDS: Final = 8.0  # The mean length of a run of misses: a block of buildings at town speed.
_LONGEST_STEP: Final = 1.25  # s. A longer interval is taken in steps,
_MOST_STEPS: Final = 12  # but in no more than these.


class Switches:
    """The chance of each next mode."""

    def __init__(self) -> None:
        self.cruise = 0.0
        self.steady = 0.0
        self.braking = 0.0
        self.rising = 0.0
        self.stopped = 0.0

    def to(self, mode: int) -> float:
        if mode == CRUISE:
            return self.cruise
        if mode == STEADY:
            return self.steady
        if mode == BRAKING:
            return self.braking
        return self.rising if mode == RISING else self.stopped

    def from_rates(self, mode: int, seconds: float) -> None:
        """Turn the rates of leaving a mode, which the fields hold, into chances over an interval."""
        total = self.cruise + self.steady + self.braking + self.rising + self.stopped
        stay = math.exp(-total * seconds)
        share = (1.0 - stay) / total
        self.cruise = stay if mode == CRUISE else self.cruise * share
        self.steady = stay if mode == STEADY else self.steady * share
        self.braking = stay if mode == BRAKING else self.braking * share
        self.rising = stay if mode == RISING else self.rising * share
        self.stopped = stay if mode == STOPPED else self.stopped * share


class Motion:
    """The model over the interval between two scans, which is taken in `steps` steps of `seconds` each.

    `ended` sums the weight that components have lost because the trip may have ended.
    """

    def __init__(self, interval: float, agility: float, map_error: float, trees: RouteTrees) -> None:
        self.steps = min(max(math.ceil(interval / _LONGEST_STEP), 1), _MOST_STEPS)
        self.seconds = interval / self.steps
        self.interval = interval
        self.ended = 0.0
        self.trees = trees
        self.map_error = map_error
        self._priors: TrafficPriors = trees.priors
        self._agility = agility
        self._offset_kept = math.exp(-self.seconds / _OFFSET_SECONDS)
        self._drift_kept = math.exp(-self.seconds / _DRIFT_SECONDS)
        self._corner_kept = math.exp(-self.seconds / _CORNER_SECONDS)
        self._parking = min(trees.priors.parking.mean(), 0.98)
        self._cruising = max(trees.priors.cruising.mean(), 0.1) ** 2  # Scales both ways between cruise and steady.
        self._cornering = max(1.0 - trees.priors.cruising.mean(), _LEAST_DISTURBED)  # Scales braking out of cruise.
        self._disturbed = max(min(trees.priors.braking_for_corners(), 1.0) ** 2, _LEAST_DISTURBED)
        self._switches = Switches()
        self._turning_back = trees.priors.turning_back.mean()
        steadiness = min(_STEADY_PACE * _STEADY_PACE / trees.priors.scatter(), 1.0)
        self._pull = 1.0 - math.exp(-self.seconds * _KEEPING_PACE * steadiness)
        self._haste = 1.0
        self._pace_variance = 0.0

    def begin(self, pace: Pace) -> None:
        """Turn to the next vehicle."""
        self.ended, self._haste, self._pace_variance = 0.0, math.exp(pace.mean), pace.variance

    def switches(self, component: Component, situation: Situation) -> Switches:
        """Return the chance of each mode in the next step. The answer holds until the next call."""
        rates, mode, seconds = self._switches, component.mode, self.seconds
        rates.cruise = rates.steady = rates.braking = rates.rising = rates.stopped = 0.0
        pace = max(component.v, 0.0) / (situation.speed * self._haste)
        if mode == STOPPED:
            queued = component.queued
            rates.rising = queued * _leaving_queue(component, situation) + (1.0 - queued) * _leaving_call(
                component, situation
            )
        elif mode == CRUISE:
            rates.steady = _LEAVE_CRUISE * self._disturbed / self._cruising
            rates.braking = rates.rising = _JOLT_IN_CRUISE * self._disturbed
        elif mode == STEADY:
            rates.cruise, rates.braking, rates.rising = _ENTER_CRUISE * self._cruising, _JOLT, _JOLT
            rates.rising += _GATHER_SPEED * min(max(_SLOW - pace, 0.0) * 3.0, 1.0)
        elif mode == BRAKING:
            near = component.s < situation.place + _CRAWL
            rates.rising = _EASE_OFF + _GIVE_UP * (1.0 - situation.stopping if near else 1.0)
            rates.steady = _ROLLING_ON * rates.rising
        else:
            rates.steady, rates.braking = _EASE_UP + _REACH_SPEED * min(pace * pace * pace * pace, 2.0), _EASE_UP
        if (
            component.s < _JUST_TURNED
            and situation.place - component.s > 2.0 * _JUST_TURNED
            and STEADY <= mode <= BRAKING
        ):
            rates.rising += _OUT_OF_JUNCTION * (1.0 - situation.jam) * min(max(1.0 - pace, 0.0) * 3.0, 1.0)
        if mode != STOPPED and mode != BRAKING:
            rates.braking += _HELD_UP * situation.jam
        if component.node.edge.off_map:
            if mode != STOPPED:
                reach = (0.5 + seconds) * (0.5 + seconds)
                spread = reach + component.vv
                slow = math.sqrt(reach / spread) * math.exp(
                    -0.5 * (component.v * component.v + component.w * component.w) / spread
                )
                rates.stopped = _STOP_OFF_MAP * slow
            rates.from_rates(mode, seconds)
            return rates
        rates.from_rates(mode, seconds)
        if mode <= STEADY or (mode == RISING and (situation.behind_another or component.v > _CRAWL)):
            begins = self._begins_to_brake(component, situation) * (self._cornering if mode == CRUISE else 1.0)
            rates.braking += begins * (rates.cruise + rates.steady + rates.rising)
            rates.cruise *= 1.0 - begins
            rates.steady *= 1.0 - begins
            rates.rising *= 1.0 - begins
        return rates

    def advance(self, component: Component, situation: Situation) -> None:
        """Move a component on by one step in its mode, along its edge. Its weight loses the chance of vanishing."""
        mode, t = component.mode, self.seconds
        if mode == STOPPED:
            component.waited += t
            component.ss += _CREEP * t
            component.dd += _CREEP * t
            _rest(component)
            return
        self._end(component, 1.0 - 1.0 / (1.0 + situation.ending * t))
        noise, squared = _NOISES[mode], self._agility * self._agility
        if component.node.edge.off_map:
            _drive(component, t, 0.0, noise.free * squared)
            _drive_across(component, t, noise.free * squared)
            return
        acceleration = self._acceleration(component, situation)
        if mode == STEADY:
            self._keep_pace(component, situation)
        _drive(component, t, acceleration, noise.road * squared)
        component.ss += _SLIP * _SLIP * acceleration * acceleration * t * min(t, 1.0)
        offset, drift = noise.offset * self.map_error, noise.drift
        corner = component.node.corner
        if corner is not None and component.s < corner.upper + _STRAIGHTENING and mode != CRUISE:
            drift = _CORNER_DRIFT * (component.v + 1.0)
            component.ss += _CORNER_ERROR * _CORNER_ERROR * min(t, 1.0)
            component.vv += _CORNER_SURGE * drift * drift * min(t, 0.25)
            _fade(component, self._offset_kept, offset, self._corner_kept, drift)
        else:
            _fade(component, self._offset_kept, offset, self._drift_kept, drift)

    def halt(self, component: Component, situation: Situation) -> None:
        """Bring a component to rest. It is drawn to a near place to stop; the further off, the likelier it has parked.

        With f the density of its distance from that place, plus _IN_A_JAM in a jam, it is held up by traffic with the
        chance f / (f + _ANY_PLACE).
        """
        spread = component.ss + situation.place_variance
        error = situation.place - component.s
        fit = density(error, spread)
        held_up, going_on = fit + situation.jam * _IN_A_JAM, 1.0 - self._parking * _PARKING_IN_QUEUE
        in_queue, elsewhere = held_up * going_on, _ANY_PLACE * (1.0 - self._parking)
        self._end(component, 1.0 - (in_queue + elsewhere) / (held_up + _ANY_PLACE))
        drawn, gain = fit * going_on / (in_queue + elsewhere), error / spread
        component.correct(1.0, 0.0, 0.0, 0.0, drawn * gain, drawn / spread - drawn * (1.0 - drawn) * gain * gain)
        component.mode, component.waited, component.queued = STOPPED, 0.0, in_queue / (in_queue + elsewhere)
        _rest(component)

    def hide(self, components: list[Component], crowded: bool) -> None:
        """Move on the two-state chain of being hidden, over the whole interval."""
        entering = self._priors.hiding_rate(crowded)
        total = entering + 1.0 / _RUN_SECONDS
        usual, kept = entering / total, math.exp(-total * self.interval)
        for component in components:
            component.hidden = usual + (component.hidden - usual) * kept

    def end_of(self, component: Component) -> float:
        """Return the distance along its edge at which a component goes on to the next."""
        edge = component.node.edge
        if component.mode == CRUISE or edge.off_map:
            return edge.length
        waits = component.mode == STOPPED or (component.mode == BRAKING and component.v < _CRAWL)
        return 1e18 if waits and component.s < edge.length else edge.length - edge.margin

    def turn_chances(self, component: Component) -> list[float]:
        """Return the chance of each turn that a component can take. A fast vehicle is less likely to turn sharply."""
        node = component.node
        edge: Edge = node.edge
        chances = [chance * (_TURNING_BACK if edge.dead_end else 1.0) for chance in node.chances]
        if edge.dead_end:
            self.ended += component.weight * max(1.0 - sum(chances), 0.0)
        if len(chances) < 2:
            return chances
        before = after = 0.0
        for choice, turn in enumerate(self.trees.network.turns(edge)):
            before += chances[choice]
            if component.mode != CRUISE:
                strain = component.v * component.v * turn.angle / (_CORNER_SPEED * _CORNER_SPEED * _RIGHT_ANGLE)
                chances[choice] *= _FAST_TURN + (1.0 - _FAST_TURN) / (1.0 + strain * strain * strain)
            if turn.is_back:
                chances[choice] *= self._turning_back * (1.0 if component.mode == CRUISE else _U_TURN_WHEN_SLOW)
            after += chances[choice]
        return [chance * before / after for chance in chances]

    def take_turn(self, component: Component, turn: Turn, end: float) -> None:
        """Put a component that has passed `end` on the next edge."""
        component.node = self.trees.child(component.node, turn.edge, JUNCTION)
        component.piece = turn.edge.pieces[0]
        component.s -= end
        if component.mode != CRUISE:
            component.s += turn.start
            error, drift = _CORNER_ERROR * turn.angle, _CORNER_DRIFT * component.v * min(turn.angle, 1.5)
            if component.ss > 0.0:  # The slack of the corner, for the share of it that one step can hold.
                share = min(self.seconds, 1.0)
                component.ss += error * error * share * share
                component.dd += error * error * share * share
                component.ww += drift * drift * share * share
                if turn.is_back:
                    component.ww += _U_TURN_DRIFT * _U_TURN_DRIFT * component.v * component.v * share * share
                    component.vv += _U_TURN_SURGE * _U_TURN_SURGE * component.v * component.v * share * share
                    component.v *= _U_TURN_SLOWING

    def _end(self, component: Component, chance: float) -> None:
        self.ended += component.weight * chance
        component.weight *= 1.0 - chance

    def _keep_pace(self, component: Component, situation: Situation) -> None:
        """Draw the speed towards the driver's own, and its variance towards the doubt about that."""
        own = situation.speed * self._haste
        off = (own - component.v) / (_NEAR_PACE * own)
        pull = self._pull * math.exp(-0.5 * off * off) * (1.0 - situation.jam)
        kept = 1.0 - pull
        component.v += pull * (own - component.v)
        component.sv *= kept
        component.dv *= kept
        component.vw *= kept
        component.vv = kept * kept * component.vv + (1.0 - kept * kept) * own * own * self._pace_variance

    def _begins_to_brake(self, component: Component, situation: Situation) -> float:
        """Return the chance that a driver begins to brake for the place to stop in this step.

        Stopping in a gap g needs a = v² / 2g. Of those who brake at all, F(a) = a² / (a² + _BRAKES_AT²) have begun.
        """
        gap = situation.place - component.s
        if gap <= 0.0 or component.v <= 0.0:
            return 0.0
        last_chance = component.v * component.v / (2.0 * _BRAKES_AT * self._agility)
        later = max(gap - component.v * self.seconds, 0.0)
        begun = 1.0 / (1.0 + gap * gap / (last_chance * last_chance + 1e-12))
        soon = 1.0 / (1.0 + later * later / (last_chance * last_chance + 1e-12))
        return situation.braking * (soon - begun) / (1.0 - situation.braking * begun + 1e-9)

    def _acceleration(self, component: Component, situation: Situation) -> float:
        t = self.seconds + 1e-9
        if component.mode == RISING:
            return min(PULLING_AWAY * self._agility, max(situation.speed * self._haste - component.v, _LAST_RISE) / t)
        if component.mode != BRAKING:
            return 0.0
        gap = situation.place - component.s
        needed = component.v * component.v / (2.0 * max(gap, 2.0))
        braking = min(max(needed, _GENTLE_BRAKING * self._agility), _HARD_BRAKING * self._agility)
        return -min(braking, (max(component.v, 0.0) + 1.0) / t)


def _leaving_queue(component: Component, situation: Situation) -> float:
    """Return the rate per second at which a vehicle that stands in a queue moves off."""
    return situation.waits.rate(component.waited) * situation.haste * (1.0 - situation.blocked) + situation.released


def _leaving_call(component: Component, situation: Situation) -> float:
    """The same for one that stands for a reason of its own. Such a wait has a long tail, as in `Waits`."""
    return 2.0 / (_CALL + component.waited) * (1.0 - situation.blocked)


def _drive(component: Component, t: float, acceleration: float, noise: float) -> None:
    component.s += t * (component.v + 0.5 * t * acceleration)
    component.v += t * acceleration
    component.ss += t * (2.0 * component.sv + t * component.vv) + noise * t * t * t / 3.0
    component.sv += t * component.vv + noise * t * t / 2.0
    component.sd += t * component.dv
    component.sw += t * component.vw
    component.vv += noise * t


def _drive_across(component: Component, t: float, noise: float) -> None:
    component.d += t * component.w
    component.dd += t * (2.0 * component.dw + t * component.ww) + noise * t * t * t / 3.0
    component.dw += t * component.ww + noise * t * t / 2.0
    component.sd += t * component.sw
    component.dv += t * component.vw
    component.ww += noise * t


def _fade(component: Component, offset_kept: float, offset: float, drift_kept: float, drift: float) -> None:
    """Let d and w keep a share of their values, and tend to the deviations `offset` and `drift`."""
    component.d *= offset_kept
    component.w *= drift_kept
    component.sd *= offset_kept
    component.dv *= offset_kept
    component.sw *= drift_kept
    component.vw *= drift_kept
    component.dw *= offset_kept * drift_kept
    component.dd += (1.0 - offset_kept * offset_kept) * (offset * offset - component.dd)
    component.ww += (1.0 - drift_kept * drift_kept) * (drift * drift - component.ww)


def _rest(component: Component) -> None:
    component.v = component.w = component.sv = component.sw = component.dv = component.dw = component.vw = 0.0
    component.vv = component.ww = _AT_REST * _AT_REST
