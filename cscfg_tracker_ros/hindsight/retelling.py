"""Tells a solved graph again, scan by scan, as a base level would that had known everything from the start."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.hindsight.drives import FEWEST_ECHOES, SmoothedDrive, drive_of
from cscfg_tracker_ros.hindsight.map_matching import MapMatcher
from cscfg_tracker_ros.records import NO_PARENT, BaseUpdate, Estimate, Step, Tracklet
from cscfg_tracker_ros.results.identity import reported_ids
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights
from cscfg_tracker_ros.tracking.management.route_tree import shown_entry
from cscfg_tracker_ros.tracking.models.roads import network_of

_STANDING = 0.5  # m/s
_REPEATED_STEPS = 4
_REPEAT_EVERY = 10  # Scans. So often an unseen vehicle's last tracklet is sent, to show that it has not ended.
_LOOK_AHEAD = 100.0  # s before its first sighting, within which a vehicle may have been there.


def retold(
    graph: Graph, updates: Sequence[BaseUpdate], roadmap: Roadmap, settings: Settings, *, last_id: int | None = None
) -> Iterator[BaseUpdate]:
    """Yield the updates of a run, which are in order of time, with the tracks of the whole graph in place of their own.

    Ids go on from `last_id`. With none, each vehicle keeps the id under which it was mostly reported, if it can.
    The last update ends every track, and holds the graph's lines.
    """
    waiting = named_paths(graph, settings, last_id)[::-1]
    shown = [index for index, update in enumerate(updates) if update.observation is not None or update.estimates]
    shown = shown or list(range(len(updates)))
    times, matcher = (
        np.array([updates[index].tracklets.time for index in shown]),
        MapMatcher(network_of(roadmap), settings.tracker.map_error),
    )
    tellers: dict[int, _Teller] = {}
    scans = {index: scan for scan, index in enumerate(shown)}
    for index, update in enumerate(updates):
        while waiting and graph.segments[waiting[-1][1][0]]["start"] < update.tracklets.time + _LOOK_AHEAD:
            track, path = waiting.pop()
            drive = drive_of(graph, path, times, matcher, settings)
            if len(drive.scans):
                tellers[track] = _Teller(track, drive, times)
        is_last, scan = index == len(updates) - 1, scans.get(index, -1)
        told = [teller.tell() for teller in tellers.values() if teller.next_scan == scan]
        ended = [tellers.pop(track).end() for track in list(tellers) if tellers[track].is_over(scan, is_last)]
        told.sort(key=lambda each: each[0].track)
        unseen = [teller.last for teller in tellers.values() if teller.last and index % _REPEAT_EVERY == 0]
        tracklets = {tracklet.track: tracklet for tracklet in [*unseen, *(each[1] for each in told), *ended]}
        batch = dataclasses.replace(update.tracklets, tracklets=tuple(tracklets.values()), changes=(), doubts=())
        batch = dataclasses.replace(batch, segments=tuple(graph.lines()) if is_last else ())
        yield dataclasses.replace(update, estimates=tuple(each[0] for each in told), tracklets=batch)


def named_paths(graph: Graph, settings: Settings, last_id: int | None = None) -> list[tuple[int, list[int]]]:
    """Solve a graph, and give each sighting its vehicle's id. Return the ids and their paths, in order of time."""
    paths = graph.paths(graph.solve(load_weights(settings.tracker.identity_weights)))
    paths = [path for path in paths if _is_real(graph, path)]
    paths.sort(key=lambda path: graph.segments[path[0]]["start"])
    ids = _kept_ids(graph, paths) if last_id is None else range(last_id + 1, last_id + 1 + len(paths))
    graph.rows[:, columns.REPORTED_AS] = _by_row(graph, paths, ids)
    return [*zip(ids, paths, strict=True)]


def _is_real(graph: Graph, path: list[int]) -> bool:
    rows = np.concatenate([graph.rows_of(segment) for segment in path])
    return len(rows) >= FEWEST_ECHOES or not np.isfinite(rows[:, columns.RADIAL]).any()


def _by_row(graph: Graph, paths: list[list[int]], values: Sequence[int]) -> Ints:
    of_segment = np.zeros(len(graph), np.int64)
    for value, path in zip(values, paths, strict=True):
        of_segment[path] = value
    return of_segment[graph.owners]


def _kept_ids(graph: Graph, paths: list[list[int]]) -> list[int]:
    """An id goes to the path on which it began, since a vehicle is known by where it came from."""
    reported, numbers = reported_ids(graph), _by_row(graph, paths, range(1, len(paths) + 1))
    order = np.argsort(graph.rows[:, columns.TIME], kind="stable")
    firsts: dict[int, Counter[int]] = defaultdict(Counter)
    for track, number in zip(reported[order].tolist(), numbers[order].tolist(), strict=True):
        if track and number and firsts[track].total() < FEWEST_ECHOES:
            firsts[track][number] += 1
    ids, last = [0] * len(paths), int(reported.max(initial=0))
    for track in sorted(firsts, reverse=True):
        ids[firsts[track].most_common(1)[0][0] - 1] = track
    return [track or (last := last + 1) for track in ids]


class _Teller:
    """Makes the estimates and tracklets of one drive. Its route is sure, so each tracklet has one hypothesis."""

    def __init__(self, track: int, drive: SmoothedDrive, times: Floats) -> None:
        self._track, self._drive, self._place = track, drive, 0
        self._scans, self._times = drive.scans.tolist(), times[drive.scans].tolist()
        self._states, self._roads, self._along = drive.states.tolist(), drive.roads.tolist(), drive.along.tolist()
        self._steps: list[Step] = []
        self._on = self._roads[0] - 1
        self._metres = self._moving = self._stopped = self._standing = 0.0
        self.last: Tracklet | None = None
        self.next_scan: int | None = self._scans[0]

    def tell(self) -> tuple[Estimate, Tracklet]:
        place, drive, steps = self._place, self._drive, self._steps
        time, (x, y, vx, vy) = self._times[place], self._states[place]
        seconds, speed = time - self._times[max(place - 1, 0)], (vx * vx + vy * vy) ** 0.5
        known, entering = len(steps), self._roads[place] - self._on
        for index in range(1, entering + 1):
            visit, entered = drive.route[self._on + index], time - seconds * (1 - index / entering)
            entry = shown_entry(visit.edge, visit.entry)
            steps.append(
                Step(len(steps), len(steps) - 1 if steps else NO_PARENT, visit.edge.road, entry, entered, speed, 0)
            )
            self._metres = self._moving = self._stopped = 0.0
        self._on += entering
        stands = speed < _STANDING
        self._standing, self._stopped = (self._standing + seconds) * stands, self._stopped + seconds * stands
        self._metres, self._moving = self._metres + seconds * speed, self._moving + seconds * (not stands)
        mean = self._metres / self._moving if self._moving else speed
        steps[-1] = step = Step(*steps[-1][:5], mean, self._stopped)
        first = max(known - _REPEATED_STEPS, 0)
        self.last = Tracklet(self._track, first, tuple(steps[first:-1]), (step,), {step.id: 1.0}, (x, y), (vx, vy))
        self.last.along, self.last.standing = self._along[place], self._standing
        self._place += 1
        self.next_scan = self._scans[self._place] if self._place < len(self._scans) else None
        return Estimate(self._track, drive.states[place], drive.covariances[place], step.road), self.last

    def is_over(self, scan: int, is_last: bool) -> bool:
        return self.next_scan is None and (is_last or scan > self._scans[-1])

    def end(self) -> Tracklet:
        assert self.last is not None
        return dataclasses.replace(self.last, settled_from=0, settled=tuple(self._steps[:-1]), ended=True)
