"""The link against real sockets and a real TAK server, all on loopback."""

import socket
import subprocess
import time
from contextlib import closing

import pytest
from tak import Taky, parsed, wait_for

from cscfg_tracker_ros.cot import link as module
from cscfg_tracker_ros.cot.events import Caption, Whereabouts, as_xml
from cscfg_tracker_ros.cot.link import PASSWORD, TakLink
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.cot import CotSettings

pytest.importorskip("pytak")
pytestmark = pytest.mark.filterwarnings("ignore:ssl.OP_NO:DeprecationWarning")  # PyTAK's own.


def event(uid, remarks=""):
    now = time.time()
    return {uid: as_xml(uid, Caption("a-u-G", "", remarks), Whereabouts(now, 48, 15), now, now + 60, CotSettings())}


@pytest.mark.parametrize("url", ["127.0.0.1:8087", "tcp://127.0.0.1", "tcp://:1", "file:///a", "udp+ro://127.0.0.1:1"])
def test_a_url_must_name_a_transport_a_host_and_a_port(url):
    with pytest.raises(SettingError, match="tcp://HOST:PORT"):
        CotSettings(url=url)


@pytest.mark.parametrize("scheme", ["udp", "udp+wo"])
def test_each_event_is_one_datagram(scheme):
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.bind(("127.0.0.1", 0))
        client.settimeout(30)
        with closing(TakLink(CotSettings(url=f"{scheme}://127.0.0.1:{client.getsockname()[1]}"))) as link:
            wait_for(lambda: link.is_up)
            link.send(event("a") | event("b"))
        assert [parsed(client.recv(2000)).uid for _ in "ab"] == ["a", "b"]


def test_a_server_that_stops_reading_is_left_and_tried_again(monkeypatch):
    monkeypatch.setattr(module, "PATIENCE", 1.0)
    with socket.create_server(("127.0.0.1", 0)) as server:
        with closing(TakLink(CotSettings(url=f"tcp://127.0.0.1:{server.getsockname()[1]}"))) as link:
            wait_for(lambda: link.is_up)
            link.send({str(uid): bytes(100_000) for uid in range(200)})
            wait_for(lambda: link.connections > 1)
        assert link.sent < 200


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A server with TLS. The client's key has the password 10%."""
    folder = tmp_path_factory.mktemp("tak")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout {0}.key -out {0}.pem -subj /CN={0}"
    signed = " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:takserver"
    for name, more in {"ca": " -nodes", "server": f"{signed} -nodes", "radar": f"{signed} -passout pass:10%"}.items():
        subprocess.run((make.format(name) + more).split(), cwd=folder, check=True, capture_output=True)
    server = Taky(folder, tls=True)
    server.start()
    yield server
    server.stop()


def over_tls(server, **values):
    files = {"certificate": "radar.pem", "key": "radar.key", "ca_file": "ca.pem"}
    paths = {name: str(server.folder / file) for name, file in files.items()}
    return TakLink(CotSettings(url=f"tls://127.0.0.1:{server.port}", **paths | {"server_name": "takserver"} | values))


def test_tls_with_a_client_certificate(secure, monkeypatch):
    monkeypatch.setenv(PASSWORD, "10%")
    with closing(over_tls(secure)) as link:
        wait_for(lambda: link.is_up)
        link.send(event("a", "<&>"))
        assert {(found.uid, found.remarks) for found in wait_for(secure.events)} == {("a", "<&>")}
    assert link.sent == 1


def test_a_server_of_another_name_is_not_trusted(secure, monkeypatch):
    monkeypatch.setenv(PASSWORD, "10%")
    with closing(over_tls(secure, server_name="")) as link:
        assert "certificate verify failed" in wait_for(lambda: link.trouble) and not link.connections


@pytest.mark.parametrize(("values", "cause"), [({}, PASSWORD), ({"ca_file": ""}, r"needs a file in cot\.ca_file")])
def test_certificates_that_cannot_be_used_are_refused_at_the_start(secure, monkeypatch, values, cause):
    monkeypatch.delenv(PASSWORD, raising=False)
    with pytest.raises(SettingError, match=cause):
        over_tls(secure, **values)
