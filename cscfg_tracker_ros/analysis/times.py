"""Times as an analyst gives them: the scans' seconds, or what a clock or the report shows."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.stamps import DATED, clock_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.tables.dates import Form, parse_time

DAY = 86_400.0
_ELAPSED = re.compile(r"(-?)(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d(?:\.\d+)?)")


class TimeWindow(NamedTuple):
    """A stretch of the scans' time, with both ends."""

    start: float = -math.inf
    end: float = math.inf

    def overlap(self, start: float, end: float) -> float:
        """Return the seconds shared with another stretch, or less than 0 by how far the two lie apart."""
        return min(self.end, end) - max(self.start, start)


def window_of(flight: Flight, start: object = None, end: object = None) -> TimeWindow:
    """Return a flight's window between two times, either of which may be None.

    In a flight with dates, a small number counts from its first scan, and a time of day is on the day that suits it.
    """
    (first, first_is_daily), (last, last_is_daily) = _read(flight, start, -math.inf), _read(flight, end, math.inf)
    if first_is_daily and last_is_daily:
        first, length = _next(first, flight.span[0] - DAY), (last - first) % DAY
        windows = [TimeWindow(first + day, first + day + length) for day in (0.0, DAY)]
        return max(windows, key=lambda window: window.overlap(*flight.span))
    if first_is_daily:
        first = _on_day_of(flight, first) if math.isinf(last) else _next(first, last - DAY + 1e-3)
    if last_is_daily:
        last = _on_day_of(flight, last) if math.isinf(first) else _next(last, first)
    if last < first:
        raise InputError(f"the times are in the wrong order: {start} is after {end}")
    return TimeWindow(first, last)


def iso_text(time: float) -> str:
    """Return a stamp in ISO 8601, as UTC. One that is no date counts from 1970."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(1000 * time))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def span_text(flight: Flight) -> str:
    """Return when a flight was, in words."""
    start, end = flight.span
    text = f"{clock_text(start)} to {clock_text(end)}"
    return f"{iso_text(start)[:10]} {text} UTC" if start >= DATED else text


def _next(time_of_day: float, after: float) -> float:
    return after + (time_of_day - after) % DAY


def _on_day_of(flight: Flight, time_of_day: float) -> float:
    """Return a time of day on the flight's date. If it flew over midnight, that is the date which puts it nearer."""
    days = [_next(time_of_day, stamp // DAY * DAY) for stamp in flight.span]
    return max(days, key=lambda time: TimeWindow(time, time).overlap(*flight.span))


def _read(flight: Flight, given: object, default: float) -> tuple[float, bool]:
    """Return seconds, and whether they are only a time of day."""
    if given is None or given == "":
        return default, False
    text, is_dated = str(given).strip().removesuffix("s").strip(), flight.span[0] >= DATED
    if not is_dated and (found := _ELAPSED.fullmatch(text)):
        sign, hours, minutes, seconds = found.groups("0")
        return float(f"{sign}1") * ((int(hours) * 60 + int(minutes)) * 60 + float(seconds)), False
    try:
        written = parse_time(text + " 00:00" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else str(text))
        if not math.isfinite(written.seconds):
            raise ValueError
    except (ValueError, OverflowError) as error:
        example = clock_text(flight.span[1])
        raise InputError(f"the time '{text:.60}' is neither seconds nor a clock time such as {example}") from error
    if written.form not in (Form.CLOCK, Form.TWELVE_HOURS):
        return written.seconds + flight.span[0] * (is_dated and written.seconds < DATED), False
    if not is_dated:
        raise InputError(f"{flight.name} has no dates, and runs from {span_text(flight)}; give such a time, or seconds")
    if re.search(r"(?<![\d:])(2[5-9]|[3-9]\d):\d\d|:[6-9]\d", text):
        raise InputError(f"the time '{text:.60}' is on no clock")
    dates = [midnight for midnight in written[2:] if math.isfinite(midnight)]
    if not dates:
        return written.seconds, True
    return min(dates, key=lambda midnight: abs(midnight - flight.span[0])) + written.seconds, False
