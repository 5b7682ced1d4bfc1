"""Reads the fields of a sensor_msgs/PointCloud2, whatever their types, byte order and padding."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError

MAX_POINTS = 100_000
"""An imaging radar gives a few thousand. More than this is a lidar or a camera."""

_DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8"}


class PointCloud:
    """A cloud's columns by name: `"x" in cloud` and `cloud["x"]`. Letter case counts only where it must."""

    def __init__(self, message: Message) -> None:
        self._message = message
        self._fields = {field.name: field for field in message.fields}
        self._folded = {_folded(field.name): field for field in reversed(message.fields)}
        self._count: int = message.height * message.width
        # Some drivers leave row_step at zero.
        self._row_step = max(message.row_step if message.height > 1 else 0, message.width * message.point_step)
        if self._count > MAX_POINTS:
            raise InputError(f"a cloud has {self._count} points, and the limit for a radar is {MAX_POINTS}")
        needed = (message.height - 1) * self._row_step + message.width * message.point_step
        if self._count and len(message.data) < needed:
            raise InputError(f"a cloud has {len(message.data)} bytes of data, and its sizes call for {needed}")

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        return _folded(name) in self._folded

    def __getitem__(self, name: str) -> Floats:
        message, field = self._message, self._fields.get(name) or self._folded.get(_folded(name))
        if not self._count:
            return np.zeros(0)
        if field is None:
            raise InputError(f"a cloud has no field '{name}'; its fields are {', '.join(self._fields):.300}")
        if field.datatype not in _DATATYPES:
            raise InputError(f"the field '{name}' of a cloud has the unknown datatype {field.datatype}")
        kind = np.dtype((">" if message.is_bigendian else "<") + _DATATYPES[field.datatype])
        if field.offset + kind.itemsize > message.point_step:
            raise InputError(f"the field '{name}' of a cloud lies outside its point_step of {message.point_step}")
        shape, strides = (message.height, message.width), (self._row_step, message.point_step)
        return np.ndarray(shape, kind, message.data, field.offset, strides).astype(np.float64).ravel()


def _folded(name: str) -> str:
    """Return what RadialSpeed, RADIAL_SPEED and radial_speed have in common."""
    return "".join(filter(str.isalnum, name.casefold()))
