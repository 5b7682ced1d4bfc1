"""GraphML as osmnx saves it."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from cscfg_tracker_ros.roadmap.furniture import posts_of
from cscfg_tracker_ros.roadmap.geodesy import to_longitude_latitude
from cscfg_tracker_ros.roadmap.readers.properties import tags_of
from cscfg_tracker_ros.roadmap.streets import MapContent, Street, positions_of, tagged_street
from cscfg_tracker_ros.roadmap.tags import flipped
from cscfg_tracker_ros.roadmap.ways import WayFilter

_TRUE = ("True", "true", "yes")


def read_graphml(root: Element, way_filter: WayFilter) -> MapContent:
    """Read the graph, projected or not. With no `crs`, its coordinates are metres."""
    names = {key.attrib["id"]: key.get("attr.name", "") for key in root.iterfind("{*}key")}

    def facts(element: Element) -> dict[str, str]:
        return tags_of({names[data.attrib["key"]]: data.text for data in element.iterfind("{*}data")})

    graph = root.findall("{*}graph")[0]
    nodes = {node.attrib["id"]: facts(node) for node in graph.iterfind("{*}node")}
    positions = {name: (float(node["x"]), float(node["y"])) for name, node in nodes.items()}
    streets: list[Street] = []
    for edge in graph.iterfind("{*}edge"):
        tags, start, end = way_filter.admit(facts(edge)), edge.attrib["source"], edge.attrib["target"]
        if tags is None:
            continue
        one_way = graph.get("edgedefault") != "undirected"
        if tags.get("oneway") in _TRUE and {tags.get("from"), tags.get("to")} == {start, end}:
            start, end, one_way = tags["from"], tags["to"], True  # How osmnx keeps directions in an undirected graph.
        line = np.array(re.findall(r"([-+.\deE]+) ([-+.\deE]+)", tags.get("geometry", "")), dtype=float)
        if len(line) and np.hypot(*(line[0] - positions[start])) > np.hypot(*(line[-1] - positions[start])):
            line = line[::-1]  # An undirected graph does not keep its lines in order.
        via = {f"{len(positions)} {n}": (x, y) for n, (x, y) in enumerate(line[1:-1].tolist())}
        positions.update(via)
        # Osmnx copies a two-way street's tags unchanged to the edge that runs against it.
        own = flipped(tags) if tags.get("reversed") in _TRUE else tags
        streets.append(tagged_street([start, *via, end], own, one_way=one_way))
    about = facts(graph)
    if crs := about.get("crs", ""):
        positions = positions_of(positions, to_longitude_latitude(np.array(list(positions.values())), crs))
    # A graph that osmnx has not simplified has a node at every bend, so its chains are still to be merged.
    simplified = about.get("simplified") in _TRUE or not crs
    return MapContent(
        positions, streets, bool(crs), is_graph=simplified, named_points=not simplified, posts=posts_of(nodes)
    )
