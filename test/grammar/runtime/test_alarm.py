from cscfg_tracker_ros.grammar.runtime.alarm import Alarm
from cscfg_tracker_ros.settings.grammar import GrammarSettings

SETTINGS = GrammarSettings(alert_threshold=0.9, alert_hold=3.0)
CALM = {"normal": 0.2, "asym": 0.7, "patrol": 0.1}
ASYM = {"normal": 0.0625, "asym": 0.5, "patrol": 0.4375}
PATROL = {"normal": 0.0, "asym": 0.4, "patrol": 0.6}


def alerts(*posteriors, ended=False):
    """Return the alerts, by their times, of one posterior a second."""
    alarm = Alarm()
    raised = (alarm.check(time, posterior, SETTINGS, ended=ended) for time, posterior in enumerate(posteriors))
    return {time: alert for time, alert in enumerate(raised) if alert}


def test_two_patterns_that_share_the_posterior_alert_once_after_the_hold():
    assert alerts(CALM, *[ASYM] * 20) == {4: ("asym", 0.9375)}


def test_a_dip_starts_the_hold_again():
    assert alerts(*[ASYM, ASYM, ASYM, CALM] * 5) == {}


def test_a_new_leader_is_announced_once_it_has_held():
    assert alerts(*[ASYM] * 5, PATROL, ASYM, *[PATROL] * 9) == {3: ("asym", 0.9375), 10: ("patrol", 1.0)}


def test_the_end_of_a_track_needs_no_hold():
    assert (alerts(ASYM, ended=True), alerts(CALM, ended=True)) == ({0: ("asym", 0.9375)}, {})


def test_without_normal_the_leader_itself_must_pass_the_threshold():
    assert alerts(*[{"asym": 0.6, "patrol": 0.4}] * 5, *[{"asym": 0.95, "patrol": 0.05}] * 5) == {8: ("asym", 0.95)}


def test_normal_alone_never_alerts():
    assert alerts(*[{"normal": 1.0}] * 9) == {}
