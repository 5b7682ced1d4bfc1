"""A small result whose every figure is known, written by the real writer.

Vehicle 1 drives east along y = 0 at 10 m/s. Its track is 3 m ahead and 4 m to the left, and turns to patrol after 6 s.
Track 2 stands still from 2 s to 4 s and follows no vehicle.
"""

import dataclasses

import numpy as np
import pytest
from browsing import chromium, watched_page

from cscfg_tracker_ros import records
from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings

START = 1_700_000_000.0
HOSTILE = "</script><b>=1+1<img src=x>$data<!--"


def frame_at(second, roadmap):
    time, lap = START + second, roads_through(roadmap, "14521")
    centre = PhaseCentre(np.array([10.0 * second, 150, 1000]), np.array([10.0, 0, 0]))
    states = {1: [10.0 * second + 3, 4, 10, 0]} | ({2: [200.0, 100, 0, 0]} if 2 <= second <= 4 else {})
    estimates = tuple(records.Estimate(n, np.array(s), np.diag([100.0, 25, 1, 1]), 0) for n, s in states.items())
    step = records.Step(0, records.NO_PARENT, 0, records.Entry.GAP, START, 10.0, 0.0)
    tracklets = tuple(records.Tracklet(n, 0, (step,), (), {0: 1.0}, s[:2], s[2:]) for n, s in states.items())
    why = records.Explanation(f"patrol: 2 laps of the block at {HOSTILE}", (lap,))
    posteriors = [records.Posterior((n,), {"normal": 0.8, "patrol": 0.2}) for n in states]
    if second >= 6:
        posteriors[0] = records.Posterior((1,), {"normal": 0.05, "patrol": 0.95}, explanation=why)
    alerts = {
        3: (records.Alert(time, (1, 2), "patrol", 0.9, (33, 4), records.Explanation("they met")),),
        7: (records.Alert(time, (1,), "patrol", 0.95, (73, 4), why),),
    }
    prediction = records.RoadPrediction(1, 0, roads_through(roadmap, "25"), (1.0,))
    scan = Scan(time, centre, measure(np.array([[10.0 * second, -20, 10, 0]]), centre))
    return records.Frame(
        records.BaseUpdate(scan, estimates, records.Tracklets(time, 0, "", tracklets)),
        records.MetaUpdate(
            records.RoadPredictions(time, 0, "", (prediction,)), tuple(posteriors), alerts.get(second, ())
        ),
    )


@pytest.fixture
def hostile():
    return HOSTILE


@pytest.fixture
def make_result(tmp_path):
    def make(*, scans=10, origin=(0, 15), truth=True):
        plain = grid(2, 1, 100)
        vertices = dict(zip(plain.vertex_ids, map(tuple, plain.vertices), strict=True))
        roads = [dataclasses.replace(road, name=HOSTILE) for road in plain.roads]
        roadmap = Roadmap(vertices, roads, origin=origin and Origin(*origin))
        folder, settings = tmp_path / "<b>run", Settings().with_values({"grammar.classes": ["normal", "patrol"]})
        with ResultWriter(folder, roadmap, settings, source="flight.csv") as writer:
            for second in range(scans):
                writer.write(frame_at(second, roadmap))
                if truth:
                    writer.write_truth(START + second, ["a", "b"], np.array([[10.0 * second, 0, 9, 0], [0, 900, 0, 0]]))
            writer.counts["scans_out_of_order"] = 3
        return folder

    return make


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page
