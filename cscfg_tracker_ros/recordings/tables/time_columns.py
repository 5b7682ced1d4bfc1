"""Finds the column, or the several columns, that hold a table's times."""

import math
from collections.abc import Callable, Mapping, Sequence

from cscfg_tracker_ros.recordings.tables.cells import is_blank, parse_number
from cscfg_tracker_ros.recordings.tables.dates import Form, WrittenTime, parse_date, parse_time
from cscfg_tracker_ros.recordings.tables.header import FoundColumn, KnownColumn, KnownColumns

_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microseconds",
    "ns": "ns nsec nanos nanoseconds",
    "min": "min minutes",
    "h": "h hours",
}
UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}

_NAMES = "datetime timestamp stamp utc t utctime gpstime fixtime unixtime epoch unix timeboot elapsed elapsedtime"
_NAMES += " timeofday headerstamp fieldheaderstamp zeit zeitstempel uhrzeit heure hora tiempo tijd tid czas"
_NAMES += " время 时间"
_TIME = KnownColumn(
    _NAMES.split(),
    dict.fromkeys([*UNIT_OF, "utc", "gmt", "local", "hhmmss"], 1.0),
    ("time", "timestamp", "stamp", "datetime", "utc", "epoch", "tow", "sow", "seconds", "millis", "micros"),
)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
TIME_COLUMNS: KnownColumns = {
    "time": _TIME,
    "date": KnownColumn(
        ("utcdate", "gpsdate", "datum", "fecha", "data", "дата", "日期"), {"utc": 1, "local": 1}, ("date",)
    ),
    "year": KnownColumn(("yyyy",)),
    "month": KnownColumn(),
    "day": KnownColumn(),
    "hour": KnownColumn(("hours", "hr", "hh")),
    "minute": KnownColumn(("minutes", "min")),
    "second": KnownColumn(("seconds", "sec", "secs", "stampsec", "stampsecs", "headerstampsec", "headerstampsecs")),
    "millisecond": KnownColumn(("milliseconds", "ms", "msec")),
    "nanosecond": KnownColumn(words=("nanosec", "nsec", "nsecs", "nanoseconds")),
}
"""All that may hold a part of the time. A reader adds them to its own columns."""


class TimeColumns:
    """Reads the time of a row from its cells at `places`, of which there are none if the table has no times.

    `found` are the columns of the header, and `sample` has the first cells of every column.
    """

    def __init__(self, found: Mapping[str, FoundColumn], sample: Sequence[Sequence[str]]) -> None:
        at = {name: found[name].place for name in TIME_COLUMNS if name in found}
        self.unit, self.is_guess = "", False
        for name in ("day", "time"):
            if name in at and _holds(sample[at[name]], _is_day_alone) and len(set(sample[at[name]][:20])) < 3:
                at["date"] = at.pop(name)
        if "date" in at and not _holds(sample[at["date"]], parse_date):
            del at["date"]
        if all(name in at for name in _CALENDAR[3:5]) and ("time" not in at or found["time"].is_guess):
            at.pop("time", None)
        elif "time" in at and not (found["time"].is_guess and "second" in at):
            self.unit, self.is_guess = UNIT_OF.get(found["time"].unit, ""), found["time"].is_guess
            at = {name: place for name, place in at.items() if name not in _CALENDAR[3:]}
        else:
            clocks = [place for place, cells in enumerate(sample) if _holds(cells, _is_on_the_clock)]
            counts = [name for name in ("second", "millisecond", "nanosecond") if name in at]
            if counts and not clocks:
                at["time"] = at.pop(counts[0])
                self.unit = {"second": "s", "millisecond": "ms", "nanosecond": "ns"}[counts[0]]
            elif clocks:
                at["time"], self.is_guess = clocks[0], clocks[0] != at.get("date")
            else:
                at = {}
        for name, per_second in (("millisecond", 1e3), ("nanosecond", 1e9)):
            if name in at and not _is_fraction(sample[at[name]], per_second, sample[at.get("time", at[name])]):
                del at[name]
        self._names, self.places = list(at), list(at.values())
        self.main = at.get("time", at.get("hour", 0))
        cells = [cell for cell in dict.fromkeys(sample[self.main]) if cell.strip()[:1].isdigit()]
        self._is_count = bool(self.unit) or not _holds(cells[:: len(cells) // 20 + 1], _is_on_the_clock, share=0.8)

    def read(self, cells: Sequence[str], mark: str) -> WrittenTime:
        """Return the time in the cells from `places`, or raise ValueError."""
        parts = dict(zip(self._names, cells, strict=True))
        date = parts.get("date", "")
        if all(name in parts for name in _CALENDAR[:3]):
            date = "{:0>2}-{}-{}".format(*(parts[name].strip() for name in _CALENDAR[:3]))
            date = "20" + date if date[2] == "-" else date
        if "time" in parts:
            written = parse_time(parts["time"], mark, date, is_count=self._is_count)
        elif parts:
            hour, minute, second = (parse_number(parts.get(name, "0"), mark) for name in _CALENDAR[3:])
            written = WrittenTime((hour * 60 + minute) * 60 + second, Form.CLOCK, *parse_date(date))
        else:
            return WrittenTime(math.nan)
        if "millisecond" in parts or "nanosecond" in parts:
            fraction = (
                parse_number(parts.get("millisecond", "0")) / 1e3 or parse_number(parts.get("nanosecond", "0")) / 1e9
            )
            return written._replace(seconds=written.seconds + fraction)
        return written


def _holds(cells: Sequence[str], test: Callable[[str], object], share: float = 0.5) -> bool:
    """Say whether over a share of the first cells that are filled pass a test."""
    filled, passed = [cell for cell in cells[:20] if not is_blank(cell)], 0
    for cell in filled:
        try:
            passed += bool(test(cell))
        except ValueError:
            continue
    return passed > share * len(filled)


def _is_on_the_clock(cell: str) -> bool:
    return parse_time(cell).form >= Form.CLOCK


def _is_day_alone(cell: str) -> bool:
    return len(cell.strip()) <= 10 and max(map(cell.count, "-/.")) == 2 and ":" not in cell and bool(parse_date(cell))


def _is_fraction(cells: Sequence[str], per_second: float, wholes: Sequence[str]) -> bool:
    """Say whether a column holds the fractions that a column of whole seconds lacks."""
    is_whole = wholes is cells or not _holds(wholes, lambda cell: parse_time(cell).seconds % 1)
    return is_whole and all(int(cell) < per_second for cell in cells if cell.strip().isdecimal() and len(cell) < 30)
