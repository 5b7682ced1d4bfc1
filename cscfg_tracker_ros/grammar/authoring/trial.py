"""Tries a class on the real meta level: on drives drawn from its rules, and on ordinary traffic."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from numpy.random import Generator

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.authoring.journeys import Journey, in_file, labels_of, replay
from cscfg_tracker_ros.grammar.authoring.occasions import Occasion
from cscfg_tracker_ros.grammar.authoring.sampler import sample_route
from cscfg_tracker_ros.grammar.authoring.seeking import Seeker
from cscfg_tracker_ros.grammar.authoring.traffic import Traffic
from cscfg_tracker_ros.grammar.events.legs import vertices
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import Alert, Label, Tracklets

LONGEST = 300
"""Roads. A longer sample is drawn again."""
_ATTEMPTS = 20  # Draws that may fail in a row; a limit on work.
_LONGEST_GAP = 60.0  # Seconds without news of a track that still count as time in which it was watched.

Progress = Callable[[str], None]
"""Told how far the work has got."""


@dataclass
class Drives:
    """The lengths in `roads` of the drives that were sampled, and those that were `missed`, with who drove them."""

    roads: list[int] = field(default_factory=list)
    missed: list[tuple[list[Journey], dict[int, Label]]] = field(default_factory=list)
    occasion: Occasion = field(default_factory=Occasion)


@dataclass
class Exposure:
    """The `alerts` of a class in so many vehicle-`hours` of so many `tracks`."""

    alerts: list[Alert] = field(default_factory=list)
    hours: float = 0.0
    tracks: int = 0
    counts: Counter[str] = field(default_factory=Counter)


def draw(kind: TrajectoryClass, starts: Sequence[int], rng: Generator) -> Iterator[list[Traversal]]:
    """Yield drives of a class that begin at any of some vertices, until no more is found."""
    return (drive for drive, _ in _draw(kind, starts, rng, math.inf))


def try_drives(
    kind: TrajectoryClass,
    meta: MetaTracker,
    traffic: Traffic,
    starts: Sequence[int],
    rng: Generator,
    *,
    count: int,
    deadline: float,
    progress: Progress,
) -> Drives:
    """Sample drives, put each between two ordinary trips, and classify it. A class of several is driven in file."""
    geography, found = kind.grammar.geography, Drives()
    for drive, occasion in _draw(kind, starts, rng, deadline):
        first, last = (vertices(geography, (passage.road, passage.wrong_way)) for passage in (drive[0], drive[-1]))
        before, after = traffic.way(goal=first[0]), traffic.way(start=last[1])
        start = occasion.time - Journey(geography, before).end if occasion.time else 0.0
        journeys = in_file(geography, before + drive + after, kind.vehicles, start, occasion.cast)
        labels = labels_of(journeys, occasion.cast)
        meta.label(labels)
        found.roads.append(len(drive))
        found.occasion = occasion
        scans = replay(geography, journeys, run=len(found.roads))
        if not any(alert.trajectory_class == kind.name for scan in scans for alert in meta.step(scan).alerts):
            found.missed.append((journeys, labels))
        progress(f"{len(found.roads)} of {count} drives tried")
        if len(found.roads) == count or time.monotonic() > deadline:
            break
    return found


def expose(name: str, meta: MetaTracker, scans: Iterable[Tracklets], into: Exposure, progress: Progress) -> None:
    """Classify traffic, and add the alerts of a class and the time for which vehicles were watched."""
    seen: dict[tuple[int, int], float] = {}
    for scan in scans:
        into.alerts += [alert for alert in meta.step(scan).alerts if alert.trajectory_class == name]
        for key in ((scan.run, tracklet.track) for tracklet in scan.tracklets):
            into.hours += min(abs(scan.time - seen.get(key, scan.time)), _LONGEST_GAP) / 3600
            seen[key] = scan.time
        progress(f"{into.hours:.1f} vehicle-hours of traffic tried")
    into.tracks += len(seen)
    into.counts.update(meta.counts)


def _draw(
    kind: TrajectoryClass, starts: Sequence[int], rng: Generator, deadline: float
) -> Iterator[tuple[list[Traversal], Occasion]]:
    if kind.matched:
        seeker = Seeker(kind.matched, rng, deadline)
        while drive := seeker.find(starts):
            yield drive, seeker.occasion
        return
    failures = 0
    while starts and failures < _ATTEMPTS and time.monotonic() < deadline:
        failures += 1
        with suppress(InputError):
            if len(drive := sample_route(kind, int(rng.choice(starts)), rng)) <= LONGEST:
                failures = 0
                yield drive, Occasion()
