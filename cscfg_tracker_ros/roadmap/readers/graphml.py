"""GraphML as osmnx saves it."""

import ast
import re
from xml.etree.ElementTree import Element

import numpy as np

from cscfg_tracker_ros.roadmap.furniture import posts_of
from cscfg_tracker_ros.roadmap.geodesy import to_longitude_latitude
from cscfg_tracker_ros.roadmap.streets import Street, Survey, positions_of, tagged_street
from cscfg_tracker_ros.roadmap.tags import flipped


def read_graphml(root: Element) -> Survey:
    """Read the graph, projected or not. With no `crs`, its coordinates are metres."""
    names = {key.attrib["id"]: key.get("attr.name", "") for key in root.iterfind("{*}key")}

    def facts(element: Element) -> dict[str, str]:
        return {names[data.attrib["key"]]: _first(data.text or "") for data in element.iterfind("{*}data")}

    graph = root.findall("{*}graph")[0]
    nodes = {node.attrib["id"]: facts(node) for node in graph.iterfind("{*}node")}
    positions = {name: (float(node["x"]), float(node["y"])) for name, node in nodes.items()}
    streets: list[Street] = []
    for edge in graph.iterfind("{*}edge"):
        tags, start, end = facts(edge), edge.attrib["source"], edge.attrib["target"]
        line = np.array(re.findall(r"([-+.\deE]+) ([-+.\deE]+)", tags.get("geometry", "")), dtype=float)
        if len(line) and np.hypot(*(line[0] - positions[start])) > np.hypot(*(line[-1] - positions[start])):
            line = line[::-1]  # An undirected graph does not keep its lines in order.
        via = {f"{len(positions)} {n}": (x, y) for n, (x, y) in enumerate(line[1:-1].tolist())}
        positions.update(via)
        directed = graph.get("edgedefault") != "undirected"
        # Osmnx copies a two-way street's tags unchanged to the edge that runs against it.
        own = flipped(tags) if tags.get("reversed") == "True" else tags
        streets.append(tagged_street([start, *via, end], {**own, "oneway": "yes" if directed else "no"}))
    about = facts(graph)
    if crs := about.get("crs", ""):
        positions = positions_of(positions, to_longitude_latitude(np.array(list(positions.values())), crs))
    # A graph that osmnx has not simplified has a node at every bend, so its chains are still to be merged.
    simplified = about.get("simplified") == "True" or not crs
    return Survey(
        positions, streets, bool(crs), is_graph=simplified, named_points=not simplified, posts=posts_of(nodes)
    )


def _first(value: str) -> str:
    """Where osmnx has merged ways, it writes their values as a Python list."""
    match = re.match(r"""\[('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""", value)
    return str(ast.literal_eval(match[1])) if match else value
