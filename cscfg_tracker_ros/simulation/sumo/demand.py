"""Who drives where and when in SUMO: the scenario's own trips, and ordinary trips that SUMO routes itself."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Ints
from cscfg_tracker_ros.simulation.bodies import CAR_LENGTH
from cscfg_tracker_ros.simulation.sumo.network import SumoNetwork, speed_limit
from cscfg_tracker_ros.simulation.sumo.programs import document, element
from cscfg_tracker_ros.simulation.trip import Trip

WARM_UP = 300.0
"""Seconds for which traffic runs before the first scan, so that the streets are already full."""
TOWN_SPEED = 5.5
"""Metres a second by which a trip closes on its goal as the crow flies, waits included. Measured in SUMO."""
ERRAND = (20.0, 100.0)
"""Seconds for which a driver parks on the way, from least to most."""
AT_REST = 2.0
"""Seconds for which a vehicle that has arrived is still in the truth."""
SHORTEST_KERB = 20.0
"""Metres. Trips start, call and end on roads at least this long, where the town has any."""
_FROM_REST_TO_REST = {"departSpeed": 0, "departLane": "best", "arrivalSpeed": 0}


def demand(network: SumoNetwork, trips: Sequence[Trip], seconds: float, rng: Generator) -> str:
    """Return a route file for `seconds` after the warm-up. `trips` are vehicles 0, 1, ..., and the traffic follows."""
    vehicles = [_featured(network, number, trip) for number, trip in enumerate(trips)]
    vehicles += _ordinary(network, len(trips), WARM_UP + seconds, rng)
    vehicles.sort(key=lambda vehicle: float(vehicle.attrib["depart"]))
    simulator = network.town.settings.simulator
    drivers = {"carFollowModel": simulator.car_following, "speedDev": simulator.speed_spread}
    car = element("vType", {"id": "DEFAULT_VEHTYPE", "length": CAR_LENGTH, **drivers})
    return document("routes", [car, *vehicles])


def _featured(network: SumoNetwork, number: int, trip: Trip) -> Element:
    """Return a vehicle that keeps the trip's route and stops, and its speeds where it has some of its own."""
    roadmap, usual = network.town.roadmap, network.town.settings.simulator.speed
    lengths = roadmap.lengths[list(trip.route)]
    ends = lengths.cumsum()
    places = np.minimum(ends.searchsorted(trip.distances), len(ends) - 1)
    speeds = np.interp(ends - lengths / 2, trip.distances, trip.speeds)
    np.maximum.at(speeds, places, trip.speeds)
    standing = np.diff(trip.times) * (trip.speeds[1:] + trip.speeds[:-1] == 0)
    waits = np.bincount(places[1:], standing, len(ends))
    paced = not np.allclose(speeds[waits == 0], usual, rtol=0.3)
    stops = []
    for road, speed, wait in zip(trip.route, speeds.tolist(), waits.tolist(), strict=True):
        edge = network.edges(road)[0]
        if wait:
            stops.append(element("stop", _parking(network, edge, 0.5, wait)))
        elif paced:
            stops.append(element("stop", {"edge": edge, "startPos": 0, "speed": max(speed, 0.5), "friendlyPos": True}))
    facts = {"id": number, "depart": f"{WARM_UP + trip.start:.1f}", **_FROM_REST_TO_REST}
    if paced:
        facts["speedFactor"] = max(1.0, *(speeds / [speed_limit(roadmap, road) for road in trip.route]))
    edges = " ".join(edge for road in trip.route for edge in network.edges(road))
    return element("vehicle", facts, element("route", {"edges": edges}), *stops)


def _ordinary(network: SumoNetwork, number: int, seconds: float, rng: Generator) -> Iterator[Element]:
    """Yield trips between places drawn evenly along the kerbs, at a rate that keeps `simulator.traffic` in view.

    By Little's law, that rate is the number in view over the mean time that a trip spends there.
    """
    town, simulator = network.town, network.town.settings.simulator
    if not simulator.traffic:
        return
    lengths = np.array([network.lengths[str(road)] for road in town.roads.tolist()])
    kerbs = (lengths * (lengths >= min(SHORTEST_KERB, np.median(lengths)))).cumsum()

    def draw(*shape: int) -> Ints:
        return np.asarray(town.roads[kerbs.searchsorted(rng.uniform(0, kerbs[-1], shape))])

    origins, calls, goals = town.roadmap.vertices[town.roadmap.end[draw(3, 1000)]]
    box = np.reshape(town.settings.radar.footprint or town.area, (2, 2))
    on_the_way = origins + rng.random((len(origins), 1)) * (goals - origins)
    crossed, parked = (((at >= box[0]) & (at <= box[1])).all(axis=1) for at in (on_the_way, calls))
    driving = (np.hypot(*(goals - origins).T) * crossed).mean() / TOWN_SPEED
    in_view = max(driving + simulator.parking * (driving + parked.mean() * np.mean(ERRAND)), 1.0)
    time = 0.0
    while (time := time + rng.exponential(in_view / simulator.traffic)) < seconds:
        origin, call, goal = map(str, draw(3).tolist())
        start, middle, end = rng.uniform(0.2, 0.8, 3).tolist()
        errand = rng.random() < simulator.parking and len({origin, call, goal}) == 3
        stops = [element("stop", _parking(network, call, middle, rng.uniform(*ERRAND)))] if errand else []
        stops.append(element("stop", _parking(network, goal, end, AT_REST)))
        if origin != goal:
            places = {"departPos": start * network.lengths[origin], "arrivalPos": end * network.lengths[goal]}
            facts = {"id": number, "depart": f"{time:.1f}", "from": origin, "to": goal}
            yield element("trip", facts | places | _FROM_REST_TO_REST, *stops)
            number += 1


def _parking(network: SumoNetwork, edge: str, share: float, seconds: float) -> dict[str, object]:
    """Return a stop at the kerb, this share of the way along an edge, where others can pass."""
    place = share * network.lengths[edge]
    return {"edge": edge, "endPos": place, "duration": f"{seconds:.1f}", "parking": True, "friendlyPos": True}
