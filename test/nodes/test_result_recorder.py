import signal

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.results.reader import read_results, read_summary


def test_a_recorder_that_is_killed_leaves_the_alert_the_tracks_and_the_other_nodes_troubles(
    ros, radar, patrol, tmp_path, caplog
):
    values = patrol.values | {"node.result_folder": str(tmp_path)}
    recorder, _, meta = (ros.start(name, values) for name in ("result_recorder", "base_tracker", "meta_tracker"))
    ros.wait_until_heard("/result_recorder", base_tracker=1, meta_tracker=1)
    radar.connect(patrol.scans[0])
    radar.play(patrol.scans[:5])
    radar.publish(patrol.scans[2])
    ros.stop(meta, signal.SIGKILL)
    ros.start("meta_tracker", values)
    ros.wait_until_heard("/result_recorder", meta_tracker=2)
    radar.connect(patrol.scans[5])
    for scan in patrol.scans[5:30] + patrol.scans[37:]:
        radar.play([scan])
        if radar.posteriors[-1].alerts:
            break

    def is_saved():
        return '"position"' in (tmp_path / "summary.json").read_text()

    ros.wait_until(lambda: (tmp_path / "summary.json").exists() and is_saved(), "the alert on disk")
    ros.stop(recorder, signal.SIGKILL)

    summary = read_summary(tmp_path)
    (track,) = summary["tracks"]
    assert not summary["finished"] and [alert["time"] for alert in track["alerts"]] == [scan.time]
    assert read_results(tmp_path).tracks["time"][-1] == scan.time
    assert "meta_tracker restarted" in [spell["text"] for spell in summary["spells"]]
    assert [(s["start"], s["end"]) for s in summary["spells"] if s["kind"] == "silent"] == [(129, 137)]
    assert any("stamp" in text for text in summary["warnings"]), summary["warnings"]
    caplog.clear()
    assert main(["report", str(tmp_path)]) == 0 and "is unfinished" in caplog.text
