"""Numbers and times as people and spreadsheets spell them. A cell that cannot be read raises ValueError."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

_MISSING = frozenset(["", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"])
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \t\xa0\u202f\u2009'\u2019\xb0\u200b\ufeff"))
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}
_FRACTION = re.compile(r"[-+]?[\d.,]*([.,])\d+([eE][-+]?\d+)?")
_TIME = re.compile(
    r"(?:(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4}),?[T\s]\s*)?"
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(?:Z|UTC|GMT)?\s*(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str) -> list[str]:
    """Return "." or "," for each column. One whose cells prove neither, as 1,234 does not, follows the others."""
    proved = [_proved_mark(cells) for cells in columns]
    by_custom = delimiter in ";\t" and "." not in proved and any("," in cell for cells in columns for cell in cells)
    return [mark or ("," if "," in proved or by_custom else ".") for mark in proved]


def _proved_mark(cells: Sequence[str]) -> str:
    fractions = filter(None, (_FRACTION.fullmatch(cell.translate(_TIDY)) for cell in cells if len(cell) < 50))
    marks = [found[1] for found in fractions if not _GROUPED[found[1]].fullmatch(found[0])]
    return max(".,", key=marks.count) if marks else ""


def parse_number(cell: str, mark: str = ".") -> float:
    """Return the number in a cell whose decimal mark is `mark`, or NaN for a blank."""
    if cell.strip().lower() in _MISSING:
        return math.nan
    text = cell.translate(_TIDY)
    grouping = "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def parse_time(cell: str, mark: str = ".") -> float:
    """Return seconds, given as such, as a time of day, or as a date and a time, which is UTC unless it says."""
    found = _TIME.fullmatch(cell.strip())
    if not found:
        try:
            return parse_number(cell, mark)
        except ValueError:
            raise ValueError("is not seconds, or a time such as 2024-05-31T14:30:00.250Z") from None
    first, separator, second, third, hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups()
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    zone = (int(zone_hours) * 60 + int(zone_minutes or 0)) * int(sign + "1") if sign else 0
    whole = (hour * 60 + int(minutes) - zone) * 60 + (_midnight(first, second, third, separator) if first else 0)
    return whole + float((seconds or "0").replace(",", "."))


def _midnight(first: str, second: str, third: str, separator: str) -> float:
    a, b, c = int(first), int(second), int(third)
    if len(first) == 4:
        year, month, day = a, b, c
    elif len(third) == 4 and (separator == "." or a > 12 or a == b):
        year, month, day = c, b, a
    elif len(third) == 4 and b > 12:
        year, month, day = c, a, b
    else:
        raise ValueError("could be more than one date; write it as year-month-day")
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        raise ValueError("is not a date") from None
