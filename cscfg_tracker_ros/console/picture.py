"""The map and the moving picture, as a page takes them. docs/protocol.md describes each field."""

import json
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Fixes, Observation
from cscfg_tracker_ros.records import Estimate, MetaUpdate, RoadPrediction, Tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap

FRAME_INTERVAL = 0.5
"""The least wall time between two frames."""
MOST_DETECTIONS = 2000
SURELY_NORMAL = 0.95
LEAST_DOUBT, MOST_DOUBTS = 0.05, 25
HISTORY_REPLY = 8 * MEBIBYTE
"""Bytes of frames that answer one request. A longer history is thinned evenly."""

as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def roads_of(roadmap: Roadmap) -> dict[int, dict[str, Any]]:
    """The second direction of a street only points at the first."""
    return {
        road: {"twin": opposite}
        if 0 <= opposite < road
        else {"name": roadmap.roads[road].name, "points": _rows(roadmap.line(road), 1), "oneWay": opposite < 0}
        for road, opposite in enumerate(roadmap.opposite.tolist())
    }


class Picture:
    """Gathers what comes between two frames. Of the looks in that time, the newest at each patch of ground is shown."""

    def __init__(self, ground_height: float) -> None:
        self._ground_height = ground_height
        self._detections: dict[tuple[str, bytes], Floats] = {}
        self._sensors: dict[str, dict[str, Any]] = {}
        self._predictions: dict[tuple[int, int], RoadPrediction] = {}
        self._answer: MetaUpdate | None = None

    def add_observation(self, observation: Observation) -> None:
        if isinstance(observation, Fixes):
            self._detections["", b""] = observation.positions
            return
        height = self._ground_height if observation.ground_height is None else observation.ground_height
        centre = observation.phase_centre
        patch = b"" if observation.covered is None else observation.covered.tobytes()
        self._detections[observation.sensor, patch] = ground_positions(observation.detections, centre, height)
        look: dict[str, Any] = (
            {"aircraft": centre.position.round().tolist()} if np.isfinite(centre.position).all() else {}
        )
        if observation.covered is not None:
            look["covered"] = _rows(observation.covered, 0)
        self._sensors[observation.sensor] = look

    def add_answer(self, answer: MetaUpdate) -> None:
        self._answer = answer
        self._predictions.update(((p.track, p.hypothesis), p) for p in answer.predictions.predictions)

    def frame(self, estimates: Iterable[Estimate], tracklets: Tracklets, marked: Collection[int]) -> dict[str, Any]:
        """Return the frame of the newest update, with the detections since the frame before."""
        classes, odd = self._classes(tracklets.run)
        doubts = [doubt for doubt in tracklets.doubts if doubt.probability >= LEAST_DOUBT]
        doubts = sorted(doubts, key=lambda doubt: -doubt.probability)[: max(MOST_DOUBTS, len(tracklets.tracklets) // 4)]
        frame = {
            "type": "frame",
            "time": round(tracklets.time, 3),
            "tracks": _tracks(list(estimates)),
            "classes": classes,
            "p": odd,
            "predicted": self._predicted(tracklets, {*odd, *marked}),
            "doubts": [
                [d.track, d.other, round(d.time, 1), *map(round, d.position), round(d.probability, 2)] for d in doubts
            ],
            "detections": _rows(np.vstack([np.empty((0, 2)), *self._detections.values()])[-MOST_DETECTIONS:], 0),
            **next(iter(self._sensors.values()), {}),
            **({"sensors": dict(self._sensors)} if len(self._sensors) > 1 else {}),
        }
        self._detections.clear()
        return frame

    def _classes(self, run: int) -> tuple[list[str], dict[int, list[float]]]:
        posteriors = self._answer.posteriors if self._answer and self._answer.predictions.run == run else ()
        single = {p.tracks[0]: p.probabilities for p in posteriors if len(p.tracks) == 1 and not p.ended}
        classes = list(next(iter(single.values()), ()))
        return classes, {
            track: [round(probabilities.get(name, 0.0), 2) for name in classes]
            for track, probabilities in single.items()
            if probabilities.get("normal", 0.0) < SURELY_NORMAL
        }

    def _predicted(self, tracklets: Tracklets, wanted: Collection[int]) -> dict[int, list[Any]]:
        weights: dict[int, Mapping[int, float]] = {item.track: item.hypotheses for item in tracklets.tracklets}
        self._predictions = {key: p for key, p in self._predictions.items() if key[1] in weights.get(key[0], ())}
        likeliest = ((track, max(own, key=own.__getitem__)) for track in wanted if (own := weights.get(track)))
        found = filter(None, map(self._predictions.get, likeliest))
        return {p.track: [p.roads, [round(share, 2) for share in p.probabilities]] for p in found}


class FrameHistory:
    """The frames of the last `span` seconds of the scans' time, as they were sent, and at most one for each second."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._frames: deque[tuple[float, str]] = deque()

    def add(self, time: float, text: str) -> None:
        if self._frames and time < self._frames[-1][0]:
            self._frames.clear()
        if not self._frames or time // 1 > self._frames[-1][0] // 1:
            self._frames.append((time, text))
        while self._frames[0][0] < time - self._span:
            self._frames.popleft()

    def between(self, since: float, until: float) -> list[str]:
        frames = [text for time, text in self._frames if since <= time <= until]
        stride = 1 + sum(map(len, frames)) // HISTORY_REPLY
        return frames[::-stride][::-1]


def _tracks(estimates: list[Estimate]) -> list[list[float]]:
    states = np.array([estimate.state for estimate in estimates]).reshape(-1, 4)
    spreads = np.array([estimate.covariance for estimate in estimates]).reshape(-1, 16)[:, [0, 1, 5]]
    finite = np.asarray(np.isfinite(np.hstack([states, spreads])).all(axis=1)).tolist()
    rows = zip(estimates, states.round(1).tolist(), _whole(spreads), finite, strict=True)
    return [
        [estimate.track, *state, estimate.road, *spread] for estimate, state, spread, is_finite in rows if is_finite
    ]


def _rows(values: Floats, decimals: int) -> list[list[float]]:
    """Return the rows that are finite, since JSON has no NaN."""
    finite = values[np.isfinite(values).all(axis=1)]
    return finite.round(decimals).tolist() if decimals else _whole(finite)


def _whole(values: Floats) -> list[list[float]]:
    """Whole numbers are shorter as such."""
    rows: list[list[float]] = np.nan_to_num(values).round().clip(-1e15, 1e15).astype(int).tolist()
    return rows
