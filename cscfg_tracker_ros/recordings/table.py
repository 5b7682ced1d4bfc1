"""CSV as people save it: any delimiter and decimal mark, a title above the header, columns in any order and case."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from cscfg_tracker_ros.common.text import MEBIBYTE, UNDECODED, open_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.cells import decimal_marks, parse_number, parse_time
from cscfg_tracker_ros.recordings.recording import count_skipped

Columns = Mapping[str, Sequence[str]]
"""For each column, the other names that it goes by, the likeliest first."""

TIME_NAMES = ("datetime", "timestamp", "stamp", "utc", "t")
MAX_LINE = 4 * MEBIBYTE
MAX_TITLE_LINES = 100
LATEST_SECONDS = 1e11
"""No recording is from the year 5000, so a larger stamp is in milliseconds, microseconds or nanoseconds."""
_SAMPLE_LINES = 300
_UNIT = re.compile(r"[(\[]\s*(s|sec|m|m/s|deg|degrees|\W|utc)\s*[)\]]")


@contextmanager
def open_table(path: Path, columns: Columns, counts: Counter[str], encoding: str = "") -> Iterator["Table"]:
    """Open a table that has some of these columns."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    with open_text(path, encoding, lenient=True) as stream:
        yield Table(path, stream, columns, counts)


class Table:
    """A stream of rows. Its header is the line near the top that names the most known columns."""

    def __init__(self, path: Path, stream: TextIO, columns: Columns, counts: Counter[str]) -> None:
        self.path, self._counts = path, counts
        lines = self._lines(stream)
        top = list(itertools.islice(lines, _SAMPLE_LINES))
        if not any(line.strip() for line in top):
            raise InputError(f"{path} is empty")
        splits = itertools.product(range(min(len(top), MAX_TITLE_LINES)), ",;\t| ")
        row, delimiter = max(splits, key=lambda at: len(_locate(_split(top[at[0]], at[1]), columns)))
        self._header = _split(top[row], delimiter)
        self._index = _locate(self._header, columns)
        self._above = row + 1
        sample = [_split(line, delimiter) for line in top[row + 1 :]]
        by_column = [[cells[index] for cells in sample if index < len(cells)] for index in self._index.values()]
        self._marks = dict(zip(self._index, decimal_marks(by_column, delimiter), strict=True))
        self._reader = csv.reader(itertools.chain(top[row + 1 :], lines), delimiter=delimiter, skipinitialspace=True)

    def __contains__(self, column: str) -> bool:
        return column in self._index

    @property
    def where(self) -> str:
        """The file and the line last read, for a message."""
        return f"{self.path}, line {self._above + self._reader.line_num}"

    def require(self, columns: Sequence[str]) -> None:
        """Raise InputError unless the table has these columns, and each of its known columns once."""
        if missing := [name for name in columns if name not in self]:
            found = ", ".join(self._header)
            raise InputError(f"{self.path} has no column {', '.join(missing)}; its header is: {found!r:.200}")
        keys = [_keys(cell)[0] for cell in self._header]
        if twice := [name for name, index in self._index.items() if keys.count(keys[index]) > 1]:
            raise InputError(f"{self.path} has the column {twice[0]} twice")

    def text(self, cells: Sequence[str], column: str) -> str:
        """Return a row's cell as text, or "" when the table has no such column."""
        text = cells[self._index[column]].strip() if column in self else ""
        if UNDECODED in text:
            raise InputError(f"{self.where}: {column} is not UTF-8; save the file as that, or set input.encoding")
        return text

    def rows(self, columns: Sequence[str]) -> Iterator[tuple[list[float], list[str]]]:
        """Yield each row's numbers in these columns, with NaN for a blank, and all its cells. Time comes first."""
        places = [self._index[name] for name in columns]
        plain = all(self._marks[name] == "." for name in columns)
        for cells in self._cells():
            try:
                numbers = [float(cells[place]) for place in places] if plain else None
            except ValueError:
                numbers = None
            numbers = numbers or self._parse(cells, columns)
            if numbers is not None:
                while LATEST_SECONDS < numbers[0] < math.inf:
                    numbers[0] /= 1000
                yield numbers, cells

    def _parse(self, cells: list[str], columns: Sequence[str]) -> list[float] | None:
        numbers = []
        for name in columns:
            cell = cells[self._index[name]]
            try:
                numbers.append((parse_time if name == "time" else parse_number)(cell, self._marks[name]))
            except ValueError as error:
                is_lone = sum(bool(cell.strip()) for cell in cells) == 1
                if name == "time" and (is_lone or not any(map(str.isdigit, cell))):
                    count_skipped(self._counts, "lines_of_text", self.where)
                    return None
                raise InputError(f"{self.where}: {name} {cell!r:.60} {error}") from error
        return numbers

    def _cells(self) -> Iterator[list[str]]:
        """Yield the rows that hold something, each as wide as the header."""
        width = len(self._header)
        try:
            for cells in self._reader:
                if not any(map(str.strip, cells)) or (cells[0].startswith("#") and not cells[0].startswith("#N/A")):
                    continue
                if len(cells) > width and any(map(str.strip, cells[width:])):
                    raise InputError(f"{self.where} has {len(cells)} cells, but the header has {width}")
                yield cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise InputError(f"{self.where} is not CSV: {error}") from error

    def _lines(self, stream: TextIO) -> Iterator[str]:
        while line := stream.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{self.path} has a line longer than the limit of {MAX_LINE // MEBIBYTE} MiB")
            yield line.strip("\ufeff\x1a\0")


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])


def _keys(name: str) -> tuple[str, str]:
    """Return a column's name without case or punctuation: as it is, and without a unit that we use anyway."""
    name = name[:200].lower()
    return re.sub(r"[\W_]", "", name), re.sub(r"[\W_]", "", _UNIT.sub("", name))


def _locate(header: Sequence[str], columns: Columns) -> dict[str, int]:
    places: dict[str, int] = {}
    for index, cell in enumerate(header[:1000]):
        if not cell.lstrip("-")[:1].isdigit():
            for key in _keys(cell):
                places.setdefault(key, index)
    index_of = {}
    for name, others in columns.items():
        found = [places[key] for key in (name.replace("_", "").lower(), *others) if key in places]
        if found:
            index_of[name] = found[0]
    return index_of
