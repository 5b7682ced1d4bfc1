"""Alert records and marks, on made-up updates."""

from collections import Counter

import numpy as np
import pytest

from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.records import (
    Alert,
    Doubt,
    Estimate,
    Event,
    Explanation,
    IdentityChange,
    Label,
    MetaUpdate,
    Posterior,
    RoadPredictions,
    Tracklet,
    Tracklets,
)
from cscfg_tracker_ros.results.columns import pack, unpack
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.situation import alerts
from cscfg_tracker_ros.situation.clock import ScanClock
from cscfg_tracker_ros.situation.desk import Desk, DeskState
from cscfg_tracker_ros.situation.pointing import predicted
from cscfg_tracker_ros.situation.trail import others_of

HERE = (0.0, 0.0)


@pytest.fixture
def desk():
    desk = Desk(DeskState(), Counter())
    step(desk, 0)
    return desk


def step(desk, time, *, live=(1, 2, 3), run=7, alert=(), event=(), swap=None, doubts=(), patrol=None):
    """Return the tracks of the alerts that are announced. `swap` is two tracks and since when they were wrong."""
    pairs = [swap[:2], swap[1::-1]] if swap else []
    changes = tuple(IdentityChange(time, swap[2], HERE, *pair) for pair in pairs)
    items = tuple(Tracklet(track, 0, (), (), {}, HERE, HERE) for track in live)
    open_doubts = tuple(Doubt(when, HERE, track, other, p) for when, track, other, p in doubts)
    posteriors = tuple(Posterior((track,), {"normal": 1 - p, "patrol": p}) for track, p in (patrol or {}).items())
    events = tuple(Event(time, (track,), "gate", 0.9, HERE, time, Explanation()) for track in event)
    names = [*(("patrol", track) for track in alert), *(("gate", track) for track in event)]
    raised = tuple(Alert(time, (track,), name, 0.99, HERE, Explanation()) for name, track in names)
    answer = MetaUpdate(RoadPredictions(time, run, "", ()), posteriors, raised, events)
    desk.step(Tracklets(time, run, "", items, changes=changes, doubts=open_doubts), answer, 0)
    return [announcement.alert.tracks for announcement in desk.take_announcements()]


def states(desk):
    return [(entry.id, entry.tracks, entry.state) for entry in desk.state.alerts]


def test_a_class_has_one_record_for_a_vehicle_and_an_event_one_each_time(desk):
    assert step(desk, 1, alert=[1], event=[1]) == [(1,), (1,)]
    desk.set_alert(1, "acknowledged", "seen")
    step(desk, 2, alert=[1], event=[1])
    desk.set_alert(1, "dismissed", "")
    assert states(desk) == [(1, (1,), "dismissed"), (2, (1,), "new"), (3, (1,), "new")]
    assert desk.state.alerts[0].remark == "seen"


def test_what_was_pointed_at_after_an_encounter_moves_when_the_ids_change_places(desk):
    desk.set_mark(1, "before", "interest")
    step(desk, 20, alert=[2])
    desk.set_mark(3, "after", "")
    step(desk, 30, swap=(1, 3, 10))
    assert desk.labels() == {1: Label("after", "interest")}, "both marks were on the same vehicle"
    step(desk, 40, swap=(2, 3, 15))
    assert states(desk) == [(1, (3,), "new")] and desk.raised()[0].tracks == (3,)


def test_certainty_is_the_product_over_later_encounters_and_marking_again_restores_it(desk):
    step(desk, 10)
    desk.set_mark(1, "van", "interest")
    step(desk, 20, doubts=[(5, 1, 3, 0.5), (15, 1, 2, 0.3), (15, 2, 1, 0.3), (15, 1, 3, 0.1)])
    step(desk, 30, doubts=[(25, 3, 1, 0.5)])
    desk.set_mark(1, "white van", "interest")
    (mark,) = desk.state.marks
    assert mark.trail.certainty == pytest.approx(0.6 * 0.5) and others_of([mark.trail]) == [3, 2]
    step(desk, 40, doubts=[(25, 3, 1, 0.0)])
    assert desk.state.marks[0].trail.certainty == pytest.approx(0.6)
    desk.set_mark(1, "white van", "interest")
    assert desk.state.marks[0].trail.certainty == 1


def test_a_friendly_vehicle_is_silent_only_while_the_alert_is_surely_its_own(desk):
    desk.set_mark(1, "", "friendly")
    desk.set_mark(3, "", "friendly")
    assert step(desk, 20, alert=[1, 3], doubts=[(10, 3, 2, 0.4)]) == [(3,)]
    assert [entry.state for entry in desk.state.alerts] == ["dismissed", "new"]
    assert desk.labels() == {1: Label("", "friendly"), 3: Label()}
    assert step(desk, 30, doubts=[(25, 1, 2, 0.5)]) == [], "this doubt arose after the alert"
    assert step(desk, 40, swap=(1, 2, 15)) == [(1,)], "the alert was on another vehicle after all"
    assert states(desk)[0] == (1, (2,), "new")


def test_an_alert_is_retracted_when_its_class_has_gone_and_comes_back_as_it_was(desk):
    step(desk, 1, alert=[1], patrol={1: 0.99})
    step(desk, 2, patrol={1: 0.99})
    desk.set_alert(1, "acknowledged", "")
    for time, p, state in [(5, 0.01, "acknowledged"), (13, 0.01, "retracted"), (14, 0.9, "acknowledged")]:
        step(desk, time, patrol={1: p})
        assert states(desk) == [(1, (1,), state)]
    desk.alerts.forget_support()
    step(desk, 100, patrol={1: 0.0})
    step(desk, 200, patrol={1: 0.0})
    assert states(desk) == [(1, (1,), "acknowledged")]


def test_an_alert_goes_back_to_the_id_that_kept_the_pattern(desk):
    step(desk, 20, alert=[1], patrol={1: 0.99})
    step(desk, 21, swap=(1, 2, 15), patrol={1: 0.99, 2: 0.0})
    step(desk, 35, patrol={1: 0.99, 2: 0.0})
    assert states(desk) == [(1, (1,), "new")]


def test_marks_end_with_their_run_and_come_back_with_a_lost_track(desk):
    desk.set_mark(1, "van", "friendly")
    step(desk, 20, live=[2])
    assert desk.labels() == {}
    step(desk, 21)
    assert desk.labels() == {1: Label("van", "friendly")}
    assert step(desk, 22, run=8, alert=[1]) == [(1,)] and desk.labels() == {}


def test_a_desk_goes_on_from_its_packed_state_and_notes_what_it_does(desk):
    with Journal(()) as journal:
        step(desk, 1, alert=[1], doubts=[(1, 1, 2, 0.25)])
        desk.follow(2)
        (state,) = unpack(DeskState, pack(DeskState, [desk.state]))
        later = Desk(state, Counter())
        assert later.state == desk.state and step(later, 2, event=[3]) == [(3,)]
        later.set_alert(1, "acknowledged", "<b>seen</b>")
        later.follow(0)
    assert [(entry["time"], entry["command"]) for entry in journal.commands] == [
        (1, "follow"),
        (2, "alert"),
        (2, "follow"),
    ]
    assert [(fact["state"], fact["note"]) for fact in journal.facts["alert_records"].values()] == [
        ("acknowledged", "<b>seen</b>"),
        ("new", ""),
    ]
    assert not journal.facts["marks"]["1"]["followed"] and not later.state.marks


@pytest.mark.parametrize(
    ("command", "arguments", "cause"),
    [
        ("set_alert", (9, "dismissed", ""), "no alert 9"),
        ("set_alert", (1, "retracted", ""), "not 'retracted'"),
        ("set_alert", (1, "dismissed", "x" * 1001), "1,000 characters"),
        ("set_mark", (9, "van", ""), "not being tracked"),
        ("set_mark", (1, "", "hostile"), "not 'hostile'"),
        ("set_mark", (1, "van\x1b[2J", ""), "U\\+001B"),
        ("follow", (9,), "not being tracked"),
    ],
)
def test_a_bad_command_changes_nothing(desk, command, arguments, cause):
    step(desk, 1, alert=[1])
    desk.follow(2)
    before = desk.state
    with pytest.raises(InputError, match=cause):
        getattr(desk, command)(*arguments)
    assert desk.state == before


def test_a_full_list_gives_up_closed_alerts_first(monkeypatch):
    monkeypatch.setattr(alerts, "MOST_ALERTS", 3)
    desk = Desk(DeskState(), counts := Counter())
    step(desk, 1, alert=[1, 2, 3])
    desk.set_alert(3, "dismissed", "")
    step(desk, 2, event=[1])
    assert [entry.id for entry in desk.state.alerts] == [1, 2, 4] and counts.total() == 1


def test_a_followed_vehicle_is_predicted_round_a_bend_and_on_past_the_end():
    roadmap = Roadmap({"a": (0, 0), "b": (100, 50)}, [Road("a", "b", ((100, 0),))])
    estimate = Estimate(1, np.array([90.0, 0, 10, 0]), np.eye(4), 0)
    assert predicted(estimate, 3, roadmap)[0] == pytest.approx([100, 20])
    assert predicted(estimate, 8, roadmap)[0] == pytest.approx([100, 70])
    estimate.road = -1
    position, covariance = predicted(estimate, 2, roadmap)
    assert position == pytest.approx([110, 0]) and covariance == pytest.approx(np.eye(2) * (1 + 4 + 9))


def test_the_clock_measures_the_pace_and_allows_a_slow_radar_its_interval():
    clock = ScanClock()
    assert clock.is_stale(0)
    for scan in range(5):
        clock.add(1000 + 40 * scan, 8.0 * scan)
    assert clock.rate == 5 and not clock.is_stale(32 + 15) and clock.is_stale(32 + 25)
