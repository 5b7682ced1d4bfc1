"""Calls to services that do no harm when repeated."""

import math
import time

from rclpy.client import Client
from rclpy.task import Future

from cscfg_tracker_ros.common.stamps import Message

RETRY = 3.0
"""Seconds after which a request is first sent again. Each later wait is twice as long."""


class RepeatedCall:
    """DDS can lose a new client's first response, so the request is sent until one comes. The caller spins the node."""

    def __init__(self, client: Client, request: Message) -> None:
        self._client, self._request = client, request
        self._futures: list[Future] = []
        self._sent = -math.inf

    def response(self) -> Message | None:
        """Return the response if it has come, and otherwise send the request if that is due."""
        for future in self._futures:
            if future.done():
                return future.result()
        if self._client.service_is_ready() and time.monotonic() - self._sent > RETRY * 2 ** (len(self._futures) - 1):
            self._futures.append(self._client.call_async(self._request))
            self._sent = time.monotonic()
        return None
