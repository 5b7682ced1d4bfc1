"""Frames made by hand on a map of four roads, for tests of result folders."""

import csv

import numpy as np

from cscfg_tracker_ros import records as r
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.settings import Settings

MAP = Roadmap(
    {"-1": (0, 0), "b": (100, 0), "c": (100, 100)},
    [Road("-1", "b", name="=1+1"), Road("b", "c", name='</script>, "b"'), Road("c", "-1"), Road("b", "-1")],
    origin=Origin(48.0, 15.0),
)
SETTINGS = Settings().with_values({"grammar.classes": ["normal", "patrol"]})
WHY = r.Explanation("3 laps", ((0, 1, 2),), (1,))


def step(number, road, parent=None):
    return r.Step(number, number - 1 if parent is None else parent, road, r.Entry.JUNCTION, float(number), 10.0, 0.0)


def frame(time, *, track=1, road=0, patrol=0.25, settled=(), open=(), hypotheses=None, ended=False, **meta):
    scan = Scan(time, PhaseCentre(np.array([-4000.0, 0, 3000]), np.zeros(3)), np.array([[5000.0, 0, 0]]))
    estimate = r.Estimate(track, np.array([1.0, 2, 3, 4]), np.diag([5.0, 6, 7, 8]), road)
    first = settled[0].id if settled else 0
    tracklet = r.Tracklet(track, first, settled, open, hypotheses or {0: 1.0}, (1, 2), (3, 4), ended)
    own = [r.Posterior((track,), {"normal": 1 - patrol, "patrol": patrol}, ended)] if patrol else []
    predictions = r.RoadPredictions(time, 0, "", meta.get("predictions", ()))
    return r.Frame(
        r.BaseUpdate(None if ended else scan, () if ended else (estimate,), r.Tracklets(time, 0, "", (tracklet,))),
        r.MetaUpdate(predictions, (*own, *meta.get("pairs", ())), meta.get("alerts", ())),
    )


def write(folder, frames, roadmap=MAP):
    with ResultWriter(folder, roadmap, SETTINGS) as writer:
        for each in frames:
            writer.write(each)


def rows(folder):
    return list(csv.DictReader((folder / "tracks.csv").read_text().splitlines()))


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}
