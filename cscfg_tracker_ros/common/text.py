"""Text files as people save them: with any byte-order mark, in UTF-16, with any line ending, or compressed."""

import bz2
import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from cscfg_tracker_ros.errors import InputError

MEBIBYTE = 1 << 20
UNDECODED = "\ufffd"
"""What a lenient read gives for a byte that is not valid in the file's encoding."""

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]")
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def open_text(path: Path | str, encoding: str = "", *, lenient: bool = False) -> Iterator[TextIO]:
    """Open a file as a stream whose lines end in "\\n". Whatever goes wrong in reading it is an InputError.

    `encoding` applies when the file does not show its own, and is UTF-8 by default. `lenient` suits files whose
    words do not matter, such as tables of numbers: a byte that cannot be decoded becomes UNDECODED.
    """
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(Path(path).expanduser().open("rb"))
            if stream.peek(3).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(stream))
            elif stream.peek(10)[:3] == b"BZh" and stream.peek(10)[4:10] == b"1AY&SY":
                stream = stack.enter_context(bz2.open(stream))
            found = _encoding_of(stream.peek(512)[:512], path) or encoding or "utf-8"
            yield stack.enter_context(io.TextIOWrapper(stream, found, "replace" if lenient else "strict"))
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding or 'UTF-8 or UTF-16'} text; save it as UTF-8") from error
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def read_text(path: Path | str, encoding: str = "", *, limit: int = 64 * MEBIBYTE, lenient: bool = False) -> str:
    """Return the text of a file, which is refused if it has more than `limit` characters."""
    with open_text(path, encoding, lenient=lenient) as stream:
        text = stream.read(limit + 1)
    if len(text) > limit:
        size = f"{limit:,} characters" if limit % MEBIBYTE else f"{limit // MEBIBYTE} MiB"
        raise InputError(f"{path} is larger than the limit of {size}")
    return text.lstrip("\ufeff").rstrip("\x1a")


def tidy_text(name: str) -> str:
    """Return a name so that it equals any other that looks the same."""
    return " ".join(unicodedata.normalize("NFC", _UNSEEN.sub("", name)).split())


def as_cell(text: str) -> str:
    """Return text as a CSV cell that a spreadsheet shows as it is, and never runs as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@", "'")) or text.startswith(("\t", "\r")):
        text = "'" + text
    return quoted_cell(text)


def quoted_cell(text: str) -> str:
    """Return a CSV cell in quotes if it needs them, whichever delimiter a spreadsheet expects."""
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def _encoding_of(start: bytes, path: Path | str) -> str:
    """Return the encoding that a file's first bytes show, or "" when they show none."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; export it as CSV, or unpack it")
    if 0 not in start:
        return _declared_in_xml(start, path)
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\n" in start.partition(b"\0")[0]:
        return ""  # Text that a power loss left padded with zeros.
    raise InputError(f"{path} is not a text file")


def _declared_in_xml(start: bytes, path: Path | str) -> str:
    found = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", start)
    encoding = found[1].decode() if found else "ascii"
    try:
        # A file that could be read this far is not UTF-16, whatever it says.
        return encoding if found and "<".encode(encoding) == b"<" else ""
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path} declares the unknown encoding {encoding}") from error
