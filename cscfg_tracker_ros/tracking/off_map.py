"""Moves that the roadmap does not foresee: leaving the road, turning round in mid-road, and coming back."""

import math
from typing import Final

from cscfg_tracker_ros.tracking.gaussian import Gaussian, density
from cscfg_tracker_ros.tracking.lanes import ENDLESS, WRONG_WAY_CHANCE, Lanes
from cscfg_tracker_ros.tracking.parts import BRAKING, RISING, STEADY, Part, heaviest, normalised, scale, total_weight
from cscfg_tracker_ros.tracking.routes import GAP, U_TURN, Passage, Passages
from cscfg_tracker_ros.tracking.travel import Sighting, Travel

_AFTER_SURPRISE: Final = 20.0  # Times the usual rate of leaving the road.
_WORTH_TRYING: Final = 0.002  # A smaller chance of leaving is not tried, so mostly it follows a surprise.
_U_TURN_SHARE: Final = 0.2
_AGAINST_TRAFFIC: Final = 0.1  # The share of that on a one-way street.
_ON_THE_SPOT: Final = 60.0  # m. Two U-turns this close were an overshot stop, and cancel.
_LEAVING_ERROR: Final = 5.0  # m
_LEAVING_SPEED_ERROR: Final = 2.0  # m/s
_RETURNING: Final = 0.3  # /s
_WORTH_RETURNING: Final = 0.05  # The least weight off the map for which roads are looked up.
_STILL_OFF_MAP: Final = 2e-5  # Per m and m/s, against a lane's density at the vehicle's offset and sideways speed.
_SHORT_SPELL: Final = 15.0  # s. So short a time off the map was usually none at all, but a missed turn.
_SHORT_DRIVE: Final = 8.0  # s. The same for the time driven there, however long the vehicle stood.
_DRIFT: Final = 1.0  # m/s, the deviation of sideways speed on joining a road.
_ALONGSIDE: Final = 15.0  # m, the deviation of the distance between the carriageways of a divided road.
_LANES: Final = 3.0  # m, that of a vehicle's offset on such a carriageway.
_CROSSING: Final = 0.5  # /s, at which the odds of the other carriageway grow while both fit alike,
_LONGEST: Final = 3.0  # s, for at most so long in one scan.
_SEARCH_RADIUS: Final = 200.0  # m
_MOST_PLACES: Final = 20


def leave(parts: list[Part], passages: Passages, interval: float, surprised: bool, map_error: float) -> list[Part]:
    """Return the parts with the chances that the best of them leaves its road, or turns round on it."""
    chance = 1.0 - math.exp(-interval * passages.habits.straying.mean() * (_AFTER_SURPRISE if surprised else 1.0))
    if chance < _WORTH_TRYING and not surprised:
        return parts
    on_road = [part for part in parts if not part.passage.lane.off_map]
    if not on_road:
        return parts
    best, lanes = heaviest(on_road), passages.lanes
    vague = best.copy(chance * total_weight(on_road))
    vague.ss += _LEAVING_ERROR * _LEAVING_ERROR
    vague.dd += _LEAVING_ERROR * _LEAVING_ERROR
    vague.vv += _LEAVING_SPEED_ERROR * _LEAVING_SPEED_ERROR
    vague.ww += _LEAVING_SPEED_ERROR * _LEAVING_SPEED_ERROR
    free = Part(passages.child(best.passage, lanes.off_map, GAP), lanes.off_map.segments[0], BRAKING)
    if free.passage.created == passages.time:
        free.passage.left_at = best.s
    vague.on_map(free)

    back, before = lanes.reverse(best.passage.lane), best.passage.parent
    undone = before is not None and before.lane is back and best.passage.metres < _ON_THE_SPOT
    passage = before if before is not None and undone else passages.child(best.passage, back, U_TURN)
    turned = Part(passage, back.segment_at(back.length - best.s), STEADY)
    turned.weight, turned.s, turned.v = vague.weight * _U_TURN_SHARE, back.length - best.s, best.v
    if back.wrong_way:
        turned.weight *= _AGAINST_TRAFFIC
    turned.ss, turned.dd, turned.vv, turned.ww = vague.ss, vague.dd + map_error * map_error, vague.vv, vague.ww
    return normalised([*parts, free, turned], 0.0)


def cross_over(parts: list[Part], passages: Passages, interval: float) -> list[Part]:
    """Give a vehicle that seems to drive the wrong way the chance of being on a road alongside that leads its way.

    On a divided road that is far likelier, and no junction leads across. The detections then tell the two apart.
    """
    share = 0.0
    for part in parts:
        share += part.weight if part.passage.lane.wrong_way else 0.0
    if share < _WORTH_RETURNING:
        return parts
    best, vague = heaviest([part for part in parts if part.passage.lane.wrong_way]), Gaussian()
    before = best.passage
    while before.lane.wrong_way and before.parent is not None:
        before = before.parent
    wide = best.copy(1.0)
    wide.dd += _ALONGSIDE * _ALONGSIDE
    wide.ww += _DRIFT * _DRIFT
    wide.on_map(vague)
    placed = [part for part in on_roads(vague, before, passages.lanes, _LANES) if not part.segment.lane.wrong_way]
    fit = total_weight(placed) / (density(0.0, _ALONGSIDE * _ALONGSIDE) * density(0.0, 2.0 * _DRIFT * _DRIFT))
    if fit < _WORTH_TRYING:
        return parts
    scale(placed, share * (math.exp(_CROSSING * min(interval, _LONGEST)) - 1.0) * min(fit, 1.0) / total_weight(placed))
    for part in placed:
        part.passage = passages.child(before, part.segment.lane, GAP)
    return normalised(parts + placed, 0.0)


def come_back(parts: list[Part], passages: Passages, before: Sighting, interval: float, map_error: float) -> list[Part]:
    """Move a share of a detected track's weight from off the map to the roads that fit it, and mend its route.

    `before` is the track's detection before this one.
    """
    free = [part for part in parts if part.passage.lane.off_map]
    share = total_weight(free)
    if share < _WORTH_RETURNING or passages.lanes.is_empty:
        return parts
    best, returning = heaviest(free), 1.0 - math.exp(-_RETURNING * interval)
    placed = on_roads(best, best.passage, passages.lanes, map_error)
    fit = total_weight(placed)
    if fit < _STILL_OFF_MAP * 1e-3:
        return parts
    _mend_routes(placed, best.passage, passages, before)
    factor = share * returning * fit / (fit + _STILL_OFF_MAP) / (total_weight(placed) + 1e-300)
    for part in placed:
        part.weight *= factor
        part.mode = best.mode if best.mode != BRAKING else RISING if part.v < 3.0 else STEADY
    for part in free:
        part.weight *= 1.0 - returning
    return normalised(parts + placed, 0.0)


def on_roads(free: Gaussian, passage: Passage, lanes: Lanes, map_error: float) -> list[Part]:
    """Return x, y, vx, vy as it is if it drives along each segment nearby. The parts are left on `passage`.

    Each weight is the density of no offset and no sideways speed, times the chances that the vehicle is between the
    segment's ends and drives forwards.
    """
    noise = map_error * map_error
    radius = min(3.0 * math.sqrt(abs(free.ss + free.dd) + noise), _SEARCH_RADIUS)
    placed: list[Part] = []
    for segment in lanes.near(free.s, free.d, radius):
        cos, sin = segment.cos, segment.sin
        aside = (free.d - segment.y) * cos - (free.s - segment.x) * sin
        backwards = -free.mean_of(0.0, 0.0, cos, sin)
        if aside * aside > 12.0 * (free.variance_of(-sin, cos, 0.0, 0.0) + noise) or (
            backwards > 0.0 and backwards * backwards > 9.0 * free.variance_of(0.0, 0.0, cos, sin)
        ):
            continue
        part = Part(passage, segment, STEADY)
        part.become(free, WRONG_WAY_CHANCE if segment.lane.wrong_way else 1.0)
        part.s -= segment.x
        part.d -= segment.y
        part.rotate(cos, -sin)
        fit = part.observe(0.0, 1.0, 0.0, 0.0, 0.0, noise) * part.observe(0.0, 0.0, 0.0, 1.0, 0.0, _DRIFT * _DRIFT)
        part.weight *= fit
        part.favour(0.0, 0.0, 1.0, 0.0, 0.0, ENDLESS, 0.0, 0.0)
        part.favour(1.0, 0.0, 0.0, 0.0, segment.lower, segment.upper, 0.0, 0.0)
        if part.weight > 1e-7 * density(0.0, radius * radius):
            placed.append(part)
    least = total_weight(placed) * 1e-4
    if len(placed) > _MOST_PLACES:
        least = max(least, sorted([part.weight for part in placed])[-_MOST_PLACES])
    return [part for part in placed if part.weight >= least]


def _mend_routes(placed: list[Part], away: Passage, passages: Passages, before: Sighting) -> None:
    """Continue the route from where it broke off. After a real absence, it resumes with a gap."""
    left = away.parent
    if left is None or left.is_start or (away.created < before.time - _SHORT_SPELL and away.moving > _SHORT_DRIVE):
        began_lately = left is not None and away.created >= before.time - _SHORT_SPELL
        for part in placed:
            part.passage = passages.child(left if left is not None and began_lately else away, part.segment.lane, GAP)
        return
    segment = left.lane.segment_at(away.left_at)
    x, y = segment.x + away.left_at * segment.cos, segment.y + away.left_at * segment.sin
    travel = Travel(Sighting(left, away.left_at, x, y, before.speed, min(away.created, before.time)), passages)
    for part in placed:
        part.weight *= travel.density(part, passages.time) + 1e-12
        travel.rejoin(part, passages.time, away)
