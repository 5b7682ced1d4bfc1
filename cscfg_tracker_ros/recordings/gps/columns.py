"""The columns of a CSV file of fixes, which has a row for each fix, or a row with a polyline for each trip."""

import json
import math
import re
from collections import Counter

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, ragged
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.gps.log import FixLog, LabelColumn, distinct_name
from cscfg_tracker_ros.recordings.tables.cells import is_blank, parse_degrees
from cscfg_tracker_ros.recordings.tables.dates import WrittenTime
from cscfg_tracker_ros.recordings.tables.header import DEGREES, LENGTHS, KnownColumn, KnownColumns, key_of
from cscfg_tracker_ros.recordings.tables.table import Table

_ANGLES = DEGREES | dict.fromkeys(("dd", "wgs84", "n", "s", "e", "w", "ns", "ew"), 1.0)
_ANGLES |= {"e5": 1e-5, "e6": 1e-6, "e7": 1e-7, "dege7": 1e-7, "semicircles": 180 / 2**31}
_LATITUDES = "lat latitud latitudine breite breitengrad широта 纬度"
_LONGITUDES = "lon lng long longitud longitudine länge laenge längengrad laengengrad долгота 经度"
_POINTS = "wkt geometry geom location position coordinates latlon latlng"
_VEHICLES = "vehicle veh taxi car bus truck cab unit asset tracker device driver user object target agent"
_VEHICLE_NAMES = [kind + end for kind in _VEHICLES.split() for end in ("id", "name", "no", "number", "label")]
_VEHICLE_NAMES += ["taxi", "truck", "bus", "car", "plate", "licenseplate", "registration", "vin", "imei", "callsign"]
_VEHICLE_NAMES += ["fahrzeug", "kennzeichen"]
_TRIPS = "trip track trajectory traj trace ride journey session run"
_UNSURE = ("device", "id", "name")

COLUMNS: KnownColumns = {
    "latitude": KnownColumn(_LATITUDES.split(), _ANGLES, ("lat", "latitude"), parse_degrees),
    "longitude": KnownColumn(_LONGITUDES.split(), _ANGLES, ("lon", "lng", "long", "longitude"), parse_degrees),
    "x": KnownColumn(("easting", "east", "posx", "positionx", "xcoord", "pointx", "utmx"), LENGTHS),
    "y": KnownColumn(("northing", "north", "posy", "positiony", "ycoord", "pointy", "utmy"), LENGTHS),
    "point": KnownColumn(_POINTS.split(), parse=None),
    "polyline": KnownColumn(parse=None),
    "sigma": KnownColumn(("accuracy", "horizontalaccuracy", "hacc"), LENGTHS),
    "valid": KnownColumn(("fix", "fixtype", "fixquality"), parse=None),
    "vehicle": KnownColumn(_VEHICLE_NAMES, parse=None),
    "trip": KnownColumn([kind + end for kind in _TRIPS.split() for end in ("id", "name", "no", "fid")], parse=None),
} | dict.fromkeys(_UNSURE, KnownColumn(parse=None))
POSITIONS = ("latitude", "longitude", "x", "y", "point", "polyline")

_NO_FIX = frozenset(("0", "v", "no", "false", "none", "nofix", "invalid", "void"))
_MOST_GRADES = 10  # A column `fix` with more values than this counts the fixes.
_SIDES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_PAIR = re.compile(r"(POINT\s*Z?M?\s*)?[(\[]?\s*([-+]?\d+(?:\.\d*)?)[,; ]\s*([-+]?\d+(?:\.\d*)?)([, ].*)?[)\]]?", re.I)


def fixes_in(table: Table) -> FixLog:
    """Return all fixes of a table."""
    choices = (["latitude", "longitude"], ["polyline"], ["x", "y"], ["point"])
    position = next((names for names in choices if all(name in table for name in names)), choices[0])
    table.require(position + ["time"] * ("time" in table.found and "time" in table))
    names = position + _adopt_hemispheres(table, position)
    names += [name for name in ("sigma", "valid", "vehicle", *_UNSURE, "trip") if name in table]
    if "vehicle" in table:
        names = [name for name in names if name not in _UNSURE]
    width = len(WrittenTime._fields)
    chunks = [np.column_stack([rows.lines, rows.stamps, rows.values]) for rows in table.read(names)]
    rows = np.concatenate([np.empty((0, 1 + width + len(names))), *chunks])
    values = dict(zip(names, rows[:, 1 + width :].T, strict=True))
    stamps, sigmas = rows[:, 1 : 1 + width], values.get("sigma", np.full(len(rows), np.nan))

    def labels(*names: str) -> list[LabelColumn]:
        found = [name for name in names if name in values]
        return [LabelColumn(table.title(n), values[n].astype(np.intp), table.texts(n), n not in _UNSURE) for n in found]

    rivals = [labels("vehicle", *_UNSURE), labels("trip")]
    if position == ["polyline"]:
        log = FixLog(stamps, rows[:, :0], sigmas, rivals, table.time.unit)
        return _along_polylines(log, table, values["polyline"], rows[:, 0])
    if position == ["point"]:
        places = np.array([_point(text, table) for text in table.texts("point")])[values["point"].astype(int)]
    else:
        places = np.column_stack(
            [values[name] for name in sorted(position, key=lambda name: name in ("latitude", "y"))]
        )
    for axis, name in enumerate(("longitude", "latitude")):
        if name in position and table.found[name].unit == _SIDES[name][1][0]:
            places[:, axis] = -abs(places[:, axis])
        elif (side := f"{name}_side") in values:
            is_negative = np.array([text.lower().startswith(_SIDES[name][1][0]) for text in table.texts(side)])
            places[:, axis] = np.where(is_negative[values[side].astype(int)], -abs(places[:, axis]), places[:, axis])
    if "valid" in values and len(table.texts("valid")) <= _MOST_GRADES:
        is_void = np.array([key_of(text) in _NO_FIX for text in table.texts("valid")])[values["valid"].astype(int)]
        places[is_void & ~is_void.all()] = np.nan
    return FixLog(stamps, places, sigmas, rivals, table.time.unit, is_xy=position == ["x", "y"])


def _adopt_hemispheres(table: Table, position: list[str]) -> list[str]:
    """Find the columns of N or S and of E or W. A heading may hold the same letters, so one alone needs a fit name."""
    found = {}
    for name in _SIDES if "latitude" in position else ():
        words = {*_SIDES[name], *(side[0] for side in _SIDES[name])}
        filled = [[cell.strip().lower() for cell in cells if not is_blank(cell)] for cells in table.sample]
        places = [
            i for i, cells in enumerate(filled) if sum(cell in words for cell in cells) > 0.9 * len(cells) - 1 > -1
        ]
        places = [i for i in places if i < len(table.header) and not words.isdisjoint(filled[i])]
        if places:
            found[name] = min(places, key=lambda place: abs(place - table.found[name].place - 0.6))
    for name, place in found.items():
        is_named = re.search(r"^(ns|ew|we)$|lat|lon|lng|hemi|north|east|indicator", key_of(table.header[place]))
        if is_named or (len(found) == 2 and abs(place - table.found[name].place) == 1):
            table.adopt(f"{name}_side", place, KnownColumn(parse=None))
    return [side for name in found if (side := f"{name}_side") in table]


def _point(text: str, table: Table) -> tuple[float, float]:
    """Return longitude and latitude. Well-known text and JSON put them in that order, and people in the other."""
    if is_blank(text):
        return math.nan, math.nan
    if not (found := _PAIR.fullmatch(text[:200])):
        raise InputError(
            f"{table.path} has no columns latitude and longitude, and {table.title('point')} holds {text!r:.60}, "
            "which is neither LATITUDE,LONGITUDE nor POINT(LONGITUDE LATITUDE)"
        )
    first, second = float(found[2]), float(found[3])
    return (first, second) if found[1] or text.startswith("[") else (second, first)


def _along_polylines(log: FixLog, table: Table, polylines: Floats, lines: Floats) -> FixLog:
    """Return a row for each point, given a row for each trip."""
    cells, used = table.texts("polyline"), Counter[str]()
    points, names = [], [""]
    for row, (cell, line) in enumerate(zip(polylines.astype(int).tolist(), lines.astype(int).tolist(), strict=True)):
        points.append(_polyline(cells[cell], f"{table.path}, line {line}"))
        name = "/".join(filter(None, (rivals[0].texts[rivals[0].codes[row]] for rivals in log.labels if rivals)))
        names.append(distinct_name(name or str(row + 1), used))
    trips, steps = ragged(np.zeros(len(points), np.intp), np.array([len(line) for line in points], np.intp))
    places = np.array([point for line in points for point in line]).reshape(-1, 2)
    label = LabelColumn("polyline", trips + 1, names, is_sure=True)
    return FixLog(log.stamps[trips], places, log.sigmas[trips], [[label]], log.time_unit, steps=steps)


def _polyline(cell: str, where: str) -> list[tuple[float, float]]:
    try:
        return [(float(longitude), float(latitude)) for longitude, latitude in json.loads(cell or "[]")]
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{where}: a polyline must be [[longitude, latitude], ...], not {cell!r:.60}") from error
