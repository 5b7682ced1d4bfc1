"""OpenStreetMap files: XML, plain or compressed, and PBF. Vertex ids are the ids of the nodes.

Osmium picks out the highways, adds their nodes' locations and writes OPL, its format of one line an object.
Splitting those lines is quicker than visiting each way and node from Python.
"""

import codecs
import itertools
import re
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from types import ModuleType

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.furniture import POSTS, posts_of
from cscfg_tracker_ros.roadmap.streets import Survey, is_drivable, tagged_street

_NODE = re.compile(r"n(-?\d+)x([-\d.]*)y([-\d.]*)")


def read_osm(path: Path, file_format: str, highways: Collection[str]) -> Survey:
    """Read the drivable ways. `file_format` is osmium's name for it. A way is cut where its nodes are absent."""
    # Filters came with version 4, which is newer than Ubuntu 24.04's.
    require("osmium.filter", "reading an OpenStreetMap file", package="osmium>=4")
    osmium = sys.modules["osmium"]
    source = osmium.io.File(str(path.resolve()), file_format)
    with path.open("rb") as stream:
        if stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            # Windows programs save UTF-16 and leave a declaration of UTF-8 in place.
            source = osmium.io.FileBuffer(re.sub(r"^<\?xml.*?>", "", read_text(path)).encode(), "osm")
    try:
        ways, positions = {}, {}
        opl = _highways_as_opl(osmium, source)
        signs = {node: _tags(tag_list) for node, tag_list in re.findall(r"(?m)^n(\S+) T(\S+)", opl)}
        for way, tag_list, nodes in re.findall(r"(?m)^w(\S+) T(\S*) N(\S+)", opl):
            tags = _tags(tag_list)
            if is_drivable(tags, highways):
                found = _NODE.findall(nodes)
                ways[int(way)] = [node for node, _, _ in found], tags
                positions.update({node: (float(x), float(y)) for node, x, y in found if x})
        # Osmium's store of locations does not hold the negative ids of an editor's drafts.
        if drafts := {node for nodes, _ in ways.values() for node in nodes if node[0] == "-"}:
            for node in osmium.FileProcessor(source, osmium.osm.NODE):
                if str(node.id) in drafts and node.location.valid():
                    positions[str(node.id)] = node.lon, node.lat
    except (RuntimeError, osmium.InvalidLocationError) as error:
        raise InputError(f"not a readable OpenStreetMap file: {error}") from error
    streets = [
        tagged_street(list(run), tags)
        for _, (nodes, tags) in sorted(ways.items())
        for present, run in itertools.groupby(nodes, positions.__contains__)
        if present
    ]
    posts = posts_of(signs, (nodes for nodes, _ in ways.values()))
    return Survey(positions, streets, geographic=True, named_points=True, posts=posts)


def _highways_as_opl(osmium: ModuleType, source: object) -> str:
    """Nodes and ways are read in two passes, since some exports put the ways first."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    posts = osmium.filter.TagFilter(*(("highway", kind) for kind in POSTS))
    with tempfile.TemporaryDirectory() as scratch:
        lines = Path(scratch) / "highways.opl"
        output = osmium.io.File(str(lines), "opl,add_metadata=false,locations_on_ways=true")
        with osmium.SimpleWriter(output) as writer:
            with osmium.io.Reader(source, osmium.osm.NODE) as reader:
                osmium.apply(reader, locations, posts, writer)
            with osmium.io.Reader(source, osmium.osm.WAY) as reader:
                osmium.apply(reader, osmium.filter.KeyFilter("highway"), locations, writer)
        return lines.read_text(encoding="utf-8", errors="replace")


def _tags(tag_list: str) -> dict[str, str]:
    return {key: _unescape(value) for key, _, value in (tag.partition("=") for tag in tag_list.split(","))}


def _unescape(value: str) -> str:
    return re.sub(r"%([0-9a-f]+)%", lambda match: chr(int(match[1], 16)), value) if "%" in value else value
