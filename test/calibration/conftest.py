"""Simulated flights over a grid, with any fault of the simulator."""

import functools
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from cscfg_tracker_ros.calibration.front_end import FrontEnd
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.records import BaseUpdate, Tracklets
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

FLIGHT = {
    "simulator.scenario": "normal",
    "simulator.trip_length": 3000,
    "simulator.traffic": 12,
    "simulator.duration": 60,
    "simulator.revisit_interval": 1.0,
    "simulator.aircraft_altitude": 1500,
    "simulator.aircraft_speed": 40,
    "simulator.orbit_radius": 1500,
    "radar.false_alarms_per_scan": 3,
    "radar.footprint": [-50, -50, 1250, 1250],
}


@pytest.fixture(scope="session")
def town():
    return grid(8, 8, 150)


@pytest.fixture(scope="session")
def fly(town):
    """`fly(heading_error_deg=2)` passes a flight through a front end. Dotted names are any settings."""

    def fly(values=None, *, alter=lambda scan: scan, learnt=None, **faults):
        named = {f"simulator.{name}": value for name, value in faults.items()}
        settings = Settings().with_values(FLIGHT | named | (values or {}))
        scans, truths = zip(*Scenario(town, settings), strict=True)
        flight = _pass(town, settings, [alter(scan) for scan in scans], learnt)
        flight.truths, flight.miss = truths, functools.partial(_miss, flight.corrected, truths)
        return flight

    return fly


def _pass(town, settings, scans, learnt=None):
    """`again` passes other scans, or these, through a new front end."""
    front_end = FrontEnd(town, settings, Counter(), learnt)
    flight = SimpleNamespace(scans=scans, jumps=[], shifts=[], faults=[], corrected=[])
    for scan in scans:
        flight.corrected.append(front_end.correct(scan))
        flight.jumps += [scan.time] * front_end.jumped
        flight.shifts += [(len(flight.faults), front_end.shift)] * bool(front_end.shift)
        flight.faults.append(front_end.fault)
    front_end.finish()
    flight.findings = front_end.annotate(BaseUpdate(None, (), Tracklets(0.0, 0, "", ()))).installation
    flight.applied = {name: number["applied"] for name, number in flight.findings["numbers"].items()}
    flight.is_untouched = all(before is after for before, after in zip(scans, flight.corrected, strict=True))
    flight.again = lambda others=scans, learnt=None, values=None: _pass(
        town, settings.with_values(values or {}), others, learnt
    )
    return flight


def _miss(scans, truths, last=20):
    """The median distance from a vehicle to the nearest detection, in the last scans. Noise alone gives about 13 m."""
    distances = []
    for scan, truth in zip(scans[-last:], truths[-last:], strict=True):
        places = ground_positions(scan.detections, scan.phase_centre, scan.ground_height or 0.0)
        distances += [np.hypot(*(places - state[:2]).T).min(initial=np.inf) for state in truth.states]
    return np.median(distances)
