"""Where the radar sits on the aircraft: from settings, or from the tree of transforms, which may hold a gimbal."""

from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.platform.frames import FLIP_BODY, rotation_of
from cscfg_tracker_ros.platform.rigging import Rigging
from cscfg_tracker_ros.platform.transforms import Chain
from cscfg_tracker_ros.settings.driver import DriverSettings

_MOMENT = 1e-3  # s, over which a gimbal's motion is differenced.


class Seat(NamedTuple):
    """The transform (4, 4) from the radar's frame to the forward-left-up body, and the radar's velocity on the body."""

    transform: Floats
    velocity: Floats


def straight_ahead() -> Seat:
    return Seat(np.eye(4), np.zeros(3))


class Mount:
    """Gives the radar's seat at a time."""

    def __init__(self, driver: DriverSettings, rigging: Rigging) -> None:
        self._driver, self._rigging = driver, rigging

    def is_ready(self, radar_frame: str, time: float) -> bool | None:
        """Tell whether the seat at `time` is as well known as it will be, or return None if nothing gives it yet."""
        if chain := self._chain(radar_frame):
            return chain.is_ready(time)
        return True if self._driver.mount_position or self._driver.mount_rpy_deg else None

    def hides_a_gimbal(self, radar_frame: str) -> bool:
        """Tell whether a setting fixes the rotation of a radar that moves on /tf."""
        chain = self._chain(radar_frame) if self._driver.mount_rpy_deg else None
        return chain is not None and chain.moves

    def find(self, radar_frame: str, time: float) -> Seat | None:
        """Return the seat, or None if nothing gives it. Raise StaleTransformError if a gimbal is silent."""
        driver, chain = self._driver, self._chain(radar_frame)
        if not (chain or driver.mount_position or driver.mount_rpy_deg):
            return None
        transform, velocity = self._along(chain, time) if chain else straight_ahead()
        if driver.mount_position:
            transform[:3, 3], velocity = driver.mount_position, np.zeros(3)
        if driver.mount_rpy_deg:
            transform[:3, :3] = rotation_of(driver.mount_rpy_deg)
        return Seat(transform, velocity)

    def _chain(self, radar_frame: str) -> Chain | None:
        if self._driver.mount_is_set:
            return None
        rigging = self._rigging
        chain = rigging.tree.chain(radar_frame, rigging.body_frame)
        may_be_on_gimbal = rigging.attitude_is_imu or self._driver.attitude_topic
        if chain and chain.moves and may_be_on_gimbal and not self._driver.body_frame:
            # An attitude that is measured on the gimbal holds the gimbal's turn already.
            nearer = rigging.tree.chain(radar_frame, rigging.attitude_frame)
            if nearer and not nearer.moves:
                return nearer
        return chain

    def _along(self, chain: Chain, time: float) -> Seat:
        transform = chain.at(time)
        velocity = (chain.at(time, _MOMENT) - transform)[:3, 3] / _MOMENT if chain.moves else np.zeros(3)
        if self._driver.axes == "ned" and self._rigging.child_frame and not self._driver.body_frame:
            # The child frame of NED odometry has z down.
            transform[:3], velocity = FLIP_BODY @ transform[:3], FLIP_BODY @ velocity
        return Seat(transform, velocity)
