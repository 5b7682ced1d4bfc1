"""The gateway between real topics and a real TAK server."""

import time

import pytest
from tak import Taky, alert, situation, track, tracks


def message(kind, fields):
    """Return a message of rclpy with these fields. A mapping stands for a part."""
    from cscfg_tracker_ros import msg

    items = {"tracks": msg.Track, "alerts": msg.AlertRecord}
    made = kind()
    for name, value in fields.items():
        if isinstance(value, dict):
            value = message(type(getattr(made, name)), value)
        elif isinstance(value, list):
            value = [message(items[name], item) if isinstance(item, dict) else item for item in value]
        setattr(made, name, value)
    return made


@pytest.fixture
def server(tmp_path):
    server = Taky(tmp_path)
    yield server
    server.stop()


def test_after_an_outage_the_alerts_that_are_still_open_are_sent(ros, server):
    from cscfg_tracker_ros import msg
    from cscfg_tracker_ros.nodes.topics import LATCHED

    def tell(*alerts):
        situations.publish(message(msg.Situation, situation(now, alerts)))

    def heard():
        return {event.uid.removeprefix("cscfg.f1."): event.lat for event in server.events()}

    server.start()
    now, situations = time.time(), ros.publisher(msg.Situation, "situation", LATCHED, subscribers=0)
    tell(alert(1, [5], now), alert(2, [6], now))
    gateway = ros.start("cot_gateway", {"cot.url": f"tcp://127.0.0.1:{server.port}", "cot.stale": 600.0})
    ros.publisher(msg.Tracks, "tracks").publish(message(msg.Tracks, tracks(time.time(), track(5), track(6), track(7))))
    ros.wait_until(lambda: heard() == {"alert.1": 48, "alert.2": 48}, "both alerts, on their tracks")

    server.stop()
    ros.status("/cot_gateway", lambda status, values: "cannot send" in status.message)
    tell(
        alert(1, [5], now, state="dismissed"), alert(2, [6], now, state="acknowledged"), alert(3, [9], now, ended=True)
    )
    server.start()
    ros.wait_until(lambda: heard() == {"alert.2": 48, "alert.3": 47.9}, "the open alerts")

    assert ros.set("/cot_gateway", "cot.all_tracks", True).successful
    ros.wait_until(lambda: {"cscfg.7.track.5", "cscfg.7.track.7"} < heard().keys(), "the other tracks")
    assert {event.type for event in server.events()} == {"a-u-G-E-V"}
    assert ros.stop(gateway) == 0 and "Traceback" not in gateway.output


def test_with_no_url_there_is_no_link(ros):
    gateway = ros.start("cot_gateway", {})
    _, values = ros.status("/cot_gateway")
    assert "connections" not in values and "nothing is sent" in gateway.output
