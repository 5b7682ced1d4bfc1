"""The words that rules are written in. Nothing else can be called from a rule file.

A test gives a number: 0 for no, 1 for yes, and something between for "in part". Headings are compass degrees.
Any value may be an argument of a nonterminal, so all are hashable, and a list is a tuple.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from cscfg_tracker_ros.grammar.language.geography import Geography, Place, Transit, Zone
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.graph import NO_ROAD

STRAIGHT = math.radians(40)
_HEADING_SPREAD = math.radians(25)  # One sigma of a road about a heading: 0.2 at 45 degrees off. Assumed.
_HEADING_LIMIT = math.radians(65)  # Beyond this a road is off the heading, so no cross street fits. Assumed.
_DETOUR_SHARPNESS = 4.0  # Nats lost by a road that gains no ground. Assumed.
_DETOUR_FLOOR = 0.003  # The least preference for a road: a fifth of the default grammar.wrong_turn.
_EDGE_OF_TOWN = 0.02  # The least preference of `town_ahead`, as language 1 defines it.
COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


@dataclass(slots=True)
class Scope:
    """Where a rule is applied: the previous road (negative if unknown), its end, and the road under test."""

    geography: Geography
    previous: int
    here: int
    road: int = NO_ROAD
    values: list[Any] = field(default_factory=list)


class Word(NamedTuple):
    """A function of a scope and of arguments of the given kinds. `needs` is "road", "junction" or "" for neither.

    `vehicles` is 2 for a word that speaks of a second vehicle.
    """

    function: Callable[..., Any]
    takes: tuple[str, ...]
    gives: str
    needs: str
    unit: str = ""
    vehicles: int = 1


WORDS: dict[str, Word] = {}
PLACES = ("junction", "block", "zone", "transit")
Function = TypeVar("Function", bound=Callable[..., Any])


def word(*takes: str, gives: str = "number", needs: str = "road") -> Callable[[Function], Function]:
    """Enter a function in the vocabulary, under its name less the leading underscore."""

    def enter(function: Function) -> Function:
        WORDS[function.__name__[1:]] = Word(function, takes, gives, needs)
        return function

    return enter


def _radians(compass: float) -> float:
    return math.radians(90 - math.fmod(compass, 360))


def _compass(radians: float) -> float:
    return round(90 - math.degrees(radians)) % 360


def _place(place: Place | Transit) -> Place:
    return place.place if isinstance(place, Transit) else place


def _touches(place: Place | Transit, vertex: int) -> bool:
    if isinstance(place, Transit):
        place = place.place
    return place == vertex if isinstance(place, int) else vertex in place.corners


@word()
def _any(scope: Scope) -> float:
    return scope.geography.ways(scope.previous)[scope.road]


@word()
def _back(scope: Scope) -> bool:
    return scope.previous >= 0 and scope.geography.opposite[scope.previous] == scope.road


def _turns(scope: Scope, low: float, high: float) -> bool:
    return scope.previous < 0 or (not _back(scope) and low <= scope.geography.turn(scope.previous, scope.road) <= high)


@word()
def _left(scope: Scope) -> bool:
    return _turns(scope, STRAIGHT, math.pi)


@word()
def _right(scope: Scope) -> bool:
    return _turns(scope, -math.pi, -STRAIGHT)


@word()
def _straight(scope: Scope) -> bool:
    return _turns(scope, -STRAIGHT, STRAIGHT)


@word("number")
def _heading(scope: Scope, compass: float) -> float:
    error = math.remainder(scope.geography.heading(scope.road) - _radians(compass), math.tau)
    return math.exp(-((error / _HEADING_SPREAD) ** 2) / 2) if abs(error) < _HEADING_LIMIT else 0.0


for _index, _name in enumerate(COMPASS):
    WORDS[_name] = Word(lambda scope, compass=45 * _index: _heading(scope, compass), (), "number", "road")


@word("text")
def _named(scope: Scope, name: str) -> bool:
    return scope.geography.roadmap.roads[scope.road].name.casefold() == name.casefold()


@word("text", "text")
def _tagged(scope: Scope, key: str, value: str) -> bool:
    return scope.geography.roadmap.roads[scope.road].tags.get(key) == value


@word("zone")
def _inside(scope: Scope, zone: Zone) -> bool:
    return scope.road in zone.roads


@word("block")
def _around(scope: Scope, block: Block) -> bool:
    return scope.road in block.roads


@word("place")
def _reaches(scope: Scope, place: Place | Transit) -> bool:
    return _touches(place, scope.geography.end[scope.road])


@word("road")
def _retraces(scope: Scope, road: int) -> bool:
    return scope.geography.opposite[road] == scope.road


@word("transit", gives="transit")
def _onward(scope: Scope, transit: Transit) -> Transit:
    return Transit(transit.place, scope.geography.runs_after(transit.runs, scope.road))


def _directness(scope: Scope, place: Place | Transit, outward: bool) -> float:
    if isinstance(place, Transit):
        for block, run in place.runs:
            if run + 1 >= len(block.roads) and scope.road in block.roads:
                return 0.0
        place = place.place
    progress = min(1.0, scope.geography.progress(place, scope.road, outward))
    return max(_DETOUR_FLOOR, math.exp(_DETOUR_SHARPNESS * (progress - 1)))


@word("place")
def _towards(scope: Scope, place: Place | Transit) -> float:
    return _directness(scope, place, outward=False)


@word("place")
def _away(scope: Scope, place: Place | Transit) -> float:
    return _directness(scope, place, outward=True)


@word()
def _town_ahead(scope: Scope) -> float:
    return max(_EDGE_OF_TOWN, scope.geography.town_ahead(scope.road))


@word("block", "number")
def _along_row(scope: Scope, block: Block, compass: float) -> bool:
    heading = _radians(compass)
    aside = block.offset(scope.geography.point(scope.geography.end[scope.road]), heading)[1]
    return abs(aside) < scope.geography.width(block, heading)


@word(gives="road")
def _road(scope: Scope) -> int:
    return scope.road


@word()
def _length(scope: Scope) -> float:
    return scope.geography.lengths[scope.road]


@word()
def _bearing(scope: Scope) -> float:
    return _compass(scope.geography.heading(scope.road))


@word(gives="junction", needs="junction")
def _here(scope: Scope) -> int:
    return scope.here


@word(gives="list of block", needs="junction")
def _blocks(scope: Scope) -> tuple[Block, ...]:
    return scope.geography.blocks.at(scope.here)


@word("place", needs="junction")
def _at(scope: Scope, place: Place | Transit) -> bool:
    return _touches(place, scope.here)


@word("place", needs="junction")
def _passed(scope: Scope, place: Place | Transit) -> bool:
    return scope.previous >= 0 and _touches(place, scope.geography.start[scope.previous])


@word("place", needs="junction")
def _distance(scope: Scope, place: Place | Transit) -> float:
    return math.dist(scope.geography.point(_place(place)), scope.geography.point(scope.here))


@word("block", "junction", needs="junction")
def _roads_left(scope: Scope, block: Block, corner: int) -> int:
    if scope.here not in block.corners or corner not in block.corners:
        return len(block.roads)
    return (block.corners.index(corner) - block.corners.index(scope.here) - 1) % len(block.roads) + 1


@word("place", gives="transit", needs="")
def _transit(_: Scope, place: Place | Transit) -> Transit:
    return Transit(_place(place))


@word("block", gives="list of block", needs="")
def _both_ways(scope: Scope, block: Block) -> tuple[Block, ...]:
    return scope.geography.both_ways(block)


@word("block", "block", needs="")
def _same_way(_: Scope, first: Block, second: Block) -> bool:
    return first.clockwise == second.clockwise


@word("block", gives="list of number", needs="")
def _axes(_: Scope, block: Block) -> tuple[float, ...]:
    return tuple([_compass(block.axis + quarter * math.pi / 2) for quarter in range(4)])


@word("block", "block", "number", needs="")
def _same_row(scope: Scope, first: Block, second: Block, compass: float) -> bool:
    return scope.geography.shares_row(first, second, _radians(compass))


@word("block", "block", "number", needs="")
def _ahead(_: Scope, first: Block, second: Block, compass: float) -> float:
    return first.offset(second.centre, _radians(compass))[0]


@word("block", "number", needs="")
def _room(scope: Scope, block: Block, compass: float) -> int:
    return scope.geography.room(block, _radians(compass))


@word("number", needs="")
def _abs(_: Scope, number: float) -> float:
    return abs(number)


@word("number", "number", needs="")
def _min(_: Scope, first: float, second: float) -> float:
    return min(first, second)


@word("number", "number", needs="")
def _max(_: Scope, first: float, second: float) -> float:
    return max(first, second)


@word("number", "number", needs="")
def _power(_: Scope, base: float, exponent: float) -> float:
    return math.exp(min(exponent * math.log(base), 50.0)) if base > 0 else 0.0


@word("list of zone", needs="")
def _count(_: Scope, zones: tuple[Zone, ...]) -> int:
    return len(zones)


@word("list of zone", "number", gives="zone", needs="")
def _item(_: Scope, zones: tuple[Zone, ...], number: float) -> Zone:
    return zones[(round(number) - 1) % len(zones)]
