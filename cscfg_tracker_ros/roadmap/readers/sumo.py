"""SUMO road networks (.net.xml)."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from cscfg_tracker_ros.roadmap.geodesy import to_longitude_latitude
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.streets import MapContent, Street, positions_of
from cscfg_tracker_ros.roadmap.ways import CLOSED, WayFilter

SAME_POINT = 0.1
"""A shape whose end is this many metres from its junction, or fewer, ends at the junction."""

_PARAMETERS = ("tunnel", "covered", "bridge")


def read_sumo(root: Element, way_filter: WayFilter, *, geographic: bool) -> MapContent:
    """Read the edges that cars may drive. They keep SUMO's own metres, unless `geographic` and the net is projected."""
    positions = {j.attrib["id"]: (float(j.attrib["x"]), float(j.attrib["y"])) for j in root.iterfind(".//junction")}
    rings = {edge for ring in root.iterfind(".//roundabout") for edge in ring.get("edges", "").split()}
    controls = _controls(root)
    streets = []
    for edge in root.iterfind(".//edge"):
        lanes = [lane for lane in edge.iterfind(".//lane") if _allows_cars(lane)]
        if edge.get("function", "normal") != "normal":
            continue
        if not lanes:
            way_filter.left_out[CLOSED] += 1
            continue
        # A net made from OpenStreetMap has types such as "highway.primary|railway.tram". Others name theirs freely.
        kinds = [kind[8:] for kind in edge.get("type", "").split("|") if kind.startswith("highway.")]
        admitted = way_filter.admit({"highway": ";".join(kinds)} if kinds else {})
        if admitted is None:
            continue
        start, end = edge.attrib["from"], edge.attrib["to"]
        line = [_point(text) for text in edge.get("shape", "").split()]
        bends = [p for p in line if min(np.hypot(*np.subtract(p, positions[v])) for v in (start, end)) > SAME_POINT]
        via = {f"{edge.attrib['id']} {n}": point for n, point in enumerate(bends)}
        positions.update(via)
        tags = {
            "highway": admitted.get("highway", edge.get("type", "")),
            "junction": "roundabout" if edge.attrib["id"] in rings else "",
            "lanes": str(len(lanes)),
            "maxspeed": f"{3.6 * float(lanes[0].attrib['speed']):.0f}",
            "sumo_id": edge.attrib["id"],
            "control:forward": controls.get(edge.attrib["id"], ""),
            **{p.attrib["key"]: p.get("value", "") for p in edge.iterfind("param") if p.get("key") in _PARAMETERS},
        }
        streets.append(Street([start, *via, end], True, edge.get("name", ""), {k: v for k, v in tags.items() if v}))
    location = next(root.iter("location"), Element("location"))
    projection = location.get("projParameter", "!")
    geographic = geographic and projection.startswith("+")
    if geographic:
        metres = np.array(list(positions.values())) - _point(location.attrib["netOffset"])
        positions = positions_of(positions, to_longitude_latitude(metres, projection))
    return MapContent(positions, streets, geographic, is_graph=True)


def _controls(root: Element) -> dict[str, str]:
    """Return "lights" or "sign" by edge. At a priority junction, an edge gives way if none of its links is major."""
    kinds = {junction.attrib["id"]: junction.get("type", "") for junction in root.iterfind(".//junction")}
    states = defaultdict(set)
    for link in root.iterfind(".//connection"):
        if link.get("dir") != "t":
            states[link.get("from")].add(link.get("state"))
    controls = {}
    for edge in root.iterfind(".//edge"):
        name, kind = edge.attrib["id"], kinds.get(edge.get("to", ""), "")
        if kind.startswith("traffic_light"):
            controls[name] = "lights"
        elif kind == "allway_stop" or (kind.startswith("priority") and states[name] and states[name] <= {"m", "s"}):
            controls[name] = "sign"
    return controls


def _allows_cars(lane: Element) -> bool:
    cars = {"all", "passenger"}
    return not cars.isdisjoint(lane.get("allow", "all").split()) and cars.isdisjoint(lane.get("disallow", "").split())


def _point(text: str) -> Point:
    x, y, *_ = text.split(",")
    return float(x), float(y)
