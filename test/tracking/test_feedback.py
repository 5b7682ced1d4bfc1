"""What the base level does with predictions, and what it tells the meta level."""

import gc

import pytest

from cscfg_tracker_ros.records import RoadPrediction, RoadPredictions
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.tracking.management.route_tree import RouteNode

GRID = grid(6, 6, 100)
ROAD = {GRID.label(road): road for road in range(len(GRID))}
LAP = [(100, 100), (100, 200), (200, 200), (200, 100)]


def answer(*predictions, run=0, resend=()):
    return RoadPredictions(0.0, run, GRID.fingerprint, predictions, resend)


def weight_of_left_turn(scene, predicted_at, run=0, **settings):
    """Drive unseen through the junction at (300, 100), with a prediction of a left turn arriving at some time.

    Return the weight of that turn, as a share of it and of going straight on.
    """
    tracker = scene.tracker(**settings)
    for scan in scene.scans(scene.vehicle([(10, 100), (400, 100)], hidden=(28.5, 99)), until=32):
        (tracklet,) = tracker.step(scan)[0].tracklets.tracklets
        if scan.time == predicted_at:
            steps = [step for step in tracklet.open if step.road == ROAD["10>11"]]
            left = (RoadPrediction(1, step.id, (ROAD["11>18"], ROAD["11>12"]), (0.9, 0.1)) for step in steps)
            tracker.apply(answer(*left, run=run))
    left, straight = (
        sum(tracklet.hypotheses.get(step.id, 0) for step in tracklet.open if step.road == ROAD[label])
        for label in ("11>18", "11>12")
    )
    return left / (left + straight)


@pytest.mark.parametrize("method", ["gaussian_sum", "particle"])
def test_turns_are_weighed_by_the_prediction_or_else_by_the_ratios(scene, method):
    """The ratios are even, but a fast vehicle is less likely to turn. The prediction multiplies those odds by 9."""
    told, untold = (weight_of_left_turn(scene, 25, tracker_filter=method, tracker_feedback=on) for on in (True, False))
    assert 0.25 < untold < 0.55
    assert told / (1 - told) == pytest.approx(9 * untold / (1 - untold), rel=0.3)


def test_a_late_prediction_gives_the_weights_of_a_timely_one(scene):
    assert weight_of_left_turn(scene, 30) == pytest.approx(weight_of_left_turn(scene, 25), abs=0.02)


def test_a_prediction_for_another_run_is_ignored(scene):
    assert weight_of_left_turn(scene, 25, run=7) == weight_of_left_turn(scene, None)


@pytest.mark.parametrize("chances", [(0.0,), (float("nan"),), (-1.0,), (1.0,)])
def test_no_prediction_rules_out_the_road_that_is_taken(scene, chances):
    tracker = scene.tracker()
    for scan in scene.scans(scene.vehicle([(10, 100), (450, 100)])):
        (update,) = tracker.step(scan)
        keys = update.tracklets.tracklets[0].hypotheses
        tracker.apply(answer(*(RoadPrediction(1, key, (ROAD["11>18"],), chances) for key in keys)))
    assert [(e.track, e.road) for e in update.estimates] == [(1, ROAD["12>13"])]


def test_tracklets_are_whole_trees_and_settled_steps_never_change(scene):
    settled = {}
    for update in scene.track(scene.scans(scene.vehicle(LAP * 4, hidden=(50, 65)), interval=2)).updates:
        for tracklet in update.tracklets.tracklets:
            for place, step in enumerate(tracklet.settled, tracklet.settled_from):
                assert settled.setdefault(place, step) == step
            known = {tracklet.settled[-1].id if tracklet.settled else -1}
            for step in tracklet.open:
                assert step.parent in known
                known.add(step.id)
            assert set(tracklet.hypotheses) <= known
            assert sum(tracklet.hypotheses.values()) == pytest.approx(1)
    assert sorted(settled) == list(range(len(settled)))
    assert len(settled) > 10


def test_the_settled_route_is_sent_again_once_when_asked_for(scene):
    tracker, scans = scene.tracker(), scene.scans(scene.vehicle(LAP * 4))
    for scan in scans[:-2]:
        tracker.step(scan)
    tracker.apply(answer(resend=(1,)))
    whole, usual = (tracker.step(scan)[0].tracklets.tracklets[0] for scan in scans[-2:])
    assert whole.settled_from == 0 < usual.settled_from
    assert len(whole.settled) > 10


def test_hypotheses_are_freed_as_the_route_settles(scene):
    gc.collect()
    before = sum(isinstance(thing, RouteNode) for thing in gc.get_objects())
    tracker = scene.tracker()
    for scan in scene.scans(scene.vehicle(LAP * 25), interval=2, aircraft=(-800, -900, 0, 0)):
        tracker.step(scan)
    assert 0 < sum(isinstance(thing, RouteNode) for thing in gc.get_objects()) - before < 100
