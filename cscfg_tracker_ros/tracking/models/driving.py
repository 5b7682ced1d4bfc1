"""The numbers of the models of driving and of traffic; and the filters' budgets for computing."""

from dataclasses import dataclass
from typing import Final


@dataclass(frozen=True)
class Driving:
    """How a car is driven in a town. `Motion` has the equations.

    The numbers are rounded from those that make detections likeliest when each is given to its true vehicle, in SUMO's
    traffic in two towns and on five real drives. tools/fit_motion.py fits them again on simulated traffic.
    """

    # The density q of the noise of acceleration, in m²/s³.
    cruise_noise: float = 0.05  # Not fitted: the paper draws 0.5 m/s² anew every 0.2 s.
    steady_noise: float = 0.2
    braking_noise: float = 1.2
    rising_noise: float = 0.5
    free_cruise_noise: float = 0.5  # Off the map,
    free_steady_noise: float = 2.0
    free_noise: float = 12.0  # and there when braking or rising.

    cruise_offset: float = 0.1  # The deviation of d, as a share of `tracker.map_error`. In other modes it is all of it.
    cruise_drift: float = 0.1  # m/s, the deviation of w.
    steady_drift: float = 0.3  # m/s
    drift: float = 0.5  # m/s, when braking or rising.
    offset_time: float = 15.0  # s, in which d fades.
    drift_time: float = 2.0  # s, in which w fades.
    creep: float = 0.05  # m²/s. A standing vehicle's place wanders by this.
    at_rest: float = 0.1  # m/s, the deviation of a standing vehicle's speed.

    pulling_away: float = 1.9  # m/s²
    gentle_braking: float = 1.8  # m/s²
    hard_braking: float = 3.7  # m/s²
    brakes_at: float = 6.0  # m/s². Half of those who brake for a place have begun when a stop there needs this much.
    last_rise: float = 0.6  # m/s. A rising vehicle gains this much in a step, even if it has reached its speed.
    keeping_pace: float = 0.6  # /s, the rate k, where drivers keep their speed to within
    steady_pace: float = 0.03  # this share of it. It falls with the square of a wider scatter.
    near_pace: float = 0.5  # A vehicle further than this share from its own speed has some reason for it.
    slow: float = 0.65  # Below this share of its own speed, a vehicle tends to speed up.
    slip: float = 0.5  # s². The deviation of a step's distance for each m/s², as a change of speed may come late in it.
    crawl: float = 3.5  # m/s. A braking vehicle this slow stays short of the junction.

    corner_speed: float = 11.0  # m/s. A right angle is half as likely to be taken at this speed.
    fast_turn: float = 0.03  # The least factor on a turn's chance, however fast the vehicle.
    corner_error: float = 0.9  # m for each radian of a turn: how far a car's own curve is from the edges' corner.
    corner_drift: float = 0.2  # The deviation of w in a corner, as a share of the speed.
    corner_time: float = 0.7  # s, in which that changes.
    corner_surge: float = 0.2  # /s, at which v then gains that variance.
    straightening: float = 3.0  # m after a corner, in which a car still turns.
    u_turn_slowing: float = 0.8  # The share of its speed that a vehicle keeps as it turns back at a junction,
    u_turn_surge: float = 0.3  # and the deviations of v
    u_turn_drift: float = 0.6  # and of w that it then has, as shares of that speed.
    u_turn_when_slow: float = 2.5  # Times the ratio of a U-turn, which counts the vehicles that come too fast for one.
    turning_back: float = 0.3  # The chance that a vehicle comes out of a dead end again, rather than ending there.

    # Switches of mode, in /s, apart from those for a place to stop.
    leave_cruise: float = 0.003
    jolt_in_cruise: float = 0.001
    least_disturbed: float = 0.05  # The share of those two that is left where vehicles take corners at speed.
    enter_cruise: float = 0.025
    jolt: float = 0.05  # From steady to braking, or to rising.
    out_of_junction: float = 2.0  # To rising, for a slow vehicle with a clear road,
    just_turned: float = 12.0  # within so many metres of the start of an edge.
    ease_off: float = 0.07  # From braking to rising, at the least,
    give_up: float = 0.25  # and so much more for those who will not stop.
    rolling_on: float = 0.6  # From braking to steady, as a share of that.
    ease_up: float = 0.035  # From rising to each of those two, at the least.
    reach_speed: float = 0.85  # From rising to steady at the driver's speed.
    gather_speed: float = 0.3  # From steady to rising at a crawl.
    held_up: float = 0.2  # To braking, in a jam.
    stop_off_map: float = 0.3  # For a slow vehicle.

    any_place: float = 0.002  # /m. The density of a stop away from the queue, against one in it.
    in_a_jam: float = 0.05  # /m. The same for a stop anywhere in a jam, whose vehicles need not all be known.
    call: float = 30.0  # s, the mean of a stop away from the queue that does not end the trip.
    parking_in_queue: float = 0.02  # The chance of parking in a queue, as a share of that elsewhere.
    run_of_misses: float = 8.0  # s, their mean length: a block of buildings at town speed.


@dataclass(frozen=True)
class Following:
    """How vehicles in one lane mind each other. These are round figures for cars, and none is fitted."""

    stop_line_error: float = 3.0  # m
    car_length: float = 5.0  # m
    spacing: float = 7.5  # m from car to car in a standing queue.
    spacing_error: float = 2.0  # m
    in_order: float = 0.95  # The chance that order holds where there is one lane. It is shared out among more lanes.
    usual_braking: float = 2.5  # m/s², for the place where a braking vehicle will stand.
    following_off: float = 0.8  # /s. A driver moves off a second or so after the one ahead.
    flowing: float = 3.0  # s for which a lane counts as moving, after a vehicle has left it.
    next_to: float = 20.0  # m. So near a neighbour holds a vehicle up, and their echoes may merge.
    jam_reach: float = 40.0  # m ahead, within which slow vehicles make a jam.
    jam_speed: float = 3.0  # m/s
    queue_ahead: float = 6.0  # Vehicles. One further ahead that halts says little of where this one will.
    blocking: float = 0.8  # The share of its rate of moving off that a vehicle loses behind a standing queue.


@dataclass(frozen=True)
class TownGuesses:
    """First guesses for a town's traffic, in round figures, and what each is worth. `TrafficPriors` learns the rest.

    A triple is for edges that end in nothing, in a sign, and in lights.
    """

    braking: tuple[float, float, float] = (0.4, 0.8, 0.6)  # The share of vehicles that slow down for the junction.
    stopping: tuple[float, float, float] = (0.4, 0.7, 0.8)  # The share of those that come to rest.
    wait: tuple[float, float, float] = (20.0, 8.0, 25.0)  # s, the mean wait of those.
    stop_line: float = 8.0  # m before a junction's centre: half a street and a crossing.
    speed: float = 11.0  # m/s, on a clear road.
    scatter: float = 0.12  # The deviation of one driver's speeds on clear roads, as a share of them,
    steadiest: float = 0.02  # and the least that it can be learnt to be.
    cruising: float = 0.7  # The share of corners taken without braking, as the paper's vehicle does.
    parking: float = 0.1  # The share of stops away from any queue that end the trip.
    ending: float = 1e-3  # /s. A vehicle vanishes from the road, as into a garage.
    straying: float = 1e-3  # /s. A vehicle leaves the mapped roads, or turns round on one.
    excess_misses: float = 0.004  # /s. A run of misses begins,
    fewest_runs: float = 0.001  # and at least this often, whatever has been learnt.

    # A guess for one edge, or for the whole town, is worth so many vehicles, corners, readings of speed or seconds.
    lane_vehicles: float = 4.0
    town_vehicles: float = 5.0
    turn_vehicles: float = 8.0
    town_corners: float = 2.0
    town_u_turns: float = 1.0
    lane_readings: float = 8.0
    limit_readings: float = 2.0
    town_readings: float = 5.0
    lane_seconds: float = 300.0
    town_seconds: float = 1000.0
    shadow_seconds: float = 400.0
    memory: float = 100.0  # Times that worth. Older experience fades, since traffic changes over a day.
    wild_for_lane: float = 1.5  # Standard deviations. A reading further from an edge's speed counts as this far,
    wild_for_limit: float = 0.25  # and the same, as a share of the speed, for all edges with one speed limit.


@dataclass(frozen=True)
class FilterBudgets:
    """What the filters leave out to save time. With more of each they come nearer to the model."""

    longest_step: float = 1.25  # s. A longer interval is taken in steps,
    most_steps: int = 12  # but in no more than these.
    roads_a_step: int = 30
    routes_a_lane: int = 3  # So that old doubts do not crowd out present ones.
    components: int = 80  # After a scan,
    components_on_the_way: int = 400  # and between the steps of a long interval.
    finer: float = 5.0  # Between scans, components are kept that are this much lighter than the floor.
    reach: float = 3.0  # Standard deviations, within which a Gaussian is cut.
    together: float = 2.5  # Standard deviations, within which two Gaussians are merged,
    one_place: float = 3.0  # and metres beyond those.
    present: float = 0.2  # A vehicle with less chance of being on a lane has no place in its order.
    fresh: float = 5.0  # s for which the means of an edge's priors are not worked out again.


DRIVING: Final = Driving()
FOLLOWING: Final = Following()
TOWN: Final = TownGuesses()
FILTER: Final = FilterBudgets()
