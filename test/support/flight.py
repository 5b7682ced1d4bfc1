"""A banked, climbing flight and the messages that drivers would publish on it.

The geometry is worked out here with SciPy's rotations and finite differences, and shares no code with the bridge.
"""

from dataclasses import dataclass

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.recordings.bags.definitions import known_types

START = 1_700_000_000.0
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def make(kind, types=None, /, **fields):
    """Return a rosbags message such as "nav_msgs/Odometry". A dict stands for a part, and what is left out is zero."""
    types, kind = types or known_types(), kind if "/msg/" in kind else kind.replace("/", "/msg/")
    values = {}
    for name, (node, detail) in types.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            values[name] = make(detail, types, **fields.get(name, {}))
        elif node == Nodetype.BASE:
            values[name] = fields.get(name, "" if detail[0] == "string" else 0)
        elif detail[0][0] == Nodetype.NAME:
            values[name] = [make(detail[0][1], types, **item) for item in fields.get(name, [])]
        else:
            values[name] = np.asarray(fields.get(name, [0] * detail[1]), dtype=detail[0][1][0])
    return types.types[kind](**values)


def header(time, frame=""):
    return {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": frame}


def xyz(values):
    return dict(zip("xyzw", map(float, values), strict=False))


def cloud(time, columns, frame="radar", kinds="f4", order="<", padding=0, types=None):
    """Return a PointCloud2 of these columns. `kinds` is one NumPy type for all, or a type for each name."""
    layout = np.dtype([(name, order + (kinds if isinstance(kinds, str) else kinds[name])) for name in columns])
    padded = np.dtype(
        {"names": layout.names, "formats": [layout[name] for name in columns], "itemsize": layout.itemsize + padding}
    )
    points = np.zeros(len(next(iter(columns.values()))), padded)
    for name, values in columns.items():
        points[name] = values
    fields = [
        {"name": name, "offset": offset, "datatype": DATATYPES[kind.str[1:]], "count": 1}
        for name, (kind, offset) in padded.fields.items()
    ]
    sizes = {"height": 1, "width": len(points), "point_step": padded.itemsize, "row_step": points.nbytes}
    data = np.frombuffer(points.tobytes(), np.uint8)
    return make(
        "sensor_msgs/PointCloud2",
        types,
        header=header(time, frame),
        fields=fields,
        is_bigendian=order == ">",
        data=data,
        **sizes,
    )


def radar_scan(time, seen):
    """Return a RadarScan of the columns of `Flight.look`."""
    names = "range", "doppler_velocity", "azimuth", "elevation"
    items = [dict(zip(names, row, strict=True)) for row in zip(*seen.values(), strict=True)]
    return make("radar_msgs/RadarScan", header=header(time, "radar"), returns=items)


def cartesian(seen):
    """Return the columns of a TI-like cloud, given those of `Flight.look`."""
    slant, azimuth, elevation = seen["range"], seen["azimuth"], seen["elevation"]
    level = slant * np.cos(elevation)
    return {
        "x": level * np.cos(azimuth),
        "y": level * np.sin(azimuth),
        "z": slant * np.sin(elevation),
        "velocity": seen["doppler"],
    }


def odometry(time, position, attitude, velocity, child="base_link", types=None):
    pose = {"position": xyz(position), "orientation": xyz(attitude.as_quat())}
    parts = {"pose": {"pose": pose}, "twist": {"twist": {"linear": xyz(velocity)}}}
    return make("nav_msgs/Odometry", types, header=header(time, "map"), child_frame_id=child, **parts)


def transforms(*links, time=0, types=None):
    """Return a TFMessage of links, each a parent, a child, a translation and a rotation."""
    items = [
        {
            "header": header(time, parent),
            "child_frame_id": child,
            "transform": {"translation": xyz(translation), "rotation": xyz(rotation.as_quat())},
        }
        for parent, child, translation, rotation in links
    ]
    return make("tf2_msgs/TFMessage", types, transforms=items)


@dataclass
class Flight:
    """An orbit of the 6x6 grid at 48 m/s, rocking about a 20 degree bank, with the radar looking left and down."""

    ground: float = 0.0
    arm: tuple = (2.0, 0.5, -0.4)
    mount_rpy_deg: tuple = (8.0, 22.0, 80.0)

    @property
    def mount(self):
        return Rotation.from_euler("xyz", self.mount_rpy_deg, degrees=True)

    @property
    def settings(self):
        return {"driver.mount_position": list(self.arm), "driver.mount_rpy_deg": list(self.mount_rpy_deg)}

    def position(self, t):
        return np.array(
            [300 + 1200 * np.cos(t / 25), 300 + 1200 * np.sin(t / 25), self.ground + 900 + 80 * np.sin(t / 20)]
        )

    def attitude(self, t):
        return Rotation.from_euler("xyz", [-0.35 + 0.15 * np.sin(t), 0.05 * np.cos(t / 2), t / 25 + np.pi / 2])

    def velocity(self, t):
        return (self.position(t + 1e-3) - self.position(t - 1e-3)) / 2e-3

    def antenna(self, t):
        """Return the phase centre's position and velocity."""
        before, after = (self.position(s) + self.attitude(s).apply(self.arm) for s in (t - 1e-3, t + 1e-3))
        return (before + after) / 2, (after - before) / 2e-3

    def truth(self, t, states):
        """Return range, range rate and azimuth on the map (n, 3) of vehicles whose states are x, y, vx, vy."""
        offset, slant, rate = self._relative(t, states)
        return np.column_stack([slant, rate, np.arctan2(offset[:, 1], offset[:, 0])])

    def look(self, t, states, rng=None, sigmas=(5, 0.3, 0.5, 3)):
        """Return what the radar measures in its own frame, with noise if there is an `rng`."""
        offset, slant, rate = self._relative(t, states)
        x, y, z = (self.attitude(t) * self.mount).apply(offset, inverse=True).T
        values = np.array([slant, rate, np.arctan2(y, x), np.arcsin(z / slant)])
        if rng:
            values += rng.normal(size=values.shape) * np.c_[[*sigmas[:2], *np.radians(sigmas[2:])]]
        return dict(zip(("range", "doppler", "azimuth", "elevation"), values, strict=True))

    def odometry(self, t, types=None):
        attitude = self.attitude(t)
        return odometry(
            START + t, self.position(t), attitude, attitude.apply(self.velocity(t), inverse=True), types=types
        )

    def messages(self, truths, rng=None, period=0.13, types=None):
        """Return (topic, time logged, message) of odometry, and of a cloud for each (t, states). Clouds come late."""
        clouds = [
            (
                "/radar",
                START + t + 0.06,
                cloud(START + t, cartesian(self.look(t, states, rng)), padding=16, types=types),
            )
            for t, states in truths
        ]
        times = np.arange(-0.3, truths[-1][0] + 0.3, period)
        return sorted(
            clouds + [("/odom", START + t + 0.01, self.odometry(t, types)) for t in times], key=lambda item: item[1]
        )

    def _relative(self, t, states):
        states = np.reshape(states, (-1, 4))
        position, velocity = self.antenna(t)
        offset = np.c_[states[:, :2], np.full(len(states), self.ground)] - position
        slant = np.linalg.norm(offset, axis=1)
        return offset, slant, ((np.c_[states[:, 2:], np.zeros(len(states))] - velocity) * offset).sum(axis=1) / slant


def straight_drive(seconds, interval=0.2):
    """Return (t, state) of a vehicle that drives east along y = 300."""
    return [(t, [50 + 10 * t, 300, 10, 0]) for t in np.arange(0, seconds, interval)]


def ros1_types():
    types = get_typestore(Stores.ROS1_NOETIC)
    types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return types


def record(path, messages, storage="MCAP", compression="NONE"):
    """Write (topic, time logged, message) with rosbags: as ROS 1 if the path ends in .bag."""
    if path.suffix == ".bag":
        writer, types = rosbag1.Writer(path), ros1_types()
        writer.chunk_threshold, serialize = 20_000, types.serialize_ros1
        if compression != "NONE":
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer, types = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage]), known_types()
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        serialize = types.serialize_cdr
    connections = {}
    with writer:
        for topic, logged, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=types)
            writer.write(connections[topic], round(logged * 1e9), serialize(message, message.__msgtype__))
    return path
