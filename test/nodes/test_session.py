import pytest

from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.experiments.bench.latency import measure_latency

session = pytest.importorskip("cscfg_tracker_ros.supervision.session")


def test_sessions_keep_off_each_others_domains(ros, monkeypatch):
    monkeypatch.setattr(session, "_DOMAINS", [ros.session.domain])
    with pytest.raises(CscfgError, match="no ROS domain is free"), session.open_session():
        pass


def test_text_reaches_a_node_as_it_was_given(ros):
    name = 'no: "1" \\ Straße 🚗.osm'
    ros.start("base_tracker", {"map.source": name, "radar.sigma_range": 1e-05, "radar.footprint": ()})
    with pytest.raises(CscfgError, match="base_tracker ended with status 2") as failure:
        ros.wait_until(lambda: False, "nothing")
    assert name in str(failure.value)


def test_latency_is_measured_for_every_scan():
    figures = measure_latency(scans=20)
    assert figures["scans"] == 20
    assert 0 < figures["estimate_median_ms"] <= figures["estimate_p99_ms"]
    assert figures["estimate_median_ms"] < figures["posterior_median_ms"]
