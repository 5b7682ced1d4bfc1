"""Numbers and coordinates as people and spreadsheets spell them. A cell that cannot be read raises ValueError."""

import math
import re
from collections.abc import Sequence

_MISSING = frozenset(["", "nan", "nat", "\\n", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"])
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \t\xa0\u202f\u2009'\u2019\xb0\u200b\ufeff"))
_TIDY |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # Full-width signs and digits.
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # As accounts write it.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}
_FRACTION = re.compile(r"[-+]?[\d.,]*([.,])\d+([eE][-+]?\d+)?")
_SIDE = re.compile(r"([NSEW]?)\s*([^A-Z]*?)\s*([NSEW]?)")
_SEXAGESIMAL = re.compile(
    r"([-+\u2212]?)(\d{1,3})\s*[\xb0\xba\ufffd: ]\s*(\d\d?(?:[.,]\d+)?)(?:\s*['\u2019\u2032: ]\s*(\d\d?(?:[.,]\d+)?))?"
    r"""\s*['"\u2019\u201d\u2032\u2033]*"""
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


def is_blank(cell: str) -> bool:
    """Say whether a cell is empty, or holds one of the ways to write that a value is missing."""
    return cell.strip().lower() in _MISSING


def parse_number(cell: str, mark: str = ".") -> float:
    """Return the number in a cell whose decimal mark is `mark`, or NaN for a blank."""
    if is_blank(cell):
        return math.nan
    text = cell.translate(_TIDY)
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    grouping = "," if mark == "." else "."
    if _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def parse_degrees(cell: str, mark: str = ".") -> float:
    """Return a latitude or a longitude: a number, or degrees, minutes and seconds, with or without N, S, E or W."""
    side = _SIDE.fullmatch(cell.strip().upper()) if len(cell) < 50 else None
    if not side or not side[2] or (side[1] and side[3]):
        return parse_number(cell, mark)
    if parts := _SEXAGESIMAL.fullmatch(side[2]):
        degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts.groups("0")[1:])
        if max(minutes, seconds) > 60:
            raise ValueError("has more than 60 minutes or seconds")
        value = (degrees + minutes / 60 + seconds / 3600) * (1 if parts[1] in ("", "+") else -1)
    else:
        # No degrees reach a thousand, so a single mark is the decimal one.
        value = parse_number(side[2], "," if "," in side[2] and "." not in side[2] else mark)
    return -abs(value) if side[1] + side[3] in ("S", "W") else value
