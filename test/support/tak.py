"""A real TAK server on loopback, its certificates, and messages for the gateway."""

import importlib.util
import re
import socket
import subprocess
import sys
import time
from datetime import datetime
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

# taky asks pkg_resources for its own version, and setuptools no longer has that module.
RUN_TAKY = """
import importlib.metadata as metadata, runpy, sys, types
lookup = types.SimpleNamespace(get_distribution=metadata.distribution, DistributionNotFound=KeyError)
sys.modules["pkg_resources"] = lookup
runpy.run_module("taky.cot", run_name="__main__")
"""


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def parsed(xml):
    """Return the attributes of an event and of all its parts in one namespace, with times as seconds."""
    event = ElementTree.fromstring(xml)
    values = {name: value for part in event.iter() for name, value in part.attrib.items()}
    values |= {name: datetime.fromisoformat(values[name]).timestamp() for name in ("time", "start", "stale")}
    values |= {name: float(values[name]) for name in ("lat", "lon", "ce", "course", "speed") if name in values}
    return SimpleNamespace(**{"speed": None, **values}, remarks=event.findtext("detail/remarks"))


class Taky:
    """The server taky. With `tls`, clients need a certificate, and the watcher uses its plain monitoring port."""

    def __init__(self, folder, tls=False):
        if not importlib.util.find_spec("taky"):
            pytest.skip("taky is not installed")
        self.folder, self.port = folder, free_port()
        self._watched, self._process = free_port() if tls else self.port, None
        (folder / "taky.conf").write_text(
            f"[taky]\nbind_ip=127.0.0.1\nroot_dir={folder}\n"
            f"[cot_server]\nport={self.port}\nmon_ip=127.0.0.1\nmon_port={self._watched}\n"
            f"[ssl]\nenabled={tls}\nca=ca.pem\ncert=server.pem\nkey=server.key\ncert_db=certs.txt\n"
        )

    def start(self):
        command = [sys.executable, "-c", RUN_TAKY, "-l", "warning", "-c", "taky.conf"]
        self._process, self._heard = subprocess.Popen(command, cwd=self.folder), b""
        self._watcher = wait_for(self._connected)
        self._watcher.setblocking(False)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._watcher.close()
            self._process = None

    def events(self):
        """Return all that a client of the server has been sent since it started."""
        try:
            while data := self._watcher.recv(65_536):
                self._heard += data
        except BlockingIOError:
            pass
        return [parsed(xml) for xml in re.findall(rb"(?s)<event .*?</event>", self._heard)]

    def _connected(self):
        assert self._process.poll() is None
        try:
            return socket.create_connection(("127.0.0.1", self._watched))
        except ConnectionError:
            return None


def stamped(time):
    return {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}}


def track(number, latitude=48.0):
    covariance = np.diag([9.0, 16, 1, 1]).ravel()
    return {
        "id": number,
        "latitude": latitude,
        "longitude": 15.0,
        "covariance": covariance,
        "velocity": {"x": -3.0, "y": 4.0},
    }


def tracks(time, *found, run=7):
    return {"header": stamped(time), "update": {"run": run}, "tracks": list(found)}


def alert(number, on, time, **fields):
    raised = {
        "header": stamped(time),
        "trajectory_class": "patrol",
        "probability": 0.97,
        "latitude": 47.9,
        "longitude": 15.0,
    }
    raised["explanation"] = {"text": "three laps of one block"}
    return {"id": number, "state": "new", "alert": raised, "tracks": on, "certainty": 1.0} | fields


def situation(time, alerts=(), marks=()):
    return {"header": stamped(time), "flight": 0xF1, "run": 7, "alerts": list(alerts), "marks": list(marks)}
