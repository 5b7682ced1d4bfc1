"""A result folder as an analyst asks of it. What an earlier release did not store is worked out from tracks.csv."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cscfg_tracker_ros.analysis.findings import labels_of
from cscfg_tracker_ros.analysis.so_far import catch_up
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import tidy_text
from cscfg_tracker_ros.errors import CscfgError, InputError, nearest_hint
from cscfg_tracker_ros.records import Label
from cscfg_tracker_ros.results.motion import Trajectory, motions_of, runs
from cscfg_tracker_ros.results.reader import Record, Results, read_results
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.zones import inline_zone, load_zones
from cscfg_tracker_ros.settings import Settings

SET_OFF, PARKED = "set_off", "parked"
"""The `why` of an origin at which a vehicle began to drive, and of a destination at which it stayed."""

_SO_FAR = "is unfinished, so this is the flight so far, and its latest encounters are not yet weighed"
_SHORTEST_STOP = 3.0  # Seconds.
_SLOW = 3.0  # m/s. A track that ends more slowly is taken to have parked.
_MOMENT = 10.0  # Seconds for which a track may begin after its vehicle does, or go on after it.
_EDGE_OF_VIEW = 60.0  # Metres that it may drive meanwhile.
_EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf)
_BESIDE = 30.0  # Metres from a street within which a place is on it.

_log = logging.getLogger(__name__)


class Flight:
    """One result. `tracks` are the summary's by id, and `span` is the time of the first and the last scan."""

    def __init__(self, results: Results, name: str) -> None:
        self.results, self.summary, self.name = results, results.summary, name
        self.tracks: dict[int, Record] = {track["id"]: track for track in self.summary["tracks"]}
        with blaming_damage(name):
            self.origin = Origin(*self.summary["origin"]) if self.summary.get("origin") else None
            self._labels = labels_of(self.summary)
            times = np.concatenate([results.tracks["time"], [scan["time"] for scan in results.scans]])
            times = times[np.isfinite(times)]
            self.span = (float(times.min()), float(times.max())) if len(times) else (0.0, 0.0)
            if self.summary.get("finished") is False:
                catch_up(self.summary, self.motions, self.span[1])

    @property
    def notes(self) -> list[str]:
        """Sentences on what the folder lacks."""
        return self.notes_on("stops", "origins")

    def notes_on(self, *fields: str) -> list[str]:
        """Return the notes that matter to someone who reads these fields of the tracks."""
        is_old = "identity_changes" not in self.summary
        lacking = {field for field in fields if is_old and any(field not in track for track in self.tracks.values())}
        notes = []
        if self.summary.get("finished") is False:
            notes.append(f"{self.name} {_SO_FAR}")
        if "stops" in lacking:
            notes.append(f"{self.name} has no stored stops, so they are worked out from tracks.csv")
        if "origins" in lacking:
            notes.append(
                f"{self.name} has no stored origins, destinations or encounters; where each track began and ended "
                "stands in for them, with no probability, though the track may have changed vehicles on the way"
            )
        return notes

    @cached_property
    def motions(self) -> dict[int, Trajectory]:
        """The motion of each listed track that has a row in tracks.csv."""
        return {track: motion for track, motion in motions_of(self.results).items() if track in self.tracks}

    @cached_property
    def zones(self) -> dict[str, shapely.Geometry]:
        """The zones of the flight: as it noted them, or else as its settings name them."""
        settings, noted = self.summary.get("settings") or {}, self.summary.get("zones")
        try:
            if noted:
                return {name: inline_zone(name, outline) for name, outline in noted.items() if outline}
            return self.zones_in(settings)
        except CscfgError as error:
            _log.warning("the zones of %s are left out: %s", self.name, error)
            return {}

    def zones_in(self, values: Mapping[str, object]) -> dict[str, shapely.Geometry]:
        """Return the zones that some settings name. One road across all that was tracked stands in for the map."""
        settings = Settings().with_values({name: v for name, v in values.items() if name.startswith("map.zone")})
        points = np.vstack([[0.0, 0.0], *(motion.positions for motion in self.motions.values())])
        corners = {"a": tuple(points.min(axis=0) - 1), "b": tuple(points.max(axis=0) + 1)}
        return load_zones(settings.map, Roadmap(corners, [Road("a", "b")], origin=self.origin))

    def find(self, vehicle: object) -> list[int]:
        """Return the tracks of a vehicle, given by a track's id or by its name."""
        name = tidy_text(str(vehicle))
        names = {track: tidy_text(label.name) for track, label in self._labels.items() if track in self.tracks}
        found = [track for track in self.tracks if str(track) == name]
        if found := found or [track for track, known in names.items() if name and known == name]:
            return found
        raise InputError(f"{self.name} has no track or vehicle '{name:.60}'{nearest_hint(name, names.values())}")

    def stops(self, track: int) -> list[Record]:
        """Return a track's stops, each with `x`, `y`, `time` and `duration`."""
        stored: list[Record] | None = self.tracks[track].get("stops")
        if stored is not None or track not in self.motions:
            return stored or []
        motion, stops = self.motions[track], []
        for first, last in runs(motion.stood):
            x, y = np.median(motion.positions[first : last + 1], axis=0).round(2).tolist()
            time, end = motion.times[[first, last]].tolist()
            if end - time >= _SHORTEST_STOP:
                stops.append({"x": x, "y": y, "time": time, "duration": round(end - time, 3)})
        return stops

    def origins(self, track: int) -> list[Record]:
        """Return where a track's vehicle may have come from, likeliest first."""
        return self._ends(track, "origins", 0)

    def destinations(self, track: int) -> list[Record]:
        """Return where a track's vehicle may have gone, likeliest first."""
        return self._ends(track, "destinations", -1)

    def encounters(self, track: int) -> list[Record]:
        """Return where a track may have changed vehicles with another."""
        return list(self.tracks[track].get("encounters", ()))

    def about(self, track: int) -> Record:
        """Return the fields by which a table names a track."""
        name = self._labels.get(track, Label()).name
        return {"track": track, "vehicle": name, "class": self.tracks.get(track, {}).get("class", "")}

    def place(self, x: float, y: float) -> Record:
        """Return the fields by which a table gives a place."""
        degrees = self.origin.to_geodetic(np.array([x, y], dtype=float)).round(7).tolist() if self.origin else ()
        place = {"street": self.street(x, y), "x": round(float(x), 2), "y": round(float(y), 2)}
        return place | dict(zip(("latitude", "longitude"), degrees, strict=False))

    def street(self, x: float, y: float) -> str:
        """Return the name of the street at a place, or ""."""
        names, tree = self._streets
        nearest = tree.query_nearest(shapely.Point(x, y), max_distance=_BESIDE)
        return names[nearest.min()] if len(nearest) else ""

    def in_degrees(self, shapes: Any) -> Any:
        """Return a shape, or an array of them, in longitude and latitude; with no origin, as it is."""
        origin = self.origin
        return shapely.transform(shapes, lambda points: origin.to_geodetic(points)[:, ::-1]) if origin else shapes

    def from_frame_of(self, other: "Flight", points: ArrayLike) -> Floats:
        """Return another flight's x, y (n, 2) in the frame of this one."""
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        if self.origin == other.origin:
            return points
        if not (self.origin and other.origin):
            raise InputError(f"{self.name} and {other.name} cannot be compared, since only one of them has an origin")
        return self.origin.to_local(*other.origin.to_geodetic(points).T)

    @cached_property
    def _streets(self) -> tuple[list[str], shapely.STRtree]:
        roads = [road for road in self.results.roads.values() if road.get("name")]
        return [road["name"] for road in roads], shapely.STRtree([shapely.LineString(r["points"]) for r in roads])

    def _ends(self, track: int, field: str, row: int) -> list[Record]:
        stored: list[Record] | None = self.tracks[track].get(field)
        if stored is not None or track not in self.motions:
            return stored or []
        motion = self.motions[track]
        (x, y), time = motion.positions[row].tolist(), float(motion.times[row])
        west, south, east, north = (self.summary.get("settings") or {}).get("radar.footprint") or _EVERYWHERE
        is_inside = min(x - west, east - x, y - south, north - y) > _EDGE_OF_VIEW
        is_slow = np.hypot(*motion.between(time - _MOMENT, time + _MOMENT).velocities.T).min() < _SLOW
        if abs(time - self.span[row]) < _MOMENT:
            why = "flight_end" if row else "flight_start"
        elif row:
            why = "left" if not is_inside else PARKED if is_slow else "lost"
        else:
            why = SET_OFF if is_inside else "entered"
        path = [[track, *motion.times[[0, -1]].tolist()]]
        return [{"x": x, "y": y, "time": time, "probability": None, "why": why, "path": path}]


def read_flight(folder: Path | str, name: str = "") -> Flight:
    """Return the flight in a result folder, finished or not. It goes by the folder's name unless it is given one."""
    return Flight(read_results(folder), name or Path(folder).resolve().name)


def warn_of(notes: Iterable[str]) -> None:
    """Give notes as warnings. That a folder is unfinished was said when it was read."""
    for note in notes:
        if not note.endswith(_SO_FAR):
            _log.warning("%s", note)


@contextmanager
def blaming_damage(name: str) -> Iterator[None]:
    """Turn what a missing or misshapen field of a result raises into an InputError."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"the result {name} is damaged: {type(error).__name__}: {error}") from error
