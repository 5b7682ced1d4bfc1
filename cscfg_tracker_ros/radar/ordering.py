"""Merges the scans of several sensors into the order of their stamps, for files and nodes alike.

A scan waits until every sensor has got as far, but never for more than `delay` seconds of the stamps' own time. So
one sensor passes straight through, a late one holds the others back by its lateness, and a silent one holds them back
once. No clock is read: the same arrivals always give the same order.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.radar.scan import Scan

MAX_HELD = 100_000
MAX_SENSORS = 64
"""More names than this are not those of sensors, but damage or a column of something else."""
FORGET = 300.0
"""Seconds for which room is kept for a silent sensor, so that it loses nothing if it comes back as late as it was."""

_MARGIN = 1.0  # s, on the lateness of a silent sensor.


class Stamped(Protocol):
    @property
    def time(self) -> float: ...


ItemT = TypeVar("ItemT", bound=Stamped)


@dataclass
class _SensorProgress:
    """How far a sensor has got, and how far behind the others it then was."""

    time: float
    lateness: float = 0.0
    is_silent: bool = False


class SensorMerger(Generic[ItemT]):
    """Takes scans, or anything else with a `time` and perhaps a `sensor`.

    A `patient` merger holds everything for the whole `delay`, which costs a file nothing. It then loses no scan of a
    sensor that is late from its start, and also sorts the scans of each sensor.

    A stamp that is too far from the newest is set aside. It is dropped if the other scans go on as before, and else
    it shows a pause or a clock that was set back. A lone sensor's odd stamps are passed on, for the tracker to judge.
    """

    def __init__(self, delay: float, warn: Warn, *, patient: bool = False) -> None:
        self._delay, self._warn, self._patient = delay, warn, patient
        self._sensors: dict[str, _SensorProgress] = {}
        self._held: list[tuple[float, int, ItemT]] = []
        self._aside: list[ItemT] = []
        self._arrivals = itertools.count()
        self._released = -math.inf

    def __len__(self) -> int:
        return len(self._held)

    def merged(self, items: Iterable[ItemT]) -> Iterator[ItemT]:
        """Yield a whole recording in order."""
        for item in items:
            yield from self.add(item)
        yield from self.finish()

    def add(self, item: ItemT) -> list[ItemT]:
        """Take a scan, and return those that need wait no longer."""
        if not math.isfinite(item.time):
            return [item]
        if len(self._sensors) >= MAX_SENSORS and _name(item) not in self._sensors:
            self._warn("scans_of_too_many_sensors", f"dropping the scans of any sensor beyond the first {MAX_SENSORS}")
            return []
        if self._sensors.keys() <= {_name(item)}:
            self._drop_aside()
            return self._add_alone(item)
        # The newest stamp may itself be a late sensor's, so there is more room ahead.
        if not -self._delay <= item.time - self._newest() <= 2 * self._delay:
            return self._set_aside(item)
        self._drop_aside()
        if item.time - self._newest() > self._delay and _name(item) in self._sensors:
            self._resume(item.time)
        self._hold(item)
        return self._release(self._horizon())

    def flush(self) -> list[ItemT]:
        """Return all that waits, as when every sensor has fallen silent."""
        return self._release(math.inf)

    def finish(self) -> list[ItemT]:
        """Return all that waits, and start afresh."""
        self._drop_aside()
        released = self.flush()
        self._sensors, self._released = {}, -math.inf
        return released

    def _add_alone(self, item: ItemT) -> list[ItemT]:
        released = self.flush() if self._sensors and item.time < self._newest() - self._delay else []
        self._sensors = {_name(item): _SensorProgress(item.time)}
        heapq.heappush(self._held, (item.time, next(self._arrivals), item))
        return released + self._release(item.time - self._delay if self._patient else math.inf)

    def _set_aside(self, item: ItemT) -> list[ItemT]:
        newest = self._newest()
        if self._aside and (item.time > newest) != (self._aside[0].time > newest):
            self._drop_aside()
        self._aside.append(item)
        first, is_ahead = self._aside[0].time, item.time > newest
        if not (len(self._aside) > 1 if is_ahead else item.time - first > self._delay or len(self._aside) > MAX_HELD):
            return []
        aside, self._aside = self._aside, []
        released = self.flush() if is_ahead else self.finish()
        self._resume(min(first, item.time))
        for scan in sorted(aside, key=lambda scan: scan.time):
            self._hold(scan)
        return released + self._release(self._horizon())

    def _resume(self, time: float) -> None:
        """All sensors have paused together, and are expected back as late as they were."""
        for sensor in self._sensors.values():
            sensor.time = max(sensor.time, time - sensor.lateness - _MARGIN)

    def _hold(self, item: ItemT) -> None:
        sensor = self._sensors.setdefault(_name(item), _SensorProgress(item.time))
        sensor.time, sensor.is_silent = max(sensor.time, item.time), False
        sensor.lateness = self._newest() - item.time
        if item.time >= self._released:
            heapq.heappush(self._held, (item.time, next(self._arrivals), item))
        else:
            self._drop(item, "the others wait for it from now on")

    def _horizon(self) -> float:
        """Return the time before which no scan is expected any more."""
        newest = self._newest()
        horizon = newest - self._delay if self._patient else newest
        for name, sensor in list(self._sensors.items()):
            silence = newest - sensor.lateness - sensor.time
            if silence > self._delay and not sensor.is_silent:
                sensor.is_silent = True
                self._warn("silences_of_a_sensor", f"the sensor {name!r} has fallen silent; the others go on")
            if sensor.is_silent and silence > FORGET:
                del self._sensors[name]
            else:
                horizon = min(horizon, newest - sensor.lateness - _MARGIN if sensor.is_silent else sensor.time)
        return max(horizon, newest - self._delay)

    def _newest(self) -> float:
        return max(sensor.time for sensor in self._sensors.values())

    def _release(self, horizon: float) -> list[ItemT]:
        released = []
        while self._held and (self._held[0][0] <= horizon or len(self._held) > MAX_HELD):
            self._released, _, item = heapq.heappop(self._held)
            released.append(item)
        return released

    def _drop_aside(self) -> None:
        while self._aside:
            self._drop(self._aside.pop(), "check its clock, or raise tracker.max_sensor_delay")

    def _drop(self, item: ItemT, advice: str) -> None:
        lead = item.time - self._newest()
        how = f"{abs(lead):.1f} s {'ahead of' if lead > 0 else 'behind'} the newest"
        self._warn("scans_out_of_step", f"dropped a scan of the sensor {_name(item)!r} that is {how}; {advice}")


def named(scan: Scan, name: str) -> Scan:
    """Return a scan that came from the source `name`, which then begins the name of its sensor."""
    return replace(scan, sensor=f"{name}/{scan.sensor}".rstrip("/")) if name else scan


def _name(item: Stamped) -> str:
    return getattr(item, "sensor", "")
