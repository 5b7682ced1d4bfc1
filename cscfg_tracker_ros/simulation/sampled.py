"""Drives a class that has no scenario of its own, such as an operator's, by sampling its rules."""

from contextlib import suppress

from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.classes import load_classes
from cscfg_tracker_ros.grammar.measures import Passage
from cscfg_tracker_ros.grammar.sampler import sample_route
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip, drive

STARTS = 200
SLOWEST = 0.5


def sampled_trip(name: str, town: Town, rng: Generator) -> Trip:
    """Return a drive along a sampled route, at the speeds and with the stops that the rules ask for."""
    pattern = _sample(name, town, rng)
    before, after = town.surroundings([passage.road for passage in pattern], rng)
    passages = [*map(Passage, before), *pattern, *map(Passage, after)]
    route, simulator = [passage.road for passage in passages], town.settings.simulator
    lengths = town.roadmap.lengths[route]
    middles = zip(lengths.cumsum() - lengths / 2, passages, strict=True)
    stops = [(middle, passage.measures["stopped"]) for middle, passage in middles if "stopped" in passage.measures]
    speeds = [max(passage.measures.get("speed", simulator.speed), SLOWEST) for passage in passages]
    return drive(town.roadmap, route, name, simulator, rng, road_speeds=speeds, stops=stops)


def _sample(name: str, town: Town, rng: Generator) -> list[Passage]:
    """Return a route with no slips that begins and ends in the town. Some classes can start only in a few places."""
    kind = load_classes(town.roadmap, town.settings.with_values({"grammar.wrong_turn": 0}), [name])[name]
    for road in rng.permutation(town.roads)[:STARTS]:
        with suppress(InputError):
            passages = sample_route(kind, int(town.roadmap.start[road]), rng)
            if town.drivable[[passages[0].road, passages[-1].road]].all():
                return passages
    raise InputError(f"no route of the class {name} was found in the simulated area; try `cscfg grammar check`")
