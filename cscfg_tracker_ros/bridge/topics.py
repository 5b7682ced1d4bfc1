"""Finds the topics of the radar and the platform by their types, in a bag or in a running system."""

import dataclasses
from collections.abc import Mapping, Sequence

from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.settings.driver import DriverSettings

RADAR = ("radar_msgs/msg/RadarScan", "sensor_msgs/msg/PointCloud2")
ODOMETRY = ("nav_msgs/msg/Odometry", "px4_msgs/msg/VehicleOdometry")
FIX = ("sensor_msgs/msg/NavSatFix",)
POSE = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
ATTITUDE = ("sensor_msgs/msg/Imu", "geometry_msgs/msg/QuaternionStamped")
TWIST = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
VECTOR = ("geometry_msgs/msg/Vector3Stamped",)
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

_MAX_LISTED = 40
_ARDUPILOT_POSE = "/pose/filtered"


class AmbiguousTopicError(InputError):
    """Several topics could fill a role, and the user must put one of the `candidates` in the `setting`."""

    def __init__(self, setting: str, candidates: Sequence[str]) -> None:
        super().__init__(setting, candidates)
        self.setting = setting
        self.candidates = candidates

    def __str__(self) -> str:
        return f"several topics would do; set {self.setting} to one of {', '.join(self.candidates[:_MAX_LISTED])}"


def choose_topics(types: Mapping[str, str], driver: DriverSettings) -> dict[str, str]:
    """Return the topic of each role, given the type of every topic by its full name.

    The roles are "radar" and, unless the platform is fixed, "platform", "attitude" and "velocity". The last is left
    out if the velocity can and must be had from the change of position.
    """
    roles = {"radar": choose("radar", driver.radar_topic, types, [RADAR])}
    if not driver.fixed_position:
        driver = _with_ardupilot(types, driver)
        advice = "; for a radar that does not move, set driver.fixed_position"
        platform = roles["platform"] = choose("platform", driver.platform_topic, types, [ODOMETRY, FIX], POSE, advice)
        attitude = driver.attitude_topic or platform * (types[platform] not in FIX)
        velocity = driver.velocity_topic or platform * (types[platform] in ODOMETRY)
        roles["attitude"] = choose("attitude", attitude, types, [ATTITUDE], POSE + ODOMETRY)
        has_twist = velocity or any(kind in TWIST for kind in types.values())
        if driver.velocity_from == "twist" or (has_twist and driver.velocity_from == "auto"):
            roles["velocity"] = choose("velocity", velocity, types, [TWIST], VECTOR + ODOMETRY)
    return roles


def _with_ardupilot(types: Mapping[str, str], driver: DriverSettings) -> DriverSettings:
    """Name ArduPilot's pose where nothing else is named. Its Imu gives no attitude, or one in other axes."""
    poses = [topic for topic, kind in types.items() if kind in POSE and topic.endswith(_ARDUPILOT_POSE)]
    if driver.platform_topic:
        named = "/" + driver.platform_topic.lstrip("/")
        poses = [pose for pose in poses if named.startswith(pose.removesuffix(_ARDUPILOT_POSE) + "/")]
        poses *= types.get(named) in FIX
    elif any(kind in ODOMETRY for kind in types.values()):
        return driver
    if len(poses) != 1:
        return driver
    has_fix = any(kind in FIX for kind in types.values())
    twist = poses[0].removesuffix(_ARDUPILOT_POSE) + "/twist/filtered"
    return dataclasses.replace(
        driver,
        platform_topic=driver.platform_topic or poses[0] * (not has_fix),
        attitude_topic=driver.attitude_topic or poses[0],
        velocity_topic=driver.velocity_topic or twist * (twist in types),
    )


def transform_topics(types: Mapping[str, str], roles: Mapping[str, str]) -> list[str]:
    """Return /tf_static and /tf, and their like in namespaces, apart from those of other aircraft.

    A namespace that holds none of the `roles` is another aircraft's if it has a radar or a platform of its own, or if
    the transforms of ours have a namespace too. With no roles, all are returned.
    """
    found = sorted(t for t, kind in types.items() if kind in TRANSFORMS and t.endswith(("/tf_static", "/tf")))
    ours = [roles[role] for role in ("radar", "platform") if role in roles]
    spaces = {topic: topic.rpartition("/")[0] + "/" for topic in found}
    has_own = any(space != "/" and all(topic.startswith(space) for topic in ours) for space in spaces.values())
    sensors = [topic for topic, kind in types.items() if kind in RADAR + ODOMETRY + FIX]

    def is_anothers(topic: str) -> bool:
        return nearness(topic, roles) < 0 and (has_own or any(name.startswith(spaces[topic]) for name in sensors))

    return [topic for topic in found if not (roles and is_anothers(topic))]


def nearness(topic: str, roles: Mapping[str, str]) -> int:
    """Return the depth of a topic's namespace if one of the `roles` lies in it, or else -1."""
    space = topic.rpartition("/")[0] + "/"
    return space.count("/") - 1 if any(name.startswith(space) for name in roles.values()) else -1


def is_static(topic: str) -> bool:
    return topic.endswith("/tf_static")


def choose(
    role: str,
    named: str,
    types: Mapping[str, str],
    sought: Sequence[tuple[str, ...]],
    accepted: tuple[str, ...] = (),
    advice: str = "",
) -> str:
    """Return the `named` topic, or else the only one of the first group of `sought` types that has any.

    Types that are merely `accepted` serve many ends, so a topic of such a type must be named.
    """
    setting, kinds = f"driver.{role}_topic", [kind for group in sought for kind in group]
    if named:
        topic = "/" + named.lstrip("/")
        if topic not in types:
            hint = nearest_hint(topic, types) or f"; {_listing(types)}"
            raise InputError(f"{setting} is {topic}, which has no messages{hint}")
        if types[topic] not in (*kinds, *accepted):
            raise InputError(f"{setting} is {topic}, of type {types[topic]}; it must be {_names([*kinds, *accepted])}")
        return topic
    for group in sought:
        candidates = sorted(topic for topic, kind in types.items() if kind in group)
        if len(candidates) > 1:
            raise AmbiguousTopicError(setting, candidates)
        if candidates:
            return candidates[0]
    raise InputError(f"there is no {role} topic ({_names(kinds)}){advice}; {_listing(types)}")


def _names(kinds: Sequence[str]) -> str:
    return " or ".join(kind.rpartition("/")[2] for kind in kinds)


def _listing(types: Mapping[str, str]) -> str:
    listed = [f"{topic} ({_names([kind])})" for topic, kind in sorted(types.items())]
    more = f" and {len(listed) - _MAX_LISTED} more" * (len(listed) > _MAX_LISTED)
    return f"the topics are {', '.join(listed[:_MAX_LISTED])}{more}" if listed else "there are no topics at all"
