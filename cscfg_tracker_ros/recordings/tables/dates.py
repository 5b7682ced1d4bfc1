"""One time as it is written. What only the whole column can tell, such as its unit, is left to `clock`."""

import enum
import functools
import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

from cscfg_tracker_ros.recordings.tables.cells import is_blank, parse_number

DATE_ORDERS = ("dmy", "mdy", "ymd")
SECONDS, FORM, DATES = 0, 1, slice(2, 5)
"""The columns of an array of `WrittenTime`."""

SPREADSHEET_1970 = 25_569
"""The number by which a spreadsheet knows 1 January 1970."""

_NO_DATE = (math.nan,) * 3
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = rf"\s*(?P<zone>{'|'.join(_ZONES)})?\s*(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<part>\d\d)?)?(?:\[[\w/]+\])?"
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d)(?:,?\s+(?:at\s+)?|[T_,:-]))??"
    r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d?)(?:[.,:](?P<fraction>\d+))?)?\s*(?:(?P<half>[AP])\.?M\.?)?"
    rf"{_ZONE}(?P<year>\s+\d{{4}})?",
    re.IGNORECASE,
)
_AS_IN_A_NAME = re.compile(
    r"(?P<date>(?:19|20)\d\d[-_./]?[01]\d[-_./]?[0-3]\d)[T_ -]?(?P<h>[0-2]\d)[-_.]?(?P<m>[0-5]\d)"
    rf"(?:[-_.]?(?P<s>[0-5]\d)(?:(?:[.,_]|(?=(?:\d{{3}})+(?!\d)))(?P<fraction>\d+))?)?{_ZONE}",
    re.IGNORECASE,
)
_SHORT_COMPACT = re.compile(
    r"(?!20[0-3]\d(0[1-9]|1[0-2]))[12]\d(0[1-9]|1[0-2])[0-3]\d[T_ -]?[0-2]\d[0-5]\d[0-5]\d([.,]\d+)?Z?"
)
_ZONE_IN_WORDS = re.compile(r"(?<=[-+]\d{4}) \(.*\)")  # JavaScript ends in GMT+0200 (Central European Summer Time).
_DOTTED_CLOCK = re.compile(r"(?<![^\sT])(\d\d?)\.(\d\d)\.(?=\d\d([.,]\d+)?$)")
_MINUTES = re.compile(r"(\d\d?):(\d\d[.,]\d+)")
_DAYS_AND_CLOCK = re.compile(r"(\d+) days?,? (\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_DECIMAL = re.compile(r"(0|[1-9]\d{0,10})(\.\d+)?")
_DIGITS = re.compile(r"\d{12,}([.,]\d*)?")
_PADDED = re.compile(r"0\d{5}([.,]\d+)?")


class Form(enum.IntEnum):
    """How a time was written."""

    NUMBER = 0
    PADDED = 1  # Six digits with a leading zero, as 080000.
    MINUTES = 2  # 59:15.2, which is all that a spreadsheet keeps of a time with a fraction.
    CLOCK = 3
    TWELVE_HOURS = 4


class WrittenTime(NamedTuple):
    """A number, or the seconds since midnight; and that midnight in each of DATE_ORDERS, or NaN where it is no date."""

    seconds: float
    form: Form = Form.NUMBER
    dmy: float = math.nan
    mdy: float = math.nan
    ymd: float = math.nan


def parse_time(cell: str, mark: str = ".", date: str = "", *, is_count: bool = False) -> WrittenTime:
    """Read a number, a time of day, or a date and a time, which is UTC unless it says. Raise ValueError otherwise.

    `date` is the cell of a column of dates, for a time that has none. `is_count` says that digits which could be a
    date and a time, such as 100201120000, are a number all the same.
    """
    text = cell.strip()
    if text.endswith(")"):
        text = _ZONE_IN_WORDS.sub("", text[:200])
    if len(text) > 80:
        raise ValueError("is too long for a time")
    if is_count and _DIGITS.fullmatch(text):
        return WrittenTime(parse_number(text, mark))
    if _DECIMAL.fullmatch(text) and mark == ".":
        return WrittenTime(float(text), Form.NUMBER, *parse_date(date))
    text = _DOTTED_CLOCK.sub(r"\1:\2:", text)
    if found := _MINUTES.fullmatch(text):
        return WrittenTime(int(found[1]) * 60 + float(found[2].replace(",", ".")), Form.MINUTES)
    if found := _DAYS_AND_CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(float, found.groups())
        return WrittenTime(((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    compact = _AS_IN_A_NAME.fullmatch("20" + text if _SHORT_COMPACT.fullmatch(text) else text)
    if found := compact or (_CLOCK.fullmatch(text) if ":" in text else None):
        return _on_the_clock(found.groupdict(""), date)
    try:
        number = parse_number(text, mark)
    except ValueError:
        raise ValueError("is not seconds, or a time such as 2024-05-31T14:30:00.250Z") from None
    return WrittenTime(number, Form.PADDED if _PADDED.fullmatch(text) else Form.NUMBER, *parse_date(date))


def _on_the_clock(parts: dict[str, str], date: str) -> WrittenTime:
    half = parts.get("half", "").upper()
    hour = int(parts["h"]) % 12 + 12 * (half == "P") if half else int(parts["h"])
    ahead = 60 * _ZONES.get(parts["zone"].lower(), 0)
    if parts["sign"]:
        ahead += (int(parts["ahead"]) * 60 + int(parts["part"] or 0)) * int(parts["sign"] + "1")
    seconds = (hour * 60 + int(parts["m"]) - ahead) * 60 + float(f"{parts['s'] or 0}.{parts['fraction']}")
    midnights = parse_date(parts["date"] + parts.get("year", "") or date)
    return WrittenTime(seconds, Form.TWELVE_HOURS if half else Form.CLOCK, *midnights)


@functools.lru_cache(maxsize=64)
def parse_date(cell: str) -> tuple[float, float, float]:
    """Return the Unix time of a date's midnight in each of DATE_ORDERS. A date that is clear is the same in all."""
    if is_blank(cell):
        return _NO_DATE
    text = re.sub(r"[T\s]\s*\d\d?:\d\d.*", "", cell[:80].strip())
    fields = re.findall(r"\d+", text)
    month = [_MONTHS.index(word) + 1 for word in re.findall(r"(?<![a-z])[a-z]{3}", text.lower()) if word in _MONTHS]
    if month and len(fields) == 2:
        day, year = sorted(fields, key=lambda field: len(field) == 4)
        fields = [f"{_year(year):04}", str(month[0]), day]
    elif len(fields) == 1 and len(text) == 8:
        is_year_first = text[:2] in ("19", "20") and text[4:6] <= "12"
        fields = [text[:4], text[4:6], text[6:]] if is_year_first else [text[:2], text[2:4], text[4:]]
    elif text.isdecimal() and len(text) == 5 and "413" < text < "5":
        return ((int(text) - SPREADSHEET_1970) * 86_400.0,) * 3
    elif len(fields) == 1 and len(text) in (5, 6):
        fields = re.findall(r"..", text.zfill(6))
    if len(fields) != 3:
        raise ValueError("is not a date")
    a, b, c = fields
    dmy, mdy, ymd = _midnight(c, b, a), _midnight(c, a, b), _midnight(a, b, c)
    if math.isnan(dmy) and math.isnan(mdy) and math.isnan(ymd):
        raise ValueError("is not a date")
    if len(a) == 4:
        return ymd, ymd, ymd
    return dmy, math.nan if "." in text and not math.isnan(dmy) else mdy, ymd


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else 1970 + (int(digits) - 70) % 100


def _midnight(year: str, month: str, day: str) -> float:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return math.nan
    try:
        return datetime(_year(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan
