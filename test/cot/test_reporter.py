from collections import Counter

import pytest
from flight import make
from tak import alert, parsed, situation, track, tracks

from cscfg_tracker_ros.cot.reporter import Reporter
from cscfg_tracker_ros.settings.cot import CotSettings

T = 1_800_000_000.0
ALERT, MARK = "cscfg.f1.alert.1", "cscfg.f1.mark.1"
FRIEND = {"id": 1, "name": "Van", "kind": "friendly", "track": 6, "certainty": 1.0}


class Gateway:
    def __init__(self, **values):
        self.warned = Counter()
        self.reporter = Reporter(CotSettings(**values), lambda kind, text, count=1: self.warned.update([kind]))

    def at(self, now, told=None, seen=None):
        if seen:
            self.reporter.take_tracks(make("cscfg_tracker_ros/Tracks", **seen), now)
        if told:
            self.reporter.take_situation(make("cscfg_tracker_ros/Situation", **told), now)
        return {uid: parsed(xml) for uid, xml in self.reporter.due(now).items()}


def test_alerts_and_marks_are_sent_with_their_error_times_and_reason():
    events = Gateway().at(T + 2, situation(T, [alert(1, [5], T)], [FRIEND]), tracks(T, track(5), track(6), track(7)))
    assert {uid: (event.type, event.callsign) for uid, event in events.items()} == {
        ALERT: ("a-u-G-E-V", "Alert 1 patrol"),
        MARK: ("a-f-G-E-V", "Van"),
    }
    event = events[ALERT]
    assert (event.lat, event.lon, event.ce, event.course, event.speed) == (48, 15, 4, 323.1, 5)
    assert (event.start, event.time, event.stale) == (T, T + 2, T + 30)
    assert event.remarks == "Alert 1, new. patrol (97%): three laps of one block."


def test_all_tracks_are_sent_on_request_and_none_twice():
    gateway = Gateway(all_tracks=True)
    assert list(gateway.at(T, None, tracks(T, track(5), track(6)))) == ["cscfg.7.track.5", "cscfg.7.track.6"]
    events = gateway.at(T, situation(T, [alert(1, [5], T)]))
    assert {uid: event.stale - T for uid, event in events.items()} == {ALERT: 30, "cscfg.7.track.5": 0}


def test_the_uid_follows_the_vehicle_and_doubt_is_said():
    gateway, seen = Gateway(), tracks(T, track(5), track(6, 48.5))
    gateway.at(T, situation(T, [alert(1, [5], T)], [FRIEND]), seen)
    events = gateway.at(T, situation(T, [alert(1, [6], T, certainty=0.6)], [FRIEND | {"track": 5, "certainty": 0.6}]))
    assert (events[ALERT].lat, events[MARK].lat, events[MARK].type) == (48.5, 48, "a-u-G-E-V")
    assert all("60%" in event.remarks for event in events.values())


def test_positions_are_thinned_and_never_passed_off_as_newer():
    gateway = Gateway(interval=2.0)
    gateway.at(T, situation(T, [alert(1, [5], T)], [FRIEND]), tracks(T, track(5), track(6)))
    sent = [len(gateway.at(T + step, None, tracks(T + step, track(5), track(6)))) for step in (1, 2, 3, 4)]
    assert sent == [0, 2, 0, 2] and not gateway.at(T + 20)
    (event,) = gateway.at(T + 34).values()
    assert (event.uid, event.start, event.stale, event.speed) == (ALERT, T + 4, T + 64, None)
    assert event.remarks.startswith("Not in view") and not gateway.at(T + 40) and gateway.at(T + 44)


@pytest.mark.parametrize("state", ["dismissed", "retracted"])
def test_a_closed_alert_goes_stale_at_once_and_is_not_repeated(state):
    gateway = Gateway()
    gateway.at(T, situation(T, [alert(1, [5], T), alert(2, [5, 6], T)]), tracks(T, track(5), track(6)))
    (last,) = gateway.at(T + 1, situation(T, [alert(1, [5], T, state=state), alert(2, [5, 6], T)])).values()
    assert (last.uid, last.stale) == (ALERT, T + 1)
    gateway.reporter.repeat()
    assert list(gateway.at(T + 2)) == ["cscfg.f1.alert.2", "cscfg.f1.alert.2.2"]


@pytest.mark.parametrize(("ended", "run"), [(True, 7), (False, 8)])
def test_an_alert_is_not_put_on_another_vehicle_with_its_track_id(ended, run):
    (event,) = Gateway().at(T, situation(T, [alert(1, [5], T - 9, ended=ended)]), tracks(T, track(5), run=run)).values()
    assert (event.lat, event.ce, event.start) == (47.9, 9_999_999, T - 9)


def test_scans_of_another_clock_are_dated_by_arrival():
    (event,) = Gateway(opex="s").at(T, situation(50, [alert(1, [5], 40)]), tracks(50, track(5))).values()
    assert (event.start, event.stale, event.opex) == (T, T + 30, "s") and "Dated by arrival" in event.remarks


def test_names_and_notes_stay_text():
    text = 'Ä</remarks><a b="&amp;">]]>\x00'
    told = situation(T, [alert(1, [6], T, note=text)], [FRIEND | {"name": text}])
    events = Gateway().at(T, told, tracks(T, track(6)))
    assert events[MARK].callsign == text[:-1] + " " and text[:-1] in events[ALERT].remarks


def test_a_map_with_no_origin_is_warned_of():
    gateway = Gateway(all_tracks=True)
    assert not gateway.at(T, None, tracks(T, track(5, float("nan")))) and gateway.warned == {"no_origin": 1}
