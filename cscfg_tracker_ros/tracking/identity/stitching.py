"""The cues at the ends of tracks: to whether an unseen vehicle has shown again, and whether a trip began or ended.

Each function returns the cues that `graph.weights` names for its kind of event.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import LOST, REPORTED, Track
from cscfg_tracker_ros.tracking.models.birth import Arrival

_STILL_ABOUT: Final = 0.5  # The chance that a vehicle whose track has faded was only missed by the filter,
_MISPLACED: Final = 0.005  # and that the filter has one in the wrong place while it is sure of it.
_THOUGH_IN_HAND: Final = 0.2  # The share of both that holds for a track whose place is still good enough to report.
_PROMPTLY: Final = 10.0  # s. Half of those are seen again within this time, and the rest with a long tail.
_MODEL_ERROR: Final = 3.0  # m. A radar that is more precise than this sees moves that the model does not have.
_OUTMANOEUVRED: Final = 0.5  # The chance that the filter then loses an unseen vehicle,
_AT_ONCE: Final = 3.0  # s, and the time within which half of those are seen again.
_COMING_ROUND: Final = 60.0  # s. A vehicle that drove out of view seldom comes back sooner, unless it drives laps.
_CONTESTING: Final = 0.5  # s for which two tracks may take turns at one vehicle's detections.
_LONG_UNSEEN: Final = 10.0  # s. A lone detection after so long may have been another vehicle's.
_WORTH_WEIGHING: Final = 1e-3  # Odds.
_SLOW: Final = 5.0  # m/s
_FAST: Final = 10.0  # m/s
_STOOD: Final = 90.0  # s, which is longer than a wait at lights.
_BRIEF: Final = 15.0  # s


class Look:
    """What the cues need to know of the sensor: its `interval` between looks at a place, and whether it is a radar."""

    def __init__(self, interval: float, by_radar: bool, trees: RouteTrees) -> None:
        self.interval = interval
        self.by_radar = by_radar
        self.trees = trees


def stitch_cues(old: Track, new: Track, arrival: Arrival, interest: float, look: Look) -> list[float] | None:
    """Return the cues to an unseen vehicle showing again where a new track began, or None if it hardly could.

    The sum of `travel` and `hidden` is the logarithm of the density of that, over the density of a new vehicle.
    """
    lone = old.earlier.time < new.first.time - _LONG_UNSEEN
    if old.sighting.time >= (new.sighting.time if lone else new.first.time + max(look.interval / 2, _CONTESTING)):
        return None
    time, gap = look.trees.time, max(new.first.time - old.sighting.time, 0.0)
    hidden, state, travel = _hidden(old, new, arrival, interest, gap, look), new.summary.state, old.travel(look.trees)
    if hidden * travel.most_density(state.s, state.d, time) < _WORTH_WEIGHING * arrival.density:
        return None
    density = 0.0
    for component in new.components:
        if component.weight > 0.01:
            density += component.weight * travel.density(component, time)
    if hidden * density < _WORTH_WEIGHING * arrival.density:
        return None
    return [
        1.0,
        math.log(density / arrival.density),
        math.log(hidden),
        math.log1p(gap / _PROMPTLY),
        1.0 if old.sighting.time >= new.first.time else 0.0,
        1.0 if old.status == REPORTED else 0.0,
        1.0 if old.status == LOST else 0.0,
        1.0 if old.outside else 0.0,
        1.0 if old.parked else 0.0,
        arrival.entering / arrival.density,
        math.log1p(math.hypot(new.first.x - old.sighting.x, new.first.y - old.sighting.y) / 30.0),
        1.0 if old.sighting.speed < _SLOW and math.hypot(state.v, state.w) < _SLOW else 0.0,
        old.existence,
    ]


def _hidden(old: Track, new: Track, arrival: Arrival, interest: float, gap: float, look: Look) -> float:
    """Return the chance that a vehicle is still about, has been missed until now, and is seen by this look."""
    if old.outside and arrival.entering > arrival.setting_off:
        return old.drove_out * max(min(gap / _COMING_ROUND, 1.0) ** 2, interest)
    if not look.by_radar:
        return _STILL_ABOUT * min(look.interval / (gap + 1e-9), 1.0)
    if old.looked_away and new.first.time >= old.looked_away:
        return old.existence * _showing(new.first.time - old.looked_away, look.interval, _AT_ONCE / 2.0)
    about = _MISPLACED + _STILL_ABOUT * (1.0 if old.status == LOST else 1.0 - old.existence)
    if old.status == REPORTED:
        about *= _THOUGH_IN_HAND
    if old.parked:
        about *= 1.0 - look.trees.priors.parking.mean()
    vagueness = (new.summary.state.ss + new.summary.state.dd) / (_MODEL_ERROR * _MODEL_ERROR)
    outmanoeuvred = _OUTMANOEUVRED * math.exp(-vagueness * vagueness)
    return about * _showing(gap, look.interval, _PROMPTLY) + outmanoeuvred * _showing(gap, look.interval, _AT_ONCE)


def _showing(gap: float, interval: float, median: float) -> float:
    """Return the chance that a vehicle shows again in the look after a gap, if half do so within `median`."""
    return min(interval * median / ((median + gap) * (median + gap)), 1.0)


class Spell:
    """The worst that has become of a track since it was last seen."""

    def __init__(self) -> None:
        self.existence = 1.0
        self.outside = self.unreported = self.parked = False

    def add(self, track: Track) -> None:
        self.existence = min(self.existence, track.existence)
        self.outside = self.outside or track.outside
        self.unreported = self.unreported or track.status != REPORTED
        self.parked = self.parked or track.parked

    def cues(self, track: Track) -> list[float]:
        """Return the cues to a track having found another vehicle than the one that it lost sight of."""
        now, before = track.sighting, track.earlier
        return [
            1.0,
            math.log1p((now.time - before.time) / _PROMPTLY),
            math.log((1.01 - self.existence) / (self.existence + 0.01)),
            1.0 if self.outside else 0.0,
            1.0 if self.unreported else 0.0,
            1.0 if self.parked else 0.0,
            math.log1p(math.hypot(now.x - before.x, now.y - before.y) / 30.0),
            1.0 - track.existence,
        ]


def how_it_began(track: Track, arrival: Arrival, rivals: float) -> tuple[str, list[float]]:
    """Return how a new track's vehicle came, if it is new, and the cues to whether that is so.

    `rivals` is the sum of the odds that it is a known one.
    """
    entering, at_first = arrival.entering / arrival.density, arrival.at_first / arrival.density
    fast = min(math.hypot(track.summary.state.v, track.summary.state.w) / _FAST, 1.5) * (1.0 - entering - at_first)
    why = "entered" if entering > 0.5 else "flight_start" if at_first > 0.5 else "set_off" if fast < 0.8 else "found"
    return why, [1.0, entering, at_first, math.log(arrival.density / 1e-6), fast, math.log(rivals + 0.01)]


def how_it_ended(track: Track, time: float, is_last_scan: bool) -> tuple[str, list[float]]:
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
    ]
