"""Events of one vehicle: when they are raised, what they leave of the classes, and the words for clocks and names."""

import dataclasses
import datetime
import functools

import numpy as np
import pytest
from grid_searches import search
from patrolled import RING, SETTINGS, events, geography, journey, scans, tracker

from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.grammar.authoring.journeys import Journey
from cscfg_tracker_ros.grammar.events.legs import whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.records import IdentityChange, Label
from cscfg_tracker_ros.settings.files import parse_assignment

CLOSED = 'Start -> enters("closed")'


def stamp(text):
    return datetime.datetime.fromisoformat(text).timestamp()


def test_each_entry_is_an_event_with_its_own_time_place_and_alert():
    meta = tracker("closed_zone")
    updates = [meta.step(scan) for scan in scans(journey([*RING * 2, 2]))]
    found = [(event.time, *event.position, event.probability) for update in updates for event in update.events]
    assert np.array(found) == pytest.approx(np.array([[3, 150, 0, 1], [43, 150, 0, 1]]), abs=0.01)
    assert [alert.trajectory_class for update in updates for alert in update.alerts] == ["closed_zone"] * 2


def test_a_state_that_lasts_is_one_event_and_two_turns_in_a_row_are_two():
    meta = tracker(eastwards="Start -> east", turning="Start -> right")
    found = events(meta, scans(journey([1, 8, 9, 10, 11, 4, 3])))
    assert sorted(event.rule for event in found) == ["eastwards", "turning", "turning", "turning"]


def test_two_met_rules_are_both_sure_and_dim_no_pattern():
    drive = scans(journey([*search((0, 0), (0, 0), (3, 1), (3, 1), (3, 1))]))
    alone, meta = tracker("asym"), tracker("asym", one="Start -> any+ lasting 1 km", two="Start -> right times 5")
    updates = [meta.step(scan) for scan in drive]
    expected = [alone.step(scan) for scan in drive][-1].posteriors[0].probabilities["asym"]
    assert {(event.rule, event.probability) for u in updates for event in u.events} == {("one", 1), ("two", 1)}
    probabilities = updates[-1].posteriors[0].probabilities
    assert (probabilities["asym"], sum(probabilities.values())) == (expected, pytest.approx(1))
    assert expected > 0.95


def test_a_rule_that_is_likely_but_not_sure_says_why_it_raised_no_alert(roads):
    meta, (first, *_, last) = tracker("closed_zone"), scans(journey([1, 2, 3]))
    *settled, step = journey([1, 2, 3]).tracklet(20.0, 0.0).settled
    forks = step, step._replace(id=7, road=roads([2, 9])[0])
    unsure = dataclasses.replace(last.tracklets[0], settled_from=0, settled=tuple(settled), open=forks)
    meta.step(first)
    update = meta.step(dataclasses.replace(last, tracklets=(dataclasses.replace(unsure, hypotheses={1: 0.7, 7: 0.3}),)))
    assert (update.alerts, update.posteriors[0].probabilities["closed_zone"]) == ((), pytest.approx(0.7))
    assert update.posteriors[0].explanation.text.endswith("No alert was raised; the tracker is 70% sure")


def test_an_event_is_not_raised_again_when_its_vehicle_gets_another_id():
    meta, before, after = tracker("closed_zone"), journey([1, 2, 3, 4, 5]), journey([1, 2, 3, 4, 5], track=2)
    other = functools.partial(journey, [1, 8, 9, 10, 11])
    told = scans(before, other(track=2))[:10] + scans(after, other(track=1))[10:]
    for index in range(10):  # The base level had settled nothing yet, and now sends both routes anew.
        whole = [
            dataclasses.replace(t, settled_from=0, settled=(), open=drive.tracklet(told[index].time, 0.0).settled)
            for drive in (before, other(track=2))
            for t in told[index].tracklets
            if t.track == drive.track
        ]
        told[index] = dataclasses.replace(told[index], tracklets=tuple(whole))
    swap = tuple(IdentityChange(25.0, 5.0, (0.0, 0.0), track, 3 - track) for track in (1, 2))
    routes = tuple(drive.tracklet(25.0, 0.0) for drive in (after, other(track=1)))
    told[10] = dataclasses.replace(told[10], tracklets=routes, changes=swap)
    assert [event.tracks for event in events(meta, told)] == [(1,)]


@pytest.mark.parametrize(
    "rules",
    [
        'Start -> leaves("site") any* back',
        "Start -> (back any* back) within 400 m",
        'Start -> (inside("site") | right) left?',
        "Start -> any+ as way follow(way)",
        "Start -> any times 2 as way follow(backwards(way))",
        'let area = near("site", 150 m)\nStart -> inside(area)+ driving 45 s',
        "Start -> Nest\nNest -> left Nest right | straight back?",
    ],
)
def test_reading_only_where_the_cues_say_finds_what_reading_everything_does(rules, monkeypatch):
    monkeypatch.setattr("cscfg_tracker_ros.grammar.runtime.track_events.BACKLOG", 6)
    meta, town, rng = tracker(values={"grammar.alert_hold": 0}, mine=rules), geography(), np.random.default_rng(1)
    near = [road for road in range(len(town.start)) if max(town.point(town.end[road])) <= 300]
    matcher, counts = Matcher(meta._book.rules["mine"].matcher.pattern), []
    for start in (0, 1000, 2000):
        route = [near[0]]
        while len(route) < 30:
            route.append(int(rng.choice([road for road in town.ways(route[-1]) if road in near])))
        legs = [whole_leg(town, Traversal(road), jumped=not place) for place, road in enumerate(route)]
        met = functools.reduce(matcher.drive, legs, matcher.begin(0.0)).met
        counts.append(met[-1].number if met else 0)
        assert len(events(meta, scans(Journey(town, [*map(Traversal, route)], start)))) == counts[-1]
    assert sum(counts) > 0


def test_a_vehicle_far_from_a_rules_zones_costs_it_no_work():
    meta = tracker("closed_zone", "revisit", "wrong_way", "circuit", "uturns")
    events(meta, scans(journey([43, 44, 45, 46, 39, 40, 41, 34])))
    assert [rule.matcher.work for rule in meta._book.rules.values()] == [0] * 5


@pytest.mark.parametrize(
    ("test", "zone", "when", "met"),
    [
        ("during(22:00, 05:00)", "UTC", "2026-06-01T23:30Z", True),
        ("during(22:00, 05:00)", "UTC", "2026-06-02T04:59Z", True),
        ("during(22:00, 05:00)", "UTC", "2026-06-02T05:00Z", False),
        ("during(22:00, 05:00)", "Europe/Vienna", "2026-06-01T20:30Z", True),
        ("during(22:00, 05:00)", "Europe/Vienna", "2026-01-05T20:30Z", False),
        ("during(9:00, 17:00)", "UTC-5", "2026-06-01T21:30Z", True),
        ('days("Sat-Mon")', "UTC", "2026-06-01T23:30Z", True),
        ('days("Sat-Mon")', "Asia/Tokyo", "2026-06-01T23:30Z", False),
        ('days("wednesday, Fri")', "UTC", "2026-06-05T12:00Z", True),
    ],
)
def test_the_clock_and_the_calendar_are_those_of_the_time_zone(test, zone, when, met):
    by_setting = tracker(values={"grammar.time_zone": zone}, mine=f"{CLOSED} if {test}")
    by_file = tracker(mine=f'time_zone "{zone}"\n{CLOSED} if {test}')
    drive = scans(journey([2, 3], start=stamp(when)))
    assert [len(events(meta, drive)) for meta in (by_setting, by_file)] == [met, met]


def test_the_curfew_holds_at_night_and_stamps_that_are_no_dates_are_warned_of():
    meta = tracker()
    meta.take_rules(meta.rules.with_zone("curfew", [0, -10, 600, 10]).with_rule("curfew", constants={"from": "21:30"}))
    drives = [scans(journey([1, 2, 3, 4], start=stamp(f"2026-06-01T{at}Z"))) for at in ("21:20", "21:40")]
    assert [[event.explanation.text.partition(". ")[0] for event in events(meta, drive)] for drive in drives] == [
        [],
        ["curfew: drove in curfew between 21:30 and 05:00"],
    ]
    assert not meta.counts
    events(meta, scans(journey([1, 2])))
    assert list(meta.counts) == ["scans with no date for a rule"]


def test_a_time_of_day_in_a_settings_file_is_not_read_as_a_number_to_base_60():
    name, value = parse_assignment("grammar.constants.curfew.from=21:30")
    assert SETTINGS.with_values({name: value}).grammar.constants == {"curfew.from": "21:30"}


@pytest.mark.parametrize("test", ["track == 2", 'name == "van"', 'mark == "interest"'])
def test_a_vehicle_is_told_by_id_name_or_mark(test):
    meta = tracker(mine=f"{CLOSED} if {test}")
    meta.label({2: Label("van", "interest"), 3: Label("car", "friendly")})
    found = events(meta, scans(*[journey([2, 3], track=track) for track in (1, 2, 3)]))
    assert [event.tracks for event in found] == [(2,)]


def test_a_mark_counts_from_when_it_is_given():
    meta, told = tracker(mine=f'{CLOSED} if mark == "interest"'), scans(journey([*RING * 2, 2]))
    assert events(meta, told[:8]) == []
    meta.label({1: Label(mark="interest")})
    assert [round(event.time) for event in events(meta, told[8:])] == [43]


@pytest.mark.parametrize(
    ("test", "hint"),
    [
        ("now > 22 h", r"write during\(22:00, 05:00\)"),
        ("22 < now", "write during"),
        ("now > 22:00", "write during"),
        ("hour > 22", "write during"),
        ("during(22 h, 5 h)", "write it as 22:00"),
        ("during(25:00, 05:00)", "no time of day"),
        ('days("Mnday")', "no day of the week"),
        ('mark == "intrest"', "did you mean 'interest'"),
        ("name == 12", "put it in quotes"),
        ("bearing > 400", "can never hold"),
        ("speed < 0", "can never hold"),
        ("other_track == 3", "add the line: vehicles 2"),
    ],
)
def test_a_comparison_that_cannot_be_meant_says_what_to_write(test, hint):
    with pytest.raises(CscfgError, match=hint):
        tracker(mine=f"Start -> {{any and {test}}}")


def test_a_time_zone_that_does_not_exist_is_refused():
    with pytest.raises(CscfgError, match="line 2: there is no time zone 'Vienna'; did you mean 'Europe/Vienna'"):
        tracker(mine='time_zone "Vienna"\nStart -> any')
