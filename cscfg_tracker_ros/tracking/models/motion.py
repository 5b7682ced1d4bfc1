"""How vehicles move along an edge: the paper's state equation, in five driving modes. Both filters use it.

Over t seconds, with the mode's mean acceleration a and its noise density q,

    s += v t + a t² / 2,   v += a t,   and (s, v) gain the covariance q [[t³/3, t²/2], [t²/2, t]].

The offset d and the sideways speed w each fade towards zero; they stand for lanes, errors of the map and cut corners.
Off the map, both axes move as s does. A vehicle stops when its speed reaches zero.

Cruise is the paper's vehicle, which takes corners at speed and minds no other. A steady vehicle is drawn towards its
driver's own speed u, by v += k (u - v), and a rising one speeds up until it has reached u.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import density
from cscfg_tracker_ros.tracking.filters.mixture import BRAKING, CRUISE, RISING, STEADY, STOPPED, Component
from cscfg_tracker_ros.tracking.management.route_tree import JUNCTION, RouteTrees
from cscfg_tracker_ros.tracking.models.car_following import Situation
from cscfg_tracker_ros.tracking.models.driving import DRIVING, FILTER, Driving
from cscfg_tracker_ros.tracking.models.pace import Pace
from cscfg_tracker_ros.tracking.models.roads import Edge, Turn
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_RIGHT_ANGLE: Final = 1.5707963267948966  # rad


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

    def __init__(
        self, interval: float, agility: float, map_error: float, trees: RouteTrees, model: Driving = DRIVING
    ) -> None:
        self._model = model
        self.steps = min(max(math.ceil(interval / FILTER.longest_step), 1), FILTER.most_steps)
        self.seconds = interval / self.steps
        self.interval = interval
        self.ended = 0.0
        self.trees = trees
        self.map_error = map_error
        self._priors: TrafficPriors = trees.priors
        self._agility = agility
        self._offset_kept = math.exp(-self.seconds / model.offset_time)
        self._drift_kept = math.exp(-self.seconds / model.drift_time)
        self._corner_kept = math.exp(-self.seconds / model.corner_time)
        self._parking = min(trees.priors.parking.mean(), 0.98)
        self._cruising = max(trees.priors.cruising.mean(), 0.1) ** 2  # Scales both ways between cruise and steady.
        self._cornering = max(
            1.0 - trees.priors.cruising.mean(), model.least_disturbed
        )  # Scales braking out of cruise.
        self._disturbed = max(min(trees.priors.braking_for_corners(), 1.0) ** 2, model.least_disturbed)
        self._switches = Switches()
        self._turning_back = trees.priors.turning_back.mean()
        steadiness = min(model.steady_pace * model.steady_pace / trees.priors.scatter(), 1.0)
        self._pull = 1.0 - math.exp(-self.seconds * model.keeping_pace * steadiness)
        self._haste = 1.0
        self._pace_variance = 0.0

    def begin(self, pace: Pace) -> None:
        """Turn to the next vehicle."""
        self.ended, self._haste, self._pace_variance = 0.0, math.exp(pace.mean), pace.variance

    def switches(self, component: Component, situation: Situation) -> Switches:
        """Return the chance of each mode in the next step. The answer holds until the next call."""
        model, rates, mode, seconds = self._model, self._switches, component.mode, self.seconds
        rates.cruise = rates.steady = rates.braking = rates.rising = rates.stopped = 0.0
        pace = max(component.v, 0.0) / (situation.speed * self._haste)
        if mode == STOPPED:
            # A wait in a queue, or for a reason of the vehicle's own. Both have a long tail, as in `Waits`.
            queued, free = component.queued, 1.0 - situation.blocked
            in_queue = situation.waits.rate(component.waited) * situation.haste * free + situation.released
            rates.rising = queued * in_queue + (1.0 - queued) * (2.0 / (model.call + component.waited) * free)
        elif mode == CRUISE:
            rates.steady = model.leave_cruise * self._disturbed / self._cruising
            rates.braking = rates.rising = model.jolt_in_cruise * self._disturbed
        elif mode == STEADY:
            rates.cruise, rates.braking, rates.rising = model.enter_cruise * self._cruising, model.jolt, model.jolt
            rates.rising += model.gather_speed * min(max(model.slow - pace, 0.0) * 3.0, 1.0)
        elif mode == BRAKING:
            near = component.s < situation.place + model.crawl
            rates.rising = model.ease_off + model.give_up * (1.0 - situation.stopping if near else 1.0)
            rates.steady = model.rolling_on * rates.rising
        else:
            rates.steady, rates.braking = (
                model.ease_up + model.reach_speed * min(pace * pace * pace * pace, 2.0),
                model.ease_up,
            )
        is_clear = situation.place - component.s > 2.0 * model.just_turned
        if is_clear and component.s < model.just_turned and STEADY <= mode <= BRAKING:
            rates.rising += model.out_of_junction * (1.0 - situation.jam) * min(max(1.0 - pace, 0.0) * 3.0, 1.0)
        if mode != STOPPED and mode != BRAKING:
            rates.braking += model.held_up * situation.jam
        if component.node.edge.off_map:
            if mode != STOPPED:
                reach = (0.5 + seconds) * (0.5 + seconds)
                spread = reach + component.vv
                squared = component.v * component.v + component.w * component.w
                rates.stopped = model.stop_off_map * (math.sqrt(reach / spread) * math.exp(-0.5 * squared / spread))
            rates.from_rates(mode, seconds)
            return rates
        rates.from_rates(mode, seconds)
        if mode <= STEADY or (mode == RISING and (situation.behind_another or component.v > model.crawl)):
            begins = self._begins_to_brake(component, situation) * (self._cornering if mode == CRUISE else 1.0)
            rates.braking += begins * (rates.cruise + rates.steady + rates.rising)
            rates.cruise *= 1.0 - begins
            rates.steady *= 1.0 - begins
            rates.rising *= 1.0 - begins
        return rates

    def advance(self, component: Component, situation: Situation) -> None:
        """Move a component on by one step in its mode, along its edge. Its weight loses the chance of vanishing."""
        model, mode, t = self._model, component.mode, self.seconds
        if mode == STOPPED:
            component.waited += t
            component.ss += model.creep * t
            component.dd += model.creep * t
            _rest(component, model.at_rest)
            return
        self._end(component, 1.0 - 1.0 / (1.0 + situation.ending * t))
        noise, free, offset, drift = self._noises(mode)
        squared = self._agility * self._agility
        if component.node.edge.off_map:
            _drive(component, t, 0.0, free * squared)
            _drive_across(component, t, free * squared)
            return
        acceleration = self._acceleration(component, situation)
        if mode == STEADY:
            self._keep_pace(component, situation)
        _drive(component, t, acceleration, noise * squared)
        component.ss += model.slip * model.slip * acceleration * acceleration * t * min(t, 1.0)
        corner = component.node.corner
        if corner is not None and component.s < corner.upper + model.straightening and mode != CRUISE:
            drift = model.corner_drift * (component.v + 1.0)
            component.ss += model.corner_error * model.corner_error * min(t, 1.0)
            component.vv += model.corner_surge * drift * drift * min(t, 0.25)
            _fade(component, self._offset_kept, offset, self._corner_kept, drift)
        else:
            _fade(component, self._offset_kept, offset, self._drift_kept, drift)

    def halt(self, component: Component, situation: Situation) -> None:
        """Bring a component to rest. It is drawn to a near place to stop; the further off, the likelier it has parked.

        With f the density of its distance from that place, plus `in_a_jam` in a jam, it is held up by traffic with the
        chance f / (f + any_place).
        """
        model = self._model
        spread = component.ss + situation.place_variance
        error = situation.place - component.s
        fit = density(error, spread)
        held_up, going_on = fit + situation.jam * model.in_a_jam, 1.0 - self._parking * model.parking_in_queue
        in_queue, elsewhere = held_up * going_on, model.any_place * (1.0 - self._parking)
        self._end(component, 1.0 - (in_queue + elsewhere) / (held_up + model.any_place))
        drawn, gain = fit * going_on / (in_queue + elsewhere), error / spread
        component.correct(1.0, 0.0, 0.0, 0.0, drawn * gain, drawn / spread - drawn * (1.0 - drawn) * gain * gain)
        component.mode, component.waited, component.queued = STOPPED, 0.0, in_queue / (in_queue + elsewhere)
        _rest(component, model.at_rest)

    def hide(self, components: list[Component], crowded: bool) -> None:
        """Move on the two-state chain of being hidden, over the whole interval."""
        entering = self._priors.hiding_rate(crowded)
        total = entering + 1.0 / self._model.run_of_misses
        usual, kept = entering / total, math.exp(-total * self.interval)
        for component in components:
            component.hidden = usual + (component.hidden - usual) * kept

    def end_of(self, component: Component) -> float:
        """Return the distance along its edge at which a component goes on to the next."""
        edge = component.node.edge
        if component.mode == CRUISE or edge.off_map:
            return edge.length
        waits = component.mode == STOPPED or (component.mode == BRAKING and component.v < self._model.crawl)
        return 1e18 if waits and component.s < edge.length else edge.length - edge.margin

    def turn_chances(self, component: Component) -> list[float]:
        """Return the chance of each turn that a component can take. A fast vehicle is less likely to turn sharply."""
        model, node = self._model, component.node
        edge: Edge = node.edge
        chances = [chance * (model.turning_back if edge.dead_end else 1.0) for chance in node.chances]
        if edge.dead_end:
            self.ended += component.weight * max(1.0 - sum(chances), 0.0)
        if len(chances) < 2:
            return chances
        before = after = 0.0
        for choice, turn in enumerate(self.trees.network.turns(edge)):
            before += chances[choice]
            if component.mode != CRUISE:
                strain = (
                    component.v * component.v * turn.angle / (model.corner_speed * model.corner_speed * _RIGHT_ANGLE)
                )
                chances[choice] *= model.fast_turn + (1.0 - model.fast_turn) / (1.0 + strain * strain * strain)
            if turn.is_back:
                chances[choice] *= self._turning_back * (1.0 if component.mode == CRUISE else model.u_turn_when_slow)
            after += chances[choice]
        return [chance * before / after for chance in chances]

    def take_turn(self, component: Component, turn: Turn, end: float) -> None:
        """Put a component that has passed `end` on the next edge."""
        model = self._model
        component.node = self.trees.child(component.node, turn.edge, JUNCTION)
        component.piece = turn.edge.pieces[0]
        component.s -= end
        if component.mode != CRUISE:
            component.s += turn.start
            error, drift = model.corner_error * turn.angle, model.corner_drift * component.v * min(turn.angle, 1.5)
            if component.ss > 0.0:  # The slack of the corner, for the share of it that one step can hold.
                share = min(self.seconds, 1.0)
                component.ss += error * error * share * share
                component.dd += error * error * share * share
                component.ww += drift * drift * share * share
                if turn.is_back:
                    component.ww += model.u_turn_drift * model.u_turn_drift * component.v * component.v * share * share
                    component.vv += model.u_turn_surge * model.u_turn_surge * component.v * component.v * share * share
                    component.v *= model.u_turn_slowing

    def _noises(self, mode: int) -> tuple[float, float, float, float]:
        """Return a moving mode's q on a road and off the map, and its deviations of d and w."""
        model = self._model
        if mode == CRUISE:
            return model.cruise_noise, model.free_cruise_noise, model.cruise_offset * self.map_error, model.cruise_drift
        if mode == STEADY:
            return model.steady_noise, model.free_steady_noise, self.map_error, model.steady_drift
        return (
            model.braking_noise if mode == BRAKING else model.rising_noise,
            model.free_noise,
            self.map_error,
            model.drift,
        )

    def _end(self, component: Component, chance: float) -> None:
        self.ended += component.weight * chance
        component.weight *= 1.0 - chance

    def _keep_pace(self, component: Component, situation: Situation) -> None:
        """Draw the speed towards the driver's own, and its variance towards the doubt about that."""
        own = situation.speed * self._haste
        off = (own - component.v) / (self._model.near_pace * own)
        pull = self._pull * math.exp(-0.5 * off * off) * (1.0 - situation.jam)
        kept = 1.0 - pull
        component.v += pull * (own - component.v)
        component.sv *= kept
        component.dv *= kept
        component.vw *= kept
        component.vv = kept * kept * component.vv + (1.0 - kept * kept) * own * own * self._pace_variance

    def _begins_to_brake(self, component: Component, situation: Situation) -> float:
        """Return the chance that a driver begins to brake for the place to stop in this step.

        Stopping in a gap g needs a = v² / 2g. Of those who brake at all, F(a) = a² / (a² + brakes_at²) have begun.
        """
        gap = situation.place - component.s
        if gap <= 0.0 or component.v <= 0.0:
            return 0.0
        last_chance = component.v * component.v / (2.0 * self._model.brakes_at * self._agility)
        later = max(gap - component.v * self.seconds, 0.0)
        begun = 1.0 / (1.0 + gap * gap / (last_chance * last_chance + 1e-12))
        soon = 1.0 / (1.0 + later * later / (last_chance * last_chance + 1e-12))
        return situation.braking * (soon - begun) / (1.0 - situation.braking * begun + 1e-9)

    def _acceleration(self, component: Component, situation: Situation) -> float:
        model, t = self._model, self.seconds + 1e-9
        if component.mode == RISING:
            return min(
                model.pulling_away * self._agility,
                max(situation.speed * self._haste - component.v, model.last_rise) / t,
            )
        if component.mode != BRAKING:
            return 0.0
        gap = situation.place - component.s
        needed = component.v * component.v / (2.0 * max(gap, 2.0))
        braking = min(max(needed, model.gentle_braking * self._agility), model.hard_braking * self._agility)
        return -min(braking, (max(component.v, 0.0) + 1.0) / t)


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


def _rest(component: Component, deviation: float) -> None:
    component.v = component.w = component.sv = component.sw = component.dv = component.dw = component.vw = 0.0
    component.vv = component.ww = deviation * deviation
