"""What a viewer needs before any track: a frame to stand in, and the streets."""

import time

from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from visualization_msgs.msg import MarkerArray

from cscfg_tracker_ros.nodes.markers import Painter
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.topics import LATCHED, installed_type
from cscfg_tracker_ros.roadmap.graph import Roadmap

CENTRE_FRAME = "map_centre"
REDRAW_DELAYS = (0.25, 3.0)
"""Seconds after the clock went back at which the streets are drawn again. A busy viewer is slow to clear them."""


class Backdrop:
    """Publishes the map's frame on /tf_static, and the streets whenever a viewer may lack them.

    The map's frame is only ever a parent, here of a frame at the middle of the streets. So the transform cannot
    conflict with a robot's own tree, where `earth` or `utm` may be the parent of the map.
    """

    def __init__(self, node: CscfgNode, roadmap: Roadmap, painter: Painter) -> None:
        self._painter = painter
        self._streets = node.publisher(MarkerArray, "markers/roadmap", LATCHED)
        self._viewers = 0
        self._redraws: list[float] = []
        self._scan_time = -float("inf")
        back = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1), on_clock_change=False)
        self._jump_handle = node.get_clock().create_jump_callback(back, post_callback=lambda _: self._redraw_soon())
        if node.settings.node.publish_frame:
            _publish_frame(node, roadmap)

    def note_scan(self, stamp: float) -> None:
        """Take a scan's stamp, which shows that a viewer's clock went back even if this node does not follow it."""
        if stamp < self._scan_time:
            self._redraw_soon()
        self._scan_time = stamp

    def refresh(self) -> None:
        """Draw the streets for each new viewer, since latching serves only those that ask for it, or when due."""
        viewers, now = self._streets.subscribers, time.monotonic()
        if viewers > self._viewers or (viewers and any(due <= now for due in self._redraws)):
            self._streets.publish(self._painter.roadmap())
        self._viewers, self._redraws = viewers, [due for due in self._redraws if due > now]

    def _redraw_soon(self) -> None:
        # The soonest one stays, or a clock that goes back often would put the drawing off for ever.
        soon, late = (time.monotonic() + delay for delay in REDRAW_DELAYS)
        self._redraws = [min([soon, *self._redraws]), late]


def _publish_frame(node: CscfgNode, roadmap: Roadmap) -> None:
    kind = installed_type("tf2_msgs/msg/TFMessage")
    if kind is None:
        node.get_logger().info("tf2_msgs is not installed, so the map's frame is not published on /tf_static")
        return
    child = f"{node.get_namespace()}/{CENTRE_FRAME}".lstrip("/")
    link = TransformStamped(header=node.encoder.header(0.0), child_frame_id=child)
    centre = link.transform.translation
    centre.x, centre.y = roadmap.bounds.reshape(2, 2).mean(axis=0).tolist()
    node.publisher(kind, "/tf_static", LATCHED).publish(kind(transforms=[link]))
