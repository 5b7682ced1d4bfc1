"""OpenStreetMap files: XML, plain or compressed, PBF, and Overpass's JSON. Vertex ids are the ids of the nodes.

Osmium picks out the highways, adds their nodes' locations and writes OPL, its format of one line an object.
Splitting those lines is quicker than visiting each way and node from Python.
"""

import codecs
import functools
import itertools
import logging
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import MEBIBYTE, open_text, read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.furniture import POSTS, posts_of
from cscfg_tracker_ros.roadmap.graph import Point
from cscfg_tracker_ros.roadmap.streets import KEPT_TAGS, MapContent, tagged_street
from cscfg_tracker_ros.roadmap.tags import DRIVING_KEYS, Tags
from cscfg_tracker_ros.roadmap.ways import WayFilter

Ways = dict[int, tuple[list[str], Tags]]

_NODE = re.compile(r"n(-?\d+)x([-\d.]*)y([-\d.]*)")
_TAG = re.compile(r"([^,=]+)=([^,]*)")
# Most of a way's tags are of no use here, and a pattern passes over them at no cost.
_WAY_TAG = re.compile(f",({'|'.join(sorted(KEPT_TAGS | DRIVING_KEYS | {'name', 'area'}))})=([^,]*)")
_DELETED = re.compile(r"""<(node|way)(?=[^<>]*\s(?:action=.delete|visible=.false))[^<>]*?\sid=["'](-?\d+)""")
_REMARK = re.compile(r"<remark>([^<]*)<")

_log = logging.getLogger(__name__)


def read_osm(path: Path, file_format: str, way_filter: WayFilter) -> MapContent:
    """Read the drivable ways. `file_format` is osmium's name for it. A way is cut where its nodes are absent."""
    # Filters came with version 4, which is newer than Ubuntu 24.04's.
    require("osmium.filter", "reading an OpenStreetMap file", package="osmium>=4")
    osmium = sys.modules["osmium"]
    source = osmium.io.File(str(path.resolve()), file_format)
    with path.open("rb") as stream:
        if stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            # Windows programs save UTF-16 and leave a declaration of UTF-8 in place.
            source = osmium.io.FileBuffer(re.sub(r"^<\?xml.*?>", "", read_text(path)).encode(), "osm")
    deleted = set() if file_format == "pbf" else _deleted_in(path)
    try:
        opl = _highways_as_opl(osmium, source, locate=True)
        signs = {node: _tags(_TAG.findall(tag_list)) for node, tag_list in re.findall(r"(?m)^n(\S+) T(\S+)", opl)}
        if 2 * opl.count("xy") > opl.count(",n"):
            # Overpass's `out geom` and `osmium add-locations-to-ways` put positions in the ways, and leave nodes out.
            opl = max(opl, _highways_as_opl(osmium, source, locate=False), key=len)
        ways: Ways = {}
        positions: dict[str, Point] = {}
        # Of a way that stands twice, as in a history or in two joined extracts, the later counts.
        latest = {way: rest for way, *rest in re.findall(r"(?m)^w(\S+) T(\S*) N(\S+)", opl)}
        for way, (tag_list, nodes) in latest.items():
            if ("way", way) in deleted:
                way_filter.left_out["deleted"] += 1
            elif (tags := way_filter.admit(_tags(_WAY_TAG.findall("," + tag_list)))) is not None:
                found = _NODE.findall(nodes)
                if nodes.startswith("n0x"):
                    found = [(_unnamed(x, y), x, y) for _, x, y in found]
                ways[int(way)] = [node for node, _, _ in found], tags
                positions.update({node: (float(x), float(y)) for node, x, y in found if x})
        # Osmium's store of locations does not hold the negative ids of an editor's drafts.
        if ("Nn-" in opl or ",n-" in opl) and (drafts := {n for line, _ in ways.values() for n in line if n[0] == "-"}):
            for node in osmium.FileProcessor(source, osmium.osm.NODE):
                if str(node.id) in drafts and node.location.valid():
                    positions[str(node.id)] = node.lon, node.lat
    except (RuntimeError, osmium.InvalidLocationError) as error:
        raise InputError(f"not a readable OpenStreetMap file: {error}") from error
    return _content(ways, positions, {node: tags for node, tags in signs.items() if ("node", node) not in deleted})


def read_overpass(elements: Sequence[Mapping[str, Any]], way_filter: WayFilter) -> MapContent:
    """Read the `elements` of an answer in JSON from Overpass, or from OpenStreetMap's own API."""
    nodes = {str(item["id"]): item for item in elements if item["type"] == "node" and "lat" in item}
    ways: Ways = {}
    positions: dict[str, Point] = {}
    for item in elements:
        is_highway = item["type"] == "way" and "highway" in item.get("tags", ()) and item.get("visible", True)
        if is_highway and (tags := way_filter.admit(item["tags"])) is not None:
            ids = [str(node) for node in item.get("nodes", ())]
            places = item.get("geometry") or [nodes.get(node) for node in ids]
            ids = ids or [_unnamed(place["lon"], place["lat"]) if place else "" for place in places]
            ways[item["id"]] = ids, tags
            positions.update({n: (float(p["lon"]), float(p["lat"])) for n, p in zip(ids, places, strict=True) if p})
    return _content(ways, positions, {node: item["tags"] for node, item in nodes.items() if "tags" in item})


def warn_if_cut_short(remark: str) -> None:
    """When Overpass runs out of time or memory, it ends a valid file early, with a remark."""
    if "error" in remark:
        _log.warning("the map may lack roads, since Overpass ended it with: %.200s", " ".join(remark.split()))


def _content(ways: Ways, positions: Mapping[str, Point], signs: Mapping[str, Tags]) -> MapContent:
    if ways and not positions:
        raise InputError("it has no drivable road, since it lacks the ways' nodes; in Overpass, ask for `out geom`")
    streets = [
        tagged_street(list(run), tags)
        for _, (nodes, tags) in sorted(ways.items())
        for present, run in itertools.groupby(nodes, positions.__contains__)
        if present
    ]
    posts = posts_of(signs, (nodes for nodes, _ in ways.values()))
    return MapContent(positions, streets, geographic=True, named_points=True, posts=posts)


def _unnamed(longitude: object, latitude: object) -> str:
    """Return an id for a node that is given by its position alone."""
    return f"{latitude}_{longitude}"


def _deleted_in(path: Path) -> set[tuple[str, str]]:
    """Return the kind and id of what an editor has deleted but still keeps in the file. Osmium reads no such mark."""
    deleted, rest = set(), ""
    with open_text(path, lenient=True) as stream:
        while text := stream.read(MEBIBYTE):
            text, rest = rest + text, text[text.rfind("<") :]
            if "delete" in text or "false" in text:
                deleted.update(_DELETED.findall(text))
            for remark in _REMARK.findall(text) if "<remark>" in text else ():
                warn_if_cut_short(remark)
    return deleted


def _highways_as_opl(osmium: ModuleType, source: object, *, locate: bool) -> str:
    """Nodes and ways are read in two passes, since some exports put the ways first."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    posts = osmium.filter.TagFilter(*(("highway", kind) for kind in POSTS))
    with tempfile.TemporaryDirectory() as scratch:
        lines = Path(scratch) / "highways.opl"
        output = osmium.io.File(str(lines), "opl,add_metadata=false,locations_on_ways=true")
        with osmium.SimpleWriter(output) as writer:
            if locate:
                with osmium.io.Reader(source, osmium.osm.NODE) as reader:
                    osmium.apply(reader, locations, posts, writer)
            with osmium.io.Reader(source, osmium.osm.WAY) as reader:
                osmium.apply(reader, osmium.filter.KeyFilter("highway"), *[locations] * locate, writer)
        return lines.read_text(encoding="utf-8", errors="replace")


def _tags(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    return {key: _unescape(value) if "%" in value else value for key, value in pairs}


@functools.lru_cache(maxsize=4096)
def _unescape(value: str) -> str:
    # Spaces are by far the commonest escape, and splitting at every mark is quicker than a pattern.
    parts = value.split("%")
    parts[1::2] = [" " if code == "20" else chr(int(code, 16)) for code in parts[1::2]]
    return "".join(parts)
