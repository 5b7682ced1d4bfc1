"""What every format of bag comes down to: channels, and their messages as bytes."""

from typing import NamedTuple

from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.recordings.bags.definitions import types_for


class Channel(NamedTuple):
    """A topic and its type, spelt as in ROS 2, with the text that defines the type if the bag has it."""

    topic: str
    kind: str
    definition: str
    ros1: bool

    def decode(self, data: bytes) -> Message:
        types = types_for(self.kind, self.definition)
        return (types.deserialize_ros1 if self.ros1 else types.deserialize_cdr)(data, self.kind)


class LoggedMessage(NamedTuple):
    """One message, and the time in nanoseconds at which it was logged."""

    channel: Channel
    logged: int
    data: bytes


def channel_of(topic: str, kind: str, definition: str, *, ros1: bool) -> Channel:
    return Channel(
        "/" + topic.lstrip("/"), kind.replace("/", "/msg/") if kind.count("/") == 1 else kind, definition, ros1
    )
