"""scene.jsonl: what a report draws beside the tracks, as a JSON object a line. `kind` says what each one is."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Fixes, Observation
from cscfg_tracker_ros.records import Frame, RoadPrediction
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.folder import FORMAT_VERSION
from cscfg_tracker_ros.roadmap.graph import Roadmap

MARGIN = 600.0
"""Roads within this many metres of the box around the tracks are kept."""
SMALL_MAP = 2000
"""A map with no more roads than this is kept whole."""
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Scene:
    """Writes each scan as it comes, and on request the roads that the tracks came near."""

    def __init__(self, stream: AppendedFile, roadmap: Roadmap, ground_height: float) -> None:
        self._stream, self._roadmap, self._ground_height = stream, roadmap, ground_height
        self._predictions: dict[tuple[int, int], RoadPrediction] = {}
        self._written: dict[int, RoadPrediction | None] = {}
        self._hypotheses: dict[int, Mapping[int, float]] = {}
        self._box = np.empty(0)
        self._drawn = np.zeros(len(roadmap), dtype=bool)
        self._write(format_version=FORMAT_VERSION, kind="header")

    def add(self, frame: Frame) -> None:
        """Write one scan."""
        predicted = [
            {
                "track": int(new.track),
                "roads": [*map(int, new.roads)],
                "probabilities": [round(float(p), 3) for p in new.probabilities],
            }
            for new in self._new_predictions(frame)
        ]
        if frame.base.observation is not None or frame.base.estimates:
            seen = self._seen(frame.base.observation) if frame.base.observation else {"detections": []}
            self._write(
                kind="scan", time=round(frame.time, 6), **seen, **({"predicted": predicted} if predicted else {})
            )

    def add_truth(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Write the true x, y, vx, vy (n, 4) of the vehicles."""
        self._write(kind="truth", time=round(time, 6), vehicles=[*map(str, vehicles)], states=_rows(states, 2))

    def add_roads(self, box: Floats) -> None:
        """Write the roads that are still lacking. `box` (2, 2) has the least and the greatest position of any track."""
        if np.array_equal(box, self._box):
            return
        roadmap, self._box = self._roadmap, box
        near = np.ones(len(roadmap), dtype=bool)
        if len(roadmap) > SMALL_MAP:
            starts = roadmap.point_offsets[:-1]
            low, high = np.minimum.reduceat(roadmap.points, starts), np.maximum.reduceat(roadmap.points, starts)
            near = ((high >= box[0] - MARGIN) & (low <= box[1] + MARGIN)).all(axis=1)
        for road in np.flatnonzero(near & ~self._drawn).tolist():
            self._drawn[road] = True
            self._write(
                kind="road",
                road=road,
                label=roadmap.label(road),
                name=roadmap.roads[road].name,
                opposite=int(roadmap.opposite[road]),
                points=roadmap.points[roadmap.point_offsets[road] : roadmap.point_offsets[road + 1]].round(1).tolist(),
            )

    def _seen(self, observation: Observation) -> dict[str, object]:
        if isinstance(observation, Fixes):
            return {"detections": _rows(observation.positions, 1)}
        height = self._ground_height if observation.ground_height is None else observation.ground_height
        centre = observation.phase_centre
        seen: dict[str, object] = {"detections": _rows(ground_positions(observation.detections, centre, height), 1)}
        for aircraft in _rows(centre.position[None], 1):
            seen["aircraft"] = aircraft
        if observation.covered is not None:
            seen["covered"] = _rows(observation.covered, 0)
        return seen

    def _new_predictions(self, frame: Frame) -> list[RoadPrediction]:
        """Return the prediction for each track's likeliest hypothesis, where it is not the one last written."""
        self._predictions.update(((p.track, p.hypothesis), p) for p in frame.meta.predictions.predictions)
        changed = []
        for tracklet in frame.base.tracklets.tracklets:
            track, weights = tracklet.track, tracklet.hypotheses
            self._hypotheses[track] = weights
            best = self._predictions.get((track, max(weights, key=weights.__getitem__))) if weights else None
            if best != self._written.get(track):
                self._written[track] = best
                changed.append(best or RoadPrediction(track, 0, (), ()))
        # A dwell has no tracklet for a vehicle that it left alone, so the estimates say which are still there.
        for track in self._hypotheses.keys() - {estimate.track for estimate in frame.base.estimates}:
            del self._hypotheses[track]
            changed = [prediction for prediction in changed if prediction.track != track]
            changed += [RoadPrediction(track, 0, (), ())] * (track in self._written)
            self._written.pop(track, None)
        if len(self._predictions) > 20 * len(self._hypotheses):
            live = self._hypotheses
            self._predictions = {key: p for key, p in self._predictions.items() if key[1] in live.get(key[0], ())}
        return changed

    def _write(self, **record: object) -> None:
        self._stream.write(_to_json(record) + "\n")


def _rows(values: Floats, decimals: int) -> list[list[float]]:
    """Return the rows that are finite, since JSON has no NaN."""
    rows: list[list[float]] = values[np.isfinite(values).all(axis=1)].round(decimals).tolist()
    return rows
