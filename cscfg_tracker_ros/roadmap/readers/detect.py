"""Tells a map file's format from its content, since names such as .xml, .json and .gz say little."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from shapely.errors import ShapelyError

from cscfg_tracker_ros.common.text import MEBIBYTE, open_text, read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.readers.geojson import Document, parse_json, read_geojson
from cscfg_tracker_ros.roadmap.readers.graphml import read_graphml
from cscfg_tracker_ros.roadmap.readers.osm import read_osm, read_overpass, warn_if_cut_short
from cscfg_tracker_ros.roadmap.readers.sumo import read_sumo
from cscfg_tracker_ros.roadmap.streets import MapContent
from cscfg_tracker_ros.roadmap.ways import WayFilter
from cscfg_tracker_ros.settings.map import MapSettings

TEXT_LIMIT = 512 * MEBIBYTE
PARAMETERS = "parameters"
_OF_A_GIS = (b"\0\0\x27\x0a", b"SQLite format 3", b"PAR1")


def format_of(path: Path) -> str:
    """Return "json", "graphml", "net" (SUMO), PARAMETERS, or osmium's name for an OpenStreetMap format."""
    try:
        with path.open("rb") as stream:
            magic = stream.read(32)
    except OSError as error:
        raise InputError(f"cannot read the map {path}: {error.strerror}") from error
    if b"OSMHeader" in magic:
        return "pbf"
    if magic.startswith(_OF_A_GIS):
        raise InputError(
            f"{path} is a shapefile, a GeoPackage or Parquet; convert its roads to GeoJSON, as with ogr2ogr"
        )
    with open_text(path, lenient=True) as stream:
        start = re.sub(r"<!--.*?(-->|$)", "", stream.read(1 << 16), flags=re.DOTALL).lstrip("\ufeff \t\n")
    if not start and len(magic) < 32:
        raise InputError(f"{path} is empty")
    root = re.search(r"<(\w+)", start) if start.startswith("<") else None
    if root and root[1] == "osm":
        return {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(magic[:2], "osm")
    if root and root[1] in ("graphml", "net"):
        return root[1]
    if re.match(r"(?s)(?:[\x1e\s]|//[^\n]*+|/\*.*?\*/)*+(\[\s*)?\{", start):
        return "json"
    if re.search(r"\bmap[.:]", start) and not root:
        return PARAMETERS
    raise InputError(
        f"{path} is not a map in a known format: OpenStreetMap, GeoJSON, GraphML, a SUMO net or a parameter file"
    )


def read_content(path: Path, file_format: str, way_filter: WayFilter, settings: MapSettings) -> MapContent:
    """Read the ways that the filter admits from a map file, of the format that `format_of` found."""
    if file_format.startswith(("osm", "pbf")):
        return read_osm(path, file_format, way_filter)
    text = read_text(path, limit=TEXT_LIMIT)
    if file_format == "json":
        content = parse_json(text)
        if isinstance(content, dict) and "elements" in content:
            warn_if_cut_short(str(content.get("remark", "")))
            return read_overpass(content["elements"], way_filter)
        return read_geojson(Document.of(content), way_filter)
    root = ElementTree.fromstring(text.lstrip())
    if file_format == "graphml":
        return read_graphml(root, way_filter)
    return read_sumo(root, way_filter, geographic=bool(settings.origin))


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever a malformed file causes into one line that names the file."""
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from error
    except KeyError as error:
        raise InputError(f"{path}: {error} is needed, but the file does not give it") from error
    except RecursionError as error:
        raise InputError(f"{path} is nested too deeply") from error
    except (SyntaxError, ValueError, TypeError, IndexError, AttributeError, OverflowError, ShapelyError) as error:
        raise InputError(f"{path} is malformed: {error}") from error
