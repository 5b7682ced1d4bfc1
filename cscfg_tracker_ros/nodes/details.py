"""The topics `base_details` and `meta_details`: each update's records whole, beside the released messages.

Those messages can never gain a field. These carry whatever the records have, so that the nodes give what the offline
pipeline gives. Where they are absent, as in a bag of an earlier release, the further fields have their defaults.
"""

import array
import dataclasses
import json
import time
from collections import OrderedDict
from typing import TypeVar

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.topics import DEPTH
from cscfg_tracker_ros.radar.scan import Fixes, Observation, PhaseCentre, Scan
from cscfg_tracker_ros.records import MetaUpdate, Tracklets
from cscfg_tracker_ros.results.columns import pack, unpack

BASE_DETAILS, META_DETAILS = "base_details", "meta_details"
LAG = 0.5
"""Seconds for which a message waits for its details, which were sent just before it."""

_Record = TypeVar("_Record")


def as_bytes(record: object) -> "array.array[int]":
    """Return a typed record as the value of a uint8[] field."""
    return array.array("B", pack(type(record), [record]))


def from_bytes(kind: type[_Record], data: "array.array[int]") -> _Record:
    try:
        (record,) = unpack(kind, data.tobytes())
    except ValueError as error:
        raise InputError(f"it is not what one of these nodes has packed ({error})") from error
    return record


def details(
    header: Message, update: Message, record: Tracklets | MetaUpdate, scan: Observation | None = None
) -> Message:
    text = json.dumps(dataclasses.asdict(scan), default=lambda values: values.tolist()) if scan else ""
    return msg.Details(header=header, update=update, records=as_bytes(record), observation=text)


def observation_in(message: Message) -> Observation | None:
    """Return the scan of the base tracker's details, or None if the update only ended tracks."""
    if not message.observation:
        return None
    try:
        fields = json.loads(message.observation)
        if "positions" in fields:
            return Fixes(**fields)
        return Scan(**fields | {"phase_centre": PhaseCentre(**fields["phase_centre"])})
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError("its observation is not the JSON that a base tracker publishes") from error


def whole_tracklets(message: Message, extra: Message | None, road_count: int) -> Tracklets:
    """Return the record of a Tracklets message. Its details, `extra`, hold only if nothing has filtered its tracks."""
    if extra is not None:
        whole = from_bytes(Tracklets, extra.records)
        if [item.track for item in whole.tracklets] == [item.track for item in message.tracklets]:
            return whole
    return decode.tracklets(message, road_count)


class BaseDetailsInput:
    """Finds the details of each Tracklets message."""

    def __init__(self, node: CscfgNode) -> None:
        self._held: OrderedDict[tuple[int, int], Message] = OrderedDict()
        self._run_without: int | None = None
        self._input = node.subscribe(msg.Details, BASE_DETAILS, self._add, max(node.settings.node.queue_depth, DEPTH))

    def take(self, update: Message) -> Message | None:
        """Return an update's details, if they have come or come at once, and forget those of earlier ones."""
        key, deadline = (update.run, update.sequence), time.monotonic() + LAG
        self._input.drain()
        while self._may_come(key):
            if time.monotonic() > deadline:
                self._run_without = update.run
            elif not self._input.handle_one():
                time.sleep(0.001)
        found = None
        while key in self._held:
            _, found = self._held.popitem(last=False)
        return found

    def _may_come(self, key: tuple[int, int]) -> bool:
        run, sequence = next(reversed(self._held), (None, 0))
        is_past = key in self._held or (run == key[0] and sequence > key[1])
        return not is_past and key[0] != self._run_without and self._input.publishers > 0

    def _add(self, message: Message) -> None:
        self._held[message.update.run, message.update.sequence] = message
        if message.update.run == self._run_without:
            self._run_without = None
        if len(self._held) > 2 * self._input.depth:
            self._held.popitem(last=False)
