"""Scenes for the base tracker, built from way points without the package's simulator or measurement model."""

from dataclasses import dataclass

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.records import NO_PARENT, OFF_MAP
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.base_tracker import BaseTracker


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

    def scans(self, *vehicles, interval=1.0, until=None, aircraft=(-800, -900, 30, 0), blind=0.0, clutter=0, seed=0):
        rng = np.random.default_rng(seed)
        scans = []
        for time in np.arange(0, until or max(v.times[-1] for v in vehicles), interval).round(6).tolist():
            velocity = np.array([*aircraft[2:], 0.0])
            position = np.array([*aircraft[:2], 3000.0]) + velocity * time
            states = [v.state(time) for v in vehicles if v.shows(time)]
            states += [np.r_[rng.uniform(-200, 800, 2), rng.uniform(-15, 15, 2)] for _ in range(clutter)]
            rows = []
            for x, y, vx, vy in states:
                sight = np.array([x, y, 0]) - position
                slant = np.linalg.norm(sight)
                if abs(sight @ [vx, vy, 0]) / slant >= blind:
                    rows.append([slant, sight @ ([vx, vy, 0] - velocity) / slant, np.arctan2(sight[1], sight[0])])
            noise = rng.normal(size=(len(rows), 3)) * [5, 0.3, np.radians(0.5)]
            scans.append(Scan(time, PhaseCentre(position, velocity), np.reshape(rows, (-1, 3)) + noise))
        return scans

    def tracker(self, roadmap=None, **values):
        settings = Settings().with_values({name.replace("_", ".", 1): value for name, value in values.items()})
        return BaseTracker(grid(6, 6, 100) if roadmap is None else roadmap, settings)

    def track(self, scans, roadmap=None, **values):
        roadmap = grid(6, 6, 100) if roadmap is None else roadmap
        tracker = self.tracker(roadmap, **values)
        return Outcome(tracker, roadmap, [update for scan in scans for update in tracker.step(scan)] + tracker.finish())


@pytest.fixture
def scene():
    return Scene()
