"""A result as GeoJSON, for QGIS and the like: a line for each track, a point for each alert, and the blocks."""

import json
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cscfg_tracker_ros.analysis.findings import alerts_of, blocks_of
from cscfg_tracker_ros.common.saving import MARK
from cscfg_tracker_ros.results.motion import rows_by_track
from cscfg_tracker_ros.results.reader import Record, Results
from cscfg_tracker_ros.roadmap.geodesy import Origin

MAP_FRAME = {"type": "name", "properties": {"name": 'LOCAL_CS["map frame",UNIT["metre",1]]'}}
"""The `crs` of a result with no origin. It keeps a GIS from taking metres for degrees."""


def as_geojson(results: Results) -> str:
    """Return a FeatureCollection in longitude and latitude, or in metres if the result has no origin."""
    origin = Origin(*results.summary["origin"]) if results.summary.get("origin") else None

    def place(points: ArrayLike) -> object:
        local = np.asarray(points, dtype=float)
        return (origin.to_geodetic(local)[..., ::-1].round(7) if origin else local.round(2)).tolist()

    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": place(points)}}
        for kind, points, properties in _shapes(results)
    ]
    collection = {"type": "FeatureCollection", "generator": MARK, **({} if origin else {"crs": MAP_FRAME})}
    return json.dumps({**collection, "features": features}, ensure_ascii=False, allow_nan=False) + "\n"


def _shapes(results: Results) -> Iterator[tuple[str, ArrayLike, Record]]:
    rows_of, points = rows_by_track(results), np.column_stack([results.tracks["x"], results.tracks["y"]])
    for track in results.summary["tracks"]:
        if (rows := rows_of.get(track["id"])) is not None:
            properties = {
                **_names("track", [track["id"]], track["class"]),
                **{name: track[name] for name in ("vehicle", "start", "end", "explanation") if name in track},
                "alerts": len(track["alerts"]),
                **{f"p_{name}": chance for name, chance in track["posterior"].items()},
            }
            yield "LineString", points[rows if len(rows) > 1 else rows.repeat(2)], properties
    for alert in alerts_of(results):
        facts = {name: alert[name] for name in ("time", "probability", "explanation")}
        yield "Point", alert["position"], _names("alert", alert["tracks"], alert["class"]) | facts
    for block in blocks_of(results):
        ring = block["ring"] if shapely.LinearRing(block["ring"]).is_ccw else block["ring"][::-1]
        yield "Polygon", [ring], _names("block", block["tracks"], block["class"]) | {"time": block["time"]}


def _names(kind: str, tracks: list[int], trajectory_class: str) -> Record:
    return {"kind": kind, **dict(zip(("track", "other_track"), tracks, strict=False)), "class": trajectory_class}
