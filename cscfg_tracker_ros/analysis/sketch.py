"""A small street map as SVG, for print."""

from xml.etree.ElementTree import Element

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.analysis.markup import GREY, add
from cscfg_tracker_ros.common.arrays import Floats

WIDTH, HEIGHT = 720, 370
_MARGIN = 34  # Pixels around what must be seen.
_LEAST_SCALE = 0.6  # Metres a pixel.
_LETTER = 4.6  # Pixels along a street that one letter of its name takes.


class Sketch:
    """Draws a flight's streets and zones around some points (n, 2). What is added later lies on top."""

    def __init__(self, parent: Element, flight: Flight, points: Floats) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self._middle = (low + high) / 2
        self._scale = max(*(high - low) / (np.array([WIDTH, HEIGHT]) - 2 * _MARGIN), _LEAST_SCALE)
        self._svg = add(parent, "svg", viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label="Map of the alert")
        self._names: dict[str, Floats] = {}
        view = shapely.box(0, 0, WIDTH, HEIGHT)
        for road in flight.results.roads.values():
            if view.intersects(shapely.LineString(pixels := self._pixels(road["points"]))):
                self.line(road["points"], "#d9dde2", 3)
                self._offer_name(road.get("name", ""), pixels)
        for name, zone in flight.zones.items():
            for part in shapely.get_parts(zone):
                self.area(shapely.get_coordinates(part.exterior), GREY)
            x, y = self._pixels(shapely.get_coordinates(zone.point_on_surface()))[0]
            add(self._svg, "text", name, x=x, y=y, class_="zone")

    def line(self, points: ArrayLike, colour: str, width: float, **style: object) -> None:
        add(self._svg, "polyline", points=self._path(points), fill="none", stroke=colour, stroke_width=width, **style)

    def area(self, points: ArrayLike, colour: str) -> None:
        add(self._svg, "polygon", points=self._path(points), fill=colour, fill_opacity=0.15)

    def mark(self, x: float, y: float, label: str, colour: str, *, filled: bool = False) -> None:
        ((left, top),), inside = self._pixels([[x, y]]), colour if filled else "white"
        add(self._svg, "circle", cx=left, cy=top, r=9, fill=inside, stroke=colour, stroke_width=1.5)
        add(self._svg, "text", label, x=left, y=top, fill="white" if filled else colour, class_="mark")

    def add_names_and_scale(self) -> None:
        """Name the streets that have room for it, the longest first."""
        taken: list[shapely.Geometry] = []
        for name, (start, end) in sorted(self._names.items(), key=lambda item: -_length(item[1])):
            middle, along = (start + end) / 2, (end - start) / _length(np.array([start, end]))
            room = shapely.LineString(middle + np.outer([-1, 1], along) * _LETTER * len(name) / 2).buffer(7)
            if shapely.box(0, 0, WIDTH, HEIGHT - 24).contains(room) and not shapely.intersects(room, taken).any():
                taken.append(room)
                angle = (np.degrees(np.arctan2(*along[::-1])) + 90) % 180 - 90
                place = f"translate({middle[0]:.1f} {middle[1]:.1f}) rotate({angle:.0f})"
                add(self._svg, "text", name, transform=place, y=-5, class_="street")
        metres = max(
            m for power in range(8) for m in (10**power, 2 * 10**power, 5 * 10**power) if m <= 150 * self._scale
        )
        add(self._svg, "path", d=f"M12 {HEIGHT - 14}v5h{metres / self._scale:.1f}v-5", fill="none", stroke="black")
        add(self._svg, "text", f"{metres:,} m; north is up", x=16, y=HEIGHT - 13, class_="scale")

    def _offer_name(self, name: str, pixels: Floats) -> None:
        """Keep the longest stretch of each street that is in view."""
        ends = pixels[[0, -1]]
        is_straight = _length(ends) > 0.95 * shapely.LineString(pixels).length
        if name and is_straight and (ends > 0).all() and (ends < [WIDTH, HEIGHT]).all():
            self._names[name] = max(ends, self._names.get(name, ends), key=_length)

    def _pixels(self, points: ArrayLike) -> Floats:
        offsets = (np.asarray(points, dtype=float) - self._middle) / self._scale * [1, -1]
        return np.asarray((offsets + np.array([WIDTH, HEIGHT]) / 2).round(1))

    def _path(self, points: ArrayLike) -> str:
        return " ".join(f"{x},{y}" for x, y in self._pixels(points).tolist())


def _length(ends: Floats) -> float:
    return float(np.hypot(*(ends[1] - ends[0])))
