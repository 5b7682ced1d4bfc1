"""A town as a SUMO network: an edge for each road, named by its number, and every turn that the roadmap allows."""

from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
from numpy.random import Generator
from shapely import LineString
from shapely.ops import substring

from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Control, Roadmap
from cscfg_tracker_ros.simulation.sumo.programs import document, element, output_of
from cscfg_tracker_ros.simulation.town import Town

SPEED_LIMIT = 13.9
"""Metres a second where the map gives no limit: 50 km/h."""
MOST_LANES = 4
RANKS = ("service", "residential", "tertiary", "secondary", "primary", "trunk", "motorway")
"""Kinds of highway. Each gives way to those after it, and any other kind is taken as residential."""
_OPTIONS = (
    "-n nodes.xml -e edges.xml -x turns.xml -o stdout --offset.disable-normalization --junctions.limit-turn-speed 5.5"
)


class SumoNetwork:
    """`xml` is the text of the .net.xml file. `lengths` holds each edge's, which stops short of its junctions."""

    def __init__(self, town: Town, rng: Generator) -> None:
        self.town, self._roadmap = town, town.roadmap
        files = {
            "nodes.xml": document("nodes", self._nodes(rng)),
            "edges.xml": document("edges", self._edges()),
            "turns.xml": document("connections", self._turns()),
        }
        printed = "".join(output_of("netconvert", _OPTIONS, files))
        self.xml = printed[printed.index("<?xml") : printed.rindex("</net>")] + "</net>"
        edges = ElementTree.fromstring(self.xml).iterfind("edge")
        self.lengths = {edge.attrib["id"]: float(edge[0].attrib["length"]) for edge in edges}

    def edges(self, road: int) -> list[str]:
        """Return the edges of a road. SUMO cannot hold one that ends where it starts, so such a road has two."""
        return [f"{road}", f"{road}_rest"] if self._roadmap.start[road] == self._roadmap.end[road] else [f"{road}"]

    def _nodes(self, rng: Generator) -> Iterator[ElementTree.Element]:
        roadmap, neighbours = self._roadmap, defaultdict(set)
        for road in self.town.roads.tolist():
            start, end = int(roadmap.start[road]), int(roadmap.end[road])
            neighbours[start].add(end)
            neighbours[end].add(start)
            if start == end:
                middle = LineString(roadmap.line(road)).interpolate(0.5, normalized=True)
                yield element("node", {"id": f"m{road}", "x": middle.x, "y": middle.y})
        lit = {int(roadmap.end[road]) for road in self.town.roads.tolist() if roadmap.control(road) == Control.LIGHTS}
        if not lit:
            crossroads = [vertex for vertex, others in sorted(neighbours.items()) if len(others) >= 4]
            lit = {vertex for vertex in crossroads if rng.random() < self.town.settings.simulator.lights}
        for vertex in sorted(neighbours):
            (x, y), kind = roadmap.vertices[vertex], "traffic_light" if vertex in lit else "priority"
            yield element("node", {"id": f"v{vertex}", "x": x, "y": y, "type": kind})

    def _edges(self) -> Iterator[ElementTree.Element]:
        roadmap = self._roadmap
        for road in self.town.roads.tolist():
            kind = roadmap.roads[road].tags.get("highway", "")
            facts = {
                "speed": speed_limit(roadmap, road),
                "numLanes": min(roadmap.lane_count(road) or 1, MOST_LANES),
                "priority": RANKS.index(kind if kind in RANKS else "residential"),
                "spreadType": "center" if roadmap.opposite[road] == NO_ROAD else "right",
            }
            nodes, lines = [f"v{roadmap.start[road]}", f"v{roadmap.end[road]}"], [roadmap.line(road)]
            if nodes[0] == nodes[1]:
                nodes.insert(1, f"m{road}")
                whole = LineString(lines[0])
                lines = [np.array(substring(whole, at, at + 0.5, normalized=True).coords) for at in (0, 0.5)]
            for name, start, end, line in zip(self.edges(road), nodes, nodes[1:], lines, strict=False):
                shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in line)
                yield element("edge", {"id": name, "from": start, "to": end, "shape": shape, **facts})

    def _turns(self) -> Iterator[ElementTree.Element]:
        for road in self.town.roads.tolist():
            for following in self._roadmap.turns(road)[0].tolist():
                if self.town.drivable[following]:
                    yield element("connection", {"from": self.edges(road)[-1], "to": following})


def road_of(lane: str) -> int:
    """Return the road of a lane, or NO_ROAD for one inside a junction."""
    return NO_ROAD if lane[0] == ":" else int(lane.partition("_")[0])


def speed_limit(roadmap: Roadmap, road: int) -> float:
    return float(np.nan_to_num(roadmap.speed_limit(road), nan=SPEED_LIMIT))
