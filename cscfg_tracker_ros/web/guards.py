"""Who may use a server, and the checks that each request passes.

With no token, the server trusts this machine's own programs, but not the sites that its browser has open. Such a site
is known by its Origin or, if it has pointed a name of its own at 127.0.0.1, by the Host that it asks for. The token is
never a cookie, which a browser would also send to other ports and on behalf of other sites.
"""

import hmac
import ipaddress
import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType
from typing import Any
from urllib.parse import urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.web import HTTPError, RequestHandler

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.console import ConsoleSettings

TOKEN_VARIABLE = "CSCFG_TOKEN"
MAX_REQUEST = 64 * 1024
"""Bytes of a request's body, or of one message on a socket."""

_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")
_MAKE_ONE = "`python3 -c 'import secrets; print(secrets.token_urlsafe())'` makes one"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Access:
    """Where a server listens, and the token that each request must bear, if any."""

    host: str = "127.0.0.1"
    port: int = 0
    token: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if self.token and not _TOKEN.fullmatch(self.token):
            raise SettingError(f"the token must be 16 to 256 letters, digits or any of -._~ ; {_MAKE_ONE}")
        if not self.token and not _is_loopback(self.host):
            raise SettingError(
                f"other machines can reach '{self.host:.60}', so it needs a token: "
                f"set {TOKEN_VARIABLE} or console.token_file; {_MAKE_ONE}"
            )

    def refusal(self, request: HTTPServerRequest) -> str:
        """Return why a request is refused, or ""."""
        headers = request.headers
        host = headers.get("Host", "").lower()
        if not self.token and not _is_loopback(_name_in(host)):
            return "This server answers only to localhost. To reach it by another name, give it a token."
        is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        from_elsewhere = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link
        if from_elsewhere or headers.get("Origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return "This server does not answer other sites. A proxy must pass the Host header on."
        offered = [*request.query_arguments.get("token", ())]
        offered.append(headers.get("Authorization", "").removeprefix("Bearer ").encode())
        if self.token and not any(hmac.compare_digest(token, self.token.encode()) for token in offered):
            return "The token is missing or wrong. Add ?token=... to the address."
        return ""


def access_from(settings: ConsoleSettings) -> Access:
    """The token is not itself a setting, since every node can read those, and the results hold them."""
    if not settings.token_file:
        return Access(settings.host, settings.port, os.environ.get(TOKEN_VARIABLE, "").strip())
    token = read_text(Path(settings.token_file).expanduser(), limit=MAX_REQUEST).strip()
    if not token:
        raise SettingError(f"console.token_file {settings.token_file} is empty; {_MAKE_ONE}")
    return Access(settings.host, settings.port, token)


class GuardedHandler(RequestHandler):
    """The base of every handler. A request that is refused never reaches its `get` or `post`."""

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        if reason := self.settings["access"].refusal(self.request):
            self.refuse(403, reason)

    def refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason + "\n")

    def write_error(self, status_code: int, **_: Any) -> None:
        self.refuse(status_code, self._reason)

    def log_exception(
        self, typ: type[BaseException] | None, value: BaseException | None, tb: TracebackType | None
    ) -> None:
        """Tornado's own line would show the query, and so the token."""
        if not isinstance(value, HTTPError):
            _log.error("internal error on %s %.100s", self.request.method, self.request.path, exc_info=value)


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
