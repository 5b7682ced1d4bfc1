"""Message definitions for writing bags, and for reading those that hold none, such as SQLite bags before Iron."""

import functools
from typing import Any

from cscfg_tracker_ros.common import optional, resources
from cscfg_tracker_ros.messages.encode import PACKAGE

Typestore = Any
"""A `rosbags.typesys.store.Typestore`. That package is imported only once a bag is opened."""

# The wire layouts of the inputs that ROS itself does not ship. PX4's is that of its release 1.14 and later.
_LAYOUTS = {
    "radar_msgs/msg/RadarReturn": "float32 range, float32 azimuth, float32 elevation, float32 doppler_velocity, "
    "float32 amplitude",
    "radar_msgs/msg/RadarScan": "std_msgs/Header header, radar_msgs/RadarReturn[] returns",
    "px4_msgs/msg/VehicleOdometry": "uint64 timestamp, uint64 timestamp_sample, uint8 pose_frame, float32[3] position, "
    "float32[4] q, uint8 velocity_frame, float32[3] velocity, float32[3] angular_velocity, "
    "float32[3] position_variance, float32[3] orientation_variance, float32[3] velocity_variance, "
    "uint8 reset_counter, int8 quality",
}
_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


def rosbags(module: str) -> Any:
    """Import a module of `rosbags`, or say how to install it."""
    return optional.require(f"rosbags.{module}", "working with bags")


@functools.cache
def known_types() -> Typestore:
    """Return the types of ROS 2 Jazzy, of this package, and of the drivers that it reads."""
    typesys = rosbags("typesys")
    texts = {name: layout.replace(", ", "\n") for name, layout in _LAYOUTS.items()}
    for path in sorted(resources.message_folder().glob("*.msg")):
        texts[f"{PACKAGE}/msg/{path.stem}"] = path.read_text(encoding="utf-8")
    types = {}
    for name, text in texts.items():
        types.update(typesys.get_types_from_msg(text, name))
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    store.register(types)
    return store


@functools.lru_cache(maxsize=64)
def types_for(name: str, definition: str) -> Typestore:
    """Return the types that decode `name`: by the bag's own definition (.msg or IDL text) if it has one."""
    if not definition.strip():
        return known_types()
    typesys = rosbags("typesys")
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    if _IDL_SEPARATOR in definition:
        for part in definition.split(_IDL_SEPARATOR)[1:]:
            store.register(typesys.get_types_from_idl(part.partition("\n")[2]))
    else:
        store.register(typesys.get_types_from_msg(definition, name))
    return store
