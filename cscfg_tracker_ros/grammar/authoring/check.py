"""The work of `cscfg grammar check`: all that can be known of a class before it is flown, within a time limit."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.grammar.authoring import findings
from cscfg_tracker_ros.grammar.authoring.journeys import Journey, replay
from cscfg_tracker_ros.grammar.authoring.occasions import Occasion, occasions
from cscfg_tracker_ros.grammar.authoring.sampler import start_contexts
from cscfg_tracker_ros.grammar.authoring.survey import Survey, survey
from cscfg_tracker_ros.grammar.authoring.traffic import Traffic, district
from cscfg_tracker_ros.grammar.authoring.trial import Drives, Exposure, Progress, expose, try_drives
from cscfg_tracker_ros.grammar.language.classes import NORMAL, TrajectoryClass, load_classes
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import Label, Tracklets
from cscfg_tracker_ros.settings import Settings

SURVEYED = 300
"""Vertices at which a weighted class is examined. On a larger map they are those of its district."""
BUSY = 60
"""Vehicles at once in the simulated traffic for a pair or a group: a busy town. For others the density is no matter."""

_FEW = 10
_SHORTEST = 240.0  # Seconds of traffic that are tried however long that takes, so that whole trips are among them.

Flight = tuple[MetaTracker, Iterable[Tracklets]]
"""A stored flight's scans, and a meta level that knows its vehicles."""


@dataclass(frozen=True)
class Effort:
    """How many `drives` to sample, and how many vehicle-`hours` of traffic to try, within so many `seconds`."""

    drives: int
    hours: float
    seconds: float
    seed: int


class Check:
    """Examines one class. It `passed` if the class is sound, which is known once the last fact has been given."""

    def __init__(self, kind: TrajectoryClass, settings: Settings, effort: Effort, progress: Progress) -> None:
        self.passed = False
        self._kind, self._settings, self._effort, self._progress = kind, settings, effort, progress
        self._rng = np.random.default_rng(effort.seed)
        self._deadline = time.monotonic() + effort.seconds
        self._geography = kind.grammar.geography
        self._traffic = Traffic(self._geography, district(self._geography, kind.zones), self._rng)

    def facts(self, flights: Iterable[Flight] | None = None) -> Iterator[tuple[str, str]]:
        """Yield each fact with its heading, as it is found. Stored `flights` take the place of simulated traffic."""
        kind, drives, exposure = self._kind, Drives(), Exposure()
        found = None
        if kind.matched:
            yield from findings.of_pattern(kind)
        else:
            self._progress("examining the rules")
            places = district(self._geography, kind.zones, SURVEYED)
            found = survey(kind, self._rng, vertices=places, deadline=self._share(1 / 3))
            yield from findings.of_survey(kind, found)
        if kind.name != NORMAL and (not found or (found.lengths and found.subcritical)):
            meta = MetaTracker(self._geography.roadmap, self._settings)
            if kind.matched or kind.vehicles == 1:
                self._progress("searching for drives")
                drives = self._try_drives(meta, found)
                yield from findings.of_drives(kind, drives)
            for flight in [self._simulated(meta, drives)] if flights is None else flights:
                expose(kind.name, *flight, exposure, self._progress)
            exposure.counts.update({} if flights is None else meta.counts)
            yield from findings.of_traffic(kind, exposure, simulated=flights is None)
        self.passed = found.consistent if found else findings.is_sound(kind, drives, exposure)
        yield "verdict", findings.verdict(kind, found, drives, exposure)

    def _share(self, share: float) -> float:
        """Return the deadline of a part of the work that may take a share of the time that is left."""
        return time.monotonic() + share * (self._deadline - time.monotonic())

    def _try_drives(self, meta: MetaTracker, found: Survey | None) -> Drives:
        kind, roadmap = self._kind, self._geography.roadmap
        starts = list(range(len(roadmap.vertices)))
        if found:
            kind = load_classes(roadmap, self._settings.with_values({"grammar.wrong_turn": 0}), [kind.name])[kind.name]
            starts = [vertex for vertex in found.vertices if start_contexts(kind, vertex)]
        count, deadline = self._effort.drives, self._share(1 / 2)
        return try_drives(
            kind, meta, self._traffic, starts, self._rng, count=count, deadline=deadline, progress=self._progress
        )

    def _simulated(self, meta: MetaTracker, drives: Drives) -> Flight:
        """Every vehicle has the name and the mark that the rule asks for, at a time at which it can be met."""
        pattern = self._kind.matched
        start, cast = drives.occasion if drives.roads else occasions(pattern)[0] if pattern else Occasion()
        label, labels = Label(cast[0].name or cast[1].name, cast[0].mark or cast[1].mark), {}

        def labelled(journey: Journey) -> Journey:
            labels[journey.track] = label
            meta.label(labels if any(label) else {})
            return journey

        def is_in_time(scan: Tracklets) -> bool:
            return scan.time < start + _SHORTEST or time.monotonic() < self._deadline

        journeys = self._traffic.journeys(start, self._effort.hours, BUSY if self._kind.vehicles > 1 else _FEW)
        return meta, itertools.takewhile(is_in_time, replay(self._geography, map(labelled, journeys), run=0))
