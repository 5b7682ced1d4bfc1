"""Vectors and rotations out of messages. Quaternions here are w, x, y, z, as in transforms3d; ROS puts w last."""

from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.returns import LARGEST

TO_ENU: dict[str, Floats] = {
    "enu": np.eye(3),
    "ned": np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]]),
    "end": np.diag([1.0, 1.0, -1.0]),
}
FLIP_BODY: Floats = np.diag([1.0, -1.0, -1.0])
"""Takes forward-right-down to forward-left-up, and back."""


def vector(value: Message, what: str) -> Floats:
    """Return a Point, a Vector3 or an array of three as a vector, or raise InputError if it is unknown."""
    return _known((value.x, value.y, value.z) if hasattr(value, "x") else value, what)


def quaternion(value: Message, what: str) -> Floats:
    """Return a Quaternion, or an array that starts with w, as a unit quaternion."""
    parts = _known((value.w, value.x, value.y, value.z) if hasattr(value, "w") else value, what)
    norm = float(np.sqrt(parts @ parts))
    if not 0.5 < norm < 2:
        raise InputError(f"{what} is not a unit quaternion")
    return parts / norm


def rotation_of(rpy_deg: Sequence[float]) -> Floats:
    """Return the matrix of a roll, pitch and yaw about fixed x, y and z, as in URDF. Empty means no rotation."""
    return np.asarray(euler2mat(*np.radians(rpy_deg or (0, 0, 0)), "sxyz"))


def _known(numbers: Sequence[float], what: str) -> Floats:
    if not all(abs(number) < LARGEST for number in numbers):
        raise InputError(f"{what} is NaN or out of range")
    return np.array(numbers, dtype=float)
