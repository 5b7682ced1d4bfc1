"""Tries a class on the real meta level: on drives drawn from its rules, and on ordinary trips."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.authoring.journeys import Journey, replay
from cscfg_tracker_ros.grammar.authoring.sampler import sample_route
from cscfg_tracker_ros.grammar.authoring.seeking import Seeker
from cscfg_tracker_ros.grammar.events.legs import vertices
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.settings import Settings

TRIPS_A_DRIVE = 2.5
"""Ordinary trips for each sampled drive."""
NEARBY = 1500.0
"""Metres from a sampled drive within which ordinary trips begin and end."""
LONGEST = 300
"""Roads. A longer sample is drawn again."""
_ATTEMPTS = 20  # Draws that may fail in a row; a limit on work.


class RuleTrial(NamedTuple):
    """The drives that were sampled and those of them that were missed; and likewise the trips and their alerts."""

    drives: list[list[Traversal]]
    missed: list[list[Traversal]]
    trips: int
    alerted: int
    counts: Counter[str]


def draw(kind: TrajectoryClass, starts: Sequence[int], rng: Generator) -> Iterator[list[Traversal]]:
    """Yield drives of a class that begin at any of some vertices, until no more is found."""
    if kind.matched:
        seeker = Seeker(kind.matched, rng)
        while drive := seeker.find(starts):
            yield drive
        return
    failures = 0
    while starts and failures < _ATTEMPTS:
        failures += 1
        with suppress(InputError):
            if len(drive := sample_route(kind, int(rng.choice(starts)), rng)) <= LONGEST:
                failures = 0
                yield drive


def run_trial(kind: TrajectoryClass, settings: Settings, drives: list[list[Traversal]], rng: Generator) -> RuleTrial:
    """Put each drive between two ordinary trips, and classify it and other trips nearby as `settings` say."""
    geography = kind.grammar.geography
    meta = MetaTracker(geography.roadmap, settings)

    def alerts(route: list[Traversal]) -> bool:
        raised = [
            alert
            for tracklets in replay(geography, [Journey(geography, route)])
            for alert in meta.step(tracklets).alerts
        ]
        return any(alert.trajectory_class == kind.name for alert in raised)

    missed, trips = [], []
    for drive in drives:
        first, last = (vertices(geography, (passage.road, passage.wrong_way)) for passage in (drive[0], drive[-1]))
        route = _trip(geography, first[0], rng, goal=first[0]) + drive + _trip(geography, last[1], rng, start=last[1])
        if not alerts(route):
            missed.append(route)
    for drive in itertools.islice(itertools.cycle(drives), round(TRIPS_A_DRIVE * len(drives))):
        if trip := _trip(geography, geography.start[drive[0].road], rng):
            trips.append(trip)
    return RuleTrial(drives, missed, len(trips), sum(map(alerts, trips)), meta.counts)


def _trip(geography: Geography, near: int, rng: Generator, *, start: int = -1, goal: int = -1) -> list[Traversal]:
    """Return the shortest way between two vertices. Those that are not given are drawn from near another."""
    places = geography.roadmap.vertices
    nearby = np.flatnonzero(np.hypot(*(places - places[near]).T) < NEARBY)
    for _ in range(_ATTEMPTS):
        first, last = (vertex if vertex >= 0 else int(rng.choice(nearby)) for vertex in (start, goal))
        if roads := geography.path(first, last, 4 * NEARBY):
            return [Traversal(road) for road in roads]
    return []
