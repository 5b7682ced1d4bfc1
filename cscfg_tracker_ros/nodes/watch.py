"""Counts and logs a node's troubles, and keeps an error in one callback from ending the node."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.impl.rcutils_logger import RcutilsLogger

from cscfg_tracker_ros.common.journal import note_warning
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.nodes.health import Health


class Watch:
    """One node and all its topics share one of these."""

    def __init__(self, logger: RcutilsLogger) -> None:
        self.counts: Counter[str] = Counter()
        self.health = Health()
        self._logger = logger

    def warn(self, kind: str, text: str, *, count: int = 1, serious: bool = False, kept: bool = True) -> None:
        """Log a trouble, throttled, and show it on /diagnostics. One that is a state, not an event, has `count` 0.

        It is `kept` with the results, unless it says nothing about them.
        """
        if count:
            self.counts[kind] += count
        if self.health.add_trouble(kind, text, serious=serious):
            if kept:
                note_warning(text)
            if serious:
                self._logger.error(text)
            else:
                self._logger.warning(text)

    @contextmanager
    def surviving(self, source: str, recover: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Count and log whatever goes wrong inside. After an error that nobody foresaw, call `recover`."""
        try:
            yield
        except CscfgError as error:
            self.warn(f"bad messages on {source}", f"skipped a message on {source}: {error}")
        except Exception:
            self.warn("internal errors", f"internal error on {source}: {traceback.format_exc()}", serious=True)
            recover()
