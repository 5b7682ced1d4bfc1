"""The guards, over real sockets on loopback."""

import http.client
import socket

import pytest

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.console import ConsoleSettings
from cscfg_tracker_ros.web.guards import MAX_REQUEST, Access, GuardedHandler, access_from
from cscfg_tracker_ros.web.server import WebServer, page_route

TOKEN = "a-token-that-is-long-enough"


class Echo(GuardedHandler):
    def post(self):
        self.write(str(1 // len(self.request.body)))


def serve(token=""):
    return WebServer(Access(token=token), [page_route("<p>secret</p>"), ("/echo", Echo, {})])


def ask(server, path="/", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


def test_the_page_is_served_to_this_machine_and_cannot_be_framed():
    with serve() as server:
        status, text, headers = ask(server)
        assert (status, text, server.url) == (200, "<p>secret</p>", f"http://127.0.0.1:{server.port}/")
        assert headers["Content-Security-Policy"] == "frame-ancestors 'none'"
        assert ask(server, Host=f"localhost:{server.port}", Origin=f"http://localhost:{server.port}")[0] == 200
        assert ask(server, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")[0] == 200
        assert [ask(server, path)[0] for path in ("/../pyproject.toml", "/summary.json")] == [404, 404]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.example"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "script"},
    ],
)
def test_another_site_can_neither_read_nor_command(headers):
    with serve() as server:
        status, text, _ = ask(server, **headers)
        assert status == 403 and "secret" not in text
        assert ask(server, "/echo", "x", **headers)[0] == 403


def test_a_token_is_needed_where_there_is_one_and_stays_out_of_the_log(caplog):
    with serve(TOKEN) as server:
        assert [ask(server, path)[0] for path in ("/", "/?token=", "/?token=%C3%A9", f"/?token={TOKEN}x")] == [403] * 4
        assert ask(server, Authorization=f"Bearer {TOKEN}")[0] == 200
        assert ask(server, f"/?token={TOKEN}", Host="station.example", Origin="https://station.example")[0] == 200
        assert ask(server, f"/?token={TOKEN}", Origin="https://other.example")[0] == 403
        assert ask(server, f"/echo?token={TOKEN}", "")[0] == 500
    assert "ZeroDivisionError" in caplog.text and TOKEN not in caplog.text


def test_a_request_past_the_limit_is_refused_unread():
    with serve() as server:
        assert ask(server, "/echo", "x" * MAX_REQUEST)[0] == 200
        assert ask(server, "/echo", "", Content_Length=str(MAX_REQUEST + 1))[0] == 400


def test_only_loopback_does_without_a_token(monkeypatch, tmp_path):
    monkeypatch.delenv("CSCFG_TOKEN", raising=False)
    for host in ("0.0.0.0", "", "::", "station.example"):
        with pytest.raises(SettingError, match="needs a token"):
            access_from(ConsoleSettings(host=host))
    monkeypatch.setenv("CSCFG_TOKEN", "short")
    with pytest.raises(SettingError, match="16 to 256"):
        access_from(ConsoleSettings())
    (tmp_path / "token").write_text(f"\ufeff{TOKEN}\r\n")
    assert access_from(ConsoleSettings(host="0.0.0.0", token_file=str(tmp_path / "token"))).token == TOKEN


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(SettingError, match="already in use"):
        WebServer(Access(port=other.getsockname()[1]), [])
