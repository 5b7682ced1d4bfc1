"""Drives a class that has no scenario of its own, such as an operator's, by sampling its rules."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.authoring.sampler import sample_route
from cscfg_tracker_ros.grammar.authoring.trial import draw
from cscfg_tracker_ros.grammar.events.legs import STOP_AT
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass, load_classes
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip, drive, escort

STARTS = 200
SLOWEST = 0.5
USUAL_GAP, MEETING_GAP = 50.0, 10.0
"""Metres by which a second vehicle follows where the rules do not say, and where the two stand together."""


def sampled_trips(name: str, town: Town, rng: Generator) -> list[Trip]:
    """Return a drive along a sampled route, at the speeds and with the stops that the rules ask for.

    In a class of two vehicles the second follows the first, as far behind as the rules ask for on each road.
    """
    kind = load_classes(town.roadmap, town.settings.with_values({"grammar.wrong_turn": 0}), [name])[name]
    pattern = _sample(kind, town, rng)
    before, after = town.surroundings([passage.road for passage in pattern], rng)
    passages = [*map(Traversal, before), *pattern, *map(Traversal, after)]
    route, simulator = [passage.road for passage in passages], town.settings.simulator
    lengths = town.roadmap.lengths[route]
    places = (
        lengths.cumsum() - lengths + [p.measures.get(STOP_AT, m / 2) for p, m in zip(passages, lengths, strict=True)]
    )
    stops = [(place, wait) for place, passage in zip(places, passages, strict=True) if (wait := _wait(passage))]
    speeds = [max(passage.measures.get("speed", simulator.speed), SLOWEST) for passage in passages]
    trip = drive(town.roadmap, route, name, simulator, rng, road_speeds=speeds, stops=stops)
    trip = replace(trip, against=tuple(place for place, passage in enumerate(passages) if passage.wrong_way))
    if kind.vehicles == 1:
        return [trip]
    gaps = np.array([_gap(passage) for passage in passages])[lengths.cumsum().searchsorted(trip.distances)]
    return [trip, escort(town.roadmap, trip, route, trip.distances - gaps)]


def _wait(passage: Traversal) -> float:
    return max(passage.measures.get("stopped", 0.0), passage.measures.get("together", 0.0))


def _gap(passage: Traversal) -> float:
    measures = passage.measures
    return MEETING_GAP if "together" in measures else measures.get("apart", measures.get("farthest", USUAL_GAP))


def _sample(kind: TrajectoryClass, town: Town, rng: Generator) -> list[Traversal]:
    """Return a route with no slips that begins and ends in the town. Some classes can start only in a few places."""
    if kind.matched:
        for passages in itertools.islice(draw(kind, np.unique(town.roadmap.start[town.roads]).tolist(), rng), STARTS):
            if town.drivable[[passages[0].road, passages[-1].road]].all():
                return _led_out(passages, town, rng)
    for road in () if kind.matched else rng.permutation(town.roads)[:STARTS]:
        with suppress(InputError):
            passages = sample_route(kind, int(town.roadmap.start[road]), rng)
            if town.drivable[[passages[0].road, passages[-1].road]].all():
                return passages
    raise InputError(f"no route of the class {kind.name} was found in the simulated area; try `cscfg grammar check`")


def _led_out(passages: list[Traversal], town: Town, rng: Generator) -> list[Traversal]:
    """Ordinary driving can only follow a road that was driven the right way, so add one if need be."""
    if not passages[-1].wrong_way:
        return passages
    onward = town.roadmap.leaving(town.roadmap.start[passages[-1].road])
    return [*passages, Traversal(int(rng.choice(onward[town.drivable[onward]])))]
