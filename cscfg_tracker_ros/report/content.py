"""Turns a result into the data that the page's scripts draw. Times are seconds from the first scan."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cscfg_tracker_ros.analysis.findings import alerts_of, blocks_of
from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.report.accuracy import GATE, Accuracy, compare_with_truth
from cscfg_tracker_ros.results.motion import rows_by_track
from cscfg_tracker_ros.results.reader import Record, Results

MOST_POINTS = 300_000
"""Past this many estimates, detections and true states, scans are left out evenly, so that the page stays quick."""


def page_content(results: Results, title: str) -> Record:
    """Return all that the page shows, ready for JSON."""
    summary, clock = results.summary, _Clock(results)
    accuracy = compare_with_truth(results) if results.truth else None
    return {
        "title": title,
        **{name: summary.get(name) for name in ("source", "origin", "map_id", "classes", "scans", "installation")},
        **{name: summary.get(name) or {} for name in ("counts", "settings")},
        "epoch": clock.start,
        "stride": clock.stride,
        "times": _numbers(clock.shown - clock.start, 3),
        "roads": {number: _road(number, road, results) for number, road in results.roads.items()},
        "tracks": _tracks(results, clock, accuracy),
        "alerts": [{**alert, "time": clock.since(alert["time"])} for alert in alerts_of(results)],
        "blocks": [{**block, "time": clock.since(block["time"])} for block in blocks_of(results)],
        "looks": _looks(results, clock),
        "truth": _truth(results, clock),
        "accuracy": accuracy
        and {**_root_mean_squares(accuracy, slice(None)), "coverage": accuracy.coverage, "gate": GATE},
    }


class _Clock:
    """The times that the slider stops at: those of every `stride`-th scan, of the last one, and of each alert."""

    def __init__(self, results: Results) -> None:
        stamps = np.concatenate([results.tracks["time"], [scan["time"] for scan in results.scans]])
        stamps = np.unique(stamps[np.isfinite(stamps)].round(3))
        points = len(results.tracks["time"]) + sum(1 + len(scan["detections"]) for scan in results.scans)
        points += sum(len(truth["states"]) for truth in results.truth)
        self.stride = max(1, math.ceil(points / MOST_POINTS))
        alerts = np.round([alert["time"] for alert in alerts_of(results)], 3)
        self.shown: Floats = np.unique(np.concatenate([stamps[:: self.stride], stamps[-1:], alerts]))
        self.start = float(self.shown[0]) if len(self.shown) else 0.0
        self._frames = {time: frame for frame, time in enumerate(self.shown.tolist())}

    def since(self, time: float) -> float:
        return round(float(np.round(time, 3)) - self.start, 3)

    def frame(self, time: float) -> int | None:
        return self._frames.get(float(np.round(time, 3)))

    def thin(self, times: Floats) -> Ints:
        """Return which of one track's times to keep: the ones shown, and its first and last."""
        kept = np.array([time in self._frames for time in times.round(3).tolist()])
        kept[[0, -1]] = True
        return np.flatnonzero(kept)


def _road(number: int, road: Record, results: Results) -> Record:
    """The second direction of a street only points at the first."""
    if road["opposite"] in results.roads and road["opposite"] < number:
        return {"twin": road["opposite"]}
    return {"name": road["name"], "points": road["points"], "oneWay": road["opposite"] < 0}


def _tracks(results: Results, clock: _Clock, accuracy: Accuracy | None) -> list[Record]:
    columns, rows_of = results.tracks, rows_by_track(results)
    predicted = defaultdict(list)
    for scan in results.scans:
        for new in scan.get("predicted", ()):
            predicted[new["track"]].append([clock.since(scan["time"]), new["roads"], new["probabilities"]])
    tracks = []
    for track in results.summary["tracks"]:
        if (every := rows_of.get(track["id"])) is None:
            continue
        rows = every[clock.thin(columns["time"][every])]
        shown = {name: track.get(name) for name in ("id", "vehicle", "class", "posterior", "explanation")}
        shown |= {name: _numbers(columns[name][rows], 1) for name in ("x", "y", "vx", "vy")}
        shown["t"] = _numbers(columns["time"][rows].round(3) - clock.start, 3)
        shown["p"] = [_numbers(columns[f"p_{name}"][rows], 3) for name in results.summary["classes"]]
        shown["cov"] = [_numbers(columns[name][rows], 2) for name in ("cov_xx", "cov_xy", "cov_yy") if name in columns]
        shown["predicted"] = predicted[track["id"]]
        if accuracy:
            shown |= {"error": _numbers(accuracy.position[rows], 1), **_root_mean_squares(accuracy, every)}
        tracks.append(shown)
    return tracks


def _looks(results: Results, clock: _Clock) -> list[Record]:
    """Return what the sensor saw at each time shown. Scans with one stamp are put together."""
    looks: list[Record] = [{"detections": []} for _ in clock.shown]
    for scan in results.scans:
        if (frame := clock.frame(scan["time"])) is not None:
            looks[frame]["detections"] += scan["detections"]
            looks[frame].update((name, scan[name]) for name in ("aircraft", "covered") if name in scan)
    return looks


def _truth(results: Results, clock: _Clock) -> list[Record]:
    vehicles = defaultdict(list)
    for truth in results.truth:
        for vehicle, state in zip(truth["vehicles"], truth["states"], strict=False):
            vehicles[vehicle].append((truth["time"], *state[:2]))
    paths = []
    for states in vehicles.values():
        rows: Floats = np.array(states)
        time, x, y = rows[clock.thin(rows[:, 0]) if clock.stride > 1 else slice(None)].T
        paths.append({"t": _numbers(time.round(3) - clock.start, 3), "x": _numbers(x, 1), "y": _numbers(y, 1)})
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
