"""The topics `followed/point` and `followed/fix`: where the followed vehicle is now, for a camera's gimbal."""

import time

import numpy as np
from geometry_msgs.msg import Point, PointStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix, NavSatStatus

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.records import Estimate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.situation.clock import ScanClock
from cscfg_tracker_ros.situation.pointing import predicted

INTERVAL = 0.1
HEIGHT_VARIANCE = 100.0


class FollowedOutputs:
    """Publishes ten times a second while `track` is tracked. When it is lost, or the scans stop, one fix says so."""

    def __init__(self, node: CscfgNode, roadmap: Roadmap) -> None:
        self.track = 0
        self._node, self._roadmap, self._clock = node, roadmap, ScanClock()
        self._points = node.publisher(PointStamped, "followed/point", 10)
        self._fixes = node.publisher(NavSatFix, "followed/fix", 10)
        self._data, self._stamp, self._has_fix = b"", 0.0, False
        self._estimates: dict[int, Estimate] = {}
        node.subscribe(msg.Tracks, "tracks", self._on_tracks, 1, raw=True, counts_losses=False)
        node.every(INTERVAL, self._publish)

    def add_scan(self, stamp: float) -> None:
        self._clock.add(stamp, time.monotonic())

    def _on_tracks(self, data: bytes) -> None:
        self._data = data  # Reading it is costly, and mostly nobody is followed.

    def _publish(self) -> None:
        if self.track and self._data:
            message, self._data = deserialize_message(self._data, msg.Tracks), b""
            self._stamp = seconds(message.header.stamp)
            self._estimates = {estimate.track: estimate for estimate in decode.estimates(message)}
        now, estimate = time.monotonic(), self._estimates.get(self.track)
        if estimate and not self._clock.is_stale(now):
            ahead = (self._clock.age(now) or 0.0) * self._clock.rate + self._node.settings.node.follow_lead
            self._point_at(self._stamp + ahead, *predicted(estimate, ahead, self._roadmap))
        elif self._has_fix:
            status, header = NavSatStatus(status=NavSatStatus.STATUS_NO_FIX), self._node.encoder.header(self._stamp)
            self._fixes.publish(NavSatFix(header=header, status=status, latitude=np.nan, longitude=np.nan))
            self._has_fix = False

    def _point_at(self, stamp: float, position: Floats, covariance: Floats) -> None:
        header, relief, origin = self._node.encoder.header(stamp), self._roadmap.relief, self._roadmap.origin
        (x, y), z = position.tolist(), float(self._node.settings.radar.ground_height)
        z += float(relief.terrain.heights(position[None])[0]) if relief else 0.0
        self._points.publish(PointStamped(header=header, point=Point(x=x, y=y, z=z)))
        if origin:
            spread = np.diag([0.0, 0.0, HEIGHT_VARIANCE])
            spread[:2, :2] = covariance
            fix = NavSatFix(header=header, status=NavSatStatus(status=NavSatStatus.STATUS_FIX), altitude=z)
            fix.latitude, fix.longitude = origin.to_geodetic(position).tolist()
            fix.position_covariance = spread.ravel()
            fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
            self._fixes.publish(fix)
            self._has_fix = True
