"""A flight in the formats of other programs."""

from collections.abc import Callable
from typing import NamedTuple

from cscfg_tracker_ros.analysis.flight import Flight, blaming_damage
from cscfg_tracker_ros.analysis.geopackage import as_geopackage
from cscfg_tracker_ros.analysis.kml import as_kml
from cscfg_tracker_ros.analysis.layers import Layer, alert_layer, stop_layer
from cscfg_tracker_ros.analysis.tables import PLACE, as_csv
from cscfg_tracker_ros.errors import InputError


class ExportFormat(NamedTuple):
    """The usual name of a file, its media type, and what makes it."""

    file: str
    media_type: str
    make: Callable[[Flight], bytes]


def _table(layer: Layer) -> bytes:
    return as_csv(list(dict.fromkeys([*layer.columns, *PLACE])), layer.rows)


FORMATS = {
    "kml": ExportFormat("tracks.kml", "application/vnd.google-earth.kml+xml", as_kml),
    "gpkg": ExportFormat("tracks.gpkg", "application/geopackage+sqlite3", as_geopackage),
    "alerts": ExportFormat("alerts.csv", "text/csv; charset=utf-8", lambda flight: _table(alert_layer(flight))),
    "stops": ExportFormat("stops.csv", "text/csv; charset=utf-8", lambda flight: _table(stop_layer(flight))),
}


def export(flight: Flight, name: str) -> bytes:
    """Return a flight in one of the FORMATS."""
    if name not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not '{name:.60}'")
    with blaming_damage(flight.name):
        return FORMATS[name].make(flight)
