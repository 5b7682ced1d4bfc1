"""Scenes for the base tracker, built from way points without the package's simulator or measurement model."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.records import NO_PARENT, OFF_MAP
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.filters.mixture import STEADY, Component
from cscfg_tracker_ros.tracking.management.route_tree import GAP, RouteTrees
from cscfg_tracker_ros.tracking.management.track import Track
from cscfg_tracker_ros.tracking.models.birth import Birth
from cscfg_tracker_ros.tracking.models.measurement import Detection
from cscfg_tracker_ros.tracking.models.roads import Network
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors
from cscfg_tracker_ros.tracking.tracker import BaseTracker

SIGMAS = (5, 0.3, np.radians(0.5))
ELSEWHERE = np.array([[20_000.0, 0], [21_000, 0], [21_000, 1000]])


class Vehicle:
    """Drives through (x, y) way points at a steady speed, or through (x, y, time) ones."""

    def __init__(self, points, speed=10.0, hidden=(0, 0)):
        points = np.array(points, float)
        self.points, self.hidden = points[:, :2], hidden
        metres = np.r_[0, np.hypot(*np.diff(self.points, axis=0).T).cumsum()]
        self.times = points[:, 2] if points.shape[1] == 3 else metres / speed

    def state(self, time):
        here, soon = (np.array([np.interp(t, self.times, axis) for axis in self.points.T]) for t in (time, time + 1e-4))
        return np.r_[here, (soon - here) / 1e-4]

    def shows(self, time):
        return self.times[0] <= time < self.times[-1] and not self.hidden[0] <= time < self.hidden[1]


@dataclass
class Outcome:
    tracker: BaseTracker
    roadmap: object
    updates: list

    @property
    def ids(self):
        return sorted({estimate.track for update in self.updates for estimate in update.estimates})

    def at(self, time):
        return next(u.estimates for u in self.updates if abs(u.tracklets.time - time) < 1e-6)

    def tracklet(self, time, track=1):
        (update,) = [u for u in self.updates if u.observation is not None and abs(u.tracklets.time - time) < 1e-6]
        return next(tracklet for tracklet in update.tracklets.tracklets if tracklet.track == track)

    def weight_on(self, label, time, track=1):
        tracklet = self.tracklet(time, track)
        steps = [step for step in tracklet.open if step.road != OFF_MAP and self.roadmap.label(step.road) == label]
        return sum(tracklet.hypotheses.get(step.id, 0) for step in steps)

    def errors(self, vehicle, track=1):
        """Position errors of a track while the vehicle shows; infinite where it was not reported."""
        found = []
        for update in self.updates:
            if update.observation is not None and vehicle.shows(time := update.tracklets.time):
                states = [e.state for e in update.estimates if e.track == track]
                found.append(np.hypot(*(states[0] - vehicle.state(time))[:2]) if states else np.inf)
        return np.array(found)

    def steps(self, track=1):
        last = next(t for u in self.updates for t in u.tracklets.tracklets if t.track == track and t.ended)
        open_steps, tail = {step.id: step for step in last.open}, []
        key = max(last.hypotheses, key=last.hypotheses.get)
        while key in open_steps:
            tail.insert(0, open_steps[key])
            key = open_steps[key].parent
        assert key == (last.settled[-1].id if last.settled else NO_PARENT)
        return [*last.settled, *tail]

    def route(self, track=1):
        return ["off" if step.road == OFF_MAP else self.roadmap.label(step.road) for step in self.steps(track)]


class Scene:
    vehicle = Vehicle

    def streets(self, vertices, two_way, one_way=(), **tags):
        roads = [way for pair in two_way for way in (Road(*pair, tags=tags), Road(*pair, tags=tags).reversed())]
        return Roadmap(vertices, roads + [Road(*pair, tags=tags) for pair in one_way])

    def crossroads(self, **tags):
        """Four long streets, from the west, east, north and south, that meet at the origin."""
        ends = {"o": (0, 0), "w": (-3000, 0), "e": (3000, 0), "n": (0, 3000), "s": (0, -3000)}
        return self.streets(ends, ["wo", "eo", "no", "so"], **tags)

    def stopping(self, x, wait, start=0.0):
        """A vehicle that drives east on y = 0, brakes, stands at x from 16 s after its start, and drives on."""
        braking = [(x - t * t, 0, start + 16 - t) for t in np.arange(5, -0.1, -0.25)]
        rising = [(x + t * t, 0, start + 16 + wait + t) for t in np.arange(0, 5.1, 0.25)]
        return Vehicle([(x - 135, 0, start), *braking, *rising, (x + 175, 0, start + wait + 36)])

    def scans(
        self,
        *vehicles,
        interval=1.0,
        until=None,
        aircraft=(-800, -900, 30, 0),
        blind=0.0,
        clutter=0,
        seed=0,
        sigmas=None,
        exact=False,
        ground=lambda x, y: 0,
    ):
        """`sigmas` are stated in each scan. `exact` scans have no noise, whatever they state."""
        rng = np.random.default_rng(seed)
        scans = []
        for time in np.arange(0, until or max(v.times[-1] for v in vehicles), interval).round(6).tolist():
            velocity = np.array([*aircraft[2:], 0.0])
            position = np.array([*aircraft[:2], 3000.0]) + velocity * time
            states = [v.state(time) for v in vehicles if v.shows(time)]
            states += [np.r_[rng.uniform(-200, 800, 2), rng.uniform(-15, 15, 2)] for _ in range(clutter)]
            rows = []
            for x, y, vx, vy in states:
                sight = np.array([x, y, ground(x, y)]) - position
                slant, moving = np.linalg.norm(sight), np.array([vx, vy, ground(x + vx, y + vy) - ground(x, y)])
                if abs(sight @ moving) / slant >= blind:
                    rows.append([slant, sight @ (moving - velocity) / slant, np.arctan2(sight[1], sight[0])])
            noise = rng.normal(size=(len(rows), 3)) * (0 if exact else sigmas or SIGMAS)
            stated = None if sigmas is None else np.tile(sigmas, (len(rows), 1)).astype(float)
            scans.append(Scan(time, PhaseCentre(position, velocity), np.reshape(rows, (-1, 3)) + noise, stated))
        return scans

    def looking_away(self, scans, since):
        """Turn the radar elsewhere from a time on, so that the tracker can only predict."""
        away = {"detections": np.empty((0, 3)), "sigmas": None, "covered": ELSEWHERE}
        return [scan if scan.time < since else replace(scan, **away) for scan in scans]

    def tracker(self, roadmap=None, traffic=None, **values):
        settings = Settings().with_values({name.replace("_", ".", 1): value for name, value in values.items()})
        return BaseTracker(grid(6, 6, 100) if roadmap is None else roadmap, settings, traffic=traffic)

    def track(self, scans, roadmap=None, answer=None, **values):
        """`answer` gives the predictions for each scan's tracklets."""
        roadmap = grid(6, 6, 100) if roadmap is None else roadmap
        tracker, updates = self.tracker(roadmap, **values), []
        for scan in scans:
            updates += tracker.step(scan)
            if answer is not None:
                tracker.apply(answer(updates[-1].tracklets))
        assert not tracker.counts["failed_tracks"] + tracker.counts["failed_scans"]
        return Outcome(tracker, roadmap, updates + tracker.finish())


class Town:
    """A map as the filters hold it, for what no output of the tracker shows by itself."""

    def __init__(self, roadmap):
        self.roadmap = roadmap
        self.trees = RouteTrees(TrafficPriors(Network(roadmap)))

    def component(self, label, along, speed, mode=STEADY, deviation=3.0):
        """Return the only part of a new track."""
        edge = self.trees.network.edge([*map(self.roadmap.label, range(len(self.roadmap)))].index(label))
        component = Component(self.trees.child(self.trees.start(), edge, GAP), edge.piece_at(along), mode)
        component.weight = component.node.weight = 1.0
        component.s, component.v = float(along), float(speed)
        component.ss, component.dd, component.vv, component.ww = float(deviation**2), 4.0, 0.25, 0.25
        component.locate()
        return component

    def track(self, component, existence):
        """Return a tentative track that begins with a component."""
        new = Birth(Detection(component.x, component.y, 0.0, 5.0, 5.0), component.node.parent)
        new.components = [component]
        return Track(self.trees.new_key(), new, existence, 0.0)


@pytest.fixture
def town():
    return Town


@pytest.fixture
def scene():
    return Scene()
