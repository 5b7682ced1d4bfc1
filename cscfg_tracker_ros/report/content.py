"""Turns a result into the data that assets/sources/stored.js reads.

Times are the scans' stamps. Only in the long columns do they count from `epoch`, the first scan, which saves room.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cscfg_tracker_ros.analysis.findings import alerts_of, retold
from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.report.accuracy import GATE, Accuracy, compare_with_truth
from cscfg_tracker_ros.report.stories import alerts_in, meanings
from cscfg_tracker_ros.results.motion import rows_by_track
from cscfg_tracker_ros.results.reader import Record, Results
from cscfg_tracker_ros.roadmap.zones import zone_values

MOST_POINTS = 300_000
"""Past this many estimates, or detections, or true states, scans are left out evenly, so that the page stays quick."""

_DECIMALS = {"x": 2, "y": 2, "vx": 2, "vy": 2, "cov_xx": 1, "cov_xy": 1, "cov_yy": 1}


def page_content(flight: Flight, others: Sequence[Flight] = ()) -> Record:
    """Return all that the page shows, ready for JSON. `warnings` is None for a release that did not keep them.

    Of the `others` it has only the stops, to tell which places recur.
    """
    results, summary = flight.results, flight.summary
    clock, accuracy = _PageClock(results), compare_with_truth(results) if results.truth else None
    stories = [*summary["tracks"], *summary.get("pairs", ())]
    facts = ("source", "map_id", "classes", "scans", "installation", "warnings", "hindsight")
    return {
        "title": flight.name,
        **{name: summary.get(name) for name in facts},
        **{name: summary.get(name) or {} for name in ("counts", "settings", "clutter")},
        **{name: summary.get(name) or [] for name in ("spells", "commands", "corrections")},
        "marks": [mark for mark in (summary.get("marks") or {}).values() if mark["name"] or mark["kind"]],
        "finished": summary.get("finished") is not False,
        "notes": flight.notes,
        "about": meanings(summary),
        "epoch": clock.start,
        "stride": clock.stride,
        "roads": {number: _road(number, road, results) for number, road in results.roads.items()},
        "zones": {name: zone_values(zone) for name, zone in flight.zones.items()},
        "tracks": _tracks(flight, clock, accuracy),
        "alerts": alerts_in(flight),
        "events": [event for story in stories for event in story.get("events", ())],
        "others": [{"name": other.name, "stops": _stops(other, flight)} for other in others],
        "looks": _looks(results, clock),
        "truth": _truth(results, clock),
        "accuracy": accuracy
        and {**_root_mean_squares(accuracy, slice(None)), "coverage": accuracy.coverage, "gate": GATE},
    }


class _PageClock:
    """The times that the page holds: those of every `stride`-th scan, of the last one, and of each alert."""

    def __init__(self, results: Results) -> None:
        stamps = np.concatenate([results.tracks["time"], [scan["time"] for scan in results.scans]])
        stamps = np.unique(stamps[np.isfinite(stamps)].round(3))
        detections = sum(1 + len(scan["detections"]) for scan in results.scans)
        points = max(len(results.tracks["time"]), detections, sum(len(truth["states"]) for truth in results.truth))
        self.stride = max(1, math.ceil(points / MOST_POINTS))
        alerts = np.round([alert["time"] for alert in alerts_of(results)], 3)
        self.shown: Floats = np.unique(np.concatenate([stamps[:: self.stride], stamps[-1:], alerts]))
        self.start = float(self.shown[0]) if len(self.shown) else 0.0
        self._frames = {time: frame for frame, time in enumerate(self.shown.tolist())}

    def since(self, times: Floats | list[float]) -> list[float]:
        return _numbers(np.round(times, 3) - self.start, 3)

    def frame(self, time: float) -> int | None:
        return self._frames.get(float(np.round(time, 3)))

    def thin(self, times: Floats) -> Ints:
        """Return which of one track's times to keep: the ones shown, and its first and last."""
        kept = np.array([time in self._frames for time in times.round(3).tolist()])
        kept[[0, -1]] = True
        return np.flatnonzero(kept)


def _road(number: int, road: Record, results: Results) -> Record:
    """The second direction of a street only points at the first."""
    opposite = road.get("opposite", -1)
    if opposite in results.roads and opposite < number:
        return {"twin": opposite}
    return {"name": road["name"], "points": road["points"], "oneWay": opposite < 0}


def _tracks(flight: Flight, clock: _PageClock, accuracy: Accuracy | None) -> list[Record]:
    table, rows_of = flight.results.tracks, rows_by_track(flight.results)
    predicted = defaultdict(list)
    for scan in flight.results.scans:
        for new in scan.get("predicted", ()):
            predicted[new["track"]].append([round(scan["time"] - clock.start, 3), new["roads"], new["probabilities"]])
    chances = np.nan_to_num(np.column_stack([table[f"p_{name}"] for name in flight.summary["classes"]])).round(2)
    tracks = []
    for number, track in flight.tracks.items():
        if (every := rows_of.get(number)) is None:
            continue
        rows = every[clock.thin(table["time"][every])]
        times = clock.since(table["time"][rows])
        columns = {name: _numbers(table[name][rows], places) for name, places in _DECIMALS.items() if name in table}
        columns["t"] = times
        changes = np.flatnonzero(np.diff(chances[rows], axis=0, prepend=-1).any(axis=1)).tolist()
        route = zip(clock.since(track.get("route_times", [])), track.get("route_roads", ()), strict=False)
        shown = _story(flight, track) | {
            "columns": columns,
            "beliefs": [[times[row], *chances[rows[row]].tolist()] for row in changes],
            "predicted": predicted[number],
            "route": list(route),
        }
        if accuracy:
            columns["error"] = _numbers(accuracy.position[rows], 1)
            shown |= _root_mean_squares(accuracy, every)
        tracks.append(shown)
    return tracks


def _story(flight: Flight, track: Record) -> Record:
    told = ("id", "vehicle", "class", "posterior", "end", "blocks", "ended", "encounters")
    return {
        **{name: track[name] for name in told if name in track},
        "explanation": retold(track.get("explanation", ""), track),
        "origins": flight.origins(track["id"]),
        "destinations": flight.destinations(track["id"]),
        "stops": flight.stops(track["id"]),
    }


def _stops(other: Flight, flight: Flight) -> list[Record]:
    """Return another flight's stops, in the frame of this one."""
    stops = [(track, stop) for track in other.tracks for stop in other.stops(track)]
    places = flight.from_frame_of(other, [(stop["x"], stop["y"]) for _, stop in stops]).round(2).tolist()
    return [
        {"track": track, "x": x, "y": y, "start": stop["time"], "end": round(stop["time"] + stop["duration"], 3)}
        for (track, stop), (x, y) in zip(stops, places, strict=True)
    ]


def _looks(results: Results, clock: _PageClock) -> list[Record]:
    """Return what the sensor saw at each time shown. Scans with one stamp are put together."""
    looks: list[Record] = [{"time": time, "detections": []} for time in clock.since(clock.shown)]
    for scan in results.scans:
        if (frame := clock.frame(scan["time"])) is not None:
            looks[frame]["detections"] += scan["detections"]
            looks[frame].update((name, scan[name]) for name in ("aircraft", "covered") if name in scan)
    return looks


def _truth(results: Results, clock: _PageClock) -> list[Record]:
    vehicles = defaultdict(list)
    for truth in results.truth:
        for vehicle, state in zip(truth["vehicles"], truth["states"], strict=False):
            vehicles[vehicle].append((truth["time"], *state[:2]))
    paths = []
    for states in vehicles.values():
        rows: Floats = np.array(states)
        time, x, y = rows[clock.thin(rows[:, 0]) if clock.stride > 1 else slice(None)].T
        paths.append({"t": clock.since(time), "x": _numbers(x, 1), "y": _numbers(y, 1)})
    return paths


def _root_mean_squares(accuracy: Accuracy, rows: Ints | slice) -> dict[str, float | None]:
    def root_mean_square(errors: Floats) -> float | None:
        known = errors[np.isfinite(errors)]
        return round(float(np.sqrt(np.mean(known**2))), 2) if len(known) else None

    return {
        "positionError": root_mean_square(accuracy.position[rows]),
        "velocityError": root_mean_square(accuracy.velocity[rows]),
    }


def _numbers(values: Floats, decimals: int) -> list[Any]:
    """JSON has no NaN, so null stands for it."""
    return [value if math.isfinite(value) else None for value in values.round(decimals).tolist()]
