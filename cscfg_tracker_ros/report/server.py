"""Serves a result folder's page, with what needs Python behind it: questions, corrections, exports and printing."""

import json
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from cscfg_tracker_ros.analysis.alert_page import alert_page
from cscfg_tracker_ros.analysis.corrections import correct, undo
from cscfg_tracker_ros.analysis.exports import FORMATS, export
from cscfg_tracker_ros.analysis.flight import Flight, blaming_damage, read_flight
from cscfg_tracker_ros.analysis.questions import ask
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.report.content import page_content
from cscfg_tracker_ros.report.page import page_of
from cscfg_tracker_ros.results.folder import SUMMARY
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.web.guards import Access, GuardedHandler
from cscfg_tracker_ros.web.server import Route, WebServer


def report_server(path: Path, access: Access, others: Sequence[Flight] = ()) -> WebServer:
    """Return the server of a result folder, not yet started. It does one thing at a time, so no corrections clash."""
    folder = _Folder(path, others)
    actions: dict[str, Callable[[Record], object]] = {
        "ask": lambda request: ask([folder.read().flight], request),
        "correct": lambda request: correct(path, request),
        "undo": lambda _: undo(path),
    }
    routes: list[Route] = [
        ("/", _Page, {"folder": folder}),
        (r"/alert/([0-9]{1,9})", _AlertPage, {"folder": folder}),
        (f"/export/({'|'.join(FORMATS)})", _Export, {"folder": folder}),
        *((f"/{name}", _Action, {"action": action}) for name, action in actions.items()),
    ]
    return WebServer(access, routes)


class _Reading:
    def __init__(self, path: Path, others: Sequence[Flight]) -> None:
        self.flight, self._others = read_flight(path), others

    @cached_property
    def page(self) -> str:
        with blaming_damage(self.flight.name):
            return page_of(page_content(self.flight, self._others) | {"served": True, "exports": list(FORMATS)})


class _Folder:
    """Reads the folder again when its summary has changed, by a correction or by a recorder that still runs."""

    def __init__(self, path: Path, others: Sequence[Flight]) -> None:
        self._path, self._others = path, others
        self._version, self._reading = self._present_version(), _Reading(path, others)

    def read(self) -> _Reading:
        if (version := self._present_version()) != self._version:
            self._version, self._reading = version, _Reading(self._path, self._others)
        return self._reading

    def _present_version(self) -> tuple[int, int] | None:
        try:
            status = (self._path / SUMMARY).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_ino


class _Page(GuardedHandler):
    def initialize(self, folder: _Folder) -> None:
        self._folder = folder

    def get(self, *names: str) -> None:
        try:
            self.write(self.body(self._folder.read(), *names))
        except CscfgError as error:
            self.refuse(404, str(error))

    def body(self, reading: _Reading, name: str = "") -> str | bytes:
        return reading.page


class _AlertPage(_Page):
    def body(self, reading: _Reading, name: str = "") -> str:
        return alert_page(reading.flight, int(name))


class _Export(_Page):
    def body(self, reading: _Reading, name: str = "") -> bytes:
        content = export(reading.flight, name)
        self.set_header("Content-Type", FORMATS[name].media_type)
        self.set_header("Content-Disposition", f'attachment; filename="{FORMATS[name].file}"')
        return content


class _Action(GuardedHandler):
    """Takes a JSON object, and replies with `ok` and either `answer` or `message`, as the console does."""

    def initialize(self, action: Callable[[Record], object]) -> None:
        self._action = action

    def post(self) -> None:
        try:
            request = json.loads(self.request.body)
        except (ValueError, RecursionError):
            request = None
        if not isinstance(request, dict):
            self.refuse(400, "The request must be a JSON object.")
            return
        try:
            self.write({"ok": True, "answer": self._action(request)})
        except (CscfgError, OSError) as error:
            self.write({"ok": False, "message": str(error)})
