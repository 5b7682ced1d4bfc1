"""Rules and zones that change while the meta level runs."""

import dataclasses
import json

import pytest
from grid_searches import search
from patrolled import RING, events, journey, scans, tracker

from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.runtime.meta_tracker import FAILURES

ASYM = search((0, 0), (0, 0), (3, 1), (3, 1), (3, 1))


def shown(meta, name):
    return next(rule for rule in json.loads(meta.rules.to_json())["rules"] if rule["name"] == name)


def whole(drive, scan):
    """Return a scan with the whole route, as it comes when the meta level has asked for that."""
    return dataclasses.replace(scan, tracklets=(drive.tracklet(scan.time, 0.0),))


def test_a_new_rule_reads_only_what_is_driven_from_then_on():
    meta, told = tracker("wrong_way"), scans(journey([*RING * 2, 2, 1]))
    assert events(meta, told[:8]) == []
    meta.take_rules(meta.rules.with_rule("closed_zone"))
    assert [(event.rule, event.time) for event in events(meta, told[8:])] == [("closed_zone", pytest.approx(43, abs=1))]


def test_a_rule_runs_on_while_others_and_their_zones_change():
    meta, told = tracker("revisit"), scans(journey([*RING * 3, 2]))
    found = events(meta, told[:25])
    meta.take_rules(meta.rules.with_zone("closed", [100, 50, 20]).with_rule("closed_zone"))
    found += events(meta, told[25:])
    assert [event.rule for event in found] == ["closed_zone", "revisit", "closed_zone"]
    assert meta.rules.version == 2


def test_moving_a_zone_does_not_alert_again_on_a_vehicle_that_is_still_in_it():
    meta, told = tracker("closed_zone"), scans(journey([1, 2, 3, 4, 5, 6, 7, 6, 5]))
    meta.take_rules(meta.rules.with_zone("closed", [120, -10, 480, 10]))
    assert len(events(meta, told[:12])) == 1
    meta.take_rules(meta.rules.with_zone("closed", [130, -10, 470, 10]))
    assert [round(event.time) for event in events(meta, told[12:])] == [73]


def test_a_constant_is_changed_and_restored():
    meta = tracker("revisit")
    meta.take_rules(meta.rules.with_rule("revisit", constants={"passes": "2"}))
    assert (shown(meta, "revisit")["constants"]["passes"], shown(meta, "revisit")["constants"]["site"]) == ("2", "site")
    assert len(events(meta, scans(journey([*RING * 2, 2])))) == 1
    meta.take_rules(meta.rules.with_rule("revisit", constants={"passes": ""}))
    assert events(meta, scans(journey([*RING * 2, 2], start=100))) == []


def test_a_weighted_class_is_switched_on_and_the_others_do_not_alert_again():
    meta, drive = tracker("asym"), journey([*ASYM, 12, 13, 14])
    told = scans(drive)
    assert [alert.trajectory_class for scan in told[:-8] for alert in meta.step(scan).alerts] == ["asym"]
    meta.take_rules(meta.rules.with_rule("patrol"))
    assert meta.step(told[-8]).predictions.resend == (1,)
    updates = [meta.step(whole(drive, scan)) for scan in told[-7:]]
    assert [alert for update in updates for alert in update.alerts] == []
    assert list(updates[-1].posteriors[0].probabilities) == ["normal", "asym", "patrol"]
    assert updates[-1].posteriors[0].probabilities["asym"] > 0.9


@pytest.mark.parametrize("enabled", [True, False])
@pytest.mark.parametrize(
    ("text", "line", "column"),
    [
        ("language 2\nStart -> any\n  lefft", 3, 3),
        ("language 2\r\nStart -> (any", 2, 14),
        ('language 2\nStart -> enters("nowhere")', 2, 17),
        ('use "../normal"\nStart -> any', 1, 1),
        ("language 2\nStart -> (((any? times 1000) times 1000) times 1000) wrong_way", 2, 1),
    ],
)
def test_a_bad_rule_says_where_and_changes_nothing(text, line, column, enabled, monkeypatch):
    monkeypatch.setattr("cscfg_tracker_ros.grammar.events.matcher.MAX_WORK", 2000)
    meta = tracker("closed_zone")
    before = meta.rules
    with pytest.raises(RuleError) as caught:
        meta.take_rules(before.with_rule("mine", text, enabled=enabled))
    assert (caught.value.line, caught.value.column, meta.rules) == (line, column, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rules: rules.without_zone("closed"), "closed_zone needs the zone 'closed'"),
        (lambda rules: rules.with_zone("flat", [0, 0, 10, 0]), "must enclose an area"),
        (lambda rules: rules.with_zone("far", [0, float("nan"), 10]), "not a number"),
        (lambda rules: rules.with_rule("../up", "Start -> any"), "a rule's name"),
        (lambda rules: rules.with_rule("loitre"), "did you mean 'loiter'"),
        (lambda rules: rules.with_rule("loiter", constants={"period": "3 km"}), "do not go together"),
        (lambda rules: rules.with_rule("normal", enabled=False), "stays on"),
        (lambda rules: rules.restored('{"changes": 3}'), "damaged"),
    ],
)
def test_a_bad_change_is_refused(change, message):
    meta = tracker("closed_zone")
    with pytest.raises(CscfgError, match=message):
        meta.take_rules(change(meta.rules))
    assert meta.rules.version == 0


def test_a_restart_keeps_the_rules_repeats_no_alert_and_loses_none():
    first, drive = tracker(), journey([*RING * 3, 2, 1])
    told = scans(drive)
    first.step(told[0])
    text = 'language 2\nStart -> enters("gate")'
    first.take_rules(first.rules.with_zone("gate", [200, 50, 10]).without_zone("site").with_rule("mine", text))
    raised = [alert for scan in told[1:16] for alert in first.step(scan).alerts]
    second = tracker()
    second.take_rules(second.rules.restored(first.rules.to_json()))
    second.resume(raised)
    assert (len(raised), second.rules.to_json()) == (1, first.rules.to_json())
    later = events(second, [told[28], whole(drive, told[29]), *told[30:]])
    assert [round(event.time) for event in later] == [54, 94]


def test_a_rule_that_passes_its_budget_is_dropped_by_name_and_the_others_go_on(monkeypatch, caplog):
    monkeypatch.setattr("cscfg_tracker_ros.grammar.events.matcher.MAX_WORK", 2000)
    meta = tracker("closed_zone", greedy="Start -> back left ((any? times 1000) times 1000) back | back left")
    found = events(meta, scans(journey([8, 9, 8, 1, 2, 3, 4])))
    assert ([event.rule for event in found], meta.rules.enabled) == (["closed_zone"], ("normal", "closed_zone"))
    assert "greedy is over its budget" in shown(meta, "greedy")["dropped"]
    assert ("the rule greedy is dropped" in caplog.text, meta.counts.total()) == (True, 1)


def test_a_rule_that_is_always_costly_runs_out_of_budget(monkeypatch):
    for name, value in {"MOST_SAVED": 2000, "WORK_A_SECOND": 10, "WORK_A_TRACK_SECOND": 0}.items():
        monkeypatch.setattr(f"cscfg_tracker_ros.grammar.events.rule.{name}", value)
    meta = tracker("closed_zone", costly="Start -> (any? times 100) {speed > 50}")
    events(meta, scans(journey([*RING * 2, 2])))
    assert meta.rules.enabled == ("normal", "closed_zone")


@pytest.mark.parametrize("damage", [{"hypotheses": {0: None}}, {"position": (1.0, None)}])
def test_a_failure_on_one_track_ends_only_that_and_is_said(damage, caplog):
    meta, told = tracker("closed_zone"), scans(journey([9, *RING], track=2), journey([*RING, 2]))
    broken, sound = sorted(told[0].tracklets, key=lambda tracklet: tracklet.track)
    told[0] = dataclasses.replace(told[0], tracklets=(dataclasses.replace(broken, **damage), sound))
    updates = [meta.step(scan) for scan in told]
    assert [event.tracks for update in updates for event in update.events] == [(2,)]
    assert [(p.tracks, p.ended) for p in updates[-1].posteriors] == [((1,), True), ((2,), True)]
    assert (meta.counts, "track 1 is classified no further" in caplog.text) == ({FAILURES: 1}, True)
