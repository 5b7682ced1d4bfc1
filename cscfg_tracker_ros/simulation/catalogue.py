"""The scenario of each class.

To add one, write a `Builder` in a file of its own and name it in `SCENARIOS`. `Town` finds ways and blocks, and
`trip.drive` makes a route into a `Trip`, with any stops and road speeds. A pair is two trips; `trip.escort` keeps
one in step with the other. For one vehicle whose class lies in its route alone, `alone` does all but choose the route.
"""

from collections.abc import Callable

from numpy.random import Generator

from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.simulation import errands, pairs, searches, shapes, visits
from cscfg_tracker_ros.simulation.sampled import sampled_trips
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip, drive

Builder = Callable[[Town, Generator], list[Trip]]


def alone(name: str, pattern: Callable[[Town, Generator], list[int]]) -> Builder:
    """Return the scenario in which one vehicle drives a pattern, between any lead-in and lead-out."""

    def build(town: Town, rng: Generator) -> list[Trip]:
        route = pattern(town, rng)
        before, after = town.surroundings(route, rng)
        return [drive(town.roadmap, before + route + after, name, town.settings.simulator, rng)]

    return build


def _ordinary(town: Town, rng: Generator) -> list[Trip]:
    start = int(rng.choice(town.open_roads))
    route = [start, *town.wander(start, town.settings.simulator.trip_length, rng)]
    return [drive(town.roadmap, route, NORMAL, town.settings.simulator, rng)]


SCENARIOS: dict[str, Builder] = {
    NORMAL: _ordinary,
    "equal": alone("equal", searches.equal),
    "asym": alone("asym", searches.asym),
    "patrol": alone("patrol", searches.patrol),
    "line": alone("line", shapes.line),
    "arc": alone("arc", shapes.arc),
    "m_rectangle": alone("m_rectangle", shapes.m_rectangle),
    "checkpoints": alone("checkpoints", errands.checkpoints),
    "velocity": errands.velocity,
    "move_stop_move": errands.move_stop_move,
    "revisit": visits.revisit,
    "loiter": alone("loiter", visits.loiter),
    "closed_zone": alone("closed_zone", visits.closed_zone),
    "wrong_way": visits.wrong_way,
    "shuttle": alone("shuttle", visits.shuttle),
    "circuit": alone("circuit", visits.circuit),
    "accompany_rectangle": pairs.accompany_rectangle,
    "following_palindrome": pairs.following_palindrome,
    "meet_and_part": pairs.meet_and_part,
}


def plan(name: str, town: Town, rng: Generator) -> list[Trip]:
    """Return the trips of one instance of a class. A class with no scenario of its own is drawn from its rules."""
    return SCENARIOS[name](town, rng) if name in SCENARIOS else sampled_trips(name, town, rng)
