"""Traffic that we did not model: SUMO routes and drives it, with its own lanes, queues, lights and braking.

SUMO runs as a program on files in a scratch folder. No socket is opened.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.simulation.town import Town

SPEED_LIMIT = 13.9
LIGHTS = 1 / 3
"""The share of crossroads with traffic lights."""
ERRANDS = 1 / 3
"""The share of ordinary trips that call somewhere on the way, and so may turn back or go round a block."""
LONGEST_RUN = 3600

Element = tuple[str, Mapping[str, object]]


def drive_in_sumo(
    town: Town, routes: Sequence[Sequence[int]], departures: Sequence[float], rng: Generator
) -> list[tuple[float, Ints, Floats]]:
    """Return the time, vehicle numbers and x, y, vx, vy of each second, until all have arrived.

    The first vehicles drive `routes` from time 0. Then comes an ordinary trip for each of `departures`.
    """
    home = Path(require("sumo", "SUMO traffic", package="eclipse-sumo").SUMO_HOME)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder / "nodes.xml", "nodes", _nodes(town, rng))
        _write(folder / "edges.xml", "edges", _edges(town))
        _write(folder / "routes.xml", "routes", _demand(town, routes, departures, rng))
        network = "-n nodes.xml -e edges.xml -o net.xml --offset.disable-normalization --no-turnarounds.geometry false"
        _call(home, folder, "netconvert", f"{network} --junctions.limit-turn-speed 5.5")
        traffic = f"-n net.xml -r routes.xml --fcd-output fcd.xml --seed {rng.integers(2**31)} --end {LONGEST_RUN}"
        _call(home, folder, "sumo", f"{traffic} --ignore-route-errors --no-step-log")
        return list(_read_states(folder / "fcd.xml"))


def _nodes(town: Town, rng: Generator) -> Iterator[Element]:
    ways_in = np.bincount(town.roadmap.end[town.roads])
    for vertex in np.flatnonzero(ways_in):
        x, y = town.roadmap.vertices[vertex]
        lit = ways_in[vertex] >= 4 and rng.random() < LIGHTS
        yield "node", {"id": f"v{vertex}", "x": x, "y": y, "type": "traffic_light" if lit else "priority"}


def _edges(town: Town) -> Iterator[Element]:
    roadmap = town.roadmap
    for road in _streets(town):
        ends = {"from": f"v{roadmap.start[road]}", "to": f"v{roadmap.end[road]}"}
        shape = " ".join(f"{x},{y}" for x, y in roadmap.line(road))
        spread = "center" if roadmap.opposite[road] < 0 else "right"
        yield "edge", {"id": road, **ends, "shape": shape, "speed": SPEED_LIMIT, "spreadType": spread}


def _streets(town: Town) -> Ints:
    """Return the roads that SUMO can hold, which leaves out one that ends where it starts."""
    return np.flatnonzero(town.drivable & (town.roadmap.start != town.roadmap.end))


def _demand(
    town: Town, routes: Sequence[Sequence[int]], departures: Sequence[float], rng: Generator
) -> Iterator[Element]:
    streets = _streets(town)
    for number, route in enumerate(routes):
        yield "route", {"id": f"r{number}", "edges": " ".join(str(road) for road in route if road in streets)}
        yield "vehicle", {"id": number, "route": f"r{number}", "depart": 0}
    for number, time in enumerate(sorted(departures), len(routes)):
        origin, call, destination = rng.choice(streets, 3, replace=False)
        via = {"via": call} if rng.random() < ERRANDS else {}
        yield "trip", {"id": number, "depart": time, "from": origin, "to": destination, **via}


def _write(path: Path, root: str, elements: Iterable[Element]) -> None:
    tree = ElementTree.Element(root)
    for tag, attributes in elements:
        ElementTree.SubElement(tree, tag, {name: str(value) for name, value in attributes.items()})
    ElementTree.ElementTree(tree).write(path)


def _call(home: Path, folder: Path, program: str, options: str) -> None:
    command = [str(home / "bin" / program), "--xml-validation", "never", "--no-warnings", *options.split()]
    environment = {**os.environ, "SUMO_HOME": str(home)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise CscfgError(f"SUMO's {program} failed: {done.stderr[:300]}")


def _read_states(path: Path) -> Iterator[tuple[float, Ints, Floats]]:
    for _, element in ElementTree.iterparse(path):
        if element.tag == "timestep" and len(element):
            rows = [[vehicle.attrib[name] for name in ("id", "x", "y", "angle", "speed")] for vehicle in element]
            numbers, x, y, compass, speed = np.array(rows, dtype=float).T
            east, north = np.sin(np.radians(compass)), np.cos(np.radians(compass))
            states = np.column_stack([x, y, speed * east, speed * north])
            yield float(element.attrib["time"]), numbers.astype(np.intp), states
            element.clear()
