"""The files of a bag, whole or cut off, as one stream of messages.

Each file is known by its first bytes and read by itself. So metadata.yaml, which a recorder writes last of all, is
never needed.
"""

import mmap
import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.bags.channel import Channel, LoggedMessage, channel_of
from cscfg_tracker_ros.recordings.bags.definitions import rosbags
from cscfg_tracker_ros.recordings.bags.salvage import MCAP_MAGIC, ROS1_MAGIC, Bytes, mcap_entries, ros1_entries, zstd
from cscfg_tracker_ros.recordings.bags.salvage_sqlite import SQLITE_MAGIC, sqlite_entries

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_FORMATS: dict[bytes, tuple[str, str, Callable[[Bytes], Iterator[LoggedMessage]]]] = {
    MCAP_MAGIC: ("rosbag2", ".mcap", mcap_entries),
    SQLITE_MAGIC: ("rosbag2", ".db3", sqlite_entries),
    ROS1_MAGIC: ("rosbag1", ".bag", ros1_entries),
}
_NAME = re.compile(r"(?i)(?P<stem>[^.].*?)(?P<suffix>\.mcap|\.db3|\.bag)(?:\.zstd|\.active)?")
_DATE = re.compile(r"\d{4}[-_]\d\d[-_]\d\d[-_T]\d\d[-_:]\d\d[-_:]\d\d")
_COUNTED = [
    re.compile(pattern)
    for pattern in (r"(?P<bag>.*)_(?P<part>\d+)", r"(?P<part>\d+)_(?P<bag>.*/)", r"(?P<bag>.*)_(?P<part>\d+)_/")
]
"""The names of a split bag's parts, with / for a date: NAME_COUNT, COUNT_NAME_DATE and NAME_COUNT_DATE."""


class BagFile:
    """One MCAP, SQLite or ROS 1 file. `channels` counts the messages of each of its channels."""

    def __init__(self, path: Path, stack: ExitStack, warn: Warn) -> None:
        self._name, self._warn = path, warn
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cscfg-bag-")))
        self._path = _with_log_applied(_decompressed(path, scratch), scratch)
        start = _start_of(self._path)
        found = next((found for magic, found in _FORMATS.items() if start.startswith(magic)), None)
        if found is None:
            raise InputError(f"{path} is " + ("not an MCAP, SQLite or ROS 1 bag" if start else "empty"))
        module, suffix, self._salvage = found
        reader, self._ros1 = rosbags(module).Reader, module == "rosbag1"
        # rosbags goes by the suffix, and puts the path in a URI as it is.
        (link := scratch / f"link{suffix}").symlink_to(self._path.resolve())
        self._reader: Any = None
        self.channels: Counter[Channel] = Counter()
        try:
            self._reader = stack.enter_context(reader(link))
            for connection in self._reader.connections:
                self.channels[self._channel(connection)] += connection.msgcount
        except Exception:  # What rosbags raises on a damaged file depends on where the damage is.
            self._reader = None
            self.channels = Counter(entry.channel for entry in self._salvaged())
            self._warn_of_damage(f"the {self.channels.total()} messages that it still has are read")

    @property
    def span(self) -> tuple[int, ...]:
        """The first and last time of logging in nanoseconds, or nothing if the file is empty or its index is lost."""
        return (self._reader.start_time, self._reader.end_time) if self._reader and self.channels.total() else ()

    def entries(self, topics: Collection[str]) -> Iterator[LoggedMessage]:
        """Yield the messages of these topics in the order of logging."""
        done = -1
        if self._reader is not None:
            channels = {item.id: self._channel(item) for item in self._reader.connections}
            wanted = [item for item in self._reader.connections if channels[item.id].topic in topics]
            try:
                for connection, logged, data in self._reader.messages(wanted) if wanted else ():
                    done = int(logged)  # A damaged row of SQLite may hold anything.
                    yield LoggedMessage(channels[connection.id], done, data)
                return
            except Exception:
                self._warn_of_damage("the messages in the damaged part are lost")
        yield from (entry for entry in self._salvaged() if entry.channel.topic in topics and entry.logged > done)

    def _channel(self, connection: Any) -> Channel:
        return channel_of(connection.topic, connection.msgtype, connection.msgdef.data, ros1=self._ros1)

    def _salvaged(self) -> Iterator[LoggedMessage]:
        with self._path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
            yield from self._salvage(content)

    def _warn_of_damage(self, outcome: str) -> None:
        self._warn("damaged_bag_files", f"{self._name} is cut off or damaged; {outcome}")


@contextmanager
def open_bag(path: Path, warn: Warn) -> Iterator[list[BagFile]]:
    """Open one file, or the files of a bag's folder in order. In a folder, a file that is no bag is only warned of."""
    paths = _files_in(path) if path.is_dir() else [path]
    with ExitStack() as stack:
        files = []
        for each in paths:
            try:
                files.append(BagFile(each, stack, warn))
            except InputError as error:
                if not files and each == paths[-1]:
                    raise
                warn("damaged_bag_files", f"{error}, so it is left out")
        yield files


def _files_in(folder: Path) -> list[Path]:
    named = [found for path in sorted(folder.iterdir()) if path.is_file() and (found := _NAME.fullmatch(path.name))]
    if not named:
        hint = "; a result folder is no recording, so give the one that it was made from"
        is_result = (folder / "summary.json").is_file()
        raise InputError(f"{folder} is not a bag: it has no .mcap, .db3 or .bag file{hint if is_result else ''}")
    # A recorder that stops while it compresses a part leaves both forms. The plain one sorts first, and is whole.
    files = {(found["stem"], found["suffix"]): folder / found[0] for found in reversed(named)}
    parts = {(*_bag_and_part(stem), suffix): path for (stem, suffix), path in files.items()}
    if len(parts) < len(files) or len({(bag, suffix) for bag, _, suffix in parts}) > 1:
        raise InputError(f"{folder} holds more than one bag; name one of {', '.join(found[0] for found in named):.300}")
    return [parts[part] for part in sorted(parts)]


def _bag_and_part(stem: str) -> tuple[str, int]:
    """Return what the names of a bag's parts have in common, and this part's number. Each may have its own date."""
    undated = _DATE.sub("/", stem)
    found = next(filter(None, (pattern.fullmatch(undated) for pattern in _COUNTED)), None)
    return (found["bag"], int(found["part"])) if found else (undated, -1)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(16)


def _decompressed(path: Path, scratch: Path) -> Path:
    """Undo `ros2 bag record --compression-mode file`, as far as the file goes."""
    if not _start_of(path).startswith(ZSTD_MAGIC):
        return path
    target = scratch / "decompressed"
    with zstd().open(path) as source, target.open("wb") as stream, suppress(EOFError, zstd().ZstdError):
        while piece := source.read1():
            stream.write(piece)
    return target


def _with_log_applied(path: Path, scratch: Path) -> Path:
    """After a crash, a SQLite bag's newest messages are in its write-ahead log. Merge the two in a copy."""
    log = path.with_name(f"{path.name}-wal")
    if not (log.is_file() and log.stat().st_size):
        return path
    target = scratch / "merged"
    shutil.copyfile(path, target)
    shutil.copyfile(log, scratch / "merged-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return target
