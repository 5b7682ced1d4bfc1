"""Answers a page's questions from the result folder that the recorder is still writing."""

import logging
import threading
import time
from pathlib import Path
from typing import Any

from cscfg_tracker_ros.analysis.flight import Flight, read_flight
from cscfg_tracker_ros.analysis.questions import ask
from cscfg_tracker_ros.console.commands import Command
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results import reader

FRESH = 2.0
"""Seconds for which a reading of the folder is used again. The recorder adds to it about as often."""


class FlightSoFar:
    """`folder` is where the recorder says that it writes. Any thread may ask, and one is answered at a time."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self._lock = threading.Lock()
        self._read: tuple[float, Flight] | None = None
        # That the folder is unfinished is no news in flight.
        logging.getLogger(reader.__name__).addFilter(lambda record: "unfinished" not in str(record.msg))

    def ask(self, command: Command) -> Any:
        with self._lock:
            if self.folder is None or not self.folder.is_dir():
                raise InputError("questions need the recorder, on this machine; give the launch out:=DIR")
            if self._read is None or time.monotonic() - self._read[0] > FRESH:
                flight = read_flight(self.folder)
                self._read = time.monotonic(), flight
            return ask([self._read[1]], {name: value for name, value in command.items() if name not in ("do", "ref")})
