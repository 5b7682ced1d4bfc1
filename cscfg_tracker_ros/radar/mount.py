"""Where the radar sits on the aircraft: from settings, or from the tree of static transforms."""

import numpy as np
from transforms3d.affines import compose
from transforms3d.quaternions import quat2mat

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.frames import FLIP_BODY, quaternion, rotation_of, vector
from cscfg_tracker_ros.settings.driver import DriverSettings

MAX_FRAMES = 10_000


class Mount:
    """Gives the transform (4, 4) from the radar's frame to the forward-left-up body."""

    def __init__(self, driver: DriverSettings) -> None:
        self._driver = driver
        self._parents: dict[str, tuple[str, Floats]] = {}

    def add(self, message: Message) -> None:
        """Take a TFMessage of /tf_static. A bad transform raises InputError, once the good ones are kept."""
        failure = None
        for item in message.transforms:
            try:
                self._add(item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/"), item.transform)
            except InputError as error:
                failure = error
        if failure:
            raise failure

    def body_frame(self, child_frame: str) -> str:
        return (self._driver.body_frame or child_frame or "base_link").lstrip("/")

    def find(self, radar_frame: str, child_frame: str) -> Floats | None:
        """Return the transform, or None if nothing gives it. `child_frame` is that of the platform's odometry."""
        driver = self._driver
        known = self._from_tree(radar_frame.lstrip("/"), child_frame)
        if not (driver.mount_position or driver.mount_rpy_deg):
            return known
        transform = np.eye(4) if known is None else known
        if driver.mount_position:
            transform[:3, 3] = driver.mount_position
        if driver.mount_rpy_deg:
            transform[:3, :3] = rotation_of(driver.mount_rpy_deg)
        return transform

    def _add(self, parent: str, child: str, transform: Message) -> None:
        if len(self._parents) >= MAX_FRAMES and child not in self._parents:
            raise InputError(f"there are more than {MAX_FRAMES} static frames")
        what = f"the transform of '{child:.60}'"
        rotation = quat2mat(quaternion(transform.rotation, what))
        self._parents[child] = parent, compose(vector(transform.translation, what), rotation, np.ones(3))

    def _from_tree(self, radar_frame: str, child_frame: str) -> Floats | None:
        of_body = self._ancestors(self.body_frame(child_frame))
        for frame, from_radar in self._ancestors(radar_frame).items():
            if frame in of_body:
                transform = np.linalg.solve(of_body[frame], from_radar).astype(np.float64)
                if self._driver.axes == "ned" and child_frame and not self._driver.body_frame:
                    transform[:3] = FLIP_BODY @ transform[:3]  # The child frame of NED odometry has z down.
                return transform
        return None

    def _ancestors(self, frame: str) -> dict[str, Floats]:
        """Return the transform from `frame` to itself and to each frame above it, nearest first."""
        found = {frame: np.eye(4)}
        while frame in self._parents and self._parents[frame][0] not in found:
            parent, step = self._parents[frame]
            found[parent], frame = step @ found[frame], parent
        return found
