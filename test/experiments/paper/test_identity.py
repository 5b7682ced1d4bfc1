import runpy
from collections import defaultdict

import numpy as np
import pytest

from cscfg_tracker_ros.experiments.paper.identity import IdentityTally
from cscfg_tracker_ros.simulation.truth import Truth


def along_a_street(places, speed=10.0):
    return np.array([[x, 0, speed, 0] for x in places], dtype=float).reshape(-1, 4)


def swapped_at(swap):
    """A patrol and an ordinary vehicle for 100 s, whose tracks 1 and 2 change places."""
    truths = [Truth(t, np.arange(2), along_a_street([0, 300]), np.zeros(2), ("patrol", "normal")) for t in range(100)]
    return IdentityTally(
        truths, [(np.array([1, 2]), along_a_street([0, 300][:: 1 if t < swap else -1])) for t in range(100)]
    )


def test_a_swap_costs_the_shorter_part():
    assert [swapped_at(time).idf1 for time in (100, 70, 10)] == pytest.approx([1, 0.7, 0.9])


def test_an_alert_points_at_the_vehicle_of_its_last_seconds():
    identity = swapped_at(50)
    assert identity.judge([(1, 55)]) == ({0}, set())
    assert identity.judge([(1, 65), (2, 40)]) == (set(), {1, 2})


def test_the_figures_are_those_of_the_independent_scorer(shared):
    scorer, rng, footprint = runpy.run_path(str(shared / "score.py")), np.random.default_rng(0), [0, 0, 200, 200]
    classes, starts = ["patrol", "asym", *["normal"] * 6], rng.uniform(0, 200, (8, 4)) * (1, 1, 0.025, 0.025)
    truths, tracks = [], []
    for time in range(80):
        there = np.flatnonzero(time < 10 * np.arange(9, 1, -1))
        truths.append(Truth(time, there, starts[there], there, tuple(classes[vehicle] for vehicle in there)))
        states = (starts + rng.normal(0, 14, (8, 4)) * (1, 1, 0, 0)) * (1, 1, *[time % 2] * 2)
        tracks.append(((np.arange(8) + (time > 50)) % 8, states))
    alerts = [(track, time) for track in range(8) for time in (30, 75)]
    identity = IdentityTally(truths, tracks, footprint)
    found, false = identity.judge(alerts)

    def table(name, ids, states):
        return [
            {name: str(i), **dict(zip(("x", "y", "vx", "vy"), s, strict=True))}
            for i, s in zip(ids, states, strict=True)
        ]

    truth = {t.time: table("vehicle", t.vehicles, t.states) for t in truths}
    rows = {time: table("track", *each) for time, each in enumerate(tracks)}
    case, samples, totals = (
        {"classes": classes, "set": {"radar.footprint": footprint}},
        defaultdict(list),
        defaultdict(lambda: np.zeros(2)),
    )
    summary = {str(track): {"alerts": [{"time": 30}, {"time": 75}]} for track in range(8)}
    scorer["drop_unjudged"](case, truth, rows)
    scorer["score_identity"](case, truth, rows, summary, samples, totals)
    assert sum(map(len, rows.values())) < 8 * 80
    assert [2 * identity.matched, identity.rows] == totals["idf1"].tolist()
    assert (len(found), len(false)) == (sum(samples["found"]), totals["false_per_hour"][0])
