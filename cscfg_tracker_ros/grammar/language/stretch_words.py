"""The words of language 2: those of `vocabulary` as plain yes or no, and those of time, zones, routes, vehicles."""

import dataclasses
import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import shapely

from cscfg_tracker_ros.grammar.language.calendar import DAY, days_of, local_time
from cscfg_tracker_ros.grammar.language.geography import Place, Zone
from cscfg_tracker_ros.grammar.language.stretches import JOG, NOBODY, Cast, DrivenTrail, Stretch, reverse, turn_between
from cscfg_tracker_ros.grammar.language.vocabulary import COMPASS, STRAIGHT, WORDS, Function, Scope, Word
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.graph import Point

_ON_HEADING = 45.0  # Degrees to either side, so that every road has one of the four main headings.
_DIRECT = 0.2  # Of `towards` and `away`: a road of which three fifths are gained.
_GAINED = 0.6  # That share itself.
_NO_LIMIT = 1000.0  # m/s where the map gives no speed limit: more than any vehicle's.
_OWN_MEASURES = {"speed": "m/s", "stopped": "s", "longest_stop": "s"}
PAIR_MEASURES = {"apart": "m", "farthest": "m", "trailed": "", "together": "s", "behind": "s"}


@dataclass(slots=True)
class Moment(Scope):
    """Where a rule of language 2 is applied: after the stretch `last`, and before any `stretch` under test."""

    last: Stretch | None = None
    stretch: Any = None
    time: float = 0.0
    position: Point = (0.0, 0.0)
    cast: Cast = NOBODY
    time_zone: datetime.tzinfo = datetime.UTC


def _on_road(function: Callable[..., Any], least: float) -> Callable[..., Any]:
    return lambda scope, *values: scope.road >= 0 and function(scope, *values) >= least


def _measure(name: str) -> Callable[[Moment], float]:
    return lambda scope: scope.stretch.measures.get(name, math.nan)


def _known_as(place: int, field: str) -> Callable[[Moment], Any]:
    return lambda scope: getattr(scope.cast[place], field)


STRETCH_WORDS = {
    name: known._replace(function=_on_road(known.function, _DIRECT)) if known.needs == "road" else known
    for name, known in WORDS.items()
    if name not in ("transit", "onward", "town_ahead")
}
STRETCH_WORDS |= {name: Word(_measure(name), (), "number", "road", unit) for name, unit in _OWN_MEASURES.items()}
STRETCH_WORDS |= {name: Word(_measure(name), (), "number", "road", unit, 2) for name, unit in PAIR_MEASURES.items()}

for _place, _prefix in enumerate(("", "other_")):
    for _field, _kind in (("track", "number"), ("name", "text"), ("mark", "text")):
        STRETCH_WORDS[_prefix + _field] = Word(_known_as(_place, _field), (), _kind, "junction", "", _place + 1)

CALENDAR = frozenset({"during", "days"})
"""The words that need stamps to be dates."""
GRADUAL = frozenset({"length", "duration", "length_of", "duration_of", *_OWN_MEASURES, *PAIR_MEASURES})
"""The words whose values change while a vehicle is on a stretch."""


def word(*takes: str, gives: str = "number", needs: str = "road", unit: str = "") -> Callable[[Function], Function]:
    """Enter a function among the words of language 2, under its name less the leading underscore."""

    def enter(function: Function) -> Function:
        STRETCH_WORDS[function.__name__[1:]] = Word(function, takes, gives, needs, unit)
        return function

    return enter


@word()
def _any(_: Moment) -> bool:
    return True


@word()
def _wrong_way(scope: Moment) -> bool:
    return bool(scope.stretch.wrong_way)


@word()
def _off_road(scope: Moment) -> bool:
    return scope.road < 0


@word()
def _back(scope: Moment) -> bool:
    last = scope.last
    return last is not None and last.road >= 0 and reverse(scope.geography, last.lane) == scope.stretch.lane


def _turn(scope: Moment) -> float:
    """Return the angle of the turn onto a stretch, positive to the left. It is NaN for a U-turn, or if unknown."""
    last, stretch = scope.last, scope.stretch
    if last is None or stretch.jumped or min(last.road, stretch.road) < 0 or _back(scope):
        return math.nan
    if stretch.continues:
        return 0.0
    return turn_between(scope.geography, last.lane, stretch.lane)


@word()
def _left(scope: Moment) -> bool:
    return _turn(scope) > STRAIGHT


@word()
def _right(scope: Moment) -> bool:
    return _turn(scope) < -STRAIGHT


@word()
def _corner(scope: Moment) -> bool:
    stretch, geography = scope.stretch, scope.geography
    if stretch.approach is None or stretch.continues or stretch.road < 0 or geography.lengths[stretch.road] < JOG:
        return False
    turned = abs(turn_between(geography, stretch.approach, stretch.lane)) > STRAIGHT
    return turned and stretch.lane != reverse(geography, stretch.approach)


@word()
def _straight(scope: Moment) -> bool:
    return abs(_turn(scope)) <= STRAIGHT


@word()
def _bearing(scope: Moment) -> float:
    (x0, y0), (x1, y1) = scope.stretch.ends
    return round(math.degrees(math.atan2(x1 - x0, y1 - y0))) % 360


@word("number")
def _heading(scope: Moment, compass: float) -> bool:
    return abs(math.remainder(_bearing(scope) - compass, 360)) <= _ON_HEADING


for _index, _name in enumerate(COMPASS):
    STRETCH_WORDS[_name] = Word(lambda scope, compass=45 * _index: _heading(scope, compass), (), "number", "road")


@word("zone")
def _inside(scope: Moment, zone: Zone) -> bool:
    return zone in scope.stretch.zones


@word("zone")
def _outside(scope: Moment, zone: Zone) -> bool:
    return zone not in scope.stretch.zones


@word("zone")
def _enters(scope: Moment, zone: Zone) -> bool:
    return zone in scope.stretch.zones and not (scope.last and zone in scope.last.zones)


@word("zone")
def _leaves(scope: Moment, zone: Zone) -> bool:
    return zone not in scope.stretch.zones and scope.last is not None and zone in scope.last.zones


@word("zone", "number", gives="zone", needs="constant")
def _near(scope: Scope, zone: Zone, metres: float) -> Zone:
    own = scope.geography.roadmap.zones[zone.name]
    return scope.geography.zone(zone.name, min(max(metres, 0.0), 1e7) + own.distance(zone.area.boundary))


@word("place")
def _reaches(scope: Moment, place: Place) -> bool:
    if isinstance(place, Zone):
        return place in scope.stretch.zones
    corners = (place,) if isinstance(place, int) else place.corners
    return scope.road >= 0 and not scope.stretch.cut and scope.stretch.end in corners


@word("place")
def _towards(scope: Moment, place: Place) -> bool:
    return _makes_ground(scope, place, "towards", 1)


@word("place")
def _away(scope: Moment, place: Place) -> bool:
    return _makes_ground(scope, place, "away", -1)


def _makes_ground(scope: Moment, place: Place, name: str, sign: int) -> bool:
    """Both ends of a road that touches a zone count as reaching it, so there the stretch's own ends decide."""
    if scope.road < 0:
        return False
    if WORDS[name].function(scope, place) >= _DIRECT:
        return True
    if not (isinstance(place, Zone) and scope.road in place.roads):
        return False
    before, after = shapely.distance(place.area, shapely.points(scope.stretch.ends)).tolist()
    return bool(sign * (before - after) > _GAINED * math.dist(*scope.stretch.ends))


@word("road")
def _retraces(scope: Moment, road: int) -> bool:
    return road >= 0 and reverse(scope.geography, (road, False)) == scope.stretch.lane


@word(gives="road")
def _road(scope: Moment) -> int:
    return scope.road


@word(unit="m")
def _length(scope: Moment) -> float:
    return float(scope.stretch.metres)


@word(unit="s")
def _duration(scope: Moment) -> float:
    return float(scope.stretch.duration)


@word(unit="m/s")
def _speed_limit(scope: Moment) -> float:
    limit = scope.geography.roadmap.speed_limit(scope.road) if scope.road >= 0 else math.nan
    return limit if limit > 0 else _NO_LIMIT


@word(needs="junction", unit="s")
def _now(scope: Moment) -> float:
    return scope.time


@word("time of day", "time of day", needs="junction")
def _during(scope: Moment, start: float, end: float) -> bool:
    """The span may pass midnight."""
    local = local_time(scope.time, scope.time_zone)
    return (3600 * local.hour + 60 * local.minute + local.second - start) % DAY < ((end - start) % DAY or DAY)


@word("text", needs="junction")
def _days(scope: Moment, days: str) -> bool:
    return local_time(scope.time, scope.time_zone).weekday() in days_of(days)


@word(gives="list of block", needs="junction")
def _blocks(scope: Moment) -> tuple[Block, ...]:
    return scope.geography.blocks.at(scope.here) if scope.geography.start else ()


@word("place", needs="junction", unit="m")
def _distance(scope: Moment, place: Place) -> float:
    if isinstance(place, int) and not scope.geography.start:
        return math.nan
    return math.dist(scope.geography.point(place), scope.position)


@word("route", needs="")
def _closed(_: Scope, route: DrivenTrail) -> bool:
    return route.closed


@word("route", needs="", unit="m")
def _length_of(_: Scope, route: DrivenTrail) -> float:
    return sum(stretch.metres for stretch in route.stretches)


@word("route", needs="", unit="s")
def _duration_of(_: Scope, route: DrivenTrail) -> float:
    return sum(stretch.duration for stretch in route.stretches)


@word("route", needs="")
def _retraced(scope: Scope, route: DrivenTrail) -> float:
    lanes, total = {link.lane for link in route.links}, sum(link.metres for link in route.links)
    both_ways = sum(link.metres for link in route.links if reverse(scope.geography, link.lane) in lanes)
    return both_ways / total if total else 0.0


@word("route", gives="route", needs="")
def _backwards(_: Scope, route: DrivenTrail) -> DrivenTrail:
    return dataclasses.replace(route, backwards=not route.backwards)
