"""Messages, of rclpy's classes or of rosbags', to records.

A message that breaks the promises of its .msg file raises InputError before any of it is used. A NaN in a detection
or in the phase centre is not such a break: the base tracker skips that item and counts it.
"""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from cscfg_tracker_ros import records
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages.encode import STATED_FIGURES
from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan

MAX_NAME = 200
_ENTRIES = {int(entry): entry for entry in records.Entry}


def phase_centre(message: Message) -> PhaseCentre:
    return PhaseCentre(_xyz(message.position), _xyz(message.velocity))


def scan(message: Message, centre: PhaseCentre) -> Scan:
    """Return the scan that was made from `centre`."""
    rows = [
        (item.range, item.range_rate, item.azimuth, item.sigma_range, item.sigma_range_rate, item.sigma_azimuth)
        for item in message.detections
    ]
    detections, sigmas = np.hsplit(np.array(rows, dtype=float).reshape(-1, 6), 2)
    given = np.isfinite(sigmas) & (sigmas > 0)
    if message.has_ground_height and not math.isfinite(message.ground_height):
        raise InputError("the ground height of a scan is not a finite number")
    return Scan(
        seconds(message.header.stamp),
        centre,
        detections,
        np.where(given, sigmas, np.nan) if given.any() else None,
        _ground(message.covered, "covered"),
        float(message.ground_height) if message.has_ground_height else None,
    )


def sensor_scan(message: Message) -> Scan:
    """Return the scan of a SensorScan."""
    figures = {name: float(getattr(message, name)) for name in STATED_FIGURES if getattr(message, f"has_{name}")}
    if not 0 < figures.get("detection_probability", 1) <= 1:
        raise InputError("the detection probability of a scan must be above 0 and at most 1")
    if not all(0 <= figures.get(name, 0) < math.inf for name in ("false_alarm_density", "min_detectable_velocity")):
        raise InputError("the false alarm density and the minimum detectable velocity of a scan must be 0 or more")
    strengths, wraps = np.array(message.strengths, dtype=float), np.array(message.wrap_velocities, dtype=float)
    return dataclasses.replace(
        scan(message, phase_centre(message)),
        sensor=message.sensor[:MAX_NAME],
        detection_probability=figures.get("detection_probability"),
        false_alarm_density=figures.get("false_alarm_density"),
        min_detectable_velocity=figures.get("min_detectable_velocity"),
        strengths=np.where(np.isfinite(strengths), strengths, np.nan) if len(strengths) else None,
        wrap_velocities=np.where((wraps >= 0) & (wraps < np.inf), wraps, np.nan) if len(wraps) else None,
        surveyed=_ground(message.surveyed, "surveyed"),
    )


def _ground(polygon: Message, verb: str) -> Floats | None:
    corners = _plane(polygon.points)
    if len(corners) in (1, 2) or not np.isfinite(corners).all():
        raise InputError(f"the ground that a scan {verb} must be a polygon of three or more finite points, or empty")
    return corners if len(corners) else None


def fixes(message: Message) -> Fixes:
    if not 0 < message.sigma < math.inf:
        raise InputError(f"the sigma of position fixes must be above 0, not {message.sigma:g}")
    return Fixes(seconds(message.header.stamp), _plane(message.positions), float(message.sigma))


def truth(message: Message) -> tuple[float, list[int], Floats]:
    """Return the time, the vehicles' ids, and their x, y, vx, vy (n, 4)."""
    states = np.array([_state(vehicle) for vehicle in message.vehicles]).reshape(-1, 4)
    return seconds(message.header.stamp), [vehicle.id for vehicle in message.vehicles], states


def estimates(message: Message) -> tuple[records.Estimate, ...]:
    """Return the estimates of a Tracks message."""
    return tuple(
        records.Estimate(track.id, _state(track), np.array(track.covariance).reshape(4, 4), track.road)
        for track in message.tracks
    )


def tracklets(message: Message, road_count: int) -> records.Tracklets:
    """Return the tracklets, which must keep to a map of `road_count` roads."""
    items = tuple(_tracklet(tracklet) for tracklet in message.tracklets)
    for item in items:
        if not all(records.OFF_MAP <= step.road < road_count for step in item.settled + item.open):
            raise InputError(f"the route of track {item.track} has a road that the map does not have")
    return records.Tracklets(seconds(message.header.stamp), message.update.run, message.update.map_id, items)


def identities(message: Message) -> records.Tracklets:
    """Return the update of an Identities message, with its changes and doubts and no tracklets."""
    time, update = seconds(message.header.stamp), message.update
    changes = tuple(
        records.IdentityChange(time, seconds(item.since), (item.position.x, item.position.y), item.track, item.previous)
        for item in message.changes
    )
    doubts = tuple(
        records.Doubt(seconds(item.time), (item.position.x, item.position.y), item.track, item.other, item.probability)
        for item in message.doubts
    )
    _check_probabilities((doubt.probability for doubt in doubts), "the doubts")
    return records.Tracklets(time, update.run, update.map_id, (), changes=changes, doubts=doubts)


def predictions(message: Message) -> records.RoadPredictions:
    time, update = seconds(message.header.stamp), message.update
    items = tuple(_prediction(prediction) for prediction in message.predictions)
    return records.RoadPredictions(time, update.run, update.map_id, items, _whole(message.resend))


def meta_update(road_predictions: Message, class_posteriors: Message) -> records.MetaUpdate:
    posteriors, alerts = map(_posterior, class_posteriors.posteriors), map(_alert, class_posteriors.alerts)
    return records.MetaUpdate(predictions(road_predictions), tuple(posteriors), tuple(alerts))


def _posterior(message: Message) -> records.Posterior:
    probabilities = {item.name: item.probability for item in message.classes}
    return records.Posterior(_whole(message.tracks), probabilities, message.ended, _explanation(message.explanation))


def _alert(message: Message) -> records.Alert:
    return records.Alert(
        seconds(message.header.stamp),
        _whole(message.tracks),
        message.trajectory_class,
        message.probability,
        (message.position.x, message.position.y),
        _explanation(message.explanation),
    )


def _tracklet(message: Message) -> records.Tracklet:
    hypotheses = {hypothesis.id: hypothesis.weight for hypothesis in message.hypotheses}
    _check_probabilities(hypotheses.values(), f"the weights of track {message.track}")
    x, y, vx, vy = state = _state(message).tolist()
    if not all(map(math.isfinite, state)):
        raise InputError(f"the state of track {message.track} is not finite")
    settled, unsettled = tuple(map(_step, message.settled)), tuple(map(_step, message.open))
    return records.Tracklet(
        message.track, message.settled_from, settled, unsettled, hypotheses, (x, y), (vx, vy), message.ended
    )


def _step(message: Message) -> records.Step:
    if message.entry not in _ENTRIES or not math.isfinite(message.speed + message.stopped):
        raise InputError(f"step {message.id} of a tracklet has an unknown entry, or a number that is not finite")
    entry, entered = _ENTRIES[message.entry], seconds(message.entered)
    return records.Step(message.id, message.parent, message.road, entry, entered, message.speed, message.stopped)


def _prediction(message: Message) -> records.RoadPrediction:
    roads, probabilities = _whole(message.roads), tuple(message.probabilities.tolist())
    if len(roads) != len(probabilities):
        raise InputError(f"a prediction for track {message.track} does not have one probability for each road")
    _check_probabilities(probabilities, f"the predictions for track {message.track}")
    return records.RoadPrediction(message.track, message.hypothesis, roads, probabilities)


def _explanation(message: Message) -> records.Explanation:
    blocks = tuple(_whole(block.roads) for block in message.blocks)
    return records.Explanation(message.text, blocks, _whole(message.expected_roads))


def _check_probabilities(values: Iterable[float], what: str) -> None:
    if not all(0 <= value <= 1 + 1e-6 for value in values):
        raise InputError(f"{what} are not between 0 and 1")


def _whole(numbers: Message) -> tuple[int, ...]:
    return tuple(numbers.tolist())


def _xyz(point: Message) -> Floats:
    return np.array([point.x, point.y, point.z])


def _plane(points: Iterable[Message]) -> Floats:
    return np.array([(point.x, point.y) for point in points], dtype=float).reshape(-1, 2)


def _state(message: Message) -> Floats:
    return np.array([message.position.x, message.position.y, message.velocity.x, message.velocity.y])
