"""What a run must keep beside its tracks: warnings, spells, the operator's commands, and facts such as the zones.

Any code notes these without knowing who listens. They go to the innermost `Journal` that is open in the thread: that
of a result writer, or that of a node, which passes them on to the recorder. With none open, they go nowhere.
"""

import logging
import re
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

Entry = dict[str, Any]
"""An object that JSON can hold, whose `entry` is warning, spell, command or fact."""

MAX_WARNINGS = 500
"""Different warnings that are kept. The rest are only counted."""
MAX_ALIKE = 5
"""Warnings that are kept of those that differ only in their numbers."""
LONGEST_WARNING = 2000

_NUMBER = re.compile(r"[-+]?\d[\d.,e+-]*")
_ABOUT_THE_BUILD = "cscfg_tracker_ros.common.compiled"


def note_warning(text: str) -> None:
    """Keep a warning that is not given through `logging`."""
    note({"entry": "warning", "text": text})


def note_spell(kind: str, start: float, end: float, text: str) -> None:
    """Keep a stretch of the scans' time in which results are in doubt. It replaces one of the same kind and start."""
    note({"entry": "spell", "kind": kind, "start": start, "end": end, "text": text})


def note_command(time: float, command: str, text: str, **fields: object) -> None:
    """Keep what an operator did: the command's name, a sentence for people, and whatever it was given."""
    note({**fields, "entry": "command", "time": time, "command": command, "text": text})


def note_fact(name: str, values: Mapping[str, object]) -> None:
    """Add to the object of that name in summary.json. A key that is noted again takes its new value."""
    note({"entry": "fact", "name": name, "values": dict(values)})


def note(entry: Entry) -> None:
    if _open.journals:
        _open.journals[-1].add(entry)


class Journal:
    """Gathers what is noted in its `with` block, after the `earlier` entries.

    These are by default those of the journal around it, so that a result has the warnings about its map too.
    """

    def __init__(self, earlier: Iterable[Entry] | None = None) -> None:
        self.spells: dict[tuple[str, float], Entry] = {}
        self.commands: list[Entry] = []
        self.facts: dict[str, dict[str, object]] = {}
        self._warnings: dict[str, None] = {}
        self._alike: Counter[str] = Counter()
        self._left_out = 0
        self._listener: Callable[[Entry], None] | None = None
        if earlier is None:
            earlier = _open.journals[-1].entries() if _open.journals else ()
        for entry in earlier:
            self.add(entry)

    def __enter__(self) -> "Journal":
        logging.getLogger("cscfg_tracker_ros").addHandler(_HANDLER)
        _open.journals.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.journals.remove(self)

    @property
    def warnings(self) -> list[str]:
        return [*self._warnings, *[f"{self._left_out:,} more warnings are not kept"] * bool(self._left_out)]

    def add(self, entry: Entry) -> None:
        """Keep an entry. One of the wrong form raises KeyError, TypeError or ValueError, and changes nothing."""
        fields = {name: value for name, value in entry.items() if name != "entry"}
        match entry["entry"]:
            case "warning":
                if not self._add_warning(str(entry["text"])[:LONGEST_WARNING]):
                    return
            case "spell":
                kind, start, end = str(entry["kind"]), float(entry["start"]), float(entry["end"])
                self.spells[kind, start] = {"kind": kind, "start": start, "end": end, "text": str(entry["text"])}
            case "command":
                self.commands.append(fields | {"time": float(entry["time"])})
            case "fact":
                values = dict(entry["values"])
                self.facts.setdefault(str(entry["name"]), {}).update(values)
        if self._listener:
            self._listener(entry)

    def entries(self) -> list[Entry]:
        """Return entries that would fill another journal as this one is."""
        return [
            *({"entry": "warning", "text": text} for text in self.warnings),
            *({"entry": "spell", **spell} for spell in self.spells.values()),
            *({"entry": "command", **command} for command in self.commands),
            *({"entry": "fact", "name": name, "values": values} for name, values in self.facts.items()),
        ]

    def pass_on(self, listener: Callable[[Entry], None] | None) -> None:
        """Give a listener all that is kept, and from now on each entry as it comes. None ends that."""
        self._listener = listener
        if listener:
            for entry in self.entries():
                listener(entry)

    def _add_warning(self, text: str) -> bool:
        if text in self._warnings:
            return False
        pattern = _NUMBER.sub("#", text)
        if self._alike[pattern] >= MAX_ALIKE or len(self._warnings) >= MAX_WARNINGS:
            self._left_out += 1
            return False
        self._alike[pattern] += 1
        self._warnings[text] = None
        return True


class _Open(threading.local):
    def __init__(self) -> None:
        self.journals: list[Journal] = []


class _JournalHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name != _ABOUT_THE_BUILD:  # The results are the same, compiled or not.
            note_warning(record.getMessage())
        # Python shows a warning by itself only if it meets no handler at all, and this one must not count.
        logger: logging.Logger | None = logging.getLogger(record.name)
        while logger and all(handler is self for handler in logger.handlers):
            logger = logger.parent if logger.propagate else None
        if logger is None and logging.lastResort:
            logging.lastResort.handle(record)


_open = _Open()
_HANDLER = _JournalHandler(logging.WARNING)
