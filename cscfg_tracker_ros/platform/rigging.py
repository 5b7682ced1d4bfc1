"""What the tree of transforms says of the autopilot: how its Imu is mounted, and where its odometry lies."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.platform.frames import FLIP_BODY, TO_ENU
from cscfg_tracker_ros.platform.transforms import Chain, FrameTree
from cscfg_tracker_ros.settings.driver import DriverSettings


class Rigging:
    """Notes the frames that the platform's messages name, and looks them up in `tree`."""

    def __init__(self, driver: DriverSettings) -> None:
        self._driver = driver
        self.tree = FrameTree(driver.max_gap, driver.max_extrapolation)
        self.child_frame = self.attitude_frame = self._odometry_frame = ""
        self.attitude_is_imu = False

    @property
    def body_frame(self) -> str:
        return (self._driver.body_frame or self.child_frame or "base_link").lstrip("/")

    def note_attitude(self, message: Message) -> None:
        self.attitude_frame = message.header.frame_id if hasattr(message, "header") else ""
        self.attitude_is_imu = hasattr(message, "orientation_covariance")

    def note_position(self, message: Message) -> None:
        self.child_frame = getattr(message, "child_frame_id", "")
        self._odometry_frame = message.header.frame_id.lstrip("/") if hasattr(message, "pose") else ""

    def body_to_imu(self, time: float) -> Floats:
        """Return the rotation from the body to the frame whose attitude is given. An Imu gives its own (REP 145)."""
        chain = self.tree.chain(self.body_frame, self.attitude_frame) if self.attitude_is_imu else None
        if chain is None or chain.moves:
            return np.eye(3)
        turn = chain.at(time)[:3, :3]
        # An attitude in NED has been turned z up already.
        return FLIP_BODY @ turn if self._driver.axes == "ned" and turn[2, 2] < 0 else turn

    def odometry_to_map(self, time: float) -> Floats | None:
        """Return the transform (4, 4) that a localiser gives from the odometry's frame to the map's (REP 105)."""
        if (chain := self._localisation()) is None:
            return None
        transform = chain.at(time, held=True)
        if self._driver.axes == "ned" and transform[2, 2] < 0:
            transform[:3, :3] = transform[:3, :3] @ TO_ENU["ned"].T
        return transform

    def awaits_localiser(self, time: float) -> bool:
        chain = self._localisation()
        return chain is not None and chain.is_due(time)

    def _localisation(self) -> Chain | None:
        driver, frame = self._driver, self._odometry_frame
        if not (frame and driver.map_frame) or driver.odometry_origin or driver.odometry_yaw_deg:
            return None
        prefix = frame[: frame.rfind("/") + 1]
        chain = self.tree.chain(frame, driver.map_frame) or self.tree.chain(frame, prefix + driver.map_frame)
        links = chain.of_source + chain.of_target if chain else []
        # ArduPilot labels its pose with the body's frame. A way through the body is the pose over again.
        return chain if links and not any(self.body_frame in (link.child, link.parent) for link in links) else None
