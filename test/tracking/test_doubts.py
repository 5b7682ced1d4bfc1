"""Doubt about who is who. The meta level expects certain turns of vehicle 1, and another vehicle takes them."""

import itertools

import pytest

from cscfg_tracker_ros.records import RoadPrediction, RoadPredictions
from cscfg_tracker_ros.roadmap.grid import grid

GRID = grid(6, 6, 100)
LAP = ["8>9", "9>10", "10>11", "11>18", "18>17", "17>10", "10>11"]
CIRCLING = {road: {following: 1.0} for road, following in itertools.pairwise(LAP)}
PRECISE = (2, 0.3, 0.001)


def track(scene, cars, roadmap, expected, until):
    """`expected` has, for some roads, the chance of each next road for vehicle 1."""
    number = {roadmap.label(road): road for road in range(len(roadmap))}
    turns = {number[road]: (tuple(map(number.get, to)), tuple(to.values())) for road, to in expected.items()}

    def answer(batch):
        steps = [step for tracklet in batch.tracklets if tracklet.track == 1 for step in tracklet.open]
        predictions = tuple(RoadPrediction(1, step.id, *turns[step.road]) for step in steps if step.road in turns)
        return RoadPredictions(batch.time, batch.run, batch.map_id, predictions)

    return scene.track(scene.scans(*cars, until=until, sigmas=PRECISE), roadmap, answer)


@pytest.fixture
def neighbours(scene):
    """The first drives straight on at (300, 100). The second, 15 m behind it, goes twice round the block."""
    lap = [(300, 100), (300, 200), (200, 200), (200, 100)]
    round_the_block = [(25, 100, 3), *((*corner, 30.5 + 10 * index) for index, corner in enumerate(2 * lap))]
    return scene.vehicle([(10, 100), (600, 100), (600, 600)]), scene.vehicle(round_the_block)


def test_a_vehicle_of_interest_has_a_rival_history_on_its_neighbour_s_track(scene, neighbours):
    outcome = track(scene, neighbours, GRID, CIRCLING, until=42)
    torn = [t for update in outcome.updates for t in update.tracklets.tracklets if t.hosts]
    assert torn and {t.track for t in torn} == {1}
    for tracklet in torn:
        assert set(tracklet.hosts.values()) == {2}
        assert 0 < sum(tracklet.hypotheses[key] for key in tracklet.hosts) < 0.7
        assert sum(tracklet.hypotheses.values()) == pytest.approx(1)


def test_ordinary_neighbours_have_no_rival_history_but_their_doubt_is_told(scene, neighbours):
    outcome = track(scene, neighbours, GRID, {}, until=42)
    assert not any(t.hosts for update in outcome.updates for t in update.tracklets.tracklets)
    doubts = outcome.updates[-2].tracklets.doubts
    assert {(doubt.track, doubt.other) for doubt in doubts} == {(1, 2), (2, 1)}
    assert all(doubt.probability < 0.5 and abs(doubt.position[1] - 100) < 20 for doubt in doubts)


def test_predictions_decide_a_swap_late_and_the_routes_go_with_the_ids(scene, neighbours):
    outcome = track(scene, neighbours, GRID, CIRCLING, until=98)
    assert outcome.errors(neighbours[0])[20] < 7 and outcome.errors(neighbours[1])[-1] < 7
    assert outcome.route(1) == LAP + LAP[3:-1]
    assert outcome.route(2)[:6] == ["8>9", "9>10", "10>11", "11>12", "12>13", "13>14"]


def test_a_swap_is_an_event_with_both_ids(scene, neighbours):
    outcome = track(scene, neighbours, GRID, CIRCLING, until=98)
    changes = [change for update in outcome.updates for change in update.tracklets.changes]
    assert sorted((change.track, change.previous) for change in changes) == [(1, 2), (2, 1)]
    (own,) = [change for change in changes if change.track == 1]
    assert own.since < 33 < own.time
    assert own.position == pytest.approx(neighbours[1].state(own.time)[:2], abs=10)
    assert outcome.tracklet(97, 1).moves == 1


def test_a_doubt_is_decided_in_the_end(scene):
    cars = scene.vehicle([(-100, 0), (2000, 0)]), scene.vehicle([(-85, 0, 3), (0, 0, 11.5), (0, 2000, 211.5)])
    outcome = track(scene, cars, scene.crossroads(), {"w>o": {"o>n": 0.7, "o>e": 0.3}}, until=145)
    assert outcome.updates[60].tracklets.doubts
    assert not outcome.updates[140].tracklets.doubts and not outcome.tracklet(140).hosts
    assert outcome.route(1) == ["w>o", "o>e"]


def test_a_convoy_s_doubt_does_not_keep_its_route_open_for_ever(scene):
    laps = [(200, 100), (300, 100), (300, 200), (200, 200)] * 20
    leader, follower = scene.vehicle(laps), scene.vehicle(laps)
    follower.times = follower.times + 1.5
    last = track(scene, (leader, follower), GRID, CIRCLING, until=700).tracklet(699, 1)
    assert last.hosts
    assert last.settled_from > 20
