"""The ground that one scan looked at, and the region that the scans cover between them."""

import math
from typing import Final

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below
from cscfg_tracker_ros.tracking.models.parameters import SENSING

DEEP: Final = 1e6  # m, the depth of a place where there is no edge.
_FAR: Final = 200.0  # m. Beyond this the exact distance from an edge does not matter.


class _Side:
    def __init__(self, x: float, y: float, end_x: float, end_y: float) -> None:
        self.x = x
        self.y = y
        self.end_y = end_y
        self.length = math.sqrt((end_x - x) * (end_x - x) + (end_y - y) * (end_y - y)) + 1e-9
        self.cos = (end_x - x) / self.length
        self.sin = (end_y - y) / self.length


class Polygon:
    """Some ground. It lies in a box along its longest side, whose middle is (x, y)."""

    def __init__(self, corners: Floats) -> None:
        points: list[list[float]] = corners.tolist()
        self.corners = corners
        self._sides = [
            _Side(points[i - 1][0], points[i - 1][1], points[i][0], points[i][1]) for i in range(len(points))
        ]
        longest, twice = self._sides[0], 0.0
        for side in self._sides:
            longest = side if side.length > longest.length else longest
            twice += side.length * (side.x * side.sin - side.y * side.cos)
        cos, sin = longest.cos, longest.sin
        back, front, right, left = 1e300, -1e300, 1e300, -1e300
        for side in self._sides:
            along, across = side.x * cos + side.y * sin, side.y * cos - side.x * sin
            back, front, right, left = min(back, along), max(front, along), min(right, across), max(left, across)
        self.area = max(abs(twice) / 2.0, 1.0)
        self.width = self.area / max(max(front - back, left - right), 1.0)
        self.x = ((back + front) * cos - (right + left) * sin) / 2.0
        self.y = ((back + front) * sin + (right + left) * cos) / 2.0
        self._cos, self._sin = cos, sin
        self._half_length, self._half_width = (front - back) / 2.0, (left - right) / 2.0
        self._inner = self._exact_depth(self.x, self.y)

    def depth(self, x: float, y: float) -> float:
        """Return how far inside a point lies. It is negative outside, and only a bound far from the edge."""
        beyond = self.beyond(x, y)
        if beyond > _FAR:
            return -beyond
        within = self._inner - math.sqrt((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y))
        return within if within > max(_FAR, self.width / 4.0) else self._exact_depth(x, y)

    def beyond(self, x: float, y: float) -> float:
        """Return a quick lower bound on how far outside a point lies."""
        east, north = x - self.x, y - self.y
        along, across = east * self._cos + north * self._sin, north * self._cos - east * self._sin
        return max(abs(along) - self._half_length, abs(across) - self._half_width)

    def share_of(self, spread: Gaussian) -> float:
        """Return about the share of a Gaussian over (x, y) that lies inside."""
        along = self._share_between(spread, self._cos, self._sin, self._half_length)
        return along * self._share_between(spread, -self._sin, self._cos, self._half_width)

    def _share_between(self, spread: Gaussian, cos: float, sin: float, half: float) -> float:
        offset = (spread.s - self.x) * cos + (spread.d - self.y) * sin
        deviation = math.sqrt(spread.variance_of(cos, sin, 0.0, 0.0) + 1e-6)
        return below((half - offset) / deviation) - below((-half - offset) / deviation)

    def _exact_depth(self, x: float, y: float) -> float:
        inside, nearest = False, 1e300
        for side in self._sides:
            east, north = x - side.x, y - side.y
            along, left = east * side.cos + north * side.sin, north * side.cos - east * side.sin
            if (side.y > y) != (side.end_y > y) and (left > 0.0) == (side.sin > 0.0):
                inside = not inside
            past = max(max(-along, along - side.length), 0.0)
            nearest = min(nearest, left * left + past * past)
        return math.sqrt(nearest) if inside else -math.sqrt(nearest)


def polygon_of(corners: Floats | None) -> Polygon | None:
    return None if corners is None or len(corners) < 3 else Polygon(corners)


class FieldOfView:
    """A scan sees what lies in `radar.footprint` and in its `beam`, either of which may be absent.

    The beam's edge lies a `skirt` beyond the stated one, and has a `blur`, as a deviation. `surveyed` holds what each
    sensor looks at over time, if all say so.
    """

    def __init__(self, footprint: tuple[float, ...], beam: Polygon | None = None, blur: float = 0.0) -> None:
        self.beam = beam
        self.blur = blur
        self.skirt = 0.0
        self.surveyed: list[Polygon] = []
        self._has_box = len(footprint) == 4
        self._left = self._bottom = self._right = self._top = 0.0
        if self._has_box:
            self._left, self._bottom = float(footprint[0]), float(footprint[1])
            self._right, self._top = float(footprint[2]), float(footprint[3])
        self.box_area = (self._right - self._left) * (self._top - self._bottom)
        self.area = beam.area if beam is not None else self.box_area or SENSING.usual_area

    def widen(self, metres: float) -> None:
        """Let the beam fade out over so many more metres than it states."""
        self.skirt, self.blur = metres / 2.0, self.blur + metres / 2.0

    def in_box(self, x: float, y: float, variance: float) -> float:
        """Return the chance that a place, known with a variance, lies in `radar.footprint`."""
        return below(self._depth_in_box(x, y) / math.sqrt(abs(variance) + 1e-6))

    def in_beam(self, x: float, y: float, variance: float) -> float:
        """Return the chance that such a place was lit."""
        if self.beam is None:
            return 1.0
        depth = self.beam.depth(x, y) + self.skirt
        return below(depth / math.sqrt(abs(variance) + self.blur * self.blur + 1e-6))

    def in_region(self, x: float, y: float, variance: float) -> float:
        """Return the chance that such a place lies in the footprint, and on ground that is surveyed."""
        surveyed = below(self._depth_in_surveyed(x, y) / math.sqrt(abs(variance) + self.blur * self.blur + 1e-6))
        return min(surveyed, self.in_box(x, y, variance))

    def depth_in_footprint(self, x: float, y: float) -> float:
        """Return how far inside that region a point lies. A vehicle that is outside has surely left the view."""
        return min(self._depth_in_surveyed(x, y) + self.blur, self._depth_in_box(x, y))

    def _depth_in_surveyed(self, x: float, y: float) -> float:
        depth = -DEEP if self.surveyed else DEEP
        for polygon in self.surveyed:
            depth = max(depth, polygon.depth(x, y) + self.skirt)
        return depth

    def _depth_in_box(self, x: float, y: float) -> float:
        if not self._has_box:
            return DEEP
        return min(min(x - self._left, self._right - x), min(y - self._bottom, self._top - y))
