"""The paper's grid of square blocks."""

from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap


def grid(columns: int, rows: int, metres: float, *, origin: Origin | None = None) -> Roadmap:
    """Return two-way streets around columns x rows blocks. Vertex 1 is at (0, 0); numbers run row by row."""
    width = columns + 1
    count = width * (rows + 1)
    vertices = {str(n + 1): (n % width * metres, n // width * metres) for n in range(count)}
    streets = [Road(str(n), str(n + 1), name=f"Street {(n - 1) // width + 1}") for n in range(1, count) if n % width]
    avenues = [Road(str(n), str(n + width), name=f"Avenue {(n - 1) % width + 1}") for n in range(1, count - columns)]
    return Roadmap(vertices, [way for road in streets + avenues for way in (road, road.reversed())], origin=origin)
