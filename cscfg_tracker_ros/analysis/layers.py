"""What a flight found, as tables whose rows have a place and a time. Every export is made from these."""

from collections.abc import Iterator
from typing import NamedTuple

import shapely

from cscfg_tracker_ros.analysis.findings import alerts_of, blocks_of
from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.results.reader import Record


class Stamp(float):
    """The type of a column that holds times in the scans' seconds."""


class Layer(NamedTuple):
    """`columns` give the type of each field. Each row also has a `shape` in the map frame, of the `geometry` type."""

    name: str
    about: str
    geometry: str
    columns: dict[str, type]
    rows: list[Record]


_WHO: dict[str, type] = {"track": int, "vehicle": str, "class": str}
_WHEN: dict[str, type] = {"clock": str, "time": Stamp}
_SPAN: dict[str, type] = {"start": Stamp, "end": Stamp}


def track_layer(flight: Flight) -> Layer:
    rows = []
    for track, motion in flight.motions.items():
        lines = [piece.positions if len(piece.times) > 1 else piece.positions[[0, 0]] for piece in motion.pieces()]
        record = flight.tracks[track]
        rows.append(
            flight.about(track)
            | {"start": motion.times[0], "end": motion.times[-1], "shape": shapely.MultiLineString(lines)}
            | {"ended": record.get("ended"), "alerts": len(record["alerts"]), "explanation": record.get("explanation")}
        )
    columns = _WHO | _SPAN | {"ended": str, "alerts": int, "explanation": str}
    return Layer("tracks", "Each track, broken where it leaps", "MULTILINESTRING", columns, rows)


def position_layer(flight: Flight) -> Layer:
    rows = [
        about | {"time": time, "vx": vx, "vy": vy, "shape": point}
        for about, motion in ((flight.about(track), motion) for track, motion in flight.motions.items())
        for time, (vx, vy), point in zip(
            motion.times.tolist(), motion.velocities.tolist(), shapely.points(motion.positions), strict=True
        )
    ]
    return Layer(
        "positions", "Each track at each scan", "POINT", _WHO | {"time": Stamp, "vx": float, "vy": float}, rows
    )


def alert_layer(flight: Flight) -> Layer:
    """Alerts are numbered from 1 in order of time, and each has its likeliest origin."""
    rows = []
    for number, alert in enumerate(alerts_of(flight.results), 1):
        track, *others = alert["tracks"]
        first = (alert.get("origins") or [{}])[0]
        origin = {f"origin_{name}": first.get(name) for name in ("time", "x", "y", "probability")}
        who = flight.about(track) | {"alert": number, "others": " ".join(map(str, others))}
        rows.append(_at(flight, who | alert | origin, *alert["position"]))
    columns: dict[str, type] = {"alert": int, **_WHO, "others": str, **_WHEN, "probability": float, "explanation": str}
    columns |= {"state": str, "note": str}
    columns |= {"origin_time": Stamp, "origin_x": float, "origin_y": float, "origin_probability": float, "street": str}
    return Layer("alerts", "Each alert", "POINT", columns, rows)


def stop_layer(flight: Flight) -> Layer:
    rows = [
        _at(flight, row | {"start": row["time"], "end": round(row["time"] + row["duration"], 3)}, row["x"], row["y"])
        for row in _of_tracks(flight, "stops")
    ]
    columns = _WHO | {"clock": str} | _SPAN | {"duration": float, "street": str}
    return Layer("stops", "Each stop", "POINT", columns, sorted(rows, key=lambda row: row["start"]))


def end_layer(flight: Flight, name: str) -> Layer:
    """Return the layer of `origins` or of `destinations`."""
    rows = [_at(flight, row, row["x"], row["y"]) for row in _of_tracks(flight, name)]
    columns = _WHO | _WHEN | {"probability": float, "why": str, "street": str}
    return Layer(name, f"The possible {name} of each track's vehicle", "POINT", columns, rows)


def encounter_layer(flight: Flight) -> Layer:
    found = {(row["id"], *sorted((row["track"], row["other"]))): row for row in _of_tracks(flight, "encounters")}
    rows = [_at(flight, row | {"encounter": str(row["id"])}, row["x"], row["y"]) for row in found.values()]
    columns: dict[str, type] = {"encounter": str, "track": int, "other": int, **_WHEN, "probability": float}
    return Layer("encounters", "Where two ids may have changed vehicles", "POINT", columns, rows)


def block_layer(flight: Flight) -> Layer:
    rows = [
        flight.about(block["tracks"][0]) | block | {"shape": shapely.Polygon(block["ring"])}
        for block in blocks_of(flight.results)
    ]
    return Layer("blocks", "Each block that was circled", "POLYGON", _WHO | {"time": Stamp}, rows)


def zone_layer(flight: Flight) -> Layer:
    rows = [{"name": name, "shape": shapely.multipolygons(shapely.get_parts(z))} for name, z in flight.zones.items()]
    return Layer("zones", "The named areas", "MULTIPOLYGON", {"name": str}, rows)


def finding_layers(flight: Flight) -> list[Layer]:
    """Return all layers but those of the tracks' motion."""
    ends = [end_layer(flight, name) for name in ("origins", "destinations")]
    return [
        alert_layer(flight),
        stop_layer(flight),
        *ends,
        encounter_layer(flight),
        block_layer(flight),
        zone_layer(flight),
    ]


def _of_tracks(flight: Flight, name: str) -> Iterator[Record]:
    for track in flight.tracks:
        yield from (flight.about(track) | record for record in getattr(flight, name)(track))


def _at(flight: Flight, row: Record, x: float, y: float) -> Record:
    return row | flight.place(x, y) | {"clock": clock_text(row["time"]), "shape": shapely.Point(x, y)}
