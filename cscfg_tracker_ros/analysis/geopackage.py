"""A flight as an OGC GeoPackage 1.2, which is an SQLite file with a table for each layer."""

import sqlite3
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyproj
import shapely

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.analysis.layers import Layer, Stamp, finding_layers, position_layer, track_layer
from cscfg_tracker_ros.analysis.times import iso_text
from cscfg_tracker_ros.common.saving import MARK

_WGS84, _CARTESIAN = 4326, -1
_TYPES = {int: "INTEGER", float: "REAL", str: "TEXT", Stamp: "DATETIME"}
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', 'The map frame, in metres'),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""


def as_geopackage(flight: Flight) -> bytes:
    """Return the file, in WGS84, or in metres if the flight has no origin. Times are DATETIME fields in UTC."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "flight.gpkg")
        with closing(sqlite3.connect(path)) as database, database:
            database.executescript(_SCHEMA)
            row = ("WGS 84", _WGS84, "EPSG", _WGS84, pyproj.CRS(_WGS84).to_wkt("WKT1_GDAL"), None)
            _insert(database, "gpkg_spatial_ref_sys", row)
            for layer in (track_layer(flight), position_layer(flight), *finding_layers(flight)):
                _add_layer(database, layer, flight)
        return path.read_bytes()


def _add_layer(database: sqlite3.Connection, layer: Layer, flight: Flight) -> None:
    system = _WGS84 if flight.origin else _CARTESIAN
    shapes = flight.in_degrees(np.array([row["shape"] for row in layer.rows], dtype=object))
    bounds = shapely.total_bounds(shapes).tolist() if layer.rows else [None] * 4
    about, changed = f"{layer.about}. {MARK}", iso_text(flight.span[1])
    _insert(database, "gpkg_contents", (layer.name, "features", layer.name, about, changed, *bounds, system))
    _insert(database, "gpkg_geometry_columns", (layer.name, "geom", layer.geometry, system, 0, 0))
    fields = ", ".join(f'"{name}" {_TYPES[kind]}' for name, kind in layer.columns.items())
    key = "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
    database.execute(f"CREATE TABLE {layer.name} ({key}, geom {layer.geometry}, {fields})")
    header = struct.pack("<2sBBi", b"GP", 0, 1, system)  # Version 1, little-endian, with no envelope.
    rows = (
        (None, header + shape, *(_value(row.get(name), kind) for name, kind in layer.columns.items()))
        for row, shape in zip(layer.rows, shapely.to_wkb(shapes, byte_order=1), strict=True)
    )
    database.executemany(f"INSERT INTO {layer.name} VALUES (?, ?{', ?' * len(layer.columns)})", rows)


def _insert(database: sqlite3.Connection, table: str, row: tuple[object, ...]) -> None:
    database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def _value(value: float | str | None, kind: type) -> object:
    if value is None:
        return None
    if kind is Stamp:
        return iso_text(float(value))
    return str(value).encode(errors="replace").decode() if kind is str else kind(value)
