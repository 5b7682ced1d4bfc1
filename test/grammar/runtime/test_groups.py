"""Pairs and groups under rules of language 2. Vehicles that start 5 s apart drive 50 m apart."""

import pytest
from patrolled import events, geography, journey, scans, tracker

from cscfg_tracker_ros.grammar.authoring.journeys import Journey
from cscfg_tracker_ros.grammar.events.legs import STOP_AT
from cscfg_tracker_ros.records import Label

EDGE = [1, 2, 3, 4, 5, 6, 7, 14, 21, 28, 35, 42, 49, 48, 47]
STAIRS = [1, 2, 9, 10, 17, 18, 25]


def in_file(vertices, *tracks):
    return [journey(vertices, 5.0 * place, track) for place, track in enumerate(tracks)]


def test_a_group_raises_one_alert_that_says_who_leads():
    meta = tracker("convoy")
    meta.label({4: Label("van")})
    updates = [meta.step(scan) for scan in scans(*in_file(EDGE, 4, 2, 3, 1))]
    (alert,) = (alert for update in updates for alert in update.alerts)
    assert alert.tracks[:3] == (4, 2, 3)
    assert alert.explanation.text.startswith('convoy, track 4 ("van") leads track 2')
    last = {p.tracks: p.probabilities["convoy"] for update in updates for p in update.posteriors if p.ended}
    assert last == dict.fromkeys([(1,), (2,), (3,), (4,), alert.tracks], 1)


@pytest.mark.parametrize(
    "journeys",
    [
        lambda: in_file(EDGE, 1, 2),
        lambda: in_file(EDGE[:9], 1, 2, 3),
        lambda: [*in_file(EDGE, 1, 2), journey([43, 36, 29, 22, 23, 24, 25, 26, 27, *EDGE[9:]], 10.0, 3)],
        lambda: [*in_file(EDGE, 1, 2), journey(EDGE[::-1], 0.0, 3)],
    ],
    ids=["two", "short", "a third joins late", "oncoming"],
)
def test_what_is_no_convoy(journeys):
    assert events(tracker("convoy"), scans(*journeys())) == []


def test_a_vehicle_that_circles_two_parked_ones_is_in_no_convoy():
    road = journey([9, 16]).route[0]._replace(measures={"stopped": 300.0, STOP_AT: 5.0})
    parked = [Journey(geography(), [road], 0.0, track) for track in (2, 3)]
    assert events(tracker("convoy"), scans(journey([1, 2, 9, 8] * 4), *parked)) == []


def test_a_tail_counts_only_the_turns_since_the_two_met():
    meta = tracker("tail")
    assert [event.tracks for event in events(meta, scans(*in_file(STAIRS, 7, 3)))] == [(7, 3)]
    assert events(meta, scans(journey(STAIRS[2:], 115.0, 8), journey(STAIRS, 100.0, 9))) == []


@pytest.mark.parametrize("constant", [{"target": "boss"}, {"target_track": "1"}, {"target_mark": "interest"}])
def test_a_tail_can_be_of_one_vehicle(constant):
    meta = tracker()
    meta.take_rules(meta.rules.with_rule("tail", constants=constant))
    meta.label({1: Label("boss", "interest")})
    assert [event.tracks for event in events(meta, scans(*in_file(STAIRS, 5, 1, 2)))] == [(1, 2)]


def test_a_group_is_not_announced_again_after_a_restart():
    first, second, told = tracker("tail"), tracker("tail"), scans(*in_file([*STAIRS, 26, 33, 34, 41, 42, 49], 1, 2))
    raised = [alert for scan in told[:24] for alert in first.step(scan).alerts]
    second.resume(raised)
    assert (len(raised), events(second, told[24:]), len(events(tracker("tail"), told[24:]))) == (1, [], 1)


def test_two_that_stand_together_are_timed():
    def meeting(seconds):
        route = journey([1, 2, 3, 4]).route
        route = [route[0], route[1]._replace(measures={"stopped": seconds}), route[2]]
        meta = tracker(mine="vehicles 2\nStart -> {together > 1 min}")
        return len(events(meta, scans(Journey(geography(), route), Journey(geography(), route, 5.0, 2))))

    assert (meeting(55.0), meeting(75.0)) == (0, 1)
