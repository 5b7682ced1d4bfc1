"""Finds the known columns in a header, whatever their case, their punctuation and the unit that they state."""

import functools
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cscfg_tracker_ros.recordings.tables.cells import parse_number

MAX_COLUMNS = 1000

LENGTHS = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
LENGTHS |= {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048, "nm": 1852.0, "nmi": 1852.0}
SPEEDS = dict.fromkeys(("ms", "mps", "ms1", "msec"), 1.0) | dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6)
SPEEDS |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600) | {"mph": 0.44704, "cms": 0.01, "fts": 0.3048}
DEGREES = dict.fromkeys(("deg", "degree", "degrees"), 1.0) | dict.fromkeys(("rad", "radians"), 57.29577951308232)
DEGREES |= {"mrad": DEGREES["rad"] / 1000}

_OTHER_PLACES = "home origin ref base start end dest destination waypoint wp"
_OTHER_TIMES = "server received upload uploaded created inserted"
_OTHER_QUANTITIES = "err error std sd sigma accuracy acc accel acceleration zone offset delta"
_OF_SOMETHING_ELSE = frozenset(f"{_OTHER_PLACES} {_OTHER_TIMES} {_OTHER_QUANTITIES}".split())
"""A header with one of these words is guessed only where no other would do."""


class KnownColumn(NamedTuple):
    """A column that a reader knows.

    `names` are the others that it goes by, likeliest first, in lower case and without punctuation. `units` are those
    that may follow a name, each with its size in our own. Where no header has one of the names, one that has any of
    the `words` in it will do. A column that has no `parse` holds text.
    """

    names: Sequence[str] = ()
    units: Mapping[str, float] = {}
    words: Sequence[str] = ()
    parse: Callable[[str, str], float] | None = parse_number


KnownColumns = Mapping[str, KnownColumn]


class FoundColumn(NamedTuple):
    """Where a column is, the unit that its header states, and whether it was found only by a word."""

    place: int
    unit: str = ""
    is_guess: bool = False


def key_of(name: str) -> str:
    """Return a name without case or punctuation."""
    return "".join(words_of(name))


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Return the words of a name, which punctuation or a capital letter sets apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+", spaced.lower().replace("\u00b5", "u").replace("\u03bc", "u")))


class HeaderReader:
    """Finds known columns in a line that may be a header."""

    def __init__(self, columns: KnownColumns) -> None:
        self._columns = columns
        self._keys: dict[str, list[tuple[int, str, str]]] = {}
        for name, column in columns.items():
            for rank, (stem, unit) in enumerate(itertools.product((key_of(name), *column.names), ("", *column.units))):
                self._keys.setdefault(stem + unit, []).append((rank, name, unit))

    def find(self, header: Sequence[str], given: Mapping[str, str]) -> dict[str, FoundColumn]:
        """Return the columns that a header has. `given` holds the user's own choices, as headers or numbers from 1."""
        cells = {i: cell for i, cell in enumerate(header[:MAX_COLUMNS]) if not cell.strip().lstrip("-")[:1].isdigit()}
        places = {key_of(cell): place for place, cell in reversed(cells.items())}
        found: dict[str, FoundColumn] = {}
        for name, choice in given.items():
            place = int(choice[:9]) - 1 if choice.isdecimal() else places.get(key_of(choice), -1)
            if 0 <= place < min(len(header), MAX_COLUMNS):
                found[name] = FoundColumn(place, _unit_in(header[place], self._columns[name]))
        taken = {match.place for match in found.values()}
        named = ((*entry, place) for key, place in places.items() for entry in self._keys.get(key, ()))
        for _, name, unit, place in sorted(named):
            if name not in given and place not in taken:
                found.setdefault(name, FoundColumn(place, unit))
        taken = {match.place for match in found.values()}
        for name, column in self._columns.items():
            if column.words and name not in found and name not in given:
                others = [i for i in cells if i not in taken and not set(column.words).isdisjoint(words_of(cells[i]))]
                if others:
                    place = min(others, key=lambda i: _doubt(words_of(cells[i])))
                    found[name] = FoundColumn(place, _unit_in(cells[place], column), is_guess=True)
                    taken.add(place)
        return found


def _doubt(words: Sequence[str]) -> tuple[bool, int]:
    return not _OF_SOMETHING_ELSE.isdisjoint(words), len(words)


def _unit_in(cell: str, column: KnownColumn) -> str:
    words = words_of(cell)
    return next((unit for unit in ("".join(words[-2:]), *words[-1:]) if unit in column.units), "")
