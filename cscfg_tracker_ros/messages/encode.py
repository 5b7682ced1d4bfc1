"""Records to messages, of rclpy's classes or of rosbags'."""

import functools
import importlib
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cscfg_tracker_ros import records
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, stamp_fields
from cscfg_tracker_ros.radar.scan import Fixes, Observation, PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap

PACKAGE = "cscfg_tracker_ros"
SCAN_TOPICS = {"scans": "SensorScan", "phase_centre": "PhaseCentre", "detections": "Scan", "fixes": "Fixes"}
"""The topics on which the base tracker takes observations, and the type of each."""
STATED_FIGURES = ("ground_height", "detection_probability", "false_alarm_density", "min_detectable_velocity")
_BEYOND_SCAN = (*STATED_FIGURES[1:], "strengths", "wrap_velocities", "surveyed")
_DYNAMIC = 2
"""The class that radar_msgs/RadarTrack has for things that can move."""


class Encoder:
    """Builds messages whose headers name `frame`.

    `types` is the `types` of a rosbags typestore that knows our messages. Without it, rclpy's classes are used.
    """

    def __init__(self, frame: str, types: Mapping[str, Any] | None = None) -> None:
        self._frame = frame
        self._types = types

    def stamp(self, time: float) -> Message:
        return self._make("builtin_interfaces", "Time", **stamp_fields(time))

    def header(self, time: float) -> Message:
        return self._make("std_msgs", "Header", stamp=self.stamp(time), frame_id=self._frame)

    def observation(self, observation: Observation, *, last: bool = False, paired: bool = False) -> dict[str, Message]:
        """Return the messages that carry an observation, by topic and in the order in which to publish them.

        A scan goes as a Scan and its PhaseCentre if those hold all that it states, or if it must be `paired`.
        """
        if isinstance(observation, Fixes):
            return {"fixes": self.fixes(observation, last=last)}
        is_more = bool(observation.sensor) or any(getattr(observation, name) is not None for name in _BEYOND_SCAN)
        messages = {"scans": self.sensor_scan(observation, last=last)} if is_more else {}
        if paired or not is_more:
            messages["phase_centre"] = self.phase_centre(observation.time, observation.phase_centre)
            messages["detections"] = self.scan(observation, last=last)
        return messages

    def scan(self, scan: Scan, *, last: bool = False) -> Message:
        """Return a Scan. Its phase centre goes in a message of its own."""
        return self._own("Scan", **self._look(scan, ["ground_height"]), last=last)

    def sensor_scan(self, scan: Scan, *, last: bool = False) -> Message:
        """Return a SensorScan, which holds the whole record."""
        return self._own(
            "SensorScan",
            **self._look(scan, STATED_FIGURES),
            **self._motion(scan.phase_centre.position, scan.phase_centre.velocity),
            sensor=scan.sensor,
            strengths=self._numbers(() if scan.strengths is None else scan.strengths, np.float64),
            wrap_velocities=self._numbers(() if scan.wrap_velocities is None else scan.wrap_velocities, np.float64),
            surveyed=self._polygon(scan.surveyed),
            last=last,
        )

    def _look(self, scan: Scan, figures: Sequence[str]) -> dict[str, object]:
        sigmas = np.zeros_like(scan.detections) if scan.sigmas is None else scan.sigmas
        names = ("range", "range_rate", "azimuth", "sigma_range", "sigma_range_rate", "sigma_azimuth")
        rows = np.hstack([scan.detections, sigmas]).astype(float).tolist()
        return {
            "header": self.header(scan.time),
            "detections": [self._own("Detection", **dict(zip(names, row, strict=True))) for row in rows],
            "covered": self._polygon(scan.covered),
            **{f"has_{name}": getattr(scan, name) is not None for name in figures},
            **{name: float(getattr(scan, name) or 0.0) for name in figures},
        }

    def _polygon(self, corners: Floats | None) -> Message:
        points = [] if corners is None else [self._xyz("Point32", corner) for corner in corners]
        return self._make("geometry_msgs", "Polygon", points=points)

    def phase_centre(self, time: float, centre: PhaseCentre) -> Message:
        return self._own("PhaseCentre", header=self.header(time), **self._motion(centre.position, centre.velocity))

    def fixes(self, fixes: Fixes, *, last: bool = False) -> Message:
        positions = [self._xyz("Point", position) for position in fixes.positions]
        header = self.header(fixes.time)
        return self._own("Fixes", header=header, positions=positions, sigma=float(fixes.sigma), last=last)

    def truth(
        self, time: float, vehicles: Iterable[int], states: Floats, roads: Iterable[int], classes: Iterable[str]
    ) -> Message:
        """Return the Truth of vehicles whose states are x, y, vx, vy (n, 4)."""
        items = [
            self._own("Vehicle", id=int(vehicle), trajectory_class=name, road=int(road), **self._planar(state))
            for vehicle, state, road, name in zip(vehicles, states, roads, classes, strict=True)
        ]
        return self._own("Truth", header=self.header(time), vehicles=items)

    def update(self, run: int, sequence: int, map_id: str, *, closing: bool = False) -> Message:
        """Return the Update that the methods below put in their messages."""
        return self._own("Update", run=run, sequence=sequence, map_id=map_id, closing=closing)

    def tracks(self, time: float, estimates: Iterable[records.Estimate], update: Message, roadmap: Roadmap) -> Message:
        tracks = [self._track(estimate, roadmap) for estimate in estimates]
        return self._own("Tracks", header=self.header(time), update=update, tracks=tracks)

    def radar_tracks(self, time: float, estimates: Iterable[records.Estimate], run: int) -> Message:
        """Return the tracks as a radar_msgs/RadarTracks. A uuid is the run and then the track's id, both big-endian."""
        tracks = [self._radar_track(estimate, run) for estimate in estimates]
        return self._make("radar_msgs", "RadarTracks", header=self.header(time), tracks=tracks)

    def tracklets(self, tracklets: records.Tracklets, update: Message) -> Message:
        items = [self._tracklet(tracklet) for tracklet in tracklets.tracklets]
        return self._own("Tracklets", header=self.header(tracklets.time), update=update, tracklets=items)

    def identities(self, tracklets: records.Tracklets, update: Message) -> Message:
        changes = [
            self._own(
                "IdentityChange",
                track=int(change.track),
                previous=int(change.previous),
                since=self.stamp(change.since),
                position=self._xyz("Point", change.position),
            )
            for change in tracklets.changes
        ]
        doubts = [
            self._own(
                "IdentityDoubt",
                track=int(doubt.track),
                other=int(doubt.other),
                time=self.stamp(doubt.time),
                position=self._xyz("Point", doubt.position),
                probability=float(doubt.probability),
            )
            for doubt in tracklets.doubts
        ]
        return self._own(
            "Identities", header=self.header(tracklets.time), update=update, changes=changes, doubts=doubts
        )

    def predictions(self, predictions: records.RoadPredictions, update: Message) -> Message:
        items = [
            self._own(
                "RoadPrediction",
                track=int(prediction.track),
                hypothesis=int(prediction.hypothesis),
                roads=self._numbers(prediction.roads, np.int32),
                probabilities=self._numbers(prediction.probabilities, np.float64),
            )
            for prediction in predictions.predictions
        ]
        header, resend = self.header(predictions.time), self._numbers(predictions.resend, np.uint64)
        return self._own("RoadPredictions", header=header, update=update, predictions=items, resend=resend)

    def posteriors(self, answer: records.MetaUpdate, update: Message, roadmap: Roadmap) -> Message:
        """Return the ClassPosteriors, whose `alerts` are ready to be published one by one."""
        return self._own(
            "ClassPosteriors",
            header=self.header(answer.predictions.time),
            update=update,
            posteriors=[self._posterior(posterior) for posterior in answer.posteriors],
            alerts=[self.alert(alert, update, roadmap) for alert in answer.alerts],
        )

    def _track(self, estimate: records.Estimate, roadmap: Roadmap) -> Message:
        road = int(estimate.road)
        return self._own(
            "Track",
            id=int(estimate.track),
            covariance=self._numbers(estimate.covariance.ravel(), np.float64),
            road=road,
            road_label="" if road == records.OFF_MAP else roadmap.label(road),
            road_name="" if road == records.OFF_MAP else roadmap.roads[road].name,
            **self._planar(estimate.state),
            **_geodetic(estimate.state[:2], roadmap),
        )

    def _radar_track(self, estimate: records.Estimate, run: int) -> Message:
        def triangle(block: Floats) -> Floats:  # xx, xy, xz, yy, yz, zz
            return np.array([block[0, 0], block[0, 1], 0, block[1, 1], 0, 0], dtype=np.float32)

        uuid = np.frombuffer(struct.pack(">QQ", run, estimate.track), dtype=np.uint8)
        return self._make(
            "radar_msgs",
            "RadarTrack",
            uuid=self._make("unique_identifier_msgs", "UUID", uuid=uuid),
            classification=_DYNAMIC,
            position_covariance=triangle(estimate.covariance[:2, :2]),
            velocity_covariance=triangle(estimate.covariance[2:, 2:]),
            **self._planar(estimate.state),
        )

    def _tracklet(self, tracklet: records.Tracklet) -> Message:
        weights = tracklet.hypotheses.items()
        return self._own(
            "Tracklet",
            track=int(tracklet.track),
            settled_from=int(tracklet.settled_from),
            settled=[self._step(step) for step in tracklet.settled],
            open=[self._step(step) for step in tracklet.open],
            hypotheses=[self._own("Hypothesis", id=int(step), weight=float(weight)) for step, weight in weights],
            ended=bool(tracklet.ended),
            **self._motion(tracklet.position, tracklet.velocity),
        )

    def _step(self, step: records.Step) -> Message:
        return self._own(
            "Step",
            id=int(step.id),
            parent=int(step.parent),
            road=int(step.road),
            entry=int(step.entry),
            entered=self.stamp(step.entered),
            speed=float(step.speed),
            stopped=float(step.stopped),
        )

    def _posterior(self, posterior: records.Posterior) -> Message:
        classes = posterior.probabilities.items()
        return self._own(
            "ClassPosterior",
            tracks=self._numbers(posterior.tracks, np.uint64),
            classes=[self._own("ClassProbability", name=name, probability=float(value)) for name, value in classes],
            ended=bool(posterior.ended),
            explanation=self._explanation(posterior.explanation),
        )

    def alert(self, alert: records.Alert, update: Message, roadmap: Roadmap) -> Message:
        return self._own(
            "Alert",
            header=self.header(alert.time),
            update=update,
            tracks=self._numbers(alert.tracks, np.uint64),
            trajectory_class=alert.trajectory_class,
            probability=float(alert.probability),
            position=self._xyz("Point", alert.position),
            explanation=self._explanation(alert.explanation),
            **_geodetic(np.array(alert.position), roadmap),
        )

    def _explanation(self, explanation: records.Explanation) -> Message:
        return self._own(
            "Explanation",
            text=explanation.text,
            blocks=[self._own("Block", roads=self._numbers(roads, np.int32)) for roads in explanation.blocks],
            expected_roads=self._numbers(explanation.expected_roads, np.int32),
        )

    def _planar(self, state: Floats) -> dict[str, Message]:
        return self._motion(state[:2], state[2:])

    def _motion(self, position: Iterable[float], velocity: Iterable[float]) -> dict[str, Message]:
        return {"position": self._xyz("Point", position), "velocity": self._xyz("Vector3", velocity)}

    def _xyz(self, name: str, values: Iterable[float]) -> Message:
        x, y, z = (*values, 0.0)[:3]
        return self._make("geometry_msgs", name, x=float(x), y=float(y), z=float(z))

    def _numbers(self, values: Sequence[float] | Floats, kind: type[np.number[Any]]) -> object:
        # rosbags wants an array of the field's own type, and rclpy a list.
        array = np.asarray(values, dtype=kind)
        return array.tolist() if self._types is None else array

    def _own(self, name: str, /, **fields: object) -> Message:
        return self._make(PACKAGE, name, **fields)

    def _make(self, package: str, name: str, /, **fields: object) -> Message:
        kind = _generated(package, name) if self._types is None else self._types[f"{package}/msg/{name}"]
        return kind(**fields)


@functools.cache
def _generated(package: str, name: str) -> Any:
    return getattr(importlib.import_module(f"{package}.msg"), name)


def _geodetic(position: Floats, roadmap: Roadmap) -> dict[str, float]:
    latitude, longitude = (math.nan, math.nan) if roadmap.origin is None else roadmap.origin.to_geodetic(position)
    return {"latitude": float(latitude), "longitude": float(longitude)}
