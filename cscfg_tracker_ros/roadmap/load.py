"""Builds the roadmap that the `map` settings describe. The same settings always give the same road numbers."""

import dataclasses
import gc
import itertools
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import shapely

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Point, Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.inline import read_inline
from cscfg_tracker_ros.roadmap.placement import middle_of, to_map_frame
from cscfg_tracker_ros.roadmap.readers.detect import PARAMETERS, blaming, format_of, read_content
from cscfg_tracker_ros.roadmap.streets import MapContent, positions_of, roads_of
from cscfg_tracker_ros.roadmap.tags import has_contraflow
from cscfg_tracker_ros.roadmap.turns import read_turns, with_habits, with_ratios
from cscfg_tracker_ros.roadmap.ways import CLOSED, WayFilter, tally
from cscfg_tracker_ros.roadmap.zones import load_zones, roads_touching
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.files import read_values
from cscfg_tracker_ros.settings.map import MapSettings

MOST_BLOCKS = 250_000

_log = logging.getLogger(__name__)


def load_roadmap(settings: MapSettings) -> Roadmap:
    """Return the map with its turn ratios, zones and heights. Settings that name no map give one with no roads."""
    with _collector_paused():
        roadmap = _read_source(settings)
    if settings.turns_file:
        with blaming(Path(settings.turns_file)):
            lines = _settings_in(Path(settings.turns_file)).turns
            if not lines:
                raise InputError("it sets no map.turns")
            roadmap = with_ratios(roadmap, read_turns(roadmap, lines, lenient=True))
    if settings.turns:
        try:
            roadmap = with_ratios(roadmap, read_turns(roadmap, settings.turns))
        except InputError as error:
            if settings.contraflow and any(has_contraflow(road.tags) for road in roadmap.roads):
                with suppress(InputError):
                    roadmap = load_roadmap(dataclasses.replace(settings, contraflow=False))
                    _log.warning("exceptions to one-way streets were ignored, since with them %s", error)
                    return roadmap
            if CLOSED not in roadmap.left_out:
                raise
            roadmap = load_roadmap(dataclasses.replace(settings, closed_ways=True))
            _log.warning("ways that are closed to cars were kept, since without them %s", error)
            return roadmap
    terrain = settings.terrain or (roadmap.relief and roadmap.relief.terrain.path)  # A parameter file may name one.
    if settings.crop:
        roadmap = _crop(roadmap, settings.crop)
    roadmap.zones = {**roadmap.zones, **load_zones(settings, roadmap)}
    if terrain and (settings.terrain or settings.crop):
        _add_terrain(roadmap, Path(terrain).expanduser())
    return roadmap


def _add_terrain(roadmap: Roadmap, path: Path) -> None:
    from cscfg_tracker_ros.roadmap.relief import Relief
    from cscfg_tracker_ros.roadmap.terrain import Terrain

    if not len(roadmap):
        raise InputError("map.terrain needs a map with roads")
    roadmap.relief = Relief(roadmap, Terrain(path, roadmap.origin, roadmap.bounds))


def _read_source(settings: MapSettings) -> Roadmap:
    # Inline roads win, so that a map's parameter file can be laid over one that names a source.
    if settings.roads or settings.vertex_ids or settings.vertex_positions:
        roadmap = Roadmap(*read_inline(settings), origin=_origin(settings))
    elif settings.source.lower().startswith("grid:"):
        roadmap = _grid(settings)
    elif settings.source:
        return _read_file(Path(settings.source).expanduser(), settings)
    else:
        return Roadmap({}, [], origin=_origin(settings))
    return with_habits(roadmap) if settings.default_turns == "habits" else roadmap


def _origin(settings: MapSettings) -> Origin | None:
    return Origin(*settings.origin) if settings.origin else None


def _grid(settings: MapSettings) -> Roadmap:
    match = re.fullmatch(r"grid:(\d{1,9})x(\d{1,9}):(\d{0,7}\.?\d+)", settings.source.lower().replace(" ", ""))
    if not match or not all(map(float, match.groups())):
        raise InputError(
            f"a grid is grid:COLUMNSxROWS:METRES, each above 0, such as grid:6x6:100; not {settings.source}"
        )
    if int(match[1]) * int(match[2]) > MOST_BLOCKS:
        raise InputError(f"{settings.source} has more than the limit of {MOST_BLOCKS:,} blocks")
    return grid(int(match[1]), int(match[2]), float(match[3]), origin=_origin(settings))


def _settings_in(path: Path) -> MapSettings:
    return Settings().with_values({k: v for k, v in read_values(path).items() if k.startswith("map.")}).map


def _read_file(path: Path, settings: MapSettings) -> Roadmap:
    file_format = format_of(path)
    with blaming(path):
        if file_format == PARAMETERS:
            return _read_parameters(path, settings)
        way_filter = WayFilter(settings)
        content = read_content(path, file_format, way_filter, settings)
        content = dataclasses.replace(content, streets=way_filter.without_closed_spurs(content.streets))
        roadmap = _from_content(content, _origin(settings)) if content.streets else None
        if not roadmap:
            found = f", and left out {tally(way_filter.left_out)}" if way_filter.left_out else ""
            raise InputError(f"it has no drivable road; map.highways admits {', '.join(settings.highways)}{found}")
        roadmap.left_out = way_filter.left_out
        return roadmap if settings.default_turns == "equal" else with_habits(roadmap)


def _read_parameters(path: Path, settings: MapSettings) -> Roadmap:
    stored = _settings_in(path)
    if not stored.roads:
        raise InputError("it sets no map.roads")
    if stored.origin and settings.origin and not np.allclose(stored.origin, settings.origin, rtol=0, atol=1e-7):
        raise InputError(f"its positions are about the origin {_origin(stored)}, not {_origin(settings)}")
    if settings.terrain:
        stored = dataclasses.replace(stored, terrain="")
    if settings.default_turns != "auto":
        stored = dataclasses.replace(stored, default_turns=settings.default_turns)
    return load_roadmap(dataclasses.replace(stored, origin=stored.origin or settings.origin))


def _from_content(content: MapContent, origin: Origin | None) -> Roadmap:
    positions = content.positions
    if content.geographic:
        degrees = np.array(list(positions.values()), dtype=float)
        origin = origin or middle_of(degrees)
        positions = positions_of(positions, to_map_frame(degrees, origin))
    roadmap = _assemble(roads_of(content, positions), positions, origin)
    if content.named_points:
        roadmap.inner_points = {name: point for name, point in positions.items() if name not in roadmap.vertex_index}
    return roadmap


def _crop(roadmap: Roadmap, box: tuple[float, ...]) -> Roadmap:
    """Keep whole roads, so that vertex ids stay as they were, and the turns that are left in their old proportions."""
    kept = roads_touching(roadmap, shapely.box(*box))
    if not kept.any():
        raise InputError(f"no road touches map.crop {list(box)}; the map covers {np.round(roadmap.bounds).tolist()}")
    roads = list(itertools.compress(roadmap.roads, kept))
    cropped = _assemble(roads, positions_of(roadmap.vertex_ids, roadmap.vertices), roadmap.origin)
    cropped.zones, cropped.inner_points = roadmap.zones, roadmap.inner_points
    cropped.left_out = roadmap.left_out
    return cropped.reweighted(roadmap.next_ratios[kept[roadmap.previous_roads] & kept[roadmap.next_roads]])


def _assemble(roads: Sequence[Road], positions: Mapping[str, Point], origin: Origin | None) -> Roadmap:
    return Roadmap({end: positions[end] for road in roads for end in (road.start, road.end)}, roads, origin=origin)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A city is millions of small objects with no cycles, which the garbage collector would search again and again."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
