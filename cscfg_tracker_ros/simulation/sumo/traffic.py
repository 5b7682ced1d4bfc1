"""The truth of a scenario that SUMO drives."""

import itertools
import logging
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.grammar.language.classes import NORMAL
from cscfg_tracker_ros.roadmap.graph import NO_ROAD
from cscfg_tracker_ros.simulation.bodies import CAR_LENGTH
from cscfg_tracker_ros.simulation.streams import LIGHTS, SUMO, TRAFFIC, stream
from cscfg_tracker_ros.simulation.sumo.demand import WARM_UP, demand
from cscfg_tracker_ros.simulation.sumo.network import SumoNetwork, road_of
from cscfg_tracker_ros.simulation.sumo.programs import output_of
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import Trip
from cscfg_tracker_ros.simulation.truth import Truth

STEP = 0.5
"""Seconds of one SUMO step. It does not depend on the radar, whose scans are interpolated."""
OUTSKIRTS = 300.0
"""Metres beyond the radar's footprint in which ordinary traffic also drives."""
SLOWEST = 5.0
"""A run with no set duration ends at so many times the length of its trips on empty streets, if not before."""
LATE = 30.0
"""Seconds for which a vehicle may wait for a gap in which to set off, before that is worth a warning."""
GRIDLOCK = 300
"""Seconds after which a vehicle that cannot move is taken away."""
_OPTIONS = (
    f"-n net.xml -r routes.xml --step-length {STEP} --step-method.ballistic --lanechange.duration 2 --no-step-log "
    f"--time-to-teleport {GRIDLOCK} --time-to-teleport.remove --ignore-junction-blocker 15 --collision.action none "
    "--fcd-output stdout --fcd-output.attributes x,y,angle,speed,lane "
    f"--device.fcd.begin {WARM_UP - 60} --routing-algorithm astar --weights.random-factor 1.5"
)

_Row = tuple[int, float, float, float, float, int]
"""A vehicle's number, x, y, compass angle in degrees, speed and road."""

_log = logging.getLogger(__name__)


class _Step(NamedTuple):
    """SUMO's numbers of the vehicles on the road, in order, with their states (n, 4) and roads."""

    vehicles: Ints
    states: Floats
    roads: Ints


class SumoTraffic:
    """`trips` are vehicles 0, 1, ..., and the ordinary traffic is numbered after them as it comes into view.

    Where the radar has a footprint, the truth holds only the vehicles inside it.
    """

    def __init__(self, town: Town, trips: Sequence[Trip]) -> None:
        self._settings = settings = town.settings
        self._trips = trips
        if footprint := settings.radar.footprint:
            wider = np.array(footprint) + np.repeat([-OUTSKIRTS, OUTSKIRTS], 2)
            area = [*np.minimum(wider, town.area)[:2], *np.maximum(wider, town.area)[2:]]
            town = Town(town.roadmap, settings.with_values({"simulator.area": area}), holding=int(town.roads[0]))
        network = SumoNetwork(town, stream(settings, LIGHTS))
        self._longest = settings.simulator.duration or SLOWEST * max(trip.end for trip in trips)
        routes = demand(network, trips, self._longest, stream(settings, TRAFFIC))
        self._files = {"net.xml": network.xml, "routes.xml": routes}
        self.duration = settings.simulator.duration or self._time_to_drive()

    def truths(self, scans: int, interval: float) -> Iterator[Truth]:
        """Yield the truth at each of so many scans, `interval` apart."""
        simulator = self._settings.simulator
        low, high = np.reshape(self._settings.radar.footprint or np.repeat([-np.inf, np.inf], 2), (2, 2))
        numbers = {number: number for number in range(len(self._trips))}
        classes = {number: trip.trajectory_class for number, trip in enumerate(self._trips)}
        unseen = {number for number, trip in enumerate(self._trips) if trip.start + LATE < self.duration}
        with closing(self._steps()) as steps:
            before, after, done = next(steps), next(steps), 0
            for elapsed in (scan * interval for scan in range(scans)):
                while (done + 1) * STEP <= elapsed + 1e-9:
                    before, after, done = after, next(steps), done + 1
                states = _between(before, after, elapsed / STEP - done)
                seen = ((states[:, :2] >= low) & (states[:, :2] <= high)).all(axis=1)
                vehicles = [numbers.setdefault(vehicle, len(numbers)) for vehicle in before.vehicles[seen].tolist()]
                unseen.difference_update(vehicles)
                yield Truth(
                    simulator.start_time + elapsed,
                    np.array(vehicles, dtype=np.intp),
                    states[seen],
                    before.roads[seen],
                    tuple(classes.get(vehicle, NORMAL) for vehicle in vehicles),
                )
        if unseen:
            _log.warning("%d of the scenario's vehicles found no room to set off; lower simulator.traffic", len(unseen))

    def _time_to_drive(self) -> float:
        """Return when the last of the trips ends, which only a run can tell."""
        started: set[int] = set()
        with closing(self._steps()) as steps:
            for done, step in enumerate(itertools.islice(steps, int(self._longest / STEP))):
                driving = step.vehicles[step.vehicles < len(self._trips)].tolist()
                started.update(driving)
                if len(started) == len(self._trips) and not driving:
                    return done * STEP
        _log.warning("the scenario was not driven to its end in %.0f s; lower simulator.traffic", self._longest)
        return self._longest

    def _steps(self) -> Generator[_Step, None, None]:
        """Yield each step from the end of the warm-up on."""
        seed, end = stream(self._settings, SUMO).integers(2**31), WARM_UP + self._longest + 4 * STEP
        roads: dict[int, int] = {}
        moved: dict[int, float] = {}
        stuck = 0
        try:
            with closing(output_of("sumo", f"{_OPTIONS} --seed {seed} --end {end}", self._files)) as lines:
                for time, rows in _rows_by_time(lines):
                    # In a junction, a vehicle is still on the road by which it came.
                    roads = {v: road if road != NO_ROAD else roads.get(v, NO_ROAD) for v, *_, road in rows}
                    stuck += sum(time - since >= GRIDLOCK for v, since in moved.items() if v not in roads)
                    moved = {v: time if speed > 0.1 else moved.get(v, time) for v, _, _, _, speed, _ in rows}
                    if time >= WARM_UP:
                        yield _step(np.array([row[:5] for row in rows]).reshape(-1, 5), list(roads.values()))
        finally:
            if stuck:
                _log.warning("SUMO took away %d vehicles that were stuck in a jam; lower simulator.traffic", stuck)


def _rows_by_time(lines: Iterable[str]) -> Iterator[tuple[float, list[_Row]]]:
    """Yield each time with its rows, in order, from the lines of SUMO's floating car data."""
    steps: list[tuple[float, list[_Row]]] = []

    def note(tag: str, facts: dict[str, str]) -> None:
        if tag == "timestep":
            steps.append((float(facts["time"]), []))
        elif tag == "vehicle":
            x, y, angle, speed = float(facts["x"]), float(facts["y"]), float(facts["angle"]), float(facts["speed"])
            steps[-1][1].append((int(facts["id"]), x, y, angle, speed, road_of(facts["lane"])))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    for line in lines:
        parser.Parse(line)
        while len(steps) > 1:
            time, rows = steps.pop(0)
            yield time, sorted(rows)


def _step(rows: Floats, roads: Sequence[int]) -> _Step:
    """SUMO gives the place of the front bumper, and a radar sees the middle."""
    compass = np.radians(rows[:, 3])
    ahead = np.column_stack([np.sin(compass), np.cos(compass)])
    states = np.hstack([rows[:, 1:3] - ahead * CAR_LENGTH / 2, ahead * rows[:, 4:]])
    return _Step(rows[:, 0].astype(np.intp), states, np.array(roads, dtype=np.intp))


def _between(before: _Step, after: _Step, share: float) -> Floats:
    """Return the states of the vehicles of one step, a share of the way to the next."""
    states = before.states.copy()
    if share > 1e-6:
        _, here, there = np.intersect1d(before.vehicles, after.vehicles, assume_unique=True, return_indices=True)
        states[here] += share * (after.states[there] - states[here])
    return states
