"""Makes scans of a live STANAG 4607 stream, and counts what the link did to it.

Unlike a file, a stream cannot be read ahead. So dwells wait a moment for those that they have overtaken and for their
own other parts, and after joining in mid-stream they wait a little longer for the definitions.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import Any

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.radar.ordering import MAX_SENSORS
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.recordings.recording import origin_for
from cscfg_tracker_ros.recordings.stanag.dwells import DAY, Definitions, Dwell, has_dwell, sensor_of
from cscfg_tracker_ros.recordings.stanag.packets import PacketSplitter
from cscfg_tracker_ros.recordings.stanag.scans import ScanMaker, middle_of
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

DEFINITIONS_WAIT = 12.0
"""Seconds for which the first dwells of a platform wait for its mission and job."""
MAX_SENDERS = 64
MAX_WAITING = 10_000

_LATE = 5.0  # s. A dwell that is further behind shows that the clock was set back.
_INDICES = 1 << 16
_LONGEST_SKIP = 1000  # An index that leaps further has started again.


class DwellCounter:
    """Tells from the indices of one platform's dwells, taken in order, how many are missing at the least."""

    def __init__(self) -> None:
        self._last: tuple[int, int, bool] | None = None
        self._first_index = _INDICES
        self._are_ends_marked = False

    def missing_before(self, dwell: Dwell) -> int:
        revisit, index, is_end = (
            int(dwell.segment.fields[name]) for name in ("revisit_index", "dwell_index", "is_last_of_revisit")
        )
        last, self._last = self._last, (revisit, index, bool(is_end))
        self._first_index = min(self._first_index, index)
        self._are_ends_marked |= bool(is_end)
        if last is None:
            return 0
        revisits = (revisit - last[0]) % _INDICES
        if not revisits or index == last[1] + 1:  # Some radars count their dwells on through the revisits.
            missing = index - last[1] - 1 + max(revisits - 1, 0)
        else:
            missing = revisits - 1 + index - self._first_index + (self._are_ends_marked and not last[2])
        return missing if 0 < missing < _LONGEST_SKIP else 0


class LiveStream:
    """Takes bytes and gives scans. `now` is by the monotonic clock. `tally` counts what cost nothing."""

    def __init__(self, roadmap: Roadmap, settings: Settings, warn: Warn) -> None:
        self._roadmap, self._settings, self._warn = roadmap, settings, warn
        self._splitters: dict[Hashable, PacketSplitter] = {}
        self._definitions = Definitions()
        self._platforms: set[str] = set()
        self._undefined: dict[str, list[tuple[float, Any]]] = {}
        self._waiting: dict[str, deque[tuple[float, Dwell]]] = {}
        self._counters: dict[tuple[str, int], DwellCounter] = {}
        self._done: dict[str, float] = {}
        self._maker: ScanMaker | None = None
        self.origin: Origin | None = roadmap.origin
        self.tally: Counter[str] = Counter()

    def feed(self, sender: Hashable, data: bytes | None, now: float) -> None:
        """Take the next bytes of a sender, or None when its connection has ended."""
        splitter = self._splitters.pop(sender, None) or PacketSplitter(self._skip)
        is_split = data is not None and splitter.is_in_packet
        if data is None:
            packets = splitter.close()
        else:
            self._splitters[sender] = splitter
            self.tally["bytes"] += len(data)
            packets = splitter.feed(data)
        if len(self._splitters) > MAX_SENDERS:
            del self._splitters[next(iter(self._splitters))]
        for packet in packets:
            self.tally.update(packets=1, packets_split_over_reads=int(is_split))
            is_split = False
            self._take(packet, now)

    def scans(self, now: float, *, flush: bool = False) -> Iterator[Scan]:
        """Yield the scans that have waited long enough, or all."""
        for sensor, packets in list(self._undefined.items()):
            is_known = self._definitions.knows(packets[0][1].header)
            if flush or is_known or now - packets[0][0] > DEFINITIONS_WAIT or len(packets) > MAX_WAITING:
                self._waiting[sensor] = deque()
                for arrived, packet in self._undefined.pop(sensor):
                    self._queue(packet, arrived)
        due = math.inf if flush else now - self._settings.stanag.reorder_wait
        dwells = [dwell for waiting in self._waiting.values() for dwell in self._due(waiting, due)]
        if dwells:
            if self._maker is None:
                self.origin = origin_for(self._roadmap, *middle_of(dwells[0].segment))
                self._maker = ScanMaker(self._roadmap, self.origin, self._settings.radar, self._warn)
            yield from self._maker.scans(sorted(dwells, key=lambda dwell: dwell.time))

    def _take(self, packet: Any, now: float) -> None:
        sensor = sensor_of(packet.header.platform_id)
        if sensor not in self._platforms and len(self._platforms) >= MAX_SENSORS:
            self._warn("packets_of_too_many_platforms", f"dropping the packets of any platform beyond {MAX_SENSORS}")
            return
        self._platforms.add(sensor)
        self._definitions.learn(packet, self._skip)
        if not has_dwell(packet):
            return
        if sensor in self._waiting or (sensor not in self._undefined and self._definitions.knows(packet.header)):
            self._queue(packet, now)
            return
        if sensor not in self._undefined:
            text = (
                f"joined the stream of {sensor!r} after its definitions; waiting up to {DEFINITIONS_WAIT:g} s for them"
            )
            self._warn("joins_in_mid_stream", text)
        self._undefined.setdefault(sensor, []).append((now, packet))

    def _queue(self, packet: Any, arrived: float) -> None:
        for dwell in self._definitions.dwells(packet, self._skip):
            stamp = dwell.time
            if self._definitions.midnight(packet.header) is None:
                stamp += DAY * round((time.time() - stamp) / DAY)
                self._warn("no_mission", "no mission segment has come, so the stream is taken to be today's", count=0)
            waiting = self._waiting.setdefault(dwell.sensor, deque())
            if 0 <= self._done.get(dwell.sensor, -math.inf) - stamp <= _LATE:
                self._warn("dwells_too_late", "dropping dwells that came twice or too late; see stanag.reorder_wait")
                continue
            self.tally["dwells_put_in_order"] += bool(waiting) and stamp < waiting[-1][1].time
            waiting.append((arrived, dwell._replace(time=stamp)))

    def _due(self, waiting: deque[tuple[float, Dwell]], due: float) -> list[Dwell]:
        """Take out the dwells of a platform that arrived by then, and those stamped before any of them."""
        if not waiting or (due < waiting[0][0] and len(waiting) <= MAX_WAITING):
            return []
        newest = max((dwell.time for arrived, dwell in waiting if arrived <= due), default=math.inf)
        dwells = sorted((dwell for _, dwell in waiting if dwell.time <= newest), key=lambda dwell: dwell.time)
        later = [entry for entry in waiting if entry[1].time > newest]
        waiting.clear()
        waiting.extend(later)
        self._done[dwells[-1].sensor] = dwells[-1].time
        counters = (self._counters.setdefault((dwell.sensor, dwell.job_id), DwellCounter()) for dwell in dwells)
        if lost := sum(counter.missing_before(dwell) for counter, dwell in zip(counters, dwells, strict=True)):
            self._warn("lost_dwells", "dwells are missing from the stream, by their indices", count=lost)
        return dwells

    def _skip(self, kind: str, where: str) -> None:
        self._warn(kind, f"skipping {kind.replace('_', ' ')} {where}")
