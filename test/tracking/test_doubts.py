"""Doubt about who is who. The meta level expects certain turns of vehicle 1, and another vehicle takes them."""

import itertools

import pytest

from cscfg_tracker_ros.records import SHARED_BITS, RoadPrediction, RoadPredictions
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


def claims(tracklet):
    return {key >> SHARED_BITS for key in tracklet.hypotheses}


def drives(tracklet):
    return {key % (1 << SHARED_BITS) for key in tracklet.hypotheses}


@pytest.fixture
def neighbours(scene):
    """The first drives straight on at (300, 100). The second, 15 m behind it, goes round the block."""
    round_the_block = [(25, 100, 3), (300, 100, 30.5), (300, 200, 40.5), (200, 200, 50.5), (200, 110, 59.5)]
    return scene.vehicle([(10, 100), (600, 100)]), scene.vehicle(round_the_block)


def test_neighbours_each_claim_the_drive_of_the_other(scene, neighbours):
    outcome = track(scene, neighbours, GRID, CIRCLING, until=27)
    first, second = outcome.tracklet(26, 1), outcome.tracklet(26, 2)
    assert len(claims(first)) == len(claims(second)) == 2
    for own, other in [(first, second), (second, first)]:
        likeliest = max(own.hypotheses, key=own.hypotheses.get)
        assert likeliest in drives(other) - set(other.hypotheses)
        assert 0.5 < own.hypotheses[likeliest] < 0.99
        assert sum(own.hypotheses.values()) == pytest.approx(1)


def test_ordinary_neighbours_keep_no_doubt(scene, neighbours):
    outcome = track(scene, neighbours, GRID, {}, until=27)
    assert claims(outcome.tracklet(26, 1)) == claims(outcome.tracklet(26, 2)) == {0}


def test_predictions_decide_a_swap_late_and_the_routes_go_with_the_ids(scene, neighbours):
    outcome = track(scene, neighbours, GRID, CIRCLING, until=58)
    assert outcome.errors(neighbours[0])[20] < 7 and outcome.errors(neighbours[1])[-1] < 7
    assert outcome.route(1) == LAP[:-1]
    assert outcome.route(2) == ["8>9", "9>10", "10>11", "11>12", "12>13", "13>14"]


@pytest.mark.parametrize(("left", "open_claims"), [(0.3, 1), (0.8, 2)], ids=["slight", "serious"])
def test_only_a_serious_doubt_stays_open_for_long(scene, left, open_claims):
    cars = scene.vehicle([(-100, 0), (2000, 0)]), scene.vehicle([(-85, 0, 3), (0, 0, 11.5), (0, 2000, 211.5)])
    outcome = track(scene, cars, scene.crossroads(), {"w>o": {"o>n": left, "o>e": 1 - left}}, until=131)
    assert len(claims(outcome.tracklet(60))) == 2
    assert len(claims(outcome.tracklet(130))) == open_claims
    assert outcome.route(1) == ["w>o", "o>e"]


def test_a_lookalike_that_never_met_the_vehicle_gets_its_id(scene):
    straight = scene.vehicle([(10, 100), (600, 100)])
    lookalike = scene.vehicle([(300, 130, 33), (300, 200, 40), (200, 200, 50), (200, 110, 59)])
    outcome = track(scene, (straight, lookalike), GRID, CIRCLING, until=58)
    assert outcome.errors(lookalike)[-1] < 7
    assert outcome.route(1) == LAP[:-1]


def test_a_convoy_s_doubt_does_not_keep_its_route_open_for_ever(scene):
    laps = [(200, 100), (300, 100), (300, 200), (200, 200)] * 20
    leader, follower = scene.vehicle(laps), scene.vehicle(laps)
    follower.times = follower.times + 1.5
    last = track(scene, (leader, follower), GRID, CIRCLING, until=700).tracklet(699, 1)
    assert len(claims(last)) == 2
    assert last.settled_from > 20
