"""One flight through the trackers, the recorder and the console, with real sockets and real kills."""

import signal
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.console.client import PageClient
from cscfg_tracker_ros.results.reader import read_results
from cscfg_tracker_ros.roadmap.geodesy import Origin

msg = pytest.importorskip("cscfg_tracker_ros.msg")
ORIGIN = (48.4, 15.6)
GATE = 'language 2\nStart -> enters(zone("gate")) say "came to the gate"\n'


class Station:
    """Starts the nodes, and opens pages."""

    def __init__(self, ros, values, stack):
        self._ros, self._values, self._stack, self._port = ros, values, stack, None
        self.nodes = {
            name: ros.start(name, values) for name in ("base_tracker", "meta_tracker", "result_recorder", "console")
        }

    def kill_and_restart(self, *names):
        for name in names:
            self._ros.stop(self.nodes[name], signal.SIGKILL)
        self.nodes |= {name: self._ros.start(name, self._values) for name in names}
        self._ros.session.wait_for_trackers()  # Or the radar would fill the wait with empty scans, and lose the track.

    def open_page(self):
        """Open a page on a console that has none yet. Reports of one that was killed may still be on their way."""
        _, facts = self._ros.status("/console", lambda _, f: f["linked"] == "True" and f["port"] != self._port)
        self._port = facts["port"]
        self._ros.wait_until_heard("/console", base_tracker=1, meta_tracker=1)
        page = self._stack.enter_context(closing(PageClient(facts["address"])))
        self._ros.wait_until(lambda: {"hello", "rules", "marks", "alerts", "status"} <= page.newest.keys(), "the page")
        return page

    def do(self, page, command, **fields):
        ref = page.send(command, **fields)
        self._ros.wait_until(lambda: ref in page.replies, "a reply")
        return page.replies[ref]


@pytest.fixture
def station(ros, patrol, tmp_path):
    values = patrol.values | {"map.origin": ORIGIN, "node.result_folder": str(tmp_path), "console.port": 0}
    with ExitStack() as stack:
        yield Station(ros, values, stack)


def test_an_operator_acts_on_a_flight_and_no_restart_loses_or_repeats_anything(ros, radar, patrol, station, tmp_path):
    from geometry_msgs.msg import PointStamped
    from sensor_msgs.msg import NavSatFix

    from cscfg_tracker_ros import srv
    from cscfg_tracker_ros.nodes.topics import LATCHED

    scans, alerts = iter(patrol.scans), ros.listen(msg.Alert, "alerts")
    points, fixes = ros.listen(PointStamped, "followed/point"), ros.listen(NavSatFix, "followed/fix")
    page = station.open_page()
    ros.wait_until_heard("/result_recorder", base_tracker=1, meta_tracker=1)
    assert page.newest["status"]["stale"] and len(page.newest["hello"]["roads"]) == len(patrol.roadmap)
    radar.connect(patrol.scans[0])
    radar.play(next(scans) for _ in range(10))
    ros.wait_until(lambda: page.newest.get("frame", {}).get("time") == patrol.scans[9].time, "the frame")
    ((track, *place),) = (row[:3] for row in page.newest["frame"]["tracks"])
    assert np.hypot(*(patrol.truths[9].states[0, :2] - place)) < 30

    # Commands, from the page and from ROS.
    assert ros.session.call(srv.SetMark, "set_mark", srv.SetMark.Request(track=track, name="<b>van</b>")).success
    assert station.do(page, "follow", track=track)["ok"]
    while not fixes:
        radar.play([next(scans)])
        waited = time.monotonic() + 0.5
        ros.wait_until(lambda waited=waited: fixes or time.monotonic() > waited, "a fix")
    ros.wait_until(lambda: points, "a point")
    assert Origin(*ORIGIN).to_local(fixes[0].latitude, fixes[0].longitude) == pytest.approx(place, abs=150)
    x, y = patrol.truths[40].states[0, :2].tolist()
    square = [[x - 20, y - 20], [x + 20, y - 20], [x + 20, y + 20], [x - 20, y + 20]]
    assert station.do(page, "zone", name="gate", points=square)["ok"]
    refusal = station.do(page, "rule", name="at_gate", text=GATE.replace("enters", "entres"))
    assert (refusal["ok"], refusal["line"], refusal["column"]) == (False, 2, 10)
    assert station.do(page, "rule", name="at_gate", text=GATE)["ok"]
    while "patrol" not in [alert.trajectory_class for alert in alerts]:
        radar.play([next(scans)])
    ros.wait_until(lambda: len(page.alerts) == len(alerts), "the alerts on the page")
    assert page.alerts[1]["class"] == "at_gate"
    assert station.do(page, "alert", id=1, state="acknowledged", note="seen")["ok"]
    answer = station.do(page, "ask", question="area", area=[x, y, 30])
    assert answer["ok"], answer

    # The meta tracker and the console die together.
    ros.wait_until(lambda: page.alerts[1]["note"] == "seen", "the note")
    before = {kind: page.newest[kind] for kind in ("rules", "marks")}
    assert [mark["name"] for mark in before["marks"]["marks"]] == ["<b>van</b>"] and before["rules"]["version"] == 2
    station.kill_and_restart("meta_tracker", "console")
    late = station.open_page()
    ros.wait_until_heard("/result_recorder", meta_tracker=2)
    ros.wait_until(lambda: late.alerts == page.alerts, "the alerts from before the restart")
    radar.connect(scan := next(scans))
    radar.play([scan, *(next(scans) for _ in range(12))])
    ros.wait_until(lambda: late.newest.get("frame"), "a frame")
    assert late.alerts == page.alerts and {kind: late.newest[kind] for kind in before} == before
    assert max(radar.posteriors[-1].posteriors[0].classes, key=lambda item: item.probability).name != "normal"

    # The base tracker dies.
    station.kill_and_restart("base_tracker")
    ros.wait_until_heard("/result_recorder", base_tracker=2)
    radar.connect(scan := next(scans))
    radar.play([scan, *(next(scans) for _ in range(8))])
    ros.wait_until(lambda: radar.tracks[-1].header.stamp == radar.posteriors[-1].header.stamp, "the newest tracks")
    assert radar.tracks[-1].tracks[0].id > track
    ros.wait_until(lambda: late.newest["marks"]["marks"][0]["ended"], "the mark to end")
    situations = ros.listen(msg.Situation, "situation", LATCHED)
    ros.wait_until(lambda: situations, "the situation")
    raised = [(alert.trajectory_class, seconds(alert.header.stamp)) for alert in alerts]
    assert [name for name, _ in raised].count("patrol") == 1
    assert [(r.alert.trajectory_class, seconds(r.alert.header.stamp)) for r in situations[-1].alerts] == raised

    assert ros.stop(station.nodes["result_recorder"]) == 0
    results = read_results(tmp_path)
    summary = results.summary
    assert [command["command"] for command in summary["commands"]] == ["mark", "follow", "zone", "rule", "alert"]
    assert [(alert["class"], alert["time"]) for alert in summary["tracks"][0]["alerts"]] == raised
    assert (
        summary["alert_records"]["1"]["note"] == "seen" and "p_at_gate" in results.tracks and "gate" in summary["zones"]
    )
    assert [entry["id"] for entry in summary["tracks"]] == [track, radar.tracks[-1].tracks[0].id]
    restarts = " ".join(spell["text"] for spell in summary["spells"] if spell["kind"] == "restart")
    assert "meta_tracker restarted" in restarts and "base tracker started afresh" in restarts
