"""A misaligned flight through the live nodes."""

import dataclasses
import json
import signal

import numpy as np
import pytest

from cscfg_tracker_ros.settings.files import read_values
from cscfg_tracker_ros.simulation.scenario import Scenario

msg = pytest.importorskip("cscfg_tracker_ros.msg")


def test_the_learnt_heading_is_on_diagnostics_and_in_the_file_and_unsound_data_raises_no_alert(
    ros, radar, patrol, tmp_path
):
    from std_msgs.msg import String

    faults = {"simulator.heading_error_deg": 3.0, "simulator.traffic": 8, "simulator.duration": 60.0}
    scans = [scan for scan, _ in Scenario(patrol.roadmap, patrol.settings.with_values(faults))]
    path = tmp_path / "aircraft.yaml"
    given = patrol.values | {"installation.save_to": str(path)}
    base = ros.start("base_tracker", given)
    ros.start("meta_tracker", patrol.values)
    news, alerts = ros.listen(String, "installation"), ros.listen(msg.Alert, "alerts")
    radar.connect(scans[0])
    radar.play(scans[:-5])

    _, values = ros.status("/base_tracker", lambda _, values: values.get("installation") == "learnt")
    assert float(values["installation: heading_deg"]) == pytest.approx(-3, abs=0.5)
    assert read_values(path)["installation.heading_deg"] == pytest.approx(-3, abs=0.5)
    assert json.loads(news[-1].data)["findings"]["state"] == "learnt"
    assert any(track.road != msg.Track.OFF_MAP for track in radar.tracks[-1].tracks)

    # A node that is killed comes back with the heading, long before it could learn it again, and with new ids.
    used = {track.id for message in radar.tracks for track in message.tracks}
    ros.stop(base, signal.SIGKILL)
    ros.start("base_tracker", given)
    radar.connect(scans[-5])
    radar.play(scans[-5:])
    _, values = ros.status("/base_tracker", lambda _, values: "installation: heading_deg" in values)
    assert float(values["installation: heading_deg"]) == pytest.approx(-3, abs=0.5)
    assert min(track.id for track in radar.tracks[-1].tracks) > max(used)

    # The patrol is recognised, but the platform's velocity is wrong, and so no alert comes.
    assert ros.reset("/base_tracker").success
    for scan in patrol.scans:
        centre = dataclasses.replace(scan.phase_centre, velocity=np.zeros(3))
        detections = scan.detections * (1, np.nan, 1)
        radar.play([dataclasses.replace(scan, time=scan.time + 1000, phase_centre=centre, detections=detections)])
    ros.status("/base_tracker", lambda status, _: "no alert is raised: the platform's velocity" in status.message)
    (posterior,) = radar.posteriors[-1].posteriors
    assert next(item.probability for item in posterior.classes if item.name == "normal") < 0.05
    assert not [alert for alert in alerts if alert.header.stamp.sec > 1000]
