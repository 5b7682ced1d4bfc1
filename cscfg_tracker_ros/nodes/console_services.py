"""The console's clients of the meta tracker's services. They are called from the web server's thread."""

import asyncio
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any

from rclpy.node import Node

import cscfg_tracker_ros.srv as srv
from cscfg_tracker_ros.console.commands import ServiceCall
from cscfg_tracker_ros.errors import CscfgError

SERVICES = {
    "set_alert": srv.SetAlert,
    "set_mark": srv.SetMark,
    "follow": srv.Follow,
    "set_zone": srv.SetZone,
    "set_rule": srv.SetRule,
}
PATIENCE = 15.0
"""Seconds for which an answer is waited for. A new rule on a large map may take several."""


class ServiceClients:
    def __init__(self, node: Node) -> None:
        self._clients = {name: node.create_client(kind, name) for name, kind in SERVICES.items()}

    def are_ready(self) -> bool:
        return all(client.service_is_ready() for client in self._clients.values())

    async def call(self, call: ServiceCall) -> dict[str, Any]:
        """Return the fields of the reply to a page."""
        client = self._clients[call.service]
        if not client.service_is_ready():
            raise CscfgError("meta_tracker is not running, so nothing was done")
        answered: Future[Any] = Future()

        def pass_on(done: Any) -> None:
            with suppress(InvalidStateError):  # The wait was given up.
                answered.set_result(done.result())

        pending = client.call_async(SERVICES[call.service].Request(**call.fields))
        pending.add_done_callback(pass_on)
        try:
            response = await asyncio.wait_for(asyncio.wrap_future(answered), PATIENCE)
        except TimeoutError:
            client.remove_pending_request(pending)
            raise CscfgError("meta_tracker has not answered, so this may not have been done") from None
        place = {name: getattr(response, name) for name in ("line", "column") if hasattr(response, name)}
        return {"ok": response.success, "message": response.message, **({} if response.success else place)}
