"""The live view: the map, the radar, tracks, predicted roads and classes, as standard markers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Fixes, Observation, Scan
from cscfg_tracker_ros.records import Alert, Estimate, Posterior, RoadPredictions, Tracklets
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings

Colour = tuple[float, float, float]

# The colours are Okabe and Ito's, which colour-blind people can tell apart. They suit a dark background.
GREY, WHITE = (0.5, 0.52, 0.55), (0.95, 0.95, 0.95)
SKY, YELLOW, GREEN, ORANGE = (0.34, 0.71, 0.91), (0.94, 0.89, 0.26), (0.0, 0.62, 0.45), (0.9, 0.62, 0.0)

LOOK_AHEAD = 3.0
"""Seconds of travel that a velocity's arrow or line shows."""
LEAST_CHANCE = 0.02
_ANGLES = np.linspace(0, 2 * np.pi, 17)
_RING_95 = np.sqrt(-2 * np.log(0.05)) * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""The circle that holds 95% of a standard normal distribution in the plane."""


class Painter:
    """Draws whole pictures: each array first deletes the one before, so nothing lingers after a lost message.

    All the items of a kind share one marker, since viewers slow down with the number of markers.
    """

    def __init__(self, roadmap: Roadmap, encoder: Encoder, size: float) -> None:
        self._roadmap, self._encoder, self._size = roadmap, encoder, size

    def roadmap(self) -> MarkerArray:
        opposite = self._roadmap.opposite
        two_way, one_way = np.flatnonzero(opposite > np.arange(len(opposite))), np.flatnonzero(opposite == NO_ROAD)
        streets = self._marker("two-way streets", Marker.LINE_LIST, 0.35, GREY, self._segments(two_way), z=-0.1)
        lanes = self._marker("one-way streets", Marker.LINE_LIST, 0.2, GREY, self._segments(one_way), z=-0.1)
        # A viewer takes the stamp 0 to mean the newest time, whatever its clock says.
        return self._picture(0.0, [streets, lanes])

    def radar(self, time: float, observation: Observation | None, radar: RadarSettings) -> MarkerArray:
        if isinstance(observation, Scan):
            return self._picture(time, self._scan(observation, radar))
        fixes = observation.positions if isinstance(observation, Fixes) else np.zeros((0, 2))
        return self._picture(time, [self._marker("detections", Marker.CUBE_LIST, 0.5, YELLOW, fixes)])

    def tracks(self, time: float, estimates: Sequence[Estimate]) -> MarkerArray:
        states = np.array([estimate.state for estimate in estimates]).reshape(-1, 4)
        headings = np.hstack([states[:, :2], states[:, :2] + LOOK_AHEAD * states[:, 2:]]).reshape(-1, 2)
        ellipses = _pairs(_ellipse(estimate) for estimate in estimates)
        markers = [
            self._marker("vehicles", Marker.SPHERE_LIST, 1.0, SKY, states[:, :2], alpha=0.7),
            self._marker("velocities", Marker.LINE_LIST, 0.15, SKY, headings, z=0.2),
            self._marker("uncertainty", Marker.LINE_LIST, 0.08, WHITE, ellipses, z=0.6),
        ]
        return self._picture(time, markers)

    def predictions(self, tracklets: Tracklets, predictions: RoadPredictions) -> MarkerArray:
        """Draw the roads that may come next, each as opaque as it is likely over all of a track's hypotheses."""
        weights = {tracklet.track: tracklet.hypotheses for tracklet in tracklets.tracklets if not tracklet.ended}
        chances: dict[tuple[int, int], float] = defaultdict(float)
        for track, hypothesis, roads, probabilities in predictions.predictions:
            for road, probability in zip(roads, probabilities, strict=True):
                chances[track, road] += weights.get(track, {}).get(hypothesis, 0.0) * probability
        likely = [(road, min(chance, 1.0)) for (_, road), chance in chances.items() if chance >= LEAST_CHANCE]
        segments = self._segments(road for road, _ in likely)
        marker = self._marker("predicted roads", Marker.LINE_LIST, 0.5, GREEN, segments, z=0.1, alpha=0.99)
        for road, chance in likely:
            marker.colors += [_rgba(GREEN, chance)] * (2 * len(self._roadmap.line(road)) - 2)
        return self._picture(tracklets.time, [marker])

    def classes(self, tracklets: Tracklets, posteriors: Sequence[Posterior], alerts: Iterable[Alert]) -> MarkerArray:
        """Label each track with its likeliest class, and each pair whose likeliest class is a pattern."""
        places = {tracklet.track: tracklet.position for tracklet in tracklets.tracklets}
        labels = []
        for posterior in posteriors:
            name = max(posterior.probabilities, key=posterior.probabilities.__getitem__)
            if places.keys() >= set(posterior.tracks) and (len(posterior.tracks) == 1 or name != "normal"):
                text = f"{'+'.join(map(str, posterior.tracks))}: {name} {posterior.probabilities[name]:.0%}"
                x, y = np.mean([places[track] for track in posterior.tracks], axis=0).tolist()
                labels.append(self._label(text, x, y + 1.8 * self._size * len(posterior.tracks), name != "normal"))
        explained: list[Posterior | Alert] = [*posteriors, *alerts]
        circled = {road for source in explained for block in source.explanation.blocks for road in block}
        blocks = self._marker("circled blocks", Marker.LINE_LIST, 0.35, ORANGE, self._segments(circled))
        return self._picture(tracklets.time, [blocks, *labels])

    def _scan(self, scan: Scan, radar: RadarSettings) -> list[Marker]:
        centre = scan.phase_centre
        height = radar.ground_height if scan.ground_height is None else scan.ground_height
        detections = ground_positions(scan.detections, centre, height)
        ahead = centre.position + LOOK_AHEAD * centre.velocity
        # The map is drawn at z = 0, so the aircraft is drawn at its height above the ground.
        aircraft = np.array([centre.position, ahead]) - [0.0, 0.0, height]
        covered = scan.covered
        if covered is None and radar.footprint:
            covered = np.array(radar.footprint)[[[0, 1], [2, 1], [2, 3], [0, 3]]]
        outline = _pairs([] if covered is None else [np.vstack([covered, covered[:1]])])
        return [
            self._marker("detections", Marker.CUBE_LIST, 0.5, YELLOW, detections),
            self._marker("aircraft", Marker.SPHERE_LIST, 3.0, WHITE, aircraft[:1]),
            self._marker("aircraft velocity", Marker.LINE_LIST, 0.5, WHITE, aircraft),
            self._marker("covered ground", Marker.LINE_LIST, 0.15, YELLOW, outline, alpha=0.4),
        ]

    def _label(self, text: str, x: float, y: float, anomalous: bool) -> Marker:
        colour, scale = _rgba(ORANGE if anomalous else WHITE, 1.0), Vector3(z=1.5 * self._size)
        marker = Marker(ns="classes", type=Marker.TEXT_VIEW_FACING, text=text, scale=scale, color=colour)
        marker.pose.position = Point(x=x, y=y, z=self._size)
        return marker

    def _marker(
        self, name: str, kind: int, size: float, colour: Colour, points: Floats, *, z: float = 0.0, alpha: float = 1.0
    ) -> Marker:
        """Return a list of points or lines. `size` and `z`, which stacks the layers, are in marker sizes."""
        size *= self._size
        scale = Vector3(x=size) if kind == Marker.LINE_LIST else Vector3(x=size, y=size, z=size)
        marker = Marker(ns=name, type=kind, scale=scale, color=_rgba(colour, alpha))
        # Viewers refuse a whole marker for one NaN. A line goes with both its ends.
        items = points.reshape(-1, 2 if kind == Marker.LINE_LIST else 1, points.shape[1])
        rows = items[np.isfinite(items).all(axis=(1, 2))].reshape(-1, points.shape[1]).tolist()
        marker.points = [Point(x=row[0], y=row[1], z=row[2] if len(row) > 2 else z * self._size) for row in rows]
        return marker

    def _picture(self, time: float, markers: Iterable[Marker]) -> MarkerArray:
        shown = [Marker(action=Marker.DELETEALL), *(marker for marker in markers if marker.points or marker.text)]
        header = self._encoder.header(time)
        for number, marker in enumerate(shown):
            marker.header, marker.id = header, number
        return MarkerArray(markers=shown)

    def _segments(self, roads: Iterable[int]) -> Floats:
        return _pairs(self._roadmap.line(road) for road in roads)


def _pairs(lines: Iterable[Floats]) -> Floats:
    """Return both ends of every segment of some polylines, as a LINE_LIST takes them."""
    return np.vstack([np.zeros((0, 2)), *(line.repeat(2, axis=0)[1:-1] for line in lines)])


def _ellipse(estimate: Estimate) -> Floats:
    variances, axes = np.linalg.eigh(estimate.covariance[:2, :2])
    outline: Floats = estimate.state[:2] + (_RING_95 * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    return outline


def _rgba(colour: Colour, alpha: float) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=float(alpha))
