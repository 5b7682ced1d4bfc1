"""The cues at each place where who is who is in doubt: an encounter, an unseen spell, and the ends of a track.

Each function returns the cues that `graph.weights` names for its kind of event.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.encounters import Encounter
from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import LOST, REPORTED, Track
from cscfg_tracker_ros.tracking.models.birth import Arrival
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors
from cscfg_tracker_ros.tracking.models.travel_time import Travel

_STILL_ABOUT: Final = 0.5  # The chance that a vehicle whose track has faded was only missed by the filter,
_MISPLACED: Final = 0.005  # and that the filter has one in the wrong place while it is sure of it.
_THOUGH_IN_HAND: Final = 0.2  # The share of both that holds for a track whose place is still good enough to report.
_PROMPTLY: Final = 10.0  # s. Half of those are seen again within this time, and the rest with a long tail.
_MODEL_ERROR: Final = 3.0  # m. A radar that is more precise than this sees moves that the model does not have.
_OUTMANOEUVRED: Final = 0.5  # The chance that the filter then loses an unseen vehicle,
_AT_ONCE: Final = 3.0  # s, and the time within which half of those are seen again.
_WAITING: Final = 0.3  # The share of vehicles that are in the blind zone when a pause ends.
_NEXT_LOOK: Final = 1.0  # s within which half of the others are seen,
_WAIT: Final = 15.0  # s, and the same for those.
_COMING_ROUND: Final = 60.0  # s. A vehicle that drove out of view seldom comes back sooner, unless it drives laps.
_CONTESTING: Final = 0.5  # s for which two tracks may take turns at one vehicle's detections.
_LONG_UNSEEN: Final = 10.0  # s. A lone detection after so long may have been another vehicle's.
_WORTH_WEIGHING: Final = 1e-3  # Odds.
_SLOW: Final = 5.0  # m/s
_FAST: Final = 10.0  # m/s
_STOOD: Final = 90.0  # s, which is longer than a wait at lights.
_YOUNG: Final = 6.0  # s
_SPOT: Final = 30.0  # m
_TOP_SPEED: Final = 40.0  # m/s
_HIDING: Final = 0.005  # /s
_BRIEF: Final = 15.0  # s


class Surveillance:
    """What the cues need to know of the sensor: its `interval` between looks at a place, and whether it is a radar.

    It last `resumed` looking, after a pause, at that time.
    """

    def __init__(self, interval: float, by_radar: bool, resumed: float, trees: RouteTrees) -> None:
        self.interval = interval
        self.by_radar = by_radar
        self.resumed = resumed
        self.trees = trees


class Spell:
    """A spell in which a track was unseen: the sighting before it, and the worst that became of the track meanwhile.

    Its vehicle may have gone on with another track, even if this one has since `resumed`, with another vehicle.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        self.seen = track.sighting
        self.earlier = track.earlier.time
        self.resumed = math.inf
        self.existence = 1.0
        self.outside = self.unreported = self.parked = False
        self._travel: Travel | None = None

    def update(self) -> None:
        track = self.track
        self.existence = min(self.existence, track.existence)
        self.outside = self.outside or track.outside
        self.unreported = self.unreported or track.status != REPORTED
        self.parked = self.parked or track.parked

    def travel(self, trees: RouteTrees) -> Travel:
        self._travel = self._travel or Travel(self.seen, trees)
        return self._travel


def encounter_cues(met: Encounter, time: float) -> list[float]:
    """Return the cues to two tracks having changed vehicles."""
    first, second = met.first, met.second
    passed, in_lane = met.first_lead * met.last_lead < 0.0, met.in_lane > met.abreast
    return [
        1.0,
        math.log(met.near + 0.01),
        math.log(met.closest + 0.01),
        math.log1p(met.both_unseen / 0.3),
        math.log1p(met.one_unseen / 0.3),
        math.log(met.contested + 1e-4),
        math.log(met.shared + 0.003),
        math.log1p(met.in_lane),
        math.log1p(met.abreast),
        math.log1p(met.crossing / 0.3),
        math.log1p(met.surprise / 0.3),
        float(passed and in_lane),
        float(passed and not in_lane),
        1.0 - min(first.existence, second.existence),
        float(min(first.sighting.time, second.sighting.time) < min(met.last, time - _AT_ONCE)),
        float(max(first.first.time, second.first.time) > met.began - _YOUNG),
        math.log1p(met.longest_unseen / _AT_ONCE),
        math.log1p(met.longest_both / _AT_ONCE),
        math.log1p(met.vagueness / _SPOT**2 * 10),
        min(met.fastest / _FAST, 1.5),
    ]


def stitch_cues(old: Spell, new: Track, arrival: Arrival, interest: float, look: Surveillance) -> list[float] | None:
    """Return the cues to an unseen vehicle showing again where a new track began, or None if it hardly could.

    The sum of `travel` and `hidden` is the logarithm of the density of that, over the density of a new vehicle.
    """
    seen, state = old.seen, new.summary.state
    lone = old.earlier < new.first.time - _LONG_UNSEEN
    if seen.time >= (new.sighting.time if lone else new.first.time + max(look.interval / 2, _CONTESTING)):
        return None
    time, gap = look.trees.time, max(new.first.time - seen.time, 0.0)
    distance = math.hypot(new.first.x - seen.x, new.first.y - seen.y)
    if distance > _TOP_SPEED * gap + 10 * _SPOT:
        return None
    hidden, travel = _hidden(old, new, arrival, interest, gap, look), old.travel(look.trees)
    least = _WORTH_WEIGHING * arrival.density / max(hidden, 1e-300) * (0.01 if distance < 3 * _SPOT else 1.0)
    if travel.most_density(state.s, state.d, time) < least:
        return None
    density = sum(each.weight * travel.density(each, time) for each in new.components if each.weight > 0.01)
    if density < least:
        return None
    spot = 1.0 / (1.0 + (distance / (2 * _SPOT)) ** 2)
    return [
        1.0,
        math.log(density / arrival.density),
        math.log(hidden),
        math.log1p(gap / _PROMPTLY),
        float(seen.time >= new.first.time),
        float(not old.unreported),
        float(old.track.status == LOST),
        float(old.outside),
        float(old.parked),
        arrival.entering / arrival.density,
        math.log1p(distance / _SPOT),
        float(seen.speed < _SLOW and math.hypot(state.v, state.w) < _FAST),
        old.existence,
        spot,
        spot * math.log1p(gap / _PROMPTLY),
        float(old.resumed < math.inf),
    ]


def _hidden(old: Spell, new: Track, arrival: Arrival, interest: float, gap: float, look: Surveillance) -> float:
    """Return the chance that a vehicle is still about, has been missed until now, and is seen by this look."""
    track = old.track
    if old.outside and arrival.entering > arrival.setting_off:
        return track.drove_out * max(min(gap / _COMING_ROUND, 1.0) ** 2, interest)
    if not look.by_radar:
        return _STILL_ABOUT * min(look.interval / (gap + 1e-9), 1.0)
    if track.looked_away:
        since = max(new.first.time - look.resumed, 0.0)
        moving, waiting = _showing(since, look.interval, _NEXT_LOOK), _showing(since, look.interval, _WAIT)
        return old.existence * (moving + _WAITING * (waiting - moving))
    about = _MISPLACED + _STILL_ABOUT * (1.0 if track.status == LOST else 1.0 - old.existence)
    if not old.unreported:
        about *= _THOUGH_IN_HAND
    if old.parked:
        about *= 1.0 - look.trees.priors.parking.mean()
    vagueness = (new.summary.state.ss + new.summary.state.dd) / (_MODEL_ERROR * _MODEL_ERROR)
    outmanoeuvred = _OUTMANOEUVRED * math.exp(-vagueness * vagueness)
    return about * _showing(gap, look.interval, _PROMPTLY) + outmanoeuvred * _showing(gap, look.interval, _AT_ONCE)


def _showing(gap: float, interval: float, median: float) -> float:
    """Return the chance that a vehicle shows again in the look after a gap, if half do so within `median`."""
    return min(interval * median / ((median + gap) * (median + gap)), 1.0)


def break_cues(spell: Spell) -> list[float]:
    """Return the cues to a track that has just been seen again having found another vehicle than the one it had."""
    track, before = spell.track, spell.seen
    return [
        1.0,
        math.log1p((track.sighting.time - before.time) / _PROMPTLY),
        math.log((1.01 - spell.existence) / (spell.existence + 0.01)),
        float(spell.outside),
        float(spell.unreported),
        float(spell.parked),
        math.log1p(math.hypot(track.sighting.x - before.x, track.sighting.y - before.y) / _SPOT),
        1.0 - track.existence,
    ]


def how_it_began(track: Track, arrival: Arrival, rivals: float, priors: TrafficPriors) -> tuple[str, list[float]]:
    """Return how a new track's vehicle came, if it is new, and the cues to whether that is so.

    `rivals` is the sum of the odds that it is a known one.
    """
    entering, at_first = arrival.entering / arrival.density, arrival.at_first / arrival.density
    fast = min(math.hypot(track.summary.state.v, track.summary.state.w) / _FAST, 1.5) * (1.0 - entering - at_first)
    why = "entered" if entering > 0.5 else "flight_start" if at_first > 0.5 else "set_off"
    return why, [
        1.0,
        entering,
        at_first,
        math.log(arrival.density / 1e-6),
        fast,
        math.log(rivals + 0.01),
        _shadows(priors),
    ]


def how_it_ended(track: Track, time: float, is_last_scan: bool, priors: TrafficPriors) -> tuple[str, list[float]]:
    """Return why a track ended, and the cues to whether its vehicle's trip ended with it."""
    seen = track.sighting
    if track.outside or seen.node.edge.dead_end:
        why = "parked" if seen.speed < _SLOW and not track.outside else "left"
    elif is_last_scan and track.was_reported and time - seen.time < _STOOD:
        why = "flight_end"
    else:
        why = "parked" if (track.parked or seen.speed < _SLOW) and not track.looked_away else "lost"
    return why, [
        1.0,
        1.0 if why == "left" else 0.0,
        1.0 if why == "parked" else 0.0,
        1.0 if why == "flight_end" else 0.0,
        min(seen.speed / _FAST, 1.5) if why in ("parked", "lost") else 0.0,
        1.0 if seen.time - track.first.time < _BRIEF else 0.0,
        _shadows(priors),
    ]


def _shadows(priors: TrafficPriors) -> float:
    """Return how much more often than in plain view vehicles here go unseen for a while, as a logarithm."""
    return math.log1p(priors.hiding_rate(False) / _HIDING)
