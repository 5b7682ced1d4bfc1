"""Counts what had to be skipped or dropped, with a warning that does not flood the log."""

import logging
from collections import Counter
from typing import Protocol

_log = logging.getLogger(__name__)


class Warn(Protocol):
    """Counts a kind of trouble, and shows a sentence about it now and then."""

    def __call__(self, kind: str, text: str, *, count: int = 1) -> None: ...


def warn_and_count(counts: Counter[str], kind: str, text: str, *, count: int = 1) -> None:
    """Add to the count of a kind of trouble, and warn the first time and at each tenfold."""
    before = counts[kind]
    counts[kind] += count
    if not before:
        _log.warning("%s", text)
    elif len(str(counts[kind])) > len(str(before)):
        _log.warning("%s (%d so far)", text, counts[kind])
