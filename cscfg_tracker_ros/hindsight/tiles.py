"""Spreads one recording over workers. Each tracks a tile of the ground, with a margin in which its tracks settle."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.common.journal import Entry, Journal, note
from cscfg_tracker_ros.common.parallel import parallel_map
from cscfg_tracker_ros.hindsight.passes import Run, Tracked, track_twice
from cscfg_tracker_ros.hindsight.seams import joined_graph
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

MARGIN = 160.0  # m: a queue at a junction, and some scans for a new track to be confirmed.
_WAVE = 25.0  # m to either side, and
_WAVE_LENGTH = 300.0  # m along. A seam winds, so that no straight road lies on it.


class Workers(NamedTuple):
    """So many processes, with 0 for one a core, or else the workers of a Dask scheduler."""

    jobs: int = 1
    scheduler: str = ""


ONE_WORKER = Workers()


@dataclass(frozen=True)
class Tiling:
    """A `box` of x_min, y_min, x_max, y_max, cut into tiles that are numbered row by row."""

    box: Floats
    columns: int
    rows: int

    def tile_of(self, places: Floats) -> Ints:
        wound = places + _WAVE * np.sin(2 * np.pi / _WAVE_LENGTH * places[:, ::-1])
        shares = (wound - self.box[:2]) / (self.box[2:] - self.box[:2])
        cells = np.clip(shares * (self.columns, self.rows), 0, (self.columns - 1, self.rows - 1)).astype(np.intp)
        tiles: Ints = cells[:, 1] * self.columns + cells[:, 0]
        return tiles

    def with_margin(self, tile: int) -> Floats:
        """Return the bounds of what a tile's tracker is given. The outer tiles have no outer bound."""
        cell, counts = np.array([tile % self.columns, tile // self.columns]), np.array([self.columns, self.rows])
        size = (self.box[2:] - self.box[:2]) / counts
        lower = np.where(cell > 0, self.box[:2] + cell * size - MARGIN, -np.inf)
        upper = np.where(cell < counts - 1, self.box[:2] + (cell + 1) * size + MARGIN, np.inf)
        bounds: Floats = np.r_[lower, upper]
        return bounds


def track_in_tiles(
    scans: Sequence[Scan], roadmap: Roadmap, settings: Settings, workers: Workers, progress: Callable[[float], object]
) -> Tracked:
    """The tile with the most traffic speaks for all on the radar's calibration and on whether its data is sound."""
    places = [_places(scan, settings) for scan in scans]
    tiling = Tiling(_box(places, settings), *settings.tracker.tiles)
    jobs = [_job(tiling, tile, scans, places, settings) for tile in range(tiling.columns * tiling.rows)]
    done: dict[int, tuple[Tracked, list[Entry]]] = {}
    track = functools.partial(_track, roadmap)
    for tile, result in parallel_map(track, jobs, jobs=workers.jobs, scheduler=workers.scheduler):
        done[tile] = result
        progress(len(done) / len(jobs))
    tiles = [done[tile][0] for tile in range(len(jobs))]
    lead = max(done, key=lambda tile: sum(len(run.graph.rows) for run in tiles[tile].runs))
    for tile, (_, entries) in sorted(done.items()):
        for entry in entries:
            if tile == lead or entry["entry"] == "warning":
                note(entry)
    counts: Counter[str] = functools.reduce(Counter.__or__, (tile.counts for tile in tiles))
    return Tracked(_merged(tiles, lead, tiling, settings), counts)


def _places(scan: Scan, settings: Settings) -> Floats:
    ground = settings.radar.ground_height if scan.ground_height is None else scan.ground_height
    with np.errstate(all="ignore"):
        return np.nan_to_num(ground_positions(scan.detections, scan.phase_centre, ground), posinf=0, neginf=0)


def _box(places: list[Floats], settings: Settings) -> Floats:
    """Return the footprint or, with none, the box of nearly all detections."""
    if settings.radar.footprint:
        return np.array(settings.radar.footprint, float)
    every = np.vstack([*places, np.zeros((not any(map(len, places)), 2))])
    box: Floats = np.percentile(every, [0.1, 99.9], axis=0).ravel() + MARGIN * np.array([-1, -1, 1, 1])
    return box


def _job(
    tiling: Tiling, tile: int, scans: Sequence[Scan], places: list[Floats], settings: Settings
) -> tuple[list[Scan], Settings]:
    bounds = tiling.with_margin(tile)
    footprint = np.r_[np.maximum(bounds[:2], tiling.box[:2]), np.minimum(bounds[2:], tiling.box[2:])]
    share = np.prod(footprint[2:] - footprint[:2]) / np.prod(tiling.box[2:] - tiling.box[:2])
    is_staring = all(scan.covered is None for scan in scans)
    false_alarms = settings.radar.false_alarms_per_scan * (share if is_staring else 1.0)
    own = settings.with_values({"radar.footprint": footprint.tolist(), "radar.false_alarms_per_scan": false_alarms})
    inside = [np.flatnonzero(((each > bounds[:2]) & (each < bounds[2:])).all(axis=1)) for each in places]
    return [scan.select(kept) for scan, kept in zip(scans, inside, strict=True)], own


def _track(roadmap: Roadmap, job: tuple[list[Scan], Settings]) -> tuple[Tracked, list[Entry]]:
    with Journal(()) as journal:
        return track_twice(job[0], roadmap, job[1], lambda share: None), journal.entries()


def _merged(tiles: list[Tracked], lead: int, tiling: Tiling, settings: Settings) -> list[Run]:
    """Return the lead's runs, with every tile's detections and tracks. All tiles have been given the same stamps."""
    scans = [[u.observation for run in tile.runs for u in run.updates if u.observation is not None] for tile in tiles]
    ends = [np.cumsum([len(run.updates) - 1 for run in tile.runs]) for tile in tiles]
    each_scan, runs = zip(*scans, strict=True), []
    for index, run in enumerate(tiles[lead].runs):
        graphs = [
            (tile, own.graph)
            for tile, tracked in enumerate(tiles)
            for own, end in zip(tracked.runs, ends[tile], strict=True)
            if np.searchsorted(ends[lead], end) == index
        ]
        updates = [_whole(update, next(each_scan), tiling, settings) for update in run.updates[:-1]]
        runs.append(Run(updates + run.updates[-1:], joined_graph(graphs, tiling.tile_of)))
    return runs


def _whole(update: BaseUpdate, parts: Sequence[object], tiling: Tiling, settings: Settings) -> BaseUpdate:
    """Return an update whose scan has each tile's own detections, as that tile corrected them."""
    assert isinstance(update.observation, Scan)
    own = [
        part.detections[tiling.tile_of(_places(part, settings)) == tile]
        for tile, part in enumerate(parts)
        if isinstance(part, Scan)
    ]
    scan = dataclasses.replace(
        update.observation, detections=np.vstack(own), sigmas=None, strengths=None, wrap_velocities=None
    )
    return dataclasses.replace(update, observation=scan)
