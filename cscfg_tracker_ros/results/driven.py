"""The routes that the tracks of a result folder drove."""

import itertools
import logging
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.folder import SCENE
from cscfg_tracker_ros.results.reader import Record, read_results, read_summary
from cscfg_tracker_ros.results.summary import NORMAL
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap

SAME_MAP = 0.8
"""The share of a result's driven roads that a map must have, to count as another copy of the one it was tracked on."""

_log = logging.getLogger(__name__)


def driven_routes(folder: Path, roadmap: Roadmap, *, only_normal: bool) -> list[tuple[int, ...]]:
    """Return each stretch that was driven from junction to junction. A gap or a U-turn in mid-road starts another."""
    summary = read_summary(folder)
    same = summary.get("map_id") == roadmap.fingerprint
    numbers = road_numbers(folder, summary, roadmap)
    routes: list[list[int]] = []
    try:
        for track in summary["tracks"]:
            if only_normal and track["class"] != NORMAL:
                continue
            routes.append([])
            for road, entry in zip(track["route_roads"], track["route_entries"], strict=True):
                number = numbers[road] if same else numbers.get(road, NO_ROAD)
                if entry != "junction" or number == NO_ROAD:
                    routes.append([])
                # Two roads of the result may be one here.
                if entry != "wrong_way" and number != NO_ROAD and (same or routes[-1][-1:] != [number]):
                    routes[-1].append(number)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the summary in {folder} has a damaged route") from error
    return [tuple(route) for route in routes if route]


def road_numbers(folder: Path, summary: Record, roadmap: Roadmap) -> dict[int, int]:
    """Return this map's number for each road that a result drove, as told by the road's first segment."""
    if summary.get("map_id") == roadmap.fingerprint:
        return {road: road for road in range(len(roadmap))}
    points = np.round(roadmap.points, 1).tolist()
    drawn = read_results(folder, summary).roads if (folder / SCENE).exists() else {}
    owners = {
        (*points[index], *points[index + 1]): road
        for road, (start, end) in enumerate(itertools.pairwise(roadmap.point_offsets.tolist()))
        for index in range(start, end - 1)
    }
    try:
        driven = {road for track in summary["tracks"] for road in track["route_roads"]}
        starts = {road: (*drawn[road]["points"][0], *drawn[road]["points"][1]) for road in driven & drawn.keys()}
        numbers = {road: owners[start] for road, start in starts.items() if start in owners}
    except (KeyError, IndexError, TypeError) as error:
        raise InputError(f"the result in {folder} has a damaged route or road") from error
    if len(numbers) <= SAME_MAP * len(driven):
        origin = f", with the origin {summary['origin']}" if summary.get("origin") else ""
        raise InputError(f"{folder} was tracked on another map{origin}; give the same --map and --origin")
    if len(numbers) < len(driven):
        _log.warning(
            "%s was tracked on another map, and drove %d roads that this one lacks", folder, len(driven) - len(numbers)
        )
    return numbers
