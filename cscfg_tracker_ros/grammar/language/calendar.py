"""The time of day and the day of the week, as rules speak of them."""

import datetime
import functools
import re
import zoneinfo

from cscfg_tracker_ros.errors import nearest_hint

DAY = 86_400.0
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?")


def time_zone(name: str) -> datetime.tzinfo:
    """Return a zone by its IANA name, or by its offset as in UTC+2. Raise ValueError with a hint for any other."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return datetime.UTC
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        ahead = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = sorted(zoneinfo.available_timezones())
        city = next((f"; did you mean '{each}'?" for each in known if each.endswith(f"/{name.title()}")), "")
        hint = city or nearest_hint(name, known) or "; write one such as Europe/Vienna or UTC+2"
        raise ValueError(f"there is no time zone {name!r:.60}{hint}") from None


def local_time(stamp: float, zone: datetime.tzinfo) -> datetime.datetime:
    """Return the date and time of a Unix stamp. One that no calendar holds counts as the nearest that does."""
    return datetime.datetime.fromtimestamp(min(max(stamp, 0.0), 1e11), zone)


def seconds_of_day(written: str) -> float:
    """Return a time such as 22:00 as seconds since midnight."""
    hours, minutes, seconds, *_ = *map(int, written.split(":")), 0
    total = 3600.0 * hours + 60 * minutes + seconds
    if total > DAY or max(minutes, seconds) > 59:
        raise ValueError(f"{written} is no time of day; write one from 00:00 to 24:00")
    return total


@functools.lru_cache(maxsize=256)
def days_of(text: str) -> frozenset[int]:
    """Return the days that a text such as "Mon-Wed, Sat" names, with Monday as 0."""
    days: set[int] = set()
    for part in re.sub(r"\s*[-\u2013]\s*", "-", text).replace(",", " ").split() or [""]:
        first, _, last = part.partition("-")
        start = _day(first)
        days.update((start + later) % 7 for later in range((_day(last or first) - start) % 7 + 1))
    return frozenset(days)


def _day(name: str) -> int:
    for number, day in enumerate(DAYS):
        if len(name) >= 2 and day.startswith(name.lower()):
            return number
    raise ValueError(f'{name!r:.30} is no day of the week; write days as "Mon-Fri" or "Sat, Sun"')
