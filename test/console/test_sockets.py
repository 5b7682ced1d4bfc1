"""The hub behind a real server, with real sockets on loopback and no ROS."""

import asyncio
import json
import socket
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from tornado.httpclient import HTTPClientError

from cscfg_tracker_ros.console import picture
from cscfg_tracker_ros.console.client import PageClient
from cscfg_tracker_ros.console.commands import service_call
from cscfg_tracker_ros.console.sockets import Hub
from cscfg_tracker_ros.web.guards import MAX_REQUEST, Access
from cscfg_tracker_ros.web.server import WebServer

TOKEN = "a-token-that-is-long-enough"


@pytest.fixture
def console():
    async def obey(command):
        if command["do"] == "ask":
            await asyncio.sleep(3600)
        return {"call": service_call(command, {7: {"name": "van", "kind": "friendly"}}, {"patrol": False})}

    hub = Hub('{"type":"hello"}', 60, obey)
    with WebServer(Access(token=TOKEN), [hub.route]) as server:
        yield SimpleNamespace(hub=hub, server=server)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def reply(page, command, **fields):
    ref = page.send(command, **fields)
    until(lambda: ref in page.replies)
    return page.replies[ref]


def show_frame(console, time, padding=0):
    console.server.call_soon(
        console.hub.show_frame, time, json.dumps({"type": "frame", "time": time, "x": "x" * padding})
    )


def show_alerts(console, flight, **states):
    alerts = {name: json.dumps({"id": name, "state": state}) for name, state in states.items()}
    console.server.call_soon(console.hub.show_alerts, flight, alerts)


def test_a_late_page_gets_every_alert_and_then_only_what_changes(console):
    show_alerts(console, 1, a="new", b="new")
    with closing(PageClient(console.server.url)) as page:
        until(lambda: page.alerts)
        assert list(page.newest) == ["hello", "alerts"] and page.newest["alerts"]["all"] and len(page.alerts) == 2
        show_alerts(console, 1, a="new", b="dismissed")
        until(lambda: page.alerts["b"]["state"] == "dismissed")
        assert page.newest["alerts"] == {"type": "alerts", "all": False, "alerts": [{"id": "b", "state": "dismissed"}]}
        show_alerts(console, 2)
        until(lambda: not page.alerts)


def test_a_stalled_page_holds_up_no_other_and_skips_to_the_present(console):
    with socket.socket() as stalled, closing(PageClient(console.server.url)) as page:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", console.server.port))
        upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: a2V5"
        stalled.sendall(f"GET /socket?token={TOKEN} HTTP/1.1\r\nHost: localhost\r\n{upgrade}\r\n\r\n".encode())
        until(lambda: len(console.hub.pages) == 2)
        for second in range(50):
            show_frame(console, second, 100_000)
            until(lambda second=second: page.newest.get("frame", {}).get("time") == second)
        stalled.settimeout(60)
        received = b""
        while b'"time": 49' not in received:
            received += stalled.recv(1 << 20)
        assert received.count(b'"frame"') <= 4


def test_the_socket_has_the_guards(console):
    for address, headers in [(console.server.address, {}), (console.server.url, {"Origin": "https://other.example"})]:
        with pytest.raises(HTTPClientError, match="403"):
            PageClient(address, headers=headers)
    for compressed in (False, True):
        with closing(PageClient(console.server.url, compressed=compressed)) as page:
            page.send("rule", name="long", text="x" * MAX_REQUEST)
            until(lambda page=page: not page.is_open)
            assert not page.replies


def test_a_command_keeps_what_it_leaves_out_and_does_not_wait_for_a_slow_one(console):
    with closing(PageClient(console.server.url)) as page:
        page.send("ask")
        assert reply(page, "mark", track=7, kind="")["call"] == ["set_mark", {"track": 7, "name": "van", "kind": ""}]
        _, fields = reply(page, "rule", name="patrol", constants={"laps": 3})["call"]
        assert (fields["enabled"], fields["constants"]) == (False, ["laps=3"])
        assert reply(page, "zone", name="a", points=[[0, 0], [1, 0], [0, 2]])["call"][1]["outline"] == [
            0,
            0,
            1,
            0,
            0,
            2,
        ]


def test_a_bad_command_is_refused_with_its_cause(console):
    bad = [
        ({"do": "format"}, "no command"),
        ({"do": "follow", "track": -1}, "out of range"),
        ({"do": "follow", "track": 1.5}, "whole number"),
        ({"do": "alert", "id": 1}, "`state` must be text"),
        ({"do": "mark", "track": 1, "name": "\ud800"}, "not text"),
        ({"do": "zone", "name": "a", "points": [[0, 0], [1, 1]]}, "three corners"),
        ({"do": "zone", "name": "a", "points": [[0, 0], [1, 1], [2, float("nan")]]}, "must be a number"),
        ({"do": "rule", "name": "a", "constants": {"b": []}}, "`constants`"),
        ({"do": "history", "since": "noon"}, "must be a number"),
    ]
    with closing(PageClient(console.server.url)) as page:
        for fields, cause in bad:
            answer = reply(page, fields.pop("do"), **fields)
            assert not answer["ok"] and cause in answer["message"]
        for text in ("[" * 10_000, "[]", '{"ref": NaN}'):
            page.send_text(text)
            until(lambda: None in page.replies)
            assert "JSON object" in page.replies.pop(None)["message"]


def test_the_history_has_a_frame_a_second_and_is_thinned_to_fit(console, monkeypatch):
    for step in range(200):
        show_frame(console, step / 2)
    with closing(PageClient(console.server.url)) as page:
        assert [frame["time"] for frame in reply(page, "history")["frames"]] == list(range(40, 100))
        assert [frame["time"] for frame in reply(page, "history", since=50, until=52)["frames"]] == [50, 51, 52]
        monkeypatch.setattr(picture, "HISTORY_REPLY", 1000)
        assert [frame["time"] for frame in reply(page, "history")["frames"]] == list(range(42, 100, 3))
