"""Reads the rows of a CSV file: any delimiter and decimal mark, a title above the header, columns in any order."""

import csv
import functools
import io
import itertools
import math
import operator
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.common.text import MEBIBYTE, UNDECODED, open_text, tidy_text
from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.recordings.recording import count_skipped, state_guess
from cscfg_tracker_ros.recordings.tables.cells import decimal_marks
from cscfg_tracker_ros.recordings.tables.dates import SECONDS, WrittenTime
from cscfg_tracker_ros.recordings.tables.header import (
    MAX_COLUMNS,
    FoundColumn,
    HeaderReader,
    KnownColumn,
    KnownColumns,
    key_of,
)
from cscfg_tracker_ros.recordings.tables.time_columns import TIME_COLUMNS, TimeColumns
from cscfg_tracker_ros.settings.input import InputSettings

MAX_LINE = 4 * MEBIBYTE
MAX_TITLE_LINES = 100
_SAMPLE_LINES = 300
_CHUNK = MEBIBYTE // 4
_CHUNK_ROWS = 4000
_DELIMITERS = ",;\t| "
_ROW_NAME = re.compile(r'"\d+"')  # R numbers the rows in a first column that has no header.
_WHOLE = re.compile(r"^(\d+)\.0$")  # pandas writes the id 7 as 7.0 in a column that has a blank.
_STRAY = "\ufeff\x1a\0"


class TableRows(NamedTuple):
    """Some rows: the line of each, its `WrittenTime` (n, 5), and its values (n, k), with NaN for a blank."""

    lines: Ints
    stamps: Floats
    values: Floats


@contextmanager
def open_table(
    path: Path, columns: KnownColumns, counts: Counter[str], settings: InputSettings | None = None
) -> Iterator["Table"]:
    """Open a table that has a time and some of these columns."""
    settings, columns = settings or InputSettings(), {**columns, **TIME_COLUMNS}
    if unknown := [name for name in settings.columns if name not in columns]:
        raise SettingError(f"input.columns.{unknown[0]} is none of the columns {', '.join(columns)}")
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    with open_text(path, settings.encoding, lenient=True) as stream:
        yield Table(path, stream, columns, counts, settings.columns)


class Table:
    """A stream of rows. Its header is the line near the top that names the most known columns.

    `sample` has the first cells of each column. A column of text is read as numbers, which `texts` explains.
    """

    def __init__(
        self, path: Path, stream: TextIO, columns: KnownColumns, counts: Counter[str], given: Mapping[str, str]
    ) -> None:
        self.path, self._stream, self._columns, self._counts = path, stream, dict(columns), counts
        top = list(itertools.islice(iter(self._line, ""), _SAMPLE_LINES))
        if not any(line.strip(_STRAY).strip() for line in top):
            raise InputError(f"{path} is empty")
        reader = HeaderReader(columns)
        self._above, self._delimiter, self.header = _find_header(top, reader, given)
        self.found = reader.find(self.header, given)
        if lacking := [name for name in given if name not in self.found]:
            raise InputError(
                f"{path} has no column {given[lacking[0]]!r:.60}, which input.columns names; {self.listing}"
            )
        self._top = "".join(top[self._above :])
        rows = [_split(line, self._delimiter) for line in top[self._above :]]
        places = range(min(max(map(len, [self.header, *rows[:1]])), MAX_COLUMNS))
        self.sample = [[cells[place] for cells in rows if place < len(cells)] for place in places]
        self.time = TimeColumns(self.found, self.sample)
        self._marks: dict[str, str] = {}
        self._unended_line = 0
        self._codes: defaultdict[str, dict[str, int]] = defaultdict(lambda: {"": 0})

    def __contains__(self, column: str) -> bool:
        return bool(self.time.places) if column == "time" else column in self.found

    @property
    def listing(self) -> str:
        """The header, for a message."""
        return f"its header is: {', '.join(self.header)!r:.200}"

    def title(self, column: str) -> str:
        """Return what the header calls a column."""
        place = self.time.main if column == "time" else self.found[column].place
        return f"{self.header[place].strip()!r:.60}" if place < len(self.header) else f"number {place + 1}"

    def adopt(self, name: str, place: int, column: KnownColumn) -> None:
        """Know a column that a reader has told by its cells."""
        self.found[name], self._columns[name] = FoundColumn(place), column

    def texts(self, column: str) -> list[str]:
        """Return the texts that a column has held so far. Its values are places in this list, and 0 is the blank."""
        return list(self._codes[column])

    def require(self, columns: Sequence[str]) -> None:
        """Raise InputError unless the table has these columns, and each of its known columns once."""
        if missing := [name for name in columns if name not in self]:
            raise InputError(
                f"{self.path} has no column {', '.join(missing)}; {self.listing}. "
                f"If it has another name, set input.columns.{missing[0]} to that"
            )
        keys = [key_of(cell) for cell in self.header]
        for name, match in self.found.items():
            if name in columns and keys[match.place] and keys.count(keys[match.place]) > 1:
                raise InputError(f"{self.path} has the column {name} twice")

    def read(self, columns: Sequence[str]) -> Iterator[TableRows]:
        """Yield all rows, some thousands at a time, with the values of these columns in our own units."""
        guessed = ["time"] * self.time.is_guess + [name for name in columns if self.found[name].is_guess]
        if guessed:
            pairs = ", ".join(f"{self.title(name)} is read as {name}" for name in guessed)
            state_guess(self.path, f"the column {pairs}; see input.columns")
        numeric = [name for name in columns if self._columns[name].parse]
        samples = [self.sample[self.time.main], *(self.sample[self.found[name].place] for name in numeric)]
        self._marks = dict(zip(["time", *numeric], decimal_marks(samples, self._delimiter), strict=True))
        self._read_time = functools.lru_cache(maxsize=4)(functools.partial(self.time.read, mark=self._marks["time"]))
        scales = [self._columns[name].units.get(self.found[name].unit, 1.0) for name in columns]
        for rows in self._chunks(columns):
            with np.errstate(over="ignore"):
                yield rows._replace(values=rows.values * scales)

    def _chunks(self, columns: Sequence[str]) -> Iterator[TableRows]:
        above = self._above
        chunks = self._texts()
        for chunk in chunks:
            if '"' in chunk:  # A quoted cell may hold a line break, and so run on into the next chunk.
                lines = (line for text in itertools.chain([chunk], chunks) for line in _lines_of(text))
                yield from self._one_by_one(lines, above, columns)
            elif rows := self._at_once(chunk, above, columns):
                yield rows
            else:
                yield from self._one_by_one(_lines_of(chunk), above, columns)
            above += chunk.count("\n")

    def _texts(self) -> Iterator[str]:
        """Yield the text below the header, in whole lines."""
        text, lines = self._top, self._above
        while text:
            lines += text.count("\n")
            self._unended_line = 0 if text.endswith("\n") else lines + 1
            yield text
            text = self._stream.read(_CHUNK) + self._line()

    def _at_once(self, chunk: str, above: int, columns: Sequence[str]) -> TableRows | None:
        """Let NumPy parse lines that are all plain rows, which is several times as quick. Return None for any other."""
        delimiter, count = self._delimiter, chunk.count("\n") + (not chunk.endswith("\n"))
        is_regular = chunk.count(delimiter) == count * (len(self.header) - 1) > 0 and delimiter != " "
        if not is_regular or "," in self._marks.values() or any(mark in chunk for mark in "#" + _STRAY + UNDECODED):
            return None
        are_numbers = [self._columns[name].parse is not None for name in columns]
        if all(are_numbers) and 2 * delimiter in chunk:
            chunk = chunk.replace(2 * delimiter, "nan".join(2 * delimiter)).replace(
                2 * delimiter, "nan".join(2 * delimiter)
            )
        places = [*self.time.places, *(self.found[name].place for name in columns)]
        kinds = [object] * len(self.time.places) + [float if is_number else object for is_number in are_numbers]
        try:
            layout = np.dtype([("", kind) for kind in kinds])
            parsed = np.loadtxt(_lines_of(chunk), layout, delimiter=delimiter, usecols=places, comments=None, ndmin=1)
            fields = [parsed[name] for name in layout.names or ()]
            times, fields = fields[: len(self.time.places)], fields[len(self.time.places) :]
            changes = functools.reduce(operator.or_, (f[1:] != f[:-1] for f in times), np.zeros(len(parsed) - 1, bool))
            firsts = np.flatnonzero(np.concatenate([[True], changes]))
            stamps = np.array([self._read_time(tuple(field[row] for field in times)) for row in firsts.tolist()])
        except ValueError:
            return None
        if len(parsed) != count or (times and np.isnan(stamps[:, SECONDS]).any()):
            return None
        values = [
            field if is_number else [self._code(name, cell) for cell in field]
            for name, field, is_number in zip(columns, fields, are_numbers, strict=True)
        ]
        stamps = stamps.repeat(np.diff(firsts, append=count), axis=0)
        return TableRows(above + 1 + np.arange(count), stamps, np.array(values, dtype=float).T)

    def _one_by_one(self, lines: Iterable[str], above: int, columns: Sequence[str]) -> Iterator[TableRows]:
        reader = csv.reader((line.strip(_STRAY) for line in lines), delimiter=self._delimiter, skipinitialspace=True)
        parsed = filter(None, (self._row(cells, above + reader.line_num, columns) for cells in reader))
        width = 1 + len(WrittenTime._fields)
        try:
            while len(rows := np.array(list(itertools.islice(parsed, _CHUNK_ROWS)), dtype=float)):
                yield TableRows(rows[:, 0].astype(np.intp), rows[:, 1:width], rows[:, width:])
        except csv.Error as error:
            raise InputError(f"{self.path}, line {above + reader.line_num} is not CSV: {error}") from error

    def _row(self, cells: list[str], line: int, columns: Sequence[str]) -> list[float] | None:
        """Return the line's number, its time and its values; or None for a blank line, a comment or a line of text."""
        if not any(map(str.strip, cells)):
            return None
        width, where = len(self.header), f"{self.path}, line {line}"
        # A line that begins with # is a comment, unless it is a whole row whose first cell is a name such as #12.
        is_marked = cells[0].startswith("#") and not cells[0].startswith("#N/A")
        if len(cells) > width and any(map(str.strip, cells[width:])) and not is_marked:
            raise InputError(f"{where} has {len(cells)} cells, but the header has {width}")
        is_lone, is_short = sum(bool(cell.strip()) for cell in cells) == 1, len(cells) < width
        cells = cells + [""] * (len(self.sample) - len(cells)) + [""] * (width - len(self.sample))
        name, cell = "time", cells[self.time.main]
        try:
            row = [line, *self._read_time(tuple(cells[place] for place in self.time.places))]
            for name in columns:
                cell, parse = cells[self.found[name].place], self._columns[name].parse
                row.append(parse(cell, self._marks[name]) if parse else math.nan)
        except ValueError as error:
            is_text = is_lone or not any(map(str.isdigit, cell))
            if is_marked:
                return None
            if is_text and (name == "time" or "time" not in self):
                count_skipped(self._counts, "lines_of_text", where)
                return None
            if is_short and line == self._unended_line:
                count_skipped(self._counts, "cut_off_endings", where)
                return None
            raise InputError(f"{where}: {name} {cell!r:.60} {error}") from error
        if is_marked and (is_lone or math.isnan(row[1]) != ("time" not in self)):
            return None
        for place, name in enumerate(columns, len(row) - len(columns)):
            if not self._columns[name].parse:
                if UNDECODED in (cell := cells[self.found[name].place]):
                    raise InputError(f"{where}: {name} is not UTF-8; save the file as that, or set input.encoding")
                row[place] = self._code(name, cell)
        return row

    def _code(self, column: str, cell: str) -> int:
        codes = self._codes[column]
        return codes.get(cell) or codes.setdefault(_WHOLE.sub(r"\1", tidy_text(cell)), len(codes))

    def _line(self) -> str:
        line = self._stream.readline(MAX_LINE)
        if len(line) == MAX_LINE:
            raise InputError(f"{self.path} has a line longer than the limit of {MAX_LINE // MEBIBYTE} MiB")
        return line


def _lines_of(text: str) -> list[str]:
    """Unlike `splitlines`, this breaks at line feeds alone."""
    return io.StringIO(text, newline="\n").readlines()


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n").strip(_STRAY)], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(top: Sequence[str], reader: HeaderReader, given: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """Return the number of lines down to the header, the delimiter, and the header, which may be of blanks."""
    named = {name: choice for name, choice in given.items() if not choice.isdecimal()}

    last = [line for line in top[-20:] if line.strip()]
    widths = {
        mark: max(statistics.multimode(len(_split(line, mark)) for line in last), default=0) for mark in _DELIMITERS
    }

    def merit(split: tuple[int, str, list[str]]) -> tuple[float, int]:
        row, mark, cells = split
        found = reader.find(cells, named) if any(map(str.isalpha, top[row][:5000])) else {}
        worth = sum(0.4 if match.is_guess else 1 for match in found.values())
        # A title may name columns too, but it does not split as the rows do.
        is_as_wide = abs(len(cells) - widths[mark]) <= (mark != " ")
        return worth * (1 if is_as_wide else 0.5), 0 if worth else len(cells) * (mark != " ")

    lines = enumerate(top[:MAX_TITLE_LINES])
    splits = [(row, mark, _split(line, mark)) for row, line in lines for mark in _DELIMITERS if mark in line + ","]
    row, delimiter, header = best = max(splits, key=merit)
    has_numbers = any(cell.strip().lstrip("-")[:1].isdigit() for cell in header)
    if has_numbers and len(named) < len(given) and not merit(best)[0]:
        return row, delimiter, [""] * len(header)
    if len(header) + 1 == widths[delimiter] and header[0] and all(_ROW_NAME.match(line) for line in top[row + 1 :]):
        header = ["", *header]
    return row + 1, delimiter, header
