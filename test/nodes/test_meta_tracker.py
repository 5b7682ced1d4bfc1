"""The live meta node: the worked example of docs/write-a-pattern.md, and tracklets that come with no details."""

import re
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.records import NO_PARENT, Entry, IdentityChange, Step, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.trip import drive

msg = pytest.importorskip("cscfg_tracker_ros.msg")
PAGE = Path(__file__).parents[2] / "docs" / "write-a-pattern.md"


def test_the_documented_pattern_raises_an_alert_that_explains_itself(ros, radar, patrol, tmp_path):
    rules = re.search(r"```cscfg\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    assert len(rules.splitlines()) <= 15
    (tmp_path / "pacing.cscfg").write_text(rules)
    route = roads_through(patrol.roadmap, "123432343218")
    trip = drive(patrol.roadmap, route, "pacing", patrol.settings.simulator, np.random.default_rng(0))
    scans = [scan for scan, _ in Scenario(patrol.roadmap, patrol.settings, [trip])]

    values = patrol.values | {
        "grammar.files": [str(tmp_path / "pacing.cscfg")],
        "grammar.classes": ["normal", "pacing"],
    }
    ros.start("base_tracker", values)
    ros.start("meta_tracker", values)
    alerts = ros.listen(msg.Alert, "alerts")
    radar.connect(scans[0])
    ros.wait_until(lambda: ros.node.count_publishers("alerts"), "the publisher of alerts")
    radar.play(scans[:-1])

    assert radar.finish(scans[-1])["pacing"] > 0.9
    ros.wait_until(lambda: alerts, "the alert")
    (alert,) = alerts
    assert (alert.trajectory_class, list(alert.tracks)) == ("pacing", [1])
    assert "U-turn" in alert.explanation.text


def test_a_mark_follows_a_change_whose_update_was_lost(ros, radar, patrol):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from cscfg_tracker_ros import srv
    from cscfg_tracker_ros.nodes.topics import LATCHED

    def update(time, *tracklets, **fields):
        record = Tracklets(time, 7, patrol.roadmap.fingerprint, tracklets, **fields)
        return record, radar.encoder.update(7, time, record.map_id)

    def answer(time, *tracklets):
        publisher.publish(radar.encoder.tracklets(*update(time, *tracklets)))
        ros.wait_until(lambda: radar.posteriors and radar.posteriors[-1].update.sequence == time, "an answer")
        return {posterior.tracks[0] for posterior in radar.posteriors[-1].posteriors}

    step = Step(0, NO_PARENT, 0, Entry.GAP, 0.0, 10.0, 0.0)
    one, two = (Tracklet(track, 0, (), (step,), {0: 1.0}, (0.0, 0.0), (1.0, 0.0)) for track in (1, 2))
    ros.start("meta_tracker", patrol.values)
    situations = ros.listen(msg.Situation, "situation", LATCHED)
    history = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    changes, publisher = (
        ros.publisher(msg.Identities, "identity_changes", history),
        ros.publisher(msg.Tracklets, "tracklets"),
    )
    inputs = {"tracklets", "identity_changes"}
    ros.status("/meta_tracker", lambda _, facts: inputs <= {*facts["inputs found"].split()})
    assert answer(10, one, two) == {1, 2}
    assert ros.session.call(srv.SetMark, "set_mark", srv.SetMark.Request(track=1, name="van")).success
    assert not ros.session.call(srv.SetMark, "set_mark", srv.SetMark.Request(track=3, name="van")).success

    changes.publish(radar.encoder.identities(*update(11, changes=(IdentityChange(11, 5, (0, 0), 2, 1),))))
    changes.wait_for_all_acked()
    assert answer(12, one, two) == {1, 2}
    ros.wait_until(lambda: [mark.track for mark in situations[-1].marks] == [2], "the mark to move")
