"""OpenStreetMap's tags as exporters write them: in lists, nested, packed into one text, or under another key."""

import ast
import json
import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

from cscfg_tracker_ros.common.text import tidy_text
from cscfg_tracker_ros.roadmap.tags import DIRECTIONS, DRIVING_KEYS, Tags
from cscfg_tracker_ros.settings.map import PUBLIC_STREETS

_BUNDLES = ("other_tags", "all_tags", "tags", "hstore")
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_BLANKS = ("", "nan", "NaN", "None", "null", "NULL", "<NA>")
_LONGEST_LIST = 10_000
_KIND_KEYS = ("fclass", "class", "type", "kind", "road_type", "roadtype", "highway_type", "category")
_KINDS = frozenset([*PUBLIC_STREETS, "service", "track", "footway", "path", "steps", "cycleway", "pedestrian"])
_FROM_OPENSTREETMAP = ("highway", "osm_id", "osmid", "@id")

_RESPELT = {"motor_vehi": "motor_vehicle"} | {
    key.replace(":", "_"): key
    for key in (*DRIVING_KEYS, *(stem + end for stem in ("lanes", "maxspeed") for end in DIRECTIONS))
}
"""A shapefile cuts keys to ten letters, and a database takes no colon in them."""

_log = logging.getLogger(__name__)


def tags_of(properties: Mapping[str, Any]) -> dict[str, str]:
    """Return properties as text under lower-case keys. A list gives its first item, but `highway` keeps all."""
    tags: dict[str, str] = {}
    for name, value in properties.items():
        key = _RESPELT.get(name.lower(), name.lower())
        if key in ("names", "access_restrictions") and (overture := _of_overture(key, value)):
            tags = overture | tags
        elif key in _BUNDLES and (bundle := _unpacked(value)):
            tags = tags_of({inner: item for inner, item in bundle.items() if inner not in _BUNDLES}) | tags
        elif items := [text for text in map(_as_text, _items(value)) if text not in _BLANKS]:
            # Ways that were merged may differ in direction, and then the whole can be driven both ways.
            mixed = key == "oneway" and len(set(items)) > 1
            tags[key] = ";".join(items) if key == "highway" else "no" if mixed else items[0]
    return tags


def with_kinds(lines: Sequence[Tags], blank: Sequence[bool]) -> list[Tags]:
    """Return the tags of a file's lines with each one's kind of way as `highway`, wherever the file has put it.

    `blank` says which lines have a `highway` that holds nothing. In an export of OpenStreetMap such a line is no road,
    and gets "". A line that was drawn by hand needs no kind.
    """
    if not any("highway" in tags for tags in lines):
        key = next((key for key in _KIND_KEYS if _holds_kinds(key, lines)), "")
        if not key:
            return list(lines)
        if key != "fclass":
            _log.warning("the map has no highway property, so the kind of each way is taken from '%s'", key)
        kinds = (tags.get(key, "road") for tags in lines)
        return [{**t, "highway": "road" if kind == "unknown" else kind} for t, kind in zip(lines, kinds, strict=True)]
    return [
        {"highway": "", **tags} if empty or not tags.keys().isdisjoint(_FROM_OPENSTREETMAP) else tags
        for tags, empty in zip(lines, blank, strict=True)
    ]


def _holds_kinds(key: str, lines: Sequence[Tags]) -> bool:
    """Geofabrik's `fclass` always does. Another key must hold OpenStreetMap's words on nearly every line."""
    kinds = [tags.get(key, "").removesuffix("_link") for tags in lines]
    known = sum(kind in _KINDS for kind in kinds)
    return any(kinds) if key == "fclass" and (known or "osm_id" in lines[0]) else known > 0.7 * len(kinds)


def _of_overture(key: str, value: Any) -> dict[str, str]:
    """Return the name, or the direction, that Overture Maps gives in a nested value."""
    value = _literal(value) if isinstance(value, str) else value
    if key == "names":
        return {"name": name} if isinstance(value, dict) and (name := _as_text(value.get("primary"))) else {}
    for rule in value if isinstance(value, list) else ():
        if isinstance(rule, dict) and rule.get("access_type") == "denied" and isinstance(rule.get("when"), dict):
            when = {condition: given for condition, given in rule["when"].items() if given}
            if when in ({"heading": "backward"}, {"heading": "forward"}):
                return {"oneway": "yes" if when["heading"] == "backward" else "-1"}
    return {}


def _unpacked(value: object) -> Mapping[str, Any]:
    if isinstance(value, str) and "=>" in value:
        return {key: re.sub(r"\\(.)", r"\1", item) for key, item in _HSTORE.findall(value)}
    if isinstance(value, str) and value.startswith("{"):
        value = _literal(value)
    return value if isinstance(value, dict) else {}


def _items(value: object) -> Sequence[object]:
    """A list may have become text: Python's, JSON's, GDAL's "(2:a,b)" or PostgreSQL's "{a,b}"."""
    if isinstance(value, str) and value.startswith(("[", "(", "{")):
        if found := re.fullmatch(r"\(\d+:(.*)\)|\{([^:]*)\}", value):
            return [item.strip('"') for item in (found[1] or found[2] or "").split(",")]
        if isinstance(items := _literal(value), list):
            return items
    return value if isinstance(value, list) else [value]


def _literal(text: str) -> object:
    for parse in (json.loads, ast.literal_eval) if len(text) <= _LONGEST_LIST else ():
        try:
            return parse(text)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return None


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return tidy_text(str(value)) if isinstance(value, str | int | float) else ""
