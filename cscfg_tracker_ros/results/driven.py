"""The routes that the tracks of a result folder drove."""

from pathlib import Path

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.results.summary import NORMAL
from cscfg_tracker_ros.roadmap.graph import Roadmap


def driven_routes(folder: Path, roadmap: Roadmap, *, only_normal: bool) -> list[tuple[int, ...]]:
    """Return each stretch that was driven from junction to junction. A gap or a U-turn in mid-road starts another."""
    summary = read_summary(folder)
    if summary.get("map_id") != roadmap.fingerprint:
        origin = f", with the origin {summary['origin']}" if summary.get("origin") else ""
        raise InputError(f"{folder} was tracked on another map{origin}; give the same --map and --origin")
    routes: list[list[int]] = []
    try:
        for track in summary["tracks"]:
            if only_normal and track["class"] != NORMAL:
                continue
            routes.append([])
            for road, entry in zip(track["route_roads"], track["route_entries"], strict=True):
                if entry != "junction":
                    routes.append([])
                if entry != "wrong_way":
                    routes[-1].append(range(len(roadmap)).index(road))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the summary in {folder} has a damaged route") from error
    return [tuple(route) for route in routes if route]
