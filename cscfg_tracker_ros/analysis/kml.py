"""A flight as KML 2.2 for Google Earth, whose time slider moves each vehicle along its gx:Track."""

import html
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import shapely

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.analysis.layers import Layer, Stamp, finding_layers, track_layer
from cscfg_tracker_ros.analysis.markup import add, colour_of
from cscfg_tracker_ros.analysis.times import iso_text, span_text
from cscfg_tracker_ros.common.saving import MARK
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.results.summary import NORMAL

_NAMESPACES = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:gx": "http://www.google.com/kml/ext/2.2"}
_NAMES = {
    "tracks": "{track} {vehicle}",
    "alerts": "Alert {alert}: {class}",
    "stops": "{track} stood {duration:.0f} s",
    "origins": "Origin of {track}",
    "destinations": "Destination of {track}",
    "encounters": "{track} and {other}",
    "blocks": "Circled by {track}",
    "zones": "{name}",
}
_SHOWN_AT_FIRST = ("tracks", "alerts", "blocks", "zones")


def as_kml(flight: Flight) -> bytes:
    """Return the file, with a folder for each layer."""
    if not flight.origin:
        raise InputError(f"KML needs latitudes and longitudes, and {flight.name} has no origin; give one with --origin")
    root = Element("kml", _NAMESPACES)
    document = add(root, "Document")
    add(document, "name", flight.name)
    add(document, "description", _as_html([span_text(flight), *flight.notes]))
    styles = {name: f"class{n}" for n, name in enumerate(dict.fromkeys([NORMAL, *flight.summary["classes"]]))}
    for name, key in styles.items():
        _add_style(document, key, colour_of(flight, name), is_normal=name == NORMAL)
    for layer in (track_layer(flight), *finding_layers(flight)):
        if layer.rows:
            folder = add(document, "Folder")
            _add_heading(folder, layer.name.capitalize(), layer, [layer.about])
            for row in layer.rows:
                _add_placemark(folder, layer, row, styles.get(row.get("class", NORMAL), styles[NORMAL]), flight)
    ElementTree.indent(root, "")
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MARK} -->\n{text}\n'.encode()


def _add_style(document: Element, key: str, colour: str, *, is_normal: bool) -> None:
    style, reversed_colour = add(document, "Style", id=key), colour[5:7] + colour[3:5] + colour[1:3]
    for kind, alpha, size, value in (
        ("IconStyle", "ff", "scale", 0.5 if is_normal else 1),
        ("LabelStyle", "", "scale", 0.6 if is_normal else 0.9),
        ("LineStyle", "ff", "width", 1.5 if is_normal else 4),
        ("PolyStyle", "40", "outline", 1),
    ):
        part = add(style, kind)
        add(part, "color", alpha + reversed_colour if alpha else "ffffffff")
        add(part, size, value)
    # The usual balloon would take the name and the data for HTML. The description alone is escaped for that.
    add(add(style, "BalloonStyle"), "text", "$[description]")


def _add_heading(feature: Element, name: str, layer: Layer, lines: list[str]) -> None:
    add(feature, "name", name)
    add(feature, "visibility", int(layer.name in _SHOWN_AT_FIRST))
    add(feature, "description", _as_html(lines))


def _add_placemark(folder: Element, layer: Layer, row: Record, style: str, flight: Flight) -> None:
    fields = {
        name: iso_text(row[name]) if kind is Stamp else row[name]
        for name, kind in layer.columns.items()
        if row.get(name) not in (None, "")
    }
    mark, lines = add(folder, "Placemark"), [f"{name}: {value}" for name, value in fields.items()]
    _add_heading(mark, _NAMES[layer.name].format_map(row).strip(), layer, lines)
    if begin := fields.get("start") or fields.get("time"):  # A moment stays in view from then on.
        span = add(mark, "TimeSpan")
        add(span, "begin", begin)
        add(span, "end", fields.get("end") or max(begin, iso_text(flight.span[1])))
    add(mark, "styleUrl", f"#{style}")
    data = add(mark, "ExtendedData")
    for name, value in fields.items():
        add(add(data, "Data", name=name), "value", value)
    if layer.name == "tracks":
        _add_motion(mark, flight, row["track"])
    else:
        _add_shape(mark, flight.in_degrees(row["shape"]))


def _add_motion(mark: Element, flight: Flight, track: int) -> None:
    tracks = add(mark, "gx:MultiTrack")
    for piece in flight.motions[track].pieces():
        element = add(tracks, "gx:Track")
        for time in piece.times.tolist():
            add(element, "when", iso_text(time))
        for x, y in shapely.get_coordinates(flight.in_degrees(shapely.multipoints(piece.positions))).tolist():
            add(element, "gx:coord", f"{x:.7f} {y:.7f} 0")


def _add_shape(parent: Element, shape: shapely.Geometry) -> None:
    if isinstance(shape, shapely.Point):
        _add_coordinates(add(parent, "Point"), shape)
    elif isinstance(shape, shapely.Polygon):
        polygon, rings = add(parent, "Polygon"), shapely.get_rings(shapely.geometry.polygon.orient(shape))
        for index, ring in enumerate(rings):
            _add_coordinates(add(add(polygon, "innerBoundaryIs" if index else "outerBoundaryIs"), "LinearRing"), ring)
    else:
        several = add(parent, "MultiGeometry")
        for part in shapely.get_parts(shape):
            _add_shape(several, part)


def _add_coordinates(parent: Element, shape: shapely.Geometry) -> None:
    add(parent, "coordinates", " ".join(f"{x:.7f},{y:.7f}" for x, y in shapely.get_coordinates(shape).tolist()))


def _as_html(lines: list[str]) -> str:
    return "<br>".join(html.escape(line, quote=False).replace("$[", "$&#91;") for line in lines)
