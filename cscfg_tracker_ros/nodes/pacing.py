"""Paces a source of scans that can wait: by the wall clock and, faster than real time, by the trackers' answers."""

import functools
import math
import time
from collections import deque
from collections.abc import Callable

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message, seconds
from cscfg_tracker_ros.nodes.node import CscfgNode

POLL = 0.1
LONGEST_WAIT = 5.0
_ANSWERS = {"tracks": msg.Tracks, "class_posteriors": msg.ClassPosteriors}


class Pacer:
    """Calls `send` whenever a scan is due, and `is_held` says nothing against it. `send` calls `sent` in turn.

    An answer may never come, as when a message is lost or a tracker restarts. So the wait is limited to a few times
    what answers have lately taken, and doubles with each scan that is unanswered: a loss costs little, and a tracker
    that slows down is never more than a few scans behind.
    """

    def __init__(self, node: CscfgNode, send: Callable[[], None], is_held: Callable[[], object]) -> None:
        self._node, self._send, self._is_held = node, send, is_held
        self._answers = [
            node.subscribe(kind, topic, functools.partial(self._on_answer, level), counts_losses=False)
            for level, (topic, kind) in enumerate(_ANSWERS.items())
        ]
        self._timer = node.every(POLL, self._advance)
        self.reset()

    def reset(self) -> None:
        self._unanswered: list[deque[tuple[float, float]]] = [deque(maxlen=16) for _ in self._answers]
        self._sent_at = self._due = self._usual_delay = 0.0
        self._waits, self._was_last, self._slack = False, False, 0

    def silent(self) -> list[str]:
        """Return a phrase for each tracker that has not been found."""
        return [f"nobody publishes {answer.topic}" for answer in self._answers if not answer.publishers]

    def sent(self, stamp: float, gap: float, speed: float, *, last: bool, sensors: int = 1) -> None:
        """Note a scan, after which `gap` seconds pass in the scans' time.

        With several `sensors`, the base tracker holds each scan until the others' next have come.
        """
        self._slack = 0 if last else sensors - 1
        self._sent_at, self._waits, self._was_last = time.monotonic(), speed > 1, last
        for scans in self._unanswered:
            scans.append((stamp, self._sent_at))
        # Counting from when the scan was due keeps the rate true; after a stall there is no catching up.
        interval = gap / speed
        self._due = interval + (self._due if self._sent_at < self._due + max(interval, POLL) else self._sent_at)

    def _on_answer(self, level: int, message: Message) -> None:
        stamp, scans = seconds(message.header.stamp), self._unanswered[level]
        while any(abs(stamp - sent) < 1e-6 for sent, _ in scans):
            delay = time.monotonic() - scans.popleft()[1]
            self._usual_delay += 0.2 * (min(delay, LONGEST_WAIT) - self._usual_delay)
        self._advance()

    def _advance(self) -> None:
        held = self._node.settings.node.paused or self._is_held()
        if not held and time.monotonic() >= self._next_turn() and not self._node.done:
            self._send()
        delay = POLL if held else self._next_turn() - time.monotonic()
        self._timer.timer_period_ns = int(min(max(delay, 1e-4), POLL) * NANOSECONDS)
        self._timer.reset()

    def _next_turn(self) -> float:
        """Return when to go on, by the monotonic clock."""
        running = (scans for scans, answer in zip(self._unanswered, self._answers, strict=True) if answer.publishers)
        behind = max(map(len, running), default=0) - self._slack
        if behind > 0 and self._was_last:
            return self._sent_at + LONGEST_WAIT
        if behind > 0 and self._waits:
            wait = math.ldexp(max(POLL, 5 * self._usual_delay), behind - 1)
            return max(self._due, self._sent_at + min(wait, LONGEST_WAIT))
        return self._due
