"""Writes a standard rosbag2 folder: one MCAP file with its message definitions, and metadata.yaml."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message, stamp_fields
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages.encode import PACKAGE, Encoder
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.recordings.bags.definitions import known_types, rosbags

METADATA = "metadata.yaml"
_AUTHOR = "written_by"


class BagWriter:
    """A context manager. The bag appears only when the block ends well, and replaces only a bag that it wrote.

    `time` is when a message counts as recorded, in seconds: `ros2 bag play` paces by it.
    """

    def __init__(self, folder: Path | str, frame: str = "map") -> None:
        self._folder = Path(folder).resolve()
        self._types = known_types()
        self._encoder = Encoder(frame, self._types.types)
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self._check_replaceable()
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        self._scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self._folder.parent))
        rosbag2 = rosbags("rosbag2")
        # Version 8 of the metadata opens in every release of Jazzy, and in later ones.
        self._writer = rosbag2.Writer(
            self._scratch / self._folder.name, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP
        )
        self._writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
        self._writer.set_custom_data(_AUTHOR, PACKAGE)
        self._writer.open()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            self._writer.__exit__(kind, error, traceback)
            if error is None:
                self._check_replaceable()
                self._folder.mkdir(exist_ok=True)
                for name in (f"{self._folder.name}.mcap", METADATA):
                    (self._scratch / self._folder.name / name).replace(self._folder / name)
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def write_scan(self, scan: Scan, *, last: bool = False) -> None:
        """Write a scan as the base tracker takes it: on /phase_centre and /detections, or whole on /scans."""
        for topic, message in self._encoder.observation(scan, last=last).items():
            self._write(topic, scan.time, message)

    def write_truth(
        self, time: float, vehicles: Iterable[int], states: Floats, roads: Iterable[int], classes: Iterable[str]
    ) -> None:
        """Write the simulated vehicles, whose states are x, y, vx, vy (n, 4), on /truth."""
        self._write("/truth", time, self._encoder.truth(time, vehicles, states, roads, classes))

    def write_serialized(self, topic: str, kind: str, time: float, data: bytes, *, latched: bool = False) -> None:
        """Write the CDR bytes of a message of a type such as "visualization_msgs/msg/MarkerArray".

        A `latched` topic is played back transient-local, so that a viewer that starts late still gets it.
        """
        if time < 0:
            raise InputError(f"a bag cannot hold the negative time {time:g} s")
        topic = "/" + topic.lstrip("/")
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._types, offered_qos_profiles=[_latched()] if latched else []
            )
        stamp = stamp_fields(time)
        self._writer.write(self._connections[topic], stamp["sec"] * NANOSECONDS + stamp["nanosec"], data)

    def _write(self, topic: str, time: float, message: Message) -> None:
        kind = message.__msgtype__
        self.write_serialized(topic, kind, time, self._types.serialize_cdr(message, kind))

    def _check_replaceable(self) -> None:
        folder, metadata = self._folder, self._folder / METADATA
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write a bag to {folder}: a bag is a folder, and that is a file")
        ours = metadata.is_file() and f"{_AUTHOR}: {PACKAGE}".encode() in metadata.read_bytes()
        if not ours and (metadata.exists() or any(folder.glob("*.mcap")) or any(folder.glob("*.db3"))):
            raise InputError(f"{folder} holds a recording that would be lost; move it, or choose another folder")


def _latched() -> Any:
    kinds = rosbags("interfaces")
    default = kinds.QosTime(0, 0)
    return kinds.Qos(
        history=kinds.QosHistory.KEEP_LAST,
        depth=1,
        reliability=kinds.QosReliability.RELIABLE,
        durability=kinds.QosDurability.TRANSIENT_LOCAL,
        deadline=default,
        lifespan=default,
        liveliness=kinds.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=default,
        avoid_ros_namespace_conventions=False,
    )
