"""What the console's page costs to draw, in Chromium with no graphics card, beside Leaflet's own markers.

The frames are made here and sent through the console's real sockets, so no tracker competes with the browser.
"""

import shutil
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.console.picture import FRAME_INTERVAL, as_json, roads_of
from cscfg_tracker_ros.console.sockets import Hub
from cscfg_tracker_ros.errors import MissingDependencyError
from cscfg_tracker_ros.experiments.bench.rows import Row
from cscfg_tracker_ros.experiments.bench.workloads import Bench
from cscfg_tracker_ros.report.page import console_page
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.web.guards import Access
from cscfg_tracker_ros.web.server import WebServer, page_route

VEHICLES, BLOCKS, BLOCK = 1000, 30, 100.0
SMOOTH = 1000 / 30
"""Milliseconds for each paint, at thirty a second."""

_COUNT_PAINTS = """window.paints = 0;
const reset = CanvasRenderingContext2D.prototype.reset;
CanvasRenderingContext2D.prototype.reset = function () { paints++; reset.call(this); };"""
_LEAFLET_MARKERS = """async (places) => {
  const { map } = await import("page/map/view.js");
  const style = { renderer: L.canvas({ padding: 0 }), radius: 4, weight: 1 };
  const markers = places.map(([x, y]) => L.circleMarker([y, x], style).addTo(map));
  (function move() {
    markers.forEach((marker, index) => marker.setLatLng([places[index][1], places[index][0] + paints / 3]));
    paints++;
    requestAnimationFrame(move);
  })();
}"""


def drawing(bench: Bench) -> Iterator[Row]:
    """The CPU time of all of Chromium's processes for each paint of 1,000 moving vehicles, and an alert's delay."""
    api = require("playwright.sync_api", "measuring the page")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        raise MissingDependencyError("measuring the page needs Chromium on the PATH")
    hello = {"type": "hello", "title": "bench", "settings": {}, "history": 600}
    hub = Hub(as_json(hello | {"roads": roads_of(grid(BLOCKS, BLOCKS, BLOCK))}), 600, _obey)
    frames, count = _frames(), 4 if bench.quick else 30
    with WebServer(Access(), [page_route(console_page("bench")), hub.route]) as server, api.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        page, system = browser.new_page(viewport={"width": 1440, "height": 900}), browser.new_browser_cdp_session()
        page.add_init_script(_COUNT_PAINTS)
        page.goto(server.url)

        def meters() -> list[float]:
            cpu = sum(process["cpuTime"] for process in system.send("SystemInfo.getProcessInfo")["processInfo"])
            return [time.perf_counter(), cpu, page.evaluate("paints")]

        def fly(count: int, *, moving: bool = True) -> list[float]:
            """Return the milliseconds of the wall clock, and of CPU time, for each paint."""
            before = meters()
            for _ in range(count):
                if moving:
                    frame = next(frames)
                    server.call_soon(hub.show_frame, frame["time"], as_json(frame))
                server.call_soon(hub.show, "status", as_json(_status()))
                time.sleep(FRAME_INTERVAL)
            wall, cpu, paints = np.subtract(meters(), before).tolist()
            return [1000 * seconds / max(paints, 1) for seconds in (wall, cpu)]

        fly(count)  # Chromium is still starting, and compiling the scripts.
        wall, cpu = fly(count)
        fly(1)
        raised = time.perf_counter()
        server.call_soon(hub.show_alerts, 1, {1: as_json(_alert())})
        page.wait_for_function("!document.getElementById('news').hidden")
        delay = 1000 * (time.perf_counter() - raised)
        page.evaluate(_LEAFLET_MARKERS, [row[1:3] for row in next(frames)["tracks"]])
        fly(count // 4, moving=False)
        peer_wall, peer_cpu = fly(count, moving=False)
    label = f"page, {VEHICLES:,} vehicles"
    yield Row(f"{label}: a paint", f"{wall:.1f} ms", f"{cpu:.1f} ms", f"≤ {SMOOTH:.0f} ms", cpu <= SMOOTH)
    yield Row(f"{label}: a paint of Leaflet's markers alone", f"{peer_wall:.1f} ms", f"{peer_cpu:.1f} ms")
    yield Row(f"{label}: the page against those", f"{wall / peer_wall:.2f}", f"{cpu / peer_cpu:.2f}")
    yield Row(f"{label}: from the console's server to a shown alert", f"{delay:.0f} ms")


def _frames() -> Iterator[dict[str, Any]]:
    """Vehicles drive straight along the streets of the grid. One in fifty is taken for a patrol."""
    random = np.random.default_rng(0)
    along = np.eye(2)[random.integers(2, size=VEHICLES)]
    places = along * random.uniform(0, BLOCKS * BLOCK, (VEHICLES, 1))
    places += (1 - along) * BLOCK * random.integers(BLOCKS + 1, size=(VEHICLES, 1))
    velocities, now = along * random.uniform(-14, 14, (VEHICLES, 1)), 0.0
    while True:
        now, places = now + FRAME_INTERVAL, places + FRAME_INTERVAL * velocities
        states = np.hstack([places, velocities]).round(1).tolist()
        yield {
            "type": "frame",
            "time": now,
            "tracks": [[track, *state, 0, 20.0, 0.0, 9.0] for track, state in enumerate(states, 1)],
            "classes": ["normal", "patrol"],
            "p": {track: [0.2, 0.8] for track in range(1, VEHICLES, 50)},
            "predicted": {},
            "detections": (places + random.normal(0, 5, places.shape)).round().tolist(),
        }


def _status() -> dict[str, Any]:
    return {"type": "status", "epoch": 0.0, "age": 0.0, "stale": False, "wall": time.time()}


def _alert() -> dict[str, Any]:
    raised = {"id": 1, "state": "new", "note": "", "time": 1.0, "class": "patrol", "probability": 0.9}
    return raised | {"position": [0, 0], "tracks": [1], "raised_on": [1]}


async def _obey(command: Mapping[str, Any]) -> dict[str, Any]:
    return {"ok": False, "message": "the benchmark takes no commands"}
