"""Draws a roadmap, and routes on it, with Matplotlib."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""

MOST_LABELS = 150
MOST_ARROWS = 1500
MOST_PANELS = 12


def draw_roadmap(axes: "Axes", roadmap: Roadmap) -> None:
    """Draw the roads in grey, one-way streets darker and with arrows, the zones, and a small map's vertex ids."""
    lines = require("matplotlib.collections", "drawing a map").LineCollection
    width = 1.2 if len(roadmap) < 3000 else 0.35
    two_way = np.flatnonzero(roadmap.opposite > np.arange(len(roadmap))).tolist()
    one_way = np.flatnonzero(roadmap.opposite == NO_ROAD).tolist()
    for roads, colour in ((two_way, "#b4bac2"), (one_way, "#59636e")):
        axes.add_collection(lines([roadmap.line(road) for road in roads], colors=colour, linewidths=width, zorder=1))
    if 0 < len(one_way) <= MOST_ARROWS:
        _draw_arrows(axes, roadmap, one_way, "#59636e")
    for name, zone in roadmap.zones.items():
        for part in shapely.get_parts(zone):
            axes.fill(*shapely.get_coordinates(getattr(part, "exterior", part)).T, color=COLOURS[4], alpha=0.25, lw=0)
        axes.text(zone.centroid.x, zone.centroid.y, name, ha="center", va="center", parse_math=False, clip_on=True)
    if len(roadmap.vertex_ids) <= MOST_LABELS:
        for name, (x, y) in zip(roadmap.vertex_ids, roadmap.vertices, strict=True):
            axes.annotate(name, (x, y), (2, 2), textcoords="offset points", fontsize=6, parse_math=False)
    axes.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
    axes.autoscale_view()


def draw_route(axes: "Axes", roadmap: Roadmap, route: Sequence[int], colour: str = COLOURS[0]) -> None:
    """Draw a route with arrows, and a dot at its start. A road is darker the more often it is driven."""
    for road in route:
        axes.plot(*roadmap.line(road).T, color=colour, linewidth=3, alpha=0.45, solid_capstyle="round", zorder=2)
    if route:
        _draw_arrows(axes, roadmap, sorted(set(route)), colour)
        axes.plot(*roadmap.line(route[0])[0], "o", color=colour, zorder=4)


def save_drawing(path: Path, roadmap: Roadmap, title: str) -> None:
    """Write a picture of the map, in the format that the path's suffix names."""
    figure = _new_figure(path, figsize=(10, 10))
    axes = figure.add_subplot()
    draw_roadmap(axes, roadmap)
    axes.set_title(title, parse_math=False)
    _save(figure, path)


def save_routes(path: Path, roadmap: Roadmap, routes: Sequence[Sequence[int]], title: str) -> None:
    """Write a picture with a panel for each of the first routes. A square marks a route's end."""
    routes = routes[:MOST_PANELS]
    columns = math.ceil(math.sqrt(len(routes)))
    rows = math.ceil(len(routes) / columns)
    figure = _new_figure(path, figsize=(4.5 * columns, 4.5 * rows), layout="constrained")
    for number, route in enumerate(routes, start=1):
        axes = figure.add_subplot(rows, columns, number)
        draw_roadmap(axes, roadmap)
        draw_route(axes, roadmap, route)
        axes.plot(*roadmap.line(route[-1])[-1], "s", color=COLOURS[1], fillstyle="none", markersize=10, mew=2, zorder=4)
        if len(roadmap.vertex_ids) > MOST_LABELS:
            points = np.concatenate([roadmap.line(road) for road in route])
            (x, y), reach = (points.min(axis=0) + points.max(axis=0)) / 2, 0.55 * np.ptp(points, axis=0).max() + 50
            axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        axes.locator_params(nbins=6)
        size = f"{len(route)} road{'s' * (len(route) > 1)}, {roadmap.lengths[list(route)].sum() / 1000:.1f} km"
        axes.set_title(f"{title} {number}: {size}", parse_math=False)
    _save(figure, path)


def _new_figure(path: Path, **options: Any) -> Any:
    figure = require("matplotlib.figure", "drawing a map").Figure(**options)
    formats = figure.canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise InputError(f"cannot draw to {path}: its name must end in one of {', '.join(formats)}")
    return figure


def _save(figure: Any, path: Path) -> None:
    """Draw in memory first, so that a failure leaves an earlier picture whole."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(picture.getvalue())


def _draw_arrows(axes: "Axes", roadmap: Roadmap, roads: Sequence[int], colour: str) -> None:
    lines = [shapely.LineString(roadmap.line(road)) for road in roads]
    tails, heads = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, share, normalized=True)) for share in (0.55, 0.6)
    )
    directions = (heads - tails) / np.maximum(np.hypot(*(heads - tails).T), 1e-9)[:, None]
    head: dict[str, Any] = {"units": "inches", "scale": 14, "width": 0.01, "headwidth": 6, "headlength": 7}
    axes.quiver(*heads.T, *directions.T, color=colour, angles="xy", pivot="tip", headaxislength=6, zorder=3, **head)
