"""Errors that a user can mend. The message of each is one line that names the cause."""

import difflib
from collections.abc import Iterable


class CscfgError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(CscfgError):
    """A file or a message cannot be used."""


class SettingError(CscfgError):
    """A setting is unknown, or its value is not allowed."""


class MissingDependencyError(CscfgError):
    """A feature needs a package that is not installed."""


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" for the known name most like `name`, or "" when none is close."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
