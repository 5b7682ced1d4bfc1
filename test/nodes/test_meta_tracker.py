"""The worked example of docs/rule-files.md, from its rule file to an alert on the live node."""

import re
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.trip import drive

msg = pytest.importorskip("cscfg_tracker_ros.msg")
PAGE = Path(__file__).parents[2] / "docs" / "rule-files.md"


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
