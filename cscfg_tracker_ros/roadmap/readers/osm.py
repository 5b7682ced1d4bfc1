"""OpenStreetMap files: XML, plain or compressed, and PBF. Vertex ids are the ids of the nodes."""

import itertools
from collections.abc import Collection
from pathlib import Path

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.optional import require
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.streets import Survey, is_drivable, tagged_street


def read_osm(path: Path, file_format: str, highways: Collection[str]) -> Survey:
    """Read the drivable ways. `file_format` is osmium's name for it. A way is cut where its nodes are absent."""
    osmium = require("osmium", "reading OpenStreetMap files")
    source = osmium.io.File(str(path.resolve()), file_format)
    try:
        ways = []
        for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
            tags = dict(way.tags)
            if is_drivable(tags, highways):
                ways.append((way.id, [node.ref for node in way.nodes], tags))
        wanted = {node for _, nodes, _ in ways for node in nodes}
        nodes = osmium.FileProcessor(source, osmium.osm.NODE)
        if min(wanted, default=0) >= 0:  # The filter is fast, but cannot hold the negative ids of an editor's drafts.
            nodes = nodes.with_filter(osmium.filter.IdFilter(wanted))
        positions: dict[str, Point] = {}
        for node in nodes:
            if node.id in wanted and (place := node.location).valid():
                positions[str(node.id)] = place.lon, place.lat
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"not a readable OpenStreetMap file: {error}") from error
    streets = [
        tagged_street(list(run), tags)
        for _, nodes, tags in sorted(ways, key=lambda way: way[0])
        for present, run in itertools.groupby(map(str, nodes), positions.__contains__)
        if present
    ]
    return Survey(positions, streets, geographic=True)
